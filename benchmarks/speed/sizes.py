"""The slowest ordinary jobs, and the growth of time and memory with their size.

Each job is prepared for the k-th of several varied, simulated data sets, and only then timed.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from benchmarks.cases import average
from benchmarks.speed.clock import Job, cpu_seconds, peak_megabytes
from benchmarks.suite import Results, Study, Table, figures


def truth(k: int) -> ssr.Joint:
    """The families, the spreads and the dependence all vary with k."""
    rng = np.random.default_rng(k)
    strong = [margins.Weibull, margins.LogNormal, margins.Normal][k % 3]
    heavy = [margins.Gumbel, margins.LogNormal, margins.Normal, margins.Gamma][k % 4]
    return ssr.Joint(
        strength=strong.from_moments(mean=500, cv=rng.uniform(0.04, 0.14)),
        stress=heavy.from_moments(mean=rng.uniform(220, 320), cv=rng.uniform(0.05, 0.18)),
        copula=copulas.Gaussian(rho=rng.uniform(-0.5, 0.6)),
    )


def in_batches(k: int, paired: bool, lots: int = 0, size: int = 0) -> ssr.Data:
    """By default, about 30 parts in 3 to 10 lots, which differ by 1% to 8%."""
    rng, lots = np.random.default_rng(100 + k), lots or [5, 6, 3, 10][k % 4]
    labels = np.repeat(np.arange(lots), size or 30 // lots)
    pairs = truth(k).sample(len(labels), k + 1)
    strength = pairs.strength * np.exp(rng.normal(0, rng.uniform(0.01, 0.08), lots))[labels]
    loads = {"stress": pairs.stress} if paired else {}
    return ssr.Data(strength=strength, strength_batch=labels, **loads)


def rows(k: int, count: int) -> Job:
    return partial(average, truth(k).sample(count, k + 1), 1)


def levels(k: int, count: int) -> Job:
    parts = in_batches(k, False, count, [5, 3, 8, 4][k % 4])
    labels = [f"m{i}" for i in parts.strength_batch]
    data = ssr.Data(strength=parts.strength, covariates={"mix": labels})
    return lambda: average(data, 1, strength_by="mix").at(mix="m0").basis("B")


def lots(k: int, count: int) -> Job:
    data = in_batches(k, False, count, 3)
    return lambda: average(data, 1).basis("B")


def groups(k: int, count: int) -> Job:
    parts = in_batches(k, False, count, 18)
    data = ssr.Data(strength=parts.strength, covariates={"group": parts.strength_batch})
    return lambda: ssr.tabulate(data.groups("group"), seed=1, progress=False)


def variables(k: int, count: int) -> Job:
    """A sum of strengths against a sum of loads. Each is an average of 20 values."""
    fits = {}
    for i in range(count):
        pairs, role = truth(k + i).sample(20, k + i), ("strength", "stress")[i % 2]
        fits[f"v{i}"] = average(ssr.Data(**{role: getattr(pairs, role)}), i)
    strengths, loads = ("+".join(list(fits)[first::2]) for first in (0, 1))
    sides = {"strength": strengths, "stress": f"1.45*({loads})"}
    return lambda: repr(ssr.limit_state(**sides, variables=fits, seed=1).failure_probability())


def report(k: int, count: int) -> Job:
    fit = average(in_batches(k, True, count), 1)

    def job() -> None:
        with tempfile.TemporaryDirectory() as folder:
            fit.report(Path(folder) / "report.html", target=0.999)

    return job


def plan(k: int, count: int) -> Job:
    fit = average(in_batches(k, True, count), 1)
    # A plan is wanted for a target that is likely to hold but is not yet shown.
    target = float(np.clip(np.quantile(fit.reliability().draws, 0.3), 0.9, 1 - 1e-9))
    return lambda: repr(fit.plan(target, progress=False))


JOBS: dict[str, tuple[Callable[[int, int], Job], str]] = {
    "rows": (rows, "An average of {} pairs"),
    "lots": (lots, "An average of {} lots of 3"),
    "levels": (levels, "An average by a label of {} levels"),
    "groups": (groups, "A table of {} groups of 18"),
    "variables": (variables, "A limit state with {} fitted variables"),
    "report": (report, "A report on an average of pairs in batches"),
    "plan": (plan, "A plan for an average of pairs in batches"),
}


def measure(k: int, name: str, count: int) -> list[float]:
    """The job's CPU time, and the peak memory of the process so far."""
    average(ssr.Data(strength=truth(k).sample(10, k).strength), 1)  # This pays for the imports.
    return [cpu_seconds(JOBS[name][0](k, count)), peak_megabytes()]


def beside_the_default(k: int, name: str, count: int) -> list[float]:
    """The default fit comes last, so that it does not add to the peak."""
    return [*measure(k, name, count), cpu_seconds(rows(k, 30))]


def slow_table(results: Results) -> Table:
    yield "Work", "Median", "Worst", "Peak MB: median, worst", "The unit, s"
    for (name, count), trials in results.items():
        seconds, memory, units = np.transpose(trials)
        unit = np.median(units)
        times = (figures(x / unit, 2) for x in (np.median(seconds), seconds.max()))
        peaks = f"{np.median(memory):.0f}, {memory.max():.0f}"
        yield JOBS[name][1].format(f"{count:,}"), *times, peaks, figures(unit, 2)


def at_both_sizes(k: int, name: str, usual: int, large: int) -> list[float]:
    """The smaller comes first, since a process's peak never falls."""
    return [*measure(k, name, usual), *measure(k, name, large)]


def growth_table(results: Results) -> Table:
    yield "Work", "Usual, s", "Ten times, s", "Growth: median, worst", "Usual, MB", "Ten times, MB"
    for (name, usual, large), trials in results.items():
        first, first_peak, second, second_peak = np.transpose(trials)
        yield (
            JOBS[name][1].format(f"{usual} or {large}"),
            *(figures(np.median(x), 2) for x in (first, second)),
            figures([np.median(second / first), np.max(second / first)], 2),
            *(round(np.median(x)) for x in (first_peak, second_peak)),
        )


USUAL = {"rows": 30, "lots": 6, "levels": 4, "groups": 5, "variables": 2}
timed = partial(Study, is_timed=True, inputs=["benchmarks/speed/clock.py"])
STUDIES = [
    timed(
        name="slow-sizes",
        # A count of 0 lets the number of batches vary with the data set.
        cells=[
            ("levels", 36),
            ("lots", 1800),
            ("variables", 10),
            ("variables", 20),
            ("report", 0),
            ("plan", 0),
        ],
        trial=beside_the_default,
        samples=10,
        table=slow_table,
        tiny=[("report", 0), ("plan", 0)],
    ),
    timed(
        name="growth",
        cells=[(name, count, 10 * count) for name, count in USUAL.items()],
        trial=at_both_sizes,
        samples=5,
        table=growth_table,
        tiny=[(name, 2, 4) for name in ("lots", "levels", "groups", "variables")],
    ),
]
