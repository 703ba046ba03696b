"""Gauss-Legendre quadrature on panels: a fixed rule for graphs, and an adaptive one for arrays.

Panels run along the first axis, and any further axes are separate integrals.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bayes_ssr.numerics.special import TINY
from bayes_ssr.numerics.xp import Value

type Integrands = Callable[[Value], Sequence[Value]]

_ORDER = 16
_FIXED_ORDER = 12
_SPLIT_PANELS = 6
_PIECES = 8
_MOST_ROUNDS = 12
_TOLERANCE = 1e-11


def _symmetric(*spans: np.ndarray) -> np.ndarray:
    positive = np.concatenate([*spans, [14, 17, 21, 26, 31, 37]])
    return np.unique([-positive, positive])


SCORES = _symmetric(np.arange(0, 12.1, 1.5))
"""Normal scores at which to cut an integral. The last stand for a probability of 6e-300."""
FINE_SCORES = _symmetric(np.arange(0, 3, 0.25), np.arange(3, 13.1, 0.75))
"""Closer cuts for the fixed rule, which cannot refine."""
FINEST_SCORES = _symmetric(np.arange(0, 5, 0.25), np.sqrt(np.arange(25, 160, 2.5)), np.array([13]))
"""Cuts in even steps of the log of the probability, for a copula that ties the tails."""


def unit_rule(order: int, ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], along a new axis in front of ``ndim`` others."""
    nodes, weights = _leggauss(order)
    return leading((nodes + 1) / 2, ndim), leading(weights / 2, ndim)


_leggauss = cache(legendre.leggauss)
# The two highest Legendre coefficients of the interpolant tell how well a panel is resolved.
_HIGHEST = legendre.legvander(legendre.leggauss(_ORDER)[0], _ORDER - 1)[:, -2:].T * 2 * _ORDER


def leading(vector: np.ndarray, ndim: int) -> np.ndarray:
    """A vector shaped to stand in front of ``ndim`` other axes."""
    return vector.reshape(-1, *[1] * ndim)


class Integral(NamedTuple):
    """The integral of each integrand, and the sum of their estimated relative errors."""

    values: list[Value]
    relative_error: Value


def fixed_rule(integrands: Integrands, edges: Value) -> list[Value]:
    """Integrate from the first of the sorted ``edges`` to the last, in a single pass."""
    nodes, weights = unit_rule(_FIXED_ORDER, edges.ndim)
    start, width = edges[:-1], edges[1:] - edges[:-1]
    return [(y * weights * width).sum(axis=(0, 1)) for y in integrands(start + width * nodes)]


def integrate(integrands: Integrands, edges: np.ndarray, tolerance: float = _TOLERANCE) -> Integral:
    """Integrate non-negative functions between sorted ``edges`` of shape (cuts, ...), adaptively.

    Each round splits the panels with the largest errors. Every integral splits as many panels,
    though not the same ones, so all of them stay in one array.
    """
    start, width = edges[:-1], edges[1:] - edges[:-1]
    values, errors = _panels(integrands, start, width)
    for _ in range(_MOST_ROUNDS):
        error = _relative(values, errors)
        if not (error.sum(axis=0) > tolerance).any():
            break
        order = np.argsort(-error, axis=0)
        worst, rest = order[:_SPLIT_PANELS], order[_SPLIT_PANELS:]
        left = np.take_along_axis(start, worst, axis=0)
        piece = np.take_along_axis(width, worst, axis=0) / _PIECES
        new_start = np.concatenate([left + i * piece for i in range(_PIECES)])
        new_width = np.concatenate([piece] * _PIECES)
        new_values, new_errors = _panels(integrands, new_start, new_width)
        start, width = _merged([start, width], rest, [new_start, new_width])
        values, errors = _merged(values, rest, new_values), _merged(errors, rest, new_errors)
    return Integral([v.sum(axis=0) for v in values], _relative(values, errors).sum(axis=0))


def _panels(integrands: Integrands, start: Value, width: Value) -> tuple[list[Value], list[Value]]:
    """Return each integrand's integral and error on each panel, in shape (panels, ...)."""
    nodes, weights = unit_rule(_ORDER, start.ndim)
    values, errors = [], []
    for heights in integrands(start + width * nodes):
        weighted = heights * weights
        mean = weighted.sum(axis=0)
        rough = sum(np.abs((weighted * leading(row, start.ndim)).sum(axis=0)) for row in _HIGHEST)
        values.append(mean * width)
        # Gauss's rule is exact to twice the interpolant's degree. QUADPACK uses the same power.
        errors.append(rough * np.sqrt(rough / np.maximum(mean, TINY)) * width)
    return values, errors


def _relative(values: list[Value], errors: list[Value]) -> Value:
    return sum(e / np.maximum(v.sum(axis=0), TINY) for v, e in zip(values, errors, strict=True))


def _merged(old: list[Value], kept: Value, new: list[Value]) -> list[Value]:
    """Return the ``kept`` panels of each old array, followed by the new panels."""
    return [
        np.concatenate([np.take_along_axis(before, kept, axis=0), after])
        for before, after in zip(old, new, strict=True)
    ]
