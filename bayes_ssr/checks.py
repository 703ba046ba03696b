"""Checks of the data and of a fit. Each gives a DataFrame, and says if it cannot use the data.

With conditions or batches, the tests of fit are of the residuals: the values with those effects
taken out. They cannot check the batches' own normality.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bayes_ssr.api.fit import Fit, result_in
from bayes_ssr.api.fit_kinds import BayesianFit, posterior_in
from bayes_ssr.diagnostics import goodness_tests
from bayes_ssr.diagnostics.model_free import correlation
from bayes_ssr.utils.arguments import Seed

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["copula_fit", "correlation", "margin_fit", "posterior_predictive", "prior_sensitivity"]


def copula_fit(fit: Fit, *, resamples: int = 999, seed: Seed = None) -> "pd.DataFrame":
    """Compare the empirical copula Cn with the family's, at the semi-parametric estimate.

    Sn is the sum of (Cn - C)², and Rn divides each term by C(1 - C). As in James et al., the
    parameter comes from average ranks, and the sums run over maximum ranks. The bootstrap is
    asymptotic: with a few dozen pairs, trust only whether p is below 0.05.

    Args:
        fit: A fit of pairs.
        resamples: The size of the multiplier bootstrap.
        seed: The seed of the random numbers. By default, it is the fit's.

    Returns:
        A row for each statistic, with its p-value.

    Raises:
        InputError: If the data are not exact, untruncated pairs.
    """
    return goodness_tests.copula_fit(result_in(fit).residual, resamples, seed)


def margin_fit(fit: Fit, *, resamples: int = 999, seed: Seed = None) -> "pd.DataFrame":
    """The KS and AD distances, the AIC and the BIC of each margin's own maximum-likelihood fit.

    The p-values come from a parametric bootstrap that fits every resample again. Tables for
    known parameters would be far too kind. A censored unit is spread over its range as the
    margin expects, and each resample is censored, binned and truncated as the data seem to be.

    Args:
        fit: A fit with parametric distributions.
        resamples: The size of the bootstrap.
        seed: The seed of the random numbers. By default, it is the fit's.

    Returns:
        A row for each role that was measured. One that cannot be tested says why in ``note``.

    Raises:
        InputError: If the fit is semi-parametric.
    """
    return goodness_tests.margin_fit(result_in(fit).residual, resamples, seed)


def posterior_predictive(
    fit: BayesianFit, *, replicates: int = 1000, seed: Seed = None
) -> "pd.DataFrame":
    """Statistics of the data, beside their 95% range over data simulated from the posterior.

    They cover each margin, Kendall's tau and the share of failures. ``p_value`` is the chance
    of a larger value, with ties halved: one near 0 or 1 shows what the model misses. Statistics
    that censored values would distort are left out, with a note.

    Args:
        fit: A Bayesian fit.
        replicates: How many data sets to simulate.
        seed: The seed of the random numbers. By default, it is the fit's.

    Returns:
        A row for each statistic.

    Raises:
        InputError: If the fit is not Bayesian, or no statistic suits the data.
    """
    return goodness_tests.posterior_predictive(
        posterior_in(fit, "A posterior predictive check").residual, replicates, seed
    )


def prior_sensitivity(
    fit: BayesianFit, powers: Sequence[float] = goodness_tests.POWERS, *, level: float = 0.95
) -> "pd.DataFrame":
    """R with the priors raised to each power: 0.5 is half as strong, and 2 twice as strong.

    The draws are reweighted, not sampled again (Kallioinen et al., 2024). Priors are taken on
    the sampler's unbounded scale, so that a uniform one responds too. ``shift`` is the move in
    the log-odds of R, in posterior standard deviations. Beyond about 0.3, the priors matter.

    Args:
        fit: A Bayesian fit.
        powers: The powers, each above 0.
        level: The probability of the intervals.

    Returns:
        A row for each power. For one sample, it has a quantile in place of R: the strength's at
        10%, or the stress's at 99%.

    Raises:
        InputError: If the fit is not Bayesian, or depends on conditions that are not stated.
    """
    return goodness_tests.prior_sensitivity(posterior_in(fit, "Prior sensitivity"), powers, level)
