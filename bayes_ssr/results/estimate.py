"""A number with its interval, and how to print one."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from bayes_ssr.utils import digits
from bayes_ssr.utils.arguments import proportion
from bayes_ssr.utils.digits import number_text
from bayes_ssr.utils.errors import unknown_name

SIDES = ("two-sided", "lower", "upper")
RARE = 0.02
"""Below this, the failure probability is shown first, since R would be a row of nines."""
TOO_MANY_NINES = 1e-9
OUTCOME_COLUMNS = (
    *("reliability", "lower", "upper"),
    *("failure_probability", "failure_lower", "failure_upper"),
)


@dataclass(frozen=True, repr=False)
class Estimate:
    """A point estimate with an interval.

    Attributes:
        name: What was estimated.
        value: The estimate. For a Bayesian fit, it is the posterior median.
        lower: The lower bound, or the end of the range if only an upper bound was asked for.
        upper: The upper bound, likewise.
        level: The probability or confidence of the interval.
        side: "two-sided" (equal-tailed), "lower" or "upper".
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

    def to_dict(self) -> dict[str, Any]:
        """The public fields."""
        return {k: v for k, v in asdict(self).items() if k not in ("complements", "digits")}

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"{self.name} = {number_texts(self)[0]} ({_interval_text(self)})"


def number_texts(e: Estimate) -> list[str]:
    """The value, the lower bound and the upper."""
    numbers = (e.value, e.lower, e.upper)
    if e.complements is None:
        # The open end of a one-sided bound is no measure of the spread.
        closed = [
            x for x, side in zip(numbers, ("", "upper", "lower"), strict=True) if side != e.side
        ]
        texts = dict(zip(closed, digits.number_texts(*closed, digits=e.digits), strict=True))
        return [texts.get(x) or number_text(x) for x in numbers]
    # One notation for all three, and brackets so that a minus is not read as a range.
    short = any(0 < gap < TOO_MANY_NINES for gap in e.complements)
    value, *bounds = (
        reliability_text(x, gap, short) for x, gap in zip(numbers, e.complements, strict=True)
    )
    return [value.strip("()"), *bounds]


def interval_name(e: Estimate) -> str:
    return f"{100 * e.level:.10g}% {'equal-tailed ' * (e.side == 'two-sided')}{e.kind}"


def _interval_text(e: Estimate) -> str:
    _, lower, upper = number_texts(e)
    if e.side == "two-sided":
        return f"{interval_name(e)} interval {lower} to {upper}"
    return f"{interval_name(e)} {e.side} bound {lower if e.side == 'lower' else upper}"


def tail_probabilities(level: float, side: str) -> list[float]:
    """The quantiles that an interval needs."""
    level = proportion("level", level)
    if side not in SIDES:
        raise unknown_name("side", side, SIDES)
    both = [(1 - level) / 2, (1 + level) / 2]
    return {"two-sided": both, "lower": [1 - level], "upper": [level]}[side]


def with_open_end(
    bounds: Sequence[float] | np.ndarray, side: str, lowest: float, highest: float
) -> tuple[float, float]:
    """Both ends of an interval, given the bounds at ``tail_probabilities``."""
    lower = lowest if side == "upper" else float(bounds[0])
    return lower, highest if side == "lower" else float(bounds[-1])


def opposite(side: str) -> str:
    return {"lower": "upper", "upper": "lower"}.get(side, side)


def reliability_text(r: float, failure: float, short: bool = False) -> str:
    """R with enough digits to show how far it is from 1."""
    if not 0 < failure < 0.1:
        return number_text(r)
    if short or failure < TOO_MANY_NINES:
        return f"(1 - {failure:.2e})"
    return f"{r:.{2 - int(np.floor(np.log10(failure)))}f}"
