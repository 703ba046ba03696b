"""The data as the model took them, in tables short enough to print."""

import math
from collections.abc import Iterator

import numpy as np

from bayes_ssr.data.covariates import texts_of
from bayes_ssr.data.data import Data
from bayes_ssr.data.observations import Sample
from bayes_ssr.data.rows import ROLES
from bayes_ssr.output.report.content import TextTable

_FIRST, _LAST = 90, 30
_SHORTEST_BLOCK = 5
_CHARACTERS = 82
"""How many fit across a printed page."""


def listings(data: Data) -> Iterator[tuple[str, list[TextTable]]]:
    """A caption, and blocks to set side by side, for the pairs or for each sample."""
    samples = data.observations.samples
    for role in data.observations.summarised:
        given = getattr(data, role)
        yield (
            f"The {role}: {given.n} values, with mean {given.mean:.12g} and standard deviation "
            f"{given.sd:.12g}.",
            [],
        )
    measured = [s for s in samples.values() if len(s.least) and not s.summarised]
    for group in [measured] if data.paired and measured else [[sample] for sample in measured]:
        count = len(group[0].least)
        sentences = ["Each row is one pair."] if len(group) > 1 else []
        sentences += [
            f"The {sample.label.role} is column “{sample.label.name}”."
            for sample in group
            if sample.label.name not in ROLES
        ]
        shown = np.arange(count)
        if count > _FIRST + _LAST:
            shown = np.append(shown[:_FIRST], shown[-_LAST:])
            sentences.append(
                f"Only the first {_FIRST} and the last {_LAST} of {count:,} rows are shown."
            )
        yield " ".join(sentences), _side_by_side(_columns(group, shown))


def _columns(group: list[Sample], shown: np.ndarray) -> dict[str, list[str]]:
    """The cells of these rows, under their headings."""
    first = group[0]
    columns = {"Row": [first.label.row_name(i).removeprefix("row ") for i in shown.tolist()]}
    for sample in group:
        role, digits = sample.label.role.capitalize(), _digits(sample)
        columns[role] = [_range_text(sample.least[i], sample.most[i], digits) for i in shown]
        if np.isfinite([sample.lowest, sample.highest]).any():
            columns[f"{role} window"] = [
                _range_text(sample.lowest[i], sample.highest[i], digits) for i in shown
            ]
        if sample.batches is not None:
            columns["Batch"] = sample.batches[shown].tolist()
    for title, column in first.covariates.items():
        # The space keeps a covariate called "Batch" apart from the heading above.
        columns[f"{title} "] = [text[:24] for text in texts_of(column[shown])]
    if first.counts is not None:
        columns["Units"] = [f"{first.counts[i]:,.0f}" for i in shown]
    return columns


def _side_by_side(columns: dict[str, list[str]]) -> list[TextTable]:
    """One long table, cut into as many blocks as fit across a page."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    width = 3 + sum(max(map(len, [name, *cells])) + 2 for name, cells in columns.items())
    size = max(math.ceil(len(rows) / max(_CHARACTERS // width, 1)), _SHORTEST_BLOCK)
    return [TextTable(list(columns), rows[i : i + size]) for i in range(0, len(rows), size)]


def _range_text(least: float, most: float, digits: int) -> str:
    low, high = (f"{x:.{digits}g}" for x in (least, most))
    if least == most:
        return low
    if np.isinf(least):
        return "" if np.isinf(most) else f"≤ {high}"
    return f"> {low}" if np.isinf(most) else f"{low} to {high}"


def _digits(sample: Sample) -> int:
    x = np.append(sample.least, sample.most)
    x = x[np.isfinite(x)]
    narrowness = np.log10(np.abs(x).max() / np.ptp(x)) if len(x) and np.ptp(x) else 0
    return int(np.clip(narrowness + 5, 8, 15))
