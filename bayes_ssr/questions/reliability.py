"""The answers about R: its estimate, its bound, and whether a goal is met.

A goal is met by the bound, and only with neither the data nor a rival model against it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from bayes_ssr.data.data import Data, data_of
from bayes_ssr.data.rows import is_located
from bayes_ssr.diagnostics.assumptions import ADVERSE, assumes_independence
from bayes_ssr.diagnostics.batch_effects import differ_by_condition
from bayes_ssr.diagnostics.concerns import found_concerns
from bayes_ssr.diagnostics.goodness_tests import RoleResiduals
from bayes_ssr.diagnostics.model_free import against_target
from bayes_ssr.diagnostics.recording import recording_limit
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.frequentist.estimators import binomial_bound
from bayes_ssr.modelling.candidates import candidates
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.residuals import at_stated_conditions
from bayes_ssr.modelling.specification import Specification, specify
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.events import PLAIN, Maximum, probability_below
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.reliability import Use
from bayes_ssr.questions.asking import Asked, Goal, Question
from bayes_ssr.questions.design import design_estimate, designed_role, proof_loss, required_factor
from bayes_ssr.results.estimate import RARE, Estimate, Interval
from bayes_ssr.results.fitting import (
    averaged,
    fitted_like,
    from_data_alone,
    in_same_scope,
    informed_fits,
    refitted,
)
from bayes_ssr.results.method_concerns import FELL_BACK_TO_NUTS
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Reliability, Sampled, Source
from bayes_ssr.results.weakest import (
    Fitted,
    WeakestLink,
    WeakestPosterior,
    fits_of,
    lead_of,
    with_each,
)
from bayes_ssr.utils.caching import Cache, cached
from bayes_ssr.utils.errors import Finding, InputError
from bayes_ssr.utils.terminal import shown_if_slow
from bayes_ssr.utils.words import complement

# Whether a warning matters to a target that the fit's own bound reaches.
#
# Each doubt is tried by following the warning's advice: the data are fitted again with the fault
# mended, or the question is asked as it was more likely meant. It is an objection only if the
# target is then missed, so a false alarm costs nothing where the design has enough in hand.


_SURELY_A_RISK = 0.1
"""Nobody asks for a reliability, or for a confidence, of this or less."""
_ENOUGH_FOR_ASYMPTOTICS = 200
"""From so many measured values of each role, and no batches, a frequentist bound is sound."""
_SLIGHT_WEIGHT = 0.01
_BATCHES_DIFFER = 0.01
"""The chance below which a column that is named like batches is taken to hold some."""


class Doubt(NamedTuple):
    """A fault of the fit, or a likelier meaning of the question, under which the goal is missed.

    Attributes:
        kind: Which doubt it is. One that follows a warning has that warning's kind.
        role: The role that it is about, if any.
        column: The column of the data that it is about, if any.
    """

    kind: str
    role: str = ""
    column: str = ""


type Objection = Doubt | Finding
type Change = Callable[[Specification], Specification]


def doubts_of_the_fit(source: Source, goal: Goal) -> Iterator[Doubt]:
    """Each doubt about the fit under which the goal is missed."""
    if not isinstance(source, Result | WeakestLink) or source.cannot_fail(goal.event):
        return
    if not isinstance(source, Sampled | PassFail) and _is_too_hopeful(source, goal):
        yield Doubt("frequentist_bound" if source.is_parametric else "empirical_bound")
    for name, fit in fits_of(source).items() if source.is_parametric else ():
        for fault, change, data in _mends(fit):
            if _refit_misses(source, goal, {name: (change, data)}) is not False:
                yield fault


def _misses(source: Source, goal: Goal) -> bool:
    return source.reliability(goal.event, goal.interval).lower < goal.target


def doubts_of_the_question(source: Source, goal: Goal) -> Iterator[Doubt]:
    """Each likelier meaning of the goal under which it is missed."""
    for name, given in (("target", goal.target), ("confidence", goal.confidence)):
        meant = goal._replace(**{name: complement(given)})  # type: ignore[arg-type]
        if given <= _SURELY_A_RISK and _misses(source, meant):
            yield Doubt(f"low_{name}")
    order, limit = goal.event.order, recording_limit(source)
    if limit is not None and order.n > 1:
        every = Maximum(order.n / max(float(source.joint.stress.sf(limit)), 1e-12))
        meant = goal._replace(event=goal.event._replace(order=every))
        if order == Maximum(order.n) and _misses(source, meant):
            yield Doubt("unrecorded_loads")


def _is_too_hopeful(source: Fitted, goal: Goal) -> bool:
    fewest = min(map(_fewest_measured, fits_of(source).values()))
    if source.is_parametric:
        is_small = fewest < _ENOUGH_FOR_ASYMPTOTICS or bool(source.scope.batches)
        return is_small and bool(_refit_misses(source, goal, {}))
    if goal.event != PLAIN or fewest >= _ENOUGH_FOR_ASYMPTOTICS:
        return False
    survivors = fewest * source.reliability(goal.event, goal.interval).value
    return binomial_bound(survivors, fewest, 1 - goal.confidence) < goal.target


def _fewest_measured(result: Result) -> float:
    rows = result.problem.rows
    measured = [i for i, margin in enumerate(result.model.margins) if margin.free]
    return min((rows.weights @ is_located(rows.status[:, i]) for i in measured), default=np.inf)


def _refit_misses(
    source: Fitted, goal: Goal, mended: Mapping[str, tuple[Change, Data]]
) -> bool | None:
    """Whether the posterior misses the goal with these fits mended, or None if there is none."""
    try:
        refits = {
            name: _posterior_of(fit, *mended.get(name, (_with(), fit.data)))
            for name, fit in fits_of(source).items()
            if name in mended or not isinstance(fit, Posterior)
        }
        refit = with_each(source, refits)
        assert isinstance(refit, Sampled)
        chance = refit.probability_of_meeting(goal.target, goal.event)
    except InputError:
        return None
    # The luck of these further draws must not decide.
    error = np.sqrt(goal.confidence * (1 - goal.confidence) / Settings().total)
    return bool(chance < goal.confidence - 2 * error)


def _posterior_of(result: Result, change: Change, data: Data) -> Posterior:
    """The result's weightier models, changed and fitted to these data."""
    kept = [m for m, w in zip(result.members, result.weights, strict=True) if w > _SLIGHT_WEIGHT]
    models = {member.name: change(member.problem.requested) for member in kept}
    rivals = candidates(models, data)._replace(weights={m.name: m.prior_weight for m in kept})
    refit = averaged(rivals, Settings(), result.seed, shown=False)
    if result.scope.is_plain:
        return refit
    return refit.with_problems([_in_scope(member.problem, result) for member in refit.members])


def _in_scope(problem: Problem, result: Result) -> Problem:
    """The problem for the result's batch, and at its conditions if it still has a formula."""
    model = in_same_scope(problem, result).requested
    plain = (
        replace(margin, conditions=None) for margin in model.conditioned if not margin.formulas
    )
    return problem.restated(model.with_margins(plain))


def _mends(result: Result) -> Iterator[tuple[Doubt, Change, Data]]:
    """Each fault that the checks found, with the models and the data that would be free of it."""
    kinds, data = {concern.kind for concern in found_concerns(result)}, result.data
    if "dependence_out_of_range" in kinds:
        yield Doubt("dependence_out_of_range"), _with(copula="bayes_ssr.gaussian"), data
    for role in (margin.role for margin in result.model.margins if margin.free):
        # A tested batch is answered mostly from its own values.
        is_new = result.scope.is_for_new_batch(role)
        if is_new and "batches_differ_by_condition" in kinds and differ_by_condition(result, role):
            fault = Doubt("batches_differ_by_condition", role)
            yield fault, *_with_batches_by_condition(result, role)
        if not kinds & {"formula_misfit", "unequal_spreads", "unused_batches"}:
            continue
        own = RoleResiduals(result, role)
        if "unused_batches" in kinds and own.chance_of_alike_batches() < _BATCHES_DIFFER:
            labels = data.unused[role][own.batch_column]
            fault = Doubt("unused_batches", role, own.batch_column)
            yield fault, _with(), _with_sample(data, role, batches=labels)
        if "formula_misfit" in kinds and own.has_bend():
            bent = {f"{role}_by": " + ".join([own.formulas["by"], *_bends(result, role)])}
            yield Doubt("formula_misfit", role), _with(**bent), data
        if "unequal_spreads" in kinds and own.has_unequal_spreads():
            spread = {f"{role}_spread_by": own.formulas["by"]}
            yield Doubt("unequal_spreads", role), _with(**spread), data


def _with(**changed: str | None) -> Change:
    """Gives a model these formulas, or this copula."""

    def change(model: Specification) -> Specification:
        keywords: dict[str, Any] = {c.role: c.family for c in model.components}
        dropped = ("copula_",) if "copula" in changed else ()
        for name, given in (("fixed", model.fixed), ("priors", model.priors)):
            keywords[name] = {k: x for k, x in given.items() if not k.startswith(dropped)}
        return specify(**{**keywords, **model.formulas, **changed}, shared=model.shared)

    return change


def _bends(result: Result, role: str) -> list[str]:
    """The squares and the products of a role's conditions, as terms of a formula."""
    scope, titles = result.scope, result.scope.covariates_of(role)
    curved = (k for k in titles if not scope.is_labelled(k) and len(set(scope.tested[k])) > 2)
    terms = (f"C(`{k}`)" if scope.is_labelled(k) else f"`{k}`" for k in titles)
    return [*(f"I(`{k}`**2)" for k in curved), *map(":".join, combinations(terms, 2))]


def _with_batches_by_condition(result: Result, role: str) -> tuple[Change, Data]:
    """The tests at the stated conditions alone or, with none, a batch for each lot at each."""
    data, scope = result.data, result.scope
    sample = data.observations.samples[role]
    if (is_here := scope.values_here(sample)).any():
        plain = _with(**{f"{role}_by": None, f"{role}_spread_by": None})
        least, most = np.where(is_here, [sample.least, sample.most], np.nan)
        return plain, _with_sample(data, role, least=least, most=most)
    columns = [sample.batches, *(sample.covariates[title] for title in scope.covariates_of(role))]
    labels = np.array([" ".join(map(str, cell)) for cell in zip(*columns, strict=True)])
    return _with(), _with_sample(data, role, batches=labels)


def _with_sample(data: Data, role: str, **changed: Any) -> Data:
    samples = data.observations.samples
    return data_of({**samples, role: samples[role]._replace(**changed)}, data.observations.paired)


# Whether a goal is met: by the bound, and with neither the data nor a rival model against it.


_ENOUGH_DRAWS, _MOST_DRAWS = 400, 24_000


class Rival(NamedTuple):
    """A model that fits about as well as the chosen one, and its own lower bound on R."""

    name: str
    bound: Estimate


class Defects(NamedTuple):
    """What a kind of part that the sample did not catch, and that fails for sure, would do.

    Attributes:
        overturning: The share of such parts or batches that would overturn the verdict.
        excluded_above: The least share that the tests rule out.
        tested: How many parts or batches were seen to withstand the load.
        of_batches: Whether the shares are of whole batches.
    """

    overturning: float
    excluded_above: float
    tested: int
    of_batches: bool


@dataclass(frozen=True)
class Judgement:
    """What is found about a goal, before it is put in words.

    Attributes:
        bound: R with its lower bound.
        objections: What stands against the fit or the target.
        is_trusted: Whether the fit stands, since nothing objects to it or contradicts its bound.
        may_be_misasked: Whether the objections are to the question, and not to the fit.
        rival: A model that fits about as well as a chosen one, and misses the target.
        met_with_usual_tails: Whether the usual candidates alone meet it, if an average has more.
        missed_if_adverse: Whether it is missed under a dependence that unpaired data allow.
        met_without_knowledge: Whether the data alone meet it, if it is met with what was stated.
        noise: The Monte Carlo error of the probability of meeting it, if that could change it.
    """

    goal: Goal
    bound: Estimate
    objections: tuple[Objection, ...]
    is_trusted: bool
    may_be_misasked: bool = False
    rival: Rival | None = None
    met_with_usual_tails: bool | None = None
    missed_if_adverse: bool = False
    defects: Defects | None = None
    met_without_knowledge: bool | None = None
    noise: float | None = None

    @property
    def reached(self) -> bool:
        """Whether the fit's own bound meets the target."""
        return self.bound.lower >= self.goal.target

    @property
    def is_plainly_missed(self) -> bool:
        """Whether the failures that were seen rule the target out, and the fit agrees."""
        return self.is_trusted and bool(self.objections)

    @property
    def met(self) -> bool:
        return self.reached and not self.objections and self.rival is None


class Objections(NamedTuple):
    """What speaks against the fit, and what speaks against the target alone."""

    to_fit: tuple[Objection, ...] = ()
    to_target: tuple[Objection, ...] = ()

    @property
    def all(self) -> tuple[Objection, ...]:
        return self.to_fit + self.to_target


@quiet
def objections_of(source: Source, goal: Goal) -> Objections:
    if source.cannot_fail(goal.event):
        return Objections()
    to_fit = tuple(concern for concern in found_concerns(source) if concern.objection)
    return Objections(to_fit, tuple(against_target(source, *goal)))


@quiet
@cached
def judgement_of(source: Source, goal: Goal) -> Judgement:
    bound, against = source.reliability(goal.event, goal.interval), objections_of(source, goal)
    is_contradicted = bool(against.to_target) and bound.lower >= goal.target
    found = Judgement(goal, bound, against.all, not (against.to_fit or is_contradicted))
    if found.met and (doubts := tuple(doubts_of_the_question(source, goal))):
        found = replace(found, objections=doubts, is_trusted=False, may_be_misasked=True)
    if found.met and (doubts := tuple(doubts_of_the_fit(source, goal))):
        found = replace(found, objections=doubts, is_trusted=False)
    if isinstance(source, Result | WeakestLink) and not isinstance(source, PassFail):
        found = _with_what_ifs(source, found)
    if found.met and not source.cannot_fail(goal.event):
        found = replace(found, met_without_knowledge=_met_without_knowledge(source, goal))
    if isinstance(source, Sampled) and not found.objections:
        found = replace(found, noise=_noise(source, goal))
    return found


def _with_what_ifs(result: Fitted, found: Judgement) -> Judgement:
    """Add what other models, other draws or unseen parts would make of the goal."""
    goal = found.goal
    if found.reached:
        found = replace(found, rival=_first_rival_to_miss(result, goal))
    if isinstance(result, Posterior) and not found.objections:
        found = replace(found, met_with_usual_tails=_met_with_usual_tails(result, goal))
    if found.met and not result.cannot_fail(goal.event):
        adverse, defects = _missed_if_adverse(result, goal), _defects(result, goal, found.bound)
        found = replace(found, missed_if_adverse=adverse, defects=defects)
    return found


def _noise(posterior: Sampled, goal: Goal) -> float | None:
    """The Monte Carlo error of the chance of meeting the goal, if it could decide the verdict."""
    method = posterior.method_for(goal.interval)
    error = posterior.error_of_chance(posterior.misses(goal.target, goal.event, method))
    chance = posterior.probability_of_meeting(goal.target, goal.event, method)
    return error if abs(chance - goal.confidence) < 2 * error else None


@shown_if_slow("Drawing more, since the draws leave the verdict in doubt")
@quiet
def settled[S: Source](source: S, goal: Goal | None) -> S:
    """The source itself or, if its draws could decide the verdict, one with better or more."""
    if goal is None or not isinstance(source, Posterior | WeakestPosterior) or not source.has_r:
        return source
    found: Any = source
    each: dict[str, Any] = fits_of(source)
    poor = {name: fit for name, fit in each.items() if _has_poor_draws(fit)}
    if poor and source.probability_of_meeting(goal.target, goal.event) >= goal.confidence:
        total = max(source.settings.total, Settings().total)
        found = with_each(source, {k: _drawn_again(fit, total) for k, fit in poor.items()})
    if found.settings.total < _MOST_DRAWS and _noise(found, goal):
        found = with_each(found, {k: _drawn_again(fit, _MOST_DRAWS) for k, fit in each.items()})
    return found


def _has_poor_draws(posterior: Posterior) -> bool:
    """Whether a sampler failed its checks, where importance sampling at full size is untried."""
    was_tried = FELL_BACK_TO_NUTS in posterior.notes or (
        posterior.weighting is not None and posterior.settings.total >= Settings().total
    )
    return not was_tried and not posterior.converged


def _drawn_again[P: Posterior](source: P, total: int) -> P:
    settings = replace(source.settings, draws=total // source.settings.chains)
    try:
        more = refitted(source, source.members, settings, source.seed)
    except InputError:
        return source  # A saved fit stands, even if a new one of its data would be refused.
    # The models stay as the user gave them, with the evidence that the new draws found.
    problems = {member.name: member.problem for member in source.members}
    return replace(
        source,
        members=tuple(m._replace(problem=problems[m.name]) for m in more.members),
        draws=more.draws,
        further=more.further,
        heaviest=more.heaviest,
        settings=more.settings,
        weighting=more.weighting,
        cache=Cache(),
        shared_cache=Cache(),
    )


def _first_rival_to_miss(source: Fitted, goal: Goal) -> Rival | None:
    for name, fit in fits_of(source).items():
        for model in fit.choice.rivals if fit.choice else ():
            try:
                refit = fitted_like(fit, in_same_scope(Problem(model, fit.data), fit))
                bound = with_each(source, {name: refit}).reliability(goal.event, goal.interval)
            except InputError:
                continue  # It has no answer by this method, and so none that disagrees.
            if bound.lower < goal.target:
                return Rival(model.name, bound)
    return None


def _met_without_knowledge(source: Source, goal: Goal) -> bool | None:
    """Whether the data alone reach the target, or None if nothing was taken as known."""
    if not informed_fits(source):
        return None
    alone = from_data_alone(source)
    if alone is None:
        return False
    return bool(alone.reliability(goal.event, goal.interval).lower >= goal.target)


def _met_with_usual_tails(posterior: Posterior, goal: Goal) -> bool | None:
    is_usual = np.array([not member.free_tail for member in posterior.members])
    if is_usual.all() or not is_usual.any():
        return None
    misses, rule = posterior.misses(goal.target, goal.event)
    has_usual = is_usual[posterior.ruling()[0].flat()["model_index"]]
    if has_usual.sum() >= _ENOUGH_DRAWS:
        return 1 - rule.reweighted(1.0 * has_usual).most(misses) >= goal.confidence
    usual = (member for member in posterior.members if not member.free_tail)
    refit = refitted(posterior, usual, Settings(), posterior.seed, use=Use.SKETCH)
    return refit.probability_of_meeting(goal.target, goal.event) >= goal.confidence


def _missed_if_adverse(result: Fitted, goal: Goal) -> bool:
    if not assumes_independence(lead_of(result).problem):
        return False
    wanted = Reliability(goal.event, ADVERSE, quick=True)
    return result.estimates(wanted, goal.interval)[0].lower < goal.target


def _defects(source: Fitted, goal: Goal, bound: Estimate) -> Defects | None:
    result = lead_of(source)  # Every mode has every unit, with the load that it withstood.
    if not result.data.observations.rows.having("strength").units:
        return None
    event, slack = goal.event, 1 - goal.target / bound.lower
    overturning = betaincinv(event.k - event.s + 1, event.s, slack)
    rows = at_stated_conditions(result.problem, result.centre).having("strength")
    # A unit shows that it has no defect only under the loads that it was seen to withstand.
    withstood = np.ones(len(rows.values))
    if result.is_parametric:
        loads = tails_anywhere(result.joint.stress, rows.range_of("strength")[0])
        withstood = probability_below(event.order, loads)
    tested = round(float(rows.weights @ withstood))
    of_batches = result.scope.is_for_new_batch("strength")
    if of_batches:  # A whole batch may be bad, and a system with it.
        best = (withstood[rows.batches == batch].max() for batch in np.unique(rows.batches))
        overturning, tested = slack, round(sum(best))
    excluded = -np.expm1(np.log1p(-goal.confidence) / tested) if tested else 1.0
    return Defects(float(overturning), float(excluded), tested, of_batches)


# The answers about R: its estimate, its bound, and the decision on a target.


class ReliabilityEstimate(NamedTuple):
    """R and the failure probability and, for a rare failure or pass/fail tests, R's lower bound."""

    reliability: Estimate
    failure: Estimate
    bound: Estimate | None


def asked_reliability(source: Source, asked: Asked) -> ReliabilityEstimate | None:
    if asked.goal is not None:
        return None
    reliability, failure = source.estimates(Reliability(asked.event), asked.interval)
    is_quoted_by_bound = failure.value < RARE or isinstance(source, PassFail)
    bound = lower_bound(source, asked).bound if is_quoted_by_bound else None
    return ReliabilityEstimate(reliability, failure, bound)


class LowerBound(NamedTuple):
    """R's lower bound by itself, with the confidence of any goal."""

    bound: Estimate


def lower_bound(source: Source, asked: Asked) -> LowerBound:
    interval = asked.goal.interval if asked.goal else Interval(asked.level, "lower")
    return LowerBound(source.reliability(asked.event, interval))


class Decision(NamedTuple):
    """The judgement on a goal, with how much the design has in hand.

    Attributes:
        estimates: R and the failure probability, if the fit is to be trusted.
        probability: The posterior probability that R meets the target.
        factor: The least multiple of the strength that meets it, or the reason why none does.
        design_value: Where one role is constant, the estimate whose bound is that role's limit.
        proof_loss: The share of parts that the event's proof destroys.
    """

    judgement: Judgement
    estimates: tuple[Estimate, Estimate] | None
    probability: float | None = None
    factor: float | InputError | None = None
    design_value: Estimate | None = None
    proof_loss: Estimate | None = None


def decision_of(source: Source, goal: Goal, interval: Interval) -> Decision:
    found = judgement_of(source, goal)
    estimates = source.estimates(Reliability(goal.event), interval) if found.is_trusted else None
    decision = Decision(found, estimates)
    if isinstance(source, Sampled):
        probability = source.probability_of_meeting(goal.target, goal.event)
        decision = decision._replace(probability=probability)
    if not isinstance(source, Result | WeakestLink):
        return decision
    if isinstance(source, Sampled):
        try:
            decision = decision._replace(factor=required_factor(source, goal))
        except InputError as error:
            decision = decision._replace(factor=error)
    if designed_role(source) and source.is_parametric:
        decision = decision._replace(design_value=design_estimate(source, goal))
    if goal.event.proof is not None:
        decision = decision._replace(proof_loss=proof_loss(source, goal.event.proof))
    return decision


def asked_decision(source: Source, asked: Asked) -> Decision | None:
    if asked.goal is None or "solve" in asked.further:  # At a solution, it is only just met.
        return None
    return decision_of(source, asked.goal, asked.interval)


ABOUT_R: tuple[Question[Source], ...] = (asked_decision, asked_reliability)
"""The main answer of anything that has an R."""
