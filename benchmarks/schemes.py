"""Sampling schemes: the posterior's coverage of R under each, and what a study costs.

python benchmarks/schemes.py coverage [SAMPLES]
python benchmarks/schemes.py study [REPLICATIONS]
"""

import resource
import sys
import time

import numpy as np
import psutil
from cases import show

import bayes_ssr as ssr
from bayes_ssr import margins, schemes

TRUTH = ssr.Joint(
    strength=margins.Weibull(shape=3, scale=2), stress=margins.Weibull(shape=2, scale=1.3)
)
SCHEMES = [
    schemes.TypeI(30, 1.9),
    schemes.TypeII(30, 15),
    schemes.Hybrid(30, 20, 1.9),
    schemes.Progressive([0, 3, 0, 1] * 4),
    schemes.Progressive([0, 3, 0, 1] * 4, limit=1.9),
    schemes.Progressive([0, 3, 0, 1] * 4, group=3),
    schemes.Records(10),
    schemes.Records(10, lower=True),
    schemes.Records(12, k=3),
    schemes.RankedSet(4, 5),
]


def coverage(count: int = 400) -> None:
    """Both roles are observed by the scheme, and all four parameters are free."""
    show("Scheme", "Equal-tailed %", "HDI %", "Profile %", "Standard error", "Failed")
    for seed, scheme in enumerate(SCHEMES):
        table = ssr.study(
            TRUTH,
            strength_scheme=scheme,
            stress_scheme=scheme,
            methods=["importance", "mle"],
            interval=["equal-tailed", "hdi", "profile"],
            replications=count,
            seed=seed,
            progress=False,
        ).table.query("quantity == 'R'")
        shares = (f"{100 * share:.1f}" for share in table["coverage"])
        show(scheme, *shares, f"{100 * table['coverage_se'].iloc[0]:.1f}", table["failed"].max())


def study(count: int = 1000) -> None:
    """A study on every core, beside the same fits and intervals in a plain loop on one."""
    sizes = [(10, 10), (20, 20), (30, 20), (50, 50)]
    model, rng = ssr.Model(strength="weibull", stress="weibull"), np.random.default_rng(0)
    began = time.perf_counter()
    for n, m in sizes * count:
        x, y = TRUTH.strength.sample(n, rng), TRUTH.stress.sample(m, rng)
        data = ssr.Data(strength=x, stress=y, paired=False)
        model.fit(data, "mle", interval="wald").reliability()
        model.fit(data, sampler="importance", seed=1, progress=False).reliability()
    alone, began, own = time.perf_counter() - began, time.perf_counter(), time.process_time()
    result = ssr.study(
        TRUTH,
        sizes=sizes,
        methods=["mle", "importance"],
        interval="wald",
        replications=count,
        progress=False,
    )
    result.paper_table()
    wall, workers = time.perf_counter() - began, psutil.Process().children(recursive=True)
    cpu = time.process_time() - own + sum(sum(worker.cpu_times()[:2]) for worker in workers)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    memory = peak + sum(worker.memory_info().rss for worker in workers)
    show("Fits alone, s", "Study, s", "Its CPU time over the fits'", "Cores busy", "MB in all")
    show(round(alone), round(wall), cpu / alone, cpu / wall, round(memory / 1e6))


if __name__ == "__main__":
    {"coverage": coverage, "study": study}[sys.argv[1]](*map(int, sys.argv[2:]))
