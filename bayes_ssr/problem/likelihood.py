"""The one likelihood, for NUTS and for the optimiser. It gives a value for each row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import EXACT, LEFT, MISSING, RIGHT, Rows
from bayes_ssr.ground import xp
from bayes_ssr.ground.numerics.tails import Tails
from bayes_ssr.ground.xp import Value
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.family import mapped
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.parts import Parts


class Pattern(NamedTuple):
    """Which kinds of value occur. A graph holds only the terms that they need."""

    censored: bool
    missing: bool

    @staticmethod
    def of(status: np.ndarray) -> "Pattern":
        return Pattern(bool((np.abs(status) == 1).any()), bool((status == MISSING).any()))


def _is(status: Value, code: int) -> Value:
    return (status >= code) & (status <= code)  # A tensor's == compares identity.


def _is_censored(status: Value) -> Value:
    return _is(status, RIGHT) | _is(status, LEFT)


def _log_beyond(p: Tails, status: Value) -> Value:
    return xp.where(_is(status, RIGHT), p.log_upper, p.log_lower)


def margin_log_likelihood(margin: Margin, x: Value, status: Value, pattern: Pattern) -> Value:
    """The density of an exact value, the tail beyond a censored one, and 0 for a missing one."""
    if not any(pattern):
        return margin.log_density(x)
    other: Value = 0.0
    if pattern.censored:
        other = xp.where(_is(status, MISSING), 0.0, _log_beyond(margin.tails(x), status))
    return xp.where(_is(status, EXACT), margin.log_density(x), other)


def log_likelihood(joint: Parts, rows: Rows, pattern: Pattern) -> Value:
    """For values inside their margins' supports. Rows run along the last axis of the result."""
    x, y = rows.values[..., 0], rows.values[..., 1]
    x_status, y_status = rows.status[..., 0], rows.status[..., 1]
    strength, stress, copula = joint.families
    if isinstance(copula, Independence):
        first = margin_log_likelihood(strength, x, x_status, pattern)
        return first + margin_log_likelihood(stress, y, y_status, pattern)
    v, u = strength.tails(x), stress.tails(y)
    log_f, log_g, log_c = strength.log_density(x), stress.log_density(y), copula.log_density(u, v)
    if not any(pattern):
        return log_f + log_g + log_c

    x_exact, y_exact = _is(x_status, EXACT), _is(y_status, EXACT)
    terms = [(x_exact, log_f), (y_exact, log_g), (x_exact & y_exact, log_c)]
    if not pattern.censored:
        return _sum_where(terms)
    x_censored, y_censored = _is_censored(x_status), _is_censored(y_status)
    terms += [
        (x_censored & y_exact, _log_beyond(copula.conditional(u, v), x_status)),
        (y_censored & x_exact, _log_beyond(copula.transposed().conditional(v, u), y_status)),
    ]
    if pattern.missing:
        terms += [
            (x_censored & _is(y_status, MISSING), _log_beyond(v, x_status)),
            (y_censored & _is(x_status, MISSING), _log_beyond(u, y_status)),
        ]
    both, sides = x_censored & y_censored, (_is(y_status, RIGHT), _is(x_status, RIGHT))
    if not copula.has_costly_quadrant:
        return _sum_where([*terms, (both, copula.log_quadrant(u, v, *sides))])
    at = xp.nonzero(both)
    quadrant = mapped(copula, lambda value: xp.take(value, at)).log_quadrant(
        u.take(at), v.take(at), *(xp.take(side, at) for side in sides)
    )
    return xp.add_at(_sum_where(terms), at, quadrant)


def _sum_where(terms: list[tuple[Value, Value]]) -> Value:
    return sum(xp.where(applies, term, 0.0) for applies, term in terms)


def row_total(of_rows: Callable[[Rows], Value], rows: Rows) -> np.ndarray:
    """The sum over rows. A parameter set that overflows counts as impossible."""
    total = sum(of_rows(part).sum(axis=-1) for part in rows.chunks())
    return np.where(total < np.inf, total, -np.inf)
