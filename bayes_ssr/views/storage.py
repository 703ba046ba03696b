"""The netCDF file of a saved fit: arrays in ArviZ's groups, and the rest as JSON. No pickle."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.files import PathLike, blaming, check_version, existing_file, replacing
from bayes_ssr.ground.version import __version__
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.views.headers import Header, format_needed, header_of, result_of
from bayes_ssr.views.trees import as_tree

FIT_FORMAT = 2


class Stored(NamedTuple):
    result: Posterior | PointEstimate
    tree: xr.DataTree
    """The result's groups, and any that the user put in ``idata``."""


def _own_groups(header: Header) -> tuple[str, ...]:
    of_average = ("model_parameters", "heaviest_model") * ("members" in header)
    return "posterior", "sample_stats", "observed_data", "constant_data", *of_average


def _checksum(tree: xr.DataTree, header: str) -> str:
    digest = hashlib.sha256(header.encode())
    for group in _own_groups(json.loads(header)):
        arrays = tree[group].data_vars if group in tree.children else {}
        for name in sorted(arrays):
            digest.update(
                f"{name}".encode() + np.nan_to_num(arrays[name].values.astype("<f8")).tobytes()
            )
    return digest.hexdigest()


def _with_additions(result: Result, edited: xr.DataTree | None) -> xr.DataTree:
    tree = as_tree(result)
    for name, group in edited.children.items() if edited is not None else ():
        if name not in tree.children:
            tree[name] = group.copy()
    return tree


def write_result(path: PathLike, result: Result, edited: xr.DataTree | None) -> Path:
    plain = header_of(result)
    tree, header = _with_additions(result, edited), json.dumps(plain)
    tree.attrs = {
        "format_version": format_needed(plain),
        "bayes_ssr_version": __version__,
        "bayes_ssr_fit": header,
        "checksum": _checksum(tree, header),
    }
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")
    return Path(path)


def _whole_tree(path: PathLike) -> xr.DataTree:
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
    if tree.attrs.get("checksum") != _checksum(tree, str(tree.attrs["bayes_ssr_fit"])):
        raise InputError("It is damaged or was edited: its checksum is wrong. Use another copy.")
    return tree


def read_result(path: PathLike) -> Stored:
    with blaming(path):
        tree = _whole_tree(path)
        header = json.loads(str(tree.attrs["bayes_ssr_fit"]))
        arrays = {
            group: {str(name): array.values for name, array in tree[group].data_vars.items()}
            for group in _own_groups(header)
            if group in tree.children
        }
        result = result_of(header, arrays)
    return Stored(result, _with_additions(result, tree))
