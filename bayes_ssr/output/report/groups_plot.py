"""One plot across all the groups, with a line for each."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ssr.data.rows import LEFT, RIGHT, ROLES
from bayes_ssr.output.backdrop import points_to_draw
from bayes_ssr.output.plots.canvas import (
    COLOURS,
    Mark,
    canvas,
    label,
    legend_below,
    literal,
    mark_styles,
    wants_log,
)
from bayes_ssr.output.plots.estimates import draw_failure_probabilities
from bayes_ssr.output.plots.first import marks_of, solved_condition
from bayes_ssr.output.report.groups import Overview, tested_rows
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.classical import classical_limits
from bayes_ssr.questions.values import BASES, BASIS_CONFIDENCE, measured_role
from bayes_ssr.results.weakest import Fitted
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import capitalised, number_text, percent

_MOST_POINTS = 400
"""The most values of one kind that are drawn for a group."""
_GREY = "#9a9a9a"


def across_groups(overview: Overview) -> tuple[Figure, str]:
    """The plot of what was asked, and its caption."""
    rows, asked = overview.rows, overview.asked
    if not (results := [row.result for row in rows if row.result]):
        raise InputError("No group was fitted, so there is nothing to plot.")
    panels: list[Callable[[Axes], str]] = []
    if "solve" in asked.further:
        panels.append(partial(_solutions, overview=overview))
    else:
        if any(result.has_r for result in results):
            panels.append(partial(_failure_probabilities, overview=overview))
        marks = [_marks(row.result, asked) if row.result else [] for row in rows]
        for role in ROLES:
            if any(own := [[mark for mark in each if mark.role == role] for each in marks]):
                panels.append(partial(_values, overview=overview, role=role, marks=own))
    size = 4 + 3 * len(panels), min(2 + 0.5 * len(rows), 30)
    figure, axes = canvas(1, len(panels), size, sharey=True, squeeze=False)
    captions = [draw(ax) for draw, ax in zip(panels, axes[0], strict=True)]
    names = [literal(row.name if row.result else f"{row.name} (no answer)") for row in rows]
    axes[0, 0].set_yticks(range(len(rows)), names)
    axes[0, 0].set(ylim=(len(rows) - 0.5, -0.5), ylabel=literal(overview.title))
    for ax in axes[0]:
        ax.grid(axis="y", visible=False)
        for place in range(1, len(rows)):
            ax.axhline(place - 0.5, color="#dddddd", linewidth=0.8)
    legend_below(figure)
    return figure, " ".join(dict.fromkeys(captions))


def _marks(result: Fitted, asked: Asked) -> list[Mark]:
    """A fit's marks, with the classical B-basis that a table sets beside its own."""
    marks = []
    # Where there is an R, a table judges it against the target, and gives no design values.
    for mark in marks_of(result, asked, with_design_value=not result.has_r):
        marks.append(mark)
        if mark.name == "B-basis":
            found = classical_limits(result, "strength", BASES["B"], BASIS_CONFIDENCE)
            if found.method:
                marks.append(Mark("Classical B-basis", "strength", found.limit, is_classical=True))
    return marks


def _value_axis(ax: Axes, overview: Overview, role: str, shown: np.ndarray) -> str:
    """Draw each group's values in a band above its line, and give the axis its scale and name."""
    values, heights, codes = [], [], []
    for place, row in enumerate(overview.rows):
        rows = row.data.observations.rows
        if row.result and role == measured_role(row.result):
            rows = tested_rows(row.result)
        if row.data.observations.samples[role].summarised:
            continue
        own, status = rows.column(role)
        kept = points_to_draw(own, status, _MOST_POINTS)
        kept = kept[np.argsort(own[kept])]
        values.append(own[kept])
        codes.append(status[kept])
        # Steps of the golden ratio spread neighbouring values evenly over the band.
        heights.append(place - 0.3 * (np.arange(len(kept)) * 0.618 % 1))
    x, y, status = (np.hstack([[], *arrays]) for arrays in (values, heights, codes))
    kinds = {
        "Measured": ("o", ~np.isin(status, (LEFT, RIGHT))),
        "At least": (">", status == RIGHT),
        "At most": ("<", status == LEFT),
    }
    for name, (marker, which) in kinds.items():
        if which.any():
            ax.scatter(x[which], y[which], 12, _GREY, marker=marker, linewidths=0, label=name)
    everything = np.append(x, shown[np.isfinite(shown)])
    if len(everything) and (wants_log(everything) or 0 < 30 * everything.min() < everything.max()):
        ax.set_xscale("log")
    name = overview.rows[0].data.names[ROLES.index(role)]
    if overview.units and overview.units not in name:
        name += f" ({overview.units})"
    return literal(capitalised(name))


def _values(ax: Axes, overview: Overview, role: str, marks: Sequence[Sequence[Mark]]) -> str:
    """Each group's marks, under its measured values."""
    placed = [(mark, place) for place, own in enumerate(marks) for mark in own]
    name = _value_axis(ax, overview, role, np.array([mark.value for mark, _ in placed]))
    styles = mark_styles(mark for mark, _ in placed)
    colours = list(dict.fromkeys(style["color"] for style in styles.values()))
    for mark_name, style in styles.items():
        own = [(mark, place) for mark, place in placed if mark.name == mark_name]
        # Each answer has a height of its own, so that intervals do not hide each other.
        height = 0.05 + 0.3 * (colours.index(style["color"]) + 0.5) / len(colours)
        y = [place + height for _, place in own]
        ax.plot([mark.value for mark, _ in own], y, label=mark_name, **style)
        lower, upper = np.array([mark.ends for mark, _ in own]).T
        ax.hlines(y, lower, upper, color=style["color"], linewidth=1.2)
    title = "Each group's values, and its answers"
    if len(colours) == 1:
        title = next(iter(styles))
    label(ax, title, name)
    caption = "The fewer a group's values or batches, the more its answers rest on the model."
    if any(mark.ends[0] < mark.ends[1] for mark, _ in placed):
        caption += f" Each bar is a {percent(overview.asked.level, exact=True)} interval."
    return caption


def _solutions(ax: Axes, overview: Overview) -> str:
    results = {place: row.result for place, row in enumerate(overview.rows) if row.result}
    found = {place: solved_condition(result, overview.asked) for place, result in results.items()}
    first = next(iter(results))
    title = found[first].title
    tested = np.array([np.quantile(r.scope.tested[title], [0, 1]) for r in results.values()])
    ax.hlines(list(results), *tested.T, color=_GREY, linewidth=6, label="Range tested")
    for is_met_below, marker, name in (
        (True, "<", "Met below this"),
        (False, ">", "Met above this"),
    ):
        if own := {place: x for place, x in found.items() if x.is_met_below == is_met_below}:
            values = [solved.value for solved in own.values()]
            ax.scatter(
                values, list(own), 60, COLOURS["strength"], marker=marker, label=name, zorder=3
            )
    for place, solved in found.items():
        text = number_text(solved.value, 3, solved.spacing)
        ax.annotate(
            text, (solved.value, place), (0, 7), textcoords="offset points", ha="center", fontsize=8
        )
    label(ax, "Where each group just meets the target", literal(capitalised(title)))
    return "Beyond the range that was tested, a value rests on the formula."


def _failure_probabilities(ax: Axes, overview: Overview) -> str:
    results = [row.result if row.result and row.result.has_r else None for row in overview.rows]
    draw_failure_probabilities(ax, results, overview.asked)
    label(ax, "The failure probability of each group", "Failure probability")
    caption = "A line that meets the left edge goes on beyond it."
    if overview.asked.goal:
        return f"To meet the target, a group's bound must lie to the left of it. {caption}"
    return caption
