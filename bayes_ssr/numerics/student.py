"""Student's t distribution, in the angle asinh(t/sqrt(nu)), which cannot overflow as t does.

The angle's density is cosh(angle)^-nu / B(nu/2, 1/2).
"""

import numpy as np
from scipy.special import betaln

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import LOG_2, log_cosh
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value

_FAR = 600.0
"""Where a log falls below minus this, the library's incomplete beta function nears underflow."""


def log_angle_density(nu: float, angle: Value) -> Value:
    """The log density of the angle, with nu degrees of freedom."""
    return -nu * log_cosh(angle) - betaln(nu / 2, 0.5)


def angle_tails(nu: float, angle: Value) -> Tails:
    """The distribution function of the angle, with nu degrees of freedom."""
    size = xp.where(angle < 0, -angle, angle)
    log_p = _log_beyond(nu, xp.constant(size))
    log_p = xp.with_slope(log_p, size, lambda: -xp.exp(log_angle_density(nu, size) - log_p))
    return Tails(log_p, xp.log1p(-xp.unlog(log_p))).flipped_where(angle >= 0)


def angle_at(nu: float, p: Tails) -> Value:
    """The inverse of ``angle_tails``."""
    low = p.log_lower < p.log_upper
    log_p = xp.where(low, p.log_lower, p.log_upper)
    size = _size_with_4(log_p) if nu == 4 else _size(nu, log_p)
    return xp.where(low, -size, size)


def _log_beyond(nu: float, size: Value) -> Value:
    """The log probability of an angle above ``size``, which is at least 0."""
    log_w, square = -2 * log_cosh(size), xp.tanh(size) ** 2
    central = square * (1 + nu) < 0.01

    def near_middle() -> Value:
        return xp.log1p(-xp.betainc(0.5, nu / 2, xp.where(central, square, 0.0)))

    usual = xp.patch(central, near_middle, xp.log(xp.betainc(nu / 2, 0.5, xp.unlog(log_w))))
    far = log_w * max(nu / 2, 1) < -_FAR
    return xp.patch(far, lambda: _log_far_beyond(nu, size), usual - LOG_2)


def _log_far_beyond(nu: float, size: Value) -> Value:
    """``_log_beyond`` far out, by the first level of the incomplete beta's continued fraction."""
    slope = xp.tanh(size)
    return log_angle_density(nu, size) + xp.log(slope * (nu + 2) / (nu + nu * (nu + 1) * slope**2))


def _size_with_4(log_p: Value) -> Value:
    """Invert ``_log_beyond`` at nu = 4, where p = (1 - s)^2 (2 + s)/4 for s = tanh(size)."""
    s = 2 * xp.sin(np.pi / 6 - 2 / 3 * xp.arcsin(xp.unlog(log_p / 2)))
    return (xp.log((1 + s) ** 2 * (2 + s) / 4) - log_p) / 4


def _size(nu: float, log_p: Value) -> Value:
    """The inverse of ``_log_beyond``, by SciPy, or by Newton's method where SciPy underflows."""

    def from_log_w(log_w: Value) -> Value:
        return xp.log1p(xp.sqrt(-xp.expm1(log_w))) - log_w / 2

    held = xp.constant(log_p)
    leading = 2 * (held + np.log(nu) + betaln(nu / 2, 0.5)) / nu
    both, far = 2 * xp.unlog(held), (leading < -40) | (held < -_FAR)
    central = both > 0.9

    def near_middle() -> Value:
        square = xp.betaincinv(0.5, nu / 2, xp.where(central, xp.maximum(1 - both, 0.0), 0.0))
        return xp.arcsinh(xp.sqrt(square / (1 - square)))

    def far_out() -> Value:
        size = from_log_w(leading)
        for _ in range(3):
            size = size + (_log_far_beyond(nu, size) - held) / (nu * xp.tanh(size))
        return size

    usual = from_log_w(xp.log(xp.betaincinv(nu / 2, 0.5, xp.where(far, 0.0, both))))
    size = xp.patch(far, far_out, xp.patch(central, near_middle, usual))
    return xp.with_slope(size, log_p, lambda: -xp.exp(held - log_angle_density(nu, size)))
