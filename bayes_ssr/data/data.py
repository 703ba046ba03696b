"""Measured strengths and stresses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr.data.observations import Labels, Observations
from bayes_ssr.data.rows import EXACT, LEFT, RIGHT, ROLES
from bayes_ssr.ground.errors import InputError

type Column = ArrayLike | Sequence[float | None]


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

    strength: np.ndarray
    stress: np.ndarray
    strength_censored: np.ndarray = None  # type: ignore[assignment]
    stress_censored: np.ndarray = None  # type: ignore[assignment]
    paired: bool = True
    names: Sequence[str] = ROLES
    source: str = ""
    notes: Sequence[str] = ()
    row_numbers: np.ndarray | None = None

    if TYPE_CHECKING:  # Any list goes in, and arrays come out.

        def __init__(
            self,
            *,
            strength: Column,
            stress: Column,
            strength_censored: Column | None = None,
            stress_censored: Column | None = None,
            paired: bool = True,
            names: Sequence[str] = ROLES,
            source: str = "",
            notes: Sequence[str] = (),
            row_numbers: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        checked: dict[str, object] = {"names": tuple(self.names), "notes": tuple(self.notes)}
        labels = Labels(tuple(self.names), self.row_numbers)
        for role in ROLES:
            values = _values(role, getattr(self, role), labels)
            codes = _codes(role, getattr(self, f"{role}_censored"), values)
            values.flags.writeable = codes.flags.writeable = False
            checked |= {role: values, f"{role}_censored": codes}
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.paired and len(self.strength) != len(self.stress):
            raise InputError(
                f"strength has {len(self.strength)} values and stress has {len(self.stress)}: "
                "pairs need equal lengths. For two separate samples, pass paired=False."
            )

    @cached_property
    def observations(self) -> Observations:
        return Observations(
            {role: getattr(self, role) for role in ROLES},
            {role: getattr(self, f"{role}_censored") for role in ROLES},
            self.paired,
            Labels(self.names, self.row_numbers),
        )

    @property
    def n(self) -> int:
        """The number of units measured: rows with a value or, if unpaired, values."""
        return len(self.observations.rows.values)

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        return f"Data({self.observations.description})"


def require_data(data: object) -> Data:
    if not isinstance(data, Data):
        raise InputError(
            f"Expected an ssr.Data, not {type(data).__name__}. Build one with "
            "ssr.Data(strength=..., stress=...) or ssr.read_data(table, strength=..., stress=...)."
        )
    return data


def _numbers(keyword: str, given: Any, labels: Labels | None = None) -> np.ndarray:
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
                f"{labels.place(keyword, i) if labels else f'{keyword}[{i}]'} is "
                f"{cell!r}, which is not a number. ssr.read_data reads tables with text."
            ) from None
    return values


def _values(role: str, given: Column, labels: Labels) -> np.ndarray:
    values = _numbers(role, given, labels)
    if np.isinf(values).any():
        raise InputError(
            f"{labels.place(role, np.isinf(values).argmax())} is infinite. Give a missing "
            "value as NaN, and a run-out as a right-censored value."
        )
    return values


def _codes(role: str, given: Column | None, values: np.ndarray) -> np.ndarray:
    if given is None:
        return np.zeros(len(values), dtype=np.int8)
    flags = _numbers(keyword := f"{role}_censored", given)
    if len(flags) != len(values):
        raise InputError(f"{keyword} has length {len(flags)}, but {role} has {len(values)}.")
    flags[np.isnan(values)] = EXACT
    if (wrong := ~np.isin(flags, (EXACT, RIGHT, LEFT))).any():
        raise InputError(
            f"{keyword}[{wrong.argmax()}] is {flags[wrong][0]:g}. Use 0 for an exact value, "
            "1 for a right-censored one and -1 for a left-censored one."
        )
    return flags.astype(np.int8)
