"""Coverage of the default average when a sample was screened.

python benchmarks/truncation.py [SAMPLES] [SEED]
"""

import sys
import warnings
from itertools import product

import numpy as np
from cases import show
from joblib import Parallel, delayed

import bayes_ssr as ssr
from bayes_ssr import margins

TRUTHS = {
    ("strength", "Normal, 5%"): margins.Normal(mu=500, sigma=25),
    ("strength", "Weibull, 10%"): margins.Weibull(shape=12, scale=500),
    ("strength", "LogNormal, 30%"): margins.LogNormal(mu=4.6, sigma=0.3),
    ("strength", "Weibull, 50%"): margins.Weibull(shape=2, scale=500),
    ("stress", "Gumbel, 10%"): margins.Gumbel(loc=100, scale=8),
    ("stress", "LogNormal, 50%"): margins.LogNormal(mu=4.6, sigma=0.5),
    ("stress", "Exponential, 100%"): margins.Exponential(rate=0.01),
}
SHARES = (0.02, 0.1, 0.3)
SIZE, FAILURE = 30, 0.01


def missed(role: str, name: str, share: float, seed: list[int]) -> list[bool]:
    """Whether the truth is above the interval, whether it is below, and the same of a B-basis."""
    warnings.simplefilter("ignore")
    truth, rng = TRUTHS[role, name], np.random.default_rng(seed)
    x = truth.ppf(rng.uniform(share, 1, SIZE))
    data = ssr.Data(**{role: x, f"{role}_truncated_below": truth.ppf(share)})
    other = (
        {"stress": truth.ppf(FAILURE)} if role == "strength" else {"strength": truth.isf(FAILURE)}
    )
    fit = ssr.average(data, **other, seed=rng, draws=500, progress=False)
    found, basis = fit.failure_probability(), fit.quantile(role, 0.1, side="lower").lower
    return [found.upper < FAILURE, found.lower > FAILURE, basis > truth.ppf(0.1)]


def main(samples: int = 200, seed: int = 19) -> None:
    show(
        "Role",
        "Truth, and its variation",
        "Screened out %",
        "Outside %",
        "Unsafe %",
        "B-basis unsafe %",
    )
    for i, ((role, name), share) in enumerate(product(TRUTHS, SHARES)):
        tasks = (delayed(missed)(role, name, share, [seed, i, k]) for k in range(samples))
        above, below, basis = 100 * np.mean(Parallel(-1)(tasks), axis=0)
        show(
            role,
            name,
            round(100 * share),
            above + below,
            above,
            basis if role == "strength" else "",
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
