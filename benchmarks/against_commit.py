"""The CPU time of a NUTS refit and of R at 4,000 parameter sets, beside an earlier commit.

    python benchmarks/against_commit.py COMMIT

Each version runs in a process of its own, and the two take turns, so that both meet the same load.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

ROOT, TURNS = Path(__file__).parents[1], 11


def jobs() -> dict[str, Callable[[], Any]]:
    import bayes_ssr as ssr
    from bayes_ssr import copulas, margins

    def weibulls(noise: np.ndarray, copula: Any) -> ssr.Joint:
        strength = margins.Weibull(shape=6 * noise[0], scale=10 * noise[1] ** 0.3)
        stress = margins.Weibull(shape=4 * noise[2], scale=6 * noise[3] ** 0.3)
        return ssr.Joint(strength=strength, stress=stress, copula=copula)

    def refit(data: ssr.Data, **model: str) -> Callable[[], Any]:
        return partial(ssr.Model(**model).fit, data, seed=1, cores=1, progress=False)

    noise = np.random.default_rng(1).lognormal(0, 0.15, (5, 4000))
    pairs = weibulls(np.ones(4), copulas.Frank(theta=3)).sample(30, 1)
    spread = ssr.Joint(
        strength=margins.Weibull(shape=8, scale=np.linspace(6, 60, 4000)),
        stress=margins.LogNormal(mu=1.5, sigma=0.3),
        copula=copulas.Frank(theta=-12),
    )
    kidney = ssr.datasets.load("kidney")
    return {
        "A refit of FGM-Lindley": refit(kidney, strength="lindley", stress="lindley", copula="fgm"),
        "A refit of Weibull-Frank": refit(
            pairs, strength="weibull", stress="weibull", copula="frank"
        ),
        "R of Weibull-Frank": weibulls(noise, copulas.Frank(theta=3 * noise[4])).reliability,
        "R of Weibull-lognormal": spread.failure_probability,
        "R of Weibull-Gaussian": weibulls(noise, copulas.Gaussian(rho=0.4 * noise[4])).reliability,
    }


def serve() -> None:
    """Time every job once for each line that is read."""
    warnings.simplefilter("ignore")
    named = jobs()
    for _ in sys.stdin:
        times = []
        for name, job in named.items():
            start = time.process_time()
            job()
            times.append(f"{name}={time.process_time() - start}")
        print(*times, sep=";", flush=True)


def times_in(folders: list[Path]) -> list[dict[str, float]]:
    """Each version's median times. The first turn compiles, and does not count."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers: list[Any] = [
        subprocess.Popen(
            [sys.executable, __file__], env=os.environ | {"PYTHONPATH": str(f)}, **pipes
        )
        for f in folders
    ]
    found: list[list[dict[str, str]]] = [[] for _ in workers]
    for _ in range(TURNS + 1):
        for worker, turns in zip(workers, found, strict=True):
            print(file=worker.stdin, flush=True)
            turns.append(dict(part.split("=") for part in worker.stdout.readline().split(";")))
    for worker in workers:
        worker.communicate()
    return [{k: np.median([float(t[k]) for t in turns[1:]]) for k in turns[0]} for turns in found]


def main(commit: str) -> None:
    archive = subprocess.check_output(["git", "archive", commit, "bayes_ssr"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        before, now = times_in([Path(folder), ROOT])
    print("| Job | Before, ms | Now, ms | Ratio |")
    for name, then in before.items():
        print(f"| {name} | {1000 * then:.0f} | {1000 * now[name]:.0f} | {now[name] / then:.2f} |")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else serve()
