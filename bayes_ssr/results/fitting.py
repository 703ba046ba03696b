"""From a problem to a result, by any method, and from a result to another fit."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_ssr.data.data import Data
from bayes_ssr.inference.draws import TRUSTED_SIZE, Draws, FurtherDraws, Settings, Weighting
from bayes_ssr.inference.frequentist import estimators
from bayes_ssr.inference.frequentist.intervals import Estimation
from bayes_ssr.inference.importance.averaging import Explored, explore
from bayes_ssr.inference.importance.sampling import (
    LEAST_SAMPLE,
    attempts,
    draws_at,
    effective_size_for,
    further_count,
    further_draws,
    is_small,
    plain_positions,
    repeats_of,
    steadier_than,
    weighting,
)
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.nuts.compile_context import cache_explained, collector_paused
from bayes_ssr.inference.ties import refuse_spike, without_spikes
from bayes_ssr.modelling.candidates import Candidates, candidates
from bayes_ssr.modelling.knowledge import Statement, as_if_unstated, statements_of
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.reliability import Use
from bayes_ssr.results.bounds import check_confidence_interval, check_credible_interval
from bayes_ssr.results.members import Member, all_with_outcomes, rivals_of
from bayes_ssr.results.method_concerns import FELL_BACK_TO_NUTS, left_out
from bayes_ssr.results.pass_fail import pass_fail
from bayes_ssr.results.point import PointEstimate, point_estimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.utils.arguments import MOST_REPEATED, Seed, seed_or_fresh, whole_number
from bayes_ssr.utils.caching import cached, cached_for_all_scopes
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.terminal import Progress
from bayes_ssr.utils.words import counted

# From a problem to a result, by any method.


METHODS = ("bayes", *estimators.METHODS)
SAMPLERS = ("nuts", "importance")
RESAMPLES = 1000
_CAREFUL_ACCEPT = 0.95
"""A step that suits the wide part of a range's prior would diverge in its narrow part. So would it
at the corners of a moving support, which with a formula or batches has an edge for each row, and
on the steep side of the spread of a handful of values."""


def method_name(method: object) -> str:
    if str(method).lower() not in METHODS:
        raise unknown_name("method", method, METHODS)
    return str(method).lower()


def sampler_name(sampler: object) -> str:
    if str(sampler).lower() not in SAMPLERS:
        raise unknown_name("sampler", sampler, SAMPLERS)
    return str(sampler).lower()


def used_settings(method: str, sampler: str) -> set[str]:
    """The keywords of ``Model.fit`` that this method and this sampler take notice of."""
    if method != "bayes":
        return {"seed", "progress", "interval", "resamples"}
    of_nuts = {"tune", "target_accept", "cores"} if sampler == "nuts" else set()
    return {"seed", "progress", "sampler", "draws", "chains", "interval", *of_nuts}


def fitted(
    problem: Problem,
    method: str,
    seed: Seed,
    settings: Settings,
    *,
    sampler: str = "nuts",
    progress: bool = False,
    interval: str | None = None,
    resamples: int = RESAMPLES,
) -> Posterior | PointEstimate:
    sampler = sampler_name(sampler)
    if method != "bayes":
        if sampler != "nuts":
            raise InputError(f"sampler= is for method='bayes', not for {method!r}.")
        return estimated(problem, method, seed_or_fresh(seed), interval, resamples)
    check_credible_interval(interval)
    problem.require_parameters()
    refuse_spike(problem)
    with Progress(progress) as shown:
        sample = _by_nuts if sampler == "nuts" else _by_importance
        return replace(sample(problem, settings, seed_or_fresh(seed), shown), interval=interval)


def estimated(
    problem: Problem,
    method: str,
    seed: int = 0,
    interval: str | None = None,
    resamples: int = RESAMPLES,
    start: Mapping[str, Value] | None = None,
) -> PointEstimate:
    problem.require_parameters()
    estimators.require_usable(problem, method)
    check_confidence_interval(method, interval)
    resamples = whole_number("resamples", resamples, 20, MOST_REPEATED)
    with np.errstate(all="ignore"):
        solution = estimators.solve(problem, method, problem.rows, start)
        estimation = Estimation(problem, method, solution, seed, resamples)
    members = (Member(problem),)
    result = point_estimate(
        estimation, members=members, method=method, seed=seed, interval=interval
    )
    if not np.isfinite(result.loglik):
        raise InputError(
            "The likelihood of these data is 0 wherever the search went. Check the fixed "
            "values and their units, or choose other families."
        )
    return result


def posterior_of(
    problem: Problem,
    own: Draws,
    settings: Settings,
    seed: int,
    weighting: Weighting | None = None,
    further: FurtherDraws | None = None,
) -> Posterior:
    """The posterior of one named model, from draws of its parameters."""

    def indexed(draws: Draws) -> Draws:
        index = np.zeros(next(iter(draws.values.values())).shape, dtype=int)
        return draws._replace(values=draws.values | {"model_index": index})

    members = (Member(problem, problem.priors),)
    further = further and further._replace(draws=indexed(further.draws))
    draws, further = all_with_outcomes(members, indexed(own), further)
    return Posterior(
        members=members,
        seed=seed,
        draws=draws,
        further=further,
        heaviest=own,
        settings=settings,
        weighting=weighting,
    )


def _by_nuts(problem: Problem, settings: Settings, seed: int, progress: Progress) -> Posterior:
    has_range = any(prior.stated for prior in problem.priors.values())
    has_many_edges = any(margin.support_moves for margin in problem.model.conditioned)
    has_few = any(coordinate.widening > 1 for coordinate in problem.coordinates.values())
    if (
        has_range or has_many_edges or has_few
    ) and settings.target_accept == Settings.target_accept:
        settings = replace(settings, target_accept=_CAREFUL_ACCEPT)
    with cache_explained():
        with collector_paused():
            from bayes_ssr.inference.nuts.sampling import sample

        draws = sample(problem, settings, seed, progress)
    further = None
    if is_small(problem.rows):
        with np.errstate(all="ignore"):
            flat = {name: x.ravel() for name, x in draws.values.items()}
            further = steadier_than(Target.of(problem), flat, settings, seed)
    return posterior_of(problem, draws, settings, seed, further=further)


def _by_importance(
    problem: Problem, settings: Settings, seed: int, progress: Progress
) -> Posterior:
    progress.announce("Importance sampling")
    with np.errstate(all="ignore"):
        for draws, checks, further in attempts(Target.of(problem), settings, seed):
            posterior = posterior_of(problem, draws, settings, seed, checks, further)
            # Weights that look even overall can still leave an end of the interval to a few draws.
            fewest = min(own.ess_tail for own in posterior.convergence.values())
            if fewest >= min(TRUSTED_SIZE, settings.total / 8):
                return posterior
    return replace(_by_nuts(problem, settings, seed, progress), notes=(FELL_BACK_TO_NUTS,))


# From several problems to one posterior, with each weighted by its evidence.


@quiet
def averaged(
    candidates: Candidates, settings: Settings, seed: int, shown: bool, use: Use = Use.DRAW
) -> Posterior:
    """Sample every candidate by importance sampling, and resample from all their weighted draws.

    A draw's weight is its weight within its model, times that model's posterior probability.
    ``shown`` is whether to show progress, and ``use`` decides how exactly R is integrated.
    """
    candidates = without_spikes(candidates)
    rng, problems = np.random.default_rng(seed), list(candidates.problems.values())
    priors = [candidates.weights.get(name, 1.0) for name in candidates.problems]
    effective = effective_size_for(settings, problems[0].rows)
    if use is Use.SKETCH:
        effective = max(settings.total, LEAST_SAMPLE)
    with Progress(shown) as progress:
        progress.announce(f"Weighing {counted(len(problems), 'model')}")
        explored = explore(problems, priors, effective, rng, progress)
    ranked = sorted(zip(candidates.problems, explored, strict=True), key=lambda x: -x[1].log_weight)
    models = [model for _, model in ranked]
    if (first := models[0].sample) is None:
        raise InputError(
            "These data are impossible under every candidate. Check the fixed values, the priors "
            "and their units."
        )
    members = tuple(_member(name, model) for name, model in ranked)
    log_evidences = np.array([model.log_weight for model in models]) - np.log(sum(priors))
    samples = {i: model.sample for i, model in enumerate(models) if model.sample is not None}
    shares = softmax(log_evidences[list(samples)])
    weights = np.hstack([w * s.weights for w, s in zip(shares, samples.values(), strict=True)])
    owners = np.repeat(list(samples), [len(sample) for sample in samples.values()])
    positions = plain_positions(weights, problems[0].rows, settings, rng)
    heaviest = plain_positions(first.weights, problems[0].rows, settings, rng)

    def draws_from(positions: np.ndarray) -> Draws:
        values = {"model_index": owners[positions]}
        for index in np.unique(owners[positions]):
            own = values["model_index"] == index
            points = samples[index].points[positions[own] - np.searchsorted(owners, index)]
            for name, drawn in models[index].target.params(points).items():
                values.setdefault(name, np.full(positions.shape, np.nan))[own] = drawn
        return Draws(values, {})

    draws, further = Draws(draws_from(positions).values, {"repeats": repeats_of(positions)}), None
    families = [own.of_draw for own in rivals_of(members, owners)]
    if use is not Use.SKETCH and (families or is_small(problems[0].rows)):
        gaps = np.hstack([sample.gaps for sample in samples.values()])
        count = further_count(settings, problems[0].rows)
        more, each = further_draws(weights, gaps, families, positions.ravel(), count, rng)
        further = FurtherDraws(draws_from(more[None]), each)
    error = float(np.linalg.norm(shares * [sample.evidence_error for sample in samples.values()]))
    with nullcontext() if shown else Progress(False):  # Slow R says so, unless told not to.
        draws, further = all_with_outcomes(members, draws, further, use)
    return Posterior(
        members=members,
        seed=seed,
        settings=settings,
        draws=draws,
        further=further,
        weighting=weighting(weights, float(logsumexp(log_evidences)), error),
        heaviest=draws_at(models[0].target, first, heaviest),
        notes=tuple(left_out(candidates.refusals)),
        averaged=True,
    )


def _member(name: str, model: Explored) -> Member:
    centre = {key: float(value) for key, value in model.target.params(model.centre).items()}
    return Member(
        model.problem, model.problem.priors, name, model.log_evidence, centre, model.prior_weight
    )


# A result fitted again: with more draws, fewer models, more data or another model.


def refitted(
    posterior: Posterior,
    members: Iterable[Member],
    settings: Settings,
    seed: int,
    data: Data | None = None,
    use: Use = Use.DRAW,
) -> Posterior:
    """These members sampled again under the priors that they had, on other ``data`` if given."""
    posterior.require_priors("Drawing again")
    problems, weights = {}, {}
    for member in members:
        old, model = member.problem, replace(member.problem.model, priors=member.priors)
        new = old if data is None else Problem(model, data, old.positive)
        problems[member.name] = new.varied(model, old.coordinates)
        problems[member.name].knee = old.knee
        weights[member.name] = member.prior_weight
    if posterior.averaged:
        found = averaged(Candidates(problems, {}, weights), settings, seed, False, use)
        return replace(found, interval=posterior.interval)
    named = fitted(
        problems[member.name],
        "bayes",
        seed,
        settings,
        sampler="importance",
        interval=posterior.interval,
    )
    assert isinstance(named, Posterior)
    return named


def in_same_scope(problem: Problem, result: Result) -> Problem:
    """Another problem on the result's data, at its conditions and for its batch."""
    model = problem.requested
    margins = (
        replace(getattr(model, c.role), conditions=c.conditions, batch=c.batch)
        for c in result.model.conditioned
        if c.conditions or c.batch
    )
    return problem.restated(model.with_margins(margins))


def fitted_like(result: Result, problem: Problem) -> Result:
    """Another problem, fitted by the result's method. A posterior is found with no compiling."""
    if isinstance(result, PointEstimate):
        resamples = result.estimation.resamples
        return estimated(problem, result.method, result.seed, result.interval, resamples)
    return fitted(problem, "bayes", result.seed, Settings(), sampler="importance")


# What a result takes as known, and the result that the data give alone.


def stated_for(result: Result, member: Member) -> list[Statement]:
    """What one of a result's models takes as known. Only a posterior uses priors."""
    if not result.is_parametric:
        return []
    has_priors = isinstance(result, Posterior) and result.knows_priors
    return statements_of(member.problem, member.given_priors if has_priors else {})


@cached_for_all_scopes
def knowledge_of(result: Result) -> list[Statement]:
    """What all the models of a result take as known, as the heaviest has it.

    Where the user's own models differ in a value, the data choose, and nothing is taken as known.
    """
    first, *rest = (stated_for(result, member) for member in result.members)
    others = [[_as_written(statement) for statement in own] for own in rest] if first else []
    common = [s for s in first if all(_as_written(s) in own for own in others)]
    return common


def _as_written(statement: Statement) -> tuple[object, ...]:
    """A statement without the truncation that one family may add to its prior."""
    prior = statement.prior
    return statement.name, statement.value, prior and (prior.span or (prior.dist, prior.arguments))


@cached
def without_knowledge(result: Result) -> Result | None:
    """The result fitted again with nothing taken as known, or None if the data are too few."""
    if not knowledge_of(result):
        return result
    found = _fitted_without(result)
    if found is None or result.scope.is_plain:
        return found
    return found.with_problems([in_same_scope(member.problem, result) for member in found.members])


def informed_fits(source: Source) -> dict[str, Result]:
    """Those of a source's fits that take something as known. A result is its own one fit."""
    fits = {"": source} if isinstance(source, Result) else source.named_fits
    return {
        name: fit
        for name, fit in fits.items()
        if isinstance(fit, Result) and not all(s.is_flat for s in knowledge_of(fit))
    }


@cached
def from_data_alone(source: Source) -> Source | None:
    """The same as ``without_knowledge``, also for a source that is made from several fits."""
    if isinstance(source, Result):
        return without_knowledge(source) or _as_pass_fail(source)
    each = {name: without_knowledge(fit) for name, fit in informed_fits(source).items()}
    fits = {name: fit for name, fit in each.items() if fit is not None}
    return source.with_fits(fits) if fits == each else None


def _as_pass_fail(result: Result) -> Result | None:
    """The exact answer that tests at one load give without what was stated, if they give any."""
    with suppress(InputError):
        return _exact_without(result) if result.has_r else None
    return None


def _exact_without(result: Result) -> Result | None:
    models = (as_if_unstated(m.problem.requested, knowledge_of(result)) for m in result.members)
    return pass_fail(result.data, models, result.seed)


@cached_for_all_scopes
def _fitted_without(result: Result) -> Result | None:
    known, data = knowledge_of(result), result.data
    try:
        if _exact_without(result):  # No family can be fitted to tests at one load.
            return None
        if not (isinstance(result, Posterior) and result.averaged):
            problem = Problem(as_if_unstated(result.problem.requested, known), data)
            found = fitted_like(result, problem)
            return found if isinstance(found, Posterior) or found.converged else None
        models = {m.name: as_if_unstated(m.problem.requested, known) for m in result.members}
        weights = {m.name: m.prior_weight for m in result.members}
        rivals = candidates(models, data)._replace(weights=weights)
        average = averaged(rivals, result.settings, result.seed, shown=False)
    except InputError:
        return None
    return replace(average, interval=result.interval)
