"""Modes of failure: which rows are each mode's, and the harm of selecting rows by their mode.

A unit that failed in one mode had withstood all the others until then, so for those it is a
survivor. A fit that leaves such rows out sees only the units in which its mode came first.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import is_missing, is_numeric, texts_of
from bayes_ssr.data.flags import says_censored, says_survived, word_of
from bayes_ssr.data.keywords import DataFields
from bayes_ssr.data.observations import Sample
from bayes_ssr.data.rows import LEFT, RIGHT
from bayes_ssr.utils.errors import Concern, InputError, Message, mention

_SURELY_OF_MODES = re.compile(
    r"(fail|fractur|break|ruptur|crack)\w*[\W_]*(mode|origin|type|cause|mechanism|site|location)|"
    r"(mode|origin|type|cause)[\W_]*of[\W_]*(fail|fractur)|^\W*(flaw|cause)s?([\W_]*type)?\W*$",
    re.I,
)
_PERHAPS_OF_MODES = re.compile(r"^\W*(mode|origin|mechanism|defect)s?\W*$", re.I)
"""A mode may be one of loading, and an origin that of the material."""
_NO_MODE = ("none", "0")
_MOST_MODES = 20


class Mode(NamedTuple):
    """Which mode some data are for, and all the modes that their tests showed."""

    name: str
    among: tuple[str, ...]


# Selecting rows by a column that only failures have.


def looks_like_modes(title: str) -> bool:
    return bool(_SURELY_OF_MODES.search(title) or _PERHAPS_OF_MODES.search(title))


def is_of_failures_only(column: np.ndarray, survived: np.ndarray) -> bool:
    """Whether the survivors have no label, or only one that says so and that no failure has."""
    labels = np.array(texts_of(column))
    of_survivors, of_failures = set(labels[survived]), set(labels[~survived]) - {""}
    words = map(word_of, of_survivors - {""})
    says_so = all(says_censored(word) or word in _NO_MODE for word in words)
    return bool(of_survivors and of_failures) and says_so and not of_survivors & of_failures


def advice_on_modes(title: str) -> Message:
    code = f"data.modes({title!r}) and ssr.weakest"
    return (
        "keep every row, and fit each mode with all else censored, by "
        + mention("modes", title, written=code)
        + "."
    )


def selection_concerns(title: str, column: np.ndarray, survived: np.ndarray) -> Iterator[Concern]:
    """Warn if rows are picked, or grouped, by what is known only once a unit has failed."""
    if is_of_failures_only(column, survived):
        finding = f"Only failures have a label in column {title!r}, so choosing rows by it"
        start, is_sure = "If it says how they failed, ", True
    elif looks_like_modes(title) and is_missing(column)[survived].all():
        finding = f"Column {title!r} seems to say how each unit failed. If so, choosing rows by it"
        start, is_sure = "In that case, ", bool(_SURELY_OF_MODES.search(title))
    else:
        return
    yield Concern(
        "selected_by_failure",
        f"{finding} leaves out any survivors, and the units that failed in other ways. The answer "
        "then holds neither for that mode nor for the part.",
        start + advice_on_modes(title),
        objection="the rows were chosen by how they failed" if is_sure else "",
    )


# Each mode's data.


def failures_by_mode(title: str, column: np.ndarray, sample: Sample) -> dict[str, np.ndarray]:
    """For each mode, which positions failed in it. The modes are in the order of their labels."""
    if np.isfinite(sample.highest[sample.present]).any():
        raise InputError(
            "Strengths that are truncated above cannot be split into modes, since no one mode "
            "decides whether a unit is seen. Give the stronger units as right-censored instead."
        )
    labels = np.array(texts_of(column))
    of_survivors = [label for label in set(labels) if says_survived(label)]
    failed = sample.present & np.isfinite(sample.most) & ~np.isin(labels, of_survivors)
    if (unlabelled := failed & np.isin(np.char.lower(labels), ("", "none"))).any():
        raise InputError(
            f"{sample.label.place(unlabelled.argmax())} is a failure, but has no mode in "
            f"{title!r}. If the unit survived, mark it as censored, or write run-out there. If "
            'its mode is not known, give it a label such as "unknown", which then counts as a mode.'
        )
    if not failed.any():
        raise InputError("No unit failed, so there are no modes to fit. Fit the data as they are.")
    by_value = np.argsort(column[failed]) if is_numeric(column) else np.argsort(labels[failed])
    names = dict.fromkeys(labels[failed][by_value].tolist())
    if len(names) > _MOST_MODES:
        raise InputError(
            f"Column {title!r} has {len(names):,} labels, and at most {_MOST_MODES} modes can be "
            "fitted. Check that it says how each unit failed, and give like modes one label."
        )
    return {name: failed & (labels == name) for name in names}


def with_others_censored(fields: DataFields, sample: Sample, own: np.ndarray) -> dict[str, Any]:
    """The keywords of ``Data`` that change, once only the ``own`` positions count as failures.

    A failure within an interval shows only that the other modes withstood its lower end. To take
    no more than that errs on the safe side.
    """
    others = sample.present & ~own
    values, flags = np.array(fields.strength), np.array(fields.strength_censored)
    is_open = others & ((flags == LEFT) | ~np.isfinite(values))
    values[is_open] = 0.0 if sample.is_positive else np.nan
    flags[others] = RIGHT
    upper = fields.strength_upper
    return {
        "strength": values,
        "strength_censored": flags,
        "strength_upper": None if upper is None else np.where(others, np.nan, upper),
    }


def mode_concerns(title: str, sample: Sample, given: Sequence[Concern]) -> Iterator[Concern]:
    """The data's own concerns, less any doubt about this column, and a note on any intervals."""
    for concern in given:
        if not (concern.kind == "unused_censoring_flags" and repr(title) in concern.finding):
            yield concern
    if (sample.present & (sample.least < sample.most) & np.isfinite(sample.most)).any():
        yield Concern(
            "modes_in_intervals",
            "Where a failure is known only to lie within a range, the other modes are taken to "
            "have withstood just the lower end of it. That errs on the safe side.",
            is_note=True,
        )


def undivided(each: Sequence[DataFields], samples: Sequence[Sample]) -> Mapping[str, Any] | None:
    """The inverse of ``with_others_censored``, or None if the modes come from different tests."""
    first = samples[0]
    if any(own.summarised or own.scheme for own in samples):
        return None
    if any(not np.array_equal(own.weights, first.weights) for own in samples):
        return None
    least, most = np.array([[own.least, own.most] for own in samples]).transpose(1, 0, 2)
    failed, rows = np.isfinite(most), np.arange(len(first.least))
    is_one_test = (failed.sum(axis=0) <= 1) & (least.max(axis=0) <= most.min(axis=0))
    is_one_test &= failed.any(axis=0) | (least == first.least).all(axis=0)
    if not is_one_test.all():
        return None

    def of_first_to_fail(keyword: str) -> np.ndarray:
        columns = (getattr(own, keyword) for own in each)
        filled = [np.full(len(rows), np.nan) if x is None else x for x in columns]
        return np.array(filled)[failed.argmax(axis=0), rows]

    names = ["strength", "strength_censored"]
    names += ["strength_upper"] * any(own.strength_upper is not None for own in each)
    return {name: of_first_to_fail(name) for name in names}
