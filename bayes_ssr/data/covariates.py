"""Columns that say under what conditions each value was measured."""

import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from bayes_ssr.data.units import split_title
from bayes_ssr.utils.errors import InputError

type Columns = Mapping[str, np.ndarray]
"""Each holds numbers, with NaN for a missing one, or labels, with an empty one."""


def text_of(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def key_of(title: Any) -> str:
    text = unicodedata.normalize("NFKC", str(title)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).strip("\"'").casefold()


def keys_of(title: str) -> set[str]:
    """A column also answers to its name without the unit."""
    return {key_of(title), key_of(split_title(title)[0])}


def matching(name: str, titles: Iterable[str]) -> list[str]:
    """The titles that are the name, or else differ only in their case, or else in their unit."""
    titles = list(titles)
    found = [t for t in titles if t == name] or [t for t in titles if key_of(t) == key_of(name)]
    if not found and len(set(found := [t for t in titles if key_of(name) in keys_of(t)])) > 1:
        raise InputError(f"{name!r} could be {' and '.join(map(repr, found))}. Name one in full.")
    return found


def _is_absent(cell: Any) -> bool:
    unknown = cell is None or type(cell).__name__ in ("NAType", "NaTType")
    return unknown or (isinstance(cell, Real) and cell != cell)


def _cells(keyword: str, given: Any, length: int) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(
            f"{keyword} must have a value for each row, and not be {given!r}. To name a column, "
            "use ssr.read_data."
        )
    cells = list(given)
    if any(isinstance(cell, list | tuple | np.ndarray) for cell in cells):
        raise InputError(
            f"{keyword} must be one flat column. Nested batches are not supported: give the "
            "outermost."
        )
    if len(cells) != length:
        raise InputError(f"{keyword} has length {len(cells)}, but there are {length} values.")
    return cells


def labels_of(keyword: str, given: Any, length: int) -> np.ndarray:
    cells = _cells(keyword, given, length)
    return np.array(["" if _is_absent(cell) else text_of(cell) for cell in cells], dtype=str)


def columns_of(keyword: str, table: Any, length: int) -> Columns:
    """From a dict, or a table of pandas, polars or Arrow."""
    if hasattr(table, "to_pydict"):
        table = table.to_pydict()
    elif hasattr(table, "iter_rows"):
        table = table.to_dict(as_series=False)
    if not isinstance(table, Mapping) and not hasattr(table, "columns"):
        raise InputError(
            f'{keyword} must be a DataFrame, or a dict such as {{"temp": [20, 60, ...]}}, not '
            f"a {type(table).__name__}."
        )
    columns: dict[str, np.ndarray] = {}
    for name, given in table.items():
        cells = _cells(place := f"{keyword}[{name!r}]", given, length)
        numeric = all(isinstance(x, Real | np.bool_) or _is_absent(x) for x in cells)
        if numeric and str(getattr(given, "dtype", "")) != "category":
            column = np.array([np.nan if _is_absent(x) else x for x in cells], dtype=float)
        else:
            column = labels_of(place, cells, length)
        column.flags.writeable = False
        if columns.setdefault(str(name), column) is not column:
            raise InputError(f"Two of {keyword} are named {name!r}. Rename one.")
    return columns


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype.kind == "f"


def is_missing(column: np.ndarray) -> np.ndarray:
    return np.asarray(np.isnan(column) if is_numeric(column) else column == "")


def levels_of(column: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct values as text, with numbers in their order, and each row's place among them."""
    distinct, codes = np.unique(column, return_inverse=True)
    texts = list(map(text_of, distinct.tolist()))
    whole = "".join(texts).isdecimal()
    order = sorted(range(len(texts)), key=lambda i: len(texts[i]) * whole)
    return tuple(texts[i] for i in order), np.argsort(order)[codes]


def level_named(value: object, levels: Iterable[str]) -> str | None:
    """The level that a user's value means: 10, 10.0 and "10" are one, as are "etw" and "ETW"."""

    def plain(text: str) -> object:
        try:
            return float(text)
        except ValueError:
            return key_of(text)

    levels, text = list(levels), text_of(value)
    alike = [level for level in levels if plain(level) == plain(text)]
    return text if text in levels else alike[0] if len(alike) == 1 else None
