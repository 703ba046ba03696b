"""What a ``Data`` holds: its rows, and how to speak of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.covariates import Columns, levels_of
from bayes_ssr.data.rows import (
    INTERVAL,
    LEFT,
    MISSING,
    RIGHT,
    ROLES,
    Circumstances,
    Rows,
    rows_between,
    windows_between,
)


class Label(NamedTuple):
    """A role, its column's name, and each position's row in the source."""

    role: str
    name: str
    row_numbers: np.ndarray | None
    row_labels: Sequence[str] = ()

    def row_name(self, position: int) -> str:
        if position < len(self.row_labels):
            return self.row_labels[position]
        return f"row {position + 1 if self.row_numbers is None else self.row_numbers[position]}"

    def place(self, position: int | np.integer, keyword: str = "") -> str:
        if self.row_numbers is None:
            return f"{keyword or self.role}[{position}] (row {position + 1})"
        row = f"in row {self.row_numbers[position]}"
        return f"{keyword} {row}" if keyword else f"The {self.role} {row}, column {self.name!r},"


class Sample(NamedTuple):
    """One role's values, each as the least and the most that it can be, within its window."""

    label: Label
    least: np.ndarray
    most: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    counts: np.ndarray | None
    covariates: Columns
    summarised: bool = False
    """If so, the values are made up, with the mean and the standard deviation that were given."""
    batches: np.ndarray | None = None

    @property
    def weights(self) -> np.ndarray:
        """The number of units for which each value stands."""
        return np.ones(len(self.least)) if self.counts is None else self.counts

    @property
    def present(self) -> np.ndarray:
        counted = True if self.counts is None else self.counts > 0
        return np.asarray((np.isfinite(self.least) | np.isfinite(self.most)) & counted)


@dataclass(frozen=True, eq=False)
class Observations:
    samples: Mapping[str, Sample]
    paired: bool

    @cached_property
    def all_rows(self) -> Rows:
        """One row for each position or, if unpaired, for each value."""
        samples = [self.samples[role] for role in ROLES]
        starts = (0, 0 if self.paired else len(samples[0].least))
        n = starts[1] + len(samples[1].least)
        ends, counts = np.full((4, n, 2), np.inf) * [[[-1]], [[1]], [[-1]], [[1]]], np.ones(n)
        for i, sample in enumerate(samples):
            span = slice(starts[i], starts[i] + len(sample.least))
            ends[:, span, i] = sample.least, sample.most, sample.lowest, sample.highest
            counts[span] = 1 if sample.counts is None else sample.counts
        # A missing value still lay in its window, if its partner shows that the unit was there.
        ends[2:, np.isinf(ends[:2]).all(axis=(0, 2))] = [[[-np.inf]], [[np.inf]]]
        rows = rows_between(np.maximum(ends[0], ends[2]), np.minimum(ends[1], ends[3]))
        windows = windows_between(ends[2], ends[3], rows)
        rows = rows._replace(counts=counts if (counts != 1).any() else None, windows=windows)
        if not any(s.covariates or s.batches is not None for s in samples):
            return rows
        batches, before = np.full(n, -1), 0
        for start, sample in zip(starts, samples, strict=True):
            if sample.batches is not None:
                labels, codes = levels_of(sample.batches[sample.present])
                batches[start + np.flatnonzero(sample.present)] = before + codes
                before += len(labels)
        tables = tuple(sample.covariates for sample in samples)
        about = Circumstances(tables, self._places, batches if before else None)
        return rows._replace(circumstances=about)

    @property
    def _places(self) -> np.ndarray:
        own = [np.arange(len(self.samples[role].least)) for role in ROLES]
        return own[0] if self.paired else np.hstack(own)

    @property
    def places(self) -> np.ndarray:
        """Of each of ``rows``, its position in its sample."""
        return np.asarray(self._places[self._held])

    @cached_property
    def batches(self) -> dict[str, dict[str, int]]:
        """For each role that has them, each batch's number in the rows, by its label."""
        numbers = count()
        return {
            role: dict(zip(levels_of(s.batches[s.present])[0], numbers, strict=False))
            for role, s in self.samples.items()
            if s.batches is not None
        }

    @property
    def _held(self) -> np.ndarray:
        every = self.all_rows
        return np.asarray((every.status != MISSING).any(axis=1) & (every.weights > 0))

    @cached_property
    def rows(self) -> Rows:
        """The rows that hold at least one value, and one unit."""
        return self.all_rows.take(self._held)

    @property
    def empty_rows(self) -> np.ndarray:
        every = self.all_rows
        return np.flatnonzero((every.status == MISSING).all(axis=1) & (every.weights > 0))

    @property
    def summarised(self) -> list[str]:
        return [role for role in ROLES if self.samples[role].summarised]

    @property
    def description(self) -> str:
        rows = self.rows
        pairs, sizes = rows.pairs.units, [rows.having(role).units for role in ROLES]
        parts = [f"{pairs} pairs"] if pairs or not rows.units else []
        for role, size in zip(ROLES, sizes, strict=True):
            if alone := size - pairs:
                summary = " (a summary)" * (role in self.summarised)
                parts.append(f"{alone} {'unpaired ' * all(sizes)}{role} {_values(alone)}{summary}")
        kinds = {RIGHT: "right-censored", LEFT: "left-censored", INTERVAL: "in intervals"}
        for code, words in kinds.items():
            if size := round(rows.weights @ (rows.status == code).sum(axis=1)):
                parts.append(f"{size} {_values(size)} {words}")
        for role, batches in self.batches.items():
            parts.append(f"{f'{role} ' * all(sizes)}in {len(batches)} batches")
        return ", ".join(parts + [f"{role} truncated" for role in ROLES if rows.is_truncated(role)])


def _values(size: int) -> str:
    return "value" if size == 1 else "values"
