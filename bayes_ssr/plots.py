"""Plots. Each returns a Matplotlib figure, which a notebook displays and nothing else shows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from bayes_ssr.api.fit import result_in
from bayes_ssr.api.fit_kinds import posterior_in
from bayes_ssr.api.limit_state import LimitState, limit_state_in
from bayes_ssr.api.model import BayesianFit, Fit
from bayes_ssr.modelling.model.specification import CopulaChoice
from bayes_ssr.output.plots import conditions as condition_plots
from bayes_ssr.output.plots import fitted, outcomes, returns
from bayes_ssr.output.plots import margins as margin_plots
from bayes_ssr.output.plots import tails as tail_plots
from bayes_ssr.output.plots.curves import curve_figure
from bayes_ssr.output.plots.knowledge import prior_and_posterior
from bayes_ssr.output.plots.sensitivities import sensitivity_bars
from bayes_ssr.output.plots.tables import forest
from bayes_ssr.probability.reliability.events import Of
from bayes_ssr.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "batches",
    "conditions",
    "curve",
    "densities",
    "dependence",
    "forest",
    "knowledge",
    "loads",
    "margins",
    "pairs",
    "probability",
    "reliability",
    "residuals",
    "return_levels",
    "sensitivities",
    "tails",
]


def _stated(fit: Fit) -> Result:
    result = result_in(fit)
    result.require()
    return result


def conditions(fit: Fit) -> Figure:
    """The data against each covariate, with the fitted median, its band, and a tenth's limit."""
    return condition_plots.conditions(result_in(fit))


def residuals(fit: Fit, *, paper: str | None = None) -> Figure:
    """The values on probability paper, with the effects of conditions and batches taken out."""
    return tail_plots.residuals(result_in(fit), paper)


def batches(fit: Fit) -> Figure:
    """The values by batch, with each batch's fitted median, and what a new batch may hold."""
    return condition_plots.batches(result_in(fit))


def knowledge(fit: Fit) -> Figure:
    """Each prior or fixed value that you gave, beside the posterior and the data's own opinion."""
    return prior_and_posterior(result_in(fit))


def curve(table: "pd.DataFrame") -> Figure:
    """What ``fit.curve`` gave, with its band."""
    return curve_figure(table)


def densities(fit: Fit) -> Figure:
    """The two fitted densities with 95% bands, their overlap, and the data."""
    return fitted.densities(_stated(fit))


def pairs(fit: Fit) -> Figure:
    """The pairs over the fitted joint density, with the failure line and censored points marked."""
    return fitted.pairs(_stated(fit))


def margins(fit: Fit) -> Figure:
    """Distribution, P-P and Q-Q plots of each margin, by Kaplan-Meier or Turnbull where need be."""
    return margin_plots.margins(result_in(fit).residual)


def probability(fit: Fit, *, paper: str | None = None) -> Figure:
    """Each sample on probability paper, with the fit and its band, out to where failures happen.

    ``paper`` is "weibull", "normal", "lognormal" or "gumbel". By default it suits each family.
    """
    return tail_plots.probability(_stated(fit), paper)


def return_levels(fit: Fit) -> Figure:
    """The stress that is exceeded once in so many, with its band and the data."""
    return returns.return_levels(_stated(fit))


def tails(fit: Fit) -> Figure:
    """How families part ways where failures happen: an average's candidates, or the usual ones."""
    return tail_plots.families(_stated(fit))


def sensitivities(state: LimitState) -> Figure:
    """Each variable's importance in a limit state, and each fit's share of the uncertainty."""
    return sensitivity_bars(limit_state_in(state))


def reliability(
    fit: BayesianFit | LimitState, *, of: Of = None, target: float | None = None
) -> Figure:
    """The posterior of R, or of the failure probability if that is small."""
    if isinstance(fit, LimitState):
        return outcomes.reliability(limit_state_in(fit, needs_posterior=True), of, target)
    return outcomes.reliability(posterior_in(fit, "A plot of the posterior"), of, target)


def dependence(fit: Fit, *, copula: CopulaChoice = "gaussian") -> Figure:
    """R against an assumed Kendall's tau, with the margins as fitted."""
    return outcomes.dependence(result_in(fit), copula)


def loads(fit: Fit, counts: Sequence[int] = outcomes.COUNTS) -> Figure:
    """R for the unit that meets the largest of n loads, against n."""
    return outcomes.loads(result_in(fit), counts)
