"""The relative error of R and the failure probability, from NumPy and from the compiled graph.

The cases are the reference rows, and random hard ones. For those, the reference is brute force
on the scale of the data: 130,000 nodes, placed with no regard to the package's own rule.
"""

import json
import sys
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from cases import TIES, TYPICAL, random_copula, random_margin, show

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.api.joint import as_joint
from bayes_ssr.margins import Tails

REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "reliability.jsonl"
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


def numpy_errors(cases: list[Case]) -> tuple[list[float], int]:
    errors, warned = [], 0
    for joint, of, exact in cases:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ours = joint.reliability(of=of), joint.failure_probability(of=of)
        warned += bool(caught)
        errors.append(np.abs(ours / exact - 1).max())
    return errors, warned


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


def main() -> None:
    show("Cases", "Path", "Number", "Median error", "Worst error", "Warned")
    suites = {
        "reference": reference_cases(),
        "random": random_cases(180, 6, np.random.default_rng(1)),
    }
    for name, cases in suites.items():
        errors, warned = numpy_errors(cases)
        show(name, "NumPy", len(errors), np.median(errors), np.max(errors), warned)
    if "--compiled" in sys.argv:
        suites["random"] = random_cases(len(TYPICAL), 10, np.random.default_rng(2))
        for name, cases in suites.items():
            errors = compiled_errors(cases)
            show(name, "compiled", len(errors), np.median(errors), np.max(errors), "")


if __name__ == "__main__":
    main()
