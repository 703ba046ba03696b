"""Each variable's distribution as a table between its values and standard normal scores.

A known distribution needs one such table. A posterior has thousands of distributions, and they
share one: that of the predictive distribution, their mean, which reaches wherever any of them does.
Each draw is then held as a density over the predictive score. It has its exact probability in every
cell of the table, and is log-linear within the cell. So heavy tails, poles and supports that move
from draw to draw need no special care, and no family's formula is called again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_ssr.limit_states.proposals import log_sum
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.probability.family import mapped
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import tails_anywhere

FURTHEST_SCORE = 13.0
"""Where the tables end. A probability of 6e-39 lies beyond."""
_LARGEST_VALUE = 1e100
_LOG_OF_NOTHING = -1e4
_SAMPLED_DRAWS = 60
_DRAWS_AT_ONCE = 200
_NARROWEST_CELL, _NARROWEST_NEAR_ZERO = 0.003, 1e-6
_STEEPEST = 12.0
"""The most by which a draw's log density may change across one cell."""


class DrawnMargin(NamedTuple):
    """Some of a posterior's draws as one distribution, and their positions among all."""

    positions: np.ndarray
    margin: Margin


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """Values against normal scores. Both rise, have shape (knots,), and are linear in between."""

    scores: np.ndarray
    values: np.ndarray

    def values_at(self, scores: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(scores, self.scores, self.values))


class _EvenTable(ScoreTable):
    """A table whose scores are evenly spaced, so that a cell is found with no search."""

    def values_at(self, scores: np.ndarray) -> np.ndarray:
        cells = len(self.scores) - 1
        places = np.clip((scores + FURTHEST_SCORE) * (cells / 2 / FURTHEST_SCORE), 0, cells - 1e-9)
        below = places.astype(np.intp)
        low = self.values[below]
        return np.asarray(low + (places - below) * (self.values[below + 1] - low))


@dataclass(frozen=True, eq=False)
class PosteriorTable(ScoreTable):
    """The predictive distribution's table, with every draw's distribution over its scores.

    Each array has a column for each draw. One more, the last, is for the *median distribution*,
    whose distribution function is the posterior median of the draws' at every value.

    Attributes:
        log_densities: Each draw's log density at the middle of each cell, (cells, draws + 1).
        slopes: The change in that log density across the cell, (cells, draws + 1).
    """

    log_densities: np.ndarray
    slopes: np.ndarray

    @property
    def draws(self) -> int:
        return self.slopes.shape[1] - 1

    @quiet
    def own_scores(self, columns: np.ndarray) -> np.ndarray:
        """Return these draws' normal scores at each knot, from the probabilities of their cells."""
        logs = self.log_densities[:, columns] + _log_mean_over_middle(self.slopes[:, columns])
        masses = np.exp(logs + np.log(np.diff(self.scores))[:, None])
        none = np.zeros((1, len(columns)))
        below = np.vstack([none, masses.cumsum(axis=0)])
        above = np.vstack([masses[::-1].cumsum(axis=0)[::-1], none])
        # Each side takes its digits from its own tail.
        scores = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above) / below[-1])
        return np.clip(scores, -FURTHEST_SCORE, FURTHEST_SCORE).astype(np.float32)

    @cached_property
    def median_scores(self) -> np.ndarray:
        """The median distribution's normal score at each knot."""
        return self.own_scores(np.array([-1]))[:, 0].astype(float)

    def locate(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each score's cell, and its offset from the cell's middle, from -0.5 to 0.5."""
        places = np.interp(scores, self.scores, np.arange(len(self.scores)))
        cells = np.minimum(places.astype(int), len(self.scores) - 2)
        return cells, (places - cells - 0.5).astype(np.float32)

    def from_median_scores(self, scores: np.ndarray) -> np.ndarray:
        """Turn scores of the median distribution into those of the predictive one."""
        own = self.median_scores
        # Beyond the median distribution's support, its scores are all the same.
        first = max(int(np.searchsorted(own, own[0], side="right")) - 1, 0)
        last = int(np.searchsorted(own, own[-1], side="left")) + 1
        return np.asarray(np.interp(scores, own[first:last], self.scores[first:last]))


def _scores_in_steps_of(step: float) -> np.ndarray:
    return np.linspace(-FURTHEST_SCORE, FURTHEST_SCORE, round(2 * FURTHEST_SCORE / step) + 1)


@quiet
def known_table(margin: Margin) -> ScoreTable:
    """Tabulate one distribution, finely enough to move no probability by 0.1%."""
    scores = _scores_in_steps_of(1 / 128)
    values = np.clip(margin.quantile(Tails.from_score(scores)), -_LARGEST_VALUE, _LARGEST_VALUE)
    # Some of SciPy's quantiles fail far out. The last good value then stands for the rest.
    middle = len(scores) // 2
    values[middle:] = np.fmax.accumulate(values[middle:])
    values[middle::-1] = np.fmin.accumulate(values[middle::-1])
    return _EvenTable(scores, values)


@quiet
def posterior_table(groups: Sequence[DrawnMargin]) -> PosteriorTable:
    """Tabulate every draw of a posterior."""
    values = _knots(groups)
    tails = _tails_at(groups, values)
    log_count = np.log(tails.log_lower.shape[1])
    scores = tails.map(lambda logs: log_sum(logs.T) - log_count).score
    kept = _spaced(scores, values)
    values, scores = values[kept], scores[kept]
    draws = tails.log_lower.shape[1]
    # Each draw's column lies together, since draws are read a few at a time.
    arrays = [np.empty((len(kept) - 1, draws + 1), np.float32, order="F") for _ in range(2)]

    def fill(columns: slice, some: Tails) -> None:
        for array, part in zip(arrays, _tabulated(some, values, scores), strict=True):
            array[:, columns] = part

    for start in range(0, draws, _DRAWS_AT_ONCE):
        columns = slice(start, min(start + _DRAWS_AT_ONCE, draws))
        fill(columns, Tails(tails.log_lower[kept, columns], tails.log_upper[kept, columns]))
    fill(slice(draws, None), tails.map(lambda logs: np.median(logs, axis=1)[kept, None]))
    return PosteriorTable(scores, values, *arrays)


def _tabulated(tails: Tails, values: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return some columns of each array of ``PosteriorTable``, from their tails at the knots."""
    low, high = tails.map(lambda logs: logs[:-1]), tails.map(lambda logs: logs[1:])
    log_masses = log_between(low, high)
    is_empty = ~(low.logit < high.logit)
    log_masses[is_empty] = _LOG_OF_NOTHING
    # A steep cell's mean density is above that at its middle, so the slopes are found twice.
    slopes = _slopes(log_masses, is_empty, values)
    slopes = _slopes(log_masses - _log_mean_over_middle(slopes), is_empty, values)
    log_densities = log_masses - _log_mean_over_middle(slopes) - np.log(np.diff(scores))[:, None]
    return log_densities, slopes


def _log_mean_over_middle(slopes: np.ndarray) -> np.ndarray:
    """Return the log of the mean of exp(slope * offset) over a cell, sinh(slope/2)/(slope/2)."""
    halves = np.maximum(np.abs(slopes) / 2, 1e-8)
    return np.asarray(np.log(np.sinh(halves) / halves))


def _as_row(margin: Margin, which: np.ndarray) -> Margin:
    return mapped(margin, lambda p: p[which] if np.size(p) > 1 else p)


def _quantiles(margin: Margin, which: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the quantiles of some draws, in shape (scores, draws)."""
    levels = Tails.from_score(scores[:, None] + np.zeros(len(which)))
    return np.asarray(
        np.clip(_as_row(margin, which).quantile(levels), -_LARGEST_VALUE, _LARGEST_VALUE)
    )


def _knots(groups: Sequence[DrawnMargin]) -> np.ndarray:
    """Choose values that resolve the typical draw, the narrower and the wider, and the widest."""
    scores = _scores_in_steps_of(1 / 8)
    total = sum(len(group.positions) for group in groups)
    sampled, widest = [], []
    for positions, margin in groups:
        every = np.arange(len(positions))
        sampled.append(_quantiles(margin, every[:: max(total // _SAMPLED_DRAWS, 1)], scores))
        far = np.nan_to_num(_quantiles(margin, every, np.array([-9.0, -4.0, 4.0, 9.0])))
        extreme = np.unique([*far[:2].argmin(axis=1), *far[2:].argmax(axis=1)])
        widest.append(_quantiles(margin, extreme, scores))
    usual, both = np.hstack(sampled), np.hstack(sampled + widest)
    low, median, high = np.nanquantile(usual, [0.1, 0.5, 0.9], axis=1)
    wider = np.where(scores < 0, low, high)
    narrower = np.where(scores < 0, high, low)[np.abs(scores) > 3]
    envelope = np.where(scores < 0, np.nanmin(both, axis=1), np.nanmax(both, axis=1))
    knots = np.concatenate([median, wider[::2], narrower[::2], envelope])
    is_positive = both[0] >= 0
    if is_positive.any() and not is_positive.all():
        # Where some families end at 0 and others pass through it, the first need finer knots there.
        lows = both[scores <= 0][::2, is_positive]
        knots = np.concatenate([knots, [0.0], *np.nanquantile(lows, [0.1, 0.6], axis=1)])
    return np.unique(knots[np.isfinite(knots)])


def _tails_at(groups: Sequence[DrawnMargin], values: np.ndarray) -> Tails:
    """Return every draw's distribution function, in shape (values, draws)."""
    logs = np.empty((2, len(values), sum(len(group.positions) for group in groups)))
    for positions, margin in groups:
        for start in range(0, len(positions), _DRAWS_AT_ONCE):
            which = np.arange(start, min(start + _DRAWS_AT_ONCE, len(positions)))
            tails = tails_anywhere(_as_row(margin, which), values[:, None])
            logs[0][:, positions[which]] = tails.log_lower
            logs[1][:, positions[which]] = tails.log_upper
    return Tails(*np.fmax(logs, _LOG_OF_NOTHING, out=logs))


def _spaced(scores: np.ndarray, values: np.ndarray) -> list[int]:
    """Return the knots to keep. A narrow cell is of use only near 0, where a family may end."""
    kept: list[int] = []
    for index in np.flatnonzero(np.abs(scores) < 3 * FURTHEST_SCORE):
        width = scores[index] - scores[kept[-1]] if kept else np.inf
        is_far_apart = bool(kept) and 1.2 * values[kept[-1]] <= values[index] >= 0
        if width > (_NARROWEST_NEAR_ZERO if is_far_apart else _NARROWEST_CELL):
            kept.append(int(index))
    return kept


def _slopes(log_masses: np.ndarray, is_empty: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the change in each log density across each cell, from the cells on either side."""
    widths, middles = np.diff(values)[:, None], (values[1:] + values[:-1])[:, None] / 2
    gradients = np.diff(log_masses - np.log(widths), axis=0) / np.diff(middles, axis=0)
    before, after = widths[:-2] + widths[1:-1], widths[1:-1] + widths[2:]
    slopes = np.zeros_like(log_masses)
    slopes[1:-1] = (gradients[:-1] * after + gradients[1:] * before) / (before + after)
    slopes[1:-1][is_empty[:-2] | is_empty[1:-1] | is_empty[2:]] = 0.0
    return np.asarray(np.clip(slopes * widths, -_STEEPEST, _STEEPEST))
