"""What would meet a target, in words: a design value, a proof load, or further tests."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bayes_ssr.output.answers.wording import GOAL, InCommon, Wording
from bayes_ssr.output.phrases import goal_concerns, known_noun, subject
from bayes_ssr.questions.asking import Goal
from bayes_ssr.questions.assurance import Assurance
from bayes_ssr.questions.demonstration import Demonstration
from bayes_ssr.questions.design import DesignValue, Destroyed, RequiredProof, designed_role
from bayes_ssr.results.estimate import Estimate, number_texts
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.weakest import Fitted
from bayes_ssr.utils.errors import Concern, Reader
from bayes_ssr.utils.words import capitalised, complement, counted, given_text, listed, percent


def design_text(result: Fitted, found: Estimate) -> str:
    """A design value, which is the one bound of this estimate, as the start of a sentence."""
    value = result.bound_text(found)
    if designed_role(result) == "stress":
        is_life = result.word_for("strength") == "life"
        use = "be kept in service for" if is_life else "carry a load of"
        return f"These parts may {use} up to {value}"
    return f"The strength needs to be at least {value}"


class _DesignValueWording(Wording[Fitted, DesignValue], answer=DesignValue):
    @property
    def goal(self) -> Goal:
        assert self.asked.goal is not None
        return self.asked.goal

    @property
    def _name(self) -> str:
        if self.source.sole_role == "stress":
            return "required strength"
        return f"allowable {known_noun(self.source, 'stress')}"

    @property
    def _purpose(self) -> str:
        return (
            f"for {subject(self.goal.event, self.source)} to have {self.goal.text} with "
            f"{percent(self.goal.confidence, exact=True)} confidence"
        )

    def uses(self) -> Sequence[str]:
        return GOAL

    def concerns(self) -> Iterable[Concern]:
        return goal_concerns(self.goal)

    def title(self) -> str:
        return capitalised(self._name)

    def question(self) -> str:
        return f"What is the {self._name}, {self._purpose}?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        yield f"{design_text(self.source, self.answer.estimate)}, {self._purpose}."

    def plain(self) -> dict[str, Any]:
        found = self.answer.estimate
        return {"design_value": float(getattr(found, found.side))}

    def cells(self) -> dict[str, str]:
        return {self._name: self.source.bound_text(self.answer.estimate, unit=False)}

    def caption(self, common: InCommon) -> str:
        return f"The {self._name}{common.units}{common.scope}, {self._purpose}."

    def clauses(self) -> Iterator[str]:
        yield f"the {self._name} would be {self.source.bound_text(self.answer.estimate)}"


class _DestroyedWording(Wording[Fitted, Destroyed], answer=Destroyed):
    @property
    def _load(self) -> str:
        assert self.asked.event.proof is not None
        return f"a proof load of {self.source.given_value(self.asked.event.proof)}"

    def uses(self) -> Sequence[str]:
        return ("proof", "level")

    def title(self) -> str:
        return "Parts lost in a proof test"

    def question(self) -> str:
        return f"What share of the parts does {self._load} destroy?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        yield f"{self.answer.share}."

    def plain(self) -> dict[str, Any]:
        return {"proof_loss": self.answer.share.to_dict()}

    def cells(self) -> dict[str, str]:
        return dict(zip(("destroyed", "from", "to"), number_texts(self.answer.share), strict=True))

    def caption(self, common: InCommon) -> str:
        level = percent(self.asked.level, exact=True)
        return f"The share that {self._load} destroys{common.scope}, with its {level} interval."

    def clauses(self) -> Iterator[str]:
        yield f"the proof would destroy at most {percent(self.answer.share.upper)} of the parts"


class _RequiredProofWording(Wording[Fitted, RequiredProof], answer=RequiredProof):
    def uses(self) -> Sequence[str]:
        return ("required_proof",)

    def title(self) -> str:
        return "Required proof load"

    def question(self) -> str:
        return "What proof load would meet the target?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        load, loss = self.answer
        if loss is None:
            yield "The fit's bound meets the target with no proof load."
        else:
            yield (
                f"A proof load of {self.source.value_text(load)} would meet the target. It would "
                f"destroy about {percent(loss.value)} of the parts, and at most "
                f"{percent(loss.upper)}."
            )

    def plain(self) -> dict[str, Any]:
        return {"required_proof": self.answer.load}

    def cells(self) -> dict[str, str]:
        load, loss = self.answer
        if loss is None:
            return {"proof load": "none needed"}
        return {
            "proof load": self.source.value_text(load, unit=False),
            "destroys about": percent(loss.value),
            "at most": percent(loss.upper),
        }

    def caption(self, common: InCommon) -> str:
        return f"The proof load{common.units} that would meet the target{common.scope}."


def plan_concerns(found: Assurance) -> Iterator[Concern]:
    if (limit := found.table["limit"].iloc[0]) < 0.5:
        yield Concern(
            "unlikely_target",
            "No number of tests is likely to show it: the probability that R meets the target at "
            f"all is {limit:.2g}.",
            "Change the design: see required_factor and required_proof.",
            "Change the design, or see --required-proof.",
        )
    if found.was_truncated:
        yield Concern(
            "exact_further_tests",
            "The further tests are taken to be of the whole population. Tests that are truncated, "
            "as those so far were, may show less.",
        )
    if len(sizes := found.table.index[found.understated > 0.1]):
        yield Concern(
            "plan_beyond_the_draws",
            f"From {sizes[0]:,} more tests on, the chance may be too low, by up to "
            f"{found.understated.max():.1f}: so many would tell more than the fit's draws can "
            "resolve.",
            "Plan a smaller step, and plan again after it.",
        )


class _AssuranceWording(Wording[Posterior, Assurance], answer=Assurance):
    @property
    def _error(self) -> str:
        return f"about ±{max(self.answer.table['assurance_se'].max(), 0.01):.2f}"

    def uses(self) -> Sequence[str]:
        return ("plan",)

    def concerns(self) -> Iterable[Concern]:
        return plan_concerns(self.answer)

    def title(self) -> str:
        return "A plan of further tests"

    def question(self) -> str:
        return "Would more tests show it?"

    def sentences(self, reader: Reader) -> Iterator[str]:
        table, goal = self.answer.table, self.asked.goal
        assert goal is not None
        start = "The chance that more tests will show it"
        if self.source.probability_of_meeting(goal.target, goal.event) >= goal.confidence:
            start = (
                "The bound meets the target already. The chance that it still would after more "
                "tests"
            )
        chances = listed(f"{row.assurance:.2f} for {row.Index:,}" for row in table.itertuples())
        sentence = f"{start} is {chances} (each to {self._error})."
        if "new_batches" in table:
            same = listed(f"{chance:.2f}" for chance in table["assurance_same_batches"])
            sentence += f" That is with new batches. With more parts of those tested, it is {same}."
        yield sentence

    def plain(self) -> dict[str, Any]:
        return {"plan": self.answer.table.reset_index().to_dict(orient="records")}

    def cells(self) -> dict[str, str]:
        table = self.answer.table
        cells = {f"{size:,} more": f"{x:.2f}" for size, x in table["assurance"].items()}
        for size, chance in table.get("assurance_same_batches", {}).items():
            cells[f"{size:,} of the same batches"] = f"{chance:.2f}"
        return cells | {"error": self._error}

    def caption(self, common: InCommon) -> str:
        batches = ", of new batches," if "new_batches" in self.answer.table else ""
        return f"The chance that so many more tests{batches} will show the target{common.scope}."


# A pass/fail test that is yet to be made.


_BETTER = (2, 5, 10)
"""With no true R stated, the chance of passing is for parts that fail so many times less often."""


def _chances_of_passing(test: Demonstration, truths: Sequence[float]) -> dict[float, float]:
    usual = (complement(float(f"{complement(test.target) / k:.12g}")) for k in _BETTER)
    return {truth: test.chance_of_passing(test.units, truth) for truth in truths or usual}


def demonstration_lines(test: Demonstration, truths: Sequence[float]) -> Iterator[str]:
    where = "at the load, or for the life, of service"
    if test.overtest != 1:
        where = f"to {given_text(test.overtest)} times the load, or the life, of service"
    outcome = "none fails"
    if test.failures:
        outcome = f"at most {test.failures:,} {'fails' if test.failures == 1 else 'fail'}"
    yield (
        f"Test {counted(test.units, 'unit')} {where}. If {outcome}, that shows "
        f"{Goal(test.target).text} with {percent(test.confidence, exact=True)} confidence."
    )
    chances = _chances_of_passing(test, truths).items()
    each = (f"{percent(chance)} if the true R is {truth:.15g}" for truth, chance in chances)
    yield f"The chance of passing is {listed(each)}."
    shape = ""
    if test.overtest != 1 and test.shape is not None:
        way = "lower" if test.overtest > 1 else "higher"
        shape = (
            f" It also assumes a Weibull of shape {given_text(test.shape)}, and the same mode of "
            f"failure as in service. If the true shape is {way}, the test is too easy."
        )
    yield f"It assumes that the units are independent, and a fair sample of service.{shape}"


def plain_demonstration(test: Demonstration, truths: Sequence[float]) -> dict[str, Any]:
    chances = _chances_of_passing(test, truths).items()
    passing = [{"reliability": truth, "chance": chance} for truth, chance in chances]
    return {"n": test.units, **test._asdict(), "passing": passing}
