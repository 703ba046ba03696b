"""Finding every region of failure, even behind a pole, and a proposal that serves them all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.inference.importance.sampling import effective_size
from bayes_ssr.limit_states.proposals import (
    Blend,
    NormalMixture,
    PoolProposal,
    ShiftedSobol,
    clustered,
    fit_proposals,
)
from bayes_ssr.limit_states.space import NEGLIGIBLE, Columns, NormalSpace, Reweighting
from bayes_ssr.limit_states.tables import ScoreTable
from bayes_ssr.utils.errors import InputError

# Finding every region in which a rare event happens, in a standard normal space.
#
# The event is that a function is at most 0. Two searches are made, since each misses what the other
# finds. Subset simulation (Au and Beck, 2001) follows the function downhill, so it reaches small
# regions, but it can be led past a region whose function is on a larger scale. Widely scattered
# points see only the function's sign, so they find every large region. Points of both then descend
# to the *design points*, the likeliest of each region. All this only shapes a proposal.


type Function = Callable[[np.ndarray], np.ndarray]
"""Maps points of shape (points, dimension) to values of shape (points,)."""

_SPREADS = (2.0, 3.0, 4.5, 7.0)
_STEPS_PER_LEVEL = 4
"""Each level of subset simulation keeps one point in five, and takes four steps from each."""
_MOST_LEVELS = 45
"""So many levels reach a probability of 1e-31."""
_MOST_DESIGN_POINTS = 64
_DIFFERENCE = 1e-5
_STEP_SHARES = np.array([1.0, 1.0, 1.0, 1.0, 0.5, 0.5, 0.2, 0.2])
_OVERSHOOTS = np.array([1.00001, 1.002, 1.03, 1.2, 1.002, 1.05, 1.0005, 1.01])
"""A descent tries each share of its step, scaled outward by so much, to land inside the event."""
_SLIGHT_MODE = 1e-3
"""A mode whose probability is about this share of the whole, or less, adds nothing to a search."""


class Regions(NamedTuple):
    """What a search found. Both arrays have shape (points, dimension), and may be empty.

    Attributes:
        sample: Points of the event, distributed roughly as it is.
        design_points: The likeliest point of each region.
        ceiling: If the event was never seen, the most that its probability could well be.
        estimate: The event's probability by subset simulation, which is rough.
    """

    sample: np.ndarray
    design_points: np.ndarray
    ceiling: float
    estimate: float


class _Subsets(NamedTuple):
    """The points of the event that subset simulation ended with, and two fields of ``Regions``."""

    points: np.ndarray
    values: np.ndarray
    ceiling: float
    estimate: float


def find_regions(
    function: Function, first: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> Regions:
    """Search from ``first``, a standard normal sample at which the function has these values."""
    sample, sample_values, ceiling, estimate = _by_subsets(function, first, values, rng)
    points, heights = [sample], [sample_values]
    for spread in _SPREADS:
        trials = spread * rng.standard_normal((2 * len(first), first.shape[1]))
        trial_values = function(trials)
        points.append(trials[trial_values <= 0])
        heights.append(trial_values[trial_values <= 0])
        if len(points[-1]) > 0.15 * len(trials):
            break
    found = more_design_points(function, first[:0], np.vstack(points), np.hstack(heights), rng)
    return Regions(sample, found, ceiling, estimate)


def with_mode(
    regions: Regions,
    function: Function,
    mode: Function,
    first: np.ndarray,
    rng: np.random.Generator,
) -> Regions:
    """Add what is found by following one mode of a series system downhill.

    The least of several modes slopes only toward the one with the smallest unit. ``first`` is the
    sample from which the regions were found.
    """
    fewer = first[: len(first) // 2]
    points, _, ceiling, _ = _by_subsets(mode, fewer, mode(fewer), rng)
    points = points[~is_explained(points, regions.design_points)]
    # Each ceiling is in proportion to the probability at which its search ended.
    if not len(points) or (len(regions.sample) and ceiling < _SLIGHT_MODE * regions.ceiling):
        return regions
    values = function(points)
    points, values = points[values <= 0], values[values <= 0]
    design_points = more_design_points(function, regions.design_points, points, values, rng)
    return regions._replace(sample=np.vstack([regions.sample, points]), design_points=design_points)


def more_design_points(
    function: Function,
    known: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Add to the ``known`` design points, by descending from points that none of them explains."""
    for count in (6, 12, 24, 24, 24, 24):
        is_open = ~is_explained(points, known)
        points, values = points[is_open], values[is_open]
        if not len(points) or len(known) >= _MOST_DESIGN_POINTS:
            break
        by_distance = np.argsort((points**2).sum(axis=1))
        order = np.hstack([by_distance[: count // 3], rng.permutation(by_distance[count // 3 :])])
        ends, _ = descend(function, points[order[:count]], values[order[:count]], iterations=6)
        points, values = points[order[count:]], values[order[count:]]
        before, known = known, _distinct(np.vstack([known, ends]))
        if count > 6 and is_explained(known, before).all():
            break
    return known


def is_explained(points: np.ndarray, design_points: np.ndarray, slack: float = 0.9) -> np.ndarray:
    """Whether each point lies beyond, or nearly, the tangent plane at any of the design points."""
    reaches = slack * (design_points**2).sum(axis=1)
    return np.asarray((points @ design_points.T >= reaches).any(axis=1))


def _distinct(points: np.ndarray) -> np.ndarray:
    """Drop each point that lies beside a likelier one, or is too unlikely to matter."""
    squares = (points**2).sum(axis=1)
    kept: list[int] = []
    for index in np.argsort(squares):
        # The allowance is wide, since the nearest region may be tiny.
        if squares[index] > squares.min() + 40 + points.shape[1]:
            break
        gaps = ((points[kept] - points[index]) ** 2).sum(axis=1)
        # "Beside" is within a distance of 1, or more for a point that is much the less likely.
        if not (gaps < 1 + 1.5 * (squares[index] - squares[kept])).any():
            kept.append(index)
    return np.asarray(points[kept])


def _by_subsets(
    function: Function, points: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> _Subsets:
    kept, stride, chance = len(points) // (_STEPS_PER_LEVEL + 1), 0.7, 1.0
    for _ in range(_MOST_LEVELS):
        if np.sum(values <= 0) >= kept:
            break
        level = np.partition(values, kept)[kept]
        lowest = np.flatnonzero(values < level)
        if not len(lowest):  # The function is flat here, and shows no way down.
            break
        chance *= len(lowest) / len(values)
        level, lowest = max(values[lowest].max(), 0.0), np.resize(lowest, kept)
        points, values, stride = _walk(function, points[lowest], values[lowest], level, stride, rng)
    ceiling = chance * 3 / kept  # The rule of three, for as many points as there are chains.
    happens = values <= 0
    return _Subsets(points[happens], values[happens], ceiling, chance * float(happens.mean()))


def _walk(
    function: Function,
    points: np.ndarray,
    values: np.ndarray,
    level: float,
    stride: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Take a few Markov steps that stay at or below a level. Return all the states visited.

    The preconditioned Crank-Nicolson step leaves the standard normal unchanged in any dimension, so
    it is accepted whenever it stays below the level. The stride is tuned, and is returned too.
    """
    visited, heights = [points], [values]
    for _ in range(_STEPS_PER_LEVEL):
        trials = np.sqrt(1 - stride**2) * points + stride * rng.standard_normal(points.shape)
        trial_values = function(trials)
        accepted = trial_values <= level
        points = np.where(accepted[:, None], trials, points)
        values = np.where(accepted, trial_values, values)
        stride = min(stride * np.exp(2 * (accepted.mean() - 0.4)), 1.0)
        visited.append(points)
        heights.append(values)
    return np.vstack(visited), np.concatenate(heights), stride


def gradients(function: Function, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return forward differences, in the shape of the points. They are 0 where undefined."""
    count, dimension = points.shape
    nudged = points[:, None, :] + _DIFFERENCE * np.eye(dimension)
    ahead = function(nudged.reshape(-1, dimension)).reshape(count, dimension)
    with np.errstate(all="ignore"):
        slopes = (ahead - values[:, None]) / _DIFFERENCE
    return np.where(np.isfinite(slopes), slopes, 0.0)


def descend(
    function: Function, points: np.ndarray, values: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Move each point of the event toward the nearest to the origin in its own region.

    Each step aims at the nearest point of the function's tangent plane, as in the method of
    Hasofer, Lind, Rackwitz and Fiessler. Several lengths are tried in one call, and a point moves
    only to a nearer one that is still in the event. So it cannot diverge, or cycle at a corner.
    """
    points, values = points.copy(), values.copy()
    active = np.arange(len(points))
    for _ in range(iterations):
        here = points[active]
        slopes = gradients(function, here, values[active])
        with np.errstate(all="ignore"):
            reach = ((slopes * here).sum(axis=1) - values[active]) / (slopes**2).sum(axis=1)
            aims = reach[:, None] * slopes
        # With no slope to follow, the way is straight toward the origin.
        aims = np.where(np.isfinite(aims).all(axis=1, keepdims=True), aims, 0.7 * here)
        trials = here + _STEP_SHARES[:, None, None] * (aims - here)
        trials = np.concatenate([trials * _OVERSHOOTS[:, None, None], [0.9 * here, 0.7 * here]])
        trial_values = function(trials.reshape(-1, here.shape[1])).reshape(trials.shape[:2])
        distances = np.where(trial_values <= 0, np.linalg.norm(trials, axis=2), np.inf)
        best = distances.argmin(axis=0), np.arange(len(here))
        moved = distances[best] < np.linalg.norm(here, axis=1) - 1e-6
        active = active[moved]
        points[active], values[active] = trials[best][moved], trial_values[best][moved]
        if not len(active):
            break
    return points, values


# Finding a proposal that serves every draw.
#
# A search finds the regions of failure, under the predictive and under the median distributions. A
# proposal about them is then refitted to pilot samples from itself, as in the cross-entropy method.
# Its target is the root of the sum of the squares of each draw's own density given failure. So
# draws whose probabilities are decades apart are all served, and so is a rare draw that fails
# elsewhere.


_PILOT_DRAWS = 4000
_MOST_PILOTS = 9
_GOOD_EFFICIENCY = 0.3
"""A pilot whose weighted points are worth this share of its size needs no successor."""
_DEFENCE = 0.15
"""The weight in the target of the predictive density given failure, which leaves no region bare."""


class _Pilot(NamedTuple):
    """Points of the event, with weights that add up to their worth, and the target's density."""

    points: np.ndarray
    weights: np.ndarray
    log_target: np.ndarray


def search_space(
    space: NormalSpace,
    function: Function,
    modes: Sequence[Function],
    first: np.ndarray,
    values: np.ndarray,
    rng: np.random.Generator,
) -> Regions:
    """Search as ``find_regions`` does, and also where heavy predictive tails may hide a region."""
    found = find_regions(function, first, values, rng)
    for mode in modes:
        found = with_mode(found, function, mode, first, rng)
    if not space.fitted:
        return found

    def at_median(points: np.ndarray) -> np.ndarray:
        return function(space.from_median_space(points))

    fewer = first[: len(first) // 2]
    more = find_regions(at_median, fewer, at_median(fewer), rng)
    return found._replace(
        sample=np.vstack([found.sample, space.from_median_space(more.sample)]),
        design_points=np.vstack([found.design_points, space.from_median_space(more.design_points)]),
    )


def adapted_proposal(
    space: NormalSpace,
    columns: Columns,
    function: Function,
    regions: Regions,
    size: int,
    rng: np.random.Generator,
) -> tuple[Blend, np.ndarray]:
    """Return the proposal, and all the design points. ``size`` is that of the first pilot."""
    sample, design_points = regions.sample, regions.design_points
    parts = _defences(design_points, 1.0)
    if len(sample):
        parts.append((1.0, clustered(sample, np.ones(len(sample)), 4, rng)))
    proposal = Blend(parts)
    draws = Reweighting(space, {name: own[:_PILOT_DRAWS] for name, own in columns.items()})
    pilots: list[_Pilot] = []
    best = 0.0
    for number in range(_MOST_PILOTS):
        points = proposal.sample(ShiftedSobol(space.dimension + 1, 1, rng).next(size))
        values = function(points)
        points, values = points[values <= 0], values[values <= 0]
        if len(points) < 10:
            continue
        log_weights = proposal.log_weights(points) - np.log(size)
        log_emphasis = _log_emphasis(draws, points, log_weights)
        weights = np.exp(log_weights + log_emphasis)
        weights = np.maximum(weights / max(weights.max(), 1e-300), 1e-100)
        worth = effective_size(weights)
        if weights.max() > 0.02 * weights.sum():  # It may have come on a region that was missed.
            heavy = np.argsort(weights)[-6:]
            design_points = more_design_points(
                function, design_points, points[heavy], values[heavy], rng
            )
        log_target = log_emphasis - 0.5 * (points**2).sum(axis=1)
        pilots = [*pilots[-2:], _Pilot(points, weights * worth / weights.sum(), log_target)]
        points, weights, log_target = map(np.concatenate, zip(*pilots, strict=True))
        parts = fit_proposals(points, weights, log_target, design_points, rng)
        proposal = Blend([*parts, *_defences(design_points, 0.14)])
        efficiency = worth / size
        has_settled = efficiency < 1.2 * best and worth > 40 * space.dimension
        if number > 0 and (efficiency > _GOOD_EFFICIENCY or has_settled):
            break
        best = max(best, efficiency)
        if worth < 40 * space.dimension and number < 3:
            size *= 2
    return proposal, design_points


def _defences(design_points: np.ndarray, share: float) -> list[tuple[float, PoolProposal]]:
    """Parts that no fit can lose: one about the design points, and one that looks everywhere."""
    squares = (design_points**2).sum(axis=1)
    near = NormalMixture.round_about(design_points, np.exp((squares.min() - squares) / 8), 1.2)
    anywhere = NormalMixture.round_about(0 * design_points[:1], np.ones(1), 2.2)
    return [(0.65 * share, near), (0.35 * share, anywhere)]


def _log_emphasis(draws: Reweighting, points: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """Return the log of the target's density over the standard normal's, at a pilot's points."""
    predictive = max(np.exp(log_weights).sum(), 1e-300)
    if draws.cases == 1:
        return np.full(len(points), -np.log(predictive))
    totals = draws.sums(points, log_weights, np.ones((1, len(points))))[0]
    # Decisions rest on the draws that fail most, so the others get less of the pool.
    shares = np.where(totals >= np.quantile(totals, 0.4), 1.0, 0.5)
    # This target gives the least sum of the draws' squared relative errors.
    best = draws.norms(points, shares / np.maximum(totals, NEGLIGIBLE))
    best /= max(best @ np.exp(log_weights), 1e-300)
    return np.asarray(np.log(best + _DEFENCE / predictive))


# Divisors that pass through 0, so that the margin leaps from failure to safety.
#
# A stress such as F/(D - d) grows without end as its divisor falls to 0, and is negative beyond,
# where the part would look safe. What lies beyond such a *pole* is counted as failed. The divisors
# are seen by watching NumPy's arithmetic, which serves formulas and most functions alike.
#
# Compiled code cannot be watched. Its poles are sought along rays from the origin, on which the
# greatest rise of the margin is looked at ever more closely. A smooth rise shrinks away, while a
# pole's grows.


type Values = Mapping[str, np.ndarray]
type MarginOf = Callable[[Values], np.ndarray]
"""Gives the margin of safety from the values of all the variables, numbers included."""

BEYOND_POLE = -1e299
"""The margin that marks a point as failed because it lies beyond a pole."""
_ALMOST_ZERO = 1e-30
_AXIS_SCORES, _SCATTERED, _CROSSINGS = np.array([-12.0, -7, -4, 4, 7, 12]), 256, 12
_FIRST_CELLS, _CELLS, _ZOOMS = 64, 16, 7
_TURNS = 3
"""How many times the ray is turned to meet the pole's surface more squarely."""
_JUST_SHORT = 1e-4
"""A distance from a pole that is small beside a standard deviation, and large beside its cell."""


@dataclass
class _Watch:
    """The divisors that one evaluation has met so far, in order.

    Attributes:
        held: For some of them, the usual value. Where one has the other sign, it is held just short
            of 0.
    """

    size: int
    held: Mapping[int, float]
    divisors: list[np.ndarray] = field(default_factory=list)

    def seen(self, divisor: np.ndarray, divides: Any = True) -> np.ndarray:
        usual = self.held.get(len(self.divisors))
        self.divisors.append(np.where(divides, divisor, np.nan))
        if usual is None:
            return divisor
        return np.where(self.divisors[-1] * usual < 0, _ALMOST_ZERO * usual, divisor)

    def follow(self, result: Any) -> Any:
        """Go on watching a result, if it has a value for each point."""
        if type(result) is np.ndarray and result.shape == (self.size,) and result.dtype == float:
            result = result.view(_Watched)
            result.watch = self
        return result


class _Watched(np.ndarray):
    """An array like any other, but for telling its watch whenever it is divided by."""

    watch: _Watch

    def __array_finalize__(self, source: Any) -> None:
        self.watch = getattr(source, "watch", _Watch(0, {}))

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_function__(self, *call: Any) -> Any:
        return self.watch.follow(super().__array_function__(*call))

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        watch, plain = self.watch, [_unwatched(x) for x in inputs]
        if "out" in options:
            options["out"] = tuple(map(_unwatched, options["out"]))
        if "where" in options:
            options["where"] = _unwatched(options["where"])
        if method == "__call__" and all(np.shape(x) in ((), (watch.size,)) for x in plain):
            if function in (np.divide, np.reciprocal) and isinstance(inputs[-1], _Watched):
                plain[-1] = watch.seen(plain[-1])
            elif function in (np.power, np.float_power) and isinstance(inputs[0], _Watched):
                plain[0] = watch.seen(plain[0], divides=np.less(plain[1], 0))
            elif function is np.tan:
                function, plain = np.divide, [np.sin(plain[0]), watch.seen(np.cos(plain[0]))]
        return watch.follow(getattr(function, method)(*plain, **options))


def _unwatched(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, _Watched) else value


def _watched(
    margin_of: MarginOf, values: Values, held: Mapping[int, float] | None = None
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Return the margins, and each divisor's values by its place in the order of evaluation."""
    watch = _Watch(len(next(iter(values.values()))), held or {})
    margins = margin_of({name: watch.follow(x) for name, x in values.items()})
    return np.array(margins), dict(enumerate(watch.divisors))


class Poles(NamedTuple):
    """The divisors at whose 0 the margin leaps upward.

    Attributes:
        usual: Each one's value at the variables' medians, by its place in the order of evaluation.
        names: The random variables on which they depend.
    """

    usual: Mapping[int, float]
    names: tuple[str, ...] = ()

    def margins(self, margin_of: MarginOf, values: Values) -> np.ndarray:
        """Return the margins. A point beyond a pole fails if it would fail just short of it.

        So in a parallel system, a member that is beyond its pole does not fail the others.
        """
        if not self.usual:
            return margin_of(values)
        margins, divisors = _watched(margin_of, values)
        is_beyond = np.zeros(len(margins), dtype=bool)
        for place in divisors.keys() & self.usual.keys():
            is_beyond |= np.sign(divisors[place]) == -np.sign(self.usual[place])
        if len(beyond := np.flatnonzero(is_beyond & (margins > 0))):
            short, _ = _watched(margin_of, {k: x[beyond] for k, x in values.items()}, self.usual)
            margins[beyond[~(short > 0)]] = BEYOND_POLE
        return margins


def poles_of(
    margin_of: MarginOf,
    usual: Mapping[str, float],
    values_of: Callable[[Values], Values],
    tables: Mapping[str, ScoreTable],
) -> Poles:
    """Find the poles, from points along each axis and others that are widely scattered.

    Args:
        margin_of: The limit state.
        usual: The variables' values at a point that is short of every pole.
        values_of: Gives the values of all the variables, from those of the tables.
        tables: Each random variable's table.
    """
    dimension, rng = len(tables), np.random.default_rng(0)
    on_axes = np.kron(np.eye(dimension), _AXIS_SCORES[:, None])
    scattered = rng.standard_normal((_SCATTERED, dimension)) * rng.uniform(2, 5, (_SCATTERED, 1))
    scores = np.vstack([np.zeros(dimension), on_axes, scattered])
    probes = values_of(
        {k: t.values_at(x) for (k, t), x in zip(tables.items(), scores.T, strict=True)}
    )
    probes = {name: np.append(x, usual[name]) for name, x in probes.items()}
    found, depends = {}, np.zeros(dimension, dtype=bool)
    try:
        for place, divisor in _watched(margin_of, probes)[1].items():
            beyond = np.flatnonzero(np.sign(divisor) * np.sign(divisor[-1]) < 0)
            nearest = beyond[np.argsort((scores[beyond] ** 2).sum(axis=1))[:_CROSSINGS]]
            ends = {name: x[nearest] for name, x in probes.items()}
            if len(nearest) and _leaps(margin_of, place, np.sign(divisor[-1]), usual, ends):
                found[place] = float(divisor[-1])
                along = divisor[1 : 1 + len(on_axes)].reshape(dimension, -1)
                depends |= (along != divisor[0]).any(axis=1)
    except InputError:  # The function takes only plain arrays, or will raise this again on those.
        return Poles({})
    return Poles(found, tuple(name for name, x in zip(tables, depends, strict=True) if x))


def _leaps(
    margin_of: MarginOf, place: int, sign: float, usual: Mapping[str, float], ends: Values
) -> bool:
    """Whether the margin leaps to safety at a divisor's 0, on the way to any of these ends.

    It does not if the numerator is 0 there too, as in sin(x)/x, nor at a resonance, 1/abs(1 - r).
    """
    lines = np.arange(len(next(iter(ends.values()))))
    starts, width, leaps = np.zeros(len(lines)), 1.0, []
    for _ in range(_ZOOMS):
        width /= _CELLS - 1  # An odd number of cells keeps the nodes off a 0 that lies half way.
        shares = starts + width * np.arange(_CELLS)[:, None]
        values = {k: (usual[k] + shares * (end - usual[k])).ravel() for k, end in ends.items()}
        margins, divisors = _watched(margin_of, values)
        if place not in divisors:
            return False
        cells = np.maximum((sign * divisors[place] < 0).reshape(shares.shape).argmax(axis=0) - 1, 0)
        short, beyond = (margins.reshape(shares.shape)[cells + k, lines] for k in (0, 1))
        starts = shares[cells, lines]
        leaps.append(beyond - short)
    lasts = leaps[-1] > np.maximum(np.abs(np.nan_to_num(leaps[2], posinf=0)) / 2, 1e-6 * beyond)
    return bool((lasts & (beyond > 0)).any())


class Pole(NamedTuple):
    """The nearest point found of a surface on which the margin is infinite.

    Attributes:
        distance: Its distance from the origin, in standard deviations.
        normal: The unit vector across the surface there, which points away from the origin.
    """

    distance: float
    normal: np.ndarray


def nearest_pole(margins_at: Function, design_points: np.ndarray, reach: float) -> Pole | None:
    """Look along each axis and through each design point, as far as ``reach``."""
    axes, lengths = np.eye(design_points.shape[1]), np.linalg.norm(design_points, axis=1)
    even = np.linspace(0, reach, _FIRST_CELLS + 1)
    rays = [(axis, even) for axis in (*axes, *-axes)]
    for point, length in zip(design_points[lengths > 0], lengths[lengths > 0], strict=True):
        # Inside a min, a pole shows only in the sliver of failure that starts at the design point.
        close = length + np.geomspace(1e-6, reach, _FIRST_CELLS)
        rays.append((point / length, np.union1d(even, close[close < reach])))
    poles = []
    for ray, nodes in rays:
        for _ in range(_TURNS):
            if (pole := _pole_along(margins_at, ray, nodes)) is None:
                break
            poles.append(pole)
            ray, nodes = pole.normal, even
    return min(poles, key=lambda pole: pole.distance, default=None)


def _pole_along(margins_at: Function, ray: np.ndarray, nodes: np.ndarray) -> Pole | None:
    rise, lasts = 0.0, []
    for _ in range(_ZOOMS + 1):
        margins = margins_at(np.outer(nodes, ray))
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num(np.diff(margins), nan=0, posinf=0)  # Where it is undefined.
        cell = int(rises.argmax())
        if not rises[cell] > rise / 2:
            return None
        rise, distance, (last, beyond) = rises[cell], nodes[cell], margins[cell : cell + 2]
        lasts.append(last)
        nodes = np.linspace(distance, nodes[cell + 1], _CELLS + 1)
    short = (distance - _JUST_SHORT) * ray[None]
    before = margins_at(short)
    # A mere step does not fall without end.
    if not last < -10 * max(abs(before[0]), abs(lasts[-4])) < 0 < beyond:
        return None
    (slope,) = gradients(margins_at, short, before)
    return Pole(float(distance), -slope / np.linalg.norm(slope) if slope.any() else ray)
