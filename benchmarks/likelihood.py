"""Maximum likelihood: speed and height beside Nelder-Mead, and growth with the sample."""

import time
import tracemalloc
from functools import partial
from itertools import product

import numpy as np
from cases import TIES, TYPICAL, model_of, random_copula, random_margin, seconds, show
from scipy import optimize

import bayes_ssr as ssr
from bayes_ssr import copulas, margins


def nelder_mead(data: ssr.Data) -> float:
    """FGM-Lindley as James et al. fit it, on a hand-written likelihood."""
    x, y = data.strength, data.stress

    def negative(p: np.ndarray) -> float:
        a, w, b, z, theta = p
        if min(a, b) <= 0 or not (0 <= w <= 1 and 0 <= z <= 1 and abs(theta) <= 1):
            return np.inf
        ax, by = a * x, b * y
        ex, ey = np.exp(-ax), np.exp(-by)
        copula = 1 + theta * (2 * (1 + w * ax) * ex - 1) * (2 * (1 + z * by) * ey - 1)
        return -np.log(a * (1 - w + w * ax) * ex * b * (1 - z + z * by) * ey * copula).sum()

    start = [1.5 / x.mean(), 0.5, 1.5 / y.mean(), 0.5, 0.0]
    options = {"xatol": 1e-6, "fatol": 1e-8, "maxiter": 5000, "maxfev": 5000}
    return -optimize.minimize(negative, start, method="Nelder-Mead", options=options).fun


def beside_nelder_mead(truth: ssr.Joint, n: int, samples: int) -> None:
    model, gains, ours, theirs = model_of(truth), [], [], []
    for seed in range(samples):
        data, start = truth.sample(n, seed), time.perf_counter()
        height = model.fit(data, "mle").loglik
        middle = time.perf_counter()
        gains.append(height - nelder_mead(data))
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
    lower, higher = np.sum(np.array(gains) < -1e-6), np.sum(np.array(gains) > 1e-3)
    times = 1e3 * np.median(ours), 1e3 * np.median(theirs)
    show(n, samples, *times, times[1] / times[0], lower, higher)


def polished(fit: ssr.Fit, start: dict[str, float]) -> float:
    """The height that Nelder-Mead reaches from a start, on the package's own density."""

    def negative(values: np.ndarray) -> float:
        try:
            joint = fit.model.joint(dict(zip(start, values, strict=True)))
        except ssr.InputError:
            return np.inf
        return -joint.logpdf(strength=fit.data.strength, stress=fit.data.stress).sum()

    return -optimize.minimize(negative, list(start.values()), method="Nelder-Mead").fun


def across_the_catalogue() -> None:
    rng, beaten, flagged, count = np.random.default_rng(3), 0, 0, len(TIES) * len(TYPICAL)
    for tie, first in product(TIES, TYPICAL):
        second = TYPICAL[rng.integers(len(TYPICAL))]
        strength, stress = (random_margin(margin, rng, 1) for margin in (first, second))
        truth = ssr.Joint(strength=strength, stress=stress, copula=random_copula(tie, rng))
        fit = model_of(truth).fit(truth.sample(50, rng), "mle")
        true = {k: getattr(getattr(truth, k.split("_")[0]), k.split("_")[1]) for k in fit.params}
        doubtful = not fit.converged or any("no maximum" in text for text in fit.warnings)
        flagged += doubtful
        if not doubtful and (gap := polished(fit, true) - fit.loglik) > 1e-4:
            beaten += 1
            print("  beaten by", gap, truth)
    print(f"Of {count} random models, {flagged} fits warned of no maximum or of failure.")
    print(f"Nelder-Mead, started at the truth, beat {beaten} of the rest.")


def growth(truth: ssr.Joint) -> None:
    show("Pairs", "MLE seconds", "Peak MB", "Kendall's tau seconds")
    for n in (10**4, 10**5, 10**6):
        data = truth.sample(n, 1)
        tau = seconds(partial(ssr.checks.correlation, data), 3)
        fit = partial(model_of(truth).fit, data, "mle")
        took = seconds(fit, 1)
        tracemalloc.start()
        fit()
        show(n, took, tracemalloc.get_traced_memory()[1] / 1e6, tau)
        tracemalloc.stop()


def main() -> None:
    truth = ssr.Joint(
        strength=margins.Lindley.from_alpha(rate=0.8, alpha=0.3),
        stress=margins.Lindley.from_alpha(rate=0.1, alpha=0.5),
        copula=copulas.FGM(theta=0.5),
    )
    show("Pairs", "Samples", "Ours ms", "Nelder-Mead ms", "Ratio", "Ours lower", "Ours higher")
    beside_nelder_mead(truth, 50, 500)
    beside_nelder_mead(truth, 30, 500)
    growth(truth)
    across_the_catalogue()


if __name__ == "__main__":
    main()
