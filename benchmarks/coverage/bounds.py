"""How often the default average's 95% bounds are unsafe, whichever candidate is true.

A design simulates one sample, fits it, and gives the questions to put to the fit.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats

import bayes_ssr as ssr
from benchmarks.cases import average
from benchmarks.suite import Results, Study, Table, figures, grouped, percent, stream

Ask = Callable[..., ssr.Estimate]
"""Gives one quantity of a fit, for a ``side``."""


class Question(NamedTuple):
    """A quantity, its true value, and the side of its bound that guards against failure."""

    ask: Ask
    truth: float
    side: str = "lower"

    def scores(self) -> list[float]:
        """Whether the bound is unsafe, whether the interval covers, and bound over truth."""
        bound, interval = getattr(self.ask(side=self.side), self.side), self.ask()
        is_unsafe = bound > self.truth if self.side == "lower" else bound < self.truth
        return [is_unsafe, interval.lower <= self.truth <= interval.upper, bound / self.truth]


type Design = Callable[..., list[Question]]


# Strengths.


def strength(family: str, cv: float) -> Any:
    """SciPy's member of a family with a mean of 500."""
    if family == "Weibull":
        shape = optimize.brentq(
            lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cv**2, 1, 200
        )
        return stats.weibull_min(shape, scale=500 / special.gamma(1 + 1 / shape))
    return {
        "Normal": stats.norm(500, 500 * cv),
        "Lognormal": stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=500 / np.hypot(1, cv)),
        "Logistic": stats.logistic(500, 500 * cv * np.sqrt(3) / np.pi),
    }[family]


def of_strength(
    data: ssr.Data, ppf: Callable[[float], float], rng: np.random.Generator, **keywords: Any
) -> list[Question]:
    """The B-basis, the A-basis, and the failure probability at the load for which it is 1e-4."""
    fit = average(data, rng, stress=ppf(1e-4), **keywords)
    bases = [Question(partial(fit.quantile, "strength", p), ppf(p)) for p in (0.1, 0.01)]
    return [*bases, Question(fit.failure_probability, 1e-4, "upper")]


def plain(family: str, cv: float, n: int, rng: np.random.Generator) -> list[Question]:
    truth = strength(family, cv)
    return of_strength(ssr.Data(strength=truth.rvs(n, random_state=rng)), truth.ppf, rng)


def truncated(cv: float, share: float, rng: np.random.Generator) -> list[Question]:
    truth = strength("Weibull", cv)
    values = truth.ppf(rng.uniform(share, 1, 30))
    data = ssr.Data(strength=values, strength_truncated_below=truth.ppf(share))
    return of_strength(data, truth.ppf, rng)


def with_range(n: int, rng: np.random.Generator) -> list[Question]:
    truth = strength("Weibull", round(rng.uniform(0.05, 0.10), 3))
    data = ssr.Data(strength=truth.rvs(n, random_state=rng))
    return of_strength(data, truth.ppf, rng, priors={"strength_cv": (0.05, 0.10)})


def in_batches(between: float, rng: np.random.Generator) -> list[Question]:
    """Three normal batches of 6, with this share of the variance between them."""
    truth, lots = strength("Normal", 0.07), np.repeat([1, 2, 3], 6)
    scores = rng.normal(0, between**0.5, 3)[lots - 1] + rng.normal(0, (1 - between) ** 0.5, 18)
    data = ssr.Data(strength=truth.mean() + truth.std() * scores, strength_batch=lots)
    return of_strength(data, truth.ppf, rng)


# Loads.

LOADS = {
    "Normal": stats.norm(100, 12),
    "Gumbel": stats.gumbel_r(100, 12),
    "GEV, xi 0.15": stats.genextreme(-0.15, 100, 12),
    "GEV, xi 0.3": stats.genextreme(-0.3, 100, 12),
    "Student's t, 4 df": stats.t(4, 100, 5),
}


def load(name: str, n: int, rng: np.random.Generator) -> list[Question]:
    truth = LOADS[name]
    fit = average(ssr.Data(stress=truth.rvs(n, random_state=rng)), rng)
    periods = 100, 10_000
    return [Question(partial(fit.return_level, t), truth.isf(1 / t), "upper") for t in periods]


@cache
def factor_against(name: str) -> float:
    """The multiple of a Weibull strength at which its failure probability is 1e-4."""
    parts, loads = strength("Weibull", 0.07), LOADS[name]

    def excess(log_factor: float) -> float:
        def failing(z: float) -> float:
            return stats.norm.pdf(z) * loads.sf(np.exp(log_factor) * parts.ppf(special.ndtr(z)))

        return np.log(integrate.quad(failing, -8, 8, epsabs=0)[0] / 1e-4)

    return float(np.exp(optimize.brentq(excess, -1.2, 2)))


def both_roles(name: str, rng: np.random.Generator) -> list[Question]:
    parts = factor_against(name) * strength("Weibull", 0.07).rvs(30, random_state=rng)
    data = ssr.Data(strength=parts, stress=LOADS[name].rvs(30, random_state=rng), paired=False)
    return [Question(average(data, rng).failure_probability, 1e-4, "upper")]


# Conditions.


def line(
    start: float, end: float, spread: float, size: int, stated: bool, rng: np.random.Generator
) -> list[Question]:
    """Normal strengths from 20 to 200 °C. A ``spread`` under 1 is a CV, and any other an sd."""

    def truth(temp: Any) -> Any:
        mean = start + (end - start) * (temp - 20) / 180
        return stats.norm(mean, spread * mean if spread < 1 else spread)

    temp = np.repeat([20.0, 80, 140, 200], size)
    data = ssr.Data(strength=truth(temp).rvs(random_state=rng), covariates={"temp": temp})
    fixed = {"strength_cv" if spread < 1 else "strength_sd": spread} if stated else None
    fit = average(data, rng, strength_by="temp", fixed=fixed)
    return [
        Question(partial(fit.at(temp=at).quantile, "strength", 0.1), truth(at).ppf(0.1))
        for at in (20, 110, 200, 240)
    ]


LIFE_TESTS = {
    # The formula, the conditions tested as (°C, volts), units at each, and the share of run-outs.
    "2 temperatures, 5 each": ("arrhenius(temp)", [(100, 3), (130, 3)], 5, 0.0),
    "3 mixes with volts, 4 each": ("arrhenius(temp) + log(V)", [(75, 3), (75, 5), (105, 3)], 4, 0),
    "3 temperatures, 7 each, run-outs": ("arrhenius(temp)", [(85, 3), (105, 3), (125, 3)], 7, 0.25),
    "4 temperatures, 10 each": ("arrhenius(temp)", [(80, 3), (95, 3), (110, 3), (125, 3)], 10, 0),
    "3 temperatures, 6 each, by `temp`": ("temp", [(85, 3), (105, 3), (125, 3)], 6, 0.0),
}
LOG_LIVES = {"Weibull": stats.gumbel_l, "Lognormal": stats.norm}


def life_test(name: str, family: str, rng: np.random.Generator) -> list[Question]:
    formula, levels, size, run_outs = LIFE_TESTS[name]
    energy, sigma = rng.uniform(0.3, 0.8), rng.uniform(0.2, 0.9)

    def life(temp: Any, volts: Any, p: Any) -> Any:
        heat = -temp / 12 if formula == "temp" else 11605 / (temp + 273.15)
        return np.exp(energy * heat - np.log(volts) + sigma * LOG_LIVES[family].ppf(p))

    temp, volts = np.repeat(levels, size, axis=0).T.astype(float)
    lives = life(temp, volts, rng.random(len(temp)))
    limit = np.quantile(lives, 1 - run_outs)
    data = ssr.Data(
        strength=np.minimum(lives, limit),
        strength_censored=lives > limit,
        covariates={"temp": temp, "V": volts},
    )
    fit, questions = average(data, rng, strength_by=formula), []
    for heat, voltage in (levels[-1], levels[0], (55, 3)):
        there = fit.at(temp=heat, V=voltage) if "V" in formula else fit.at(temp=heat)
        questions.append(
            Question(partial(there.quantile, "strength", 0.1), life(heat, voltage, 0.1))
        )
    return questions


# The tables. Each row has a design, which takes the column's setting and then a generator.

STRENGTHS = {
    f"{family}, CV {cv:.0%}": partial(plain, family, cv)
    for family, cv in product(("Weibull", "Normal", "Lognormal", "Logistic"), (0.07, 0.25))
}
LINES = {
    "500 to 400, sd 20, n = 20": partial(line, 500, 400, 20, 5),
    "500 to 250, sd 45, n = 16": partial(line, 500, 250, 45, 4),
    "500 to 160, sd 28, n = 24": partial(line, 500, 160, 28, 6),
    "800 to 400, CV 7%, n = 16": partial(line, 800, 400, 0.07, 4),
}
HARDER: dict[str, Design] = {
    **{
        f"30 Weibull, CV {cv:.0%}, the lowest 10% screened out": partial(truncated, cv, 0.1)
        for cv in (0.1, 0.5)
    },
    **{f"{n} Weibull, with a rightly stated range": partial(with_range, n) for n in (5, 10, 30)},
    "3 normal batches of 6, with 75% of the variance between": partial(in_batches, 0.75),
    **{
        f"30 Weibull strengths, 30 loads: {name}": partial(both_roles, name)
        for name in ("GEV, xi 0.15", "GEV, xi 0.3", "Normal")
    },
}
DESIGNS: dict[str, Design] = {
    **STRENGTHS,
    **{name: partial(load, name) for name in LOADS},
    **HARDER,
    **LINES,
    **{name: partial(life_test, name) for name in LIFE_TESTS},
}


def trial(number: int, row: str, *column: Any) -> list[list[float]]:
    questions = DESIGNS[row](*column, stream("bounds", row, *column, number))
    return [question.scores() for question in questions]


def table(columns: dict[tuple[Any, ...], str], priced: tuple[Any, ...], results: Results) -> Table:
    """The unsafe rates of each column, the least coverage of all, and the price of one."""
    titles = [f"Unsafe %{title}" for title in columns.values()]
    yield "Truth", *titles, "Covered %", f"Bound over the truth{columns[priced]}"
    for (row,), own in grouped(results).items():
        means = {column: np.mean(trials, axis=0).T for column, trials in own.items()}
        unsafe = (percent(means[column][0]) if column in own else "" for column in columns)
        covered = min(each[1].min() for each in means.values())
        price = figures(np.median(own[priced], axis=0)[:, 2]) if priced in own else ""
        yield row, *unsafe, percent(covered), price


def study(
    name: str,
    rows: Sequence[str],
    columns: dict[tuple[Any, ...], str],
    priced: tuple[Any, ...],
    samples: int | Callable[..., int],
) -> Study:
    return Study(
        name=name,
        cells=[(row, *column) for row, column in product(rows, columns)],
        trial=trial,
        samples=samples,
        table=partial(table, columns, priced),
        tiny=[(row, *priced) for row in rows],
    )


def sizes(*counts: int) -> dict[tuple[Any, ...], str]:
    return {(n,): f", n = {n}" for n in counts}


STUDIES = [
    study("strengths", list(STRENGTHS), sizes(5, 18, 50), (18,), 600),
    study("loads", list(LOADS), sizes(15, 40, 100), (40,), 400),
    study("harder", list(HARDER), {(): ""}, (), lambda row: 400 if "loads" in row else 600),
    study("lines", list(LINES), {(False,): "", (True,): ", spread stated"}, (False,), 400),
    study("lives", list(LIFE_TESTS), {(k,): f", {k}" for k in LOG_LIVES}, ("Weibull",), 400),
]
