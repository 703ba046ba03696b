"""The posterior of a normal or a lognormal under the normal-gamma prior, in closed form.

The update and the prediction are those of the JCSS Probabilistic Model Code. Under the flat prior,
the prediction is that of EN 1990, Annex D, for an unknown coefficient of variation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bayes_ssr.modelling.priors.prior import NORMAL_GAMMA
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.margins import LogNormal


class NormalGamma(NamedTuple):
    """A centre that is worth n values, and a standard deviation with nu degrees of freedom."""

    mu: float
    n: float
    sigma: float
    nu: float

    def updated(self, values: np.ndarray, counts: np.ndarray) -> "NormalGamma":
        """The posterior after these values, each seen so many times."""
        size, mean = counts.sum(), np.average(values, weights=counts)
        n = self.n + size
        squares = self.nu * self.sigma**2 + counts @ (values - mean) ** 2
        squares += self.n * size / n * (mean - self.mu) ** 2
        # With no prior for mu, the values spend a degree of freedom on it.
        nu = self.nu + size if self.n else self.nu + size - 1
        mu = (self.n * self.mu + size * mean) / n
        return NormalGamma(float(mu), float(n), float(np.sqrt(squares / nu)), float(nu))

    def predictive_quantile(self, p: float) -> float:
        """A quantile of the next value, which follows Student's t."""
        return float(self.mu + stdtrit(self.nu, p) * self.sigma * np.sqrt(1 + 1 / self.n))


def conjugate_posterior(problem: Problem, role: str) -> NormalGamma | None:
    """A role's posterior, if it has that prior and nothing but a plain sample bears on it."""
    model, rows = problem.model, problem.rows.having(role)
    margin = getattr(model, role)
    of_mu, of_sigma = (model.priors.get(f"{role}_{name}") for name in ("mu", "sigma"))
    if of_mu is None or of_sigma is None or not of_mu.dist == of_sigma.dist == NORMAL_GAMMA:
        return None
    is_alone = margin.plain is margin and model.copula.family is Independence and not margin.shift
    if not (is_alone and rows.is_plain(role) and of_mu.arguments == of_sigma.arguments):
        return None
    values = rows.range_of(role)[0]
    prior = NormalGamma(**{"mu": 0.0, "sigma": 0.0} | dict(of_mu.arguments))
    return prior.updated(np.log(values) if margin.family is LogNormal else values, rows.weights)


def exact_prediction(problem: Problem, role: str, p: float) -> float | None:
    """A quantile of a role's next value, or None if its posterior has no closed form."""
    posterior = conjugate_posterior(problem, role)
    if posterior is None:
        return None
    value = posterior.predictive_quantile(p)
    return float(np.exp(value)) if getattr(problem.model, role).family is LogNormal else value
