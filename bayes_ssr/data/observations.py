"""What a ``Data`` holds: its rows, and how to speak of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import LEFT, MISSING, RIGHT, ROLES, Rows


class Labels(NamedTuple):
    """The columns' names, and each position's row in the source."""

    names: Sequence[str]
    row_numbers: np.ndarray | None

    def place(self, role: str, position: int | np.integer) -> str:
        if self.row_numbers is None:
            return f"{role}[{position}] (row {position + 1})"
        name = self.names[ROLES.index(role)]
        return f"The {role} in row {self.row_numbers[position]}, column {name!r},"


@dataclass(frozen=True, eq=False)
class Observations:
    """Checked values and censoring codes, by role."""

    values: Mapping[str, np.ndarray]
    codes: Mapping[str, np.ndarray]
    paired: bool
    labels: Labels

    @cached_property
    def all_rows(self) -> Rows:
        """One row for each position or, if unpaired, for each value."""
        sizes = [len(self.values[role]) for role in ROLES]
        starts = (0, 0 if self.paired else sizes[0])
        values = np.full((starts[1] + sizes[1], 2), np.nan)
        status = np.zeros(values.shape, dtype=np.int8)
        for i, role in enumerate(ROLES):
            span = slice(starts[i], starts[i] + sizes[i])
            values[span, i], status[span, i] = self.values[role], self.codes[role]
            absent = np.isnan(values[:, i])
            status[absent, i] = MISSING
            values[absent, i] = 0.5 if absent.all() else values[absent.argmin(), i]
        return Rows(values, status)

    @cached_property
    def rows(self) -> Rows:
        """The rows that hold at least one value."""
        return self.all_rows.take((self.all_rows.status != MISSING).any(axis=1))

    @property
    def description(self) -> str:
        rows = self.rows
        pairs = int(rows.paired.sum())
        parts = [f"{pairs} pairs"] if pairs or not len(rows.values) else []
        for i, role in enumerate(ROLES):
            if alone := int((rows.status[:, i] != MISSING).sum()) - pairs:
                parts.append(f"{alone} unpaired {role} value{'s' * (alone != 1)}")
        for code, side in ((RIGHT, "right"), (LEFT, "left")):
            if count := int((rows.status == code).sum()):
                parts.append(f"{count} value{'s' * (count != 1)} {side}-censored")
        return ", ".join(parts)
