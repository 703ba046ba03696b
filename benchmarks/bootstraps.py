"""How often 95% intervals for R hold the truth, by each bootstrap, the profile and the posterior.

    python benchmarks/bootstraps.py [SAMPLES]

Two separate Weibull samples are fitted with all four parameters free. Each bootstrap has 1,000
resamples.
"""

import sys
import warnings

import numpy as np
from cases import show
from joblib import Parallel, delayed

import bayes_ssr as ssr
from bayes_ssr import margins

TRUTH = ssr.Joint(
    strength=margins.Weibull(shape=3, scale=2), stress=margins.Weibull(shape=2, scale=1)
)
MODEL = ssr.Model(strength="weibull", stress="weibull")
SIZES = [(15, 15), (15, 30), (30, 30)]


def limits(sizes: tuple[int, int], seed: int) -> dict[str, tuple[float, float]]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([*sizes, seed])
    x, y = TRUTH.strength.sample(sizes[0], rng), TRUTH.stress.sample(sizes[1], rng)
    data = ssr.Data(strength=x, stress=y, paired=False)
    mle = MODEL.fit(data, "mle", seed=seed)
    posterior = MODEL.fit(data, sampler="importance", seed=seed, progress=False)
    found = {k: mle.reliability(interval=k) for k in ("parametric", "bootstrap", "bca", "profile")}
    found |= {k: posterior.reliability(interval=k) for k in ("equal-tailed", "hdi")}
    return {name: (r.lower, r.upper) for name, r in found.items()}


if __name__ == "__main__":
    count, truth = int(sys.argv[1]) if sys.argv[1:] else 500, TRUTH.reliability()
    print(f"True R = {truth:.4f}, {count} samples")
    show("Sizes", "Interval", "Covered %", "Lower end too high %", "Length")
    for sizes in SIZES:
        each = Parallel(n_jobs=-1)(delayed(limits)(sizes, seed) for seed in range(count))
        for name in each[0]:
            lower, upper = np.array([own[name] for own in each]).T
            covered, unsafe = np.mean((lower <= truth) & (truth <= upper)), np.mean(lower > truth)
            show(
                sizes,
                name,
                f"{100 * covered:.1f}",
                f"{100 * unsafe:.1f}",
                f"{np.mean(upper - lower):.3f}",
            )
