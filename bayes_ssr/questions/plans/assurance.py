"""A table of assurance, by the number of further tests."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.probability.reliability.events import Event
from bayes_ssr.questions.plans.batches import batch_size, batch_successes
from bayes_ssr.questions.plans.simulation import Plan
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.utils.arguments import Seed, generator, proportion, whole_number
from bayes_ssr.utils.errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd

SIMULATIONS = 200
_MOST_TESTS = 100_000


def plan_of(
    posterior: Posterior, target: float, confidence: float, event: Event, role: str | None
) -> Plan:
    posterior.failures_at_hand()  # It refuses a fit that has no R.
    if role not in (None, *ROLES):
        raise unknown_name("role", role, ROLES)
    measured = tuple(
        r for r in ROLES if role in (None, r) and not posterior.problem.is_specified(r)
    )
    if not measured:
        raise InputError(f"The {role} is specified, so more tests of it would show nothing.")
    return Plan(
        posterior,
        measured,
        proportion("target", target),
        proportion("confidence", confidence),
        event,
    )


def plan_sizes(sizes: int | Iterable[int]) -> list[int]:
    given = sizes if isinstance(sizes, Iterable) else [sizes]
    listed = sorted({whole_number("each of a plan's sizes", n, 1, _MOST_TESTS) for n in given})
    if not listed:
        raise InputError("Give the numbers of further tests, as in sizes=[10, 30].")
    return listed


def assurance(
    plan: Plan, sizes: int | Iterable[int], simulations: int, seed: Seed, shown: bool
) -> "pd.DataFrame":
    import pandas as pd

    listed = plan_sizes(sizes)
    count = whole_number("simulations", simulations, 10, 100_000)
    rng = generator(plan.posterior.seed if seed is None else seed)
    more = {}
    if batched := plan.posterior.model.batched:
        successes, same = batch_successes(plan, listed, count, rng, shown).sum(axis=1)
        new = -(-np.array(listed) // batch_size(plan, batched[0].role))
        more = {"new_batches": new, "assurance_same_batches": same / count}
    else:
        successes = plan.successes(listed, count, rng, shown).sum(axis=0)
    # With half a success and half a failure added, so that 0 of 200 has an error too.
    share = (successes + 0.5) / (count + 1)
    columns = {"assurance": successes / count, "assurance_se": np.sqrt(share * (1 - share) / count)}
    limit = plan.posterior.probability_of_meeting(plan.target, plan.event)
    return pd.DataFrame(columns | {"limit": limit} | more, index=pd.Index(listed, name="size"))


def plan_concerns(plan: Plan) -> Iterator[str]:
    problem = plan.posterior.problem
    if (limit := plan.posterior.probability_of_meeting(plan.target, plan.event)) < 0.5:
        yield (
            f"No number of tests is likely to show it: the probability that R meets the target at "
            f"all is {limit:.2g}. Change the design: see required_factor and required_proof."
        )
    if problem.pattern.intervals or problem.pattern.windows:
        yield "The further tests are taken to be exact and untruncated. Coarser ones show less."
