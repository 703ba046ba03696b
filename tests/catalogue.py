"""A few members of every family, for the suites that run over all of them."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from formula_cases import OTHERS, TEN
from pytensor.compile import Mode
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.probability.family import unchecked
from bayes_ssr.probability.margins.thresholds import ShiftedLogLogistic, SinhLogistic

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
UNOPTIMISED = Mode(linker="py", optimizer=None)

# Each margin beside an independent distribution function: SciPy's, or the textbook formula.
MARGINS = [
    (margins.Lindley(rate=0.7, weight=0.3), lambda x: 1 - (1 + 0.21 * x) * np.exp(-0.7 * x)),
    (margins.Lindley(rate=2, weight=1), stats.gamma(2, scale=0.5).cdf),
    (margins.Lindley(rate=2, weight=0), stats.expon(scale=0.5).cdf),
    (margins.Lindley1(rate=0.5), lambda x: 1 - (1 + x / 3) * np.exp(-0.5 * x)),
    (margins.Exponential(rate=3), stats.expon(scale=1 / 3).cdf),
    (margins.Weibull(shape=2.5, scale=3), stats.weibull_min(2.5, scale=3).cdf),
    (
        margins.GeneralizedGamma(shape=2.2, power=1.5, scale=2),
        stats.gengamma(2.2, 1.5, scale=2).cdf,
    ),
    (margins.Gamma(shape=3.5, scale=2), stats.gamma(3.5, scale=2).cdf),
    (margins.RathieSwamee(a=0.4, b=0.2, p=1.5), lambda x: np.tanh(x * (0.4 + 0.2 * x**1.5) / 2)),
    (margins.RathieSwamee(a=0, b=0.9, p=-0.5), lambda x: np.tanh(0.9 * x**0.5 / 2)),
    (margins.FoldedLogistic(scale=2), stats.halflogistic(scale=2).cdf),
    (
        margins.PRHF(baseline=margins.Weibull(shape=1.5, scale=2), resilience=2.5),
        stats.exponweib(2.5, 1.5, scale=2).cdf,
    ),
    (margins.Dagum(resilience=0.7, shape=3, scale=2), stats.burr(3, 0.7, scale=2).cdf),
    (margins.GeneralizedExponential(resilience=2.5, scale=3), stats.exponweib(2.5, 1, scale=3).cdf),
    (margins.BurrX(resilience=0.8, scale=2), stats.exponweib(0.8, 2, scale=2).cdf),
    (margins.ToppLeone(resilience=1.5), lambda x: (x * (2 - x)) ** 1.5),
    (margins.GeneralizedLogistic(resilience=2, loc=1, scale=0.5), stats.genlogistic(2, 1, 0.5).cdf),
    (margins.Normal(mu=3, sigma=2), stats.norm(3, 2).cdf),
    (margins.LogNormal(mu=0.5, sigma=0.6), stats.lognorm(0.6, scale=np.exp(0.5)).cdf),
    (margins.LogLogistic(shape=3, scale=2), stats.fisk(3, scale=2).cdf),
    (margins.Gumbel(loc=2, scale=0.7), stats.gumbel_r(2, 0.7).cdf),
    (margins.SmallestExtremeValue(loc=2, scale=0.7), stats.gumbel_l(2, 0.7).cdf),
    (margins.Logistic(loc=2, scale=0.7), stats.logistic(2, 0.7).cdf),
    (margins.Frechet(shape=4, scale=2), stats.invweibull(4, scale=2).cdf),
    (margins.Weibull3(shape=2.2, scale=3, threshold=0.5), stats.weibull_min(2.2, 0.5, 3).cdf),
    (margins.LogNormal3(mu=0.7, sigma=0.5, threshold=0.4), stats.lognorm(0.5, 0.4, np.e**0.7).cdf),
    *(
        (margins.GEV(loc=2, scale=0.6, xi=xi), stats.genextreme(-xi, 2, 0.6).cdf)
        for xi in (0.2, 0, -0.2)
    ),
    *(
        (
            margins.GeneralizedPareto(threshold=0.4, scale=1.5, xi=xi),
            stats.genpareto(xi, 0.4, 1.5).cdf,
        )
        for xi in (0.2, 0, -0.2)
    ),
    (ShiftedLogLogistic(loc=3, scale=0.4, xi=0.2), stats.fisk(5, 1, 2).cdf),
    (
        SinhLogistic(loc=2, scale=0.4, xi=0.2),
        lambda x: stats.logistic.cdf(5 * np.arcsinh((x - 2) / 2)),
    ),
    (margins.BurrXII(shape=3, power=1.7, scale=2), stats.burr12(3, 1.7, scale=2).cdf),
    (margins.Lomax(shape=3, scale=5), stats.lomax(3, scale=5).cdf),
    (margins.BirnbaumSaunders(shape=0.5, scale=2), stats.fatiguelife(0.5, scale=2).cdf),
    (margins.InverseGaussian(mean=2, shape=6), stats.invgauss(1 / 3, scale=6).cdf),
    (margins.InverseGaussian(mean=2, shape=0.1), stats.invgauss(20, scale=0.1).cdf),
    (margins.Uniform(lower=0.5, upper=3), stats.uniform(0.5, 2.5).cdf),
    (margins.Kumaraswamy(a=2, b=3), lambda x: 1 - (1 - x**2) ** 3),
    (margins.PowerLindley(shape=2, rate=0.5), lambda x: 1 - (1 + x**2 / 3) * np.exp(-0.5 * x**2)),
    (margins.Rayleigh(scale=2), stats.rayleigh(scale=2).cdf),
    (margins.Gompertz(shape=0.4, scale=2), stats.gompertz(0.4, scale=2).cdf),
    (margins.Chen(shape=0.7, rate=0.3), lambda x: 1 - np.exp(0.3 * (1 - np.exp(x**0.7)))),
    (margins.Pareto(shape=3, scale=0.5), stats.pareto(3, scale=0.5).cdf),
    (margins.Maxwell(scale=2), stats.maxwell(scale=2).cdf),
    (margins.Nakagami(shape=1.7, scale=2), stats.nakagami(1.7, scale=2).cdf),
    (margins.InverseLindley(rate=2), lambda x: (1 + 2 / (3 * x)) * np.exp(-2 / x)),
    (margins.Beta(a=2, b=3.5), stats.beta(2, 3.5).cdf),
    *((case.member, case.plain_cdf) for case in (*TEN.values(), OTHERS["Erlang 2"])),
]
EVERY_FAMILY = list({type(margin): margin for margin, _ in reversed(MARGINS)}.values())[::-1]
# Those that can be fitted by their names alone.
ONE_OF_EACH = [
    m for m in EVERY_FAMILY if type(m).__name__ in margins.__all__ and not m.never_fitted
]

ASYMMETRIC_SERIES = [(1.4, 1, 1), (-0.4, 3, 1), (-0.4, 1, 2), (0.4, 3, 2)]
COPULAS = [
    copulas.Independence(),
    copulas.FGM(theta=0.6),
    copulas.GFGM(theta=-0.8, m1=3, m2=2, p1=3, p2=2),
    copulas.GFGM(theta=0.3, m1=1.5, m2=0.7, p1=1, p2=1.2),
    copulas.PowerSeries(terms=ASYMMETRIC_SERIES),
    copulas.Frank(theta=-5),
    copulas.Gaussian(rho=0.7),
    copulas.Clayton(theta=2),
    copulas.Gumbel(theta=1.8),
    copulas.Clayton(theta=1.5, rotation=90),
    copulas.Clayton(theta=0.7, rotation=180),
    copulas.Gumbel(theta=1.6, rotation=270),
    copulas.StudentT(rho=0.5),
    copulas.StudentT(rho=-0.3, nu=7.5),
]
EXTREME_COPULAS = [
    *(copulas.FGM(theta=theta) for theta in (-1, 1)),
    *(copulas.GFGM(theta=theta, m1=2, m2=1) for theta in (-0.5, 0.5)),
    *(copulas.Frank(theta=theta) for theta in (-80, 0, 1e-9, 80)),
    *(copulas.Gaussian(rho=rho) for rho in (-0.95, 0.95)),
    *(copulas.Clayton(theta=theta) for theta in (1e-4, 8)),
    *(copulas.Gumbel(theta=theta) for theta in (1, 5)),
    *(copulas.StudentT(rho=rho, nu=nu) for rho, nu in ((-0.95, 4), (0, 4), (0.95, 1))),
]
KNOWN_LOAD = margins.LogNormal(mu=np.log(400), sigma=0.12)
KIDNEY_PRIORS = {
    name: {"dist": "LogNormal", "mu": -4, "sigma": 1.5} for name in ("strength_rate", "stress_rate")
}
EVERY_PRIOR = [
    {"dist": dist, **arguments}
    for dist, forms in {
        "Beta": [{"alpha": 2, "beta": 3}, {"mu": 0.4, "sigma": 0.2}, {"mu": 0.4, "nu": 5}],
        "Cauchy": [{"alpha": 0.2, "beta": 2}],
        "ChiSquared": [{"nu": 3}],
        "Exponential": [{"lam": 2}, {"scale": 2}],
        "Gamma": [{"alpha": 2, "beta": 3}, {"mu": 2, "sigma": 1.5}],
        "Gumbel": [{"mu": 0.2, "beta": 2}],
        "HalfCauchy": [{"beta": 2}],
        "HalfNormal": [{"sigma": 2}, {"tau": 2}, {}],
        "HalfStudentT": [{"nu": 3, "sigma": 2}, {"nu": 3, "lam": 2}],
        "InverseGamma": [{"alpha": 3, "beta": 2}, {"mu": 2, "sigma": 1.5}],
        "Kumaraswamy": [{"a": 2, "b": 3}],
        "Laplace": [{"mu": 0.2, "b": 2}],
        "Logistic": [{"mu": 0.2, "s": 2}],
        "LogNormal": [{"mu": 0.2, "sigma": 2}, {"mu": 0.2, "tau": 2}, {}],
        "Normal": [{"mu": 0.2, "sigma": 2}, {"mu": 0.2, "tau": 2}, {"sigma": 2}],
        "Pareto": [{"alpha": 2, "m": 0.1}],
        "StudentT": [{"nu": 3, "mu": 0.2, "sigma": 2}, {"nu": 3, "mu": 0.2, "lam": 2}],
        "Triangular": [{"lower": 0.1, "c": 0.4, "upper": 2}],
        "Uniform": [{"lower": 0.1, "upper": 2}],
        "Weibull": [{"alpha": 2, "beta": 3}],
    }.items()
    for arguments in forms
]


def resolvable(margin, p, side):
    """Those tail probabilities whose quantiles doubles can tell from that end of the support."""
    end, x = margin.support_ends()[side], (margin.ppf, margin.isf)[side](p)
    return p if np.isinf(end) else p[np.abs(x - end) > 1e-4 * abs(end)]


def build(module, description):
    arguments = dict(description)
    return getattr(module, arguments.pop("family"))(**arguments)


def reference_rows():
    """Each reference case as (row, joint, ordered stress)."""
    for line in (DATA / "reliability.jsonl").read_text().splitlines():
        row = json.loads(line)
        joint = ssr.Joint(
            strength=build(margins, row["strength"]),
            stress=build(margins, row["stress"]),
            copula=build(copulas, row["copula"]),
        )
        yield row, joint, ssr.GOS(**row["of"]) if "of" in row else None


def changed(member, name, step):
    """The member with one parameter moved, even past the end of its range."""
    return unchecked(type(member), member.arguments | {name: getattr(member, name) + step})


def _every_kind_of_row():
    kinds = [(1.0, 0), (1.0, 1), (1.0, -1), (np.nan, 0)]
    x, x_flag, y, y_flag = np.array([(*a, *b) for a in kinds for b in kinds][:-1]).T
    return ssr.Data(
        strength=2.4 * x, stress=1.5 * y, strength_censored=x_flag, stress_censored=y_flag
    )


EVERY_KIND_OF_ROW = _every_kind_of_row()


def strengths(x, censored=None):
    return ssr.Data(strength=x, strength_censored=censored, stress=[], paired=False)


def in_unit(data, strength, stress):
    """The data with each column multiplied by a factor."""
    return replace(data, strength=data.strength * strength, stress=data.stress * stress)


def run_python(code, *arguments):
    """What the code prints in a new process."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def even(distribution, n):
    """A sample with no noise."""
    return distribution.ppf((np.arange(n) + 0.5) / n)


def with_plain_bounds(fit):
    """A fit whose bounds are the plain quantiles of its draws, as they were before 0.5."""
    if not isinstance(fit, ssr.AveragedFit):
        return fit
    return type(fit)(replace(fit.result, interval="equal-tailed"))
