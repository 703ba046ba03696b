"""NUTS as the sample grows, and memory over many refits and under a large report."""

import resource
import tempfile
from functools import partial
from pathlib import Path

import psutil
from cases import TIES, TYPICAL, model_of, seconds, show

import bayes_ssr as ssr


def main() -> None:
    truth = ssr.Joint(strength=TYPICAL[0], stress=TYPICAL[0], copula=TIES[0])
    fit = partial(model_of(truth).fit, progress=False)
    show("Refits", "Resident MB")
    for seed in range(1001):
        fit(truth.sample(30, seed), seed=seed, chains=2, draws=200, tune=200)
        if seed in (10, 100, 500, 1000):
            show(seed, round(psutil.Process().memory_info().rss / 1e6))
    show("Pairs", "Seconds", "Seconds for each 1,000")
    for n in (1000, 3000, 10_000):
        fits = []
        took = seconds(lambda: fits.append(fit(truth.sample(n, 1), seed=1)), 1)  # noqa: B023
        show(n, took, took / n * 1000)
    with tempfile.TemporaryDirectory() as folder:
        took = seconds(partial(fits[0].report, Path(folder) / "report.html", target=0.9), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"The report on 10,000 pairs took {took:.0f} s. Peak memory was {peak:.0f} MiB.")


if __name__ == "__main__":
    main()
