"""Frank's copula, written through (e^x - 1)/x so that theta = 0 is an ordinary point."""

import numpy as np
from scipy import special

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import log1p_shortfall, log_exprel, quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas.base import Reflecting
from bayes_ssr.probability.declaration import REAL, parameter


class Frank(Reflecting):
    """Frank's copula, which reaches every tau, and has no tail dependence.

    Args:
        theta: The dependence, which may be any real number. At 0 there is none.
    """

    theta: Value = parameter(REAL, prior={"dist": "StudentT", "nu": 3.0, "mu": 0.0, "sigma": 6.0})

    def _log_odds_terms(self, u: Tails, v: Tails) -> tuple[Value, Value]:
        """The logs of two terms in the ratio h : 1 - h, whose sum is the usual denominator."""
        theta = self.theta
        return (
            v.log_lower + log_exprel(-theta * v.lower) - theta * u.lower,
            v.log_upper + log_exprel(-theta * v.upper) - theta * v.lower,
        )

    def log_density(self, u: Tails, v: Tails) -> Value:
        log_denominator = xp.logaddexp(*self._log_odds_terms(u, v))
        return log_exprel(-self.theta) - self.theta * (u.lower + v.lower) - 2 * log_denominator

    def conditional(self, u: Tails, v: Tails) -> Tails:
        below, above = self._log_odds_terms(u, v)
        return Tails.from_logit(below - above)

    def log_lower_quadrant(self, u: Tails, v: Tails) -> Value:
        # C = -log(1 - theta*q)/theta.
        theta, whole = self.theta, log_exprel(-self.theta)
        log_q = sum(p.log_lower + log_exprel(-theta * p.lower) for p in (u, v)) - whole
        y = theta * xp.exp(xp.minimum(log_q, 300.0))
        small = xp.abs(y) < 0.1
        near = log_q + xp.log1p(-log1p_shortfall(-xp.where(small, y, 0.0)))
        log_rest = xp.logaddexp(*self._log_odds_terms(u, v)) - whole
        far = xp.log(xp.where(small, 1.0, -log_rest) / xp.where(small, 1.0, theta))
        return xp.where(small, near, far)

    @quiet
    def kendall_tau(self) -> Value:
        size = np.maximum(np.abs(self.theta), 0.05)
        rest = -np.expm1(-size)
        debye = (np.pi**2 / 6 + size * np.log(rest) - special.spence(rest)) / size
        series = self.theta / 9 - self.theta**3 / 900 + self.theta**5 / 52920
        return np.where(size > 0.05, np.sign(self.theta) * (1 - 4 * (1 - debye) / size), series)
