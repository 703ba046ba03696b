"""How often 95% intervals for R hold the truth, when the true families are named.

The default priors follow each margin's scale, so one posterior serves every failure probability:
multiplying the strengths by c multiplies its draws by c. The baselines are fitted again each
time, on the first two fifths of the samples. Errors are root mean squares of the log-odds of R.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy import optimize
from scipy.special import logit

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from benchmarks.cases import model_of
from benchmarks.suite import Results, Study, Table, grouped, listed, percent

PAIRS = {
    "Lindley": (margins.Lindley(rate=0.8, weight=3 / 11), margins.Lindley(rate=0.1, weight=5 / 6)),
    "Weibull": (margins.Weibull(shape=4, scale=1), margins.Weibull(shape=1.5, scale=1)),
    "Dagum": tuple(margins.Dagum(resilience=r, shape=3, scale=1) for r in (0.5, 1.5)),
}
SIZES, FAILURES = (15, 30, 100), (0.5, 1e-3, 1e-6)
SAMPLES = {"Lindley": 500, "Weibull": 500, "Dagum": 300}
BASELINES = {"MLE, profile": ("mle", None), "MLE, Wald": ("mle", "wald"), "IFM": ("ifm", None)}


def failure(joint: ssr.Joint, factor: float) -> np.ndarray:
    stronger = ssr.Joint(strength=factor * joint.strength, stress=joint.stress, copula=joint.copula)
    return stronger.failure_probability()


def factor_for(truth: ssr.Joint, wanted: float) -> float:
    return np.exp(optimize.brentq(lambda t: np.log(failure(truth, np.exp(t)) / wanted), -5, 20))


@cache
def truth_of(name: str) -> tuple[ssr.Joint, list[float]]:
    """The distribution, and the multiples of its strength that give each failure probability."""
    strength, stress = PAIRS[name]
    truth = ssr.Joint(strength=strength, stress=stress, copula=copulas.FGM(theta=0.5))
    return truth, [factor_for(truth, level) for level in FAILURES]


def trial(number: int, name: str, n: int) -> dict[str, list[list[float]]]:
    """The estimate and the two limits, by method and then by failure probability."""
    truth, factors = truth_of(name)
    model, data = model_of(truth), truth.sample(n, np.random.default_rng([n, number]))
    posterior = model.fit(data, seed=number, chains=2, cores=1, progress=False).idata.posterior
    draws = model.joint({k: posterior[k].values.ravel() for k in model.parameters})
    found = {"Bayes": [np.quantile(failure(draws, x), [0.5, 0.025, 0.975]) for x in factors]}
    if number < SAMPLES[name] * 2 // 5:
        for factor in factors:
            stronger = ssr.Data(strength=factor * data.strength, stress=data.stress)
            fits = {method: model.fit(stronger, method) for method in ("mle", "ifm")}
            for label, (method, interval) in BASELINES.items():
                e = fits[method].failure_probability(interval=interval)
                found.setdefault(label, []).append([e.value, e.lower, e.upper])
    return found


def least_coverage(trials: list[dict], method: str) -> float:
    _, lower, upper = np.moveaxis([each[method] for each in trials if method in each], 2, 0)
    return np.mean((lower <= FAILURES) & (upper >= FAILURES), axis=0).min()


def error(trials: list[dict], method: str) -> float:
    """At a failure probability of 1e-3, on the samples that every method saw."""
    estimates = [each[method][1][0] for each in trials if "IFM" in each]
    return np.sqrt(np.mean((logit(np.maximum(estimates, 1e-300)) - logit(FAILURES[1])) ** 2))


def table(results: Results) -> Table:
    methods = "Bayes", *BASELINES
    yield "Margins", *(f"{method} %" for method in methods), "Error of Bayes", "Of the MLE"
    for (name,), own in grouped(results).items():
        covered = (percent([least_coverage(x, m) for x in own.values()]) for m in methods)
        errors = (listed([error(x, m) for x in own.values()], ".2f") for m in methods[:2])
        yield name, *covered, *errors


STUDIES = [
    Study(
        name="known-families",
        cells=list(product(PAIRS, SIZES)),
        trial=trial,
        samples=lambda name, _: SAMPLES[name],
        table=table,
        tiny=[("Lindley", 30)],
    )
]
