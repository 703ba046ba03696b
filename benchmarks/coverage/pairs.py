"""How often the true failure probability lies above the 95% interval, for two unknown families."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from benchmarks.cases import average, by_importance
from benchmarks.suite import Results, Study, Table, listed, percent

# Strengths vary by 8% to 12%, and stresses by 15% to 25%.
STRENGTHS = {
    "Weibull": margins.Weibull(shape=12, scale=1),
    "Normal": margins.Normal(mu=1, sigma=0.08),
    "LogNormal": margins.LogNormal(mu=0, sigma=0.12),
    "Student t, 8 df": stats.t(8, 1, 0.03),
    "Weibull with a threshold": margins.Weibull(shape=2, scale=0.25) + 0.8,
}
STRESSES = {
    "Normal": margins.Normal(mu=100, sigma=15),
    "LogNormal": margins.LogNormal(mu=4.6, sigma=0.2),
    "Gumbel": margins.Gumbel(loc=90, scale=15),
    "Weibull": margins.Weibull(shape=4.5, scale=110),
    "GEV, xi 0.3": stats.genextreme(-0.3, 90, 10),
}
USUAL = [
    ("Weibull", "LogNormal"),
    ("Normal", "Gumbel"),
    ("LogNormal", "LogNormal"),
    ("Normal", "Normal"),
    ("Weibull", "Gumbel"),
    ("LogNormal", "Gumbel"),
    ("Weibull", "Normal"),
    ("LogNormal", "Weibull"),
]
UNUSUAL = [
    ("Student t, 8 df", "Normal"),
    ("Weibull with a threshold", "Gumbel"),
    ("Normal", "GEV, xi 0.3"),
]
TIES = {
    "unpaired": copulas.Independence(),
    "independent": copulas.Independence(),
    "Gaussian +0.3": copulas.Gaussian(rho=0.454),
    "Frank +0.3": copulas.Frank(theta=2.917),
    "Clayton +0.3": copulas.Clayton(theta=6 / 7),
    "Gumbel +0.3": copulas.Gumbel(theta=10 / 7),
    "Gaussian -0.3": copulas.Gaussian(rho=-0.454),
    "Frank -0.3": copulas.Frank(theta=-2.917),
}
CORNERS = {
    "StudentT +0.3": copulas.StudentT(rho=0.454),
    "Clayton90 -0.3": copulas.Clayton(theta=6 / 7, rotation=90),
    "Gumbel270 -0.3": copulas.Gumbel(theta=10 / 7, rotation=270),
}
RUN_OUT_SHARE = 0.3


class Design(NamedTuple):
    strength: str
    stress: str
    tie: str
    n: int
    failure: float
    run_outs: bool


def _designs() -> list[Design]:
    """Forty that spread each factor evenly over the others, twelve of unusual families, and six
    whose copulas load the corner in which failures lie.
    """
    kinds = [[name for name in TIES if end in name] for end in ("unp", "indep", "+", "-")]
    settings = list(product((15, 30, 100), (1e-2, 1e-4, 1e-6)))
    designs = []
    for i in range(40):
        ties = kinds[(i + i // 8) % 4]
        designs.append(
            Design(*USUAL[i % 8], ties[i // 4 % len(ties)], *settings[i % 9], i % 5 == 2)
        )
    harder = [(15, 1e-2), (30, 1e-4), (100, 1e-6), (100, 1e-4)]
    for i, (pair, setting) in enumerate(product(UNUSUAL, harder)):
        designs.append(Design(*pair, kinds[(i + i // 4) % 4][0], *setting, i % 5 == 2))
    for i, tie in enumerate([*CORNERS] * 2):
        designs.append(Design(*USUAL[i], tie, *harder[(i + i // 3) % 3], i == 4))
    return designs


DESIGNS = _designs()


@cache
def truth(design: Design) -> ssr.Joint:
    """The design's families, with the strength scaled to give its failure probability."""
    parts: dict[str, Any] = {
        "stress": STRESSES[design.stress],
        "copula": (TIES | CORNERS)[design.tie],
    }
    strength = ssr.Joint(strength=STRENGTHS[design.strength], **parts).strength

    def joint(log_factor: float) -> ssr.Joint:
        return ssr.Joint(strength=strength.scaled(np.exp(log_factor)), **parts)

    def excess(log_factor: float) -> float:
        return np.log(joint(log_factor).failure_probability() / design.failure)

    low = np.log(100.0)
    while excess(low + 0.2) > 0:
        low += 0.2
    return joint(round(optimize.brentq(excess, low, low + 0.2), 8))


def sample(design: Design, seed: list[int]) -> ssr.Data:
    """With run-outs, the rig stops at the load that 30% of parts survive."""
    pairs = truth(design).sample(design.n, np.random.default_rng(seed))
    limit = truth(design).strength.isf(RUN_OUT_SHARE) if design.run_outs else np.inf
    return ssr.Data(
        strength=np.minimum(pairs.strength, limit),
        strength_censored=pairs.strength > limit,
        stress=pairs.stress,
        paired=design.tie != "unpaired",
        source="simulated",
    )


def kind_of(design: Design) -> str:
    if design.tie in CORNERS:
        return "Dependence in the failure corner"
    return "Among the candidates" if design[:2] in USUAL else "Outside them"


def fitted(rule: str, design: Design, data: ssr.Data, seed: int) -> ssr.Fit:
    if rule == "average":
        return average(data, seed)
    if rule == "chosen":
        return ssr.compare_models(data).best.fit(data, "mle")
    copula = design.tie.split()[0] if design.tie in CORNERS else type(TIES[design.tie])
    model = ssr.Model(strength=design.strength, stress=design.stress, copula=copula)
    return by_importance(model, data, seed, cores=1)


def trial(number: int, rule: str, index: int) -> list[float]:
    """Whether the interval is unsafe, its top in decades over the truth, and a wrong pass."""
    design = DESIGNS[index]
    fit = fitted(rule, design, sample(design, [2026, index, number]), number)
    upper = max(fit.failure_probability().upper, 1e-30)
    # A part whose failure probability is twice its target passes if this bound meets the target.
    passed = fit.failure_probability(0.9, side="upper").upper <= design.failure / 2
    return [upper < design.failure, np.log10(upper / design.failure), passed]


SAMPLES = {"average": 30, "named": 60, "chosen": 8}


def table(results: Results) -> Table:
    yield "True families", "Unsafe %", "Decades", "Passed %"
    for kind in dict.fromkeys(map(kind_of, DESIGNS)):
        means = []
        for rule in SAMPLES:
            own = [x for (r, i), x in results.items() if r == rule and kind_of(DESIGNS[i]) == kind]
            means.append(np.vstack(own).mean(axis=0) if own else [np.nan] * 3)
        unsafe, decades, passed = np.transpose(means)
        yield kind, percent(unsafe), listed(decades, ".2f"), percent(passed)


STUDIES = [
    Study(
        name="pairs",
        cells=[
            (rule, index)
            for rule, (index, design) in product(SAMPLES, enumerate(DESIGNS))
            if rule != "named" or design[:2] in USUAL
        ],
        trial=trial,
        samples=lambda rule, _: SAMPLES[rule],
        table=table,
        tiny=[("average", 1), ("named", 52), ("chosen", 40)],
    )
]
