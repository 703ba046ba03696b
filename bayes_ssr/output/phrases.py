"""What an answer is for, what was stated and what it rests on, in a reviewer's words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.component import BETWEEN, RATIO, Component
from bayes_ssr.modelling.knowledge import Statement
from bayes_ssr.modelling.regression import PREFIXES
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.events import ONE_PAIR, PLAIN, Event, Maximum, Record
from bayes_ssr.probability.family import Family
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.specified import Absent, Constant, SciPyMargin
from bayes_ssr.questions.asking import Goal
from bayes_ssr.results.estimate import RARE, Estimate, interval_name, number_texts
from bayes_ssr.results.fitting import knowledge_of
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.weakest import Fitted, WeakestLink
from bayes_ssr.utils.errors import Concern
from bayes_ssr.utils.words import complement, family_words, given_text, listed, number_text, percent

# What was stated, in a reviewer's words.


_NOUNS = {
    "cv": "coefficient of variation",
    "sd": "standard deviation",
    BETWEEN: "spread between batches",
    RATIO: "spread between batches over that within them",
}


def noun_of(statement: Statement) -> str:
    """What is spoken of, such as "coefficient of variation"."""
    if statement.local.startswith(PREFIXES):
        return f"coefficient {statement.local}"
    return _NOUNS.get(statement.local, statement.local)


def subject_of(result: Result, statement: Statement) -> str:
    """The same with its owner, such as "the strength's coefficient of variation"."""
    if statement.name == statement.local:
        return f"the shared {noun_of(statement)}"
    return f"the {result.word_for(statement.role)}'s {noun_of(statement)}"


def unit_of(result: Result, statement: Statement) -> str:
    return (result.data.units or "") if statement.local in ("mean", "sd") else ""


def figures_text(
    result: Result, statement: Statement, values: Sequence[float], exact: bool = False
) -> str:
    """One value, or two as a range, on the scale on which the statement was made."""
    if statement.local == "cv":
        texts = [percent(x, exact) for x in values]
    elif exact:
        texts = [given_text(x) for x in values]
    elif statement.local == "mean":
        texts = [result.value_text(x, unit=False) for x in values]
    else:
        texts = [number_text(x, 3, float(np.ptp(values))) for x in values]
    return f"{' to '.join(texts)} {unit_of(result, statement)}".strip()


def given_words(result: Result, statement: Statement) -> str:
    """What was given, such as "5% to 10%". A whole prior is shown by its middle 90%."""
    if statement.value is not None:
        return figures_text(result, statement, [statement.value], exact=True)
    assert statement.prior is not None
    if statement.prior.span is not None:
        return figures_text(result, statement, statement.prior.span, exact=True)
    if _is_vague(statement):
        return f"the prior {statement.prior}"
    ends = np.quantile(statement.draws(), [0.05, 0.95])
    return f"about {figures_text(result, statement, ends.tolist())}"


def _is_vague(statement: Statement) -> bool:
    """Whether the middle 90% of a prior spans so many decades that its ends mean nothing."""
    low, high = np.quantile(statement.draws(), [0.05, 0.95], method="nearest")
    return bool(low >= 0 and not high < 1e8 * low)


def clause_of(result: Result, statement: Statement) -> str:
    """The statement as a clause that can follow "it assumes that"."""
    if statement.is_normal_gamma:
        return _normal_gamma_clause(result, statement)
    subject, given = subject_of(result, statement), given_words(result, statement)
    if statement.local in ("mean", "sd", "cv"):
        subject += _where(result, statement)
    if statement.prior is None:
        return f"{subject} is exactly {given}"
    if statement.is_range:
        return f"{subject} is {given} (a 90% range)"
    if _is_vague(statement):
        return f"{subject} has {given}"
    return f"{subject} is {given} (the middle 90% of a {statement.prior.dist} prior)"


def _where(result: Result, statement: Statement) -> str:
    margin, words = getattr(result.model, statement.role), []
    if statement.role in result.scope.batches:
        words.append(" over all batches")
    if getattr(margin, "formulas", None):
        words.append(" at the average conditions of the tests")
    return "".join(words)


def _normal_gamma_clause(result: Result, statement: Statement) -> str:
    assert statement.prior is not None
    numbers, who = statement.prior.arguments, result.word_for(statement.role)
    if not (numbers["n"] or numbers["nu"]):
        return f"the {who} has the flat prior of EN 1990, Annex D"
    given = ", ".join(f"{name} {given_text(x)}" for name, x in numbers.items())
    return f"the {who} has a normal-gamma prior ({given})"


# What an answer is for, and what it rests on, in a reviewer's words.


_LIKELY_A_COMPLEMENT = 0.25
"""A target or a confidence below this was more likely meant as a risk."""


def subject(event: Event, source: Source | None = None) -> str:
    """What R is for, such as "one part under one load". The source says if it is about lives."""
    if event == PLAIN and source is not None and source.word_for("strength") == "life":
        return "one part over its service life"
    order = event.order
    parts = f"at least {event.s} of {event.k} parts" if event.k > 1 else "one part"
    if event.proof is not None:
        parts += f", proof-tested at {given_text(event.proof)},"
    if order == ONE_PAIR:
        load = "one common load" if event.k > 1 else "one load"
    elif order == Maximum(order.n):
        load = f"the largest of {order.n:,} loads"
    elif order == Record(int(order.n)):
        load = f"record load number {order.n}"
    else:
        load = (
            f"load number {order.r} of {order.n} generalised order statistics "
            f"(m = {order.m:g}, k = {order.k:g})"
        )
    return f"{parts} under {load}"


def exceeding_words(source: Source) -> str:
    """What the parts do whose strength, or whose life, lies above a value."""
    return "last longer" if source.word_for("strength") == "life" else "are stronger"


def known_noun(source: Source, role: str) -> str:
    """What a role that was specified is called."""
    if role == "strength":
        return role
    return "service life" if source.word_for("strength") == "life" else "load"


def rarity(failure: float) -> str:
    """For a rare failure, words such as " (about 1 in 9,500)" to follow its probability."""
    if not 1e-12 <= failure < RARE:
        return ""
    count = float(f"{1 / failure:.2g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if count >= size:
            return f" (about 1 in {count / size:g} {word})"
    return f" (about 1 in {count:,.0f})"


def member_words(member: object) -> str:
    """A distribution whose parameters are known, such as "normal with mu 250 and sigma 25"."""
    if isinstance(member, Affine) and isinstance(member.base, SciPyMargin):
        frozen = member.base.frozen
        given = [f"{float(shape):.6g}" for shape in frozen.args]
        given += [f"loc={float(member.shift):.9g}", f"scale={float(member.factor):.9g}"]
        return f"SciPy's {frozen.dist.name}({', '.join(given)})"
    if isinstance(member, Affine):
        base, shift, factor = member_words(member.base), float(member.shift), float(member.factor)
        return f"{base}, times {factor:.9g}, plus {shift:.9g}"
    if isinstance(member, SciPyMargin):
        name = f"a standard {member.frozen.dist.name}"
        shapes = [f"{float(shape):.6g}" for shape in member.frozen.args]
        return f"{name} with shape {listed(shapes)}" if shapes else name
    if isinstance(member, Constant):
        return f"exactly {given_text(member.value)}"
    if isinstance(member, Family):
        name = family_words(type(member).__name__)
        values = [f"{key} {member_words(value)}" for key, value in member.arguments.items()]
        return f"{name} with {listed(values)}" if values else name
    return f"{member:.9g}" if isinstance(member, float | int) else str(member)


def assumptions(result: Fitted, event: Event) -> list[str]:
    """What the answer rests on, as clauses."""
    if isinstance(result, WeakestLink):
        return _of_modes(result, event)
    if isinstance(result, PassFail):
        return [*_of_pass_fail(result), *_event_clauses(result, event)]
    measured = [result.sole_role] if result.sole_role else ROLES
    found = [_margin_clause(result, role) for role in measured]
    for role in ROLES:
        found += _structure_clauses(result, role, event)
    if not any(margin.family in (Constant, Absent) for margin in result.model.margins):
        found.append(_dependence_clause(result))
    found += _event_clauses(result, event)
    found += knowledge_clauses(result)
    found.append("what was measured is a fair sample of service")
    if result.method == "bayes":
        given = any(member.given_priors for member in result.members)
        found.append(f"the {'stated' if given else 'default, weak'} priors are reasonable")
    return found


def _of_modes(part: WeakestLink[Any], event: Event) -> list[str]:
    """A clause that holds for every mode is given once."""
    each = {name: assumptions(fit, event) for name, fit in part.fits.items()}
    first, *rest = each.values()
    common = [clause for clause in first if all(clause in own for own in rest)]
    return [
        "the modes are independent of each other, and no other mode appears in service",
        *(
            f"for {name}, {clause}"
            for name, own in each.items()
            for clause in own
            if clause not in common
        ),
        *(
            clause.replace(" is ", " in each mode is ", 1) if clause == first[0] else clause
            for clause in common
        ),
    ]


def _of_pass_fail(result: PassFail) -> Iterator[str]:
    which = "units" if result.tally.independent == result.tally.units else "batches"
    yield f"the {which} that were tested are independent, and a fair sample of service"
    yield f"the number of {which} was settled before the tests, and no failure was left out"
    yield "a part that withstands the test would withstand service at that level or a lower one"


def knowledge_clauses(result: Fitted) -> list[str]:
    """What is taken as known. The two parts of a normal-gamma prior make one clause."""
    if isinstance(result, WeakestLink):
        each = result.fits.items()
        return [f"for {name}, {clause}" for name, fit in each for clause in knowledge_clauses(fit)]
    return list(dict.fromkeys(clause_of(result, statement) for statement in knowledge_of(result)))


def _titles(components: list[Component]) -> list[str]:
    return [family_words(title) for title in dict.fromkeys(c.title for c in components)]


def _margin_clause(result: Result, role: str) -> str:
    if not result.is_parametric:
        return f"the {role} takes only the values that were measured"
    rivals = [getattr(model, role) for model in result.models]
    first, are_alike = rivals[0], all(rival == rivals[0] for rival in rivals)
    if are_alike and not first.free and first.plain is first:
        word = "service life" if known_noun(result, role) == "service life" else role
        return f"the {word} is as specified ({member_words(first.build({}))})"
    families = listed(_titles(rivals), "or")
    stated = {statement.name for statement in knowledge_of(result)}
    constants = {k: x for k, x in first.stated_values.items() if first.full(k) not in stated}
    if are_alike and constants:
        families += f" with {listed(f'{name} {x:.9g}' for name, x in constants.items())}"
    return f"the {result.word_for(role)} is {families}, even far out in its tail"


def _structure_clauses(result: Result, role: str, event: Event) -> Iterator[str]:
    for _, margin in result.scope.regressions:
        for prefix, formula in margin.formulas.items() if margin.role == role else ():
            word = result.word_for(role)
            what = f"the median {word}" if prefix == "by" else f"the spread of the {word}"
            if all(map(result.scope.is_labelled, margin.covariates)):
                yield f"{what} depends on {formula}, and on nothing else that changes in service"
            else:
                yield f"{what} changes in step with {formula}, even beyond the conditions tested"
    if role not in result.scope.batches:
        return
    yield f"the effects of the {role}'s batches are normal, and those tested were a fair sample"
    if role == "strength" and event.k > 1:
        yield "all the parts share one batch"
    if role == "stress" and event.order != ONE_PAIR:
        yield "all the loads share one batch"


def _dependence_clause(result: Result) -> str:
    copulas = [model.copula for model in result.models]
    if all(copula.family is Independence for copula in copulas):
        clause = "stress and strength are independent"
        return clause if result.problem.has_pairs else f"{clause}, which these data cannot show"
    titles = _titles(copulas)
    kind = f"one of {len(titles)} copulas" if len(titles) > 1 else f"the {titles[0]} copula"
    return f"their dependence follows {kind}"


def _event_clauses(result: Result, event: Event) -> Iterator[str]:
    if event.order != ONE_PAIR:
        yield "loads do not weaken a part that survives them, and are independent of each other"
        if any(model.copula.family is not Independence for model in result.models):
            yield "a part's strength is tied to that one load, as it is in a measured pair"
    elif event.proof is not None:
        yield "loads do not weaken a part that survives them"
    if event.k > 1:
        yield "a part that fails passes no load to the others"


def limit_words(source: Source, role: str, p: float) -> str:
    """What is true of the quantile with the share ``p`` below it, such as "90% last longer"."""
    if role == "stress":
        return f"{percent(p, exact=True)} are lower"
    return f"{percent(complement(p), exact=True)} {exceeding_words(source)}"


def bound_text(lower: Estimate, rare: bool, met: bool = True) -> str:
    """R's lower bound or, for a rare failure, the same bound on the failure probability."""
    kind = f"{interval_name(lower)} bound"
    if not rare or lower.complements is None:
        reach = "is at least" if met else "may be as low as"
        return f"R {reach} {number_texts(lower)[1]} ({kind})"
    reach = "is at most" if met else "may be as high as"
    return f"the failure probability {reach} {number_text(lower.complements[1])} ({kind})"


def specified_words(result: Result, component: Component) -> str:
    name, margin = known_noun(result, component.role), component.build({})
    if isinstance(margin, Constant):
        return f"a constant {name} of {result.given_value(float(margin.value))}"
    words = f"a {name} that is {member_words(margin)}"
    return f"{words}, in {result.data.units}" if result.data.units else words


def goal_concerns(goal: Goal) -> Iterator[Concern]:
    """The signs that a target or a confidence was meant as a risk."""
    target, confidence = goal.target, goal.confidence
    if target < _LIKELY_A_COMPLEMENT:
        advice = "If it is the failure probability that you allow, use"
        yield Concern(
            "low_target",
            f"The target is for R, so {given_text(target)} allows a part to fail more often "
            "than not.",
            f"{advice} target={given_text(complement(target))}.",
            f"{advice} --target-failure {given_text(target)}.",
        )
    if confidence < _LIKELY_A_COMPLEMENT:
        yield Concern(
            "low_confidence",
            f"A confidence of {given_text(confidence)} passes a design that most likely misses "
            "its target.",
            f"If that is the risk that you accept, give {given_text(complement(confidence))}.",
        )
