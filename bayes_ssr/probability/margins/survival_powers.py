"""Families whose survival function is a power of a simpler one."""

from collections.abc import Mapping

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import TINY
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import (
    POSITIVE,
    Domain,
    Parameter,
    Reparameterisation,
    parameter,
    rescaled,
)
from bayes_ssr.probability.family import unchecked
from bayes_ssr.probability.margins.base import Margin
from bayes_ssr.probability.margins.location_scale import LogLogistic, Weibull
from bayes_ssr.probability.margins.prhf import SKEWNESS, logistic_mean, logistic_sd
from bayes_ssr.probability.moments.formulas import Moments, of_burr


class _SurvivalPower(Margin, listed=False):
    def _form(self) -> tuple[Margin, Value]:
        """The simpler margin, and the power."""
        raise NotImplementedError

    def log_density(self, x: Value) -> Value:
        simpler, power = self._form()
        return simpler.log_density(x) + xp.log(power) + (power - 1) * simpler.tails(x).log_upper

    def tails(self, x: Value) -> Tails:
        simpler, power = self._form()
        return Tails.from_log_hazard(simpler.tails(x).log_hazard + xp.log(power))

    def quantile(self, p: Tails) -> Value:
        simpler, power = self._form()
        return simpler.quantile(Tails.from_log_hazard(p.log_hazard - xp.log(power)))


class BurrXII(_SurvivalPower, yields=True):
    """Burr's type XII distribution: F = 1 - (1 + (x/scale)^shape)^-power.

    Args:
        shape: Above 0. The upper tail falls as the power shape * power.
        power: Above 0. At 1 the distribution is a log-logistic.
        scale: The scale, above 0.
    """

    shape: Value = parameter(POSITIVE)
    power: Value = SKEWNESS
    scale: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (
        rescaled("shape", "sharpness", "none", lambda v: 1 / logistic_sd(v["power"])),
        rescaled(
            "scale", "centre", "scale", lambda v: xp.exp(-logistic_mean(v["power"]) / v["shape"])
        ),
    )

    def _form(self) -> tuple[Margin, Value]:
        return unchecked(LogLogistic, self.arguments), self.power

    def mean_and_sd(self) -> Moments:
        return of_burr(self.shape, self.power, 1.0).affine(0.0, self.scale)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"power": 1.0, **LogLogistic.guess(x)}


class Lomax(_SurvivalPower, yields=True):
    """The Lomax distribution, more spread than any exponential: F = 1 - (1 + x/scale)^-shape.

    Args:
        shape: The tail's power, above 0.
        scale: The scale, above 0.
    """

    shape: Value = parameter(POSITIVE, prior={"dist": "LogNormal", "mu": 1.0, "sigma": 1.0})
    scale: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (
        rescaled("scale", "median", "scale", lambda v: xp.expm1(np.log(2) / v["shape"])),
    )

    def _form(self) -> tuple[Margin, Value]:
        return unchecked(LogLogistic, {"shape": 1.0, "scale": self.scale}), self.shape

    def mean_and_sd(self) -> Moments:
        return of_burr(1.0, self.shape, 1.0).affine(0.0, self.scale)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"shape": 3.0, "scale": np.median(x) / (2 ** (1 / 3) - 1)}


class _PowerFunction(Margin, listed=False):
    """F = x^a on (0, 1)."""

    a: Value = parameter(POSITIVE)

    def log_density(self, x: Value) -> Value:
        return xp.log(self.a) + (self.a - 1) * xp.log(x)

    def tails(self, x: Value) -> Tails:
        log_p = self.a * xp.log(x)
        return Tails(log_p, xp.log1mexp(xp.minimum(log_p, -TINY)))

    def quantile(self, p: Tails) -> Value:
        return xp.unlog(p.log_lower / self.a)


class Kumaraswamy(_SurvivalPower, yields=True):
    """Kumaraswamy's distribution on (0, 1): F = 1 - (1 - x^a)^b.

    Args:
        a: The lower tail's power, above 0.
        b: The upper tail's power, above 0.
    """

    support = Domain(0.0, 1.0)
    a: Value = parameter(POSITIVE)
    b: Value = parameter(POSITIVE)
    # Narrow data need a b of many digits. The depth is about -log x.
    reparameterisations = (
        Reparameterisation(
            ("b",),
            {"depth": Parameter(POSITIVE)},
            lambda v: {"b": xp.expm1(xp.minimum(v["depth"] * v["a"], 600.0))},
            lambda member: {"depth": xp.log1p(member.b) / member.a},
        ),
    )

    def _form(self) -> tuple[Margin, Value]:
        return unchecked(_PowerFunction, self.arguments), self.b

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        a = min(Weibull.guess(x)["shape"], -400 / np.log(x.max()))
        return {"a": a, "b": -1 / np.log1p(-(x**a)).mean()}
