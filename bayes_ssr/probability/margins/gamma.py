"""The gamma distribution, and Stacy's generalisation of it."""

from collections.abc import Mapping

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.incomplete_gamma import gamma_log_quantile, gamma_tails, log_gamma_kernel
from bayes_ssr.numerics.special import rough_digamma, rough_trigamma
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import POSITIVE, parameter, rescaled
from bayes_ssr.probability.margins.base import Margin
from bayes_ssr.probability.margins.location_scale import Weibull
from bayes_ssr.probability.moments.formulas import Moments, of_powers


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
