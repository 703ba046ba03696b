"""The default average's B-basis when conditions change a life, or a strength.

python benchmarks/accelerated.py [lives] [lines] [--samples N] [--seed N]
"""

import argparse
from itertools import product

import numpy as np
from cases import show
from scipy import stats

import bayes_ssr as ssr

LAWS = {"Lognormal": stats.norm, "Weibull": stats.gumbel_l}
"""The distribution of the standardised log life."""
DESIGNS = {
    # The formula, the conditions tested as (°C, volts), units at each, and the share of run-outs.
    "2 x 5": ("arrhenius(temp)", [(100, 3), (130, 3)], 5, 0.0),
    "3 x 4, with volts": ("arrhenius(temp) + log(V)", [(75, 3), (75, 5), (105, 3)], 4, 0.0),
    "3 x 7, run-outs": ("arrhenius(temp)", [(85, 3), (105, 3), (125, 3)], 7, 0.25),
    "4 x 10": ("arrhenius(temp)", [(80, 3), (95, 3), (110, 3), (125, 3)], 10, 0.0),
    "3 x 6, by temp": ("temp", [(85, 3), (105, 3), (125, 3)], 6, 0.0),
}
MILDER = (55, 3)


def log_life(formula: str, energy: float, temp: np.ndarray, volts: np.ndarray) -> np.ndarray:
    heat = -temp / 12 if formula == "temp" else 11605 / (temp + 273.15)
    return energy * heat - np.log(volts)


def life_test(design: str, law: str, seed: list[int]) -> np.ndarray:
    """The B-basis over the true tenth percentile: at the harshest test, the mildest, and milder."""
    rng = np.random.default_rng(seed)
    formula, levels, size, run_outs = DESIGNS[design]
    energy, sigma = rng.uniform(0.3, 0.8), rng.uniform(0.2, 0.9)
    temp, volts = np.repeat(levels, size, axis=0).T.astype(float)
    centre = log_life(formula, energy, temp, volts)
    lives = np.exp(centre + sigma * LAWS[law].rvs(size=len(temp), random_state=rng))
    limit = np.quantile(lives, 1 - run_outs)
    data = ssr.Data(
        strength=np.minimum(lives, limit),
        strength_censored=lives > limit,
        covariates={"temp": temp, "V": volts},
    )
    fit = ssr.average(data, strength_by=formula, seed=rng, draws=500, progress=False)
    ratios = []
    for at_temp, at_volts in (levels[-1], levels[0], MILDER):
        there = fit.at(temp=at_temp, V=at_volts) if "V" in formula else fit.at(temp=at_temp)
        truth = np.exp(log_life(formula, energy, at_temp, at_volts) + sigma * LAWS[law].ppf(0.1))
        ratios.append(there.basis("B") / truth)
    return np.array(ratios)


def lives(samples: int, seed: int) -> None:
    show("Design", "Truth", "Unsafe % at the harshest test, the mildest, and 55 °C", "Negative")
    for i, (design, law) in enumerate(product(DESIGNS, LAWS)):
        ratios = np.array([life_test(design, law, [seed, i, k]) for k in range(samples)])
        unsafe = ", ".join(f"{share:.1f}" for share in 100 * (ratios > 1).mean(axis=0))
        show(design, law, unsafe, (ratios <= 0).sum())


def line_test(fall: float, sd: float, size: int, seed: list[int]) -> list[bool]:
    """Whether the B-basis is unsafe at 20, 110, 200 and 240 °C, for tests from 20 to 200."""
    rng, temp = np.random.default_rng(seed), np.repeat([20.0, 80, 140, 200], size)
    values = rng.normal(500 - fall * (temp - 20) / 180, sd)
    data = ssr.Data(strength=values, covariates={"temp": temp})
    fit = ssr.average(data, strength_by="temp", seed=rng, draws=500, progress=False)
    return [
        fit.at(temp=at).basis("B") > stats.norm.ppf(0.1, 500 - fall * (at - 20) / 180, sd)
        for at in (20, 110, 200, 240)
    ]


def lines(samples: int, seed: int) -> None:
    show("Fall from 500", "Standard deviation", "Values", "Unsafe % at 20, 110, 200 and 240 °C")
    for i, (fall, sd, size) in enumerate([(100, 20, 5), (250, 20, 8), (250, 45, 4), (380, 28, 6)]):
        unsafe = [line_test(fall, sd, size, [seed, 100 + i, k]) for k in range(samples)]
        show(fall, sd, 4 * size, ", ".join(f"{p:.1f}" for p in 100 * np.mean(unsafe, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["lives", "lines"])
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--seed", type=int, default=5)
    given = parser.parse_args()
    for part in given.parts:
        {"lives": lives, "lines": lines}[part](given.samples, given.seed)
