"""Covariances on the optimiser's axes: observed information, and sandwiches."""

import math
from dataclasses import replace

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.inference.frequentist.estimators import margin_surfaces, surface_of
from bayes_ssr.inference.frequentist.surface import LikelihoodSurface
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.ranks import thinned
from bayes_ssr.numerics.optimisation import inverse_curvature, slopes
from bayes_ssr.numerics.xp import Value


def covariance(problem: Problem, method: str, working: dict[str, Value]) -> np.ndarray:
    """The covariance of the estimate ``working``, of shape (axes, axes).

    For maximum likelihood it is the inverse of the observed information. For the other methods it
    is the sum of the products of each row's influence on the estimates, which is the sandwich.
    """
    whole = surface_of(problem, method, problem.rows)
    t = whole.point_of(working)
    if not len(t):
        return np.zeros((0, 0))
    hessian, steps = _curvature(whole, t)
    # A summary has no single values whose scores could differ from the model's.
    if method == "mle" or problem.data.observations.summarised:
        return inverse_curvature(hessian)
    if method == "sp":
        influence = inverse_curvature(hessian) @ rank_scores(whole, t, steps)
        return np.asarray(influence @ influence.T)

    # The first stage fits each margin by itself.
    names = list(whole.axes)
    influence = np.zeros((len(t), len(problem.rows.values)))  # (axes, rows)
    first: list[int] = []
    for margin in margin_surfaces(problem, problem.rows):
        if margin.axes:
            at = margin.point_of(working)
            own_hessian, own_steps = _curvature(margin, at)
            which = [names.index(name) for name in margin.axes]
            influence[which] = inverse_curvature(own_hessian) @ margin.scores(at, own_steps)
            first += which

    # The second stage fits the rest, and under "ifm" inherits the first stage's errors.
    second = [i for i in range(len(t)) if i not in first]
    if second and method == "ifm":
        inherited = hessian[np.ix_(second, first)] @ influence[first]
        scores = whole.scores(t, steps)[second] + inherited
        influence[second] = inverse_curvature(hessian[np.ix_(second, second)]) @ scores
    elif second:
        slope = slopes(lambda p: whole.members(p)[2].kendall_tau(), t, whole.box, steps)[-1]
        influence[-1, problem.rows.paired] = _tau_influence(problem.rows.pairs) / slope
    influence -= np.average(influence, axis=1, weights=problem.rows.weights, keepdims=True)
    return np.asarray(influence * problem.rows.weights @ influence.T)


def _curvature(surface: LikelihoodSurface, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian and its difference steps, mended where a marginal parameter is on a bound.

    The likelihood need not be concave there. Such a parameter is taken apart from the rest, with
    its scores' variance as its information if that is larger.
    """
    hessian, steps = surface.curvature(t)
    if surface.rows.batches is not None:
        return hessian, steps  # Rows in batches have no scores of their own.
    for i, axis in enumerate(surface.axes.values()):
        if not axis.coordinate.is_copula and min(t[i] - axis.lower, axis.upper - t[i]) < 1e-5:
            own = min(hessian[i, i], -(surface.scores(t, steps)[i] ** 2) @ surface.rows.weights)
            hessian[i, :] = hessian[:, i] = 0
            hessian[i, i] = own
    return hessian, steps


def _tau_influence(pairs: Rows) -> np.ndarray:
    """Each pair's influence on Kendall's tau, by Hoeffding's projection of a U-statistic.

    That is twice the pair's mean concordance with the others, less the overall mean, over n.
    """
    n = len(pairs.values)
    reference = pairs.values[thinned(n, 2000)]
    agreement = np.concatenate(
        [
            np.sign(part[:, None] - reference).prod(axis=-1).sum(axis=1)
            for part in np.array_split(pairs.values, math.ceil(n / 500))
        ]
    ) / (len(reference) - 1)
    return np.asarray(2 * (agreement - agreement.mean()) / n)


def rank_scores(ranks: LikelihoodSurface, t: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The copula's scores at the ranks, of shape (1, rows), allowing for the ranks' own error.

    Each row also changes the ranks of all the rows above it, and so their scores. That effect is
    added for each role (Genest, Ghoudi and Rivest, 1995).
    """
    values, status = ranks.rows[:2]
    n = len(values)
    total = ranks.scores(t, steps)[0]
    for i in range(2):
        shift = np.zeros_like(values)
        shift[:, i] = 1e-2 * np.minimum(values[:, i], 1 - values[:, i])
        ahead, behind = (
            replace(ranks, rows=Rows(shifted, status)).scores(t, steps)[0]
            for shifted in (values + shift, values - shift)
        )
        order = np.argsort(values[:, i])
        from_top = ((ahead - behind) / (2 * shift[:, i]))[order][::-1].cumsum()[::-1]
        total = total + from_top[np.searchsorted(values[order, i], values[:, i])] / n
    return np.asarray(total - total.mean())[None]
