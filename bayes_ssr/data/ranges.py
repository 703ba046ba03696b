"""Intervals as people write them: in one cell, or as two columns with ends left open."""

import re
from numbers import Real

import numpy as np

from bayes_ssr.data.cells import plain_text, read_cell

_BRACKETED = re.compile(r"[(\[\]](.*?)(?:;|, | - |,(?=[^,]*$))(.*?)[)\]\[]")
_SEPARATOR = re.compile(r"\s*(?:to|bis|\.{2,3}|~)\s*|(?<=[\d.])-|\s+-\s+|(?<=inf)-")
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)")


def is_infinite(cell: object) -> bool:
    return bool(
        np.isinf(float(cell)) if isinstance(cell, Real) else _INFINITE.fullmatch(plain_text(cell))
    )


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
    point, comma, status = read_cell(text)
    number = point if point is not None else comma
    return is_infinite(text) or (number is not None and not np.isnan(number) and not status)


def unexplained_blanks(lower: np.ndarray, upper: np.ndarray, status: np.ndarray) -> np.ndarray:
    """The rows with no upper end, unless the data have their own way to write a survivor."""
    return np.isnan(upper) & np.isfinite(lower) & ~(status.any() | np.isinf(upper).any())


def blanks_are_open(lower: np.ndarray, upper: np.ndarray, blank: np.ndarray) -> tuple[bool, bool]:
    """Whether an empty upper end means a survivor, not an exact value, and whether that is sure.

    A survivor's last inspection is one at which others were found failed.
    """
    inspections = np.append(upper, lower[~blank])
    at_inspection = np.isin(lower[blank], inspections)
    if at_inspection.all() or (lower == upper).any() or np.isnan(lower[~np.isnan(upper)]).any():
        return True, True
    beyond_all = lower[blank].min() >= np.nanmax(upper, initial=-np.inf) > -np.inf
    return bool(beyond_all or at_inspection.mean() > 0.5), False
