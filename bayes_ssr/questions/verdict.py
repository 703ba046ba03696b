"""Whether a target is met: by the bound, and with neither the data nor a rival model against it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv

from bayes_ssr.diagnostics.assumptions import ADVERSE, assumes_independence
from bayes_ssr.inference.draws import Settings
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.reliability.events import Event
from bayes_ssr.probability.reliability.ordered_stresses import Maximum
from bayes_ssr.results.chances import Question
from bayes_ssr.results.estimate import Estimate
from bayes_ssr.results.fitting import estimated, fitted
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.refits import refitted
from bayes_ssr.results.result import Result
from bayes_ssr.utils.arguments import proportion
from bayes_ssr.utils.errors import InputError

_ENOUGH_DRAWS, _MOST_DRAWS = 400, 24_000


@dataclass(frozen=True)
class Verdict:
    """What is found, before it is put in words.

    bound: R's lower bound.
    objections: What the data say against the fit or the target, as clauses.
    rival: A model that fits about as well as a chosen one and misses the target, with its bound.
    met_if_tame: Whether the usual candidates alone meet it, where the default has more.
    adverse: The bound under an adverse dependence that unpaired data cannot rule out, if it misses.
    defects: The share of defective parts or batches that would overturn it, and the least that
        the tests rule out.
    noise: The Monte Carlo error of the probability of meeting it, if that could change it.
    """

    target: float
    confidence: float
    event: Event
    bound: Estimate
    objections: tuple[str, ...]
    rival: tuple[str, Estimate] | None = None
    met_if_tame: bool | None = None
    adverse: Estimate | None = None
    defects: tuple[float, float] | None = None
    noise: float | None = None

    @property
    def reached(self) -> bool:
        """By the fit's own bound."""
        return self.bound.lower >= self.target

    @property
    def met(self) -> bool:
        return self.reached and not self.objections and self.rival is None


@quiet
def verdict_of(result: Result, target: float, confidence: float, event: Event) -> Verdict:
    target, confidence = proportion("target", target), proportion("confidence", confidence)
    if (key := ("verdict", target, confidence, event)) in result.memo:
        return result.memo[key]
    bound, moot = result.reliability(confidence, event, "lower"), result.cannot_fail(event)
    against = () if moot else tuple(dict.fromkeys(_objections(result, target, confidence, event)))
    found = Verdict(target, confidence, event, bound, against)
    if found.reached:
        found = replace(found, rival=_first_to_miss(result, found))
    if isinstance(result, Posterior) and not against:
        found = replace(found, met_if_tame=_met_if_tame(result, found))
        found = replace(found, noise=_noise(result, target, confidence, event))
    if found.met and not moot:
        found = replace(found, adverse=_adverse(result, found), defects=_defects(result, found))
    result.memo[key] = found
    return found


def _noise(posterior: Posterior, target: float, confidence: float, event: Event) -> float | None:
    error = float(np.sqrt(confidence * (1 - confidence) / posterior.convergence["R"].ess_tail))
    return (
        error
        if abs(posterior.probability_of_meeting(target, event) - confidence) < 2 * error
        else None
    )


@quiet
def settled(result: Result, target: float | None, confidence: float, event: Event) -> Result:
    """The result, with more draws if their chance could decide the verdict."""
    if target is None or not result.has_r or not isinstance(result, Posterior):
        return result
    if result.settings.total >= _MOST_DRAWS or not _noise(result, target, confidence, event):
        return result
    settings = replace(result.settings, draws=_MOST_DRAWS // result.settings.chains)
    more = refitted(result, result.members, settings, result.seed)
    # The models stay as the user gave them, with the evidence that the new draws found.
    problems = {member.name: member.problem for member in result.members}
    members = tuple(m._replace(problem=problems[m.name]) for m in more.members)
    own = {"choice": result.choice, "keywords": result.keywords, "notes": result.notes}
    return replace(more, members=members, **own, stated_warnings=result.stated_warnings)  # type: ignore[arg-type]


def _objections(result: Result, target: float, confidence: float, event: Event) -> Iterator[str]:
    yield from (finding.objection for finding in result.findings if finding.objection)
    # These events fail at least as often as one part under one load, for which the count is.
    no_easier = event.s == event.k and event.proof is None and event.order.n >= 1
    count = result.count if no_easier and event.order == Maximum(event.order.n) else None
    if count and count.chance(np.array(1 - target)) < min(1 - confidence, 0.05):
        yield count.words


def _first_to_miss(result: Result, verdict: Verdict) -> tuple[str, Estimate] | None:
    for rival in result.choice.rivals if result.choice else ():
        try:
            refit = _refitted(result, _in_same_scope(Problem(rival, result.data), result))
            bound = refit.reliability(verdict.confidence, verdict.event, "lower")
        except InputError:
            continue  # It has no answer by this method, and so none that disagrees.
        if bound.lower < verdict.target:
            return rival.name, bound
    return None


def _in_same_scope(problem: Problem, result: Result) -> Problem:
    model = problem.requested
    margins = (
        replace(getattr(model, c.role), conditions=c.conditions, batch=c.batch)
        for c in result.model.conditioned
    )
    return problem.restated(model.with_margins(margins))


def _refitted(result: Result, problem: Problem) -> Result:
    if isinstance(result, PointEstimate):
        return estimated(
            problem, result.method, result.seed, result.interval, result.estimation.resamples
        )
    return fitted(problem, "bayes", result.seed, Settings(), sampler="importance")


def _met_if_tame(posterior: Posterior, verdict: Verdict) -> bool | None:
    tame = np.array([not member.free_tail for member in posterior.members])
    if tame.all() or not tame.any():
        return None
    failure = posterior.outcomes(Question(verdict.event)).failure
    if len(failure := failure[tame[posterior.flat()["model_index"]]]) < _ENOUGH_DRAWS:
        usual = (member for member in posterior.members if not member.free_tail)
        refit = refitted(posterior, usual, Settings(), posterior.seed, rough=True)
        failure = refit.outcomes(Question(verdict.event)).failure
    return bool(np.quantile(failure, verdict.confidence) <= 1 - verdict.target)


def _adverse(result: Result, verdict: Verdict) -> Estimate | None:
    if not assumes_independence(result.problem):
        return None
    question = Question(verdict.event, ADVERSE, rough=True)
    bound = result.estimates(question, verdict.confidence, "lower")[0]
    return bound if bound.lower < verdict.target else None


def batches_sampled(result: Result) -> int:
    """How many speak for the parts of a new batch, or 0 if the answer is not for those."""
    new = any(c.role == "strength" and not c.batch for c in result.model.batched)
    return len(result.data.observations.batches["strength"]) if new else 0


def _defects(result: Result, verdict: Verdict) -> tuple[float, float] | None:
    """A defective part fails for sure, and is of a kind that the sample did not hold."""
    if not (tests := result.data.observations.rows.having("strength").units):
        return None
    event, slack = verdict.event, 1 - verdict.target / verdict.bound.lower
    overturning = betaincinv(event.k - event.s + 1, event.s, slack)
    if batches := batches_sampled(result):  # A whole batch may be bad, and a system with it.
        overturning, tests = slack, batches
    return float(overturning), float(-np.expm1(np.log1p(-verdict.confidence) / tests))
