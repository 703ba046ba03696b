"""The Gaussian copula."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import unit_rule
from bayes_ssr.numerics.special import log_ndtr, log_normal_density, mills_ratio
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas.base import Reflecting
from bayes_ssr.probability.declaration import Domain, parameter

_DROP = 30.0
"""How far the log of an integrand falls before the rest is left out."""


class Elliptical(Reflecting, listed=False):
    """The dependence of an elliptical distribution with correlation rho."""

    rho: Value = parameter(Domain(-1.0, 1.0))
    has_bounded_density = False
    has_costly_quadrant = True

    @property
    def _spread(self) -> Value:
        return xp.sqrt((1 - self.rho) * (1 + self.rho))

    def kendall_tau(self) -> Value:
        return 2 / np.pi * np.arcsin(self.rho)

    @classmethod
    def invert_tau(cls, tau: float, settings: Mapping[str, Any]) -> float:
        return float(np.sin(np.pi * tau / 2))


class Gaussian(Elliptical):
    """The dependence of a bivariate normal distribution.

    Args:
        rho: The correlation of the normal scores, strictly between -1 and 1.
    """

    def _residual(self, given: Value, score: Value) -> Value:
        return (score - self.rho * given) / self._spread

    def log_density(self, u: Tails, v: Tails) -> Value:
        a, b, rho = u.score, v.score, self.rho
        quadratic = rho * (2 * a * b - rho * (a * a + b * b)) / (2 * self._spread**2)
        return quadratic - xp.log(self._spread)

    def conditional(self, u: Tails, v: Tails) -> Tails:
        return Tails.from_score(self._residual(u.score, v.score))

    def conditional_quantile(self, u: Tails, level: Tails) -> Tails:
        return Tails.from_score(self.rho * u.score + self._spread * level.score)

    def log_lower_quadrant(self, u: Tails, v: Tails) -> Value:
        # Above both medians, C = 1 - (1 - u) - (1 - v) + the opposite quadrant.
        high = (u.score > 0) & (v.score > 0)
        log_p = self._log_integral(*(xp.where(high, -p.score, p.score) for p in (u, v)))
        outside = xp.where(high, u.upper + v.upper - xp.unlog(log_p), 0.0)
        return xp.where(high, xp.log1p(-outside), log_p)

    def _log_integral(self, a: Value, b: Value) -> Value:
        """The integral of h up to the smaller score. Its terms are positive, so tails survive."""
        top, other = xp.where(a < b, a, b), xp.where(a < b, b, a)

        def log_height(depth: Value) -> Value:
            z = top - depth
            return log_normal_density(z) + log_ndtr(self._residual(z, other))

        middle, end = (xp.constant(depth) for depth in self._depths(top, other))
        nodes, weights = unit_rule(20, xp.ndim(end))
        peak = xp.constant(log_height(0.0))
        depths = xp.concatenate([middle * nodes, middle + (end - middle) * nodes])
        widths = xp.concatenate([middle * weights, (end - middle) * weights])
        return peak + xp.log((xp.exp(log_height(depths) - peak) * widths).sum(axis=0))

    def _depths(self, top: Value, other: Value) -> tuple[Value, Value]:
        """How far below ``top`` the integrand bends most, and how far below it is spent."""
        steepness, residual = -self.rho / self._spread, self._residual(top, other)
        slope = steepness / mills_ratio(-xp.minimum(residual, 30.0)) - top
        # The log is concave, with curvature at least 1.
        root = xp.sqrt(slope * slope + 2 * _DROP)
        end = xp.where(slope > 0, 2 * _DROP / (root + xp.abs(slope)), root - slope)
        size = xp.maximum(xp.abs(steepness), 1e-9)
        # With rho < 0, h falls off a cliff. With rho > 0, it climbs to a plateau.
        falling = steepness > 0
        end = xp.where(falling, xp.minimum(end, (xp.maximum(residual, 0.0) + 8) / size), end)
        bend = xp.where(falling, residual - 4, 6 - residual) / size
        sharp = xp.where(falling, bend > end / 2, (bend > 0) & (bend < end / 2))
        return xp.where(sharp & (bend < end), bend, end / 2), end

    def spearman_rho(self) -> Value:
        return 6 / np.pi * np.arcsin(self.rho / 2)
