"""Plots of R: its posterior, what it depends on, and how methods of estimating it compare."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ssr.limit_states.result import LimitStateResult
from bayes_ssr.limit_states.solving import sensitivities_of
from bayes_ssr.modelling.specification import CopulaChoice
from bayes_ssr.output.phrases import subject
from bayes_ssr.output.plots.canvas import COLOURS, canvas, label, literal
from bayes_ssr.output.summaries import dependence_sensitivity, outcome_table, varied_copula
from bayes_ssr.probability.events import Event, Maximum, Of, event_of
from bayes_ssr.probability.family import title_of
from bayes_ssr.questions.asking import Asked
from bayes_ssr.results.estimate import RARE, Interval, interval_name
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Reliability, Sampled, Source
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.words import complement, number_text, percent

if TYPE_CHECKING:
    import pandas as pd


# R and the failure probability. When failure is rare, it is drawn instead, on a log axis.


_MOST_DECADES = 40
_LEAST_FAILURE = 1e-16
COUNTS = (1, 3, 10, 30, 100, 300, 1000)


def shown_columns(table: "pd.DataFrame") -> tuple[list[np.ndarray], str, str]:
    """The estimate and its two bounds, their name, and the scale of their axis."""
    failure = table["failure_probability"]
    if failure.min() < RARE and (table["failure_upper"] > 0).any():
        names = ["failure_probability", "failure_lower", "failure_upper"]
        # A log axis has no 0, so those stop a little below all that it can show.
        seen = table[names].where(table[names] > 0)
        floor = max(seen.min().min() / 30, seen[names[::2]].min().min() * 1e-12)
        return [table[k].clip(lower=floor).to_numpy() for k in names], "Failure probability", "log"
    return [table[name].to_numpy() for name in ("reliability", "lower", "upper")], "R", "linear"


def draw_failure_probabilities(ax: Axes, results: Sequence[Source | None], asked: Asked) -> None:
    """A line for each result, with the estimate, its interval, and any bound beside its target."""
    goal, colour, places = asked.goal, COLOURS["strength"], np.arange(len(results))
    numbers, interval = np.full((4, len(results)), np.nan), ""
    for place, result in enumerate(results):
        if result is not None:
            found = result.failure_probability(asked.event, asked.interval)
            # With no target, one rare failure is still quoted by its bound.
            has_bound = goal or (len(results) == 1 and found.value < RARE)
            bound = _failure_bound(result, asked) if has_bound else np.nan
            numbers[:, place] = found.value, found.lower, found.upper, bound
            interval = f"{interval_name(found)} interval"
    # The low ends can lie many decades down, where nothing is decided.
    allowed = complement(goal.target) if goal else np.nan
    highest = np.nanmax([*numbers.ravel(), allowed, _LEAST_FAILURE])
    lowest = np.nanmin([*numbers[0][numbers[0] > 0], allowed, highest])
    floor = max(lowest / 300, min(_LEAST_FAILURE, highest / 300))
    floor = max(floor, np.nanmin([*numbers.ravel(), allowed]) / 3)
    value, lower, upper, bound = numbers.clip(floor)
    ax.hlines(places, lower, upper, color=colour, label=interval)
    ax.scatter(value, places, 36, colour, label="Estimate", zorder=3, clip_on=False)
    if np.isfinite(bound).any():
        name = f"{percent(goal.confidence if goal else asked.level, exact=True)} bound"
        if len(results) == 1:
            name += f": {number_text(numbers[3, 0])}"
        ax.scatter(
            bound, places, 160, COLOURS["ink"], marker="|", label=name, zorder=4, clip_on=False
        )
    if goal:
        ax.axvline(
            allowed, color=COLOURS["failure"], linestyle="--", label=f"Target: {allowed:.6g}"
        )
    ax.set(xscale="log", xlim=(floor, min(3 * highest, 1.0)))
    ax.grid(axis="y", visible=False)


def _failure_bound(result: Source, asked: Asked) -> float:
    """The upper bound on the failure probability, at the confidence of any target."""
    interval = asked.goal.interval if asked.goal else Interval(asked.level, "lower")
    return result.estimates(Reliability(asked.event), interval)[1].upper


def reliability(result: Sampled, of: Of, target: float | None) -> Figure:
    figure, ax = canvas(size=(7, 3.3))
    event = event_of(of)
    survival, failure, _ = result.outcomes(Reliability(event))
    if np.quantile(failure, 0.9995) < 1e-300:
        ax.text(0.5, 0.5, "The failure probability is 0 in every draw.", ha="center")
        ax.set_axis_off()
        return figure
    rare = np.median(failure) < RARE
    estimate = result.failure_probability(event) if rare else result.reliability(event)
    draws = np.log10(np.maximum(failure, 1e-300)) if rare else survival
    low, high = np.quantile(draws, [0.001, 0.9995])
    if rare and low < high - _MOST_DECADES:
        # Beyond a threshold, many draws are exactly 0.
        low = max(np.quantile(draws[draws > -300], 0.001), high - _MOST_DECADES)
        draws = np.maximum(draws, low)
    heights, edges = np.histogram(draws, 45, (low, high), density=True)
    edges = 10**edges if rare else edges
    ax.stairs(heights, edges, fill=True, color=COLOURS["strength"], alpha=0.55)
    ax.set(xscale="log" if rare else "linear", yticks=[])
    marks = np.clip([estimate.lower, estimate.value, estimate.upper], edges[0], edges[-1])
    level = -0.05 * heights.max()
    ax.plot(marks[::2], [level] * 2, color=COLOURS["ink"], linewidth=2.5, label="95% interval")
    ax.plot(marks[1], level, "o", color=COLOURS["ink"], label="Median")
    if target is not None:
        ax.axvline(
            1 - target if rare else target, color=COLOURS["failure"], linestyle="--", label="Target"
        )
    ax.legend(frameon=False)
    label(ax, "Posterior", f"{'Failure probability' if rare else 'R'}, {subject(event)}")
    return figure


def _curve(table: "pd.DataFrame", title: str, x_label: str, x_scale: str = "linear") -> Figure:
    figure, ax = canvas(size=(7, 3.5))
    (value, lower, upper), name, scale = shown_columns(table)
    ax.fill_between(table.index, lower, upper, color=COLOURS["strength"], alpha=0.18, linewidth=0)
    ax.plot(table.index, value, "o-", color=COLOURS["strength"], markersize=4)
    ax.set(xscale=x_scale, yscale=scale)
    label(ax, f"{title}, with a 95% band", x_label, name)
    return figure


def dependence(result: Result, copula: CopulaChoice = "gaussian") -> Figure:
    table = dependence_sensitivity(result, copula)
    name = title_of(*varied_copula(copula))
    figure = _curve(
        table, "If the dependence were otherwise", f"Assumed Kendall's tau ({name} copula)"
    )
    if result.problem.has_pairs and result.is_parametric:
        ax, joints = figure.axes[0], result.at_hand()
        taus = [np.broadcast_to(j.copula.kendall_tau(), j.shape).ravel() for j in joints]
        is_fitted = any(model.copula.free for model in result.models)
        name = "Fitted tau" if is_fitted else "Tau that the fit assumes"
        ax.axvline(np.median(np.hstack(taus)), color=COLOURS["ink"], linestyle=":", label=name)
        ax.legend(frameon=False)
    return figure


def loads(result: Result, counts: Sequence[int] = COUNTS) -> Figure:
    wanted = {n: Reliability(Event(Maximum(n)), quick=True) for n in counts}
    table = outcome_table(result, wanted, 0.95)
    return _curve(table, "Under the largest of n loads", "Number of loads, n", "log")


# Which of a limit state's variables matter.


def sensitivity_bars(result: LimitStateResult) -> Figure:
    if result.design_point is None:
        raise InputError(
            "The stress and the strength were never seen to meet, so there is no design point to "
            "plot. See the limit state's warnings."
        )
    definition, rows = result.definition, sensitivities_of(result)
    names = sorted(definition.space.tables, key=lambda name: rows[name].importance)
    count = 2 if result.has_posterior else 1
    figure, axes = canvas(1, count, (7, 1.1 + 0.35 * len(names)), sharey=True, squeeze=False)
    importance = [rows[name].importance for name in names]
    texts = [f"{share:.0%}" for share in importance]
    panels = [("Importance at the design point", COLOURS["strength"], importance, texts)]
    if result.has_posterior:
        shares = [rows[name].uncertainty_share for name in names]
        texts = [
            f"{share:.0%}" if name in definition.columns else "taken as known"
            for name, share in zip(names, shares, strict=True)
        ]
        panels.append(("Share of the uncertainty", COLOURS["stress"], shares, texts))
    for ax, (title, colour, shares, texts) in zip(axes[0], panels, strict=True):
        bars = ax.barh(range(len(names)), np.nan_to_num(shares), 0.6, color=colour)
        ax.bar_label(bars, texts, padding=4, fontsize=9)
        ax.set_yticks(range(len(names)), map(literal, names))
        ax.set(xlim=(0, 1.14), xticks=np.linspace(0, 1, 5))
        ax.xaxis.set_major_formatter("{x:.0%}")
        ax.grid(axis="y", visible=False)
        label(ax, title)
    return figure


# Plots of the tables that comparisons and studies give.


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
    kind = "" if table["interval"].str.contains("highest-density").any() else " equal-tailed"
    label(ax, f"Estimates, with {table['interval'].iloc[0].split()[0]}{kind} intervals", name)
    return figure


def study_measures(table: "pd.DataFrame", quantity: str, level: float) -> Figure:
    if quantity not in set(table["quantity"]):
        raise unknown_name("quantity", quantity, table["quantity"].unique())
    table = table[table["quantity"] == quantity]
    figure, axes = canvas(2, 3, size=(10, 6), sharex=True)
    sizes, methods = list(table["n"].unique()), list(table["method"].unique())
    if len(set(map(type, sizes))) == 1:
        sizes.sort()
    scenarios = list(table["scenario"].unique())
    table = table.assign(place=[sizes.index(n) for n in table["n"]]).sort_values("place")
    for ax, (measure, title) in zip(axes.flat, _TITLES.items(), strict=True):
        for (scenario, method), rows in table.groupby(["scenario", "method"]):
            i, j = methods.index(method), scenarios.index(scenario)
            name = literal(method) if j == 0 else ""
            if 1 < len(scenarios) <= 4:  # More would crowd the legend.
                name = literal(f"{method}, {scenario}")
            ax.errorbar(
                rows["place"] + 0.04 * (i - len(methods) / 2 + 0.5),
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
