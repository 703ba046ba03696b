"""A problem as a PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_ssr.ground.xp import Value
from bayes_ssr.inference.bayes.variable import Pairs
from bayes_ssr.probability.ordered import ONE_PAIR
from bayes_ssr.probability.parts import Parts
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.problem.coordinates import Scale
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem

_NUMBERS = 4
"""Each coordinate has a centre, a step, and its default prior's mu and sigma."""


class Standardised(Transform):
    """A ``Scale``, as PyMC takes it."""

    name = "standardised"
    ndim_supp = 0

    def __init__(self, scale: Scale) -> None:
        self.scale = scale

    def forward(self, value: Value, *_: Any) -> Value:
        return self.scale.position(value)

    def backward(self, value: Value, *_: Any) -> Value:
        return self.scale.value(value)

    def log_jac_det(self, value: Value, *_: Any) -> Value:
        return self.scale.log_slope(value)


def scaled_priors(problem: Problem) -> list[str]:
    """The coordinates whose priors take their mu and sigma from the data."""
    return [
        name
        for name, c in problem.coordinates.items()
        if name not in problem.model.priors
        and c.declared.prior is None
        and problem.priors[name].dist != "Uniform"
    ]


def inputs(problem: Problem) -> np.ndarray:
    """All that changes with the data, in one array: nutpie compiles code for each that it gets.

    A row holds a coordinate's numbers, or a row of the data's values and status codes.
    """
    scaled, numbers = scaled_priors(problem), []
    for name, scale in problem.scales.items():
        prior = problem.priors[name].arguments if name in scaled else {"mu": 0.0, "sigma": 1.0}
        numbers.append([scale.centre, scale.step, prior["mu"], prior["sigma"]])
    return np.vstack([numbers, np.hstack(problem.rows)])


def reusable_model(problem: Problem) -> pm.Model:
    """The model that is compiled once. Its only data are ``inputs``."""
    k = len(problem.coordinates)
    with pm.Model(check_bounds=False) as model:
        table = pm.Data("inputs", inputs(problem), shape=(None, _NUMBERS))
        scaled, working = scaled_priors(problem), {}
        for i, (name, prior) in enumerate(problem.priors.items()):
            numbers = {"mu": table[i, 2], "sigma": table[i, 3]} if name in scaled else {}
            transform = Standardised(Scale(prior.support, table[i, 0], table[i, 1]))
            working[name] = _variable(name, prior, transform, numbers)
        joint = problem.model.parts(problem.model.restore(working))
        if problem.model.copula.free:
            joint = Parts(joint.strength, joint.stress, joint.copula.for_interior())
        Pairs(
            "pairs",
            joint,
            observed=table[k:, :2],
            status=table[k:, 2:],
            pattern=problem.pattern,
        )
    return model


def plain_model(problem: Problem) -> pm.Model:
    """The same model with its numbers in place, and R as a deterministic node."""
    problem.require_parameters()
    with pm.Model(
        coords={"row": np.arange(problem.data.n), "role": ["strength", "stress"]}
    ) as model:
        working = {
            name: _variable(name, problem.priors[name], Standardised(scale), {})
            for name, scale in problem.scales.items()
        }
        params = {
            name: value if name in working else pm.Deterministic(name, value)
            for name, value in problem.model.restore(working).items()
        }
        joint, (values, status) = problem.model.parts(params), problem.rows
        Pairs(
            "pairs",
            joint,
            observed=values,
            status=status,
            pattern=problem.pattern,
            dims=("row", "role"),
        )
        survival, failure, _ = outcomes(joint, ONE_PAIR)
        pm.Deterministic("R", pt.as_tensor(survival))
        pm.Deterministic("failure_probability", pt.as_tensor(failure))
    return model


def _distribution(prior: Prior, numbers: Mapping[str, Value]) -> tuple[Any, dict[str, Any]]:
    arguments = {name: np.float64(value) for name, value in prior.arguments.items()} | {**numbers}
    limits = {side: np.float64(limit) for side, limit in prior.truncation.items()}
    if not limits:
        return getattr(pm, prior.dist), arguments
    if prior.dist == "Normal":
        return pm.TruncatedNormal, arguments | limits
    return pm.Truncated, {"dist": getattr(pm, prior.dist).dist(**arguments), **limits}


def _variable(name: str, prior: Prior, transform: Transform, numbers: Mapping[str, Value]) -> Any:
    family, arguments = _distribution(prior, numbers)
    return family(name, **arguments, default_transform=transform)
