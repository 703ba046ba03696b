"""Which questions are put to a fit, in order, and to the other sources beside it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.diagnostics.prior_influence import opinions_of, weight_on_range
from bayes_ssr.modelling.knowledge import NormalGamma, Statement, conjugate_posterior
from bayes_ssr.questions.asking import Answer, Asked, Question, answered
from bayes_ssr.questions.assurance import asked_plan
from bayes_ssr.questions.conditions import (
    asked_solution,
    at_solution,
    batch_shares,
    conditions_needed,
)
from bayes_ssr.questions.design import (
    asked_design_value,
    asked_proof_loss,
    asked_required_proof,
    design_estimate,
)
from bayes_ssr.questions.modes import mode_shares
from bayes_ssr.questions.reliability import ABOUT_R, asked_decision, lower_bound, settled
from bayes_ssr.questions.values import (
    BASES,
    BASIS_CONFIDENCE,
    USUAL_PERIODS,
    asked_predictions,
    asked_quantile,
    asked_return_levels,
    limit_of,
    predictive_quantile,
    return_level,
    shares_in_tail,
    usual_basis_values,
)
from bayes_ssr.results.bounds import Rivals, RuledDraws
from bayes_ssr.results.estimate import RARE, Estimate, Interval
from bayes_ssr.results.fitting import from_data_alone, informed_fits, knowledge_of
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Sampled, Source
from bayes_ssr.results.weakest import Fitted, WeakestLink
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.terminal import shown_if_slow

# The same questions put to another source: the data alone, or an average less its worst family.


type Again = Sequence[Question[Fitted]]
"""The questions, besides R's bound, that are put to the other source."""

_LEAST_LEFT = 0.02
"""With less weight on the other families, it is the data that choose the worst, and not caution."""


class WhatIf(NamedTuple):
    """Another source, and its own answers to what was asked."""

    source: Source
    answers: list[Answer]


def what_if(again: Again, other: Source, asked: Asked) -> WhatIf:
    """Of R, only the bound is asked again, since a whole verdict is too costly to repeat."""
    if isinstance(other, PassFail) or not isinstance(other, Result | WeakestLink):
        return WhatIf(other, [lower_bound(other, asked)])
    questions: list[Question[Fitted]] = [*([lower_bound] if other.has_r else []), *again]
    return WhatIf(other, answered(other, asked, questions))


class Assumed(NamedTuple):
    """One thing that was taken as known.

    Attributes:
        weight: For a range, the posterior's weight inside it.
        from_data: What the data alone make of it.
        conflicts: Whether they contradict it, if they have anything to say.
    """

    statement: Statement
    weight: float | None
    from_data: float | None
    conflicts: bool | None


class Knowledge(NamedTuple):
    """What was taken as known, and the answers without it.

    Attributes:
        assumed: By the name of each fit. A result is its own one fit, under the name "".
        matters: Whether any of it says more than a flat prior, and there is an answer to change.
        without: The answers of the data alone, if it matters and they are enough for a fit.
        conjugate: The exact posterior of each role that has a normal-gamma prior.
    """

    assumed: dict[str, list[Assumed]]
    matters: bool
    without: WhatIf | None
    conjugate: dict[str, NormalGamma]


def stated_knowledge(again: Again, source: Source, asked: Asked) -> Knowledge | None:
    fits, conjugate = informed_fits(source), {}
    matters = bool(fits)
    if isinstance(source, Result):
        statements = knowledge_of(source)
        fits, matters = {"": source} if statements else {}, matters and not source.needs_conditions
        for role in dict.fromkeys(s.role for s in statements if s.is_normal_gamma):
            if posterior := conjugate_posterior(source.problem, role):
                conjugate[role] = posterior
    if isinstance(source, WeakestLink):
        matters = matters and not source.needs_conditions
    if not fits:
        return None
    assumed = {name: [_assumed(fit, s) for s in knowledge_of(fit)] for name, fit in fits.items()}
    alone = from_data_alone(source) if matters else None
    return Knowledge(assumed, matters, what_if(again, alone, asked) if alone else None, conjugate)


def _assumed(result: Result, statement: Statement) -> Assumed:
    weight = None
    if statement.is_range and isinstance(result, Posterior):
        weight = weight_on_range(result, statement)
    for opinion in opinions_of(result):
        if opinion.statement.name == statement.name:
            return Assumed(statement, weight, opinion.median, opinion.conflicts)
    return Assumed(statement, weight, None, None)


class WorstFamily(NamedTuple):
    """The family that sets a robust bound.

    Attributes:
        role: That of the family, or "copula".
        variable: In a limit state or among modes, the variable or the mode whose family it is.
        title: The family.
        ruled_out: It alone or, if it has a free tail, all the families that have.
        without: The answers with those left out.
    """

    role: str
    variable: str
    title: str
    is_free_tail: bool
    ruled_out: list[str]
    without: WhatIf


class Caution(NamedTuple):
    """What a robust bound's caution costs.

    Attributes:
        usual: The worst family for R's bound, the A-basis or the first return level.
        asked: That for the first value that was asked of one sample. It is seldom another.
    """

    usual: WorstFamily | None
    asked: WorstFamily | None


def price_of_caution(again: Again, source: Source, asked: Asked) -> Caution | None:
    if not isinstance(source, Sampled) or not source.rule.rivals or "solve" in asked.further:
        return None
    found: dict[tuple[str, str, int], WorstFamily] = {}

    def worst_for(beyond: RuledDraws | None) -> WorstFamily | None:
        if beyond is None or (worst := _worst(beyond)) is None:
            return None
        rivals, place = worst
        if (key := (rivals.role, rivals.variable, place)) not in found:
            found[key] = _without(again, source, asked, rivals, place)
        return found[key]

    usual = own = worst_for(_beyond_usual_bound(source, asked))
    if isinstance(source, Result | WeakestLink) and (beyond := _beyond_asked_value(source, asked)):
        own = worst_for(beyond)
    return Caution(usual, own) if usual or own else None


def _beyond(found: Estimate) -> RuledDraws:
    """Which draws lie beyond an estimate's lower bound, if that is all it has, or its upper."""
    assert found.provenance is not None and found.provenance.ruled is not None
    values, rule = found.provenance.ruled
    is_lower = found.side == "lower"
    return RuledDraws(values <= found.lower if is_lower else values >= found.upper, rule)


def _beyond_usual_bound(source: Sampled, asked: Asked) -> RuledDraws | None:
    role = source.sole_role if isinstance(source, Result | WeakestLink) else None
    if role == "strength":
        return _beyond(limit_of(source, role, BASES["A"], BASIS_CONFIDENCE)[0])
    if role == "stress":
        period = asked.further.get("return_periods", USUAL_PERIODS)[0]
        return _beyond(return_level(source, period, asked.further.get("rate"), asked.interval))
    level = asked.goal.confidence if asked.goal else asked.level
    found = source.failure_probability(asked.event, Interval(level, "upper"))
    return None if asked.goal is None and found.value >= RARE else _beyond(found)


def _beyond_asked_value(result: Fitted, asked: Asked) -> RuledDraws | None:
    if not (role := result.sole_role) or not isinstance(result, Sampled):
        return None
    if asked.goal is not None:
        return _beyond(design_estimate(result, asked.goal))
    if "predictive" in asked.further:
        p = min(asked.further["predictive"], key=lambda p: min(p, 1 - p))
        value, (pool, rule) = predictive_quantile(result, role, p), result.ruling()
        rule = rule.plain if p == 0.5 else rule.of_role(role)
        return RuledDraws(shares_in_tail(pool, role, p, value), rule)
    if "quantile" in asked.further and "return_periods" not in asked.further:
        return _beyond(limit_of(result, role, asked.further["quantile"], asked.bound_level)[0])
    return None


def _ruled_out(rivals: Rivals, place: int) -> tuple[int, ...]:
    return rivals.free_tails if place in rivals.free_tails else (place,)


def _worst(beyond: RuledDraws) -> tuple[Rivals, int] | None:
    """The families whose doubt sets the bound, and the place of the worst among them."""
    weights, rivals = beyond.rule.tilted(beyond.values)
    if rivals is None:
        return None
    place = int(np.argmax(rivals.totals(weights * beyond.values)))
    shares = rivals.totals(beyond.rule.shares(len(weights)))
    is_caution = np.delete(shares, _ruled_out(rivals, place)).sum() >= _LEAST_LEFT
    return (rivals, place) if is_caution else None


def _without(
    again: Again, source: Sampled, asked: Asked, rivals: Rivals, place: int
) -> WorstFamily:
    ruled_out = _ruled_out(rivals, place)
    others = source.with_rule(source.pooled.rule.without(rivals, ruled_out))
    return WorstFamily(
        role=rivals.role,
        variable=rivals.variable,
        title=rivals.titles[place],
        is_free_tail=place in rivals.free_tails,
        ruled_out=[rivals.titles[each] for each in ruled_out],
        without=what_if(again, others, asked),
    )


# Which questions are put to a fit, in the order in which their answers are shown.


_VALUES: tuple[Question[Fitted], ...] = (
    asked_design_value,
    asked_predictions,
    asked_return_levels,
    asked_quantile,
    asked_proof_loss,
    usual_basis_values,
)
"""The questions about one role's values, which are cheap enough to be put to another source too."""

_knowledge = partial(stated_knowledge, _VALUES)
WHAT_IFS: tuple[Question[Source], ...] = (_knowledge, partial(price_of_caution, _VALUES))

_QUESTIONS: tuple[Question[Result], ...] = (
    *_VALUES,
    asked_required_proof,
    asked_plan,
    *WHAT_IFS,
    batch_shares,
)


def prepared[R: Fitted](result: R, asked: Asked, conditions: Mapping[str, Any]) -> R:
    """The result of which to ask: at its conditions, and with draws enough to settle a verdict."""
    result = at_solution(result, asked, conditions)
    return result if "solve" in asked.further else settled(result, asked.goal)


@shown_if_slow("Working out the answers")
def answers_to(result: Result, asked: Asked) -> list[Answer]:
    if result.needs_conditions:
        return answered(result, asked, [conditions_needed, _knowledge, batch_shares])
    about_r = ABOUT_R if result.has_r else ()
    return answered(result, asked, [asked_solution, *about_r, *_QUESTIONS])


@shown_if_slow("Working out the answers")
def answers_of_modes(part: WeakestLink[Any], asked: Asked) -> list[Answer]:
    if "plan" in asked.further:
        raise no_plan_for_modes()
    if part.needs_conditions:
        return answered(part, asked, [conditions_needed, _knowledge])
    about_r = ABOUT_R if part.has_r else ()
    further = [*_VALUES, asked_required_proof, mode_shares, *WHAT_IFS]
    return answered(part, asked, [asked_solution, *about_r, *further])


def no_plan_for_modes() -> InputError:
    return InputError(
        "A plan of further tests is for one fit, and not for modes. Ask it of the mode that has "
        "the largest share of the failures, or of a fit of all the failures together."
    )


def verdict_answers(source: Source, asked: Asked) -> list[Answer]:
    """The decision on a target by itself, with the price of caution for R's bound."""
    return answered(source, asked, [asked_decision, partial(price_of_caution, ())])
