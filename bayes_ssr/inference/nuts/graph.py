"""A problem as a PyMC model: its priors, its observed variable and its graph."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.tensor.random.op import RandomVariable

from bayes_ssr.data.observations import Sample
from bayes_ssr.data.rows import MISSING, ROLES, Circumstances, Rows
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.nuts.native import Inputs, numbers_of, split, structure_of, transform_of
from bayes_ssr.modelling.coordinates import JointTransform, Transform
from bayes_ssr.modelling.default_priors import log_truncation_penalty
from bayes_ssr.modelling.likelihood import (
    Families,
    Likelihood,
    batch_integrand,
    for_rows,
    guessed_scores,
    in_batch_order,
    log_density_at,
    log_likelihood,
)
from bayes_ssr.modelling.likelihood_terms import COMPLETE, Pattern, details_of, with_details
from bayes_ssr.modelling.priors import (
    NORMAL_GAMMA,
    Prior,
    log_density_of,
    log_normal_gamma,
    log_range_density,
    trust_before_truncation,
    usual_form,
)
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import SoftBounds, quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.events import Event
from bayes_ssr.probability.family import leaves_of, mapped
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import is_outside
from bayes_ssr.probability.random_variables import DrawnByNumPy, checked, in_double_precision
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.utils.errors import InputError

# Priors as PyMC's distributions.


class Standardised(pm.logprob.transforms.Transform):
    """A ``Transform``, as PyMC takes it, in whichever precision PyTensor is set to."""

    name = "standardised"
    ndim_supp = 0

    def __init__(self, scale: Transform) -> None:
        self.scale = scale._replace(walls=None)
        self.softness = scale.walls and scale.walls.softness

    def given(self, inputs: Sequence[Value]) -> Transform:
        """The transform, with any support bounds, which are the variable's only scalar inputs."""
        if not self.softness:
            return self.scale
        lower, upper = (x for x in inputs if isinstance(x.type, pt.TensorType) and not x.ndim)
        return self.scale._replace(walls=SoftBounds(lower, upper, self.softness))

    def forward(self, value: Value, *inputs: Any) -> Value:
        return pt.cast(self.given(inputs).position(value), value.dtype)

    def backward(self, value: Value, *inputs: Any) -> Value:
        return pt.cast(self.given(inputs).value(value), value.dtype)

    def log_jac_det(self, value: Value, *inputs: Any) -> Value:
        return self.given(inputs).log_slope(value)


def untruncated(prior: Prior, size: Any = None) -> Value:
    """A prior as a PyMC distribution, without its truncation."""
    arguments = {name: xp.asarray(value) for name, value in prior.arguments.items()}
    return getattr(pm, prior.dist).dist(**arguments, size=size)


def log_kernel(prior: Prior, value: Value, sigma: Value = None) -> Value:
    """A prior's log density, up to the constant that truncation adds.

    The ``trust`` of a mixture must be that before truncation. ``sigma`` is for a normal-gamma's mu.
    """
    if prior.dist == NORMAL_GAMMA:
        return log_normal_gamma(prior, value, sigma)
    own = pm.logp(untruncated(prior), value)
    if prior.stated is None:
        return own
    stated = xp.log(prior.trust) + log_range_density(prior.stated, value)
    return xp.logaddexp(stated, xp.log1p(-prior.trust) + own)


def add_mu_given_sigma(priors: Mapping[str, Prior], params: Mapping[str, Value]) -> None:
    """Add the normal-gamma prior of each mu whose ``variable`` is flat, for want of its sigma."""
    for name, prior in priors.items():
        if prior.sigma_name and prior.is_proper:
            pm.Potential(f"{name}_prior", log_kernel(prior, params[name], params[prior.sigma_name]))


def _truncated(prior: Prior, size: Any) -> Value:
    """A prior as a PyMC distribution that can be drawn from, with any truncation."""
    if prior.stated is not None:
        parts = (_truncated(part, size) for part in (prior.stated, replace(prior, stated=None)))
        return pt.switch(pm.Uniform.dist(size=size) < prior.trust, *parts)
    if prior.dist == NORMAL_GAMMA:
        if prior.sigma_name or not prior.is_proper:
            return (pm.Flat if prior.sigma_name else pm.HalfFlat).dist(size=size)
        nu, sigma = (np.float64(prior.arguments[name]) for name in ("nu", "sigma"))
        return sigma * pt.sqrt(nu / pm.ChiSquared.dist(nu, size=size))
    if not prior.truncation:
        return untruncated(prior, size)
    limits = {side: np.float64(limit) for side, limit in prior.truncation.items()}
    if prior.dist == "HalfStudentT":  # PyMC has no distribution function for it.
        whole = Prior("StudentT", usual_form(prior.dist, prior.arguments))
        return pm.Truncated.dist(untruncated(whole), **{"lower": 0.0} | limits, size=size)
    return pm.Truncated.dist(untruncated(prior), **limits, size=size)


def _kernel_and_lift(prior: Prior, start: np.float64) -> tuple[Prior, float]:
    """The prior for ``log_kernel``, and what its cut adds, which PyMC cannot always find."""
    if prior.dist == NORMAL_GAMMA:
        flat = replace(prior, arguments={"n": 0, "nu": 0})
        return flat if prior.sigma_name else prior, 0.0
    whole = Prior(prior.dist, prior.arguments)
    if prior.stated is not None:
        stated = Prior(prior.stated.dist, prior.stated.arguments)
        whole = replace(whole, stated=stated, trust=trust_before_truncation(prior))
    return whole, float(log_density_of(prior)(start) - log_density_of(whole)(start))


def variable(name: str, prior: Prior, scale: Transform) -> Value:
    """A variable with this prior, from which every PyMC routine starts at the scale's centre.

    The mean of a wide prior is no place to start, and an ``initval`` would break ``pm.do``.
    """
    transform = Standardised(scale)
    bounds = scale.walls[:2] if scale.walls else ()
    start, support = np.float64(transform.scale.value(0.0)), prior.support
    kernel, lift = _kernel_and_lift(prior, start)

    def log_density(value: Value, *_: Value) -> Value:
        inside = (value >= support.lower) & (value <= support.upper)
        return pt.switch(inside, log_kernel(kernel, value) + lift, -np.inf)

    return pm.CustomDist(
        name,
        *map(pt.as_tensor, bounds),
        dist=lambda *inputs: _truncated(prior, inputs[-1]),
        logp=log_density,
        support_point=lambda rv, size, *inputs: pt.full_like(
            rv, transform.given(inputs).value(np.float64(0))
        ),
        default_transform=transform,
        class_name=prior.dist,
    )


# The joint likelihood as a PyMC distribution.


def require_pairs(length: object) -> None:
    """Refuse a last axis whose length is known and is not 2."""
    if isinstance(length, Integral) and length != 2:
        raise InputError(
            f"Pairs need a last axis of length 2, for (strength, stress), not {length}. Use "
            "np.column_stack([strength, stress]), or an ssr.Data."
        )


def _digest(values: Value) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, dtype=float).tobytes()).hexdigest()


class StressStrengthRV(DrawnByNumPy):
    """The random variable of (strength, stress) pairs, or of one role of rows that lack the other.

    Its inputs are the rows' details and then the joint's parameters, in the order of its leaves.
    The families are properties of the operation, not a class of their own, so that it pickles.

    Attributes:
        families: The joint distribution, with no values.
        pattern: The kinds of row.
        flagged: A digest of the values to which the details belong, if they are fixed.
        fillers: For each role, a value that keeps the formulas finite where one is missing.
        column: The one role's index, or None for pairs.
    """

    __props__ = (*RandomVariable.__props__, "families", "pattern", "flagged", "fillers", "column")
    _print_name = ("StressStrength", "\\operatorname{StressStrength}")

    def __init__(
        self,
        families: Bivariate,
        pattern: Pattern,
        flagged: str = "",
        fillers: tuple[float, ...] = (),
        column: int | None = None,
        **props: Any,
    ) -> None:
        self.families, self.pattern, self.flagged = families, pattern, flagged
        self.fillers, self.column = fillers, column
        signature = "(k)" + ",()" * len(families.leaves) + ("->(2)" if column is None else "->()")
        defaults = {"name": "stress_strength", "signature": signature, "dtype": "float64"}
        super().__init__(**defaults | props)

    def joint(self, leaves: Sequence[Value]) -> Bivariate:
        """The joint distribution with these values of its parameters."""
        remaining = iter(leaves)
        return self.families.map(lambda _: next(remaining))

    def of_own_roles(self, pairs: Value) -> Value:
        return pairs if self.column is None else pairs[..., self.column]

    def rng_fn(self, rng: np.random.Generator, details: np.ndarray, *rest: Any) -> np.ndarray:
        *leaves, size = rest
        joint = self.joint(leaves)
        shape = np.broadcast_shapes(details.shape[:-1], joint.shape) if size is None else size
        return np.asarray(self.of_own_roles(joint.draw(rng, tuple(shape)))).copy()


class Pairs(pm.Distribution):
    """Rows under a joint distribution. ``details`` matter unless the pattern is complete."""

    @classmethod
    @in_double_precision
    def observing(
        cls, name: str, joint: Bivariate, rows: Rows, column: int | None = None, **kwargs: Any
    ) -> Value:
        """Add these rows to the current model, as observed, with their censoring and counts.

        With a ``column``, they are values of that role alone. Otherwise a missing one is NaN.
        """
        pattern, is_missing = Pattern.of_rows(rows), rows.status == MISSING
        seen = (
            np.where(is_missing, np.nan, rows.values) if column is None else rows.values[:, column]
        )
        kwargs |= {"details": details_of(rows, pattern), "pattern": pattern, "column": column}
        kwargs["flagged"] = _digest(seen) if pattern.censored or pattern[1:] != COMPLETE[1:] else ""
        if is_missing.any():
            kwargs["fillers"] = tuple(rows.values[0].tolist())
        if np.isnan(seen).any():
            # PyMC would impute the NaN of an array, and leaves those of a constant alone.
            kwargs |= {"flagged": _digest(seen)} | (
                {} if "dims" in kwargs else {"shape": seen.shape}
            )
            seen = pt.as_tensor(seen)
        return cls(name, joint, observed=seen, **kwargs)

    @classmethod
    def dist(
        cls,
        joint: Bivariate,
        *,
        size: Any = None,
        shape: Any = None,
        details: Value = None,
        pattern: Pattern = COMPLETE,
        **props: Any,
    ) -> Value:
        details = np.zeros(2, dtype=np.int8) if pattern == COMPLETE else details
        operation = StressStrengthRV(joint.map(lambda _: 0.0), pattern, **props)
        if shape is not None:
            size = list(shape) if isinstance(shape, Iterable) else [shape]
            if operation.column is None:
                require_pairs(size.pop())
        leaves = [pt.as_tensor(xp.asarray(leaf)) for leaf in joint.leaves]
        rng = pt.random.shared_rng(seed=None)
        return operation(details, *leaves, size=size, rng=rng, return_next_rng=True)[1]


def _log_density(op: StressStrengthRV, values: Any, *inputs: Any, **_: Any) -> Any:
    """The log-likelihood of each row, which is -inf outside the supports or the domains."""
    (value,), (_rng, _size, details, *leaves) = values, inputs
    joint = op.joint(leaves)
    if op.flagged and _digest(getattr(value, "data", np.nan)) != op.flagged:
        raise InputError(
            "These pairs were built with flags, intervals or counts. The flags do not carry over "
            "to other values. Build the model again from the new ssr.Data."
        )
    if op.column is not None:
        value = pt.stack([value, value], axis=-1)
    require_pairs(value.type.shape[-1] if value.ndim else 1)
    value = pt.specify_shape(xp.asarray(value), (*[None] * (value.ndim - 1), 2))
    if op.fillers:
        value = pt.switch(pt.eq(details[..., :2], MISSING), np.array(op.fillers), value)
    rows = with_details(value, details, op.pattern)
    counts = rows.counts if op.pattern.counted else 1
    logp = log_likelihood(vars(joint), rows, op.pattern) * counts
    for i, margin in enumerate((joint.strength, joint.stress)):
        if not margin.support_can_move and not op.pattern.absent[i]:
            outside = is_outside(margin, value[..., i]) & pt.neq(rows.status[..., i], MISSING)
            logp = pt.switch(outside, -np.inf, logp)
    return checked(logp, joint.families)


def _medians(op: StressStrengthRV, rv: Any, *inputs: Any) -> Any:
    """The pair of medians, from which PyMC's routines start an unobserved variable."""
    joint, half = op.joint(inputs[3:]), Tails.from_score(np.float64(0))
    medians = pt.broadcast_arrays(joint.strength.quantile(half), joint.stress.quantile(half))
    return pt.zeros_like(rv) + op.of_own_roles(pt.stack(medians, axis=-1))


# As a margin is, it is registered with PyMC's dispatchers, whose names are private.
_logprob.register(StressStrengthRV, _log_density)
_support_point.register(StressStrengthRV, _medians)


# A problem as a PyMC model.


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
        if own.conditioned:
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


def _observe(problem: Problem, joint: Bivariate) -> None:
    """Add the data to the current model: the pairs, and each role's values that have no partner."""
    model, rows = pm.modelcontext(None), problem.rows
    kinds = {"pairs": rows.paired} | {role: rows.has(role) & ~rows.paired for role in ROLES}
    for name, is_own in kinds.items():
        if not len(at := np.flatnonzero(is_own)):
            continue
        own = rows.take(at)._replace(circumstances=None)
        of_rows = joint if is_own.all() else joint.map(partial(xp.take, positions=at))
        if name in problem.data.observations.summarised:  # Its values are made up.
            logs = log_likelihood(vars(of_rows), own, Pattern.of_rows(own))
            pm.Potential(f"{name}_summary", (logs * own.weights).sum())
        elif name in problem.data.observations.schemes:
            _observe_scheme(name, getattr(of_rows, name), problem.data.observations.samples[name])
        elif name == "pairs":
            model.add_coords({"row": at, "role": ROLES})
            Pairs.observing(name, of_rows, own, dims=("row", "role"))
        else:
            model.add_coord(f"{name}_unit", problem.data.observations.places[at])
            Pairs.observing(name, of_rows, own, ROLES.index(name), dims=f"{name}_unit")


def _observe_scheme(role: str, margin: Margin, sample: Sample) -> None:
    """Add a scheme's values as one variable, whose predictive draws follow the scheme too."""
    scheme, size = sample.scheme, len(sample.observed)
    assert scheme is not None
    if not size:
        pm.Potential(f"{role}_survival", scheme.log_densities(margin, sample.observed, 0).sum())
        return

    def member(leaves: Sequence[Value]) -> Margin:
        remaining = iter(leaves)
        return mapped(margin, lambda _: next(remaining))

    def drawn(*arguments: Value) -> Value:
        uniforms = pm.Uniform.dist(0, 1, size=arguments[-1])
        return xp.minimum(scheme.values_at(member(arguments), uniforms, size), scheme.end)

    def log_densities(x: Value, *leaves: Value) -> Value:
        return scheme.log_densities(member(leaves), x, size)

    pm.modelcontext(None).add_coord(f"{role}_unit", np.arange(size))
    leaves = [pt.as_tensor(xp.asarray(leaf)) for leaf in leaves_of(margin)]
    pm.CustomDist(
        role, *leaves, dist=drawn, logp=log_densities, observed=sample.observed, dims=f"{role}_unit"
    )


def plain_model(problem: Problem, event: Event) -> pm.Model:
    """The model that users get, with its numbers in place and R as a deterministic node."""
    problem.require_parameters()
    with pm.Model() as model:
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
        _observe(problem, _with_batch_effects(problem, params))
        if problem.model.has_r:
            survival, failure, _ = outcomes(problem.model.parts(params), event)
            pm.Deterministic("R", pt.as_tensor(survival))
            pm.Deterministic("failure_probability", pt.as_tensor(failure))
    return model
