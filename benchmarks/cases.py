"""Members of every family, and the two usual fits, which several studies share."""

from typing import Any

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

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


def average(data: ssr.Data, seed: int | np.random.Generator, **keywords: Any) -> ssr.AveragedFit:
    return ssr.average(data, seed=seed, progress=False, **keywords)


def by_importance(
    model: ssr.Model, data: ssr.Data, seed: int | np.random.Generator, **keywords: Any
) -> ssr.BayesianFit:
    return model.fit(data, sampler="importance", seed=seed, progress=False, **keywords)
