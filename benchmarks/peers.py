"""bayes_ssr beside its peers, in one run, on the same models and data, with the same draws.

    make benchmark
    python benchmarks/peers.py [posterior] [integral] [censored] [catalogue]

Each sampler runs in a new process, after one untimed run that fills its caches on disk.
"""

import json
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from cases import model_of, seconds, show

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.api.studies.replication import simulate

CONTENDERS = Path(__file__).parent / "contenders"
RACES = {"lindley": ("bayes_ssr", "pymc", "numpyro", "stan"), "weibull": ("bayes_ssr", "pymc")}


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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (posterior, integral, censored, catalogue):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
