"""A named normal and lognormal beside the noncentral t and Student's t, from a few values."""

from itertools import product

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks.cases import by_importance
from benchmarks.suite import Results, Study, Table, percent, stream

ROWS = {"4": (4,), "5": (5,), "10 to 30": (10, 20, 30)}


def gaps(number: int, family: str, n: int) -> np.ndarray:
    """For two basis values and two predictions, as shares of the distance from the mean."""
    rng = stream("classical", family, n, number)
    values = 500 * rng.lognormal(0, rng.choice([0.07, 0.25]), n)
    fit = by_importance(ssr.Model(strength=family), ssr.Data(strength=values), number)
    ours = [fit.basis("B"), fit.basis("A")]
    ours += [fit.predictive_quantile("strength", p) for p in (0.05, 0.001)]
    factors = [stats.nct.ppf(0.95, n - 1, stats.norm.isf(p) * n**0.5) for p in (0.1, 0.01)]
    factors += [stats.t.isf(p, n - 1) * (n + 1) ** 0.5 for p in (0.05, 0.001)]
    axis = np.log if family == "lognormal" else np.asarray
    x = axis(values)
    return (x.mean() - axis(ours)) / (x.std(ddof=1) * np.array(factors) / n**0.5) - 1


def table(results: Results) -> Table:
    yield "n", "B-basis", "A-basis", "Prediction at 5%", "At 0.1%"
    for title, sizes in ROWS.items():
        if own := [trials for (_, n), trials in results.items() if n in sizes]:
            yield title, *map(percent, np.abs(np.vstack(own)).max(axis=0))


STUDIES = [
    Study(
        name="classical",
        cells=list(product(("normal", "lognormal"), (4, 5, 10, 20, 30))),
        trial=gaps,
        samples=20,
        table=table,
        tiny=[("normal", 4), ("lognormal", 10)],
    )
]
