"""One role's arrays, from the columns of a table."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_ssr.data import cells, ranges
from bayes_ssr.data.covariates import labels_of
from bayes_ssr.data.reading import censoring_flags as flags
from bayes_ssr.data.reading.tables import Table, is_blank
from bayes_ssr.data.rows import EXACT, LEFT, RIGHT
from bayes_ssr.utils.errors import InputError

type Arrays = dict[str, Any]
"""By the part of ``Data``'s keyword after the role, with "values" for the role itself."""

LIMITS = ("resolution", "truncated_below", "truncated_above")
"""Each is a column, or one number for every row."""


@dataclass
class Reader:
    """``mark`` is the decimal mark, if it was given or some column shows it."""

    table: Table
    mark: str | None
    notes: list[str] = field(default_factory=list)

    def role(self, role: str, positions: Mapping[str, int]) -> Arrays:
        """``positions`` has the keys of ``Arrays``, and may have "event"."""
        raw = self.table.column(positions["values"])
        ends = list(map(ranges.split_range, raw))
        lows = [end[0] if end else cell for cell, end in zip(raw, ends, strict=True)]
        highs: list[Any] = [end and end[1] for end in ends]
        at = positions.get("upper", positions["values"])
        if "upper" in positions:
            if any(ends):
                place = self._place(positions["values"])(
                    next(i for i, end in enumerate(ends) if end)
                )
                raise InputError(
                    f"{place} is an interval, but {role}_upper is named too. Keep one."
                )
            highs = self.table.column(at)
        has_ends = "upper" in positions or any(ends)
        values, status = self._numbers(
            lows, positions["values"], [bool(end) or "upper" in positions for end in ends], highs
        )
        arrays: Arrays = {"values": values}
        if has_ends:
            arrays["upper"], marks = self._numbers(highs, at, [True] * len(highs), lows)
            if (marks == RIGHT).any():
                place = self._place(at)(int((marks == RIGHT).argmax()))
                raise InputError(f"{place} cannot be an upper end. Leave it empty, or write inf.")
        for name in positions.keys() & {"censored", "event"}:
            status = self._flagged(positions[name], name == "event", arrays, status)
        if "upper" in positions and not positions.keys() & {"censored", "event"}:
            status = self._open_ends(role, values, arrays["upper"], status)
        for name in positions.keys() & {"counts", "failed", *LIMITS}:
            column = self.table.column(positions[name])
            if name == "failed":
                column = self._outcomes(column, positions.get("counts"))
            arrays[name], marks = self._numbers(
                column, positions[name], [name in LIMITS] * len(column)
            )
            if marks.any():
                place = self._place(positions[name])(int(marks.nonzero()[0][0]))
                raise InputError(f"{place} must be a plain number.")
        return arrays | {"censored": status}

    def covariate(self, position: int) -> np.ndarray:
        """Numbers if every cell is one or is missing, and otherwise labels."""
        column = self.table.column(position)
        with suppress(InputError):
            values, marks = self._numbers(column, position, [False] * len(column))
            if not marks.any():
                return values
        return labels_of("", column, len(column))

    def _outcomes(self, column: list[Any], counts: int | None) -> list[Any]:
        """The number that failed, where a word says that a row's units did or did not."""
        tried = [1] * len(column) if counts is None else self.table.column(counts)
        return [
            {EXACT: n, RIGHT: 0}.get(code, cell) if _is_word(cell) and code is not None else cell
            for cell, code, n in zip(
                column, flags.codes_of(column, is_event=True), tried, strict=True
            )
        ]

    def _place(self, position: int) -> cells.Place:
        table = self.table
        return lambda i: f"The cell in row {table.rows[i][0]}, column {table.header[position]!r},"

    def _numbers(
        self,
        raw: Sequence[Any],
        position: int,
        may_be_infinite: Sequence[bool],
        beside: Sequence[Any] = (),
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cells' values, and the censoring that they are marked with."""
        infinite = {
            i: cell for i, cell in enumerate(raw) if may_be_infinite[i] and ranges.is_infinite(cell)
        }
        finite = [None if i in infinite else cell for i, cell in enumerate(raw)]
        readings, place = list(map(cells.read_cell, finite)), self._place(position)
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
        place, status, column = self._place(position), marked.copy(), self.table.column(position)
        bounded = np.isfinite(arrays.get("upper", arrays["values"] * np.nan))
        for i, code in enumerate(flags.codes_of(column, is_event=is_event)):
            word = flags.word_of(column[i])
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
            status[i] = marked[i] or code
        if is_event and set(map(flags.word_of, column)) - {""} == {"f"}:
            self.notes.append(
                f"Every flag in column {self.table.header[position]!r} is F, which was read as "
                "FALSE, so that every value is censored. If F means failed, leave the column out."
            )
        return status

    def _open_ends(
        self, role: str, lower: np.ndarray, upper: np.ndarray, status: np.ndarray
    ) -> np.ndarray:
        if not (blank := ranges.unexplained_blanks(lower, upper, status)).any():
            return status
        are_open, sure = ranges.blanks_are_open(lower, upper, blank)
        if not sure:
            self.notes.append(
                f"Rows of the {role} with no upper end ({blank.sum()}) were read as "
                f"{'survivors' if are_open else 'exact values'}. To be sure, write inf as a "
                "survivor's upper end, or repeat an exact value as its own."
            )
        return np.where(blank & are_open, RIGHT, status)


def _is_word(cell: Any) -> bool:
    return is_blank(cell) or cells.read_cell(cell)[:2] == (None, None)


def tried_in_groups(arrays: Arrays, row_numbers: np.ndarray) -> tuple[Arrays, np.ndarray]:
    """Two rows for each of a go/no-go table: those that failed by its level, and the rest."""
    failed, tried = arrays["failed"], arrays.get("counts", np.ones(len(row_numbers)))
    unusable = ~((failed >= 0) & (failed <= tried)) & ~np.isnan(arrays["values"])
    if unusable.any() or arrays["censored"].any() or "upper" in arrays:
        raise InputError(
            f"Row {row_numbers[(unusable | (arrays['censored'] != 0)).argmax()]} needs one plain "
            "level, and a number failed from 0 up to its count."
        )
    doubled = {name: np.repeat(x, 2) for name, x in arrays.items() if name != "failed"}
    doubled["counts"] = np.column_stack([failed, tried - failed]).ravel()
    return doubled | {"censored": np.tile([LEFT, RIGHT], len(failed))}, np.repeat(row_numbers, 2)
