"""Each role's sample as arrays, or as a summary, and the two together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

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
from bayes_ssr.data.schemes import Scheme
from bayes_ssr.utils.arguments import MOST_COUNTED, finite_number, whole_number
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import is_life

# A sample of which only the size, the mean and the standard deviation are left.


_MOST_VALUES = 1000


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Summary statistics in place of a column of ``Data``. Only a normal model can use them.

    Args:
        n: The number of values.
        mean: Their mean.
        sd: Their standard deviation, with n - 1 as the divisor.

    Raises:
        InputError: n is below 2, the mean is not finite, or sd is not above 0.

    Example:
        >>> import bayes_ssr as ssr
        >>> ssr.Data(strength=ssr.Summary(n=12, mean=450, sd=20))
        Data(12 strength values (a summary))
    """

    n: int
    mean: float
    sd: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole_number("A summary's n", self.n, 2, MOST_COUNTED))
        for name in ("mean", "sd"):
            object.__setattr__(
                self, name, finite_number(f"A summary's {name}", getattr(self, name))
            )
        if self.sd <= 0:
            raise InputError(f"A summary's sd must be above 0, not {self.sd:g}.")


def equivalent_sample(summary: Summary) -> tuple[np.ndarray, np.ndarray]:
    """Values and counts with a summary's statistics, and so with the same normal likelihood.

    The values are evenly spaced normal scores, rescaled to have exactly that mean and sd.
    """
    size = min(summary.n, _MOST_VALUES)
    counts = summary.n // size + (np.arange(size) < summary.n % size)
    scores = ndtri((np.arange(size) + 0.5) / size)
    scores -= np.average(scores, weights=counts)
    scores /= np.sqrt(counts @ scores**2 / (summary.n - 1))
    return summary.mean + summary.sd * scores, counts.astype(float)


# What a ``Data`` holds: its rows, and how to speak of them.


_CENSORING_WORDS = {RIGHT: "right-censored", LEFT: "left-censored", INTERVAL: "in intervals"}


class Label(NamedTuple):
    """A role, its column's name, and each position's row in the source."""

    role: str
    name: str
    row_numbers: np.ndarray | None
    row_labels: Sequence[str] = ()

    def row_name(self, position: int) -> str:
        """What the source calls a row: its label, such as a specimen's, or else its number."""
        if position < len(self.row_labels):
            return self.row_labels[position]
        number = position + 1 if self.row_numbers is None else self.row_numbers[position]
        return f"row {number}"

    def place(self, position: int | np.integer, keyword: str = "") -> str:
        """The subject of an error about one value, or about its entry in another keyword."""
        if self.row_numbers is None:
            return f"{keyword or self.role}[{position}] (row {position + 1})"
        row = f"in row {self.row_numbers[position]}"
        return f"{keyword} {row}" if keyword else f"The {self.role} {row}, column {self.name!r},"

    def no_values(self) -> InputError:
        """The error for a role whose column is empty."""
        subject = (
            f"The {self.role}"
            if self.name == self.role
            else f"The {self.role}'s column, {self.name!r},"
        )
        return InputError(
            f"{subject} has no values: it is empty in every row. Check that it is the right "
            "column, and that any selection of rows leaves some values."
        )


class Sample(NamedTuple):
    """One role's values, each as the least and the most that it can be, within its window.

    Every array has the shape (values,).

    Attributes:
        label: What the role and its rows are called.
        least: The least that each value can be. It is -inf if left-censored or missing.
        most: The most that each value can be. It is inf if right-censored or missing.
        lowest: Each value's lower limit of truncation, or -inf.
        highest: Each value's upper limit of truncation, or inf.
        counts: How many units each value stands for, or None for one each.
        covariates: The conditions of each value.
        summarised: Whether the values are made up, to have a summary's mean and sd.
        batches: The label of each value's batch, or None.
        scheme: The scheme by which it was observed, or None. The arrays then hold its ``Terms``.
        observed: With a scheme, the values that it gave.
    """

    label: Label
    least: np.ndarray
    most: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    counts: np.ndarray | None
    covariates: Columns
    summarised: bool = False
    batches: np.ndarray | None = None
    scheme: Scheme | None = None
    observed: np.ndarray = np.zeros(0)

    @property
    def weights(self) -> np.ndarray:
        """The number of units for which each value stands."""
        return np.ones(len(self.least)) if self.counts is None else self.counts

    @property
    def is_positive(self) -> bool:
        """Whether there are values, and each may be above 0."""
        return bool(self.present.any() and (self.most > 0).all())

    @property
    def present(self) -> np.ndarray:
        """Which positions hold a value that stands for at least one unit."""
        counted = True if self.counts is None else self.counts > 0
        return np.asarray((np.isfinite(self.least) | np.isfinite(self.most)) & counted)


@dataclass(frozen=True, eq=False)
class Observations:
    """The two roles' samples, and the rows that they make together."""

    samples: Mapping[str, Sample]
    paired: bool

    @cached_property
    def all_rows(self) -> Rows:
        """One row for each position or, if unpaired, for each value. Empty rows are kept."""
        size = self._spans["stress"].stop
        least, lowest = np.full((2, size, 2), -np.inf)
        most, highest = np.full((2, size, 2), np.inf)
        counts = np.ones(size)
        for i, role in enumerate(ROLES):
            sample, span = self.samples[role], self._spans[role]
            least[span, i], most[span, i] = sample.least, sample.most
            lowest[span, i], highest[span, i] = sample.lowest, sample.highest
            counts[span] = sample.weights
        # A missing value still lay in its window, if its partner shows that the unit was there.
        empty = (np.isinf(least) & np.isinf(most)).all(axis=1)
        lowest[empty], highest[empty] = -np.inf, np.inf
        rows = rows_between(np.maximum(least, lowest), np.minimum(most, highest))
        return rows._replace(
            counts=counts if (counts != 1).any() else None,
            windows=windows_between(lowest, highest, rows),
            circumstances=self._circumstances(size),
        )

    @cached_property
    def rows(self) -> Rows:
        """The rows that hold at least one value, and one unit."""
        return self.all_rows.take(self._is_kept)

    @property
    def places(self) -> np.ndarray:
        """The position of each of ``rows`` in its sample."""
        return np.asarray(self._all_places[self._is_kept])

    @cached_property
    def batches(self) -> dict[str, dict[str, int]]:
        """For each role that has batches, each one's number in the rows, by its label."""
        found, before = {}, 0
        for role, sample in self.samples.items():
            if sample.batches is not None:
                labels, _ = levels_of(sample.batches[sample.present])
                found[role] = {label: before + i for i, label in enumerate(labels)}
                before += len(labels)
        return found

    @property
    def empty_rows(self) -> np.ndarray:
        """The indices in ``all_rows`` of units that have no value at all."""
        every = self.all_rows
        return np.flatnonzero((every.status == MISSING).all(axis=1) & (every.weights > 0))

    @property
    def summarised(self) -> list[str]:
        """The roles that were given as a summary."""
        return [role for role in ROLES if self.samples[role].summarised]

    @property
    def schemes(self) -> dict[str, Scheme]:
        """The scheme of each role that has one."""
        return {role: sample.scheme for role, sample in self.samples.items() if sample.scheme}

    @cached_property
    def is_outside_schemes(self) -> np.ndarray:
        """Which of ``rows`` belong to no scheme."""
        return self.rows.without(self.schemes)

    def size_of(self, role: str) -> int:
        """How many observations a role has. A scheme's are its values, or one if nothing failed."""
        sample = self.samples[role]
        return max(len(sample.observed), 1) if sample.scheme else self.rows.having(role).units

    @property
    def size(self) -> int:
        """How many observations there are, of which a pair is one."""
        return sum(map(self.size_of, ROLES)) if self.schemes else self.rows.units

    @property
    def description(self) -> str:
        """The data in a phrase, such as "30 pairs, 4 values right-censored"."""
        has_both = all(self.rows.has(role).any() for role in ROLES)
        rows = self.rows.take(self.is_outside_schemes)
        pairs = rows.pairs.units
        parts = [f"{pairs} pairs"] if pairs or not self.rows.units else []
        for role, sample in self.samples.items():
            alone = len(sample.observed) if sample.scheme else rows.having(role).units - pairs
            if alone or sample.scheme:
                kind = f"unpaired {role}" if has_both else role
                summary = " (a summary)" if role in self.summarised else ""
                summary = f" ({sample.scheme.words})" if sample.scheme else summary
                what = f"{kind} {_values(alone)}"
                if kind == "strength" and is_life(self.samples[role].label.name, ""):
                    what = "life" if alone == 1 else "lives"
                parts.append(f"{alone} {what}{summary}")
        for code, words in _CENSORING_WORDS.items():
            size = round(rows.weights @ (rows.status == code).sum(axis=1))
            if size:
                parts.append(f"{size} {_values(size)} {words}")
        for role, batches in self.batches.items():
            phrase = f"in {len(batches)} batches"
            parts.append(f"{role} {phrase}" if has_both else phrase)
        parts += [f"{role} truncated" for role in ROLES if rows.is_truncated(role)]
        return ", ".join(parts)

    @property
    def _spans(self) -> dict[str, slice]:
        """Where each role lies in ``all_rows``. Unpaired stresses follow the strengths."""
        strengths, stresses = (len(self.samples[role].least) for role in ROLES)
        start = 0 if self.paired else strengths
        return {"strength": slice(0, strengths), "stress": slice(start, start + stresses)}

    @property
    def _all_places(self) -> np.ndarray:
        positions = [np.arange(len(self.samples[role].least)) for role in ROLES]
        return positions[0] if self.paired else np.hstack(positions)

    @property
    def _is_kept(self) -> np.ndarray:
        every = self.all_rows
        return np.asarray((every.status != MISSING).any(axis=1) & (every.weights > 0))

    def _circumstances(self, size: int) -> Circumstances | None:
        samples = [self.samples[role] for role in ROLES]
        if not any(sample.covariates or sample.batches is not None for sample in samples):
            return None
        batches, before = np.full(size, -1), 0
        for role, sample in zip(ROLES, samples, strict=True):
            if sample.batches is not None:
                labels, codes = levels_of(sample.batches[sample.present])
                batches[self._spans[role].start + np.flatnonzero(sample.present)] = before + codes
                before += len(labels)
        tables = tuple(sample.covariates for sample in samples)
        return Circumstances(tables, self._all_places, batches if before else None)


def _values(size: int) -> str:
    return "value" if size == 1 else "values"
