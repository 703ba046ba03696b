"""What a posterior and a point estimate have in common, and where they answer."""

import platform
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from bayes_ssr.data.covariates import Columns, cells_with, is_numeric, matching, text_of
from bayes_ssr.data.data import Data
from bayes_ssr.data.observations import Sample
from bayes_ssr.data.rows import MISSING, ROLES, Rows
from bayes_ssr.modelling.design_matrix import DesignMatrix, storable
from bayes_ssr.modelling.formulas import Factor, factors_in
from bayes_ssr.modelling.priors import Prior
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.modelling.residuals import adjusted_rows, as_data
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.events import Event
from bayes_ssr.probability.family import Domain, leaves_of
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.specified import Absent, Constant, not_given
from bayes_ssr.results.bounds import BoundRule
from bayes_ssr.results.derived import Derived, derived, is_shared
from bayes_ssr.results.estimate import USUAL, Estimate, Interval, traced
from bayes_ssr.results.members import Member
from bayes_ssr.results.source import Bounded, Source
from bayes_ssr.utils.caching import Cache, cached_for_all_scopes
from bayes_ssr.utils.errors import Finding, InputError, Message, mention, unknown_name
from bayes_ssr.utils.version import __version__
from bayes_ssr.utils.words import given_text, is_life, number_text, without_noise

# Where a result answers: at which conditions, and for which batch.


@dataclass(frozen=True)
class Scope:
    """What all of a result's models say of conditions and batches, taken together.

    Attributes:
        regressions: For each distinct role and set of formulas, the heaviest model that has it.
        tested: For each covariate that any model uses, its value in each row of the data.
        conditions: The value of each covariate, once they have been stated.
        batches: For each role that has batches, the label of the tested batch that the answers
            are for, or None if they are for a new batch.
    """

    regressions: Sequence[tuple[Problem, RegressionComponent]]
    tested: Mapping[str, np.ndarray]
    conditions: Mapping[str, float | str]
    batches: Mapping[str, str | None]

    @staticmethod
    def of(problems: Sequence[Problem]) -> "Scope":
        regressions: dict[tuple[object, ...], tuple[Problem, RegressionComponent]] = {}
        for problem in problems:
            for margin in problem.model.conditioned:
                if margin.formulas:
                    key = (margin.role, *margin.formulas.items())
                    regressions.setdefault(key, (problem, margin))
        tested: dict[str, np.ndarray] = {}
        conditions: dict[str, float | str] = {}
        for problem, margin in regressions.values():
            tested |= {title: tested_values(problem, margin, title) for title in margin.covariates}
            conditions |= margin.conditions or {}
        batches = {m.role: m.batch[0] if m.batch else None for m in problems[0].model.batched}
        return Scope(list(regressions.values()), tested, conditions, batches)

    @property
    def is_plain(self) -> bool:
        """Whether there are neither formulas nor batches."""
        return not self.regressions and not self.batches

    @property
    def needs_conditions(self) -> bool:
        return bool(self.regressions) and not self.conditions

    @property
    def tested_batches(self) -> dict[str, str]:
        """The label of the batch, for each role whose answers are for one that was tested."""
        return {role: label for role, label in self.batches.items() if label is not None}

    def is_for_new_batch(self, role: str) -> bool:
        return role in self.batches and self.batches[role] is None

    def covariates_of(self, role: str) -> list[str]:
        own = (margin for _, margin in self.regressions if margin.role == role)
        return list(dict.fromkeys(title for margin in own for title in margin.covariates))

    def was_tested_here(self, rows: Rows, role: str) -> np.ndarray:
        """For each row, whether the role's value is of the stated conditions, or is missing."""
        is_here, index = np.ones(len(rows.values), dtype=bool), ROLES.index(role)
        if self.conditions and self.covariates_of(role):
            assert rows.circumstances is not None
            present, about = rows.status[:, index] != MISSING, rows.circumstances
            for title in self.covariates_of(role):
                is_stated = cells_with(about.tables[index][title], self.conditions[title])
                is_here[present] &= is_stated[about.places[present]]
        return is_here

    def values_here(self, sample: Sample, at_any: str | None = None) -> np.ndarray:
        """Which of a sample's values are of the stated conditions, and of the stated batch.

        ``at_any`` names a condition whose value is not to matter.
        """
        role, is_here = sample.label.role, sample.present
        for title in self.covariates_of(role):
            if title in self.conditions and title != at_any:
                is_here = is_here & cells_with(sample.covariates[title], self.conditions[title])
        if role in self.tested_batches and sample.batches is not None:
            is_here = is_here & cells_with(sample.batches, self.tested_batches[role])
        return is_here

    def title_of(self, name: object) -> str:
        """The covariate that a user's name means."""
        if not self.tested:
            raise InputError(
                "This model has no conditions. Fit it with strength_by= or stress_by=."
            )
        if not (found := matching(str(name), self.tested)):
            raise unknown_name("condition", name, self.tested)
        return found[0]

    def _factors_with(self, title: str) -> Iterator[tuple[DesignMatrix, Factor]]:
        for _, margin in self.regressions:
            for design in margin.designs:
                for factor in factors_in(design.formula):
                    if title in (design.titles.get(name) for name in factor.covariates):
                        yield design, factor

    def is_labelled(self, title: str) -> bool:
        """Whether a formula takes the covariate's values as categories."""
        return any(design.takes_as_labels(title) for design, _ in self._factors_with(title))

    def scale_of(self, title: str) -> str:
        """The axis on which the formulas are straight in a covariate: linear, log or arrhenius."""
        functions = {factor.title.partition("(")[0] for _, factor in self._factors_with(title)}
        if not is_numeric(self.tested[title]):
            return "linear"
        if functions & {"log", "log10"} and self.tested[title].min() > 0:
            return "log"
        return "arrhenius" if "arrhenius" in functions else "linear"

    def is_in_logs(self, title: str) -> bool:
        return self.scale_of(title) == "log"

    def has_pole_at_zero(self, title: str) -> bool:
        """Whether a formula divides by something that holds the covariate."""
        return any("/" in factor.title for _, factor in self._factors_with(title))

    def with_conditions(self, conditions: Mapping[str, float | str]) -> "Scope":
        return replace(self, conditions=conditions)

    @property
    def text(self) -> str:
        """The scope in words, such as "at temp = 130, in a new batch"."""
        phrases = []
        if self.conditions:
            stated = (f"{title} = {text_of(value)}" for title, value in self.conditions.items())
            phrases.append(f"at {', '.join(stated)}")
        for role, label in self.batches.items():
            batch = "a new batch" if label is None else f"batch {label}"
            phrases.append(f"for loads in {batch}" if role == "stress" else f"in {batch}")
        return ", ".join(phrases)

    def example(self) -> Message:
        """How to state conditions that were tested."""
        first = {title: values[0].item() for title, values in self.tested.items()}
        code = {k: text_of(x) if isinstance(x, float) else repr(x) for k, x in first.items()}
        if all(title.isidentifier() for title in code):
            arguments = ", ".join(f"{title}={value}" for title, value in code.items())
        else:
            arguments = (
                "{" + ", ".join(f"{title!r}: {value}" for title, value in code.items()) + "}"
            )
        conditions = {title: text_of(value) for title, value in first.items()}
        return mention("at", conditions, written=f"fit.at({arguments})")

    def require_conditions(self, role: str | None = None) -> None:
        """Refuse if this role, or with None either role, depends on conditions not yet stated."""
        if not self.needs_conditions:
            return
        for own in ROLES if role is None else [role]:
            if covariates := self.covariates_of(own):
                raise InputError(
                    f"The answer depends on {' and '.join(covariates)}. State the conditions, as "
                    f"in {self.example()}."
                )


def tested_values(problem: Problem, margin: RegressionComponent, title: str) -> np.ndarray:
    """A covariate's value in each row that has a value of the margin's role."""
    sample = problem.data.observations.samples[margin.role]
    return np.asarray(sample.covariates[title][sample.present])


# What a posterior and a point estimate have in common.


class Plausible(NamedTuple):
    """Some distributions that show a fit's uncertainty, and the rule that makes a band of them.

    Attributes:
        joints: The distributions, with their parameter sets along a first axis.
        rule: The rule for all those sets, laid end to end.
    """

    joints: list[Bivariate]
    rule: BoundRule = BoundRule()

    def values_of(self, curve: Callable[[Bivariate], Value]) -> np.ndarray:
        """A curve at each parameter set, in shape (set, place)."""
        curves = [curve(joint) for joint in self.joints]
        counts = (joint.shape[0] if joint.shape else 1 for joint in self.joints)
        shapes = ((count, np.shape(x)[-1]) for count, x in zip(counts, curves, strict=True))
        return np.vstack(list(map(np.broadcast_to, curves, shapes)))

    def band(self, role: str, curve: Callable[[Bivariate], Value]) -> np.ndarray:
        """The lower 95% limit of one role's curve, its median and its upper limit."""
        values, rule = self.values_of(curve), self.rule.of_role(role)
        if np.isnan(values).any():
            values = np.where(np.isnan(values), np.nanmedian(values, axis=0), values)
        low, high = rule.bounds(values, USUAL.tails)
        return np.array([low, rule.median(values), high])


class Choice(NamedTuple):
    """Why a model was picked from the data, and the others that fit them about as well."""

    sentence: str
    rivals: tuple[Specification, ...]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Source):
    """A model fitted to data. A ``Fit`` holds one, and every check, plot and report takes one.

    Attributes:
        members: The models on which it rests, heaviest first. ``problem``, ``model``, ``params``
            and ``joint`` are the first's. Every answer to a question is over them all.
        averaged: Whether ``ssr.average`` made it, which decides only how it is shown and stored.
        notes: What was noticed while fitting, such as a setting that had no use.
        stated_concerns: Those of a saved file or of the caller, shown in place of its own.
        stated_versions: The same for the versions of the software.
        cache: Answers that were costly, so that each is worked out once.
        shared_cache: The same for what holds at all conditions and for every batch. Results that
            differ only in their scope share it.
    """

    members: tuple[Member, ...]
    method: str
    seed: int
    choice: Choice | None = None
    averaged: bool = False
    notes: tuple[Finding, ...] = ()
    stated_concerns: tuple[Finding, ...] | None = None
    stated_versions: Mapping[str, str] | None = None
    cache: Cache = field(default_factory=Cache)
    shared_cache: Cache = field(default_factory=Cache)

    is_parametric: ClassVar[bool] = True
    """Whether it has fitted distributions. A semi-parametric fit has only the data's own."""
    estimate_word: ClassVar[str] = "estimate"
    """What its point estimates are called at the head of a column."""

    # What each method of fitting supplies.

    @property
    @abstractmethod
    def params(self) -> dict[str, float]:
        """The point estimate of each free parameter."""

    @property
    @abstractmethod
    def centre(self) -> dict[str, Value]:
        """The parameters, and any reparameterisations of them, at the centre of the fit."""

    @property
    @abstractmethod
    def converged(self) -> bool: ...

    @abstractmethod
    def with_problems(self, problems: Sequence[Problem]) -> Self:
        """The same estimate or draws, with one of these problems for each member."""

    @abstractmethod
    def bounded_parameter(self, name: str, tails: list[float], method: str | None) -> Bounded:
        """One of the heaviest model's parameters, or a moment that was fitted in place of one."""

    @abstractmethod
    def bounded_formula(self, formula: Derived, tails: list[float], method: str | None) -> Bounded:
        """A formula, over all the models."""

    @abstractmethod
    def plausible(self, count: int) -> Plausible:
        """About ``count`` distributions that show the uncertainty, with parameters as columns."""

    @abstractmethod
    def plausible_at(self, table: Columns, count: int) -> Plausible:
        """The same at each row of a table of conditions, with parameters of shape (set, row)."""

    @abstractmethod
    def failures_at_hand(self) -> np.ndarray:
        """Failure probabilities that the fit allows, found with no refit."""

    @abstractmethod
    def statistics(self) -> dict[str, Any]:
        """The method's own figures in plain types, such as its diagnostics or its AIC."""

    @abstractmethod
    def status(self) -> str:
        """The chief of those figures, in a sentence."""

    @property
    @abstractmethod
    def description(self) -> str:
        """The kind of fit in a few words, such as "Bayesian fit"."""

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """The keywords of ``Model.fit`` that would repeat it."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The heaviest model's priors in force. A point estimate has none."""
        return self.members[0].priors

    @property
    def libraries(self) -> tuple[str, ...]:
        return "numpy", "scipy"

    def at_hand(self) -> list[Bivariate]:
        """Distributions that the fit allows, found with no refit."""
        return [self.joint]

    def summary_columns(self, name: str, estimate: Estimate) -> dict[str, float | None]:
        """What a summary shows of a parameter or of R, besides its estimate and its interval."""
        return {"sd": estimate.sd}

    # The models and the data.

    @property
    def problem(self) -> Problem:
        return self.members[0].problem

    @property
    def model(self) -> Specification:
        return self.problem.model

    @property
    def models(self) -> list[Specification]:
        return [member.problem.model for member in self.members]

    @property
    def data(self) -> Data:
        return self.problem.data

    @cached_property
    def weights(self) -> np.ndarray:
        """Each member's posterior probability."""
        return np.asarray(softmax([m.log_evidence + np.log(m.prior_weight) for m in self.members]))

    def family_weights(self, role: str) -> dict[str, float]:
        totals: Counter[str] = Counter()
        for model, weight in zip(self.models, self.weights, strict=True):
            totals[getattr(model, role).title] += weight
        return {name: float(weight) for name, weight in totals.most_common()}

    @property
    def heaviest_words(self) -> str:
        """What to add to the name of anything that belongs to ``model`` alone."""
        return " of the heaviest model" if len(self.members) > 1 else ""

    def labelled(self, units: object) -> Self:
        """The result with another label for the unit of its data."""
        data = self.data.labelled(units)
        if data is self.data:
            return self
        members = tuple(m._replace(problem=m.problem.relabelled(data)) for m in self.members)
        return replace(self, members=members, cache=self.cache.copy(), shared_cache=Cache())

    @cached_property
    def versions(self) -> Mapping[str, str]:
        if self.stated_versions is not None:
            return self.stated_versions
        from importlib.metadata import version

        own = {"bayes_ssr": __version__, "python": platform.python_version()}
        return own | {name: version(name) for name in self.libraries}

    # What it can be asked.

    @cached_property
    def scope(self) -> Scope:
        return Scope.of([member.problem for member in self.members])

    @property
    def scope_text(self) -> str:
        return self.scope.text

    @property
    def needs_conditions(self) -> bool:
        return self.scope.needs_conditions

    @property
    def sole_role(self) -> str | None:
        """The one role, if it is a fit of one sample by itself."""
        return self.model.sole_role

    @property
    def has_r(self) -> bool:
        """Whether it has both roles, and any conditions that it needs."""
        return not self.sole_role and not self.needs_conditions

    def require(self, role: str | None = None) -> None:
        if role is not None and getattr(self.model, role).family is Absent:
            raise not_given(role)
        self.scope.require_conditions(role)

    def word_for(self, role: str) -> str:
        title = self.data.observations.samples["strength"].label.name
        return "life" if role == "strength" and is_life(title, self.data.units) else role

    def cannot_fail(self, event: Event) -> bool:
        if event.proof is None:
            return False
        for model in self.models:
            stress = model.stress
            if stress.family is Constant:
                highest = float(stress.fixed["value"]) + stress.shift
            else:
                highest = stress.ends[1]
            if highest > event.proof:
                return False
        return True

    @property
    def askable(self) -> dict[str, Domain]:
        """The domain of each parameter, and of each moment that was fitted in place of one."""
        domains = self.model.domains
        return {name: domains[name] for name in self.params} | self.model.fitted_moments

    def parameter(self, name: str, interval: Interval = USUAL) -> Estimate:
        """One of ``askable``, which in an average is that of the heaviest model."""
        return self._named(
            partial(self.bounded_parameter, name), name, interval, self.askable[name]
        )

    def formula(self, text: str, interval: Interval = USUAL) -> Estimate:
        """A parameter, a moment or a measure of dependence, or any formula of those."""
        name, is_alone = storable(text), len(self.members) == 1
        if name in self.params and (is_alone or not is_shared(name, self.models)):
            found = self.parameter(name, interval)
            return traced(replace(found, name=name + self.heaviest_words), found.provenance)
        is_fitted = all(name in model.fitted_moments for model in self.models)
        if is_fitted and (self.needs_conditions or self.scope.is_plain):
            return self.parameter(name, interval)  # Any conditions are at their average.
        formula = derived(text, self.models, self.is_parametric)
        for role in formula.roles_with_moments:
            self.require(role)
        title = self.scoped(text) if formula.roles_with_moments else text
        return self._named(partial(self.bounded_formula, formula), title, interval, formula.domain)

    def _named(
        self,
        bounded: Callable[[list[float], str | None], Bounded],
        name: str,
        interval: Interval,
        domain: Domain,
    ) -> Estimate:
        found = bounded(interval.tails, self.method_for(interval))
        found = found.with_rebound(lambda tails: bounded(tails, interval.method))
        return found.named(name, interval, domain)

    # The data, as the fit sees them.

    @cached_property
    def rows(self) -> Rows:
        """The data, brought to any stated conditions, to set beside ``joint``."""
        if not self.model.conditioned:
            return self.problem.rows
        return adjusted_rows(self.problem, self.centre)

    @property
    def residual(self) -> Self:
        """The plain fit that is left when the effects of conditions and batches are taken out."""
        return self if self.scope.is_plain else self._adjusted()

    @cached_for_all_scopes
    def _adjusted(self) -> Self:
        data = as_data(adjusted_rows(self.problem, self.centre, self.seed), self.data)
        plain = self.with_problems([m.problem.of_residuals(data) for m in self.members])
        return replace(plain, stated_concerns=(), shared_cache=Cache())

    @cached_property
    def least_spread(self) -> float:
        """The narrower sample's standard deviation, which sets the digits of any value."""
        samples = (self.rows.column(role)[0] for role in ROLES)
        spreads = [float(np.std(values)) for values in samples if len(values)]
        return min((spread for spread in spreads if spread > 0), default=np.inf)

    def value_text(self, value: float, unit: bool = True) -> str:
        """A strength or a stress, with the digits that the data's spread calls for."""
        return self._finished(self._digits(value), unit)

    def _digits(self, value: float) -> str:
        return number_text(value, 4 if abs(value) >= 1000 else 3, self.least_spread / 3)

    def _finished(self, text: str, unit: bool = True) -> str:
        """A written number with its unit. Lives run to many digits, which are grouped."""
        if self.word_for("strength") == "life" and 1e4 <= abs(float(text)) < 1e12:
            text = f"{float(text):,.12g}"
        return f"{text} {self.data.units}".strip() if unit else text

    def sampling_error(self, estimate: Estimate) -> float:
        """How much a one-sided estimate's bound would change with another seed."""
        return 0.0

    def bound_text(self, estimate: Estimate, unit: bool = True) -> str:
        """A one-sided estimate's bound with its unit, and with no digit that is only noise."""
        bound = getattr(estimate, estimate.side)
        text = without_noise(
            bound, self._digits(bound), self.sampling_error(estimate), estimate.side
        )
        return self._finished(text, unit)

    def given_value(self, value: float) -> str:
        """A strength or a stress that the user gave, as it was given, with its unit."""
        return self._finished(given_text(value))


def near_float_limits(margin: Margin) -> bool:
    """Whether a guard against overflow may have stopped one of its parameters."""
    sizes = np.abs(np.hstack([1.0, *leaves_of(margin)]))
    return bool(((sizes > 0) & (sizes < 1e-200) | (sizes > 1e200)).any())
