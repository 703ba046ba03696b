"""A warning as a record, which is put in words only when its reader is known."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bayes_ssr.utils.errors import FitWarning

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"

type Reader = Literal["python", "command", "reviewer"]


@dataclass(frozen=True)
class Concern:
    """Something that a careful analyst would flag about the data, the fit or the answer.

    Attributes:
        kind: A short name for its sort, such as "extrapolation", by which a program can tell it.
        finding: What was found, and why it matters, in whole sentences that hold no code.
        remedy: What to do about it in Python. It is empty if there is nothing to do.
        command_remedy: What to do on the command line, if that differs.
        objection: If it stands against a verdict of "met", the clause that says why.
        is_note: Whether it only records what was done, such as which rows were kept.
    """

    kind: str
    finding: str
    remedy: str = ""
    command_remedy: str | None = None
    objection: str = ""
    is_note: bool = False

    def text(self, reader: Reader = "python") -> str:
        """Put the concern in words.

        Args:
            reader: "python" and "command" each get their own remedy, and "reviewer" gets none.

        Returns:
            The finding, followed by any remedy.
        """
        return f"{self.finding} {self.remedy_for(reader)}".rstrip()

    def remedy_for(self, reader: Reader) -> str:
        """What one kind of reader should do.

        Args:
            reader: "python", "command" or "reviewer".

        Returns:
            The remedy, which is empty for a reviewer.
        """
        if reader == "command" and self.command_remedy is not None:
            return self.command_remedy
        return "" if reader == "reviewer" else self.remedy

    def __str__(self) -> str:
        return self.text()


def raise_warnings(concerns: Iterable[Concern | str]) -> None:
    """Warn at the line that called the public function."""
    for concern in concerns:
        warnings.warn(str(concern), FitWarning, skip_file_prefixes=(_PACKAGE,))
