"""How often 95% intervals for R hold the truth, by each bootstrap, the profile and the posterior.

Two separate Weibull samples are fitted with all four parameters free. Each bootstrap has 1,000
resamples.
"""

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import margins
from benchmarks.cases import by_importance
from benchmarks.suite import Results, Study, Table, percent

TRUTH = ssr.Joint(
    strength=margins.Weibull(shape=3, scale=2), stress=margins.Weibull(shape=2, scale=1)
)
MODEL = ssr.Model(strength="weibull", stress="weibull")
BAYESIAN = {"Equal-tailed": "equal-tailed", "HDI": "hdi"}
FREQUENTIST = {
    "Profile": "profile",
    "BCa": "bca",
    "Parametric": "parametric",
    "Bootstrap": "bootstrap",
}


def limits(number: int, n: int, m: int) -> list[tuple[float, float]]:
    rng = np.random.default_rng([n, m, number])
    x, y = TRUTH.strength.sample(n, rng), TRUTH.stress.sample(m, rng)
    data = ssr.Data(strength=x, stress=y, paired=False)
    posterior, mle = by_importance(MODEL, data, number), MODEL.fit(data, "mle", seed=number)
    found = [posterior.reliability(interval=kind) for kind in BAYESIAN.values()]
    found += [mle.reliability(interval=kind) for kind in FREQUENTIST.values()]
    return [(r.lower, r.upper) for r in found]


def table(results: Results) -> Table:
    truth = TRUTH.reliability()
    yield "Sizes", *BAYESIAN, *FREQUENTIST
    for (n, m), trials in results.items():
        lower, upper = np.transpose(trials)
        shares = np.mean([(lower <= truth) & (truth <= upper), lower > truth], axis=2)
        yield f"{n}, {m}", *map(percent, shares.T)


STUDIES = [
    Study(
        name="bootstraps",
        cells=[(15, 15), (15, 30), (30, 30)],
        trial=limits,
        samples=500,
        table=table,
        tiny=[(15, 15)],
    )
]
