"""Pass/fail tests at one load: how many are needed, and what they show."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayes_ssr.api.fit import Fit, asked_goal
from bayes_ssr.api.fit_kinds import BayesianFit, refusing
from bayes_ssr.data.data import Data
from bayes_ssr.modelling.candidates import combinations, unless_absent
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.probability.events import Of
from bayes_ssr.questions.asking import Goal
from bayes_ssr.questions.demonstration import Demonstration, demonstration_of
from bayes_ssr.questions.reliability import judgement_of
from bayes_ssr.questions.values import BASIS_CONFIDENCE, share_of_basis
from bayes_ssr.results.estimate import Estimate
from bayes_ssr.results.pass_fail import PassFail, pass_fail, tally_of
from bayes_ssr.utils.arguments import Seed, proportion
from bayes_ssr.utils.errors import InputError, raise_warnings
from bayes_ssr.utils.files import PathLike
from bayes_ssr.utils.words import complement


class PassFailFit(Fit):
    """What any fit gives for pass/fail tests at one load, unless the strength's shape is known.

    R has Clopper and Pearson's exact bounds, at that load or at a lower one. A design value, a
    basis value or a tolerance limit is the tested load itself, if the tests show it. Questions that
    need a distribution are refused.
    """

    result: PassFail

    def basis(self, which: str = "B", *, interval: str | None = None) -> float:
        return self._level_for(Goal(complement(share_of_basis(which)), BASIS_CONFIDENCE))

    def tolerance_limit(
        self,
        share: float,
        confidence: float = 0.95,
        *,
        role: str | None = None,
        interval: str | None = None,
    ) -> float:
        if role not in (None, "strength") or proportion("share", share) < 0.5:
            return Fit.tolerance_limit(self, share, confidence, role=role)  # That refuses it.
        return self.design_value(share, confidence)

    def design_value(
        self,
        target: float,
        confidence: float = 0.95,
        *,
        of: Of = None,
        proof: float | None = None,
        interval: str | None = None,
    ) -> float:
        return self._level_for(asked_goal(self.result, target, confidence, of, proof))

    def save(self, path: PathLike) -> Path:
        raise InputError(
            "Pass/fail tests at one load have no fit to save, since their answer is found at once. "
            "Keep the data, or write a report."
        )

    def predictive_quantile(self, role: str, p: float, *, interval: str | None = None) -> float:
        raise self.result.refusal("the strength's distribution")

    def parameter(self, name: str, *arguments: Any, **keywords: Any) -> Estimate:
        raise self.result.refusal("any parameter")

    if not TYPE_CHECKING:  # A type checker would take it to mean that any attribute exists.

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or not hasattr(BayesianFit, name):
                return object.__getattribute__(self, name)
            return refusing(name, self.result.no_posterior(name))

    def _level_for(self, goal: Goal) -> float:
        if not judgement_of(self.result, goal).reached:
            raise InputError(
                f"These tests do not show {goal.text} at the load that was tested, and without the "
                "shape they show no more at a lower one. Test more units, as ssr.tests_needed "
                "says, or state the shape if you know it."
            )
        return self.result.tally.level


def pass_fail_fit(data: Data, models: Iterable[Specification], seed: Seed) -> Any:
    """The exact answer if these data and models call for it, in place of any fit, or else None."""
    if (result := pass_fail(data, models, seed)) is None:
        return None
    fit = PassFailFit(result)
    raise_warnings(fit.warnings)
    return fit


def pass_fail_among(data: Data, seed: Seed, keywords: dict[str, Any]) -> Any:
    """The same for the families and the knowledge that ``ssr.average`` takes as keywords."""
    if tally_of(data) is None:
        return None
    given = {"strength": None, "stress": None} | keywords | {"copula": "independence"}
    try:
        models = combinations(**given | {"stress": unless_absent(data, "stress", given["stress"])})
    except InputError:
        return None  # The fit says better what is wrong.
    return pass_fail_fit(data, models, seed)


class SampleSize(int):
    """What ``ssr.tests_needed`` gives: an ``int``, which also knows the chance of passing."""

    test: Demonstration

    def __new__(cls, test: Demonstration) -> Self:
        size = super().__new__(cls, test.units)
        size.test = test
        return size

    def __getnewargs__(self) -> tuple[Any]:
        return (self.test,)

    def chance_of_passing(self, reliability: float) -> float:
        """The chance that so many units have no more failures than are allowed.

        Args:
            reliability: The parts' true R in service.

        Returns:
            The chance. At the target itself, it is at most 1 less the confidence.

        Raises:
            InputError: If that is not between 0 and 1.
        """
        return self.test.chance_of_passing(int(self), proportion("The true R", reliability))


def tests_needed(
    target: float,
    confidence: float = 0.95,
    *,
    failures: int = 0,
    overtest: float = 1.0,
    shape: float | None = None,
) -> SampleSize:
    """How many units to test, pass or fail, in order to show that R reaches a target.

    With no failure allowed, this is the zero-failure or success-run test.

    Args:
        target: The value that R must reach.
        confidence: How sure of that you must be.
        failures: How many of the units may fail.
        overtest: The load or the duration of the test, as a multiple of that in service.
        shape: The Weibull's shape, which ``overtest`` needs. For a multiple above 1, take the
            lowest shape that is credible, since too high a one makes the test too easy.

    Returns:
        The number of units. Its ``chance_of_passing(0.99)`` is the chance that parts whose true R
        is 0.99 pass the test.

    Raises:
        InputError: If a number is out of its range, or ``overtest`` comes without ``shape``.

    Example:
        >>> import bayes_ssr as ssr
        >>> ssr.tests_needed(0.95), ssr.tests_needed(0.95, failures=1)
        (59, 93)
        >>> ssr.tests_needed(0.95, confidence=0.9, overtest=1.5, shape=2)
        20
        >>> round(ssr.tests_needed(0.95).chance_of_passing(0.99), 2)
        0.55
    """
    return SampleSize(demonstration_of(target, confidence, failures, overtest, shape))


tests_needed.__test__ = False  # type: ignore[attr-defined]  # Or pytest would collect it.
