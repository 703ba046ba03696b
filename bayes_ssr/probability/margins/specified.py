"""A stress or a strength that is on the drawing, and not measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import REAL, parameter, setting
from bayes_ssr.probability.margins.base import Affine, Margin
from bayes_ssr.probability.moments.formulas import Moments
from bayes_ssr.utils.errors import InputError


class Constant(Margin, yields=True):
    """A quantity that always has the same value, and so has no density."""

    support = REAL
    value: Value = parameter(REAL, unit="location")

    def log_density(self, x: Value) -> Value:
        return xp.where((x < self.value) | (x > self.value), -np.inf, np.inf)

    def tails(self, x: Value) -> Tails:
        reached = x >= self.value
        return Tails(xp.where(reached, 0.0, -np.inf), xp.where(reached, -np.inf, 0.0))

    def quantile(self, p: Tails) -> Value:
        return self.value + xp.zeros_like(p.log_lower)

    def shifted(self, shift: Value) -> Margin:
        return Constant(value=self.value + shift)

    def scaled(self, factor: Value) -> Margin:
        return Constant(value=self.value * Affine(base=self, shift=0.0, factor=factor).factor)

    def mean_and_sd(self) -> Moments:
        return Moments(self.value, xp.zeros_like(self.value))


class Absent(Margin, yields=True):
    """The role that a fit of one sample does not have. It draws zeros, and has no R."""

    support = REAL

    def tails(self, x: Value) -> Tails:
        return Tails.from_score(xp.zeros_like(x))

    def quantile(self, p: Tails) -> Value:
        return xp.zeros_like(p.log_lower)


def not_given(role: str) -> InputError:
    """Return the error for a question that needs the role that a fit of one sample lacks."""
    instead = "basis" if role == "stress" else "return_level"
    return InputError(
        f"This fit is of one sample, and has no {role}. Give one, as in {role}=280 "
        f"(--{role}-value), or ask for {instead}, quantile or design_value."
    )


class Specified(Margin, yields=True):
    """In a model, the family whose one member is a shifted, scaled or SciPy margin."""

    margin: Margin = setting()

    @classmethod
    def in_own_unit(cls, values: Mapping[str, Any]) -> Margin:
        return values["margin"]
