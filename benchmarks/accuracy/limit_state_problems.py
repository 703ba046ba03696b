"""Limit states whose failure probabilities are known. A part fails when the formula is at most 0.

The public ones are read from tests/data/limit_states.jsonl, which names their sources. The others
were made to be awkward, and their probabilities come from closed forms or from quadrature.
"""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

import bayes_ssr as ssr
from bayes_ssr.numerics.expressions import parse_expression

N = stats.norm()


class Problem(NamedTuple):
    """A formula of SciPy's distributions, with its failure probability."""

    name: str
    formula: str
    variables: dict[str, Any]
    pf: float
    correlation: dict[tuple[str, str], float] | None = None

    def solved(self, seed: int) -> ssr.LimitState:
        given = {"variables": self.variables, "correlation": self.correlation, "seed": seed}
        return ssr.limit_state(strength=self.formula, stress=0, **given)


def public() -> Iterator[Problem]:
    for line in (Path(__file__).parents[2] / "tests/data/limit_states.jsonl").open():
        case = json.loads(line)
        variables = {
            name: getattr(stats, given["scipy"])(*given["args"], **given["kwds"])
            for name, given in case["variables"].items()
        }
        correlation = {(a, b): rho for a, b, rho in case["correlation"]}
        yield Problem(case["name"], case["g"], variables, case["pf"], correlation)


def _alike(count: int, distribution: Any = N) -> dict[str, Any]:
    return {f"x{i}": distribution for i in range(1, count + 1)}


def _joined(separator: str, pattern: str, last: int, first: int = 1) -> str:
    return separator.join(pattern.format(f"x{i}") for i in range(first, last + 1))


def _mean(function: Callable[[np.ndarray], np.ndarray]) -> float:
    """The mean of a function of one standard normal variable."""
    x = np.linspace(-12, 12, 240_000)
    return float(integrate.trapezoid(function(x) * N.pdf(x), x))


def _any_of(*chances: float) -> float:
    return float(-np.expm1(np.log1p(-np.array(chances)).sum()))


def several_regions() -> Iterator[Problem]:
    for count, beta in ((8, 5.5), (20, 4.5)):
        formula = f"{beta} - max({_joined(', ', '{}', count)})"
        yield Problem(f"series of {count}", formula, _alike(count), _any_of(*[N.sf(beta)] * count))
    formula = f"5.8 - max({_joined(', ', 'abs({})', 20)})"
    yield Problem("40 regions", formula, _alike(20), _any_of(*[2 * N.sf(5.8)] * 20))
    betas = np.linspace(4.6, 5.5, 10)
    modes = (f"{10.0 ** (i % 5 * 2):g}*({beta:.1f} - x{i + 1})" for i, beta in enumerate(betas))
    yield Problem(
        "modes in mixed units", f"min({', '.join(modes)})", _alike(10), _any_of(*N.sf(betas))
    )
    formula = "min(0.001*(6 - x1), 1000*(5.6 + x2))"
    yield Problem("a decoy", formula, _alike(2), _any_of(N.sf(6), N.sf(5.6)))
    formula = "min(0.01*(5.5 - x1), 100*max(3 - x2, 3 - x3))"
    yield Problem("a decoy and a corner", formula, _alike(3), _any_of(N.sf(5.5), N.sf(3) ** 2))
    formula = f"min(0.01*(5.2 - x1), 100*(2 - min({_joined(', ', '{}', 5, 2)})))"
    yield Problem("a decoy and a corner of 4", formula, _alike(5), _any_of(N.sf(5.2), N.sf(2) ** 4))
    formula = "min(0.01*(4.5 - x1), (x2 - 3)**2 + (x3 - 2)**2 - 0.04)"
    pf = _any_of(N.sf(4.5), stats.ncx2.cdf(0.04, 2, 13))
    yield Problem("a decoy and an island", formula, _alike(3), pf)
    pf = _mean(lambda x: 2 * N.sf(16 / np.abs(x)))
    yield Problem("four hyperbolas", "16 - abs(x1*x2)", _alike(2), pf)
    pf = _mean(lambda x: N.sf(5 + 1.5 * np.sin(5 * x)))
    yield Problem("ripples", "5 + 1.5*sin(5*x1) - x2", _alike(2), pf)
    pairs = ", ".join(f"min(x{i}, x{i + 1})" for i in range(1, 12, 2))
    yield Problem(
        "six pairs in series", f"3.5 - max({pairs})", _alike(12), _any_of(*[N.sf(3.5) ** 2] * 6)
    )


def awkward_shapes() -> Iterator[Problem]:
    for count, radius in ((2, 40), (6, 45), (20, 70)):
        formula = f"{radius} - ({_joined(' + ', '{}**2', count)})"
        yield Problem(
            f"outside a sphere of {count}", formula, _alike(count), stats.chi2.sf(radius, count)
        )
    formula = f"{_joined(' + ', '{}**2', 5)} - 0.01"
    yield Problem("inside a sphere", formula, _alike(5), stats.chi2.cdf(0.01, 5))
    pf = stats.ncx2.cdf(0.01, 2, 25)
    yield Problem("an island", "(x1 - 4)**2 + (x2 + 3)**2 - 0.01", _alike(2), pf)
    pf = N.sf(3 - 1e-4) - N.sf(3 + 1e-4)
    yield Problem("a thin slab", "abs((x1 + x2 + x3 + x4)/2 - 3) - 0.0001", _alike(4), pf)
    pf = _mean(lambda x: N.sf(2.99 + x**2) - N.sf(3.01 + x**2))
    yield Problem("a thin arc", "abs(x2 - x1**2 - 3) - 0.01", _alike(2), pf)
    for count, beta in ((5, 2.0), (12, 0.8), (20, 0.2)):
        formula = f"{beta} - min({_joined(', ', '{}', count)})"
        yield Problem(f"parallel of {count}", formula, _alike(count), N.sf(beta) ** count)
    formula = f"0.1*({_joined(' + ', '{}**2', 20, 2)}) + 3 - x1"
    pf = integrate.quad(lambda s: stats.chi2.pdf(s, 19) * N.sf(3 + 0.1 * s), 0, 200, epsabs=0)[0]
    yield Problem("a paraboloid of 20", formula, _alike(20), pf)
    formula = f"7 - 0.2*({_joined(' + ', '{}**2', 10, 2)}) - x1"
    pf = integrate.quad(lambda s: stats.chi2.pdf(s, 9) * N.sf(7 - 0.2 * s), 0, 300, epsabs=0)[0]
    yield Problem("a concave paraboloid", formula, _alike(10), pf)
    yield Problem("a plateau", "min(1, 5.5 - x1) + 0*x2", _alike(2), N.sf(5.5))
    formula = f"min(0.1, 5 - ({_joined(' + ', '{}', 16)})/4)"
    yield Problem("a plateau of 16", formula, _alike(16), N.sf(5))
    yield Problem("a pole", "10 - 1/(x1 + 4)", _alike(1), N.cdf(-3.9))


def extremes() -> Iterator[Problem]:
    formula = f"6*sqrt(20) - ({_joined(' + ', '{}', 20)})"
    yield Problem("a plane of 20", formula, _alike(20), N.sf(6))
    yield Problem("an even chance", "x1 - x2", _alike(2), 0.5)
    yield Problem("a likely failure", "x1 - x2 - 2", _alike(2), N.cdf(2**0.5))
    formula = f"55 - ({_joined(' + ', '{}', 20)})"
    yield Problem("20 exponentials", formula, _alike(20, stats.expon()), stats.gamma.sf(55, 20))
    formula = f"1e9 - ({_joined(' + ', '{}', 10)})/10"
    yield Problem("10 Cauchys", formula, _alike(10, stats.cauchy()), stats.cauchy.sf(1e9))
    formula = f"{_joined(' + ', '{}', 6)} - 0.1"
    yield Problem(
        "a corner of a box", formula, _alike(6, stats.uniform()), 0.1**6 / special.factorial(6)
    )
    pf = stats.weibull_min(0.5).cdf(1e-16)
    yield Problem(
        "beside a pole of the density", "x1 - 1e-16", _alike(1, stats.weibull_min(0.5)), pf
    )
    correlation = {(f"x{i}", f"x{j}"): 0.9 for i in range(1, 11) for j in range(1, i)}
    pf = _mean(lambda z: -np.expm1(10 * N.logcdf((5.5 - 0.9**0.5 * z) / 0.1**0.5)))
    formula = f"5.5 - max({_joined(', ', '{}', 10)})"
    yield Problem("a correlated series", formula, _alike(10), pf, correlation)
    variables = {"a": stats.lognorm(0.1, scale=4e8), "b": stats.lognorm(0.2, scale=8e7)}
    pf = N.sf(np.log(5) / np.sqrt(0.05 + 2 * 0.999 * 0.02))
    yield Problem("pascals, tightly correlated", "a - b", variables, pf, {("a", "b"): -0.999})


def made() -> Iterator[Problem]:
    yield from several_regions()
    yield from awkward_shapes()
    yield from extremes()


class Hidden(NamedTuple):
    """A region that is narrow or in many pieces, in which ``gap`` is at most 0."""

    name: str
    gap: str
    dimension: int
    chance: float


def hidden_regions(chance: float, rng: np.random.Generator) -> Iterator[Hidden]:
    """Regions of standard normal variables, placed at random, each with about this probability."""
    at, waves, phase = rng.uniform(-3, 3), rng.integers(5, 40), rng.uniform(0, 3)
    half = chance / 2 / N.pdf(at)
    band = N.cdf(at + half) - N.cdf(at - half)
    yield Hidden("a band", f"abs(x1 - {at}) - {half}", 1, band)
    yield Hidden("a band in 3", f"abs(x3 - {at}) - {half}", 3, band)
    yield Hidden("a slanted band", f"abs(0.6*x1 - 0.8*x2 - {at}) - {half}", 2, band)
    yield Hidden("a slanted slab", f"abs((2*x1 + x2 - 2*x3)/3 - {at}) - {half}", 3, band)
    # So many waves make each angle uniform.
    x1, x2, x3 = (f"abs(sin({waves}*x{i} + {phase}))" for i in (1, 2, 3))
    yield Hidden("stripes", f"{x1} - {np.sin(np.pi / 2 * chance)}", 1, chance)
    yield Hidden("specks in 2", f"max({x1}, {x2}) - {np.sin(np.pi / 2 * chance**0.5)}", 2, chance)
    size = np.sin(np.pi / 2 * chance ** (1 / 3))
    yield Hidden("specks in 3", f"max({x1}, {x2}, {x3}) - {size}", 3, chance)
    radius = rng.uniform(0.5, 3)
    half = chance / 2 / stats.chi(2).pdf(radius)
    ring = stats.chi(2).cdf(radius + half) - stats.chi(2).cdf(radius - half)
    yield Hidden("a ring", f"abs(sqrt(x1**2 + x2**2) - {radius}) - {half}", 2, ring)
    for count in (2, 3):
        centre = rng.uniform(-2, 2, count)
        square = " + ".join(f"(x{i + 1} - {x})**2" for i, x in enumerate(centre))
        size = stats.ncx2.ppf(chance, count, centre @ centre)
        yield Hidden(f"an island in {count}", f"{square} - {size}", count, chance)


def behind_a_decoy(hidden: Hidden, decoy: float, as_function: bool) -> dict[str, Any]:
    """The arguments of a limit state whose margin slopes only toward x1 = ``decoy``.

    In the function the stress leaps inside the region. In the formula it rises very steeply.
    """
    variables, gap = _alike(hidden.dimension), parse_expression(hidden.gap)
    if not as_function:
        margin = f"({decoy} - x1)*tanh(1e12*max({hidden.gap}, 0))"
        return {"strength": margin, "stress": 0, "variables": variables}

    def stress(**x: np.ndarray) -> np.ndarray:
        return np.where(gap.evaluate(x) <= 0, 100.0, x["x1"])

    return {"strength": decoy, "stress": stress, "variables": variables}
