"""Coverage of the default average when a sample was screened.

python benchmarks/truncation.py [SAMPLES] [SEED]
python benchmarks/truncation.py weibull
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


def weibull_basis_missed(name: str, share: float, seed: list[int]) -> list[bool]:
    """Whether the B-basis is unsafe under the default average, and with the Weibull named."""
    warnings.simplefilter("ignore")
    truth, rng = TRUTHS["strength", name], np.random.default_rng(seed)
    limit = truth.ppf(share) if share else None
    data = ssr.Data(strength=truth.ppf(rng.uniform(share, 1, SIZE)), strength_truncated_below=limit)
    fits = (
        ssr.average(data, strength=family, seed=rng, draws=500, progress=False)
        for family in (None, "weibull")
    )
    return [fit.basis("B") > truth.ppf(0.1) for fit in fits]


def weibull(samples: int = 400, seed: int = 23) -> None:
    """Tell the effect of screening from that of not knowing the family."""
    show("Truth", "Screened out %", "B-basis unsafe %: the average", "The Weibull named")
    for i, (name, share) in enumerate(product(["Weibull, 10%", "Weibull, 50%"], [0.0, 0.1])):
        missed = [weibull_basis_missed(name, share, [seed, i, k]) for k in range(samples)]
        show(name, round(100 * share), *100 * np.mean(missed, axis=0))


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
    if sys.argv[1:] == ["weibull"]:
        weibull()
    else:
        main(*map(int, sys.argv[1:]))
