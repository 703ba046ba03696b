"""What ``ssr.study`` costs on every core, beside the same fits in a plain loop on one."""

import time

import numpy as np
import psutil

import bayes_ssr as ssr
from bayes_ssr import margins
from benchmarks.cases import by_importance
from benchmarks.speed.clock import peak_megabytes
from benchmarks.suite import Results, Study, Table, listed

TRUTH = ssr.Joint(
    strength=margins.Weibull(shape=3, scale=2), stress=margins.Weibull(shape=2, scale=1.3)
)
SIZES = [(10, 10), (20, 20), (30, 20), (50, 50)]


def trial(number: int, replications: int) -> list[float]:
    """The seconds of the loop and of the study, the study's CPU time, and all its memory."""
    model, rng = ssr.Model(strength="weibull", stress="weibull"), np.random.default_rng(0)
    began = time.perf_counter()
    for n, m in SIZES * replications:
        x, y = TRUTH.strength.sample(n, rng), TRUTH.stress.sample(m, rng)
        data = ssr.Data(strength=x, stress=y, paired=False)
        model.fit(data, "mle", interval="wald").reliability()
        by_importance(model, data, 1).reliability()
    loop, began, own = time.perf_counter() - began, time.perf_counter(), time.process_time()
    design = {"sizes": SIZES, "methods": ["mle", "importance"], "interval": "wald"}
    ssr.study(TRUTH, **design, replications=replications, progress=False).paper_table()
    wall, workers = time.perf_counter() - began, psutil.Process().children(recursive=True)
    cpu = time.process_time() - own + sum(sum(worker.cpu_times()[:2]) for worker in workers)
    memory = peak_megabytes() + sum(worker.memory_info().rss for worker in workers) / 1024**2
    return [loop, wall, cpu, memory]


def table(results: Results) -> Table:
    yield "The loop, s", "The study, s", "Its CPU time over the loop's", "Cores busy", "MB in all"
    for [(loop, wall, cpu, memory)] in results.values():
        yield round(loop), round(wall), listed(cpu / loop, ".2f"), listed(cpu / wall), round(memory)


STUDIES = [
    Study(
        name="simulation",
        cells=[(1000,)],
        trial=trial,
        table=table,
        tiny=[(2,)],
        is_timed=True,
        inputs=["benchmarks/speed/clock.py"],
    )
]
