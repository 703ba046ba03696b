"""A table's columns as values, flags and labels, and the rows that are picked from them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from numbers import Real
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from bayes_ssr.data import cells
from bayes_ssr.data.covariates import (
    is_missing,
    is_numeric,
    labels_of,
    level_named,
    levels_of,
    meaning_of,
    text_of,
    with_spellings,
    without_placeholders,
)
from bayes_ssr.data.flags import codes_of, word_of
from bayes_ssr.data.keywords import DETAILS, MAY_BE_CONSTANT
from bayes_ssr.data.likely_mistakes import MissingCodes, at_limit, similar_label_concerns
from bayes_ssr.data.modes import is_of_failures_only, selection_concerns
from bayes_ssr.data.reading.tables import Table, holds_number, is_blank
from bayes_ssr.data.rows import EXACT, LEFT, RIGHT
from bayes_ssr.utils.errors import Concern, InputError, mention, unknown_name
from bayes_ssr.utils.words import listed

# One role's arrays, from the columns of a table.


type Arrays = dict[str, Any]
"""A role's arrays, each of shape (rows,), by what follows the role in ``Data``'s keyword.

The role's own values are under "values".
"""

_PLAIN_NUMBERS = ("failed", "censored_at", *(name for name in DETAILS if name != "upper"))


@dataclass
class ColumnReader:
    """Turns a table's columns into arrays.

    Attributes:
        table: The raw cells.
        mark: The decimal mark, if it was given or some column shows it.
        concerns: What was noticed in the columns that have been read.
    """

    table: Table
    mark: str | None
    concerns: list[Concern] = field(default_factory=list)

    def role(self, role: str, positions: Mapping[str, int]) -> Arrays:
        """A role's arrays. ``positions`` has their columns, and any "event" or "failed" one."""
        arrays, status = self._values(role, positions)
        flag_names = positions.keys() & {"censored", "event"}
        for name in flag_names:
            status = self._flagged(positions[name], name == "event", arrays, status)
        if "upper" in positions and not flag_names:
            status = self._open_ends(role, arrays["values"], arrays["upper"], status)
        for name in _PLAIN_NUMBERS:
            if name in positions:
                arrays[name] = self._plain_numbers(name, positions)
        if "batch" in positions:
            arrays["batch"] = self.labels(positions["batch"])
        return arrays | {"censored": status}

    def labels(self, position: int) -> np.ndarray:
        """A column's cells as text. An accent is the same, whether or not it was typed apart."""
        column = self.table.column(position)
        column = [normalize("NFC", cell) if isinstance(cell, str) else cell for cell in column]
        return labels_of("", column, len(column))

    def numbers_or_labels(self, position: int) -> np.ndarray:
        """A column as numbers, if every cell is one or is missing, and otherwise as labels."""
        column = self.table.column(position)
        with suppress(InputError):
            values, marks = self._numbers(column, position, [False] * len(column))
            if not marks.any():
                return with_spellings(values, column)
        return self.labels(position)

    def covariate(self, position: int) -> np.ndarray:
        """A column of conditions, in which a label such as "n/a" is a missing one."""
        column = self.numbers_or_labels(position)
        return column if is_numeric(column) else without_placeholders(column, are_batches=False)

    def _values(self, role: str, positions: Mapping[str, int]) -> tuple[Arrays, np.ndarray]:
        """The values with any upper ends, and the censoring that is marked in their cells."""
        at = positions["values"]
        column = self.table.column(at)
        intervals = [cells.split_range(cell) for cell in column]
        is_interval = [ends is not None for ends in intervals]
        if "upper" in positions:
            if any(is_interval):
                place = self.table.place(at)(is_interval.index(True))
                raise InputError(
                    f"{place} is an interval, but {role}_upper is named too. Keep one."
                )
            lows, highs = column, self.table.column(positions["upper"])
            is_interval = [True] * len(column)
        else:
            lows = [ends[0] if ends else cell for cell, ends in zip(column, intervals, strict=True)]
            highs = [ends[1] if ends else None for ends in intervals]
        values, status = self._numbers(lows, at, is_interval, beside=highs)
        if "upper" not in positions and not any(is_interval):
            return {"values": values}, status
        at = positions.get("upper", at)
        upper, marks = self._numbers(highs, at, [True] * len(highs), beside=lows)
        if (marks == RIGHT).any():
            place = self.table.place(at)(int((marks == RIGHT).argmax()))
            raise InputError(f"{place} cannot be an upper end. Leave it empty, or write inf.")
        return {"values": values, "upper": upper}, status

    def _plain_numbers(self, name: str, positions: Mapping[str, int]) -> np.ndarray:
        """A column of counts or limits, in which no cell may be censored."""
        column = self.table.column(positions[name])
        if name == "failed":
            column = self._numbers_failed(column, positions.get("counts"))
        may_be_infinite = [name in MAY_BE_CONSTANT] * len(column)
        values, marks = self._numbers(column, positions[name], may_be_infinite)
        if marks.any():
            place = self.table.place(positions[name])(int(np.flatnonzero(marks)[0]))
            raise InputError(f"{place} must be a plain number.")
        return values

    def _numbers_failed(self, column: list[Any], counts: int | None) -> list[Any]:
        """The cells, with a number for each word that says that all or none of a row failed."""
        tried = [1] * len(column) if counts is None else self.table.column(counts)
        codes = codes_of(column, is_event=True)
        failed = list(column)
        for i, cell in enumerate(column):
            if codes[i] in (EXACT, RIGHT) and (is_blank(cell) or cells.read_cell(cell).is_text):
                failed[i] = tried[i] if codes[i] == EXACT else 0
        return failed

    def _numbers(
        self,
        raw: Sequence[Any],
        position: int,
        may_be_infinite: Sequence[bool],
        beside: Sequence[Any] = (),
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cells' values, and the censoring with which they are marked.

        The cells ``beside`` them, such as the other ends of intervals, may show the decimal mark.
        """
        infinite = {
            i: cell for i, cell in enumerate(raw) if may_be_infinite[i] and cells.is_infinite(cell)
        }
        finite = [None if i in infinite else cell for i, cell in enumerate(raw)]
        readings, place = list(map(cells.read_cell, finite)), self.table.place(position)
        mark = (
            self.mark
            or cells.proven_mark(readings)
            or cells.proven_mark(map(cells.read_cell, filter(None, beside)))
        )
        mark = mark or cells.assumed_mark(finite, readings, self.table.delimiter, place)
        values = cells.numbers(finite, readings, mark, place)
        for i, cell in infinite.items():
            values[i] = -np.inf if cells.plain_text(cell).startswith("-") else np.inf
        return values, np.array([reading.status for reading in readings], dtype=int)

    def _flagged(
        self, position: int, is_event: bool, arrays: Arrays, marked: np.ndarray
    ) -> np.ndarray:
        """Status codes from a flag column, which must agree with any marks in the value cells."""
        place, column = self.table.place(position), self.table.column(position)
        status = marked.copy()
        bounded = np.isfinite(arrays.get("upper", np.full(len(column), np.nan)))
        for i, code in enumerate(codes_of(column, is_event=is_event)):
            word = word_of(column[i])
            if np.isnan(arrays["values"][i]) or (marked[i] != EXACT and not word):
                continue
            if bounded[i] and word in ("", "i", "interval", "intervalcensored"):
                continue
            if code is None:
                meaning = "observed" if is_event else "right-censored, -1 for left-censored"
                shown = "empty" if is_blank(column[i]) else repr(column[i])
                raise InputError(
                    f"{place(i)} is {shown}, which is not a flag. Use 1, yes or TRUE for "
                    f"{meaning}, and 0, no or FALSE otherwise. F and S also do, as do failed and "
                    "run-out."
                )
            if marked[i] != EXACT and code == EXACT:
                raise InputError(
                    f"{place(i)} calls a value exact that is marked as censored. Fix one."
                )
            status[i] = code if marked[i] == EXACT else marked[i]
        if is_event and set(map(word_of, column)) - {""} == {"f"}:
            raise InputError(
                f"Every flag in column {self.table.header[position]!r} is F, which may be FALSE or "
                "failed. If every unit failed, leave the column out. If none did, write 0 or FALSE."
            )
        return status

    def _open_ends(
        self, role: str, lower: np.ndarray, upper: np.ndarray, status: np.ndarray
    ) -> np.ndarray:
        """The status codes, with empty upper ends as survivors if that is what they mean."""
        blank = cells.unexplained_blanks(lower, upper, status)
        if not blank.any():
            return status
        meaning = cells.blank_meaning(lower, upper, blank)
        if not meaning.is_sure:
            read_as = "survivors" if meaning.are_survivors else "exact values"
            concern = Concern(
                "blank_upper_ends",
                f"Rows of the {role} with no upper end ({blank.sum()}) were read as {read_as}.",
                "To be sure, write inf as a survivor's upper end, or repeat an exact value as its "
                "own.",
                objection="rows with no upper end may be survivors or exact values",
            )
            self.concerns.append(concern)
        return np.where(blank, RIGHT, status) if meaning.are_survivors else status


def go_no_go_rows(arrays: Arrays, row_numbers: np.ndarray) -> tuple[Arrays, np.ndarray]:
    """Two rows for each of a go/no-go table: the units that failed by its level, and the rest."""
    failed, tried = arrays["failed"], arrays.get("counts", np.ones(len(row_numbers)))
    is_possible = (failed >= 0) & (failed <= tried)
    unusable = (~is_possible & ~np.isnan(arrays["values"])) | (arrays["censored"] != EXACT)
    if unusable.any() or "upper" in arrays:
        raise InputError(
            f"Row {row_numbers[unusable.argmax()]} needs one plain level, and a number failed "
            "from 0 up to its count."
        )
    doubled = {name: np.repeat(array, 2) for name, array in arrays.items() if name != "failed"}
    doubled["counts"] = np.column_stack([failed, tried - failed]).ravel()
    doubled["censored"] = np.tile([LEFT, RIGHT], len(failed))
    return doubled, np.repeat(row_numbers, 2)


# Picking a table's rows, by some columns' values, by role or by being complete, and its cells.


_ROLE_WORDS = {
    "strength": {"strength", "strengths", "capacity", "resistance"},
    "stress": {"stress", "stresses", "load", "loads", "demand"},
}


class RoleColumn(NamedTuple):
    """The column that says which role each row has, and any label that it uses for each role."""

    name: str
    labels: Mapping[str, str | None]


def without_codes(
    table: Table,
    missing: MissingCodes,
    named: Sequence[int],
    measured: Sequence[int],
    mark: str | None,
) -> Table:
    """The table with an empty cell for each code for no reading, and a note of how many.

    A word is a code in all the ``named`` columns. A number is one only in those that were
    ``measured``, since a lot or a count may well be 99.
    """
    if not (missing.numbers or missing.words):
        return table
    rows: list[Any] = [(number, list(row)) for number, row in table.rows]
    words = set(map(cells.plain_text, missing.words))
    may_be_units = not any(map(holds_number, rows[0][1]))
    emptied = 0
    for j in set(named):
        column = table.column(j)
        is_code = np.array([isinstance(c, str) and cells.plain_text(c) in words for c in column])
        if may_be_units:  # There, mm is not MM.
            is_code[0] = str(column[0]).strip() in missing.words
        if j in measured and missing.numbers:
            readings = np.array(list(map(cells.read_cell, column)), dtype=float)
            values = readings[:, [".,".index(each) for each in mark or ".,"]]
            is_code |= missing.among(values).any(axis=1) & (readings[:, 2] == EXACT)
        for i in np.flatnonzero(is_code):
            rows[i][1][j] = None
        emptied += int(is_code.sum())
    codes = listed([*(f"{x:.10g}" for x in missing.numbers), *map(repr, missing.words)], "or")
    finding = f"Cells that hold {codes} were taken as missing: {emptied:,}."
    note = Concern("missing_codes", finding, is_note=True)
    return replace(table, rows=rows, concerns=(*table.concerns, note))


def survivors_in(
    table: Table, mark: str | None, positions: Mapping[str, int], limit: object
) -> np.ndarray:
    """Which rows hold a right-censored strength. ``limit`` is any number at which tests stopped."""
    kept = {key: j for key, j in positions.items() if key != "counts" or "failed" in positions}
    try:
        arrays = ColumnReader(table, mark).role("strength", kept)
    except InputError:  # The faulty row may be one that is about to be left out.
        flags = positions.keys() & {"censored", "event"}
        codes = [codes_of(table.column(positions[k]), is_event=k == "event") for k in flags]
        marks = [cells.read_cell(cell).status for cell in table.column(positions["values"])]
        return np.asarray((np.array([marks, *codes], dtype=object) == RIGHT).any(axis=0))
    survived = (arrays["censored"] == RIGHT) | (arrays.get("upper") == np.inf)
    if (limit := arrays.get("censored_at", limit)) is not None:
        survived |= at_limit(arrays["values"], arrays.get("upper"), limit)
    return np.asarray(survived | (arrays.get("failed") == 0))


def rows_where(table: Table, where: Mapping[str, Any], survived: np.ndarray | None) -> Table:
    """The rows that have one of the given values in each named column, with a note of them.

    ``survived`` marks the survivors, if the table holds strengths.
    """
    kept = np.ones(len(table.rows), dtype=bool)
    clauses, concerns = [], list(table.concerns)
    for name, given in where.items():
        column = ColumnReader(table, None).numbers_or_labels(table.position(name))
        levels, codes = levels_of(column, as_written=True)
        _check_filled_down(name, table, is_missing(column), codes)
        is_one_value = isinstance(given, str) or not isinstance(given, Iterable)
        values = [given] if is_one_value else given
        chosen = [level for value in values for level in _levels_meant(name, value, levels)]
        is_chosen = np.isin(codes, [levels.index(level) for level in chosen])
        kept &= is_chosen
        if survived is not None and not is_chosen.all():
            concerns += selection_concerns(table.header[table.position(name)], column, survived)
        clauses.append(f"{name} is {' or '.join(chosen)}")
        concerns += _near_miss_concerns(name, chosen, levels)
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
    return replace(table, rows=list(compress(table.rows, kept)), concerns=(*concerns, note))


def _check_filled_down(name: str, table: Table, is_empty: np.ndarray, codes: np.ndarray) -> None:
    """Refuse labels that only head their groups, as merged cells do once they are saved as text."""
    heads = codes[~is_empty]
    if not is_empty[0] and is_empty.sum() >= len(heads) == len(set(heads)) > 1:
        raise InputError(
            f"Column {name!r} is empty in row {table.rows[is_empty.argmax()][0]}, and has each "
            "label only once, as if it held for the rows below. Write the label in every row."
        )


def _levels_meant(name: str, value: object, levels: tuple[str, ...]) -> list[str]:
    """The label that a value of ``where`` means. A whole number means 20.0 as well as 20."""
    if isinstance(value, Real) and float(value).is_integer():
        plain = [level for level in levels if re.fullmatch(rf"{int(float(value))}(\.0*)?", level)]
        if plain:
            return plain
    level = level_named(value, levels)
    if level is not None:
        return [level]
    error = unknown_name(f"value of {name!r}, in where,", text_of(value), levels[:30])
    parts = [part.strip() for part in re.split(r"[,;]", text_of(value))]
    if len(parts) > 1 and all(level_named(part, levels) for part in parts):
        several = mention("where", {name: parts})
        raise InputError(f"{error} To keep several, give a list: {several}.")
    raise error


def _near_miss_concerns(name: str, chosen: list[str], levels: tuple[str, ...]) -> Iterator[Concern]:
    """Warn once if rows were left out whose label may be another spelling of a chosen one."""
    chosen_by_meaning = {meaning_of(level): level for level in chosen}
    for level in levels:
        if level not in chosen and meaning_of(level) in chosen_by_meaning:
            yield from similar_label_concerns(name, [chosen_by_meaning[meaning_of(level)], level])
            return


def complete_rows(
    table: Table,
    mark: str | None,
    covariates: Sequence[int],
    batches: Sequence[int],
    values: Sequence[int],
    survived: np.ndarray | None,
) -> tuple[Table, list[Concern]]:
    """The rows that have all their covariates and batches, and a warning of any others.

    ``covariates``, ``batches`` and ``values`` are the positions of columns. A unit that
    ``survived`` lacks nothing if it has no mode of failure.
    """
    reader = ColumnReader(table, mark)
    columns = {j: reader.covariate(j) for j in covariates}
    columns |= {j: without_placeholders(reader.labels(j), are_batches=True) for j in batches}
    has_value = np.any([[not cells.is_missing(c) for c in table.column(j)] for j in values], axis=0)
    missing = {j: is_missing(column) & has_value for j, column in columns.items()}
    for j in covariates:
        if survived is not None and is_of_failures_only(columns[j], survived):
            missing[j] &= ~survived
    titles = [table.header[j] for j, absent in missing.items() if absent.any()]
    if not titles:
        return table, []
    dropped = np.any(list(missing.values()), axis=0)
    if dropped.sum() == has_value.sum():
        raise InputError(f"Every row lacks its {listed(titles, 'or')}, so none is left.")
    numbers = [str(number) for number, _ in compress(table.rows, dropped)]
    shown = numbers if len(numbers) <= 8 else [*numbers[:8], "..."]
    concern = Concern(
        "incomplete_rows",
        f"Rows with no {listed(titles, 'or')} were left out: {len(numbers):,} of "
        f"{has_value.sum():,} (row {', '.join(shown)}). If their values are unlike the rest, the "
        "answer is biased.",
    )
    return replace(table, rows=list(compress(table.rows, ~dropped))), [concern]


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
