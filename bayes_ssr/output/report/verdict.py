"""A verdict in words, and how much is in hand."""

from collections.abc import Iterator
from typing import Any

from bayes_ssr.diagnostics.assumptions import target_concerns
from bayes_ssr.diagnostics.reach import given_value, least_spread, value_text
from bayes_ssr.probability.reliability.events import Of, event_of
from bayes_ssr.questions.design import required_factor
from bayes_ssr.questions.values import design_value, designed_role, proof_loss
from bayes_ssr.questions.verdict import Verdict, batches_sampled, verdict_of
from bayes_ssr.questions.wording import assumptions, listed, percent, spoken, subject
from bayes_ssr.results.estimate import RARE, Estimate, interval_name, number_texts
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.digits import complement, number_text
from bayes_ssr.utils.errors import InputError


def bound_text(lower: Estimate, rare: bool, met: bool = True) -> str:
    """R's lower bound or, for a rare failure, the same bound on the failure probability."""
    kind = f"{interval_name(lower)} bound"
    if not rare or lower.complements is None:
        reach = "is at least" if met else "may be as low as"
        return f"R {reach} {number_texts(lower)[1]} ({kind})"
    reach = "is at most" if met else "may be as high as"
    return f"the failure probability {reach} {number_text(lower.complements[1])} ({kind})"


def goal_text(target: float) -> str:
    rare = f" (a failure probability of at most {complement(target):.6g})"
    return f"R ≥ {target:.15g}" + rare * (target > 1 - RARE)


def decision(result: Result, target: float, confidence: float, of: Of = None) -> dict[str, Any]:
    """The verdict, as numbers and as ``sentences``."""
    verdict = verdict_of(result, target, confidence, event := event_of(of))
    numbers: dict[str, Any] = {
        "target": verdict.target,
        "confidence": verdict.confidence,
        "met": verdict.met,
        "lower_bound": verdict.bound.lower,
        "objections": list(verdict.objections),
    }
    sentences = [*_outcome(result, verdict), *target_concerns(target, confidence)]
    if verdict.rival is not None:
        numbers["contradicted_by"] = verdict.rival[0]
    if verdict.met_if_tame is not None:
        numbers["met_with_usual_tails"] = verdict.met_if_tame
    if isinstance(result, Posterior):
        numbers["probability"] = result.probability_of_meeting(target, event)
    margin, said = _margin(result, verdict)
    # What holds only under a contradicted model is no guide to a design.
    if not (verdict.rival or verdict.objections or result.cannot_fail(event)):
        sentences += [
            f"By the chosen model, {s[0].lower()}{s[1:]}" if result.choice else s for s in said
        ]
    if verdict.defects is not None:
        numbers["defects"] = dict(
            zip(("overturning", "excluded_above"), verdict.defects, strict=True)
        )
        sentences.append(_defects(result, verdict, *verdict.defects))
    if event.proof is not None:
        loss = proof_loss(result, event.proof, 0.95, "two-sided", None)
        numbers["proof_loss"] = loss.to_dict()
        sentences.append(f"{loss}.")
    return numbers | margin | {"sentences": sentences, "assumptions": assumptions(result, event)}


def _outcome(result: Result, verdict: Verdict) -> Iterator[str]:
    rare = verdict.target > 1 - RARE
    start = f"The target {goal_text(verdict.target)}, for {subject(verdict.event)}, is"
    bound = "by the chosen model, " * bool(result.choice) + bound_text(
        verdict.bound, rare, verdict.reached
    )
    if verdict.objections:
        yield f"{start} not shown to be met: {listed(verdict.objections, 'and')}."
        yield f"So the fit is not to be trusted where it says that {bound}."
    else:
        yield f"{start} {'met' if verdict.met else 'not shown to be met'}: {bound}."
    if verdict.rival is not None:
        yield (
            f"But another model fits about as well ({spoken(verdict.rival[0])}), and by it "
            f"{bound_text(verdict.rival[1], rare, met=False)}. Average over the families, or "
            "choose them on physical grounds."
        )
    if verdict.met_if_tame and not verdict.met:
        yield (
            "It is met only if the load's tail is no heavier than a Gumbel's, a lognormal's or a "
            "log-logistic's, which these data cannot show."
        )
    if verdict.met_if_tame is False and verdict.met:
        yield "The usual families alone do not show it. The load's further ones fit it better."
    if result.cannot_fail(verdict.event):
        yield (
            "A part that has passed the proof cannot fail under a load that is no higher, unless "
            "it weakens."
        )
    if verdict.adverse is not None:
        yield (
            "It is not met if weak parts tend to meet high loads (Kendall's tau of -0.5), which "
            "unpaired data cannot rule out."
        )
    if verdict.noise is not None:
        yield (
            f"It is too close to call by sampling: the probability that R meets it is within "
            f"{2 * verdict.noise:.2g} (two Monte Carlo errors) of the confidence asked for."
        )


def _margin(result: Result, verdict: Verdict) -> tuple[dict[str, float], list[str]]:
    """In the user's unit where one role is constant, and otherwise as a share of the strength."""
    asked, numbers, said = (verdict.target, verdict.confidence, verdict.event), {}, []
    if isinstance(result, Posterior):
        try:
            numbers["required_factor"] = required_factor(result, *asked)
        except InputError as error:
            said = [str(error)]
    if (role := designed_role(result)) and result.method != "sp":
        value = numbers["design_value"] = design_value(result, *asked)
        given = float(getattr(result.joint, role).ppf(0.5))
        # From the value as it is shown, so that the sum comes out, unless that hides the gap.
        gap = abs(float(value_text(result, value, unit=False)) - given)
        gap = gap if gap > abs(value - given) / 2 else float(f"{abs(value - given):.1g}")
        amount = given_value(result, float(f"{gap:.6g}"))
        state = "in hand" if (value >= given) == (role == "stress") else "lacking"
        return numbers, [f"{design_text(result, role, value)}, so {amount} is {state}."]
    if (factor := numbers.get("required_factor")) is not None:
        middle = max(abs(float(result.joint.strength.ppf(0.5))), 1e-300)
        shown = (
            f"the required factor is {number_text(factor, 3, least_spread(result) / middle / 10)}"
        )
        change = percent(abs(factor - 1))
        said = [
            f"The strength has {change} in hand ({shown})."
            if factor <= 1
            else f"The strength would have to be {change} higher ({shown})."
        ]
    return numbers, said


def design_text(result: Result, role: str, value: float) -> str:
    if role == "stress":
        return f"These parts may carry a load of up to {value_text(result, value)}"
    return f"The strength needs to be at least {value_text(result, value)}"


def _defects(result: Result, verdict: Verdict, overturning: float, excluded: float) -> str:
    kind, tests = "parts", f"{result.rows.having('strength').units:,} tests"
    if batches := batches_sampled(result):
        kind, tests = "batches", f"{batches:,} batches"
    passing = " that pass the proof" * (verdict.event.proof is not None)
    start = f"Defective {kind}{passing} would overturn it at {percent(overturning)} of production"
    if excluded <= overturning:
        return f"{start}, and {tests} rule out any share above {percent(excluded)}."
    return f"{start}, and {tests} rule out only a share above {percent(excluded)}."
