"""The coverage of ``ssr.weakest``, for two modes of failure that are both Weibull.

Each mode is fitted as a named Weibull, and as an average. "Exact" does the same without the
package, under the flat prior whose bounds are exact for one Weibull. The truths are from SciPy.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import softmax

import bayes_ssr as ssr
from benchmarks.cases import average, by_importance
from benchmarks.suite import Results, Study, Table, grouped, percent, stream


class Case(NamedTuple):
    """So many units, each mode's shape and scale, a load, and the range in which tests stop."""

    units: int
    modes: dict[str, tuple[float, float]]
    load: float
    stops: tuple[float, float] | None = None

    def survival(self, x: float) -> float:
        return np.prod([stats.weibull_min.sf(x, m, scale=s) for m, s in self.modes.values()])

    def sample(self, rng: np.random.Generator) -> ssr.Data:
        each = np.array([s * rng.weibull(m, self.units) for m, s in self.modes.values()])
        stops = rng.uniform(*self.stops, self.units) if self.stops else np.inf
        survived = each.min(axis=0) > stops
        labels = np.where(survived, "", np.array(list(self.modes))[each.argmin(axis=0)])
        return ssr.Data(
            strength=np.minimum(each.min(axis=0), stops),
            strength_censored=survived,
            covariates={"mode": labels},
        )


CASES = {
    "40 bars, moduli 8 and 16": Case(40, {"edge": (8, 560), "pore": (16, 520)}, 350),
    "30 bars, moduli 10 and 12": Case(30, {"edge": (10, 540), "pore": (12, 520)}, 260),
    "38 lives, 70% censored": Case(
        38, {"first": (3.4, 31_000), "second": (2.8, 41_000)}, 10_000, (7000, 30_000)
    ),
}
FITS = "Weibull", "Exact", "Average"


def exact(case: Case, data: ssr.Data, tenth: float, rng: np.random.Generator) -> list[float]:
    """Each shape is drawn from a grid, and given that, the rate is Gamma."""
    shapes, places = np.geomspace(0.1, 200, 3000), np.array([[case.load], [tenth]])
    top, hazards = data.strength.max(), np.zeros((2, 4000))
    logs = np.log(data.strength / top)
    each = [logs[data.covariates["mode"] == name] for name in case.modes]
    if min(map(len, each)) < 2:  # The posterior would be improper.
        return [np.nan] * 3
    totals = np.exp(shapes[:, None] * logs).sum(axis=1)
    for own in each:
        log_weights = (len(own) - 1) * np.log(shapes) + shapes * own.sum()
        at = rng.choice(len(shapes), 4000, p=softmax(log_weights - len(own) * np.log(totals)))
        hazards += rng.gamma(len(own), 1 / totals[at]) * (places / top) ** shapes[at]
    truths = -np.log([[case.survival(case.load)], [0.9]])
    above_r, above_tenth = np.mean(hazards > truths, axis=1)
    return [0.025 < above_r < 0.975, above_r < 0.05, above_tenth < 0.05]


def fitted(fit: str, data: ssr.Data, load: float, seed: int) -> ssr.Fit:
    if fit == "Average":
        return average(data, seed, stress=load)
    return by_importance(ssr.Model(strength="weibull", stress=load), data, seed, cores=1)


def trial(number: int, title: str, fit: str) -> list[float]:
    """Whether R is covered, whether its bound is unsafe, and whether the B-basis is."""
    case, rng = CASES[title], stream("modes", title, number)
    data, truth = case.sample(rng), case.survival(case.load)
    tenth = optimize.brentq(lambda x: case.survival(x) - 0.9, 0, 1e6)
    if fit == "Exact":
        return exact(case, data, tenth, rng)
    modes = data.modes("mode")
    part = ssr.weakest({name: fitted(fit, own, case.load, number) for name, own in modes.items()})
    r, bound = part.reliability(), part.reliability(side="lower").lower
    return [r.lower < truth < r.upper, bound > truth, part.basis() > tenth]


def table(results: Results) -> Table:
    yield "Case", "True R", "R covered %", "R's bound unsafe %", "B-basis unsafe %"
    for (title,), own in grouped(results).items():
        shares = np.nanmean(np.array(list(own.values()), dtype=float), axis=1)
        yield title, f"{CASES[title].survival(CASES[title].load):.4f}", *map(percent, shares.T)


CELLS = list(product(CASES, FITS))
STUDIES = [Study(name="modes", cells=CELLS, trial=trial, samples=400, table=table, tiny=CELLS[:3])]
