"""Finding a proposal that serves every draw.

A search finds the regions of failure, under the predictive and under the median distributions. A
proposal about them is then refitted to pilot samples from itself, as in the cross-entropy method.
Its target is the root of the sum of the squares of each draw's own density given failure. So draws
whose probabilities are decades apart are all served, and so is a rare draw that fails elsewhere.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_ssr.limit_states.engine.fitting import clustered, effective_size, fit_proposals
from bayes_ssr.limit_states.engine.proposal import Blend, NormalMixture, PoolProposal, ShiftedSobol
from bayes_ssr.limit_states.engine.search import (
    Function,
    Regions,
    find_regions,
    more_design_points,
    with_mode,
)
from bayes_ssr.limit_states.engine.space import NEGLIGIBLE, Columns, NormalSpace, Reweighting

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
