"""Columns that were not named, but look as if they change what the values mean."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.data import cells
from bayes_ssr.data.covariates import Columns, is_numeric, text_of
from bayes_ssr.data.reading import censoring_flags as flags
from bayes_ssr.data.reading.columns import ColumnReader
from bayes_ssr.data.reading.tables import Table, is_blank
from bayes_ssr.data.rows import EXACT
from bayes_ssr.utils.concerns import Concern

_FLAG_TITLE = re.compile(r"cens|event|status|state|run.?out|suspen|fail|surviv|outcome|flag", re.I)
_COUNT_TITLE = re.compile(
    r"count|freq|qty|quantit|multipl|anzahl|removed|inspected|failed|failures|survivors|"
    r"(?<![a-z])(n|num|number|no\.? of|units|pcs|pieces|weights?|reps)(?![a-z])|# ?of",
    re.I,
)
_NAME_TITLE = re.compile(
    r"^\W*(id|no|nr|#|number|name|label|year|date)\W*$|serial|specimen|coupon|probe|"
    r"^(part|sample|test|unit|item)\b|[\W_]id$",
    re.I,
)
_LONGEST_LABEL = 24
_MOST_TESTED = 5000
_MOST_FLAG_SPELLINGS = 200
_LABEL_TITLE = re.compile(
    r"country|(serial|part|specimen|sample|batch|lot|test|run|unit|item|row|heat)\W?(n|num|number)$",
    re.I,
)


def unused_column_concerns(
    table: Table, used: Collection[int], censored: Sequence[np.ndarray]
) -> Iterator[Concern]:
    """Warn of each unused column that looks like censoring flags or counts.

    ``censored`` says, for each column of values that was read, which of them are censored.
    """
    for position, title, column in _unused(table, used):
        name = repr(title) if title else f"{position + 1}, which has no title,"
        if _looks_like_flags(title, column, censored):
            yield Concern(
                "unused_censoring_flags",
                f"Column {name} looks like censoring flags, but was not used.",
                "If it marks values as censored, name it in strength_event, strength_censored, "
                "stress_event or stress_censored.",
                "If it marks values as censored, name it in --strength-event, "
                "--strength-censored, --stress-event or --stress-censored.",
            )
        elif _looks_like_counts(title, column):
            yield Concern(
                "unused_counts",
                f"Column {name} looks like counts, but was not used, so each row is one unit.",
                "If a row stands for several, name the column in counts=.",
                "If a row stands for several, name the column in --counts.",
            )


def row_labels(table: Table, used: Collection[int]) -> dict[int, str]:
    """Each row's name by its number, from the first unused column that tells all rows apart."""
    for _, title, column in _unused(table, used):
        if not _NAME_TITLE.search(title) and any(map(cells.is_number, column[:50])):
            continue
        texts = [text_of(cell)[:_LONGEST_LABEL] for cell in column if not is_blank(cell)]
        if len(set(texts)) == len(column):
            return {number: text for (number, _), text in zip(table.rows, texts, strict=True)}
    return {}


def unused_columns(reader: ColumnReader, used: Collection[int]) -> Columns:
    """The unused columns as covariates, so that a fit can test whether they explain the values.

    Of a long table, only every so many rows are read, and the rest are left missing.
    """
    table = reader.table
    step = len(table.rows) // _MOST_TESTED + 1
    thinned = ColumnReader(replace(table, rows=table.rows[::step]), reader.mark)
    found = {}
    for position, title in enumerate(table.header):
        if not title or position in used or not table.rows:
            continue
        values = thinned.covariate(position)
        if step == 1:
            found[title] = values
            continue
        found[title] = np.full(len(table.rows), np.nan if is_numeric(values) else "", values.dtype)
        found[title][::step] = values
    return found


def _unused(table: Table, used: Collection[int]) -> Iterator[tuple[int, str, list[object]]]:
    """The position, the title and the cells of each unused column. Its title may be empty."""
    for position in range(table.width):
        if position not in used:
            title = table.header[position] if position < len(table.header) else ""
            yield position, title, table.column(position)


def _looks_like_flags(title: str, column: list[object], censored: Sequence[np.ndarray]) -> bool:
    distinct = {str(cell) for cell in column if cell is not None}
    if len(distinct) >= _MOST_FLAG_SPELLINGS:
        return False
    words = set(map(flags.word_of, distinct)) - {""}
    if not words:
        return False
    codes = flags.codes_of(column, is_event=False)
    marked = np.array([code not in (EXACT, None) for code in codes])
    if marked.any() and any(_repeats(marked, known) for known in censored):
        return False
    if any(flags.says_censored(word) and len(word) > 5 for word in words):
        return True  # A word as long as "runout" means nothing else.
    has_flag_title = bool(_FLAG_TITLE.search(title))
    has_other_words = None in flags.codes_of(list(words), is_event=False)
    if has_other_words or words <= {"l", "r", "left", "right"}:
        return has_flag_title and words == {"1", "2"}  # As R's survival package codes them.
    if len(set(codes) - {None}) > 1:
        return True
    return has_flag_title and bool(marked.any()) and None in codes


def _repeats(marked: np.ndarray, censored: np.ndarray) -> bool:
    """Whether a column only marks the values that were read as censored, or all the others."""
    return bool(censored.any() and ((marked == censored).all() or (marked != censored).all()))


def _looks_like_counts(title: str, column: list[object]) -> bool:
    if not _COUNT_TITLE.search(title) or _LABEL_TITLE.search(title):
        return False
    values = np.array([cells.read_cell(cell).point for cell in column], dtype=float)
    values = values[~np.isnan(values)]
    if not len(values) or (values < 0).any() or (values % 1 != 0).any():
        return False
    is_serial = len(values) > 2 and (np.diff(values) == 1).all()
    return bool(values.max() > 1 and not is_serial)
