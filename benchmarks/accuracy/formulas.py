"""Whether the MLE of a family from a formula is the highest maximum.

The independent maximum is Nelder and Mead's, from the truth and from random starts, on a density
that was worked out by hand, in the unit of the truth.
"""

import sys
from collections.abc import Callable

import numpy as np
from numpy import log
from scipy import optimize

import bayes_ssr as ssr
from benchmarks.suite import ROOT, Results, Study, Table

sys.path.append(str(ROOT / "tests"))
from formula_cases import TEN

NEEDING_ONE_UNIT = ("Chen", "Kumaraswamy", "power Lindley")
SHORT = 1e-3
"""A log-likelihood that is lower by more than this has missed the maximum."""


def _exponentiated_weibull(x: np.ndarray, s: float, k: float, a: float) -> np.ndarray:
    log_z = k * log(x / s)
    log_base = np.where(log_z < -30, log_z, log(-np.expm1(-np.exp(log_z))))
    return log(a * k / x) + log_z - np.exp(log_z) + (a - 1) * log_base


def _burr(x: np.ndarray, log_z: np.ndarray, shape: float, power: float) -> np.ndarray:
    return log(shape * power / x) - np.logaddexp(0, -log_z) - power * np.logaddexp(0, log_z)


LOG_DENSITIES: dict[str, Callable[..., np.ndarray]] = {
    "Weibull": lambda x, lam, k: log(lam * k) + (k - 1) * log(x) - lam * x**k,
    "Gompertz": lambda x, a, b: log(a) + b * x - a / b * np.expm1(b * x),
    "Chen": lambda x, lam, beta: (
        log(lam * beta * x ** (beta - 1)) + x**beta - lam * np.expm1(x**beta)
    ),
    "exponentiated Weibull": _exponentiated_weibull,
    "Burr XII": lambda x, s, c, k: _burr(x, c * log(x / s), c, k),
    "Dagum": lambda x, lam, d, p: _burr(x, log(lam) - d * log(x), d, p),
    "Kumaraswamy": lambda x, a, b: log(a * b) + (a - 1) * log(x) + (b - 1) * np.log1p(-(x**a)),
    "log-logistic": lambda x, a, b: _burr(x, b * log(x / a), b, 1),
    "Gumbel": lambda x, mu, s: -(x - mu) / s - np.exp(-(x - mu) / s) - log(s),
    "power Lindley": lambda x, t, a: log(a * t**2 / (1 + t) * (1 + x**a) * x ** (a - 1)) - t * x**a,
}


def independent_maximum(name: str, x: np.ndarray, truth: dict[str, float], seed: int) -> float:
    def loss(t: np.ndarray) -> float:
        total = LOG_DENSITIES[name](x, **dict(zip(truth, np.exp(t), strict=True))).sum()
        return -total if np.isfinite(total) else 1e9

    rng, start = np.random.default_rng(seed), log(list(truth.values()))
    starts = [start, *(start + rng.normal(0, 1, len(start)) for _ in range(2))]
    options = {"xatol": 1e-4, "fatol": 1e-6, "maxiter": 1500}
    ends = (optimize.minimize(loss, t, method="Nelder-Mead", options=options) for t in starts)
    return -min(end.fun for end in ends)


def shortfall(seed: int, name: str) -> tuple[float, bool]:
    """How far our maximum falls short on one sample, and whether the fit said that it was none."""
    case, rng = TEN[name], np.random.default_rng([seed, len(name)])
    truth = {k: value * np.exp(rng.uniform(-0.7, 0.7)) for k, value in case.values.items()}
    x = case.family(**truth).sample(int(rng.choice([15, 30, 100])), rng)
    unit = 1 if name in NEEDING_ONE_UNIT else 10 ** rng.uniform(-6, 6)
    fit = ssr.Model(strength=case.family).fit(ssr.Data(strength=x * unit), "mle")
    ours = fit.loglik + len(x) * np.log(unit)
    return independent_maximum(name, x, truth, seed) - ours, not fit.result.sound


def table(results: Results) -> Table:
    yield "Families", "Samples", "Short", "Short in silence", "Said to have no maximum"
    gaps, said = np.vstack(list(results.values())).T
    short = gaps > SHORT
    yield len(results), len(gaps), short.sum(), (short & (said == 0)).sum(), int(said.sum())


STUDIES = [
    Study(
        name="formulas",
        cells=[(name,) for name in TEN],
        trial=shortfall,
        samples=200,
        table=table,
        tiny=[("Weibull",), ("Chen",)],
        inputs=["tests/formula_cases.py"],
    )
]
