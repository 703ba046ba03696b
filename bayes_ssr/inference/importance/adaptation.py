"""Fitting a proposal to its target, with as much effort as that takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_ssr.inference.importance.proposals import Mixture, Proposal, fitted
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.importance.weighted import Weighted, has_light_tail


class Effort(NamedTuple):
    components: int
    draws: int
    rounds: int
    least_efficiency: float
    """Below this share of effective draws, the next effort is cheaper than more draws."""


EFFORTS = (Effort(1, 700, 12, 0.4), Effort(5, 3000, 6, 0.15), Effort(14, 15_000, 8, 0.02))
_GOOD_EFFICIENCY = 0.6


class Adapted(NamedTuple):
    """A proposal, and the latest draws from it."""

    proposal: Proposal
    sample: Weighted


def tried(target: Target, proposal: Proposal, count: int, rng: np.random.Generator) -> Adapted:
    points, log_density = proposal.draw(rng, count)
    return Adapted(proposal, Weighted(points, target(points, rough=True) - log_density))


def first_try(target: Target, rng: np.random.Generator) -> Adapted:
    mode, factor, _ = target.laplace()
    return tried(target, Mixture.around(mode, factor), EFFORTS[0].draws, rng)


def adaptations(target: Target, start: Adapted, rng: np.random.Generator) -> Iterator[Adapted]:
    """Ever better proposals, for as long as the caller is not content. None, if all are poor."""
    best = start
    for effort in EFFORTS:
        if best.sample.is_empty:
            return
        best = _adapted(target, best, effort, rng)
        if best.sample.efficiency >= effort.least_efficiency:
            yield best


def _adapted(target: Target, start: Adapted, effort: Effort, rng: np.random.Generator) -> Adapted:
    now = start
    for done in range(effort.rounds):
        sample = now.sample
        if sample.efficiency >= _GOOD_EFFICIENCY and (done or effort is EFFORTS[0]):
            break
        # Tempering moves the proposal only as far as these draws can vouch for.
        wanted = min(len(sample) / 4, max(len(sample) / 25, 100))
        proposal = fitted(sample.points, sample.tempered(wanted), effort.components, rng)
        new = tried(target, proposal, effort.draws, rng)
        if new.sample.is_empty:
            break
        now = new
        if done and sample.effective >= wanted and now.sample.efficiency < 1.15 * sample.efficiency:
            break
    return now


class Need(NamedTuple):
    """How many effective draws are wanted, and how many of them any one point may stand for."""

    effective: float
    repeats: float = 12.0

    def met_by(self, sample: Weighted) -> bool:
        return sample.worth(self.repeats) >= self.effective


def extended(target: Target, adapted: Adapted, need: Need, rng: np.random.Generator) -> Adapted:
    """With more draws, until the need is met or that proves too costly."""
    sample, most = adapted.sample, need.effective / EFFORTS[-1].least_efficiency
    while not need.met_by(sample) and len(sample) < most and not sample.is_empty:
        lacking = (1.03 * need.effective / sample.worth(need.repeats) - 1) * len(sample)
        count = int(np.clip(lacking, 50, 2 * len(sample) + need.effective))
        sample = sample.joined(tried(target, adapted.proposal, count, rng).sample)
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
