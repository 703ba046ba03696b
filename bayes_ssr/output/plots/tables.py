"""Plots of the tables that comparisons and studies give."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bayes_ssr.output.plots.canvas import COLOURS, canvas, label, literal
from bayes_ssr.output.plots.outcomes import shown_columns
from bayes_ssr.utils.errors import unknown_name

if TYPE_CHECKING:
    import pandas as pd

_TITLES = {
    "mean": "Mean",
    "bias": "Bias",
    "mse": "MSE",
    "avre": "AVRE (estimate/truth)",
    "length": "Interval length",
    "coverage": "Coverage",
}


def forest(table: "pd.DataFrame") -> Figure:
    """Plot each method's estimate of R with its interval, one above another.

    Args:
        table: What ``ssr.compare_methods`` returned.

    Returns:
        The figure.
    """
    table = table.dropna(subset="reliability")
    figure, ax = canvas(size=(7, 1.2 + 0.42 * len(table)))
    (value, lower, upper), name, scale = shown_columns(table)
    places = np.arange(len(table))
    colours = [COLOURS["strength" if method == "bayes" else "ink"] for method in table.index]
    ax.hlines(places, lower, upper, colors=colours, linewidth=2)
    zero = (table["failure_probability"] == 0).to_numpy() & (scale == "log")
    ax.scatter(value[~zero], places[~zero], c=np.array(colours)[~zero], zorder=3)
    if zero.any():
        ax.scatter(value[zero], places[zero], c=COLOURS["ink"], marker="<", label="Estimate of 0")
        ax.legend(frameon=False, fontsize=8)
    ax.set_yticks(places, [literal(str(method)) for method in table.index])
    ax.set(xscale=scale, ylim=(len(table) - 0.5, -0.5))
    label(
        ax, f"Estimates, with {table['interval'].iloc[0].split()[0]} equal-tailed intervals", name
    )
    return figure


def study_measures(table: "pd.DataFrame", quantity: str, level: float) -> Figure:
    if quantity not in set(table["quantity"]):
        raise unknown_name("quantity", quantity, table["quantity"].unique())
    table = table[table["quantity"] == quantity]
    figure, axes = canvas(2, 3, size=(10, 6), sharex=True)
    sizes, methods = sorted(set(table["n"])), list(table["method"].unique())
    scenarios = list(table["scenario"].unique())
    for ax, (measure, title) in zip(axes.flat, _TITLES.items(), strict=True):
        for (scenario, method), rows in table.sort_values("n").groupby(["scenario", "method"]):
            i, j = methods.index(method), scenarios.index(scenario)
            name = method if j == 0 else ""
            if 1 < len(scenarios) <= 4:  # More would crowd the legend.
                name = f"{method}, {literal(scenario)}"
            ax.errorbar(
                [sizes.index(n) + 0.04 * (i - len(methods) / 2 + 0.5) for n in rows["n"]],
                rows[measure],
                2 * rows[f"{measure}_se"],
                fmt="os^v"[j % 4] + "-",
                color=f"C{i}",
                linewidth=1,
                markersize=4,
                label=name if measure == "mean" else "",
            )
        marks = {"mean": set(table["truth"]), "bias": [0], "avre": [1], "coverage": [level]}
        for mark in marks.get(measure, ()):
            ax.axhline(mark, color="#999999", linestyle="--", linewidth=1)
        ax.set_xticks(range(len(sizes)), map(str, sizes))
        label(ax, title, "Sample size" if ax in axes[1] else "")
    figure.suptitle(f"{literal(quantity)}, with bars of two Monte Carlo standard errors")
    figure.legend(frameon=False, loc="outside lower center", ncols=4)
    return figure
