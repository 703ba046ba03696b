"""Columns that can be used as they are, but that are most likely not what was meant."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_ssr.data.covariates import is_numeric, key_of
from bayes_ssr.data.observations import Sample


def order_notes(given: Mapping[str, Any], two_samples: bool) -> Iterator[str]:
    """Of pandas columns, by keyword, that hold the same rows in different orders."""
    firsts: dict[bool, tuple[str, Any]] = {}
    for keyword, value in given.items():
        for column in value.values() if isinstance(value, Mapping) else [value]:
            index: Any = getattr(column, "index", None)
            if not hasattr(index, "equals"):
                continue
            side = two_samples and keyword.startswith("stress")
            first, order = firsts.setdefault(side, (keyword, index))
            if not order.equals(index) and set(order) == set(index):
                yield (
                    f"{first} and {keyword} have the same pandas index in different orders, and "
                    "were matched by position. To match them by index, call sort_index() on each."
                )
                return


def spelling_notes(sample: Sample) -> Iterator[str]:
    """Of labels that differ only in their case or spacing."""
    batches = {} if sample.batches is None else {f"{sample.label.role}_batch": sample.batches}
    for title, column in {**sample.covariates, **batches}.items():
        seen: dict[str, str] = {}
        for label in () if is_numeric(column) else np.unique(column).tolist():
            if (first := seen.setdefault(key_of(label), label)) != label:
                yield (
                    f"In {title}, {first!r} and {label!r} were taken as different labels. If they "
                    "are one, spell them alike."
                )
                break
