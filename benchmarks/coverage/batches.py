"""How often a named family's bounds are unsafe with batches, beside CMH-17's ANOVA method."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr.questions.classical import ANOVA, classical_limits
from benchmarks.cases import by_importance
from benchmarks.suite import Results, Study, Table, grouped, listed, percent, stream

LAYOUTS, SHARES = ((5, 6), (10, 3), (5, 20)), (0, 0.5, 0.75, 0.95)
SCORES = np.linspace(-8, 8, 801)


class Batched(NamedTuple):
    """Weibull parts come in unequal batches, and their test stops at the 75th percentile."""

    family: str
    count: int
    size: int
    share: float

    def given(self, scores: np.ndarray) -> Any:
        ratio = np.sqrt(self.share / (1 - self.share))
        if self.family == "Normal":
            return stats.norm(500 + 20 * ratio * scores, 20)
        return stats.weibull_min(25, 0, 500 * np.exp(np.pi / np.sqrt(6) / 25 * ratio * scores))

    def ppf(self, p: float) -> float:
        each, weights = self.given(SCORES), stats.norm.pdf(SCORES)
        return optimize.brentq(lambda x: np.average(each.cdf(x), weights=weights) - p, 100, 900)

    def sample(self, rng: np.random.Generator, stop: float) -> ssr.Data:
        sizes = np.linspace(*np.array([0.5, 1.5]) * self.size, self.count).round().astype(int)
        lots = np.repeat(np.arange(self.count), self.size if self.family == "Normal" else sizes)
        x = self.given(rng.standard_normal(self.count)[lots]).rvs(random_state=rng)
        return ssr.Data(
            strength=np.minimum(x, stop), strength_censored=x > stop, strength_batch=lots
        )


@cache
def levels(cell: Batched) -> list[float]:
    """The load, the true tenth percentile, and where a Weibull's test stops."""
    return [cell.ppf(p) for p in (1e-4, 0.1, 0.75)]


def trial(number: int, *entries: Any) -> list[float]:
    """Whether the B-basis is unsafe, whether Pf is, and the gaps of our and the ANOVA basis."""
    cell, rng = Batched(*entries), stream("batches", *entries, number)
    load, tenth, stop = levels(cell)
    data = cell.sample(rng, np.inf if cell.family == "Normal" else stop)
    if (~data.strength_censored.astype(bool)).sum() < 3:
        return [np.nan] * 4
    model = ssr.Model(strength=cell.family, stress=load)
    fit = by_importance(model, data, rng, draws=500, cores=1)
    anova = classical_limits(fit.result, "strength", 0.1, 0.95).limits.get(ANOVA, np.nan)
    gaps = (tenth - np.array([basis := fit.basis("B"), anova])) / 20 * np.sqrt(1 - cell.share)
    return [basis > tenth, fit.failure_probability().upper < 1e-4, *np.abs(gaps)]


def table(results: Results) -> Table:
    yield "Batches", "B-basis unsafe %", "Interval unsafe %", "Mean gap", "That of CMH-17's ANOVA"
    for (family, count, size), own in grouped(results, 3).items():
        kept = ([trial for trial in trials if not np.isnan(trial[0])] for trials in own.values())
        basis, interval, *gaps = np.transpose([np.mean(trials, axis=0) for trials in kept])
        means = (listed(np.mean(each), ".2f") for each in gaps)
        yield f"{family}, {count} of {size}", percent(basis), percent(interval), *means


STUDIES = [
    Study(
        name="batches",
        cells=[
            (family, *layout, share)
            for family, layout, share in product(("Normal", "Weibull"), LAYOUTS, SHARES)
        ],
        trial=trial,
        samples=300,
        table=table,
        tiny=[("Normal", 5, 6, 0.5), ("Weibull", 5, 6, 0.5)],
    )
]
