"""R and the failure probability, each to its own relative accuracy.

Pf is the integral of w(u) h(u, F(G^-1(u))) over u, and R is that of 1 - h. Both are taken over
the normal score z of u, where every margin, pole and heavy tail looks alike.
"""

import warnings
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import (
    FINE_SCORES,
    FINEST_SCORES,
    SCORES,
    fixed_rule,
    integrate,
    leading,
)
from bayes_ssr.numerics.special import HUGE, TINY
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import Affine, Margin, clamp, tails_anywhere
from bayes_ssr.probability.margins.specified import Absent, Constant, not_given
from bayes_ssr.probability.registry import is_built_in
from bayes_ssr.probability.reliability.accuracy import Use, is_rough
from bayes_ssr.probability.reliability.batches import over_batches
from bayes_ssr.probability.reliability.closed_forms import closed_form, resilience_ratio
from bayes_ssr.probability.reliability.events import PLAIN, Event, Of, event_of, given_stress
from bayes_ssr.probability.reliability.ordered_stresses import (
    log_score_density,
    log_weight,
    probability_below,
    spanning_scores,
)
from bayes_ssr.probability.reliability.proofs import none_pass
from bayes_ssr.utils.errors import AccuracyWarning, InputError

_ACCURACY = 1e-7
_SMALLEST = 1e-280
_GRID_ENDS = np.array([-12.0, 12.0])
_INTERVALS, _HALVINGS = 96, 4
_TAIL_SCORES = np.array([[2.0], [4.0]])
_PROOF_DEPTH = 9.0
"""The lowest score from which the grid starts, however low the proof load is."""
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
    for role in (role for role, margin in vars(joint).items() if isinstance(margin, Absent)):
        raise not_given(role)
    with np.errstate(all="ignore"):
        if none_pass(joint, of):
            raise InputError(f"No part survives a proof load of {of.proof:g}. Check its unit.")
        return _outcomes(joint, of, is_rough(joint, use), negligible)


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
    def mean(parts: Bivariate, floor: float) -> tuple[Value, Value]:
        def within(batch: Bivariate) -> Outcomes:
            # If the other role has batches too, its mean is taken at many scores of this one.
            return _outcomes(batch, of, rough or is_rough(batch, Use.ANSWER), floor)

        return _complementary(*over_batches(parts, of, within, rough))

    if xp.is_tensor(*joint.leaves):
        return Outcomes(*mean(joint, 0.0))
    found = np.reshape(mean(joint, max(_NEGLIGIBLE, negligible)), (2, -1))
    if not negligible and len(again := np.flatnonzero(found.min(axis=0) < _SURE)):
        found[:, again] = mean(_select(joint.flat(), again), 0.0)
    return Outcomes(*found.reshape(2, *joint.shape))


def failing_stress(joint: Bivariate) -> float:
    """The median stress among the units that fail, for single parameters. NaN if none does."""
    for margin in (joint.stress, joint.strength):
        if isinstance(margin, Constant):
            return float(margin.value)
    z = np.linspace(SCORES[0], SCORES[-1], 601 if joint.new_batch_roles else 6001)
    share = _integrands(joint, PLAIN, z)[1].cumsum()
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


def _integrands(joint: Bivariate, of: Event, z: Value) -> tuple[Value, Value]:
    u, ratio = Tails.from_score(z), resilience_ratio(joint)
    if ratio is None:
        v = tails_anywhere(joint.strength, clamp(joint.stress, joint.stress.quantile(u)))
    else:
        v = u.power(ratio)
    fails = joint.copula.conditional(u, v.floored())
    log_density = log_score_density(of.order, u)
    if of.proof is None:
        return given_stress(of, fails, None, log_density)
    p = tails_anywhere(joint.strength, np.float64(of.proof)).floored()
    return given_stress(of, fails, joint.copula.conditional(u, p), log_density - of.k * p.log_upper)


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
    return fixed_rule(partial(_integrands, joint, of), _edges(joint, of, scores))


def _by_panels(joint: Bivariate, of: Event) -> tuple[Value, Value, Value]:
    edges = _edges(joint, of, SCORES)
    (survival, failure), error = integrate(partial(_integrands, joint, of), edges)
    return survival, failure, error


def _heights(joint: Bivariate, of: Event, t: np.ndarray) -> np.ndarray:
    """The two integrands on the grid. After a proof, its nodes crowd in from above on the kink."""
    if of.proof is None:
        return np.array(np.broadcast_arrays(*_integrands(joint, of, t)))
    kink = tails_anywhere(joint.stress, np.float64(of.proof)).floored().score
    bend, depth = np.exp(-t - _PROOF_DEPTH), t + _PROOF_DEPTH
    z = np.maximum(kink, -_PROOF_DEPTH) + xp.softplus(depth - bend)
    failure = _integrands(joint, of, z)[1] * xp.sigmoid(depth - bend) * (1 + bend)
    return np.array([np.ones_like(failure), failure])  # The first is only never the smaller.


def _by_grid(
    joint: Bivariate, of: Event, rough: bool, negligible: float
) -> tuple[Value, Value, Value]:
    """The trapezoid rule, which settles a smooth case with a tenth of the nodes.

    Its error squares when the step is halved, and a case is accepted only on seeing that. Only the
    smaller integral matters, so finer grids cover only the span in which that one lies.
    """
    grid = np.linspace(_GRID_ENDS[0], _GRID_ENDS[1], (_INTERVALS // 2 if rough else _INTERVALS) + 1)
    both, step = _heights(joint, of, grid[:, None]), grid[1] - grid[0]
    fails = np.less(*both.sum(axis=1)[::-1])
    heights = np.where(fails, both[1], both[0])
    sums = np.array([heights[::stride].sum(axis=0) * stride * step for stride in (4, 2, 1)])
    ends = Tails.from_score(_GRID_ENDS[:, None])
    (low, high), (least, most) = joint.strength.support_ends(), joint.stress.quantile(ends)
    smooth = np.broadcast_to((low <= least) & (most <= high), fails.shape)
    settled = _settled(sums, smooth, rough) | (sums[-1] < negligible)
    counts = heights > (1e-7 if rough else 1e-14) * sums[-1]
    start, stop = grid[counts.argmax(axis=0)] - step, grid[-1 - counts[::-1].argmax(axis=0)] + step
    for n in (len(grid) - 1) * 2 ** np.arange(_HALVINGS + rough):
        if not len(rest := np.flatnonzero(~settled)):
            break
        fresh, width = n < len(grid), (stop - start)[rest] / n
        t = start[rest] + width * (np.arange(n + 1) if fresh else np.arange(1, n, 2))[:, None]
        new = np.where(fails[rest], *_heights(_select(joint, rest), of, t)[::-1]) * width
        if fresh:
            sums[:, rest] = [new[::stride].sum(axis=0) * stride for stride in (4, 2, 1)]
        else:
            sums[:, rest] = *sums[1:, rest], sums[2, rest] / 2 + new.sum(axis=0)
        settled[rest] = _settled(sums[:, rest], smooth[rest], rough)
    first = _GRID_ENDS[0] if of.proof is None else -_PROOF_DEPTH
    below, inside = probability_below(of.order, Tails.from_score(np.array([first, grid[-1]])))
    if of.proof is not None:
        below = np.where(joint.stress.cdf(of.proof) > 1e-18, 0.0, below)
    # The weight above the grid is below rounding, so it is bounded by its density there.
    outside = below + np.exp(log_score_density(of.order, Tails.from_score(grid[-1])))
    clear = (sums[-1] > (1e4 if rough else 1e10) * outside) & (sums[-1] < 0.9) & (inside > 0.5)
    clear |= sums[-1] + outside < negligible
    survival, failure = np.where(fails, [1 - sums[-1], sums[-1]], [sums[-1], 1 - sums[-1]])
    return survival, failure, settled & clear


def _settled(sums: np.ndarray, smooth: Value, rough: bool) -> np.ndarray:
    """An end of the strength's support within the grid is a kink, and slows convergence."""
    before, change = np.abs(sums[:2] / sums[2] - 1)
    # Two sums can agree by chance, so even a smooth case must agree well beyond the accuracy.
    always, if_smooth = (3e-4, 1e-3) if rough else (1e-11, 1e-9)
    agree = (change < always) | (smooth & (change < if_smooth) & (change < before**1.5))
    return np.asarray(agree & (before < 0.4))


def _by_quadrature(joint: Bivariate, of: Event, rough: bool, negligible: float) -> Outcomes:
    """Every parameter set in turn, a few at a time, so that memory stays bounded."""
    shape, flat = joint.shape, joint.flat()
    by_grid = partial(_by_grid, of=of, rough=rough, negligible=negligible)
    survival, failure, error = np.zeros((3, prod(shape)))
    settled = np.zeros(prod(shape), dtype=bool)
    # R must not rest on a user's having overridden ``transposed``.
    if of == PLAIN and is_built_in(type(joint.copula)):
        easier = np.broadcast_to(_easier_over_strength(flat), len(settled))
        for part in _chunks(np.flatnonzero(easier), _GRID_CHUNK):
            swapped = _select(flat, part).swapped()
            failure[part], survival[part], settled[part] = by_grid(swapped)
    # A system's chance of passing a proof is itself an integral, which only the panels find.
    for part in _chunks(np.flatnonzero(~settled), _GRID_CHUNK):
        if of.proof is None or of.k == 1:
            survival[part], failure[part], settled[part] = by_grid(_select(flat, part))
    for part in _chunks(np.flatnonzero(~settled), _PANEL_CHUNK):
        survival[part], failure[part], error[part] = _by_panels(_select(flat, part), of)
    survival, failure = _complementary(survival, failure)
    smaller = np.minimum(survival, failure)
    resolved = (error < _ACCURACY) & (smaller * _ACCURACY > _rounded_away(flat, of))
    unresolved = ~(resolved & (smaller > _SMALLEST) | _apart(flat, of))
    return Outcomes(survival.reshape(shape), failure.reshape(shape), unresolved.reshape(shape))


def _easier_over_strength(flat: Bivariate) -> Value:
    """Over the stress, a threshold is a kink, and a narrow strength is a step."""
    strength, stress, tail = flat.strength, flat.stress, Tails.from_score(_TAIL_SCORES)
    kinked = strength.support_can_move & (strength.support_ends()[0] > stress.support_ends()[0])
    weak, strong, high = (
        np.abs(np.diff(margin.quantile(p), axis=0)[0])
        for margin, p in ((strength, tail.flipped()), (strength, tail), (stress, tail))
    )
    return kinked | (np.minimum(weak, 1.5 * strong) < high)


def _select(flat: Bivariate, part: np.ndarray) -> Bivariate:
    return flat.map(lambda p: p[part] if np.size(p) > 1 else np.reshape(p, 1))


def _chunks(positions: np.ndarray, size: int) -> list[np.ndarray]:
    return [positions[i : i + size] for i in range(0, len(positions), size)]


def _apart(joint: Bivariate, of: Event) -> Value:
    """Whether the supports do not overlap, so that a probability of exactly 0 is right."""
    (a, b), (c, d) = joint.strength.support_ends(), joint.stress.support_ends()
    return (b <= c) | (d <= a) | (of.proof is not None and d <= of.proof)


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
