"""R, the verdict on a target, and the condition at which a target is just met, in words."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bayes_ssr.output.answers.about_design import design_text
from bayes_ssr.output.answers.wording import EVENT, GOAL, InCommon, Wording, flattened
from bayes_ssr.output.phrases import (
    assumptions,
    bound_text,
    goal_concerns,
    rarity,
    specified_words,
    subject,
)
from bayes_ssr.output.warnings import worded
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.questions.asking import Answer, Goal
from bayes_ssr.questions.catalogue import Caution
from bayes_ssr.questions.conditions import ConditionAtTarget, SolvedCondition
from bayes_ssr.questions.design import proof_loss
from bayes_ssr.questions.reliability import (
    Decision,
    Defects,
    Doubt,
    Judgement,
    LowerBound,
    Objection,
    ReliabilityEstimate,
)
from bayes_ssr.results.estimate import RARE, USUAL, Estimate, interval_name, reliability_text
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Reliability, Source
from bayes_ssr.results.weakest import Fitted, WeakestLink, fits_of, lead_of
from bayes_ssr.utils.errors import Concern, InputError, Reader
from bayes_ssr.utils.words import (
    capitalised,
    complement,
    family_words,
    given_text,
    listed,
    listed_clauses,
    number_text,
    percent,
    uncapitalised,
)

_DOUBTS = {
    "dependence_out_of_range": "the copula cannot have the dependence of the pairs",
    "batches_differ_by_condition": (
        "batches of the {role} differ more at some conditions than at others"
    ),
    "unused_batches": "the {role} differs between the batches in column {column!r}",
    "formula_misfit": "the {role} bends away from its formula",
    "unequal_spreads": "the spread of the {role} differs between conditions",
}
"""The faults that a further fit allows for."""
ONLY_WITH_USUAL_TAILS = (
    "met only if the load's tail is no heavier than a Gumbel's, a lognormal's or a log-logistic's, "
    "which these data cannot show"
)


def objection_clauses(objections: Iterable[Objection], goal: Goal) -> tuple[str, ...]:
    """Each distinct objection, as a clause."""
    return tuple(dict.fromkeys(_clause(objection, goal) for objection in objections))


def _clause(objection: Objection, goal: Goal) -> str:
    if not isinstance(objection, Doubt):
        return worded(objection).objection
    match objection.kind:
        case "frequentist_bound" | "empirical_bound" as kind:
            other = "the posterior's" if kind == "frequentist_bound" else "the exact binomial one"
            return (
                f"a frequentist bound from so few tests is too hopeful, and {other} misses the "
                "target"
            )
        case "low_target" | "low_confidence" as kind:
            name = kind.removeprefix("low_")
            given = getattr(goal, name)
            return (
                f"a {name} of {given_text(given)} was most likely meant as "
                f"{given_text(complement(given))}, which is missed"
            )
        case "unrecorded_loads":
            return (
                "it is missed if the number of loads counts only those high enough to be recorded"
            )
    fault = _DOUBTS[objection.kind].format(**objection._asdict())
    return f"{fault}, and a fit that allows for that does not show the target"


def _figure(source: Source, event: Event, reliability: Estimate, failure: Estimate) -> str:
    """The one figure to quote: R with its interval or, if failure is rare, a new unit's chance.

    A median can lie many decades below the chance that a part fails, and must not be quoted.
    """
    if isinstance(source, PassFail):
        load, units, failures, *_ = source.tally
        return f"In the tests at {source.given_value(load)}, {failures:,} of {units:,} failed."
    if failure.value >= RARE:
        return f"{reliability}."
    if source.cannot_fail(event):
        return ""
    text = f"Its estimate is {number_text(failure.value)}{rarity(failure.value)}."
    if failure.mean:
        who = "a new unit" if event == PLAIN else "it"
        text = f"The chance that {who} fails is {number_text(failure.mean)}{rarity(failure.mean)}."
    if failure.level == USUAL.level:
        return text
    low, high = number_text(failure.lower), number_text(failure.upper)
    level = percent(failure.level, exact=True)
    return f"{text} The failure probability's {level} interval runs from {low} to {high}."


def _what_r_is_for(result: Fitted, event: Event, scoped: bool = True) -> str:
    """The end of a question about R, and a sentence on what R means."""
    lead = lead_of(result)
    known = [c for c in lead.model.margins if lead.problem.is_specified(c.role)]
    beside = "".join(f", with {specified_words(lead, c)}" for c in known)
    which = subject(event, result)
    meaning = "the stress stays below the strength"
    if result.word_for("strength") == "life":
        meaning = "a part outlasts its service life"
    which = result.scoped(which) if scoped else which
    return f"for {which}{beside}? R is the probability that {meaning}."


def _is_shown(goal: Goal) -> str:
    return f"{goal.text} shown with {percent(goal.confidence, exact=True)} confidence"


class _AboutR[A: Answer](Wording[Source, A]):
    """What the estimate of R and the verdict share."""

    def title(self) -> str:
        return "Stress-strength reliability"

    def cells(self) -> dict[str, str]:
        r, failure = self.source.estimates(Reliability(self.asked.event), self.asked.interval)
        return {
            "R": reliability_text(r.value, failure.value).strip("()"),
            "failure": number_text(failure.value),
        }

    def caption(self, common: InCommon) -> str:
        return (
            f"The table has R and the failure probability, for {subject(self.asked.event)}"
            f"{common.scope}{common.specified}."
        )


class _ReliabilityWording(_AboutR[ReliabilityEstimate], answer=ReliabilityEstimate):
    def uses(self) -> Sequence[str]:
        return ("level", *EVENT)

    def question(self) -> str:
        if not isinstance(self.source, Result | WeakestLink):
            return "What is the chance that a part fails?"
        return f"What is R {_what_r_is_for(self.source, self.asked.event)}"

    def sentences(self, reader: Reader) -> Iterator[str]:
        (reliability, failure, bound), event = self.answer, self.asked.event
        figure = _figure(self.source, event, reliability, failure)
        if bound is None:
            yield figure
        else:
            which = subject(event, self.source)
            is_rare = not isinstance(self.source, PassFail) or bound.lower > 1 - RARE
            yield f"For {which}, {bound_text(bound, is_rare)}. {figure}".strip()

    def plain(self) -> dict[str, Any]:
        return {}  # The JSON has R whatever was asked.

    def cells(self) -> dict[str, str]:
        failure = self.answer.failure
        ends = {"from": number_text(failure.lower), "to": number_text(failure.upper)}
        return super().cells() | ends

    def legend(self, group: str) -> Iterator[str]:
        name = interval_name(self.answer.failure)
        yield f"From and to are the failure probability's {name} interval."


class _BoundWording(Wording[Source, LowerBound], answer=LowerBound):
    def clauses(self) -> Iterator[str]:
        bound, goal = self.answer.bound, self.asked.goal
        is_rare = goal.is_rare if goal else 1 - bound.value < RARE
        yield bound_text(bound, is_rare, met=goal is None or bound.lower >= goal.target)

    def sentences(self, reader: Reader) -> Iterator[str]:
        return (f"{capitalised(clause)}." for clause in self.clauses())

    def plain(self) -> dict[str, Any]:
        return {"lower_bound": self.answer.bound.lower}

    plain_in_brief = plain


def hangs_on_free_tails(answers: Sequence[Answer]) -> bool:
    """Whether a target is missed only for the free tails, on which there is a price of caution."""
    judgements = (answer.judgement for answer in answers if isinstance(answer, Decision))
    worst = (answer.asked for answer in answers if isinstance(answer, Caution))
    return any(found.met_with_usual_tails and not found.met for found in judgements) and any(
        family is not None and family.is_free_tail for family in worst
    )


class DecisionWording(_AboutR[Decision], answer=Decision):
    @property
    def goal(self) -> Goal:
        return self.answer.judgement.goal

    @property
    def objections(self) -> tuple[str, ...]:
        return objection_clauses(self.answer.judgement.objections, self.goal)

    def uses(self) -> Sequence[str]:
        return ("level", *GOAL) if self.answer.estimates else GOAL

    def concerns(self) -> Iterable[Concern]:
        return goal_concerns(self.goal)

    def question(self) -> str:
        if not isinstance(self.source, Result | WeakestLink):
            return f"Is {_is_shown(self.goal)}?"
        return f"Is {_is_shown(self.goal)}, {_what_r_is_for(self.source, self.goal.event)}"

    def sentences(self, reader: Reader) -> list[str]:
        first, *rest = self._findings(reader, says_tails=not hangs_on_free_tails(self.beside))
        if self.answer.estimates:
            figure = _figure(self.source, self.goal.event, *self.answer.estimates)
            first = f"{first} {figure}".strip()
        return [first, *rest]

    def plain(self) -> dict[str, Any]:
        answer, found = self.answer, self.answer.judgement
        plain: dict[str, Any] = {
            "target": self.goal.target,
            "confidence": self.goal.confidence,
            "met": found.met,
            "lower_bound": found.bound.lower,
            "objections": list(self.objections),
            "contradicted_by": found.rival and found.rival.name,
            "met_with_usual_tails": found.met_with_usual_tails,
            "met_without_knowledge": found.met_without_knowledge,
            "probability": answer.probability,
            "required_factor": None if isinstance(answer.factor, InputError) else answer.factor,
        }
        if (estimate := answer.design_value) is not None:
            plain["design_value"] = float(getattr(estimate, estimate.side))
        if found.defects is not None:
            overturning, excluded_above, *_ = found.defects
            plain["defects"] = {"overturning": overturning, "excluded_above": excluded_above}
        if answer.proof_loss is not None:
            plain["proof_loss"] = answer.proof_loss.to_dict()
        if isinstance(self.source, Result | WeakestLink):
            plain["assumptions"] = assumptions(self.source, self.goal.event)
        plain["sentences"] = list(self._findings("python", says_tails=True))
        return {"decision": {key: value for key, value in plain.items() if value is not None}}

    def columns(self) -> dict[str, Any]:
        return flattened("", self.plain()["decision"])

    def cells(self) -> dict[str, str]:
        r, failure = self.source.estimates(Reliability(self.goal.event), self.goal.interval)
        bound = {"R at least": reliability_text(r.lower, failure.upper).strip("()")}
        if self.goal.is_rare:
            bound = {"at most": number_text(failure.upper)}
        outcome = "met" if self.answer.judgement.met else "not shown"
        return super().cells() | bound | {"target": outcome}

    def legend(self, group: str) -> Iterator[str]:
        yield (
            f"Each bound has {percent(self.goal.confidence, exact=True)} confidence, by itself and "
            "not together with the others."
        )
        if self.objections:
            yield f"{group} is not shown to meet it: {listed_clauses(self.objections)}."
        elif self.answer.judgement.rival is not None:
            yield f"{group} misses it by a model that fits about as well."

    def _findings(self, reader: Reader, says_tails: bool) -> Iterator[str]:
        source, found = self.source, self.answer.judgement
        yield from _outcome(source, found, self.objections)
        if found.met and (left_open := source.left_open(self.goal.target)):
            yield worded(left_open).text(reader)
        yield from _caveats(source, found, says_tails)
        if isinstance(source, Result | WeakestLink):
            yield from _about_the_design(source, self.answer)


def _was_chosen(source: Source) -> bool:
    """Whether a model was picked from the data."""
    fits = fits_of(source).values() if isinstance(source, Result | WeakestLink) else ()
    return any(fit.choice is not None for fit in fits)


def _outcome(source: Source, found: Judgement, objections: Sequence[str]) -> Iterator[str]:
    goal = found.goal
    start = f"The target {goal.text}, for {subject(goal.event, source)}, is"
    bound = bound_text(found.bound, goal.is_rare, found.reached)
    if _was_chosen(source):
        bound = f"by the chosen model, {bound}"
    if found.is_plainly_missed:
        yield f"{start} not met: {bound}."
        yield f"The data say the same with no model: {listed_clauses(objections)}."
    elif found.objections:
        yield f"{start} not shown to be met: {listed_clauses(objections)}."
        if found.may_be_misasked:
            yield f"For the question as it was put, {bound}."
        else:
            yield f"So the fit is not to be trusted where it says that {bound}."
    else:
        yield f"{start} {'met' if found.met else 'not shown to be met'}: {bound}."


def _caveats(source: Source, found: Judgement, says_tails: bool) -> Iterator[str]:
    if found.rival is not None:
        yield (
            f"But another model fits about as well ({family_words(found.rival.name)}), and by it "
            f"{bound_text(found.rival.bound, found.goal.is_rare, met=False)}. Average over the "
            "families, or choose them on physical grounds."
        )
    if found.met_without_knowledge is False:
        yield "It is met only with what was stated as known. The data alone do not show it."
    if found.met_with_usual_tails and not found.met and says_tails:
        yield f"It is {ONLY_WITH_USUAL_TAILS}."
    if found.met_with_usual_tails is False and found.met:
        yield "The usual families alone do not show it. The load's further ones fit it better."
    if source.cannot_fail(found.goal.event):
        yield (
            "A part that has passed the proof cannot fail under a load that is no higher, unless "
            "it weakens."
        )
    if found.missed_if_adverse:
        yield (
            "It is not met if weak parts tend to meet high loads (Kendall's tau of -0.5), which "
            "unpaired data cannot rule out."
        )
    if found.noise is not None:
        yield (
            "It is too close to call: another seed could reverse this verdict. Change the design a "
            "little, or take more draws."
        )


def _about_the_design(result: Fitted, decision: Decision) -> Iterator[str]:
    """What is in hand, what defects would do, and what a proof destroys."""
    found, event = decision.judgement, decision.judgement.goal.event
    # What holds only under a contradicted model is no guide to a design.
    is_a_guide = found.is_trusted and not found.rival and not result.cannot_fail(event)
    if is_a_guide and (in_hand := _in_hand(result, decision)):
        yield f"By the chosen model, {uncapitalised(in_hand)}" if _was_chosen(result) else in_hand
    if found.defects is not None:
        yield _defects(found.defects, is_proved=event.proof is not None)
    if decision.proof_loss is not None:
        yield f"{decision.proof_loss}."


def _in_hand(result: Fitted, decision: Decision) -> str:
    """In the user's unit where one role is constant, and otherwise as a share of the strength."""
    if decision.design_value is not None:
        return _design_value_text(result, decision.design_value)
    if isinstance(decision.factor, InputError):
        return str(decision.factor)
    if decision.factor is None:
        return ""
    return _factor_text(result, decision.factor, decision.judgement.goal.event)


def _factor_text(result: Fitted, factor: float, event: Event) -> str:
    middle, word = (
        max(abs(float(result.joint.strength.ppf(0.5))), 1e-300),
        result.word_for("strength"),
    )
    shown = f"the required factor is {number_text(factor, 3, result.least_spread / middle / 10)}"
    if factor > 1:
        return f"The {word} would have to be {percent(factor - 1)} higher ({shown})."
    if event.proof is None:
        return f"The {word} has {percent(1 - factor)} in hand ({shown})."
    if factor == 1:
        return f"The target is met only thanks to the proof, so the {word} has nothing in hand."
    destroyed = proof_loss(result, event.proof / factor).value
    return (
        f"The {word} has {percent(1 - factor)} in hand ({shown}), though the proof would destroy "
        f"about {percent(destroyed)} of parts so much weaker."
    )


def _design_value_text(result: Fitted, found: Estimate) -> str:
    role = "stress" if found.side == "lower" else "strength"
    value, given = getattr(found, found.side), float(getattr(result.joint, role).ppf(0.5))
    # The gap is from the value as it is shown, so that the sum comes out, unless that hides it.
    gap = abs(float(result.bound_text(found, unit=False).replace(",", "")) - given)
    if gap <= abs(value - given) / 2:
        gap = float(f"{abs(value - given):.1g}")
    has_enough = value >= given if role == "stress" else value < given
    amount, state = result.given_value(float(f"{gap:.6g}")), "in hand" if has_enough else "lacking"
    return f"{design_text(result, found)}, so {amount} is {state}."


def _defects(defects: Defects, is_proved: bool) -> str:
    which = "batches" if defects.of_batches else "parts"
    tests = f"{defects.tested:,} {'batches' if defects.of_batches else 'tests'}"
    passed = " and still passed the proof" if is_proved else ""
    seen = f"{tests} with no such defect"
    if not defects.tested:
        evidence = "no test went far enough to show one"
    elif defects.excluded_above <= defects.overturning:
        evidence = f"{seen} rule that out"
    else:
        evidence = f"{seen} show only that there are fewer than {percent(defects.excluded_above)}"
    return (
        f"The target would be missed if {percent(defects.overturning)} of {which} had a defect "
        f"that makes them fail{passed}, and {evidence}."
    )


def _at_value(found: SolvedCondition) -> str:
    return f"{found.title} = {number_text(found.value, 3, found.spacing)}"


def crossing_concerns(found: SolvedCondition) -> Iterator[Concern]:
    if not found.others:
        return
    others = listed(number_text(x, 2, 10 * found.spacing) for x in found.others)
    yield Concern(
        "several_crossings",
        f"The bound crosses the target more than once: at {_at_value(found)}, which is "
        f"the answer given, and also near {others}. So the target is not met everywhere "
        f"{'below' if found.is_met_below else 'above'} that answer, or is met elsewhere too.",
        "See fit.curve().",
        "See the first plot of a --report.",
    )


class SolutionWording(Wording[Fitted, ConditionAtTarget], answer=ConditionAtTarget):
    names_scope = True

    @property
    def goal(self) -> Goal:
        assert self.asked.goal is not None
        return self.asked.goal

    @property
    def objections(self) -> tuple[str, ...]:
        return objection_clauses(self.answer.objections, self.goal)

    def uses(self) -> Sequence[str]:
        return ("solve", *GOAL)

    def concerns(self) -> Iterable[Concern]:
        return [*goal_concerns(self.goal), *crossing_concerns(self.answer.found)]

    def title(self) -> str:
        return f"The value of {self.answer.found.title} that meets the target"

    def question(self) -> str:
        what_for = _what_r_is_for(self.source, self.goal.event, scoped=False)
        return f"At what {self.answer.found.title} is {_is_shown(self.goal)}, {what_for}"

    def sentences(self, reader: Reader) -> Iterator[str]:
        found, goal = self.answer.found, self.goal
        held = {title: x for title, x in found.conditions.items() if title != found.title}
        which = subject(goal.event, self.source)
        if scope := self.source.scope.with_conditions(held).text:
            which += f" ({scope})"
        yield (
            f"The target {goal.text}, for {which}, is just met at {_at_value(found)}, with "
            f"{percent(goal.confidence, exact=True)} confidence. A "
            f"{'higher' if found.is_met_below else 'lower'} value misses it."
        )
        if self.objections:
            yield f"But that value is not to be trusted: {listed_clauses(self.objections)}."

    def plain(self) -> dict[str, Any]:
        found = self.answer.found
        plain = {
            "condition": found.title,
            "value": found.value,
            "met_below": found.is_met_below,
            "other_crossings": found.others,
            "objections": list(self.objections),
        }
        return {"solution": plain}

    def columns(self) -> dict[str, Any]:
        found, objections = self.answer
        numbers = {"solution": found.value, "met_below": found.is_met_below}
        return numbers | {"solution_trusted": not objections}

    def cells(self) -> dict[str, str]:
        found = self.answer.found
        return {
            f"{found.title} at the target": number_text(found.value, 4),
            "target met": "below" if found.is_met_below else "above",
        }

    def caption(self, common: InCommon) -> str:
        goal = self.goal
        return (
            f"The value of {self.answer.found.title} at which the target {goal.text} is just met, "
            f"with {percent(goal.confidence, exact=True)} confidence, for {subject(goal.event)}"
            f"{common.scope}{common.specified}."
        )

    def legend(self, group: str) -> Iterator[str]:
        if self.objections:
            yield f"The value for {group} is not to be trusted: {listed_clauses(self.objections)}."
