"""Margins whose support moves: NUTS's divergences, and the coverage of 95% intervals for R.

    python benchmarks/thresholds.py [samples] [samples by NUTS]

Each sample has 30 unpaired values of each role, and default priors. Coverage is by importance
sampling, which gives the same posterior.
"""

import sys
import warnings

import numpy as np
from cases import model_of, show
from joblib import Parallel, delayed

import bayes_ssr as ssr
from bayes_ssr import margins

LOAD, PART = margins.Normal(mu=80, sigma=10), margins.Normal(mu=180, sigma=15)
TRUTHS = [
    *((margins.Weibull3(shape=k, scale=25 * k, threshold=120 - 15 * k), LOAD) for k in (1.3, 2, 4)),
    *(
        (margins.LogNormal3(mu=np.log(20 / s), sigma=s, threshold=135 - 20 / s), LOAD)
        for s in (0.2, 0.6)
    ),
    *((PART, margins.GEV(loc=100, scale=13, xi=xi)) for xi in (-0.2, 0.0, 0.2)),
]


def scores(index: int, samples: int, by_nuts: int) -> list[str]:
    warnings.simplefilter("ignore")
    truth = ssr.Joint(strength=TRUTHS[index][0], stress=TRUTHS[index][1])
    model, failure = model_of(truth), truth.failure_probability()
    rng = np.random.default_rng([2026, index])

    def fit(**options: object) -> ssr.BayesianFit:
        return model.fit(truth.sample(30, rng), seed=rng, progress=False, **options)

    found = [fit(sampler="importance", draws=250).failure_probability() for _ in range(samples)]
    above, below = 100 * np.mean([[e.upper < failure, e.lower > failure] for e in found], axis=0)
    diverged = np.array([fit(cores=1).divergences for _ in range(by_nuts)]) / 40
    moving = truth.stress if truth.stress.support_can_move else truth.strength
    rates = (f"{x:.1f}" for x in (100 - above - below, above))
    return [
        f"`{moving}`",
        f"{failure:.1e}",
        *rates,
        f"{diverged.mean():.3f}",
        f"{diverged.max():.2f}",
    ]


if __name__ == "__main__":
    sizes = [*map(int, sys.argv[1:]), *(1000, 20)[len(sys.argv) - 1 :]]
    show("Truth", "Pf", "Covered %", "Unsafe %", "Diverged %", "In the worst fit")
    for row in Parallel(-1)(delayed(scores)(i, *sizes) for i in range(len(TRUTHS))):
        show(*row)
