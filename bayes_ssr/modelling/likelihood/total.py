"""The one likelihood, for the samplers and for the optimiser."""

from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bayes_ssr.data.rows import MISSING, ROLES, Rows
from bayes_ssr.modelling.likelihood.batches import (
    Families,
    batch_integrand,
    for_rows,
    log_density_at,
    spreads_between,
)
from bayes_ssr.modelling.likelihood.condensing import condensed
from bayes_ssr.modelling.likelihood.pattern import CENSORED, Pattern
from bayes_ssr.modelling.likelihood.terms import Column, term
from bayes_ssr.modelling.model.regression import RowwiseMargin
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.normal_means import LogFunction, Peak, log_mean
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas import Copula, Independence
from bayes_ssr.probability.family import mapped


def log_likelihood(families: Families, rows: Rows, pattern: Pattern) -> Value:
    """The log-likelihood of one unit of each row, along the last axis.

    Values must lie inside their supports. A truncated row is divided by the chance of its window.
    """
    if rows.circumstances:
        families = for_rows(families, rows)
    if rows.windows and pattern.windows:
        inside = log_likelihood(families, rows.windows, pattern.windows)
        return log_likelihood(families, rows, pattern._replace(windows=None)) - inside
    columns = [
        (Column(families[role], rows, i), pattern.kinds[i])
        for i, role in enumerate(ROLES)
        if role in families and not pattern.absent[i]
    ]
    if not columns:
        return xp.zeros_like(rows.values[..., 0])
    copula = families.get("copula")
    if len(columns) == 1 or copula is None or isinstance(copula, Independence):
        return _log_independent(columns)
    return _log_dependent(copula, columns[0][0], columns[1][0], pattern)


def _log_independent(columns: list[tuple[Column, tuple[int, ...]]]) -> Value:
    """The sum of each column's own terms, given the kinds of value that it holds."""
    total: Value = 0
    for column, kinds in columns:
        for kind in kinds:
            if kind == MISSING:
                continue
            logs = column.alone(kind)
            total = total + (logs if len(kinds) == 1 else xp.where(column.is_a(kind), logs, 0.0))
    return total


def _log_dependent(copula: Copula, x: Column, y: Column, pattern: Pattern) -> Value:
    """Each row's term under a copula, for the strength x and the stress y."""
    kinds = list(product(*pattern.kinds))
    if len(kinds) == 1:
        return term(copula, x, y, *kinds[0])
    # Most terms are found for every row and then masked. A costly one gets only its own rows.
    quadrant_apart = copula.has_costly_quadrant and (CENSORED, CENSORED) in kinds
    skipped = [(MISSING, MISSING)]
    if quadrant_apart:
        skipped.append((CENSORED, CENSORED))
    total = sum(
        xp.where(x.is_a(a) & y.is_a(b), term(copula, x, y, a, b), 0.0)
        for a, b in kinds
        if (a, b) not in skipped
    )
    if not quadrant_apart:
        return total
    at = xp.nonzero(x.is_a(CENSORED) & y.is_a(CENSORED))
    quadrant = mapped(copula, lambda value: xp.take(value, at)).log_quadrant(
        y.tails.take(at), x.tails.take(at), xp.take(y.above, at), xp.take(x.above, at)
    )
    return xp.add_at(total, at, quadrant)


class Likelihood:
    """The log-likelihood of a whole sample, as a function of its distributions.

    At many parameter sets it pays to keep each kind of row ``apart``, so that it costs only its
    own term. At the optimiser's few, one call for all kinds is quicker.
    """

    def __init__(self, rows: Rows, *, apart: bool = True) -> None:
        self.rows, self.size, self.units = rows, len(rows.values), rows.units
        groups = _groups_by_kind(rows) if apart else [rows]
        self.chunks = [(part, Pattern.of_rows(part)) for group in groups for part in group.chunks()]

    def __call__(self, families: Families, rough: bool = False) -> Value:
        """The total, of shape (set,), for parameters of shape (set, 1).

        A ``rough`` integral over batches' effects does for a draw's weight, but not for a
        derivative.
        """
        if not spreads_between(families):
            return sum(log_likelihood(families, r, kinds) @ r.weights for r, kinds in self.chunks)
        middle_batch = {role: _in_middle_batch(member) for role, member in families.items()}
        unbatched = self._unbatched(middle_batch)
        return log_mean(*self.integrand(families), rough).sum(axis=-1) + unbatched

    def integrand(self, families: Families) -> tuple[LogFunction, Peak]:
        """The ``batch_integrand`` of each batch that has a row here, in order of their numbers."""
        rows, pattern = self._batched
        return batch_integrand(families, rows, pattern, log_likelihood)

    def at_positions(self, families: Families, points: Value) -> Value:
        """Each batch's log density with its effect at NUTS's point, and not integrated out."""
        rows, _ = self._batched
        given, _ = self.integrand(families)
        return log_density_at(families, rows, given, points)

    @cached_property
    def _batched(self) -> tuple[Rows, Pattern]:
        """The rows that are in a batch, in order, and their pattern."""
        rows = in_batch_order(self.rows.take(self.rows.batches >= 0))
        return rows, Pattern.of_rows(rows)

    @cached_property
    def _unbatched(self) -> "Likelihood":
        """The likelihood of the rows that are in no batch."""
        return Likelihood(self.rows.take(self.rows.batches < 0))

    @cached_property
    def brief(self) -> "Likelihood":
        """Nearly the same likelihood, up to a constant, from far fewer rows, if there are many."""
        rows = condensed(self.rows)
        return self if rows is self.rows else Likelihood(rows)


def _groups_by_kind(rows: Rows) -> list[Rows]:
    """Split rows by kind. A window becomes a row of its own, with a negative count."""
    groups = list(rows._replace(windows=None).by_kind())
    if rows.windows:
        windows = rows.windows._replace(counts=-rows.weights, circumstances=rows.circumstances)
        groups += windows.by_kind()
    return groups


def _in_middle_batch(member: Any) -> Any:
    return member._replace(between=None) if isinstance(member, RowwiseMargin) else member


def in_batch_order(rows: Rows) -> Rows:
    """The rows sorted by batch, with the batches numbered afresh from 0.

    Rows that are in no batch come first, and are numbered as if they made one.
    """
    rows = rows.take(np.argsort(rows.batches, kind="stable"))
    assert rows.circumstances is not None
    numbers = np.unique(rows.batches, return_inverse=True)[1]
    return rows._replace(circumstances=rows.circumstances._replace(batches=numbers))


def possible(total: Value) -> np.ndarray:
    """Log densities with -inf in place of NaN and +inf, so that an overflow is impossible."""
    return np.where(total < np.inf, total, -np.inf)
