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
from bayes_ssr.inference.nuts import pymc_private
from bayes_ssr.inference.nuts.priors import add_mu_given_sigma, log_kernel, variable
from bayes_ssr.inference.nuts.structure import Inputs, numbers_of, split, structure_of, transform_of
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


def _add_truncation_penalty(
    model: Specification, priors: Mapping[str, Prior], working: dict[str, Value]
) -> None:
    """Add the default prior's factor against populations that were nearly all screened out."""
    if any(prior.screened for prior in priors.values()):
        pm.Potential("screening_prior", log_truncation_penalty(model.margins, priors, working))


@in_double_precision
def reusable_model(problem: Problem) -> pm.Model:
    """The model that is compiled once. Its variables are unconstrained, and its data ``Inputs``.

    With batches, the last variable has an entry for each. Integrating their effects out, as the
    other methods do, would take far longer to compile.
    """
    given, paths = split(problem)[1], list(numbers_of(problem))
    with pm.Model(check_bounds=False) as model:
        numbers = pm.Data("numbers", given.numbers, shape=given.numbers.shape)
        table = pm.Data("rows", given.rows, shape=(None, given.rows.shape[1]))
        own, transform, priors, pattern = structure_of(
            problem, lambda path, _: numbers[paths.index(path)]
        )
        if own.conditioned:
            rows = _with_circumstances(own, table, pattern)
            transform = _with_rowwise_constraints(transform, rows)
        else:
            rows = with_details(table[:, :2], table[:, 2:], pattern)
        unconstrained = {name: pm.Flat(name) for name in transform.scales}
        scales = transform.at(unconstrained)
        working = {name: scale.value(unconstrained[name]) for name, scale in scales.items()}
        params = own.restore(working)
        for name, scale in scales.items():
            # The scale keeps the value within any cut, which then adds only a constant.
            density = log_kernel(priors[name], working[name], params.get(priors[name].sigma_name))
            pm.Potential(f"{name}_prior", density + scale.log_slope(unconstrained[name]))
        _add_truncation_penalty(own, priors, working)
        families = own.modelled(params)
        if own.copula.free:
            families["copula"] = families["copula"].for_interior()
        if own.conditioned or not pymc_private.AVAILABLE:
            pm.Potential("pairs", _total_log_likelihood(own, families, rows, pattern))
        else:
            joint = Bivariate(**families)
            Pairs("pairs", joint, observed=table[:, :2], details=table[:, 2:], pattern=pattern)
    return model


def _with_rowwise_constraints(transform: JointTransform, rows: Rows) -> JointTransform:
    """Give the symbolic rows to each support constraint whose ends differ from row to row."""
    constraints = dict(transform.support_constraints)
    for name, constraint in constraints.items():
        if constraint.margin.plain is not constraint.margin:
            constraints[name] = constraint._replace(rows=rows)
    return transform._replace(support_constraints=constraints)


def _with_circumstances(model: Specification, table: Value, pattern: Pattern) -> Rows:
    """Read rows from a symbolic table that ends with each role's terms, and then any batches."""
    widths = [
        len(c.stated_terms) if isinstance(c, RegressionComponent) else 0 for c in model.margins
    ]
    batch_columns = 1 if model.batched else 0
    more = table[:, -sum(widths) - batch_columns :]
    terms = more[:, : widths[0]], more[:, widths[0] : sum(widths)]
    about = Circumstances((), None, pt.cast(more[:, -1], "int64"), terms)
    return with_details(table[:, :2], table[:, 2:], pattern)._replace(circumstances=about)


def _total_log_likelihood(
    model: Specification, families: Families, rows: Rows, pattern: Pattern
) -> Value:
    """The log-likelihood of all rows. With batches, it adds a variable for their effects."""
    if not model.batched:
        counts = rows.counts if pattern.counted else 1
        return (log_likelihood(families, rows, pattern) * counts).sum()
    given = batch_integrand(families, rows, pattern, log_likelihood)[0]
    effects = pm.Flat("batches", shape=rows.batches[-1] + 1)
    return log_density_at(families, rows, given, effects).sum()


def _with_batch_effects(problem: Problem, params: Mapping[str, Value]) -> Bivariate:
    """Each row's distributions, with the batches' effects as variables of the current model."""
    families = problem.model.modelled(params)
    members = for_rows(families, problem.rows)
    for role, numbers in problem.data.observations.batches.items():
        dim, between = f"{role}_batch", families[role].between
        pm.modelcontext(None).add_coord(dim, list(numbers))
        # An effect is scaled to its posterior spread, so that there is no funnel.
        own = in_batch_order(problem.rows.having(role))
        centre, width = guessed_scores({role: families[role]}, own)
        standard = pm.Normal(f"{dim}_standard", -centre / width, 1 / width, dims=dim)
        effect = pm.Deterministic(f"{dim}_effect", between * (centre + width * standard), dims=dim)
        at = np.clip(problem.rows.batches - min(numbers.values()), 0, len(numbers) - 1)
        members[role] = members[role].further(effect[at])
    return Bivariate(**members)


@in_double_precision
def numba_density(model: pm.Model) -> Any:
    """The log density and its gradient, as a Numba function of a point and the ``Inputs``."""
    rewrites = ["canonicalize", "stabilize", "local_remove_check_parameter"]
    density = rewrite_graph(model.logp(), include=rewrites)
    slopes = pt.grad(density, model.value_vars)
    outputs = [density, pt.concatenate([pt.atleast_1d(slope) for slope in slopes])]
    point = pt.vector()
    given = {model[name]: model[name].type() for name in Inputs._fields}
    entries = {v: point[i:] if v.ndim else point[i] for i, v in enumerate(model.value_vars)}
    outputs = graph_replace(outputs, given | entries, strict=False)
    inputs = [point, *given.values()]
    return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


@quiet
def _transform_about_mode(problem: Problem) -> JointTransform:
    """A transform with 0 at the posterior mode, where PyMC's routines start, and a unit spread."""
    plain = {name: replace(c, shear=None, bend=None) for name, c in problem.coordinates.items()}
    target = Target(problem.model.components, plain, problem.priors, Likelihood(problem.rows))
    mode, factor, _ = target.laplace()
    # Each width is with the others held still, so that a jitter of all stays on any ridge.
    widths = np.minimum(1, 1 / np.linalg.norm(np.linalg.inv(factor), axis=0))
    transform = transform_of(problem)
    scales, support_constraints = dict(transform.scales), dict(transform.support_constraints)
    for (name, s), t, width in zip(scales.items(), mode, widths, strict=True):
        scales[name] = Transform(s.domain, s.centre + s.step * t, s.step * width)
        if name in support_constraints:
            support_constraints[name] = support_constraints[name]._replace(
                softness=support_constraints[name].softness / width
            )
    return JointTransform(scales, {}, support_constraints)


def plain_model(problem: Problem) -> pm.Model:
    """The model that users get, with its numbers in place and R as a deterministic node."""
    problem.require_parameters()
    coords = {"row": np.arange(len(problem.rows.values)), "role": ["strength", "stress"]}
    with pm.Model(coords=coords) as model:
        scales, _, support_constraints = _transform_about_mode(problem)
        priors = problem.priors
        working = {
            k: variable(k, priors[k], scale)
            for k, scale in scales.items()
            if k not in support_constraints
        }
        for name, constraint in support_constraints.items():
            scale = scales[name].between(constraint.room(name, working), constraint.softness)
            working[name] = variable(name, priors[name], scale)
        params = {
            name: value if name in working else pm.Deterministic(name, pt.as_tensor(value))
            for name, value in problem.model.restore(working).items()
        }
        add_mu_given_sigma(priors, params)
        _add_truncation_penalty(problem.model, priors, working)
        Pairs.observing(
            "pairs", _with_batch_effects(problem, params), problem.rows, dims=("row", "role")
        )
        if problem.model.has_r:
            survival, failure, _ = outcomes(problem.model.parts(params), ONE_PAIR)
            pm.Deterministic("R", pt.as_tensor(survival))
            pm.Deterministic("failure_probability", pt.as_tensor(failure))
    return model
