"""A formula's columns of numbers, for the data and for any other conditions."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from bayes_ssr.data.covariates import Columns, is_numeric, level_named, levels_of, matching
from bayes_ssr.data.observations import Sample
from bayes_ssr.modelling.formulas import factor_checks
from bayes_ssr.modelling.formulas.factor_checks import undefined as undefined
from bayes_ssr.modelling.formulas.parser import Factor, covariates_in, factors_in, terms_of
from bayes_ssr.utils.errors import InputError, unknown_name

_MIN_UNEXPLAINED = 1e-7
"""The share of a column's length that the columns before it must leave unexplained."""
_MAX_COLUMNS = 40

type NamedColumn = tuple[str, np.ndarray]


def storable(name: str) -> str:
    """The name with a division slash for each "/", which netCDF and PyMC do not allow."""
    return name.replace("/", "\u2215")


@dataclass(frozen=True)
class DesignMatrix:
    """How a formula turns covariates into the columns of a linear predictor.

    The columns are centred, so a family's own parameters are those of average conditions. Those
    whose coefficients have default priors are also made orthogonal, so that neither a covariate's
    origin nor the order of levels changes what the priors say. A fit estimates the coefficients
    of these working columns, and ``basis`` turns them into the user's.

    Attributes:
        prefix: "by" for the location, or "spread_by" for the spread.
        formula: The formula's text.
        titles: The column in the data for each of the formula's names.
        labelled: The titles of the columns that hold text.
        levels: The labels of each categorical factor, by its title.
        names: The coefficients' names, without the role.
        centre: Each raw column's mean in the data, of shape (coefficients,).
        basis: The matrix that takes the working coefficients to the user's, of shape
            (coefficients, coefficients).
        orthogonal: The coefficients that are reparameterised by working ones.
    """

    prefix: str
    formula: str
    titles: Mapping[str, str] = field(default_factory=dict)
    labelled: tuple[str, ...] = ()
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    centre: tuple[float, ...] = ()
    basis: tuple[tuple[float, ...], ...] = ()
    orthogonal: tuple[str, ...] = ()

    @cached_property
    def working(self) -> tuple[str, ...]:
        """The names of the coefficients of ``columns``."""
        parts = {name: f"{self.prefix}_part_{i + 1}" for i, name in enumerate(self.orthogonal)}
        return tuple(parts.get(name, name) for name in self.names)

    def columns(self, table: Columns) -> np.ndarray:
        """The working columns at each row of a table, of shape (rows, coefficients)."""
        with np.errstate(all="ignore"):
            raw = np.column_stack([values for _, values in self.raw_columns(table)])
            return np.asarray((raw - self.centre) @ np.array(self.basis))

    def raw_columns(self, table: Columns) -> Iterator[NamedColumn]:
        """The columns as the formula states them, each of shape (rows,), with their titles.

        A categorical factor has an indicator for each level but its first, with which the others
        are compared. Where the formula lacks the term that is left without that factor, nothing
        else stands for the first level, so it has an indicator too. This is R's rule.
        """
        terms = terms_of(self.formula)
        present = {frozenset(term) for term in [(), *terms]}
        for term in terms:
            codings = [
                self._coded(factor, table, all_levels=frozenset(term) - {factor} not in present)
                for factor in term
            ]
            for parts in product(*codings):
                titles, values = zip(*parts, strict=True)
                yield ":".join(titles), np.prod(values, axis=0, dtype=float)

    def skeleton(self) -> "DesignMatrix":
        """The design without anything that comes from the data, as a key for compiled code."""
        return DesignMatrix(self.prefix, "", names=self.working)

    def _coded(self, factor: Factor, table: Columns, all_levels: bool) -> list[NamedColumn]:
        """A numeric factor's values, or a categorical one's indicators."""
        values = factor.expression.evaluate(_inputs_of(factor, self.titles, table))
        levels = self.levels.get(factor.title)
        if levels is None:
            return [(factor.title, values)]
        labels, codes = levels_of(values)
        matched = [level_named(label, levels) for label in labels]
        if None in matched:
            raise unknown_name(f"level of {factor.title}", labels[matched.index(None)], levels)
        level_of_row = np.array(matched)[codes]
        coded = levels if all_levels else levels[1:]
        return [(f"{factor.title}[{level}]", level_of_row == level) for level in coded]


def design_of(prefix: str, formula: str, sample: Sample, stated: Collection[str]) -> DesignMatrix:
    """The design matrix of a formula on a sample, which must be able to show every effect.

    ``stated`` names the coefficients that are fixed or have a prior. They keep their raw columns.
    """
    keyword = f"{sample.label.role}_{prefix}"
    titles = _column_titles(formula, sample, keyword)
    table = {title: sample.covariates[title][sample.present] for title in titles.values()}
    factor_checks.check_complete(table, sample)
    levels = {}
    for factor in factors_in(formula):
        values = factor_checks.checked_values(factor, _inputs_of(factor, titles, table), sample)
        if factor.as_labels or not is_numeric(values):
            levels[factor.title], codes = levels_of(values)
            if not any(name.startswith(f"{prefix}_{storable(factor.title)}[") for name in stated):
                factor_checks.check_levels(factor, levels[factor.title], codes, sample, prefix)
        if len(np.unique(values)) < 2:
            raise InputError(
                f"In {keyword}, {factor.title} is the same in every row, so its effect cannot be "
                "found. Leave it out, or test at other conditions."
            )
    labelled = tuple(title for title, column in table.items() if not is_numeric(column))
    design = DesignMatrix(prefix, formula, titles, labelled, levels)
    columns = list(islice(design.raw_columns(table), _MAX_COLUMNS + 1))
    if len(columns) > _MAX_COLUMNS:
        raise InputError(
            f"{keyword} has more than {_MAX_COLUMNS} coefficients. If its labels mark batches, "
            f"give them as {sample.label.role}_batch."
        )
    return _with_basis(design, columns, sample, stated)


def _inputs_of(factor: Factor, titles: Mapping[str, str], table: Columns) -> Columns:
    """The columns of a table that a factor uses, by the formula's names for them."""
    return {name: table[titles[name]] for name in factor.expression.mentioned if name in titles}


def _column_titles(formula: str, sample: Sample, keyword: str) -> dict[str, str]:
    """The title of the covariate that each of the formula's names means."""
    titles = {}
    for name in covariates_in(formula):
        found = matching(name, sample.covariates)
        if not found:
            error = unknown_name(f"covariate, in {keyword},", name, sample.covariates)
            raise InputError(
                f"{error} Give the data covariates= or, for a second sample, stress_covariates=."
            )
        titles[name] = found[0]
    # A covariate that is called exactly pi takes the place of the constant.
    for factor in factors_in(formula):
        for name in factor.expression.mentioned:
            if name in sample.covariates:
                titles.setdefault(name, name)
    return titles


def _with_basis(
    design: DesignMatrix, columns: list[NamedColumn], sample: Sample, stated: Collection[str]
) -> DesignMatrix:
    """The design with the centre and the basis of its raw columns in the data."""
    titles = [title for title, _ in columns]
    names = tuple(storable(f"{design.prefix}_{title}") for title in titles)
    raw = np.column_stack([values for _, values in columns])
    weights = sample.weights[sample.present]
    centre = np.average(raw, axis=0, weights=weights)
    weighted = (raw - centre) * np.sqrt(weights / weights.sum())[:, None]
    free = [i for i, name in enumerate(names) if name not in stated]
    basis = np.eye(len(names))
    basis[np.ix_(free, free)] = _orthogonalising_basis(
        weighted[:, free], [titles[i] for i in free], f"{sample.label.role}_{design.prefix}"
    )
    return replace(
        design,
        names=names,
        centre=tuple(centre.tolist()),
        basis=tuple(map(tuple, basis.tolist())),
        orthogonal=tuple(names[i] for i in free) if len(free) > 1 else (),
    )


def _orthogonalising_basis(columns: np.ndarray, titles: list[str], keyword: str) -> np.ndarray:
    """The unit upper triangle B for which ``columns @ B`` has orthogonal columns.

    This is Gram-Schmidt without the normalising: each column loses its projection on those before
    it. If X = QR, then X R^-1 diag(R) = Q diag(R). The columns, of shape (rows, coefficients), are
    first scaled to unit length, so that diag(R) is the share of each that is left unexplained.
    """
    if not titles:
        return np.eye(0)
    lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    padding = np.zeros((len(titles), len(titles)))  # R is then square, however few the rows.
    triangle = np.linalg.qr(np.vstack([columns / lengths, padding]), mode="r")
    collinear = np.abs(np.diag(triangle)) < _MIN_UNEXPLAINED
    if collinear.any():
        first = collinear.argmax()
        before = ", ".join(titles[:first][:6]) or "the intercept"
        raise InputError(
            f"In {keyword}, {titles[first]} cannot be told apart from {before}: in these "
            "data it follows from that. Leave a term out, or test at more conditions."
        )
    return np.asarray(np.linalg.inv(triangle) * np.diag(triangle) * lengths / lengths[:, None])
