"""What every result holds, and the questions that it answers."""

import platform
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri, softmax

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import Rows
from bayes_ssr.diagnostics import assumptions as concerns
from bayes_ssr.diagnostics.misfit import Finding, findings
from bayes_ssr.diagnostics.observed_failures import Count, failures_seen
from bayes_ssr.diagnostics.residual_tests import pooling_concerns
from bayes_ssr.modelling.formulas.design_matrix import storable
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.residuals import adjusted_rows, as_data
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability.events import Event, Of, event_of
from bayes_ssr.results import scope
from bayes_ssr.results.chances import Answer, Question, as_estimates
from bayes_ssr.results.estimate import Estimate, opposite, tail_probabilities, with_open_end
from bayes_ssr.results.members import Member, Values
from bayes_ssr.utils.errors import unknown_name
from bayes_ssr.utils.version import __version__

_TOO_MANY_FAILURES = 0.005
"""The fit's chance of as many as were seen, below which it stands contradicted."""


class Choice(NamedTuple):
    """Why a model was picked from the data, and the others that fit them about as well."""

    sentence: str
    rivals: tuple[Specification, ...]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ABC):
    """What a ``Fit`` holds, and every view takes.

    Attributes:
        members: The models on which it rests, heaviest first. ``problem``, ``model``, ``params``
            and ``joint`` are the first's. Every answer about R is over them all.
        averaged: Whether ``ssr.average`` made it, which decides only how it is shown and stored.
        stated_warnings: Those of a saved file or of the caller, in place of the result's own.
        stated_versions: The same for the versions.
        memo: Answers that were costly, so that each is worked out once.
    """

    members: tuple[Member, ...]
    method: str
    seed: int
    choice: Choice | None = None
    averaged: bool = False
    stated_warnings: tuple[str, ...] | None = None
    stated_versions: Mapping[str, str] | None = None
    memo: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def libraries(self) -> tuple[str, ...]:
        return "numpy", "scipy"

    @property
    def problem(self) -> Problem:
        return self.members[0].problem

    @property
    def model(self) -> Specification:
        return self.problem.model

    @property
    def sole_role(self) -> str | None:
        return self.model.sole_role

    @property
    def has_r(self) -> bool:
        """Whether it has both roles, and any conditions that it needs."""
        return not self.sole_role and not self.needs_conditions

    @cached_property
    def needs_conditions(self) -> bool:
        return any(model.needs_conditions for model in self.models)

    def require_conditions(self, role: str | None = None) -> None:
        for member in self.members if self.needs_conditions else ():
            scope.require_conditions(member.problem, role)

    @cached_property
    def rows(self) -> Rows:
        """The data, brought to any stated conditions, to set beside ``joint``."""
        plain = not self.model.conditioned
        return self.problem.rows if plain else adjusted_rows(self.problem, self.centre)

    @cached_property
    def residual(self) -> Self:
        """The plain fit that is left when the effects of conditions and batches are taken out."""
        if not self.model.conditioned:
            return self
        data = as_data(adjusted_rows(self.problem, self.centre, self.seed), self.data)
        plain = self.remade([member.problem.of_residuals(data) for member in self.members])
        return replace(plain, stated_warnings=())

    @abstractmethod
    def remade(self, problems: Sequence[Problem]) -> Self:
        """With the same estimate or draws, and this problem for each member."""

    @property
    @abstractmethod
    def centre(self) -> dict[str, Value]:
        """The parameters and their stand-ins at the centre of the fit."""

    @abstractmethod
    def plausible_params(self, count: int) -> Iterator[tuple[Specification, Values]]:
        """Those of ``plausible``, by model."""

    def labelled(self, units: object) -> Self:
        """With another label for the unit of its data."""
        data = self.data.labelled(units)
        members = tuple(m._replace(problem=m.problem.relabelled(data)) for m in self.members)
        return self if data is self.data else replace(self, members=members)

    @property
    def models(self) -> list[Specification]:
        return [member.problem.model for member in self.members]

    @cached_property
    def weights(self) -> np.ndarray:
        return np.asarray(softmax([m.log_evidence + np.log(m.prior_weight) for m in self.members]))

    def family_weights(self, role: str) -> dict[str, float]:
        totals: Counter[str] = Counter()
        for model, weight in zip(self.models, self.weights, strict=True):
            totals[getattr(model, role).title] += weight
        return {name: float(weight) for name, weight in totals.most_common()}

    @property
    def heaviest_words(self) -> str:
        """What to add to the name of anything that belongs to ``model`` alone."""
        return " of the heaviest model" * (len(self.members) > 1)

    @property
    def data(self) -> Data:
        return self.problem.data

    @property
    @abstractmethod
    def params(self) -> dict[str, float]: ...

    @property
    @abstractmethod
    def joint(self) -> Bivariate:
        """The joint distribution at the centre of the fit."""

    @property
    @abstractmethod
    def converged(self) -> bool: ...

    @abstractmethod
    def answer(self, question: Question, tails: list[float], interval: str | None) -> Answer: ...

    @abstractmethod
    def bounds(
        self, name: str, tails: list[float], interval: str | None
    ) -> tuple[np.ndarray, str, float | None]:
        """A parameter's bounds, their kind, and its posterior mean if it has one."""

    @abstractmethod
    def derived(
        self,
        key: Hashable,
        function: Callable[[Bivariate], Value],
        tails: list[float],
        interval: str | None,
    ) -> tuple[np.ndarray, str]:
        """The estimate and the bounds of an unbounded function of the joint, and their kind."""

    @abstractmethod
    def plausible(self, count: int) -> list[Bivariate]:
        """About ``count`` parameter sets that show the uncertainty, as columns, by model."""

    @abstractmethod
    def _own_concerns(self) -> Iterator[str]: ...

    def at_hand(self) -> list[Bivariate]:
        """Parameter sets that cost no refit."""
        return [self.joint]

    def cannot_fail(self, event: Event) -> bool:
        """Whether no load reaches the proof load, whatever the parameters."""
        stresses = (model.stress for model in self.models)
        return event.proof is not None and all(
            (float(c.fixed["value"]) + c.shift if c.family is Constant else c.ends[1])
            <= event.proof
            for c in stresses
        )

    def _family_concerns(self, joint: Bivariate | None) -> Iterator[str]:
        # The dependence is out of reach only if it is so for every copula.
        problems = {m.problem.model.copula.title: m.problem for m in self.members[::-1]}
        if all(any(concerns.dependence_concerns(problem)) for problem in problems.values()):
            yield from concerns.dependence_concerns(self.problem)
        yield from concerns.margin_concerns(self.problem, joint) if joint else ()
        yield from (finding.sentence for finding in self.findings)

    @property
    @quiet
    def count(self) -> Count | None:
        """Parts at other conditions, or of one batch, are no fair count."""
        return None if self.sole_role or self.model.conditioned else failures_seen(self.problem)

    @abstractmethod
    def failures_at_hand(self) -> np.ndarray:
        """Failure probabilities that the fit allows, found with no refit."""

    @cached_property
    @quiet
    def findings(self) -> tuple[Finding, ...]:
        """What the data say against the fit."""
        if self.method == "sp":
            return ()
        failure = cache(self.failures_at_hand) if self.has_r else lambda: np.zeros(1)
        plain, measured = self.residual, self.problem.rows if self.model.conditioned else None
        found = tuple(findings(plain.members, plain.joint, failure, self.seed, measured))
        if measured:
            return found
        # More failures than that are no tail, and the tests of the bulk speak for them.
        count = self.count
        if count and count.share <= 0.5 and count.chance(failure()).mean() < _TOO_MANY_FAILURES:
            sentence = (
                f"The data contradict the fit: {count.words}, which is far more than it "
                "expects. Do not rely on it. See fit.empirical_reliability(), and look for a "
                "second kind of part or of load."
            )
            return Finding(sentence, count.words), *found
        return found

    @cached_property
    @quiet
    def warnings(self) -> tuple[str, ...]:
        if self.stated_warnings is not None:
            return self.stated_warnings
        problem, joint = self.problem, None if self.method == "sp" else self.joint
        plain = joint and self.has_r and not self.model.conditioned
        return (
            *concerns.data_concerns(problem),
            *pooling_concerns(problem, self.residual.rows, lambda: self.residual.joint),
            *scope.batch_concerns(problem, self.method),
            *concerns.unpaired_concerns(problem, None if self.needs_conditions else joint),
            *self._family_concerns(joint),
            *(concerns.extrapolation_concerns(problem, self.joint) if plain else ()),
            *(concerns.truncation_concerns(problem, self.at_hand) if joint else ()),
            *self._own_concerns(),
        )

    @cached_property
    def versions(self) -> Mapping[str, str]:
        if self.stated_versions is not None:
            return self.stated_versions
        from importlib.metadata import version

        own = {"bayes_ssr": __version__, "python": platform.python_version()}
        return own | {name: version(name) for name in self.libraries}

    def estimates(
        self, question: Question, level: float, side: str = "two-sided", interval: str | None = None
    ) -> tuple[Estimate, Estimate]:
        """R and the failure probability. The side is that of R."""
        self.require_conditions()
        answer = self.answer(question, tail_probabilities(level, side), interval)
        return as_estimates(answer, self.scoped(str(question.of)), level, side)

    def scoped(self, name: str) -> str:
        """With the conditions and the batch that it is for."""
        return f"{name} ({said})" if (said := scope.scope_text(self.problem)) else name

    def reliability(
        self,
        level: float = 0.95,
        of: Of = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        return self.estimates(Question(event_of(of)), level, side, interval)[0]

    def failure_probability(
        self,
        level: float = 0.95,
        of: Of = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        tail_probabilities(level, side)
        return self.estimates(Question(event_of(of)), level, opposite(side), interval)[1]

    def reliability_index(
        self,
        level: float = 0.95,
        of: Of = None,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        r, f = self.estimates(Question(event_of(of)), level, side, interval)
        pairs = ((r.value, f.value), (r.lower, f.upper), (r.upper, f.lower))
        value, lower, upper = (float(ndtri(a) if a < b else -ndtri(b)) for a, b in pairs)
        return Estimate(self.scoped("Reliability index"), value, lower, upper, level, side, r.kind)

    def parameter(
        self, name: str, level: float = 0.95, side: str = "two-sided", interval: str | None = None
    ) -> Estimate:
        if (name := storable(str(name))) not in self.params:
            raise unknown_name("parameter", name, self.params)
        bounds, kind, mean = self.bounds(name, tail_probabilities(level, side), interval)
        domain = self.model.domains[name]
        ends = with_open_end(bounds, side, domain.lower, domain.upper)
        return Estimate(name, self.params[name], *ends, level, side, kind, mean)
