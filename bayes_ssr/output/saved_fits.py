"""A saved fit is a netCDF file: arrays in ArviZ's groups, and the rest as JSON. No pickle."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ssr.data.covariates import VerbatimLabels, WrittenNumbers, spellings_of
from bayes_ssr.data.data import Data, Origin, judged, with_origin
from bayes_ssr.data.keywords import KEYWORDS, Form, keywords_of
from bayes_ssr.data.observations import Summary
from bayes_ssr.data.schemes import Scheme, as_table
from bayes_ssr.diagnostics.concerns import concerns_of
from bayes_ssr.inference.draws import Draws, FurtherDraws, Settings, Weighting
from bayes_ssr.inference.frequentist.estimators import Solution
from bayes_ssr.inference.frequentist.intervals import Estimation
from bayes_ssr.modelling.binding import resolved, stated_at
from bayes_ssr.modelling.description import describe_model, model_keywords, with_families_renamed
from bayes_ssr.modelling.design_matrix import DesignMatrix
from bayes_ssr.modelling.priors import Prior, as_prior
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.specification import Specification, specify
from bayes_ssr.output import formats
from bayes_ssr.output.arviz_groups import DERIVED, as_tree
from bayes_ssr.output.formats import Arrays, Header
from bayes_ssr.output.summaries import plain_priors
from bayes_ssr.output.warnings import worded
from bayes_ssr.probability.family import OWN, full_name, named
from bayes_ssr.questions.conditions import with_batch
from bayes_ssr.results.members import Member, with_tested_batch
from bayes_ssr.results.point import PointEstimate, point_estimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Choice, Result
from bayes_ssr.utils.errors import Concern, InputError
from bayes_ssr.utils.files import (
    SAVED_FIT,
    PathLike,
    blaming,
    existing_file,
    writable_path,
    write_file,
)
from bayes_ssr.utils.version import __version__

# The part of a saved fit that is not arrays, in plain types, and a result from it again.


_IN_HEADER = keywords_of(Form.SETTING, Form.DESCRIPTION, Form.TABLE, Form.LABELS, Form.SCHEME)
"""The keywords of the data that are stored under "data". Most of the others are arrays."""
_TABLES = [keyword.name for keyword in keywords_of(Form.TABLE)]
_LABELS = [keyword.name for keyword in keywords_of(Form.LABELS)]


def _records_of(concerns: Iterable[Concern]) -> list[dict[str, Any]]:
    return [asdict(concern) for concern in concerns]


def _concerns_from(records: Iterable[Mapping[str, Any]]) -> tuple[Concern, ...]:
    return tuple(Concern(**record) for record in records)


def _spellings(data: Data) -> Header:
    """How the covariates' numbers were written."""
    found: dict[str, dict[str, list[str]]] = {}
    for name in _TABLES:
        for title, column in (getattr(data, name) or {}).items():
            if (spellings := spellings_of(column)) is not None:
                found.setdefault(name, {})[title] = spellings.tolist()
    return found


def _stored_labels(header: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of ``Data`` that hold labels. None is taken for a missing one, as "n/a" is."""
    stored, spellings = header["data"], header["spellings"]
    keywords = {name: _column(stored[name]) for name in _LABELS if name in stored}
    for name in (name for name in _TABLES if name in stored):
        written = spellings.get(name, {})
        keywords[name] = {k: _column(x, written.get(k)) for k, x in stored[name].items()}
    return keywords


def _column(cells: list[Any], spellings: list[str] | None = None) -> Any:
    if spellings is not None:
        return WrittenNumbers.of(cells, spellings)
    is_text = all(isinstance(cell, str) for cell in cells)
    return np.array(cells, dtype=str).view(VerbatimLabels) if is_text else cells


def _data_header(data: Data) -> Header:
    plain = {}
    for keyword in _IN_HEADER:
        value = getattr(data, keyword.name)
        if keyword.form is Form.TABLE and value is not None:
            plain[keyword.name] = {title: column.tolist() for title, column in value.items()}
        elif isinstance(value, Scheme):
            plain[keyword.name] = as_table(value)
        elif isinstance(value, np.ndarray | np.generic):
            plain[keyword.name] = value.tolist()
        elif value is not None:
            plain[keyword.name] = value
    header: Header = {"data": plain, "data_concerns": _records_of(data.concerns)}
    given = [keyword for keyword in KEYWORDS if getattr(data, keyword.name) is not None]
    optional = {
        "labels": {k.name: getattr(data, k.name) for k in given if k.form is Form.ROW_LABELS},
        "origin": data.origin and data.origin._asdict(),
        "summaries": {role: asdict(getattr(data, role)) for role in data.observations.summarised},
    }
    return header | {key: value for key, value in optional.items() if value}


def header_of(result: Result) -> Header:
    header: Header = {
        "method": result.method,
        "seed": result.seed,
        "versions": dict(result.versions),
        "concerns": _records_of(map(worded, concerns_of(result))),
        "model": _described(result.problem.requested),
        **_data_header(result.data),
        "spellings": _spellings(result.data),
    }
    if result.scope.conditions:
        header["at"] = dict(result.scope.conditions)
    if tested := {role: getattr(result.model, role).batch for role in result.scope.tested_batches}:
        header["in_batch"] = tested
    if any(margin.cv_at_average for margin in result.model.conditioned):
        header["cv_at_average"] = True
    if result.problem.knee:
        header["knee"] = result.problem.knee
    if result.problem.positive:
        header["positive"] = result.problem.positive
    if result.choice:
        rivals = [_described(rival) for rival in result.choice.rivals]
        header["choice"] = {"sentence": result.choice.sentence, "rivals": rivals}
    if isinstance(result, PointEstimate):
        header |= {
            "params": result.params,
            "working": {name: float(v) for name, v in result.estimation.solution.working.items()},
            "converged": result.converged,
            "interval": result.interval,
            "resamples": result.estimation.resamples,
        }
    if isinstance(result, Posterior):
        header |= {"priors": plain_priors(result.priors), "settings": asdict(result.settings)}
        header |= {"weighting": asdict(result.weighting)} if result.weighting else {}
        header |= {"interval": result.interval, "further_draws": result.further is not None}
        header |= {} if result.knows_priors else {"sampled_by": result.sampled_by}
    if isinstance(result, Posterior) and result.averaged:
        header["keywords"] = result.keywords
        header["members"] = [
            {
                "name": member.name,
                "model": _described(member.problem.requested),
                "priors": plain_priors(member.priors),
                "log_evidence": member.log_evidence,
                "centre": member.centre,
                "prior_weight": member.prior_weight,
            }
            for member in result.members
        ]
    return header


def result_of(header: Header, arrays: Arrays) -> Posterior | PointEstimate:
    summaries = {role: Summary(**given) for role, given in header.get("summaries", {}).items()}
    data = Data(
        **arrays["observed_data"]
        | arrays["constant_data"]
        | header["data"]
        | _stored_labels(header)
        | header.get("labels", {})
        | summaries
        | {"notes": _concerns_from(header["data_concerns"])}
    )
    judged(data)  # What was fitted once may be fitted again.
    if "origin" in header:
        data = with_origin(data, Origin(**header["origin"]))
    method, seed, positive = header["method"], header["seed"], header.get("positive", ())
    designs: dict[Any, DesignMatrix] = {}

    def model_of(table: Mapping[str, Any]) -> Specification:
        model = _model(table)
        if header.get("cv_at_average"):
            return model.with_margins(replace(c, cv_at_average=True) for c in model.conditioned)
        return model

    def problem_of(table: Mapping[str, Any]) -> Problem:
        model = resolved(model_of(table), data, designs)
        own = {
            k: v
            for k, v in header.get("at", {}).items()
            if any(k in c.covariates for c in model.conditioned)
        }
        model = stated_at([model], own)[0] if own else model
        for role, (label, score) in header.get("in_batch", {}).items():
            model = with_batch(model, role, (label, score))
        problem = Problem(model, data, positive)
        problem.knee = header.get("knee", 0.0)
        return problem

    problem = problem_of(header["model"])
    fields: dict[str, Any] = {
        "members": (Member(problem, _priors(header.get("priors", {}))),),
        "method": method,
        "seed": seed,
        "stated_concerns": tuple(dict.fromkeys(_concerns_from(header["concerns"]))),
        "stated_versions": header["versions"],
    }
    if choice := header.get("choice"):
        fields["choice"] = Choice(choice["sentence"], tuple(map(model_of, choice["rivals"])))
    if method != "bayes":
        working = {name: np.float64(value) for name, value in header["working"].items()}
        solution = Solution(working, header["converged"])
        estimation = Estimation(problem, method, solution, seed, header["resamples"])
        return point_estimate(estimation, **fields, interval=header["interval"])
    values, statistics = arrays["posterior"], arrays["sample_stats"]
    heaviest = Draws(
        {k: v for k, v in values.items() if k in (*problem.model.parameters, *header["priors"])},
        statistics,
    )
    values.setdefault("model_index", np.zeros(Settings(**header["settings"]).shape, dtype=int))
    if "members" in header:
        values, own = values | arrays["model_parameters"], dict(arrays["heaviest_model"])
        heaviest = Draws(own, {"repeats": own.pop("repeats")})
        fields["keywords"] = None if (given := header.get("keywords")) is None else tuple(given)
        fields["members"] = tuple(
            Member(problem_of(m.pop("model")), _priors(m.pop("priors")), **m)
            for m in header["members"]
        )
    further = None
    if header.get("further_draws"):
        more = dict(arrays["further_draws"])
        weights = more.pop("weight")
        further = FurtherDraws(Draws({k: x[None] for k, x in more.items()}, {}), weights)
    return Posterior(
        **fields,
        draws=with_tested_batch(fields["members"], Draws(values, statistics)),
        further=further,
        interval=header.get("interval"),
        heaviest=heaviest,
        settings=Settings(**header["settings"]),
        weighting=Weighting(**header["weighting"]) if "weighting" in header else None,
        averaged="members" in header,
        sampled_by=header.get("sampled_by"),
    )


def _described(model: Specification) -> dict[str, Any]:
    """With each family's name in full, which means the same whatever the reader has defined."""

    def in_full(kind: str, name: str) -> str:
        family = named(kind, name)
        return name if family is None else full_name(family).lower()

    return with_families_renamed(describe_model(model), in_full)


def _model(table: Mapping[str, Any]) -> Specification:
    def defined(kind: str, name: str) -> str:
        if name.startswith(OWN) and named(kind, name) is None:
            own = name.removeprefix(OWN)
            raise InputError(f"Its family {own!r} was a class of your own. Define it first.")
        return name

    return specify(**model_keywords(with_families_renamed(table, defined)))


def _priors(table: Mapping[str, Any]) -> dict[str, Prior]:
    return {name: as_prior(name, prior) for name, prior in table.items()}


# The netCDF file of a saved fit: arrays in ArviZ's groups, and the rest as JSON. No pickle.


_EDITED, _FURTHER = "edited_groups", "further_draws"


class Stored(NamedTuple):
    result: Posterior | PointEstimate
    tree: xr.DataTree
    """The result's groups, and any that the user put in ``idata``."""


def _own_groups(header: Header) -> tuple[str, ...]:
    of_average = ("model_parameters", "heaviest_model") if "members" in header else ()
    further = (_FURTHER,) if header.get("further_draws") else ()
    return "posterior", "sample_stats", "observed_data", "constant_data", *of_average, *further


def _checksum(tree: xr.DataTree, header: str) -> str:
    digest = hashlib.sha256(header.encode())
    for group in _own_groups(json.loads(header)):
        arrays = tree[group].data_vars if group in tree.children else {}
        for name in sorted(arrays):
            digest.update(
                f"{name}".encode() + np.nan_to_num(arrays[name].values.astype("<f8")).tobytes()
            )
    return digest.hexdigest()


def _packed(result: Result, idata: xr.DataTree | None) -> xr.DataTree:
    """The result's groups, which the checksum covers, and all that the user added or changed."""
    tree, edited = as_tree(result), xr.DataTree()
    if isinstance(result, Posterior) and (further := result.complete_further):
        arrays = {name: ("further_draw", x[0]) for name, x in further.draws.values.items()}
        tree[_FURTHER] = xr.Dataset(arrays | {"weight": ("pooled_draw", further.weights)})
    if idata is None:
        return tree
    edited.attrs = dict(idata.attrs)
    for name, group in idata.children.items():
        if name not in tree.children:
            tree[name] = group.copy()
        elif not group.copy().identical(tree.children[name].copy()):
            edited[name] = group.copy()
    if edited.children or edited.attrs:
        tree[_EDITED] = edited
    return tree


def _unpacked(result: Result, stored: xr.DataTree) -> xr.DataTree:
    idata = as_tree(result)
    groups = {name: g for name, g in stored.children.items() if name not in idata.children}
    groups.pop(_FURTHER, None)  # They are weighted, so ArviZ would misread them.
    if (edited := groups.pop(_EDITED, None)) is not None:
        groups |= edited.children
        idata.attrs = dict(edited.attrs)
    for name, group in groups.items():
        idata[name] = group.copy()
    return idata


def write_result(path: PathLike, result: Result, edited: xr.DataTree | None) -> Path:
    writable_path(path, SAVED_FIT)
    plain = header_of(result)
    tree, header = _packed(result, edited), json.dumps(plain)
    tree.attrs = {
        **formats.stamp("fit"),
        "bayes_ssr_version": __version__,
        "bayes_ssr_fit": header,
        "checksum": _checksum(tree, header),
    }
    try:
        # HDF5 crashes the process if a disk fills under it, and so does its buffer, if a traceback
        # keeps that alive. Hence a copy in memory.
        content = bytes(tree.to_netcdf(engine="h5netcdf"))
    except (TypeError, ValueError) as error:
        raise InputError(f"netCDF cannot hold something in fit.idata: {error}") from None
    return write_file(path, content, SAVED_FIT)


def _whole_tree(path: PathLike) -> tuple[xr.DataTree, int]:
    """The file's content, once it is known to be sound, and its format."""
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
    version = formats.version_of("fit", tree.attrs)  # A later format may have another checksum.
    if tree.attrs.get("checksum") != _checksum(tree, str(tree.attrs["bayes_ssr_fit"])):
        raise InputError("It is damaged or was edited: its checksum is wrong. Use another copy.")
    return tree, version


def read_result(path: PathLike) -> Stored:
    with blaming(path):
        tree, version = _whole_tree(path)
        header = json.loads(str(tree.attrs["bayes_ssr_fit"]))
        arrays = {
            group: {str(name): array.values for name, array in tree[group].data_vars.items()}
            for group in _own_groups(header)
            if group in tree.children
        }
        for name in DERIVED:
            arrays.get("posterior", {}).pop(name, None)
        result = result_of(formats.upgraded_fit(header, arrays, version), arrays)
    return Stored(result, _unpacked(result, tree))
