"""What the data say of each batch, and the data brought to one set of conditions."""

from collections.abc import Mapping

import numpy as np

from bayes_ssr.data.data import Data, data_of
from bayes_ssr.data.observations import Label, Sample
from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.modelling.likelihood.total import Likelihood
from bayes_ssr.modelling.model.regression import brought, moved_rows
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.normal_means import Peak, log_mean, weighted_scores
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.margins.regression import MarginalOverBatches, ShiftedByPredictor

_AT_A_TIME = 500


def _by_batch(problem: Problem, params: Mapping[str, Value], each: Value) -> list[Value]:
    likelihood, flat = Likelihood(problem.rows), {k: np.ravel(v) for k, v in params.items()}
    found = []
    for i in range(0, max(map(len, flat.values())), _AT_A_TIME):
        own = {name: x[i : i + _AT_A_TIME, None] for name, x in flat.items()}
        found.append(each(*likelihood.integrand(problem.model.modelled(own))))
    return found


@quiet
def batch_scores(
    problem: Problem, params: Mapping[str, Value], rng: np.random.Generator | None = None
) -> Peak:
    """By parameter set and batch: the score's mean, or with ``rng`` a draw of it, and its sd."""

    def each(f: Value, start: Peak) -> Peak:
        return weighted_scores(f, start, rng and rng.random(start.centre.shape))

    return Peak(*np.concatenate(_by_batch(problem, params, each), axis=1))


@quiet
def batch_log_likelihoods(problem: Problem, params: Mapping[str, Value]) -> np.ndarray:
    return np.vstack(_by_batch(problem, params, log_mean))


@quiet
def adjusted_rows(problem: Problem, params: Mapping[str, Value], seed: int | None = None) -> Rows:
    """At the model's stated conditions or, given a seed, as residuals: at average conditions, and
    without the batches' effects. Those are drawn, since their estimates would leave too little.
    """
    rows = adjusted = problem.rows
    for c in problem.model.conditioned:
        varying, stated = c.modelled(params), c.build(params)
        own = varying.given(rows.terms_of(c.role))
        if c.batched and (seed is not None or c.batch):
            scores = batch_scores(problem, params, np.random.default_rng(seed or 0)).centre
            own = own.further(varying.between * scores[0, rows.batches])
        if seed is None:
            to = stated.within if isinstance(stated, MarginalOverBatches) else stated
            assert isinstance(to, ShiftedByPredictor)
            adjusted = brought(adjusted, c.role, own, to)
        else:
            adjusted = moved_rows(adjusted, c.role, own.to_base)
    return adjusted._replace(circumstances=None)


def as_data(rows: Rows, like: Data) -> Data:
    """A row of these data for each of these."""
    roles = [role for role in ROLES if rows.having(role).units]
    samples = {
        role: Sample(
            Label(role, role, None), *rows.range_of(role), *rows.window_of(role), rows.counts, {}
        )
        for role in roles
    }
    return data_of(samples, len(roles) == 2, names=like.names, units=like.units)
