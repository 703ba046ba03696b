"""Measured strengths and stresses."""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data import keywords, likely_mistakes
from bayes_ssr.data.covariates import Columns, batches_of, columns_of, is_numeric
from bayes_ssr.data.groups import (
    Groups,
    keywords_of_group,
    keywords_of_modes,
    split_of,
    taken,
    without,
)
from bayes_ssr.data.keywords import DETAILS, DataFields, Form, keywords_of
from bayes_ssr.data.modes import Mode
from bayes_ssr.data.observations import Label, Observations, Sample, Summary
from bayes_ssr.data.rows import EXACT, RIGHT, ROLES
from bayes_ssr.data.schemes import scheme_in
from bayes_ssr.utils.errors import Concern, InputError


class Origin(NamedTuple):
    """The call that read the data, and the SHA-256 of each of its files."""

    call: str
    checksums: dict[str, str]


class Data(DataFields):
    """Strengths and stresses. NaN is a missing value.

    Each keyword for the strength has a twin for the stress. A role that the model specifies
    needs no values. Each argument is kept as an attribute, with lists as read-only arrays.

    Args:
        strength: The strengths, the lower ends of their intervals, or an ``ssr.Summary``.
        stress: The stresses.
        strength_censored: For each strength, 0 if it is exact, 1 or True if the true value is
            larger (right-censored), and -1 if it is smaller (left-censored).
        stress_censored: The same for each stress.
        paired: Whether each position is one unit. If not, the lengths may differ.
        names: Labels for the strength and the stress.
        source: Where the data came from.
        notes: What was done to the data on the way in, as text or as the ``concerns`` of other
            data. The attribute is always text. Every fit repeats these as warnings.
        row_numbers: Each position's row in the source, for messages.
        strength_upper: The value lies in (strength, upper]. NaN means that the row has no
            interval, and an infinite end is open.
        strength_resolution: Exact values were rounded to the nearest multiple of this.
        strength_counts: How many units each value stands for, in a sample without pairs.
        strength_truncated_below: Units below this never reached the sample: a number, or one for
            each row.
        strength_truncated_above: The same for units above it.
        stress_upper: As ``strength_upper``, for the stresses.
        stress_resolution: As ``strength_resolution``.
        stress_counts: As ``strength_counts``.
        stress_truncated_below: As ``strength_truncated_below``.
        stress_truncated_above: As ``strength_truncated_above``.
        stress_batch: As ``strength_batch``.
        counts: How many units each row of pairs stands for.
        stress_row_numbers: The stresses' own rows, if they have another source.
        units: The unit of the values, such as "MPa". It only labels the output.
        row_labels: What each row is called in the source, such as a specimen's number.
        stress_row_labels: The stresses' own, if they have another source.
        covariates: The conditions of each row, as a table or a dict of numbers or labels.
        stress_covariates: The stresses' own, if they are a second sample.
        strength_batch: The batch, lot, site or machine of each strength. Every fit then answers
            for a new batch.
        missing: A number or a word that stands for no reading, such as 99, or a list of them. They
            become NaN in the values and the covariates. "none" says that a 99 was measured.
        strength_censored_at: The limit at which tests were stopped, or one for each row. A value
            at or above it is right-censored.
        stress_censored_at: The same for the stresses, such as the limit of a sensor.
        strength_scheme: One of ``ssr.schemes``, such as progressive censoring or records. The
            strengths are then the values that it gave, and nothing else, and are not paired.
        stress_scheme: The same for the stresses.

    Attributes:
        concerns: The notes as records, each with a ``kind``, a ``finding`` and a ``remedy``.

    Raises:
        InputError: A value is not a number, the lengths differ, or two keywords disagree.

    Example:
        >>> import bayes_ssr as ssr
        >>> ssr.Data(strength=[410, 455, 500], strength_censored=[0, 0, 1])
        Data(3 strength values, 1 value right-censored)
    """

    # These are not arguments, so that changed data do not inherit them.
    origin: Origin | None = None
    unused: Mapping[str, Columns] = MappingProxyType({})
    concerns: tuple[Concern, ...] = ()
    mode: Mode | None = None

    def __post_init__(self) -> None:
        if self.strength is None and self.stress is None:
            raise InputError("Data needs strength=, stress= or both.")
        has_both = self.strength is not None and self.stress is not None
        has_scheme = self.strength_scheme is not None or self.stress_scheme is not None
        self._set(names=tuple(self.names), paired=self.paired and has_both and not has_scheme)
        self._add_concerns(map(_as_concern, self.notes))
        two_samples = has_both and not self.paired
        self._add_concerns(likely_mistakes.index_order_concerns(vars(self), two_samples))
        for role in ROLES:
            is_given = getattr(self, role) is not None
            self._convert_columns(role)
            if getattr(self, f"{role}_scheme") is not None:
                self._convert_scheme(role, is_given)
        for keyword in keywords_of(Form.ROW_LABELS):
            labels = getattr(self, keyword.name)
            if labels is not None:
                self._set(**{keyword.name: tuple(map(str, labels))})
        if self.paired:
            self._check_pairs()
        if self.counts is not None:
            self._convert_counts()
        self._convert_covariates_and_batches()
        for sample in self.observations.samples.values():  # Building them checks each row.
            self._add_concerns(likely_mistakes.spelling_concerns(sample))
        if has_both:
            self._add_concerns(likely_mistakes.life_test_concerns(self.observations))

    @cached_property
    def observations(self) -> Observations:
        # The values as ranges and rows, which is how every model takes them.
        return Observations({role: self._sample(role) for role in ROLES}, self.paired)

    @cached_property
    def refusal(self) -> str:
        # Why no new fit may be made, or "": a number seems to stand in for a measurement.
        if self.source == "simulated":
            return ""
        found = []
        for role, sample in self.observations.samples.items():
            if sample.scheme:  # Its values were checked against it.
                continue
            if not likely_mistakes.MissingCodes.of(self.missing).says_none:
                found.append(likely_mistakes.unnamed_code(sample, getattr(self, role)))
            if getattr(self, f"{role}_resolution") is None:
                found.append(likely_mistakes.unmarked_limit(sample))
        return next(filter(None, found), "")

    @property
    def n(self) -> int:
        """The number of pairs or of values, with counts. A scheme counts only its values."""
        return self.observations.size

    def labelled(self, units: object) -> "Data":
        """Give the values a unit, which only labels the output.

        Args:
            units: The unit, such as "MPa". None keeps the present one.

        Returns:
            The same data, in that unit. Nothing is converted.
        """
        if not units or str(units) == self.units:
            return self
        other = copy(self)
        object.__setattr__(other, "units", str(units))
        return other

    def groups(self, *covariates: str) -> dict[Any, "Data"]:
        """Split the data by the labels of a covariate, so that each group can be fitted alone.

        Rows keep their censoring, counts, batches, other covariates and numbers in the file. A
        second sample that lacks the covariate, such as loads from another file, is shared whole.
        A group with only one batch is for that batch alone, and its fits warn of that.

        Args:
            *covariates: The covariate's name. With several, each label is a tuple.

        Returns:
            Each group's data by its label, which is text, in the order of the rows. Numbers are in
            rising order.

        Raises:
            InputError: If there is no such covariate, or a value has no label.

        Example:
            >>> import bayes_ssr as ssr
            >>> states = {"state": ["dry", "wet", "dry", "wet", "dry"]}
            >>> ssr.Data(strength=[512, 431, 498, 420, 505], covariates=states).groups("state")
            {'dry': Data(3 strength values), 'wet': Data(2 strength values)}
        """
        split = split_of(self.observations, self.unused, covariates)
        groups: Groups[Data] = Groups()
        groups.titles = split.titles
        for label, positions in split.positions.items():
            keywords, concerns = keywords_of_group(self, self.observations, positions)
            group = Data(**keywords | {"notes": [*self.concerns, *split.concerns, *concerns]})
            if self.origin:
                names = ", ".join(map(repr, covariates))
                call = f"{self.origin.call}.groups({names})[{label!r}]"
                unused = {
                    role: taken(table, positions[role]) if role in positions else table
                    for role, table in self.unused.items()
                }
                group = with_origin(group, self.origin._replace(call=call), unused)
            groups[label] = judged(group, self.refusal)  # A group is too small to judge alone.
        return groups

    def modes(self, covariate: str) -> dict[str, "Data"]:
        """Give each mode of failure its own data, so that ``ssr.weakest`` can join their fits.

        Each has every row. Survivors, and the units that failed in other modes, are right-censored.

        Args:
            covariate: The column that says how each unit failed. A survivor needs no label, and a
                label such as "run-out" or "censored" marks one.

        Returns:
            Each mode's data, by its label.

        Raises:
            InputError: If a failure has no label, or the strengths are truncated above.

        Example:
            >>> import bayes_ssr as ssr
            >>> origins = {"origin": ["edge", "pore", "edge", "run-out"]}
            >>> ssr.Data(strength=[412, 468, 490, 600], covariates=origins).modes("origin")["edge"]
            Data(4 strength values, 2 values right-censored)
        """
        title, whole, each = keywords_of_modes(
            self, self.observations, self.unused, self.concerns, covariate
        )
        # Values that pile up at the top are explained, if their labels say that they survived.
        refusal = self.refusal
        if refusal and not np.array_equal(whole["strength_censored"], self.strength_censored):
            refusal = Data(**whole | {"missing": self.missing}).refusal
        modes: Groups[Data] = Groups()
        modes.titles = (title,)
        for mode, given in each.items():
            modes[mode.name] = own = judged(Data(**given), refusal)
            vars(own)["mode"] = mode
            if self.origin:
                call = f"{self.origin.call}.modes({covariate!r})[{mode.name!r}]"
                unused = {role: without(table, title) for role, table in self.unused.items()}
                with_origin(own, self.origin._replace(call=call), unused)
        return modes

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        return f"Data({self.observations.description})"

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def _add_concerns(self, concerns: Iterable[Concern]) -> None:
        """A record takes the place of an earlier one in the same words, which may be bare text."""
        by_text = {concern.text(): concern for concern in (*self.concerns, *concerns)}
        self._set(concerns=tuple(by_text.values()), notes=tuple(by_text))

    def _convert_columns(self, role: str) -> None:
        """Check a role's values, flags and details, and keep them as arrays."""
        given, flags = getattr(self, role), getattr(self, f"{role}_censored")
        details = {f"{role}_{name}": column for name, column in self._details(role).items()}
        missing, limit = likely_mistakes.MissingCodes.of(self.missing), f"{role}_censored_at"
        if getattr(self, limit) is not None:
            details[limit] = getattr(self, limit)
        if given is None or isinstance(given, Summary):
            if details or (flags is not None and np.size(flags)):
                extra = next(iter(details), f"{role}_censored")
                raise _needs_values(extra, role)
            values = np.zeros(0)
        else:
            values = keywords.numbers(role, given, self._label(role), missing)
        for keyword, column in details.items():
            self._set(**{keyword: keywords.per_row(keyword, column, role, len(values))})
        codes = keywords.codes(role, flags, np.isnan(values))
        if (upper := getattr(self, f"{role}_upper")) is not None:
            self._set(**{f"{role}_upper": (upper := np.where(missing.among(upper), np.nan, upper))})
        if limit in details:
            codes[
                likely_mistakes.at_limit(values, upper, getattr(self, limit)) & (codes == EXACT)
            ] = RIGHT
        self._set(**{f"{role}_censored": codes})
        self._set(**{role: given if isinstance(given, Summary) else values})
        if flags is None and upper is not None and not codes.any():
            self._add_concerns(likely_mistakes.open_end_concerns(role, values, upper))

    def _convert_scheme(self, role: str, is_given: bool) -> None:
        """Check that a role's scheme can have given its values, and that nothing else is said."""
        keyword, values = f"{role}_scheme", getattr(self, role)
        scheme = scheme_in(keyword, getattr(self, keyword))
        if not is_given or isinstance(values, Summary):
            raise _needs_values(keyword, role)
        own = [f"{role}_{name}" for name in (*DETAILS, "batch", "censored_at")]
        own.append("covariates" if role == "strength" else self._covariates_key(role))
        others = [name for name in (*own, "counts") if getattr(self, name) is not None]
        if f"{role}_resolution" in others and not getattr(self, f"{role}_resolution").any():
            others.remove(f"{role}_resolution")  # A resolution of 0 only says that they are exact.
        if getattr(self, f"{role}_censored").any():
            others.append(f"{role}_censored")
        if others:
            raise InputError(
                f"{keyword} says all about how the {role} was observed, so it cannot go with "
                f"{others[0]}. Leave that out, or give each unit as a row, with no scheme."
            )
        self._set(**{keyword: scheme, role: scheme.checked(role, values)})

    def _check_pairs(self) -> None:
        remedy = "For two separate samples, pass paired=False."
        strengths, stresses = (self._length(role) for role in ROLES)
        if strengths is None or stresses is None:
            raise InputError(f"A summary has no pairs. {remedy}")
        if strengths != stresses:
            raise InputError(
                f"strength has {strengths} values and stress has {stresses}: pairs need equal "
                f"lengths. {remedy}"
            )
        if self.strength_counts is not None or self.stress_counts is not None:
            raise InputError(f"Rows of pairs take counts=, for both values at once. {remedy}")

    def _convert_counts(self) -> None:
        """``counts`` serves pairs, and a single sample that has no counts of its own."""
        measured = [role for role in ROLES if self._length(role) != 0]
        role = measured[0] if measured else "strength"
        is_single = len(measured) == 1 and getattr(self, f"{role}_counts") is None
        if not self.paired and not is_single:
            raise InputError("counts= is for rows of pairs. Use strength_counts and stress_counts.")
        self._set(counts=keywords.per_row("counts", self.counts, role, self._length(role) or 0))

    def _convert_covariates_and_batches(self) -> None:
        if self.stress_covariates is not None and self._covariates_key("stress") == "covariates":
            raise InputError("stress_covariates is for a second sample. Put all in covariates=.")
        if self.paired and self.strength_batch is not None and self.stress_batch is not None:
            raise InputError(
                "Pairs can have batches of one role only. Keep those that differ more, or pass "
                "paired=False if the two are independent."
            )
        for role in ROLES:
            length = self._length(role)
            converters: dict[str, Any] = {
                self._covariates_key(role): self._covariates_of,
                f"{role}_batch": batches_of,
            }
            for keyword, convert in converters.items():
                given = getattr(self, keyword)
                is_other_roles = keyword == "covariates" and length == 0
                if given is None or is_other_roles:
                    continue
                if not length:
                    raise _needs_values(keyword, role)
                self._set(**{keyword: convert(keyword, given, length)})

    def _covariates_of(self, keyword: str, given: Any, length: int) -> Columns:
        columns, missing = (
            dict(columns_of(keyword, given, length)),
            likely_mistakes.MissingCodes.of(self.missing),
        )
        for title, column in columns.items():
            is_code = (
                missing.among(column) if is_numeric(column) else np.isin(column, missing.words)
            )
            if is_code.any():
                columns[title] = np.where(is_code, np.nan if is_numeric(column) else "", column)
                columns[title].flags.writeable = False
        return columns

    def _covariates_key(self, role: str) -> str:
        """The keyword that holds a role's covariates. Stresses alone may use either."""
        if role == "strength" or self.paired:
            return "covariates"
        if self._length("strength") == 0 and self.covariates is not None:
            return "covariates"
        return "stress_covariates"

    def _length(self, role: str) -> int | None:
        """The number of a role's values, or None if it is a summary."""
        values = getattr(self, role)
        return None if isinstance(values, Summary) else len(values)

    def _label(self, role: str) -> Label:
        numbers, labels = self.row_numbers, self.row_labels
        if role == "stress" and self.stress_row_numbers is not None:
            numbers, labels = self.stress_row_numbers, self.stress_row_labels
        return Label(
            role, self.names[ROLES.index(role)], numbers, () if labels is None else list(labels)
        )

    def _details(self, role: str) -> dict[str, Any]:
        given = {name: getattr(self, f"{role}_{name}") for name in DETAILS}
        return {name: value for name, value in given.items() if value is not None}

    def _sample(self, role: str) -> Sample:
        values, label = getattr(self, role), self._label(role)
        if isinstance(values, Summary):
            return keywords.summarised(label, values)
        if scheme := getattr(self, f"{role}_scheme"):
            return keywords.of_scheme(label, values, scheme)
        details, covariates = self._details(role), None
        if len(values):
            covariates = getattr(self, self._covariates_key(role))
            if self.counts is not None:
                details["counts"] = self.counts
        sample = keywords.sample_of(label, values, getattr(self, f"{role}_censored"), details)
        sample = sample._replace(covariates=covariates or {})
        return keywords.with_batches(sample, getattr(self, f"{role}_batch"))


def _as_concern(note: str | Concern) -> Concern:
    return note if isinstance(note, Concern) else Concern("data_note", str(note))


def with_origin(data: Data, origin: Origin, unused: Mapping[str, Columns] | None = None) -> Data:
    """Record where new data came from. ``unused`` has each role's columns that nobody named."""
    vars(data).update(origin=origin, unused=unused or {})
    return data


def judged(data: Data, refusal: str = "") -> Data:
    """The data with their ``refusal`` settled: as that of a larger set, or as none."""
    vars(data)["refusal"] = refusal
    return data


def data_of(samples: Mapping[str, Sample], paired: bool, **more: Any) -> Data:
    """The data whose ``observations.samples`` are these. ``more`` are further keywords."""
    keywords: dict[str, Any] = {}
    for role, sample in samples.items():
        if not len(sample.least):
            continue
        counts = "counts" if paired else f"{role}_counts"
        covariates = "covariates" if paired or role == "strength" else "stress_covariates"
        keywords |= {
            role: sample.least,
            f"{role}_upper": sample.most,
            f"{role}_truncated_below": sample.lowest,
            f"{role}_truncated_above": sample.highest,
            f"{role}_batch": sample.batches,
            counts: sample.counts,
            covariates: sample.covariates or None,
        }
    return Data(**keywords, paired=paired, **more)


def require_data(data: object) -> Data:
    """The argument, if it is a ``Data``. Anything else is refused with the way to make one."""
    if not isinstance(data, Data):
        raise InputError(
            f"Expected an ssr.Data, not {type(data).__name__}. Build one with "
            "ssr.Data(strength=..., stress=...) or ssr.read_data(table, strength=..., stress=...)."
        )
    return data


def require_measured(data: object) -> Data:
    """The argument, if it is a ``Data`` in which no number seems to stand in for a measurement."""
    checked = require_data(data)
    if checked.refusal:
        raise InputError(f"{checked.source}: {checked.refusal}".removeprefix(": "))
    return checked


def _needs_values(keyword: str, role: str) -> InputError:
    return InputError(
        f"{keyword} needs the {role}'s values, one by one. Give those, or leave {keyword} out."
    )
