"""A formula's columns of numbers, for the data and for any other conditions."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from bayes_ssr.data import cells
from bayes_ssr.data.covariates import (
    Columns,
    is_missing,
    is_numeric,
    level_named,
    levels_of,
    matching,
    text_of,
)
from bayes_ssr.data.observations import Sample
from bayes_ssr.modelling.formulas.parser import Factor, covariates_in, terms_of
from bayes_ssr.utils.errors import InputError, unknown_name

_DISTINCT = 1e-7
"""The share of a column that the others must leave unexplained."""
_FEWEST_FOR_A_SPREAD, _MOST_COLUMNS = 2, 40
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\1\d{4}")


def storable(name: str) -> str:
    """netCDF and PyMC allow no slash in a name, so it gets the division slash."""
    return name.replace("/", "\u2215")


@dataclass(frozen=True)
class DesignMatrix:
    """The columns are centred, so a family's own parameters are those of average conditions.

    A fit moves the coefficients of ``columns``. Those with default priors are made orthogonal, so
    that neither a covariate's origin nor the order of levels changes what the priors say.

    Attributes:
        prefix: "by" or "spread_by".
        titles: The column in the data for each of the formula's names.
        labelled: Those columns that hold text.
        levels: By a factor's title, its labels.
        names: The coefficients, by local name.
        basis: Takes what a fit moves to the coefficients.
        orthogonal: The coefficients that have stand-ins.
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
        own = {name: f"{self.prefix}_part_{i + 1}" for i, name in enumerate(self.orthogonal)}
        return tuple(own.get(name, name) for name in self.names)

    def _coded(self, factor: Factor, table: Columns, whole: bool) -> list[tuple[str, np.ndarray]]:
        values = factor.values({name: table[self.titles[name]] for name in factor.covariates})
        if (levels := self.levels.get(factor.title)) is None:
            return [(factor.title, values)]
        seen, codes = levels_of(values)
        known = [level_named(text, levels) for text in seen]
        if None in known:
            raise unknown_name(f"level of {factor.title}", seen[known.index(None)], levels)
        found = np.array(known)[codes]
        return [(f"{factor.title}[{level}]", found == level) for level in levels[not whole :]]

    def raw_columns(self, table: Columns) -> Iterator[tuple[str, np.ndarray]]:
        """A factor's first level is the one that the others are compared with."""
        terms = terms_of(self.formula)
        present = set(map(frozenset, [(), *terms]))
        for term in terms:
            coded = (self._coded(f, table, frozenset(term) - {f} not in present) for f in term)
            for parts in product(*coded):
                names, values = zip(*parts, strict=True)
                yield ":".join(names), np.prod(values, axis=0, dtype=float)

    def columns(self, table: Columns) -> np.ndarray:
        with np.errstate(all="ignore"):
            raw = np.column_stack([values for _, values in self.raw_columns(table)])
            return np.asarray((raw - self.centre) @ np.array(self.basis))

    def skeleton(self) -> "DesignMatrix":
        """Without the numbers that come from the data."""
        return DesignMatrix(self.prefix, "", names=self.working)


def design_of(prefix: str, formula: str, sample: Sample, stated: Collection[str]) -> DesignMatrix:
    """``stated`` names the coefficients that are fixed or have a prior."""
    at, keyword = np.flatnonzero(sample.present), f"{sample.label.role}_{prefix}"
    titles = {name: _title(name, sample, keyword) for name in covariates_in(formula)}
    table = {title: sample.covariates[title][at] for title in titles.values()}
    for title, column in table.items():
        if (missing := is_missing(column)).any():
            raise InputError(
                f"The covariate {title!r} is missing in {sample.label.row_name(at[missing][0])}. "
                "Fill it in, or leave the row out."
            )
    levels = {}
    for factor in dict.fromkeys(factor for term in terms_of(formula) for factor in term):
        values = _checked(factor, {k: table[titles[k]] for k in factor.covariates}, sample, at)
        if factor.as_labels or not is_numeric(values):
            levels[factor.title], codes = levels_of(values)
            if not any(name.startswith(f"{prefix}_{storable(factor.title)}[") for name in stated):
                _check_levels(factor, levels[factor.title], codes, sample, prefix)
        if len(np.unique(values)) < 2:
            raise InputError(
                f"In {keyword}, {factor.title} is the same in every row, so its effect cannot be "
                "found. Leave it out, or test at other conditions."
            )
    labelled = tuple(title for title, column in table.items() if not is_numeric(column))
    design = DesignMatrix(prefix, formula, titles, labelled, levels)
    found, values = zip(*islice(design.raw_columns(table), _MOST_COLUMNS + 1), strict=True)
    if len(found) > _MOST_COLUMNS:
        raise InputError(
            f"{keyword} has more than {_MOST_COLUMNS} coefficients. If its labels mark batches, "
            f"give them as {sample.label.role}_batch."
        )
    names, raw = tuple(storable(f"{prefix}_{name}") for name in found), np.column_stack(values)
    weights = np.ones(len(at)) if sample.counts is None else sample.counts[at]
    centre = np.average(raw, axis=0, weights=weights)
    weighted = (raw - centre) * np.sqrt(weights / weights.sum())[:, None]
    unknown = [i for i, name in enumerate(names) if name not in stated]
    basis = np.eye(len(names))
    basis[np.ix_(unknown, unknown)] = _orthogonal(
        weighted[:, unknown], [found[i] for i in unknown], keyword
    )
    return replace(
        design,
        names=names,
        centre=tuple(centre.tolist()),
        basis=tuple(map(tuple, basis.tolist())),
        orthogonal=tuple(names[i] for i in unknown) * (len(unknown) > 1),
    )


def _title(name: str, sample: Sample, keyword: str) -> str:
    if found := matching(name, sample.covariates):
        return found[0]
    error = unknown_name(f"covariate, in {keyword},", name, sample.covariates)
    raise InputError(
        f"{error} Give the data covariates= or, for a second sample, stress_covariates=."
    )


def _checked(factor: Factor, columns: Columns, sample: Sample, at: np.ndarray) -> np.ndarray:
    for name, column in columns.items():
        if is_numeric(column) or (factor.is_bare and factor.as_labels):
            continue
        levels, codes = levels_of(column)
        if all(map(_DATE.match, levels)):
            raise InputError(
                f"The covariate {name!r} holds dates. For a trend, give them as numbers, such as "
                f"years. To take each date as a label, write C({name})."
            )
        numbers = np.array(list(map(cells.is_number, levels)))[codes]
        if not factor.is_bare or numbers.mean() > 0.5:
            raise InputError(
                f"The covariate {name!r} holds text, such as {str(column[numbers.argmin()])!r} in "
                f"{sample.label.row_name(at[numbers.argmin()])}. Make it numbers, or write "
                f"C({name}) to take it as labels."
            )
    values = factor.values(columns)
    if is_numeric(values) and not (finite := np.isfinite(values)).all():
        place = sample.label.row_name(at[finite.argmin()])
        raise undefined(
            factor.title, {k: x[finite.argmin()] for k, x in columns.items()}, f" in {place},"
        )
    return values


def undefined(title: str, values: Mapping[str, object], place: str = "") -> InputError:
    said = " and ".join(f"{name} is {text_of(value)}" for name, value in values.items())
    return InputError(
        f"{title} has no finite value{place} where {said}. A log needs a positive number, and "
        "arrhenius takes degrees Celsius. Correct the value, or the formula."
    )


def _check_levels(
    factor: Factor, levels: tuple[str, ...], codes: np.ndarray, sample: Sample, prefix: str
) -> None:
    at, role = sample.present, sample.label.role
    counts = np.ones(at.sum()) if sample.counts is None else sample.counts[at]
    capped, floored = (
        np.bincount(codes, counts * np.isfinite(x[at])) for x in (sample.most, sample.least)
    )
    for level, fewest, cap in zip(levels, np.minimum(capped, floored), capped, strict=True):
        if fewest < (_FEWEST_FOR_A_SPREAD if prefix == "spread_by" else 1):
            what = "only one value" if fewest else "no survivor" if cap else "no failure"
            raise InputError(
                f"The level {level!r} of {factor.title} has {what}, so the data do not show its "
                f"effect in {role}_{prefix}. Leave its rows out with where=, merge it with "
                "another, use a number in place of labels, or give the coefficients priors."
            )


def _orthogonal(columns: np.ndarray, titles: list[str], keyword: str) -> np.ndarray:
    """The unit triangle that takes from each column what those before it say."""
    if not titles:
        return np.eye(0)
    sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    triangle = np.linalg.qr(np.vstack([columns / sizes, 0 * np.eye(len(sizes))]), mode="r")
    if (lost := np.abs(np.diag(triangle)) < _DISTINCT).any():
        before = ", ".join(titles[: lost.argmax()][:6]) or "the intercept"
        raise InputError(
            f"In {keyword}, {titles[lost.argmax()]} cannot be told apart from {before}: in these "
            "data it follows from that. Leave a term out, or test at more conditions."
        )
    return np.asarray(np.linalg.inv(triangle) * np.diag(triangle) * sizes / sizes[:, None])
