"""From a file or a DataFrame to named columns of raw cells."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from bayes_ssr.ground.errors import InputError, unknown_name
from bayes_ssr.ground.files import PathLike, existing_file

MOST_BYTES = 50_000_000
MOST_ROWS = 2_000_000
_MOST_UNPACKED_BYTES = 10 * MOST_BYTES
_MOST_CELLS = 50_000_000
_HEADER_WITHIN = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Digits are the same in all of these, so the right one is the one that spells the column names.
_ENCODINGS = ("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk")
_ENCODINGS_OF_LAST_RESORT = ("cp949", "cp850", "mac_roman")
_DELIMITERS = (",", ";", "\t", "|", " ")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Table:
    """The rows below a header, each with its number in the source."""

    header: list[str]
    rows: list[tuple[int, Sequence[Any]]]
    delimiter: str = ""

    def position(self, name: str) -> int:
        exact = [i for i, title in enumerate(self.header) if title == name]
        found = exact or [i for i, title in enumerate(self.header) if _key(title) == _key(name)]
        if not found:
            raise unknown_name("column", name, filter(None, self.header))
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
        return found[0]

    def column(self, position: int) -> list[Any]:
        return [row[position] if position < len(row) else None for _, row in self.rows]


def _key(title: Any) -> str:
    text = unicodedata.normalize("NFKC", str(title)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).strip("\"'").casefold()


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def from_frame(frame: Any) -> Table:
    _check_length(len(frame))
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Table([str(title) for title in frame.columns], list(enumerate(cells, start=1)))


def from_file(
    path: PathLike, names: list[str], encoding: str | None, delimiter: str | None, sheet: Any
) -> Table:
    file = existing_file(path)
    if (size := file.stat().st_size) > MOST_BYTES:
        raise InputError(
            f"It is too large: {size / 1e6:.0f} MB, and the size limit is {MOST_BYTES // 10**6} "
            "MB. Keep only the columns that are needed, or pass arrays to ssr.Data."
        )
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None
    if content.startswith(_WORKBOOK_STARTS):
        return _from_workbook(content, names, sheet)
    return _from_text(content, names, encoding, delimiter)


def _from_text(content: bytes, names: list[str], encoding: str | None, given: str | None) -> Table:
    given = {"tab": "\t", "\\t": "\t"}.get(given or "", given)
    if given is not None and len(given) != 1:
        raise InputError(f"delimiter must be one character, or 'tab', not {given!r}.")
    tried: list[list[Any]] = []
    for text in _decodings(content, encoding):
        for delimiter in [given] if given else _DELIMITERS:
            try:
                top = [row for _, row in islice(_records(text, delimiter), _HEADER_WITHIN)]
            except InputError:
                top = []
            if _header_row(top, names) is not None:
                return _below_header(list(_records(text, delimiter, strict=True)), names, delimiter)
            tried += top if delimiter != " " else []
    raise _no_header(tried, names)


def _decodings(content: bytes, encoding: str | None) -> Iterator[str]:
    marked = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not marked and (start := content[:400]).count(0) > len(start) / 4:
        marked = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    decoded = False
    for name in [encoding] if encoding else marked or (*_ENCODINGS, *_ENCODINGS_OF_LAST_RESORT):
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
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(re.search(rf"\d\s*{re.escape(delimiter)}\s*[-+<>]?\d", line) for line in inner)


def _from_workbook(content: bytes, names: list[str], sheet: Any) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_unpacked_size(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = workbook.sheet_names
        if sheet is not None:
            titles = [title for title in titles if _key(title) == _key(sheet)]
            if not titles:
                raise unknown_name("sheet", sheet, workbook.sheet_names)
        sheets = {t: workbook.get_sheet_by_name(t).to_python(skip_empty_area=False) for t in titles}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"It is not a readable workbook ({error}). Save it again.") from None
    holding = [title for title, rows in sheets.items() if _header_row(rows, names) is not None]
    if len(holding) > 1:
        raise InputError(
            f"The sheets {', '.join(map(repr, holding))} all have these columns. Choose one with "
            "sheet= (--sheet)."
        )
    if not holding:
        raise _no_header([row for rows in sheets.values() for row in rows[:_HEADER_WITHIN]], names)
    return _below_header(list(enumerate(sheets[holding[0]], start=1)), names, "")


def _check_unpacked_size(content: bytes) -> None:
    if not content.startswith(_WORKBOOK_STARTS[0]):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        too_large = sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(2000))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                too_large |= width * int(corner[2]) > _MOST_CELLS
    if too_large:
        raise InputError(
            f"It is too large unpacked: the size limit is {_MOST_UNPACKED_BYTES // 10**6} MB and "
            f"{_MOST_CELLS:,} cells in a sheet. Copy the columns that are needed to a new file."
        )


def _check_length(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"It has more rows than the limit, {MOST_ROWS:,}. Pass arrays to ssr.Data."
        )


def _title(cell: Any) -> str:
    return f"{cell:g}" if isinstance(cell, float) else str(cell).strip()


def _header_row(rows: Iterable[Sequence[Any]], names: list[str]) -> int | None:
    wanted = set(map(_key, names))
    for i, row in enumerate(islice(rows, _HEADER_WITHIN)):
        if wanted <= {_key(_title(cell)) for cell in row}:
            return i
    return None


def _below_header(records: list[tuple[int, Any]], names: list[str], delimiter: str) -> Table:
    at = _header_row((row for _, row in records), names) or 0
    header = [_title(cell) for cell in records[at][1]]
    rows = [(number, row) for number, row in records[at + 1 :] if not all(map(is_blank, row))]
    for number, row in rows if delimiter else ():
        filled = sum(not is_blank(cell) for cell in row)
        if not all(map(is_blank, row[len(header) :])) or (
            delimiter == " " and filled != len(list(filter(None, header)))
        ):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header has {len(header)}. Put quotes "
                f"round any cell that holds {delimiter!r}, or save the file with another delimiter."
            )
    return Table(header, rows, delimiter)


def _no_header(rows: list[list[Any]], names: list[str]) -> InputError:
    """The error, with the columns of the row that looks most like a header."""
    wanted = set(map(_key, names))
    titles = [[_title(cell) for cell in row if not is_blank(cell)] for row in rows]

    def likeness(row: list[str]) -> tuple[int, int]:
        return len(wanted & set(map(_key, row))), sum(cell[0].isalpha() for cell in row)

    if not any(titles):
        return InputError("It is empty.")
    header = max(filter(None, titles), key=likeness)
    absent = next(name for name in names if _key(name) not in map(_key, header))
    return unknown_name("column", absent, [title[:40] for title in header[:50]])
