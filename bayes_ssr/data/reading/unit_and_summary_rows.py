"""Rows of a table that are not specimens: the units of measurement, and statistics of the rest.

A label never suffices to pass a row over, since a specimen, a site or an operator may be called SD
or Max. The row must also hold that statistic, or no number at all.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data import cells, units
from bayes_ssr.data.ranges import split_range
from bayes_ssr.data.reading.tables import Table, is_blank
from bayes_ssr.data.rows import EXACT
from bayes_ssr.utils.concerns import Concern
from bayes_ssr.utils.errors import InputError

type Statistic = Callable[[np.ndarray], Any]
"""Gives the value, or the several values, that a row with some label might hold."""


def _spreads(x: np.ndarray) -> np.ndarray:
    """The standard deviation with each of its two divisors, n and n - 1."""
    return np.array([x.std(), x.std(ddof=min(1, len(x) - 1))])


_STATISTICS: dict[str, Statistic] = {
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
"""How many of a table's last rows make its foot."""
_LONGEST_LABEL = 40
_MOST_SUBTOTALS = 200


class _Candidate(NamedTuple):
    """A row that is labelled as a statistic. ``at`` is its index in the table's rows."""

    at: int
    label: str
    statistic: Statistic


def specimen_rows(table: Table, positions: Sequence[int]) -> tuple[Table, dict[int, str]]:
    """The table without its rows of units and statistics, and the unit of each column of values.

    ``positions`` are the columns of values. The table's concerns say what was passed over.
    """
    concerns = list(table.concerns)
    below = _units_under_header(table, positions)
    found = {j: below.get(j) or units.unit_of_title(table.header[j]) for j in positions}
    if below:
        finding = f"Row {table.rows[0][0]} holds the units of measurement, and was passed over."
        concerns.append(Concern("units_row", finding, is_note=True))
        table = replace(table, header=_with_temperature_scales(table), rows=table.rows[1:])
    skipped, unsure = _summary_rows(table, positions)
    concerns += _summary_concerns(table, skipped, unsure)
    rows = [row for i, row in enumerate(table.rows) if i not in skipped]
    return replace(table, rows=rows, concerns=tuple(concerns)), found


def _units_under_header(table: Table, positions: Sequence[int]) -> dict[int, str]:
    """The units of the columns at ``positions``, if the first row holds units and no number."""
    row = table.rows[0][1] if len(table.rows) > 1 else ()
    if any(_numbers_in(cell) for cell in row):
        return {}
    expected = any(re.fullmatch(r"units?|einheit|unit[eé]s?", _words(cell)) for cell in row)
    own = {j: row[j] for j in positions if j < len(row) and not cells.is_missing(row[j])}
    found = {j: units.unit_in(cell, expected=expected) for j, cell in own.items()}
    return {j: unit or "" for j, unit in found.items()} if all(found.values()) else {}


def _with_temperature_scales(table: Table) -> list[str]:
    """The header, with any °F or K from the row of units, since a formula needs to know it."""
    header = list(table.header)
    for j, cell in enumerate(table.rows[0][1][: len(header)]):
        unit = units.unit_in(cell, expected=True)
        is_scale = unit and units.temperature_scale(f"({unit})") not in ("", "C")
        if is_scale and header[j] and not units.split_title(header[j])[1]:
            header[j] = f"{header[j]} ({unit})"
    return header


def _words(cell: Any) -> str:
    """A label's bare words, without punctuation or qualifiers. Any other cell has none."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_LABEL:
        return ""
    return " ".join(re.sub(r"[.:=_-]", " ", _QUALIFIERS.sub("", cells.plain_text(cell))).split())


def _numbers_in(cell: Any) -> list[float]:
    """Every number that a cell may hold, under either decimal mark."""
    readings = map(cells.read_cell, split_range(cell) or [cell])
    values = (value for reading in readings for value in (reading.point, reading.comma))
    return [value for value in values if value is not None and not np.isnan(value)]


def _candidates(table: Table) -> list[_Candidate]:
    """The rows that are labelled as a statistic, apart from those whose label is a category."""
    texts = {cell for _, row in table.rows for cell in row if isinstance(cell, str)}
    # Leaving out what ends in a digit saves matching every number against the labels.
    texts = {text for text in texts if not text[-1:].isdigit()} | {"Q1", "Q3"}
    functions = list(_STATISTICS.values())
    statistics = {}
    for text in texts:
        match = _LABEL.fullmatch(_words(text))
        if match:
            statistics[text] = functions[int(str(match.lastgroup).removeprefix("s"))]
    found = []
    for i, (_, row) in enumerate(table.rows):
        label = next((cell for cell in row if isinstance(cell, str) and cell in statistics), None)
        if label:
            found.append(_Candidate(i, label.strip(), statistics[label]))
    # A word on many rows, such as S for suspended, is a category, and not a subtotal.
    repeats = Counter(candidate.label for candidate in found)
    most = min(max(len(table.rows) // 3, 1), _MOST_SUBTOTALS)
    return [each for each in found if repeats[each.label] <= (most if len(each.label) > 1 else 1)]


def _summary_rows(table: Table, positions: Sequence[int]) -> tuple[dict[int, str], dict[int, str]]:
    """The labels of the rows to pass over, and of those that are kept though unsure, by index.

    A candidate is compared with the statistic of all the specimens above it, and with that of the
    specimens since the last summary, of which it may be a subtotal.
    """
    candidates = _candidates(table)
    if not candidates:
        return {}, {}
    repeats = Counter(candidate.label for candidate in candidates)
    candidate_rows = {candidate.at for candidate in candidates}
    readings = {
        j: np.array([cells.read_cell(cell) for cell in table.column(j)], dtype=float)
        for j in positions
    }
    indices = np.arange(len(table.rows))
    is_specimen = np.ones(len(table.rows), dtype=bool)
    skipped: dict[int, str] = {}
    unsure: dict[int, str] = {}
    group_start = 0
    for i, label, statistic in candidates:
        number, row = table.rows[i]
        numeric = {j: row[j] for j in positions if j < len(row) and _numbers_in(row[j])}
        follows_summary = i - 1 in skipped
        in_block = follows_summary or i + 1 in candidate_rows
        if skipped and not follows_summary:
            group_start = max(skipped) + 1
        above = is_specimen & (indices < i)
        groups = (above, above & (indices >= group_start))
        holds = any(
            _holds(cell, statistic, readings[j][group])
            for j, cell in numeric.items()
            for group in groups
        )
        plausible = all(_is_plausible(cell, readings[j][above]) for j, cell in numeric.items())
        is_short, is_unique = _is_short(label), repeats[label] == 1
        # By chance, a specimen can equal a statistic. It is then described as the others are.
        by_chance = is_short and plausible and not in_block and _is_like(row, table.rows[0][1])
        at_foot = i >= max(len(table.rows) - _FOOT, 1)
        if not numeric:
            if in_block or not is_short:
                skipped[i] = label
        elif (holds and not by_chance) or (follows_summary and not plausible):
            skipped[i] = label
        elif at_foot and is_unique and _UNMISTAKABLE.fullmatch(_words(label)):
            raise InputError(
                f"Row {number} is labelled {label!r}, but does not hold that statistic of the rows "
                "above. Bring it up to date, or give it another label if it is a unit."
            )
        elif follows_summary or (is_unique and (holds or not plausible or not is_short)):
            unsure[i] = label
        is_specimen[i] = i not in skipped
    return skipped, unsure


def _summary_concerns(
    table: Table, skipped: dict[int, str], unsure: dict[int, str]
) -> Iterator[Concern]:
    if skipped:
        names = [f"{table.rows[i][0]} ({label})" for i, label in skipped.items()]
        shown = names if len(names) <= 12 else [*names[:12], "..."]
        yield Concern(
            "summary_rows",
            f"Rows that hold statistics of the others were passed over: {', '.join(shown)}.",
            is_note=True,
        )
    for i, label in list(unsure.items())[:3]:
        yield Concern(
            "possible_summary_row",
            f"Row {table.rows[i][0]} is labelled {label!r}, but was read as a unit.",
            "If it is a statistic, check that it is up to date, or empty its cells.",
        )
    after = max(skipped, default=len(table.rows)) + 1
    if after < len(table.rows) and after not in unsure:
        yield Concern(
            "rows_after_summary",
            f"The rows from {table.rows[after][0]} on follow the statistics, and were read as "
            "units.",
        )


def _is_short(label: str) -> bool:
    """Whether a label is so short that it may well be initials, or a name."""
    return len(_words(label).replace(" ", "")) <= 3 and _words(label) not in ("sum", "avg", "std")


def _is_like(row: Sequence[Any], first: Sequence[Any]) -> bool:
    """Whether a row fills in the same columns as the first row."""
    filled = [[j for j, cell in enumerate(each) if not is_blank(cell)] for each in (row, first)]
    return filled[0] == filled[1]


def _holds(cell: Any, statistic: Callable[[np.ndarray], Any], readings: np.ndarray) -> bool:
    """Whether a cell is the statistic of some readings, to the digits that it shows.

    ``readings`` has the shape (rows, 3): each value under either decimal mark, and its status.
    """
    for mark in (0, 1):
        shown, x = cells.read_cell(cell)[mark], readings[:, mark]
        if shown is None:
            continue
        last_digit = 10.0 ** min(int(Decimal(repr(shown)).normalize().as_tuple().exponent), 0)
        # A spreadsheet leaves out a cell such as >500.
        for values in (x[np.isfinite(x)], x[np.isfinite(x) & (readings[:, 2] == EXACT)]):
            with np.errstate(all="ignore"):
                gaps = np.abs(np.ravel(statistic(values)) - shown) if len(values) > 1 else np.inf
            if np.any(np.less_equal(gaps, 0.51 * last_digit + 1e-9 * abs(shown))):
                return True
    return False


def _is_plausible(cell: Any, readings: np.ndarray) -> bool:
    """Whether a cell lies no further from the nearest of the readings than their range."""
    for mark in (0, 1):
        x = readings[np.isfinite(readings[:, mark]), mark]
        if len(x) > 1 and any(np.abs(x - value).min() <= np.ptp(x) for value in _numbers_in(cell)):
            return True
    return False
