"""Flags that say what to ask of a fit."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from bayes_ssr.cli.groups import EVERYDAY, QUESTIONS
from bayes_ssr.cli.options import SEVERAL, SHARE
from bayes_ssr.utils.errors import InputError

if TYPE_CHECKING:
    from bayes_ssr.output.report.answers import Asked


@Parameter(name="*", group=QUESTIONS.group)
@dataclass(kw_only=True)
class Questions:
    """What to ask.

    Args:
        target: A value that R must reach, such as 0.999 or 99.9%.
        target_failure: The same as a failure probability that must not be passed, such as 1e-4.
        confidence: How sure of the target you must be.
        level: The probability of the printed intervals.
        loads: Ask about the largest of this many loads. An expected number need not be whole.
        system: Ask about a system, such as 3/5 for at least 3 of 5 parts under one stress.
        proof: Ask about parts that have survived this proof load.
        required_proof: Also give the proof load that meets --target.
        quantile: Also give this quantile of the strength, with its lower bound: 0.1 is B-basis.
            If only the stress was measured, it is of that, with its upper bound.
        plan: Also give the chance that so many more tests will show --target, such as 10 30.
        return_period: Give the stress that is exceeded once in so many, such as 50 100.
    """

    level: Annotated[float, SHARE] = 0.95
    target: Annotated[float | None, SHARE, EVERYDAY] = None
    target_failure: Annotated[float | None, SHARE, EVERYDAY] = None
    confidence: Annotated[float, SHARE] = 0.95
    loads: float | None = None
    system: str | None = None
    proof: float | None = None
    required_proof: bool = False
    quantile: Annotated[float | None, SHARE] = None
    plan: Annotated[list[int] | None, SEVERAL] = None
    return_period: Annotated[list[float] | None, SEVERAL] = None

    def asked(self, method: str) -> "Asked":
        from bayes_ssr.output.report.answers import Asked
        from bayes_ssr.probability.reliability.events import System, event_of
        from bayes_ssr.probability.reliability.ordered_stresses import Maximum

        if self.plan and method != "bayes":
            raise InputError("--plan needs a posterior. Leave --method out.")
        if self.loads is not None and not 0.05 <= self.loads <= 1e30:
            raise InputError("--loads is too large or too small: it must lie from 0.05 to 1e30.")
        order = None if self.loads is None else Maximum(self.loads)
        if not (parts := re.fullmatch(r"\s*(\d{1,30})\s*/\s*(\d{1,30})\s*", self.system or "1/1")):
            raise InputError(f"Write --system as 3/5, for 3 of 5 parts, not {self.system!r}.")
        return Asked(
            event_of(System(int(parts[1]), int(parts[2]), order), self.proof),
            self._target(),
            self.confidence,
            self.level,
            self.quantile,
            self.return_period or (),
            self.plan or (),
            self.required_proof,
        )

    def _target(self) -> float | None:
        from bayes_ssr.utils.arguments import proportion
        from bayes_ssr.utils.digits import complement

        if self.target_failure is None:
            return self.target
        if self.target is not None:
            raise InputError("Give --target or --target-failure, not both.")
        if proportion("--target-failure", self.target_failure) < 1e-15:
            raise InputError("--target-failure must be at least 1e-15, or R cannot be told from 1.")
        return complement(self.target_failure)
