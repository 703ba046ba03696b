"""The level that a load exceeds once in so many."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bayes_ssr.numerics.special import quiet
from bayes_ssr.output.plots.canvas import COLOURS, canvas, label
from bayes_ssr.output.plots.empirical import plotting_positions
from bayes_ssr.output.plots.fitted import shown_rows, title_of
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.questions.values import return_level
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.errors import InputError


@quiet
def return_levels(result: Result, periods: Sequence[float] = ()) -> Figure:
    """The band is the fit's own interval, so it agrees with the figures in the text."""
    if not result.rows.having("stress").units:
        raise InputError("Return levels need measured stresses.")
    figure, ax = canvas(size=(7, 4))
    x, below = plotting_positions(shown_rows(result), "stress", result.joint.stress)
    longest = max(1000, *periods, 4 * len(x))
    at = np.geomspace(1.1, longest, 40 if isinstance(result, Posterior) else 12)
    levels = np.array([[e.value, e.lower, e.upper] for e in (return_level(result, t) for t in at)])
    top = max(2 * levels[-1, 0] - levels[0, 0], x.max(initial=-np.inf))
    ax.fill_between(
        at,
        levels[:, 1],
        np.minimum(levels[:, 2], 2 * top - levels[0, 0]),
        color=COLOURS["stress"],
        alpha=0.18,
        linewidth=0,
    )
    ax.plot(at, levels[:, 0], color=COLOURS["stress"], label="Fit, with 95% band")
    ax.plot(1 / (1 - below), x, "o", color=COLOURS["ink"], markersize=3.5, label="Data")
    if isinstance(strength := result.joint.strength, Constant):
        ax.axhline(strength.value, color=COLOURS["strength"], label="The strength")
        top = max(top, strength.value)
    low = ax.get_ylim()[0] if not len(x) else x.min() - 0.03 * (top - x.min())
    ax.set(xscale="log", ylim=(low, min(ax.get_ylim()[1], top + 0.03 * (top - low))))
    ax.legend(frameon=False, loc="upper left")
    label(ax, "Return levels", "Exceeded once in so many", title_of(result, "stress"))
    return figure
