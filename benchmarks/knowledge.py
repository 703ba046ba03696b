"""What a stated range of the coefficient of variation buys, and what it costs if it is wrong.

    python benchmarks/knowledge.py [samples]
    python benchmarks/knowledge.py --speed
    python benchmarks/knowledge.py --reference

Strengths are simulated from a normal, a lognormal and a Weibull with a mean of 500, and fitted by
``ssr.average``. The load is a constant, at which the true failure probability is 1e-3. Each bound
has 95% confidence, so it should be unsafe in at most 5% of samples.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from cases import show
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr import margins

TRUTHS = (margins.Normal, margins.LogNormal, margins.Weibull)
SIZES, MORE_SIZES = (3, 5, 10, 30), (7, 15, 20, 50)
RANGE, MEAN, FAILURE = (0.05, 0.10), 500.0, 1e-3
WRONG = {"14%": 0.14, "21%": 0.21}


def stated(case: str, cv: float, rng: np.random.Generator) -> dict[str, Any]:
    """The keywords of the average. A range for the mean holds the truth anywhere within it."""
    if case == "none":
        return {}
    if case == "fixed":
        return {"fixed": {"strength_cv": cv}}
    priors = {"strength_cv": RANGE}
    if case == "with mean":
        low = MEAN - 60 * rng.random()
        priors["strength_mean"] = low, low + 60
    return {"priors": priors}


def records(case: str, n: int, samples: int) -> Iterator[dict[str, Any]]:
    """One for each sample. Cases in which the range is right all see the same samples."""
    for index, family in enumerate(TRUTHS):
        for number in range(samples):
            rng = np.random.default_rng([index, n, number])
            truth = family.from_moments(
                mean=MEAN, cv=(cv := WRONG.get(case) or rng.uniform(*RANGE))
            )
            data = ssr.Data(strength=truth.sample(n, rng))
            load, known = float(truth.ppf(FAILURE)), stated(case, cv, rng)
            fit = ssr.average(data, stress=load, **known, seed=number, progress=False)
            yield {
                "case": case,
                "n": n,
                "truth": family.__name__,
                "A ratio": fit.basis("A") / truth.ppf(0.01),
                "B": fit.basis("B") > truth.ppf(0.1),
                "A": fit.basis("A") > truth.ppf(0.01),
                "Pf": fit.failure_probability(side="upper").upper < FAILURE,
                "conflict": any(concern.kind == "knowledge_conflict" for concern in fit.concerns),
            }


def percentages(rows: pd.DataFrame, *columns: str) -> list[str]:
    return [f"{100 * rows[column].mean():.1f}" for column in columns]


def tests_worth(ratio: float, alone: pd.Series) -> float:
    """The number of tests that give this median A-basis with no knowledge, by interpolation."""
    return float(np.interp(ratio, alone, alone.index**-0.5, right=np.nan) ** -2)


def show_study(table: pd.DataFrame) -> None:
    right, alone = table[table["case"] == "range"], table[table["case"] == "none"]
    medians = alone.groupby("n")["A ratio"].median()
    show("n", "A alone", "A with it", "Gain %", "Worth n", "B %", "A %", "Pf %", "Alarms %")
    for n, rows in right.groupby("n"):
        ratio = rows["A ratio"].median()
        gain, worth = 100 * (ratio / medians[n] - 1), tests_worth(ratio, medians)
        figures = f"{medians[n]:.3f}", f"{ratio:.3f}", f"{gain:.1f}", f"{worth:.1f}"
        show(n, *figures, *percentages(rows, "B", "A", "Pf", "conflict"))
    show("all", *[""] * 4, *percentages(right, "B", "A", "Pf", "conflict"))
    show("Case", "Truth", "B %", "A %", "Pf %", "Alarms %")
    for case in ("none", "range", "with mean", "fixed"):
        own = table[(table["case"] == case) & table["n"].isin(SIZES)]
        for truth, rows in [*own.groupby("truth"), ("all", own)]:
            show(case, truth, *percentages(rows, "B", "A", "Pf", "conflict"))
    show("True CV", "n", "A ratio", "A unsafe %", "Warned %", "Unsafe and silent %")
    wrong = table[table["case"].isin(WRONG)].assign(silent=lambda t: t["A"] & ~t["conflict"])
    for (case, n), rows in wrong.groupby(["case", "n"]):
        ratio = f"{rows['A ratio'].median():.2f}"
        show(case, n, ratio, *percentages(rows, "A", "conflict", "silent"))


def timed_cases(rng: np.random.Generator) -> Iterator[tuple[str, ssr.Data, dict[str, Any]]]:
    def values(n: int, mean: float = MEAN) -> np.ndarray:
        return rng.lognormal(np.log(mean), 0.07, n)

    yield "5 strengths", ssr.Data(strength=values(5)), {}
    yield "30 strengths", ssr.Data(strength=values(30)), {}
    x = values(30)
    yield "30, half censored", ssr.Data(strength=x.clip(max=MEAN), strength_censored=x > MEAN), {}
    yield (
        "5 and 30, unpaired",
        ssr.Data(strength=values(5), stress=values(30, 330), paired=False),
        {},
    )
    yield "30 pairs", ssr.Data(strength=values(30), stress=values(30, 330)), {}
    temps = {"temp": np.tile([20, 60, 100], 6)}
    yield "18, a formula", ssr.Data(strength=values(18), covariates=temps), {"strength_by": "temp"}
    x = values(20) * np.repeat(rng.lognormal(0, 0.03, 5), 4)
    yield "20 in 5 batches", ssr.Data(strength=x, strength_batch=np.repeat(list("abcde"), 4)), {}


def show_speed() -> None:
    """CPU time with the checks included, as the median of 15 seeds, beside no knowledge."""
    cases = ("none", "range", "with mean", "fixed")
    show("Data", "No knowledge, s", *(f"{case}, times that" for case in cases[1:]))
    rng = np.random.default_rng(1)
    for name, data, more in timed_cases(rng):
        fit = partial(ssr.average, data, **more, progress=False)
        seconds = np.empty((16, len(cases)))
        for seed, column in np.ndindex(seconds.shape):
            start = time.process_time()
            fit(**stated(cases[column], 0.07, rng), seed=seed)
            seconds[seed, column] = time.process_time() - start
        base, *rest = np.median(seconds[1:], axis=0)  # The first round warms up.
        show(name, f"{base:.3f}", *(f"{x / base:.2f}" for x in rest))


def predicted_from_draws(fit: ssr.BayesianFit, p: float) -> float:
    """A lognormal's predictive quantile from the draws, in place of the package's closed form."""
    mu, sigma = (fit.idata["posterior"][f"strength_{k}"].to_numpy() for k in ("mu", "sigma"))
    return float(np.exp(optimize.brentq(lambda y: stats.norm.cdf(y, mu, sigma).mean() - p, 0, 9)))


def show_reference() -> None:
    """The figures of EN 1990 and JCSS, and an A-basis by each sampler, over 10 seeds."""

    def fits(model: ssr.Model, values: Any, sampler: str) -> list[ssr.BayesianFit]:
        data = ssr.Data(strength=values)
        return [model.fit(data, sampler=sampler, seed=seed, progress=False) for seed in range(10)]

    def spread(figures: list[float]) -> str:
        return f"{np.mean(figures):.2f} ± {np.std(figures, ddof=1):.2f}"

    cores, cubes = [31.2, 36.8, 28.9, 34.5, 33.1], [36.2, 41.5, 33.8, 39.0, 37.4]
    flat = {"strength": {"dist": "NormalGamma", "n": 0, "nu": 0}}
    c25 = {"strength": {"dist": "NormalGamma", "mu": 3.65, "n": 3, "sigma": 0.12, "nu": 10}}
    show("Case", "Chance", "predictive_quantile", "Draws of NUTS", "Draws of importance sampling")
    for name, values, priors, fixed in (
        ("EN 1990, V unknown", cores, flat, {}),
        ("EN 1990, V = 0.15", cores, flat, {"strength_cv": 0.15}),
        ("JCSS, C25", cubes, c25, {}),
    ):
        model = ssr.Model(strength="lognormal", priors=priors, fixed=fixed)
        both = [fits(model, values, sampler) for sampler in ("nuts", "importance")]
        for p in (0.05, 0.001):
            own = spread([fit.predictive_quantile("strength", p) for fit in both[1]])
            show(name, p, own, *(spread([predicted_from_draws(f, p) for f in x]) for x in both))
    show("Family", "A-basis by NUTS", "By importance sampling", "The same in Pa, over 1e6")
    five = np.array([512, 478, 530, 495, 467.0])
    for family in ("normal", "lognormal", "weibull"):
        row: list[str] = []
        for sampler, unit in (("nuts", 1), ("importance", 1), ("importance", 1e6)):
            ranges = {"strength_cv": RANGE, "strength_mean": (450 * unit, 520 * unit)}
            found = fits(ssr.Model(strength=family, priors=ranges), five * unit, sampler)
            row.append(spread([fit.basis("A") / unit for fit in found]))
        show(family, *row)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssr.FitWarning)
    if "--speed" in sys.argv:
        show_speed()
    elif "--reference" in sys.argv:
        show_reference()
    else:
        samples = int([*sys.argv, 200][1])
        cells = [
            (case, n) for case in ("none", "range", "with mean", "fixed", *WRONG) for n in SIZES
        ]
        cells += [("none", n) for n in MORE_SIZES]
        show_study(pd.DataFrame([row for cell in cells for row in records(*cell, samples)]))
