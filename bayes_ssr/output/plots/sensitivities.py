"""Which of a limit state's variables matter."""

import numpy as np
from matplotlib.figure import Figure

from bayes_ssr.limit_states.answers import sensitivities_of
from bayes_ssr.limit_states.result import LimitStateResult
from bayes_ssr.output.plots.canvas import COLOURS, canvas, label, literal
from bayes_ssr.utils.errors import InputError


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
