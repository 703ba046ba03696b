"""The priors' densities and draws, without PyMC."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.numerics.special import log_normal_density
from bayes_ssr.numerics.xp import Value

type LogDensity = Callable[[Value], np.ndarray]


def log_density_of(prior: Prior) -> LogDensity:
    """The normalised log density, for values inside the support."""
    given = usual_form(prior.dist, prior.arguments)
    if not prior.truncation and prior.dist in _DEFAULTS:
        return lambda x: _DEFAULTS[prior.dist](x, **given)
    frozen, support = _in_scipy(prior.dist, given), prior.support
    # The weight that truncation keeps is a difference, taken in whichever tail holds its digits.
    if support.lower > frozen.median():
        larger, smaller = frozen.logsf([support.lower, support.upper])
    else:
        smaller, larger = frozen.logcdf([support.lower, support.upper])
    log_kept = larger + np.log1p(-np.exp(smaller - larger))
    return lambda x: frozen.logpdf(x) - log_kept


def draws_from(prior: Prior, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random draws, of shape (count,). A truncated prior is drawn by inversion."""
    given = usual_form(prior.dist, prior.arguments)
    if prior.dist in ("Normal", "LogNormal") and not prior.truncation:
        return getattr(rng, prior.dist.lower())(given["mu"], given["sigma"], count)
    frozen, support = _in_scipy(prior.dist, given), prior.support
    if support.lower > frozen.median():
        probability, quantile = frozen.sf, frozen.isf
    else:
        probability, quantile = frozen.cdf, frozen.ppf
    low, high = np.sort(probability([support.lower, support.upper]))
    return np.asarray(quantile(rng.uniform(low, high, count)))


def _student(x: np.ndarray, nu: float, mu: float, sigma: float) -> np.ndarray:
    """The log density of Student's t."""
    constant = special.betaln(0.5, nu / 2) + np.log(sigma * np.sqrt(nu))
    return np.asarray(-(nu + 1) / 2 * np.log1p(((x - mu) / sigma) ** 2 / nu) - constant)


# The default priors are written out, since importing scipy.stats takes longer than a fit.
_DEFAULTS: dict[str, Callable[..., np.ndarray]] = {
    "Normal": lambda x, mu, sigma: log_normal_density((x - mu) / sigma) - np.log(sigma),
    "LogNormal": lambda x, mu, sigma: _DEFAULTS["Normal"](np.log(x), mu, sigma) - np.log(x),
    "Uniform": lambda x, lower, upper: np.full_like(x, -np.log(upper - lower)),
    "StudentT": _student,
    "HalfCauchy": lambda x, beta: np.log(2) + _student(x, 1, 0, beta),
    "Pareto": lambda x, alpha, m: np.log(alpha / m) - (alpha + 1) * np.log(x / m),
}


def usual_form(dist: str, arguments: Mapping[str, float]) -> dict[str, float]:
    """One set of arguments for each distribution, from any that PyMC takes."""
    a = dict(arguments)
    if dist == "Exponential":
        return {"scale": a.get("scale") or 1 / a["lam"]}
    if dist in ("Beta", "Gamma", "InverseGamma") and "mu" in a:
        mu = a["mu"]
        if dist == "Beta":
            size = a.get("nu") or mu * (1 - mu) / a["sigma"] ** 2 - 1
            return {"alpha": mu * size, "beta": (1 - mu) * size}
        ratio = (mu / a["sigma"]) ** 2
        if dist == "Gamma":
            return {"alpha": ratio, "beta": ratio / mu}
        return {"alpha": ratio + 2, "beta": mu * (ratio + 1)}
    for precision in a.keys() & {"tau", "lam"}:
        a["sigma"] = a.pop(precision) ** -0.5
    if dist in ("Normal", "LogNormal", "StudentT", "HalfNormal", "HalfStudentT"):
        return {"mu": 0.0, "sigma": 1.0} | a
    return a


def _in_scipy(dist: str, a: Mapping[str, float]) -> Any:
    """The frozen SciPy distribution for arguments in their ``usual_form``."""
    from scipy import stats

    class Kumaraswamy(stats.rv_continuous):
        def _pdf(self, x: np.ndarray) -> np.ndarray:
            return a["a"] * a["b"] * x ** (a["a"] - 1) * (1 - x ** a["a"]) ** (a["b"] - 1)

        def _cdf(self, x: np.ndarray) -> np.ndarray:
            return -np.expm1(a["b"] * np.log1p(-(x ** a["a"])))

    width = a.get("upper", 1.0) - a.get("lower", 0.0)
    # A half t is a t that its support truncates.
    return {
        "Beta": lambda: stats.beta(a["alpha"], a["beta"]),
        "Cauchy": lambda: stats.cauchy(a["alpha"], a["beta"]),
        "ChiSquared": lambda: stats.chi2(a["nu"]),
        "Exponential": lambda: stats.expon(0, a["scale"]),
        "Gamma": lambda: stats.gamma(a["alpha"], 0, 1 / a["beta"]),
        "Gumbel": lambda: stats.gumbel_r(a["mu"], a["beta"]),
        "HalfCauchy": lambda: stats.halfcauchy(0, a["beta"]),
        "HalfNormal": lambda: stats.halfnorm(0, a["sigma"]),
        "HalfStudentT": lambda: stats.t(a["nu"], 0, a["sigma"]),
        "InverseGamma": lambda: stats.invgamma(a["alpha"], 0, a["beta"]),
        "Kumaraswamy": lambda: Kumaraswamy(a=0, b=1),
        "Laplace": lambda: stats.laplace(a["mu"], a["b"]),
        "Logistic": lambda: stats.logistic(a["mu"], a["s"]),
        "LogNormal": lambda: stats.lognorm(a["sigma"], 0, np.exp(a["mu"])),
        "Normal": lambda: stats.norm(a["mu"], a["sigma"]),
        "Pareto": lambda: stats.pareto(a["alpha"], 0, a["m"]),
        "StudentT": lambda: stats.t(a["nu"], a["mu"], a["sigma"]),
        "Triangular": lambda: stats.triang((a["c"] - a["lower"]) / width, a["lower"], width),
        "Uniform": lambda: stats.uniform(a["lower"], width),
        "Weibull": lambda: stats.weibull_min(a["alpha"], 0, a["beta"]),
    }[dist]()
