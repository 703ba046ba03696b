"""Pass/fail tests at one load, which need no family: the exact binomial answer.

They show the share of parts that withstand that load, and so a bound at any lower one. Of a higher
load they say nothing, unless the shape of the distribution is known.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_ssr.data.data import Data, judged
from bayes_ssr.data.rows import LEFT
from bayes_ssr.inference.frequentist.estimators import binomial_bound
from bayes_ssr.inference.frequentist.intervals import CONFIDENCE_INTERVALS
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.specification import Specification, specify
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.events import given_stress
from bayes_ssr.probability.family import REAL
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.specified import Absent, Constant
from bayes_ssr.results.bounds import CREDIBLE_INTERVALS
from bayes_ssr.results.derived import Derived
from bayes_ssr.results.members import Member
from bayes_ssr.results.result import Plausible, Result
from bayes_ssr.results.source import Bounded, Chances, Quantity, Reliability
from bayes_ssr.utils.arguments import Seed, seed_or_fresh
from bayes_ssr.utils.errors import Concern, InputError, mention, unknown_name
from bayes_ssr.utils.words import given_text

KIND = "exact binomial"


class AnyDistribution(Margin, listed=False):
    """The strength of a model that assumes no family."""

    support = REAL


class Tally(NamedTuple):
    """So many units were tested at one level, and so many failed.

    Attributes:
        independent: The number of units or, since parts of a batch are alike, of batches.
        failing: How many of those had any failure.
        passing: How many of those had any pass.
    """

    level: float
    units: int
    failures: int
    independent: int
    failing: int
    passing: int


def tally_of(data: Data) -> Tally | None:
    """The count, if every strength is known only to lie above one level, or not above it."""
    sample = data.observations.samples["strength"]
    least, most, weights = (x[sample.present] for x in (sample.least, sample.most, sample.weights))
    if len(sample.observed):  # A scheme's failures are measured.
        return None
    if not len(least) or np.isfinite([sample.lowest, sample.highest]).any():
        return None
    failed = np.isfinite(most)
    levels = np.where(failed, most, least)
    says_no_more = ~failed | (least == most) | (least <= min(0, levels[0]))
    if np.ptp(levels) or not says_no_more.all() or (least == most).all():
        return None
    units, failures = round(weights.sum()), round(weights @ failed)
    counts = units, failures, units - failures
    if sample.batches is not None:
        batches = sample.batches[sample.present]
        counts = len(set(batches)), len(set(batches[failed])), len(set(batches[~failed]))
    return Tally(float(levels[0]), units, failures, *counts)


def with_failures_as_bounds(data: Data) -> Data:
    """Pass/fail tests whose failures are left-censored, if several are given as exact.

    Parts do not all break at the very level of the test. A fit would take that for a tiny spread.
    """
    sample = data.observations.samples["strength"]
    is_exact = sample.present & (sample.least == sample.most)
    if sample.weights @ is_exact < 2 or tally_of(data) is None:
        return data
    flags = np.where(is_exact, LEFT, np.asarray(data.strength_censored))
    upper = None if data.strength_upper is None else np.where(is_exact, np.nan, data.strength_upper)
    note = Concern(
        "pass_fail",
        "Every unit was tested at one level, so each failure is taken to show only that the "
        "strength was at most that.",
        is_note=True,
    )
    changed: dict[str, Any] = {"strength_censored": flags, "strength_upper": upper}
    found = judged(
        replace(data, **changed, strength_censored_at=None, notes=[*data.concerns, note])
    )
    vars(found).update(origin=data.origin, unused=data.unused, mode=data.mode)
    return found


def pass_fail(data: Data, models: Iterable[Specification], seed: Seed) -> "PassFail | None":
    """The binomial answer, if the data are such tests and no model knows the strength's shape.

    Raises:
        InputError: If the models' load may exceed the one that was tested.
    """
    if (tally := tally_of(data)) is None:
        return None
    models = list(models)
    if any(model.formulas or model.shared for model in models) or all(
        map(_has_known_shape, models)
    ):
        return None
    stress, samples = models[0].stress, data.observations.samples
    is_constant = all(m.stress.family is Constant and m.stress == stress for m in models)
    exact = samples["strength"].least == samples["strength"].most
    if samples["strength"].weights @ exact == 1 and not is_constant:
        return None  # The test was stopped at its first failure, which is a measured strength.
    if samples["stress"].present.any() or not (is_constant or stress.family is Absent):
        raise _beyond(tally.level, "a load that varies", "Give the highest load as a constant")
    load = float(stress.build({}).ppf(0.5)) if is_constant else tally.level
    if load > tally.level:
        raise _beyond(tally.level, f"a load of {given_text(load)}", "Test at that load")
    unbatched = judged(replace(data, strength_batch=None))
    problem = Problem(specify(strength=AnyDistribution, stress=load), unbatched).relabelled(data)
    return PassFail(members=(Member(problem),), seed=seed_or_fresh(seed), tally=tally, load=load)


def _has_known_shape(model: Specification) -> bool:
    """Whether at most one number of the strength is unknown, which one level of test can settle."""
    strength = model.strength.plain
    return len(set(strength.working) - set(strength.with_prior)) < 2


def _beyond(level: float, what: str, remedy: str) -> InputError:
    shape = mention("strength", "weibull(shape=2)", of_model=True)
    return InputError(
        f"Every unit passed or failed at {given_text(level)}, so the tests show only the share "
        f"that withstands that, and say nothing of {what}. {remedy}, or state the shape if you "
        f"know it, as in {shape}."
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PassFail(Result):
    """Clopper and Pearson's bounds, from a ``tally``, for a ``load`` at or below its level."""

    method: str = "binomial"
    tally: Tally
    load: float

    is_parametric: ClassVar[bool] = False

    def refusal(self, what: str) -> InputError:
        return _beyond(self.tally.level, what, "Ask for R at that load")

    def no_posterior(self, purpose: str) -> InputError:
        return InputError(
            f"{purpose} needs a posterior, and pass/fail tests at one load have exact bounds in "
            "place of one. Ask for R or a verdict, or state the shape if you know it. To plan more "
            "tests, use ssr.tests_needed or bayes-ssr tests-needed."
        )

    @quiet
    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        if method not in (None, *CREDIBLE_INTERVALS, *CONFIDENCE_INTERVALS):
            raise unknown_name("interval", method, [*CREDIBLE_INTERVALS, *CONFIDENCE_INTERVALS])
        tally, event = self.tally, wanted.event
        if event.proof is not None:
            raise self.refusal("a proof load")
        if event.k > 1 and tally.independent < tally.units:
            raise InputError(
                "Pass/fail tests in batches cannot show how alike the parts of a system are. Ask "
                "about one part."
            )
        n, is_lower = tally.independent, self.load < tally.level
        failures = [tally.failures / tally.units]
        for p in tails:
            if p <= 0.5:
                failures.append(binomial_bound(tally.failing, n, 1 - p))
            else:  # At a lower load, none may fail.
                failures.append(0.0 if is_lower else binomial_bound(n - tally.passing, n, 1 - p))
        survival, failure = given_stress(
            event, Tails.from_probability(np.array(failures)), None, 0.0
        )
        return Chances(Bounded(survival, KIND), Bounded(failure, KIND))

    def bounded(self, quantity: Quantity, tails: list[float], method: str | None) -> Bounded:
        raise self.refusal("the strength's distribution")

    @property
    def joint(self) -> Bivariate:
        raise self.refusal("the strength's distribution")

    def bounded_parameter(self, name: str, tails: list[float], method: str | None) -> Bounded:
        raise self.refusal("any parameter")

    def bounded_formula(self, formula: Derived, tails: list[float], method: str | None) -> Bounded:
        raise self.refusal("any parameter")

    def plausible(self, count: int) -> Plausible:
        raise self.refusal("the strength's distribution")

    def plausible_at(self, table: Any, count: int) -> Plausible:
        return self.plausible(count)

    def with_problems(self, problems: Sequence[Problem]) -> Self:
        return replace(self, members=(Member(problems[0]),))

    def failures_at_hand(self) -> np.ndarray:
        return np.array([self.tally.failures / self.tally.units])

    @property
    def params(self) -> dict[str, float]:
        return {}

    @property
    def centre(self) -> dict[str, Value]:
        return {}

    @property
    def converged(self) -> bool:
        return True

    @property
    def description(self) -> str:
        return "Clopper and Pearson's exact bounds"

    def statistics(self) -> dict[str, Any]:
        level, units, failures, *_ = self.tally
        return {"model": None, "pass_fail": {"load": level, "units": units, "failures": failures}}

    def status(self) -> str:
        return "Nothing was fitted or sampled."

    def options(self) -> dict[str, Any]:
        return {}
