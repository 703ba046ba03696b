"""How often the default average's checks warn of a sound sample.

One part counts the checks of failures, batches and priors, on ten designs. Its load has a true
failure probability of about 1 in 100, so that some samples hold failures. The other part counts
every objection to a plain sample from one of the candidates.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.diagnostics import batch_effects, model_free, prior_influence
from bayes_ssr.utils.caching import Cache
from benchmarks.cases import average
from benchmarks.suite import Results, Study, Table, grouped, percent, stream

CHECKS = (
    model_free.contradicted_fit,
    batch_effects.outlying_batches,
    batch_effects.effects_differ_by_condition,
    prior_influence.default_prior_decides,
    prior_influence.vague_prior_decides_weights,
)
TRUTHS = (stats.norm(500, 30), stats.lognorm(0.06, scale=500), stats.weibull_min(20, scale=513))
TEMPERATURES = np.array([20.0, 60, 100])
DESIGNS = (
    "5 values",
    "30 values",
    "30 values, 85% censored",
    "30 values, truncated",
    "30 pairs",
    "6 lots of 5",
    "20 lots of 3",
    "3 conditions",
    "3 conditions, half censored",
    "3 lots at 3 conditions",
)
CANDIDATES = {
    "Normal strength": stats.norm(500, 25),
    "Weibull strength": stats.weibull_min(20, 0, 510),
    "Lognormal strength": stats.lognorm(0.15, 0, 500),
    "Logistic strength": stats.logistic(500, 15),
    "Normal stress": stats.norm(250, 25),
    "Gumbel stress": stats.gumbel_r(90, 15),
    "GEV stress": stats.genextreme(-0.2, 300, 12),
}
TITLES = {"design": "Of failures, batches and priors", "plain": "Any objection to a plain sample"}


def sample(design: str, seed: int) -> tuple[ssr.Data, dict[str, object], dict[str, float]]:
    """The data, the keywords of the average, and the conditions that are asked about."""
    rng, truth = np.random.default_rng([seed, len(design)]), TRUTHS[seed % 3]
    size = {"5 values": 5, "20 lots of 3": 60, "3 lots at 3 conditions": 54}.get(design, 30)
    values, given = truth.rvs(size, random_state=rng), {}
    named: dict[str, object] = {"stress": truth.ppf(0.01)}
    asked = {}
    if "lots" in design:
        count = int(design.split()[0])
        lot = np.arange(size) % count
        values = values + rng.normal(0, rng.choice([0, 10, 30]), count)[lot]
        given["strength_batch"] = lot
    if "conditions" in design:
        temp = np.repeat(TEMPERATURES, size // 3)
        values, given["covariates"] = values - 0.3 * (temp - 60), {"temp": temp}
        named["strength_by"], asked = "temp", {"temp": rng.choice([20, 60, 80])}
    if "censored" in design:
        stop = np.quantile(values, 0.15 if "85%" in design else 0.5)
        values, given["strength_censored"] = np.minimum(values, stop), values > stop
    if "truncated" in design:
        limit = truth.ppf(0.005)
        values, given["strength_truncated_below"] = values[values > limit], limit
    if "pairs" in design:
        given["stress"], named = rng.normal(400, 30, size), {}
    return ssr.Data(strength=values, **given), named, asked


def in_design(number: int, design: str) -> bool:
    data, named, asked = sample(design, number)
    fit = average(data, number, **named)
    result = replace((fit.at(**asked) if asked else fit).result, shared_cache=Cache())
    with np.errstate(all="ignore"):
        return any(True for check in CHECKS for _ in check(result))


def in_plain_sample(number: int, name: str, n: int) -> bool:
    rng, truth, role = stream("alarms", name, n, number), CANDIDATES[name], name.split()[-1]
    known = {"stress": truth.ppf(2e-3)} if role == "strength" else {"strength": truth.isf(2e-3)}
    fit = average(ssr.Data(**{role: truth.rvs(n, random_state=rng)}), rng, **known)
    return any(concern.objection for concern in fit.concerns)


def trial(number: int, part: str, *case: Any) -> bool:
    return (in_design if part == "design" else in_plain_sample)(number, *case)


def samples(part: str, name: str, n: int = 0) -> int:
    return 100 if part == "design" else 40 if n > 1000 else 200


def table(results: Results) -> Table:
    yield "Checks", "False alarms %", "In the worst cell", "That cell"
    for (part,), own in grouped(results).items():
        rates = {case: np.mean(trials) for case, trials in own.items()}
        worst = max(rates, key=rates.__getitem__)
        mean = np.mean(list(rates.values()))
        yield TITLES[part], percent(mean), percent(rates[worst]), ", n = ".join(map(str, worst))


STUDIES = [
    Study(
        name="false-alarms",
        cells=[
            *product(["design"], DESIGNS),
            *product(["plain"], CANDIDATES, (15, 30, 100, 300, 3000)),
        ],
        trial=trial,
        samples=samples,
        table=table,
        tiny=[("design", "3 lots at 3 conditions"), ("plain", "Gumbel stress", 15)],
    )
]
