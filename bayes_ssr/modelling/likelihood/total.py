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
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.family import mapped


def log_likelihood(families: Families, rows: Rows, pattern: Pattern) -> Value:
    """Of one unit of each row, along the last axis. Values must lie inside their supports."""
    families = for_rows(families, rows) if rows.circumstances else families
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
        return sum(
            column.alone(k) if len(own) == 1 else xp.where(column.is_a(k), column.alone(k), 0.0)
            for column, own in columns
            for k in own
            if k != MISSING
        )
    (x, _), (y, _) = columns
    if len(kinds := list(product(*pattern.kinds))) == 1:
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


class Likelihood:
    """The total over units, a few rows at a time.

    At many parameter sets it pays to keep each kind of row ``apart``, so that it costs only its
    own term. At the optimiser's few, one call for all kinds is quicker.
    """

    def __init__(self, rows: Rows, *, apart: bool = True) -> None:
        self.rows, self.size, self.units = rows, len(rows.values), rows.units
        groups = [rows]
        if apart:  # A window then is a row of its own, which counts against the likelihood.
            against: dict[str, Any] = {"counts": -rows.weights, "circumstances": rows.circumstances}
            windows = [rows.windows._replace(**against)] if rows.windows else []
            groups = [g for each in (rows._replace(windows=None), *windows) for g in each.by_kind()]
        self.chunks = [(part, Pattern.of_rows(part)) for g in groups for part in g.chunks()]

    def __call__(self, families: Families, rough: bool = False) -> Value:
        """A ``rough`` mean over batches does for a draw's weight, but not for a derivative."""
        if not spreads_between(families):
            return sum(log_likelihood(families, r, kinds) @ r.weights for r, kinds in self.chunks)
        others = self._by_batch[2]
        rest = others({k: _in_middle_batch(member) for k, member in families.items()})
        return log_mean(*self.integrand(families), rough).sum(axis=-1) + rest

    def integrand(self, families: Families) -> tuple[LogFunction, Peak]:
        """Of each batch that has a row here, in the order of their numbers."""
        return batch_integrand(families, *self._by_batch[:2], log_likelihood)

    def at_positions(self, families: Families, positions: Value) -> Value:
        """Of the same batches, with their scores placed and not integrated out."""
        return log_density_at(families, self._by_batch[0], self.integrand(families)[0], positions)

    @cached_property
    def _by_batch(self) -> tuple[Rows, Pattern, "Likelihood"]:
        own = in_batch_order(self.rows.take(self.rows.batches >= 0))
        return own, Pattern.of_rows(own), Likelihood(self.rows.take(self.rows.batches < 0))

    @cached_property
    def brief(self) -> "Likelihood":
        """Nearly the same, up to a constant, from far fewer rows. With few already, itself."""
        rows = condensed(self.rows)
        return self if rows is self.rows else Likelihood(rows)


def _in_middle_batch(member: Any) -> Any:
    return member._replace(between=None) if isinstance(member, RowwiseMargin) else member


def in_batch_order(rows: Rows) -> Rows:
    """With the batches numbered afresh from 0. Rows that have none come first, as if they did."""
    rows = rows.take(np.argsort(rows.batches, kind="stable"))
    assert rows.circumstances is not None
    numbers = np.unique(rows.batches, return_inverse=True)[1]
    return rows._replace(circumstances=rows.circumstances._replace(batches=numbers))


def possible(total: Value) -> np.ndarray:
    """A parameter set that overflows counts as impossible."""
    return np.where(total < np.inf, total, -np.inf)
