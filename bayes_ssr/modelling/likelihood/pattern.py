"""Which kinds of row a sample has, and its rows as one table for a compiled graph."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import EXACT, INTERVAL, MISSING, Rows
from bayes_ssr.numerics.xp import Value

CENSORED = 1
"""The kind of a value is its status, without the side."""


class Pattern(NamedTuple):
    """A graph holds only the terms that these kinds of value need, by role.

    Beside intervals, a censored value counts as an interval with one end.
    """

    kinds: tuple[tuple[int, ...], ...]
    counted: bool = False
    windows: "Pattern | None" = None

    @staticmethod
    def of(status: np.ndarray) -> "Pattern":
        found = (
            {int(code) for code in np.unique(np.abs(column))} or {MISSING} for column in status.T
        )
        return Pattern(tuple(tuple(sorted(k - {CENSORED} if INTERVAL in k else k)) for k in found))

    @staticmethod
    def of_rows(rows: Rows) -> "Pattern":
        windows = rows.windows and Pattern.of(rows.windows.status)
        return Pattern(Pattern.of(rows.status).kinds, rows.counts is not None, windows)

    @property
    def intervals(self) -> bool:
        return any(INTERVAL in kinds for kinds in self.kinds)

    @property
    def censored(self) -> bool:
        return self.intervals or any(CENSORED in kinds for kinds in self.kinds)

    @property
    def absent(self) -> list[bool]:
        """Whether each role has no value at all."""
        return [kinds == (MISSING,) for kinds in self.kinds]


COMPLETE = Pattern(((EXACT,), (EXACT,)))


def details_of(rows: Rows, pattern: Pattern) -> np.ndarray:
    """All but the values, side by side."""
    parts = [rows.status] + [rows.uppers] * pattern.intervals
    if pattern.counted:
        parts.append(rows.weights[:, None])
    if rows.windows and pattern.windows:
        parts += [rows.windows.values, details_of(rows.windows, pattern.windows)]
    return np.hstack(parts)


def with_details(values: Value, details: Value, pattern: Pattern) -> Rows:
    """The inverse of ``details_of``."""
    rows, at = Rows(values, details[..., :2]), 2
    if pattern.intervals:
        rows, at = rows._replace(uppers=details[..., at : at + 2]), at + 2
    if pattern.counted:
        rows, at = rows._replace(counts=details[..., at]), at + 1
    if pattern.windows:
        windows = with_details(details[..., at : at + 2], details[..., at + 2 :], pattern.windows)
        rows = rows._replace(windows=windows)
    return rows
