"""Values of one role: quantiles, basis values and return levels."""

from dataclasses import dataclass

from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.questions.classical import ANOVA, fewest_for_a_free_limit, tolerance_limits
from bayes_ssr.questions.core.asking import Answer, Asked, Asks
from bayes_ssr.questions.wording import exceeding_words
from bayes_ssr.results.estimate import USUAL, Estimate, Interval, interval_name, number_texts
from bayes_ssr.results.quantities import Quantity
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.utils.arguments import finite_number, proportion
from bayes_ssr.utils.digits import complement, given_text
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.words import listed, percent

BASES = {"B": 0.10, "A": 0.01}
"""The share of parts that may be weaker than each basis value (CMH-17 and MMPDS)."""
BASIS_CONFIDENCE = 0.95
USUAL_PERIODS = (100, 10, 1000)
"""The one that is most asked for leads."""


@dataclass(frozen=True)
class Quantile(Quantity):
    """The value with the share ``p`` of the role below it."""

    p: float

    @property
    def name(self) -> str:
        return f"{100 * self.p:.10g}% quantile of the {{role}}"

    def of(self, joint: Bivariate) -> Value:
        return getattr(joint, self.role).ppf(self.p)


@dataclass(frozen=True)
class ReturnLevel(Quantity):
    """The stress that is exceeded once in a ``period``, if each unit of time has ``rate`` loads."""

    period: float
    rate: float

    @property
    def name(self) -> str:
        return f"Stress exceeded once in {given_text(self.period)}"

    def of(self, joint: Bivariate) -> Value:
        return joint.stress.isf(1 / (self.period * self.rate))


def quantile(source: Source, role: str, p: float, interval: Interval = USUAL) -> Estimate:
    return source.estimate(Quantile(role, proportion("p", p)), interval)


def basis(source: Source, which: str, method: str | None = None) -> float:
    name = str(which).upper().removesuffix("-BASIS")
    if name not in BASES:
        raise unknown_name("basis value", which, sorted(BASES))
    interval = Interval(BASIS_CONFIDENCE, "lower", method)
    return quantile(source, "strength", BASES[name], interval).lower


def return_level(
    source: Source, period: float, rate: float = 1.0, interval: Interval = USUAL
) -> Estimate:
    period, rate = finite_number("period", period), finite_number("rate", rate)
    if not (rate > 0 and period * rate > 1):
        raise InputError(f"A return period must hold more than one load, not {period * rate:g}.")
    return source.estimate(ReturnLevel("stress", period, rate), interval)


class ValueQuestions[S: Source](Asks[S]):
    """The questions about the values of one role."""

    def quantile(
        self,
        role: str,
        p: float,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """The value that a given share of the strengths, or of the stresses, lies below.

        Args:
            role: "strength" or "stress".
            p: The share below it.
            level: The probability or the confidence of the interval.
            side: "two-sided" (equal-tailed), or "lower" or "upper" for a bound.
            interval: For a frequentist fit, "profile", "wald" or "bootstrap".

        Returns:
            The quantile and its interval. Its ``value`` is an estimate, which is too high as often
            as it is too low, and so is no value to design with.

        Raises:
            InputError: If the fit lacks that role, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.Model(strength="normal").fit(data, "mle")
            >>> round(fit.quantile("strength", 0.5).value, 2)
            499.25
        """
        return quantile(self.result, role, p, Interval(level, side, interval))

    def basis(self, which: str = "B", *, interval: str | None = None) -> float:
        """A basis value, as CMH-17 and MMPDS define it.

        Args:
            which: "B" for the strength that 90% of parts exceed, and "A" for 99%.
            interval: For a frequentist fit, "profile", "wald" or "bootstrap".

        Returns:
            The lower bound of that strength, with 95% confidence.

        Raises:
            InputError: If the fit has no strength, or depends on conditions that are not stated.

        Example:
            >>> import bayes_ssr as ssr
            >>> data = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488])
            >>> fit = ssr.average(data, seed=1, progress=False)
            >>> fit.basis("A") < fit.basis("B") < 467
            True
        """
        return basis(self.result, which, interval)

    def return_level(
        self,
        period: float,
        level: float = 0.95,
        *,
        rate: float = 1.0,
        side: str = "two-sided",
        interval: str | None = None,
    ) -> Estimate:
        """The stress that is exceeded once in a period.

        Args:
            period: The return period. For annual maxima, it is in years.
            level: The probability or the confidence of the interval.
            rate: The number of loads in a unit of the period, such as peaks in a year.
            side: "two-sided" (equal-tailed), or "lower" or "upper" for a bound.
            interval: For a frequentist fit, "profile", "wald" or "bootstrap".

        Returns:
            The return level and its interval.

        Raises:
            InputError: If the fit has no stress, or the period holds at most one load.
        """
        return return_level(self.result, period, rate, Interval(level, side, interval))


def _basis_values(result: Result, asked: Asked) -> Answer | None:
    if result.sole_role != "strength":
        return None
    sentences, plain = [], {}
    for name, share in BASES.items():
        value = basis(result, name)
        limits = tolerance_limits(result, "strength", share, BASIS_CONFIDENCE)
        plain[name] = {"value": value, **limits}
        sentences.append(
            f"The {name}-basis is {result.value_text(value)}: {percent(1 - share)} of parts "
            f"{exceeding_words(result)}, with 95% "
            f"confidence.{_classical(result, limits, share, BASIS_CONFIDENCE)}"
        )
    return Answer(sentences, {"basis": plain}, leads=True)


def _classical(result: Result, limits: dict[str, float], share: float, confidence: float) -> str:
    """The sentence on the classical tolerance limits, with a space before it, or ""."""
    if not limits:
        return ""
    each = [f"{result.value_text(x, unit=False)} ({name})" for name, x in limits.items()]
    sentence = f" The classical tolerance limit is {listed(each, 'or')}"
    if {"distribution-free", ANOVA} & limits.keys() or result.data.observations.summarised:
        return f"{sentence}."
    needed = fewest_for_a_free_limit(share, confidence)
    return f"{sentence}; a distribution-free one needs {needed:,} values."


def _return_levels(result: Result, asked: Asked) -> Answer | None:
    leads = result.sole_role == "stress"
    periods = asked.further.get("return_periods", USUAL_PERIODS if leads else ())
    if not periods:
        return None
    sentences, plain = [], []
    for period in periods:
        level = return_level(result, period, interval=asked.interval)
        value, lower, upper = number_texts(level)
        value = f"{value} {result.data.units}".rstrip()
        sentence = (
            f"The return level for 1 in {given_text(period)} is {value} ({interval_name(level)} "
            f"interval {lower} to {upper})."
        )
        plain.append({"period": period, **level.to_dict()})
        limits = tolerance_limits(result, "stress", 1 / period, (1 + asked.level) / 2)
        if (limit := limits.get("distribution-free")) is not None:
            plain[-1]["distribution-free"] = limit
            sentence += f" With no model, it is at most {result.value_text(limit)}."
        sentences.append(sentence)
    return Answer(sentences, {"return_levels": plain}, ("return_periods", "level"), leads=leads)


def measured_role(result: Result) -> str:
    """The role whose values are asked about: the strength, unless only loads were measured."""
    return "stress" if result.problem.is_specified("strength") else "strength"


def _quantile(result: Result, asked: Asked) -> Answer | None:
    if "quantile" not in asked.further:
        return None
    p, role = asked.further["quantile"], measured_role(result)
    confidence, used = (
        asked.confidence or asked.level,
        "confidence" if asked.confidence else "level",
    )
    side, share = ("lower", p) if role == "strength" else ("upper", complement(p))
    estimate = quantile(result, role, p, Interval(confidence, side))
    sentence = f"{estimate}."
    for name, basis_share in BASES.items():
        if (p, confidence, role) == (basis_share, BASIS_CONFIDENCE, "strength"):
            sentence += f" That bound is the {name}-basis."
    limits = tolerance_limits(result, role, share, confidence)
    sentence += _classical(result, limits, share, confidence)
    return Answer([sentence], {"quantile": estimate.to_dict()}, ("quantile", used))


ANSWERERS = (_basis_values, _return_levels, _quantile)
