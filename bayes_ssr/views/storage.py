"""The netCDF file of a saved fit: arrays in ArviZ's groups, and the rest as JSON. No pickle."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ssr.data.data import Data
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.files import PathLike, blaming, check_version, existing_file, replacing
from bayes_ssr.ground.version import __version__
from bayes_ssr.inference.bayes.draws import Draws, Settings
from bayes_ssr.inference.frequentist.estimation import Estimation
from bayes_ssr.inference.frequentist.estimators import Solution
from bayes_ssr.problem.description import describe_model, model_keywords
from bayes_ssr.problem.priors import as_prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.specification import specify
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.views.tables import plain_priors
from bayes_ssr.views.trees import as_tree

FIT_FORMAT = 1
_DRAWN = ("posterior", "sample_stats")
_OWN = (*_DRAWN, "observed_data", "constant_data")


class Stored(NamedTuple):
    result: Posterior | PointEstimate
    tree: xr.DataTree
    """The result's groups, and any that the user put in ``idata``."""


def _checksum(tree: xr.DataTree, header: str) -> str:
    digest = hashlib.sha256(header.encode())
    for group in _OWN:
        arrays = tree[group].data_vars if group in tree.children else {}
        for name in sorted(arrays):
            digest.update(
                f"{name}".encode() + np.nan_to_num(arrays[name].values.astype("<f8")).tobytes()
            )
    return digest.hexdigest()


def _own_header(result: Result) -> dict[str, Any]:
    if isinstance(result, Posterior):
        return {"priors": plain_priors(result), "settings": asdict(result.settings)}
    assert isinstance(result, PointEstimate)
    return {
        "params": result.params,
        "working": {name: float(v) for name, v in result.estimation.solution.working.items()},
        "converged": result.converged,
        "interval": result.interval,
        "resamples": result.estimation.resamples,
    }


def _with_additions(result: Result, edited: xr.DataTree | None) -> xr.DataTree:
    tree = as_tree(result)
    for name, group in edited.children.items() if edited is not None else ():
        if name not in _OWN:
            tree[name] = group.copy()
    return tree


def write_result(path: PathLike, result: Result, edited: xr.DataTree | None) -> Path:
    data, plain = result.data, _own_header(result)
    plain |= {"method": result.method, "seed": result.seed, "versions": dict(result.versions)}
    plain["warnings"] = result.warnings
    about = {
        "paired": bool(data.paired),
        "names": data.names,
        "source": data.source,
        "notes": data.notes,
    }
    header = json.dumps({**plain, "model": describe_model(result.problem.requested), "data": about})
    tree = _with_additions(result, edited)
    tree.attrs = {
        "format_version": FIT_FORMAT,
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
        arrays: dict[str, dict[str, Any]] = {
            group: {str(name): array.values for name, array in tree[group].data_vars.items()}
            for group in _OWN
            if group in tree.children
        }
        data = Data(**arrays["observed_data"], **arrays["constant_data"], **header["data"])
        try:
            model = specify(**model_keywords(header["model"]))
        except InputError as error:
            raise InputError(f"{error} If the family is your own, define it first.") from None
    result = _rebuilt(Problem(model, data), header, arrays)
    return Stored(result, _with_additions(result, tree))


def _rebuilt(
    problem: Problem, header: Mapping[str, Any], arrays: Mapping[str, dict[str, np.ndarray]]
) -> Posterior | PointEstimate:
    method, seed = header["method"], header["seed"]
    common = {
        "problem": problem,
        "method": method,
        "seed": seed,
        "stated_warnings": tuple(header["warnings"]),
        "stated_versions": header["versions"],
    }
    if method == "bayes":
        return Posterior(
            **common,
            draws=Draws(arrays["posterior"], arrays["sample_stats"]),
            priors={name: as_prior(name, prior) for name, prior in header["priors"].items()},
            settings=Settings(**header["settings"]),
        )
    working = {name: np.float64(value) for name, value in header["working"].items()}
    solution = Solution(working, header["converged"])
    estimation = Estimation(problem, method, solution, seed, header["resamples"])
    return PointEstimate(**common, estimation=estimation, interval=header["interval"])
