"""The one likelihood, for the samplers and for the optimiser."""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import EXACT, LEFT, MISSING, RIGHT, ROLES, Rows
from bayes_ssr.ground import xp
from bayes_ssr.ground.numerics.tails import Tails
from bayes_ssr.ground.xp import Value
from bayes_ssr.probability.copulas import Copula, Independence
from bayes_ssr.probability.family import mapped
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.parts import Parts

CENSORED = 1
"""The kind of a value is its status, without the side."""


class Pattern(NamedTuple):
    """Which kinds of value occur. A graph holds only the terms that they need."""

    censored: bool
    missing: bool

    @staticmethod
    def of(status: np.ndarray) -> "Pattern":
        return Pattern(bool((np.abs(status) == 1).any()), bool((status == MISSING).any()))

    @property
    def kinds(self) -> list[int]:
        return [EXACT] + [CENSORED] * self.censored + [MISSING] * self.missing


class _Column:
    """One role's values under its margin. Each form is worked out when a term needs it."""

    def __init__(self, margin: Margin, values: Value, status: Value) -> None:
        self.margin, self.values, self.status = margin, values, status

    @cached_property
    def log_density(self) -> Value:
        return self.margin.log_density(self.values)

    @cached_property
    def tails(self) -> Tails:
        return self.margin.tails(self.values)

    @property
    def above(self) -> Value:
        return _is(self.status, RIGHT)

    def is_a(self, kind: int) -> Value:
        return self.above | _is(self.status, LEFT) if kind == CENSORED else _is(self.status, kind)

    def log_beyond(self, p: Tails) -> Value:
        if not xp.is_tensor(self.status) and self.above.all():
            return p.log_upper
        return xp.where(self.above, p.log_upper, p.log_lower)

    def alone(self, kind: int) -> Value:
        """The density of an exact value, the tail beyond a censored one, and 0 for none."""
        if kind == MISSING:
            return 0.0
        return self.log_density if kind == EXACT else self.log_beyond(self.tails)


def _is(status: Value, code: int) -> Value:
    return (status >= code) & (status <= code)  # A tensor's == compares identity.


def _term(copula: Copula, x: _Column, y: _Column, x_kind: int, y_kind: int) -> Value:
    """The log-likelihood of rows whose strength and stress are of these kinds."""
    if MISSING in (x_kind, y_kind) or isinstance(copula, Independence):
        return x.alone(x_kind) + y.alone(y_kind)
    v, u = x.tails, y.tails
    if x_kind == y_kind == EXACT:
        return x.log_density + y.log_density + copula.log_density(u, v)
    if y_kind == EXACT:
        return y.log_density + x.log_beyond(copula.conditional(u, v))
    if x_kind == EXACT:
        return x.log_density + y.log_beyond(copula.transposed().conditional(v, u))
    return copula.log_quadrant(u, v, y.above, x.above)


def margin_log_likelihood(margin: Margin, x: Value, status: Value, pattern: Pattern) -> Value:
    column = _Column(margin, x, status)
    if not any(pattern):
        return column.log_density
    return sum(
        xp.where(column.is_a(k), column.alone(k), 0.0) for k in pattern.kinds if k != MISSING
    )


def log_likelihood(joint: Parts, rows: Rows, pattern: Pattern) -> Value:
    """For values inside their margins' supports. Rows run along the last axis of the result."""
    x, y = _columns(joint, rows)
    copula = joint.copula
    if isinstance(copula, Independence):
        return sum(margin_log_likelihood(c.margin, c.values, c.status, pattern) for c in (x, y))
    if not any(pattern):
        return _term(copula, x, y, EXACT, EXACT)
    apart = [(CENSORED, CENSORED)] if pattern.censored and copula.has_costly_quadrant else []
    total = sum(
        xp.where(x.is_a(a) & y.is_a(b), _term(copula, x, y, a, b), 0.0)
        for a, b in product(pattern.kinds, repeat=2)
        if (a, b) not in [(MISSING, MISSING), *apart]
    )
    if not apart:
        return total
    at = xp.nonzero(x.is_a(CENSORED) & y.is_a(CENSORED))
    quadrant = mapped(copula, lambda value: xp.take(value, at)).log_quadrant(
        y.tails.take(at), x.tails.take(at), xp.take(y.above, at), xp.take(x.above, at)
    )
    return xp.add_at(total, at, quadrant)


def _columns(joint: Parts, rows: Rows) -> tuple[_Column, _Column]:
    return (
        _Column(joint.strength, rows.values[..., 0], rows.status[..., 0]),
        _Column(joint.stress, rows.values[..., 1], rows.status[..., 1]),
    )


class Sorted:
    """Rows sorted by kind, so that at many parameter sets each row costs only its own term."""

    def __init__(self, rows: Rows) -> None:
        self.n, kinds = len(rows.values), np.abs(rows.status)
        self.groups = [
            (part, int(a), int(b))
            for a, b in product((EXACT, CENSORED, MISSING), repeat=2)
            if (a, b) != (MISSING, MISSING)
            for part in rows.take((kinds[:, 0] == a) & (kinds[:, 1] == b)).chunks()
        ]

    def of_joint(self, joint: Parts) -> Value:
        """The total over rows."""
        return sum(
            _term(joint.copula, *_columns(joint, rows), a, b).sum(axis=-1)
            for rows, a, b in self.groups
        )

    def of_margin(self, margin: Margin, role: str) -> Value:
        i = ROLES.index(role)
        return sum(
            _Column(margin, rows.values[:, i], rows.status[:, i]).alone(kinds[i]).sum(axis=-1)
            for rows, *kinds in self.groups
            if kinds[i] != MISSING
        )


def row_total(of_rows: Callable[[Rows], Value], rows: Rows) -> np.ndarray:
    """The sum over rows."""
    return possible(sum(of_rows(part).sum(axis=-1) for part in rows.chunks()))


def possible(total: Value) -> np.ndarray:
    """A parameter set that overflows counts as impossible."""
    return np.where(total < np.inf, total, -np.inf)
