"""The table of ``fit.curve``: a design curve with the data, or R over a range of conditions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ssr.data.covariates import text_of
from bayes_ssr.output.backdrop import Backdrop
from bayes_ssr.output.plots.canvas import COLOURS, canvas, label, literal
from bayes_ssr.output.plots.points import draw_points, name_ticks, set_x_scale
from bayes_ssr.results.estimate import RARE
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import capitalised, percent

if TYPE_CHECKING:
    import pandas as pd


class _Line(NamedTuple):
    """The rows of the table that share the value of every condition but the first.

    Attributes:
        key: Those values.
        name: The same in words, or "" if there is only one line.
        x: The rows' places along the axis: numbers, or for labels 0, 1, 2 and so on.
    """

    key: tuple[Any, ...]
    name: str
    colour: str
    x: np.ndarray
    rows: "pd.DataFrame"


def curve_figure(table: "pd.DataFrame") -> Figure:
    """Along the first condition that varies, with a line for each value of the others."""
    if "extrapolated" not in getattr(table, "columns", ()):
        raise InputError("Give the table that fit.curve(...) returns.")
    figure, ax = canvas(size=(7, 4.4))
    backdrop: Backdrop | None = getattr(table, "backdrop", None)
    first = table.index.get_level_values(0)
    labels = [] if first.dtype.kind in "fiu" else list(dict.fromkeys(map(text_of, first)))
    lines, band = list(_lines(table, labels)), percent(getattr(table, "level", 0.95), exact=True)
    if "reliability" in table and "limit" not in table:
        y_label = _draw_chances(ax, table, lines, bool(labels), band)
    else:
        _draw_values(ax, lines, labels, backdrop, band)
        y_label = backdrop.y_label if backdrop else "Median"
    if labels:
        name_ticks(ax, labels)
    elif backdrop:
        set_x_scale(ax, backdrop.x_scale, first.to_numpy())
    figure.legend(frameon=False, fontsize=8, loc="outside lower center", ncols=3)
    title = capitalised(backdrop.held) if backdrop else ""
    label(ax, literal(title), literal(str(table.index.names[0])), literal(y_label))
    return figure


def _lines(table: "pd.DataFrame", labels: list[str]) -> Iterator[_Line]:
    rest = list(table.index.names[1:])
    groups = list(table.groupby(level=rest, sort=False)) if rest else [((), table)]
    for i, (key, rows) in enumerate(groups):
        key = key if isinstance(key, tuple) else (key,)
        name = ", ".join(f"{title} = {text_of(x)}" for title, x in zip(rest, key, strict=True))
        if labels:
            places = np.array([labels.index(text_of(x)) for x in rows.index.get_level_values(0)])
            x = places + 0.15 + 0.3 * i / len(groups)
        else:
            rows = rows.sort_index()
            x = rows.index.get_level_values(0).to_numpy()
        yield _Line(key, literal(name), f"C{i}" if rest else COLOURS["strength"], x, rows)


def _draw_band(
    ax: Axes, line: _Line, numbers: np.ndarray, name: str, is_discrete: bool, is_first: bool
) -> None:
    """``numbers`` holds the estimate, the lower bound and the upper, of shape (3, point)."""
    x, (y, low, high), colour = line.x, numbers, line.colour
    if is_discrete:
        ax.errorbar(x, y, [y - low, high - y], fmt="s", color=colour, label=line.name or name)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.plot(x, y, "-" if len(x) > 1 else "s", color=colour, label=line.name or name)
    if (beyond := line.rows["extrapolated"].to_numpy()).any():
        name = "Beyond the tests" if is_first else ""
        ax.plot(x[beyond], y[beyond], "o", color=colour, markerfacecolor="white", label=name)


def _draw_chances(
    ax: Axes, table: "pd.DataFrame", lines: list[_Line], is_discrete: bool, band: str
) -> str:
    """R or, if failure is rare, its probability on a log axis. It returns which."""
    failure, upper = table["failure_probability"], table["failure_upper"]
    is_rare = failure.min() < RARE
    columns = ["reliability", "lower", "upper"]
    if is_rare:
        columns = ["failure_probability", "failure_lower", "failure_upper"]
    for line in lines:
        numbers, name = line.rows[columns].to_numpy().T, f"Estimate, with {band} band"
        _draw_band(ax, line, numbers, name, is_discrete, line is lines[0])
    if not is_rare:
        return "R"
    ax.set_yscale("log")
    lowest = max(failure.min() / 30, upper.min() / 1e6, 1e-30)
    ax.set_ylim(max(min(lowest, upper.min() / 10), 1e-300), min(3 * upper.max(), 1.2) or 1)
    return "Failure probability"


def _draw_values(
    ax: Axes, lines: list[_Line], labels: list[str], backdrop: Backdrop | None, band: str
) -> None:
    for line in lines:
        rows, is_first = line.rows, line is lines[0]
        if "median" in rows:
            numbers, name = (
                rows[["median", "lower", "upper"]].to_numpy().T,
                f"Median, with {band} band",
            )
        else:
            points = [key if isinstance(key, tuple) else (key,) for key in rows.index]
            medians = backdrop.medians if backdrop else {}
            numbers, name = np.tile([medians.get(key, np.nan) for key in points], (3, 1)), "Median"
        _draw_band(ax, line, numbers, name, bool(labels), is_first)
        if "limit" not in rows:
            continue
        names = (
            (backdrop.quantile_label, backdrop.limit_label) if backdrop else ("Quantile", "Limit")
        )
        styles = ("x", "_") if labels or len(rows) == 1 else (":", "--")
        for column, style, name in zip(("quantile", "limit"), styles, names, strict=True):
            colour = COLOURS["failure"] if column == "limit" and not line.name else line.colour
            ax.plot(line.x, rows[column], style, color=colour, ms=9, label=name if is_first else "")
    if backdrop is None:
        return
    if backdrop.conditions:
        _draw_data(ax, lines, labels, backdrop)
    ax.set_yscale(backdrop.y_scale)


def _draw_data(ax: Axes, lines: list[_Line], labels: list[str], backdrop: Backdrop) -> None:
    """With several lines, a value has the colour of the one at whose conditions it was tested."""
    x, *others = backdrop.conditions
    shown = np.ones(len(x), dtype=bool)
    if labels:
        x = np.array([labels.index(t) if (t := text_of(v)) in labels else -1 for v in x.tolist()])
        shown = x >= 0
    for line in lines:
        own = shown.copy()
        for column, value in zip(others, line.key, strict=True):
            own &= np.array([text_of(v) == text_of(value) for v in column.tolist()])
        colour = line.colour if others else COLOURS["ink"]
        draw_points(ax, x[own], backdrop.rows.take(own), backdrop.role, colour, line is lines[0])
