"""How a study is stated: its cells, one trial, and the table that its trials make."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]

type Cell = tuple[Any, ...]
"""One setting of a design, in strings and numbers."""

type Results = dict[Cell, list[Any]]
"""What each cell's trials returned, as JSON gives it back."""

type Table = Iterable[Sequence[Any] | str]
"""The heading and the rows. A string is a sentence to go beneath them."""


@dataclass(frozen=True, kw_only=True)
class Study:
    """A design, and the table that it fills.

    Attributes:
        name: Its name on the command line, and in the markers of its page.
        cells: The settings.
        trial: A module's function, called as ``trial(number, *cell)`` for each sample. It
            returns numbers, strings, or lists or dicts of them.
        samples: How many trials a cell has, or a function of the cell's entries that says so.
        table: Makes the table. It must manage with only some of the cells.
        tiny: The cells of a tiny run, which makes one trial of each.
        holds: For a study that checks and does not only measure, whether its results pass.
        is_timed: Whether each trial must run alone, in a new process.
        peers: A cell that holds one of these names needs the peers' environment.
        inputs: Patterns for further files on which the results depend.
        page: The page that shows the table.
    """

    name: str
    cells: Sequence[Cell]
    trial: Callable[..., Any]
    samples: int | Callable[..., int] = 1
    table: Callable[[Results], Table]
    tiny: Sequence[Cell]
    holds: Callable[[Results], bool] | None = None
    is_timed: bool = False
    peers: Sequence[str] = ()
    inputs: Sequence[str] = ()
    page: str = "docs/validation.md"

    def samples_of(self, cell: Cell) -> int:
        return self.samples(*cell) if callable(self.samples) else self.samples

    def needs_peers(self, cell: Cell) -> bool:
        return any(entry in self.peers for entry in cell)


def stream(*labels: Any) -> np.random.Generator:
    """Random numbers that depend on the labels alone, and so not on the order of the work."""
    return np.random.default_rng([zlib.crc32(str(label).encode()) for label in labels])


def grouped(results: Results, entries: int = 1) -> dict[Cell, Results]:
    """The results by the first entries of their cells, and then by the rest."""
    groups: dict[Cell, Results] = defaultdict(dict)
    for cell, trials in results.items():
        groups[cell[:entries]][cell[entries:]] = trials
    return groups


def listed(values: Any, form: str = ".1f") -> str:
    """A number or several, as one entry of a table. A dash stands for NaN."""
    return ", ".join("-" if np.isnan(x) else format(x, form) for x in np.ravel(values))


def percent(shares: Any) -> str:
    return listed(100 * np.asarray(shares, dtype=float))


def figures(values: Any, digits: int = 3) -> str:
    """Rounded to significant digits, with no exponent for a large number."""
    return listed([float(f"{x:.{digits}g}") for x in np.ravel(values)], ",g")
