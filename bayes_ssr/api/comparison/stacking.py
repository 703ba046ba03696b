"""The posterior of R, averaged over models."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ssr.api.model import BayesianFit, Fit, warnings_held
from bayes_ssr.probability.reliability.events import Of, event_of
from bayes_ssr.results.chances import Answer, Question, as_estimates
from bayes_ssr.results.estimate import Estimate, opposite, tail_probabilities


def stacking_weights(loos: Mapping[str, Any]) -> dict[str, float]:
    """The mixture that predicts left-out rows best (Yao et al., 2018)."""
    from arviz_stats import compare

    if len(loos) == 1:
        return dict.fromkeys(loos, 1.0)
    weights = compare(dict(loos), method="stacking", round_to="none")["weight"].round(9)
    return {name: float(weights[name] / weights.sum()) for name in loos}


class StackedPosterior:
    """A mixture of several models' posteriors.

    Attributes:
        fits: Each model's fit, by name.
        weights: Each model's share of the mixture.
    """

    def __init__(self, fits: Mapping[str, BayesianFit], weights: Mapping[str, float]) -> None:
        self.fits, self.weights = dict(fits), dict(weights)

    def reliability(
        self, level: float = 0.95, *, of: Of = None, side: str = "two-sided"
    ) -> Estimate:
        """R, as for a single fit."""
        return self._estimates(Question(event_of(of)), level, side)[0]

    def failure_probability(
        self, level: float = 0.95, *, of: Of = None, side: str = "two-sided"
    ) -> Estimate:
        """The failure probability, as for a single fit."""
        return self._estimates(Question(event_of(of)), level, opposite(side))[1]

    def _estimates(self, question: Question, level: float, side: str) -> tuple[Estimate, Estimate]:
        levels = np.array([0.5, *tail_probabilities(level, side)])
        parts = {
            name: np.array(fit.result.outcomes(question)[:2]) for name, fit in self.fits.items()
        }
        survival, failure = np.hstack(list(parts.values()))
        shares = np.hstack(
            [np.full(x.shape[1], self.weights[k] / x.shape[1]) for k, x in parts.items()]
        )
        answer = Answer(
            np.quantile(survival, levels, weights=shares, method="inverted_cdf"),
            np.quantile(failure, 1 - levels, weights=shares, method="inverted_cdf"),
            "stacked credible",
            (float(shares @ survival), float(shares @ failure)),
        )
        return as_estimates(answer, str(question.of), level, side)

    def __repr__(self) -> str:
        lines = [f"  {weight:.2f}  {name}" for name, weight in self.weights.items()]
        estimates = map(str, self._estimates(Question(), 0.95, "two-sided"))
        return "\n".join([*estimates, "Stacking weights:", *lines])


@dataclass(frozen=True)
class Leaders:
    """The models to be stacked, which are sampled when first needed."""

    chosen: Mapping[str, Fit]
    options: Mapping[str, Any]

    @cached_property
    def fits(self) -> dict[str, BayesianFit]:
        with warnings_held():
            return {k: fit.model.fit(fit.data, **self.options) for k, fit in self.chosen.items()}

    @cached_property
    def loos(self) -> dict[str, Any]:
        fits = self.fits
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Pareto k says it.
            return {name: fit.loo() for name, fit in fits.items()}

    @cached_property
    def stacked(self) -> StackedPosterior:
        loos = self.loos
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return StackedPosterior(self.fits, stacking_weights(loos))
