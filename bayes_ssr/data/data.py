"""Measured strengths and stresses."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr.data import likely_mistakes, ranges, samples
from bayes_ssr.data.covariates import Columns, columns_of, labels_of
from bayes_ssr.data.observations import Label, Observations, Sample
from bayes_ssr.data.rows import ROLES
from bayes_ssr.data.summary import Summary
from bayes_ssr.utils.concerns import Concern
from bayes_ssr.utils.errors import InputError

type Column = ArrayLike | Sequence[float | None]


class Origin(NamedTuple):
    """The call that read the data, and the SHA-256 of each of its files."""

    call: str
    checksums: dict[str, str]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Data:
    """Strengths and stresses. NaN is a missing value.

    Each keyword for the strength has a twin for the stress. A role that the model specifies
    needs no values.

    Attributes:
        strength: The strengths, the lower ends of their intervals, or an ``ssr.Summary``.
        stress: The stresses.
        strength_censored: For each strength, 0 if it is exact, 1 or True if the true value is
            larger (right-censored), and -1 if it is smaller (left-censored).
        paired: Whether each position is one unit. If not, the lengths may differ.
        names: Labels for the strength and the stress.
        source: Where the data came from.
        notes: What was done to the data on the way in. Every fit repeats these as warnings.
        row_numbers: Each position's row in the source, for messages.
        strength_upper: The value lies in (strength, upper]. NaN means that the row has no
            interval, and an infinite end is open.
        strength_resolution: Exact values were rounded to the nearest multiple of this.
        strength_counts: How many units each value stands for, in a sample without pairs.
        strength_truncated_below: Units below this never reached the sample: a number, or one for
            each row.
        strength_truncated_above: The same for units above it.
        counts: How many units each row of pairs stands for.
        stress_row_numbers: The stresses' own rows, if they have another source.
        units: The unit of the values, such as "MPa". It only labels the output.
        row_labels: What each row is called in the source, such as a specimen's number.
        stress_row_labels: The stresses' own, if they have another source.
        covariates: The conditions of each row, as a table or a dict of numbers or labels.
        stress_covariates: The stresses' own, if they are a second sample.
        strength_batch: The batch, lot, site or machine of each strength. Every fit then answers
            for a new batch.
    """

    strength: np.ndarray = None  # type: ignore[assignment]
    stress: np.ndarray = None  # type: ignore[assignment]
    strength_censored: np.ndarray = None  # type: ignore[assignment]
    stress_censored: np.ndarray = None  # type: ignore[assignment]
    paired: bool = True
    names: Sequence[str] = ROLES
    source: str = ""
    notes: Sequence[str] = ()
    row_numbers: np.ndarray | None = None
    strength_upper: np.ndarray | None = None
    stress_upper: np.ndarray | None = None
    strength_resolution: np.ndarray | None = None
    stress_resolution: np.ndarray | None = None
    strength_counts: np.ndarray | None = None
    stress_counts: np.ndarray | None = None
    strength_truncated_below: np.ndarray | None = None
    stress_truncated_below: np.ndarray | None = None
    strength_truncated_above: np.ndarray | None = None
    stress_truncated_above: np.ndarray | None = None
    counts: np.ndarray | None = None
    stress_row_numbers: np.ndarray | None = None
    units: str = ""
    row_labels: Sequence[str] | None = None
    stress_row_labels: Sequence[str] | None = None
    covariates: Columns | None = None
    stress_covariates: Columns | None = None
    strength_batch: np.ndarray | None = None
    stress_batch: np.ndarray | None = None
    # Not arguments, so that changed data do not inherit them.
    origin: Origin | None = field(default=None, init=False)
    unused: Mapping[str, Columns] = field(default_factory=dict, init=False)

    if TYPE_CHECKING:  # Any list goes in, and arrays come out.

        def __init__(
            self,
            *,
            strength: Column | Summary | None = None,
            stress: Column | Summary | None = None,
            strength_censored: Column | None = None,
            stress_censored: Column | None = None,
            paired: bool = True,
            names: Sequence[str] = ROLES,
            source: str = "",
            notes: Sequence[str] = (),
            row_numbers: ArrayLike | None = None,
            strength_upper: Column | None = None,
            stress_upper: Column | None = None,
            strength_resolution: Column | None = None,
            stress_resolution: Column | None = None,
            strength_counts: Column | None = None,
            stress_counts: Column | None = None,
            strength_truncated_below: Column | None = None,
            stress_truncated_below: Column | None = None,
            strength_truncated_above: Column | None = None,
            stress_truncated_above: Column | None = None,
            counts: Column | None = None,
            stress_row_numbers: ArrayLike | None = None,
            units: str = "",
            row_labels: Sequence[object] | None = None,
            stress_row_labels: Sequence[object] | None = None,
            covariates: Any = None,
            stress_covariates: Any = None,
            strength_batch: Iterable[object] | None = None,
            stress_batch: Iterable[object] | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        if self.strength is None and self.stress is None:
            raise InputError("Data needs strength=, stress= or both.")
        alone = self.strength is None or self.stress is None
        self._set(
            names=tuple(self.names), notes=tuple(self.notes), paired=self.paired and not alone
        )
        self._note(*likely_mistakes.order_notes(vars(self), two_samples=not (self.paired or alone)))
        for role in ROLES:
            self._check_columns(role)
        for name in ("row_labels", "stress_row_labels"):
            if (labels := getattr(self, name)) is not None:
                self._set(**{name: tuple(map(str, labels))})
        if self.paired:
            self._check_pairs()
        if self.counts is not None:
            measured = [role for role in ROLES if self._length(role) != 0]
            if not self.paired and (
                len(measured) != 1 or getattr(self, f"{measured[0]}_counts") is not None
            ):
                raise InputError(
                    "counts= is for rows of pairs. Use strength_counts and stress_counts."
                )
            role = measured[0] if measured else "strength"
            self._set(counts=samples.per_row("counts", self.counts, role, self._length(role) or 0))
        self._check_circumstances()
        for sample in self.observations.samples.values():  # Building them checks each row.
            self._note(*likely_mistakes.spelling_notes(sample))

    def _note(self, *notes: str) -> None:
        if notes:
            self._set(notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def _table_of(self, role: str) -> str:
        """The keyword that holds a role's covariates."""
        second = not self.paired and (self._length("strength") != 0 or self.covariates is None)
        return "stress_covariates" if role == "stress" and second else "covariates"

    def _check_circumstances(self) -> None:
        if self.stress_covariates is not None and self._table_of("stress") == "covariates":
            raise InputError("stress_covariates is for a second sample. Put all in covariates=.")
        if self.paired and self.strength_batch is not None and self.stress_batch is not None:
            raise InputError(
                "Pairs can have batches of one role only. Keep those that differ more, or pass "
                "paired=False if the two are independent."
            )
        for role in ROLES:
            for keyword, check in (
                (self._table_of(role), columns_of),
                (f"{role}_batch", labels_of),
            ):
                unmeasured = keyword == "covariates" and self._length(role) == 0
                if (given := getattr(self, keyword)) is None or unmeasured:
                    continue
                if not (length := self._length(role)):
                    raise InputError(f"{keyword} needs the {role}'s values, one by one.")
                self._set(**{keyword: check(keyword, given, length)})

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def _length(self, role: str) -> int | None:
        return None if isinstance(values := getattr(self, role), Summary) else len(values)

    def _label(self, role: str) -> Label:
        own = role == "stress" and self.stress_row_numbers is not None
        return Label(
            role,
            self.names[ROLES.index(role)],
            self.stress_row_numbers if own else self.row_numbers,
            (self.stress_row_labels if own else self.row_labels) or (),
        )

    def _check_columns(self, role: str) -> None:
        given, flags = getattr(self, role), getattr(self, f"{role}_censored")
        details = {f"{role}_{name}": x for name, x in self._details(role).items()}
        if given is None or isinstance(given, Summary):
            if details or np.size(flags if flags is not None else []):
                extra = next(iter(details), f"{role}_censored")
                raise InputError(f"{extra} needs the {role}'s values, one by one.")
            values = np.zeros(0)
        else:
            values = samples.numbers(role, given, self._label(role))
        self._set(**{key: samples.per_row(key, x, role, len(values)) for key, x in details.items()})
        self._set(**{f"{role}_censored": samples.codes(role, flags, np.isnan(values))})
        self._set(**{role: given if isinstance(given, Summary) else values})
        if flags is None and (upper := getattr(self, f"{role}_upper")) is not None:
            blank = ranges.unexplained_blanks(values, upper, np.zeros(0))
            if blank.any() and ranges.blanks_are_open(values, upper, blank)[0]:
                self._note(
                    f"Rows of the {role} with NaN as their upper end ({blank.sum()}) were taken as "
                    "exact values, but look like survivors. If they are, write inf there instead. "
                    "If they are exact, repeat each value as its own upper end."
                )

    def _check_pairs(self) -> None:
        remedy = "For two separate samples, pass paired=False."
        if None in (lengths := [self._length(role) for role in ROLES]):
            raise InputError(f"A summary has no pairs. {remedy}")
        if lengths[0] != lengths[1]:
            raise InputError(
                f"strength has {lengths[0]} values and stress has {lengths[1]}: pairs need equal "
                f"lengths. {remedy}"
            )
        if self.strength_counts is not None or self.stress_counts is not None:
            raise InputError(f"Rows of pairs take counts=, for both values at once. {remedy}")

    def _details(self, role: str) -> dict[str, Any]:
        given = {name: getattr(self, f"{role}_{name}") for name in samples.DETAILS}
        return {name: value for name, value in given.items() if value is not None}

    def _sample(self, role: str) -> Sample:
        if isinstance(values := getattr(self, role), Summary):
            return samples.summarised(self._label(role), values)
        details = self._details(role)
        if self.counts is not None and len(values):
            details["counts"] = self.counts
        flags, batches = getattr(self, f"{role}_censored"), getattr(self, f"{role}_batch")
        covariates = (getattr(self, self._table_of(role)) or {}) if len(values) else {}
        sample = samples.sample_of(self._label(role), values, flags, details)
        return samples.with_batches(sample._replace(covariates=covariates), batches)

    @cached_property
    def observations(self) -> Observations:
        return Observations({role: self._sample(role) for role in ROLES}, self.paired)

    @property
    def concerns(self) -> tuple[Concern, ...]:
        return tuple(Concern("data", note) for note in self.notes)

    @property
    def n(self) -> int:
        """The number of units measured: rows with a value or, if unpaired, values, with counts."""
        return self.observations.rows.units

    def labelled(self, units: object) -> "Data":
        if not units or str(units) == self.units:
            return self
        other = copy(self)
        object.__setattr__(other, "units", str(units))
        return other

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        return f"Data({self.observations.description})"


def with_origin(data: Data, origin: Origin, unused: Mapping[str, Columns] | None = None) -> Data:
    """``unused`` has, for each role, the source's columns that nobody named."""
    vars(data).update(origin=origin, unused=unused or {})
    return data


def data_of(samples: Mapping[str, Sample], paired: bool, **more: Any) -> Data:
    """The inverse of ``observations.samples``."""
    keywords: dict[str, Any] = {}
    for role, sample in samples.items():
        if len(sample.least):
            keywords |= {
                role: sample.least,
                f"{role}_upper": sample.most,
                f"{role}_truncated_below": sample.lowest,
                f"{role}_truncated_above": sample.highest,
                f"{role}_batch": sample.batches,
                "counts" if paired else f"{role}_counts": sample.counts,
                "covariates" if paired or role == "strength" else "stress_covariates": (
                    sample.covariates or None
                ),
            }
    return Data(**keywords, paired=paired, **more)


def require_data(data: object) -> Data:
    if not isinstance(data, Data):
        raise InputError(
            f"Expected an ssr.Data, not {type(data).__name__}. Build one with "
            "ssr.Data(strength=..., stress=...) or ssr.read_data(table, strength=..., stress=...)."
        )
    return data
