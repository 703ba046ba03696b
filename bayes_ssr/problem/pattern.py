"""Which kinds of row a sample has, and its rows as one table for a compiled graph."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import EXACT, INTERVAL, MISSING, Rows
from bayes_ssr.ground.xp import Value

CENSORED = 1
"""The kind of a value is its status, without the side."""


class Pattern(NamedTuple):
    """A graph holds only the terms that these need. ``absent`` is a role with no value at all."""

    censored: bool
    missing: bool
    intervals: bool = False
    exact: bool = True
    absent: tuple[bool, bool] = (False, False)
    counted: bool = False
    windows: "Pattern | None" = None

    @staticmethod
    def of(status: np.ndarray) -> "Pattern":
        codes, absent = np.unique(np.abs(status)), (status == MISSING).all(axis=0)
        intervals, missing = INTERVAL in codes, MISSING in codes
        return Pattern(
            CENSORED in codes or intervals,
            missing,
            intervals,
            EXACT in codes,
            (bool(absent[0]), bool(absent[1])),
        )

    @staticmethod
    def of_rows(rows: Rows) -> "Pattern":
        windows = rows.windows and Pattern.of(rows.windows.status)
        return Pattern.of(rows.status)._replace(counted=rows.counts is not None, windows=windows)

    @property
    def kinds(self) -> list[int]:
        """Beside intervals, a censored value counts as an interval with one end."""
        inexact = INTERVAL if self.intervals else CENSORED
        return [EXACT] * self.exact + [inexact] * self.censored + [MISSING] * self.missing


COMPLETE = Pattern(censored=False, missing=False)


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
