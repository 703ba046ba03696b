"""Checking what a ``Data`` is given for one role, and turning it into ranges."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ssr.data.observations import Label, Sample
from bayes_ssr.data.rows import EXACT, LEFT, RIGHT
from bayes_ssr.data.summary import Summary, stand_in_sample
from bayes_ssr.utils.arguments import MOST_COUNTED
from bayes_ssr.utils.errors import InputError

DETAILS = ("upper", "resolution", "counts", "truncated_below", "truncated_above")
"""What a role may have beside its values and flags, each as ``<role>_<detail>``."""


def numbers(keyword: str, given: Any, label: Label | None = None) -> np.ndarray:
    if np.ma.isMaskedArray(given):
        given = np.ma.filled(given.astype(float), np.nan)
    try:
        array = np.array(given)
    except ValueError:
        array = np.empty(())
    if array.ndim != 1:
        raise InputError(f"{keyword} must be a flat list or array of numbers.")
    if array.dtype.kind in "fiub":
        return array.astype(float)
    values = np.full(len(array), np.nan)
    for i, cell in enumerate(given):
        if cell is None or type(cell).__name__ == "NAType":
            continue
        try:
            if isinstance(cell, str | bytes | complex | np.datetime64 | np.timedelta64):
                raise TypeError
            values[i] = cell
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{label.place(i) if label else f'{keyword}[{i}]'} is "
                f"{cell!r}, which is not a number. ssr.read_data reads tables with text."
            ) from None
    return values


def per_row(keyword: str, given: Any, role: str, length: int) -> np.ndarray:
    """A column as long as the role's, from that or from one number for all."""
    values = numbers(
        keyword, [given] * length if np.isscalar(given) or getattr(given, "ndim", 1) == 0 else given
    )
    if len(values) != length:
        raise InputError(f"{keyword} has length {len(values)}, but {role} has {length}.")
    return values


def codes(role: str, given: Any, absent: np.ndarray) -> np.ndarray:
    if given is None:
        return np.zeros(len(absent), dtype=np.int8)
    flags = per_row(
        keyword := f"{role}_censored", numbers(f"{role}_censored", given), role, len(absent)
    )
    flags[absent] = EXACT
    if (wrong := ~np.isin(flags, (EXACT, RIGHT, LEFT))).any():
        raise InputError(
            f"{keyword}[{wrong.argmax()}] is {flags[wrong][0]:g}. Use 0 for an exact value, "
            "1 for a right-censored one and -1 for a left-censored one."
        )
    return flags.astype(np.int8)


def _refuse(
    wrong: np.ndarray, label: Label, message: str, *shown: np.ndarray, keyword: str = ""
) -> None:
    if wrong.any():
        at = wrong.argmax()
        raise InputError(f"{label.place(at, keyword)} {message.format(*(x[at] for x in shown))}")


def summarised(label: Label, summary: Summary) -> Sample:
    values, counts = stand_in_sample(summary)
    unlimited = np.full(len(values), np.inf)
    return Sample(label, values, values, -unlimited, unlimited, counts, {}, summarised=True)


def sample_of(
    label: Label, values: np.ndarray, flags: np.ndarray, details: Mapping[str, np.ndarray]
) -> Sample:
    unknown = np.full(len(values), np.nan)
    upper, resolution, _, lowest, highest = (details.get(name, unknown) for name in DETAILS)
    least, most = _ranges(label, values, flags, upper)
    wrong = (resolution < 0) | np.isinf(resolution)
    _refuse(
        wrong,
        label,
        "is {:g}, but must be 0 or more.",
        resolution,
        keyword=f"{label.role}_resolution",
    )
    half = np.where(least == most, np.nan_to_num(resolution) / 2, 0)
    least, most = least - half, most + half
    lowest, highest = (
        np.where(np.isnan(lowest), -np.inf, lowest),
        np.where(np.isnan(highest), np.inf, highest),
    )
    _refuse(
        lowest >= highest, label, "is truncated to ({:g}, {:g}), which is empty.", lowest, highest
    )
    present = np.isfinite(least) | np.isfinite(most)
    cut = np.maximum(least, lowest), np.minimum(most, highest)
    _refuse(
        (cut[0] > cut[1]) | ((cut[0] == cut[1]) & (least < most)),
        label,
        "is {:g}, outside its window of truncation, ({:g}, {:g}). Correct the value or the limit.",
        np.where(np.isfinite(values), values, upper),
        lowest,
        highest,
    )
    counts = details.get("counts")
    if counts is not None:
        counts = np.where(np.isnan(counts) & ~present, 1, counts)
        wrong = ~((counts >= 0) & (counts == np.floor(counts)) & np.isfinite(counts))
        keyword = "The count" if label.row_numbers is not None else "counts"
        rule = "is {:g}, but must be a whole number, 0 or more."
        _refuse(wrong, label, rule, counts, keyword=keyword)
        rule = f"is {{:g}}, which takes the units beyond their limit, {MOST_COUNTED:g} in all."
        _refuse(counts.cumsum() > MOST_COUNTED, label, rule, counts, keyword=keyword)
    least, most = np.where(present, cut, (least, most))
    return Sample(label, least, most, lowest, highest, counts, {})


def with_batches(sample: Sample, batches: np.ndarray | None) -> Sample:
    if batches is None:
        return sample
    keyword = f"{sample.label.role}_batch"
    rule = "is empty. Give every value its batch."
    _refuse(sample.present & (batches == ""), sample.label, rule, keyword=keyword)
    codes = np.unique(batches[sample.present], return_inverse=True)[1]
    sizes = np.bincount(codes, None if sample.counts is None else sample.counts[sample.present])
    if len(sizes) < 2:
        raise InputError(
            f"{keyword} has only one batch, which cannot show how batches differ. Test more, or "
            f"leave {keyword} out, and take the answer to be for that batch alone."
        )
    if sizes.max() < 2:
        raise InputError(
            f"{keyword} has one part in each batch, so the spread between batches cannot be told "
            f"from that within. Leave {keyword} out: the answer is then for a new batch already."
        )
    return sample._replace(batches=batches)


def _ranges(
    label: Label, values: np.ndarray, flags: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    has_upper = ~np.isnan(upper)
    _refuse(
        (values == np.inf) | ((values == -np.inf) & ~has_upper),
        label,
        "is infinite. Give a missing value as NaN, and a run-out as a right-censored value.",
    )
    _refuse(
        (upper < values) | (upper == -np.inf),
        label,
        "is {:g}, above its upper end, {:g}. Correct one.",
        values,
        upper,
    )
    bounded = np.isfinite(values) & np.isfinite(upper) & (upper > values)
    clash = (bounded & (flags != EXACT)) | ((flags == LEFT) & (upper == np.inf))
    _refuse(
        clash,
        label,
        "is flagged as censored, but has the upper end {:g}. Keep one of the two.",
        upper,
    )
    least = np.where(np.isnan(values) | (flags == LEFT), -np.inf, values)
    most = np.where(has_upper, upper, np.where(np.isnan(values), np.inf, values))
    return least, np.where(flags == RIGHT, np.inf, most)
