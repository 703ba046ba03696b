"""Kolmogorov-Smirnov and Anderson-Darling tests of each margin."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.arguments import generator, whole_number
from bayes_ssr.errors import InputError
from bayes_ssr.frequentist.estimators import fit_margin
from bayes_ssr.margins import Margin
from bayes_ssr.numerics.special import quiet
from bayes_ssr.observations import EXACT, Rows
from bayes_ssr.problem.component import Component

if TYPE_CHECKING:
    import pandas as pd

    from bayes_ssr.fits.base import Fit


def distances(margin: Margin, x: np.ndarray) -> np.ndarray:
    """Kolmogorov and Smirnov's D, and Anderson and Darling's A²."""
    n = len(x)
    p, i = margin.tails(np.sort(x)), np.arange(1, n + 1)
    ks = np.maximum(i / n - p.lower, p.lower - (i - 1) / n).max(axis=-1)
    ad = -n - ((2 * i - 1) * (p.log_lower + p.log_upper[..., ::-1])).mean(axis=-1)
    return np.array([ks, ad])


def bootstrap_p(replicates: Any, observed: Any) -> Any:
    return (1 + np.sum(np.asarray(replicates) >= observed, axis=0)) / (len(replicates) + 1)


@quiet
def margin_fit(fit: "Fit", *, resamples: int = 999, seed: Any = None) -> "pd.DataFrame":
    """The KS and AD distances of each margin's own maximum-likelihood fit, and its AIC.

    The p-values come from a parametric bootstrap that fits every resample again. Tables for
    known parameters would be far too kind. A censored margin gets a note instead.
    """
    import pandas as pd

    resamples = whole_number("resamples", resamples)
    rng = generator(fit.seed if seed is None else seed)
    table = {}
    for component in fit._problem.model._components[:2]:
        x, status = fit._problem.rows.column(component.role)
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


def _tested(component: Component, x: np.ndarray, resamples: int, rng: Any) -> dict[str, Any]:
    def as_rows(sample: np.ndarray) -> Rows:
        return Rows(np.column_stack([sample, sample]), np.zeros((len(x), 2), dtype=np.int8))

    landscape, best = fit_margin(component, as_rows(x))
    (margin,) = landscape.members(best.x)
    observed, replicates = distances(margin, x), []
    for _ in range(resamples):
        sample = margin._clamp(margin.sample(len(x), rng))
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
