"""A result in ArviZ's groups, with those that its checks need."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from bayes_ssr.data.data import Data
from bayes_ssr.data.keywords import Form, keywords_of
from bayes_ssr.data.observations import Summary
from bayes_ssr.data.rows import ROLES
from bayes_ssr.inference.draws import Draws
from bayes_ssr.modelling.default_priors import prior_draws
from bayes_ssr.modelling.residuals import batch_log_likelihoods
from bayes_ssr.modelling.simulation import as_written, one_row_each, predicted
from bayes_ssr.numerics.special import TINY, quiet
from bayes_ssr.results.members import (
    Values,
    by_member,
    with_outcomes,
)
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Quantile, index_of
from bayes_ssr.utils.errors import FitWarning, InputError

# A result in ArviZ's groups.


MOST_CELLS = 100_000_000
"""Of draws times units. Each takes 8 bytes, in every array that ArviZ is given."""
_MOST_LISTED = 1_000_000
_LOO_CELLS = 2_000_000
_FEWEST_DRAWS = 30
LEGIBLE = ("reliability_index", "log10_failure_probability")
_QUANTILES = {
    **{"strength_median": 0.5, "strength_quantile_10": 0.1, "strength_quantile_01": 0.01},
    **{"stress_median": 0.5, "stress_quantile_90": 0.9, "stress_quantile_99": 0.99},
}
DERIVED = (*LEGIBLE, *_QUANTILES)
"""Variables that are worked out from the others, and are only there to be looked at."""


def shown(result: Result, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """R, with a named model's parameters, or with each draw's model for an average.

    A rare failure makes R a spike at 1, so it also comes on two scales that spread it out.
    """
    rest = {k: v for k, v in values.items() if (k == "model_index") == result.averaged}
    if "R" not in values:
        return rest
    survival, failure = (np.maximum(values[k], TINY) for k in ("R", "failure_probability"))
    index = index_of(survival, failure)
    first = {"R": values["R"], "failure_probability": values["failure_probability"]}
    return first | dict(zip(LEGIBLE, (index, np.log10(failure)), strict=True)) | rest


def _shared_quantities(result: Posterior) -> dict[str, np.ndarray]:
    """One sample's average has no R, so ArviZ gets quantiles, which every candidate has."""
    role = result.sole_role
    if not result.averaged or role is None or result.needs_conditions:
        return {}
    return {
        name: result.draws_of(Quantile(role, share)).reshape(result.settings.shape)
        for name, share in _QUANTILES.items()
        if name.startswith(role)
    }


def as_group(arrays: Mapping[str, np.ndarray], **attrs: Any) -> xr.Dataset:
    """Of arrays of shape (chain, draw)."""
    chains, draws = next((values.shape for values in arrays.values()), (0, 0))
    return xr.Dataset(
        {key: (("chain", "draw"), values.copy()) for key, values in arrays.items()},
        coords={"chain": np.arange(chains), "draw": np.arange(draws)},
        attrs=attrs | {"sample_dims": ["chain", "draw"]},
    )


def as_tree(result: Result) -> xr.DataTree:
    data, datasets, groups = result.data, {}, {}
    if isinstance(result, Posterior):
        values, statistics = result.complete_draws
        groups = {"posterior": shown(result, values), "sample_stats": statistics}
        groups["posterior"] |= _shared_quantities(result)
        library = result.sampled_by or ("bayes_ssr" if result.weighting else "nutpie")
        if result.averaged:
            others = {k: v for k, v in values.items() if k not in groups["posterior"]}
            groups["model_parameters"] = others
            groups["heaviest_model"] = result.heaviest.values | result.heaviest.statistics
    for name, arrays in groups.items():
        datasets[name] = as_group(arrays, inference_library=library)
    return xr.DataTree.from_dict(datasets | _data_groups(data))


def _data_groups(data: Data) -> dict[str, xr.Dataset]:
    """Each array under its keyword in ``Data``. A summary is not an array, and shows as empty."""
    observed, constants = {}, {}
    for role in ROLES:
        dim, values = "unit" if data.paired else f"{role}_unit", getattr(data, role)
        observed[role] = dim, np.zeros(0) if isinstance(values, Summary) else values
    for keyword in keywords_of(
        Form.FLAGS, Form.NUMBERS, Form.CONSTANT_OR_NUMBERS, Form.ROW_NUMBERS
    ):
        dim = observed[keyword.role][0] if keyword.role else "unit"
        if keyword.form is Form.ROW_NUMBERS:
            dim = keyword.name.replace("row_numbers", "source_row")
        if (values := getattr(data, keyword.name)) is not None:
            constants[keyword.name] = dim, np.asarray(values)
    return {"observed_data": xr.Dataset(observed), "constant_data": xr.Dataset(constants)}


def require_room(posterior: Posterior, size: int, what: str, most: int = MOST_CELLS) -> None:
    if size * (draws := posterior.settings.total) > most:
        raise InputError(
            f"{what} is too large: {size:,} values at each of {draws:,} draws, and the limit is "
            f"{most:,} in all. Fit with fewer draws, or tabulate the values with counts, which "
            "fit.loo() takes as weights."
        )


def kept_draws(posterior: Posterior, tree: xr.DataTree) -> Posterior:
    """The posterior with only the draws that are in the tree, which may have been thinned."""
    name, draws = next(iter(shown(posterior, posterior.complete_draws.values).items()))
    own = as_group({name: draws})[name]
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        held = tree["posterior"][name]
        chains, draws = held.chain.values, held.draw.values
        if held.dims == own.dims and np.array_equal(own.sel(chain=chains, draw=draws), held):
            return posterior if held.equals(own) else posterior.only(np.ix_(chains, draws))
    raise InputError(
        f"fit.idata no longer holds {name} at this fit's chains and draws. Assign None to it to "
        "restore it, or thin it with isel or sel, which keep their numbers."
    )


def _by_row(posterior: Posterior, rows: slice = slice(None)) -> np.ndarray:
    """The log-likelihood of one unit of each row, of shape (chain, draw, row)."""
    shape = posterior.settings.shape
    values = np.empty((shape[0] * shape[1], len(posterior.problem.rows.values[rows])))
    for member, at, own in posterior.by_member():
        for part, logs in member.problem.pointwise(own, rows):
            values[at[part]] = logs
    return values.reshape(*shape, -1)


@quiet
def _by_observation(posterior: Posterior) -> np.ndarray:
    """The log-likelihood of each unit and, in a scheme, of each value given those before it."""
    observations, shape = posterior.data.observations, posterior.settings.shape
    if not observations.schemes:
        values = _by_row(posterior)
        counted = posterior.problem.pattern.counted
        return values[..., row_of_each_unit(posterior)] if counted else values
    parts = []
    for role, sample in observations.samples.items():
        if sample.scheme is None:
            if len(own := np.flatnonzero(observations.rows.has(role))):
                counts = observations.rows.weights[own].astype(int)
                parts.append(np.repeat(_by_row(posterior, slice(own[0], own[-1] + 1)), counts, -1))
            continue
        values = np.empty((posterior.settings.total, observations.size_of(role)))
        for member, at, params in posterior.by_member():
            margin = getattr(member.problem.model, role).build(
                {k: x[:, None] for k, x in params.items()}
            )
            values[at] = sample.scheme.log_densities(margin, sample.observed, len(sample.observed))
        parts.append(values.reshape(*shape, -1))
    return np.concatenate(parts, axis=-1)


def _by_batch(posterior: Posterior) -> np.ndarray:
    """A batch's parts are not independent, so here each batch is one unit."""
    if (batches := posterior.problem.rows.batches).min() < 0:
        raise InputError(
            "With batches, a whole one is left out at a time, but some values here have none. Fit "
            "the role that has batches by itself."
        )
    values = np.empty((posterior.settings.total, batches.max() + 1))
    for member, at, own in posterior.by_member():
        values[at] = batch_log_likelihoods(member.problem, own)
    return values.reshape(*posterior.settings.shape, -1)


def _warn_of_summary(posterior: Posterior) -> None:
    if summarised := posterior.data.observations.summarised:
        warnings.warn(
            f"The {summarised[0]} is a summary, so its rows here are those of an ideal normal "
            "sample with the same statistics. Compare models only on the other role.",
            FitWarning,
            stacklevel=4,
        )


def _pointwise(values: np.ndarray, tree: xr.DataTree) -> xr.DataTree:
    coords = {name: tree["posterior"].coords[name].values for name in ("chain", "draw")}
    pairs = {"pairs": (("chain", "draw", "row"), values)}
    return xr.DataTree(xr.Dataset(pairs, coords={**coords, "row": np.arange(values.shape[-1])}))


def row_of_each_unit(posterior: Posterior) -> np.ndarray:
    counts = posterior.problem.rows.weights.astype(int)
    return np.repeat(np.arange(len(counts)), counts)


def with_log_likelihood(posterior: Posterior, tree: xr.DataTree) -> xr.DataArray:
    """Each unit's log-likelihood at each draw, which is added to the tree if it is not there."""
    posterior = kept_draws(posterior, tree)
    found = tree["log_likelihood"].get("pairs") if "log_likelihood" in tree.children else None
    if posterior.scope.batches:
        tree["log_likelihood"] = _pointwise(_by_batch(posterior), tree)
    elif found is None or found.shape[:2] != posterior.settings.shape:
        require_room(posterior, posterior.data.n, "The log-likelihood")
        _warn_of_summary(posterior)
        tree["log_likelihood"] = _pointwise(_by_observation(posterior), tree)
    return tree["log_likelihood"].dataset["pairs"]


def leave_one_out(whole: Posterior, tree: xr.DataTree) -> Any:
    from arviz_stats import loo

    posterior = kept_draws(whole, tree)
    names = ["R"] if whole.averaged else whole.model.parameters
    size = np.mean([whole.convergence[name].ess_bulk for name in names])
    options = {"pointwise": True, "reff": size / whole.settings.total}
    counts, n = posterior.problem.rows.weights, posterior.data.n
    require_room(posterior, len(counts), "Leaving out one unit at a time")
    if posterior.settings.total < _FEWEST_DRAWS:
        raise InputError(f"Leaving out one unit at a time needs at least {_FEWEST_DRAWS} draws.")
    step = max(_LOO_CELLS // posterior.settings.total, 2)
    is_small = not posterior.problem.pattern.counted and len(counts) <= 5 * step
    if whole.scope.batches or posterior.data.observations.schemes or is_small:
        with_log_likelihood(whole, tree)
        return loo(tree, var_name="pairs", **options)
    # The units of a row are alike, so one is left out for all. ArviZ takes a few rows at a time.
    _warn_of_summary(posterior)
    parts = []
    for at in np.array_split(np.arange(len(counts)), -(-len(counts) // step)):
        values = _by_row(posterior, slice(at[0], at[-1] + 1))
        own = {"posterior": tree.children["posterior"].copy()}
        found = loo(
            xr.DataTree(children=own | {"log_likelihood": _pointwise(values, tree)}), **options
        )
        fitted = logsumexp(values, axis=(0, 1)) - np.log(posterior.settings.total)
        parts.append([found.elpd_i.values, found.pareto_k.values, fitted])
    each, k, fitted = np.hstack(parts)
    elpd = float(counts @ each)
    listed = row_of_each_unit(posterior) if n <= _MOST_LISTED else np.arange(len(counts))
    coords = {"row": np.arange(len(listed))}
    return replace(
        found,
        elpd=elpd,
        se=float(np.sqrt(n / max(n - 1, 1) * counts @ (each - elpd / n) ** 2)),
        p=float(counts @ fitted) - elpd,
        n_data_points=n,
        warning=bool((k > found.good_k).any()),
        elpd_i=xr.DataArray(each[listed], coords, name=found.elpd_i.name),
        pareto_k=xr.DataArray(k[listed], coords, name=found.pareto_k.name),
        log_weights=None,
    )


# The further groups that ArviZ's checks need, worked out in NumPy.


_PRIOR_DRAWS = 500
_MOST_SIMULATED_AT_ONCE = 200_000


@quiet
def complete(posterior: Posterior, tree: xr.DataTree, rng: np.random.Generator) -> None:
    whole, posterior = posterior, kept_draws(posterior, tree)
    if posterior.model.batched:
        raise InputError(
            "ArviZ's predictive checks cannot respect batches. Use "
            "ssr.checks.posterior_predictive, or sample from model.to_pymc(data)."
        )
    require_room(posterior, posterior.data.n, "A complete idata", MOST_CELLS // 2)
    pointwise = with_log_likelihood(whole, tree).values
    observations = posterior.data.observations
    written = as_written(posterior.problem.rows, observations)
    present = _observations_of_each_role(posterior)
    roles = [role for role in written if role not in observations.summarised]
    dims = {r: "unit" if np.all(list(present.values())) else f"{r}_unit" for r in roles}
    sampled = {name: tree["posterior"].coords[name].values for name in ("chain", "draw")}

    def predictive(draws: Values, coords: dict[str, np.ndarray]) -> xr.DataTree:
        shape = tuple(map(len, coords.values()))
        drawn = {role: np.empty((shape[0] * shape[1], present[role].sum())) for role in roles}
        for positions, recorded in _predicted(posterior, draws, rng):
            for role in roles:
                drawn[role][positions] = recorded[role]
        arrays = {r: ((*coords, dims[r]), x.reshape(*shape, -1)) for r, x in drawn.items()}
        return xr.DataTree(xr.Dataset(arrays, coords))

    if posterior.knows_priors:
        prior = with_outcomes(posterior.members, _prior_draws(posterior, rng)).values
        tree["prior"] = xr.DataTree(as_group(shown(posterior, prior)))
        logs = {k: v.reshape(pointwise.shape[:2]) for k, v in _log_priors(posterior).items()}
        tree["log_prior"] = xr.DataTree(as_group(logs).assign_coords(sampled))
        one_chain = {"chain": np.arange(1), "draw": np.arange(_PRIOR_DRAWS)}
        tree["prior_predictive"] = predictive({k: x[0] for k, x in prior.items()}, one_chain)
    tree["posterior_predictive"] = predictive(posterior.flat(), sampled)
    seen = {role: (dims[role], written[role]) for role in roles}
    tree["observed_data"] = xr.DataTree(xr.Dataset(seen))
    # az.loo takes only one variable, and az.loo_pit one for each role. As coordinates, these serve
    # the second and do not disturb the first. Leaving out a value leaves out its whole unit.
    own = {r: pointwise if present[r].all() else pointwise[..., present[r]] for r in roles}
    by_role = {r: (("chain", "draw", dims[r]), own[r]) for r in roles}
    tree["log_likelihood"] = xr.DataTree(tree["log_likelihood"].to_dataset().assign_coords(by_role))


def _observations_of_each_role(posterior: Posterior) -> dict[str, np.ndarray]:
    """For each role, which of the observations have a value of it."""
    observations = posterior.data.observations
    if not observations.schemes:
        return {role: one_row_each(posterior.problem.rows).has(role) for role in ROLES}
    is_strength = np.arange(observations.size) < observations.size_of("strength")
    return {"strength": is_strength, "stress": ~is_strength}


def _prior_draws(posterior: Posterior, rng: np.random.Generator) -> Draws:
    weights = np.array([member.prior_weight for member in posterior.members])
    owners = rng.choice(len(weights), (1, _PRIOR_DRAWS), p=weights / weights.sum())
    values = {"model_index": owners}
    for index in np.unique(owners):
        (problem, priors, *_), own = posterior.members[index], owners == index
        working = prior_draws(problem.model.margins, priors, own.sum(), rng)
        for name, draws in problem.model.restore(working).items():
            values.setdefault(name, np.full(owners.shape, np.nan))[own] = draws
    return Draws(values, {})


def _log_priors(posterior: Posterior) -> dict[str, np.ndarray]:
    if not posterior.averaged:
        return posterior.members[0].log_priors(posterior.flat())
    total = np.zeros(posterior.settings.total)
    for member, at, values in posterior.by_member():
        own = sum(member.log_priors(values).values(), np.zeros(len(at)))
        # Densities in different models have different units, and must not move their weights.
        total[at] = own - own.mean()
    return {"parameters": total}


def _predicted(
    posterior: Posterior, draws: Values, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """A few draws' positions, and a new sample of each role for each, of shape (draw, value)."""
    for member, at, values in by_member(posterior.members, draws):
        problem, observations = member.problem, posterior.data.observations
        step = max(_MOST_SIMULATED_AT_ONCE // observations.size, 1)
        for few in np.split(np.arange(len(at)), range(step, len(at), step)):
            families = problem.model.modelled({name: x[few, None] for name, x in values.items()})
            yield at[few], predicted(problem.rows, observations, families, len(few), rng)
