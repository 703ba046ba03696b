"""Copulas that are independence plus a polynomial: FGM, and its two generalisations."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from math import comb
from typing import Any

import numpy as np
from scipy import special

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import LOG_2, TINY, log_mix
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas.base import Copula, Reflecting, member_at, parameter_range
from bayes_ssr.probability.family import REAL, Domain, parameter, setting, unchecked
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError

# The Farlie-Gumbel-Morgenstern copula.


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


# The generalised FGM copula of Bairamov, Kotz and Bekci, as used by Domma et al. (2019).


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
                why = " With p below 1, its density is negative somewhere." if value > 0 else ""
                raise InputError(
                    f"GFGM needs m1, m2 > 0 and p1, p2 >= 1, not {name} = {value:g}.{why}"
                )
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


# Nadarajah's expansion of a copula in powers of u and v.


type Terms = tuple[tuple[float, float, float], ...]
type LogFactor = Callable[[float], Value]


class PowerSeries(Copula):
    """A copula that is a sum of powers: C is the sum of c u^a v^b.

    Args:
        terms: A list of (c, a, b), with every power at least 1.

    Raises:
        InputError: If the terms do not give uniform margins and a density that is nowhere negative.
    """

    terms: Terms = setting()

    @classmethod
    def checked_settings(cls, settings: dict[str, Any]) -> dict[str, Any]:
        terms = _merged(settings["terms"])
        _require_uniform_margins(terms)
        _require_positive_density(terms)
        return {"terms": terms}

    def _log_sum(self, of_u: LogFactor, of_v: LogFactor) -> Value:
        logs = [of_u(a) + of_v(b) for _, a, b in self.terms]
        top = xp.constant(reduce(xp.maximum, logs))
        total = sum(c * xp.exp(log - top) for (c, _, _), log in zip(self.terms, logs, strict=True))
        return top + xp.log(xp.maximum(total, TINY))

    def log_density(self, u: Tails, v: Tails) -> Value:
        return self._log_sum(_slope(u), _slope(v))

    def conditional(self, u: Tails, v: Tails) -> Tails:
        below, above = (self._log_sum(_slope(u), _mass(v, side)) for side in (np.False_, np.True_))
        return Tails(below, above)

    def log_quadrant(self, u: Tails, v: Tails, above_u: Value, above_v: Value) -> Value:
        return self._log_sum(_mass(u, above_u), _mass(v, above_v))

    def transposed(self) -> Copula:
        return unchecked(type(self), {"terms": tuple((c, b, a) for c, a, b in self.terms)})

    def kendall_tau(self) -> Value:
        c, a, b = np.array(self.terms).T
        pairs = np.outer(c, c * a * b) / (np.add.outer(a, a) * np.add.outer(b, b))
        return float(4 * pairs.sum() - 1)

    def spearman_rho(self) -> Value:
        return 12 * sum(c / ((a + 1) * (b + 1)) for c, a, b in self.terms) - 3

    def power_terms(self) -> list[tuple[Value, float, float]] | None:
        return list(self.terms) if sum(abs(c) for c, _, _ in self.terms) < 2000 else None


def _slope(t: Tails) -> LogFactor:
    """The log of the derivative of t^power, as a function of the power."""
    return lambda power: np.log(power) + (power - 1) * t.log_lower


def _mass(t: Tails, above: Value) -> LogFactor:
    """The log of t^power, or of 1 - t^power where ``above``, as a function of the power."""
    return lambda power: t.power(power).flipped_where(above).log_lower


def _merged(given: Any) -> Terms:
    """Return the given terms, checked, with those of equal powers added together."""
    try:
        table = np.array(given, dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 3 or not np.isfinite(table).all():
        raise InputError(f"PowerSeries' terms must be a list of (c, a, b) numbers, not {given!r}.")
    totals: defaultdict[tuple[float, float], float] = defaultdict(float)
    for c, a, b in table.tolist():
        totals[a, b] += c
    terms = tuple((c, a, b) for (a, b), c in totals.items() if c != 0)
    if any(min(a, b) < 1 for _, a, b in terms):
        raise InputError("PowerSeries' terms are no copula: every power must be at least 1.")
    return terms


def _require_uniform_margins(terms: Terms) -> None:
    for position, identity in ((1, "C(u, 1) = u"), (2, "C(1, v) = v")):
        excess: defaultdict[float, float] = defaultdict(float, {1.0: -1.0})
        for term in terms:
            excess[round(term[position], 10)] += term[0]
        if max(map(abs, excess.values())) > 1e-12 * max(1, sum(abs(t[0]) for t in terms)):
            raise InputError(f"PowerSeries' terms are no copula: {identity} does not hold.")


def _require_positive_density(terms: Terms) -> None:
    c, a, b = np.array(terms).T
    near_end = np.geomspace(1e-12, 0.01, 60)
    grid = np.concatenate([[0], near_end, np.linspace(0.01, 0.99, 400), 1 - near_end, [1]])
    density = (c * a * grid[:, None] ** (a - 1)) @ (b * grid[:, None] ** (b - 1)).T
    if density.min() < -1e-13 * np.abs(c * a * b).sum():
        u, v = grid[list(np.unravel_index(density.argmin(), density.shape))]
        raise InputError(
            f"PowerSeries' terms are no copula: the density is {density.min():.3g} at "
            f"u = {u:.3g}, v = {v:.3g}."
        )
