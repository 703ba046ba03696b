"""A posterior over several models, each weighted by its evidence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.ground.progress import Progress
from bayes_ssr.inference.draws import Draws, Settings
from bayes_ssr.inference.importance.averaging import Explored, explore
from bayes_ssr.inference.importance.sampling import FEWEST_EFFECTIVE, equally_weighted
from bayes_ssr.inference.importance.weighted import repeats_of, resampled, weighting
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.probability.ordered import ONE_PAIR
from bayes_ssr.probability.parts import Parts
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.problem.candidates import Candidates
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.specification import Specification
from bayes_ssr.results import concerns
from bayes_ssr.results.misfit import misfit_concerns
from bayes_ssr.results.posterior import Group, Posterior, outcomes_of
from bayes_ssr.results.questions import Question

_ENOUGH_FOR_A_MEDIAN = 100


class Member(NamedTuple):
    """One of the models. ``centre`` holds its parameters at the middle of its posterior."""

    name: str
    problem: Problem
    priors: Mapping[str, Prior]
    log_evidence: float
    centre: Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Average(Posterior):
    """Its ``draws`` have R, the failure probability, and each draw's position in ``members``.

    Its problem, priors and parameters are those of the heaviest model.

    Attributes:
        members: The models, heaviest first.
        values: Each draw's parameters under its own model, and NaN for those that it lacks.
        heaviest: Draws from the heaviest model alone.
        misfits: Where no candidate fits.
        keywords: Those of ``ssr.average`` that chose the candidates, as code, if they are known.
    """

    members: tuple[Member, ...]
    values: Mapping[str, np.ndarray]
    heaviest: Draws
    misfits: tuple[str, ...] = ()
    keywords: tuple[str, ...] | None = None

    @property
    def parameter_draws(self) -> Draws:
        return self.heaviest

    @property
    def models(self) -> list[Specification]:
        return [member.problem.model for member in self.members]

    @cached_property
    def weights(self) -> np.ndarray:
        return np.asarray(softmax([member.log_evidence for member in self.members]))

    @cached_property
    def all_groups(self) -> list[Group]:
        return _groups(self.members, self.draws.values["model_index"], self.values)

    @quiet
    def outcome_of(self, index: int) -> tuple[float, float]:
        """One model's R and failure probability: the medians or, with few draws, at its centre."""
        own, member = self.draws.values["model_index"] == index, self.members[index]
        if own.sum() >= _ENOUGH_FOR_A_MEDIAN:
            found = (np.median(self.draws.values[k][own]) for k in ("R", "failure_probability"))
        else:
            centre = {name: np.float64(value) for name, value in member.centre.items()}
            found = (p for p in outcomes(member.problem.model.parts(centre), ONE_PAIR)[:2])
        survival, failure = map(float, found)
        return survival, failure

    def family_weights(self, role: str) -> dict[str, float]:
        totals: dict[str, float] = {}
        for member, weight in zip(self.members, self.weights, strict=True):
            name = getattr(member.problem.model, role).title
            totals[name] = totals.get(name, 0.0) + float(weight)
        return dict(sorted(totals.items(), key=lambda item: -item[1]))

    def family_share(self, level: float = 0.95, of: Event = PLAIN) -> float:
        """The share of the interval's width, in log-odds, that would go if the models agreed."""
        odds = self.outcomes(Question(of)).log_odds
        agreed = np.hstack(
            [odds[g.positions] - np.median(odds[g.positions]) for g in self.all_groups]
        )
        ends = [(1 - level) / 2, (1 + level) / 2]
        within, whole = (np.diff(np.quantile(x, ends))[0] for x in (agreed, odds))
        return float(np.clip(1 - within / whole, 0, 1)) if whole > 0 else 0.0

    def _family_concerns(self, joint: Parts | None) -> Iterator[str]:
        # The dependence is out of reach only if it is so for every copula.
        problems = {m.problem.model.copula.title: m.problem for m in self.members[::-1]}
        if all(any(concerns.dependence_concerns(problem)) for problem in problems.values()):
            yield from concerns.dependence_concerns(self.problem)
        yield from self.misfits or concerns.margin_concerns(self.problem, self.joint)


def _groups(
    members: tuple[Member, ...], model: np.ndarray, values: Mapping[str, np.ndarray]
) -> list[Group]:
    groups = []
    for index in np.unique(model):
        member, positions = members[index], np.flatnonzero(model.ravel() == index)
        names = (*member.problem.model.parameters, *member.priors)
        own = {name: values[name].ravel()[positions] for name in names}
        groups.append(Group(member.problem, member.priors, positions, own))
    return groups


@quiet
def averaged(candidates: Candidates, settings: Settings, seed: int, shown: bool) -> Average:
    rng, problems = np.random.default_rng(seed), list(candidates.problems.values())
    with Progress(shown) as progress:
        progress.announce(f"Weighing {len(problems)} model{'s' * (len(problems) > 1)}")
        explored = explore(problems, max(settings.total, FEWEST_EFFECTIVE), rng, progress)
    ranked = sorted(
        zip(candidates.problems, explored, strict=True), key=lambda x: -x[1].log_evidence
    )
    models = [model for _, model in ranked]
    if (first := models[0].sample) is None:
        raise InputError(
            "These data are impossible under every candidate. Check the fixed values, the priors "
            "and their units."
        )
    members = tuple(_member(name, model) for name, model in ranked)
    log_evidences = np.array([member.log_evidence for member in members])
    samples = {i: model.sample for i, model in enumerate(models) if model.sample is not None}
    shares = softmax(log_evidences[list(samples)])
    weights = np.hstack([w * s.weights for w, s in zip(shares, samples.values(), strict=True)])
    owners = np.repeat(list(samples), [len(sample) for sample in samples.values()])
    positions = resampled(weights, settings.total, rng).reshape(settings.shape)
    model_of = owners[positions]
    values: dict[str, np.ndarray] = {}
    for index in np.unique(model_of):
        own = model_of == index
        points = samples[index].points[positions[own] - np.searchsorted(owners, index)]
        for name, draws in (
            models[index].problem.model.restore(models[index].target.working(points)).items()
        ):
            values.setdefault(name, np.full(settings.shape, np.nan))[own] = draws
    # A draw that is repeated needs only one integral.
    _, once, again = np.unique(positions, return_index=True, return_inverse=True)
    distinct = {name: draws.ravel()[once] for name, draws in values.items()}
    found = outcomes_of(_groups(members, model_of.ravel()[once], distinct), Question())
    survival, failure, unresolved = (x[again] for x in found)
    working, statistics = equally_weighted(models[0].target, first, settings, rng)
    error = float(np.linalg.norm(shares * [sample.evidence_error for sample in samples.values()]))
    return Average(
        problem=members[0].problem,
        priors=members[0].priors,
        seed=seed,
        settings=settings,
        draws=Draws(
            {"R": survival, "failure_probability": failure, "model_index": model_of},
            {"repeats": repeats_of(positions), "unresolved": unresolved},
        ),
        weighting=weighting(weights, float(logsumexp(log_evidences) - np.log(len(models))), error),
        members=members,
        values=values,
        heaviest=Draws(models[0].problem.model.restore(working), statistics),
        misfits=tuple(misfit_concerns(models, rng)),
        notes=tuple(_left_out(candidates.refusals)),
    )


def _left_out(refusals: Mapping[str, str]) -> Iterator[str]:
    if refusals:
        first, *_ = refusals.values()
        yield f"Left out of the average, which may narrow it: {', '.join(refusals)}. {first}"


def _member(name: str, model: Explored) -> Member:
    centre = model.problem.model.restore(model.target.working(model.centre))
    plain = {key: float(value) for key, value in centre.items()}
    return Member(name, model.problem, model.problem.priors, model.log_evidence, plain)
