"""The one likelihood, for the samplers and for the optimiser."""

from collections.abc import Callable
from itertools import product

import numpy as np

from bayes_ssr.data.rows import EXACT, INTERVAL, MISSING, ROLES, Rows
from bayes_ssr.ground import xp
from bayes_ssr.ground.xp import Value
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.family import mapped
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.parts import Parts
from bayes_ssr.problem.pattern import CENSORED, Pattern
from bayes_ssr.problem.terms import Column, term


def log_likelihood(joint: Parts, rows: Rows, pattern: Pattern) -> Value:
    """Of one unit of each row, along the last axis. Values must lie inside their supports."""
    total = _log_chance(joint, rows, pattern)
    if rows.windows and pattern.windows:
        return total - _log_chance(joint, rows.windows, pattern.windows)
    return total


def margin_log_likelihood(margin: Margin, role: str, rows: Rows, pattern: Pattern) -> Value:
    """The same for one margin by itself."""
    total = _log_margin(margin, ROLES.index(role), rows, pattern)
    if rows.windows and pattern.windows:
        return total - _log_margin(margin, ROLES.index(role), rows.windows, pattern.windows)
    return total


def _log_margin(margin: Margin, index: int, rows: Rows, pattern: Pattern) -> Value:
    column = Column(margin, rows, index)
    if pattern.absent[index]:
        return xp.zeros_like(column.values)
    if len(kinds := pattern.kinds[index]) == 1:
        return column.alone(kinds[0])
    return sum(xp.where(column.is_a(k), column.alone(k), 0.0) for k in kinds if k != MISSING)


def _log_chance(joint: Parts, rows: Rows, pattern: Pattern) -> Value:
    copula, kinds = joint.copula, list(product(*pattern.kinds))
    if isinstance(copula, Independence) or any(pattern.absent):
        return _log_margin(joint.strength, 0, rows, pattern) + _log_margin(
            joint.stress, 1, rows, pattern
        )
    x, y = _columns(joint, rows)
    if len(kinds) == 1:
        return term(copula, x, y, *kinds[0])
    apart = {(CENSORED, CENSORED)} & set(kinds) if copula.has_costly_quadrant else set()
    total = sum(
        xp.where(x.is_a(a) & y.is_a(b), term(copula, x, y, a, b), 0.0)
        for a, b in kinds
        if (a, b) not in [(MISSING, MISSING), *apart]
    )
    if not apart:
        return total
    at = xp.nonzero(x.is_a(CENSORED) & y.is_a(CENSORED))
    quadrant = mapped(copula, lambda value: xp.take(value, at)).log_quadrant(
        y.tails.take(at), x.tails.take(at), xp.take(y.above, at), xp.take(x.above, at)
    )
    return xp.add_at(total, at, quadrant)


def _columns(joint: Parts, rows: Rows) -> tuple[Column, Column]:
    return Column(joint.strength, rows, 0), Column(joint.stress, rows, 1)


def _total(per_unit: Value, rows: Rows) -> Value:
    return per_unit.sum(axis=-1) if rows.counts is None else per_unit @ rows.counts


class Sorted:
    """Rows sorted by kind, so that at many parameter sets each row costs only its own term."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.size, self.units = rows, len(rows.values), rows.units
        # A window counts against the likelihood.
        windows = [rows.windows._replace(counts=-rows.weights)] if rows.windows else []
        self.groups = [
            (part, a, b)
            for each in (rows._replace(windows=None), *windows)
            for a, b in product((EXACT, CENSORED, MISSING, INTERVAL), repeat=2)
            if (a, b) != (MISSING, MISSING)
            and (alike := (np.abs(each.status) == (a, b)).all(axis=1)).any()
            for part in each.take(alike).chunks()
        ]

    def of_joint(self, joint: Parts) -> Value:
        """The total over rows."""
        return sum(
            _total(term(joint.copula, *_columns(joint, rows), a, b), rows)
            for rows, a, b in self.groups
        )

    def of_margin(self, margin: Margin, role: str) -> Value:
        i = ROLES.index(role)
        return sum(
            _total(Column(margin, rows, i).alone(kinds[i]), rows)
            for rows, *kinds in self.groups
            if kinds[i] != MISSING
        )


def row_total(of_rows: Callable[[Rows], Value], rows: Rows) -> np.ndarray:
    """The sum over units."""
    return possible(sum(_total(of_rows(part), part) for part in rows.chunks()))


def possible(total: Value) -> np.ndarray:
    """A parameter set that overflows counts as impossible."""
    return np.where(total < np.inf, total, -np.inf)
