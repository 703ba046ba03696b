"""The frequentist estimators, and the statistics that need no model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.data.rows import EXACT, ROLES, Rows, rows_between
from bayes_ssr.inference.frequentist.surface import LikelihoodSurface, better_of
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.coordinates import margin_coordinates, merged
from bayes_ssr.modelling.data_checks import check_effects_without_priors
from bayes_ssr.modelling.default_priors import starting_sample
from bayes_ssr.modelling.likelihood import Families
from bayes_ssr.modelling.problem import Problem, kendall_tau, pseudo_observations
from bayes_ssr.numerics.optimisation import Optimum
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas import Copula, Independence
from bayes_ssr.probability.copulas.base import parameter_for_tau
from bayes_ssr.probability.events import GOS, probability_below
from bayes_ssr.probability.margins import Margin
from bayes_ssr.utils.errors import InputError

# The estimators. Each takes rows and a start, so that the bootstrap can call it again.


METHODS = {
    "mle": "maximum likelihood",
    "mps": "maximum product of spacings",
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
    if problem.model.formulas and method in ("mps", "sp", "kendall"):
        raise InputError(f"method={method!r} cannot use covariates. Use 'bayes', 'mle' or 'ifm'.")
    check_effects_without_priors(problem.model, problem.rows)
    if method == "mps" and (problem.pattern.windows or problem.data.observations.summarised):
        raise InputError(
            "method='mps' cannot use records, truncated values or a summary, which have no "
            "spacings. Use 'bayes' or 'mle'."
        )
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
    """The likelihood over all that the method estimates, or the product of spacings."""
    components = problem.model.components
    if method == "mps" and is_one_stage(problem, method):
        rows = spaced(rows)
    if method != "sp":
        return LikelihoodSurface(components, problem.coordinates, rows, {})
    return LikelihoodSurface(
        components[2:], problem.coordinates, ranked(rows), {}, _copula_log_density
    )


def is_one_stage(problem: Problem, method: str) -> bool:
    """Whether the estimate is the maximum of its whole surface."""
    is_dependent = problem.model.copula.family is not Independence and problem.rows.paired.any()
    return method == "mle" or (method == "mps" and not is_dependent)


def spaced(rows: Rows) -> Rows:
    """Rows whose likelihood is the product of each role's spacings (Cheng and Amin, 1983).

    A spacing is the chance of the interval between two neighbouring values, or beyond the first or
    the last. That of a tie would be 0, so the density takes its place (Cheng and Stephens, 1989).
    A censored value keeps its own term (Ng, Luo, Hu and Duan, 2012).
    """
    ends, counts = [], []
    for i, role in enumerate(ROLES):
        own = rows.having(role)
        is_exact, others = own.status[:, i] == EXACT, own.status[:, i] != EXACT
        x, group = np.unique(own.values[is_exact, i], return_inverse=True)
        ties = np.bincount(group, own.weights[is_exact]) - 1
        edges = np.hstack([-np.inf, x, np.inf]) if len(x) else x
        least, most = own.range_of(role)
        ranges = np.hstack([[edges[:-1], edges[1:]], [x, x], [least[others], most[others]]])
        both = np.tile([[[-np.inf]], [[np.inf]]], (1, ranges.shape[1], 2))
        both[..., i] = ranges
        ends.append(both)
        counts += [np.ones(len(edges[1:])), ties, own.weights[others]]
    weights = np.hstack(counts)
    least, most = np.hstack(ends)[:, weights > 0]
    return rows_between(least, most, tuple(rows.values[0]))._replace(counts=weights[weights > 0])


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
    the copula, by its likelihood or by inverting Kendall's tau. So has "mps", under a copula.
    """
    whole = surface_of(problem, method, rows)
    if method == "sp":
        return _solution_on(whole, start)
    if method == "mle":
        best = _joint_maximum(problem, whole, start)
        return Solution(whole.working(best.x), best.converged)
    surfaces = margin_surfaces(problem, spaced(rows) if method == "mps" else rows)
    stages = [_solution_on(margin, start) for margin in surfaces]
    working = {name: value for stage in stages for name, value in stage.working.items()}
    copula = problem.model.copula
    if method != "kendall" and whole.axes.keys() - working.keys():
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


# R with no model for the strength's or the stress's distribution.


def empirical_failure(rows: Rows, copula: Copula, of: GOS, tie: float) -> float:
    """The failure probability with both empirical distributions joined by a copula.

    Each distinct stress owns a strip of the copula, and fails the part of that strip in which the
    strength is less. An equal strength counts as ``tie`` of a failure.
    """
    strengths = np.sort(rows.column("strength")[0])
    stresses, counts = np.unique(rows.column("stress")[0], return_counts=True)
    edges = np.append(0, counts.cumsum()) / counts.sum()
    weights = np.diff(probability_below(of, Tails.from_probability(edges)))

    def failure(weaker: np.ndarray) -> float:
        v = weaker / len(strengths)
        fails = (copula.cdf(edges[1:], v) - copula.cdf(edges[:-1], v)) / np.diff(edges)
        return float(np.clip(weights @ np.where(v == 1, 1, np.clip(fails, 0, 1)), 0, 1))

    less, no_more = (np.searchsorted(strengths, stresses, side) for side in ("left", "right"))
    if tie == 1 or (less == no_more).all():
        return failure(no_more)
    return tie * failure(no_more) + (1 - tie) * failure(less)


def binomial_bound(successes: float, trials: float, probability: float) -> float:
    """Clopper and Pearson's bound on a proportion: the lower one for a probability below 1/2."""
    if probability < 0.5:
        a, b = successes, trials - successes + 1
    else:
        a, b = successes + 1, trials - successes
    if b == 0:
        return 1.0
    if a == 0:
        return 0.0
    return float(special.betaincinv(a, b, probability))


# Goodness-of-fit distances between one role's data and a distribution.


_LEVELS = (np.arange(400) + 0.5) / 400


def exact_distances(margin: Margin, x: np.ndarray) -> np.ndarray:
    """Kolmogorov and Smirnov's D, and Anderson and Darling's A², for exact values ``x``."""
    n = len(x)
    p, i = margin.tails(np.sort(x)), np.arange(1, n + 1)
    ks = np.maximum(i / n - p.lower, p.lower - (i - 1) / n).max(axis=-1)
    ad = -n - ((2 * i - 1) * (p.log_lower + p.log_upper[..., ::-1])).mean(axis=-1)
    return np.array([ks, ad])


def spread_distances(margin: Margin, rows: Rows, role: str, rounding: float = 0.0) -> np.ndarray:
    """Kolmogorov and Smirnov's D, and Anderson and Darling's A², for any kind of data.

    Each unit is spread evenly over the probabilities that its range covers, within its truncation
    window. Under the right distribution the total is uniform, and the distances are from that.
    An exact value that occurs more than once is spread over a range of width ``rounding``.
    """
    rows = rows.having(role)
    # Each column of ``ends`` is a distinct range and window, of which there are ``counts`` units.
    ends, group = np.unique(
        [*rows.range_of(role), *rows.window_of(role)], axis=1, return_inverse=True
    )
    counts = np.bincount(group.ravel(), rows.weights)
    tied = (ends[0] == ends[1]) & (counts > 1)
    ends[:2] += np.outer([-0.5, 0.5], np.where(tied, rounding, 0.0))
    least, most, lowest, highest = margin.cdf(ends)
    window = np.maximum(highest - lowest, 1e-300)
    low, high = (least - lowest) / window, (most - lowest) / window
    width = np.maximum(high - low, 1e-12)
    units_below = np.zeros(len(_LEVELS))
    for i in range(0, len(counts), 2000):
        part = slice(i, i + 2000)
        units_below += np.clip((_LEVELS[:, None] - low[part]) / width[part], 0, 1) @ counts[part]
    gaps = units_below / counts.sum() - _LEVELS
    ks = np.abs(gaps).max()
    ad = counts.sum() * np.mean(gaps**2 / (_LEVELS * (1 - _LEVELS)))
    return np.array([ks, ad])
