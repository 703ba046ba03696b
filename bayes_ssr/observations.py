"""Measured strengths and stresses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.errors import InputError

ROLES = ("strength", "stress")
EXACT, RIGHT, LEFT, MISSING = 0, 1, -1, 2


class Rows(NamedTuple):
    """Values and their status codes, with the strength in column 0 and the stress in column 1.

    A missing value holds another value of its column, so that formulas stay finite.
    """

    values: Any
    status: Any

    def take(self, which: Any) -> "Rows":
        return Rows(self.values[which], self.status[which])

    def chunks(self, size: int = 2000) -> list["Rows"]:
        """The rows a few at a time, so that memory does not grow with their number."""
        return [self.take(slice(i, i + size)) for i in range(0, len(self.values), size)]

    def column(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        """One role's values and status codes, without the missing ones."""
        i = ROLES.index(role)
        present = self.status[:, i] != MISSING
        return self.values[present, i], self.status[present, i]

    @property
    def paired(self) -> np.ndarray:
        """Which rows have both values."""
        return np.asarray((self.status != MISSING).all(axis=1))

    @property
    def pairs(self) -> "Rows":
        return self.take(self.paired)

    @property
    def censored(self) -> bool:
        return bool((np.abs(self.status) == 1).any())


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Data:
    """Strengths and stresses. NaN is a missing value.

    Attributes:
        strength: The strengths.
        stress: The stresses.
        strength_censored: For each strength, 0 if it is exact, 1 or True if the true value is
            larger (right-censored), and -1 if it is smaller (left-censored).
        stress_censored: The same for the stresses.
        paired: Whether each position is one unit. If not, the lengths may differ.
        names: Labels for the strength and the stress.
        source: Where the data came from.
        notes: What was done to the data on the way in. Every fit repeats these as warnings.
        row_numbers: Each position's row in the source, for messages.
    """

    strength: Any
    stress: Any
    strength_censored: Any = None
    stress_censored: Any = None
    paired: bool = True
    names: Sequence[str] = ROLES
    source: str = ""
    notes: Sequence[str] = ()
    row_numbers: Any = None

    def __post_init__(self) -> None:
        vars(self).update(names=tuple(self.names), notes=tuple(self.notes))
        for role in ROLES:
            values = self._numbers(role, role, getattr(self, role))
            if np.isinf(values).any():
                raise InputError(
                    f"{self._place(role, np.isinf(values).argmax())} is infinite. Give a missing "
                    "value as NaN, and a run-out as a right-censored value."
                )
            flags = self._flags(role, values)
            values.flags.writeable = flags.flags.writeable = False
            vars(self).update({role: values, f"{role}_censored": flags})
        if self.paired and len(self.strength) != len(self.stress):
            raise InputError(
                f"strength has {len(self.strength)} values and stress has {len(self.stress)}: "
                "pairs need equal lengths. For two separate samples, pass paired=False."
            )

    def _place(self, role: str, position: Any) -> str:
        if self.row_numbers is None:
            return f"{role}[{position}] (row {position + 1})"
        name = self.names[ROLES.index(role)]
        return f"The {role} in row {self.row_numbers[position]}, column {name!r},"

    def _numbers(self, role: str, keyword: str, given: Any) -> np.ndarray:
        if np.ma.isMaskedArray(given):
            given = np.ma.filled(given.astype(float), np.nan)
        try:
            array = np.array(given)
        except ValueError:
            array = np.empty(())
        if array.ndim != 1:
            raise InputError(f"{keyword} must be a flat list or array of numbers.")
        if array.dtype.kind in "fiub":
            return array.astype(float)
        values = np.full(len(array), np.nan)
        for i, cell in enumerate(given):
            if cell is None or type(cell).__name__ == "NAType":
                continue
            try:
                if isinstance(cell, str | bytes | complex | np.datetime64 | np.timedelta64):
                    raise TypeError
                values[i] = cell
            except (TypeError, ValueError):
                raise InputError(
                    f"{self._place(keyword, i) if keyword == role else f'{keyword}[{i}]'} is "
                    f"{cell!r}, which is not a number. ssr.read_data reads tables with text."
                ) from None
        return values

    def _flags(self, role: str, values: np.ndarray) -> np.ndarray:
        keyword = f"{role}_censored"
        if getattr(self, keyword) is None:
            return np.zeros(len(values), dtype=np.int8)
        flags = self._numbers(role, keyword, getattr(self, keyword))
        if len(flags) != len(values):
            raise InputError(f"{keyword} has length {len(flags)}, but {role} has {len(values)}.")
        flags[np.isnan(values)] = EXACT
        if (wrong := ~np.isin(flags, (EXACT, RIGHT, LEFT))).any():
            raise InputError(
                f"{keyword}[{wrong.argmax()}] is {flags[wrong][0]:g}. Use 0 for an exact value, "
                "1 for a right-censored one and -1 for a left-censored one."
            )
        return flags.astype(np.int8)

    @cached_property
    def _all_rows(self) -> Rows:
        """One row for each position or, if unpaired, for each value."""
        sizes = len(self.strength), len(self.stress)
        starts = (0, 0 if self.paired else sizes[0])
        values = np.full((starts[1] + sizes[1], 2), np.nan)
        status = np.zeros(values.shape, dtype=np.int8)
        for i, role in enumerate(ROLES):
            span = slice(starts[i], starts[i] + sizes[i])
            values[span, i], status[span, i] = getattr(self, role), vars(self)[f"{role}_censored"]
            absent = np.isnan(values[:, i])
            status[absent, i] = MISSING
            values[absent, i] = 0.5 if absent.all() else values[absent.argmin(), i]
        return Rows(values, status)

    @cached_property
    def _rows(self) -> Rows:
        """The rows that hold at least one value."""
        return self._all_rows.take((self._all_rows.status != MISSING).any(axis=1))

    @property
    def n(self) -> int:
        """The number of units measured: rows with a value or, if unpaired, values."""
        return len(self._rows.values)

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        return f"Data({self._description()})"

    def _description(self) -> str:
        rows = self._rows
        pairs = int(rows.paired.sum())
        parts = [f"{pairs} pairs"] if pairs or not self.n else []
        for i, role in enumerate(ROLES):
            if alone := int((rows.status[:, i] != MISSING).sum()) - pairs:
                parts.append(f"{alone} unpaired {role} value{'s' * (alone != 1)}")
        for code, side in ((RIGHT, "right"), (LEFT, "left")):
            if count := int((rows.status == code).sum()):
                parts.append(f"{count} value{'s' * (count != 1)} {side}-censored")
        return ", ".join(parts)
