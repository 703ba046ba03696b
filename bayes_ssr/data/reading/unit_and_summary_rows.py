"""Rows of a table that are not units: the units of measurement, and statistics of the rest.

A label never suffices to pass a row over, since a specimen, a site or an operator may be called SD
or Max. The row must also hold that statistic, or no number at all.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from bayes_ssr.data import cells, units
from bayes_ssr.data.ranges import split_range
from bayes_ssr.data.reading.tables import Table, is_blank
from bayes_ssr.utils.errors import InputError


def _spreads(x: np.ndarray) -> np.ndarray:
    return np.array([x.std(), x.std(ddof=min(1, len(x) - 1))])


_STATISTICS: dict[str, Callable[[np.ndarray], Any]] = {
    r"(grand |sub ?)?totals?|sum|summe|somme|gesamt": lambda x: [x.sum(), x.mean(), len(x)],
    r"mean|average|avg|ave|mittelwert|mittel|moyenne|media|x ?bar": np.mean,
    r"s ?d|s|sigma|st(an)?d?(ard)? ?dev(iation)?( ?[sp])?|std|stabw|standardabweichung|"
    r"[eé]cart type": _spreads,
    r"var(iance)?|varianz": lambda x: _spreads(x) ** 2,
    r"c ?o? ?v|rsd|coef\w* (of )?var\w*": lambda x: np.outer(_spreads(x), [1, 100]) / abs(x.mean()),
    r"sem?|st(an)?d(ard)? err(or)?": lambda x: _spreads(x) / np.sqrt(len(x)),
    r"range|spannweite": np.ptp,
    r"n|count|number|anzahl|sample size": len,
    r"median|50%": np.median,
    r"min(imum)?|lowest|smallest": np.min,
    r"max(imum)?|highest|largest": np.max,
    r"[27]5%|q[13]": lambda x: np.quantile(x, [0.25, 0.75]),
    r"skew(ness)?|kurt(osis)?|mode|iqr": lambda x: [],
}
_LABEL = re.compile("|".join(f"(?P<s{i}>{words})" for i, words in enumerate(_STATISTICS)))
_QUALIFIERS = re.compile(r"\(.*?\)|\[.*?\]|\b(sample(?! size)|overall|value|arithmetic)\b|\s%")
_UNMISTAKABLE = re.compile(r".*total.*|sum|summe|mean|average|avg|median|mittelwert|st.*dev.*|std")
_FOOT = 8
_LONGEST_LABEL = 40
_MOST_SUBTOTALS = 200


def without_furniture(table: Table, positions: Sequence[int]) -> tuple[Table, dict[int, str]]:
    """The rows that are units, with a note of any others, and the unit of each named column."""
    below = _units_under_header(table, positions)
    found = {j: below.get(j) or units.unit_of_title(table.header[j]) for j in positions}
    notes = [f"Row {table.rows[0][0]} holds the units of measurement, and was passed over."] * bool(
        below
    )
    table = replace(table, rows=table.rows[bool(below) :])
    passed, doubts = _statistics(table, positions)
    if passed:
        listed = ", ".join(
            f"{table.rows[i][0]} ({label})" for i, label in list(passed.items())[:12]
        )
        more = ", ..." * (len(passed) > 12)
        notes.append(f"Rows that hold statistics of the others were passed over: {listed}{more}.")
    rows = [row for i, row in enumerate(table.rows) if i not in passed]
    return replace(table, rows=rows, notes=(*table.notes, *notes, *doubts)), found


def _units_under_header(table: Table, positions: Sequence[int]) -> dict[int, str]:
    row = table.rows[0][1] if len(table.rows) > 1 else ()
    if any(_numbers_in(cell) for cell in row):
        return {}
    expected = any(re.fullmatch(r"units?|einheit|unit[eé]s?", _words(cell)) for cell in row)
    own = {j: row[j] for j in positions if j < len(row) and not cells.is_missing(row[j])}
    found = {j: units.unit_in(cell, expected=expected) for j, cell in own.items()}
    return {j: unit or "" for j, unit in found.items()} if all(found.values()) else {}


def _words(cell: Any) -> str:
    if not isinstance(cell, str) or len(cell) > _LONGEST_LABEL:
        return ""
    return " ".join(re.sub(r"[.:=_-]", " ", _QUALIFIERS.sub("", cells.plain_text(cell))).split())


def _numbers_in(cell: Any) -> list[float]:
    """Under either decimal mark."""
    readings = map(cells.read_cell, split_range(cell) or [cell])
    return [x for reading in readings for x in reading[:2] if x is not None and not np.isnan(x)]


def _labels(table: Table) -> Iterator[tuple[int, str, Callable[[np.ndarray], Any]]]:
    """Each row that is labelled as a statistic."""
    texts = {c for _, row in table.rows for c in row if isinstance(c, str) and not c[-1:].isdigit()}
    matches = {text: m for text in texts | {"Q1", "Q3"} if (m := _LABEL.fullmatch(_words(text)))}
    functions = list(_STATISTICS.values())
    for i, (_, row) in enumerate(table.rows):
        if label := next((c for c in row if isinstance(c, str) and c in matches), None):
            yield i, label.strip(), functions[int(str(matches[label].lastgroup)[1:])]


def _statistics(table: Table, positions: Sequence[int]) -> tuple[dict[int, str], list[str]]:
    """The labels of the rows to pass over, by position, and notes on the doubtful ones."""
    labelled = list(_labels(table))
    # A word on many rows, such as S for suspended, is a category, and not a subtotal.
    repeats = Counter(label for _, label, _ in labelled)
    most = min(max(len(table.rows) // 3, 1), _MOST_SUBTOTALS)
    labelled = [x for x in labelled if repeats[x[1]] <= (most if len(x[1]) > 1 else 1)]
    if not labelled:
        return {}, []
    read = {j: [cells.read_cell(cell) for cell in table.column(j)] for j in positions}
    columns = {j: np.array(readings, dtype=float) for j, readings in read.items()}
    is_unit, doubts = np.ones(len(table.rows), dtype=bool), []
    passed: dict[int, str] = {}
    at, start = {i for i, _, _ in labelled}, 0
    for i, label, statistic in labelled:
        number, row = table.rows[i]
        own = {j: row[j] for j in positions if j < len(row) and _numbers_in(row[j])}
        follows, at_foot = i - 1 in passed, i >= max(len(table.rows) - _FOOT, 1)
        if not follows and passed:
            start = max(passed) + 1
        above = is_unit & (np.arange(len(is_unit)) < i)
        groups = (above, above & (np.arange(len(is_unit)) >= start))
        holds = any(_holds(c, statistic, columns[j][g]) for j, c in own.items() for g in groups)
        plausible = all(_is_plausible(cell, columns[j][above]) for j, cell in own.items())
        # By chance, a unit can equal a statistic. It is then described as the other units are.
        chance = plausible and not follows and i + 1 not in at and _is_like(row, table.rows[0][1])
        if not own or (holds and not (chance and _is_short(label))) or (follows and not plausible):
            if own or not _is_short(label) or follows or i + 1 in at:
                passed[i], is_unit[i] = label, False
        elif at_foot and repeats[label] == 1 and _UNMISTAKABLE.fullmatch(_words(label)):
            raise InputError(
                f"Row {number} is labelled {label!r}, but does not hold that statistic of the rows "
                "above. Bring it up to date, or give it another label if it is a unit."
            )
        elif follows or (repeats[label] == 1 and (holds or not plausible or not _is_short(label))):
            doubts.append((number, label))
    rest = [number for number, _ in table.rows[max(passed, default=len(is_unit)) + 1 :]]
    notes = [
        f"Row {number} is labelled {label!r}, but was read as a unit. If it is a statistic, check "
        "that it is up to date, or empty its cells."
        for number, label in doubts[:3]
    ]
    if rest and rest[0] not in dict(doubts):
        notes.append(f"The rows from {rest[0]} on follow the statistics, and were read as units.")
    return passed, notes


def _is_short(label: str) -> bool:
    """Such a label may well be initials, or a name."""
    return len(_words(label).replace(" ", "")) <= 3 and _words(label) not in ("sum", "avg", "std")


def _is_like(row: Sequence[Any], first: Sequence[Any]) -> bool:
    """Whether it fills in the same columns as the first row."""
    filled = [[j for j, cell in enumerate(each) if not is_blank(cell)] for each in (row, first)]
    return filled[0] == filled[1]


def _holds(cell: Any, statistic: Callable[[np.ndarray], Any], readings: np.ndarray) -> bool:
    """Whether the cell is that statistic, to the digits that it shows."""
    for mark in (0, 1):
        shown, x = cells.read_cell(cell)[mark], readings[:, mark]
        if shown is None:
            continue
        last_digit = 10.0 ** min(int(Decimal(repr(shown)).normalize().as_tuple().exponent), 0)
        # A spreadsheet leaves out a cell such as >500.
        for values in (x[np.isfinite(x)], x[np.isfinite(x) & (readings[:, 2] == 0)]):
            with np.errstate(all="ignore"):
                gaps = np.abs(np.ravel(statistic(values)) - shown) if len(values) > 1 else np.inf
            if np.any(np.less_equal(gaps, 0.51 * last_digit + 1e-9 * abs(shown))):
                return True
    return False


def _is_plausible(cell: Any, readings: np.ndarray) -> bool:
    """Whether it lies no further from the values than their range."""
    for mark in (0, 1):
        x = readings[np.isfinite(readings[:, mark]), mark]
        if len(x) > 1 and any(np.abs(x - value).min() <= np.ptp(x) for value in _numbers_in(cell)):
            return True
    return False
