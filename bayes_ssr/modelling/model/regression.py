"""A margin that conditions and batches move."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import Columns
from bayes_ssr.data.rows import MISSING, ROLES, Rows
from bayes_ssr.modelling.formulas.design_matrix import DesignMatrix
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.normal_means import Cases
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import (
    NON_NEGATIVE,
    REAL,
    Domain,
    Parameter,
    Reparameterisation,
)
from bayes_ssr.probability.family import mapped, unchecked
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.regression import (
    MarginalOverBatches,
    ShiftedByPredictor,
    placing_of,
)

PREFIXES = ("by", "spread_by")
BETWEEN, RATIO, SCORE = "batch_sd", "batch_ratio", "batch_score"
"""The spread between batches, that over the spread within, and a tested batch's normal score."""
_RATIO = Parameter(NON_NEGATIVE, prior={"dist": "HalfCauchy", "beta": 1.0})


class RowwiseMargin(NamedTuple):
    """The margin of each row, as the likelihood takes it."""

    base: Margin
    axis: Domain
    pivot: Value
    slopes: list[Value]
    spreads: list[Value]
    between: Value = None

    def given(self, terms: Value) -> ShiftedByPredictor:
        """The terms run along a last axis: those of the location, and then those of the spread."""
        effects = [c * terms[..., i] for i, c in enumerate([*self.slopes, *self.spreads])]
        move, stretch = sum(effects[: len(self.slopes)], np.float64(0)), np.float64(1)
        if self.spreads:
            stretch = xp.exp(sum(effects[len(self.slopes) :]))
            move = move + self.pivot * (1 - stretch)
        values = {"move": move, "stretch": stretch, "base": self.base, "axis": self.axis}
        return unchecked(ShiftedByPredictor, values)


def of_cases(member: Any, which: Cases) -> Any:
    """A margin or a copula with some of its parameter sets, which lie along a first axis."""
    return mapped(member, lambda p: p[which] if np.ndim(p) > 1 and len(p) > 1 else p)


@dataclass(frozen=True)
class RegressionComponent(Component):
    """Its family's own parameters are for average conditions, and for the middle batch.

    Attributes:
        formulas: By prefix.
        known: Fixed coefficients, and any fixed spread between batches.
        designs: This and the next four come from the data, in ``problem.resolving``.
        pivot: The parameter about which the spread grows.
        conditions: Those for which it answers, by the data's titles.
        batch: The tested batch for which it answers, and its likely score.
    """

    formulas: Mapping[str, str] = field(default_factory=dict)
    known: Mapping[str, float] = field(default_factory=dict)
    designs: tuple[DesignMatrix, ...] = ()
    axis: Domain | None = None
    pivot: str = ""
    batched: bool = False
    conditions: Mapping[str, float | str] | None = None
    batch: tuple[str, float] | None = None

    @staticmethod
    def of(component: Component, **more: Any) -> "RegressionComponent":
        own = {f.name: getattr(component, f.name) for f in fields(component)}
        return RegressionComponent(**own | more)

    @cached_property
    def plain(self) -> Component:
        plain = Component(*(getattr(self, f.name) for f in fields(Component)))
        own = {
            *plain.family.parameters,
            *(k for s in plain.family.reparameterisations for k in s.parameters),
        }
        return replace(plain, with_prior=tuple(k for k in self.with_prior if k in own))

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(title for d in self.designs for title in d.titles.values()))

    @cached_property
    def free(self) -> dict[str, Parameter]:
        own = {name: Parameter(REAL) for design in self.designs for name in design.names}
        own |= {BETWEEN: Parameter(NON_NEGATIVE)} if self.batched else {}
        return self.plain.free | {k: v for k, v in own.items() if k not in self.known}

    @cached_property
    def reparameterisations(self) -> list[Reparameterisation]:
        found = list(self.plain.reparameterisations)
        for design in (design for design in self.designs if design.orthogonal):
            parts = {k: Parameter(REAL) for k in design.working if k not in design.names}
            found.append(
                Reparameterisation(design.orthogonal, parts, partial(_coefficients, design), vars)
            )
        if BETWEEN in self.free and BETWEEN not in self.with_prior:
            found.append(Reparameterisation((BETWEEN,), {RATIO: _RATIO}, self._between, vars))
        return found

    def _between(self, local: Mapping[str, Value]) -> dict[str, Value]:
        assert self.axis is not None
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
            pivot = xp.log(pivot) if unit == "scale" else pivot + self.shift * (unit == "location")
        between = value(BETWEEN) if self.batched else None
        return RowwiseMargin(self.plain.build(params), self.axis, pivot, slopes, spreads, between)

    def terms_in(self, prefix: str) -> list[str]:
        """What a fit moves for that formula, by local name."""
        return [name for d in self.designs if d.prefix == prefix for name in d.working]

    def terms(self, table: Columns) -> np.ndarray:
        return np.hstack([design.columns(table) for design in self.designs])

    @cached_property
    def stated_terms(self) -> np.ndarray:
        """Those of its conditions or, with none stated, of the average ones."""
        if not self.conditions:
            return np.zeros(sum(len(design.names) for design in self.designs))
        return np.asarray(self.terms({k: np.array([v]) for k, v in self.conditions.items()})[0])

    def build(self, params: Mapping[str, Value], table: Columns | None = None) -> Margin:
        """At its own conditions, or at each row of a table of them."""
        varying = self.modelled(params)
        margin = varying.given(self.terms(table) if table and self.designs else self.stated_terms)
        if self.batch:
            return margin.further(varying.between * params.get(self.full(SCORE), self.batch[1]))
        if self.batched:
            return unchecked(MarginalOverBatches, {"between": varying.between, "within": margin})
        return margin

    def with_terms(self, rows: Rows) -> Rows:
        if not self.designs:
            return rows
        about, index = rows.circumstances, ROLES.index(self.role)
        assert about is not None
        own, terms = rows.status[:, index] != MISSING, list(about.terms)
        terms[index] = np.zeros((len(own), len(self.stated_terms)))
        table = {title: about.tables[index][title][about.places[own]] for title in self.covariates}
        terms[index][own] = self.terms(table)
        return rows._replace(circumstances=about._replace(terms=tuple(terms)))


def _coefficients(design: DesignMatrix, local: Mapping[str, Value]) -> dict[str, Value]:
    return {
        name: sum(b * local[k] for b, k in zip(row, design.working, strict=True) if b)
        for name, row in zip(design.names, design.basis, strict=True)
        if name in design.orthogonal
    }


def brought(rows: Rows, role: str, own: ShiftedByPredictor, to: ShiftedByPredictor) -> Rows:
    """Values that follow one margin, at the same places in another."""
    return moved_rows(rows, role, lambda x: to.from_base(own.to_base(x)))


def moved_rows(rows: Rows, role: str, move: Callable[[Value], Value]) -> Rows:
    """With a rising function, which may differ by row, applied to one role's values and limits."""
    index = ROLES.index(role)

    def moved(values: Value) -> Value:
        if values is not None:
            values = values.copy()
            values[:, index] = move(values[:, index])
        return values

    windows = rows.windows and moved_rows(rows.windows, role, move)
    return rows._replace(values=moved(rows.values), uppers=moved(rows.uppers), windows=windows)
