"""Tests of fit: of a distribution, and of the residuals of a regression."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import betainc, ndtr, ndtri, softmax

from bayes_ssr.data.covariates import Columns, is_missing, is_numeric
from bayes_ssr.data.observations import Observations
from bayes_ssr.data.rows import EXACT, MISSING, ROLES, Rows
from bayes_ssr.diagnostics.model_free import exact_pairs
from bayes_ssr.inference.frequentist.estimators import (
    exact_distances,
    fit_margin,
    spread_distances,
    surface_of,
)
from bayes_ssr.inference.frequentist.intervals import rank_scores
from bayes_ssr.inference.importance.sampling import effective_size
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.data_checks import usable_rows
from bayes_ssr.modelling.problem import kendall_tau, pseudo_observations, thinned
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.modelling.simulation import predicted, simulated
from bayes_ssr.numerics.optimisation import slopes
from bayes_ssr.numerics.special import log_normal_density, quiet
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.family import log_slope, unbounded
from bayes_ssr.probability.margins.base import Margin, tails_anywhere
from bayes_ssr.results.estimate import OUTCOME_COLUMNS, Interval
from bayes_ssr.results.members import samples_from
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import PLAIN_R, Quantile
from bayes_ssr.utils.arguments import MOST_REPEATED, Seed, finite_number, generator, whole_number
from bayes_ssr.utils.errors import Finding, InputError

if TYPE_CHECKING:
    import pandas as pd


# Kolmogorov-Smirnov and Anderson-Darling tests of each margin.


def bootstrap_p(replicates: list[np.ndarray] | np.ndarray, observed: np.ndarray) -> np.ndarray:
    return (1 + np.sum(np.asarray(replicates) >= observed, axis=0)) / (len(replicates) + 1)


@quiet
def margin_fit(
    result: Result, resamples: int = 999, seed: Seed = None, enough: float = np.inf
) -> "pd.DataFrame":
    """Test each margin by a parametric bootstrap.

    The bootstrap stops once ``enough`` resamples fit worse than the data, since the p-value is then
    plainly large (Besag and Clifford, 1991).
    """
    from bayes_ssr.utils.frames import by_row

    resamples = whole_number("resamples", resamples, maximum=MOST_REPEATED)
    rng = generator(result.seed if seed is None else seed)
    table = {}
    for component in result.problem.model.margins:
        rows = result.problem.rows.having(component.role)
        row: dict[str, Any] = {"margin": component.family.__name__}
        if not rows.units or component.role in result.data.observations.summarised:
            row["note"] = "Not tested: it has no values."
        else:
            row |= _tested(component, rows, result.data.observations, resamples, enough, rng)
        table[component.role] = row
    if not any("ks" in row for row in table.values()):
        raise InputError("The tests of a distribution need values, and cannot use a summary.")
    columns = ["margin", "aic", "bic", "ks", "ks_p", "ad", "ad_p", "note"]
    return by_row(table).reindex(columns=columns)


def _tested(
    component: Component,
    given: Rows,
    observations: Observations,
    resamples: int,
    enough: float,
    rng: np.random.Generator,
) -> dict[str, Any]:
    role = component.role
    schemes = {own: scheme for own, scheme in observations.schemes.items() if own == role}
    rows = given if schemes else given.expanded()
    plain, values = rows.is_plain(role), rows.column(role)[0]

    def distances(margin: Margin, sample: Rows) -> np.ndarray:
        if plain:
            return exact_distances(margin, sample.column(role)[0])
        return spread_distances(margin, sample, role)

    surface, best = fit_margin(component, rows)
    (margin,) = surface.members(best.x)
    observed, further = distances(margin, rows), np.zeros(2)
    replicates: list[np.ndarray] = []
    while len(replicates) < resamples and further.min() < enough:
        sample = usable_rows([component], simulated(rows, schemes, {role: margin}, 1, rng).rows)
        again = replace(surface, rows=sample).summit(best.x, thorough=False)
        replicates.append(distances(surface.members(again.x)[0], sample))
        further += replicates[-1] >= observed
    ks_p, ad_p = bootstrap_p(replicates, observed)
    exact = values[rows.column(role)[1] == EXACT]
    notes = []
    if len(np.unique(exact)) < len(exact) / 2:
        notes.append("Many values are tied, which makes these p-values too small.")
    if rows.units < given.units:
        notes.append(f"On {rows.units} of the {given.units} units, in proportion.")
    whole = best if rows.units == given.units else fit_margin(component, given)[1]
    return {
        "aic": 2 * len(best.x) - 2 * whole.value,
        "bic": np.log(observations.size_of(role)) * len(best.x) - 2 * whole.value,
        "ks": observed[0],
        "ks_p": ks_p,
        "ad": observed[1],
        "ad_p": ad_p,
        "note": " ".join(notes),
    }


# The Rn and Sn tests of a copula, with the multiplier bootstrap of Genest et al. (2013).


_MOST_PAIRS = 2500


@quiet
def copula_fit(result: Result, resamples: int = 999, seed: Seed = None) -> "pd.DataFrame":
    from bayes_ssr.utils.frames import Frame

    resamples = whole_number("resamples", resamples, maximum=MOST_REPEATED)
    rng = generator(result.seed if seed is None else seed)
    pairs = exact_pairs(result.data, "The test of the copula")
    total, pairs = len(pairs.values), pairs.take(thinned(len(pairs.values), _MOST_PAIRS))
    n = len(pairs.values)
    ranks = surface_of(result.problem, "sp", pairs)
    t = ranks.summit(ranks.position({})).x
    v, u = (pseudo_observations(x, ties_high=True) for x in pairs.values.T)

    def empirical(at_u: np.ndarray, at_v: np.ndarray) -> np.ndarray:
        return np.asarray(((u[:, None] <= at_u) & (v[:, None] <= at_v)).mean(axis=0))

    fitted = ranks.members(t)[0].cdf(u, v)
    weights = np.column_stack([1 / (fitted * (1 - fitted)), np.ones(n)])
    observed = (empirical(u, v) - fitted) ** 2 @ weights

    # Each row's influence on Cn - C at each point, through Cn, the ranks and the estimate.
    h = 1 / np.sqrt(n)
    slope_u = (empirical(u + h, v) - empirical(u - h, v)) / (2 * h)
    slope_v = (empirical(u, v + h) - empirical(u, v - h)) / (2 * h)
    below_u, below_v = u[:, None] <= u, v[:, None] <= v
    influence = (below_u & below_v) - slope_u * below_u - slope_v * below_v
    if len(t):
        steps = ranks.curvature(t)[1]
        information = (ranks.scores(t, steps) ** 2).mean()
        moves = slopes(lambda p: ranks.members(p[:, None])[0].cdf(u, v), t, ranks.box, steps)
        influence -= rank_scores(ranks, t, steps).T / information * moves
    process = rng.standard_normal((resamples, n)) @ (influence - influence.mean(axis=0)) / n
    notes = []
    if n < total:
        notes.append(f"On {n} of the {total} pairs, taken at random.")
    if min(len(np.unique(x)) for x in (u, v)) < n / 2:
        notes.append("Many values are tied, which makes these p-values unreliable.")
    columns = {"statistic": observed, "p_value": bootstrap_p(process**2 @ weights, observed)}
    return Frame(columns | {"note": " ".join(notes)}, index=["Rn", "Sn"])


# Checks that need a posterior.


POWERS = (0.5, 1.0, 2.0)
_OF_MARGIN = {"minimum": np.min, "median": np.median, "sd": np.std, "maximum": np.max}


@quiet
def posterior_predictive(result: Posterior, replicates: int, seed: Seed = None) -> "pd.DataFrame":
    import pandas as pd

    from bayes_ssr.utils.frames import Frame

    rng, observations = generator(result.seed if seed is None else seed), result.data.observations
    schemes = observations.schemes
    rows = result.problem.rows.take(result.problem.rows.without(schemes)).expanded()
    # Screening one value of a pair also selects the other.
    selected = rows.windows is not None and result.problem.has_pairs
    plain = [r for r in ROLES if rows.has(r).any() and rows.is_plain(r) and not selected]
    plain = [role for role in plain if role not in observations.summarised]
    usable = [role for role in ROLES if role in plain or len(observations.samples[role].observed)]
    if not usable:
        raise InputError(
            "The posterior predictive checks cannot use censored, truncated or summarised values. "
            "See ssr.checks.margin_fit and ssr.plots.margins."
        )

    def statistics(units: np.ndarray, by_scheme: dict[str, np.ndarray]) -> "pd.DataFrame":
        """Of samples whose units have the shape (sample, unit, role)."""
        values = {role: units[:, rows.has(role), ROLES.index(role)] for role in plain} | by_scheme
        found = {
            f"{role} {name}": function(values[role], axis=1)  # type: ignore[operator]
            for role in usable
            for name, function in _OF_MARGIN.items()
        }
        if len(plain) == 2 and result.problem.has_pairs:
            strength, stress = np.moveaxis(units[:, rows.paired], -1, 0)
            found["tau"] = list(map(kendall_tau, strength, stress))
            found["failure share"] = np.mean(stress >= strength, axis=1)
        return pd.DataFrame(found)

    def of_schemes(joint: Bivariate, count: int) -> dict[str, np.ndarray]:
        families = vars(joint.take(np.arange(count)[:, None]))
        return predicted(rows.take(slice(0)), observations, families, count, rng)

    groups = result.groups(whole_number("replicates", replicates))
    samples = samples_from(groups, max(len(rows.values), 1), rng)
    simulated = pd.concat([statistics(x, of_schemes(joint, len(x))) for _, joint, x in samples])
    seen = {role: observations.samples[role].observed[None] for role in schemes}
    observed = statistics(rows.values[None], seen).iloc[0]
    table = Frame(
        {
            "observed": observed,
            "lower": simulated.quantile(0.025),
            "upper": simulated.quantile(0.975),
            "p_value": ((simulated > observed).mean() + (simulated >= observed).mean()) / 2,
            "note": "",
        }
    )
    for role in (role for role in ROLES if role not in usable):
        table.loc[role, "note"] = "Not checked, nor are tau and failures: incomplete or absent."
    return table


def _powered(result: Posterior, power: float) -> np.ndarray:
    """The draws' weights under priors raised to a power. Each model keeps its own weight."""
    weights = np.empty(result.settings.total)
    for member, at, values in result.by_member():
        log_density = sum(member.log_priors(values).values(), np.zeros(len(at)))
        for name, prior in member.priors.items():
            log_density += log_slope(prior.support, unbounded(prior.support, values[name]))
        weights[at] = len(at) * softmax((power - 1) * log_density)
    return weights


@quiet
def prior_sensitivity(
    result: Posterior, powers: Sequence[float] = POWERS, level: float = 0.95
) -> "pd.DataFrame":
    from bayes_ssr.utils.frames import by_row

    result.require_priors("Prior sensitivity")
    if result.sole_role:
        result.require(result.sole_role)
        share = 0.1 if result.sole_role == "strength" else 0.99
        watched = [result.draws_of(Quantile(result.sole_role, share))]
        columns: Sequence[str] = [f"quantile_{100 * share:.0f}", "lower", "upper"]
    else:
        watched, columns = list(result.outcomes(PLAIN_R)[:2]), OUTCOME_COLUMNS
    # For one sample, the headline is a share in the tail, which falls as a strength's quantile
    # rises.
    odds = -result.headline if result.sole_role else result.headline
    levels, rows = [0.5, *Interval(level).tails], {}
    for power in powers:
        if finite_number("each power", power) <= 0:
            raise InputError(f"Each power must be above 0, not {power}.")
        weights = _powered(result, power)
        ends = [np.quantile(x, levels, weights=weights, method="inverted_cdf") for x in watched]
        rows[power] = dict(zip(columns, np.hstack(ends), strict=True)) | {
            "shift": (np.average(odds, weights=weights) - odds.mean()) / odds.std(),
            "effective_draws": effective_size(weights),
        }
    return by_row(rows).rename_axis("power")


# A score test of whether further columns would explain a role's residuals.
#
# Each value is turned into a standard normal score, by its rank or by the fitted distribution. The
# test is then that of adding the columns to a normal regression, which needs no refit (Rao's test).
# A censored or truncated value enters by the mean of its score, with less than full weight.


class Scores(NamedTuple):
    """The derivatives of each row's log-likelihood, as if its normal score were the value.

    Attributes:
        location: The derivative with respect to the mean.
        information: What the row tells of the mean, where an exact value tells 1.
        spread: The derivative with respect to the log of the standard deviation.
        counts: How many units the row stands for.
    """

    location: np.ndarray
    information: np.ndarray
    spread: np.ndarray
    counts: np.ndarray

    def take(self, which: np.ndarray) -> "Scores":
        return Scores(*(x[which] for x in self))

    def chance(self, known: np.ndarray, further: np.ndarray) -> float:
        """The F test's p-value for the further columns, beside the known ones and a constant."""
        root_weights = np.sqrt(self.counts * self.information)
        response = np.sqrt(self.counts / self.information) * self.location

        def explained(*columns: np.ndarray) -> tuple[float, int]:
            """The sum of squares that the columns explain, and their rank."""
            design = np.column_stack([np.ones(len(response)), *columns])
            along = response @ orthonormal_basis(root_weights[:, None] * design)
            return float(along @ along), len(along)

        (before, rank_before), (after, rank_after) = explained(known), explained(known, further)
        freedom = root_weights @ root_weights - rank_after
        unexplained = self.counts @ self.location**2 - before
        if rank_after == rank_before or freedom < 2 or not unexplained > 0:
            return 1.0
        share = np.clip((after - before) / unexplained, 0, 1)
        return float(betainc(freedom / 2, (rank_after - rank_before) / 2, 1 - share))


def orthonormal_basis(columns: np.ndarray) -> np.ndarray:
    scaled = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    vectors, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-8])


def _normal_scores_of_ranks(values: np.ndarray) -> np.ndarray:
    return np.asarray(ndtri(pseudo_observations(values)))


def scores_of(plain: Result, role: str) -> Scores:
    """For each row that has a value of the role, in a result without conditions or batches."""
    rows, column = plain.rows.having(role), ROLES.index(role)
    if rows.counts is None and not rows.windows and (rows.status[:, column] == EXACT).all():
        scores = _normal_scores_of_ranks(rows.values[:, column])
        return Scores(scores, rows.weights, scores**2 - 1, rows.weights)
    margin = getattr(plain.joint, role)
    seen, window = _moments(margin, rows.range_of(role)), _moments(margin, rows.window_of(role))
    information = (window[1] - window[0] ** 2) - (seen[1] - seen[0] ** 2)
    location, spread = seen - window
    return Scores(location, np.maximum(information, 1e-9), spread, rows.weights)


def _moments(margin: Margin, ends: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The mean and the mean square of the normal score between these ends, of shape (2, row)."""
    low, high = (np.clip(tails_anywhere(margin, x).floored(-50).score, -7, 7) for x in ends)
    is_narrow, middle = high - low < 1e-2, (low + high) / 2
    mass = np.where(middle > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    mass = np.where(is_narrow, 1.0, mass)
    at_low, at_high = (np.exp(log_normal_density(z)) / mass for z in (low, high))
    truncated = [at_low - at_high, 1 + low * at_low - high * at_high]
    return np.where(is_narrow, [middle, middle**2], truncated)


# The tests of the residuals.
#
# Each is a score test on the values' normal scores, which allows for censoring and truncation. For
# exact values it is an analysis of variance on their ranks.


_ANY_COLUMN, _IN_ORDER, _IN_FORMULA = 0.02, 0.001, 0.01
"""Chances of a false alarm: for all of a file's columns together, and for each other test."""
_FEWEST_UNITS, _MOST_GROUPS, _MOST_TERMS_CROSSED = 8, 200, 6
_SORTED = 0.9
"""The share of the steps between rows that must go one way, for the rows to count as sorted."""
_A_COPY = 0.998
"""The rank correlation beyond which a column is the values themselves, in another unit."""
_ONE_EVENT, _MOST_LEVELS = 0.8, 12
"""The same for another measure of each value, such as a flood's height, which is no condition."""
_BATCH_TITLE = re.compile(
    r"(?:.*[\W_])?(?:batch|lot|heat|melt|cast|charge|coil|billet|ingot|litter|site|machine)"
    r"(?:e?s)?[\W_]*(?:id|n[or]|num|number|code|name)?\W*",
    re.I,
)


@dataclass(frozen=True)
class UnusedBatches(Finding):
    """The title of a column that was not used says that it holds batches."""

    kind = "unused_batches"
    role: str
    title: str


@dataclass(frozen=True)
class UnusedColumn(Finding):
    """A column that was not used explains some of the role's values.

    Attributes:
        formula: The role's formula for the median, or "".
        has_groups: Whether the column's values repeat, so that it could pick rows or mark batches.
        has_batches: Whether the role has batches already.
    """

    kind = "unused_column"
    role: str
    title: str
    formula: str
    has_groups: bool
    has_batches: bool


@dataclass(frozen=True)
class OrderOfRows(Finding):
    """The values drift along the rows or, if not, come in runs."""

    kind = "order_of_rows"
    role: str
    drifts: bool


@dataclass(frozen=True)
class FormulaMisfit(Finding):
    """The residuals of this formula show a bend or an interaction."""

    kind = "formula_misfit"
    role: str
    formula: str


@dataclass(frozen=True)
class UnequalSpreads(Finding):
    """The spread changes with the terms of this formula for the median."""

    kind = "unequal_spreads"
    role: str
    formula: str


class _ColumnTest(NamedTuple):
    chance: float
    title: str


def unmodelled_structure(result: Result) -> Iterator[Finding]:
    rows, summarised = result.residual.rows, result.data.observations.summarised
    roles = [role for role in ROLES if role not in summarised and rows.having(role).units]
    tested: list[tuple[RoleResiduals, list[_ColumnTest]]] = []
    for role in roles:
        own = RoleResiduals(result, role)
        yield from own.unnamed_batches()
        if rows.having(role).units < _FEWEST_UNITS:
            continue
        yield from own.against_formula()
        related = roles if result.problem.has_pairs else [role]
        is_sorted = any(_rows_are_sorted(result.problem.rows, r) for r in related)
        tests = list(own.column_tests(is_sorted))
        tested.append((own, tests))
        explained = any(test.chance < _ANY_COLUMN / len(tests) / len(roles) for test in tests)
        has_structure = own.formulas or result.scope.batches or result.problem.pattern.counted
        if not (is_sorted or explained or has_structure):
            yield from own.along_the_rows()
    # Bonferroni's correction, over all the tests of both roles.
    level = _ANY_COLUMN / max(sum(len(tests) for _, tests in tested), 1)
    for own, tests in tested:
        best = min(tests, key=lambda test: test.chance, default=None)
        if best is not None and best.chance < level:
            yield own.unused_column(best.title)


class RoleResiduals:
    """One role's residuals, beside the columns that were used and those that were not.

    Attributes:
        used: The covariates of its formulas, with a value for each residual.
        unused: The same for the file's other columns.
    """

    def __init__(self, result: Result, role: str) -> None:
        self.result, self.role = result, role
        data, self.margin = result.data, getattr(result.model, role)
        self.formulas = self.margin.formulas if isinstance(self.margin, RegressionComponent) else {}
        self.present = result.residual.rows.status[:, ROLES.index(role)] != MISSING
        table = {**data.unused.get(role, {}), **data.observations.samples[role].covariates}
        places = data.observations.places[self.present] if table else None
        covariates = result.scope.covariates_of(role)
        self.used: Columns = {title: table[title][places] for title in covariates}
        self.unused = {title: x[places] for title, x in table.items() if title not in covariates}
        # Each has the shape (residual, term).
        self.location_terms = self.spread_terms = np.zeros((self.present.sum(), 0))
        if self.formulas:
            terms = result.problem.rows.terms_of(role)[self.present]
            split = len(self.margin.terms_in("by"))
            self.location_terms, self.spread_terms = terms[:, :split], terms[:, split:]

    @cached_property
    def scores(self) -> Scores:
        return scores_of(self.result.residual, self.role)

    @cached_property
    def batch_column(self) -> str:
        """The first unused column whose title says that it holds batches, or ""."""
        named = (k for k, x in self.unused.items() if _BATCH_TITLE.fullmatch(k) and _has_groups(x))
        return "" if self.role in self.result.scope.batches else next(named, "")

    def chance_of_alike_batches(self) -> float:
        """The chance that the groups in that column would differ as much, if they were alike."""
        if not self.batch_column:
            return 1.0
        given = ~is_missing(column := self.unused[self.batch_column])
        levels, codes = np.unique(column[given], return_inverse=True)
        if len(levels) > _MOST_GROUPS:
            return 0.0  # They are too many to test, so they are taken to differ.
        groups = codes[:, None] == np.arange(1, len(levels))
        return self.scores.take(given).chance(self.location_terms[given], groups)

    def unnamed_batches(self) -> Iterator[Finding]:
        """That column is warned of whatever its values, and is then not tested as the rest are."""
        role, title = self.role, self.batch_column
        if not title:
            return
        del self.unused[title]
        yield UnusedBatches(role, title)

    def column_tests(self, is_sorted: bool) -> Iterator[_ColumnTest]:
        """A column of numbers is tried as a trend, and any column with repeats as groups."""
        for title, whole in self.unused.items():
            given = ~is_missing(whole)
            column, known = whole[given], self.location_terms[given]
            if len(column) < _FEWEST_UNITS:
                continue
            scores, (levels, codes) = (
                self.scores.take(given),
                np.unique(column, return_inverse=True),
            )
            if is_numeric(column) and len(levels) > 2:
                trend = _normal_scores_of_ranks(column)
                together = np.corrcoef(trend, _normal_scores_of_ranks(scores.location))[0, 1]
                was_set = _is_sorted(column) or len(levels) <= min(len(column) / 2, _MOST_LEVELS)
                is_copy = abs(together) > _A_COPY or (together > _ONE_EVENT and not was_set)
                is_row_number = is_sorted and len(levels) == len(column) and _is_sorted(column)
                if is_copy or is_row_number:
                    continue
                yield _ColumnTest(scores.chance(known, trend), title)
            if 2 <= len(levels) <= min(scores.counts.sum() / 2, _MOST_GROUPS):
                groups = codes[:, None] == np.arange(1, len(levels))
                yield _ColumnTest(scores.chance(known, groups), title)

    def unused_column(self, title: str) -> Finding:
        return UnusedColumn(
            self.role,
            title,
            self.formulas.get("by", ""),
            has_groups=_has_groups(self.unused[title]),
            has_batches=self.role in self.result.scope.batches,
        )

    def along_the_rows(self) -> Iterator[Finding]:
        """A trend with the row's number, or a correlation between neighbouring rows."""
        role, n = self.role, len(self.scores.location)
        x = self.scores.location - self.scores.location.mean()
        x, rows = x / np.sqrt(x @ x), np.arange(n) - (n - 1) / 2
        drift = betainc((n - 2) / 2, 0.5, np.clip(1 - (x @ rows) ** 2 / (rows @ rows), 0, 1))
        runs = ndtr(-(x[1:] @ x[:-1] + 1 / n) * np.sqrt(n))
        if min(drift, runs) < _IN_ORDER:
            yield OrderOfRows(role, drifts=bool(drift < _IN_ORDER))

    def against_formula(self) -> Iterator[Finding]:
        if self.has_bend():
            yield FormulaMisfit(self.role, self.formulas["by"])
        if self.has_unequal_spreads():
            yield UnequalSpreads(self.role, self.formulas["by"])

    def has_bend(self) -> bool:
        return "by" in self.formulas and self._chance_of_a_bend() < _IN_FORMULA

    def has_unequal_spreads(self) -> bool:
        return "by" in self.formulas and self._chance_of_unequal_spreads() < _IN_FORMULA

    def _chance_of_a_bend(self) -> float:
        """The squares and the products of the formula's terms are tried beside it."""
        raw = np.column_stack([x for _, x in self.margin.designs[0].raw_columns(self.used)])
        raw -= raw.mean(axis=0)
        first, second = np.triu_indices(min(raw.shape[1], _MOST_TERMS_CROSSED))
        return self.scores.chance(self.location_terms, raw[:, first] * raw[:, second])

    def _chance_of_unequal_spreads(self) -> float:
        """The formula's terms are tried on the sizes of the residuals."""
        terms, scores = self.location_terms, self.scores
        # A value that pulls the line to itself has too small a residual, by 1 less its leverage.
        leverage = (orthonormal_basis(np.column_stack([np.ones(len(terms)), terms])) ** 2).sum(
            axis=1
        )
        freedom = 1 - leverage / scores.counts
        kept = freedom > 0.05
        if not kept.any():
            return 1.0
        scores = scores.take(kept)
        sizes = scores.spread + scores.location**2 * (1 / freedom[kept] - 1)
        if (scores.information == 1).all() and (scores.counts == 1).all():
            sizes = ndtri((1 + pseudo_observations(sizes)) / 2)  # Fligner and Killeen's scores.
        return scores._replace(location=sizes).chance(self.spread_terms[kept], terms[kept])


def _rows_are_sorted(rows: Rows, role: str) -> bool:
    """Whether the values are sorted as a whole or, as life tests often are, in each condition."""
    own = rows.having(role)
    values, terms = own.middles[:, ROLES.index(role)], own.terms_of(role)
    alike = np.zeros(0, bool) if terms is None else (terms[1:] == terms[:-1]).all(axis=1)
    return _is_sorted(values, alike if alike.any() else slice(None))


def _is_sorted(values: np.ndarray, which_steps: np.ndarray | slice = slice(None)) -> bool:
    steps = np.sign(np.diff(values))[which_steps]
    return bool(abs(steps.sum()) >= (2 * _SORTED - 1) * np.count_nonzero(steps))


def _has_groups(column: np.ndarray) -> bool:
    given = column[~is_missing(column)]
    return bool(2 <= len(np.unique(given)) <= 0.7 * len(given))
