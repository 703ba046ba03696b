"""Intervals as people write them: in one cell, or as two columns with ends left open."""

import re
from numbers import Real
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.cells import plain_text, read_cell

_BRACKETED = re.compile(r"[(\[\]](.*?)(?:;|, | - |,(?=[^,]*$))(.*?)[)\]\[]")
_SEPARATOR = re.compile(r"\s*(?:to|bis|\.{2,3}|~)\s*|(?<=[\d.])-|\s+-\s+|(?<=inf)-")
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)")


class BlankMeaning(NamedTuple):
    """Whether empty upper ends mark survivors and not exact values, and whether that is sure."""

    are_survivors: bool
    is_sure: bool


def is_infinite(cell: object) -> bool:
    if isinstance(cell, Real):
        return bool(np.isinf(float(cell)))
    return bool(_INFINITE.fullmatch(plain_text(cell)))


def split_range(cell: object) -> tuple[str, str] | None:
    """The two ends of a cell such as "400-450", "-5 to -3" or "(1e-3, 2e-3]"."""
    if not isinstance(cell, str) or _is_end(cell):
        return None
    text = plain_text(cell)
    if found := _BRACKETED.fullmatch(text):
        splits = [(found[1], found[2])]
    else:
        splits = [(text[: m.start()], text[m.end() :]) for m in _SEPARATOR.finditer(text)]
    readable = [
        (low.strip(), high.strip()) for low, high in splits if _is_end(low) and _is_end(high)
    ]
    return readable[0] if len(readable) == 1 else None


def _is_end(text: str) -> bool:
    """Whether text can end an interval: infinity, or a number with no mark of censoring."""
    point, comma, status = read_cell(text)
    number = point if point is not None else comma
    return is_infinite(text) or (number is not None and not np.isnan(number) and not status)


def unexplained_blanks(lower: np.ndarray, upper: np.ndarray, status: np.ndarray) -> np.ndarray:
    """The rows with no upper end, unless the data have their own way to write a survivor."""
    if status.any() or np.isinf(upper).any():
        return np.zeros(len(upper), dtype=bool)
    return np.isnan(upper) & np.isfinite(lower)


def blank_meaning(lower: np.ndarray, upper: np.ndarray, blank: np.ndarray) -> BlankMeaning:
    """What the ``blank`` upper ends most likely mean, judged by how the other rows are written.

    A survivor's last inspection is one at which others were found failed. A table that writes
    exact values with two equal ends, or leaves lower ends open, also leaves upper ends open.
    """
    inspections = np.append(upper, lower[~blank])
    at_inspection = np.isin(lower[blank], inspections)
    has_equal_ends = (lower == upper).any()
    has_open_lower_ends = np.isnan(lower[~np.isnan(upper)]).any()
    if at_inspection.all() or has_equal_ends or has_open_lower_ends:
        return BlankMeaning(are_survivors=True, is_sure=True)
    highest_end = np.nanmax(upper, initial=-np.inf)
    beyond_all = np.isfinite(highest_end) and lower[blank].min() >= highest_end
    return BlankMeaning(bool(beyond_all or at_inspection.mean() > 0.5), is_sure=False)
