"""Gauss-Legendre quadrature that subdivides its worst panels.

Every round has the same size, so a fixed number of rounds is a PyTensor graph. Panels run along
the first axis, and any further axes are separate integrals.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bayes_ssr import xp
from bayes_ssr.numerics.special import TINY
from bayes_ssr.xp import Value

type Integrands = Callable[[Value], Sequence[Value]]

_OUTER_SCORES = np.array([*np.arange(1.5, 12.1, 1.5), 14, 17, 21, 26, 31, 37])
SCORES = np.concatenate([-_OUTER_SCORES[::-1], [0.0], _OUTER_SCORES])
"""Normal scores at which to cut an integral. The last stand for a probability of 6e-300."""

_ORDER = 16
_SPLIT_PANELS = 6
_PIECES = 8
_GRAPH_ROUNDS = 2
_MOST_ROUNDS = 12
_TOLERANCE = 1e-11


def unit_rule(order: int, ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], along a new axis in front of ``ndim`` others."""
    nodes, weights = _RULES.get(order) or _RULES.setdefault(order, legendre.leggauss(order))
    return leading((nodes + 1) / 2, ndim), leading(weights / 2, ndim)


_RULES: dict[int, tuple[np.ndarray, np.ndarray]] = {}
# The two highest Legendre coefficients of the interpolant tell how well a panel is resolved.
_HIGHEST = legendre.legvander(legendre.leggauss(_ORDER)[0], _ORDER - 1)[:, -2:].T * 2 * _ORDER


def leading(vector: np.ndarray, ndim: int) -> np.ndarray:
    """A vector shaped to stand in front of ``ndim`` other axes."""
    return vector.reshape(-1, *[1] * ndim)


class Integral(NamedTuple):
    values: list[Value]
    relative_error: Value


def integrate(integrands: Integrands, edges: Value) -> Integral:
    """Integrate non-negative functions from the first of the sorted ``edges`` to the last."""
    start, width = edges[:-1], edges[1:] - edges[:-1]
    values, errors = _panels(integrands, start, width)
    symbolic = xp.is_tensor(*values)
    for _ in range(_GRAPH_ROUNDS if symbolic else _MOST_ROUNDS):
        error = _relative(values, errors)
        if not symbolic and not (error.sum(axis=0) > _TOLERANCE).any():
            break
        order = xp.argsort(xp.constant(-error), axis=0)
        worst, rest = order[:_SPLIT_PANELS], order[_SPLIT_PANELS:]
        left = xp.take_along_axis(start, worst, axis=0)
        piece = xp.take_along_axis(width, worst, axis=0) / _PIECES
        new_start = xp.concatenate([left + i * piece for i in range(_PIECES)])
        new_width = xp.concatenate([piece] * _PIECES)
        new_values, new_errors = _panels(integrands, new_start, new_width)
        start, width = _merged([start, width], rest, [new_start, new_width])
        values, errors = _merged(values, rest, new_values), _merged(errors, rest, new_errors)
    return Integral([v.sum(axis=0) for v in values], _relative(values, errors).sum(axis=0))


def _panels(integrands: Integrands, start: Value, width: Value) -> tuple[list[Value], list[Value]]:
    nodes, weights = unit_rule(_ORDER, start.ndim)
    values, errors = [], []
    for heights in integrands(start + width * nodes):
        weighted = heights * weights
        mean = weighted.sum(axis=0)
        rough = sum(xp.abs((weighted * leading(row, start.ndim)).sum(axis=0)) for row in _HIGHEST)
        values.append(mean * width)
        # Gauss's rule is exact to twice the interpolant's degree. QUADPACK uses the same power.
        errors.append(rough * xp.sqrt(rough / xp.maximum(mean, TINY)) * width)
    return values, errors


def _relative(values: list[Value], errors: list[Value]) -> Value:
    return sum(e / xp.maximum(v.sum(axis=0), TINY) for v, e in zip(values, errors, strict=True))


def _merged(old: list[Value], kept: Value, new: list[Value]) -> list[Value]:
    return [
        xp.concatenate([xp.take_along_axis(before, kept, axis=0), after])
        for before, after in zip(old, new, strict=True)
    ]
