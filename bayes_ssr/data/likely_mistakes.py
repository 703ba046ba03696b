"""Columns that can be used as they are, but that are most likely not what was meant."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_ssr.data import ranges
from bayes_ssr.data.covariates import is_numeric, key_of
from bayes_ssr.data.observations import Sample
from bayes_ssr.utils.concerns import Concern


def index_order_concerns(given: Mapping[str, Any], two_samples: bool) -> Iterator[Concern]:
    """Warn once if two of a sample's pandas columns hold the same rows in different orders."""
    first_of_sample: dict[str, tuple[str, Any]] = {}
    for keyword, index in _pandas_indexes(given):
        sample = "second" if two_samples and keyword.startswith("stress") else "first"
        first_keyword, first_index = first_of_sample.setdefault(sample, (keyword, index))
        if not first_index.equals(index) and set(first_index) == set(index):
            yield Concern(
                "index_order",
                f"{first_keyword} and {keyword} have the same pandas index in different orders, "
                "and were matched by position.",
                "To match them by index, call sort_index() on each.",
                command_remedy="",
            )
            return


def _pandas_indexes(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for keyword, value in given.items():
        columns = value.values() if isinstance(value, Mapping) else [value]
        for column in columns:
            index = getattr(column, "index", None)
            if hasattr(index, "equals"):
                yield keyword, index


def spelling_concerns(sample: Sample) -> Iterator[Concern]:
    """Warn of each column with two labels that differ only in their case or spacing."""
    columns = dict(sample.covariates)
    if sample.batches is not None:
        columns[f"{sample.label.role}_batch"] = sample.batches
    for title, column in columns.items():
        alike = _labels_spelt_alike(column)
        if alike:
            yield Concern(
                "similar_labels",
                f"In {title}, {alike[0]!r} and {alike[1]!r} were taken as different labels.",
                "If they are one, spell them alike.",
            )


def _labels_spelt_alike(column: np.ndarray) -> tuple[str, str] | None:
    if is_numeric(column):
        return None
    first_spelling: dict[str, str] = {}
    for label in np.unique(column).tolist():
        first = first_spelling.setdefault(key_of(label), label)
        if first != label:
            return first, label
    return None


def open_end_concerns(role: str, lower: np.ndarray, upper: np.ndarray) -> Iterator[Concern]:
    """Warn if rows with no upper end, which are taken as exact, look like survivors."""
    blank = ranges.unexplained_blanks(lower, upper, status=np.zeros(0))
    if blank.any() and ranges.blank_meaning(lower, upper, blank).are_survivors:
        yield Concern(
            "blank_upper_ends",
            f"Rows of the {role} with NaN as their upper end ({blank.sum()}) were taken as exact "
            "values, but look like survivors.",
            "If they are, write inf there instead. If they are exact, repeat each value as its own "
            "upper end.",
        )
