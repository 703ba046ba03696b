"""Columns that were not named, but look as if they change what the values mean."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.data import cells
from bayes_ssr.data.covariates import Columns, is_numeric, text_of
from bayes_ssr.data.reading import censoring_flags as flags
from bayes_ssr.data.reading.columns import Reader
from bayes_ssr.data.reading.tables import Table, is_blank
from bayes_ssr.data.rows import EXACT

_FLAG_TITLE = re.compile(r"cens|event|status|state|run.?out|suspen|fail|surviv|outcome|flag", re.I)
_COUNT_TITLE = re.compile(
    r"count|freq|qty|quantit|multipl|anzahl|removed|inspected|failed|failures|survivors|"
    r"(?<![a-z])(n|num|number|no\.? of|units|pcs|pieces|weights?|reps)(?![a-z])|# ?of",
    re.I,
)
_NAME_TITLE = re.compile(
    r"^\W*(id|no|nr|#|number|name|label|year|date)\W*$|serial|specimen|coupon|probe|^(part|sample|test|unit|item)\b|[\W_]id$",
    re.I,
)
_LONGEST_LABEL, _MOST_TESTED = 24, 5000
_LABEL_TITLE = re.compile(
    r"country|(serial|part|specimen|sample|batch|lot|test|run|unit|item|row|heat)\W?(n|num|number)$",
    re.I,
)


def neighbour_notes(
    table: Table, used: Collection[int], censored: Sequence[np.ndarray]
) -> Iterator[str]:
    """``censored`` says, for each column that was read, which of its values are censored."""
    for j in range(table.width):
        if j in used:
            continue
        column, title = table.column(j), table.header[j] if j < len(table.header) else ""
        name = repr(title) if title else f"{j + 1}, which has no title,"
        if _like_flags(title, column, censored):
            yield (
                f"Column {name} looks like censoring flags, but was not used. If it marks values "
                "as censored, name it in strength_event, strength_censored, stress_event or "
                "stress_censored (--strength-event, ...)."
            )
        elif _like_counts(title, column):
            yield (
                f"Column {name} looks like counts, but was not used, so each row is one unit. If "
                "a row stands for several, name the column in counts= (--counts)."
            )


def row_labels(table: Table, used: Collection[int]) -> dict[int, str]:
    """By row number, from the first unused column that names every row, and no two alike."""
    for j in (j for j in range(table.width) if j not in used):
        column, title = table.column(j), table.header[j] if j < len(table.header) else ""
        if not (_NAME_TITLE.search(title) or not any(map(cells.is_number, column[:50]))):
            continue
        texts = [text_of(cell)[:_LONGEST_LABEL] for cell in column if not is_blank(cell)]
        if len(set(texts)) == len(column):
            return {number: text for (number, _), text in zip(table.rows, texts, strict=True)}
    return {}


def unused_columns(reader: Reader, used: Collection[int]) -> Columns:
    """For a fit to test. Of a long table, only every so many rows are read."""
    table, found = reader.table, {}
    step = len(table.rows) // _MOST_TESTED + 1
    few = Reader(replace(table, rows=table.rows[::step]), reader.mark)
    for j, title in enumerate(table.header):
        if title and j not in used and len(values := few.covariate(j)):
            found[title] = np.full(
                len(table.rows), np.nan if is_numeric(values) else "", values.dtype
            )
            found[title][::step] = values
    return found


def _like_flags(title: str, column: list[object], censored: Sequence[np.ndarray]) -> bool:
    titled = bool(_FLAG_TITLE.search(title))
    distinct = {str(cell) for cell in column if cell is not None}
    words = set(map(flags.word_of, distinct)) - {""} if len(distinct) < 200 else set()
    if not words:
        return False
    codes = flags.codes_of(column, is_event=False)
    marked = np.array([code not in (EXACT, None) for code in codes])
    if marked.any() and any(
        (marked == c).all() or (marked != c).all() for c in censored if c.any()
    ):
        return False  # It only repeats what was read.
    if any(flags.says_censored(word) and len(word) > 5 for word in words):
        return True
    if None in flags.codes_of(list(words), is_event=False) or words <= {"l", "r", "left", "right"}:
        return titled and words == {"1", "2"}  # As R's survival package codes them.
    return len(set(codes) - {None}) > 1 or (titled and bool(marked.any()) and None in codes)


def _like_counts(title: str, column: list[object]) -> bool:
    if not _COUNT_TITLE.search(title) or _LABEL_TITLE.search(title):
        return False
    values = np.array([cells.read_cell(cell).point for cell in column], dtype=float)
    values = values[~np.isnan(values)]
    whole = len(values) and (values >= 0).all() and (values % 1 == 0).all()
    return bool(
        whole and values.max() > 1 and not (len(values) > 2 and (np.diff(values) == 1).all())
    )
