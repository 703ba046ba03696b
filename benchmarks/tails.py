"""Tails that no usual family has: heavy loads, their price on tame ones, and a few weak parts.

    python benchmarks/tails.py heavy price weak true

The wide candidates and their priors were chosen on other truths, which docs/validation.md lists.
"""

import sys
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from cases import show
from joblib import Parallel, delayed
from scipy import stats

import bayes_ssr as ssr

HEAVY = {
    "GEV, xi 0.1, near zero": stats.genextreme(-0.1, 40, 12),
    "GEV, xi 0.1, far": stats.genextreme(-0.1, 300, 12),
    "GEV, xi 0.2, near zero": stats.genextreme(-0.2, 40, 12),
    "GEV, xi 0.2, far": stats.genextreme(-0.2, 300, 12),
    "GEV, xi 0.3, near zero": stats.genextreme(-0.3, 40, 12),
    "GEV, xi 0.3, far": stats.genextreme(-0.3, 300, 12),
    "GEV, xi 0.4, near zero": stats.genextreme(-0.4, 40, 12),
    "GEV, xi 0.4, far": stats.genextreme(-0.4, 300, 12),
    "Student t, 4 df": stats.t(4, 200, 12),
    "Pareto, index 4": stats.pareto(4, 0, 100),
    "Lognormal, sigma 0.6, shifted": stats.lognorm(0.6, 150, 30),
    "Burr XII, index 4.5, shifted": stats.burr12(3, 1.5, 100, 50),
}
ORDINARY = {
    "Normal": stats.norm(250, 25),
    "Weibull": stats.weibull_min(4.5, 0, 110),
    "Gamma": stats.gamma(25, 0, 4),
    "Lognormal": stats.lognorm(0.2, 0, 100),
    "Gumbel": stats.gumbel_r(90, 15),
    "GEV, xi -0.2": stats.genextreme(0.2, 100, 12),
}
TRUE_STRENGTHS = {
    "Normal": stats.norm(500, 25),
    "Weibull": stats.weibull_min(20, 0, 510),
    "Lognormal": stats.lognorm(0.15, 0, 500),
    "Logistic": stats.logistic(500, 15),
}
SIZES, FAILURES, SAMPLES = (15, 30, 100), np.array([1e-2, 1e-4, 1e-6]), 200


def repeated(task: Callable[..., Any], count: int, cell: int, *arguments: Any) -> np.ndarray:
    rngs = (np.random.default_rng([21, cell, k]) for k in range(count))
    return np.array(Parallel(-1, batch_size=10)(delayed(task)(rng, *arguments) for rng in rngs))


def average(data: ssr.Data, rng: np.random.Generator, **keywords: Any) -> ssr.AveragedFit:
    warnings.simplefilter("ignore")
    return ssr.average(data, seed=rng, progress=False, **keywords)


def needed(rng: np.random.Generator, load: Any, n: int) -> np.ndarray:
    """The constant strength at which the 95% interval just reaches each failure probability, over
    the one that truly gives it. Below 1, the interval at the true strength is unsafe.
    """
    data = ssr.Data(stress=load.rvs(n, random_state=rng))
    fits = (average(data, rng, strength=load.isf(1e-4), tails=k) for k in ("wide", "usual"))
    bounds = [[fit.quantile("stress", 1 - p).upper for p in FAILURES] for fit in fits]
    return np.asarray(bounds / load.isf(FAILURES))


def heavy() -> None:
    """Each entry has n = 15, 30 and 100."""
    show("Load", "Unsafe %, Pf 1e-2", "1e-4", "1e-6", "Usual tails, 1e-2 and 1e-4")
    cells = []
    for i, (name, load) in enumerate(HEAVY.items()):
        found = np.array(
            [
                100 * (repeated(needed, SAMPLES, 1000 * i + n, load, n) < 1).mean(axis=0)
                for n in SIZES
            ]
        )
        cells.append(found)
        wide = (", ".join(f"{x:.1f}" for x in column) for column in found[:, 0].T)
        show(name, *wide, f"{found[:, 1, :2].mean():.0f}")
    every = np.array(cells)
    show(
        "All",
        *(f"{x:.1f}" for x in every[:, :, 0].mean(axis=(0, 1))),
        f"{every[:, :, 1, :2].mean():.0f}",
    )


def price() -> None:
    show("Load", "Rise in strength %, Pf 1e-2", "1e-4", "1e-6")
    cells = []
    for i, (name, load) in enumerate(ORDINARY.items()):
        found = (
            np.log(repeated(needed, SAMPLES // 2, 10**5 + 1000 * i + n, load, n)) for n in SIZES
        )
        cells.append(logs := np.array([(x[:, 0] - x[:, 1]).mean(axis=0) for x in found]))
        show(name, *(", ".join(f"{x:.0f}" for x in 100 * np.expm1(column)) for column in logs.T))
    show("All", *(f"{x:.1f}" for x in 100 * np.expm1(np.mean(cells, axis=(0, 1)))))
    print(f"At the first two: {100 * np.expm1(np.array(cells)[..., :2].mean()):.1f}%")


def with_weak_parts(rng: np.random.Generator, share: float, n: int, load: float) -> list[bool]:
    """Whether two parts are 5 standard deviations low, whether it is unsafe, and whether silent."""
    sound, weak = stats.norm(500, 25), stats.norm(350, 25)
    x = np.where(
        rng.random(n) < share, weak.rvs(n, random_state=rng), sound.rvs(n, random_state=rng)
    )
    fit = average(ssr.Data(strength=x), rng, stress=load)
    truth = share * weak.cdf(load) + (1 - share) * sound.cdf(load)
    objected = any(concern.objection for concern in fit.concerns)
    return [(x <= 375).sum() >= 2, fit.failure_probability().upper < truth, not objected]


def weak() -> None:
    show(
        "Weak %",
        "n",
        "Samples with two so low",
        "Unsafe % of those",
        "And silent %",
        "Of the rest, both %",
    )
    for i, (share, n) in enumerate(product((0.01, 0.03, 0.05), (30, 100, 300, 3000))):
        count = 30 if n > 1000 else 100 if n * share > 1 else 400
        found = [
            repeated(with_weak_parts, count, 2 * 10**5 + 2 * i + j, share, n, load)
            for j, load in enumerate((330, 380))
        ]
        two, unsafe, silent = np.vstack(found).T
        rest = f"{100 * (unsafe & silent)[~two].mean():.0f}" if (~two).sum() > 20 else ""
        show(
            round(100 * share),
            n,
            two.sum(),
            f"{100 * unsafe[two].mean():.0f}",
            f"{100 * (unsafe & silent)[two].mean():.1f}",
            rest,
        )


def objected(rng: np.random.Generator, role: str, truth: Any, n: int) -> bool:
    known = {"stress": truth.ppf(2e-3)} if role == "strength" else {"strength": truth.isf(2e-3)}
    fit = average(ssr.Data(**{role: truth.rvs(n, random_state=rng)}), rng, **known, draws=250)
    return any(concern.objection for concern in fit.concerns)


def true() -> None:
    sizes = (15, 30, 100, 300, 3000)
    show("A true candidate, false alarms %", *sizes)
    truths = [("strength", *item) for item in TRUE_STRENGTHS.items()]
    truths += [("stress", name, ORDINARY[name]) for name in ("Normal", "Gumbel")]
    truths.append(("stress", "GEV, xi 0.2", HEAVY["GEV, xi 0.2, far"]))
    for i, (role, name, truth) in enumerate(truths):
        found = (
            repeated(
                objected, 40 if n > 1000 else SAMPLES, 3 * 10**5 + 10**4 * i + n, role, truth, n
            )
            for n in sizes
        )
        show(f"{name} {role}", *(f"{100 * x.mean():.1f}" for x in found))


if __name__ == "__main__":
    for part in sys.argv[1:]:
        {"heavy": heavy, "price": price, "weak": weak, "true": true}[part]()
