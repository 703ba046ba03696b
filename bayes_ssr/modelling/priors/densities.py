"""The priors' densities and draws, without PyMC."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_ssr.modelling.priors.prior import NORMAL_GAMMA, Prior
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import log_normal_density
from bayes_ssr.numerics.xp import Value
from bayes_ssr.utils.errors import InputError

type Values = dict[str, Value]
type LogDensity = Callable[[Value], np.ndarray]


def log_densities_of(priors: Mapping[str, Prior]) -> Callable[[Mapping[str, Value]], Values]:
    """Each prior's log density, as a function of all the parameters by full name.

    Only the normal-gamma prior of mu needs another parameter than its own, which is sigma.
    """
    alone = {k: log_density_of(prior) for k, prior in priors.items() if prior.dist != NORMAL_GAMMA}

    def at(params: Mapping[str, Value]) -> Values:
        return {
            name: alone[name](params[name])
            if name in alone
            else log_normal_gamma(prior, params[name], params.get(prior.sigma_name))
            for name, prior in priors.items()
        }

    return at


def log_normal_gamma(prior: Prior, x: Value, sigma: Value) -> Value:
    """The log density of one part of a normal-gamma prior, for arrays or tensors.

    nu s²/sigma² is chi-squared with nu degrees of freedom, and mu given sigma is normal, with the
    variance sigma²/n. At n = 0 that of mu is flat, and at nu = 0 that of log sigma is. The form is
    that of the JCSS Probabilistic Model Code.
    """
    a = prior.arguments
    weight = a["n" if prior.sigma_name else "nu"]
    if not xp.is_tensor(weight) and weight == 0:
        return xp.zeros_like(x) if prior.sigma_name else -xp.log(x)
    if prior.sigma_name:
        width = sigma / xp.sqrt(weight)
        return log_normal_density((x - a["mu"]) / width) - xp.log(width)
    half = weight / 2 * (a["sigma"] / x) ** 2
    return np.log(2) + weight / 2 * xp.log(half) - half - xp.gammaln(weight / 2) - xp.log(x)


def log_range_density(stated: Prior, x: Value) -> Value:
    """The log density of a range before any truncation, for arrays or tensors of any sign."""
    mu, sigma = stated.arguments["mu"], stated.arguments["sigma"]
    if stated.dist == "Normal":
        return log_normal_density((x - mu) / sigma) - xp.log(sigma)
    y = xp.log(xp.maximum(x, 1e-300))
    return xp.where(x > 0, log_normal_density((y - mu) / sigma) - xp.log(sigma) - y, -1e300)


def share_of_range(prior: Prior, x: Value) -> np.ndarray:
    """For a default prior that is mixed with a range, the chance that x came from the range."""
    alone = log_density_of(replace(prior, stated=None))(x) + np.log1p(-prior.trust)
    return np.asarray(-np.expm1(alone - log_density_of(prior)(x)))


def trust_before_truncation(prior: Prior) -> float:
    """The range's weight in the mixture, if neither part's density allows for being truncated."""
    assert prior.stated is not None
    parts = prior.stated, replace(prior, stated=None)
    odds = np.exp(_log_kept(parts[1]) - _log_kept(parts[0])) * prior.trust / (1 - prior.trust)
    return float(odds / (1 + odds))


def _log_kept(prior: Prior) -> float:
    """The log of the weight that truncation keeps, taken in whichever tail holds its digits."""
    if not prior.truncation and prior.dist != "HalfStudentT":
        return 0.0
    given, support = usual_form(prior.dist, prior.arguments), prior.support
    ends = np.array([support.lower, support.upper])
    if prior.dist == "Normal":  # As a range is, which must not wait for scipy.stats.
        scores = (ends - given["mu"]) / given["sigma"]
        smaller, larger = special.log_ndtr(-scores[::-1] if scores[0] > 0 else scores)
    elif support.lower > (frozen := _in_scipy(prior.dist, given)).median():
        larger, smaller = frozen.logsf(ends)
    else:
        smaller, larger = frozen.logcdf(ends)
    return float(larger + np.log1p(-np.exp(smaller - larger)))


def log_density_of(prior: Prior) -> LogDensity:
    """The normalised log density of a prior on one parameter, for values inside the support."""
    if (stated := prior.stated) is not None:
        default = log_density_of(replace(prior, stated=None))
        log_trust, log_rest = np.log(prior.trust) - _log_kept(stated), np.log1p(-prior.trust)
        return lambda x: np.logaddexp(
            log_trust + log_range_density(stated, x), log_rest + default(x)
        )
    given = usual_form(prior.dist, prior.arguments)
    if not prior.truncation and prior.dist in _DEFAULTS:
        return lambda x: _DEFAULTS[prior.dist](x, **given)
    frozen, log_kept = _in_scipy(prior.dist, given), _log_kept(prior)
    return lambda x: frozen.logpdf(x) - log_kept


def draws_from(prior: Prior, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random draws, of shape (count,). A truncated prior is drawn by inversion.

    The normal-gamma prior of mu is drawn with its sigma unknown, as Student's t.
    """
    if prior.stated is not None:
        parts = (
            draws_from(part, count, rng) for part in (prior.stated, replace(prior, stated=None))
        )
        return np.where(rng.random(count) < prior.trust, *parts)
    if prior.dist == NORMAL_GAMMA:
        return _normal_gamma_draws(prior, count, rng)
    given = usual_form(prior.dist, prior.arguments)
    if prior.dist in ("Normal", "LogNormal") and not prior.truncation:
        return getattr(rng, prior.dist.lower())(given["mu"], given["sigma"], count)
    if prior.dist == "Normal" and prior.span is not None:
        ends = (np.array([prior.lower, prior.upper]) - given["mu"]) / given["sigma"]
        low, high = special.ndtr(ends)
        return given["mu"] + given["sigma"] * special.ndtri(rng.uniform(low, high, count))
    frozen, support = _in_scipy(prior.dist, given), prior.support
    if support.lower > frozen.median():
        probability, quantile = frozen.sf, frozen.isf
    else:
        probability, quantile = frozen.cdf, frozen.ppf
    low, high = np.sort(probability([support.lower, support.upper]))
    return np.asarray(quantile(rng.uniform(low, high, count)))


def _normal_gamma_draws(prior: Prior, count: int, rng: np.random.Generator) -> np.ndarray:
    a = prior.arguments
    if not (prior.is_proper and a["nu"]):
        raise InputError(
            "A flat prior cannot be drawn from. Give the NormalGamma prior an n and a nu above 0."
        )
    sigma = a["sigma"] * np.sqrt(a["nu"] / rng.chisquare(a["nu"], count))
    return np.asarray(rng.normal(a["mu"], sigma / np.sqrt(a["n"])) if prior.sigma_name else sigma)


def joint_draws(
    priors: Mapping[str, Prior], count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Random draws of several parameters, in which a normal-gamma's mu goes with its sigma."""
    draws = {name: draws_from(prior, count, rng) for name, prior in priors.items()}
    for name, prior in priors.items():
        if prior.sigma_name in draws:
            widths = draws[prior.sigma_name] / np.sqrt(prior.arguments["n"])
            draws[name] = rng.normal(prior.arguments["mu"], widths)
    return draws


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
