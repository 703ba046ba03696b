"""How often 95% intervals for R hold the truth, and how far the estimates are from it.

    python benchmarks/intervals.py [REPLICATIONS [MARGIN ...]]

The default priors follow each margin's scale, so one posterior serves every failure probability:
multiplying the strengths by c multiplies its draws by c. The baselines are fitted again each
time, on the first two fifths of the samples. Errors are root mean squares of the log-odds of R.
"""

import sys
import warnings
from collections import defaultdict
from itertools import product

import numpy as np
from cases import model_of, show
from joblib import Parallel, delayed
from scipy import optimize
from scipy.special import logit

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

PAIRS = {
    "Lindley": (margins.Lindley(rate=0.8, weight=3 / 11), margins.Lindley(rate=0.1, weight=5 / 6)),
    "Weibull": (margins.Weibull(shape=4, scale=1), margins.Weibull(shape=1.5, scale=1)),
    "Dagum": tuple(margins.Dagum(resilience=r, shape=3, scale=1) for r in (0.5, 1.5)),
}
SIZES, FAILURES = (15, 30, 100), (0.5, 1e-3, 1e-6)
BASELINES = {"MLE": ("mle", None), "MLE, Wald": ("mle", "wald"), "IFM": ("ifm", None)}


def failure(joint: ssr.Joint, factor: float) -> np.ndarray:
    stronger = ssr.Joint(strength=factor * joint.strength, stress=joint.stress, copula=joint.copula)
    return stronger.failure_probability()


def factor_for(truth: ssr.Joint, wanted: float) -> float:
    return np.exp(optimize.brentq(lambda t: np.log(failure(truth, np.exp(t)) / wanted), -5, 20))


def replicate(truth: ssr.Joint, factors: list[float], n: int, i: int, baselines: bool) -> dict:
    """The estimate and the two bounds, by (failure probability, method)."""
    warnings.simplefilter("ignore")
    model, data, found = model_of(truth), truth.sample(n, np.random.default_rng([n, i])), {}
    posterior = model.fit(data, seed=i, chains=2, cores=1, progress=False).idata.posterior
    draws = model.joint({name: posterior[name].values.ravel() for name in model.parameters})
    for level, factor in zip(FAILURES, factors, strict=True):
        found[level, "Bayes"] = np.quantile(failure(draws, factor), [0.5, 0.025, 0.975])
        if baselines:
            stronger = ssr.Data(strength=factor * data.strength, stress=data.stress)
            fits = {method: model.fit(stronger, method) for method in ("mle", "ifm")}
            for label, (method, interval) in BASELINES.items():
                e = fits[method].failure_probability(interval=interval)
                found[level, label] = e.value, e.lower, e.upper
    return found


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    paired = count * 2 // 5
    show("Margins", "n", "Failure", "Bayes %", *(f"{k} %" for k in BASELINES), "Errors: B, M, I")
    for name, n in product(sys.argv[2:] or PAIRS, SIZES):
        strength, stress = PAIRS[name]
        truth = ssr.Joint(strength=strength, stress=stress, copula=copulas.FGM(theta=0.5))
        factors, results = [factor_for(truth, level) for level in FAILURES], defaultdict(list)
        jobs = (delayed(replicate)(truth, factors, n, i, i < paired) for i in range(count))
        for found in Parallel(n_jobs=-1)(jobs):
            for key, numbers in found.items():
                results[key].append(numbers)
        for level in FAILURES:
            table = {m: np.array(results[level, m]).T for m in ("Bayes", *BASELINES)}
            covered = (100 * np.mean((a <= level) & (level <= b)) for _, a, b in table.values())
            misses = (
                logit(np.maximum(table[m][0, :paired], 1e-300)) - logit(level)
                for m in ("Bayes", "MLE", "IFM")
            )
            errors = ", ".join(f"{np.sqrt(np.mean(x**2)):.2f}" for x in misses)
            show(name, n, f"{level:g}", *(f"{x:.1f}" for x in covered), errors)


if __name__ == "__main__":
    main()
