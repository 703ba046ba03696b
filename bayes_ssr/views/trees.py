"""A result in ArviZ's groups."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp, ndtri

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.data.samples import DETAILS
from bayes_ssr.data.summary import Summary
from bayes_ssr.ground.errors import FitWarning, InputError
from bayes_ssr.ground.numerics.special import TINY
from bayes_ssr.results.average import Average
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result

_MOST_CELLS = 100_000_000


LEGIBLE = ("reliability_index", "log10_failure_probability")


def with_legible_scales(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A rare failure makes R a spike at 1, so it also comes on two scales that spread it out."""
    survival, failure = (np.maximum(values[k], TINY) for k in ("R", "failure_probability"))
    index = np.where(survival < failure, ndtri(survival), -ndtri(failure))
    first = {"R": values["R"], "failure_probability": values["failure_probability"]}
    return first | dict(zip(LEGIBLE, (index, np.log10(failure)), strict=True)) | {**values}


def as_group(arrays: Mapping[str, np.ndarray], **attrs: Any) -> xr.Dataset:
    """Of arrays of shape (chain, draw)."""
    chains, draws = next(iter(arrays.values())).shape
    return xr.Dataset(
        {key: (("chain", "draw"), values.copy()) for key, values in arrays.items()},
        coords={"chain": np.arange(chains), "draw": np.arange(draws)},
        attrs=attrs | {"sample_dims": ["chain", "draw"]},
    )


def as_tree(result: Result) -> xr.DataTree:
    data, datasets, groups = result.data, {}, {}
    if isinstance(result, Posterior):
        groups = {
            "posterior": with_legible_scales(result.draws.values),
            "sample_stats": result.draws.statistics,
        }
        library = "bayes_ssr" if result.weighting else "nutpie"
    if isinstance(result, Average):
        groups["model_parameters"] = dict(result.values)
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
        for name in (f"{role}_{detail}" for detail in ("censored", *DETAILS)):
            constants[name] = dim, getattr(data, name)
    constants["counts"] = "unit", data.counts
    constants["row_numbers"] = "source_row", data.row_numbers
    constants["stress_row_numbers"] = "stress_source_row", data.stress_row_numbers
    given = {name: (dim, np.asarray(x)) for name, (dim, x) in constants.items() if x is not None}
    return {"observed_data": xr.Dataset(observed), "constant_data": xr.Dataset(given)}


def _by_row(posterior: Posterior) -> np.ndarray:
    """The log-likelihood of one unit of each row, of shape (chain, draw, row)."""
    if summarised := posterior.data.observations.summarised:
        warnings.warn(
            f"The {summarised[0]} is a summary, so its rows here are those of an ideal normal "
            "sample with the same statistics. Compare models only on the other role.",
            FitWarning,
            stacklevel=4,
        )
    chains, draws = posterior.draws.values["R"].shape
    values = np.empty((chains * draws, len(posterior.problem.rows.values)))
    for group in posterior.all_groups:
        values[group.positions] = group.problem.pointwise(group.values)
    return values.reshape(chains, draws, -1)


def _pointwise(values: np.ndarray, tree: xr.DataTree) -> xr.DataTree:
    coords = {name: tree["posterior"].coords[name] for name in ("chain", "draw")}
    pairs = {"pairs": (("chain", "draw", "row"), values)}
    return xr.DataTree(xr.Dataset(pairs, coords={**coords, "row": np.arange(values.shape[-1])}))


def row_of_each_unit(posterior: Posterior) -> np.ndarray:
    counts = posterior.problem.rows.weights.astype(int)
    return np.repeat(np.arange(len(counts)), counts)


def with_log_likelihood(posterior: Posterior, tree: xr.DataTree) -> xr.DataArray:
    """Each unit's log-likelihood at each draw, which is added to the tree if it is not there."""
    if "log_likelihood" not in tree.children:
        values = _by_row(posterior)
        if posterior.problem.pattern.counted:
            if posterior.data.n * posterior.draws.values["R"].size > _MOST_CELLS:
                raise InputError(
                    "These counts are too large to write out. fit.loo() does not need to."
                )
            values = values[..., row_of_each_unit(posterior)]
        tree["log_likelihood"] = _pointwise(values, tree)
    return tree["log_likelihood"].dataset["pairs"]


def leave_one_out(posterior: Posterior, tree: xr.DataTree) -> Any:
    from arviz_stats import loo

    names = ["R"] if isinstance(posterior, Average) else posterior.model.parameters
    size = np.mean([posterior.convergence[name].ess_bulk for name in names])
    options = {"pointwise": True, "reff": size / posterior.draws.values["R"].size}
    if not posterior.problem.pattern.counted:
        with_log_likelihood(posterior, tree)
        return loo(tree, **options)
    # The units of a row are alike, so one is left out for all.
    values, rows, n = _by_row(posterior), row_of_each_unit(posterior), posterior.data.n
    own = xr.DataTree(
        children={
            "posterior": tree.children["posterior"].copy(),
            "log_likelihood": _pointwise(values, tree),
        }
    )
    found = loo(own, **options)
    each, k = (
        x.isel(row=rows).assign_coords(row=np.arange(n)) for x in (found.elpd_i, found.pareto_k)
    )
    fitted = (logsumexp(values, axis=(0, 1)) - np.log(values[..., 0].size))[rows].sum()
    elpd, se = float(each.sum()), float(np.sqrt(n * each.var(ddof=1)))
    return replace(
        found,
        elpd=elpd,
        se=se,
        p=fitted - elpd,
        n_data_points=n,
        elpd_i=each,
        pareto_k=k,
        log_weights=None,
    )
