"""Random members of every family, and small helpers, shared by the benchmarks."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.probability.copulas.base import member_at, parameter_for_tau

warnings.simplefilter("ignore", ssr.FitWarning)

TYPICAL = [
    margins.Lindley(rate=0.7, weight=0.6),
    margins.Lindley1(rate=0.5),
    margins.Exponential(rate=0.4),
    margins.Weibull(shape=2.5, scale=3),
    margins.GeneralizedGamma(shape=2.2, power=2.5, scale=2),
    margins.Gamma(shape=3.5, scale=0.8),
    margins.RathieSwamee(a=0.4, b=0.2, p=1.5),
    margins.FoldedLogistic(scale=2),
    margins.PRHF(baseline=margins.Weibull(shape=1.5, scale=2), resilience=2.5),
    margins.Dagum(resilience=0.7, shape=3, scale=2),
    margins.GeneralizedExponential(resilience=2.5, scale=1.5),
    margins.BurrX(resilience=0.8, scale=3),
    margins.ToppLeone(resilience=1.5),
    margins.GeneralizedLogistic(resilience=2, loc=1, scale=0.5),
    margins.Normal(mu=3, sigma=1),
    margins.LogNormal(mu=0.5, sigma=0.6),
    margins.LogLogistic(shape=3, scale=2),
    margins.Gumbel(loc=2, scale=0.7),
    margins.SmallestExtremeValue(loc=2, scale=0.7),
    margins.Logistic(loc=2, scale=0.7),
    margins.Frechet(shape=4, scale=2),
    margins.Weibull3(shape=2.2, scale=3, threshold=0.5),
    margins.LogNormal3(mu=0.7, sigma=0.5, threshold=0.4),
    margins.GEV(loc=2, scale=0.6, xi=0.1),
    margins.BurrXII(shape=3, power=1.7, scale=2),
    margins.Lomax(shape=3, scale=5),
    margins.BirnbaumSaunders(shape=0.5, scale=2),
    margins.InverseGaussian(mean=2, shape=6),
    margins.Kumaraswamy(a=2, b=3),
    margins.PowerLindley(shape=2, rate=0.5),
]
TIES = [
    copulas.FGM(theta=0.5),
    copulas.GFGM(theta=-0.6, m1=3, m2=2, p1=3, p2=2),
    copulas.Frank(theta=6),
    copulas.Gaussian(rho=-0.6),
    copulas.Clayton(theta=2),
    copulas.Gumbel(theta=2),
    copulas.StudentT(rho=0.5),
    copulas.Clayton(theta=1, rotation=90),
    copulas.Gumbel(theta=1.5, rotation=270),
]


def model_of(joint: ssr.Joint) -> ssr.Model:
    """The joint's own families, with their parameters free."""
    members = {"strength": joint.strength, "stress": joint.stress, "copula": joint.copula}
    fixed = {f"{role}_{k}": getattr(m, k) for role, m in members.items() for k in m.settings}
    return ssr.Model(**{role: type(member) for role, member in members.items()}, fixed=fixed)


def random_margin(template: Any, rng: np.random.Generator, spread: float) -> Any:
    """Each parameter moved by up to a factor of e^spread."""
    values = template.arguments
    for name, declared in template.parameters.items():
        low, high = declared.domain.lower, declared.domain.upper
        if np.isfinite(high):
            values[name] = np.clip(rng.uniform(low - 0.2, high + 0.2), low, high)
        elif np.isfinite(low):
            values[name] = low + (values[name] - low) * np.exp(rng.uniform(-spread, spread))
        else:
            values[name] += rng.uniform(-spread, spread)
    return type(template)(**values)


def random_copula(template: Any, rng: np.random.Generator) -> Any:
    """A member with |tau| up to 0.8, often at the end of that range."""
    if not template.parameters:
        return template
    settings = {name: getattr(template, name) for name in template.settings}
    tau = np.clip(rng.uniform(-1.1, 1.1), -0.8, 0.8)
    tau = np.copysign(tau, template.kendall_tau()) if "rotation" in settings else tau
    return member_at(
        type(template), np.float64(parameter_for_tau(type(template), tau, settings)), settings
    )


def seconds(function: Callable[[], Any], repeats: int = 5) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def show(*cells: Any) -> None:
    """A row of a Markdown table."""
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)
