"""The simulated tests on which intervals are scored when the families are not known."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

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


class Cell(NamedTuple):
    strength: str
    stress: str
    tie: str
    n: int
    failure: float
    run_outs: bool


def _cells() -> list[Cell]:
    """Forty that spread each factor evenly over the others, twelve of unusual families, and six
    whose copulas load the corner in which failures lie.
    """
    kinds = [[name for name in TIES if end in name] for end in ("unp", "indep", "+", "-")]
    settings = list(product((15, 30, 100), (1e-2, 1e-4, 1e-6)))
    cells = []
    for i in range(40):
        ties = kinds[(i + i // 8) % 4]
        cells.append(Cell(*USUAL[i % 8], ties[i // 4 % len(ties)], *settings[i % 9], i % 5 == 2))
    harder = [(15, 1e-2), (30, 1e-4), (100, 1e-6), (100, 1e-4)]
    for i, (pair, setting) in enumerate(product(UNUSUAL, harder)):
        cells.append(Cell(*pair, kinds[(i + i // 4) % 4][0], *setting, i % 5 == 2))
    for i, tie in enumerate([*CORNERS] * 2):
        cells.append(Cell(*USUAL[i], tie, *harder[(i + i // 3) % 3], i == 4))
    return cells


CELLS = _cells()


@cache
def truth(cell: Cell) -> ssr.Joint:
    """The cell's families, with the strength scaled to give its failure probability."""
    parts: dict[str, Any] = {"stress": STRESSES[cell.stress], "copula": (TIES | CORNERS)[cell.tie]}
    strength = ssr.Joint(strength=STRENGTHS[cell.strength], **parts).strength

    def joint(log_factor: float) -> ssr.Joint:
        return ssr.Joint(strength=strength.scaled(np.exp(log_factor)), **parts)

    def excess(log_factor: float) -> float:
        return np.log(joint(log_factor).failure_probability() / cell.failure)

    low = np.log(100.0)
    while excess(low + 0.2) > 0:
        low += 0.2
    return joint(round(optimize.brentq(excess, low, low + 0.2), 8))


def sample(cell: Cell, seed: list[int]) -> ssr.Data:
    """With run-outs, the rig stops at the load that 30% of parts survive."""
    pairs = truth(cell).sample(cell.n, np.random.default_rng(seed))
    limit = truth(cell).strength.isf(RUN_OUT_SHARE) if cell.run_outs else np.inf
    return ssr.Data(
        strength=np.minimum(pairs.strength, limit),
        strength_censored=pairs.strength > limit,
        stress=pairs.stress,
        paired=cell.tie != "unpaired",
        source="simulated",
    )
