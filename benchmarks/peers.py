"""bayes_ssr beside its peers, in one run, on the same models and data, with the same draws.

    make benchmark
    python benchmarks/peers.py [posterior] [integral] [censored] [catalogue] [limit_states] [shaft]

Each sampler runs in a new process, after one untimed run that fills its caches on disk.
"""

import json
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import model_of, seconds, show

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.api.studies import simulate

CONTENDERS = Path(__file__).parent / "contenders"
RACES = {
    "lindley": ("bayes_ssr", "nutpie", "pymc", "numpyro", "stan"),
    "weibull": ("bayes_ssr", "nutpie", "pymc"),
}


def race(contender: str, model: str, refits: int) -> dict:
    command = [sys.executable, CONTENDERS / f"with_{contender}.py", model, str(refits)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    return json.loads(done.stdout.splitlines()[-1])


def posterior() -> None:
    from arviz_stats.base import array_stats

    show("Model", "Tool", "Mean R", "First fit s", "Refit s", "ESS of R", "ESS/s", "Ours/theirs")
    for model, contenders in RACES.items():
        speeds = []
        for contender in contenders:
            race(contender, model, 0)
            result = race(contender, model, 7)
            size, took = (
                array_stats.ess(np.array(result["draws"])).mean(),
                np.median(result["times"]),
            )
            speeds.append(size / took)
            numbers = (
                np.mean(result["draws"]),
                result["first"],
                took,
                round(size),
                round(speeds[-1]),
            )
            show(model, contender, *numbers, speeds[0] / speeds[-1])


def integral() -> None:
    """A Weibull strength and a lognormal stress, independent, since ``reliability`` needs that."""
    import matplotlib

    matplotlib.use("Agg")
    import openturns as ot
    from reliability import Distributions, Other_functions

    def ours(scale: object = 10.0, copula: object = None) -> object:
        strength, stress = (
            margins.Weibull(shape=8, scale=scale),
            margins.LogNormal(mu=1.5, sigma=0.3),
        )
        return ssr.Joint(strength=strength, stress=stress, copula=copula).failure_probability()

    def with_reliability() -> float:
        stress = Distributions.Lognormal_Distribution(mu=1.5, sigma=0.3)
        strength = Distributions.Weibull_Distribution(alpha=10, beta=8)
        return Other_functions.stress_strength(stress, strength, False, False)

    def with_openturns() -> float:
        return (ot.WeibullMin(10, 8) - ot.LogNormal(1.5, 0.3)).computeCDF(0)

    def by_monte_carlo() -> float:
        pair = ot.JointDistribution(
            [ot.WeibullMin(10, 8), ot.LogNormal(1.5, 0.3)], ot.FrankCopula(-12)
        )
        sample = np.array(pair.getSample(200_000))
        return np.mean(sample[:, 0] < sample[:, 1])

    show("Case", "Tool", "Failure probability", "ms", "Theirs/ours")
    for case, own, peers in (
        ("independent", ours, {"reliability": with_reliability, "OpenTURNS": with_openturns}),
        (
            "Frank",
            lambda: ours(copula=copulas.Frank(theta=-12)),
            {"OpenTURNS, sampled": by_monte_carlo},
        ),
    ):
        base = seconds(own, 51)
        show(case, "bayes_ssr", f"{own():.10g}", 1e3 * base, 1.0)
        for name, function in peers.items():
            took = seconds(function)
            show(case, name, f"{function():.10g}", 1e3 * took, took / base)
    show("Parameter sets", "Seconds", "Peak MB")
    for count in (4000, 40_000):
        scales, copula = np.linspace(6, 60, count), copulas.Frank(theta=-12)
        took = seconds(lambda: ours(scales, copula), 1)  # noqa: B023
        tracemalloc.start()
        ours(scales, copula)
        show(count, took, tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()


def censored() -> None:
    from surpyval import Weibull
    from surpyval.multivariate import Frank

    truth = ssr.Joint(
        strength=margins.Weibull(shape=3, scale=3),
        stress=margins.Weibull(shape=2, scale=2),
        copula=copulas.Frank(theta=5),
    )
    data = simulate(truth, 200, (0.4, 0.4), np.random.default_rng(1))
    x = np.column_stack([data.strength, data.stress])
    flags = np.column_stack([data.strength_censored, data.stress_censored])

    def ours() -> float:
        return model_of(truth).fit(data, "mle").params["copula_theta"]

    def theirs() -> float:
        return Frank.fit(x, c=flags, margins=[Weibull, Weibull], how="MLE").params[0]

    show("Tool", "Theta", "ms", "Theirs/ours")
    base = seconds(ours, 21)
    for name, function, took in (("bayes_ssr", ours, base), ("SurPyval", theirs, seconds(theirs))):
        show(name, f"{function():.5f}", 1e3 * took, took / base)


def catalogue() -> None:
    def process(code: str) -> float:
        start = "import bayes_ssr as ssr; data = ssr.datasets.load('kidney'); "
        command = [sys.executable, "-c", start + code]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 3)

    ranking = process("ssr.compare_models(data)")
    first = process("ssr.Model(strength='lindley', stress='lindley', copula='fgm').fit(data)")
    show("Ranking the catalogue s", "First Bayesian fit s", "Ratio")
    show(ranking, first, ranking / first)


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    """What a call gives, and its CPU time over all threads."""
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def limit_states() -> None:
    """The 14 public problems. An error is relative, and is the root mean square over the seeds."""
    from contenders.with_openturns import solve
    from limit_state_problems import Problem, public

    def ours(problem: Problem, seed: int) -> tuple[float, int]:
        state = problem.solved(seed)
        return state.failure_probability().value, state.calls

    theirs = {name: partial(solve, method=name) for name in ("FORM", "SORM", "subset")}
    tools, table = {"bayes_ssr": ours, **theirs}, []
    show("Problem", "Tool", "Pf/truth", "Error", "Calls", "ms")
    for problem in public():
        table.append([])
        for name, tool in tools.items():
            tool(problem, seed=99)
            seeds = range(10 if name in ("bayes_ssr", "subset") else 1)
            runs = [timed(tool, problem, seed=seed) for seed in seeds]
            found, calls, took = np.array([(*result, took) for result, took in runs]).T
            error = np.sqrt(np.mean((found / problem.pf - 1) ** 2))
            table[-1].append(row := [error, round(np.median(calls)), 1e3 * np.median(took)])
            show(problem.name, name, found.mean() / problem.pf, *row)
    errors, calls, times = np.array(table).T
    show("Tool", "Within 3%", "Within 10%", "No answer", "Median error", "Calls", "ms")
    for name, error, count, took in zip(tools, errors, calls, times, strict=True):
        counts = (int(x.sum()) for x in (error < 0.03, error < 0.1, np.isnan(error)))
        show(name, *counts, np.nanmedian(error), round(np.median(count)), np.median(took))
    # Subset sampling's error falls as the root of its time.
    ratios = times[-1] / times[0]
    show("Subset sampling's time over ours", "Median", "Least")
    for name, x in (("As run", ratios), ("At our error", ratios * (errors[-1] / errors[0]) ** 2)):
        show(name, np.median(x), x.min())


def shaft() -> None:
    """Two averaged variables and 4,000 draws, beside the default fit of 30 pairs."""
    import resource

    from limit_states import DIAMETER, SHAFT, shaft_samples

    kidney, rows = ssr.datasets.load("kidney"), []
    for number in range(11):
        _, base = timed(ssr.average, kidney, seed=number, progress=False)
        samples = shaft_samples(number).items()
        fits = {name: ssr.average(data, seed=number, progress=False) for name, data in samples}
        state, took = timed(ssr.limit_state, **SHAFT, variables=fits | {"d": DIAMETER}, seed=number)
        _, solving = timed(state.solve, "d", target=0.99999)
        rows.append([base, took, solving, took / base, solving / base])
    show("Of 10 samples", "Fit of 30 pairs s", "Limit state s", "Solve s", "State/fit", "Solve/fit")
    show("Median", *np.median(rows[1:], axis=0))  # The first pays for imports.
    show("Largest", *np.max(rows[1:], axis=0))
    print(f"The process peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (posterior, integral, censored, catalogue, limit_states, shaft):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
