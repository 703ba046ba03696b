"""A problem as a PyMC model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph

from bayes_ssr.data.rows import Circumstances, Rows
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.nuts.priors import untruncated, variable
from bayes_ssr.inference.nuts.structure import Inputs, chart_of, numbers_of, split, structure_of
from bayes_ssr.inference.nuts.variable import Pairs, in_double_precision
from bayes_ssr.modelling.defaults.truncation import log_truncation_penalty
from bayes_ssr.modelling.likelihood.batches import (
    Families,
    batch_integrand,
    for_rows,
    guessed_scores,
    log_density_at,
)
from bayes_ssr.modelling.likelihood.pattern import Pattern, with_details
from bayes_ssr.modelling.likelihood.total import Likelihood, in_batch_order, log_likelihood
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.transforms.unconstraining import JointTransform, Transform
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.reliability.integration import outcomes
from bayes_ssr.probability.reliability.ordered_stresses import ONE_PAIR


def _doubted(model: Specification, priors: Mapping[str, Prior], working: dict[str, Value]) -> None:
    if any(prior.screened for prior in priors.values()):
        pm.Potential("screening_prior", log_truncation_penalty(model.margins, priors, working))


@in_double_precision
def reusable_model(problem: Problem) -> pm.Model:
    """The model that is compiled once. Its variables are positions, and its data are ``Inputs``.

    The last has one for each batch, if there are any: an integral takes far longer to compile.
    """
    given, place = split(problem)[1], list(numbers_of(problem)).index
    with pm.Model(check_bounds=False) as model:
        numbers = pm.Data("numbers", given.numbers, shape=given.numbers.shape)
        rows = pm.Data("rows", given.rows, shape=(None, given.rows.shape[1]))
        own, chart, priors, pattern = structure_of(problem, lambda path, _: numbers[place(path)])
        if own.conditioned:
            table = _with_circumstances(own, rows, pattern)
            support_constraints = {
                k: f._replace(rows=table)
                for k, f in chart.support_constraints.items()
                if f.margin.plain is not f.margin
            }
            chart = chart._replace(
                support_constraints={**chart.support_constraints, **support_constraints}
            )
        positions, working = {name: pm.Flat(name) for name in chart.scales}, {}
        for name, scale in chart.at(positions).items():
            working[name] = scale.value(positions[name])
            # The scale keeps the value within any cut, which then adds only a constant.
            density = pm.logp(untruncated(priors[name]), working[name])
            pm.Potential(f"{name}_prior", density + scale.log_slope(positions[name]))
        _doubted(own, priors, working)
        families = own.modelled(own.restore(working))
        if own.copula.free:
            families["copula"] = families["copula"].for_interior()
        if own.conditioned:
            pm.Potential("pairs", _conditioned(own, families, table, pattern))
        else:
            joint = Bivariate(**families)
            Pairs("pairs", joint, observed=rows[:, :2], details=rows[:, 2:], pattern=pattern)
    return model


def _with_circumstances(model: Specification, table: Value, pattern: Pattern) -> Rows:
    """The table ends with each role's terms, and then any batches."""
    widths = [
        len(c.stated_terms) if isinstance(c, RegressionComponent) else 0 for c in model.margins
    ]
    more = table[:, -sum(widths) - bool(model.batched) :]
    terms = more[:, : widths[0]], more[:, widths[0] : sum(widths)]
    about = Circumstances((), None, pt.cast(more[:, -1], "int64"), terms)
    return with_details(table[:, :2], table[:, 2:], pattern)._replace(circumstances=about)


def _conditioned(model: Specification, families: Families, rows: Rows, pattern: Pattern) -> Value:
    if not model.batched:
        return (
            log_likelihood(families, rows, pattern) * (rows.counts if pattern.counted else 1)
        ).sum()
    given = batch_integrand(families, rows, pattern, log_likelihood)[0]
    positions = pm.Flat("batches", shape=rows.batches[-1] + 1)
    return log_density_at(families, rows, given, positions).sum()


def _hierarchy(problem: Problem, params: Mapping[str, Value]) -> Bivariate:
    """Each row's margins, with the batches' effects as variables."""
    families = problem.model.modelled(params)
    members = for_rows(families, problem.rows)
    for role, numbers in problem.data.observations.batches.items():
        dim, between = f"{role}_batch", families[role].between
        pm.modelcontext(None).add_coord(dim, list(numbers))
        # Scaled to the doubt that the data leave, it has no funnel for tight or for wide batches.
        own = in_batch_order(problem.rows.having(role))
        centre, width = guessed_scores({role: families[role]}, own)
        standard = pm.Normal(f"{dim}_standard", -centre / width, 1 / width, dims=dim)
        effect = pm.Deterministic(f"{dim}_effect", between * (centre + width * standard), dims=dim)
        at = np.clip(problem.rows.batches - min(numbers.values()), 0, len(numbers) - 1)
        members[role] = members[role].further(effect[at])
    return Bivariate(**members)


@in_double_precision
def numba_density(model: pm.Model) -> Any:
    """The log density and its gradient, as a Numba function of the positions and the ``Inputs``."""
    rewrites = ["canonicalize", "stabilize", "local_remove_check_parameter"]
    density = rewrite_graph(model.logp(), include=rewrites)
    slopes = pt.grad(density, model.value_vars)
    outputs = [density, pt.concatenate([pt.atleast_1d(slope) for slope in slopes])]
    positions = pt.vector()
    given = {model[name]: model[name].type() for name in Inputs._fields}
    moved = {v: positions[i:] if v.ndim else positions[i] for i, v in enumerate(model.value_vars)}
    outputs = graph_replace(outputs, given | moved, strict=False)
    inputs = [positions, *given.values()]
    return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


@quiet
def _posterior_chart(problem: Problem) -> JointTransform:
    """Scales with 0 at the mode and 1 a standard deviation on, where PyMC's routines start."""
    plain = {name: replace(c, shear=None, bend=None) for name, c in problem.coordinates.items()}
    target = Target(problem.model.components, plain, problem.priors, Likelihood(problem.rows))
    mode, factor, _ = target.laplace()
    # Each with the others held still, so that a jitter of all at once stays on any ridge.
    widths = np.minimum(1, 1 / np.linalg.norm(np.linalg.inv(factor), axis=0))
    chart = chart_of(problem)
    scales, support_constraints = dict(chart.scales), dict(chart.support_constraints)
    for (name, s), t, width in zip(scales.items(), mode, widths, strict=True):
        scales[name] = Transform(s.domain, s.centre + s.step * t, s.step * width)
        if name in support_constraints:
            support_constraints[name] = support_constraints[name]._replace(
                softness=support_constraints[name].softness / width
            )
    return JointTransform(scales, {}, support_constraints)


def plain_model(problem: Problem) -> pm.Model:
    """The same model with its numbers in place, and R as a deterministic node."""
    problem.require_parameters()
    coords = {"row": np.arange(len(problem.rows.values)), "role": ["strength", "stress"]}
    with pm.Model(coords=coords) as model:
        (scales, _, support_constraints), priors = _posterior_chart(problem), problem.priors
        working = {
            k: variable(k, priors[k], scale)
            for k, scale in scales.items()
            if k not in support_constraints
        }
        for name, fence in support_constraints.items():
            scale = scales[name].between(fence.room(name, working), fence.softness)
            working[name] = variable(name, priors[name], scale)
        params = {
            name: value if name in working else pm.Deterministic(name, value)
            for name, value in problem.model.restore(working).items()
        }
        _doubted(problem.model, priors, working)
        Pairs.observing("pairs", _hierarchy(problem, params), problem.rows, dims=("row", "role"))
        if problem.model.has_r:
            survival, failure, _ = outcomes(problem.model.parts(params), ONE_PAIR)
            pm.Deterministic("R", pt.as_tensor(survival))
            pm.Deterministic("failure_probability", pt.as_tensor(failure))
    return model
