"""The mean of a positive function over a standard normal score, for many cases at once.

The trapezoid rule is centred on each case's own peak, which it finds by the moments of its last
pass (Naylor and Smith, 1982), and its step is halved until the integrand looks smooth on it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import leading
from bayes_ssr.numerics.special import log_normal_density
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value

type Cases = np.ndarray | slice
type LogFunction = Callable[[Value, Cases], Value]
"""From scores, with the nodes on a first axis and these cases on a second, to logs."""

_STEP, _BEND = 0.875, 0.3
_MOST_MOVES, _MOST_HALVINGS, _SECANTS = 10, 5, 6
_FEW = 100
"""So few cases may be an optimiser's differences. They get many digits, and all the same rule."""
_NODES = {True: 17, False: 13}
"""By whether the cases are few. The nodes spread as they go out, to 13 or 8 widths."""
_ROUGHNESS = {True: 3e-4, False: 0.04}
"""The error is about the cube of this, or less."""
_WIDEST = 5.0
"""A width that takes the nodes to the end of floating point."""
_FLOOR, _CELLS = -1e300, 20_000


class Peak(NamedTuple):
    centre: Value
    width: Value


class _Pass(NamedTuple):
    """The log of the integrand at each node, per unit of the rule's own variable."""

    scores: np.ndarray
    logs: np.ndarray
    slopes: np.ndarray

    @staticmethod
    def of(f: LogFunction, t: np.ndarray, peak: Peak, which: Cases = slice(None)) -> "_Pass":
        bent = leading(_BEND * t, xp.ndim(*peak))
        scores = peak.centre + peak.width * (np.sinh(bent) / _BEND)
        heights = log_normal_density(scores) + np.log(slopes := peak.width * np.cosh(bent))
        return _Pass(scores, np.fmax(f(scores, which) + heights, _FLOOR), slopes)

    def heights(self) -> tuple[np.ndarray, np.ndarray]:
        """Relative to the highest, and its log."""
        top = self.logs.max(axis=0)
        return np.exp(self.logs - top), top

    def peak(self) -> Peak:
        heights = self.heights()[0]
        shares = heights / heights.sum(axis=0)
        centre = (shares * self.scores).sum(axis=0)
        # Each node stands for a stretch, so a peak between two nodes is not lost.
        squares = (self.scores - centre) ** 2 + (_STEP * self.slopes) ** 2 / 12
        width, beyond = np.sqrt((shares * squares).sum(axis=0)), shares[0] + shares[-1] > 0.5
        # A peak beyond the last node is sought in longer strides.
        return Peak(centre, np.where(beyond, np.minimum(self.slopes[-1], _WIDEST), width))


def _nodes(few: bool, halvings: int = 0) -> np.ndarray:
    reach = _NODES[few] // 2 * 2**halvings
    return np.arange(-reach, reach + 1) * _STEP / 2**halvings


def _unsettled(flags: np.ndarray, together: bool) -> np.ndarray:
    flags = flags.reshape(len(flags), -1).any(axis=1)
    return np.flatnonzero(flags | (together and flags.any()))


def _roughness(heights: np.ndarray) -> np.ndarray:
    """The error is a Fourier coefficient, which is far below this one that the grid can see."""
    phases = 0.8 * np.pi * np.arange(len(heights))
    real, imaginary = (np.einsum("i,i...", wave(phases), heights) for wave in (np.cos, np.sin))
    return np.asarray(np.sqrt(real**2 + imaginary**2) / heights.sum(axis=0))


def _located(f: LogFunction, start: Peak, rough: bool = False) -> tuple[Peak, _Pass, bool]:
    """Also whether the cases get the rule for few."""
    peak = Peak(*(np.array(x) for x in np.broadcast_arrays(*start)))
    which, few = np.arange(len(peak.centre)), len(peak.centre) <= _FEW and not rough
    found = latest = _Pass.of(f, _nodes(few), peak)
    for _ in range(_MOST_MOVES):
        new, (centre, width) = latest.peak(), (x[which] for x in peak)
        off = (np.abs(new.centre - centre) > 0.8 * width) | (
            np.abs(np.log(new.width / width)) > 0.5
        )
        heights, top = latest.heights()
        off &= top > _FLOOR  # Nothing at all gives no way to go.
        if not few:
            off &= (heights[0] + heights[-1] > 1e-4) | (_roughness(heights) > _ROUGHNESS[False])
        if not len(rest := _unsettled(off, few)):
            break
        which, new = which[rest], Peak(new.centre[rest], new.width[rest])
        latest = _Pass.of(f, _nodes(few), new, which)
        peak.centre[which], peak.width[which] = new
        for whole, part in zip(found, latest, strict=True):
            whole[:, which] = part
    return peak, found, few


def log_mean(f: LogFunction, start: Peak, rough: bool = False) -> np.ndarray:
    """The cases lie along the first axis of ``start``, which is a guess."""
    peak, first, few = _located(f, start, rough)
    logs, which = first.logs, np.arange(len(peak.centre))
    means = np.empty(peak.centre.shape)
    for halvings in range(_MOST_HALVINGS + 1):
        heights = np.exp(logs - (top := logs.max(axis=0)))
        means[which] = top + np.log(heights.sum(axis=0) * _STEP / 2**halvings)
        coarse = (_roughness(heights) > _ROUGHNESS[few]) & (top > _FLOOR)
        if halvings == _MOST_HALVINGS or not len(rest := _unsettled(coarse, few)):
            break
        which, between = which[rest], _nodes(few, halvings + 1)[1::2]
        finer = np.empty((2 * len(logs) - 1, *means[which].shape))
        finer[::2], own = logs[:, rest], Peak(peak.centre[which], peak.width[which])
        for i in range(0, len(between), _NODES[few] - 1):
            part = slice(i, i + _NODES[few] - 1)
            finer[1::2][part] = _Pass.of(f, between[part], own, which).logs
        logs = finer
    return np.where(means > _FLOOR / 2, means, -np.inf)


def weighted_scores(f: LogFunction, start: Peak, levels: Value = None) -> Peak:
    """The mean and the sd of the score when the function weights it, or else these quantiles."""
    peak, nodes = _located(f, start)[0], _nodes(True, 2)
    found = _Pass.of(f, nodes, peak)
    shares = found.heights()[0] / found.heights()[0].sum(axis=0)
    centre = (shares * found.scores).sum(axis=0)
    width = np.sqrt((shares * (found.scores - centre) ** 2).sum(axis=0))
    if levels is None:
        return Peak(centre, width)
    beyond = (levels - shares.cumsum(axis=0) + shares) / np.maximum(shares, 1e-300)
    t = nodes[0] + (np.clip(beyond, 0, 1).sum(axis=0) - 0.5) * (nodes[1] - nodes[0])
    return Peak(peak.centre + peak.width * np.sinh(_BEND * t) / _BEND, width)


def mean_chance(chance: Callable[[Value, Cases], Tails], count: int, rough: bool = False) -> Tails:
    """The mean of a probability, from whichever end it is nearer to."""
    parts = np.array_split(np.arange(count), -(-count // _CELLS))
    return Tails(*np.hstack([_mean_chance(chance, part, rough) for part in parts]))


def _mean_chance(
    chance: Callable[[Value, Cases], Tails], cases: np.ndarray, rough: bool
) -> np.ndarray:
    ends = chance(np.array([[-1.0], [1.0]]) + np.zeros(len(cases)), cases).floored(-1e4).score
    flip = ends.sum(axis=0) > 0
    low, high = np.nan_to_num(np.where(flip, -ends, ends))
    # The peak is known exactly if the chance's own score is a straight line.
    norm = np.hypot(1, slope := (high - low) / 2)
    depth, share = (low + high) / 2 / norm, slope / norm
    mills = np.exp(log_normal_density(depth) - Tails.from_score(depth).log_lower)
    start = Peak(share * mills, np.sqrt(np.clip(1 - share**2 * mills * (mills + depth), 1e-3, 1)))

    def smaller(scores: Value, which: Cases) -> Value:
        return chance(scores, cases[which]).flipped_where(flip[which]).log_lower

    near = np.minimum(log_mean(smaller, start, rough), 0.0)
    if len(lost := np.flatnonzero(near == -np.inf)):  # It may be 0 in all but the rarest batches.
        wide = Peak(np.zeros(len(lost)), np.float64(_WIDEST))
        near[lost] = log_mean(lambda scores, which: smaller(scores, lost[which]), wide, rough)
    return np.where(flip, [xp.log1mexp(near), near], [near, xp.log1mexp(near)])


def roots(f: Callable[[Value, np.ndarray], Value], start: np.ndarray, step: Value) -> np.ndarray:
    """Where each case's rising function crosses 0. It is given points, and their cases.

    If the function rises by about 1 in a ``step``, a few secants settle most of many cases.
    """

    def scaled(t: np.ndarray, cases: np.ndarray) -> np.ndarray:
        at = (cases := np.broadcast_to(cases, t.shape).astype(int)).ravel()
        values = f((start[cases] + steps[cases] * t).ravel(), at)
        return np.clip(np.nan_to_num(values), -1e6, 1e6).reshape(t.shape)

    rest, steps = np.arange(len(start)), np.broadcast_to(step, start.shape)
    (t, heights, moves), close = np.zeros((3, len(start))), 1e-11 if len(start) <= _FEW else 1e-4
    for tries in range(_SECANTS):
        new = scaled(t[rest], rest)
        slopes = np.clip((new - heights[rest]) / moves[rest], 0.05, 20) if tries else 1.0
        heights[rest], moves[rest] = new, np.clip(-new / slopes, -4, 4)
        t[rest] += moves[rest]
        if not len(rest := rest[np.abs(new) > close * (30 if tries else 1)]):
            return np.asarray(start + steps * t)
    ends = elementwise.bracket_root(scaled, t[rest] - 0.1, t[rest] + 0.1, args=(rest,), maxiter=44)
    found = elementwise.find_root(scaled, ends.bracket, args=(rest,), tolerances={"xatol": close})
    t[rest] = np.where(ends.success, found.x, np.where(ends.f_bracket[0] > 0, -np.inf, np.inf))
    return np.asarray(start + steps * t)
