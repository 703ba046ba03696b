"""A workbook's cells, with the errors and the uncomputed formulas that calamine gives as empty."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree

from bayes_ssr.utils.errors import InputError, is_failure

STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_UNPACKED_BYTES = 500_000_000
_MOST_CELLS = 50_000_000
_STATED_CORNER = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'\br="([A-Z]+)(\d+)"[^<>/]*><(?:\w+:)?(?:v|is|f)\b')
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|<(\w+:)?f[ >/]""")


@contextmanager
def readable() -> Iterator[None]:
    """Refuse a damaged workbook, which may raise any error from zip, zlib, XML or Rust."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, InputError) or not is_failure(error):
            raise
        raise InputError(f"It is not a readable workbook ({error}). Save it again.") from None


class Workbook:
    """An xlsx, xls or ods file.

    Attributes:
        titles: The names of its sheets.
        shows_errors: Whether cells such as #REF! can be told from empty ones, as in an xlsx file.
    """

    def __init__(self, content: bytes) -> None:
        from python_calamine import CalamineWorkbook

        self._archive = None
        if content.startswith(STARTS[0]):
            self._archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(member.file_size for member in self._archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise _too_large()
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.titles = self._book.sheet_names
        self.shows_errors = bool(self._archive and "xl/workbook.xml" in self._archive.namelist())

    def rows(self, title: str) -> list[list[Any]]:
        """A sheet's cells by row, from A1 on."""
        if self._archive is not None and self.shows_errors:
            _check_extent(self._archive.read(_sheet_path(self._archive, title)))
        sheet = self._book.get_sheet_by_name(title)
        if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > _MOST_CELLS:
            raise _too_large()
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        if self._archive is None or not self.shows_errors:
            return rows
        for (i, j), text in _unseen_cells(self._archive, title).items():
            rows += [[] for _ in range(i + 1 - len(rows))]
            rows[i] += [""] * (j + 1 - len(rows[i]))
            rows[i][j] = text
        return rows


def _column_number(letters: str) -> int:
    """A column's number, from its letters: A is 1, and AA is 27."""
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _sheet_path(archive: zipfile.ZipFile, title: str) -> str:
    """The name of the XML file that holds a sheet."""
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{name}"))
        for name in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
    link_id = next(value for key, value in sheet.items() if key.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _unseen_cells(archive: zipfile.ZipFile, title: str) -> dict[tuple[int, int], str]:
    """The text of each error, and of each formula with no stored value, by row and column."""
    content = archive.read(_sheet_path(archive, title))
    if not _ERROR_OR_FORMULA.search(content):
        return {}
    unseen, zeros, computed, i = {}, {}, False, 0
    for _, row in ElementTree.iterparse(io.BytesIO(content)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        i, j = int(row.get("r", i + 1)), 0
        for cell in row:
            j = _column_number(cell.get("r", "").rstrip("0123456789")) or j + 1
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            if cell.get("t") == "e":
                unseen[i - 1, j - 1] = value or "#ERROR"
            elif formula is None:
                continue
            elif not value and cell.get("t") not in ("str", "inlineStr"):
                unseen[i - 1, j - 1] = f"={formula}"
            elif value == "0":
                zeros[i - 1, j - 1] = f"={formula}"
            else:
                computed = True
        row.clear()
    # Some programs store 0 for every formula, and ask the spreadsheet to work them out.
    pending = not computed and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    return unseen | zeros if pending else unseen


def _check_extent(sheet: bytes) -> None:
    """Refuse a sheet for which calamine would need gigabytes: it holds all cells to the furthest.

    The corner that a sheet states also counts cells that are only formatted. So a near corner
    proves that the sheet is small, but after a far one the filled cells must be looked at.
    """

    def extent(corners: list[tuple[bytes, bytes]]) -> int:
        columns = (_column_number(letters.decode()) for letters in {c[0] for c in corners})
        return max(columns, default=0) * max((int(c[1]) for c in corners), default=0)

    is_small = 0 < extent(_STATED_CORNER.findall(sheet[:2000])) <= _MOST_CELLS
    if not is_small and extent(_FILLED_CELL.findall(sheet)) > _MOST_CELLS:
        raise _too_large()


def _too_large() -> InputError:
    return InputError(
        f"It is too large unpacked: the size limit is {_MOST_UNPACKED_BYTES // 10**6} MB, and "
        f"{_MOST_CELLS:,} cells up to a sheet's furthest. Copy the columns that are needed to a "
        "new file."
    )
