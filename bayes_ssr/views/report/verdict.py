"""Whether R meets a target."""

from typing import Any

from bayes_ssr.ground.digits import complement, number_text
from bayes_ssr.ground.errors import InputError
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.results.concerns import target_concerns
from bayes_ssr.results.decisions import required_factor
from bayes_ssr.results.estimate import RARE, Estimate, interval_name, number_texts
from bayes_ssr.results.margins import proof_loss
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.reach import least_spread
from bayes_ssr.results.result import Result
from bayes_ssr.results.verdicts import verdict_of
from bayes_ssr.views.wording import assumptions, spoken, subject


def bound_text(lower: Estimate, rare: bool, met: bool = True) -> str:
    """R's lower bound or, for a rare failure, the same bound on the failure probability."""
    kind = f"{interval_name(lower)} bound"
    if not rare or lower.complements is None:
        reach = "is at least" if met else "may be as low as"
        return f"R {reach} {number_texts(lower)[1]} ({kind})"
    reach = "is at most" if met else "may be as high as"
    return f"the failure probability {reach} {number_text(lower.complements[1])} ({kind})"


def decision(result: Result, target: float, confidence: float, of: Of = None) -> dict[str, Any]:
    """The verdict, as numbers and as ``sentences``."""
    verdict = verdict_of(result, target, confidence, event_of(of))
    bound, rival, met = verdict.bound, verdict.rival, verdict.met
    numbers: dict[str, Any] = {
        "target": target,
        "confidence": confidence,
        "met": met,
        "lower_bound": bound.lower,
    }
    event, whose = event_of(of), "by the chosen model, " * bool(result.choice)
    rare = target > 1 - RARE
    goal = (
        f"R ≥ {target:.15g}"
        + f" (a failure probability of at most {complement(target):.6g})" * rare
    )
    sentences = [
        f"The target {goal}, for {subject(event)}, is {'met' if met else 'not shown to be met'}: "
        f"{whose}{bound_text(bound, rare, bound.lower >= target)}."
    ]
    sentences += target_concerns(target, confidence)
    if result.cannot_fail(event):
        sentences.append(
            "A part that has passed the proof cannot fail under a load that is no higher, unless "
            "it weakens."
        )
    if rival is not None:
        numbers["contradicted_by"] = rival[0]
        sentences.append(
            f"But another model fits about as well ({spoken(rival[0])}), and by it "
            f"{bound_text(rival[1], rare, met=False)}. Average over the families, or choose them "
            "on physical grounds."
        )
    if (proof := event_of(of).proof) is not None:
        loss = proof_loss(result, proof, 0.95, "two-sided", None)
        numbers["proof_loss"] = loss.to_dict()
        sentences.append(f"{loss}.")
    if isinstance(result, Posterior):
        found, more = _from_posterior(result, target, confidence, of)
        numbers |= found
        # What holds only under a contradicted model is no guide to a design.
        if not rival and not result.cannot_fail(event):
            sentences += ["If the chosen model is right:"] * bool(result.choice) + more
    return numbers | {"sentences": sentences, "assumptions": assumptions(result, event)}


def _from_posterior(
    posterior: Posterior, target: float, confidence: float, of: Of
) -> tuple[dict[str, float], list[str]]:
    chance = posterior.probability_of_meeting(target, of)
    extreme = "above 0.999" if chance > 0.5 else "below 0.001"
    shown = f"{chance:.3f}" if 0.001 <= chance <= 0.999 else extreme
    first = f"The posterior probability that R meets it is {shown}."
    try:
        factor = required_factor(posterior, target, confidence, of)
    except InputError as error:
        return {"probability": chance}, [first, str(error)]
    step = least_spread(posterior) / max(abs(float(posterior.joint.strength.ppf(0.5))), 1e-300)
    second = (
        f"It is met with probability {100 * confidence:.10g}% when the strength is at least "
        f"{number_text(factor, 4, step / 10)} times what it is now (the required factor)."
    )
    return {"probability": chance, "required_factor": factor}, [first, second]
