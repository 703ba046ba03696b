"""A distribution that is shifted by a linear predictor, and by a random effect for each batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import Columns
from bayes_ssr.data.rows import MISSING, ROLES, Rows
from bayes_ssr.modelling.component import BETWEEN, RATIO, Component
from bayes_ssr.modelling.design_matrix import DesignMatrix
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import Cases
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    NON_NEGATIVE,
    REAL,
    Domain,
    Parameter,
    Reparameterisation,
    is_end,
    mapped,
    unchecked,
)
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.shifted import (
    MarginalOverBatches,
    ScaledByPredictor,
    ShiftedByPredictor,
    placing_of,
)
from bayes_ssr.probability.moments import MOMENTS

PREFIXES = ("by", "spread_by")
SCORE = "batch_score"
"""The name of a tested batch's normal score."""
_LEAST_STRETCH = 1e-12
"""Where a line of means has passed 0, a distribution with a stated CV has shrunk to nothing."""
_RATIO = Parameter(NON_NEGATIVE, prior={"dist": "HalfCauchy", "beta": 1.0})


class RowwiseMargin(NamedTuple):
    """A distribution with its coefficients, from which the likelihood gets one for each row.

    Attributes:
        base: The distribution at average conditions, in the middle batch.
        axis: The support. The predictor is linear on its unconstrained scale, such as the log.
        pivot: The point on that scale about which the spread grows.
        slopes: The coefficients of the location.
        spreads: The coefficients of the log of the spread.
        between: The standard deviation between batches, or None without batches.
        mean: The mean of the base, if the spread is in proportion to the mean, and otherwise None.
    """

    base: Margin
    axis: Domain
    pivot: Value
    slopes: list[Value]
    spreads: list[Value]
    between: Value = None
    mean: Value = None

    def given(self, terms: Value) -> ShiftedByPredictor:
        """The distribution at terms of shape (..., term): the location's, then the spread's."""
        move, stretch = _combined(self.slopes, terms), np.float64(1)
        if self.mean is not None:
            # The mean moves in a straight line, and the whole distribution shrinks with it.
            stretch = xp.maximum(1 + move / self.mean, _LEAST_STRETCH)
            values = {"move": np.float64(0), "stretch": stretch, "base": self.base}
            return unchecked(ScaledByPredictor, values | {"axis": self.axis})
        if self.spreads:
            stretch = xp.exp(_combined(self.spreads, terms[..., len(self.slopes) :]))
            move = move + self.pivot * (1 - stretch)
        values = {"move": move, "stretch": stretch, "base": self.base, "axis": self.axis}
        return unchecked(ShiftedByPredictor, values)


def _combined(coefficients: Sequence[Value], terms: Value) -> Value:
    """The sum of each coefficient times its term, from the first term on."""
    shapes = set() if xp.is_tensor(terms, *coefficients) else set(map(np.shape, coefficients))
    is_columns = len(shapes) == 1 and min(shapes)[1:] == (1,) and terms.ndim == 2
    if is_columns and len(coefficients) > 2:  # Many sets at many rows are one matrix product.
        return np.hstack(coefficients) @ terms[:, : len(coefficients)].T
    return sum((c * terms[..., i] for i, c in enumerate(coefficients)), np.float64(0))


def of_cases(member: Any, which: Cases) -> Any:
    """A distribution or a copula with some of its parameter sets, which lie along a first axis."""
    return mapped(member, lambda p: p[which] if np.ndim(p) > 1 and len(p) > 1 else p)


@dataclass(frozen=True)
class RegressionComponent(Component):
    """A strength or a stress with formulas or batches.

    The family's own parameters are those at average conditions, in the middle batch.
    ``binding.resolved`` sets ``designs``, ``axis``, ``pivot`` and ``batched`` from the data.

    Attributes:
        formulas: The text of each formula, by its prefix.
        known: Fixed coefficients, and any fixed spread between batches.
        designs: The design matrix of each formula.
        axis: The support, on whose unconstrained scale the effects add.
        pivot: The parameter about which the spread grows.
        batched: Whether the role's values come in batches.
        conditions: The conditions that questions are about, by the covariates' titles.
        batch: The tested batch that questions are about, and its likely score.
        cv_at_average: Whether a stated CV holds only at the average conditions. Only a saved fit
            can have it so.
    """

    formulas: Mapping[str, str] = field(default_factory=dict)
    known: Mapping[str, float] = field(default_factory=dict)
    designs: tuple[DesignMatrix, ...] = ()
    axis: Domain | None = None
    pivot: str = ""
    batched: bool = False
    conditions: Mapping[str, float | str] | None = None
    batch: tuple[str, float] | None = None
    cv_at_average: bool = False

    @staticmethod
    def of(component: Component, **more: Any) -> "RegressionComponent":
        """A component with these further attributes."""
        own = {f.name: getattr(component, f.name) for f in fields(component)}
        return RegressionComponent(**own | more)

    @cached_property
    def plain(self) -> Component:
        plain = Component(*(getattr(self, f.name) for f in fields(Component)))
        own = {*plain.family.parameters, *MOMENTS}
        for reparameterisation in plain.family.reparameterisations:
            own.update(reparameterisation.parameters)
        return replace(plain, with_prior=tuple(k for k in self.with_prior if k in own))

    @property
    def covariates(self) -> list[str]:
        """The titles of the columns that the formulas use."""
        return list(dict.fromkeys(title for d in self.designs for title in d.titles.values()))

    @property
    def holds_cv(self) -> bool:
        """Whether it has a stated coefficient of variation, to hold at all conditions."""
        return self.moments is not None and "cv" in self.moments.names and not self.cv_at_average

    @cached_property
    def free(self) -> dict[str, Parameter]:
        own = {name: Parameter(REAL) for design in self.designs for name in design.names}
        if self.batched:
            own[BETWEEN] = Parameter(NON_NEGATIVE)
        return self.plain.free | {k: v for k, v in own.items() if k not in self.known}

    @cached_property
    def reparameterisations(self) -> list[Reparameterisation]:
        """The family's own, the orthogonal coefficients, and the ratio of the two spreads."""
        # Their starting values are not measured from a member, so ``vars`` is never called.
        found = list(self.plain.reparameterisations)
        for design in self.designs:
            if design.orthogonal:
                parts = {k: Parameter(REAL) for k in design.working if k not in design.names}
                restore = partial(_coefficients, design)
                found.append(Reparameterisation(design.orthogonal, parts, restore, vars))
        if BETWEEN in self.free and BETWEEN not in self.with_prior:
            found.append(Reparameterisation((BETWEEN,), {RATIO: _RATIO}, self._between, vars))
        return found

    def _between(self, local: Mapping[str, Value]) -> dict[str, Value]:
        """The spread between batches, from its ratio to the spread within them."""
        assert self.axis is not None
        if self.moments is not None:  # They have shared out the whole spread already.
            return {}
        base = self.plain.build({self.full(name): value for name, value in local.items()})
        return {BETWEEN: local[RATIO] * placing_of(base, self.axis).width}

    @cached_property
    def _trial_ends(self) -> np.ndarray:
        return self.plain._trial_ends  # noqa: SLF001

    def modelled(self, params: Mapping[str, Value]) -> RowwiseMargin:
        assert self.axis is not None
        given = {**self.fixed, **self.known}

        def value(name: str) -> Value:
            return given[name] if name in given else params[self.full(name)]

        slopes, spreads = (list(map(value, self.terms_in(prefix))) for prefix in PREFIXES)
        pivot = 0.0
        if spreads:
            unit, pivot = self.family.parameters[self.pivot].unit, value(self.pivot)
            if unit == "scale":
                pivot = xp.log(pivot)
            elif unit == "location":
                pivot = pivot + self.shift
        between = value(BETWEEN) if self.batched else None
        base, mean = self.plain.build(params), None
        # Effects on a log axis keep the CV by themselves.
        if self.holds_cv and slopes and not is_end(self.axis.lower):
            mean = base.mean_and_sd().mean
        return RowwiseMargin(base, self.axis, pivot, slopes, spreads, between, mean)

    def terms_in(self, prefix: str) -> list[str]:
        """The local names of the coordinates of one formula."""
        return [name for d in self.designs if d.prefix == prefix for name in d.working]

    def terms(self, table: Columns) -> np.ndarray:
        """The formulas' columns for a table of conditions, of shape (row, term)."""
        return np.hstack([design.columns(table) for design in self.designs])

    @cached_property
    def stated_terms(self) -> np.ndarray:
        """The terms at the stated conditions, or else at the average ones, of shape (term,)."""
        if not self.conditions:
            return np.zeros(sum(len(design.names) for design in self.designs))
        return np.asarray(self.terms({k: np.array([v]) for k, v in self.conditions.items()})[0])

    def build(self, params: Mapping[str, Value], table: Columns | None = None) -> Margin:
        """The distribution at the stated conditions, or at each row of a table of conditions.

        With batches it is that of a part from a new batch, unless a tested one is named.
        """
        varying = self.modelled(params)
        margin = varying.given(self.terms(table) if table and self.designs else self.stated_terms)
        if self.batch:
            return margin.further(varying.between * params.get(self.full(SCORE), self.batch[1]))
        if self.batched:
            within = unchecked(ShiftedByPredictor, margin.arguments)
            between = margin.effect_here(varying.between)
            return unchecked(MarginalOverBatches, {"between": between, "within": within})
        return margin

    def with_terms(self, rows: Rows) -> Rows:
        if not self.designs:
            return rows
        about, index = rows.circumstances, ROLES.index(self.role)
        assert about is not None
        present, terms = rows.status[:, index] != MISSING, list(about.terms)
        table = {k: about.tables[index][k][about.places[present]] for k in self.covariates}
        terms[index] = np.zeros((len(present), len(self.stated_terms)))
        terms[index][present] = self.terms(table)
        return rows._replace(circumstances=about._replace(terms=tuple(terms)))


def _coefficients(design: DesignMatrix, local: Mapping[str, Value]) -> dict[str, Value]:
    """A formula's coefficients, from their orthogonal coordinates."""
    return {
        name: sum(b * local[k] for b, k in zip(row, design.working, strict=True) if b)
        for name, row in zip(design.names, design.basis, strict=True)
        if name in design.orthogonal
    }


def brought(rows: Rows, role: str, source: ShiftedByPredictor, target: ShiftedByPredictor) -> Rows:
    """Map values that follow one distribution to the same quantiles of another."""
    return transformed_rows(rows, role, lambda x: target.from_base(source.to_base(x)))


def transformed_rows(rows: Rows, role: str, function: Callable[[Value], Value]) -> Rows:
    """Apply a rising function, which may differ by row, to one role's values and limits."""
    index = ROLES.index(role)

    def transformed(values: Value) -> Value:
        if values is None:
            return None
        values = values.copy()
        values[:, index] = function(values[:, index])
        return values

    return rows._replace(
        values=transformed(rows.values),
        uppers=transformed(rows.uppers),
        windows=transformed_rows(rows.windows, role, function) if rows.windows else None,
    )
