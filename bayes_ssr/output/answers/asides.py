"""What is said beside any answer: what it owes to stated knowledge, caution, batches and modes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_ssr.output.answers.about_r import ONLY_WITH_USUAL_TAILS, hangs_on_free_tails
from bayes_ssr.output.answers.wording import (
    Standing,
    Wording,
    any_was_asked,
    flattened,
    wordings_of,
)
from bayes_ssr.output.flags import with_flags
from bayes_ssr.output.phrases import knowledge_clauses
from bayes_ssr.questions.asking import Answer
from bayes_ssr.questions.catalogue import Assumed, Caution, Knowledge, WhatIf, WorstFamily
from bayes_ssr.questions.conditions import BatchShares, ConditionsNeeded
from bayes_ssr.questions.modes import WEAKEST_PARTS, ModeShares
from bayes_ssr.results.fitting import informed_fits
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.weakest import Fitted, WeakestLink
from bayes_ssr.utils.errors import Reader
from bayes_ssr.utils.words import family_words, listed, percent


class _Aside[S: Source, A: Answer](Wording[S, A]):
    def standing(self) -> Standing:
        return "aside"

    def clauses_of(self, other: WhatIf) -> list[str]:
        """What another source makes of the answers that are shown."""
        was_asked = any_was_asked(wordings_of(self.source, self.asked, self.beside))
        return [
            clause
            for wording in wordings_of(other.source, self.asked, other.answers)
            if wording.standing() == "asked" or not was_asked
            for clause in wording.clauses()
        ]

    def plain_of(self, other: WhatIf) -> dict[str, Any]:
        wordings = wordings_of(other.source, self.asked, other.answers)
        return {key: x for wording in wordings for key, x in wording.plain_in_brief().items()}


class KnowledgeWording(_Aside[Source, Knowledge], answer=Knowledge):
    def sentences(self, reader: Reader) -> Iterator[str]:
        found = self.answer
        if isinstance(self.source, Result):
            assumed = listed(knowledge_clauses(self.source))
        else:
            fits = informed_fits(self.source).items()
            each = (f"for {name}, {listed(knowledge_clauses(fit))}" for name, fit in fits)
            assumed = "; and that ".join(each)
        sentence = f"It assumes that {assumed}."
        if found.matters and found.without is None:
            sentence += " Without that, these data give no answer."
        if found.without is not None and (clauses := self.clauses_of(found.without)):
            sentence += f" Without that, {listed(clauses)}."
        for role, posterior in found.conjugate.items():
            numbers = listed(f"{name} {x:.5g}" for name, x in posterior._asdict().items())
            sentence += f" The {role}'s posterior is normal-gamma, with {numbers}."
        yield sentence

    def plain(self) -> dict[str, Any]:
        found = self.answer
        assumed = {name: list(map(_plain_statement, own)) for name, own in found.assumed.items()}
        plain: dict[str, Any] = {"assumed": assumed.get("", assumed)}
        if found.matters:
            plain["without"] = found.without and self.plain_of(found.without)
        plain |= {f"{role}_posterior": x._asdict() for role, x in found.conjugate.items()}
        return {"knowledge": plain}

    def columns(self) -> dict[str, Any]:
        without = self.plain()["knowledge"].get("without") or {}
        if "lower_bound" in without:
            without["reliability_bound"] = without["lower_bound"]
        return flattened("without_knowledge", without)


def _plain_statement(assumed: Assumed) -> dict[str, Any]:
    statement = assumed.statement
    plain: dict[str, Any] = {"name": statement.name}
    if statement.prior is None:
        plain["fixed"] = statement.value
    else:
        plain["range" if statement.is_range else "prior"] = statement.prior.as_given()
    if assumed.weight is not None:
        plain["weight"] = assumed.weight
    if assumed.conflicts is not None:
        plain |= {"from_data": assumed.from_data, "conflict": assumed.conflicts}
    return plain


class _CautionWording(_Aside[Source, Caution], answer=Caution):
    def sentences(self, reader: Reader) -> Iterator[str]:
        worst = self.answer.asked
        if worst is None or not (clauses := self.clauses_of(worst.without)):
            return
        name = family_words(worst.title)
        which = worst.variable or f"the {self.source.word_for(worst.role)}"
        if hangs_on_free_tails(self.beside):  # The verdict leaves that to this sentence.
            start = f"The target is {ONLY_WITH_USUAL_TAILS}: if you can rule a heavier one out"
        elif worst.is_free_tail:
            start = f"A heavy tail ({name}) of {which} sets the bound: if you can rule those out"
        elif worst.role == "copula":
            start = f"The {name} copula sets the bound: if you can rule it out"
        else:
            start = f"The {name} family sets the bound: if you can rule it out for {which}"
        advice = _how_to_rule_out(worst, reader, isinstance(self.source, WeakestLink))
        how = "" if reader == "reviewer" else f" ({advice})"
        yield f"{start}{how}, {listed(clauses)}."

    def plain(self) -> dict[str, Any]:
        if (worst := self.answer.usual) is None:
            return {}
        plain = {
            "role": worst.role,
            "family": worst.title,
            "ruled_out": worst.ruled_out,
            "without": self.plain_of(worst.without),
            "variable": worst.variable or None,
        }
        return {"caution": plain}


def _how_to_rule_out(worst: WorstFamily, reader: Reader, is_of_a_mode: bool) -> str:
    if reader == "python":
        return 'tails="usual"' if worst.is_free_tail else f"name the others in {worst.role}="
    if worst.variable and not is_of_a_mode:
        return "say so in that variable's table"
    if worst.is_free_tail:
        return "--tails usual"
    flag = "--copula" if worst.role == "copula" else f"--{worst.role}-margin"
    return f"name the others in {flag}"


class _BatchSharesWording(_Aside[Result, BatchShares], answer=BatchShares):
    def uses(self) -> Sequence[str]:
        return ("level",)

    def sentences(self, reader: Reader) -> Iterator[str]:
        level, parts = percent(self.asked.level, exact=True), self.asked.event.k
        for role, share in self.answer.by_role.items():
            sentence = (
                f"Batches account for {share.value:.0%} of the {role}'s variance "
                f"({level} interval {share.lower:.0%} to {share.upper:.0%})."
            )
            if parts > 1 and role == "strength":
                sentence += f" The {parts} parts share one batch."
            yield sentence

    def plain(self) -> dict[str, Any]:
        return {"batch_share": {role: x.to_dict() for role, x in self.answer.by_role.items()}}


class ModeSharesWording(_Aside[WeakestLink[Any], ModeShares], answer=ModeShares):
    def uses(self) -> Sequence[str]:
        return ("level",)

    def sentences(self, reader: Reader) -> Iterator[str]:
        shares = self.answer.by_name
        if len(shares) < 2:
            return
        sentence = "The modes are taken as independent, which the tests cannot show."
        if not any(np.isnan(own.share) for own in shares.values()):
            ranked = sorted(shares.items(), key=lambda item: -item[1].share)
            each = (
                f"{x.share:.0%} for {name} ({x.lower:.0%} to {x.upper:.0%})" for name, x in ranked
            )
            which = "the failures in service"
            if self.source.sole_role:
                which = f"the first {percent(WEAKEST_PARTS)} of parts to fail"
            level = percent(self.asked.level, exact=True)
            sentence = f"The share of {which} is {listed(each)}, with {level} intervals. {sentence}"
        yield sentence

    def plain(self) -> dict[str, Any]:
        return {"shares": {name: own._asdict() for name, own in self.answer.by_name.items()}}

    def columns(self) -> dict[str, Any]:
        return {f"share_{name}": own.share for name, own in self.answer.by_name.items()}


class _ConditionsNeededWording(Wording[Fitted, ConditionsNeeded], answer=ConditionsNeeded):
    def uses(self) -> Sequence[str]:
        return ("level",)

    def title(self) -> str:
        return "The effects of conditions"

    def question(self) -> str:
        return "How do the conditions change the values?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        each = self.answer.covariates.items()
        clauses = (f"the {role} depends on {listed(titles)}" for role, titles in each)
        example = self.source.scope.example()
        remedy = {
            "python": f" For an answer, use {example}.",
            "command": f" For an answer, add {with_flags(example)}.",
        }
        yield f"In this fit, {', and '.join(clauses)}.{remedy.get(reader, '')}"

    def plain(self) -> dict[str, Any]:
        return {}
