"""Coverage with conditions and with batches, and the cost of each.

    python benchmarks/structure.py conditions batches averaged speed

`speed` needs lifelines, which `make benchmark` installs in .venv-peers.
"""

import subprocess
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from cases import seconds, show
from joblib import Parallel, delayed
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.questions.classical import ANOVA, classical_limits

SAMPLES = 300
QUIET: dict[str, Any] = {"progress": False, "draws": 500}


def repeated(task: Callable[..., Any], count: int, cell: int, *arguments: Any) -> np.ndarray:
    rngs = (np.random.default_rng([23, cell, k]) for k in range(count))
    return np.array(Parallel(-1, batch_size=10)(delayed(task)(rng, *arguments) for rng in rngs))


class Conditions(NamedTuple):
    """The truth at each x, the values of x tested, what to fit, and two values to ask about."""

    truth: Callable[[Any], ssr.Joint]
    tested: np.ndarray
    families: dict[str, str]
    common: dict[str, Any]
    asked: tuple[float, float]
    stop: float = np.inf


def _hot(celsius: Any) -> ssr.Joint:
    mu = -10.5 + 0.6 * 11605 / (celsius + 273.15)
    return ssr.Joint(strength=margins.LogNormal(mu=mu, sigma=0.6), stress=1000)


def _long(length: Any) -> ssr.Joint:
    return ssr.Joint(strength=margins.Weibull(shape=6, scale=4.6 * length ** (-1 / 6)), stress=0.7)


def _trend(year: Any) -> ssr.Joint:
    return ssr.Joint(
        strength=margins.Normal(mu=500 - 0.8 * (year - 2000), sigma=25),
        stress=margins.Gumbel(loc=330 + 0.5 * (year - 2000), scale=15),
        copula=copulas.Gaussian(rho=0.4),
    )


DESIGNS = {
    "Three temperatures, 15 each, with run-outs": Conditions(
        _hot,
        np.repeat([80.0, 105, 130], 15),
        {"strength": "lognormal"},
        {"stress": 1000, "strength_by": "arrhenius(x)"},
        (85, 65),
        stop=8000,
    ),
    "Four lengths, 10 each": Conditions(
        _long,
        np.repeat([1.0, 10, 20, 50], 10),
        {"strength": "weibull"},
        {"stress": 0.7, "strength_by": "log(x)"},
        (15, 300),
    ),
    "40 pairs with a trend": Conditions(
        _trend,
        np.arange(1981.0, 2021),
        {"strength": "normal", "stress": "gumbel", "copula": "gaussian"},
        {"strength_by": "x", "stress_by": "x"},
        (2005, 2040),
    ),
}


def with_conditions(design: Conditions, rng: np.random.Generator) -> ssr.Data:
    x, y = design.truth(design.tested).parts.draw(rng, design.tested.shape).T
    return ssr.Data(
        strength=np.minimum(x, design.stop),
        strength_censored=x > design.stop,
        stress=None if "stress" in design.common else y,
        covariates={"x": design.tested},
    )


def missed(rng: np.random.Generator, design: Conditions) -> list[list[list[bool]]]:
    """By rule and by place: whether the truth is above the interval, and whether it is below."""
    warnings.simplefilter("ignore")
    data, model = with_conditions(design, rng), ssr.Model(**design.families, **design.common)
    fits = (
        model.fit(data, sampler="importance", seed=rng, **QUIET),
        ssr.average(data, **design.common, seed=rng, **QUIET),
    )
    truths = {x: design.truth(x).failure_probability() for x in design.asked}
    found = ([(fit.at(x=x).failure_probability(), p) for x, p in truths.items()] for fit in fits)
    return [[[e.upper < p, e.lower > p] for e, p in row] for row in found]


def conditions() -> None:
    show("Design", "At", "Pf", "Named: covered %", "Unsafe %", "Average: covered %", "Unsafe %")
    for i, (name, design) in enumerate(DESIGNS.items()):
        rates = 100 * repeated(missed, SAMPLES, i, design).mean(axis=0)
        for j, x in enumerate(design.asked):
            cells = (f"{v:.1f}" for rule in rates[:, j] for v in (100 - rule.sum(), rule[0]))
            failure = f"{design.truth(x).failure_probability():.0e}"
            show(name * (not j), f"{x}, {('inside', 'outside')[j]}", failure, *cells)


LAYOUTS, SHARES = ((3, 6), (5, 6), (10, 3), (5, 20)), (0, 0.25, 0.5, 0.75)
SCORES = np.linspace(-8, 8, 801)


class Batched(NamedTuple):
    """Weibull parts come in unequal batches, and their test stops at the 75th percentile."""

    family: str
    count: int
    size: int
    share: float

    def given(self, scores: np.ndarray) -> Any:
        ratio = np.sqrt(self.share / (1 - self.share))
        if self.family == "normal":
            return stats.norm(500 + 20 * ratio * scores, 20)
        return stats.weibull_min(25, 0, 500 * np.exp(np.pi / np.sqrt(6) / 25 * ratio * scores))

    def ppf(self, p: float) -> float:
        each, weights = self.given(SCORES), stats.norm.pdf(SCORES)
        return optimize.brentq(lambda x: np.average(each.cdf(x), weights=weights) - p, 100, 900)

    def sample(self, rng: np.random.Generator, stop: float) -> ssr.Data:
        sizes = np.linspace(*np.array([0.5, 1.5]) * self.size, self.count).round().astype(int)
        lots = np.repeat(np.arange(self.count), self.size if self.family == "normal" else sizes)
        x = self.given(rng.standard_normal(self.count)[lots]).rvs(random_state=rng)
        return ssr.Data(
            strength=np.minimum(x, stop), strength_censored=x > stop, strength_batch=lots
        )


def scored(
    rng: np.random.Generator, cell: Batched, levels: list[float], average: bool
) -> list[float]:
    """Whether the B-basis is unsafe, whether Pf is, and the gaps of our and the ANOVA basis."""
    warnings.simplefilter("ignore")
    load, tenth, stop = levels
    data = cell.sample(rng, np.inf if cell.family == "normal" else stop)
    if not (~data.strength_censored.astype(bool)).sum() > 2:
        return [np.nan] * 4
    if average:
        fit = ssr.average(data, stress=load, seed=rng, **QUIET)
    else:
        model = ssr.Model(strength=cell.family, stress=load)
        fit = model.fit(data, sampler="importance", seed=rng, **QUIET)
    anova = classical_limits(fit.result, "strength", 0.1, 0.95).limits.get(ANOVA, np.nan)
    gaps = (tenth - np.array([basis := fit.basis("B"), anova])) / 20 * np.sqrt(1 - cell.share)
    return [basis > tenth, fit.failure_probability().upper < 1e-4, *np.abs(gaps)]


def _batch_table(cells: list[Batched], average: bool) -> None:
    show("Family", "Batches", "Between %", "B-basis unsafe %", "Pf unsafe %", "Gap", "ANOVA's gap")
    found: dict[str, list[np.ndarray]] = {}
    for i, cell in enumerate(cells):
        levels = [cell.ppf(p) for p in (1e-4, 0.1, 0.75)]
        runs = repeated(scored, SAMPLES, 100 + 100 * average + i, cell, levels, average)
        means = runs[~np.isnan(runs[:, 0])].mean(axis=0) * [100, 100, 1, 1]
        found.setdefault(cell.family, []).append(means)
        show(cell.family, f"{cell.count} of {cell.size}", round(100 * cell.share), *means)
    for family, rows in found.items():
        show(family, "All", "", *np.mean(rows, axis=0))


def batches() -> None:
    cells = product(("normal", "weibull"), LAYOUTS, SHARES)
    _batch_table([Batched(family, *layout, share) for family, layout, share in cells], False)


def averaged() -> None:
    cells = product(("normal", "weibull"), LAYOUTS[:2], SHARES[1::2])
    _batch_table([Batched(family, *layout, share) for family, layout, share in cells], True)


def speed() -> None:
    from lifelines import WeibullAFTFitter

    warnings.simplefilter("ignore")
    rng, long = np.random.default_rng(1), DESIGNS["Four lengths, 10 each"]
    data, lots = with_conditions(long, rng), Batched("normal", 5, 6, 0.5).sample(rng, np.inf)
    pairs = with_conditions(DESIGNS["40 pairs with a trend"], rng)
    table = pd.DataFrame({"y": data.strength, "x": np.log(long.tested)})
    average = partial(ssr.average, seed=1, progress=False)

    def process(name: str) -> Callable[[], Any]:
        command = [sys.executable, Path(__file__).parent / "contenders" / "hierarchy.py", name]
        subprocess.run(command, capture_output=True, check=True)  # To fill the caches on disk.
        return partial(subprocess.run, command, capture_output=True, check=True)

    plain, load = ssr.Data(strength=lots.strength), margins.Gumbel(loc=300, scale=18)
    races = {
        "A Weibull regression's MLE, and lifelines'": (
            partial(ssr.Model(strength="weibull", strength_by="log(x)").fit, data, "mle"),
            lambda: WeibullAFTFitter().fit(table, "y"),
        ),
        "The average with one covariate, and without": (
            lambda: average(data, **long.common).at(x=15),
            partial(average, ssr.Data(strength=data.strength), stress=0.7),
        ),
        "The same on 40 pairs": (
            lambda: average(pairs, strength_by="x").at(x=2005),
            partial(average, ssr.Data(strength=pairs.strength, stress=pairs.stress)),
        ),
        "The average on 5 batches of 6, and without": (
            partial(average, lots, stress=380),
            partial(average, plain, stress=380),
        ),
        "The same against a specified load": (
            partial(average, lots, stress=load),
            partial(average, plain, stress=load),
        ),
        "The same on 30 pairs": tuple(
            partial(
                average, replace(d, stress=load.sample(30, 1), stress_censored=None, paired=True)
            )
            for d in (lots, plain)
        ),
        "A process by importance sampling, and PyMC's": (process("importance"), process("pymc")),
        "A process by NUTS, and PyMC's": (process("nuts"), process("pymc")),
    }
    show("Task", "Seconds", "The other", "Ratio")
    for name, tasks in races.items():
        first, second = (
            seconds(task, 3 if "process" in name or "pairs" in name else 9) for task in tasks
        )
        show(name, first, second, first / second)


if __name__ == "__main__":
    parts = {task.__name__: task for task in (conditions, batches, averaged, speed)}
    for part in sys.argv[1:]:
        parts[part]()
