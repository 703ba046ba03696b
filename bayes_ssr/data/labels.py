"""Labels as they were written: words that stand for no label, and labels that look like numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_ssr.data import cells

_NO_BATCH = {"?", "??", "???", "unknown", "not recorded", "tbd", "---"}
_CELL_ERRORS = {"#ref!", "#value!", "#name?", "#div/0!", "#num!", "#null!"}


class WrittenNumbers(np.ndarray):
    """A column of floats that remembers how each was written, since it may be a label.

    Lots 1.1 and 1.10 are one number but two labels, and only a formula or a selection can say which
    is meant. Indexing keeps the spellings. Anything computed from the column has none.
    """

    spellings: np.ndarray | None = None

    @staticmethod
    def of(values: Any, spellings: Any) -> "WrittenNumbers":
        """The values with their spellings, both of shape (rows,)."""
        column = np.array(values, dtype=float).view(WrittenNumbers)
        column.spellings = np.asarray(spellings, dtype=str)
        return column

    def __getitem__(self, key: Any) -> Any:
        picked = np.asarray(self)[key]
        if self.spellings is None or np.ndim(picked) != 1:
            return picked
        return WrittenNumbers.of(picked, self.spellings[key])

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __reduce__(self) -> tuple[Any, ...]:
        if self.spellings is None:
            return np.array, (self.tolist(),)
        return WrittenNumbers.of, (np.asarray(self), self.spellings)

    def __deepcopy__(self, memo: Any) -> Any:
        return self[:]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class VerbatimLabels(np.ndarray):
    """Labels of which none stands for a missing one, as in a fit that was saved with "n/a"."""


def spellings_of(column: np.ndarray) -> np.ndarray | None:
    """How a column's numbers were written, if that was not in the shortest way."""
    return column.spellings if isinstance(column, WrittenNumbers) else None


def has_equal_numbers_spelt_apart(column: np.ndarray) -> bool:
    """Whether one number was written in two ways, as 1.1 and 1.10."""
    spellings = spellings_of(column)
    return spellings is not None and len(np.unique(spellings)) > len(np.unique(np.asarray(column)))


def with_spellings(values: np.ndarray, raw: Sequence[Any]) -> np.ndarray:
    """The numbers that were read from raw cells, with their spellings if those could matter."""
    written = [_spelling(value, cell) for value, cell in zip(values.tolist(), raw, strict=True)]
    column = WrittenNumbers.of(values, written)
    is_padded = any(
        text.removesuffix(".0") != _shortest(float(text)) for text in set(written) if text
    )
    return column if is_padded or has_equal_numbers_spelt_apart(column) else values


def _shortest(value: float) -> str:
    return f"{value:.15g}"


def _spelling(value: float, cell: Any) -> str:
    """A number as its cell has it, but with a decimal point, and no separators of thousands."""
    if value != value:
        return ""
    if isinstance(cell, str):
        text = cell.strip().replace(",", ".")
        try:
            if float(text) == value:
                return text
        except ValueError:
            pass
    return _shortest(value)


def without_placeholders(labels: np.ndarray, are_batches: bool) -> np.ndarray:
    """The labels, with "" for each that only says that there is none, such as "n/a".

    A condition may well be "none", as a coating may, or "-" beside "+". A batch may not.
    """
    distinct = np.unique(labels).tolist()
    words = {label: cells.plain_text(label) for label in distinct}
    absent = {word for word in words.values() if cells.is_missing(word)} | _CELL_ERRORS
    if are_batches:
        absent |= _NO_BATCH
    else:
        absent -= {"none", "-", "--"} if "+" in distinct else {"none"}
    placeholders = [label for label, word in words.items() if label and word in absent]
    return np.where(np.isin(labels, placeholders), "", labels) if placeholders else labels
