"""NUTS with batches, for the families whose support moves.

    python benchmarks/divergences.py [SETS [FAMILY ...]]

Each simulated set has 4 to 8 batches of 5 to 12, whose effects have 0, 0.3 or 1 times the spread
within them.
"""

import sys
import warnings

import numpy as np
from cases import show

import bayes_ssr as ssr
from bayes_ssr import margins


def gev(k: int, effects: np.ndarray) -> np.ndarray:
    truth = margins.GEV(loc=100, scale=10, xi=[-0.2, 0.1, 0.25, -0.05][k % 4])
    return truth.sample(len(effects), k) + 12 * effects


def weibull3(k: int, effects: np.ndarray) -> np.ndarray:
    truth = margins.Weibull3(shape=[1.5, 2.5, 4, 2][k % 4], scale=30, threshold=100)
    return truth.sample(len(effects), k) + 12 * effects


def pareto(k: int, effects: np.ndarray) -> np.ndarray:
    truth = margins.GeneralizedPareto(threshold=0, scale=8, xi=[-0.2, 0.1, 0.25, -0.05][k % 4])
    return 30 + truth.sample(len(effects), k) * np.exp(0.5 * effects)


FAMILIES = {"gev": gev, "weibull3": weibull3, "generalizedpareto(threshold=30)": pareto}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sets = int(sys.argv[1]) if sys.argv[1:] else 12
    show("Family", "Diverged %", "In the worst fit", "Fits with any", "Least ESS")
    for family in sys.argv[2:] or FAMILIES:
        simulate = FAMILIES[family]
        model, found = ssr.Model(stress=family), []
        for k in range(sets):
            lots = np.repeat(np.arange([5, 8, 4][k % 3]), [6, 5, 12, 8][k % 4])
            effects = np.random.default_rng(k).normal(0, [0.3, 0, 1][k // 2 % 3], 8)[lots]
            data = ssr.Data(stress=simulate(k, effects), stress_batch=lots)
            fit = model.fit(data, seed=1, progress=False, cores=1)
            found.append([fit.divergences / 40, fit.result.worst["ess_bulk"]])
        shares, sizes = np.transpose(found)
        show(family, shares.mean(), shares.max(), int((shares > 0).sum()), sizes.min())
