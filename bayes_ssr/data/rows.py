"""Values with their status codes, as the likelihood takes them."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.ground.xp import Value

ROLES = ("strength", "stress")
EXACT, RIGHT, LEFT, MISSING = 0, 1, -1, 2


class Rows(NamedTuple):
    """Values and their status codes, with the strength in column 0 and the stress in column 1.

    A missing value holds another value of its column, so that formulas stay finite.
    """

    values: Value
    status: Value

    def take(self, which: np.ndarray | slice) -> "Rows":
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
