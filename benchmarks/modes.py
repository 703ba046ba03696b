"""Coverage and cost of ``ssr.weakest``, for two modes of failure that are both Weibull.

    python benchmarks/modes.py [samples] [coverage | exact | timing]

Coverage is of the posterior's 95% interval for R, of its 95% lower bound, and of the B-basis.
Each mode is fitted as a named Weibull, and as an average. The section "exact" does the same without
the package, under the flat prior whose bounds are exact for one Weibull. The truths are from SciPy.
The times are CPU times, in one process.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from cases import show
from scipy import optimize, stats
from scipy.special import softmax

import bayes_ssr as ssr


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
    "40 bend bars, moduli 8 and 16": Case(40, {"edge": (8, 560), "pore": (16, 520)}, 350),
    "30 bars, moduli 10 and 12, far tail": Case(30, {"edge": (10, 540), "pore": (12, 520)}, 260),
    "38 lives, 70% censored": Case(
        38, {"first": (3.4, 31_000), "second": (2.8, 41_000)}, 10_000, (7000, 30_000)
    ),
}


def named(data: ssr.Data, seed: int, stress: Any) -> ssr.Fit:
    model = ssr.Model(strength="weibull", stress=stress or "gumbel")
    return model.fit(data, sampler="importance", seed=seed, progress=False)


def averaged(data: ssr.Data, seed: int, stress: Any) -> ssr.Fit:
    return ssr.average(data, stress=stress, seed=seed, progress=False)


type Fitting = Callable[[ssr.Data, int, Any], ssr.Fit]
FITS: dict[str, Fitting] = {"Weibull": named, "average": averaged}


def coverage(samples: int) -> None:
    error = 100 * np.sqrt(0.95 * 0.05 / samples)
    print(f"{samples} samples each, so a share of 5% or 95% has a standard error of {error:.1f}.")
    show("Case", "True R", "Each mode", "R covered %", "R's bound unsafe %", "B-basis unsafe %")
    for number, (title, case) in enumerate(CASES.items()):
        truth = case.survival(case.load)
        tenth = optimize.brentq(lambda x: case.survival(x) - 0.9, 0, 1e6)  # noqa: B023
        for name, fit in FITS.items():
            rng, found = np.random.default_rng(number), []
            for seed in range(samples):
                modes = case.sample(rng).modes("mode")
                part = ssr.weakest({k: fit(data, seed, case.load) for k, data in modes.items()})
                r, bound = part.reliability(), part.reliability(side="lower").lower
                found.append([r.lower < truth < r.upper, bound > truth, part.basis() > tenth])
            show(title, f"{truth:.4f}", name, *(f"{x:.1f}" for x in 100 * np.mean(found, axis=0)))


def exact(samples: int) -> None:
    """The same samples. Each shape is drawn from a grid, and given that, the rate is Gamma."""
    show("Case", "Samples", "R covered %", "R's bound unsafe %", "B-basis unsafe %")
    shapes, drawing = np.geomspace(0.1, 200, 3000), np.random.default_rng(9)
    for number, (title, case) in enumerate(CASES.items()):
        tenth = optimize.brentq(lambda x: case.survival(x) - 0.9, 0, 1e6)  # noqa: B023
        rng, found, places = np.random.default_rng(number), [], np.array([[case.load], [tenth]])
        for _ in range(samples):
            data = case.sample(rng)
            top, hazards = data.strength.max(), np.zeros((2, 4000))
            logs = np.log(data.strength / top)
            each = [logs[data.covariates["mode"] == name] for name in case.modes]
            if min(map(len, each)) < 2:  # The posterior would be improper.
                continue
            totals = np.exp(shapes[:, None] * logs).sum(axis=1)
            for own in each:
                log_weights = (len(own) - 1) * np.log(shapes) + shapes * own.sum()
                weights = softmax(log_weights - len(own) * np.log(totals))
                at = drawing.choice(len(shapes), 4000, p=weights)
                hazards += drawing.gamma(len(own), 1 / totals[at]) * (places / top) ** shapes[at]
            truths = -np.log([[case.survival(case.load)], [0.9]])
            above_r, above_tenth = np.mean(hazards > truths, axis=1)
            found.append([0.025 < above_r < 0.975, above_r < 0.05, above_tenth < 0.05])
        show(title, len(found), *(f"{x:.1f}" for x in 100 * np.mean(found, axis=0)))


def timing(repeats: int) -> None:
    """Each time is that of the fits and of R's interval. The medians are over several samples."""
    show("Each mode", "Load", "One mode, s", "Two modes and the part, s", "Ratio")
    case = CASES["40 bend bars, moduli 8 and 16"]
    loads = {"constant": 350, "specified": "normal(mu=300, sigma=30)", "30 measured": None}
    for name, fit in FITS.items():
        for kind, stress in loads.items():
            rng, times = np.random.default_rng(0), []
            for seed in range(repeats + 1):
                data = case.sample(rng)
                if stress is None:
                    more = {"stress": rng.gumbel(280, 25, 30), "paired": False}
                    data = ssr.Data(strength=data.strength, covariates=data.covariates, **more)
                start = time.process_time()
                fits = {k: fit(own, seed, stress) for k, own in data.modes("mode").items()}
                fitted = time.process_time()
                ssr.weakest(fits).reliability()
                joined = time.process_time()
                for own in fits.values():
                    own.reliability()
                times.append([(fitted - start + time.process_time() - joined) / 2, joined - start])
            one, both = np.median(times[1:], axis=0)  # The first pays for the imports.
            show(name, kind, f"{one:.3f}", f"{both:.3f}", f"{both / one:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssr.FitWarning)
    size, sections = int([*sys.argv, 400][1]), sys.argv[2:] or ["coverage", "exact", "timing"]
    if "coverage" in sections:
        coverage(size)
    if "exact" in sections:
        exact(size)
    if "timing" in sections:
        timing(min(size, 7))
