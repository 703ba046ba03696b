"""Values with their status codes, as the likelihood takes them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.xp import Value

ROLES = ("strength", "stress")
EXACT, RIGHT, LEFT, MISSING, INTERVAL = 0, 1, -1, 2, 3
MOST_UNITS = 5000
"""How many units stand for all, wherever counts must be written out."""


class Circumstances(NamedTuple):
    """What else is known of each row.

    Attributes:
        tables: Each role's covariates.
        places: Each row's position in its role's table.
        batches: Each row's batch, counted on from the strength's to the stress's, or -1.
        terms: For each role, the columns of its formulas, once a model has worked them out.
    """

    tables: tuple[Mapping[str, np.ndarray], ...]
    places: Value
    batches: Value = None
    terms: tuple[Value, ...] = (None, None)

    def take(self, which: np.ndarray | slice) -> "Circumstances":
        arrays = self.places, self.batches, *self.terms
        places, batches, *terms = (None if x is None else x[which] for x in arrays)
        return Circumstances(self.tables, places, batches, tuple(terms))


class Rows(NamedTuple):
    """Values and their status codes, with the strength in column 0 and the stress in column 1.

    A missing value holds another value of its column, so that formulas stay finite.

    Attributes:
        uppers: The upper end of each interval, whose lower end is its value. Elsewhere, the value.
        counts: How many units each row stands for.
        windows: What is known of a unit just from its being in the sample, as rows of its own.
    """

    values: Value
    status: Value
    uppers: Value = None
    counts: Value = None
    windows: "Rows | None" = None
    circumstances: Circumstances | None = None

    def take(self, which: np.ndarray | slice) -> "Rows":
        arrays = (None if x is None else x[which] for x in self[:4])
        values, status, uppers, counts = arrays
        windows, about = self.windows, self.circumstances
        return Rows(
            values,
            status,
            uppers,
            counts,
            windows and windows.take(which),
            about and about.take(which),
        )

    def observed_as(self, other: "Rows") -> "Rows":
        """The same units, with the other's values."""
        return self._replace(values=other.values, status=other.status, uppers=other.uppers)

    @property
    def batches(self) -> Value:
        return self.circumstances and self.circumstances.batches

    def terms_of(self, role: str) -> Value:
        return self.circumstances and self.circumstances.terms[ROLES.index(role)]

    def chunks(self, size: int = 2000) -> list["Rows"]:
        """The rows a few at a time, so that memory does not grow with their number."""
        return [self.take(slice(i, i + size)) for i in range(0, len(self.values), size)]

    def by_kind(self) -> list["Rows"]:
        """Apart, by whether each value is exact, censored, an interval or missing."""
        kinds = np.abs(self.status) @ [4, 1]
        return [self.take(kinds == kind) for kind in np.unique(kinds) if kind != 5 * MISSING]

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self.values)) if self.counts is None else self.counts

    @property
    def units(self) -> int:
        return len(self.values) if self.counts is None else round(self.counts.sum())

    def expanded(self, most: int = MOST_UNITS) -> "Rows":
        """A row for each unit or, beyond ``most``, a sample in proportion with every row."""
        if self.counts is None:
            return self
        repeats = np.ceil(self.counts * min(1, most / max(self.counts.sum(), 1))).astype(int)
        return self._replace(counts=None).take(np.repeat(np.arange(len(repeats)), repeats))

    def having(self, role: str) -> "Rows":
        return self._where(self.status[:, ROLES.index(role)] != MISSING)

    def _where(self, kept: np.ndarray) -> "Rows":
        return self if kept.all() else self.take(kept)

    def column(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        """One role's values and status codes, expanded. An interval shows as its middle."""
        i, rows = ROLES.index(role), self.having(role).expanded()
        return rows.middles[:, i], rows.status[:, i]

    @property
    def middles(self) -> np.ndarray:
        return self.values if self.uppers is None else (self.values + self.uppers) / 2

    @property
    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each value can be."""
        most = self.values if self.uppers is None else self.uppers
        absent = self.status == MISSING
        return (
            np.where(absent | (self.status == LEFT), -np.inf, self.values),
            np.where(absent | (self.status == RIGHT), np.inf, most),
        )

    def range_of(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        least, most = self.ranges
        return least[:, ROLES.index(role)], most[:, ROLES.index(role)]

    def window_of(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        unlimited = np.full(len(self.values), np.inf)
        return self.windows.range_of(role) if self.windows else (-unlimited, unlimited)

    @property
    def paired(self) -> np.ndarray:
        """Which rows have both values."""
        return np.asarray((self.status != MISSING).all(axis=1))

    @property
    def pairs(self) -> "Rows":
        return self._where(self.paired)

    @property
    def censored(self) -> bool:
        """Whether any value is known only by a bound or an interval."""
        return bool(((self.status != EXACT) & (self.status != MISSING)).any())

    def is_truncated(self, role: str) -> bool:
        return self.windows is not None and len(self.windows.having(role).values) > 0

    def is_plain(self, role: str) -> bool:
        """Whether a role's values are exact, and a fair sample of its margin."""
        return not self.is_truncated(role) and bool((self.column(role)[1] == EXACT).all())


def is_located(status: np.ndarray) -> np.ndarray:
    return (status == EXACT) | (status == INTERVAL)


def rows_between(
    least: np.ndarray, most: np.ndarray, filler: tuple[float, float] = (0.5, 0.5)
) -> Rows:
    """The inverse of ``Rows.ranges``. A column with no value at all holds its ``filler``."""
    below, above = np.isinf(least), np.isinf(most)
    status = np.select(
        [below & above, below, above, least == most], [MISSING, LEFT, RIGHT, EXACT], INTERVAL
    ).astype(np.int8)
    values = np.where(below, most, least)
    for i, absent in enumerate((status == MISSING).T):
        values[absent, i] = filler[i] if absent.all() else values[absent.argmin(), i]
    intervals = status == INTERVAL
    return Rows(values, status, np.where(intervals, most, values) if intervals.any() else None)


def windows_between(least: np.ndarray, most: np.ndarray, rows: Rows) -> Rows | None:
    if np.isinf(least).all() and np.isinf(most).all():
        return None
    return rows_between(least, most, tuple(rows.values[0]))
