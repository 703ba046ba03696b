"""How often a limit state's bound is unsafe, for a shaft with few data."""

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks.cases import average, by_importance
from benchmarks.suite import Results, Study, Table, figures, percent

YIELD, MOMENT = stats.lognorm(0.05, scale=500), stats.gumbel_r(365, 62)
DIAMETER = stats.norm(28, 0.1)
SHAFT = {"strength": "Sy", "stress": "32*1000*M/(pi*d**3)"}
FAMILIES = {"strength": "lognormal", "stress": "gumbel"}
RULES = {
    "plug-in": "The right families, taken as known at their MLEs",
    "named": "The right families, as posteriors",
    "averages": "Averages",
}


def shaft_samples(number: int) -> dict[str, ssr.Data]:
    """Eight simulated yields and twenty simulated moments."""
    rng = np.random.default_rng([32, number])
    return {
        "Sy": ssr.Data(strength=YIELD.rvs(8, random_state=rng)),
        "M": ssr.Data(stress=MOMENT.rvs(20, random_state=rng)),
    }


def fitted(rule: str, data: ssr.Data, role: str, seed: int) -> ssr.Fit:
    if rule == "averages":
        return average(data, seed)
    model = ssr.Model(**{role: FAMILIES[role]})
    if rule == "plug-in":
        return model.fit(data, "mle")
    return by_importance(model, data, seed)


def true_failure() -> float:
    """By Gauss-Hermite quadrature over the yield and the diameter."""
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    yields, diameters = 500 * np.exp(0.05 * scores), 28 + 0.1 * scores
    chances = MOMENT.sf(np.outer(yields, np.pi * diameters**3 / 32_000))
    return float(weights @ chances @ weights / weights.sum() ** 2)


def trial(number: int, rule: str) -> list[float]:
    """The 95% bound on the failure probability, and the top of its 95% interval."""
    samples = zip(shaft_samples(number).items(), FAMILIES, strict=True)
    fits = {name: fitted(rule, data, role, number) for (name, data), role in samples}
    state = ssr.limit_state(**SHAFT, variables=fits | {"d": DIAMETER}, seed=number)
    return [state.failure_probability(side="upper").upper, state.failure_probability().upper]


def table(results: Results) -> Table:
    unsafe = "Bound unsafe %", "Interval unsafe %", "Bound ten times too low %"
    yield "Fits", *unsafe, "Bound over the truth"
    for (rule,), trials in results.items():
        bound, upper = np.transpose(trials) / true_failure()
        shares = np.mean([bound < 1, upper < 1, bound < 0.1], axis=1)
        yield RULES[rule], *map(percent, shares), figures(np.median(bound))


CELLS = [(rule,) for rule in RULES]
STUDIES = [Study(name="shaft", cells=CELLS, trial=trial, samples=200, table=table, tiny=CELLS)]
