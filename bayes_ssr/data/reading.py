"""``read_data``: from a table to ``Data``."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ssr.data import cells, flags, tables
from bayes_ssr.data.data import Data
from bayes_ssr.data.neighbours import neighbour_notes
from bayes_ssr.data.rows import EXACT, ROLES
from bayes_ssr.data.tables import Table
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.files import blaming

_SUMMARY = re.compile(
    r"\s*(grand total|totals?|sum|subtotal|"
    r"mean|average|avg|median|std?\.? ?dev\.?|std|sd|summe|mittelwert)\s*:?\s*",
    re.I,
)


def read_data(
    source: Any,
    *,
    strength: str,
    stress: str,
    strength_censored: str | None = None,
    stress_censored: str | None = None,
    strength_event: str | None = None,
    stress_event: str | None = None,
    paired: bool = True,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
) -> Data:
    """Read a DataFrame, or a CSV, TSV or xlsx file of up to 50 MB and 2,000,000 rows.

    Cells such as ">500", "500+" and "<0.1" are censored values. Empty cells and NA are missing.

    Args:
        source: A path, or a DataFrame of pandas, polars or Arrow.
        strength: The column of strengths, in any letter case.
        stress: The column of stresses.
        strength_censored: A column in which 1 or yes is right-censored, and -1 left-censored.
        stress_censored: The same for the stresses.
        strength_event: A column in which 1 or yes is observed, and 0 or no right-censored.
        stress_event: The same for the stresses.
        paired: Whether each row is one unit. If not, the columns are separate samples.
        decimal: "." or ",", for a file that does not show which it uses.
        encoding: The text encoding, if it is not found unaided.
        delimiter: The character between cells, if it is not found unaided.
        sheet: The name of a sheet, if several have these columns.
    """
    given = {
        "strength": strength,
        "stress": stress,
        "strength_censored": strength_censored,
        "stress_censored": stress_censored,
        "strength_event": strength_event,
        "stress_event": stress_event,
    }
    names = {
        keyword: str(name)
        for keyword, name in given.items()
        if name is not None or keyword in ROLES
    }
    for role in ROLES:
        if f"{role}_censored" in names and f"{role}_event" in names:
            raise InputError(f"Give {role}_censored or {role}_event, not both.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    is_frame = not isinstance(source, str | os.PathLike)
    with nullcontext() if is_frame else blaming(source):
        if is_frame:
            table, origin = tables.from_frame(source), ""
        else:
            table = tables.from_file(source, list(names.values()), encoding, delimiter, sheet)
            origin = Path(source).name
        return _data(
            table, {k: table.position(v) for k, v in names.items()}, paired, decimal, origin
        )


def _data(
    table: Table, positions: Mapping[str, int], paired: bool, decimal: str | None, origin: str
) -> Data:
    if positions["strength"] == positions["stress"]:
        raise InputError("strength and stress name the same column. Name two different ones.")
    if not table.rows:
        raise InputError("There are no rows below the header.")
    raw = {role: table.column(positions[role]) for role in ROLES}
    readings = {role: list(map(cells.read_cell, raw[role])) for role in ROLES}
    columns: dict[str, Any] = {}
    for role in ROLES:
        place = _place(table, positions[role])
        mark = decimal or cells.proven_mark(r for k in (role, *ROLES) for r in readings[k])
        mark = mark or cells.assumed_mark(raw[role], readings[role], table.delimiter, place)
        values = cells.numbers(raw[role], readings[role], mark, place)
        status = np.array([reading.status for reading in readings[role]])
        for keyword in positions.keys() & {f"{role}_censored", f"{role}_event"}:
            status = _flagged(table, positions[keyword], keyword, values, status)
        columns |= {role: values, f"{role}_censored": status}
    _refuse_summary_rows(table, columns)
    numbers = np.array([number for number, _ in table.rows])
    notes = list(_notes(table, positions, columns, numbers, paired))
    for role in () if paired else ROLES:
        # The shorter sample ends in empty cells, which are not missing values.
        end = np.flatnonzero(~np.isnan(columns[role])).max(initial=-1) + 1
        columns |= {key: columns[key][:end] for key in (role, f"{role}_censored")}
    names = [table.header[positions[role]] for role in ROLES]
    return Data(
        **columns, paired=paired, names=names, source=origin, notes=notes, row_numbers=numbers
    )


def _place(table: Table, position: int) -> cells.Place:
    return lambda i: f"The cell in row {table.rows[i][0]}, column {table.header[position]!r},"


def _flagged(
    table: Table, position: int, keyword: str, values: np.ndarray, marked: np.ndarray
) -> np.ndarray:
    """Status codes from a flag column, which must agree with any marks in the value cells."""
    is_event, place, status = keyword.endswith("event"), _place(table, position), marked.copy()
    column = table.column(position)
    for i, (cell, code) in enumerate(
        zip(column, flags.codes_of(column, is_event=is_event), strict=True)
    ):
        if np.isnan(values[i]) or (marked[i] != EXACT and tables.is_blank(cell)):
            continue
        if code is None:
            meaning = "observed" if is_event else "right-censored, -1 for left-censored"
            shown = "empty" if tables.is_blank(cell) else repr(cell)
            raise InputError(
                f"{place(i)} is {shown}, which is not a flag. Use 1, yes or TRUE for {meaning}, "
                "and 0, no or FALSE otherwise. F and S also do, as do failed and run-out."
            )
        if marked[i] != EXACT and code == EXACT:
            raise InputError(f"{place(i)} calls a value exact that is marked as censored. Fix one.")
        status[i] = marked[i] or code
    return status


def _refuse_summary_rows(table: Table, columns: Mapping[str, np.ndarray]) -> None:
    """A total at the foot would pass for one more unit."""
    for i in range(max(len(table.rows) - 6, 1), len(table.rows)):
        number, row = table.rows[i]
        for j, cell in enumerate(row):
            counted = not all(np.isnan(columns[role][i]) for role in ROLES)
            if counted and _SUMMARY.fullmatch(str(cell)) and table.column(j).count(cell) == 1:
                raise InputError(f"Row {number} is labelled {cell!r}, so it is no unit. Delete it.")


def _notes(
    table: Table,
    positions: Mapping[str, int],
    columns: Mapping[str, np.ndarray],
    numbers: np.ndarray,
    paired: bool,
) -> Iterator[str]:
    lone = numbers[np.isnan(columns["strength"]) != np.isnan(columns["stress"])]
    if paired and len(lone):
        listed = ", ".join(map(str, lone[:8])) + ", ..." * (len(lone) > 8)
        yield (
            f"One value is missing in {len(lone)} of the rows ({listed}). The other still counts "
            "for its own margin. If the columns are separate samples, pass paired=False "
            "(--unpaired)."
        )
    yield from table.notes
    yield from neighbour_notes(
        table, positions.values(), [columns[f"{role}_censored"] != EXACT for role in ROLES]
    )
    for keyword in (k for k in positions if k.endswith("event")):
        if set(map(flags.word_of, table.column(positions[keyword]))) - {""} == {"f"}:
            yield (
                f"Every flag in {keyword} is F, which was read as FALSE, so that every value is "
                "censored. If F means failed, leave the column out."
            )
