"""Coverage of Bayes when a test stops with only 1 to 5 failures among 30 or 100 units.

    python benchmarks/few_failures.py [samples]

The strength is a Weibull of shape 2 to 20, fitted with default priors. The stress is known, and
the true failure probability is 1e-3. A test stops at the r-th failure, or at a load set beforehand
at which r are expected; the latter is run again until 1 to 5 units fail.
"""

import sys
import warnings
from itertools import product

import numpy as np
from cases import show
from joblib import Parallel, delayed
from scipy import optimize

import bayes_ssr as ssr
from bayes_ssr import margins

FAILURE = 1e-3


def truth(shape: float) -> ssr.Joint:
    def joint(log_load: float) -> ssr.Joint:
        stress = margins.LogNormal(mu=log_load, sigma=0.12)
        return ssr.Joint(strength=margins.Weibull(shape=shape, scale=1000), stress=stress)

    return joint(optimize.brentq(lambda mu: joint(mu).failure_probability() - FAILURE, 0, 7))


def sides(n: int, r: int, preset: bool, samples: int) -> np.ndarray:
    """The percentages of samples with the truth above the interval, and below it."""
    warnings.simplefilter("ignore", ssr.FitWarning)
    rng, missed = np.random.default_rng([n, r, preset]), []
    joints = [truth(shape) for shape in (2, 5, 10, 20)]
    while len(missed) < samples:
        joint = joints[len(missed) % len(joints)]
        x = np.sort(joint.strength.sample(n, rng))
        stop = joint.strength.ppf(r / n) if preset else x[r - 1]
        if not 1 <= (x <= stop).sum() <= 5:
            continue
        data = ssr.Data(
            strength=np.minimum(x, stop),
            strength_censored=x > stop,
        )
        model = ssr.Model(strength="weibull", stress=joint.stress)
        found = model.fit(
            data, sampler="importance", seed=rng, draws=500, progress=False
        ).failure_probability()
        missed.append([found.upper < FAILURE, found.lower > FAILURE])
    return np.asarray(100 * np.mean(missed, axis=0))


if __name__ == "__main__":
    cells, samples = list(product((30, 100), range(1, 6))), int([*sys.argv, 400][1])
    tasks = (delayed(sides)(n, r, preset, samples) for n, r in cells for preset in (False, True))
    results = np.reshape(Parallel(-1)(tasks), (len(cells), 2, 2))
    show(
        "Units",
        "r",
        *(
            f"{stop}: {what} %"
            for stop in ("r-th failure", "Set load")
            for what in ("covered", "unsafe")
        ),
    )
    for cell, both in zip(cells, results, strict=True):
        show(*cell, *(f"{x:.1f}" for above, below in both for x in (100 - above - below, above)))
