"""Finding every region in which a rare event happens, in a standard normal space.

The event is that a function is at most 0. Two searches are made, since each misses what the other
finds. Subset simulation (Au and Beck, 2001) follows the function downhill, so it reaches small
regions, but it can be led past a region whose function is on a larger scale. Widely scattered
points see only the function's sign, so they find every large region. Points of both then descend to
the *design points*, the likeliest of each region. All this only shapes a proposal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
