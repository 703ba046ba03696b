"""R and the failure probability of any joint distribution, as exactly as each use needs."""

import warnings
from collections.abc import Callable
from enum import Enum
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import (
    FINE_SCORES,
    FINEST_SCORES,
    SCORES,
    Cases,
    fixed_rule,
    integrate,
    leading,
    mean_chance,
)
from bayes_ssr.numerics.special import HUGE, TINY
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.events import (
    ONE_PAIR,
    PLAIN,
    Event,
    Of,
    event_of,
    log_weight,
    none_pass,
    probability_below,
    spanning_scores,
)
from bayes_ssr.probability.family import is_built_in
from bayes_ssr.probability.integrands import (
    by_trapezoids,
    closed_form,
    integrands_at,
    most_failing_after_proof,
    resilience_ratio,
    select_cases,
)
from bayes_ssr.probability.margins.base import Affine, Margin, tails_anywhere
from bayes_ssr.probability.margins.minimum import Minimum
from bayes_ssr.probability.margins.specified import Absent, Constant, not_given
from bayes_ssr.utils.errors import AccuracyWarning, InputError

# How exactly R is integrated. This module alone decides that, from what the number is for.
#
# Without batches, the exact rule has a relative error near 1e-11, and the rough one has about three
# digits. With batches, R is a mean over the batch's effect of such integrals. The exact rule for
# that mean costs thirty times as much as the rough one, and moves no bound of a posterior. Nor
# does the exact rule for the least of several modes, whose integrand has a bend for each.


_MANY_PARAMETER_SETS = 100
"""Beyond so many at once, the mean over batches is rough whatever it is for."""


class Use(Enum):
    """What R is wanted for."""

    ANSWER = "a number that is shown, or whose slope is taken"
    DRAW = "one of a posterior's draws, of which only quantiles and the mean are shown"
    SKETCH = "a curve, a simulation, or a first ranking of the draws"


def is_rough(joint: Bivariate, use: Use) -> bool:
    """Whether the rough rule will do."""
    if use is Use.SKETCH:
        return True
    if not joint.new_batch_roles and not isinstance(joint.strength, Minimum):
        return False
    return use is Use.DRAW or prod(joint.shape) > _MANY_PARAMETER_SETS


class SearchAccuracy(NamedTuple):
    """How closely a search over a posterior's draws should close in on a target for R.

    Attributes:
        tolerance: The error allowed in the input, as a share of the search's first step.
        negligible: A probability so far below the target's that it needs no digits.
    """

    tolerance: float
    negligible: float


def search_accuracy(joint: Bivariate, target: float) -> SearchAccuracy:
    """A search gains nothing from more digits than the draws of R have."""
    tolerance = 1e-3 if is_rough(joint, Use.DRAW) else 4e-6
    return SearchAccuracy(tolerance, 1e-6 * min(target, 1 - target))


# R for a new batch: the mean of R within one, which all the parts or loads of an event share.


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


# R and the failure probability, each to its own relative accuracy.
#
# Pf is the integral of w(u) h(u, F(G^-1(u))) over u, and R is that of 1 - h. Here G and F are the
# distribution functions of the stress and the strength, h is the copula's conditional, and w is the
# density of an ordered stress's level. Both are taken over the normal score z of u, where every
# distribution, pole and heavy tail looks alike.
#
# A closed form is used if there is one. Otherwise arrays try the trapezoid rule, and then adaptive
# panels for the cases that it leaves unsettled. Tensors get one fixed pass, which compiles quickly.


_ACCURACY, _ROUGH_ACCURACY = 1e-7, 1e-3
_SMALLEST, _FAR_PAST_PROOF = 1e-280, 1e-40
_TAIL_SCORES = np.array([[2.0], [4.0]])
_PAST_PROOF = np.array([0, 0.02, 0.1, 0.3, 0.7, 1.5])
_GRID_CHUNK, _PANEL_CHUNK = 500, 32
_NEGLIGIBLE, _SURE = 1e-22, 1e-15
"""A batch with a chance below the first cannot move a mean over batches above the second."""


class Outcomes(NamedTuple):
    """The two probabilities, and where they are beyond what the rule can resolve."""

    reliability: Value
    failure: Value
    unresolved: Value = False

    @property
    def log_odds(self) -> Value:
        """The log-odds of R, which is always finite, and does not round as R does near 1."""
        return np.log(np.maximum(self.reliability, TINY) / np.maximum(self.failure, TINY))

    def checked(self) -> "Outcomes":
        """Return the outcomes, with an AccuracyWarning if any is unresolved."""
        if count := np.count_nonzero(self.unresolved):
            smaller = np.minimum(self.reliability, self.failure)
            example = np.extract(self.unresolved, smaller)[0]
            which = f"For {count} parameter sets, the" if np.ndim(smaller) else "The"
            warnings.warn(
                f"{which} smaller of R and the failure probability ({example:.3g}) is beyond "
                f"what floating point resolves to a relative {_ACCURACY:g}. Read it as an order "
                "of magnitude at best. Moving the origin or taking logs of both may help.",
                AccuracyWarning,
                stacklevel=4,
            )
        return self


def outcomes(
    joint: Bivariate, asked: Of, use: Use = Use.ANSWER, negligible: float = 0.0
) -> Outcomes:
    """R and the failure probability. One that is below ``negligible`` may have no digits."""
    of = event_of(asked)
    for role in ("strength", "stress"):
        if isinstance(getattr(joint, role), Absent):
            raise not_given(role)
    with np.errstate(all="ignore"):
        if none_pass(joint, of):
            raise InputError(f"No part survives a proof load of {of.proof:g}. Check its unit.")
        found = _outcomes(joint, of, is_rough(joint, use), negligible)
    if of.proof is None or xp.is_tensor(*joint.leaves):
        return found
    # A parameter set of which no part passes gives 0/0. It is no design, and so counts as failing.
    survival, failure = np.nan_to_num(found.reliability), np.nan_to_num(found.failure, nan=1.0)
    return Outcomes(survival, failure, found.unresolved)


def _outcomes(joint: Bivariate, of: Event, rough: bool, negligible: float) -> Outcomes:
    if joint.new_batch_roles:
        return _for_a_new_batch(joint, of, rough, negligible)
    exact = closed_form(joint, of)
    if xp.is_tensor(*joint.leaves):
        return Outcomes(*_complementary(*(exact or _by_fixed_rule(_unshifted(joint, of), of))))
    if exact is not None:
        return Outcomes(*(np.broadcast_to(p, joint.shape) + 0 for p in _complementary(*exact)))
    return _by_quadrature(_unshifted(joint, of), of, rough, negligible)


def _for_a_new_batch(joint: Bivariate, of: Event, rough: bool, negligible: float) -> Outcomes:
    """Average over batches, and again with more care for the cases whose chance is minute."""

    def mean(parts: Bivariate, floor: float) -> tuple[Value, Value]:
        def within(batch: Bivariate) -> Outcomes:
            # If the other role has batches too, its mean is taken at many scores of this one.
            return _outcomes(batch, of, rough or is_rough(batch, Use.ANSWER), floor)

        return _complementary(*over_batches(parts, of, within, rough))

    if xp.is_tensor(*joint.leaves):
        return Outcomes(*mean(joint, 0.0))
    found = np.reshape(mean(joint, max(_NEGLIGIBLE, negligible)), (2, -1))
    again = np.flatnonzero(found.min(axis=0) < _SURE)
    if not negligible and len(again):
        found[:, again] = mean(select_cases(joint.flat(), again), 0.0)
    return Outcomes(*found.reshape(2, *joint.shape))


def failing_stress(joint: Bivariate) -> float:
    """The median stress among the units that fail, for single parameters. NaN if none does."""
    for margin in (joint.stress, joint.strength):
        if isinstance(margin, Constant):
            return float(margin.value)
    z = np.linspace(SCORES[0], SCORES[-1], 601 if joint.new_batch_roles else 6001)
    share = integrands_at(joint, PLAIN, z)[1].cumsum()
    if not share[-1] > 0:
        return np.nan
    return float(joint.stress.quantile(Tails.from_score(z[np.searchsorted(share, share[-1] / 2)])))


def _complementary(survival: Value, failure: Value) -> tuple[Value, Value]:
    total = survival + failure
    return survival / total, failure / total


def _unshifted(joint: Bivariate, of: Event) -> Bivariate:
    """The same problem on the stress's own scale, where a shared shift costs no digits."""
    stress = joint.stress
    if not isinstance(stress, Affine) or of.proof is not None:
        return joint
    strength: Margin = joint.strength.shifted(-stress.shift).scaled(1 / stress.factor)
    return Bivariate(strength, stress.base, joint.copula)


def _edges(joint: Bivariate, of: Event, scores: np.ndarray) -> Value:
    """Cuts at these scores of the stress, and at the images of the same scores of the strength."""
    leaves = joint.leaves
    ndim, own = xp.ndim(*leaves), spanning_scores(of.order, scores)
    levels, ratio = Tails.from_score(leading(scores, ndim)), resilience_ratio(joint)
    if ratio is None:
        images = tails_anywhere(joint.stress, joint.strength.quantile(levels))
    else:
        images = levels.power(1 / ratio)
    zero = sum(xp.zeros_like(leaf) for leaf in leaves)
    cuts = [leading(own, ndim) + zero, xp.clip(images.floored().score, own[0], own[-1]) + zero]
    if of.proof is not None:
        # Failures start, with a kink, where the stress passes the proof load.
        kink = tails_anywhere(joint.stress, np.float64(of.proof)).floored().score
        cuts.append(xp.clip(kink + leading(_PAST_PROOF, ndim), own[0], own[-1]) + zero)
    return xp.constant(xp.sort(xp.concatenate(cuts), axis=0))


def _by_fixed_rule(joint: Bivariate, of: Event) -> list[Value]:
    scores = FINE_SCORES if joint.copula.has_bounded_density else FINEST_SCORES
    return fixed_rule(partial(integrands_at, joint, of), _edges(joint, of, scores))


def _by_panels(joint: Bivariate, of: Event, rough: bool) -> tuple[Value, Value, Value]:
    """Return R, the failure probability and their relative error, by adaptive quadrature."""
    integrands, edges = partial(integrands_at, joint, of), _edges(joint, of, SCORES)
    found = integrate(integrands, edges, _ROUGH_ACCURACY) if rough else integrate(integrands, edges)
    survival, failure = found.values
    return survival, failure, found.relative_error


def _by_quadrature(joint: Bivariate, of: Event, rough: bool, negligible: float) -> Outcomes:
    """Every parameter set in turn, a few at a time, so that memory stays bounded."""
    shape, flat = joint.shape, joint.flat()
    by_grid = partial(by_trapezoids, of=of, rough=rough, negligible=negligible)
    survival, failure, error = np.zeros((3, prod(shape)))
    settled = np.zeros(prod(shape), dtype=bool)
    if of.proof is not None:
        most = np.broadcast_to(most_failing_after_proof(flat, of), len(settled))
        settled = most < max(negligible, _SMALLEST)
        survival[settled], failure[settled] = 1.0, most[settled]
    # R must not rest on a user's having overridden ``transposed``.
    if of == PLAIN and is_built_in(type(joint.copula)):
        easier = np.broadcast_to(_easier_over_strength(flat), len(settled))
        for part in _chunks(np.flatnonzero(easier), _GRID_CHUNK):
            swapped = select_cases(flat, part).swapped()
            failure[part], survival[part], settled[part] = by_grid(swapped)
    for part in _chunks(np.flatnonzero(~settled), _GRID_CHUNK):
        survival[part], failure[part], settled[part] = by_grid(select_cases(flat, part))
    if of.proof is not None and len(settled) > _PANEL_CHUNK:
        # So far out, a copula's rounding is what keeps the grid from settling, and panels too.
        settled |= (most < _FAR_PAST_PROOF) & (failure <= most)
    for part in _chunks(np.flatnonzero(~settled), _PANEL_CHUNK):
        cases = select_cases(flat, part)
        survival[part], failure[part], error[part] = _by_panels(cases, of, rough)
    survival, failure = _complementary(survival, failure)
    smaller = np.minimum(survival, failure)
    resolved = error < (_ROUGH_ACCURACY if rough else _ACCURACY)
    resolved &= smaller * _ACCURACY > _rounded_away(flat, of)
    unresolved = ~(resolved & (smaller > _SMALLEST) | _apart(flat, of))
    return Outcomes(survival.reshape(shape), failure.reshape(shape), unresolved.reshape(shape))


def _easier_over_strength(flat: Bivariate) -> Value:
    """Whether each case is smoother as an integral over the strength.

    Over the stress, a strength's threshold is a kink, and a narrow strength is a step.
    """
    strength, stress, tail = flat.strength, flat.stress, Tails.from_score(_TAIL_SCORES)
    if isinstance(strength, Minimum):  # Each of its quantiles takes a search.
        return False
    kinked = strength.support_can_move & (strength.support_ends()[0] > stress.support_ends()[0])
    weak, strong, high = (
        np.abs(np.diff(margin.quantile(p), axis=0)[0])
        for margin, p in ((strength, tail.flipped()), (strength, tail), (stress, tail))
    )
    return kinked | (np.minimum(weak, 1.5 * strong) < high)


def _chunks(positions: np.ndarray, size: int) -> list[np.ndarray]:
    return [positions[i : i + size] for i in range(0, len(positions), size)]


def _apart(joint: Bivariate, of: Event) -> Value:
    """Whether the supports do not overlap, so that a probability of exactly 0 is right."""
    weakest, strongest = joint.strength.support_ends()
    lightest, heaviest = joint.stress.support_ends()
    proved = of.proof is not None and heaviest <= of.proof
    return (strongest <= lightest) | (heaviest <= weakest) | proved


def _rounded_away(joint: Bivariate, of: Event) -> Value:
    """A bound on the chance that both values lie too near an end for doubles to order them."""
    if resilience_ratio(joint) is not None:
        return 0.0
    lost: Value = 0.0
    for end, other, inward in zip(
        joint.stress.support_ends(), joint.strength.support_ends(), (1, -1), strict=True
    ):
        limit = np.clip(end, -HUGE, HUGE)
        x = limit + inward * np.maximum(np.abs(limit) * 1e-15, TINY)
        u, v = joint.levels(x, x)
        if inward > 0:
            chance = np.minimum(probability_below(of.order, u), v.lower)
        else:
            log_above = u.log_upper + np.maximum(log_weight(of.order, u), 0.0)
            chance = np.minimum(np.exp(log_above), v.upper)
        lost = lost + np.where(end == other, chance, 0.0)
    return lost
