"""The part of a saved fit that is not arrays, in plain types, and a result from it again."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_ssr.data.data import Data, Origin, with_origin
from bayes_ssr.data.rows import EXACT, ROLES
from bayes_ssr.data.samples import DETAILS
from bayes_ssr.data.summary import Summary
from bayes_ssr.inference.draws import Draws, Settings, Weighting
from bayes_ssr.inference.frequentist.estimation import Estimation
from bayes_ssr.inference.frequentist.estimators import Solution
from bayes_ssr.modelling.defaults.starting_values import shows_spread
from bayes_ssr.modelling.formulas.design_matrix import DesignMatrix
from bayes_ssr.modelling.model.binding import resolved, stated_at
from bayes_ssr.modelling.model.description import describe_model, family_names, model_keywords
from bayes_ssr.modelling.model.specification import Specification, specify
from bayes_ssr.modelling.priors.prior import Prior, as_prior
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.output.tables import plain_priors
from bayes_ssr.questions.conditions import with_batch
from bayes_ssr.results.members import Member
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Choice, Result
from bayes_ssr.utils.errors import InputError

type Header = dict[str, Any]
type Arrays = Mapping[str, dict[str, np.ndarray]]

_DETAILS = (
    *(f"{role}_{name}" for role in ROLES for name in DETAILS),
    "counts",
    "stress_row_numbers",
)
_FAMILIES_IN_FORMAT_3 = (".generalizedpareto", ".shiftedloglogistic", ".sinhlogistic")
_TABLES, _BATCHES = ("covariates", "stress_covariates"), ("strength_batch", "stress_batch")
_DATA_IN_FORMAT_3 = {"units", *_TABLES, *_BATCHES}
_NEW_IN_FORMAT_2 = ("weighting", "choice", "details", "summaries")


def format_needed(result: Result, header: Header) -> int:
    """The oldest format whose release has all that the fit uses, so that it opens what it can."""
    priors = [*header.get("priors", {}).values(), *header["model"]["priors"].values()]
    screened = any(key.startswith("screened") for prior in priors for key in prior)
    if (
        screened
        or result.sole_role
        or "members" in header
        or header["data"].keys() & _DATA_IN_FORMAT_3
    ):
        return 3
    model, rows = header["model"], result.problem.rows
    # Families that came later are stored under the package's name, or as a rotation.
    if any(name.endswith(_FAMILIES_IN_FORMAT_3) for name in family_names(model)):
        return 3
    later = "copula_rotation" in model["fixed"] or "bayes_ssr." in " ".join(family_names(model))
    later |= rows is not result.data.observations.rows  # It had no use for a bound such as ">0".
    # The first release needed a few distinct exact values of each role.
    few = not all(shows_spread(rows, r) and (rows.column(r)[1] == EXACT).sum() > 3 for r in ROLES)
    return 2 if later or few or any(key in header for key in _NEW_IN_FORMAT_2) else 1


def header_of(result: Result) -> Header:
    data = result.data
    header: Header = {
        "method": result.method,
        "seed": result.seed,
        "versions": dict(result.versions),
        "warnings": result.warnings,
        "model": _described(result.problem.requested),
        "data": {
            "paired": bool(data.paired),
            "names": data.names,
            "source": data.source,
            "notes": data.notes,
        },
    }
    if data.units:
        header["data"]["units"] = data.units
    for name in (name for name in _TABLES if getattr(data, name) is not None):
        header["data"][name] = {k: x.tolist() for k, x in getattr(data, name).items()}
    header["data"] |= {k: x.tolist() for k in _BATCHES if (x := getattr(data, k)) is not None}
    moved = [c for model in result.models for c in model.conditioned]
    if stated := {k: v for c in moved for k, v in (c.conditions or {}).items()}:
        header["at"] = stated
    if tested := {c.role: c.batch for c in moved if c.batch}:
        header["in_batch"] = tested
    if result.problem.positive:
        header["positive"] = result.problem.positive
    if labels := {k: v for k in ("row_labels", "stress_row_labels") if (v := getattr(data, k))}:
        header["labels"] = labels  # An older release does no worse without them.
    if data.origin:
        header["origin"] = data.origin._asdict()
    if details := [name for name in _DETAILS if getattr(data, name) is not None]:
        header["details"] = details
    if summarised := data.observations.summarised:
        header["summaries"] = {role: asdict(getattr(data, role)) for role in summarised}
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
        | header.get("labels", {})
        | summaries
    )
    if "origin" in header:
        data = with_origin(data, Origin(**header["origin"]))
    method, seed, positive = header["method"], header["seed"], header.get("positive", ())
    designs: dict[Any, DesignMatrix] = {}

    def problem_of(table: Mapping[str, Any]) -> Problem:
        model = resolved(_model(table), data, designs)
        own = {
            k: v
            for k, v in header.get("at", {}).items()
            if any(k in c.covariates for c in model.conditioned)
        }
        model = stated_at([model], own)[0] if own else model
        for role, (label, score) in header.get("in_batch", {}).items():
            model = with_batch(model, role, (label, score))
        return Problem(model, data, positive)

    problem = problem_of(header["model"])
    fields: dict[str, Any] = {
        "members": (Member(problem, _priors(header.get("priors", {}))),),
        "method": method,
        "seed": seed,
        "stated_warnings": tuple(header["warnings"]),
        "stated_versions": header["versions"],
    }
    if choice := header.get("choice"):
        fields["choice"] = Choice(choice["sentence"], tuple(map(_model, choice["rivals"])))
    if method != "bayes":
        working = {name: np.float64(value) for name, value in header["working"].items()}
        solution = Solution(working, header["converged"])
        estimation = Estimation(problem, method, solution, seed, header["resamples"])
        return PointEstimate(**fields, estimation=estimation, interval=header["interval"])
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
    return Posterior(
        **fields,
        draws=Draws(values, statistics),
        heaviest=heaviest,
        settings=Settings(**header["settings"]),
        weighting=Weighting(**header["weighting"]) if "weighting" in header else None,
        averaged="members" in header,
    )


def _described(model: Specification) -> dict[str, Any]:
    return describe_model(model, anywhere=True)


def _model(table: Mapping[str, Any]) -> Specification:
    try:
        model = specify(**model_keywords(table))
    except InputError as error:
        raise InputError(f"{error} If the family is your own, define it first.") from None
    for stored, found in zip(family_names(table), family_names(_described(model)), strict=True):
        if stored != found:
            raise InputError(
                f"Its family {stored!r} was a class of your own, and not the built-in that now has "
                "that name. Define it first."
            )
    return model


def _priors(table: Mapping[str, Any]) -> dict[str, Prior]:
    return {name: as_prior(name, prior) for name, prior in table.items()}
