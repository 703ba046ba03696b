"""The data against their conditions and by batch, and R over a range of conditions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ssr.data.covariates import is_numeric, levels_of
from bayes_ssr.data.rows import LEFT, RIGHT, ROLES, Rows, is_located
from bayes_ssr.modelling.model.regression import RegressionComponent, brought
from bayes_ssr.modelling.ranks import thinned
from bayes_ssr.numerics.special import quiet
from bayes_ssr.output.plots.canvas import COLOURS, canvas, grid, label, literal, wants_log
from bayes_ssr.output.plots.fitted import title_of
from bayes_ssr.probability.margins.regression import MarginalOverBatches
from bayes_ssr.questions.batches import batch_effects, batched_role
from bayes_ssr.results.estimate import RARE
from bayes_ssr.results.result import Result
from bayes_ssr.utils.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS, _MOST_POINTS, _MOST_LABELS = 4, 3000, 25
_TAILS = {"strength": (0.1, "10% are weaker"), "stress": (0.9, "10% are higher")}


def _points(ax: Axes, x: np.ndarray, rows: Rows, role: str) -> None:
    at, index = thinned(len(x), _MOST_POINTS), ROLES.index(role)
    x, y, status = x[at], rows.middles[at, index], rows.status[at, index]
    kinds = (
        (is_located(status), "o", "Data"),
        (status == RIGHT, "^", "Run-outs"),
        (status == LEFT, "v", "Failed by then"),
    )
    for which, marker, name in (kind for kind in kinds if kind[0].any()):
        fill = "full" if marker == "o" else "none"
        style: dict[str, Any] = {
            "color": COLOURS["ink"],
            "markersize": 3.5 + 2 * (fill == "none"),
            "alpha": 0.7,
        }
        ax.plot(x[which], y[which], marker, fillstyle=fill, label=name, **style)
    if wants_log(y) or (y.min() > 0 and y.max() > 30 * y.min()):
        ax.set_yscale("log")


def _name_ticks(ax: Axes, names: list[str]) -> None:
    at = np.arange(0, len(names), -(-len(names) // _MOST_LABELS))
    crowded = sum(len(names[i]) + 1 for i in at) > 50
    ax.set_xticks(at, [literal(names[i]) for i in at], rotation=90 * crowded)
    ax.set_xlim(-0.6, len(names) - 0.4)


def _usual(column: np.ndarray) -> Any:
    return np.sort(column)[len(column) // 2].item()


def _margins(result: Result, role: str, table: dict[str, np.ndarray]) -> Iterator[Any]:
    """Parameter sets that show the uncertainty, with a column for each row of the table."""
    for model, params in result.plausible_params(400):
        margin = getattr(model, role)
        columns = {name: np.reshape(x, (-1, 1)) for name, x in params.items()}
        yield margin.build(columns, *[table] * isinstance(margin, RegressionComponent))


def _against(ax: Axes, result: Result, margin: RegressionComponent, title: str) -> None:
    """Other conditions are held at those stated, or at middling ones, and the data with them."""
    role, rows = margin.role, result.problem.rows.having(margin.role)
    about = rows.circumstances
    assert about is not None
    seen = {k: x[about.places] for k, x in about.tables[ROLES.index(role)].items()}
    held = {k: _usual(x) for k, x in seen.items()} | dict(margin.conditions or {})

    def table(x: np.ndarray) -> dict[str, np.ndarray]:
        return {k: np.full(len(x), value) for k, value in held.items()} | {title: x}

    varying, column = margin.modelled(result.centre), seen[title]
    own, there = varying.given(rows.terms_of(role)), varying.given(margin.terms(table(column)))
    rows = brought(rows, role, own, there)
    discrete = any(design.takes_as_labels(title) for design in margin.designs)
    if discrete:
        names, codes = levels_of(column)
        values, x = column[np.unique(codes, return_index=True)[1]], np.arange(len(names))
    else:
        ends = np.append(column, held[title])
        log = ends.min() > 0 and ends.max() > 20 * ends.min()
        x = values = grid(ends.min(), ends.max(), log, 25)
        ax.set_xscale("log" if log else "linear")
    members, (share, words) = list(_margins(result, role, table(values))), _TAILS[role]
    middles = ((m.within if isinstance(m, MarginalOverBatches) else m).ppf(0.5) for m in members)
    low, middle, high = np.nanquantile(
        np.vstack([y + 0 * x for y in middles]), [0.025, 0.5, 0.975], axis=0
    )
    tail = np.nanmedian(np.vstack([m.ppf(share) + 0 * x for m in members]), axis=0)
    colour, name = COLOURS[role], "Median, with 95% band"
    if discrete:
        ax.errorbar(
            x + 0.22, middle, [middle - low, high - middle], fmt="s", color=colour, label=name
        )
        ax.plot(x + 0.22, tail, "_", markersize=12, color=colour, label=words)
        _name_ticks(ax, list(names))
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.plot(x, middle, color=colour, label=name)
        ax.plot(x, tail, "--", color=colour, label=words)
        if margin.conditions:
            ax.axvline(held[title], color=COLOURS["failure"], linestyle=":", label="As asked")
    _points(ax, codes if discrete else column, rows, role)
    if low.min() > 0 and middle.max() > 20 * middle.min():
        ax.set_yscale("log")
    others = [
        f"{k} = {held[k]:g}" if is_numeric(seen[k]) else f"{k} = {held[k]}"
        for k in margin.covariates
        if k != title
    ]
    label(
        ax,
        literal("Brought to " + ", ".join(others)) * bool(others),
        literal(title),
        title_of(result, role),
    )


@quiet
def conditions(result: Result) -> Figure:
    panels = [(c, title) for c in result.model.conditioned for title in c.covariates][:_MOST_PANELS]
    if not panels:
        raise InputError("This fit has no conditions. Fit it with strength_by= or stress_by=.")
    across, down = min(len(panels), 2), -(-len(panels) // 2)
    figure, axes = canvas(down, across, size=(5 + 2 * across, 4 * down), squeeze=False)
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    for ax, (margin, title) in zip(axes.flat, panels, strict=False):
        _against(ax, result, margin, title)
    axes[0, 0].legend(frameon=False, fontsize=8, loc="best")
    return figure


@quiet
def batches(result: Result) -> Figure:
    batched_role(result)
    figure, axes = canvas(1, len(result.model.batched), size=(7, 4), squeeze=False)
    for ax, margin in zip(axes[0], result.model.batched, strict=True):
        role, varying = margin.role, margin.modelled(result.centre)
        rows, middle = result.problem.rows.having(role), varying.given(margin.stated_terms)
        own, first = varying.given(rows.terms_of(role)), rows.batches.min()
        shown = brought(rows, role, own, middle)
        names, _, effects = batch_effects(result, role, 0.95)
        centre, low, high = effects + middle.ppf(0.5)
        new = replace(margin, batch=None).build(result.centre).ppf(np.array([0.1, 0.9]))
        colour, x = COLOURS[role], np.arange(len(names)) + 0.22
        ax.axhspan(
            *new, color=colour, alpha=0.12, linewidth=0, label="80% of values in new batches"
        )
        errors = [centre - low, high - centre]
        ax.errorbar(x, centre, errors, fmt="s", color=colour, label="Effect, with 95% interval")
        _points(ax, rows.batches - first, shown, role)
        _name_ticks(ax, names)
        ax.legend(
            frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3
        )
        label(
            ax,
            "By batch" + ", at one set of conditions" * bool(margin.designs),
            "Batch",
            title_of(result, role),
        )
    return figure


def curve(table: "pd.DataFrame") -> Figure:
    """Along the first condition that varies, with a line for each value of the others."""
    if "extrapolated" not in getattr(table, "columns", ()):
        raise InputError("Give the table that fit.curve(...) returns.")
    columns, name = ["median", "lower", "upper"], f"Median {getattr(table, 'units', '')}".strip()
    if "reliability" in table:
        rare = table["failure_probability"].min() < RARE
        columns, name = ["reliability", "lower", "upper"], "R"
        if rare:
            columns, name = (
                ["failure_probability", "failure_lower", "failure_upper"],
                "Failure probability",
            )
    figure, ax = canvas(size=(7, 4))
    rest = list(table.index.names[1:])
    for i, (key, part) in enumerate(table.groupby(level=rest) if rest else [((), table)]):
        x, (y, low, high) = part.index.get_level_values(0).to_numpy(), part[columns].to_numpy().T
        said = ", ".join(f"{k} = {v}" for k, v in zip(rest, np.atleast_1d(key), strict=False))
        if x.dtype.kind in "fiu":
            order = np.argsort(x)
            ax.fill_between(
                x[order], low[order], high[order], color=f"C{i}", alpha=0.18, linewidth=0
            )
            ax.plot(x[order], y[order], ".-", color=f"C{i}", label=literal(said) or "Estimate")
        else:
            x = np.array([literal(str(value)) for value in x])
            ax.errorbar(
                x, y, [y - low, high - y], fmt="s", color=f"C{i}", label=literal(said) or "Estimate"
            )
        if (out := part["extrapolated"].to_numpy()).any():
            style = {
                "color": f"C{i}",
                "markerfacecolor": "white",
                "label": "Beyond the tests" * (not i),
            }
            ax.plot(x[out], y[out], "o", **style)
    if name == "Failure probability":
        ax.set_yscale("log")
        lowest = max(
            table["failure_probability"].min() / 30, table["failure_upper"].min() / 1e6, 1e-30
        )
        ax.set_ylim(
            min(lowest, table["failure_upper"].min() / 10),
            min(3 * table["failure_upper"].max(), 1.2),
        )
    ax.legend(frameon=False, fontsize=8)
    band = f"With a {100 * getattr(table, 'level', 0.95):g}% band"
    label(ax, band, literal(str(table.index.names[0])), literal(name))
    return figure
