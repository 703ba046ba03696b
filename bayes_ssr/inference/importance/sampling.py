"""One model's posterior and evidence, by adaptive importance sampling, and its weighted draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.inference.draws import Draws, FurtherDraws, Settings, Weighting
from bayes_ssr.inference.importance.target import (
    Laplace,
    Mixture,
    Proposal,
    Target,
    fitted_mixture,
    uniform_points,
)
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.default_priors import HANDFUL
from bayes_ssr.modelling.regression import RowwiseMargin
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import bounded, unbounded

# Weighted draws, and how far to trust them.


PARETO_LIMIT = 0.7
"""The tail shape beyond which importance weights are unreliable (Vehtari et al., 2024)."""
_NEGLIGIBLE_WEIGHT = 1e-3


@dataclass(frozen=True)
class Weighted:
    """Draws from a proposal, with their importance weights.

    Attributes:
        points: Unconstrained points, of shape (draws, dimensions).
        log_weights: The log of the target's density over the proposal's, of shape (draws,).
        gaps: Once ``by_severity`` has sorted them, how far a weak strength lies above a high
            stress at each.
    """

    points: np.ndarray
    log_weights: np.ndarray
    gaps: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.points)

    def joined(self, more: "Weighted") -> "Weighted":
        """Add more draws from the same proposal."""
        log_weights = np.append(self.log_weights, more.log_weights)
        return Weighted(np.vstack([self.points, more.points]), log_weights)

    @cached_property
    def is_empty(self) -> bool:
        """Whether every draw is impossible."""
        return not np.isfinite(self.log_weights).any()

    @cached_property
    def log_evidence(self) -> float:
        """The log of the mean weight, which estimates the target's integral."""
        top = self.log_weights.max()
        return float(top + np.log(np.exp(self.log_weights - top).mean())) if top > -np.inf else top

    @cached_property
    def weights(self) -> np.ndarray:
        """The weights, scaled to sum to 1."""
        return self._powered(1.0)

    @property
    def effective(self) -> float:
        """The effective sample size."""
        return 0.0 if self.is_empty else effective_size(self.weights)

    def resample_size(self, repeats: float) -> float:
        """How many draws of equal weight these can give, with none repeated more than this."""
        return 0.0 if self.is_empty else min(self.effective, repeats / self.weights.max())

    @property
    def efficiency(self) -> float:
        """The effective sample size as a share of the draws."""
        return self.effective / len(self)

    @property
    def evidence_error(self) -> float:
        """The standard error of ``log_evidence``."""
        return float(np.sqrt(max(1 / self.effective - 1 / len(self), 0)))

    def tempered(self, wanted: float) -> np.ndarray:
        """The weights to the highest power, up to 1, that leaves this effective size."""
        if self.effective >= wanted:
            return self.weights
        low, high = -40.0, 0.0
        for _ in range(16):
            middle = (low + high) / 2
            enough = effective_size(self._powered(np.exp(middle))) >= wanted
            low, high = (middle, high) if enough else (low, middle)
        return self._powered(np.exp(low))

    def _powered(self, power: float) -> np.ndarray:
        weights = np.exp(power * (self.log_weights - self.log_weights.max()))
        return np.asarray(weights / weights.sum())


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size of a set of weights."""
    return float(weights.sum() ** 2 / (weights @ weights))


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose ``count`` indices in proportion to the weights, and shuffle them.

    The resampling is systematic: evenly spaced points fall on the cumulative weights, so that each
    index is chosen within one of its expected number of times.
    """
    total = weights.cumsum()
    return rng.permutation(
        np.searchsorted(total, (rng.random() + np.arange(count)) / count * total[-1])
    )


def pareto_k(weights: np.ndarray) -> float:
    """The shape of the weights' upper tail (Zhang and Stephens, 2009; Vehtari et al., 2024).

    ArviZ has this too, but takes longer to import than a fit takes to run.
    """
    n = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    largest = np.sort(weights)[-n - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(n / 4 + 0.5) - 1]
    if quartile <= 0:
        return 0.0 if excess[-1] == 0 else np.inf
    # The generalised Pareto's rate is averaged over a grid, by its profile likelihood.
    size = 30 + int(np.sqrt(n))
    rates = 1 / excess[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    support = n * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(support - support.max()))
    # The shape is shrunk toward 0.5, as if by ten more values.
    return float((n * np.log1p(-rate * excess).mean() + 5) / (n + 10))


def has_light_tail(weights: np.ndarray) -> bool:
    """Whether no draw's weight matters by itself, or the weights' Pareto shape is low enough.

    The first test is needed because the shape of nearly equal weights means nothing.
    """
    return bool(weights.max() < _NEGLIGIBLE_WEIGHT or pareto_k(weights) < PARETO_LIMIT)


def repeats_of(indices: np.ndarray) -> np.ndarray:
    """How often each resampled draw occurs."""
    return np.asarray(np.bincount(indices.ravel())[indices])


def weighting(weights: np.ndarray, log_evidence: float, error: float) -> Weighting:
    """Summarise the weights, which sum to 1, and the evidence with its standard error."""
    return Weighting(log_evidence, error, pareto_k(weights), has_light_tail(weights), len(weights))


# From weighted draws to those that are kept: their order, and further ones for the tails.


CAUTION = 30.0
"""How many times its prior weight a robust bound may give to a family: see ``results.bounds``."""
_DRAWS_OF_A_FAMILY = 0.2
"""The share of the plain draws' number that a family should have, if it can set a bound alone."""
_RAREST = 1e-5
"""The further draws are spread evenly over the log of the tail's probability, down to this."""
_TAIL_SCORE = 2.0
"""How far out a distribution is judged: between a B-basis's percentile and an A-basis's."""
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
"""2 to the 64th over the golden ratio, which is Knuth's multiplier for hashing."""


@quiet
def by_severity(target: Target, sample: Weighted) -> Weighted:
    """Sort weighted draws by how far a weak strength lies above a high stress.

    Systematic resampling keeps the weight of every run of neighbours to within one draw. In this
    order, the draws beyond any quantile of a basis value or of R are nearly such a run, so
    resampling adds little noise to it. Any order at all is unbiased.
    """
    working = target.working(sample.points)
    gap = np.zeros(len(sample))
    for component in target.components:
        if component.role == "strength" and component.working:
            gap += _tail_value(component, working, -_TAIL_SCORE)
        elif component.role == "stress" and component.working:
            gap -= _tail_value(component, working, _TAIL_SCORE)
    order = np.argsort(gap)
    return Weighted(sample.points[order], sample.log_weights[order], gap[order])


def further_draws(
    weights: np.ndarray,
    gaps: np.ndarray,
    families: Sequence[np.ndarray],
    plain: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Choose more of the weighted draws, where the plain ones are too few to steady a bound.

    A family with 1% of the weight can set a robust bound, and the widest draw in a thousand can set
    a rare prediction. So these favour light families and severe draws. Each draw, plain or further,
    then counts for its weight over the number of times that it was expected in all.

    Args:
        weights: The weighted draws' weights, which sum to 1.
        gaps: Their ``Weighted.gaps``.
        families: For each role whose family is in doubt, each draw's family as a number.
        plain: The positions of the plain draws, which were chosen in proportion to the weights.
        count: How many draws to choose for their severity. Light families get up to as many.
        rng: The source of random numbers.

    Returns:
        The positions of the further draws, and the weights of the plain ones followed by those.
    """
    order, tail = np.argsort(gaps), np.empty(len(gaps))
    tail[order] = weights[order].cumsum() - weights[order] / 2
    # Both rates are of the draws to expect for each unit of weight.
    rates = 1 / (tail + _RAREST)
    rates *= count / (weights * rates).sum()
    lacking = np.zeros(len(weights))
    for family in families:
        weight = np.bincount(family, weights)
        wanted = _DRAWS_OF_A_FAMILY * CAUTION / (1 + (CAUTION - 1) * weight)
        lacking = np.maximum(lacking, len(plain) * (wanted - 1)[family])
    rates += lacking * min(1.0, count / max((weights * lacking).sum(), 1.0))
    # A draw that is expected once or more is simply taken, and then needs no plain copy.
    is_certain = weights * rates >= 1
    chances = np.where(is_certain, 0.0, weights * rates)
    size = round(chances.sum())
    further = np.append(np.flatnonzero(is_certain), np.sort(resampled(chances, size, rng)))
    each = 1 / (len(plain) + rates * size / max(chances.sum(), 1e-300))
    of_plain, of_further = np.where(is_certain, 0.0, each), np.where(is_certain, weights, each)
    return further, np.append(of_plain[plain], of_further[further])


def _tail_value(component: Component, working: dict[str, Value], score: float) -> Value:
    """Roughly the quantile at this normal score, at average conditions and for a new batch."""
    member = component.modelled(component.restore(working))
    tail = Tails.from_score(np.float64(score))
    if not isinstance(member, RowwiseMargin):
        return member.quantile(tail)
    if member.between is None:
        return member.base.quantile(tail)
    # The distances within and between batches add in quadrature, as they would for a normal.
    middle = unbounded(member.axis, member.base.quantile(Tails.from_score(np.float64(0))))
    within = unbounded(member.axis, member.base.quantile(tail)) - middle
    return bounded(member.axis, middle + np.sign(score) * np.hypot(within, score * member.between))


def shuffled_by_data(indices: np.ndarray, rows: Rows) -> np.ndarray:
    """Shuffle resampled draws once more, in an order that the data decide.

    Two fits with one seed use the same random numbers, so their i-th draws lie at about the same
    quantile of each posterior. A difference of the two would then look far too certain. The order
    depends on the values alone: not on the order of the rows, nor on whether repeats are counted.
    """
    least, most = rows.ranges
    hashes = np.zeros(len(least), dtype=np.uint64)
    for column in np.hstack([least, most]).T:
        # Each step is a multiplicative hash, whose products wrap around on purpose.
        hashes = (hashes ^ (column + 0.0).view(np.uint64)) * _GOLDEN_RATIO
        hashes ^= hashes >> np.uint64(32)
    digest = (hashes * rows.weights.astype(np.uint64)).sum()
    return np.random.default_rng(int(digest)).permutation(indices)


# Adapting a proposal to its target, with as much effort as that takes.
#
# This is population Monte Carlo (Cappé, Douc, Guillin, Marin and Robert, 2008). Points are drawn
# from the proposal and weighted by the target, and the next proposal is fitted to them. Only draws
# from the last proposal are kept, so their weights are those of plain importance sampling.


class Effort(NamedTuple):
    """One level of effort in adapting a proposal.

    Attributes:
        components: The most components that the mixture may have.
        draws: How many points are drawn in each round.
        rounds: The most rounds of drawing and refitting.
        least_efficiency: Below this share of effective draws, the next level is cheaper than
            more draws.
    """

    components: int
    draws: int
    rounds: int
    least_efficiency: float


EFFORTS = (Effort(1, 700, 12, 0.4), Effort(5, 3000, 6, 0.15), Effort(14, 15_000, 8, 0.02))
_GOOD_EFFICIENCY = 0.6
_SHARE_OF_HUMPS = 0.3
"""What a fitted proposal leaves to the humps of a posterior with ranges, so as to lose none."""
_NEGLIGIBLE_HUMP = 1e-8
_NUMBERS_AT_ONCE = 200_000


class Adapted(NamedTuple):
    """A proposal, and the latest draws from it."""

    proposal: Proposal
    sample: Weighted


def drawn_from(target: Target, proposal: Proposal, count: int, rng: np.random.Generator) -> Adapted:
    """Draw ``count`` points from a proposal, and weight them by the target."""
    uniform = uniform_points(count, proposal.inputs, rng)
    parts = np.array_split(uniform, 1 + uniform.size // _NUMBERS_AT_ONCE)
    drawn = zip(*map(proposal.from_uniform, parts), strict=True)
    points, log_density = map(np.concatenate, drawn)
    return Adapted(proposal, Weighted(points, target(points, rough=True) - log_density))


def laplace_start(
    target: Target, rng: np.random.Generator, laplace: Laplace | None = None
) -> Adapted:
    """The first proposal and its draws, from Laplace's approximation."""
    mode, factor, _ = laplace or target.laplace()
    proposal = _over_humps(target) if target.humps else Mixture.around(mode, factor, target.freedom)
    return drawn_from(target, proposal, EFFORTS[0].draws, rng)


def _over_humps(target: Target) -> Mixture:
    """A component for each hump. A light one gets more than its weight, since it holds the tail."""
    weights = softmax([hump.log_evidence for hump in target.humps])
    kept = weights > _NEGLIGIBLE_HUMP
    centres, factors, _ = (np.array(part)[kept] for part in zip(*target.humps, strict=True))
    shares = np.sqrt(weights[kept]) + 0.05
    widest = np.linalg.det(factors).argmax()
    return Mixture(
        shares / shares.sum(), centres, factors, target.freedom
    ).with_defensive_component(centres[widest], factors[widest])


def adaptations(target: Target, start: Adapted, rng: np.random.Generator) -> Iterator[Adapted]:
    """Yield a better proposal for each level of effort, skipping any that is still poor."""
    best = start
    for effort in EFFORTS:
        if best.sample.is_empty:
            return
        best = _adapted(target, best, effort, rng)
        if best.sample.efficiency >= effort.least_efficiency:
            yield best


def _adapted(target: Target, start: Adapted, effort: Effort, rng: np.random.Generator) -> Adapted:
    """Refit the proposal to its own weighted draws, until it is good or stops improving."""
    current = start
    for round_number in range(effort.rounds):
        sample, is_first = current.sample, round_number == 0
        # A higher effort was asked for because the start would not do, so it gets one round.
        may_stop = not is_first or effort is EFFORTS[0]
        if may_stop and sample.efficiency >= _GOOD_EFFICIENCY:
            break
        # Tempering moves the proposal only as far as these draws can vouch for.
        wanted = min(len(sample) / 4, max(len(sample) / 25, 100))
        proposal = fitted_mixture(
            sample.points,
            sample.tempered(wanted),
            effort.components,
            target.freedom,
            rng,
            current.proposal,
        )
        if target.humps:
            proposal = proposal.joined(_over_humps(target), _SHARE_OF_HUMPS)
        new = drawn_from(target, proposal, effort.draws, rng)
        if new.sample.is_empty:
            break
        current = new
        has_stalled = new.sample.efficiency < 1.15 * sample.efficiency
        if not is_first and sample.effective >= wanted and has_stalled:
            break
    return current


class Need(NamedTuple):
    """How many effective draws are wanted, and how many of them any one point may stand for."""

    effective: float
    repeats: float = 12.0

    def met_by(self, sample: Weighted) -> bool:
        return sample.resample_size(self.repeats) >= self.effective


def extended(target: Target, adapted: Adapted, need: Need, rng: np.random.Generator) -> Adapted:
    """Add draws from the same proposal, until the need is met or that proves too costly."""
    sample, most = adapted.sample, need.effective / EFFORTS[-1].least_efficiency
    while not need.met_by(sample) and len(sample) < most and not sample.is_empty:
        lacking = (1.03 * need.effective / sample.resample_size(need.repeats) - 1) * len(sample)
        count = int(np.clip(lacking, 50, 2 * len(sample) + need.effective))
        sample = sample.joined(drawn_from(target, adapted.proposal, count, rng).sample)
        if sample.efficiency < adapted.sample.efficiency / 3:
            break  # The draws have found a region that the proposal hardly covers.
    return Adapted(adapted.proposal, sample)


def samples(
    target: Target, start: Adapted, effective: int, rng: np.random.Generator
) -> Iterator[Weighted]:
    """Samples of this effective size whose weights have a light tail, by ever greater effort."""
    need = Need(effective)
    for adapted in adaptations(target, start, rng):
        sample = extended(target, adapted, need, rng).sample
        if need.met_by(sample) and has_light_tail(sample.weights):
            yield sample


# One model's posterior and evidence, by importance sampling.


LEAST_SAMPLE = 1000
"""Effective draws, however few are asked for, since the checks and the evidence need this many."""
_OVERSAMPLING, _FEW_UNITS, _STEADY_ENOUGH = 4, 60, 16_000


def effective_size_for(settings: Settings, rows: Rows) -> int:
    """How many effective draws to resample from.

    A bound varies between seeds by the noise of the weighted draws, since resampling in order adds
    little. One small sample has the widest posterior and the cheapest draws, so it gets more.
    """
    is_one_sample = any(not rows.having(role).units for role in ROLES)
    multiple = np.clip(_OVERSAMPLING * _FEW_UNITS / max(rows.units, 1), 1, _OVERSAMPLING)
    steady = min(round(settings.total * multiple), _STEADY_ENOUGH) if is_one_sample else 0
    return max(steady, settings.total, LEAST_SAMPLE)


def is_small(rows: Rows) -> bool:
    """Whether a role has so few values that a handful of wide draws can decide an answer."""
    return any(0 < rows.having(role).units <= HANDFUL for role in ROLES)


def further_count(settings: Settings, rows: Rows) -> int:
    """How many further draws to take for their severity.

    One small sample needs the most, and its answers are the cheapest to work out at each.
    """
    is_cheap = rows.batches is None and any(not rows.having(role).units for role in ROLES)
    multiple = np.clip(15 / max(rows.units, 1), 0.2, 3) if is_cheap else 0.2
    return round(multiple * min(settings.total, Settings().total))


class Attempt(NamedTuple):
    """One model's posterior by importance sampling."""

    draws: Draws
    weighting: Weighting
    further: FurtherDraws | None


def attempts(target: Target, settings: Settings, seed: int) -> Iterator[Attempt]:
    """Posteriors whose weights pass their checks, by ever greater effort."""
    rng = np.random.default_rng(seed)
    effective = effective_size_for(settings, target.rows)
    for sample in samples(target, laplace_start(target, rng), effective, rng):
        checks = weighting(sample.weights, sample.log_evidence, sample.evidence_error)
        ranked, further = by_severity(target, sample), None
        plain = plain_positions(ranked.weights, target.rows, settings, rng)
        if is_small(target.rows):
            more, weights = _further(target, ranked, plain.ravel(), settings, rng)
            further = FurtherDraws(Draws(target.params(ranked.points[more[None]]), {}), weights)
        yield Attempt(draws_at(target, ranked, plain), checks, further)


def plain_positions(
    weights: np.ndarray, rows: Rows, settings: Settings, rng: np.random.Generator
) -> np.ndarray:
    """Resample weighted points to equal weights, in the shape that was asked for."""
    return shuffled_by_data(resampled(weights, settings.total, rng), rows).reshape(settings.shape)


def draws_at(target: Target, sample: Weighted, positions: np.ndarray) -> Draws:
    return Draws(target.params(sample.points[positions]), {"repeats": repeats_of(positions)})


def _further(
    target: Target,
    ranked: Weighted,
    plain: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    count = further_count(settings, target.rows)
    return further_draws(ranked.weights, ranked.gaps, (), plain, count, rng)


def steadier_than(
    target: Target, draws: Mapping[str, np.ndarray], settings: Settings, seed: int
) -> FurtherDraws | None:
    """Weighted draws to give the bounds in place of a Markov chain's, or None if they fail.

    A chain visits the wide tail of a small sample's posterior too seldom for a steady bound.
    """
    rng = np.random.default_rng(seed)
    sample = _sample_near(target, draws, effective_size_for(settings, target.rows), rng)
    if sample is None:
        return None
    ranked = by_severity(target, sample)
    bulk = resampled(ranked.weights, min(settings.total, Settings().total), rng)
    more, weights = _further(target, ranked, bulk, settings, rng)
    values = target.params(ranked.points[np.append(bulk, more)[None]])
    return FurtherDraws(Draws(values, {}), np.append(np.zeros(settings.total), weights))


def evidence_from(target: Target, draws: Mapping[str, np.ndarray], seed: int) -> float:
    """The log evidence, from a proposal fitted to another sampler's draws, or NaN."""
    found = _sample_near(target, draws, 4000, np.random.default_rng(seed))
    return np.nan if found is None else found.log_evidence


def _sample_near(
    target: Target, draws: Mapping[str, np.ndarray], effective: int, rng: np.random.Generator
) -> Weighted | None:
    """A sample that passes its checks, from a proposal fitted to another sampler's draws."""
    points, effort = target.points(draws), EFFORTS[1]
    points = points[np.isfinite(points).all(axis=1)]
    target.anchor(points.mean(axis=0), np.diag(points.std(axis=0)))
    proposal = fitted_mixture(points, np.ones(len(points)), effort.components, target.freedom, rng)
    start = drawn_from(target, proposal, effort.draws, rng)
    return next(samples(target, start, effective, rng), None)
