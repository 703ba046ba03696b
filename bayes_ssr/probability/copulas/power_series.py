"""Nadarajah's expansion of a copula in powers of u and v."""

from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import TINY
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas.base import Copula
from bayes_ssr.probability.declaration import setting
from bayes_ssr.probability.family import unchecked
from bayes_ssr.utils.errors import InputError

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
