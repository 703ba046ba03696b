"""Columns that were not named, but look as if they change what the values mean."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.data import cells, flags
from bayes_ssr.data.cells import split_range
from bayes_ssr.data.covariates import Columns, is_numeric, text_of, unit_of_title
from bayes_ssr.data.groups import MOST_UNNAMED_ROWS
from bayes_ssr.data.reading.columns import ColumnReader
from bayes_ssr.data.reading.tables import Table, Uncomputed, is_blank
from bayes_ssr.data.rows import EXACT
from bayes_ssr.utils.errors import Concern, mention
from bayes_ssr.utils.files import UNREADABLE

_FLAG_TITLE = re.compile(r"cens|event|status|state|run.?out|suspen|fail|surviv|outcome|flag", re.I)
_PLAIN_COUNT_TITLE = re.compile(r"count(?!er|y)|qty|quantit|multipl|anzahl", re.I)
_COUNT_TITLE = re.compile(
    r"removed|inspected|failed|failures|survivors|"
    r"(?<![a-z])(n|num|number|no\.? of|units|pcs|pieces|reps)(?![a-z])|# ?of",
    re.I,
)
_COUNT_OR_MEASURE_TITLE = re.compile(r"freq|(?<![a-z])weights?(?![a-z])", re.I)
_NAME_TITLE = re.compile(
    r"^\W*(id|no|nr|#|number|name|label|year|date)\W*$|serial|specimen|coupon|probe|"
    r"^(part|sample|test|unit|item)\b|[\W_]id$",
    re.I,
)
_LONGEST_LABEL = 24
_MOST_FLAG_SPELLINGS = 200
_LABEL_TITLE = re.compile(
    r"country|(serial|part|specimen|sample|batch|lot|test|run|unit|item|row|heat)\W?(n|num|number)$",
    re.I,
)


def unused_column_concerns(
    table: Table, used: Collection[int], censored: Sequence[np.ndarray], values: Sequence[int]
) -> Iterator[Concern]:
    """Warn of each unused column that looks like censoring flags or counts.

    ``values`` are the columns of values that were read, and ``censored`` says, for each, which of
    them are censored.
    """
    for position, title, column in _unused(table, used):
        name = repr(title) if title else f"{position + 1}, which has no title,"
        if _looks_like_flags(title, column, censored):
            is_open = not censored or not all(own.any() for own in censored)
            stands = is_open and _says_it_is_flags(title, column)
            yield Concern(
                "unused_censoring_flags",
                f"Column {name} looks like censoring flags, but was not used.",
                "If it marks values as censored, name it in "
                + mention("strength_event")
                + ", "
                + mention("strength_censored")
                + ", "
                + mention("stress_event")
                + " or "
                + mention("stress_censored")
                + ". If not, give one of those as 'none'.",
                objection="a column that seems to mark run-outs was not used" if stands else "",
            )
        elif _looks_like_counts(title, column, table.column(values[0])):
            yield Concern(
                "unused_counts",
                f"Column {name} looks like counts, but was not used, so each row is one unit.",
                "If that is right, pass "
                + mention("counts", "none")
                + ". If not, name the column in "
                + mention("counts", ...)
                + ".",
                objection="a column that seems to hold counts was not used",
            )


def row_labels(table: Table, used: Collection[int]) -> dict[int, str]:
    """Each row's name by its number, from the first unused column that tells all rows apart."""
    for _, title, column in _unused(table, used):
        if not _NAME_TITLE.search(title) and any(map(cells.is_number, column[:50])):
            continue
        texts = [text_of(cell)[:_LONGEST_LABEL] for cell in column if not is_blank(cell)]
        is_legible = not any(UNREADABLE in text for text in texts) and _is_computed(column)
        if is_legible and len(set(texts)) == len(column):
            return {number: text for (number, _), text in zip(table.rows, texts, strict=True)}
    return {}


def unused_columns(reader: ColumnReader, used: Collection[int]) -> Columns:
    """The unused columns as covariates, so that a fit can test whether they explain the values.

    Of a long table, only every so many rows are read, and the rest are left missing.
    """
    table = reader.table
    step = len(table.rows) // MOST_UNNAMED_ROWS + 1
    thinned = ColumnReader(replace(table, rows=table.rows[::step]), reader.mark)
    found = {}
    for position, title in enumerate(table.header):
        if not title or position in used or not table.rows:
            continue
        if not _is_computed(thinned.table.column(position)):
            continue
        values = thinned.covariate(position)
        if step == 1:
            found[title] = values
            continue
        found[title] = np.full(len(table.rows), np.nan if is_numeric(values) else "", values.dtype)
        found[title][::step] = values
    return found


def _is_computed(column: list[object]) -> bool:
    return not any(isinstance(cell, Uncomputed) for cell in column)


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


def _says_it_is_flags(title: str, column: list[object]) -> bool:
    """Whether a column's title or its words say so. Any other with two labels might be anything."""
    words = set(map(flags.word_of, set(map(str, column))))
    marks = {word for word in words if flags.says_censored(word)}
    return bool(_FLAG_TITLE.search(title) or any(len(w) > 1 or "f" in words for w in marks))


def _repeats(marked: np.ndarray, censored: np.ndarray) -> bool:
    """Whether a column only marks the values that were read as censored, or all the others."""
    return bool(censored.any() and ((marked == censored).all() or (marked != censored).all()))


def _looks_like_counts(title: str, column: list[object], values: list[object]) -> bool:
    """Whether a column has a count's title, and makes the table look like a tally of the values.

    A frequency or a weight may have been measured, so such a title needs the most to go with it.
    """
    patterns = (_PLAIN_COUNT_TITLE, _COUNT_TITLE, _COUNT_OR_MEASURE_TITLE)
    is_plain, is_likely, is_possible = (bool(pattern.search(title)) for pattern in patterns)
    if not (is_plain or is_likely or is_possible) or _LABEL_TITLE.search(title):
        return False
    counts = _numbers_in(column)
    if unit_of_title(title) or len(set(counts)) < 2 or (counts < 0).any() or (counts % 1).any():
        return False
    # Specimens' numbers may have gaps, begin again in each lot, or be shuffled.
    rises = np.diff(counts)
    is_serial = (rises == 1).mean() > 0.6 or (not is_plain and (rises > 0).all())
    is_shuffled = len(counts) > 5 and sorted(counts) == list(range(1, len(counts) + 1))
    if counts.max() <= 1 or is_serial or is_shuffled:
        return False
    steps = np.diff(_numbers_in([(split_range(cell) or [cell])[0] for cell in values]))
    is_sorted, has_single = (steps >= 0).all() or (steps <= 0).all(), (counts == 1).any()
    if is_plain or is_likely:
        return bool(is_plain or has_single or (is_sorted and counts.min() < 1000))
    return bool(is_sorted and (has_single or np.allclose(steps, steps[:1])))


def _numbers_in(column: list[object]) -> np.ndarray:
    readings = map(cells.read_cell, column)
    numbers = np.array([r.comma if r.point is None else r.point for r in readings], dtype=float)
    return np.asarray(numbers[~np.isnan(numbers)])
