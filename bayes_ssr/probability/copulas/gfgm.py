"""The generalised FGM copula of Bairamov, Kotz and Bekci, as used by Domma et al. (2019)."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
from scipy import special

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import TINY
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas.base import Copula, member_at, parameter_range
from bayes_ssr.probability.declaration import REAL, Domain, parameter, setting
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError

type Factor = tuple[Value, Value]
"""A value at the nearer end of [0, 1] and the offset from it, kept apart so as not to cancel."""


@dataclass(frozen=True)
class _Kernel:
    """K(t) = t(1 - t^m)^p."""

    m: float
    p: float

    @property
    def bound(self) -> float:
        """1/max(-K')."""
        m, p = self.m, self.p
        return 1 / m if p == 1 else float(((1 + m * p) / (m * (p - 1))) ** (p - 1) / m)

    @property
    def area(self) -> float:
        """The integral of K from 0 to 1."""
        return float(self.p * special.beta(2 / self.m, self.p) / (2 + self.m * self.p))

    def series(self) -> list[tuple[float, float]]:
        """K as the terms (c, a) of a sum of c t^a, for a whole p."""
        p = int(self.p)
        return [((-1.0) ** j * comb(p, j), 1 + self.m * j) for j in range(p + 1)]

    def slope(self, t: Tails) -> Factor:
        """K'(t)."""
        m, p, s = self.m, self.p, t.power(self.m)
        fall = (1 + m * p) * s.lower * xp.exp((p - 1) * s.log_upper)
        from_start = xp.expm1((p - 1) * s.log_upper) - fall
        if p > 1:
            return 1.0, from_start
        early = s.lower < 0.5
        return xp.where(early, 1.0, -m), xp.where(early, from_start, (1 + m) * s.upper)

    def mean_slope(self, t: Tails, above: Value) -> Factor:
        """The mean of K' above or below t: -K/(1 - t) or K/t."""
        m, log_fade = self.m, self.p * t.power(self.m).log_upper
        end, offset = 0.0, -xp.exp(t.log_lower + log_fade - t.log_upper)
        if self.p == 1:
            gap = t.upper
            series = m * (m + 1) * gap * (1 / 2 - (m - 1) * gap * (1 / 6 - (m - 2) * gap / 24))
            late = gap * (m + 1) < 1e-3
            end, offset = xp.where(late, -m, 0.0), xp.where(late, series, offset)
        return xp.where(above, end, 1.0), xp.where(above, offset, xp.expm1(log_fade))


class GFGM(Copula):
    """The generalised FGM copula: C = uv + theta K1(u) K2(v), with K(t) = t(1 - t^m)^p.

    Args:
        theta: The dependence. Its range depends on the constants: see ``theta_range``.
        m1: The stress's constant m, above 0.
        m2: The strength's constant m, above 0.
        p1: The stress's constant p, at least 1.
        p2: The strength's constant p, at least 1.
    """

    theta: Value = parameter(REAL)
    m1: float = setting(1.0)
    m2: float = setting(1.0)
    p1: float = setting(1.0)
    p2: float = setting(1.0)

    @classmethod
    def checked_settings(cls, settings: dict[str, Any]) -> dict[str, Any]:
        checked = {name: finite_number(f"GFGM's {name}", v) for name, v in settings.items()}
        for name, value in checked.items():
            if value <= 0 or (name.startswith("p") and value < 1):
                raise InputError(f"GFGM needs m1, m2 > 0 and p1, p2 >= 1, not {name} = {value:g}.")
        return checked

    @classmethod
    def domain_of(cls, name: str, settings: Mapping[str, Any]) -> Domain:
        b1, b2 = (kernel.bound for kernel in _kernels(settings))
        return Domain(-min(1.0, b1 * b2), min(b1, b2), closed=True)

    @property
    def theta_range(self) -> tuple[float, float]:
        """The least and greatest theta for which these constants give a copula."""
        return parameter_range(GFGM, self.arguments)

    def _log_tilt(self, first: Factor, second: Factor) -> Value:
        """log(1 + theta * first * second)."""
        (end1, offset1), (end2, offset2) = first, second
        at_ends = 1 + self.theta * end1 * end2
        # At an end of theta's range this is 0 but for rounding. The switch keeps its gradient.
        at_ends = xp.where(xp.abs(at_ends) < 5e-16, at_ends - xp.constant(at_ends), at_ends)
        rest = self.theta * (offset1 * (end2 + offset2) + end1 * offset2)
        return xp.log(xp.maximum(at_ends + rest, TINY))

    def log_density(self, u: Tails, v: Tails) -> Value:
        k1, k2 = _kernels(self.arguments)
        return self._log_tilt(k1.slope(u), k2.slope(v))

    def conditional(self, u: Tails, v: Tails) -> Tails:
        k1, k2 = _kernels(self.arguments)
        slope = k1.slope(u)
        return Tails(
            v.log_lower + self._log_tilt(slope, k2.mean_slope(v, np.False_)),
            v.log_upper + self._log_tilt(slope, k2.mean_slope(v, np.True_)),
        )

    def log_quadrant(self, u: Tails, v: Tails, above_u: Value, above_v: Value) -> Value:
        k1, k2 = _kernels(self.arguments)
        tilt = self._log_tilt(k1.mean_slope(u, above_u), k2.mean_slope(v, above_v))
        return u.flipped_where(above_u).log_lower + v.flipped_where(above_v).log_lower + tilt

    def transposed(self) -> Copula:
        swapped = {"m1": self.m2, "m2": self.m1, "p1": self.p2, "p2": self.p1}
        return member_at(type(self), self.theta, swapped)

    def kendall_tau(self) -> Value:
        k1, k2 = _kernels(self.arguments)
        return 8 * self.theta * k1.area * k2.area

    def spearman_rho(self) -> Value:
        return 1.5 * self.kendall_tau()

    @classmethod
    def invert_tau(cls, tau: float, settings: Mapping[str, Any]) -> float:
        return float(tau / member_at(cls, 1.0, settings).kendall_tau())

    def power_terms(self) -> list[tuple[Value, float, float]] | None:
        # The terms alternate, and cancel when the powers are high.
        if self.p1 % 1 or self.p2 % 1 or self.p1 + self.p2 > 10:
            return None
        first, second = (kernel.series() for kernel in _kernels(self.arguments))
        products = [(self.theta * (c * d), a, b) for c, a in first for d, b in second]
        return [(1.0, 1.0, 1.0), *products]


def _kernels(settings: Mapping[str, Any]) -> tuple[_Kernel, _Kernel]:
    return _Kernel(settings["m1"], settings["p1"]), _Kernel(settings["m2"], settings["p2"])
