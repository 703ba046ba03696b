"""The netCDF file of a saved fit: arrays in ArviZ's groups, and the rest as JSON. No pickle."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ssr import __version__
from bayes_ssr.errors import InputError
from bayes_ssr.files import PathLike, check_version, existing_file, replacing
from bayes_ssr.observations import ROLES, Data
from bayes_ssr.problem.description import describe_model
from bayes_ssr.problem.problem import Problem

FIT_FORMAT = 1
_DRAWN = ("posterior", "sample_stats")
_OWN = (*_DRAWN, "observed_data", "constant_data")

type Groups = Mapping[str, Mapping[str, np.ndarray]]


class Stored(NamedTuple):
    header: dict[str, Any]
    data: Data
    groups: Groups
    added: dict[str, xr.DataTree]
    """Groups that the user put in ``idata``."""


def as_tree(data: Data, groups: Groups) -> xr.DataTree:
    datasets = {}
    for name, arrays in groups.items():
        chains, draws = next(iter(arrays.values())).shape
        datasets[name] = xr.Dataset(
            {key: (("chain", "draw"), values.copy()) for key, values in arrays.items()},
            coords={"chain": np.arange(chains), "draw": np.arange(draws)},
            attrs={"inference_library": "nutpie", "sample_dims": ["chain", "draw"]},
        )
    dims = {role: "unit" if data.paired else f"{role}_unit" for role in ROLES}
    datasets["observed_data"] = xr.Dataset({r: (dims[r], getattr(data, r)) for r in ROLES})
    constants = {f"{r}_censored": (dims[r], getattr(data, f"{r}_censored")) for r in ROLES}
    if data.row_numbers is not None:
        constants["row_numbers"] = ("source_row", np.asarray(data.row_numbers))
    return xr.DataTree.from_dict(datasets | {"constant_data": xr.Dataset(constants)})


def _checksum(tree: xr.DataTree, header: str) -> str:
    digest = hashlib.sha256(header.encode())
    for group in _OWN:
        arrays = tree[group].data_vars if group in tree.children else {}
        for name in sorted(arrays):
            digest.update(
                f"{name}".encode() + np.nan_to_num(arrays[name].values.astype("<f8")).tobytes()
            )
    return digest.hexdigest()


def write_fit(
    path: PathLike,
    problem: Problem,
    plain: Mapping[str, Any],
    groups: Groups,
    added: Mapping[str, Any],
) -> Path:
    data = problem.data
    about = {
        "paired": bool(data.paired),
        "names": data.names,
        "source": data.source,
        "notes": data.notes,
    }
    header = json.dumps({**plain, "model": describe_model(problem.requested), "data": about})
    tree = as_tree(data, groups)
    for name, group in added.items():
        if name not in _OWN:
            tree[name] = group.copy()
    tree.attrs = {
        "format_version": FIT_FORMAT,
        "bayes_ssr_version": __version__,
        "bayes_ssr_fit": header,
        "checksum": _checksum(tree, header),
    }
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")
    return Path(path)


def read_fit(path: PathLike) -> Stored:
    file = existing_file(path)
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as opened:
            tree = opened.load()
    except Exception as error:  # HDF5 reports damage through a dozen kinds of error.
        raise InputError(
            f"It is damaged, or is not a fit saved by bayes_ssr ({error}). Use another copy."
        ) from None
    if "bayes_ssr_fit" not in tree.attrs:
        raise InputError("It is not a fit saved by bayes_ssr. Open other netCDF files with ArviZ.")
    check_version(np.asarray(tree.attrs.get("format_version")).tolist(), FIT_FORMAT)
    header = str(tree.attrs["bayes_ssr_fit"])
    if tree.attrs.get("checksum") != _checksum(tree, header):
        raise InputError("It is damaged or was edited: its checksum is wrong. Use another copy.")
    arrays: dict[str, dict[str, Any]] = {
        group: {str(name): array.values for name, array in tree[group].data_vars.items()}
        for group in _OWN
        if group in tree.children
    }
    plain = json.loads(header)
    data = Data(**arrays.pop("observed_data"), **arrays.pop("constant_data"), **plain.pop("data"))
    added = {name: group for name, group in tree.children.items() if name not in _OWN}
    return Stored(plain, data, arrays, added)
