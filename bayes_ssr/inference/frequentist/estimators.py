"""The four estimators. Each takes rows and a start, so that the bootstrap can call it again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.inference.frequentist.surface import LikelihoodSurface, higher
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
    "kendall": "margins by likelihood, Kendall's tau inverted",
}
_MANY_ROWS = 300
"""Beyond this, each margin alone shows which of its hills is the highest, at far less cost."""


class Solution(NamedTuple):
    working: dict[str, Value]
    converged: bool


def require_usable(problem: Problem, method: str) -> None:
    if problem.model.batched and method != "mle":
        raise InputError(f"method={method!r} cannot use batches. Use 'bayes' or 'mle'.")
    if problem.model.formulas and method in ("sp", "kendall"):
        raise InputError(f"method={method!r} cannot use covariates. Use 'bayes', 'mle' or 'ifm'.")
    if method in ("sp", "kendall") and problem.pattern.censored:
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
    for kind in (kind for kind, found in unusable.items() if found and method in ("sp", "kendall")):
        raise InputError(f"method={method!r} cannot use {kind}. Use 'bayes', 'mle' or 'ifm'.")


def surface_of(problem: Problem, method: str, rows: Rows) -> LikelihoodSurface:
    """The likelihood over all that the method estimates."""
    components = problem.model.components
    if method != "sp":
        return LikelihoodSurface(components, problem.coordinates, rows, {})
    return LikelihoodSurface(components[2:], problem.coordinates, ranked(rows), {}, _at_ranks)


def ranked(rows: Rows) -> Rows:
    values, status = rows.pairs[:2]
    return Rows(np.column_stack([pseudo_observations(x) for x in values.T]), status)


def _at_ranks(families: Families, rows: Rows, _: object) -> Value:
    v, u = (Tails.from_probability(column) for column in rows.values.T)
    return families["copula"].log_density(u, v)


def margin_landscapes(problem: Problem, rows: Rows) -> list[LikelihoodSurface]:
    """One for each margin, or one for both if they share a parameter.

    A margin whose partner was screened is no fair sample under dependence, so it has none.
    """
    groups = problem.model.margin_groups
    if problem.has_pairs and problem.model.copula.family is not Independence:
        screened = {role for role in ROLES if rows.is_truncated(role)}
        groups = [group for group in groups if all(screened <= {margin.role} for margin in group)]
    return [LikelihoodSurface(group, problem.coordinates, rows, {}) for group in groups]


def fit_margin(component: Component, rows: Rows) -> tuple[LikelihoodSurface, Optimum]:
    """One margin by its own likelihood, outside any model."""
    component = component.plain
    coordinates = merged(margin_coordinates(component, starting_sample(component, rows)))
    surface = LikelihoodSurface([component], coordinates, rows, {})
    return surface, surface.summit(surface.position({}))


def solve(
    problem: Problem, method: str, rows: Rows, start: Mapping[str, Value] | None = None
) -> Solution:
    """The estimate. Given a start, the search stays near it."""
    whole = surface_of(problem, method, rows)
    if method == "sp":
        return _summit(whole, start)
    if method == "mle":
        best = _maximum(problem, whole, start)
        return Solution(whole.working(best.x), best.converged)
    stages = [_summit(margin, start) for margin in margin_landscapes(problem, rows)]
    working = {name: value for stage in stages for name, value in stage.working.items()}
    copula = problem.model.copula
    if method == "ifm" and whole.axes.keys() - working.keys():
        stages.append(_summit(replace(whole, held=working), start))
        working = stages[-1].working
    elif copula.free:
        tau = kendall_tau(*rows.pairs.values.T)
        working |= dict.fromkeys(map(copula.full, copula.free), _inverted(problem, tau))
    return Solution(working, all(stage.converged for stage in stages))


def _maximum(
    problem: Problem, whole: LikelihoodSurface, start: Mapping[str, Value] | None
) -> Optimum:
    @cache
    def from_margins() -> Optimum:
        staged = solve(problem, "ifm", whole.rows).working
        return whole.summit(whole.position(staged), thorough=False)

    has_ridge = start is None and any(a.coordinate.declared.starts for a in whole.axes.values())
    if has_ridge and len(whole.rows.values) > _MANY_ROWS and from_margins().converged:
        return from_margins()
    best = whole.summit(whole.position(start or {}), thorough=start is None)
    return higher(best, from_margins()) if has_ridge or not best.converged else best


def _inverted(problem: Problem, tau: float) -> Value:
    copula = problem.model.copula
    return np.float64(parameter_for_tau(copula.family, tau, copula.settings))


def _summit(surface: LikelihoodSurface, start: Mapping[str, Value] | None) -> Solution:
    best = surface.summit(surface.position(start or {}), thorough=start is None)
    return Solution(surface.working(best.x), best.converged)
