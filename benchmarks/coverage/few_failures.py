"""Coverage of Bayes when a test stops with only 1 to 5 failures among 30 or 100 units.

The strength is a Weibull of shape 2 to 20, fitted with default priors. The stress is known, and
the true failure probability is 1e-3. A test stops at the r-th failure, or at a load set beforehand
at which r are expected; the latter is run again until 1 to 5 units fail.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy import optimize

import bayes_ssr as ssr
from bayes_ssr import margins
from benchmarks.cases import by_importance
from benchmarks.suite import Results, Study, Table, grouped, percent, stream

FAILURE, SHAPES = 1e-3, (2, 5, 10, 20)
STOPS = "The r-th failure", "A set load"


@cache
def truth(shape: float) -> ssr.Joint:
    def joint(log_load: float) -> ssr.Joint:
        stress = margins.LogNormal(mu=log_load, sigma=0.12)
        return ssr.Joint(strength=margins.Weibull(shape=shape, scale=1000), stress=stress)

    return joint(optimize.brentq(lambda mu: joint(mu).failure_probability() - FAILURE, 0, 7))


def trial(number: int, n: int, rule: str, r: int) -> list[bool]:
    """Whether the interval holds the truth, and whether it is unsafe."""
    rng, joint = stream("few failures", n, rule, r, number), truth(SHAPES[number % len(SHAPES)])
    while True:
        x = np.sort(joint.strength.sample(n, rng))
        stop = x[r - 1] if rule == STOPS[0] else joint.strength.ppf(r / n)
        if 1 <= (x <= stop).sum() <= 5:
            break
    data = ssr.Data(strength=np.minimum(x, stop), strength_censored=x > stop)
    model = ssr.Model(strength="weibull", stress=joint.stress)
    found = by_importance(model, data, rng, draws=500, cores=1).failure_probability()
    return [found.lower <= FAILURE <= found.upper, found.upper < FAILURE]


def table(results: Results) -> Table:
    yield "Units", "Stopped at", "Covered %", "Unsafe %"
    for row, own in grouped(results, 2).items():
        yield *row, *map(percent, np.mean(list(own.values()), axis=1).T)


STUDIES = [
    Study(
        name="few-failures",
        cells=list(product((30, 100), STOPS, range(1, 6))),
        trial=trial,
        samples=400,
        table=table,
        tiny=[(30, rule, 2) for rule in STOPS],
    )
]
