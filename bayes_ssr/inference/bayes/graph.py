"""A problem as a PyMC model."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.inference.bayes.priors import untruncated, variable
from bayes_ssr.inference.bayes.variable import Pairs, in_double_precision
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.probability.ordered import ONE_PAIR
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.problem.chart import Chart, Scale
from bayes_ssr.problem.coordinates import Shear
from bayes_ssr.problem.likelihood import Sorted
from bayes_ssr.problem.pattern import details_of
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.walls import Fence, fences_of


def chart_of(problem: Problem) -> Chart:
    """With complete data, NUTS has no use for the shears."""
    fences = fences_of(problem.model.margins, problem.rows)
    chart = Chart.of(problem.coordinates, problem.priors, fences)
    return (
        chart if problem.pattern.censored or problem.pattern.windows else chart._replace(shears={})
    )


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

    First comes a row for each coordinate, with its scale and its default prior, then a row for
    each shear and each fence, and then the data.
    """
    chart, scaled = chart_of(problem), scaled_priors(problem)
    data = np.hstack([problem.rows.values, details_of(problem.rows, problem.pattern)])
    numbers = np.zeros((sum(map(len, chart)), data.shape[1]))
    for row, (name, scale) in zip(numbers, chart.scales.items(), strict=False):
        prior = problem.priors[name].arguments if name in scaled else {"mu": 0.0, "sigma": 1.0}
        row[:4] = scale.centre, scale.step, prior["mu"], prior["sigma"]
    for row, shear in zip(numbers[len(chart.scales) :], chart.shears.values(), strict=False):
        row[:2] = shear.rate, shear.pivot
    for row, fence in zip(
        numbers[len(numbers) - len(chart.fences) :], chart.fences.values(), strict=True
    ):
        row[:3] = fence[1:]
    return np.vstack([numbers, data])


@in_double_precision
def reusable_model(problem: Problem) -> pm.Model:
    """The model that is compiled once. Its variables are positions, and its data are ``inputs``."""
    (scales, shears, fences), scaled, given = (
        chart_of(problem),
        scaled_priors(problem),
        inputs(problem),
    )
    with pm.Model(check_bounds=False) as model:
        table = pm.Data("inputs", given, shape=(None, given.shape[1]))
        chart = Chart(
            {
                k: Scale(s.domain, table[i, 0], table[i, 1])
                for i, (k, s) in enumerate(scales.items())
            },
            {
                k: Shear(s.spread, table[i, 0], table[i, 1])
                for i, (k, s) in enumerate(shears.items(), len(scales))
            },
            {
                k: Fence(f.margin, table[i, 0], table[i, 1], table[i, 2])
                for i, (k, f) in enumerate(fences.items(), len(scales) + len(shears))
            },
        )
        positions, working = {name: pm.Flat(name) for name in scales}, {}
        for i, (name, scale) in enumerate(chart.at(positions).items()):
            numbers = {"mu": table[i, 2], "sigma": table[i, 3]} if name in scaled else {}
            working[name] = scale.value(positions[name])
            # The scale keeps the value within any cut, which then adds only a constant.
            density = pm.logp(untruncated(problem.priors[name], numbers), working[name])
            pm.Potential(f"{name}_prior", density + scale.log_slope(positions[name]))
        joint = problem.model.parts(problem.model.restore(working))
        if problem.model.copula.free:
            joint = replace(joint, copula=joint.copula.for_interior())
        rows = table[sum(map(len, chart)) :]
        Pairs("pairs", joint, observed=rows[:, :2], details=rows[:, 2:], pattern=problem.pattern)
    return model


@quiet
def _posterior_chart(problem: Problem) -> Chart:
    """Scales with 0 at the mode and 1 a standard deviation on, where PyMC's routines start."""
    plain = {name: replace(c, shear=None) for name, c in problem.coordinates.items()}
    target = Target(problem.model.components, plain, problem.priors, Sorted(problem.rows))
    mode, factor, _ = target.laplace()
    # Each with the others held still, so that a jitter of all at once stays on any ridge.
    widths = np.minimum(1, 1 / np.linalg.norm(np.linalg.inv(factor), axis=0))
    scales, fences = dict(chart_of(problem).scales), dict(chart_of(problem).fences)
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
        joint = problem.model.parts(params)
        Pairs.observing("pairs", joint, problem.rows, dims=("row", "role"))
        survival, failure, _ = outcomes(joint, ONE_PAIR)
        pm.Deterministic("R", pt.as_tensor(survival))
        pm.Deterministic("failure_probability", pt.as_tensor(failure))
    return model
