"""R for a new batch: the mean of R within one, which all the parts or loads of an event share."""

from collections.abc import Callable
from math import prod

import numpy as np

from bayes_ssr.ground import xp
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.normal_means import Cases, mean_chance
from bayes_ssr.ground.numerics.quadrature import leading
from bayes_ssr.ground.numerics.tails import Tails
from bayes_ssr.ground.xp import Value
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.events import Event
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.ordered import ONE_PAIR
from bayes_ssr.probability.parts import Parts

type Within = Callable[[Parts], tuple[Value, ...]]
"""Gives R and the failure probability."""

_GRAPH_SCORES = np.linspace(-9, 9, 145)


def over_batches(joint: Parts, of: Event, within: Within) -> tuple[Value, Value]:
    role = joint.mixed_roles[0]
    if xp.is_tensor(*joint.leaves):
        scores = _GRAPH_SCORES[:: 1 + 2 * (len(joint.mixed_roles) > 1)]
        scores = leading(scores, xp.ndim(*joint.leaves))
        weights = np.exp(-(scores**2) / 2)
        survival, failure, *_ = within(joint.in_batch(role, scores))
        return (weights * survival).sum(axis=0), (weights * failure).sum(axis=0)
    shape, screened = joint.shape, of.proof is not None and role == "strength"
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

    def failure_of(score: Value, which: Cases) -> tuple[Tails, Parts]:
        parts = flat.map(lambda p: p[which] if np.ndim(p) else p).in_batch(role, score)
        survival, failure, *_ = within(parts)
        return Tails(np.log(failure), np.log(survival)), parts

    def passing_and(fails: bool) -> Tails:
        def chance(score: Value, which: Cases) -> Tails:
            outcome, parts = failure_of(score, which)
            passes = of.k * tails_anywhere(parts.strength, np.float64(of.proof)).log_upper
            logs = passes + (outcome.log_lower if fails else outcome.log_upper)
            logs = np.where(np.isnan(logs), -np.inf, np.minimum(logs, 0))
            return Tails(logs, xp.log1mexp(logs))

        return mean_chance(chance, prod(shape))

    if screened:  # A proof weeds out weak batches too.
        return passing_and(False).lower.reshape(shape), passing_and(True).lower.reshape(shape)
    found = mean_chance(lambda score, which: failure_of(score, which)[0], prod(shape))
    return found.upper.reshape(shape), found.lower.reshape(shape)
