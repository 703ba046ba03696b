"""R for a new batch: the mean of R within one, which all the parts or loads of an event share."""

from collections.abc import Callable
from math import prod

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.normal_means import Cases, mean_chance
from bayes_ssr.numerics.quadrature import leading
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.reliability.events import Event
from bayes_ssr.probability.reliability.ordered_stresses import ONE_PAIR
from bayes_ssr.probability.reliability.trapezoids import select_cases
from bayes_ssr.utils.errors import InputError

type Within = Callable[[Bivariate], tuple[Value, ...]]
"""A function that gives R and the failure probability within one batch."""

_GRAPH_SCORES = np.linspace(-9, 9, 145)
_HOPELESS = 100
"""By how much the log of a batch's chance of passing a proof must fall short to be left out."""


def over_batches(joint: Bivariate, of: Event, within: Within, rough: bool) -> tuple[Value, Value]:
    """Average R and the failure probability over the batch effect of the first role that has one.

    The two are returned in proportion, and the caller scales them to sum to 1. After a proof load,
    each batch is weighted by the chance that its parts pass.
    """
    role = joint.new_batch_roles[0]
    if xp.is_tensor(*joint.leaves):
        # With batches in both roles the grid is squared, so it is made coarser.
        scores = _GRAPH_SCORES[::3] if len(joint.new_batch_roles) > 1 else _GRAPH_SCORES
        scores = leading(scores, xp.ndim(*joint.leaves))
        weights = np.exp(-(scores**2) / 2)
        survival, failure, *_ = within(joint.in_batch(role, scores))
        return (weights * survival).sum(axis=0), (weights * failure).sum(axis=0)
    shape = joint.shape
    screened = of.proof is not None and role == "strength"
    if (
        screened
        and not isinstance(joint.copula, Independence)
        and (of.k, of.order) != (1, ONE_PAIR)
    ):
        raise InputError(
            "With batches and a copula, a proof load is for one part under one load. Fit with "
            "copula='independence', or ask within a batch by fit.in_batch."
        )
    flat = joint.flat()

    def mean(chance: Callable[[Bivariate], Tails], cases: np.ndarray) -> Tails:
        def given(score: Value, which: Cases) -> Tails:
            own = flat.map(lambda p: p[cases[which]] if np.ndim(p) else p)
            return chance(own.in_batch(role, score))

        return mean_chance(given, len(cases), rough)

    def failing(parts: Bivariate) -> Tails:
        survival, failure, *_ = within(parts)
        return Tails(np.log(failure), np.log(survival))

    def passing_and(log_chance: Callable[[Bivariate], Value], cases: np.ndarray) -> np.ndarray:
        def chance(parts: Bivariate) -> Tails:
            passes = of.k * tails_anywhere(parts.strength, np.float64(of.proof)).log_upper
            passes = np.broadcast_to(passes, parts.shape)
            # R is slowest in the batches of which no part passes, and they count for nothing.
            counts = np.flatnonzero(passes > passes.max(axis=0) - _HOPELESS)
            logs = np.full(passes.shape, -np.inf)
            if len(counts):
                own = select_cases(parts.flat(), counts)
                logs.flat[counts] = passes.flat[counts] + log_chance(own)
            logs = np.where(np.isnan(logs), -np.inf, np.minimum(logs, 0))
            return Tails(logs, xp.log1mexp(logs))

        return np.asarray(mean(chance, cases).lower)

    every = np.arange(prod(shape))
    if not screened:
        found = mean(failing, every)
        return found.upper.reshape(shape), found.lower.reshape(shape)
    # A proof weeds out weak batches too.
    failure = passing_and(lambda parts: failing(parts).log_lower, every)
    survival = passing_and(lambda parts: 0.0, every) - failure
    lost = np.flatnonzero(survival < failure)
    if len(lost):  # There, the difference has few digits.
        survival[lost] = passing_and(lambda parts: failing(parts).log_upper, lost)
    return survival.reshape(shape), failure.reshape(shape)
