"""``read_data``: from one or two tables to ``Data``."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

from bayes_ssr.data.data import Data, Origin, with_origin
from bayes_ssr.data.reading.columns import LIMITS
from bayes_ssr.data.reading.sources import Long, Named, Read, Source, Wanted, read_roles
from bayes_ssr.data.rows import ROLES
from bayes_ssr.data.samples import DETAILS
from bayes_ssr.data.units import same_unit
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import blaming, existing_file


def read_data(
    source: Any,
    *,
    strength: str | None = None,
    stress: str | None = None,
    strength_censored: str | None = None,
    stress_censored: str | None = None,
    strength_event: str | None = None,
    stress_event: str | None = None,
    paired: bool = True,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    strength_upper: str | None = None,
    stress_upper: str | None = None,
    strength_resolution: str | float | None = None,
    stress_resolution: str | float | None = None,
    strength_counts: str | None = None,
    stress_counts: str | None = None,
    strength_truncated_below: str | float | None = None,
    stress_truncated_below: str | float | None = None,
    strength_truncated_above: str | float | None = None,
    stress_truncated_above: str | float | None = None,
    counts: str | None = None,
    strength_failed: str | None = None,
    stress_file: Any = None,
    stress_sheet: str | None = None,
    stress_decimal: str | None = None,
    stress_encoding: str | None = None,
    stress_delimiter: str | None = None,
    role: str | None = None,
    strength_label: str | None = None,
    stress_label: str | None = None,
    covariates: Sequence[str] | str | None = None,
    stress_covariates: Sequence[str] | str | None = None,
    where: Mapping[str, Any] | None = None,
    strength_batch: str | None = None,
    stress_batch: str | None = None,
) -> Data:
    """Read a DataFrame, or a CSV, TSV or xlsx file of up to 50 MB and 2,000,000 rows.

    Cells such as ">500", "500+" and "<0.1" are censored values, and "400-450" or "400 to 450" is
    an interval. Empty cells and NA are missing. A role that the model specifies needs no column.
    A row of units under the header, and rows that hold statistics of the rest, are passed over.

    Args:
        source: A path, or a DataFrame of pandas, polars or Arrow.
        strength: The column of strengths, in any letter case, with or without its unit.
        stress: The column of stresses.
        strength_censored: A column in which 1 or yes is right-censored, and -1 left-censored.
        stress_censored: The same for the stresses.
        strength_event: A column in which 1 or yes is observed, and 0 or no right-censored.
        stress_event: The same for the stresses.
        paired: Whether each row is one unit. If not, the columns are separate samples.
        decimal: "." or ",", for a file that does not show which it uses.
        encoding: The text encoding, if it is not found unaided.
        delimiter: The character between cells, if it is not found unaided.
        sheet: The name of a sheet, if several have these columns.
        strength_upper: A column of upper ends, which makes the strengths the lower ends.
        stress_upper: The same for the stresses.
        strength_resolution: The step to which strengths were rounded: a number or a column.
        stress_resolution: The same for the stresses.
        strength_counts: A column of how many units each strength stands for, without pairs.
        stress_counts: The same for the stresses.
        strength_truncated_below: Units below this never reached the sample: a number or a column.
        stress_truncated_below: The same for the stresses.
        strength_truncated_above: Units above this never reached the sample.
        stress_truncated_above: The same for the stresses.
        counts: A column of how many units each row stands for.
        strength_failed: For go/no-go tests: a column of how many of a row's count failed by then,
            or of words such as yes and no, or broke and held.
        stress_file: Another source for the stresses, which are then unpaired.
        stress_sheet: Their sheet, in that source or in this one.
        stress_decimal: Their decimal mark, if it differs.
        stress_encoding: Their text encoding, if it is not found unaided.
        stress_delimiter: Their delimiter, if it is not found unaided.
        role: In one long table, the column that says whether a row is a strength or a stress.
        strength_label: What that column calls a strength, if not strength, capacity or resistance.
        stress_label: What it calls a stress, if not stress, load or demand.
        covariates: The columns of conditions, for a model's formulas.
        stress_covariates: Those of the stresses' own source.
        where: The rows to keep, as in ``{"layup": "A"}``. A list keeps any of its values. With two
            sources, it picks among the strengths.
        strength_batch: The column of each strength's batch, lot, site or machine.
        stress_batch: The same for the stresses.
    """
    given = dict(locals())
    named = {name: columns for name in ROLES if (columns := _columns_of(name, given))}
    if not named:
        raise InputError(
            "Name the column of strengths, of stresses, or both (--strength, --stress)."
        )
    first = Source(source, decimal, encoding, delimiter, sheet)
    long = (
        None
        if role is None
        else Long(str(role), {"strength": strength_label, "stress": stress_label})
    )
    if long is None and (strength_label or stress_label):
        raise InputError("strength_label and stress_label need the role= column that holds them.")
    sources: list[tuple[Source, Named]] = [(first, named)]
    if stress_file is not None or stress_sheet is not None:
        if len(named) < 2 or long or counts is not None:
            raise InputError(
                "Two sources need both strength= and stress=. They take strength_counts and "
                "stress_counts in place of counts, and no role."
            )
        other = source if stress_file is None else stress_file
        second = Source(
            other, stress_decimal or decimal, stress_encoding, stress_delimiter, stress_sheet
        )
        sources = [(first, {"strength": named["strength"]}), (second, {"stress": named["stress"]})]
    elif stress_decimal or stress_encoding or stress_delimiter:
        raise InputError(
            "The stress has a layout of its own only with stress_file or stress_sheet."
        )
    paired = paired and len(sources[0][1]) == 2 and not long and strength_failed is None
    if paired and (strength_counts or stress_counts):
        raise InputError("Rows of pairs take counts=. For two separate samples, pass paired=False.")
    found: dict[str, Read] = {}
    notes = []
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f'where must be a dict such as {{"layup": "A"}}, not {where!r}.')
    own, others = _titles(covariates), _titles(stress_covariates)
    wanted = [Wanted(own + others * (len(sources) == 1), where or {}), Wanted(others)]
    for (each, titles), more in zip(sources, wanted, strict=False):
        roles, own_notes = read_roles(each, titles, paired, long, more)
        found |= roles
        notes += [
            f"{each.name or 'Table'}: {note}" if len(sources) > 1 else note for note in own_notes
        ]
    stated = list(dict.fromkeys(read.unit for read in found.values() if read.unit))
    if stated and not same_unit(stated[0], stated[-1]):
        notes.append(
            f"The strength is in {stated[0]}, and the stress in {stated.pop()}. Nothing was "
            "converted, so R is wrong unless these are the same unit. Convert one column."
        )
        stated.clear()
    origin = " and ".join(dict.fromkeys(each.name for each, _ in sources if each.name))
    with blaming(origin) if origin else nullcontext():
        keywords = _keywords(found, paired) | {"units": stated[0] if stated else ""}
        data = Data(**keywords, paired=paired, source=origin, notes=notes)
    unused = {role: read.unused for role, read in found.items()}
    return with_origin(data, _origin(given, [each for each, _ in sources]), unused)


def _titles(given: Any) -> list[str]:
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        raise InputError("In read_data, covariates is a list of the columns' names.")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(map(str, given if several else [given] * (given is not None)))


def _origin(given: Mapping[str, Any], sources: list[Source]) -> Origin:
    """Files go by their names alone, since a report travels."""
    first, second = (
        repr(each.name) if each.is_file else "table" for each in (sources[0], sources[-1])
    )
    stated = {
        k: repr(v) for k, v in given.items() if v is not None and v is not True and k != "source"
    }
    stated |= {"stress_file": second} if "stress_file" in stated else {}
    call = ", ".join([first, *(f"{name}={value}" for name, value in stated.items())])
    files = {each.name: existing_file(each.where) for each in sources if each.is_file}
    checksums = {
        name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()
    }
    return Origin(f"ssr.read_data({call})", checksums)


def _columns_of(role: str, given: Mapping[str, Any]) -> dict[str, str | float]:
    details: dict[str, Any] = {
        name: given.get(f"{role}_{name}")
        for name in ("censored", "event", "failed", "batch", *DETAILS)
    }
    details = {name: value for name, value in details.items() if value is not None}
    if given[role] is None:
        if details:
            raise InputError(
                f"{role}_{next(iter(details))} needs the column of values: name {role}."
            )
        return {}
    if isinstance(details.get("batch"), list | tuple):
        raise InputError(f"{role}_batch is one column. Nested batches are not supported.")
    if "censored" in details and "event" in details:
        raise InputError(f"Give {role}_censored or {role}_event, not both.")
    if (
        given["counts"] is not None
        and details.setdefault("counts", given["counts"]) != given["counts"]
    ):
        raise InputError(f"Give counts or {role}_counts, not both.")
    details["values"] = given[role]
    return {name: x if name in LIMITS else str(x) for name, x in details.items()}


def _keywords(found: Mapping[str, Read], paired: bool) -> dict[str, Any]:
    keywords: dict[str, Any] = {"names": [found[r].name if r in found else r for r in ROLES]}
    for role, read in found.items():
        for name, values in read.arrays.items():
            whole = "counts" if paired and name == "counts" else f"{role}_{name}"
            keywords[role if name == "values" else whole] = values
        if read.covariates:
            second = role == "stress" and not paired and "strength" in found
            keywords["stress_covariates" if second else "covariates"] = read.covariates
    first, last = (found[end(found, key=ROLES.index)] for end in (min, max))
    apart = list(first.row_numbers) != list(last.row_numbers) or first.labels != last.labels
    for prefix, read in [("", first), *[("stress_", last)] * apart]:
        keywords[f"{prefix}row_numbers"] = read.row_numbers
        if read.labels:
            keywords[f"{prefix}row_labels"] = [read.labels[number] for number in read.row_numbers]
    return keywords
