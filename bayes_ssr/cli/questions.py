"""Flags that ask more of a fit than R for one part."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from bayes_ssr.cli.options import SHARE
from bayes_ssr.cli.output import records
from bayes_ssr.ground.errors import InputError

if TYPE_CHECKING:
    from bayes_ssr.front.model import Fit
    from bayes_ssr.probability.events import Event


@Parameter(name="*", group="Questions")
@dataclass(kw_only=True)
class Questions:
    """What to ask.

    Args:
        loads: Ask about the largest of this many loads.
        system: Ask about a system, such as 3/5 for at least 3 of 5 parts under one stress.
        proof: Ask about parts that have survived this proof load.
        required_proof: Also give the proof load that meets --target.
        quantile: Also give this quantile of the strength, with its lower bound: 0.1 is B-basis.
            If only the stress was measured, it is of that, with its upper bound.
        plan: Also give the chance that so many more tests will show --target, such as 10 30.
    """

    loads: int | None = None
    system: str | None = None
    proof: float | None = None
    required_proof: bool = False
    quantile: Annotated[float | None, SHARE] = None
    plan: Annotated[list[int] | None, Parameter(consume_multiple=True)] = None

    def event(self, method: str, target: float | None) -> "Event":
        """What R is asked about. It also refuses what could not be answered later."""
        from bayes_ssr.ground.arguments import proportion, whole_number
        from bayes_ssr.probability.events import System, event_of
        from bayes_ssr.probability.ordered import Maximum
        from bayes_ssr.views.plans import plan_sizes

        if (self.plan or self.required_proof) and target is None:
            raise InputError("--plan and --required-proof need a --target.")
        if self.plan and method != "bayes":
            raise InputError("--plan needs a posterior. Leave --method out.")
        if self.plan:
            plan_sizes(self.plan)
        if self.quantile is not None:
            proportion("--quantile", self.quantile)
        order = None if self.loads is None else Maximum(whole_number("--loads", self.loads))
        if not (parts := re.fullmatch(r"\s*(\d{1,30})\s*/\s*(\d{1,30})\s*", self.system or "1/1")):
            raise InputError(f"Write --system as 3/5, for 3 of 5 parts, not {self.system!r}.")
        return event_of(System(int(parts[1]), int(parts[2]), order), self.proof)

    def answers(
        self, fit: "Fit", event: "Event", level: float, target: float | None, confidence: float
    ) -> tuple[dict[str, Any], list[str]]:
        """The further answers, for JSON and as lines of text."""
        from bayes_ssr.front.model import BayesianFit
        from bayes_ssr.ground.digits import number_text
        from bayes_ssr.results.reach import least_spread
        from bayes_ssr.views import plans

        plain: dict[str, Any] = {}
        lines = []
        if self.quantile is not None:
            of_stress = fit.result.problem.is_specified("strength")
            role, side = ("stress", "upper") if of_stress else ("strength", "lower")
            found = fit.quantile(role, self.quantile, level, side=side)
            plain["quantile"] = found.to_dict()
            lines.append(str(found))
        if self.proof is not None and target is None:
            plain["proof_loss"] = (loss := fit.proof_loss(self.proof, level)).to_dict()
            lines.append(str(loss))
        if self.required_proof and target is not None:
            load = plain["required_proof"] = fit.required_proof(
                target, confidence, of=event._replace(proof=None)
            )
            shown = number_text(load, 5, least_spread(fit.result) / 10)
            lines.append(
                f"A proof load of {shown} meets the target. {fit.proof_loss(load, level)}"
                if load
                else "The target is met with no proof load."
            )
        if self.plan and target is not None and isinstance(fit, BayesianFit):
            table = fit.plan(target, confidence, self.plan, of=event)
            fit.warnings.extend(
                plans.plan_concerns(plans.plan_of(fit.result, target, confidence, event, None))
            )
            plain["plan"] = records(table.reset_index())
            lines += [
                f"{row.Index} more tests will show it with probability "
                f"{row.assurance:.2f} ± {row.assurance_se:.2f}."
                for row in table.itertuples()
            ]
        return plain, lines
