"""The questions that are most apt to stall, each on ten varied sets of simulated data.

    python benchmarks/stalls.py [WORD ...]

Each CPU time is a multiple of that of the default fit of 30 pairs, which is timed between the
questions. With words, only the questions whose names hold one of them are timed.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cases import show

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

SETS = 10
type Job = Callable[[], Any]
average = partial(ssr.average, progress=False)


def truth(k: int) -> ssr.Joint:
    """The first three share one distribution. The rest vary families, spreads and dependence."""
    if k < 3:
        strength, stress = margins.Weibull(shape=12, scale=520), margins.Normal(mu=280, sigma=30)
        return ssr.Joint(strength=strength, stress=stress, copula=copulas.Gaussian(rho=-0.3))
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


def target_for(fit: ssr.AveragedFit) -> float:
    """One that is likely to hold but is not yet shown, which is when a plan is wanted."""
    return float(np.clip(np.quantile(fit.reliability().draws, 0.3), 0.9, 1 - 1e-9))


def required_proof(k: int) -> Job:
    return partial(average(truth(k).sample(30, k + 1), seed=1).required_proof, 0.9999)


def proof_above_a_narrow_load(k: int) -> Job:
    data = ssr.Data(strength=truth(k).sample([30, 26, 12][k % 3], k + 1).strength)
    load = [margins.Normal, margins.LogNormal, margins.Gumbel][k % 3]
    fit = average(data, stress=load.from_moments(mean=300, sd=[5, 2, 8, 3][k % 4]), seed=1)
    return lambda: repr(fit.verdict(0.9999, proof=[350, 380, 340, 400, 360][k % 5]))


def plan_in_batches(k: int, paired: bool) -> Job:
    load = {} if paired else {"stress": truth(k).stress if k % 2 else 330}
    fit = average(in_batches(k, paired), seed=1, **load)
    return partial(fit.plan, target_for(fit), progress=False)


def report_on_pairs_in_batches(k: int) -> Job:
    fit = average(in_batches(k, paired=True), seed=1)

    def job() -> None:
        with tempfile.TemporaryDirectory() as folder:
            fit.report(Path(folder) / "report.html", target=0.999)

    return job


def effects_of_batches(k: int, lots: int) -> Job:
    """The fit is of one family, since an average of so many lots takes a minute."""
    model = ssr.Model(strength=["weibull", "lognormal", "normal"][k % 3])
    data = in_batches(k, False, lots, [5, 3, 8, 2][k % 4])
    fit = model.fit(data, sampler="importance", seed=1, progress=False)
    return lambda: fit.batches


def pareto_in_batches(k: int) -> Job:
    rng, sites = np.random.default_rng(k), [5, 8, 4, 12][k % 4]
    labels = np.repeat(np.arange(sites), [12, 10, 25, 6][k % 4])
    peaks = margins.GeneralizedPareto(threshold=0, scale=8, xi=rng.uniform(-0.2, 0.3))
    values = peaks.sample(len(labels), k) * np.exp(rng.normal(0, 0.1 * (k % 3), sites))[labels]
    data, model = (
        ssr.Data(stress=30 + values, stress_batch=labels),
        ssr.Model(stress="generalizedpareto(threshold=30)"),
    )
    return lambda: repr(model.fit(data, "mle"))


class Question(NamedTuple):
    """What prepares the job for a data set, and the multiple that the job should stay within."""

    name: str
    job: Callable[[int], Job]
    allowed: int


QUESTIONS = (
    Question("`required_proof`, on an average of pairs", required_proof, 3),
    Question("A verdict with a proof far above a narrow load", proof_above_a_narrow_load, 1),
    Question("`plan` with batches, for strengths", partial(plan_in_batches, paired=False), 5),
    Question("`plan` with batches, for pairs", partial(plan_in_batches, paired=True), 30),
    Question("A report on an average of pairs in batches", report_on_pairs_in_batches, 5),
    Question("`fit.batches`, for 200 lots", partial(effects_of_batches, lots=200), 1),
    Question("`fit.batches`, for 2,000 lots", partial(effects_of_batches, lots=2000), 5),
    Question("A generalised Pareto's MLE with batches", pareto_in_batches, 3),
)


def cpu_seconds(job: Job) -> float:
    start = time.process_time()
    try:
        job()
    except ssr.InputError as error:
        print(f"Refused: {error}", file=sys.stderr)
    return time.process_time() - start


def unit_seconds() -> float:
    """The median time of the default fit of 30 pairs."""
    fits = (partial(average, truth(k).sample(30, k + 1), seed=1) for k in (0, 4, 8))
    return float(np.median([cpu_seconds(fit) for fit in fits]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    show("Question", "Median", "Worst", "Aim", "The unit, in seconds")
    for name, job, allowed in QUESTIONS:
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            unit = unit_seconds()
            times = np.array([cpu_seconds(job(k)) for k in range(SETS)]) / unit
            show(name, float(np.median(times)), float(times.max()), allowed, unit)
