"""A DataFrame that prints whole."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from bayes_ssr.utils.terminal import width


class Frame(pd.DataFrame):
    """A DataFrame that prints every column, where pandas would hide the middle ones."""

    _repeated: ClassVar[tuple[str, ...]] = ("strength", "stress", "copula")
    """Columns that a model's name already says."""

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return Frame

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


def by_row(rows: Mapping[Any, Mapping[str, object]]) -> Frame:
    """Build a table from each row's label and its values by column."""
    return Frame(pd.DataFrame.from_dict(rows, orient="index"))
