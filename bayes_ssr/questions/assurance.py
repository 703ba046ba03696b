"""A table of assurance, by the number of further tests."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.questions.asking import MOST_TESTS, Asked, Goal
from bayes_ssr.questions.plan_batches import batch_size, batch_successes
from bayes_ssr.questions.plan_simulation import Plan
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.arguments import Seed, generator, whole_number
from bayes_ssr.utils.errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd

SIMULATIONS = 200


def plan_of(posterior: Posterior, goal: Goal, role: str | None) -> Plan:
    posterior.require_priors("A plan")
    posterior.failures_at_hand()  # It refuses a fit that has no R.
    if role not in (None, *ROLES):
        raise unknown_name("role", role, ROLES)
    wanted = ROLES if role is None else [role]
    measured = tuple(own for own in wanted if not posterior.problem.is_specified(own))
    if not measured:
        raise InputError(f"The {role} is specified, so more tests of it would show nothing.")
    return Plan(posterior, measured, goal)


class Assurance(NamedTuple):
    """The chance that further tests will show the target.

    Attributes:
        table: A row for each number of tests, as ``BayesianFit.plan`` gives it.
        understated: For each row, the most by which the chance may be too low.
        was_truncated: Whether the tests so far were truncated, which the further ones are not.
    """

    table: "pd.DataFrame"
    understated: np.ndarray
    was_truncated: bool


def assurance_of(
    plan: Plan, sizes: int | Iterable[int], simulations: int, seed: Seed, shown: bool
) -> Assurance:
    import pandas as pd

    given = sizes if isinstance(sizes, Iterable) else [sizes]
    sizes = sorted({whole_number("each of a plan's sizes", n, 1, MOST_TESTS) for n in given})
    if not sizes:
        raise InputError("Give the numbers of further tests, as in sizes=[10, 30].")
    count = whole_number("simulations", simulations, 10, 100_000)
    rng, of_batches = generator(plan.posterior.seed if seed is None else seed), {}
    understated = np.zeros(len(sizes))
    if roles := list(plan.posterior.scope.batches):
        found = batch_successes(plan, sizes, count, rng, shown)
        successes, with_same = found.shown.sum(axis=1)
        understated = found.understated_shares
        new_batches = -(-np.array(sizes) // batch_size(plan.posterior, roles[0]))
        of_batches = {"new_batches": new_batches, "assurance_same_batches": with_same / count}
    else:
        successes = plan.successes(sizes, count, rng, shown).sum(axis=0)
    # Half a success and half a failure are added, so that 0 of 200 has an error too.
    share = (successes + 0.5) / (count + 1)
    error = np.sqrt(share * (1 - share) / count)
    columns = {"assurance": successes / count, "assurance_se": error, "limit": plan.limit}
    table = pd.DataFrame(columns | of_batches, pd.Index(sizes, name="size"))
    was_truncated = any(map(plan.posterior.problem.rows.is_truncated, plan.roles))
    return Assurance(table, understated, was_truncated)


def asked_plan(result: Result, asked: Asked) -> Assurance | None:
    if "plan" not in asked.further or asked.goal is None:
        return None
    if isinstance(result, PassFail):
        raise result.no_posterior("A plan")
    if not isinstance(result, Posterior):
        raise InputError("A plan needs a posterior. Fit with method='bayes'.")
    plan = plan_of(result, asked.goal, None)
    return assurance_of(plan, asked.further["plan"], SIMULATIONS, None, shown=True)
