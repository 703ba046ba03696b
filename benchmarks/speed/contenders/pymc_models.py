"""The two models, written by hand in PyMC, with data that can be replaced."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from harness import lindley_log_likelihood, lindley_reliability


def lindley(x: object, y: object) -> None:
    a, b = (pm.LogNormal(name, -4, 1.5) for name in "ab")
    w, z = (pm.Uniform(name, 0, 1) for name in "wz")
    theta = pm.Uniform("theta", -1, 1)
    pm.Potential("pairs", lindley_log_likelihood(pt, x, y, a, w, b, z, theta))
    pm.Deterministic("R", lindley_reliability(a, w, b, z, theta))


def weibull(x: object, y: object) -> None:
    k, m = (pm.LogNormal(name, 0.5, 1) for name in "km")
    s, t = (pm.LogNormal(name, 4.5, 1.5) for name in "st")
    theta = pm.Normal("theta", 0, 5, initval=0.5)
    pm.Weibull("strength", k, s, observed=x)
    pm.Weibull("stress", m, t, observed=y)

    def g(p: object) -> object:
        return pt.expm1(-theta * p)

    v, u = -pt.expm1(-((x / s) ** k)), -pt.expm1(-((y / t) ** m))
    density = -theta * g(1) * pt.exp(-theta * (u + v)) / (g(1) + g(u) * g(v)) ** 2
    pm.Potential("copula", pt.log(density).sum())
    nodes, weights = np.polynomial.legendre.leggauss(64)
    u = (nodes + 1) / 2
    v = -pt.expm1(-((t * (-np.log1p(-u)) ** (1 / m) / s) ** k))
    fails = (g(u) + 1) * g(v) / (g(1) + g(u) * g(v))
    pm.Deterministic("R", 1 - (fails * weights).sum() / 2)


def build(name: str) -> pm.Model:
    with pm.Model() as model:
        x, y = pm.Data("x", np.ones(30)), pm.Data("y", np.ones(30))
        {"lindley": lindley, "weibull": weibull}[name](x, y)
    return model
