"""Assurance when parts come in batches: from new batches, or from more parts of those tested.

Each simulated programme is fitted afresh, since its new batches have effects of their own.
"""

from collections.abc import Sequence

import numpy as np

from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.ground.progress import Progress
from bayes_ssr.problem.adjusting import batch_scores
from bayes_ssr.results.planning import REFIT, Plan


def batch_size(plan: Plan, role: str) -> int:
    """That of a new batch: the median of those tested."""
    rows = plan.posterior.problem.rows.having(role)
    sizes = np.bincount(rows.batches, rows.weights)
    return max(round(np.median(sizes[sizes > 0])), 1)


@quiet
def batch_successes(
    plan: Plan, sizes: Sequence[int], simulations: int, rng: np.random.Generator, shown: bool
) -> np.ndarray:
    """Whether each programme shows the target, by size: with new batches, and with the same."""
    posterior, most = plan.posterior, max(sizes)
    if any(margin.batch for margin in posterior.model.batched):
        raise InputError("A plan is for new batches. Ask the fit itself, and not in_batch.")
    members = [member for member, _, _ in posterior.by_member()]
    found = np.empty((2, simulations, len(sizes)), dtype=bool)
    with Progress(shown) as progress:
        progress.announce(f"Simulating and fitting {found.size} test programmes")
        for i, draw in enumerate(plan.truths(simulations, rng)):
            values = {name: x[0] for name, x in posterior.flat(np.array([draw])).items()}
            problem = posterior.members[values["model_index"]].problem
            known = batch_scores(problem, values, rng).centre[0]
            for same in (0, 1):
                joint, labels = problem.model.parts(values), {}
                for role, numbers in posterior.data.observations.batches.items():
                    if same:
                        at = np.arange(most) % len(numbers)
                        names, scores = np.array(list(numbers)), known[list(numbers.values())]
                    else:
                        at = np.arange(most) // batch_size(plan, role)
                        names = np.array(
                            [f"further batch {k} of a plan" for k in range(at[-1] + 1)]
                        )
                        scores = rng.standard_normal(len(names))
                    labels[role] = names[at]
                    joint = joint.in_batch(role, scores[at])
                tests = joint.draw(rng, (most,))
                for j, size in enumerate(sizes):
                    own = {role: x[:size] for role, x in labels.items()}
                    refit = plan.refitted(members, tests[:size], REFIT, rng, own)
                    found[same, i, j] = plan.meets(refit).mean() >= plan.confidence
            progress.advance((i + 1) / simulations)
    return found
