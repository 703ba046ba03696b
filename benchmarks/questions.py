"""Basis values against their classical standards, and a plan against real refits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from cases import show
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins

IMPORTANCE = {"sampler": "importance", "progress": False}


def b_basis(family: str, x: np.ndarray, **options: object) -> float:
    fit = ssr.Model(strength=family, stress=x.min() / 2).fit(ssr.Data(strength=x), **options)
    return fit.quantile("strength", 0.1, side="lower").lower


def basis(samples: int = 1000) -> None:
    show(
        "n",
        "Normal: Bayes less noncentral t, in sd",
        "Largest",
        "Weibull: Bayes covers %",
        "Profile covers %",
    )
    weibull, rng = margins.Weibull(shape=10, scale=500), np.random.default_rng(1)
    for n in (10, 30):
        factor = stats.nct.ppf(0.95, n - 1, stats.norm.ppf(0.9) * np.sqrt(n)) / np.sqrt(n)
        gaps = [
            (b_basis("normal", x, seed=rng, **IMPORTANCE) - x.mean()) / x.std(ddof=1) + factor
            for x in rng.normal(500, 40, (50, n))
        ]
        bounds = [
            [b_basis("weibull", x, seed=rng, **IMPORTANCE), b_basis("weibull", x, method="mle")]
            for x in weibull.sample((samples, n), rng)
        ]
        show(
            n,
            np.mean(gaps),
            np.abs(gaps).max(),
            *(100 * (np.array(bounds) < weibull.ppf(0.1)).mean(axis=0)),
        )


def plan(simulations: int = 1000) -> None:
    truth = ssr.Joint(
        strength=margins.Weibull(shape=14, scale=520), stress=margins.LogNormal(mu=5.5, sigma=0.12)
    )
    model, data, rng = (
        ssr.Model(strength="weibull", stress="lognormal"),
        truth.sample(20, 1),
        np.random.default_rng(1),
    )
    fit = model.fit(data, seed=1, progress=False)
    table = fit.plan(0.999, 0.9, [10, 30, 100], simulations=simulations, progress=False)
    draws = fit.idata.posterior.dataset.stack(sample=("chain", "draw"))

    def shown(size: int) -> bool:
        at = rng.integers(draws.sizes["sample"])
        more = model.joint({k: draws[k].values[at] for k in model.parameters}).sample(size, rng)
        both = ssr.Data(
            **{r: np.append(getattr(data, r), getattr(more, r)) for r in ("strength", "stress")}
        )
        return (
            model.fit(both, seed=rng, draws=250, **IMPORTANCE).probability_of_meeting(0.999) >= 0.9
        )

    _beside_refits(table, shown, simulations)


def plan_with_batches(simulations: int = 600) -> None:
    """Five batches of six so far, and more batches of six."""
    rng, lots = np.random.default_rng(2), np.arange(30) // 6
    x = rng.normal(rng.normal(500, 15, 5)[lots], 20)
    model = ssr.Model(strength="normal", stress=400)
    fit = model.fit(ssr.Data(strength=x, strength_batch=lots), seed=1, **IMPORTANCE)
    table = fit.plan(0.995, 0.9, [12, 30, 102], simulations=simulations, progress=False)
    draws = fit.idata.posterior.dataset.stack(sample=("chain", "draw"))
    truths = draws[["strength_mu", "strength_batch_sd", "strength_sigma"]].to_dataarray().values.T

    def shown(size: int) -> bool:
        (mu, between, sigma), new = rng.choice(truths), np.arange(size) // 6
        more = rng.normal(rng.normal(mu, between, size // 6)[new], sigma)
        both = ssr.Data(strength=np.append(x, more), strength_batch=np.append(lots, 5 + new))
        refit = model.fit(both, seed=rng, draws=250, **IMPORTANCE)
        return refit.probability_of_meeting(0.995) >= 0.9

    _beside_refits(table, shown, simulations)


def _beside_refits(table: Any, shown: Callable[[int], bool], simulations: int) -> None:
    show("More tests", "Plan", "Its error", "By real refits")
    for row in table.itertuples():
        refits = np.mean([shown(row.Index) for _ in range(simulations)])
        show(row.Index, row.assurance, row.assurance_se, refits)


if __name__ == "__main__":
    plan()
    plan_with_batches()
    basis()
