"""A limit state's failure probability by OpenTURNS, with its own distributions and parser."""

import re
from typing import Any

import numpy as np
import openturns as ot

POINTS_A_LEVEL = 100_000


def _distribution(frozen: Any) -> Any:
    shapes, loc, scale = frozen.args, frozen.kwds.get("loc", 0.0), frozen.kwds.get("scale", 1.0)
    low, high = frozen.support()
    return {
        "norm": lambda: ot.Normal(loc, scale),
        "lognorm": lambda: ot.LogNormal(np.log(scale), shapes[0], loc),
        "uniform": lambda: ot.Uniform(low, high),
        "gumbel_r": lambda: ot.Gumbel(scale, loc),
        "expon": lambda: ot.Exponential(1 / scale, loc),
        "truncnorm": lambda: ot.TruncatedNormal(loc, scale, low, high),
        "triang": lambda: ot.Triangular(low, loc + shapes[0] * scale, high),
        "beta": lambda: ot.Beta(*shapes, low, high),
    }[frozen.dist.name]()


def solve(problem: Any, method: str, seed: int) -> tuple[float, int]:
    """The probability, which is NaN if the method raised an error, and the number of calls."""
    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)
    # Its parser ignores case, so the variables are numbered.
    names = {name: f"v{i}" for i, name in enumerate(problem.variables)}
    words = names | {"pi": "pi_"}
    formula = re.sub(r"[A-Za-z]\w*", lambda word: words.get(word[0], word[0]), problem.formula)
    function = ot.SymbolicFunction(list(names.values()), [formula.replace("**", "^")])
    joint = ot.JointDistribution([_distribution(x) for x in problem.variables.values()])
    if problem.correlation:
        matrix = ot.CorrelationMatrix(len(names))
        for (a, b), rho in problem.correlation.items():
            matrix[list(names).index(a), list(names).index(b)] = rho
        joint.setCopula(ot.NormalCopula(matrix))
    margin = ot.CompositeRandomVector(function, ot.RandomVector(joint))
    event = ot.ThresholdEvent(margin, ot.Less(), 0.0)
    try:
        probability = _by(method, event, joint)
    except (RuntimeError, TypeError):
        probability = np.nan
    return probability, function.getEvaluationCallsNumber()


def _by(method: str, event: Any, joint: Any) -> float:
    if method == "subset":
        sampling = ot.SubsetSampling(event)
        sampling.setBlockSize(1000)
        sampling.setMaximumOuterSampling(POINTS_A_LEVEL // 1000)
        sampling.run()
        return sampling.getResult().getProbabilityEstimate()
    optimiser = ot.Cobyla()
    optimiser.setMaximumCallsNumber(10_000)
    optimiser.setStartingPoint(joint.getMean())
    search = getattr(ot, method)(optimiser, event)
    search.run()
    if method == "FORM":
        return search.getResult().getEventProbability()
    return search.getResult().getEventProbabilityBreitung()
