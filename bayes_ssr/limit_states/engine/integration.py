"""The failure probability at every draw, from one pool of points.

The pool is drawn from a proposal about the regions of failure, and is reweighted by each draw's
density (Zhang and Shields, 2018). So the limit state is evaluated only on the pool, however many
draws there are.

The pool consists of randomly shifted copies of one Sobol sequence. Each copy gives an unbiased
estimate whatever the proposal is, so their scatter measures the error. The pool grows until that is
small. If failure is much the likelier outcome, survival is sought in its place.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_ssr.limit_states.engine.adaptation import adapted_proposal, search_space
from bayes_ssr.limit_states.engine.proposal import Blend, ShiftedSobol
from bayes_ssr.limit_states.engine.space import NEGLIGIBLE, Columns, NormalSpace, Reweighting

COPIES = 16
STANDARD_ERRORS = 4.0
"""A stated error is so many standard errors. Student's t for 16 copies passes it 1 time in 860."""
_FIRST_SIZE, _LONGEST_STEP = 512, 2048
"""The number of points in each copy of the first pool, and the most that are added at once."""
_KEPT_POINTS = 30_000
_USUAL = 0.6
"""The chance beyond which an outcome is best found as the complement of the other."""
_LEAST_OF_A_DRAW = 1e-20
_TABLE_ERROR = 2e-3
"""The relative error that is allowed for the tables' interpolation, which no scatter shows."""


class IntegrationEffort(NamedTuple):
    """How much work to do.

    Attributes:
        search: The number of points at each level of the search.
        pilot: The number of points in the first pilot sample, a power of 2.
        most_points: The size at which the pool stops growing.
        tolerance: The relative error at which it stops sooner.
        level: If only one quantile of the failure probability is wanted, its level.
    """

    search: int
    pilot: int
    most_points: int
    tolerance: float
    level: float | None = None


class Pool(NamedTuple):
    """Points with their margins of safety, and the logs of their weights.

    The sum of the weights over any set of points estimates its standard normal probability.
    """

    points: np.ndarray
    margins: np.ndarray
    log_weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Probabilities:
    """What the integration found. The first four arrays have shape (draws,).

    Attributes:
        failure: The failure probability, which includes wherever the limit state is undefined.
        survival: Its complement.
        undefined: The probability that the limit state is undefined.
        errors: The relative error of the smaller of ``failure`` and ``survival``.
        mean_error: The relative error of the mean over the draws.
        seeks_failure: Whether failure is the outcome that was sought, and not survival.
        pool: The first part of the pool, from which sensitivities are found.
        design_points: The likeliest point of each region of the outcome that was sought.
        ceiling: If that outcome was never seen, the most that its chance could well be, or else 0.
        level: That of ``IntegrationEffort``.
        by_search: The search's own rough estimate of the mean chance of that outcome.
    """

    failure: np.ndarray
    survival: np.ndarray
    undefined: np.ndarray
    errors: np.ndarray
    mean_error: float
    seeks_failure: bool
    pool: Pool
    design_points: np.ndarray
    ceiling: float = 0.0
    level: float | None = None
    by_search: float = 0.0

    @property
    def never_seen(self) -> bool:
        """Whether the outcome that was sought happened at no point that was tried."""
        return self.ceiling > 0

    @property
    def resolution(self) -> float:
        """The least probability to rely on. A very safe draw may fail in a region of its own."""
        return NEGLIGIBLE if len(self.failure) == 1 else _LEAST_OF_A_DRAW

    def error_at(self, level: float) -> float:
        """Return the relative error of this quantile of the failure probability.

        It is how far the quantile would move if every draw were out by its whole error, in the same
        direction. It is never less than the usual error of the draws about that quantile.
        """
        smaller = np.minimum(self.failure, self.survival)
        errors = np.where(smaller > self.resolution, self.errors, 0.0)
        order = np.argsort(self.failure)
        low, high = (round(np.clip(level + gap, 0, 1) * (len(order) - 1)) for gap in (-0.01, 0.01))
        is_rare = np.quantile(self.failure, level) < 0.5
        chances, level = (self.failure, level) if is_rare else (self.survival, 1 - level)
        shifted = chances + np.outer([-1, 0, 1], errors * smaller)
        below, middle, above = np.quantile(shifted, level, axis=1)
        moved = max(above - middle, middle - below) / max(middle, self.resolution)
        return float(max(moved, np.median(errors[order[low : high + 1]])))

    @property
    def upper_error(self) -> float:
        """The largest relative error of the mean, and of the upper 95% and 97.5% bounds."""
        if self.level is not None:
            return self.error
        return max(self.error_at(0.95), self.error_at(0.975), self.mean_error)

    @property
    def error(self) -> float:
        """The same for those and the median or, if there is a ``level``, for that quantile."""
        if self.level is not None:
            return self.error_at(self.level)
        return max(self.error_at(0.5), self.upper_error)


def integrate(
    space: NormalSpace, columns: Columns, effort: IntegrationEffort, seed: int
) -> Probabilities:
    """Find the failure probability of each case that ``columns`` describes."""
    rng = np.random.default_rng(seed)
    first = rng.standard_normal((effort.search, space.dimension))
    margins = space.margins_at(first)
    seeks_failure = bool(np.mean(margins <= 0) < _USUAL)

    def function(points: np.ndarray) -> np.ndarray:
        return oriented(space.margins_at(points), seeks_failure)

    modes = [mode.margins_at for mode in space.modes(first, margins)] if seeks_failure else []
    regions = search_space(space, function, modes, first, oriented(margins, seeks_failure), rng)
    reweighting = Reweighting(space, columns)
    if len(regions.design_points):
        proposal, points = adapted_proposal(space, columns, function, regions, effort.pilot, rng)
        found = _from_pool(space, reweighting, proposal, points, seeks_failure, effort, rng)
        if (found.failure if seeks_failure else found.survival).any():
            return replace(found, by_search=regions.estimate)
    failure = np.full(reweighting.cases, 0.0 if seeks_failure else 1.0)
    undefined = failure * np.mean(margins == -np.inf)
    pool = Pool(first, margins, np.full(len(first), -np.log(len(first))))
    ceiling = max(regions.ceiling, NEGLIGIBLE)
    return Probabilities(
        failure, 1 - failure, undefined, 0 * failure, 0.0, seeks_failure, pool, first[:0], ceiling
    )


def oriented(margins: np.ndarray, seeks_failure: bool) -> np.ndarray:
    """Return values that are at most 0 just where the outcome that is sought happens."""
    return margins if seeks_failure else np.where(margins == 0, 1e-300, -margins)


def _from_pool(
    space: NormalSpace,
    reweighting: Reweighting,
    proposal: Blend,
    design_points: np.ndarray,
    seeks_failure: bool,
    effort: IntegrationEffort,
    rng: np.random.Generator,
) -> Probabilities:
    """Grow the pool until the error is within the tolerance, or the pool is at its limit."""
    sobol = ShiftedSobol(space.dimension + 1, COPIES, rng)
    # By copy, the sums of the weights where the rare outcome happens and where it does not.
    rare, common = np.zeros((2, COPIES, reweighting.cases))
    undefined = np.zeros(reweighting.cases)
    kept: list[Pool] = []
    size, wanted, needs_common = 0, _FIRST_SIZE, False
    while True:
        while size < wanted:
            step = min(wanted - size, _LONGEST_STEP)
            points = proposal.sample(sobol.next(step))
            part = Pool(points, space.margins_at(points), proposal.log_weights(points))
            is_rare = oriented(part.margins, seeks_failure) <= 0
            rare += _sums_by_copy(reweighting, part, is_rare)
            if size == 0:
                # For draws at which the rare outcome is in fact the usual one.
                needs_common = bool(np.quantile(rare.mean(axis=0) / step, 0.99) > _USUAL)
            if needs_common:
                common += _sums_by_copy(reweighting, part, ~is_rare)
            if (is_undefined := part.margins == -np.inf).any():
                undefined += _sums_by_copy(reweighting, part, is_undefined).mean(axis=0)
            if size * COPIES < _KEPT_POINTS:
                kept.append(part)
            size += step
        pool = Pool(*map(np.concatenate, zip(*kept, strict=True)))
        pool = pool._replace(log_weights=pool.log_weights - np.log(len(pool.points)))
        sought, other, errors = _estimates(rare / size, common / size if needs_common else None)
        failure, survival = (sought, other) if seeks_failure else (other, sought)
        mean_error = float(_estimates(rare.mean(axis=1, keepdims=True) / size, None)[2][0])
        shares = failure, survival, np.minimum(undefined / size, failure)
        found = Probabilities(
            *shares, errors, mean_error, seeks_failure, pool, design_points, level=effort.level
        )
        if found.error <= effort.tolerance or size * COPIES >= effort.most_points:
            return found
        # Sobol points are best balanced at a power of 2, which matters while they are few.
        wanted = size + min(size, max(_LONGEST_STEP, size // _LONGEST_STEP // 2 * _LONGEST_STEP))


def _sums_by_copy(reweighting: Reweighting, part: Pool, chosen: np.ndarray) -> np.ndarray:
    """Return the sum of the chosen points' weights, in shape (copies, cases)."""
    in_copy = np.flatnonzero(chosen) % COPIES == np.arange(COPIES)[:, None]
    return reweighting.sums(part.points[chosen], part.log_weights[chosen], in_copy)


def _estimates(
    rare: np.ndarray, common: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each case's chance of the rare outcome, its complement and the smaller's error.

    The arguments are each copy's estimates, in shape (copies, cases). A draw for which the rare
    outcome is in fact the likelier takes its digits from the other one.
    """
    is_reversed = np.zeros(rare.shape[1], dtype=bool)
    smaller = rare
    if common is not None:
        is_reversed = rare.mean(axis=0) > np.maximum(2 * common.mean(axis=0), 0.5)
        smaller = np.where(is_reversed, common, rare)
    mean = np.minimum(smaller.mean(axis=0), 1.0)
    scatter = smaller.std(axis=0, ddof=1) / np.sqrt(COPIES)
    errors = STANDARD_ERRORS * scatter / np.maximum(np.minimum(mean, 1 - mean), 1e-300)
    errors = np.where(mean > NEGLIGIBLE, np.minimum(errors, STANDARD_ERRORS) + _TABLE_ERROR, 0.0)
    return np.where(is_reversed, 1 - mean, mean), np.where(is_reversed, mean, 1 - mean), errors
