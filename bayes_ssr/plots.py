"""Plots. Each returns a Matplotlib figure, which a notebook displays and nothing else shows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bayes_ssr.api.fit import Fit, result_in
from bayes_ssr.api.fit_kinds import BayesianFit, posterior_in
from bayes_ssr.api.limit_state import LimitState, limit_state_in
from bayes_ssr.api.weakest import Weakest
from bayes_ssr.modelling.specification import CopulaChoice
from bayes_ssr.output.plots import estimates, fitted, regression
from bayes_ssr.output.plots import tails as tail_plots
from bayes_ssr.output.plots.estimates import forest
from bayes_ssr.output.plots.first import basis_marks, plot_of_modes
from bayes_ssr.probability.events import Of
from bayes_ssr.questions.asking import Asked
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Sampled
from bayes_ssr.utils.errors import InputError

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
    "modes",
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
    """Plot the data against each covariate, with the fitted median and its band.

    A second line shows the value that 90% of strengths exceed, or of stresses stay below.

    Args:
        fit: A fit with a formula.

    Returns:
        The figure.

    Raises:
        InputError: If the fit has no formula.
    """
    return regression.conditions(result_in(fit))


def residuals(fit: Fit, *, paper: str | None = None) -> Figure:
    """Plot the values on probability paper, with the effects of conditions and batches removed.

    Args:
        fit: A fit with a formula or batches.
        paper: "weibull", "normal", "lognormal" or "gumbel". By default it suits each family.

    Returns:
        The figure.

    Raises:
        InputError: If the fit has neither.
    """
    return tail_plots.residuals(result_in(fit), paper)


def batches(fit: Fit) -> Figure:
    """Plot the values by batch, with each batch's fitted median and the range of new batches.

    Args:
        fit: A fit with batches.

    Returns:
        The figure.

    Raises:
        InputError: If the fit has no batches.
    """
    return regression.batches(result_in(fit))


def knowledge(fit: Fit) -> Figure:
    """Plot each prior or fixed value that you gave, beside the posterior and the data alone.

    Args:
        fit: A fit for which something was stated in ``priors`` or ``fixed``.

    Returns:
        The figure.

    Raises:
        InputError: If nothing was stated.
    """
    return fitted.prior_and_posterior(result_in(fit))


def curve(table: "pd.DataFrame") -> Figure:
    """Plot a curve over conditions, with its band and the data.

    Args:
        table: What ``fit.curve`` returned.

    Returns:
        The figure.

    Raises:
        InputError: If the table is not a curve.
    """
    return regression.curve_figure(table)


def densities(fit: Fit) -> Figure:
    """Plot the two fitted densities with 95% bands, their overlap, and the data.

    Args:
        fit: A fit, at stated conditions if it has a formula.

    Returns:
        The figure.

    Raises:
        InputError: If the fit depends on conditions that are not stated.
    """
    return fitted.densities(_stated(fit))


def pairs(fit: Fit) -> Figure:
    """Plot the pairs over the fitted joint density, with the line beyond which a part fails.

    Args:
        fit: A fit, at stated conditions if it has a formula.

    Returns:
        The figure.

    Raises:
        InputError: If the fit depends on conditions that are not stated.
    """
    return fitted.pairs(_stated(fit))


def margins(fit: Fit | Iterable[Fit] | Mapping[str, Fit]) -> Figure:
    """Draw distribution, P-P and Q-Q plots of the strength and of the stress.

    Censored data are shown by the Kaplan-Meier or the Turnbull estimate. Several fits share the
    same axes, with their densities in place of the P-P plot.

    Args:
        fit: Any fit, or several fits of the same data, in a list or in a dict by name.

    Returns:
        The figure.

    Raises:
        InputError: If a fit has no fitted distributions, or the fits are of different data.
    """
    if not isinstance(fit, Iterable):
        return fitted.margins(result_in(fit).residual)
    named = fit.items() if isinstance(fit, Mapping) else (("", own) for own in fit)
    results = [(str(name), result_in(own)) for name, own in named]
    if any(not result.scope.is_plain for _, result in results):
        raise InputError(
            "With conditions or batches, each fit has residuals of its own. Plot one at a time."
        )
    ranges = [result.data.observations.rows.ranges for _, result in results]
    if not ranges or not all(np.array_equal(own, ranges[0]) for own in ranges):
        raise InputError("Give one fit, or several fits of the same data.")
    return fitted.rival_margins(results)


def modes(part: Weakest, *, paper: str | None = None) -> Figure:
    """Plot each mode of failure on probability paper, with the whole part and its band.

    Args:
        part: What ``ssr.weakest`` gave, at stated conditions if it has a formula.
        paper: "weibull", "normal", "lognormal" or "gumbel". By default, Weibull paper.

    Returns:
        The figure.

    Raises:
        InputError: If it is not a part with modes, or the paper does not suit its values.
    """
    if not isinstance(part, Weakest):
        raise InputError(f"Expected a part with modes, not {type(part).__name__}. Use ssr.weakest.")
    return plot_of_modes(part.result, Asked(), paper)[0]


def probability(fit: Fit | Weakest, *, paper: str | None = None) -> Figure:
    """Plot each sample on probability paper, with the fit, out to where failures happen.

    A named family's parameters are written above it. Strengths alone show their basis values.

    Args:
        fit: A fit, at stated conditions if it has a formula.
        paper: "weibull", "normal", "lognormal" or "gumbel". By default it suits each family.

    Returns:
        The figure.

    Raises:
        InputError: If the paper is unknown, or needs positive values and these are not.
    """
    if isinstance(fit, Weakest):
        return modes(fit, paper=paper)
    result = _stated(fit)
    return tail_plots.probability(result, paper, basis_marks(result))


def return_levels(fit: Fit) -> Figure:
    """Plot the stress against its return period, with a 95% band and the data.

    Args:
        fit: A fit, at stated conditions if it has a formula.

    Returns:
        The figure.

    Raises:
        InputError: If no stresses were measured.
    """
    return tail_plots.return_levels(_stated(fit))


def tails(fit: Fit) -> Figure:
    """Plot how families that fit the data alike part ways where failures happen.

    The families are an average's candidates, or the usual rivals of a named one.

    Args:
        fit: A fit, at stated conditions if it has a formula.

    Returns:
        The figure.

    Raises:
        InputError: If the data do not show a spread.
    """
    result = _stated(fit)
    return tail_plots.families(result, basis_marks(result))


def sensitivities(state: LimitState) -> Figure:
    """Plot each variable's importance, and each fitted variable's share of the uncertainty.

    Args:
        state: A limit state.

    Returns:
        The figure.

    Raises:
        InputError: If it is not a limit state.
    """
    return estimates.sensitivity_bars(limit_state_in(state))


def reliability(
    fit: BayesianFit | LimitState | Weakest, *, of: Of = None, target: float | None = None
) -> Figure:
    """Plot the posterior of R, or of the failure probability if that is small.

    Args:
        fit: A Bayesian fit, or a limit state with a fitted variable.
        of: An ordered stress or a system, as for ``fit.reliability``.
        target: A value of R to mark.

    Returns:
        The figure.

    Raises:
        InputError: If there is no posterior of R.
    """
    if isinstance(fit, LimitState):
        return estimates.reliability(limit_state_in(fit, needs_posterior=True), of, target)
    if isinstance(fit, Weakest) and isinstance(fit.result, Sampled):
        return estimates.reliability(fit.result, of, target)
    return estimates.reliability(posterior_in(fit, "A plot of the posterior"), of, target)


def dependence(fit: Fit, *, copula: CopulaChoice = "gaussian") -> Figure:
    """Plot R against an assumed Kendall's tau, with the two distributions as fitted.

    Args:
        fit: A fit, at stated conditions if it has a formula.
        copula: The family of the dependence that is assumed.

    Returns:
        The figure.

    Raises:
        InputError: If the fit has no R.
    """
    return estimates.dependence(result_in(fit), copula)


def loads(fit: Fit, counts: Sequence[int] = estimates.COUNTS) -> Figure:
    """Plot R for a part that meets the largest of n loads, against n.

    Args:
        fit: A fit, at stated conditions if it has a formula.
        counts: The values of n.

    Returns:
        The figure.

    Raises:
        InputError: If the fit has no R.
    """
    return estimates.loads(result_in(fit), counts)
