"""The relative error of R and the failure probability, from NumPy and from the compiled graph.

The cases are the reference rows, and random hard ones. For those, the reference is brute force
on the scale of the data: 130,000 nodes, placed with no regard to the package's own rule.
"""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.api.joint import as_joint
from bayes_ssr.margins import Tails
from bayes_ssr.probability.copulas.base import member_at, parameter_for_tau
from benchmarks.cases import TIES, TYPICAL
from benchmarks.suite import ROOT, Results, Study, Table

REFERENCE = ROOT / "tests" / "data" / "reliability.jsonl"
ORDERS = [None, None, None, ssr.Maximum(1000), ssr.Record(6), ssr.GOS(n=9, m=1.5, k=0.7, r=4)]

type Case = tuple[ssr.Joint, ssr.GOS | None, np.ndarray]


def reference_cases() -> list[Case]:
    def build(module: Any, table: dict[str, Any]) -> Any:
        return getattr(module, table.pop("family"))(**table)

    cases = []
    for row in map(json.loads, REFERENCE.read_text().splitlines()):
        parts = {role: build(margins, row[role]) for role in ("strength", "stress")}
        joint = ssr.Joint(**parts, copula=build(copulas, row["copula"]))
        of = ssr.GOS(**row["of"]) if "of" in row else None
        cases.append((joint, of, np.array([row["reliability"], row["failure"]])))
    return cases


def random_margin(template: Any, rng: np.random.Generator, spread: float) -> Any:
    """Each parameter moved by up to a factor of e^spread."""
    values = template.arguments
    for name, declared in template.parameters.items():
        low, high = declared.domain.lower, declared.domain.upper
        if np.isfinite(high):
            values[name] = np.clip(rng.uniform(low - 0.2, high + 0.2), low, high)
        elif np.isfinite(low):
            values[name] = low + (values[name] - low) * np.exp(rng.uniform(-spread, spread))
        else:
            values[name] += rng.uniform(-spread, spread)
    return type(template)(**values)


def random_copula(template: Any, rng: np.random.Generator) -> Any:
    """A member with |tau| up to 0.8, often at the end of that range."""
    if not template.parameters:
        return template
    settings = {name: getattr(template, name) for name in template.settings}
    tau = np.clip(rng.uniform(-1.1, 1.1), -0.8, 0.8)
    tau = np.copysign(tau, template.kendall_tau()) if "rotation" in settings else tau
    return member_at(
        type(template), np.float64(parameter_for_tau(type(template), tau, settings)), settings
    )


def brute_force(joint: ssr.Joint, of: ssr.GOS | None) -> np.ndarray:
    levels = Tails.from_score(np.linspace(-20, 20, 8001))
    own = joint.stress.quantile(levels)
    edges = np.unique(np.clip([own, joint.strength.quantile(levels)], own[0], own[-1]))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + nodes)
    u, v = (Tails(m.logcdf(x), m.logsf(x)).floored() for m in (joint.stress, joint.strength))
    mass = np.nan_to_num(joint.ordered_stress_pdf(x, of=of), posinf=0) * half * weights
    fails = joint.copula.conditional(u, v)
    return np.array([(mass * fails.upper).sum(), (mass * fails.lower).sum()])


def random_cases(structures: int, each: int, rng: np.random.Generator) -> list[Case]:
    """Shapes move by up to 12 times, and the strength by up to 10^6 times or 30 spreads."""
    cases = []
    for i in range(structures):
        first, second = TYPICAL[7 * i % len(TYPICAL)], TYPICAL[rng.integers(len(TYPICAL))]
        tie, of = TIES[(i + i // len(TYPICAL)) % len(TIES)], ORDERS[rng.integers(6)]
        for _ in range(each):
            strength, stress = random_margin(first, rng, 2.5), random_margin(second, rng, 2.5)
            strength = strength * 10 ** (rng.uniform(-6, 6) * rng.uniform() ** 2)
            spread = stress.ppf(0.75) - stress.ppf(0.25)
            strength += spread * rng.choice([0, 0, 0, rng.normal(), rng.uniform(0, 30)])
            joint = ssr.Joint(strength=strength, stress=stress, copula=random_copula(tie, rng))
            with np.errstate(all="ignore"):
                exact = brute_force(joint, of)
            # The reference itself fails where doubles cannot hold a margin's far quantiles.
            if exact.min() > 1e-30 and abs(exact.sum() - 1) < 1e-11:
                cases.append((joint, of, exact))
    return cases


def numpy_errors(cases: list[Case]) -> list[float]:
    return [
        np.abs((joint.reliability(of=of), joint.failure_probability(of=of)) / exact - 1).max()
        for joint, of, exact in cases
    ]


def compiled_errors(cases: list[Case]) -> list[float]:
    """Each structure is compiled once, with every parameter as an input."""
    groups = defaultdict(list)
    for joint, of, exact in cases:
        groups[joint.parts.map(lambda _: 0.0), of].append((joint.parts.leaves, exact))
    errors = []
    for (template, of), members in groups.items():
        joint = as_joint(template.map(lambda _: pt.dscalar()))
        outputs = [joint.reliability(of=of), joint.failure_probability(of=of)]
        function = pytensor.function(joint.parts.leaves, outputs, on_unused_input="ignore")
        errors += [np.abs(function(*leaves) / exact - 1).max() for leaves, exact in members]
    return errors


def trial(number: int, kind: str, path: str, count: int | None) -> list[float]:
    """The errors of so many reference rows, or of so many random structures."""
    if kind == "Reference":
        cases = reference_cases()[:count]
    else:
        each, seed = (6, 1) if path == "NumPy" else (10, 2)
        cases = random_cases(count, each, np.random.default_rng(seed))
    return numpy_errors(cases) if path == "NumPy" else compiled_errors(cases)


def table(results: Results) -> Table:
    yield "Cases", "Path", "Number", "Median error", "Worst error"
    for (kind, path, _), [errors] in results.items():
        yield kind, path, len(errors), f"{np.median(errors):.0e}", f"{np.max(errors):.0e}"


STUDIES = [
    Study(
        name="reliability",
        cells=[
            ("Reference", "NumPy", None),
            ("Reference", "Compiled graph", None),
            ("Random", "NumPy", 180),
            ("Random", "Compiled graph", len(TYPICAL)),
        ],
        trial=trial,
        table=table,
        tiny=[("Reference", "Compiled graph", 1), ("Random", "NumPy", 1)],
        inputs=["tests/data/reliability.jsonl"],
    )
]
