"""Whether the default average notices that a few parts come from a weaker population."""

from itertools import product

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks.cases import average
from benchmarks.suite import Results, Study, Table, grouped, percent, stream

SOUND, WEAK = stats.norm(500, 25), stats.norm(350, 25)
LOADS = 330, 380
FEWEST = 10
"""A rate is left out if it would rest on fewer samples."""


def trial(number: int, share: float, n: int) -> list[bool]:
    """Whether two parts are 5 standard deviations low, whether it is unsafe, and whether silent."""
    rng, load = stream("weak parts", share, n, number), LOADS[number % 2]
    is_weak = rng.random(n) < share
    x = np.where(is_weak, WEAK.rvs(n, random_state=rng), SOUND.rvs(n, random_state=rng))
    fit = average(ssr.Data(strength=x), rng, stress=load)
    truth = share * WEAK.cdf(load) + (1 - share) * SOUND.cdf(load)
    objected = any(concern.objection for concern in fit.concerns)
    return [(x <= 375).sum() >= 2, fit.failure_probability().upper < truth, not objected]


def rates(trials: list[list[bool]]) -> list[float]:
    two, unsafe, silent = np.transpose(trials)
    groups = unsafe[two], (unsafe & silent)[two], (unsafe & silent)[~two]
    return [each.mean() if len(each) >= FEWEST else np.nan for each in groups]


def table(results: Results) -> Table:
    yield "Weak %", "With two so low, unsafe %", "Unsafe and silent %", "With fewer, both %"
    for (share,), own in grouped(results).items():
        yield round(100 * share), *map(percent, np.transpose([rates(x) for x in own.values()]))


STUDIES = [
    Study(
        name="weak-parts",
        cells=list(product((0.01, 0.03, 0.05), (30, 100, 300, 3000))),
        trial=trial,
        samples=lambda share, n: 60 if n > 1000 else 200 if n * share > 1 else 800,
        table=table,
        tiny=[(0.05, 30)],
    )
]
