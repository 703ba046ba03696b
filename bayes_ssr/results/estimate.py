"""A number with its interval, and how to print one."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_ssr.probability.family import Domain
from bayes_ssr.results.bounds import HIGHEST_DENSITY, ROBUST, BoundRule, RuledDraws
from bayes_ssr.results.losses import Belief
from bayes_ssr.utils import words
from bayes_ssr.utils.arguments import finite_number, proportion
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.words import number_text

SIDES = ("two-sided", "lower", "upper")
RARE = 0.02
"""Below this, the failure probability is shown first, since R would be a row of nines."""
TOO_MANY_NINES = 1e-9
OUTCOME_COLUMNS = (
    *("reliability", "lower", "upper"),
    *("failure_probability", "failure_lower", "failure_upper"),
)


class Interval(NamedTuple):
    """How an uncertainty is to be stated.

    Attributes:
        level: The probability or the confidence.
        side: "two-sided", or "lower" or "upper" for a bound.
        method: One of the credible intervals for a posterior, and of the confidence intervals for
            a frequentist fit. None takes the fit's default.
    """

    level: float = 0.95
    side: str = "two-sided"
    method: str | None = None

    @property
    def tails(self) -> list[float]:
        """The probability below each of its closed ends, such as 0.025 and 0.975."""
        level = proportion("level", self.level)
        if self.side not in SIDES:
            raise unknown_name("side", self.side, SIDES)
        if self.side == "two-sided":
            return [(1 - level) / 2, (1 + level) / 2]
        return [1 - level] if self.side == "lower" else [level]

    def mirrored(self) -> Self:
        """The same interval for a quantity that falls as this one rises."""
        return self._replace(side={"lower": "upper", "upper": "lower"}.get(self.side, self.side))

    def ends(
        self, bounds: Sequence[float] | np.ndarray, lowest: float, highest: float
    ) -> tuple[float, float]:
        """Both ends, from the bounds at ``tails``. An open end is that of the quantity's range."""
        lower = lowest if self.side == "upper" else float(bounds[0])
        upper = highest if self.side == "lower" else float(bounds[-1])
        return lower, upper


USUAL = Interval()


class Provenance(NamedTuple):
    """Where an estimate came from, which is what a comparison of two estimates needs.

    Attributes:
        fit_id: Estimates with the same number rest on the same draws, or on the same maximum. It
            is None for draws that are already in the order that ``independent_order`` gives.
        draws: For a posterior, the quantity at each draw.
        function: For a point estimate, the quantity at each row of an array of parameter sets.
        bounds_of: For a point estimate, what finds the bounds of any such function, and their kind.
        rebound: For a point estimate, what finds its own bounds at other tail probabilities.
        rule: The rule for those draws, which has the families that the bounds allowed for.
        ruled: For a posterior, the draws that gave the bounds, and their rule.
        complements: For the posterior of a probability, 1 less each draw, with all its digits.
        domain: The values that the quantity can take.
        error_of: For a point estimate, what finds the standard error of any function.
        error: For a point estimate, what finds its own standard error.
    """

    fit_id: int | None
    draws: np.ndarray | None = None
    function: Callable[[np.ndarray], np.ndarray] | None = None
    bounds_of: Callable[..., tuple[np.ndarray, str]] | None = None
    rebound: Callable[[list[float]], np.ndarray] | None = None
    rule: BoundRule = BoundRule()
    ruled: RuledDraws | None = None
    complements: np.ndarray | None = None
    domain: Domain = Domain()
    error_of: Callable[[Callable[[np.ndarray], np.ndarray]], float] | None = None
    error: Callable[[], float] | None = None


_NOT_PICKLED = ("function", "bounds_of", "rebound", "ruled", "error_of", "error")


def independent_order(fit_id: int | None, size: int, wanted: int) -> np.ndarray:
    """The positions at which to take a fit's ``size`` draws, to set them beside another fit's.

    Each fit has its own random order. So two quantities of one fit stay paired, and those of
    separate fits are independent, even if their seeds were the same. Draws are repeated if more
    are ``wanted`` than the fit has.
    """
    order = np.arange(size) if fit_id is None else np.random.default_rng(fit_id).permutation(size)
    return np.resize(order, wanted)


@dataclass(frozen=True, repr=False)
class Estimate:
    """A point estimate with an interval.

    Attributes:
        name: What was estimated.
        value: The estimate. For a Bayesian fit, it is the posterior median.
        lower: The lower bound, or the end of the range if only an upper bound was asked for.
        upper: The upper bound, likewise.
        level: The probability or confidence of the interval.
        side: "two-sided", "lower" or "upper".
        kind: How the interval was found.
        mean: The posterior mean, for a Bayesian fit.
    """

    name: str
    value: float
    lower: float
    upper: float
    level: float
    side: str
    kind: str
    mean: float | None = None
    # For a probability near 1: how far each of the three numbers is from it.
    complements: tuple[float, float, float] | None = field(default=None, compare=False)
    digits: int = field(default=3, compare=False)
    # Not a field, so that ``dataclasses.asdict`` gives plain numbers.
    provenance: ClassVar[Provenance | None] = None

    @property
    def draws(self) -> np.ndarray | None:
        """The quantity at each of the posterior's draws, or None for a frequentist estimate."""
        if self.provenance is None or self.provenance.draws is None:
            return None
        return self.provenance.draws.copy()

    @cached_property
    def sd(self) -> float | None:
        """The posterior's standard deviation, or a frequentist estimate's standard error.

        The standard error is the bootstrap's if the interval is, and otherwise by the delta
        method. A check that uses no model has none.
        """
        source = self.provenance
        if source is None:
            return None
        if source.draws is not None:
            return Belief(source.draws, source.complements, source.domain).sd
        return source.error() if source.error else None

    def under_loss(self, loss: str, constant: float | None = None) -> float:
        """The Bayes estimate: the value whose expected loss is least.

        Args:
            loss: "squared" gives the posterior mean, and "absolute" the median. "linex" gives
                -log E[exp(-a x)]/a, and "entropy", the general entropy loss, E[x^-c]^(-1/c).
            constant: LINEX's a, or the entropy's power c. Above 0, too high an estimate costs
                more than one too low.

        Returns:
            The estimate, in the quantity's own unit.

        Raises:
            InputError: If it is not from a posterior, or the draws show that the loss has no
                expectation.

        Example:
            >>> import bayes_ssr as ssr
            >>> model = ssr.Model(strength="weibull", stress="weibull")
            >>> kidney = ssr.datasets.load("kidney")
            >>> r = model.fit(kidney, sampler="importance", seed=1, progress=False).reliability()
            >>> r.under_loss("linex", 1.5) < r.under_loss("squared") < r.under_loss("linex", -1.5)
            True
        """
        source = self.provenance
        if source is None or source.draws is None or self.mean is None:
            raise InputError(
                "An estimate under a loss needs a posterior, so fit with method='bayes'."
            )
        belief = Belief(source.draws, source.complements, source.domain, self.name)
        return belief.under_loss(loss, constant, self.value, self.mean)

    def probability_above(self, threshold: float) -> float:
        """The posterior probability that the quantity exceeds a value.

        Args:
            threshold: The value, in the quantity's own unit.

        Returns:
            The share of the draws that lie above it.

        Raises:
            InputError: If the estimate is not from a posterior.
        """
        if (draws := self.draws) is None:
            raise InputError(
                "Only a posterior gives the probability of a value. Fit with method='bayes', or "
                "see whether the interval holds the value."
            )
        return float(np.mean(draws > finite_number("threshold", threshold)))

    def to_dict(self) -> dict[str, Any]:
        """The estimate in types that JSON can hold.

        Returns:
            Each of the attributes above, and ``sd``, by name.
        """
        plain = {k: v for k, v in asdict(self).items() if k not in ("complements", "digits")}
        return plain | {"sd": self.sd}

    def __getstate__(self) -> dict[str, Any]:
        # A pickle keeps any draws, but not the whole fit to which the functions belong.
        state, source = {"sd": self.sd, **vars(self)}, self.provenance
        if source is not None:
            functions: dict[str, Any] = dict.fromkeys(_NOT_PICKLED)
            state["provenance"] = source._replace(**functions)
        return state

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"{self.name} = {number_texts(self)[0]} ({_interval_text(self)})"


def traced(estimate: Estimate, provenance: Provenance | None) -> Estimate:
    """The estimate, which now knows where it came from."""
    object.__setattr__(estimate, "provenance", provenance)
    return estimate


def outcome_columns(reliability: Estimate, failure: Estimate) -> dict[str, float]:
    """R and the failure probability with their bounds, as a row of a table."""
    numbers = (x for e in (reliability, failure) for x in (e.value, e.lower, e.upper))
    return dict(zip(OUTCOME_COLUMNS, numbers, strict=True))


def number_texts(estimate: Estimate) -> list[str]:
    """The value, the lower bound and the upper, each with the digits that tell them apart."""
    numbers = (estimate.value, estimate.lower, estimate.upper)
    if estimate.complements is None:
        # The open end of a one-sided bound is no measure of the spread.
        closed = [estimate.value]
        if estimate.side != "upper":
            closed.append(estimate.lower)
        if estimate.side != "lower":
            closed.append(estimate.upper)
        texts = dict(zip(closed, words.number_texts(*closed, digits=estimate.digits), strict=True))
        return [texts.get(x) or number_text(x) for x in numbers]
    # One notation for all three, and brackets so that a minus is not read as a range.
    as_complement = any(0 < gap < TOO_MANY_NINES for gap in estimate.complements)
    value, *bounds = (
        reliability_text(x, gap, as_complement)
        for x, gap in zip(numbers, estimate.complements, strict=True)
    )
    return [value.strip("()"), *bounds]


def interval_name(estimate: Estimate) -> str:
    """The level and the kind, such as "95% equal-tailed credible"."""
    level = f"{100 * estimate.level:.10g}%"
    if estimate.side == "two-sided" and not estimate.kind.startswith((ROBUST, HIGHEST_DENSITY)):
        return f"{level} equal-tailed {estimate.kind}"
    return f"{level} {estimate.kind}"


def _interval_text(estimate: Estimate) -> str:
    _, lower, upper = number_texts(estimate)
    if estimate.side == "two-sided":
        return f"{interval_name(estimate)} interval {lower} to {upper}"
    bound = lower if estimate.side == "lower" else upper
    return f"{interval_name(estimate)} {estimate.side} bound {bound}"


def reliability_text(reliability: float, failure: float, as_complement: bool = False) -> str:
    """R with enough digits to show how far it is from 1."""
    if not 0 < failure < 0.1:
        return number_text(reliability)
    if as_complement or failure < TOO_MANY_NINES:
        return f"(1 - {failure:.2e})"
    return f"{reliability:.{2 - int(np.floor(np.log10(failure)))}f}"
