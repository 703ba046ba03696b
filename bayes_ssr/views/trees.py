"""A result in ArviZ's groups."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_ssr.data.rows import ROLES
from bayes_ssr.results.average import Average
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result


def as_tree(result: Result) -> xr.DataTree:
    data, datasets, groups = result.data, {}, {}
    if isinstance(result, Posterior):
        groups = {"posterior": result.draws.values, "sample_stats": result.draws.statistics}
        library = "bayes_ssr" if result.weighting else "nutpie"
    if isinstance(result, Average):
        groups["model_parameters"] = dict(result.values)
        groups["heaviest_model"] = result.heaviest.values | result.heaviest.statistics
    for name, arrays in groups.items():
        chains, draws = groups["posterior"]["R"].shape
        datasets[name] = xr.Dataset(
            {key: (("chain", "draw"), values.copy()) for key, values in arrays.items()},
            coords={"chain": np.arange(chains), "draw": np.arange(draws)},
            attrs={"inference_library": library, "sample_dims": ["chain", "draw"]},
        )
    dims = {role: "unit" if data.paired else f"{role}_unit" for role in ROLES}
    datasets["observed_data"] = xr.Dataset({r: (dims[r], getattr(data, r)) for r in ROLES})
    constants = {f"{r}_censored": (dims[r], getattr(data, f"{r}_censored")) for r in ROLES}
    if data.row_numbers is not None:
        constants["row_numbers"] = ("source_row", np.asarray(data.row_numbers))
    return xr.DataTree.from_dict(datasets | {"constant_data": xr.Dataset(constants)})


def with_log_likelihood(posterior: Posterior, tree: xr.DataTree) -> xr.DataArray:
    """Each row's log-likelihood at each draw, which is added to the tree if it is not there."""
    if "log_likelihood" not in tree.children:
        values = np.empty((posterior.draws.values["R"].size, posterior.data.n))
        for group in posterior.all_groups:
            values[group.positions] = group.problem.pointwise(group.values)
        shaped = values.reshape(*posterior.draws.values["R"].shape, -1)
        coords = {**tree["posterior"].coords, "row": np.arange(posterior.data.n)}
        tree["log_likelihood"] = xr.DataTree(
            xr.Dataset({"pairs": (("chain", "draw", "row"), shaped)}, coords=coords)
        )
    return tree["log_likelihood"].dataset["pairs"]


def leave_one_out(posterior: Posterior, tree: xr.DataTree) -> Any:
    from arviz_stats import loo

    with_log_likelihood(posterior, tree)
    names = ["R"] if isinstance(posterior, Average) else posterior.model.parameters
    size = np.mean([posterior.convergence[name].ess_bulk for name in names])
    return loo(tree, pointwise=True, reff=size / posterior.draws.values["R"].size)
