"""R and the failure probability, each to its own relative accuracy.

Pf is the integral of w(u) h(u, F(G^-1(u))) over u, and R is that of 1 - h. Both are taken over
the normal score z of u, where every margin, pole and heavy tail looks alike.
"""

import warnings
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from bayes_ssr.ground import xp
from bayes_ssr.ground.errors import AccuracyWarning, InputError
from bayes_ssr.ground.numerics.quadrature import (
    FINE_SCORES,
    FINEST_SCORES,
    SCORES,
    fixed_rule,
    integrate,
    leading,
)
from bayes_ssr.ground.numerics.special import HUGE, TINY
from bayes_ssr.ground.numerics.tails import Tails
from bayes_ssr.ground.xp import Value
from bayes_ssr.probability.closed_forms import closed_form, resilience_ratio
from bayes_ssr.probability.events import PLAIN, Event, Of, event_of, given_stress
from bayes_ssr.probability.margins.base import Affine, Margin, clamp, tails_anywhere
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.ordered import (
    log_score_density,
    log_weight,
    probability_below,
    spanning_scores,
)
from bayes_ssr.probability.parts import Parts
from bayes_ssr.probability.registry import is_built_in

_ACCURACY = 1e-7
_SMALLEST = 1e-280
_GRID = np.arange(-48, 49) / 4
_FINER_STEPS = (1 / 8, 1 / 16, 1 / 32)
_TAIL_SCORES = np.array([[2.0], [4.0]])
_PAST_PROOF = np.array([0, 0.02, 0.1, 0.3, 0.7, 1.5])
_GRID_CHUNK, _PANEL_CHUNK = 250, 32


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


def outcomes(joint: Parts, asked: Of) -> Outcomes:
    of = event_of(asked)
    with np.errstate(all="ignore"):
        if (
            of.proof is not None
            and not xp.is_tensor(*joint.leaves)
            and np.all(joint.strength.logsf(of.proof) < -700)
        ):
            raise InputError(f"No part survives a proof load of {of.proof:g}. Check its unit.")
        exact = closed_form(joint, of)
        if xp.is_tensor(*joint.leaves):
            return Outcomes(*_complementary(*(exact or _by_fixed_rule(_unshifted(joint, of), of))))
        if exact is not None:
            return Outcomes(*(np.broadcast_to(p, joint.shape) + 0 for p in _complementary(*exact)))
        return _by_quadrature(_unshifted(joint, of), of)


def failing_stress(joint: Parts) -> float:
    """The median stress among the units that fail, for single parameters. NaN if none does."""
    for margin in (joint.stress, joint.strength):
        if isinstance(margin, Constant):
            return float(margin.value)
    z = np.linspace(SCORES[0], SCORES[-1], 6001)
    share = _integrands(joint, PLAIN, z)[1].cumsum()
    if not share[-1] > 0:
        return np.nan
    return float(joint.stress.quantile(Tails.from_score(z[np.searchsorted(share, share[-1] / 2)])))


def _complementary(survival: Value, failure: Value) -> tuple[Value, Value]:
    total = survival + failure
    return survival / total, failure / total


def _unshifted(joint: Parts, of: Event) -> Parts:
    """The same problem on the stress's own scale, where a shared shift costs no digits."""
    stress = joint.stress
    if not isinstance(stress, Affine) or of.proof is not None:
        return joint
    strength: Margin = joint.strength.shifted(-stress.shift).scaled(1 / stress.factor)
    return Parts(strength, stress.base, joint.copula)


def _integrands(joint: Parts, of: Event, z: Value) -> tuple[Value, Value]:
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


def _edges(joint: Parts, of: Event, scores: np.ndarray) -> Value:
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


def _by_fixed_rule(joint: Parts, of: Event) -> list[Value]:
    scores = FINE_SCORES if joint.copula.has_bounded_density else FINEST_SCORES
    return fixed_rule(partial(_integrands, joint, of), _edges(joint, of, scores))


def _by_panels(joint: Parts, of: Event) -> tuple[Value, Value, Value]:
    edges = _edges(joint, of, SCORES)
    (survival, failure), error = integrate(partial(_integrands, joint, of), edges)
    return survival, failure, error


def _by_grid(joint: Parts, of: Event) -> tuple[Value, Value, Value]:
    """The trapezoid rule, which settles a smooth case with a tenth of the nodes.

    Its error squares when the step is halved, and a case is accepted only on seeing that.
    """
    heights = np.array(np.broadcast_arrays(*_integrands(joint, of, _GRID[:, None])))
    sums = np.array([heights[:, ::stride].sum(axis=1) * stride / 4 for stride in (4, 2, 1)])
    ends = Tails.from_score(_GRID[[0, -1], None])
    (low, high), (first, last) = joint.strength.support_ends(), joint.stress.quantile(ends)
    smooth = np.broadcast_to((low <= first) & (last <= high), sums.shape[-1])
    settled = _settled(sums, smooth)
    for step in _FINER_STEPS:
        if not len(rest := np.flatnonzero(~settled)):
            break
        nodes = np.arange(_GRID[0] + step, _GRID[-1], 2 * step)[:, None]
        between = np.sum(np.broadcast_arrays(*_integrands(_select(joint, rest), of, nodes)), axis=1)
        medium, fine = sums[1:, :, rest]
        sums[..., rest] = medium, fine, fine / 2 + between * step
        settled[rest] = _settled(sums[..., rest], smooth[rest])
    below, inside = probability_below(of.order, Tails.from_score(_GRID[[0, -1]]))
    # The weight above the grid is below rounding, so it is bounded by its density there.
    outside = below + np.exp(log_score_density(of.order, Tails.from_score(_GRID[-1])))
    survival, failure = sums[-1]
    return survival, failure, settled & (inside > 0.5) & (sums[-1].min(axis=0) > 1e10 * outside)


def _settled(sums: np.ndarray, smooth: Value) -> np.ndarray:
    """An end of the strength's support within the grid is a kink, and slows convergence."""
    coarse, medium, fine = sums
    before, change = np.abs(coarse / fine - 1), np.abs(medium / fine - 1)
    # Two sums can agree by chance, so even a smooth case must agree well beyond the accuracy.
    converged = (change < 1e-11) | (smooth & (change < 1e-9) & (change < before**1.5))
    return np.asarray(converged.all(axis=0) & (np.abs(fine.sum(axis=0) - 1) < 1e-9))


def _by_quadrature(joint: Parts, of: Event) -> Outcomes:
    """Every parameter set in turn, a few at a time, so that memory stays bounded."""
    shape = joint.shape
    flat = joint.map(lambda p: np.broadcast_to(p, shape).ravel() if np.ndim(p) else p)
    survival, failure, error = np.zeros((3, prod(shape)))
    settled = np.zeros(prod(shape), dtype=bool)
    # R must not rest on a user's having overridden ``transposed``.
    if of == PLAIN and is_built_in(type(joint.copula)):
        easier = np.broadcast_to(_easier_over_strength(flat), len(settled))
        for part in _chunks(np.flatnonzero(easier), _GRID_CHUNK):
            failure[part], survival[part], settled[part] = _by_grid(
                _select(flat, part).swapped(), of
            )
    for part in _chunks(np.flatnonzero(~settled), _GRID_CHUNK) if of.proof is None else ():
        survival[part], failure[part], settled[part] = _by_grid(_select(flat, part), of)
    for part in _chunks(np.flatnonzero(~settled), _PANEL_CHUNK):
        survival[part], failure[part], error[part] = _by_panels(_select(flat, part), of)
    survival, failure = _complementary(survival, failure)
    smaller = np.minimum(survival, failure)
    resolved = (error < _ACCURACY) & (smaller * _ACCURACY > _rounded_away(flat, of))
    unresolved = ~(resolved & (smaller > _SMALLEST) | _apart(flat, of))
    return Outcomes(survival.reshape(shape), failure.reshape(shape), unresolved.reshape(shape))


def _easier_over_strength(flat: Parts) -> Value:
    """Over the stress, a threshold is a kink, and a narrow strength is a step."""
    strength, stress, tail = flat.strength, flat.stress, Tails.from_score(_TAIL_SCORES)
    kinked = strength.support_can_move & (strength.support_ends()[0] > stress.support_ends()[0])
    weak, high = strength.quantile(tail.flipped()), stress.quantile(tail)
    return kinked | (weak[0] - weak[1] < high[1] - high[0])


def _select(flat: Parts, part: np.ndarray) -> Parts:
    return flat.map(lambda p: p[part] if np.size(p) > 1 else np.reshape(p, 1))


def _chunks(positions: np.ndarray, size: int) -> list[np.ndarray]:
    return [positions[i : i + size] for i in range(0, len(positions), size)]


def _apart(joint: Parts, of: Event) -> Value:
    """Whether the supports do not overlap, so that a probability of exactly 0 is right."""
    (a, b), (c, d) = joint.strength.support_ends(), joint.stress.support_ends()
    return (b <= c) | (d <= a) | (of.proof is not None and d <= of.proof)


def _rounded_away(joint: Parts, of: Event) -> Value:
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
