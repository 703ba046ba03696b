"""Picking a table's rows: by the values of some columns, or by the role that each row has."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import level_named, levels_of, text_of
from bayes_ssr.data.reading.censoring_flags import word_of
from bayes_ssr.data.reading.columns import ColumnReader
from bayes_ssr.data.reading.tables import Table
from bayes_ssr.utils.concerns import Concern
from bayes_ssr.utils.errors import InputError, unknown_name

_ROLE_WORDS = {
    "strength": {"strength", "strengths", "capacity", "resistance"},
    "stress": {"stress", "stresses", "load", "loads", "demand"},
}


class RoleColumn(NamedTuple):
    """The column that says which role each row has, and any label that it uses for each role."""

    name: str
    labels: Mapping[str, str | None]


def rows_where(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows that have one of the given values in each named column, with a note of them."""
    kept = np.ones(len(table.rows), dtype=bool)
    clauses = []
    for name, given in where.items():
        levels, codes = levels_of(ColumnReader(table, None).covariate(table.position(name)))
        is_one_value = isinstance(given, str) or not isinstance(given, Iterable)
        chosen = [_level(name, value, levels) for value in ([given] if is_one_value else given)]
        kept &= np.isin(codes, [levels.index(level) for level in chosen])
        clauses.append(f"{name} is {' or '.join(chosen)}")
    condition = " and ".join(clauses)
    if not kept.any():
        raise InputError(f"There is no row in which {condition}.")
    if kept.all():
        return table
    note = Concern(
        "rows_selected",
        f"Only the {kept.sum():,} rows in which {condition} were used, and {(~kept).sum():,} of "
        f"the {len(kept):,} were left out.",
        is_note=True,
    )
    return replace(table, rows=list(compress(table.rows, kept)), concerns=(*table.concerns, note))


def _level(name: str, value: object, levels: tuple[str, ...]) -> str:
    level = level_named(value, levels)
    if level is None:
        raise unknown_name(f"value of {name!r}, in where,", text_of(value), levels[:30])
    return level


def rows_by_role(table: Table, column: RoleColumn, roles: list[str]) -> dict[str, Table]:
    """A long table's rows for each of ``roles``. Every row must belong to one of them."""
    words = {
        role: _ROLE_WORDS[role] if label is None else {word_of(label)}
        for role, label in column.labels.items()
    }
    rows: dict[str, list[Any]] = {role: [] for role in words}
    for row, cell in zip(table.rows, table.column(table.position(column.name)), strict=True):
        role = next((role for role in words if word_of(cell) in words[role]), None)
        if role is None:
            raise InputError(
                f"The cell in row {row[0]}, column {column.name!r}, is {cell!r}, which names "
                "neither role. Write strength or stress, or give strength_label and stress_label."
            )
        rows[role].append(row)
    for role, own in rows.items():
        if own and role not in roles:
            raise InputError(f"Row {own[0][0]} is a {role}, but no column is named for {role}.")
    return {role: replace(table, rows=rows[role]) for role in roles}
