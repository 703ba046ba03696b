"""From one file or table to each role's arrays."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data import cells
from bayes_ssr.data.cells import split_range
from bayes_ssr.data.covariates import Columns, matching
from bayes_ssr.data.likely_mistakes import MissingCodes, at_limit
from bayes_ssr.data.observations import Label
from bayes_ssr.data.reading import tables
from bayes_ssr.data.reading.columns import (
    Arrays,
    ColumnReader,
    RoleColumn,
    complete_rows,
    go_no_go_rows,
    rows_by_role,
    rows_where,
    survivors_in,
    without_codes,
)
from bayes_ssr.data.reading.tables import Table
from bayes_ssr.data.reading.unit_and_summary_rows import specimen_rows, without_units_row
from bayes_ssr.data.reading.unused_columns import row_labels, unused_column_concerns, unused_columns
from bayes_ssr.data.rows import EXACT, RIGHT
from bayes_ssr.utils.errors import Concern, InputError, mention
from bayes_ssr.utils.files import UNREADABLE, blaming, unreadable_letters
from bayes_ssr.utils.formula_words import WORD

_FORMULA_SIGN = re.compile(r"[`(+*:~]")
_TITLE_WITH_UNIT = re.compile(
    r"(?!(?:log|log10|exp|sqrt|sin|cos|arrhenius\w*|C|I) )[\w ]+ \([^()]*\)"
)
"""A misspelt "Temp (C)" is an unknown column, and not a function of a column called C."""
_PI_AS_TERM = re.compile(r"(^|[+:(])\s*`?pi`?\s*($|[+:)])")


class TableSource(NamedTuple):
    """A file or a table, and its layout."""

    content: Any
    decimal: str | None
    encoding: str | None
    delimiter: str | None
    sheet: str | None

    @property
    def is_file(self) -> bool:
        return isinstance(self.content, str | os.PathLike)

    @property
    def name(self) -> str:
        """The file's name, or "" for a table."""
        return Path(self.content).name if self.is_file else ""

    def named_in_errors(self) -> AbstractContextManager[Any]:
        """A context in which every ``InputError`` begins with the file's path."""
        return blaming(self.content) if self.is_file else nullcontext()


class SourceRequest(NamedTuple):
    """What to read from one source.

    Attributes:
        source: The file or the table.
        roles: For each role, a column's name or a constant, by the keys of ``Arrays``.
        covariates: For each role, the columns of its conditions, as names or as formulas.
        where: The values by which rows are kept, by column.
        role_column: In a long table, the column that says which role each row has.
        drop_incomplete: Whether to leave out rows that lack a covariate or a batch.
        missing: What stands for no reading.
        is_one_of_two: Whether there is another source, which may be the one that ``where`` means.
    """

    source: TableSource
    roles: Mapping[str, Mapping[str, str | float]]
    covariates: Mapping[str, Sequence[str]]
    where: Mapping[str, Any]
    role_column: RoleColumn | None = None
    drop_incomplete: bool = False
    missing: MissingCodes = MissingCodes()
    is_one_of_two: bool = False

    def columns_of(self, role: str) -> dict[str, str]:
        return {key: name for key, name in self.roles[role].items() if isinstance(name, str)}

    @property
    def header_names(self) -> list[str]:
        """The names by which the header is found."""
        names = [name for role in self.roles for name in self.columns_of(role).values()]
        return [*names, self.role_column.name] if self.role_column else names


class RoleColumns(NamedTuple):
    """All that was read for one role.

    Attributes:
        title: The title of its column of values.
        arrays: Its values and their details.
        row_numbers: Each value's row in the source.
        unit: The unit in or under the title, or "".
        labels: What each row is called, by its number, if some column names the rows.
        covariates: The conditions of each value.
        unused: The columns that nobody named, in the same form.
        selected_by: The names in ``where`` by which its rows were picked.
    """

    title: str
    arrays: Arrays
    row_numbers: np.ndarray
    unit: str
    labels: Mapping[int, str]
    covariates: Columns
    unused: Columns
    selected_by: Sequence[str]


def read_roles(
    request: SourceRequest, paired: bool
) -> tuple[dict[str, RoleColumns], list[Concern]]:
    """Each role's columns from one source, and what was noticed in reading them."""
    if request.source.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {request.source.decimal!r}.")
    with request.source.named_in_errors():
        try:
            return _read_roles(request, paired)
        except tables.NoColumn as error:
            raise _with_remedy(error, request) from None


def _read_roles(
    request: SourceRequest, paired: bool
) -> tuple[dict[str, RoleColumns], list[Concern]]:
    source, role_column = request.source, request.role_column
    table = _table_of(source, request.header_names)
    positions = {
        role: {key: table.position(name) for key, name in request.columns_of(role).items()}
        for role in request.roles
    }
    value_columns = [own["values"] for own in positions.values()]
    if len(set(value_columns)) < len(value_columns) and not role_column:
        raise InputError("strength and stress name the same column. Name two, or a role= column.")
    conditions = {
        role: [j for text in texts for j in _covariate_positions(table, text)]
        for role, texts in request.covariates.items()
    }
    covariates = [j for own in conditions.values() for j in own]
    named = [*covariates, *map(table.position, request.header_names)]
    measured = [own[key] for own in positions.values() for key in ("values", "upper") if key in own]
    if not table.rows:
        raise InputError("There are no rows below the header.")
    shown_mark = source.decimal or _decimal_mark(table, value_columns)
    table = without_codes(table, request.missing, named, [*measured, *covariates], shown_mark)
    table, units = without_units_row(table, value_columns)
    table, doubts = specimen_rows(table, value_columns)
    where = {name: x for name, x in request.where.items() if _picks_here(name, table, request)}
    table.check_legible(map(table.position, where))

    def survivors(rows: Table) -> np.ndarray | None:
        if "strength" not in positions:
            return None
        limit = request.roles["strength"].get("censored_at")
        number = None if isinstance(limit, str) else limit
        return survivors_in(rows, shown_mark, positions["strength"], number)

    if where:
        table = rows_where(table, where, survivors(table))
    table.check_legible(dict.fromkeys(named))
    used = [*named, *map(table.position, where)]
    if role_column:
        parts = rows_by_role(table, role_column, list(request.roles))
    else:
        parts = dict.fromkeys(request.roles, table)

    found, concerns = {}, [*_missing_header_concerns(table, value_columns, source)]
    concerns += [doubts[number] for number, _ in table.rows if number in doubts][:3]
    concerns += [*_merged_value_concerns(table, value_columns), *table.concerns]
    for role, part in parts.items():
        at = positions[role]["values"]
        # A column's own cells have the first word on the decimal mark.
        mark = source.decimal or _decimal_mark(table, [at, *value_columns])
        if request.drop_incomplete:
            together = list(positions.values()) if paired else [positions[role]]
            needed = covariates if paired or len(parts) == 1 else conditions[role]
            batches = [own["batch"] for own in together if "batch" in own]
            values = [own[key] for own in together for key in ("values", "upper") if key in own]
            part, dropped = complete_rows(part, mark, needed, batches, values, survivors(part))
            concerns += dropped
        reader = ColumnReader(part, mark)
        arrays = reader.role(role, positions[role])
        if (limit := arrays.pop("censored_at", request.roles[role].get("censored_at"))) is not None:
            reached = at_limit(arrays["values"], arrays.get("upper"), limit)
            arrays["censored"][reached & (arrays["censored"] == EXACT)] = RIGHT
        found[role] = RoleColumns(
            title=table.header[at],
            arrays=arrays,
            row_numbers=np.array([number for number, _ in part.rows]),
            unit=units[at],
            labels=row_labels(part, used),
            covariates={table.header[j]: reader.covariate(j) for j in covariates},
            unused=unused_columns(reader, used),
            selected_by=list(where),
        )
        concerns += reader.concerns
    for role, read in found.items():
        # Its batches or covariates would otherwise take the blame for an empty column.
        has_labels = "batch" in read.arrays or (covariates and not paired)
        if has_labels and not _has_value(read.arrays).any():
            raise Label(role, read.title, None).no_values()
    if paired:
        concerns = [*_incomplete_pair_concerns(*found.values()), *concerns]
    censored = [] if role_column else [own.arrays["censored"] != EXACT for own in found.values()]
    concerns += unused_column_concerns(table, used, censored, value_columns)
    finished = {role: _finished(own, request.roles[role], paired) for role, own in found.items()}
    return finished, concerns


def _table_of(source: TableSource, names: list[str]) -> Table:
    if not source.is_file:
        layout = {name: getattr(source, name) for name in ("encoding", "delimiter", "sheet")}
        return tables.with_unused(tables.from_frame(source.content), "no file", **layout)
    return tables.from_file(source.content, names, source.encoding, source.delimiter, source.sheet)


def _picks_here(name: str, table: Table, request: SourceRequest) -> bool:
    """Whether a name in ``where`` is for this source. Of two, one may lack it, as for a group."""
    if not request.is_one_of_two:
        return True
    titles = matching(name, table.header)
    if not (titles or name.isascii()) and (garbled := [t for t in table.header if UNREADABLE in t]):
        raise unreadable_letters(f"The name {garbled[0]!r}, which may be {name!r},")
    return bool(titles) and not all(map(cells.is_missing, table.column(table.position(name))))


def _covariate_positions(table: Table, text: str) -> list[int]:
    """The column that a name means or, if there is none, the columns that a formula names."""
    if matching(text, table.header) or not _FORMULA_SIGN.search(text):
        return [table.position(text)]
    words = [word for word in WORD.finditer(text) if not word["call"]]
    names = list(dict.fromkeys(word["quoted"] or word["plain"] for word in words))
    is_title = _TITLE_WITH_UNIT.fullmatch(text)
    if not names or is_title:
        return [table.position(text)]
    # Beside another name, pi is the constant, unless a column is called just that.
    pi_is_column = "pi" in table.header or _PI_AS_TERM.search(text)
    if len(names) > 1 and "pi" in names and not pi_is_column:
        names.remove("pi")
    return [table.position(name) for name in names]


def _decimal_mark(table: Table, positions: Sequence[int]) -> str | None:
    """The decimal mark of the first cell in these columns that shows it."""
    column_cells = (cell for j in dict.fromkeys(positions) for cell in table.column(j))
    ends = (end for cell in column_cells for end in split_range(cell) or [cell])
    return cells.proven_mark(map(cells.read_cell, ends))


def _finished(read: RoleColumns, given: Mapping[str, str | float], paired: bool) -> RoleColumns:
    """A role's columns as ``Data`` takes them: trimmed, with go/no-go rows split, and constants."""
    arrays, numbers = read.arrays, read.row_numbers
    if not paired:
        # The shorter sample ends in empty cells, which are not missing values.
        end = np.flatnonzero(_has_value(arrays)).max(initial=-1) + 1
        arrays = {key: array[:end] for key, array in arrays.items()}
    if "failed" in arrays:
        arrays, numbers = go_no_go_rows(arrays, numbers[: len(arrays["values"])])
    constants = {key: value for key, value in given.items() if not isinstance(value, str)}
    constants.pop("censored_at", None)  # The flags hold it by now.
    kept = np.searchsorted(read.row_numbers, numbers[: len(arrays["values"])])
    return read._replace(
        arrays=arrays | constants,
        row_numbers=numbers,
        covariates={title: column[kept] for title, column in read.covariates.items()},
        unused={title: column[kept] for title, column in read.unused.items()},
    )


def _has_value(arrays: Arrays) -> np.ndarray:
    return np.asarray(~np.isnan(arrays["values"]) | ~np.isnan(arrays.get("upper", np.nan)))


def _with_remedy(error: tables.NoColumn, request: SourceRequest) -> InputError:
    """The error, with more advice if a constant or a distribution was given as a column."""
    name = error.name
    role = next((role for role, given in request.roles.items() if given["values"] == name), None)
    if role and cells.is_number(name):
        number = cells.read_cell(name)
        value = number.comma if number.point is None else number.point
        specified = mention(role, value, of_model=True)
    elif role and "(" in name and "=" in name:
        specified = mention(role, name, of_model=True)
    else:
        return error
    return InputError(
        f"{error} If the {role} is specified, and not measured, give it as {specified}, which is "
        "part of the model."
    )


def _missing_header_concerns(
    table: Table, positions: list[int], source: TableSource
) -> Iterator[Concern]:
    """Warn of a column of values whose title is itself a number."""
    if not source.is_file and table.header == [str(j) for j in range(len(table.header))]:
        return  # A DataFrame's columns are numbered unless they are named.
    for position in positions:
        title = table.header[position]
        if cells.is_number(title):
            yield Concern(
                "numeric_header",
                f"The column's name, {title}, is a number. If the table has no header, that value "
                "and any above it were left out.",
                "In that case, add a row of names at the top.",
            )


def _merged_value_concerns(table: Table, positions: list[int]) -> Iterator[Concern]:
    """Warn once of a value that is merged over rows, since it may be that of one unit."""
    repeated = {number for number, j in table.merged if j in positions}
    if first := next((number for number, _ in table.rows if number in repeated), None):
        yield Concern(
            "merged_values",
            f"A value is merged over several rows, such as row {first}, and was counted in each.",
            "Unmerge the cells, and write the value once for each unit that had it.",
            objection="a value that is merged over rows may have been counted more than once",
        )


def _incomplete_pair_concerns(strength: RoleColumns, stress: RoleColumns) -> Iterator[Concern]:
    """Warn of rows that hold only one value of a pair."""
    incomplete = strength.row_numbers[_has_value(strength.arrays) != _has_value(stress.arrays)]
    if not len(incomplete):
        return
    shown = [str(number) for number in incomplete[:8]]
    if len(incomplete) > len(shown):
        shown.append("...")
    yield Concern(
        "incomplete_pairs",
        f"One value is missing in {len(incomplete)} of the rows ({', '.join(shown)}). The other "
        "still counts for its own distribution.",
        "If the columns are separate samples, pass " + mention("paired", False) + ".",
    )
