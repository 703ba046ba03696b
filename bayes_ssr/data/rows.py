"""Values with their status codes, as the likelihood takes them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.xp import Value

ROLES = ("strength", "stress")
EXACT, RIGHT, LEFT, MISSING, INTERVAL = 0, 1, -1, 2, 3
MOST_UNITS = 5000
"""The size of the sample that represents all the units, wherever counts are written out."""


class Circumstances(NamedTuple):
    """The covariates and the batch of each row.

    Attributes:
        tables: Each role's covariates.
        places: Each row's index in its role's table, of shape (rows,).
        batches: Each row's batch, or -1, of shape (rows,). The stress's batches are numbered
            after the strength's.
        terms: Each role's design matrix, of shape (rows, coefficients), once a model has made it.
    """

    tables: tuple[Mapping[str, np.ndarray], ...]
    places: Value
    batches: Value = None
    terms: tuple[Value, ...] = (None, None)

    def take(self, which: np.ndarray | slice) -> "Circumstances":
        terms = tuple(_taken(matrix, which) for matrix in self.terms)
        places, batches = _taken(self.places, which), _taken(self.batches, which)
        return Circumstances(self.tables, places, batches, terms)


def _taken(array: Value, which: np.ndarray | slice) -> Value:
    return None if array is None else array[which]


class Rows(NamedTuple):
    """Values and their status codes, with the strength in column 0 and the stress in column 1.

    A missing value holds another value of its column, so that formulas stay finite.

    Attributes:
        values: Each exact value, bound, or lower end of an interval, of shape (rows, 2).
        status: EXACT, RIGHT, LEFT, MISSING or INTERVAL for each value, of shape (rows, 2).
        uppers: Each interval's upper end, and elsewhere the value, of shape (rows, 2). It is None
            if there are no intervals.
        counts: How many units each row stands for, of shape (rows,), or None for one each.
        windows: The limits of truncation, as rows of their own: what is known of a unit just from
            its being in the sample.
        circumstances: The rows' covariates and batches, if they have any.
    """

    values: Value
    status: Value
    uppers: Value = None
    counts: Value = None
    windows: "Rows | None" = None
    circumstances: Circumstances | None = None

    def take(self, which: np.ndarray | slice) -> "Rows":
        """The rows that an index, a mask or a slice picks."""
        return Rows(
            self.values[which],
            _taken(self.status, which),
            _taken(self.uppers, which),
            _taken(self.counts, which),
            None if self.windows is None else self.windows.take(which),
            None if self.circumstances is None else self.circumstances.take(which),
        )

    def observed_as(self, other: "Rows") -> "Rows":
        """The same units, with the other's values."""
        return self._replace(values=other.values, status=other.status, uppers=other.uppers)

    @property
    def batches(self) -> Value:
        return None if self.circumstances is None else self.circumstances.batches

    def terms_of(self, role: str) -> Value:
        """A role's design matrix, of shape (rows, coefficients), or None."""
        return None if self.circumstances is None else self.circumstances.terms[ROLES.index(role)]

    def chunks(self, size: int = 2000) -> list["Rows"]:
        """The rows a few at a time, so that memory does not grow with their number."""
        return [self.take(slice(i, i + size)) for i in range(0, len(self.values), size)]

    def by_kind(self) -> list["Rows"]:
        """The rows in groups, by whether each value is exact, censored, an interval or missing."""
        digits = np.array([4, 1])  # A row's two codes make one number in base 4.
        kinds, both_missing = np.abs(self.status) @ digits, MISSING * digits.sum()
        return [self.take(kinds == kind) for kind in np.unique(kinds) if kind != both_missing]

    @property
    def weights(self) -> np.ndarray:
        """The number of units for which each row stands, of shape (rows,)."""
        return np.ones(len(self.values)) if self.counts is None else self.counts

    @property
    def units(self) -> int:
        """The number of units in all the rows."""
        return len(self.values) if self.counts is None else round(self.counts.sum())

    def expanded(self, most: int = MOST_UNITS) -> "Rows":
        """A row for each unit or, beyond ``most``, a sample in proportion with every row."""
        if self.counts is None:
            return self
        repeats = np.ceil(self.counts * min(1, most / max(self.counts.sum(), 1))).astype(int)
        return self._replace(counts=None).take(np.repeat(np.arange(len(repeats)), repeats))

    def has(self, role: str) -> np.ndarray:
        """For each row, whether a role's value is not missing."""
        return np.asarray(self.status[:, ROLES.index(role)] != MISSING)

    def having(self, role: str) -> "Rows":
        """The rows in which a role's value is not missing."""
        return self._where(self.has(role))

    def without(self, roles: Iterable[str]) -> np.ndarray:
        """For each row, whether it has no value of any of these roles."""
        return np.asarray((self.status[:, [ROLES.index(r) for r in roles]] == MISSING).all(axis=1))

    def _where(self, kept: np.ndarray) -> "Rows":
        return self if kept.all() else self.take(kept)

    def column(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        """One role's values and status codes, expanded. An interval shows as its middle."""
        i, rows = ROLES.index(role), self.having(role).expanded()
        return rows.middles[:, i], rows.status[:, i]

    @property
    def middles(self) -> np.ndarray:
        """The values, with each interval at its middle, of shape (rows, 2)."""
        return self.values if self.uppers is None else (self.values + self.uppers) / 2

    @property
    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each value can be, each of shape (rows, 2)."""
        most = self.values if self.uppers is None else self.uppers
        absent = self.status == MISSING
        return (
            np.where(absent | (self.status == LEFT), -np.inf, self.values),
            np.where(absent | (self.status == RIGHT), np.inf, most),
        )

    def range_of(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that a role's values can be, each of shape (rows,)."""
        least, most = self.ranges
        return least[:, ROLES.index(role)], most[:, ROLES.index(role)]

    def window_of(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        """A role's lower and upper limits of truncation, each of shape (rows,)."""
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
        """Whether a role's values are exact, and a fair sample of its distribution."""
        return not self.is_truncated(role) and bool((self.column(role)[1] == EXACT).all())


def is_located(status: np.ndarray) -> np.ndarray:
    """Which values are bounded on both sides: exact ones and intervals."""
    return (status == EXACT) | (status == INTERVAL)


def rows_between(
    least: np.ndarray, most: np.ndarray, filler: tuple[float, float] = (0.5, 0.5)
) -> Rows:
    """The rows whose ``ranges`` are these. A column with no value at all holds its ``filler``."""
    open_below, open_above = np.isinf(least), np.isinf(most)
    status = np.select(
        [open_below & open_above, open_below, open_above, least == most],
        [MISSING, LEFT, RIGHT, EXACT],
        INTERVAL,
    ).astype(np.int8)
    values = np.where(open_below, most, least)
    for i, absent in enumerate((status == MISSING).T):
        values[absent, i] = filler[i] if absent.all() else values[absent.argmin(), i]
    intervals = status == INTERVAL
    return Rows(values, status, np.where(intervals, most, values) if intervals.any() else None)


def windows_between(least: np.ndarray, most: np.ndarray, rows: Rows) -> Rows | None:
    """The limits of truncation of ``rows``, as rows, or None if there are no limits."""
    if np.isinf(least).all() and np.isinf(most).all():
        return None
    return rows_between(least, most, tuple(rows.values[0]))


def end_to_end(parts: Sequence[Rows]) -> Rows:
    """The rows of several parts, which must have their circumstances from the same tables."""
    filler = tuple(parts[0].values[0])
    for part in parts:
        filler = tuple(np.where((part.status != MISSING).any(axis=0), part.values[0], filler))
    least, most = np.hstack([part.ranges for part in parts])
    rows = rows_between(least, most, filler)
    windows = np.hstack([np.stack([part.window_of(r) for r in ROLES], axis=-1) for part in parts])
    about = parts[0].circumstances
    if about is not None:
        each = [(own.places, own.batches, *own.terms) for p in parts if (own := p.circumstances)]
        columns = zip(*each, strict=True)
        places, batches, *terms = (None if x[0] is None else np.concatenate(x) for x in columns)
        about = Circumstances(about.tables, places, batches, tuple(terms))
    counts = np.concatenate([part.weights for part in parts])
    return rows._replace(
        counts=counts if (counts != 1).any() else None,
        windows=windows_between(windows[0], windows[1], rows),
        circumstances=about,
    )
