"""The standard normal space in which failures are sought, and the boxes of it that cannot fail."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from bayes_ssr.limit_states.tables import FURTHEST_SCORE, PosteriorTable, ScoreTable
from bayes_ssr.numerics.special import log_normal_density, quiet
from bayes_ssr.numerics.threads import one_thread

# Ruling out failure in whole boxes of the normal space, by interval arithmetic.
#
# A formula that is given a range for each variable gives a range that holds all its values (Moore,
# 1966). A box whose range lies above 0 has no failure in it, however narrow a region might be. The
# other boxes are halved, and those that are left *open* hold every failure. They are usually a tiny
# part of the probability, so a few points in them do the work of millions.


type Ends = tuple[np.ndarray, np.ndarray]
type Ranges = Callable[[np.ndarray, np.ndarray], Ends]
"""From boxes' low and high corners, (boxes, dimension), the least and the most of the margin."""

_CUT_SPREAD = 3.0
"""A box is cut at its median under a normal that is this wide, which soon reaches the tails."""
_MOST_AT_ONCE, _MOST_BOXES = 8192, 200_000
_COST_OF_A_ROUND, _COST_OF_A_BOX = 5000, 2
"""The number of points that could be evaluated in the same time."""


@dataclass(frozen=True, eq=False)
class Span:
    """The least and the most of a quantity in each box, which NumPy's functions carry along.

    NaN stands for a range that is unknown, as where the quantity may be undefined. The first box is
    the one point at which each divisor has its usual sign.
    """

    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def of(value: Any) -> "Span":
        """Return a span or a number as a span, also from within an array of no dimensions."""
        value = np.asarray(value)[()]
        return value if isinstance(value, Span) else Span(value, value)

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any) -> "Span":
        spans = (x if isinstance(x, Span) else Span(x, x) for x in inputs)
        return Span(*_RULES.get(function, _unknown)(*spans))

    def only_where(self, is_known: np.ndarray) -> Ends:
        return np.where(is_known, self.low, np.nan), np.where(is_known, self.high, np.nan)


def _unknown(*spans: Span) -> Ends:
    nothing = np.asarray(np.nan * sum(span.low for span in spans))
    return nothing, nothing


def _rising(function: np.ufunc, *spans: Span) -> Ends:
    return function(*(x.low for x in spans)), function(*(x.high for x in spans))


def _at_corners(function: np.ufunc, a: Span, b: Span) -> Ends:
    """The range of a function that is monotonic in each argument while the other is held."""
    corners = np.array([function(x, y) for x in (a.low, a.high) for y in (b.low, b.high)])
    return corners.min(axis=0), corners.max(axis=0)


def _size(a: Span) -> Ends:
    return np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high)


def _keeps_its_sign(divisor: Span) -> np.ndarray:
    """What lies beyond a pole may count as failed, so it must be left open too."""
    return np.asarray(divisor.low > 0 if np.ravel(divisor.low)[0] > 0 else divisor.high < 0)


def _quotient(a: Span, b: Span) -> Ends:
    return Span(*_at_corners(np.divide, a, b)).only_where(_keeps_its_sign(b))


def _power(base: Span, exponent: Span) -> Ends:
    is_whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    is_even = is_whole & (exponent.low % 2 == 0)
    least, most = _size(base)
    folded = Span(np.where(is_even, least, base.low), np.where(is_even, most, base.high))
    is_known = (is_whole | (base.low >= 0)) & ((exponent.low >= 0) | _keeps_its_sign(base))
    return Span(*_at_corners(np.power, folded, exponent)).only_where(is_known)


def _wave(function: np.ufunc, peak: float, angle: Span) -> Ends:
    def passes(phase: float) -> np.ndarray:
        first, last = ((end - phase) / (2 * np.pi) for end in (angle.low, angle.high))
        return np.asarray(np.ceil(first) <= last)

    ends = _rising(function, angle)
    least = np.where(passes(peak + np.pi), -1.0, np.minimum(*ends))
    return least, np.where(passes(peak), 1.0, np.maximum(*ends))


def _direction(y: Span, x: Span) -> Ends:
    is_smooth = (x.low > 0) | (y.low > 0) | (y.high < 0)
    least, most = _at_corners(np.arctan2, y, x)
    return np.where(is_smooth, least, 0 * least - np.pi), np.where(is_smooth, most, np.pi)


def _monotonic(function: np.ufunc, *spans: Span) -> Ends:
    """It may rise or fall. If either end is undefined, the whole range is unknown."""
    ends = _rising(function, *spans)
    return np.minimum(*ends), np.maximum(*ends)


_MONOTONIC = (
    np.add, np.minimum, np.maximum, np.negative, np.exp, np.log, np.log10, np.sqrt, np.arcsin,
    np.arccos, np.arctan, np.sinh, np.tanh, np.radians, np.degrees,
)  # fmt: skip
_RULES: dict[np.ufunc, Callable[..., Ends]] = {
    **{function: partial(_monotonic, function) for function in _MONOTONIC},
    np.subtract: lambda a, b: (a.low - b.high, a.high - b.low),
    np.multiply: partial(_at_corners, np.multiply),
    np.divide: _quotient,
    np.power: _power,
    np.absolute: _size,
    np.cosh: lambda a: _rising(np.cosh, Span(*_size(a))),
    np.sin: partial(_wave, np.sin, np.pi / 2),
    np.cos: partial(_wave, np.cos, 0.0),
    np.tan: lambda a: _quotient(np.sin(a), np.cos(a)),
    np.arctan2: _direction,
}


class Boxes(NamedTuple):
    """Boxes that do not overlap, by their corners, (boxes, dimension), with their probabilities."""

    low: np.ndarray
    high: np.ndarray
    chances: np.ndarray

    @staticmethod
    def everywhere(dimension: int) -> "Boxes":
        corner = np.full((1, dimension), FURTHEST_SCORE)
        return Boxes(-corner, corner, np.ones(1))

    def sampler(self) -> Callable[[np.ndarray], np.ndarray]:
        """Return what turns uniforms, (points, dimension + 1), into normal points in the boxes."""
        if self.chances[0] == 1:
            return lambda uniforms: ndtri(uniforms[:, :-1])
        ends, ranges = self.chances.cumsum(), _in_lower_tail(self.low, self.high)

        def sample(uniforms: np.ndarray) -> np.ndarray:
            own = np.searchsorted(ends[:-1], uniforms[:, 0] * ends[-1])
            signs, starts, widths = (x[own] for x in ranges)
            return np.asarray(signs * ndtri(starts + widths * uniforms[:, 1:]))

        return sample


def _in_lower_tail(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """Mirror ranges to where probabilities keep their digits: the signs, starts and widths."""
    signs = np.where(low + high > 0, -1.0, 1.0)
    starts = ndtr(np.minimum(signs * low, signs * high))
    return signs, starts, ndtr(np.maximum(signs * low, signs * high)) - starts


class Paving:
    """The boxes that are still open. Each sweep goes on halving from where the last stopped."""

    def __init__(self, ranges: Ranges, dimension: int) -> None:
        self._ranges, self._boxes = ranges, Boxes.everywhere(dimension)
        self._is_mixed = np.ones(1, dtype=bool)  # The other open boxes fail throughout.

    @quiet
    def open_boxes(self, density: float, most_work: float) -> Boxes:
        """Halve boxes while that costs less than the points that it spares.

        Args:
            density: The number of points that will be put in a probability of 1.
            most_work: The limit to the cost, as a number of points.
        """
        boxes, is_mixed, work = self._boxes, self._is_mixed, 0
        while is_mixed.any() and len(is_mixed) < _MOST_BOXES:
            mixed = np.where(is_mixed, boxes.chances, 0.0)
            total = mixed.sum()
            if work >= min(density * total, most_work) or total < boxes.chances.sum() / 4:
                break
            likeliest = np.argsort(-mixed)[:_MOST_AT_ONCE]
            chosen = likeliest[: np.searchsorted(mixed[likeliest].cumsum(), 0.95 * total) + 1]
            halves, (least, most) = _halved(self._ranges, Boxes(*(x[chosen] for x in boxes)))
            is_open = ~(least > 0)
            rest = (np.delete(x, chosen, axis=0) for x in boxes)
            pairs = zip(rest, halves, strict=True)
            boxes = Boxes(*(np.concatenate([old, new[is_open]]) for old, new in pairs))
            is_mixed = np.concatenate([np.delete(is_mixed, chosen), ~(most[is_open] <= 0)])
            # Each half was tried once for each axis.
            work += _COST_OF_A_ROUND + len(is_mixed) + _COST_OF_A_BOX * halves.low.size
        self._boxes, self._is_mixed = boxes, is_mixed
        return boxes


def _halved(ranges: Ranges, boxes: Boxes) -> tuple[Boxes, Ends]:
    """Try a cut across each axis, and keep the best. Return the halves, and their ranges."""
    count, dimension = boxes.low.shape
    starts, ends = ndtr(boxes.low / _CUT_SPREAD), ndtr(boxes.high / _CUT_SPREAD)
    cuts = _CUT_SPREAD * ndtri((starts + ends) / 2)
    # The corners have shape (2 halves, axis that is cut, boxes, dimension).
    low, high = (np.tile(corner, (2, dimension, 1, 1)) for corner in boxes[:2])
    axes = np.arange(dimension)
    high[0, axes, :, axes] = low[1, axes, :, axes] = cuts.T
    found = ranges(low.reshape(-1, dimension), high.reshape(-1, dimension))
    least, most = (x.reshape(2, dimension, count) for x in found)
    # A cut that settles a half is the best. Otherwise it goes across a long side, and of those
    # across one that narrows the range.
    settles = ((least > 0) | (most <= 0)).any(axis=0)
    spans = np.nan_to_num(most - least, nan=1e300).clip(1e-300, 1e300)
    narrowing = 1 - spans.min(axis=0) / spans.max(axis=(0, 1))
    best = (10 * settles + (ends - starts).T * (0.1 + narrowing)).argmax(axis=0), np.arange(count)
    low, high, least, most = (np.concatenate(x[:, *best]) for x in (low, high, least, most))
    return Boxes(low, high, _in_lower_tail(low, high)[2].prod(axis=1)), (least, most)


# The standard normal space in which failures are sought.
#
# A *point* has an independent standard normal coordinate for each random variable. The Cholesky
# factor of the copula's correlation turns it into *scores*, and each variable's table turns its
# score into a value. This is the Nataf transformation. A fitted variable's table is that of its
# predictive distribution, so a point means the same values for every draw, and only its density
# differs.


type SafetyMargin = Callable[[Mapping[str, np.ndarray]], np.ndarray]
"""Gives the strength less the stress, from each random variable's values. NaN is undefined."""
type MarginRange = Callable[[Mapping[str, Span]], Ends]
"""Gives the least and the most of that margin, from the range of each random variable."""
type Columns = Mapping[str, np.ndarray]
"""For each fitted variable, the column of its table that each case uses. -1 is the median."""

NEGLIGIBLE = 1e-30
"""A probability so small that the search and the pool make no effort for it."""
_ELEMENTS_AT_ONCE, _CASES_AT_ONCE = 65_536, 128
_SCALE = 40.0
"""Added to the log of a weight, so that single precision holds weights from 1e-52 to 1e20."""


@dataclass(frozen=True, eq=False)
class NormalSpace:
    """Random variables, their dependence, and the margin of safety that they give.

    Attributes:
        tables: Each random variable's table, in the order of the coordinates.
        correlation: The correlation matrix of the scores.
        safety_margin: The strength less the stress.
        branches: The same with one argument in place of a min or a max of the formulas.
        margin_range: Its range over boxes, which only formulas can give.
    """

    tables: Mapping[str, ScoreTable]
    correlation: np.ndarray
    safety_margin: SafetyMargin
    branches: Sequence[SafetyMargin] = ()
    margin_range: MarginRange | None = None

    @property
    def dimension(self) -> int:
        return len(self.tables)

    @cached_property
    def fitted(self) -> dict[str, PosteriorTable]:
        return {k: table for k, table in self.tables.items() if isinstance(table, PosteriorTable)}

    @cached_property
    def factor(self) -> np.ndarray:
        return np.linalg.cholesky(self.correlation)

    def scores_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return each variable's scores, for points of shape (points, dimension)."""
        return dict(zip(self.tables, self.factor @ points.T, strict=True))

    def values_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {k: self.tables[k].values_at(x) for k, x in self.scores_at(points).items()}

    def margins_at(self, points: np.ndarray) -> np.ndarray:
        """Return the margin of safety at each point. It is minus infinity where it is undefined."""
        margins = self.safety_margin(self.values_at(points))
        return np.where(np.isnan(margins), -np.inf, np.clip(margins, -1e300, 1e300))

    @cached_property
    def paving(self) -> Paving:
        return Paving(self._ranges_in, self.dimension)

    def _ranges_in(self, low: np.ndarray, high: np.ndarray) -> Ends:
        """Return the least and the most margin in the boxes that have these corners."""
        assert self.margin_range is not None
        middles, reaches = self.factor @ (low + high).T, np.abs(self.factor) @ (high - low).T
        scores = np.stack([middles - reaches, middles + reaches], axis=1) / 2
        each = zip(self.tables.items(), scores, strict=True)
        return self.margin_range({name: Span(*table.values_at(x)) for (name, table), x in each})

    def modes(self, points: np.ndarray, margins: np.ndarray) -> list[Self]:
        """Return the space of each mode of a series system, given the margins at some points.

        A branch is such a mode if the whole is never the safer of the two.
        """
        spaces = (replace(self, safety_margin=branch, branches=()) for branch in self.branches)
        return [space for space in spaces if (space.margins_at(points) >= margins).all()]

    def with_predictive_as_known(self, *spared: str) -> Self:
        """Return the space in which each fit that is not named is its predictive distribution."""
        known = {
            k: ScoreTable(t.scores, t.values) for k, t in self.fitted.items() if k not in spared
        }
        return replace(self, tables={**self.tables, **known})

    def from_median_space(self, points: np.ndarray) -> np.ndarray:
        """Map points here from the space in which each fit has its median distribution."""
        if not self.fitted:
            return points
        scores = self.scores_at(points)
        scores |= {k: table.from_median_scores(scores[k]) for k, table in self.fitted.items()}
        return np.linalg.solve(self.factor, np.array(list(scores.values()))).T

    def to_median_space(self, points: np.ndarray) -> np.ndarray:
        """Invert ``from_median_space``."""
        scores = self.scores_at(points)
        for name, table in self.fitted.items():
            scores[name] = np.interp(scores[name], table.scores, table.median_scores)
        return np.linalg.solve(self.factor, np.array(list(scores.values()))).T


class Reweighting:
    """Turns weights under the standard normal into weights under each of several cases.

    A case takes one draw of each fitted variable. Its weight at a point is the given weight times
    the ratio of its density there to the standard normal's.
    """

    def __init__(self, space: NormalSpace, columns: Columns) -> None:
        self._space = space
        self.cases = max((len(own) for own in columns.values()), default=1)
        # The Gaussian copula's log density is -z'(inverse - I)z/2, plus a constant.
        coupling = np.linalg.inv(space.correlation) - np.eye(space.dimension)
        names = list(space.tables)
        self._couplings = [
            (names[i], names[j], float(coupling[i, j] / 2 if i == j else coupling[i, j]))
            for i, j in zip(*np.nonzero(np.triu(np.abs(coupling) > 1e-12)), strict=True)
            if names[i] in columns or names[j] in columns
        ]
        self._columns = columns
        coupled = {name for first, second, _ in self._couplings for name in (first, second)}
        self._scores = {
            name: _middles_and_rises(space.fitted[name].own_scores(own))
            for name, own in columns.items()
            if name in coupled
        }

    def sums(self, points: np.ndarray, log_weights: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Return ``factors``, of shape (sums, points), times the weights: (sums, cases)."""
        total, factors = np.zeros((len(factors), self.cases)), factors.astype(np.float32)
        with one_thread():
            for part, cases, weights in self._blocks(points, log_weights):
                total[:, cases] += factors[:, part] @ weights
        total *= np.exp(-_SCALE)
        return np.where(total > 1e-42, total, 0.0)

    def norms(self, points: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Return the norm over the cases of each point's density ratios times these factors."""
        total = np.zeros(len(points))
        for part, cases, weights in self._blocks(points, np.zeros(len(points))):
            scaled = weights * (factors[cases] * np.exp(-_SCALE))
            total[part] += np.einsum("ij,ij->i", scaled, scaled)
        return np.sqrt(total)

    def _blocks(
        self, points: np.ndarray, log_weights: np.ndarray
    ) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Yield some points, some cases and their scaled weights, few enough for the cache."""
        scores, tables = self._space.scores_at(points), self._space.fitted
        common = log_weights + _SCALE
        for name in self._columns:
            knots = tables[name].scores
            inside = (knots[0] <= scores[name]) & (scores[name] <= knots[-1])
            common = np.where(inside, common - log_normal_density(scores[name]), -np.inf)
        for first, second, coupling in self._couplings:
            common = common + coupling * scores[first] * scores[second]
        shared = common.astype(np.float32)[:, None]
        width = min(self.cases, _CASES_AT_ONCE)
        parts = _slices(len(points), _ELEMENTS_AT_ONCE // width)
        reads = {k: _Reading.of(*tables[k].locate(scores[k])) for k in self._columns}
        # One product interpolates every variable's log density, and adds them up.
        each = [sparse.csr_array((len(points), 0), dtype=np.float32)]
        each += [reading.matrix for reading in reads.values()]
        whole = sparse.hstack(each, format="csr")
        cuts = [(whole[part], {k: reads[k].matrix[part] for k in self._scores}) for part in parts]
        for cases in _slices(self.cases, width):
            rows = [np.empty((0, cases.stop - cases.start), np.float32)]
            for name, own in self._columns.items():
                table = tables[name]
                rows.append(reads[name].rows((table.log_densities, table.slopes), own[cases]))
            densities = np.vstack(rows)
            of_scores = {k: reads[k].rows(table, cases) for k, table in self._scores.items()}
            for part, (matrix, matrices) in zip(parts, cuts, strict=True):
                logs = matrix @ densities
                logs += shared[part]
                if self._couplings:
                    moved = {k: x[part, None].astype(np.float32) for k, x in scores.items()}
                    moved |= {k: matrices[k] @ of_scores[k] for k in matrices}
                    for first, second, coupling in self._couplings:
                        logs -= coupling * moved[first] * moved[second]
                yield part, cases, np.exp(np.clip(logs, -80.0, 80.0, out=logs), out=logs)


class _Reading(NamedTuple):
    """Linear interpolation in a table at some points, as a sparse matrix times its ``rows``."""

    cells: np.ndarray
    matrix: sparse.csr_array

    @staticmethod
    def of(cells: np.ndarray, offsets: np.ndarray) -> "_Reading":
        used, places = np.unique(cells, return_inverse=True)
        entries = np.column_stack([np.ones_like(offsets), offsets]).ravel()
        columns = np.column_stack([places, places + len(used)]).ravel()
        starts, shape = np.arange(0, len(entries) + 1, 2), (len(cells), 2 * len(used))
        return _Reading(used, sparse.csr_array((entries, columns, starts), shape=shape))

    def rows(self, table: tuple[np.ndarray, np.ndarray], cases: np.ndarray | slice) -> np.ndarray:
        """The middles and then the rises of the cells that are used, for these cases."""
        return np.vstack([part[:, cases][self.cells] for part in table])


def _slices(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _middles_and_rises(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's middle score and its rise across the cell, both (cells, cases)."""
    low, high = scores[:-1], scores[1:]
    # Where a support ends within a cell, nearly all the cell's probability is at its inner score.
    low = np.where(low < 0, np.maximum(low, high - 1), low)
    high = np.minimum(high, low + 1)
    return (low + high) / 2, high - low
