"""An integrated limit state, as a source to which the questions about R can be put."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from bayes_ssr.limit_states import concerns
from bayes_ssr.limit_states.definition import Definition
from bayes_ssr.limit_states.engine.integration import IntegrationEffort, integrate
from bayes_ssr.limit_states.engine.sensitivities import DesignPoint, design_point
from bayes_ssr.limit_states.variables import variable_of
from bayes_ssr.probability.reliability.events import PLAIN, Event
from bayes_ssr.probability.reliability.integration import Outcomes
from bayes_ssr.results.quantities import Reliability
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Chances, Sampled, Source
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.concerns import Concern
from bayes_ssr.utils.errors import InputError

FOR_FORMULAS = IntegrationEffort(search=1000, pilot=2048, most_points=2**19, tolerance=0.022)
FOR_FUNCTIONS = IntegrationEffort(search=500, pilot=1024, most_points=2**17, tolerance=0.03)
_FOR_POSTERIORS = 0.03
"""A tolerance that is still well below the Monte Carlo error of a few thousand draws."""
_MOST_POINTS = 2**23
_ERROR_DRAWS = 4000


def effort_for(definition: Definition, tolerance: float | None) -> IntegrationEffort:
    """The usual effort or, for a stated tolerance, one whose pool may grow to suit it."""
    usual = FOR_FUNCTIONS if definition.has_function else FOR_FORMULAS
    if tolerance is None:
        return usual._replace(tolerance=_FOR_POSTERIORS) if definition.columns else usual
    if not 0.004 <= finite_number("tolerance", tolerance) <= 0.5:
        raise InputError(
            f"tolerance is a relative error, and must lie from 0.004 to 0.5, not {tolerance!r}."
        )
    most = min(usual.most_points * (usual.tolerance / tolerance) ** 2, _MOST_POINTS)
    return usual._replace(most_points=int(most), tolerance=float(tolerance))


class LimitStateResult(Sampled):
    """The failure probability at each draw of the fitted variables.

    With no posterior among the variables, the only uncertainty is the integration's. The draws then
    spread over its stated error, so that a bound and a verdict allow for that error.

    Attributes:
        found: What the integration found.
        calls: The number of points at which it evaluated the limit state.
    """

    def __init__(self, definition: Definition, effort: IntegrationEffort, seed: int) -> None:
        self.definition, self.effort, self.seed, self.memo = definition, effort, seed, {}
        before = definition.counter.points
        self.found = integrate(definition.space, definition.columns, effort, seed)
        self.calls = definition.counter.points - before
        self.has_posterior = bool(definition.columns)
        self.interval_kind = "credible" if self.has_posterior else "numerical"

    @property
    def fit_id(self) -> None:
        return None

    @property
    def effective_draws(self) -> float:
        sizes = (f.effective_draws for f in self.named_fits.values() if isinstance(f, Sampled))
        return min(sizes, default=np.inf)

    @property
    def error(self) -> float | None:
        """The integration's relative error, which is unknown if an outcome was never seen."""
        return None if self.found.never_seen else self.found.error

    @property
    def named_fits(self) -> dict[str, Result]:
        return {k: x.fit for k, x in self.definition.variables.items() if x.fit is not None}

    def with_fits(self, fits: Mapping[str, Source]) -> "LimitStateResult":
        variables = dict(self.definition.variables)
        for name, fit in fits.items():
            variables[name] = replace(variable_of(name, fit), shift=variables[name].shift)
        definition = replace(self.definition, variables=variables)
        return LimitStateResult(definition, self.effort, self.seed)

    @cached_property
    def _concerns(self) -> list[Concern]:
        return [
            *concerns.of_integration(self.found, self.effort.tolerance),
            *concerns.of_variables(self.definition),
            *concerns.of_tails(self.definition, self.found),
            *concerns.of_poles(self.definition.space, self.found),
        ]

    def own_concerns(self) -> Iterator[Concern]:
        return iter(self._concerns)

    @cached_property
    def design_point(self) -> DesignPoint | None:
        return design_point(self.definition.space, self.found)

    def outcomes(self, wanted: Reliability) -> Outcomes:
        if wanted.event != PLAIN:
            raise InputError(
                "A limit state takes neither of= nor proof=. Write a system with min and max in "
                "the formulas, and give a load as its largest value in the part's life."
            )
        if self.has_posterior:
            return Outcomes(self.found.survival, self.found.failure)
        return self._within_error

    @cached_property
    def _within_error(self) -> Outcomes:
        """Draws whose middle 95% spans the stated error on either side."""
        failure, survival = self.found.failure[0], self.found.survival[0]
        scores = ndtri((np.arange(_ERROR_DRAWS) + 0.5) / _ERROR_DRAWS) / ndtri(0.975)
        # Two designs have independent errors, so each shuffles by its own answer.
        rng = np.random.default_rng(int(failure.view(np.uint64)))
        factors = (1 + self.found.error) ** rng.permutation(scores)
        smaller = np.minimum(min(failure, survival) * factors, 1.0)
        if failure < survival:
            return Outcomes(1 - smaller, smaller)
        return Outcomes(smaller, 1 - smaller)

    def probability_of_meeting(self, target: float, event: Event) -> float:
        chance = super().probability_of_meeting(target, event)
        if not (self.found.never_seen and self.found.seeks_failure):
            return chance
        # As in ``chances``, a failure that was never seen is still possible.
        excess = self.found.ceiling / (1 - target)
        return max(1 - excess, 0.0) if self.has_posterior else float(excess <= 1)

    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        survival, failure = super().chances(wanted, tails, method)
        found, levels = self.found, np.array([0.5, *tails])
        rare = failure if found.seeks_failure else survival
        beyond = levels if found.seeks_failure else 1 - levels
        # An outcome that was never seen is still possible. The ceiling is on its mean over the
        # draws, and Markov's inequality turns that into a bound at any level.
        most = np.clip(found.ceiling / (beyond if self.has_posterior else 1), found.resolution, 1.0)
        is_raised = (beyond < 0.5) & (rare.numbers < most)
        numbers = (1 - most, most) if found.seeks_failure else (most, 1 - most)
        survival, failure = (
            old._replace(numbers=np.where(is_raised, new, old.numbers))
            for old, new in zip((survival, failure), numbers, strict=True)
        )
        return Chances(survival, failure)
