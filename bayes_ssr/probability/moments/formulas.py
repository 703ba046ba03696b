"""The mean and the standard deviation: closed forms that families share, and a general rule."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import zeta

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import leading
from bayes_ssr.numerics.special import log_exprel, log_normal_density
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value

_GRID = np.linspace(-2.7, 2.7, 81)
_SCORES = 4 * np.sinh(_GRID)
"""Normal scores that are 0.27 apart in the middle, and reach a probability of 1e-192."""
_WEIGHTS = np.cosh(_GRID) * np.exp(log_normal_density(_SCORES))
_WEIGHTS /= _WEIGHTS.sum()
_NEGLIGIBLE_SHARE = 1e-8
_SERIES = [(-1) ** k * float(zeta(k)) / k for k in range(2, 9)]


class Moments(NamedTuple):
    """A mean and a standard deviation. One that does not exist is infinite."""

    mean: Value
    sd: Value

    def affine(self, shift: Value, factor: Value) -> "Moments":
        """The moments of shift + factor * X, for a positive factor."""
        return Moments(shift + factor * self.mean, factor * self.sd)


def by_quadrature(quantile: Callable[[Tails], Value], ndim: int) -> Moments:
    """The moments of any distribution, by the trapezoidal rule over normal scores.

    A sum whose outermost terms still count is taken to diverge. ``ndim`` is the number of axes
    that the distribution's parameters have.
    """
    x = xp.clip(quantile(Tails.from_score(leading(_SCORES, ndim))), -1e150, 1e150)
    weights = leading(_WEIGHTS, ndim)

    def total(terms: Value) -> Value:
        outermost, size = xp.abs(terms[0]) + xp.abs(terms[-1]), xp.abs(terms).sum(axis=0)
        return xp.where(outermost <= _NEGLIGIBLE_SHARE * size, terms.sum(axis=0), np.inf)

    mean = total(weights * x)
    return Moments(mean, xp.sqrt(total(weights * (x - mean) ** 2)))


def of_powers(log_moment: Callable[[Value], Value], tail_power: Value = np.inf) -> Moments:
    """The moments of a positive X, from log E[X^t], which is finite for t below ``tail_power``."""
    first, second = (log_moment(xp.where(tail_power > t, t, 0.0)) for t in (1.0, 2.0))
    mean = xp.exp(first)
    sd = mean * xp.sqrt(xp.expm1(xp.where(tail_power > 2, second - 2 * first, 1.0)))
    return Moments(xp.where(tail_power > 1, mean, np.inf), xp.where(tail_power > 2, sd, np.inf))


def of_burr(shape: Value, upper: Value, lower: Value) -> Moments:
    """The moments of X, where X^shape is a gamma of shape ``lower`` over one of ``upper``."""

    def log_moment(t: Value) -> Value:
        above = xp.gammaln(lower + t / shape) - xp.gammaln(lower)
        return above + xp.gammaln(upper - t / shape) - xp.gammaln(upper)

    return of_powers(log_moment, shape * upper)


def _log_gamma_curvature(x: Value) -> Value:
    """Return (log Gamma(1 + x) + 0.5772 x)/x^2, which keeps its digits through 0."""
    is_small = xp.abs(x) < 0.01
    far = xp.where(is_small, 1.0, x)

    def series() -> Value:
        near, total = xp.where(is_small, x, 0.0), 0.0
        for coefficient in reversed(_SERIES):
            total = coefficient + near * total
        return total

    return xp.patch(is_small, series, (xp.gammaln(1 + far) / far + np.euler_gamma) / far)


def of_box_cox(power: Value, signs: tuple[int, ...]) -> Moments:
    """The moments of (exp(power * Y) - 1)/power, which is Y itself at a power of 0.

    Y is a sum of independent logs of standard exponentials, each with one of the ``signs``: (1,) is
    the smallest extreme value, (-1,) the Gumbel, and (1, -1) the logistic. Its cumulant generating
    function is then K(t) = the sum of log Gamma(1 + sign * t). So exp(power * Y) has the mean
    exp(K(power)), and its squared coefficient of variation is exp(K(2 power) - 2 K(power)) - 1.
    """
    reach = xp.maximum(-signs[0] * power, -signs[-1] * power)
    has_mean, has_variance = reach < 1, reach < 0.5
    single, double = xp.where(has_mean, power, 0.0), xp.where(has_variance, 2 * power, 0.0)
    once, twice = (sum(_log_gamma_curvature(sign * t) for sign in signs) for t in (single, double))
    slope = single * once - np.euler_gamma * sum(signs)  # K(power)/power
    gap = xp.where(has_variance, 4 * twice - 2 * once, 1.0)  # (K(2 power) - 2 K(power))/power^2
    mean = slope * xp.exp(log_exprel(single * slope))
    sd = xp.sqrt(gap) * xp.exp(single * slope + log_exprel(single**2 * gap) / 2)
    return Moments(xp.where(has_mean, mean, np.inf), xp.where(has_variance, sd, np.inf))


def of_exponential(power: Value, signs: tuple[int, ...]) -> Moments:
    """The moments of exp(power * Y), for a positive power and the Y of ``of_box_cox``."""
    return of_box_cox(power, signs).affine(1.0, power)
