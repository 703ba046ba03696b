"""The time that damage takes to reach a limit, as it builds up at random.

Both families are written in half the log of x over its scale.
"""

from collections.abc import Mapping

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import (
    LOG_2,
    TINY,
    log_cosh,
    log_normal_density,
    mills_ratio,
    normal_score,
)
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import POSITIVE, parameter, rescaled
from bayes_ssr.probability.margins.base import Margin
from bayes_ssr.probability.moments.formulas import Moments


def _half_log(x: Value, scale: Value) -> Value:
    """Return log(x/scale)/2, clipped where the density is 0 and a square would overflow."""
    return xp.clip((xp.log(x) - xp.log(scale)) / 2, -300.0, 300.0)


class BirnbaumSaunders(Margin, yields=True):
    """A fatigue life, for which (sqrt(x/scale) - sqrt(scale/x))/shape is a standard normal.

    Args:
        shape: The relative scatter, above 0.
        scale: The median, above 0.
    """

    shape: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")

    def log_density(self, x: Value) -> Value:
        half = _half_log(x, self.scale)
        log_slope = log_cosh(half) - xp.log(self.shape) - xp.log(x)
        return log_normal_density(2 * xp.sinh(half) / self.shape) + log_slope

    def tails(self, x: Value) -> Tails:
        return Tails.from_score(2 * xp.sinh(_half_log(x, self.scale)) / self.shape)

    def quantile(self, p: Tails) -> Value:
        return self.scale * xp.exp(2 * xp.arcsinh(self.shape * p.score / 2))

    def mean_and_sd(self) -> Moments:
        sd = self.shape * xp.sqrt(1 + 1.25 * self.shape**2)
        return Moments(1 + self.shape**2 / 2, sd).affine(0.0, self.scale)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        scale = np.sqrt(x.mean()) / np.sqrt(np.mean(1 / x))
        return {"shape": 2 * np.sqrt(np.mean(np.sinh(_half_log(x, scale)) ** 2)), "scale": scale}


class InverseGaussian(Margin, yields=True):
    """Wald's distribution: the time at which Brownian motion with a drift first reaches a level.

    Args:
        mean: The mean, above 0.
        shape: Above 0, and in the data's unit. The variance is mean^3/shape.
    """

    mean: Value = parameter(POSITIVE, unit="scale")
    shape: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (rescaled("shape", "sharpness", "none", lambda v: 1 / v["mean"]),)

    @property
    def _steepness(self) -> Value:
        return 2 * xp.sqrt(self.shape / self.mean)

    def _log_density_of_half(self, half: Value) -> Value:
        return log_normal_density(self._steepness * xp.sinh(half)) + xp.log(self._steepness) - half

    def log_density(self, x: Value) -> Value:
        return self._log_density_of_half(_half_log(x, self.mean)) - LOG_2 - xp.log(x)

    def tails(self, x: Value) -> Tails:
        return self._tails_of_half(_half_log(x, self.mean))

    def _tails_of_half(self, half: Value) -> Tails:
        # F = Phi(a) + exp(2 shape/mean) Phi(-b). Over the density at a, both are Mills' ratios.
        below = half < 0
        size = xp.where(below, -half, half)
        a, b = self._steepness * xp.sinh(size), self._steepness * xp.exp(log_cosh(size))
        near = xp.log(mills_ratio(a))
        ratio = xp.where(a > 1e4, -2 * xp.unlog(-2 * size), xp.log(mills_ratio(b)) - near)
        rest = xp.where(below, xp.softplus(ratio), xp.log1mexp(xp.minimum(ratio, -TINY)))
        log_p = xp.minimum(log_normal_density(a) + near + rest, -TINY)
        return Tails(log_p, xp.log1mexp(log_p)).flipped_where(~below)

    def quantile(self, p: Tails) -> Value:
        # Newton's method, from the lesser of two bounds: F >= Phi(a), and F >= the Levy's.
        score = p.floored().score
        levy = xp.maximum(-normal_score(p.floored().log_lower - LOG_2), 1e-100)
        half = xp.minimum(xp.arcsinh(score / self._steepness), xp.log(self._steepness / levy / 2))
        for _ in range(5):
            half = xp.constant(half)
            reached = self._tails_of_half(half).score
            run = xp.exp(log_normal_density(reached) - self._log_density_of_half(half))
            half = half + (score - reached) * xp.constant(run)
        return self.mean * xp.exp(2 * half)

    def mean_and_sd(self) -> Moments:
        return Moments(self.mean, self.mean * xp.sqrt(self.mean / self.shape))

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        mean = x.mean()
        return {"mean": mean, "shape": mean / np.mean((x / mean - 1) ** 2 * (mean / x))}
