"""Single tasks beside another way to do them: a peer's, or a built-in family's.

Each task gives two jobs, ours and the other. Both return the same quantity, which is checked.
"""

from functools import partial
from typing import Any

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.api.studies import simulate
from benchmarks.cases import model_of
from benchmarks.speed.clock import Job, cpu_seconds
from benchmarks.suite import Results, Study, Table, figures


def failure(copula: Any = None) -> float:
    strength, stress = margins.Weibull(shape=8, scale=10), margins.LogNormal(mu=1.5, sigma=0.3)
    return ssr.Joint(strength=strength, stress=stress, copula=copula).failure_probability()


def by_reliability(seed: int) -> tuple[Job, Job]:
    import matplotlib

    matplotlib.use("Agg")
    from reliability import Distributions, Other_functions

    def theirs() -> float:
        stress = Distributions.Lognormal_Distribution(mu=1.5, sigma=0.3)
        strength = Distributions.Weibull_Distribution(alpha=10, beta=8)
        return Other_functions.stress_strength(stress, strength, False, False)

    return failure, theirs


def by_a_difference(seed: int) -> tuple[Job, Job]:
    import openturns as ot

    return failure, lambda: (ot.WeibullMin(10, 8) - ot.LogNormal(1.5, 0.3)).computeCDF(0)


def by_sampling(seed: int) -> tuple[Job, Job]:
    import openturns as ot

    def theirs() -> float:
        both = [ot.WeibullMin(10, 8), ot.LogNormal(1.5, 0.3)]
        sample = np.array(ot.JointDistribution(both, ot.FrankCopula(-12)).getSample(200_000))
        return np.mean(sample[:, 0] < sample[:, 1])

    return lambda: failure(copulas.Frank(theta=-12)), theirs


def by_surpyval(seed: int) -> tuple[Job, Job]:
    from surpyval import Weibull
    from surpyval.multivariate import Frank

    truth = ssr.Joint(
        strength=margins.Weibull(shape=3, scale=3),
        stress=margins.Weibull(shape=2, scale=2),
        copula=copulas.Frank(theta=5),
    )
    data = simulate(truth, 200, (0.4, 0.4), np.random.default_rng(seed))
    x = np.column_stack([data.strength, data.stress])
    flags = np.column_stack([data.strength_censored, data.stress_censored])

    def ours() -> float:
        return model_of(truth).fit(data, "mle").params["copula_theta"]

    def theirs() -> float:
        return Frank.fit(x, c=flags, margins=[Weibull, Weibull], how="MLE").params[0]

    return ours, theirs


def by_lifelines(seed: int) -> tuple[Job, Job]:
    import pandas as pd
    from lifelines import WeibullAFTFitter

    x = np.repeat([1.0, 10, 20, 50], 10)
    y = 4.6 * x ** (-1 / 6) * np.random.default_rng(seed).weibull(6, len(x))
    data, rows = ssr.Data(strength=y, covariates={"x": x}), pd.DataFrame({"y": y, "x": np.log(x)})
    return (
        lambda: ssr.Model(strength="weibull", strength_by="log(x)").fit(data, "mle").loglik,
        lambda: WeibullAFTFitter().fit(rows, "y").log_likelihood_,
    )


FORMULAS = "1 - exp(-(x/scale)**shape)", "1 - exp(-lam*x**k)"
FAMILIES = [ssr.family(cdf=formula) for formula in FORMULAS]


def by_the_built_in(seed: int, **options: str) -> tuple[Job, Job]:
    """Two samples of 30, fitted with R's interval. The two formulas take turns."""
    x, y = np.random.default_rng(seed).weibull([[5], [3]], (2, 30)) * [[500], [350]]
    data = ssr.Data(strength=x, stress=y, paired=False)

    def reliability(family: Any) -> float:
        model = ssr.Model(strength=family, stress=family)
        return model.fit(data, seed=seed, progress=False, **options).reliability().value

    return partial(reliability, FAMILIES[seed % 2]), partial(reliability, "bayes_ssr.weibull")


PEERS = {
    "reliability": ("One R, independent", "reliability", by_reliability),
    "difference": (
        "One R, independent",
        "OpenTURNS, as a difference of distributions",
        by_a_difference,
    ),
    "sampling": ("One R, Frank copula", "OpenTURNS, by 200,000 draws, to 2 digits", by_sampling),
    "surpyval": ("A censored Weibull-Frank MLE, on 200 pairs", "SurPyval", by_surpyval),
    "lifelines": ("A Weibull regression's MLE, on 40 values", "lifelines", by_lifelines),
}
TASKS = PEERS | {
    key: (f"A Weibull by formula, by {title}", "The built-in", partial(by_the_built_in, **options))
    for key, title, options in (
        ("mle", "MLE", {"method": "mle"}),
        ("importance", "importance sampling", {"sampler": "importance"}),
        ("nuts", "NUTS", {"sampler": "nuts"}),
    )
}


def trial(number: int, task: str, count: int) -> np.ndarray:
    """The median CPU times of our job and the other, over so many data sets."""
    times = []
    for seed in range(count):
        jobs = TASKS[task][2](seed)
        # The untimed calls also import and compile. The tolerance allows for sampling error.
        np.testing.assert_allclose(*(job() for job in jobs), rtol=0.05)
        times.append([cpu_seconds(job, 3) for job in jobs])
    return np.median(times, axis=0)


def table(results: Results) -> Table:
    yield "Task", "Beside", "Our time over theirs"
    for (task, _), [(ours, theirs)] in results.items():
        yield *TASKS[task][:2], figures(ours / theirs, 2)


STUDIES = [
    Study(
        name="tasks",
        cells=[(task, 10) for task in TASKS],
        trial=trial,
        table=table,
        tiny=[(task, 1) for task in (*PEERS, "mle")],
        is_timed=True,
        peers=list(PEERS),
        inputs=["benchmarks/speed/clock.py"],
    )
]
