"""How many units a pass/fail test needs in order to show a target, before there are any data."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import betaincc

from bayes_ssr.utils.arguments import MOST_COUNTED, finite_number, proportion, whole_number
from bayes_ssr.utils.errors import InputError, mention
from bayes_ssr.utils.words import complement

_ROUNDING = 1e-12
"""A chance that equals the risk, as 0.5² does 0.25, must not miss it by its last bits."""


class Demonstration(NamedTuple):
    """A test that shows R ≥ ``target`` with this ``confidence``, if at most ``failures`` fail.

    Each unit is tested to ``overtest`` times the load or the life. ``shape`` is the Weibull's.
    """

    target: float
    confidence: float
    failures: int
    overtest: float
    shape: float | None

    def chance_of_passing(self, units: int, reliability: float) -> float:
        """The chance of no more failures than are allowed, if R in service is this."""
        with np.errstate(over="ignore"):
            hazard = -np.log1p(-complement(reliability)) * np.float64(self.overtest) ** (
                self.shape or 1
            )
        return float(betaincc(self.failures + 1, units - self.failures, -np.expm1(-hazard)))

    @property
    def units(self) -> int:
        """The fewest at which a part that only just reaches the target passes seldom enough."""
        risk = complement(self.confidence) * (1 + _ROUNDING)
        sizes = range(self.failures + 1, MOST_COUNTED)
        place = bisect_left(
            sizes, True, key=lambda n: self.chance_of_passing(n, self.target) <= risk
        )
        if place == len(sizes):
            raise InputError(
                f"It would take over {MOST_COUNTED:g} units. Lower the target, or test harder."
            )
        return sizes[place]


def demonstration_of(
    target: float, confidence: float, failures: int, overtest: float, shape: float | None
) -> Demonstration:
    """The test, from a user's arguments, which are checked."""
    for name, value in (("overtest", overtest), ("shape", 1 if shape is None else shape)):
        if finite_number(name, value) <= 0:
            raise InputError(f"{mention(name)} must be above 0, not {value!r}.")
    if overtest != 1 and shape is None:
        raise InputError(
            "A test at another load or life than that of service counts for as much as the "
            f"Weibull's shape says. Give {mention('shape', ...)}, or leave "
            f"{mention('overtest')} out."
        )
    return Demonstration(
        proportion("target", target),
        proportion("confidence", confidence),
        whole_number("failures", failures, 0, MOST_COUNTED // 10),
        float(overtest),
        None if shape is None else float(shape),
    )
