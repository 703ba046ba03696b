"""A problem as a PyMC model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph

from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.ground.xp import Value
from bayes_ssr.inference.bayes.priors import untruncated, variable
from bayes_ssr.inference.bayes.structure import Inputs, chart_of, numbers_of, split, structure_of
from bayes_ssr.inference.bayes.variable import Pairs, in_double_precision
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.probability.ordered import ONE_PAIR
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.problem.chart import Chart, Scale
from bayes_ssr.problem.likelihood import Likelihood
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.screening import log_doubt
from bayes_ssr.problem.specification import Specification


def _doubted(model: Specification, priors: Mapping[str, Prior], working: dict[str, Value]) -> None:
    if any(prior.screened for prior in priors.values()):
        pm.Potential("screening_prior", log_doubt(model.margins, priors, working))


@in_double_precision
def reusable_model(problem: Problem) -> pm.Model:
    """The model that is compiled once. Its variables are positions, and its data are ``Inputs``."""
    given, place = split(problem)[1], list(numbers_of(problem)).index
    with pm.Model(check_bounds=False) as model:
        numbers = pm.Data("numbers", given.numbers, shape=given.numbers.shape)
        rows = pm.Data("rows", given.rows, shape=(None, given.rows.shape[1]))
        own, chart, priors, pattern = structure_of(problem, lambda path, _: numbers[place(path)])
        positions, working = {name: pm.Flat(name) for name in chart.scales}, {}
        for name, scale in chart.at(positions).items():
            working[name] = scale.value(positions[name])
            # The scale keeps the value within any cut, which then adds only a constant.
            density = pm.logp(untruncated(priors[name]), working[name])
            pm.Potential(f"{name}_prior", density + scale.log_slope(positions[name]))
        _doubted(own, priors, working)
        joint = own.parts(own.restore(working))
        if own.copula.free:
            joint = replace(joint, copula=joint.copula.for_interior())
        Pairs("pairs", joint, observed=rows[:, :2], details=rows[:, 2:], pattern=pattern)
    return model


@in_double_precision
def numba_density(model: pm.Model) -> Any:
    """The log density and its gradient, as a Numba function of the positions and the ``Inputs``."""
    rewrites = ["canonicalize", "stabilize", "local_remove_check_parameter"]
    density = rewrite_graph(model.logp(), include=rewrites)
    outputs = [density, pt.stack(pt.grad(density, model.value_vars))]
    positions = pt.vector(shape=(len(model.value_vars),))
    given = {model[name]: model[name].type() for name in Inputs._fields}
    moved = {variable: positions[i] for i, variable in enumerate(model.value_vars)}
    outputs = graph_replace(outputs, given | moved, strict=False)
    inputs = [positions, *given.values()]
    return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


@quiet
def _posterior_chart(problem: Problem) -> Chart:
    """Scales with 0 at the mode and 1 a standard deviation on, where PyMC's routines start."""
    plain = {name: replace(c, shear=None) for name, c in problem.coordinates.items()}
    target = Target(problem.model.components, plain, problem.priors, Likelihood(problem.rows))
    mode, factor, _ = target.laplace()
    # Each with the others held still, so that a jitter of all at once stays on any ridge.
    widths = np.minimum(1, 1 / np.linalg.norm(np.linalg.inv(factor), axis=0))
    chart = chart_of(problem)
    scales, fences = dict(chart.scales), dict(chart.fences)
    for (name, s), t, width in zip(scales.items(), mode, widths, strict=True):
        scales[name] = Scale(s.domain, s.centre + s.step * t, s.step * width)
        if name in fences:
            fences[name] = fences[name]._replace(softness=fences[name].softness / width)
    return Chart(scales, {}, fences)


def plain_model(problem: Problem) -> pm.Model:
    """The same model with its numbers in place, and R as a deterministic node."""
    problem.require_parameters()
    coords = {"row": np.arange(len(problem.rows.values)), "role": ["strength", "stress"]}
    with pm.Model(coords=coords) as model:
        (scales, _, fences), priors = _posterior_chart(problem), problem.priors
        working = {
            k: variable(k, priors[k], scale) for k, scale in scales.items() if k not in fences
        }
        for name, fence in fences.items():
            scale = scales[name].between(fence.room(name, working), fence.softness)
            working[name] = variable(name, priors[name], scale)
        params = {
            name: value if name in working else pm.Deterministic(name, value)
            for name, value in problem.model.restore(working).items()
        }
        _doubted(problem.model, priors, working)
        joint = problem.model.parts(params)
        Pairs.observing("pairs", joint, problem.rows, dims=("row", "role"))
        if not problem.model.lone:
            survival, failure, _ = outcomes(joint, ONE_PAIR)
            pm.Deterministic("R", pt.as_tensor(survival))
            pm.Deterministic("failure_probability", pt.as_tensor(failure))
    return model
