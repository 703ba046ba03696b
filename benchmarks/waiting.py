"""How long each later question takes, as a multiple of the default fit, and its memory.

python benchmarks/waiting.py
"""

import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from cases import show

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

LOAD = margins.Gumbel(loc=250, scale=18)
TRUTH = ssr.Joint(
    strength=margins.Weibull(shape=14, scale=520), stress=LOAD, copula=copulas.Gaussian(rho=0.3)
)
TARGET, REPEATS = 0.9999, 3


def fitted(paired: bool, n: int, seed: int) -> ssr.AveragedFit:
    data = SAMPLES[n, seed]
    if paired:
        return ssr.average(data, seed=seed, progress=False)
    return ssr.average(ssr.Data(strength=data.strength), stress=LOAD, seed=seed, progress=False)


SAMPLES = {(n, k): TRUTH.sample(n, k) for n in (30, 10**4, 10**5) for k in range(REPEATS)}


def questions(paired: bool, folder: Path) -> dict[str, Callable[[ssr.AveragedFit], Any]]:
    return {
        "The fit itself": lambda fit: fitted(paired, 30, fit.seed),
        "required_factor": lambda fit: fit.required_factor(TARGET),
        "required_proof": lambda fit: fit.required_proof(TARGET),
        "report, with a target": lambda fit: fit.report(folder / "report.html", target=TARGET),
        "plan, three sizes": lambda fit: fit.plan(TARGET, progress=False),
        "The average on 10,000": lambda fit: fitted(paired, 10**4, fit.seed),
        "The average on 100,000": lambda fit: fitted(paired, 10**5, fit.seed),
    }


def measured(paired: bool, ask: Callable[[ssr.AveragedFit], Any]) -> tuple[float, float, float]:
    """Each time is of a fresh fit, which remembers no answer, and beside that fit's own time."""
    tracemalloc.start()  # This first run also pays for the imports.
    fit = fitted(paired, 30, 0)
    ask(fitted(paired, 30, 0))
    tracemalloc.reset_peak()
    held = tracemalloc.get_traced_memory()[0]
    ask(fit)
    peak = tracemalloc.get_traced_memory()[1] - held
    tracemalloc.stop()
    times = []
    for seed in range(REPEATS):
        start = time.perf_counter()
        fit = fitted(paired, 30, seed)
        middle = time.perf_counter()
        ask(fit)
        times.append([took := time.perf_counter() - middle, took / (middle - start)])
    seconds, multiple = np.median(times, axis=0)
    return seconds, multiple, peak / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for paired in (True, False):
            show("30 pairs" if paired else "30 strengths", "Seconds", "Times the fit", "Peak MB")
            for name, ask in questions(paired, Path(folder)).items():
                show(name, *measured(paired, ask))
