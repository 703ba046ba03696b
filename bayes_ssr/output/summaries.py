"""A result as a DataFrame, or as plain types."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.modelling.priors import Prior
from bayes_ssr.modelling.specification import CopulaChoice
from bayes_ssr.output.formats import model_table
from bayes_ssr.output.phrases import assumptions
from bayes_ssr.output.reach import reach_text
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.copulas.base import (
    member_at,
    parameter_for_tau,
    resolve_copula,
    tau_range,
)
from bayes_ssr.probability.events import PLAIN, Event, Of, event_of
from bayes_ssr.probability.family import title_of
from bayes_ssr.results.estimate import Interval, interval_name, outcome_columns
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import PLAIN_R, Reliability
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.terminal import shown_if_slow
from bayes_ssr.utils.words import counted

if TYPE_CHECKING:
    import pandas as pd


def _frame(rows: Mapping[Any, Mapping[str, object]]) -> "pd.DataFrame":
    from bayes_ssr.utils.frames import by_row

    return by_row(rows)


def summary(result: Result, interval: Interval) -> "pd.DataFrame":
    estimates = {}
    if result.has_r:
        estimates["R"], estimates["failure_probability"] = result.estimates(PLAIN_R, interval)
    estimates |= {name: result.parameter(name, interval) for name in result.params}
    return _frame(
        {
            name: {"estimate": found.value, "lower": found.lower, "upper": found.upper}
            | result.summary_columns(name, found)
            | {"interval": interval_name(found)}
            for name, found in estimates.items()
        }
    )


def covariance(result: PointEstimate) -> "pd.DataFrame":
    names = list(result.params)
    rows = (dict(zip(names, row, strict=True)) for row in result.covariance)
    return _frame(dict(zip(names, rows, strict=True)))


@shown_if_slow("Working out R for each row")
def outcome_table(
    result: Result, wanted: Mapping[Any, Reliability], level: float
) -> "pd.DataFrame":
    """R and the failure probability with their limits, in a row for each R that is wanted."""
    interval = Interval(level)
    return _frame({k: outcome_columns(*result.estimates(r, interval)) for k, r in wanted.items()})


def varied_copula(copula: CopulaChoice) -> tuple[type[Copula], dict[str, Any]]:
    """The family and its constants. Of a member, the parameter is not used."""
    if isinstance(copula, Copula):
        return type(copula), {name: getattr(copula, name) for name in copula.settings}
    family, given = resolve_copula(copula)
    return family, family.checked_settings(
        {k: s.default for k, s in family.settings.items()} | given
    )


def dependence_sensitivity(
    result: Result,
    copula: CopulaChoice,
    taus: Sequence[float] | None = None,
    level: float = 0.95,
    of: Of = None,
) -> "pd.DataFrame":
    family, settings = varied_copula(copula)
    if not family.parameters:
        raise InputError(f"{family.__name__} has no parameter to vary. Use 'gaussian'.")
    low, high = tau_range(family, settings)
    wanted = {}
    usual = np.linspace(max(low, -0.6), min(high, 0.6), 7).round(6)
    for tau in usual if taus is None else taus:
        if not low - 1e-6 <= finite_number("tau", tau) <= high + 1e-6:
            name = title_of(family, settings)
            raise InputError(f"{name} reaches tau = {low:.3f} to {high:.3f}, not {tau}.")
        assumed = member_at(family, np.float64(parameter_for_tau(family, tau, settings)), settings)
        wanted[tau] = Reliability(event_of(of), assumed, quick=True)
    return outcome_table(result, wanted, level).rename_axis("tau")


def _model_rows(average: Posterior) -> dict[str, dict[str, Any]]:
    rows = {}
    for index, member in enumerate(average.members):
        survival, failure = average.outcome_of(index) if average.has_r else (None, None)
        rows[member.name] = {c.role: c.title for c in member.problem.model.components} | {
            "weight": float(average.weights[index]),
            "reliability": survival,
            "failure_probability": failure,
            "log_evidence": member.log_evidence,
            "prior_weight": member.prior_weight,
        }
    return rows


def models(average: Posterior) -> "pd.DataFrame":
    table = _frame(_model_rows(average)).rename_axis("model").dropna(axis=1, how="all")
    if average.sole_role:
        return table[[average.sole_role, "weight", "log_evidence", "prior_weight"]]
    return table


def choice_sentence(result: Result) -> str | None:
    """How the model came from the data, if it did."""
    if not result.averaged:
        return result.choice.sentence if result.choice else None
    return (
        f"Averaged over {counted(len(result.members), 'model')}, weighted by evidence. The "
        f"heaviest, with {result.weights[0]:.0%} of the weight, is {result.model.name}."
    )


def plain_priors(priors: Mapping[str, Prior]) -> dict[str, dict[str, Any]]:
    return {name: prior.to_dict() for name, prior in priors.items()}


def facts_of(result: Result, level: float, of: Event = PLAIN) -> dict[str, Any]:
    """What is said of every fit, whatever was asked. The keys are a released interface."""
    plain = {
        "n": result.data.n,
        "model": model_table(result.model),
        "method": result.method,
        "seed": result.seed,
        "params": result.params,
        "reliability": None,
        "failure_probability": None,
        "reach": reach_text(result, of),
        "assumptions": assumptions(result, of),
    }
    if result.has_r:
        survival, failure = result.estimates(Reliability(of), Interval(level))
        plain |= {"reliability": survival.to_dict(), "failure_probability": failure.to_dict()}
    optional = {
        "scope": result.scope_text,
        "units": result.data.units,
        "choice": choice_sentence(result),
    }
    plain |= {key: text for key, text in optional.items() if text}
    if isinstance(result, Posterior) and result.averaged:
        rows = [{"name": name, **row} for name, row in _model_rows(result).items()]
        plain |= {"models": rows, "family_share": result.family_share(level, of)}
    return plain | result.statistics()
