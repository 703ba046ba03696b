"""From a file or a DataFrame to named columns of raw cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from bayes_ssr.data import cells
from bayes_ssr.data.covariates import key_of, keys_of, matching, text_of
from bayes_ssr.data.reading import workbooks
from bayes_ssr.utils.concerns import Concern
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.files import PathLike, existing_file, wide_encoding

MOST_BYTES = 50_000_000
MOST_ROWS = 2_000_000
_HEADER_WITHIN = 200
# Digits are the same in all of these, so the right one is the one that spells the column names.
_ENCODINGS = ("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk")
_ENCODINGS_OF_LAST_RESORT = ("cp949", "cp850", "mac_roman")
_DELIMITERS = (",", ";", "\t", "|", " ")


class NoColumn(InputError):
    """The error for a name that is not in the header. ``name`` lets a caller add a remedy."""

    def __init__(self, name: str, header: Sequence[str]) -> None:
        self.name = name
        titles = [title[:40] for title in header[:50] if title]
        message = str(unknown_name("column", name, titles))
        if titles and all(map(cells.is_number, titles)):
            message = (
                f"Unknown column {name!r}. There seems to be no header, since the first row holds "
                f"only numbers ({', '.join(titles)}). Add a row of names above it."
            )
        super().__init__(message)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


@dataclass(frozen=True)
class Table:
    """Raw cells under a header.

    Attributes:
        header: The columns' titles.
        rows: Each row's number in the source, and its cells. Rows may differ in length.
        delimiter: The character between cells, if the source was text.
        concerns: What was noticed on the way here.
    """

    header: list[str]
    rows: list[tuple[int, Sequence[Any]]]
    delimiter: str = ""
    concerns: tuple[Concern, ...] = ()

    @property
    def width(self) -> int:
        return max((len(row) for _, row in self.rows), default=0)

    def position(self, name: str) -> int:
        """The index of the one column that a name means."""
        found = matching(name, self.header)
        if not found:
            raise NoColumn(name, self.header)
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
        return self.header.index(found[0])

    def column(self, position: int) -> list[Any]:
        return [row[position] if position < len(row) else None for _, row in self.rows]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def from_frame(frame: Any) -> Table:
    """The cells of a pandas, polars or Arrow table."""
    if hasattr(frame, "notna") and hasattr(frame, "columns"):
        _check_length(len(frame))
        titles = [str(title) for title in frame.columns]
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        # The index goes last, with no title, since it may label a total. "All" is pivot_table's.
        for row, label in zip(rows, frame.index, strict=True):
            parts = label if isinstance(label, tuple) else (label,)
            row += ["Total" if part == "All" else part for part in parts if isinstance(part, str)]
        return Table(titles, list(enumerate(rows, start=1)))
    if hasattr(frame, "iter_rows") or hasattr(frame, "to_pydict"):
        _check_length(len(frame))
        columns = (
            frame.to_pydict() if hasattr(frame, "to_pydict") else frame.to_dict(as_series=False)
        )
        return Table(list(columns), list(enumerate(zip(*columns.values(), strict=True), start=1)))
    kind = f"{type(frame).__module__.partition('.')[0]}.{type(frame).__name__}"
    raise InputError(f"source must be a path, or a pandas, polars or Arrow table, not {kind}.")


def from_file(
    path: PathLike, names: list[str], encoding: str | None, delimiter: str | None, sheet: Any
) -> Table:
    """The cells of a text file or a workbook, below the first row that has all of ``names``."""
    file = existing_file(path)
    size = file.stat().st_size
    if size > MOST_BYTES:
        raise InputError(
            f"It is too large: {size / 1e6:.0f} MB, and the size limit is {MOST_BYTES // 10**6} "
            "MB. Keep only the columns that are needed, or pass arrays to ssr.Data."
        )
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None
    if content.startswith(workbooks.STARTS):
        table = _from_workbook(content, names, sheet)
        return with_unused(table, "a workbook", encoding=encoding, delimiter=delimiter)
    return with_unused(_from_text(content, names, encoding, delimiter), "a text file", sheet=sheet)


def with_unused(table: Table, kind: str, **settings: Any) -> Table:
    """The table, with a note for each of these settings, which its kind of source cannot use."""
    notes = (
        Concern("unused_option", f"The {name} was not used, since this is {kind}.", "Leave it out.")
        for name, value in settings.items()
        if value is not None
    )
    return replace(table, concerns=(*table.concerns, *notes))


def _from_text(content: bytes, names: list[str], encoding: str | None, given: str | None) -> Table:
    """Try each encoding with each delimiter, or the ``given`` one, until a row has the names."""
    if given in ("tab", "\\t"):
        given = "\t"
    if given is not None and len(given) != 1:
        raise InputError(f"delimiter must be one character, or 'tab', not {given!r}.")
    tried: list[list[Any]] = []
    for text in _decodings(content, encoding):
        for delimiter in [given] if given else _DELIMITERS:
            top = _top_rows(text, delimiter)
            at = _header_row(top, names)
            if at is None:
                if delimiter != " ":
                    tried += top
                continue
            if not given and len(top[at]) == 1:
                if _has_wider_header(text, names):
                    continue  # That row was a title.
                delimiter = "|"  # With one column, a comma belongs to its number.
            return _below_header(list(_records(text, delimiter, strict=True)), names, delimiter)
    raise _no_header(tried, names)


def _top_rows(text: str, delimiter: str) -> list[list[Any]]:
    """The rows among which the header may be, or none if this delimiter cannot split them."""
    try:
        return [row for _, row in islice(_records(text, delimiter), _HEADER_WITHIN)]
    except InputError:
        return []


def _has_wider_header(text: str, names: list[str]) -> bool:
    """Whether any delimiter gives a row of several cells that has the names."""
    rows = (re.split(r"[,;\t|]", line) for line in text.splitlines()[:_HEADER_WITHIN])
    return any(len(row) > 1 and _header_row([row], names) == 0 for row in rows)


def _decodings(content: bytes, encoding: str | None) -> Iterator[str]:
    """The text under each encoding that can read it. Valid UTF-8 is taken as nothing else."""
    known = encoding or wide_encoding(content)
    candidates = (known,) if known else (*_ENCODINGS, *_ENCODINGS_OF_LAST_RESORT)
    decoded = False
    for name in candidates:
        try:
            text = content.removeprefix(codecs.BOM_UTF8).decode(name)
        except LookupError:
            raise InputError(f"There is no encoding {name!r}. Try 'utf-8' or 'cp1252'.") from None
        except UnicodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" not in text:
            decoded = True
            yield text
            if name == "utf-8":
                return
    if not decoded:
        raise InputError("It is neither text nor a workbook. Save it as CSV, or give its encoding.")


def _records(text: str, delimiter: str, strict: bool = False) -> Iterator[tuple[int, list[Any]]]:
    """Each row's first line number and its cells. ``strict`` refuses an unclosed quote."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # An unclosed quote would swallow the rows below it.
            if strict and reader.line_num > line and _swallows_rows(row, delimiter):
                raise csv.Error("a quotation mark is not closed")
            _check_length(line - _HEADER_WITHIN)
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {line} cannot be read: {error}. Correct it.") from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a quoted cell runs over further lines that look like rows of numbers."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(re.search(rf"\d\s*{re.escape(delimiter)}\s*[-+<>]?\d", line) for line in inner)


def _from_workbook(content: bytes, names: list[str], sheet: Any) -> Table:
    """The cells of the named sheet, or of the only one that has the names."""
    with workbooks.readable():
        workbook = workbooks.Workbook(content)
        titles = [
            title for title in workbook.titles if sheet is None or key_of(title) == key_of(sheet)
        ]
        if not titles:
            raise unknown_name("sheet", sheet, workbook.titles)
        sheets = {title: workbook.rows(title) for title in titles}
    holding = [title for title, rows in sheets.items() if _header_row(rows, names) is not None]
    if len(holding) > 1:
        raise InputError(
            f"The sheets {', '.join(map(repr, holding))} all have these columns. Choose one with "
            "sheet= (--sheet)."
        )
    if not holding:
        raise _no_header([row for rows in sheets.values() for row in rows[:_HEADER_WITHIN]], names)
    table = _below_header(list(enumerate(sheets[holding[0]], start=1)), names, "")
    if workbook.shows_errors or not _has_empty_cells(table, names):
        return table
    concern = Concern(
        "hidden_cell_errors",
        "Some cells are empty, which is also how an error such as #REF! reads in this kind of "
        "workbook.",
        "Check them, or save it as xlsx.",
    )
    return replace(table, concerns=(concern,))


def _has_empty_cells(table: Table, names: list[str]) -> bool:
    if table.rows and table.rows[-1][0] - table.rows[0][0] >= len(table.rows):
        return True  # The rows' numbers show that a wholly empty one lay between them.
    return any(is_blank(cell) for name in names for cell in table.column(table.position(name)))


def _check_length(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"It has more rows than the limit, {MOST_ROWS:,}. Pass arrays to ssr.Data."
        )


def _header_row(rows: Iterable[Sequence[Any]], names: list[str]) -> int | None:
    """The first row with these names. A row of one cell is a title, if a wider one has them too."""
    wanted, top = set(map(key_of, names)), list(islice(rows, _HEADER_WITHIN))
    by_title, by_name = [], []
    for i, row in enumerate(top):
        titles = [text_of(cell) for cell in row]
        if wanted <= {key_of(title) for title in titles}:
            by_title.append(i)
        elif wanted <= {key for title in titles for key in keys_of(title)}:
            by_name.append(i)
    found = by_title + by_name
    wide = [i for i in found if _filled(top[i]) != 1]
    return next(iter(wide or found), None)


def _filled(row: Sequence[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)


def _below_header(records: list[tuple[int, Any]], names: list[str], delimiter: str) -> Table:
    at = _header_row((row for _, row in records), names) or 0
    header = [text_of(cell) for cell in records[at][1]]
    rows = [(number, row) for number, row in records[at + 1 :] if not all(map(is_blank, row))]
    if delimiter:
        _check_widths(header, rows, delimiter)
    return Table(header, rows, delimiter)


def _check_widths(header: list[str], rows: list[tuple[int, Any]], delimiter: str) -> None:
    """Refuse a row whose cells may lie under the wrong titles."""
    for number, row in rows:
        overflows = not all(map(is_blank, row[len(header) :]))
        # Between spaces, an empty cell leaves no trace.
        has_gap = delimiter == " " and _filled(row) != _filled(header)
        if overflows or has_gap:
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header has {len(header)}. Put quotes "
                f"round any cell that holds {delimiter!r}, or save the file with another delimiter."
            )


def _no_header(rows: list[list[Any]], names: list[str]) -> InputError:
    """The error for a missing header, with the columns of the row that looks most like a header."""
    wanted = set(map(key_of, names))
    titles = [[text_of(cell) for cell in row if not is_blank(cell)] for row in rows]

    def likeness(row: list[str]) -> tuple[int, int]:
        return len(wanted & set(map(key_of, row))), sum(cell[0].isalpha() for cell in row)

    if not any(titles):
        return InputError("It is empty.")
    header = max(filter(None, titles), key=likeness)
    known = {key for title in header for key in keys_of(title)}
    return NoColumn(next((name for name in names if key_of(name) not in known), names[0]), header)
