"""Checks of the data and of a fit. Each gives a DataFrame, and says if it cannot use the data."""

from bayes_ssr.checks.copula_tests import copula_fit
from bayes_ssr.checks.margin_tests import margin_fit
from bayes_ssr.checks.model_free import correlation
from bayes_ssr.checks.posterior import posterior_predictive, prior_sensitivity

__all__ = ["copula_fit", "correlation", "margin_fit", "posterior_predictive", "prior_sensitivity"]
