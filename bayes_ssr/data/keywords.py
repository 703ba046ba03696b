"""The keywords of the data, each declared once, and the samples that they make."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr.data.covariates import Columns
from bayes_ssr.data.likely_mistakes import MissingCodes
from bayes_ssr.data.observations import Label, Sample, Summary, equivalent_sample
from bayes_ssr.data.rows import EXACT, LEFT, RIGHT, ROLES
from bayes_ssr.data.schemes import Scheme
from bayes_ssr.utils.arguments import MOST_COUNTED
from bayes_ssr.utils.errors import Concern, InputError, mention

# The keywords of ``Data``, each declared once, with its type and its form.
#
# The checks, the reader, a saved fit, ArviZ's groups and a report's repeated call all go by a
# keyword's form, and list no keywords of their own. ``read_data`` takes a keyword as the name of a
# column once it is in that function's signature, from which the command's flags are made.


# ruff: noqa: RUF009 (_keyword returns a dataclass field, which is not a shared default.)


class Form(Enum):
    """What a keyword holds, which decides how it is checked, read and stored."""

    VALUES = auto()  # A role's measurements, or a summary of them.
    FLAGS = auto()  # A censoring code for each value.
    NUMBERS = auto()  # A number for each value.
    CONSTANT_OR_NUMBERS = auto()  # The same, but read_data also takes one number for all.
    LABELS = auto()  # A label for each value.
    TABLE = auto()  # Named columns, with a row for each value.
    SETTING = auto()  # One value that changes what the data mean.
    SCHEME = auto()  # How a role's values came to be observed.
    CODE = auto()  # Numbers that are no measurements. They become NaN or a flag, and are not kept.
    # No answer depends on the rest.
    ROW_NUMBERS = auto()
    ROW_LABELS = auto()
    DESCRIPTION = auto()


class Converted[Given, Held](Protocol):
    """Tells a type checker that a field takes a ``Given``, and then holds a ``Held``."""

    def __get__(self, instance: object, owner: object = None) -> Held: ...

    def __set__(self, instance: object, value: Given) -> None: ...


type Column = ArrayLike | Sequence[float | None]
type _Values = Converted[Column | Summary | None, np.ndarray]
type _Flags = Converted[Column | None, np.ndarray]
type _Numbers = Converted[Column | None, np.ndarray | None]
type _Labels = Converted[Iterable[object] | None, np.ndarray | None]
type _RowLabels = Converted[Sequence[object] | None, Sequence[str] | None]
type _Table = Converted[Any, Columns | None]
type _Notes = Converted[Sequence[str | Concern], tuple[str, ...]]


def _keyword(form: Form, default: object = None) -> Any:
    return field(default=default, metadata={"form": form})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DataFields:
    """The arguments of ``Data``, which describes them. A new one goes at the end."""

    strength: _Values = _keyword(Form.VALUES)
    stress: _Values = _keyword(Form.VALUES)
    strength_censored: _Flags = _keyword(Form.FLAGS)
    stress_censored: _Flags = _keyword(Form.FLAGS)
    paired: bool = _keyword(Form.SETTING, True)
    names: Sequence[str] = _keyword(Form.DESCRIPTION, ROLES)
    source: str = _keyword(Form.DESCRIPTION, "")
    notes: _Notes = _keyword(Form.DESCRIPTION, ())
    row_numbers: _Numbers = _keyword(Form.ROW_NUMBERS)
    strength_upper: _Numbers = _keyword(Form.NUMBERS)
    stress_upper: _Numbers = _keyword(Form.NUMBERS)
    strength_resolution: _Numbers = _keyword(Form.CONSTANT_OR_NUMBERS)
    stress_resolution: _Numbers = _keyword(Form.CONSTANT_OR_NUMBERS)
    strength_counts: _Numbers = _keyword(Form.NUMBERS)
    stress_counts: _Numbers = _keyword(Form.NUMBERS)
    strength_truncated_below: _Numbers = _keyword(Form.CONSTANT_OR_NUMBERS)
    stress_truncated_below: _Numbers = _keyword(Form.CONSTANT_OR_NUMBERS)
    strength_truncated_above: _Numbers = _keyword(Form.CONSTANT_OR_NUMBERS)
    stress_truncated_above: _Numbers = _keyword(Form.CONSTANT_OR_NUMBERS)
    counts: _Numbers = _keyword(Form.NUMBERS)
    stress_row_numbers: _Numbers = _keyword(Form.ROW_NUMBERS)
    units: str = _keyword(Form.DESCRIPTION, "")
    row_labels: _RowLabels = _keyword(Form.ROW_LABELS)
    stress_row_labels: _RowLabels = _keyword(Form.ROW_LABELS)
    covariates: _Table = _keyword(Form.TABLE)
    stress_covariates: _Table = _keyword(Form.TABLE)
    strength_batch: _Labels = _keyword(Form.LABELS)
    stress_batch: _Labels = _keyword(Form.LABELS)
    missing: Any = _keyword(Form.CODE)
    strength_censored_at: _Numbers = _keyword(Form.CODE)
    stress_censored_at: _Numbers = _keyword(Form.CODE)
    strength_scheme: Scheme | None = _keyword(Form.SCHEME)
    stress_scheme: Scheme | None = _keyword(Form.SCHEME)

    def __post_init__(self) -> None:
        """``Data`` checks and converts the arguments here."""


class Keyword(NamedTuple):
    """One argument of ``Data``."""

    name: str
    default: Any
    form: Form

    @property
    def role(self) -> str | None:
        """The role with which the keyword's name begins, if any."""
        first = self.name.partition("_")[0]
        return first if first in ROLES else None


KEYWORDS = tuple(Keyword(each.name, each.default, **each.metadata) for each in fields(DataFields))


def keywords_of(*forms: Form) -> list[Keyword]:
    """The keywords that have any of these forms, in the order of the signature."""
    return [keyword for keyword in KEYWORDS if keyword.form in forms]


def details_of(*forms: Form) -> tuple[str, ...]:
    """The names that follow a role's in keywords of these forms, as "upper" does."""
    names = (keyword.name for keyword in keywords_of(*forms) if keyword.role)
    return tuple(dict.fromkeys(name.partition("_")[2] for name in names))


DETAILS = details_of(Form.NUMBERS, Form.CONSTANT_OR_NUMBERS)
"""The numbers that a role may have beside its values and flags, each as ``<role>_<detail>``."""
MAY_BE_CONSTANT = details_of(Form.CONSTANT_OR_NUMBERS, Form.CODE)
"""The details that ``read_data`` takes as a column, or as one number for every row."""


# Checking what a ``Data`` is given for one role, and turning it into ranges.


def numbers(
    keyword: str, given: Any, label: Label | None = None, missing: MissingCodes | None = None
) -> np.ndarray:
    """A flat array of floats, with NaN for a missing value. Text is refused."""
    if missing and (missing.numbers or missing.words):
        words = set(map(str.casefold, missing.words))
        if words and isinstance(given, Iterable) and not np.ma.isMaskedArray(given):
            given = [None if str(cell).strip().casefold() in words else cell for cell in given]
        values = numbers(keyword, given, label)
        return np.where(missing.among(values), np.nan, values)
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
            place = label.place(i) if label else f"{keyword}[{i}]"
            raise InputError(
                f"{place} is {cell!r}, which is not a number. ssr.read_data reads tables with text."
            ) from None
    return values


def per_row(keyword: str, given: Any, role: str, length: int) -> np.ndarray:
    """A number for each of a role's values, given as a column or as one number for all."""
    is_one_number = np.isscalar(given) or getattr(given, "ndim", 1) == 0
    values = numbers(keyword, [given] * length if is_one_number else given)
    if len(values) != length:
        raise InputError(f"{keyword} has length {len(values)}, but {role} has {length}.")
    return values


def codes(role: str, given: Any, absent: np.ndarray) -> np.ndarray:
    """A role's censoring codes. The flag of an ``absent`` value is not looked at."""
    if given is None:
        return np.zeros(len(absent), dtype=np.int8)
    keyword = f"{role}_censored"
    flags = per_row(keyword, numbers(keyword, given), role, len(absent))
    flags[absent] = EXACT
    wrong = ~np.isin(flags, (EXACT, RIGHT, LEFT))
    if wrong.any():
        raise InputError(
            f"{keyword}[{wrong.argmax()}] is {flags[wrong][0]:g}. Use 0 for an exact value, "
            "1 for a right-censored one and -1 for a left-censored one."
        )
    return flags.astype(np.int8)


DROP_INCOMPLETE = mention(
    "drop_incomplete", True, written="ssr.read_data(..., drop_incomplete=True)"
)


def _refuse(
    wrong: np.ndarray, label: Label, message: str, *shown: np.ndarray, keyword: str = ""
) -> None:
    """Refuse the first row that is ``wrong``. Its entries in ``shown`` fill in the message."""
    if wrong.any():
        at = wrong.argmax()
        raise InputError(f"{label.place(at, keyword)} {message.format(*(x[at] for x in shown))}")


def summarised(label: Label, summary: Summary) -> Sample:
    """A made-up sample that has a summary's statistics."""
    values, counts = equivalent_sample(summary)
    unlimited = np.full(len(values), np.inf)
    return Sample(label, values, values, -unlimited, unlimited, counts, {}, summarised=True)


def of_scheme(label: Label, values: np.ndarray, scheme: Scheme) -> Sample:
    """The values, followed by the censored units that the scheme implies."""
    _refuse(np.isinf(values), label, "is infinite. Give only the values that were observed.")
    terms = scheme.terms(values[None])
    x, flags, counts, lowest, highest = (column[terms.counts > 0] for column in terms)
    least, most = np.where(flags == LEFT, lowest, x), np.where(flags == RIGHT, highest, x)
    return Sample(label, least, most, lowest, highest, counts, {}, scheme=scheme, observed=values)


def sample_of(
    label: Label, values: np.ndarray, flags: np.ndarray, details: Mapping[str, np.ndarray]
) -> Sample:
    """A role's values as ranges, widened by any rounding and cut to any window of truncation."""
    not_given = np.full(len(values), np.nan)
    upper = details.get("upper", not_given)
    least, most = _ranges(label, values, flags, upper)
    least, most = _widened(label, least, most, details.get("resolution", not_given))
    lowest, highest = _window(
        label, details.get("truncated_below", not_given), details.get("truncated_above", not_given)
    )
    cut_least, cut_most = np.maximum(least, lowest), np.minimum(most, highest)
    only_touches = (cut_least == cut_most) & (least < most)
    _refuse(
        (cut_least > cut_most) | only_touches,
        label,
        "is {:g}, outside its window of truncation, ({:g}, {:g}). Correct the value or the limit.",
        np.where(np.isfinite(values), values, upper),
        lowest,
        highest,
    )
    present = np.isfinite(least) | np.isfinite(most)
    counts = _checked_counts(label, details["counts"], present) if "counts" in details else None
    least, most = np.where(present, cut_least, least), np.where(present, cut_most, most)
    return Sample(label, least, most, lowest, highest, counts, {})


def _widened(
    label: Label, least: np.ndarray, most: np.ndarray, resolution: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ranges, with each exact value as the interval that rounds to it."""
    wrong = (resolution < 0) | np.isinf(resolution)
    rule = "is {:g}, but must be 0 or more."
    _refuse(wrong, label, rule, resolution, keyword=f"{label.role}_resolution")
    half_step = np.where(least == most, np.nan_to_num(resolution) / 2, 0)
    return least - half_step, most + half_step


def _window(label: Label, below: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's limits of truncation, which are infinite where none was given."""
    lowest = np.where(np.isnan(below), -np.inf, below)
    highest = np.where(np.isnan(above), np.inf, above)
    rule = "is truncated to ({:g}, {:g}), which is empty."
    _refuse(lowest >= highest, label, rule, lowest, highest)
    return lowest, highest


def _checked_counts(label: Label, counts: np.ndarray, present: np.ndarray) -> np.ndarray:
    counts = np.where(np.isnan(counts) & ~present, 1, counts)
    is_whole = (counts >= 0) & (counts == np.floor(counts)) & np.isfinite(counts)
    keyword = "counts" if label.row_numbers is None else "The count"
    rule = "is {:g}, but must be a whole number, 0 or more."
    _refuse(~is_whole, label, rule, counts, keyword=keyword)
    rule = f"is {{:g}}, which takes the units beyond their limit, {MOST_COUNTED:g} in all."
    _refuse(counts.cumsum() > MOST_COUNTED, label, rule, counts, keyword=keyword)
    return counts


def with_batches(sample: Sample, batches: np.ndarray | None) -> Sample:
    """The sample with its batches, which must be able to show how batches differ."""
    if batches is None:
        return sample
    keyword = f"{sample.label.role}_batch"
    if not sample.present.any():
        raise sample.label.no_values()
    rule = (
        "is empty, or holds a mark such as n/a. Give every value its batch, or leave such rows "
        f"out with {DROP_INCOMPLETE}."
    )
    _refuse(sample.present & (batches == ""), sample.label, rule, keyword=keyword)
    _, batch_of_value = np.unique(batches[sample.present], return_inverse=True)
    sizes = np.bincount(batch_of_value, sample.weights[sample.present])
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
    """The least and the most that each value can be, by its flag and its upper end."""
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
