"""From one table to the keywords of ``Data``."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data import cells
from bayes_ssr.data.covariates import Columns, labels_of, level_named, levels_of, text_of
from bayes_ssr.data.ranges import split_range
from bayes_ssr.data.reading import censoring_flags as flags
from bayes_ssr.data.reading import tables
from bayes_ssr.data.reading.columns import LIMITS, Arrays, Reader, tried_in_groups
from bayes_ssr.data.reading.tables import Table
from bayes_ssr.data.reading.unit_and_summary_rows import without_furniture
from bayes_ssr.data.reading.unused_columns import neighbour_notes, row_labels, unused_columns
from bayes_ssr.data.rows import EXACT
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.files import blaming

_ROLE_WORDS = {
    "strength": {"strength", "strengths", "capacity", "resistance"},
    "stress": {"stress", "stresses", "load", "loads", "demand"},
}

type Named = Mapping[str, Mapping[str, str | float]]
"""For each role, its columns or numbers, by the keys of ``Arrays``."""


class Source(NamedTuple):
    """A file or a table, and its layout."""

    where: Any
    decimal: str | None
    encoding: str | None
    delimiter: str | None
    sheet: str | None

    @property
    def is_file(self) -> bool:
        return isinstance(self.where, str | os.PathLike)

    @property
    def name(self) -> str:
        return Path(self.where).name if self.is_file else ""


class Long(NamedTuple):
    """The column that says which role each row has, and any labels that it uses for them."""

    column: str
    labels: Mapping[str, str | None]


class Wanted(NamedTuple):
    """The covariates to read from one source, and the values by which its rows are picked."""

    covariates: Sequence[str] = ()
    where: Mapping[str, Any] = {}


class Read(NamedTuple):
    """One role's column name, arrays, rows in the source, unit, and the rows' labels by number."""

    name: str
    arrays: Arrays
    row_numbers: np.ndarray
    unit: str
    labels: Mapping[int, str]
    covariates: Columns
    unused: Columns


def read_roles(
    source: Source, named: Named, paired: bool, long: Long | None, wanted: Wanted
) -> tuple[dict[str, Read], list[str]]:
    """The roles, and the notes on them."""
    if source.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {source.decimal!r}.")
    columns = {
        role: {k: v for k, v in given.items() if isinstance(v, str)}
        for role, given in named.items()
    }
    titles = [title for given in columns.values() for title in given.values()] + (
        [long.column] if long else []
    )
    with blaming(source.where) if source.is_file else nullcontext(), _values_told_apart(named):
        if source.is_file:
            table = tables.from_file(
                source.where, titles, source.encoding, source.delimiter, source.sheet
            )
        else:
            table = tables.from_frame(source.where)
        positions = {
            role: {k: table.position(v) for k, v in given.items()}
            for role, given in columns.items()
        }
        own = [given["values"] for given in positions.values()]
        if len(set(own)) < len(own) and not long:
            raise InputError(
                "strength and stress name the same column. Name two, or a role= column."
            )
        if not table.rows:
            raise InputError("There are no rows below the header.")
        table, units = without_furniture(table, own)
        table = _picked(table, wanted.where)
        parts = _by_role(table, long, list(named)) if long else dict.fromkeys(named, table)
        covariates = [table.position(title) for title in wanted.covariates]
        used = [*covariates, *map(table.position, [*titles, *wanted.where])]
        found, notes = {}, [*_headless(table, own, source), *table.notes]
        for role, part in parts.items():
            # A column's own cells have the first word on the decimal mark.
            order = dict.fromkeys([positions[role]["values"], *own])
            shown = cells.proven_mark(
                cells.read_cell(end)
                for j in order
                for c in table.column(j)
                for end in split_range(c) or [c]
            )
            reader = Reader(part, source.decimal or shown)
            arrays, numbers = (
                reader.role(role, positions[role]),
                np.array([n for n, _ in part.rows]),
            )
            at = positions[role]["values"]
            if "batch" in positions[role]:
                batches = part.column(positions[role]["batch"])
                arrays["batch"] = labels_of("", batches, len(batches))
            found[role] = Read(
                table.header[at],
                arrays,
                numbers,
                units[at],
                row_labels(part, used),
                {table.header[j]: reader.covariate(j) for j in covariates},
                unused_columns(reader, used),
            )
            notes += reader.notes
        censored = [read.arrays["censored"] != EXACT for read in found.values() if not long]
        notes = [*(_lone_values(*found.values()) if paired else ()), *notes]
        notes += neighbour_notes(table, used, censored)
        return {role: _finished(read, named[role], paired) for role, read in found.items()}, notes


def _finished(read: Read, given: Mapping[str, str | float], paired: bool) -> Read:
    arrays, numbers = read.arrays, read.row_numbers
    if not paired:
        # The shorter sample ends in empty cells, which are not missing values.
        end = np.flatnonzero(_present(arrays)).max(initial=-1) + 1
        arrays = {key: x[:end] for key, x in arrays.items()}
    if "failed" in arrays:
        arrays, numbers = tried_in_groups(arrays, numbers[: len(arrays["values"])])
    constants = {key: x for key, x in given.items() if key in LIMITS and not isinstance(x, str)}
    at = np.searchsorted(read.row_numbers, numbers[: len(arrays["values"])])
    covariates, unused = ({k: x[at] for k, x in own.items()} for own in read[-2:])
    return read._replace(
        arrays=arrays | constants, row_numbers=numbers, covariates=covariates, unused=unused
    )


def _picked(table: Table, where: Mapping[str, Any]) -> Table:
    kept, said = np.ones(len(table.rows), dtype=bool), []
    for name, given in where.items():
        column = Reader(table, None).covariate(table.position(name))
        levels, codes = levels_of(column)
        values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        chosen = []
        for value in values:
            if (level := level_named(value, levels)) is None:
                raise unknown_name(f"value of {name!r}, in where,", text_of(value), levels[:30])
            chosen.append(level)
        kept &= np.isin(codes, [levels.index(level) for level in chosen])
        said.append(f"{name} is {' or '.join(chosen)}")
    if not kept.any():
        raise InputError(f"There is no row in which {' and '.join(said)}.")
    note = (
        f"Only the {kept.sum():,} rows in which {' and '.join(said)} were used, and "
        f"{(~kept).sum():,} of the {len(kept):,} were left out."
    )
    rows = list(compress(table.rows, kept))
    return table if kept.all() else replace(table, rows=rows, notes=(*table.notes, note))


def _present(arrays: Arrays) -> np.ndarray:
    return np.asarray(~np.isnan(arrays["values"]) | ~np.isnan(arrays.get("upper", np.nan)))


def _by_role(table: Table, long: Long, roles: list[str]) -> dict[str, Table]:
    words = {
        role: _ROLE_WORDS[role] if label is None else {flags.word_of(label)}
        for role, label in long.labels.items()
    }
    parts: dict[str, list[Any]] = {role: [] for role in words}
    for row, cell in zip(table.rows, table.column(table.position(long.column)), strict=True):
        if (role := next((r for r in words if flags.word_of(cell) in words[r]), None)) is None:
            raise InputError(
                f"The cell in row {row[0]}, column {long.column!r}, is {cell!r}, which names "
                "neither role. Write strength or stress, or give strength_label and stress_label."
            )
        parts[role].append(row)
    for role in parts:
        if parts[role] and role not in roles:
            raise InputError(
                f"Row {parts[role][0][0]} is a {role}, but no column is named for {role}."
            )
    return {role: replace(table, rows=parts[role]) for role in roles}


@contextmanager
def _values_told_apart(named: Named) -> Iterator[None]:
    """A value or a distribution that was given in place of a column."""
    try:
        yield
    except tables.NoColumn as error:
        name = error.name
        for role in (role for role, given in named.items() if given["values"] == name):
            if cells.is_number(name) or ("(" in name and "=" in name):
                flag = f"value {name}" if cells.is_number(name) else f'margin "{name}"'
                raise InputError(
                    f"{error} If the {role} is specified, and not measured, use --{role}-{flag}, "
                    f"or give it to the model as {role}=."
                ) from None
        raise


def _headless(table: Table, positions: list[int], source: Source) -> Iterator[str]:
    """A DataFrame's columns are numbered unless they are named."""
    numbered = not source.is_file and table.header == list(map(str, range(len(table.header))))
    for title in (table.header[j] for j in positions if not numbered):
        if cells.is_number(title):
            yield (
                f"The column's name, {title}, is a number. If the table has no header, that value "
                "and any above it were left out: add a row of names at the top."
            )


def _lone_values(strength: Read, stress: Read) -> Iterator[str]:
    unmatched = strength.row_numbers[_present(strength.arrays) != _present(stress.arrays)]
    if len(unmatched):
        listed = ", ".join(map(str, unmatched[:8])) + ", ..." * (len(unmatched) > 8)
        yield (
            f"One value is missing in {len(unmatched)} of the rows ({listed}). The other still counts "
            "for its own margin. If the columns are separate samples, pass paired=False "
            "(--unpaired)."
        )
