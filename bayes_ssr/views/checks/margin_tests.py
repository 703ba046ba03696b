"""Kolmogorov-Smirnov and Anderson-Darling tests of each margin."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.data.rows import EXACT, Rows
from bayes_ssr.ground.arguments import Seed, generator, whole_number
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.inference.frequentist.estimators import fit_margin
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import clamp
from bayes_ssr.problem.component import Component
from bayes_ssr.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


def distances(margin: Margin, x: np.ndarray) -> np.ndarray:
    """Kolmogorov and Smirnov's D, and Anderson and Darling's A²."""
    n = len(x)
    p, i = margin.tails(np.sort(x)), np.arange(1, n + 1)
    ks = np.maximum(i / n - p.lower, p.lower - (i - 1) / n).max(axis=-1)
    ad = -n - ((2 * i - 1) * (p.log_lower + p.log_upper[..., ::-1])).mean(axis=-1)
    return np.array([ks, ad])


def bootstrap_p(replicates: list[np.ndarray] | np.ndarray, observed: np.ndarray) -> np.ndarray:
    return (1 + np.sum(np.asarray(replicates) >= observed, axis=0)) / (len(replicates) + 1)


@quiet
def margin_fit(result: Result, resamples: int = 999, seed: Seed = None) -> "pd.DataFrame":
    import pandas as pd

    resamples = whole_number("resamples", resamples)
    rng = generator(result.seed if seed is None else seed)
    table = {}
    for component in result.problem.model.margins:
        x, status = result.problem.rows.column(component.role)
        row: dict[str, Any] = {"margin": component.family.__name__}
        if not len(x) or (status != EXACT).any():
            row["note"] = "Not tested: the tests need exact values, and cannot use censored ones."
        else:
            row |= _tested(component, x, resamples, rng)
        table[component.role] = row
    if not any("ks" in row for row in table.values()):
        raise InputError(
            "The KS and AD tests cannot use censored values. Compare the fit with the Kaplan-Meier "
            "curves in ssr.plots.margins."
        )
    columns = ["margin", "aic", "ks", "ks_p", "ad", "ad_p", "note"]
    return pd.DataFrame.from_dict(table, orient="index").reindex(columns=columns)


def _tested(
    component: Component, x: np.ndarray, resamples: int, rng: np.random.Generator
) -> dict[str, Any]:
    def as_rows(sample: np.ndarray) -> Rows:
        return Rows(np.column_stack([sample, sample]), np.zeros((len(x), 2), dtype=np.int8))

    landscape, best = fit_margin(component, as_rows(x))
    (margin,) = landscape.members(best.x)
    observed, replicates = distances(margin, x), []
    for _ in range(resamples):
        sample = clamp(margin, margin.sample(len(x), rng))
        again = replace(landscape, rows=as_rows(sample)).summit(best.x, thorough=False)
        replicates.append(distances(landscape.members(again.x)[0], sample))
    ks_p, ad_p = bootstrap_p(replicates, observed)
    tied = len(np.unique(x)) < len(x) / 2
    return {
        "aic": 2 * len(best.x) - 2 * best.value,
        "ks": observed[0],
        "ks_p": ks_p,
        "ad": observed[1],
        "ad_p": ad_p,
        "note": "Many values are tied, which makes these p-values too small." if tied else "",
    }
