"""A result at stated conditions or for a tested batch, and the condition that meets a target."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_ssr.data.covariates import is_numeric, level_named, text_of
from bayes_ssr.data.rows import ROLES
from bayes_ssr.diagnostics.concerns import with_concerns_carried
from bayes_ssr.modelling.binding import stated_at
from bayes_ssr.modelling.likelihood import Likelihood
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.numerics.quadrature import weighted_nodes
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.events import none_pass
from bayes_ssr.probability.family import Domain, bounded, unbounded
from bayes_ssr.probability.reliability import Use
from bayes_ssr.questions.asking import Asked, Goal
from bayes_ssr.questions.reliability import Objection, objections_of
from bayes_ssr.questions.search import Bracket, least_input, shortfall
from bayes_ssr.results.estimate import Estimate, Interval
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Quantity, Reliability
from bayes_ssr.results.weakest import Fitted, WeakestLink, WeakestPosterior, weakest_of
from bayes_ssr.utils.caching import cached
from bayes_ssr.utils.errors import InputError, mention, unknown_name
from bayes_ssr.utils.terminal import shown_if_slow
from bayes_ssr.utils.words import number_text

# A result at stated conditions. Nothing is sampled again.


def requested_models(result: Result) -> list[Specification]:
    return [member.problem.requested for member in result.members]


def restated[R: Result](result: R, models: Sequence[Specification]) -> R:
    """The result with these models, which differ from its own only in their scope."""
    problems = [m.problem.restated(new) for m, new in zip(result.members, models, strict=True)]
    return replace(result.with_problems(problems), stated_concerns=None)


def at_conditions[R: Fitted](result: R, conditions: Mapping[str, Any]) -> R:
    source: Any = result
    if isinstance(result, Result):
        return restated(source, stated_at(requested_models(result), conditions))
    by_title = {result.scope.title_of(name): value for name, value in conditions.items()}

    def of_mode(fit: Result) -> Result:
        """A mode takes the conditions that its own formulas use."""
        own = {title: x for title, x in by_title.items() if title in fit.scope.tested}
        return with_concerns_carried(fit, at_conditions(fit, own)) if fit.scope.tested else fit

    return source.in_scope(of_mode)


def merged_conditions(conditions: object, more: Mapping[str, Any]) -> dict[str, Any]:
    """The conditions that a user gave in a mapping, and those given as keywords."""
    if conditions is None:
        return dict(more)
    if not hasattr(conditions, "items"):
        raise InputError('Give conditions by name, as in at(temp=130) or at({"Temp (C)": 130}).')
    return {**dict(conditions.items()), **more}


class ConditionsNeeded(NamedTuple):
    """The covariates of each role that has any, which must be stated before there is an answer."""

    covariates: dict[str, list[str]]


def conditions_needed(result: Fitted, asked: Asked) -> ConditionsNeeded:
    if set(asked.given) - {"level", "confidence"}:
        result.require()
    each = {role: result.scope.covariates_of(role) for role in ROLES}
    return ConditionsNeeded({role: titles for role, titles in each.items() if titles})


# Batches: the answers for one that was tested, each one's effect, and how much they differ.


_MEDIAN = Tails.from_score(np.float64(0))
_DRAWS_TIMES_BATCHES, _FEWEST_DRAWS, _MOST_DRAWS = 25_000, 60, 2000
_GOLDEN_RATIO = (1 + 5**0.5) / 2
"""Its multiples spread evenly over any stretch, however many are taken."""


def batched_role(result: Fitted, role: str | None = None) -> str:
    """This role if it has batches or, with None, the first role that has."""
    found = [own for own in result.scope.batches if role in (None, own)]
    if not found:
        raise InputError(f"This fit has no batches. Give the data {role or 'strength'}_batch=.")
    return found[0]


def with_batch(model: Specification, role: str, batch: tuple[str, float] | None) -> Specification:
    """The model for a tested batch, given as its label and its likely score, or for a new one."""
    return model.with_margins([replace(getattr(model, role), batch=batch)])


def in_batch[R: Fitted](result: R, label: object, role: str | None = None) -> R:
    source: Any = result
    if isinstance(result, Result):
        return _in_batch(source, label, batched_role(result, role))
    role = batched_role(result, role)

    def of_mode(fit: Result) -> Result:
        has_batches = role in fit.scope.batches
        return with_concerns_carried(fit, _in_batch(fit, label, role)) if has_batches else fit

    there = source.in_scope(of_mode)
    weakest_of(there.fits)  # It refuses a method that cannot answer for a tested batch.
    return there


def _in_batch[R: Result](result: R, label: object, role: str) -> R:
    numbers = result.data.observations.batches[role]
    found = level_named(label, numbers)
    if found is None:
        raise unknown_name("batch", text_of(label), list(numbers)[:30])
    score = float(batch_scores(result.problem, result.centre, only=numbers[found]).centre[0, 0])
    return restated(result, [with_batch(m, role, (found, score)) for m in requested_models(result)])


@dataclass(frozen=True)
class _BatchShare(Quantity):
    """The intraclass correlation, on the axis along which a batch shifts the distribution."""

    digits: ClassVar[int] = 3

    @property
    def name(self) -> str:
        return f"Share of the {self.role}'s variation that lies between batches"

    def of(self, joint: Bivariate) -> Value:
        margin = getattr(joint, self.role)
        return margin.between**2 / (margin.between**2 + margin.within.placing().width ** 2)

    def domain(self, support: Domain) -> Domain:
        return Domain(0.0, 1.0)

    def on_real_line(self, joint: Bivariate, domain: Domain) -> Value:
        return self.of(joint)  # It can be 0 exactly, where a logit would have no interval.

    def from_real_line(self, values: Value, domain: Domain) -> Value:
        return np.clip(values, 0, 1)


def batch_share(result: Result, role: str | None, level: float) -> Estimate:
    """It is a share of the population of batches, so it needs no conditions to be stated."""
    quantity, interval = _BatchShare(batched_role(result, role)), Interval(level)
    for tested in result.scope.tested_batches:
        result = restated(result, [with_batch(m, tested, None) for m in requested_models(result)])
    found = result.bounded(quantity, interval.tails, None)
    return found.named(quantity.name, interval, Domain(0.0, 1.0))


class BatchEffects(NamedTuple):
    """Each batch's median less that of the middle batch.

    Attributes:
        sizes: How many units each batch has.
        values: The estimate, the lower bound and the upper, of shape (3, batch).
    """

    labels: list[str]
    sizes: np.ndarray
    values: np.ndarray


@shown_if_slow("Working out the effect of each batch")
@quiet
@cached
def batch_effects(result: Result, role: str, level: float) -> BatchEffects:
    numbers, rows = result.data.observations.batches[role], result.problem.rows
    own, levels = list(numbers.values()), [0.5, *Interval(level).tails]
    if isinstance(result, Posterior):
        values = _posterior_effects(result, role, own, levels)
    else:
        centre, width = batch_scores(result.problem, result.centre)
        scores = (centre + width * ndtri(levels)[:, None])[:, own]
        values = _effects(getattr(result.model, role), result.centre, scores)
    sizes = np.bincount(rows.batches + 1, rows.weights)[1:][own]
    return BatchEffects(list(numbers), sizes.round().astype(int), values + 0.0)


def _effects(
    margin: RegressionComponent, params: Mapping[str, Any], scores: np.ndarray
) -> np.ndarray:
    """How far these scores, of shape (..., set, batch), move the median."""
    rowwise = margin.modelled({name: np.reshape(x, (-1, 1)) for name, x in params.items()})
    middle = rowwise.given(margin.stated_terms)
    median = middle.quantile(_MEDIAN)
    moved = unbounded(middle.axis, median) + middle.effect_here(rowwise.between) * scores
    return np.asarray(bounded(middle.axis, moved) - median)


def _posterior_effects(
    posterior: Posterior, role: str, numbers: list[int], levels: list[float]
) -> np.ndarray:
    """The quantiles of each batch's effect, of shape (level, batch).

    Each draw of the parameters gives the effect's whole distribution, as weighted nodes, so a few
    draws do the work of many. The more batches there are, the less the parameters are in doubt.
    """
    count = np.clip(_DRAWS_TIMES_BATCHES // len(numbers), _FEWEST_DRAWS, _MOST_DRAWS)
    total, effects, shares = posterior.settings.total, [], []
    few = posterior.subset(np.arange(0, total, -(-total // count)))
    for member, positions, params in few.by_member():
        model = member.problem.model
        families = model.modelled({name: x[:, None] for name, x in params.items()})
        offsets = (positions[:, None] * _GOLDEN_RATIO) % 2 - 1
        scores, own = weighted_nodes(*Likelihood(member.problem.rows).integrand(families), offsets)
        effects.append(_effects(getattr(model, role), params, scores[..., numbers]))
        shares.append(own[..., numbers])
    values, weights = (np.hstack(each).reshape(-1, len(numbers)).T for each in (effects, shares))
    return np.quantile(values, levels, axis=1, weights=weights, method="inverted_cdf")


class BatchShares(NamedTuple):
    """For each role that has batches, the share of its variance that lies between them."""

    by_role: dict[str, Estimate]


def batch_shares(result: Result, asked: Asked) -> BatchShares | None:
    shares = {role: batch_share(result, role, asked.level) for role in result.scope.batches}
    return BatchShares(shares) if shares else None


# The value of a condition at which a target is just met.
#
# R's bound need not be monotone in a condition: a formula may bend, and the bound fans out beyond
# the tests. So the condition is first scanned, over the tested range and well beyond it, with a few
# of the fit's parameter sets at once. Each crossing is then found exactly, by the search that all
# such questions share, and the one nearest to the tests is the answer.


_BEYOND = np.array([0.15, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5, 8])
_PLACES = np.concatenate([-_BEYOND[::-1], np.linspace(0, 1, 13), 1 + _BEYOND])
"""Where the scan looks, with the tested range running from 0 to 1."""
_SETS = 100
"""How many parameter sets the scan uses."""
_SAFE_SIDE = 1e-4
"""The answer is moved by this share of a step, so that rounding cannot put it on the wrong side."""


class SolvedCondition(NamedTuple):
    """Where a goal is just met.

    Attributes:
        title: The condition that was solved for.
        is_met_below: Whether the goal is met just below the value, and not just above it.
        others: Where the bound crosses the target again.
        conditions: The value of every condition there.
    """

    title: str
    value: float
    is_met_below: bool
    others: list[float]
    conditions: dict[str, Any]
    spacing: float


class _Scan:
    """R's bound along one condition, with the others held. A place is 0 to 1 over the tests."""

    def __init__(self, result: Fitted, title: str, held: Mapping[str, Any], goal: Goal) -> None:
        self.result, self.title, self.goal = result, title, goal
        self.in_logs = result.scope.is_in_logs(title)
        tested = np.log(result.scope.tested[title]) if self.in_logs else result.scope.tested[title]
        self.origin, self.width = tested.min(), np.ptp(tested) or max(abs(tested[0]), 1) / 4
        self.held = at_conditions(result, {**held, title: self.value_at(0.0)}).scope.conditions

    def value_at(self, place: Any) -> Any:
        position = self.origin + self.width * place
        return np.exp(position) if self.in_logs else position

    def conditions_at(self, place: float) -> dict[str, Any]:
        return {**self.held, self.title: float(self.value_at(place))}

    def _table(self, places: np.ndarray) -> dict[str, np.ndarray]:
        table = {name: np.full(len(places), value) for name, value in self.held.items()}
        return table | {self.title: self.value_at(places)}

    def _is_defined(self, place: float) -> bool:
        table = self._table(np.array([place]))
        with suppress(InputError):
            return all(np.isfinite(m.terms(table)).all() for _, m in self.result.scope.regressions)
        return False

    def usable_places(self) -> np.ndarray:
        """Those on the tested side of any value at which a formula is undefined."""
        undefined = [x for x in _PLACES if not 0 <= x <= 1 and not self._is_defined(x)]
        low = max((x for x in undefined if x < 0), default=-np.inf)
        high = min((x for x in undefined if x > 1), default=np.inf)
        places = _PLACES[(low < _PLACES) & (high > _PLACES)]
        if self.origin > 0 and not self.in_logs and self.result.scope.has_pole_at_zero(self.title):
            places = places[self.value_at(places) > 0]
        return places

    def rough_shortfalls(self, places: np.ndarray) -> np.ndarray:
        """The log-odds by which the bound misses the target, so that above 0 is not met."""
        wanted = Reliability(self.goal.event)
        if isinstance(self.result, WeakestLink):
            return self._sketched_shortfalls(places)

        def log_odds(joint: Bivariate) -> np.ndarray:
            if none_pass(joint, wanted.event):
                return np.full(len(places), np.nan)
            return np.asarray(wanted.of(joint, Use.SKETCH).log_odds + np.zeros(len(places)))

        plausible = self.result.plausible_at(self._table(places), _SETS)
        odds = np.nan_to_num(plausible.values_of(log_odds), nan=-700)
        bound = plausible.rule.bound(odds, 1 - self.goal.confidence)
        return np.asarray(np.log(self.goal.target / (1 - self.goal.target)) - bound)

    def _sketched_shortfalls(self, places: np.ndarray) -> np.ndarray:
        """The same for modes, whose draws are joined at one place at a time."""
        few = (
            self.result.sample_of(_SETS)
            if isinstance(self.result, WeakestPosterior)
            else self.result
        )
        wanted = Reliability(self.goal.event, quick=True)
        there = (at_conditions(few, self.conditions_at(place)) for place in places)
        return np.nan_to_num([shortfall(own, wanted, self.goal) for own in there], nan=700)

    def exact_shortfall(self, place: float) -> float:
        there = at_conditions(self.result, self.conditions_at(place))
        return shortfall(there, Reliability(self.goal.event), self.goal)

    def exact_crossing(self, start: float, step: float, safer: int, ends: np.ndarray) -> float:
        """The place near ``start``, or an infinity. ``safer`` is the way in which R rises."""

        def trial(result: Fitted, size: float) -> tuple[Fitted, Reliability]:
            conditions = self.conditions_at(float(np.clip(safer * size, *ends)))
            return at_conditions(result, conditions), Reliability(self.goal.event)

        bracket = Bracket(safer * start, step, max(safer * ends))
        nearby = at_conditions(self.result, self.conditions_at(start))
        return safer * (least_input(nearby, trial, self.goal, bracket) + _SAFE_SIDE * step)


def _condition_named(result: Fitted, name: object) -> str:
    title = result.scope.title_of(name)
    if not is_numeric(result.scope.tested[title]) or result.scope.is_labelled(title):
        raise InputError(
            f"{title} holds labels, so it cannot be solved for. For the answer at each label, use "
            f"{mention('each', written='fit.curve()')}."
        )
    if result.sole_role:
        other = "stress" if result.sole_role == "strength" else "strength"
        raise InputError(
            f"A target is for R, which needs a {other} too. Fit with one, such as "
            f"{mention(other, 1e6, of_model=True)} for a million cycles."
        )
    return title


@quiet
def solution_of(
    result: Fitted, name: object, goal: Goal, held: Mapping[str, Any]
) -> SolvedCondition:
    scan = _Scan(result, _condition_named(result, name), held, goal)
    others = tuple((k, x) for k, x in scan.held.items() if k != scan.title)
    key = ("solution", scan.title, goal, others, *result.scope.batches.items())
    return result.shared_cache.get(key, lambda: _solved(scan))


def _solved(scan: _Scan) -> SolvedCondition:
    places = scan.usable_places()
    gaps = scan.rough_shortfalls(places)
    if (gaps > 0).all() or (gaps <= 0).all():  # The scan's own noise may hide a narrow window.
        nearest = np.abs(gaps).argmin()
        gaps[nearest] = scan.exact_shortfall(places[nearest])
    before = np.flatnonzero((gaps[:-1] > 0) != (gaps[1:] > 0))
    steps = np.diff(places)[before]
    rough = places[before] + steps * gaps[before] / (gaps[before] - gaps[before + 1])
    crossings = []
    for i in np.argsort(np.abs(rough - 0.5)):
        safer = 1 if gaps[before[i]] > 0 else -1
        place = scan.exact_crossing(rough[i], steps[i] / 4, safer, places[[0, -1]])
        if np.isfinite(place):
            crossings.append((place, safer))
    if crossings:
        (place, safer), *further = crossings
        value, others = float(scan.value_at(place)), [float(scan.value_at(x)) for x, _ in further]
        spacing = abs(float(scan.value_at(place + 0.1)) - value)
        # Digits beyond the search's own would only clutter each sentence that names the value.
        value = round(value, int(np.ceil(-np.log10(_SAFE_SIDE * spacing / 10))))
        conditions = {**scan.held, scan.title: value}
        return SolvedCondition(scan.title, value, safer < 0, others, conditions, spacing)
    low, high = (number_text(x) for x in scan.value_at(places[[0, -1]]))
    is_met = scan.exact_shortfall(0.5) <= 0
    raise InputError(
        f"No value of {scan.title} just meets the target: from {low} to {high}, which reaches far "
        f"beyond the tests, it is met {'everywhere' if is_met else 'nowhere'}. Check the target "
        "and the other conditions, or see fit.curve()."
    )


def at_solution[R: Fitted](result: R, asked: Asked, held: Mapping[str, Any]) -> R:
    """The result at these conditions, and at the value of any that it is asked to solve for."""
    if "solve" in asked.further and asked.goal is not None:
        held = solution_of(result, asked.further["solve"], asked.goal, held).conditions
    if not held:
        return result
    there: Any = at_conditions(result, held)
    return with_concerns_carried(result, there) if isinstance(result, Result) else there


class ConditionAtTarget(NamedTuple):
    """The value of the condition, and whatever stands against the fit there."""

    found: SolvedCondition
    objections: tuple[Objection, ...]


def asked_solution(result: Fitted, asked: Asked) -> ConditionAtTarget | None:
    if "solve" not in asked.further or asked.goal is None:
        return None
    found = solution_of(result, asked.further["solve"], asked.goal, {})
    return ConditionAtTarget(found, objections_of(result, asked.goal).all)
