"""A result as a DataFrame, or as plain types."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.diagnostics.reach import reach_text
from bayes_ssr.modelling.model.description import describe_model
from bayes_ssr.modelling.model.specification import CopulaChoice
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.copulas.base import (
    member_at,
    parameter_for_tau,
    resolve_copula,
    tau_range,
)
from bayes_ssr.probability.family import title_of
from bayes_ssr.probability.reliability.events import PLAIN, Event, Of, event_of
from bayes_ssr.questions.wording import assumptions
from bayes_ssr.results.chances import Question, outcome_columns
from bayes_ssr.results.estimate import interval_name
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.scope import scope_text
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def _frame(rows: Mapping[Any, Mapping[str, object]]) -> "pd.DataFrame":
    from bayes_ssr.utils.frames import by_row

    return by_row(rows)


def summary(result: Result, level: float, interval: str | None) -> "pd.DataFrame":
    both = result.estimates(Question(), level, interval=interval) if result.has_r else ()
    rows = dict(zip(("R", "failure_probability"), both, strict=False))
    rows |= {name: result.parameter(name, level, interval=interval) for name in result.params}
    return _frame(
        {
            name: {"estimate": e.value, "lower": e.lower, "upper": e.upper}
            | (_posterior_columns(result, name) if isinstance(result, Posterior) else {})
            | {"interval": interval_name(e)}
            for name, e in rows.items()
        }
    )


@quiet
def _posterior_columns(posterior: Posterior, name: str) -> dict[str, float]:
    draws = (posterior.draws.values | posterior.heaviest.values)[name]
    checks = posterior.convergence["R" if name == "failure_probability" else name]
    return {"mean": draws.mean(), "sd": draws.std(), **checks._asdict()}


def curve(result: Result, questions: Mapping[Any, Question], level: float) -> "pd.DataFrame":
    return _frame({k: outcome_columns(*result.estimates(q, level)) for k, q in questions.items()})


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
    questions = {}
    usual = np.linspace(max(low, -0.6), min(high, 0.6), 7).round(6)
    for tau in usual if taus is None else taus:
        if not low - 1e-6 <= finite_number("tau", tau) <= high + 1e-6:
            name = title_of(family, settings)
            raise InputError(f"{name} reaches tau = {low:.3f} to {high:.3f}, not {tau}.")
        assumed = member_at(family, np.float64(parameter_for_tau(family, tau, settings)), settings)
        questions[tau] = Question(event_of(of), assumed, rough=True)
    return curve(result, questions, level).rename_axis("tau")


def _model_rows(average: Posterior) -> dict[str, dict[str, Any]]:
    return {
        member.name: {c.role: c.title for c in member.problem.model.components}
        | {"weight": float(average.weights[i])}
        | dict(
            zip(
                ("reliability", "failure_probability"),
                average.outcome_of(i) if average.has_r else (None, None),
                strict=True,
            )
        )
        | {"log_evidence": member.log_evidence, "prior_weight": member.prior_weight}
        for i, member in enumerate(average.members)
    }


def models(average: Posterior) -> "pd.DataFrame":
    table = _frame(_model_rows(average)).rename_axis("model")
    table = table.dropna(axis=1, how="all")
    return (
        table[[average.sole_role, "weight", "log_evidence", "prior_weight"]]
        if average.sole_role
        else table
    )


def choice_sentence(result: Result) -> str | None:
    """How the model came from the data, if it did."""
    if not result.averaged:
        return result.choice.sentence if result.choice else None
    count = len(result.members)
    return (
        f"Averaged over {count} model{'s' * (count > 1)}, weighted by evidence. The heaviest, with "
        f"{result.weights[0]:.0%} of the weight, is {result.model.name}."
    )


def plain_priors(priors: Mapping[str, Prior]) -> dict[str, dict[str, Any]]:
    return {name: prior.to_dict() for name, prior in priors.items()}


def as_dict(result: Result, level: float, of: Event = PLAIN) -> dict[str, Any]:
    r, failure = result.estimates(Question(of), level) if result.has_r else (None, None)
    plain = {
        "n": result.data.n,
        "model": describe_model(result.model),
        "method": result.method,
        "seed": result.seed,
        "params": result.params,
        "reliability": r and r.to_dict(),
        "failure_probability": failure and failure.to_dict(),
        "warnings": list(result.warnings),
        "reach": reach_text(result, of),
        "assumptions": assumptions(result, of),
    }
    if scope := scope_text(result.problem):
        plain["scope"] = scope
    if result.data.units:
        plain["units"] = result.data.units
    if choice := choice_sentence(result):
        plain["choice"] = choice
    if isinstance(result, Posterior):
        if result.averaged:
            rows = [{"name": name, **row} for name, row in _model_rows(result).items()]
            plain |= {"models": rows, "family_share": result.family_share(level, of)}
        plain |= {"priors": plain_priors(result.priors), "diagnostics": result.worst}
        plain["sampler"] = result.sampler
        if result.weighting:
            plain["log_evidence"] = result.log_evidence
    if isinstance(result, PointEstimate):
        plain |= {"loglik": result.loglik, "aic": result.aic, "bic": result.bic}
    return plain
