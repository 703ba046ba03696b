"""A posterior from draws that were made elsewhere, such as by ``pm.sample``."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from bayes_ssr.inference.draws import Draws, Settings
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.family import all_conditions
from bayes_ssr.results.bounds import check_credible_interval
from bayes_ssr.results.fitting import estimated
from bayes_ssr.results.members import Member, with_outcomes
from bayes_ssr.results.method_concerns import ForeignTrace, TraceMissesData
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.utils.errors import Finding, InputError
from bayes_ssr.utils.words import listed

_DIMS = ("chain", "draw")
_STATISTICS = ("diverging", "energy", "tree_depth", "n_steps", "step_size", "acceptance_rate")
_FALSE_ALARM = 1e-3
"""The chance that even one draw of a sound posterior fits as badly as a refused trace's median."""


@quiet
def from_trace(problem: Problem, trace: Any, interval: str | None) -> Posterior:
    """The posterior whose draws of the problem's parameters are those in an ArviZ trace."""
    check_credible_interval(interval)
    problem.require_parameters()
    group = _group(trace, "posterior")
    if not hasattr(group, "data_vars") or not set(_DIMS) <= set(group.dims):
        raise InputError(
            "A trace needs a posterior with the dimensions chain and draw, as pm.sample returns "
            f"it. This {type(trace).__name__} has none."
        )
    own = Draws(_parameters(problem, group), _statistics(trace, group))
    chains, count = (group.sizes[dim] for dim in _DIMS)
    members, index = (Member(problem),), {"model_index": np.zeros((chains, count), dtype=int)}
    posterior = Posterior(
        members=members,
        seed=0,
        settings=Settings(draws=count, chains=chains),
        draws=with_outcomes(members, own._replace(values=own.values | index)),
        heaviest=own,
        interval=interval,
        sampled_by=str(group.attrs.get("inference_library", "another sampler")),
    )
    note = ForeignTrace(chains, has_divergences="diverging" in own.statistics)
    return replace(posterior, notes=(note, *_conflict(posterior)))


def _group(trace: Any, name: str) -> Any:
    """One group of a trace. A bare posterior stands for itself."""
    is_whole = name in getattr(trace, "children", trace if isinstance(trace, dict) else ())
    return trace[name] if is_whole else trace


def _draws_in(group: Any, name: str) -> np.ndarray | None:
    """A variable's draws, in shape (chain, draw), or None if it is not one number at each."""
    array = group[name]
    shape = tuple(group.sizes[dim] for dim in _DIMS)
    if not set(_DIMS) <= set(array.dims) or array.size != np.prod(shape):
        return None
    return np.array(array.transpose(*_DIMS, ...)).reshape(shape)


def _statistics(trace: Any, posterior: Any) -> dict[str, np.ndarray]:
    group = _group(trace, "sample_stats")
    if group is trace or any(dim not in group.dims for dim in _DIMS):
        return {}
    names = [name for name in _STATISTICS if name in group.data_vars]
    if names and any(group.sizes[dim] != posterior.sizes[dim] for dim in _DIMS):
        raise InputError(
            "The trace's posterior and sample_stats have different draws. Thin the whole trace, "
            "as in idata.isel(draw=slice(None, None, 2))."
        )
    found = {name: x for name in names if (x := _draws_in(group, name)) is not None}
    if "diverging" in names and "diverging" not in found:  # It has one for each step method.
        each = np.array(group["diverging"].transpose(*_DIMS, ...))
        found["diverging"] = each.any(axis=tuple(range(2, each.ndim)))
    return found


def _parameters(problem: Problem, group: Any) -> dict[str, np.ndarray]:
    model = problem.model
    if missing := [name for name in model.parameters if name not in group.data_vars]:
        raise InputError(
            f"The trace lacks {listed(missing)}. It has {', '.join(map(str, group.data_vars))}. "
            "Give each parameter that name in your model, by pm.Deterministic if need be."
        )
    found = {}
    for name in model.parameters:
        if (draws := _draws_in(group, name)) is None or draws.dtype.kind not in "fiu":
            raise InputError(
                f"{name} must be one number at each draw, and has the dimensions "
                f"{group[name].dims}. Select one, as in idata.sel(...)."
            )
        found[name], domain = draws.astype(float), model.domains[name]
        if not (is_inside := domain.contains(found[name])).all():
            raise InputError(
                f"{name} must lie in {domain}, but the trace has {draws[~is_inside][0]:g}. Check "
                "that it means what it does in ssr.margins or ssr.copulas."
            )
    for component in model.components:
        for holds, rule, _ in all_conditions(component.plain.build(found)):
            if not np.all(holds):
                raise InputError(f"In the trace of the {component.role}, {rule}, and does not.")
    _check_fixed(problem, group, found)
    return found


def _check_fixed(problem: Problem, group: Any, params: Mapping[str, np.ndarray]) -> None:
    """Refuse a trace in which something varies that the model takes as known."""
    seen = {name: _draws_in(group, name) for name in problem.model.fixed if name in group.data_vars}
    for margin in problem.model.margins:
        if margin.plain is margin and margin.moments and margin.moments.fixed:
            mean, sd = margin.build(params).mean_and_sd()
            moments = {"mean": mean, "sd": sd, "cv": sd / mean}
            seen |= {margin.full(name): moments[name] for name in margin.moments.fixed}
    for name, draws in seen.items():
        value = problem.model.fixed[name]
        if draws is not None and not np.allclose(draws, value, rtol=1e-4, atol=0):
            raise InputError(
                f"The model fixes {name} at {value:g}, but the trace has other values of it. "
                "Leave it out of fixed."
            )


def _conflict(posterior: Posterior) -> Iterator[Finding]:
    """Twice a draw's fall below the maximum is about chi-squared, if the trace is of these data."""
    with suppress(InputError):
        best = estimated(posterior.problem, "mle")
        heights = posterior.problem.log_likelihoods(posterior.some_parameters)
        fall, count = best.loglik - float(np.median(heights)), len(best.estimation.point)
        if (best.converged or np.isinf(fall)) and 2 * fall > chdtri(count, _FALSE_ALARM):
            yield TraceMissesData(fall, count / 2)
