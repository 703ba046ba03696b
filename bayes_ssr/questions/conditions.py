"""A result for stated conditions, or for a batch that was tested. Neither samples again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_ssr.data.covariates import level_named, text_of
from bayes_ssr.modelling.model.binding import stated_at
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.results.estimate import Estimate, tail_probabilities
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.scope import extrapolation_concerns
from bayes_ssr.utils.errors import InputError, unknown_name

_MEDIAN = Tails.from_score(np.float64(0))


def under[R: Result](result: R, models: Sequence[Specification]) -> R:
    """It keeps its warnings, apart from those about its conditions."""
    problems = [m.problem.restated(new) for m, new in zip(result.members, models, strict=True)]
    old = set(extrapolation_concerns(result.problem))
    kept = (sentence for sentence in result.warnings if sentence not in old)
    warnings = (*kept, *extrapolation_concerns(problems[0]))
    return replace(result.remade(problems), stated_warnings=warnings)


def _requested(result: Result) -> list[Specification]:
    return [member.problem.requested for member in result.members]


def at[R: Result](result: R, conditions: Mapping[str, Any]) -> R:
    return under(result, stated_at(_requested(result), conditions))


def batched_margin(result: Result, role: str | None) -> RegressionComponent:
    found = [c for c in result.model.batched if role in (None, c.role)]
    if not found:
        raise InputError(f"This fit has no batches. Give the data {role or 'strength'}_batch=.")
    return found[0]


def with_batch(model: Specification, role: str, batch: tuple[str, float] | None) -> Specification:
    return model.with_margins([replace(getattr(model, role), batch=batch)])


def in_batch[R: Result](result: R, label: object, role: str | None = None) -> R:
    role = batched_margin(result, role).role
    numbers = result.data.observations.batches[role]
    if (found := level_named(label, numbers)) is None:
        raise unknown_name("batch", text_of(label), list(numbers)[:30])
    batch = found, float(batch_scores(result.problem, result.centre).centre[0, numbers[found]])
    return under(result, [with_batch(model, role, batch) for model in _requested(result)])


def _for_new_batches[R: Result](result: R) -> R:
    for c in (c for c in result.model.batched if c.batch):
        result = under(result, [with_batch(model, c.role, None) for model in _requested(result)])
    return result


def batch_share(result: Result, role: str | None, level: float) -> Estimate:
    role = batched_margin(result, role).role

    def share(joint: Bivariate) -> Any:
        margin = getattr(joint, role)
        return margin.between**2 / (margin.between**2 + margin.within.placing().width ** 2)

    tails = tail_probabilities(level, "two-sided")
    found, kind = _for_new_batches(result).derived(("share", role), share, tails, None)
    value, lower, upper = np.clip(found, 0, 1).tolist()
    name = f"Share of the {role}'s variation that lies between batches"
    return Estimate(name, value, lower, upper, level, "two-sided", kind)


class Effects(NamedTuple):
    """By batch: its size, and its median less that of the middle batch, with an interval."""

    labels: list[str]
    sizes: np.ndarray
    values: np.ndarray


@quiet
def batch_effects(result: Result, role: str, level: float) -> Effects:
    numbers, rows = result.data.observations.batches[role], result.problem.rows
    own, levels = list(numbers.values()), [0.5, *tail_probabilities(level, "two-sided")]

    def effects(
        margin: RegressionComponent, params: Mapping[str, Any], scores: np.ndarray
    ) -> np.ndarray:
        varying = margin.modelled({name: np.reshape(x, (-1, 1)) for name, x in params.items()})
        middle = varying.given(margin.stated_terms)
        moved = middle.further(varying.between * scores[:, own])
        return np.asarray(moved.quantile(_MEDIAN) - middle.quantile(_MEDIAN))

    if isinstance(result, Posterior):
        rng = np.random.default_rng(result.seed)
        draws = [
            effects(getattr(m.problem.model, role), x, batch_scores(m.problem, x, rng).centre)
            for m, _, x in result.by_member()
        ]
        values = np.quantile(np.vstack(draws), levels, axis=0)
    else:
        centre, width = batch_scores(result.problem, result.centre)
        scores = centre + width * ndtri(levels)[:, None]
        values = effects(batched_margin(result, role), result.centre, scores)
    sizes = np.bincount(rows.batches + 1, rows.weights)[1:][own]
    return Effects(list(numbers), sizes.round().astype(int), values + 0.0)
