"""The four estimators. Each takes rows and a start, so that the bootstrap can call it again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.inference.frequentist.surface import LikelihoodSurface, better_of
from bayes_ssr.modelling.data_checks import check_effects_without_priors
from bayes_ssr.modelling.defaults.starting_values import starting_sample
from bayes_ssr.modelling.likelihood.batches import Families
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.ranks import kendall_tau, pseudo_observations
from bayes_ssr.modelling.transforms.coordinates import margin_coordinates, merged
from bayes_ssr.numerics.optimisation import Optimum
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.copulas.base import parameter_for_tau
from bayes_ssr.utils.errors import InputError

METHODS = {
    "mle": "maximum likelihood",
    "ifm": "inference functions for margins",
    "sp": "semi-parametric",
    "kendall": "each distribution by likelihood, Kendall's tau inverted",
}
_MANY_ROWS = 300
"""With more rows, each distribution alone shows which of its local maxima is the highest."""


class Solution(NamedTuple):
    """An estimate, as each coordinate's value by name, and whether its search converged."""

    working: dict[str, Value]
    converged: bool


def require_usable(problem: Problem, method: str) -> None:
    """Refuse a method that cannot use this model or these data."""
    if problem.model.batched and method != "mle":
        raise InputError(f"method={method!r} cannot use batches. Use 'bayes' or 'mle'.")
    if problem.model.formulas and method in ("sp", "kendall"):
        raise InputError(f"method={method!r} cannot use covariates. Use 'bayes', 'mle' or 'ifm'.")
    check_effects_without_priors(problem.model, problem.rows)
    if method not in ("sp", "kendall"):
        return
    if problem.pattern.censored:
        raise InputError(
            f"method={method!r} works on ranks, which censored values do not have. Use 'bayes', "
            "'mle' or 'ifm'."
        )
    pattern, summarised = problem.pattern, problem.data.observations.summarised
    unusable = {
        "truncated values": pattern.windows,
        "counts": pattern.counted,
        "a summary": summarised,
        "a role with no data": method == "sp" and any(pattern.absent),
    }
    found = [kind for kind, is_present in unusable.items() if is_present]
    if found:
        raise InputError(f"method={method!r} cannot use {found[0]}. Use 'bayes', 'mle' or 'ifm'.")


def surface_of(problem: Problem, method: str, rows: Rows) -> LikelihoodSurface:
    """The likelihood over all that the method estimates."""
    components = problem.model.components
    if method != "sp":
        return LikelihoodSurface(components, problem.coordinates, rows, {})
    return LikelihoodSurface(
        components[2:], problem.coordinates, ranked(rows), {}, _copula_log_density
    )


def ranked(rows: Rows) -> Rows:
    """The pairs, with each value replaced by its rank over n + 1."""
    values, status = rows.pairs[:2]
    return Rows(np.column_stack([pseudo_observations(x) for x in values.T]), status)


def _copula_log_density(families: Families, rows: Rows, _: object) -> Value:
    """The pseudo-likelihood of each row of ranks."""
    v, u = (Tails.from_probability(column) for column in rows.values.T)
    return families["copula"].log_density(u, v)


def margin_surfaces(problem: Problem, rows: Rows) -> list[LikelihoodSurface]:
    """A likelihood for each role by itself, or one for both if they share a parameter.

    Under dependence, a role whose partner was truncated is no fair sample, so it gets none.
    """
    groups = problem.model.margin_groups
    if problem.has_pairs and problem.model.copula.family is not Independence:
        screened = {role for role in ROLES if rows.is_truncated(role)}
        groups = [group for group in groups if all(screened <= {margin.role} for margin in group)]
    return [LikelihoodSurface(group, problem.coordinates, rows, {}) for group in groups]


def fit_margin(component: Component, rows: Rows) -> tuple[LikelihoodSurface, Optimum]:
    """Fit one role's distribution by its own likelihood, outside any model."""
    component = component.plain
    coordinates = merged(margin_coordinates(component, starting_sample(component, rows)))
    surface = LikelihoodSurface([component], coordinates, rows, {})
    return surface, surface.summit(surface.point_of({}))


def solve(
    problem: Problem, method: str, rows: Rows, start: Mapping[str, Value] | None = None
) -> Solution:
    """Find a method's estimate from these rows. Given a start, the search stays near it.

    "ifm" and "kendall" have two stages. Each role's distribution is fitted by itself, and then
    the copula, by its likelihood or by inverting Kendall's tau.
    """
    whole = surface_of(problem, method, rows)
    if method == "sp":
        return _solution_on(whole, start)
    if method == "mle":
        best = _joint_maximum(problem, whole, start)
        return Solution(whole.working(best.x), best.converged)
    stages = [_solution_on(margin, start) for margin in margin_surfaces(problem, rows)]
    working = {name: value for stage in stages for name, value in stage.working.items()}
    copula = problem.model.copula
    if method == "ifm" and whole.axes.keys() - working.keys():
        stages.append(_solution_on(replace(whole, held=working), start))
        working = stages[-1].working
    elif copula.free:
        tau = kendall_tau(*rows.pairs.values.T)
        working |= dict.fromkeys(map(copula.full, copula.free), _copula_parameter_for(problem, tau))
    return Solution(working, all(stage.converged for stage in stages))


def _joint_maximum(
    problem: Problem, whole: LikelihoodSurface, start: Mapping[str, Value] | None
) -> Optimum:
    """Maximise the whole likelihood, also from the two-stage estimate where that may help."""

    @cache
    def from_margins() -> Optimum:
        staged = solve(problem, "ifm", whole.rows).working
        return whole.summit(whole.point_of(staged), thorough=False)

    has_ridge = start is None and any(a.coordinate.declared.starts for a in whole.axes.values())
    if has_ridge and len(whole.rows.values) > _MANY_ROWS and from_margins().converged:
        return from_margins()
    best = whole.summit(whole.point_of(start or {}), thorough=start is None)
    if has_ridge or not best.converged:
        return better_of(best, from_margins())
    return best


def _copula_parameter_for(problem: Problem, tau: float) -> Value:
    copula = problem.model.copula
    return np.float64(parameter_for_tau(copula.family, tau, copula.settings))


def _solution_on(surface: LikelihoodSurface, start: Mapping[str, Value] | None) -> Solution:
    best = surface.summit(surface.point_of(start or {}), thorough=start is None)
    return Solution(surface.working(best.x), best.converged)
