"""The Farlie-Gumbel-Morgenstern copula."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import LOG_2, log_mix
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas.base import Reflecting
from bayes_ssr.probability.declaration import Domain, parameter
from bayes_ssr.probability.family import unchecked

_UNDERFLOW = 1e-280


class FGM(Reflecting):
    """The Farlie-Gumbel-Morgenstern copula: C = uv(1 + theta(1 - u)(1 - v)).

    Args:
        theta: The dependence, from -1 to 1. Kendall's tau is 2 theta/9, so it is always weak.
    """

    theta: Value = parameter(Domain(-1.0, 1.0, closed=True))

    # Each formula is arranged as a sum of positive terms, which cannot cancel at theta = +-1.

    def _density(self, u: Tails, v: Tails) -> Value:
        alike = u.lower * v.lower + u.upper * v.upper
        unlike = u.lower * v.upper + u.upper * v.lower
        return (1 + self.theta) * alike + (1 - self.theta) * unlike

    def log_density(self, u: Tails, v: Tails) -> Value:
        def in_empty_corner() -> Value:
            smaller = (xp.minimum(p.log_lower, p.log_upper) for p in (u, v))
            return LOG_2 + xp.logaddexp(*smaller)

        density = self._density(u, v)
        usual = xp.log(xp.maximum(density, _UNDERFLOW))
        return xp.patch(density < _UNDERFLOW, in_empty_corner, usual)

    def for_interior(self) -> "FGM":
        return unchecked(_InteriorFGM, self.arguments)

    def conditional(self, u: Tails, v: Tails) -> Tails:
        def below(theta: Value, v: Tails) -> Value:
            return v.log_lower + log_mix(
                (1.0, v.log_lower),
                (1 + theta, v.log_upper + u.log_upper),
                (1 - theta, v.log_upper + u.log_lower),
            )

        return Tails(below(self.theta, v), below(-self.theta, v.flipped()))

    def log_lower_quadrant(self, u: Tails, v: Tails) -> Value:
        ratio = log_mix(
            (1.0, u.log_lower),
            (1.0, u.log_upper + v.log_lower),
            (1 + self.theta, u.log_upper + v.log_upper),
        )
        return u.log_lower + v.log_lower + ratio

    def conditional_quantile(self, u: Tails, level: Tails) -> Tails:
        def log_root(tilt: Value, p: Tails) -> Value:
            root = np.sqrt(np.maximum((1 + tilt) ** 2 - 4 * tilt * p.lower, 0))
            return LOG_2 + p.log_lower - np.log(1 + tilt + root)

        tilt = self.theta * (u.upper - u.lower)
        return Tails(log_root(tilt, level), log_root(-tilt, level.flipped()))

    def kendall_tau(self) -> Value:
        return 2 * self.theta / 9

    def spearman_rho(self) -> Value:
        return self.theta / 3

    @classmethod
    def invert_tau(cls, tau: float, settings: Mapping[str, Any]) -> float:
        return 4.5 * tau

    def power_terms(self) -> list[tuple[Value, float, float]]:
        t = self.theta
        return [(1 + t, 1.0, 1.0), (-t, 2.0, 1.0), (-t, 1.0, 2.0), (t, 2.0, 2.0)]


class _InteriorFGM(FGM, listed=False):
    """With |theta| < 1 no corner is empty, and one tail of each value is enough."""

    def log_density(self, u: Tails, v: Tails) -> Value:
        return xp.log(1 + self.theta * (2 * u.upper - 1) * (2 * v.upper - 1))
