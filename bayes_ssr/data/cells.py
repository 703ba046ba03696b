"""From raw cells to numbers and censoring codes."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.rows import EXACT, LEFT, RIGHT
from bayes_ssr.utils.errors import InputError

type Place = Callable[[int], str]

_MISSING = {*"na n/a n.a. #n/a <na> nan null none missing - -- .".split(), ""}  # noqa: SIM905
_PLAIN = str.maketrans("\u2212\u2013\u2014\u2019\u2265\u2264", "---'><", "\u200b\ufeff")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ ']\d{{3}})+)"
    in_lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    body = rf"(?:{grouped}{in_lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{body})(?:e[-+]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Reading(NamedTuple):
    """A cell's value under each decimal mark, or None where that mark cannot read it."""

    point: float | None
    comma: float | None
    status: int = EXACT

    def under(self, decimal: str) -> float | None:
        return self.point if decimal == "." else self.comma

    @property
    def proves(self) -> str | None:
        """The decimal mark, if only one can read the cell."""
        return None if (self.point is None) == (self.comma is None) else ".,"[self.point is None]

    @property
    def ambiguous(self) -> bool:
        if self.point is None or self.comma is None:
            return False
        return abs(self.point - self.comma) > 0  # Not so for a missing value, which is NaN.


def plain_text(cell: Any) -> str:
    text = str(cell)
    if not text.isascii():
        # NFKC would turn the exponent of 10² into a digit.
        plain = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
        text = "".join(plain).translate(_PLAIN)
    return text.strip().lower()


def is_missing(cell: Any) -> bool:
    return cell is None or plain_text(cell) in _MISSING


def read_cell(cell: Any) -> Reading:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return Reading(float(cell), float(cell))
    text, status = "" if cell is None else plain_text(cell), EXACT
    if text in _MISSING:
        return Reading(np.nan, np.nan)
    if text[0] in "<>":
        text, status = text[1:].removeprefix("=").strip(), RIGHT if text[0] == ">" else LEFT
    elif text[-1] == "+":
        text, status = text[:-1].strip(), RIGHT
    point, comma = (
        float(re.sub(rf"[ '{group}]", "", text).replace(mark, "."))
        if _NUMBER[mark].fullmatch(text)
        else None
        for mark, group in (".,", ",.")
    )
    return Reading(point, comma, status)


def is_number(cell: Any) -> bool:
    return not is_missing(cell) and read_cell(cell)[:2] != (None, None)


def proven_mark(readings: Iterable[Reading]) -> str | None:
    """The decimal mark of the first cell that shows it."""
    return next((reading.proves for reading in readings if reading.proves), None)


def assumed_mark(
    cells: Sequence[Any], readings: Sequence[Reading], delimiter: str, place: Place
) -> str:
    """The decimal mark of a column in which no cell shows it, such as one of "1,234" alone."""
    doubtful = [i for i, reading in enumerate(readings) if reading.ambiguous]
    if not doubtful:
        return "."
    text = plain_text(cells[doubtful[0]])
    mark = "," if "," in text else "."
    throughout = len(doubtful) == sum(r.point == r.point for r in readings)
    usual = {";": mark == "," and throughout, "\t": mark == "." and throughout}
    if usual.get(delimiter, mark == ".") and all(mark in plain_text(cells[i]) for i in doubtful):
        return mark
    point, comma, _ = readings[doubtful[0]]
    raise InputError(
        f"{place(doubtful[0])} is ambiguous: {text!r} is {point:g} if the decimal mark is a point, "
        f"and {comma:g} if it is a comma. Say which with decimal='.' or decimal=',' (--decimal)."
    )


def numbers(
    cells: Sequence[Any], readings: Sequence[Reading], mark: str, place: Place
) -> np.ndarray:
    values = [reading.under(mark) for reading in readings]
    if None not in values:
        return np.array(values, dtype=float)
    i = values.index(None)
    if readings[i].proves:
        raise InputError(
            f"{place(i)} is {cells[i]!r}, but the decimal mark here is {mark!r}. Use one mark "
            "throughout, and name it with decimal= (--decimal) if need be."
        )
    if str(cells[i]).startswith("="):
        raise InputError(
            f"{place(i)} is the formula {cells[i]!r}, with no stored value. Open the file in a "
            "spreadsheet, and save it again."
        )
    raise InputError(
        f"{place(i)} is {cells[i]!r}, which is not a finite number. Correct it, or leave it empty "
        "if it is missing. Write a censored value as >500 or <0.1."
    )
