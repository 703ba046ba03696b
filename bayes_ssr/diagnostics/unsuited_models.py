"""Concerns about a model that does not suit the way in which the data came about."""

from collections.abc import Iterator

import numpy as np

from bayes_ssr.modelling.life_laws import has_arrhenius_term
from bayes_ssr.modelling.model.regression import BETWEEN, RegressionComponent
from bayes_ssr.modelling.ranks import thinned
from bayes_ssr.probability.family import unchecked
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.margins.regression import MarginalOverBatches
from bayes_ssr.results.result import Result
from bayes_ssr.utils.concerns import Concern
from bayes_ssr.utils.words import family_words, listed

_SLIGHT_SCREENING = 0.005
"""A share screened out that thins the batches too little to matter."""
_SLIGHT_WEIGHT = 0.01
_ROWS_JUDGED = 200


def screened_batches(result: Result) -> Iterator[Concern]:
    """Truncation takes most units from the outlying batches, which then count for too little.

    The likelihood divides each value by its own batch's chance of the window. That is exact if
    every batch was sampled until enough units passed. If batches shrank or vanished, the right
    likelihood needs the number that each lost, and truncated data do not hold it.
    """
    for margin in result.model.batched:
        role = margin.role
        if not result.problem.rows.is_truncated(role) or margin.known.get(BETWEEN) == 0:
            continue
        share = _share_screened_out(result, margin)
        if share > _SLIGHT_SCREENING:
            remedy = (
                "In place of the truncation, enter the units that each batch lost as censored "
                "values of that batch, with their count. If those numbers are not known, leave "
                "the batches unnamed: the estimate is then fair, though its interval is too narrow."
            )
            yield Concern(
                "screened_batches",
                f"The {role} is truncated and comes in batches. By the fit, {100 * share:.2g}% of "
                "units were screened out. The outlying batches lose the most, or vanish, and the "
                "fit cannot allow for that. So batches differ more than it shows, and its answers "
                "may be too hopeful.",
                remedy,
                objection=f"the truncation of the {role} may have hidden its worst batches",
            )


def _share_screened_out(result: Result, margin: RegressionComponent) -> float:
    """The chance that a unit of a new batch misses its window, as a mean over the rows."""
    rows = result.problem.rows.having(margin.role)
    rows = rows.take(thinned(len(rows.values), _ROWS_JUDGED))
    rowwise = margin.modelled(result.centre)
    within = rowwise.given(rows.terms_of(margin.role))
    of_rows = unchecked(MarginalOverBatches, {"between": rowwise.between, "within": within})
    lowest, highest = (tails_anywhere(of_rows, end) for end in rows.window_of(margin.role))
    return float(np.average(lowest.lower + highest.upper, weights=rows.weights))


def added_effects(result: Result) -> Iterator[Concern]:
    """A formula shifts a family on the whole line, where its effects should multiply."""
    for role in dict.fromkeys(margin.role for _, margin in result.scope.regressions):
        if not (result.data.observations.samples[role].most > 0).all():
            continue
        shifted = [
            margin
            for member, weight in zip(result.members, result.weights, strict=True)
            if weight > _SLIGHT_WEIGHT
            and isinstance(margin := getattr(member.problem.model, role), RegressionComponent)
            and "by" in margin.formulas
            and margin.ends[0] == -np.inf
        ]
        if any(has_arrhenius_term(margin.formulas["by"]) for margin in shifted):
            harm = "The slope of arrhenius is then no activation energy."
        elif shifted and role == "strength" and _reaches_below_zero(result):
            harm = "At these conditions, over 1% of strengths may then lie below 0."
        else:
            continue
        families = listed(dict.fromkeys(family_words(margin.title) for margin in shifted))
        yield Concern(
            "added_effects",
            f"Every {role} is positive, but the formula shifts the {families} distribution, and "
            f"does not multiply it. {harm}",
            "Name only positive families, such as weibull and lognormal.",
        )


def _reaches_below_zero(result: Result) -> bool:
    """Whether the A-basis is negative or, for a point estimate, the first percentile."""
    if result.needs_conditions:
        return False
    shares = [np.ravel(tails_anywhere(j.strength, np.float64(0)).lower) for j in result.at_hand()]
    return bool(np.quantile(np.hstack(shares), 0.95) > 0.01)
