"""Families from a formula: whether their MLEs are the highest, and what they cost.

    python benchmarks/formulas.py maxima [SAMPLES] [FAMILY ...]
    python benchmarks/formulas.py speed

The independent maximum is Nelder and Mead's, from the truth and from random starts. Its density is
the complex-step derivative of the formula as NumPy evaluates it, in the unit of the truth.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from cases import show
from joblib import Parallel, delayed
from mpmath import mp
from scipy import optimize

import bayes_ssr as ssr
from bayes_ssr.numerics.expressions import Function, parse_expression

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from formula_cases import OTHERS, TEN

NEEDING_ONE_UNIT = ("Chen", "Kumaraswamy", "power Lindley")
SHORT = 1e-3
"""A log-likelihood that is lower by more than this has missed the maximum."""


def independent_maximum(name: str, x: np.ndarray, truth: dict[str, float], seed: int) -> float:
    family, rng = (TEN | OTHERS)[name].family, np.random.default_rng(seed)
    formula, sign = parse_expression(family.formula), -1 if family.is_survival else 1

    def named(t: np.ndarray) -> dict[str, float]:
        return dict(zip(truth, np.where(is_real, t, np.exp(t)), strict=True))

    def loss(t: np.ndarray) -> float:
        values = named(t)
        step = 1e-30 * (np.abs(x) + 1e-9)
        density = sign * formula.evaluate(values | {"x": x + 1j * step}).imag / step
        total = np.log(density).sum()
        return -total if np.isfinite(total) and np.abs(t - start).max() < 30 else 1e9

    is_real = np.array([family.parameters[name].domain.lower < 0 for name in truth])
    start = np.where(is_real, list(truth.values()), np.log(np.abs(list(truth.values()))))
    starts = [start, *(start + rng.normal(0, 1, len(start)) for _ in range(2))]
    options = {"xatol": 1e-4, "fatol": 1e-6, "maxiter": 1500}
    ends = (optimize.minimize(loss, t, method="Nelder-Mead", options=options).x for t in starts)
    # The search may have climbed on rounding errors, so its height is measured again.
    return max(exact_log_likelihood(family, named(t), x) for t in ends)


@mp.workdps(60)
def exact_log_likelihood(family: Any, values: dict[str, float], x: np.ndarray) -> float:
    formula = parse_expression(family.formula, {"exp": Function(mp.exp), "log": Function(mp.log)})
    given, step = {name: mp.mpf(value) for name, value in values.items()}, mp.mpf("1e-25")
    heights = (formula.evaluate(given | {"x": mp.mpc(own, step)}).item() for own in x)
    return float(sum(mp.log(abs(height.imag) / step) for height in heights))


def shortfall(name: str, seed: int) -> tuple[float, bool]:
    """How far our maximum falls short on one sample, and whether the fit said that it was none."""
    warnings.simplefilter("ignore")
    case, rng = (TEN | OTHERS)[name], np.random.default_rng([seed, len(name)])
    truth = {k: value * np.exp(rng.uniform(-0.7, 0.7)) for k, value in case.values.items()}
    x = case.family(**truth).sample(int(rng.choice([15, 30, 100])), rng)
    unit = 1 if name in NEEDING_ONE_UNIT else 10 ** rng.uniform(-6, 6)
    fit = ssr.Model(strength=case.family).fit(ssr.Data(strength=x * unit), "mle")
    ours = fit.loglik + len(x) * np.log(unit)
    return independent_maximum(name, x, truth, seed) - ours, not fit.result.sound


def maxima(count: int = 200, *names: str) -> None:
    show("Family", "Samples", "Short", "Short in silence", "Worst", "Said to have no maximum")
    for name in names or TEN:
        found = Parallel(n_jobs=-1)(delayed(shortfall)(name, seed) for seed in range(int(count)))
        gaps, said = np.array(found).T
        short = gaps > SHORT
        show(
            name,
            count,
            short.sum(),
            (short & (said == 0)).sum(),
            f"{gaps.max():.1g}",
            int(said.sum()),
        )


def speed() -> None:
    """A fit of two samples of 30 with R's interval, as the median over ten data sets."""
    families = {
        "built in": "bayes_ssr.weibull",
        "(x/scale)**shape": ssr.family(cdf="1 - exp(-(x/scale)**shape)"),
        "lam*x**k": ssr.family(cdf="1 - exp(-lam*x**k)"),
    }
    methods = {"mle": {"method": "mle"}, "importance": {"sampler": "importance"}, "nuts": {}}
    show("Method", "Family", "ms", "Times the built-in's", "Largest gap in R or a limit")
    for method, options in methods.items():
        seconds, answers = np.zeros((3, 11)), np.zeros((3, 11, 3))
        for seed in range(11):  # The first only compiles.
            x, y = np.random.default_rng(seed).weibull([[5], [3]], (2, 30)) * [[500], [350]]
            data = ssr.Data(strength=x, stress=y, paired=False)
            for i, family in enumerate(families.values()):
                began = time.process_time()
                model = ssr.Model(strength=family, stress=family)
                r = model.fit(data, seed=seed, progress=False, **options).reliability()
                seconds[i, seed] = time.process_time() - began
                answers[i, seed] = r.value, r.lower, r.upper
        medians, gaps = np.median(seconds[:, 1:], axis=1), np.abs(answers - answers[0]).max((1, 2))
        for name, own, gap in zip(families, medians, gaps, strict=True):
            show(method, name, f"{1000 * own:.0f}", f"{own / medians[0]:.2f}", f"{gap:.1g}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssr.FitWarning)
    {"maxima": maxima, "speed": speed}[sys.argv[1]](*sys.argv[2:])
