"""A DataFrame that prints whole."""

import os
import re
from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from bayes_ssr.utils.files import TABLE, WORKBOOK, check_replaceable
from bayes_ssr.utils.terminal import width

_FORMULA = re.compile(r"(?![-+]?\d+(\.\d*)?\Z)\s*[-+=@]")
"""The start of a cell that a spreadsheet would work out. A plain number, such as -55, is safe."""


class Frame(pd.DataFrame):
    """A DataFrame that prints every column, where pandas would hide the middle ones."""

    _repeated: ClassVar[tuple[str, ...]] = ("strength", "stress", "copula")
    """Columns that a model's name already says."""

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return Frame

    def to_csv(self, *args: Any, **keywords: Any) -> Any:
        """As in pandas, but text that a spreadsheet would run as a formula gets an apostrophe.

        Args:
            *args: Those of ``DataFrame.to_csv``.
            **keywords: The same.

        Returns:
            The text if no file is given, and otherwise None.

        Raises:
            InputError: If the file holds data that were read, is protected, or is of another kind.
        """
        path = args[0] if args else keywords.get("path_or_buf")
        if isinstance(path, str | os.PathLike):
            # Under any name, an earlier copy of this table has its last column in the header.
            last = re.escape("".join(map(str, self.columns[-1:])).encode())
            endings = (*TABLE.endings, ".gz", ".bz2", ".xz", ".zip", ".zst")
            check_replaceable(path, TABLE._replace(endings=endings, mark=rb"\A.*\W%b\r?\n" % last))
        return self._inert().to_csv(*args, **keywords)

    def to_excel(self, *args: Any, **keywords: Any) -> None:
        """As in pandas, with the same care as ``to_csv``.

        Args:
            *args: Those of ``DataFrame.to_excel``.
            **keywords: The same.
        """
        path = args[0] if args else keywords.get("excel_writer")
        if isinstance(path, str | os.PathLike):
            check_replaceable(path, WORKBOOK)
        self._inert().to_excel(*args, **keywords)

    def to_latex(self, *args: Any, **keywords: Any) -> Any:
        """As in pandas, but text is escaped unless ``escape=False``, so that LaTeX prints it.

        Args:
            *args: Those of ``DataFrame.to_latex``.
            **keywords: The same.

        Returns:
            The text if no file is given, and otherwise None.
        """
        return pd.DataFrame(self).to_latex(*args, **{"escape": True} | keywords)

    def _inert(self) -> pd.DataFrame:
        table = pd.DataFrame(self).copy()
        for position, kind in enumerate(table.dtypes):
            if kind.kind == "O":
                table.isetitem(position, table.iloc[:, position].map(_as_text))
        names = [_as_text(name) for name in table.index.names]
        return table.rename(index=_as_text, columns=_as_text).rename_axis(index=names)

    def __repr__(self) -> str:
        shown = pd.DataFrame(self)
        if self.index.name == "model" and len(self.columns.difference(self._repeated)) > 1:
            names = shown.index.astype(str)
            said = [
                role
                for role in self._repeated
                if role in shown
                and all(str(x) in n for x, n in zip(shown[role], names, strict=True))
            ]
            shown = shown.drop(columns=said)
        with pd.option_context("display.max_columns", 60, "display.width", width()):
            return repr(shown)


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def by_row(rows: Mapping[Any, Mapping[str, object]]) -> Frame:
    """Build a table from each row's label and its values by column."""
    return Frame(pd.DataFrame.from_dict(rows, orient="index"))
