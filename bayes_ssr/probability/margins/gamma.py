"""The gamma distributions, and Lindley's, which are mixtures of two of them."""

from collections.abc import Mapping

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import HUGE, TINY, quiet, rough_digamma, rough_trigamma
from bayes_ssr.numerics.tails import (
    HazardTails,
    Tails,
    gamma_log_quantile,
    gamma_tails,
    log_gamma_kernel,
)
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    POSITIVE,
    UNIT_INTERVAL,
    Parameter,
    Reparameterisation,
    parameter,
    rescaled,
    unchecked,
)
from bayes_ssr.probability.margins.base import Margin
from bayes_ssr.probability.margins.location_scale import Weibull
from bayes_ssr.probability.moments import Moments, of_powers
from bayes_ssr.utils.errors import InputError

# The gamma distribution, and Stacy's generalisation of it.


class _GammaForm(Margin, listed=False):
    """A family in which (x/scale)^power has a standard gamma distribution."""

    shape: Value
    power: Value
    scale: Value

    def _standard(self, x: Value) -> Value:
        return self.power * (xp.log(x) - xp.log(self.scale))

    def log_density(self, x: Value) -> Value:
        return log_gamma_kernel(self.shape, self._standard(x)) + xp.log(self.power) - xp.log(x)

    def tails(self, x: Value) -> Tails:
        return gamma_tails(self.shape, self._standard(x))

    def quantile(self, p: Tails) -> Value:
        return xp.exp(xp.log(self.scale) + gamma_log_quantile(self.shape, p) / self.power)


class Gamma(_GammaForm):
    """The gamma distribution: F = P(shape, x/scale), the regularised incomplete gamma function.

    Args:
        shape: Above 0. The coefficient of variation is 1/sqrt(shape).
        scale: Above 0. The mean is shape * scale.
    """

    shape: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")
    power = 1.0
    reparameterisations = (rescaled("scale", "mean", "scale", lambda values: values["shape"]),)

    def mean_and_sd(self) -> Moments:
        return Moments(self.shape * self.scale, xp.sqrt(self.shape) * self.scale)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        # Minka's approximation to the maximum-likelihood shape.
        gap = max(-np.log(x / x.mean()).mean(), 1e-15)
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return {"shape": shape, "scale": x.mean() / shape}


class GeneralizedGamma(_GammaForm):
    """Stacy's generalised gamma distribution: F = P(shape, (x/scale)^power).

    Data fix the mean and spread of log x, and little else. So it is fitted through those two, as
    ``centre`` and ``sharpness``, with the shape left to set the skewness.

    Args:
        shape: Above 0. At 1 the distribution is a Weibull.
        power: Above 0. At 1 the distribution is a gamma.
        scale: The scale, above 0.
    """

    shape: Value = parameter(
        POSITIVE, prior={"dist": "LogNormal", "mu": 0.5, "sigma": 1.0}, starts=(0.2, 10.0)
    )
    power: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (
        rescaled("power", "sharpness", "none", lambda v: 1 / xp.sqrt(rough_trigamma(v["shape"]))),
        rescaled(
            "scale", "centre", "scale", lambda v: xp.exp(rough_digamma(v["shape"]) / v["power"])
        ),
    )

    def mean_and_sd(self) -> Moments:
        def log_moment(t: Value) -> Value:
            log_ratio = xp.gammaln(self.shape + t / self.power) - xp.gammaln(self.shape)
            return t * xp.log(self.scale) + log_ratio

        return of_powers(log_moment)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        weibull = Weibull.guess(x)
        return {"shape": 1.0, "power": weibull["shape"], "scale": weibull["scale"]}


class _RootOfGamma(Margin, listed=False):
    """A family whose square has a gamma distribution."""

    def _form(self) -> GeneralizedGamma:
        raise NotImplementedError

    def log_density(self, x: Value) -> Value:
        return self._form().log_density(x)

    def tails(self, x: Value) -> Tails:
        return self._form().tails(x)

    def quantile(self, p: Tails) -> Value:
        return self._form().quantile(p)

    def mean_and_sd(self) -> Moments:
        return self._form().mean_and_sd()


class Maxwell(_RootOfGamma):
    """Maxwell's distribution, of the length of three normal components: F = P(3/2, (x/scale)^2/2).

    Args:
        scale: Each component's standard deviation, above 0.
    """

    scale: Value = parameter(POSITIVE, unit="scale")

    def _form(self) -> GeneralizedGamma:
        values = {"shape": np.float64(1.5), "power": 2.0, "scale": np.sqrt(2) * self.scale}
        return unchecked(GeneralizedGamma, values)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"scale": x.mean() * np.sqrt(np.mean((x / x.mean()) ** 2) / 3)}


class Nakagami(_RootOfGamma):
    """Nakagami's distribution: F = P(shape, shape (x/scale)^2).

    Args:
        shape: Nakagami's m, above 0. At 1 the distribution is a Rayleigh.
        scale: The root mean square, above 0.
    """

    shape: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")

    def _form(self) -> GeneralizedGamma:
        values = {"shape": self.shape, "power": 2.0, "scale": self.scale / xp.sqrt(self.shape)}
        return unchecked(GeneralizedGamma, values)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        squares = (x / x.mean()) ** 2
        return {"shape": Gamma.guess(squares)["shape"], "scale": x.mean() * np.sqrt(squares.mean())}


# The Lindley distribution of James et al. (2022), and its special cases.


class LindleyForm(Margin, listed=False):
    """A mixture of an exponential and, with probability ``weight``, a gamma of shape 2."""

    rate: Value
    weight: Value

    def _standard(self, x: Value) -> Value:
        return xp.minimum(self.rate * x, HUGE)

    def log_density(self, x: Value) -> Value:
        t = self._standard(x)
        return xp.log(self.rate) + xp.log(_between(self.weight, t)) - t

    def tails(self, x: Value) -> Tails:
        t = self._standard(x)
        hazard = self._hazard(t)

        def log_hazard() -> Value:
            # Very near 0 the hazard itself underflows.
            start = xp.log(self.rate) + xp.log(x) + xp.log(_between(self.weight, t / 2))
            return xp.where(t < 1e-17, start, xp.log(xp.maximum(hazard, TINY)))

        tails = HazardTails(hazard, log_hazard)
        if xp.is_tensor(t):  # A graph that needs no other form then skips the logs.
            tails.upper = (1 + self.weight * t) * xp.unlog(-t)
        return tails

    def _hazard(self, t: Value) -> Value:
        """The cumulative hazard, t - log(1 + weight*t)."""
        y = self.weight * t

        def near_zero() -> Value:
            return t * _between(self.weight, y * (1 / 2 - y * (1 / 3 - y / 4)))

        return xp.patch(t < 1e-4, near_zero, t - xp.log1p(y))

    def quantile(self, p: Tails) -> Value:
        w, hazard = self.weight, xp.maximum(-p.log_upper, TINY)
        # log(1 + y) <= y - y^2/(2(1 + y)) gives a start above the root. H is convex from there.
        b = 1 - w - w * hazard
        a = w * (1 - w / 2)
        root = xp.sqrt(b * b + 4 * a * hazard)
        t = xp.where(b > 0, 2 * hazard / (b + root), (root - b) / xp.maximum(2 * a, TINY))
        for _ in range(5):
            t = xp.constant(t)
            slope = xp.constant(_between(w, t) / (1 + w * t))
            t = t - (self._hazard(t) - hazard) / slope
        return t / self.rate

    def mean_and_sd(self) -> Moments:
        variance = 1 + self.weight * (2 - self.weight)
        return Moments((1 + self.weight) / self.rate, xp.sqrt(variance) / self.rate)


def _between(weight: Value, x: Value) -> Value:
    """1 - weight + weight*x. The maximum stops fast-math from regrouping it, and losing x."""
    return xp.maximum(1 - weight, -1.0) + weight * x


class Lindley(LindleyForm):
    """The two-parameter Lindley distribution: F = 1 - (1 + weight*rate*x) exp(-rate*x).

    Args:
        rate: The rate, above 0.
        weight: The share of a gamma of shape 2, from 0 to 1. The rest is an exponential.
    """

    rate: Value = parameter(POSITIVE, unit="rate")
    weight: Value = parameter(UNIT_INTERVAL)
    reparameterisations = (
        Reparameterisation(
            ("rate",),
            {"mean": Parameter(POSITIVE, "scale")},
            lambda values: {"rate": (1 + values["weight"]) / values["mean"]},
            lambda member: {"mean": (1 + member.weight) / member.rate},
        ),
    )

    @classmethod
    def from_alpha(cls, *, rate: Value, alpha: Value) -> "Lindley":
        """Build the distribution from the parameters of James et al. (2022).

        Args:
            rate: Their theta, above 0.
            alpha: Their alpha, which is at least 0 and may be infinite.

        Returns:
            The Lindley distribution with weight = alpha/(rate + alpha).

        Raises:
            InputError: If either is outside its range.
        """
        rate, alpha = Exponential(rate=rate).rate, xp.asarray(alpha)
        if not xp.is_tensor(alpha) and not (alpha >= 0).all():
            raise InputError("Lindley's alpha must be at least 0, or the density turns negative.")
        weight = quiet(lambda: xp.where(alpha > 1e300, 1.0, alpha / (rate + alpha)))()
        return cls(rate=rate, weight=weight)

    @property
    @quiet
    def alpha(self) -> Value:
        """The alpha of James et al., which is infinite at weight 1."""
        return self.rate * self.weight / (1 - self.weight)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        # By moments: the squared coefficient of variation is 1 - 2(weight/(1 + weight))^2.
        ratio = np.sqrt(np.clip((1 - np.var(x / x.mean())) / 2, 0.03, 0.24))
        weight = ratio / (1 - ratio)
        return {"rate": (1 + weight) / x.mean(), "weight": weight}


class Lindley1(LindleyForm):
    """The one-parameter Lindley distribution, whose shape depends on the data's unit.

    Args:
        rate: The rate, above 0. The weight of ``Lindley`` is 1/(1 + rate).
    """

    rate: Value = parameter(POSITIVE)

    @property
    def weight(self) -> Value:
        return 1 / (1 + self.rate)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        mean = x.mean()
        return {"rate": 4 / (mean - 1 + np.sqrt((mean - 1) ** 2 + 8 * mean))}


class Exponential(LindleyForm):
    """The exponential distribution: F = 1 - exp(-rate*x).

    Args:
        rate: One over the mean, above 0.
    """

    rate: Value = parameter(POSITIVE, unit="rate")
    weight = 0.0

    def _hazard(self, t: Value) -> Value:
        return t

    def quantile(self, p: Tails) -> Value:
        return -p.log_upper / self.rate

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"rate": 1 / x.mean()}


class PowerLindley(Margin):
    """The distribution for which x^shape is a ``Lindley1`` (Ghitany et al., 2013).

    Its form depends on the data's unit.

    Args:
        shape: The power, above 0.
        rate: The rate of x^shape, above 0.
    """

    shape: Value = parameter(POSITIVE)
    rate: Value = parameter(POSITIVE)
    reparameterisations = (
        Reparameterisation(
            ("rate",),
            {"centre": Parameter(POSITIVE, "scale")},
            lambda v: {"rate": xp.exp(xp.clip(-v["shape"] * xp.log(v["centre"]), -600.0, 600.0))},
            lambda member: {"centre": member.rate ** (-1 / member.shape)},
        ),
    )

    @property
    def _of_standard(self) -> Lindley:
        return unchecked(Lindley, {"rate": 1.0, "weight": 1 / (1 + self.rate)})

    def _log_standard(self, x: Value) -> Value:
        return xp.log(self.rate) + self.shape * xp.log(x)

    def log_density(self, x: Value) -> Value:
        log_t = self._log_standard(x)
        return self._of_standard.log_density(_positive(log_t)) + log_t + xp.log(self.shape / x)

    def tails(self, x: Value) -> Tails:
        return self._of_standard.tails(_positive(self._log_standard(x)))

    def quantile(self, p: Tails) -> Value:
        return xp.exp((xp.log(self._of_standard.quantile(p)) - xp.log(self.rate)) / self.shape)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        shape = min(0.8 * Weibull.guess(x)["shape"], 300 / np.abs(np.log(x)).max())
        mean = np.mean(x**shape)
        return {"shape": shape, "rate": (1 + mean / (1 + mean)) / mean}


def _positive(log_t: Value) -> Value:
    return xp.maximum(xp.exp(log_t), TINY)
