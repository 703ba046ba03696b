"""What was asked of a fit, in sentences and in plain types. What can be signed comes first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayes_ssr.diagnostics.assumptions import target_concerns
from bayes_ssr.diagnostics.reach import value_text
from bayes_ssr.output.report.verdict import bound_text, decision, design_text, goal_text
from bayes_ssr.probability.reliability.events import PLAIN, Event
from bayes_ssr.questions import values as margins
from bayes_ssr.questions.classical import ANOVA, fewest_for_a_free_limit, tolerance_limits
from bayes_ssr.questions.conditions import batch_share
from bayes_ssr.questions.design import required_proof
from bayes_ssr.questions.plans import assurance as plans
from bayes_ssr.questions.wording import capitalised, listed, percent, rarity, subject
from bayes_ssr.results.chances import Question
from bayes_ssr.results.estimate import RARE, interval_name, number_texts
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.scope import example, scope_text
from bayes_ssr.utils.arguments import proportion
from bayes_ssr.utils.digits import complement, given_text, number_text
from bayes_ssr.utils.errors import InputError

PERIODS = (100, 10, 1000)
"""The one that is most asked for leads."""


@dataclass(frozen=True)
class Asked:
    """Checked when it is made, so that nothing is refused after a long fit."""

    event: Event = PLAIN
    target: float | None = None
    confidence: float = 0.95
    level: float = 0.95
    quantile: float | None = None
    periods: Sequence[float] = ()
    plan: Sequence[int] = ()
    required_proof: bool = False

    def __post_init__(self) -> None:
        for name in ("target", "confidence", "level", "quantile"):
            if (value := getattr(self, name)) is not None:
                proportion(name, value)
        if (self.plan or self.required_proof) and self.target is None:
            raise InputError("A plan and a required proof need a target (--target).")
        if self.plan:
            plans.plan_sizes(self.plan)
        if not all(1 < period < 1e300 for period in self.periods):
            raise InputError("A return period must be above 1.")


@dataclass
class Answers:
    """The sentences, in their order.

    lead: The verdict, if there is a target, and then one figure.
    more: The further answers that were asked for.
    plain: The same for JSON.
    """

    lead: list[str] = field(default_factory=list)
    more: list[str] = field(default_factory=list)
    plain: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def answers_to(result: Result, asked: Asked) -> Answers:
    found = Answers()
    if result.needs_conditions:
        return _without_conditions(result, asked)
    (_of_one_sample if result.sole_role else _of_reliability)(result, asked, found)
    if asked.periods or result.sole_role == "stress":
        (found.lead if result.sole_role else found.more).extend(
            _return_levels(result, asked, found)
        )
    if asked.quantile is not None:
        found.more.append(_quantile(result, asked, asked.quantile, found))
    if asked.event.proof is not None and "decision" not in found.plain:
        loss = margins.proof_loss(result, asked.event.proof, asked.level, "two-sided", None)
        found.plain["proof_loss"] = loss.to_dict()
        found.more.append(f"{loss}.")
    if asked.target is not None and asked.required_proof:
        found.more.append(_required_proof(result, asked, asked.target, found))
    if asked.target is not None and asked.plan:
        found.more.append(_plan(result, asked, asked.target, found))
    if (scope := scope_text(result.problem)) not in found.lead[0]:
        found.lead[0] = f"{capitalised(scope)}, {found.lead[0][0].lower()}{found.lead[0][1:]}"
    found.more += _batch_shares(result, asked, found)
    return found


def _without_conditions(result: Result, asked: Asked) -> Answers:
    if (
        replace(
            asked, level=0.95, confidence=0.95, periods=tuple(asked.periods), plan=tuple(asked.plan)
        )
        != Asked()
    ):
        result.require_conditions()
    problem = next(m.problem for m in result.members if m.problem.model.needs_conditions)
    said = [
        f"the {c.role} depends on {listed(c.covariates, 'and')}"
        for c in problem.model.conditioned
        if c.covariates
    ]
    call, flags = example(problem)
    found = Answers([f"In this fit, {', and '.join(said)}. For an answer, use {call} ({flags})."])
    found.more += _batch_shares(result, asked, found)
    return found


def _batch_shares(result: Result, asked: Asked, found: Answers) -> Iterator[str]:
    for margin in result.model.batched:
        share = batch_share(result, margin.role, asked.level)
        found.plain.setdefault("batch_share", {})[margin.role] = share.to_dict()
        shared = f" The {asked.event.k} parts share one batch." * (
            asked.event.k > 1 and margin.role == "strength"
        )
        yield (
            f"Batches account for {share.value:.0%} of the {margin.role}'s variance "
            f"({percent(asked.level, exact=True)} interval {share.lower:.0%} to "
            f"{share.upper:.0%}).{shared}"
        )


def _of_reliability(result: Result, asked: Asked, found: Answers) -> None:
    event = asked.event
    r, failure = result.estimates(Question(event), asked.level)
    # A median can lie many decades below the chance that a part fails, and must not be quoted.
    rare = failure.value < RARE
    figure = [f"{r}."]
    if rare:
        own = f"The chance that {'a new unit' if event == PLAIN else 'it'} fails is"
        start, chance = (own, failure.mean) if failure.mean else ("Its estimate is", failure.value)
        figure = [f"{start} {number_text(chance)}{rarity(chance)}."]
        figure *= not result.cannot_fail(event)
    if asked.target is None:
        if rare:
            bound = bound_text(result.reliability(asked.level, event, "lower"), rare)
            figure.insert(0, f"For {subject(event)}, {bound}.")
        found.lead += [" ".join(figure)]
        return
    verdict = found.plain["decision"] = decision(result, asked.target, asked.confidence, event)
    first, *rest = verdict["sentences"]
    found.lead += [" ".join([first, *figure * (not verdict["objections"])]), *rest]


def _of_one_sample(result: Result, asked: Asked, found: Answers) -> None:
    if asked.target is not None:
        value = margins.design_value(result, asked.target, asked.confidence, asked.event)
        found.plain["design_value"] = value
        found.lead.append(
            f"{design_text(result, str(margins.designed_role(result)), value)}, for "
            f"{subject(asked.event)} to have {goal_text(asked.target)} with "
            f"{percent(asked.confidence, exact=True)} confidence."
        )
        found.warnings += target_concerns(asked.target, asked.confidence)
    if result.sole_role == "strength":
        found.plain["basis"] = {}
        for name, share in margins.BASES.items():
            value = margins.basis(result, name)
            limits = tolerance_limits(result, "strength", share, 0.95)
            found.plain["basis"][name] = {"value": value, **limits}
            found.lead.append(
                f"The {name}-basis is {value_text(result, value)}: {percent(1 - share)} of parts "
                f"are stronger, with 95% confidence.{_classical(result, limits, share, 0.95)}"
            )


def _classical(result: Result, limits: dict[str, float], share: float, confidence: float) -> str:
    if not limits:
        return ""
    said = [f"{value_text(result, x, unit=False)} ({name})" for name, x in limits.items()]
    needed = fewest_for_a_free_limit(share, confidence)
    short = (
        not {"distribution-free", ANOVA} & limits.keys() and not result.data.observations.summarised
    )
    lacking = f"; a distribution-free one needs {needed:,} values" * short
    return f" The classical tolerance limit is {listed(said, 'or')}{lacking}."


def _return_levels(result: Result, asked: Asked, found: Answers) -> Iterator[str]:
    found.plain["return_levels"] = []
    for period in asked.periods or PERIODS:
        level = margins.return_level(result, period, how=(asked.level, "two-sided", None))
        limits = tolerance_limits(result, "stress", 1 / period, (1 + asked.level) / 2)
        free = {name: x for name, x in limits.items() if name == "distribution-free"}
        found.plain["return_levels"].append({"period": period, **level.to_dict(), **free})
        value, lower, upper = number_texts(level)
        unit = f" {result.data.units}".rstrip()
        beside = "".join(
            f" With no model, it is at most {value_text(result, x)}." for x in free.values()
        )
        yield (
            f"The return level for 1 in {given_text(period)} is {value}{unit} "
            f"({interval_name(level)} interval {lower} to {upper}).{beside}"
        )


def _quantile(result: Result, asked: Asked, p: float, found: Answers) -> str:
    of_stress = result.problem.is_specified("strength")
    role, side, share = (
        ("stress", "upper", complement(p)) if of_stress else ("strength", "lower", p)
    )
    estimate = margins.quantile(result, role, p, asked.level, side)
    found.plain["quantile"] = estimate.to_dict()
    names = [k for k, v in margins.BASES.items() if (v, 0.95, "strength") == (p, asked.level, role)]
    named = "".join(f" That bound is the {name}-basis." for name in names)
    limits = tolerance_limits(result, role, share, asked.level)
    return f"{estimate}.{named}{_classical(result, limits, share, asked.level)}"


def _required_proof(result: Result, asked: Asked, target: float, found: Answers) -> str:
    load = required_proof(result, target, asked.confidence, asked.event._replace(proof=None))
    found.plain["required_proof"] = load
    if not load:
        return "The fit's bound meets the target with no proof load."
    loss = margins.proof_loss(result, load, asked.level, "two-sided", None)
    return (
        f"A proof load of {value_text(result, load)} would meet the target. It would destroy about "
        f"{percent(loss.value)} of the parts, and at most {percent(loss.upper)}."
    )


def _plan(result: Result, asked: Asked, target: float, found: Answers) -> str:
    if not isinstance(result, Posterior):
        raise InputError("A plan needs a posterior. Fit with method='bayes'.")
    plan = plans.plan_of(result, target, asked.confidence, asked.event, None)
    table = plans.assurance(plan, asked.plan, plans.SIMULATIONS, None, shown=True)
    found.plain["plan"] = table.reset_index().to_dict(orient="records")
    found.warnings += plans.plan_concerns(plan)
    chances = listed(
        [f"{row.assurance:.2f} for {row.Index:,}" for row in table.itertuples()], "and"
    )
    same = ""
    if "new_batches" in table:
        others = listed([f"{x:.2f}" for x in table["assurance_same_batches"]], "and")
        same = f" That is with new batches. With more parts of those tested, it is {others}."
    shown = result.probability_of_meeting(target, asked.event) >= asked.confidence
    start = (
        "the bound meets the target already. The chance that it still would after more tests"
        if shown
        else "the chance that more tests will show it"
    )
    return capitalised(
        f"{start} is {chances} (each to about ±{max(table['assurance_se'].max(), 0.01):.2f}).{same}"
    )
