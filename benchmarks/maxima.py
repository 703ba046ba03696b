"""Maximum likelihood where a search can stop too soon: a batch spread near 0, or a plateau.

python benchmarks/maxima.py [balanced] [unbalanced] [censored] [plateau]

Each estimate and bound is held against one that is found without the package.
"""

import sys

import numpy as np
from cases import show
from scipy import optimize, special, stats

import bayes_ssr as ssr

CLOSE = 1e-5
"""How far below the reference's a log-likelihood may be."""
B_SCORE = stats.norm.ppf(0.1)
DROP = stats.chi2.ppf(0.9, 1) / 2
"""The fall in log-likelihood at a one-sided 95% bound."""


def normal_loglik(
    y: np.ndarray, lots: np.ndarray, mu: float, within: float, between: float
) -> float:
    """The one-way random-effects model's, in closed form."""
    sizes = np.bincount(lots)
    means = np.bincount(lots, y) / sizes
    variances = within**2 + sizes * between**2
    inside = ((y - means[lots]) ** 2).sum() / within**2 + (len(y) - len(sizes)) * np.log(within**2)
    across = (sizes * (means - mu) ** 2 / variances + np.log(variances)).sum()
    return -(inside + across + len(y) * np.log(2 * np.pi)) / 2


def balanced_maximum(y: np.ndarray, lots: np.ndarray) -> tuple[float, float]:
    """The maximum log-likelihood of equal batches, and the spread between them there."""
    k, size = lots[-1] + 1, np.sum(lots == 0)
    means = np.bincount(lots, y) / size
    within = ((y - means[lots]) ** 2).sum() / (len(y) - k)
    between = means.var() - within / size
    if between < 0:
        within, between = y.var(), 0.0
    return normal_loglik(y, lots, y.mean(), within**0.5, between**0.5), between**0.5


def profiled_basis(y: np.ndarray, lots: np.ndarray, top: float) -> float:
    """The least tenth percentile within the likelihood region, over a fine grid of both spreads."""
    sizes = np.bincount(lots)
    means = np.bincount(lots, y) / sizes
    squares = ((y - means[lots]) ** 2).sum()
    within = y.std() * np.geomspace(0.15, 3, 500)[:, None]
    between = y.std() * np.linspace(0, 2.5, 400) ** 2
    variances = within[..., None] ** 2 + sizes * between[:, None] ** 2
    precision = (sizes / variances).sum(-1)
    mu = (sizes * means / variances).sum(-1) / precision
    across = (sizes * (means - mu[..., None]) ** 2 / variances + np.log(variances)).sum(-1)
    inside = squares / within**2 + (len(y) - len(sizes)) * np.log(within**2)
    slack = -(inside + across + len(y) * np.log(2 * np.pi)) / 2 - top + DROP
    least = mu - np.sqrt(2 * np.abs(slack) / precision) + B_SCORE * np.hypot(within, between)
    return least[slack > 0].min()


def in_lots(rng: np.random.Generator, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's lot, and that lot's effect, whose spread is 0 to 1."""
    lots = np.repeat(np.arange(len(sizes)), sizes)
    return lots, rng.uniform(0, 1) * rng.standard_normal(len(sizes))[lots]


def balanced(count: int = 300) -> None:
    gaps, at_zero, errors = [], 0, []
    for i in range(count):
        rng, family = np.random.default_rng([2, i]), ("normal", "lognormal")[i % 2]
        lots, effects = in_lots(rng, np.full(rng.integers(3, 11), rng.integers(2, 13)))
        y = 5 + 0.1 * (effects + rng.standard_normal(len(lots)))
        data = ssr.Data(strength=y if family == "normal" else np.exp(y), strength_batch=lots)
        fit = ssr.Model(strength=family).fit(data, "mle")
        top, between = balanced_maximum(y, lots)
        jacobian, axis = (0, np.asarray) if family == "normal" else (y.sum(), np.log)
        gaps.append(top - jacobian - fit.loglik)
        at_zero += between == 0
        if i % 5 == 0:
            errors.append(abs(axis(fit.basis("B")) - profiled_basis(y, lots, top)) / y.std())
    show("Balanced", count, at_zero, np.sum(np.array(gaps) > CLOSE), max(gaps))
    show("Their B-basis, error in standard deviations", len(errors), "", "", max(errors))


def best_of_starts(loglik, starts: list[list[float]]) -> optimize.OptimizeResult:  # noqa: ANN001
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxiter": 3000}
    found = (
        optimize.minimize(lambda p: -loglik(p), start, method="Nelder-Mead", options=options)
        for start in starts
    )
    return min(found, key=lambda result: result.fun)


def unbalanced(count: int = 300) -> None:
    gaps, at_zero = [], 0
    for i in range(count):
        rng = np.random.default_rng([3, i])
        sizes = np.append(rng.integers(8, 40), rng.choice([1, 1, 2, 3, 20], rng.integers(2, 7)))
        lots, effects = in_lots(rng, sizes)
        y = 50 + effects + rng.standard_normal(len(lots))
        fit = ssr.Model(strength="normal").fit(ssr.Data(strength=y, strength_batch=lots), "mle")
        best = best_of_starts(
            lambda p, y=y, lots=lots: normal_loglik(y, lots, p[0], np.exp(p[1]), p[2]),
            [[50, 0, between] for between in (0.01, 0.5, 2)],
        )
        gaps.append(-best.fun - fit.loglik)
        at_zero += abs(best.x[2]) < 1e-4
    show("Unbalanced", count, at_zero, np.sum(np.array(gaps) > CLOSE), max(gaps))


def weibull_loglik(p: np.ndarray, x: np.ndarray, failed: np.ndarray, lots: np.ndarray) -> float:
    """At the log scale, the log of 1/shape and the batch spread, by a fine grid of scores."""
    scores = np.linspace(-8, 8, 321)
    z = (np.log(x) - p[0] - p[2] * scores[:, None]) / np.exp(p[1])
    rows = failed * (z - p[1] - np.log(x)) - np.exp(np.minimum(z, 50))
    of_lots = rows @ (lots[:, None] == np.unique(lots))
    weights = stats.norm.pdf(scores)[:, None] * (scores[1] - scores[0])
    return special.logsumexp(of_lots, b=weights, axis=0).sum()


def censored(count: int = 100) -> None:
    gaps, at_zero = [], 0
    for i in range(count):
        rng = np.random.default_rng([4, i])
        lots, effects = in_lots(rng, rng.integers(4, 11, rng.integers(3, 8)))
        x = 500 * np.exp(0.1 * effects) * rng.weibull(10, len(lots))
        limit = np.quantile(x, rng.uniform(0.5, 0.9))
        x, failed = np.minimum(x, limit), x < limit
        data = ssr.Data(strength=x, strength_censored=~failed, strength_batch=lots)
        best = best_of_starts(
            lambda p, given=(x, failed, lots): weibull_loglik(p, *given),
            [[6.2, -2.3, between] for between in (0.01, 0.1)],
        )
        gaps.append(-best.fun - ssr.Model(strength="weibull").fit(data, "mle").loglik)
        at_zero += abs(best.x[2]) < 1e-4
    show("Censored Weibull", count, at_zero, np.sum(np.array(gaps) > CLOSE), max(gaps))


def plateau_basis(family: str, t: np.ndarray, failed: np.ndarray, distance: np.ndarray) -> float:
    """The profile bound on the tenth percentile at the condition where ``distance`` is 0.

    The hottest level is at a distance of 1, and its log life is a nuisance parameter.
    """
    law = stats.gumbel_l if family == "weibull" else stats.norm

    def loglik(p: np.ndarray, log_basis: float) -> float:
        sigma = np.exp(p[1])
        location = (log_basis - sigma * law.ppf(0.1)) * (1 - distance) + p[0] * distance
        z = (np.log(t) - location) / sigma
        return (law.logpdf(z[failed]) - p[1]).sum() + law.logsf(z[~failed]).sum()

    def profile(log_basis: float) -> float:
        start = [np.log(t[distance == 1]).mean(), -0.7]
        return -best_of_starts(lambda p: loglik(p, log_basis), [start]).fun

    top = profile(300)
    return np.exp(optimize.brentq(lambda q: profile(q) - top + DROP, 3, 100, xtol=1e-4))


def plateau(count: int = 60) -> None:
    ratios, uppers = [], []
    for i in range(count):
        rng, family = np.random.default_rng([7, i]), ("weibull", "lognormal")[i % 2]
        levels = np.sort(rng.choice([70, 85, 100, 115, 130], rng.integers(2, 4), replace=False))
        temp = np.repeat(levels, rng.integers(6, 16)).astype(float)
        t, hottest = np.full(len(temp), np.inf), temp == levels[-1]
        t[hottest] = rng.weibull(rng.uniform(1.2, 4), hottest.sum())
        t *= 1000 / np.quantile(t[hottest], rng.uniform(0.5, 0.95))
        t, failed = np.minimum(t, 1000), t < 1000
        data = ssr.Data(strength=t, strength_censored=~failed, covariates={"temp": temp})
        fit = ssr.Model(strength=family, strength_by="arrhenius(temp)").fit(data, "mle").at(temp=55)
        x = 1 / (temp + 273.15) - 1 / 328.15
        ratios.append(fit.basis("B") / plateau_basis(family, t, failed, x / x[-1]))
        uppers.append(fit.quantile("strength", 0.1).upper)
    show("Sets", "Least and greatest B-basis over the reference", "Upper limit is infinite")
    show(count, f"{min(ratios):.4g} to {max(ratios):.4g}", np.isinf(uppers).sum())


if __name__ == "__main__":
    show("Sets", "Number", "Maximum at 0", "Missed", "Largest shortfall")
    for name in sys.argv[1:] or ["balanced", "unbalanced", "censored", "plateau"]:
        {f.__name__: f for f in (balanced, unbalanced, censored, plateau)}[name]()
