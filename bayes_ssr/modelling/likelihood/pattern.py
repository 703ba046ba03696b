"""Which kinds of row a sample has, and its rows as one table for a compiled graph."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import EXACT, INTERVAL, MISSING, Rows
from bayes_ssr.numerics.xp import Value

CENSORED = 1
"""The kind of a value is its status, without the side."""


class Pattern(NamedTuple):
    """The kinds of row in a sample. A graph holds only the terms that these need.

    Attributes:
        kinds: For each role, the kinds of value that occur. Beside intervals, a censored value
            counts as an interval with one end.
        counted: Whether rows have counts.
        windows: The pattern of the windows of truncation, if there are any.
    """

    kinds: tuple[tuple[int, ...], ...]
    counted: bool = False
    windows: "Pattern | None" = None

    @staticmethod
    def of(status: np.ndarray) -> "Pattern":
        """The pattern of a table of statuses, of shape (row, role)."""
        by_role = []
        for column in status.T:
            kinds = {int(code) for code in np.unique(np.abs(column))} or {MISSING}
            if INTERVAL in kinds:
                kinds.discard(CENSORED)
            by_role.append(tuple(sorted(kinds)))
        return Pattern(tuple(by_role))

    @staticmethod
    def of_rows(rows: Rows) -> "Pattern":
        """The pattern of rows, with their counts and windows."""
        windows = Pattern.of(rows.windows.status) if rows.windows else None
        return Pattern(Pattern.of(rows.status).kinds, rows.counts is not None, windows)

    @property
    def intervals(self) -> bool:
        """Whether any value is an interval."""
        return any(INTERVAL in kinds for kinds in self.kinds)

    @property
    def censored(self) -> bool:
        """Whether any value is a limit or an interval."""
        return self.intervals or any(CENSORED in kinds for kinds in self.kinds)

    @property
    def absent(self) -> list[bool]:
        """Whether each role has no value at all."""
        return [kinds == (MISSING,) for kinds in self.kinds]


COMPLETE = Pattern(((EXACT,), (EXACT,)))


def details_of(rows: Rows, pattern: Pattern) -> np.ndarray:
    """The rows' statuses, upper ends, counts and windows, as one table with a line for each."""
    parts = [rows.status]
    if pattern.intervals:
        parts.append(rows.uppers)
    if pattern.counted:
        parts.append(rows.weights[:, None])
    if rows.windows and pattern.windows:
        parts += [rows.windows.values, details_of(rows.windows, pattern.windows)]
    return np.hstack(parts)


def with_details(values: Value, details: Value, pattern: Pattern) -> Rows:
    """Rebuild rows from their values and the table that ``details_of`` made."""
    rows = Rows(values, details[..., :2])
    column = 2
    if pattern.intervals:
        rows = rows._replace(uppers=details[..., column : column + 2])
        column += 2
    if pattern.counted:
        rows = rows._replace(counts=details[..., column])
        column += 1
    if pattern.windows:
        limits, rest = details[..., column : column + 2], details[..., column + 2 :]
        rows = rows._replace(windows=with_details(limits, rest, pattern.windows))
    return rows
