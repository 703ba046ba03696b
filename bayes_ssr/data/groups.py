"""Splitting data into groups, by the labels of one or more covariates, and into modes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import (
    Columns,
    is_missing,
    is_numeric,
    level_named,
    matching,
    texts_of,
)
from bayes_ssr.data.keywords import KEYWORDS, DataFields, Form
from bayes_ssr.data.likely_mistakes import similar_label_concerns
from bayes_ssr.data.modes import (
    Mode,
    advice_on_modes,
    failures_by_mode,
    is_of_failures_only,
    mode_concerns,
    selection_concerns,
    with_others_censored,
)
from bayes_ssr.data.observations import Observations, Sample
from bayes_ssr.utils.errors import Concern, InputError, mention, unknown_name
from bayes_ssr.utils.files import UNREADABLE, unreadable_letters

MOST_UNNAMED_ROWS = 5000
"""From so many rows on, a column that nobody named is read only in part."""

type GroupLabel = Any
"""A label as text or, with several covariates, a tuple of them."""


class Groups[T](dict[GroupLabel, T]):
    """A dict by label, in which 20 also finds "20". ``titles`` are those of the covariates."""

    titles: tuple[str, ...] = ()

    def __missing__(self, key: object) -> T:
        label = level_named(key, self) if len(self.titles) == 1 else None
        if label is None:
            raise KeyError(key)
        return self[label]


class Split(NamedTuple):
    """Which positions belong to which group.

    Attributes:
        titles: The covariates' titles in the data.
        positions: For each group, the positions in each role's sample. A role that is left out,
            such as loads from another file, is shared whole by every group.
        concerns: What was noticed about the labels.
    """

    titles: tuple[str, ...]
    positions: dict[GroupLabel, dict[str, list[int]]]
    concerns: list[Concern]


def split_of(
    observations: Observations, unused: Mapping[str, Columns], names: Sequence[str]
) -> Split:
    """The groups, in the order in which their labels first appear. Numbers are in rising order."""
    if not names:
        raise InputError('Name the covariate to group by, as in data.groups("condition").')
    samples = {role: s for role, s in observations.samples.items() if len(s.least)}
    tables = {role: {**unused.get(role, {}), **s.covariates} for role, s in samples.items()}
    titles = tuple(dict.fromkeys(_title(str(name), tables) for name in names))
    positions: dict[GroupLabel, dict[str, list[int]]] = {}
    numbers: dict[GroupLabel, tuple[float, ...]] = {}
    divided = [role for role in samples if _has_labels(tables[role], titles, samples[role])]
    if not divided:
        raise InputError(f"No sample has labels in {' and '.join(map(repr, titles))}.")
    for role in divided:
        columns = [tables[role][title] for title in titles]
        written = [_labels(title, tables[role][title], samples[role]) for title in titles]
        for position, labels in enumerate(zip(*written, strict=True)):
            if all(labels):
                label = labels if len(titles) > 1 else labels[0]
                positions.setdefault(label, {own: [] for own in divided})[role].append(position)
                if all(map(is_numeric, columns)):
                    numbers[label] = tuple(float(column[position]) for column in columns)
    if len(numbers) == len(positions):
        positions = {label: positions[label] for label in sorted(numbers, key=numbers.__getitem__)}
    concerns: list[Concern] = []
    if len(titles) == 1:
        concerns += similar_label_concerns(titles[0], positions)
    if "strength" in divided and len(positions) > 1:
        survived = _survived(samples["strength"])
        for title in titles:
            concerns += selection_concerns(title, tables["strength"][title], survived)
    return Split(titles, positions, concerns)


def _survived(sample: Sample) -> np.ndarray:
    return np.asarray(sample.present & np.isinf(sample.most))


def _title(name: str, tables: Mapping[str, Columns]) -> str:
    titles = list(dict.fromkeys(title for table in tables.values() for title in table))
    found = matching(name, titles)
    if not found:
        error = unknown_name("covariate", name, titles)
        raise InputError(f"{error} Give the data that column in covariates=.")
    return found[0]


def _has_labels(table: Columns, titles: Sequence[str], sample: Sample) -> bool:
    """Whether a sample is to be divided. It must then have every one of the columns."""
    filled = [t for t in titles if t in table and not is_missing(table[t])[sample.present].all()]
    if filled and len(filled) < len(titles):
        lacking = next(title for title in titles if title not in filled)
        raise InputError(
            f"The {sample.label.role} has labels in {filled[0]!r}, but none in {lacking!r}. Give "
            "it both, or group by one at a time."
        )
    return bool(filled)


def _labels(title: str, column: np.ndarray, sample: Sample) -> list[str]:
    """Each position's label as it was written. Only a position with no value may have ""."""
    missing = is_missing(column)
    if (missing & sample.present).any():
        row = sample.label.row_name(int((missing & sample.present).argmax()))
        if sample.label.role == "strength" and is_of_failures_only(column, _survived(sample)):
            raise InputError(
                f"Only failures have a label in column {title!r}, so its groups would leave out "
                f"the survivors. If it says how they failed, {advice_on_modes(title)}"
            )
        call = f"ssr.read_data(..., covariates=[{title!r}], drop_incomplete=True)"
        raise InputError(
            f"The covariate {title!r} is missing in {row}, which is then in no group. Fill it in, "
            f"or leave such rows out with {mention('drop_incomplete', True, written=call)}."
        )
    labels = texts_of(column)
    if title not in sample.covariates and (bad := [x for x in labels if UNREADABLE in x]):
        raise unreadable_letters(f"The label {bad[0]!r}, in column {title!r},")
    return labels


def keywords_of_group(
    fields: DataFields, observations: Observations, positions: Mapping[str, list[int]]
) -> tuple[dict[str, Any], list[Concern]]:
    """The keywords of ``Data`` for one group, and a concern if it has to do without its batches."""
    samples = observations.samples
    rows = {role: positions.get(role, range(len(s.least))) for role, s in samples.items()}
    first = "strength" if len(samples["strength"].least) else "stress"
    keywords: dict[str, Any] = {}
    for keyword in KEYWORDS:
        value, role = getattr(fields, keyword.name), keyword.role or first
        if keyword.form is Form.CODE:
            continue  # The values and the flags hold what it said.
        if samples[role].scheme:  # It has no covariates, so every group has the whole of it.
            keywords[keyword.name] = value
        elif keyword.form in (Form.ROW_NUMBERS, Form.ROW_LABELS):
            keywords[keyword.name] = _row_names(samples[role], rows[role], keyword.form)
        elif keyword.form in (Form.SETTING, Form.DESCRIPTION) or samples[role].summarised:
            keywords[keyword.name] = value
        elif value is not None and len(rows[role]):
            keywords[keyword.name] = taken(value, rows[role])
    concerns: list[Concern] = []
    for role, sample in samples.items():
        if sample.present.any() and not sample.present[np.array(rows[role], dtype=int)].any():
            concerns.append(Concern("role_missing_in_group", f"This group has no {role} values."))
        if sample.batches is None:
            continue
        kept = np.array(rows[role], dtype=int)
        kept = kept[sample.present[kept]]
        labels, codes = np.unique(sample.batches[kept], return_inverse=True)
        if len(labels) < 2 or np.bincount(codes, sample.weights[kept]).max() < 2:
            keywords[f"{role}_batch"] = None
            concerns += _without_batches(role, labels.tolist())
    return keywords, concerns


def keywords_of_modes(
    fields: DataFields,
    observations: Observations,
    unused: Mapping[str, Columns],
    concerns: Sequence[Concern],
    name: str,
) -> tuple[str, dict[str, Any], dict[Mode, dict[str, Any]]]:
    """The title of the modes' column, and keywords of ``Data``: for all failures, and by mode."""
    sample = observations.samples["strength"]
    if sample.summarised or sample.scheme or not sample.present.any():
        raise InputError(
            "Modes of failure need the strengths one by one, each with its mode. Give those, as "
            f"in {mention('strength', ...)}."
        )
    table = {**unused.get("strength", {}), **sample.covariates}
    title = _title(str(name), {"strength": table})
    if title not in sample.covariates:
        _require_whole(title, table[title])
    failures = failures_by_mode(title, table[title], sample)
    keywords = keywords_of_group(fields, observations, {})[0]
    keywords["notes"] = [
        *mode_concerns(title, sample, concerns),
        *similar_label_concerns(title, failures),
    ]
    for key in ("covariates", "stress_covariates"):
        keywords[key] = without(keywords.get(key) or {}, title) or None

    def with_only(own: np.ndarray) -> dict[str, Any]:
        return keywords | with_others_censored(fields, sample, own)

    each = {Mode(label, tuple(failures)): with_only(own) for label, own in failures.items()}
    return title, with_only(np.any(list(failures.values()), axis=0)), each


def _require_whole(title: str, column: np.ndarray) -> None:
    """Refuse a column that nobody named, if it was not read in full or not legibly."""
    if len(column) >= MOST_UNNAMED_ROWS:
        raise InputError(
            f"Column {title!r} was not read in full, since the table is long. Name it when you "
            f"read the data, as in ssr.read_data(..., covariates=[{title!r}])."
        )
    if bad := [label for label in texts_of(column) if UNREADABLE in label]:
        raise unreadable_letters(f"The label {bad[0]!r}, in column {title!r},")


def without(table: Columns, title: str) -> Columns:
    return {name: column for name, column in table.items() if name != title}


def taken(value: Any, rows: Sequence[int]) -> Any:
    """These rows of a column, or of each column of a table."""
    if isinstance(value, Mapping):
        return {title: taken(column, rows) for title, column in value.items()}
    return np.asanyarray(value)[np.array(rows, dtype=int)]


def _row_names(sample: Sample, rows: Sequence[int], form: Form) -> np.ndarray | None:
    """The rows' numbers or labels in the whole, by which a message should still call them."""
    names: Any = sample.label.row_labels
    if form is Form.ROW_NUMBERS:
        names = sample.label.row_numbers
        names = np.arange(1, len(sample.least) + 1) if names is None else names
    return taken(names, rows) if len(names) and len(rows) and not sample.summarised else None


def _without_batches(role: str, labels: list[str]) -> Iterator[Concern]:
    if len(labels) == 1:
        yield Concern(
            "one_batch",
            f"Only batch {labels[0]} of the {role} was tested in this group, so the answer is for "
            "that batch alone. A new batch may be worse.",
            "Test more batches.",
            objection="only one batch was tested, which cannot show how batches differ",
        )
    elif labels:
        finding = (
            f"Each {role} in this group is from a batch of its own, so they were taken as one "
            "sample. The answer is still for a new batch."
        )
        yield Concern("one_part_in_each_batch", finding, is_note=True)
