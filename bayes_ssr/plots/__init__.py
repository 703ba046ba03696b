"""Plots. Each returns a Matplotlib figure, which a notebook displays and nothing else shows."""

from bayes_ssr.plots.fitted import densities, margins, pairs
from bayes_ssr.plots.outcomes import dependence, loads, reliability
from bayes_ssr.plots.tables import forest

__all__ = ["densities", "dependence", "forest", "loads", "margins", "pairs", "reliability"]
