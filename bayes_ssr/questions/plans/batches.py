"""Assurance when parts come in batches: from new batches, or from more parts of those tested.

Tests of one batch are not independent, so they cannot be counted in cells. Each programme reweights
a few draws by its exact likelihood.
"""

from collections.abc import Sequence

import numpy as np

from bayes_ssr.data.covariates import Columns
from bayes_ssr.data.data import Data
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.importance.weighted import Weighted
from bayes_ssr.modelling.data_checks import rows_of, usable_rows
from bayes_ssr.modelling.likelihood.total import Likelihood, possible
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.numerics.special import quiet
from bayes_ssr.questions.plans.simulation import NO_TESTS, Plan
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.progress import Progress

_POOL, _EACH_WAY = Settings(draws=8000, chains=1), 250
_MANY_MODELS = 40


def batch_size(plan: Plan, role: str) -> int:
    """The size of a new batch, which is the median of those tested."""
    rows = plan.posterior.problem.rows.having(role)
    sizes = np.bincount(rows.batches, rows.weights)
    return max(round(np.median(sizes[sizes > 0])), 1)


def _balanced(plan: Plan, rng: np.random.Generator) -> tuple[Posterior, Weighted]:
    """A small pool, and whether each of its draws meets the target, with its weight.

    A verdict weighs the draws that miss against those that meet, so the pool has as many of each.
    """
    pool = plan.refitted(plan.members, NO_TESTS, _POOL, rng)
    meets = plan.meets(pool)
    sides = [side for side in (np.flatnonzero(meets), np.flatnonzero(~meets)) if len(side)]
    kept = np.hstack([side[:_EACH_WAY] for side in sides])
    sizes = np.array([len(side) for side in sides])
    taken = np.minimum(sizes, _EACH_WAY)
    weights = np.repeat(sizes / taken, taken)
    return pool.subset(kept), Weighted(meets[kept], np.log(weights))


def _log_likelihoods(pool: Posterior, data: Data) -> np.ndarray:
    found = np.empty(pool.settings.total)
    for member, at, values in pool.by_member():
        model, rows = member.problem.model, rows_of(data, member.problem.positive)
        families = model.modelled({name: x[:, None] for name, x in values.items()})
        found[at] = Likelihood(usable_rows(model.margins, rows))(families, rough=True)
    return possible(found)


def _programme(
    plan: Plan, draw: int, size: int, same: bool, rng: np.random.Generator
) -> tuple[np.ndarray, Columns]:
    """Tests and their batches, if this draw is the truth: in the ``same`` batches, or new ones."""
    posterior, labels = plan.posterior, {}
    values = {name: x[0] for name, x in posterior.flat(np.array([draw])).items()}
    problem = posterior.members[values["model_index"]].problem
    joint = problem.model.parts(values)
    for role, numbers in posterior.data.observations.batches.items():
        if same:
            at, names = np.arange(size) % len(numbers), list(numbers)
            scores = batch_scores(problem, values, rng).centre[0, list(numbers.values())]
        else:
            at = np.arange(size) // batch_size(plan, role)
            names = [f"further batch {k} of a plan" for k in range(at[-1] + 1)]
            scores = rng.standard_normal(len(names))
        joint, labels[role] = joint.in_batch(role, scores[at]), np.array(names)[at]
    return joint.draw(rng, (size,)), labels


@quiet
def batch_successes(
    plan: Plan, sizes: Sequence[int], simulations: int, rng: np.random.Generator, shown: bool
) -> np.ndarray:
    """Whether each programme shows the goal, of shape (new or same batches, programme, size)."""
    if plan.posterior.scope.tested_batches:
        raise InputError("A plan is for new batches. Ask the fit itself, and not in_batch.")
    found = np.empty((2, simulations, len(sizes)), dtype=bool)
    with Progress(shown) as progress:
        stage = f"Simulating {2 * simulations} test programmes"
        if len(plan.members) > _MANY_MODELS:
            stage += " (slow over so many models: one named model is far quicker)"
        progress.announce(stage)
        pool, meets = _balanced(plan, rng)
        before = meets.log_weights - _log_likelihoods(pool, pool.data)
        for i, draw in enumerate(plan.truths(simulations, rng)):
            for same in (False, True):
                tests, labels = _programme(plan, draw, max(sizes), same, rng)
                for j, size in enumerate(sizes):
                    logs = before + _log_likelihoods(pool, plan.with_tests(tests[:size], labels))
                    weighted = Weighted(meets.points, possible(logs))
                    found[int(same), i, j] = plan.shows(pool, weighted, tests[:size], rng, labels)
            progress.advance((i + 1) / simulations)
    return found
