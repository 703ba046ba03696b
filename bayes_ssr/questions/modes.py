"""Each mode's share of a part's failures."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from bayes_ssr.numerics.quadrature import leading
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.events import GOS, probability_above, spanning_scores
from bayes_ssr.probability.family import Domain
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.margins.minimum import members_of
from bayes_ssr.probability.margins.specified import Absent, Constant
from bayes_ssr.questions.asking import Asked
from bayes_ssr.results.estimate import Interval
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Quantity
from bayes_ssr.results.weakest import WeakestLink, WeakestPosterior
from bayes_ssr.utils.caching import cached

WEAKEST_PARTS = 0.1
"""With no load, the failures that are shared out are those of this share of the parts."""
_SCORES = np.linspace(-8, 8, 49)
_SURE = 700.0
"""Log-odds, or a cumulative hazard, that stand for a certainty."""


def log_failures_by_mode(joint: Bivariate, order: GOS, proof: float | None) -> np.ndarray:
    """The log of the chance that a part fails with each mode as its weakest, along a first axis.

    The strengths are cut into cells, at quantiles of the modes and of the load. The chance of a
    cell is shared out as the modes' hazards rise across it, which is exact if those keep a ratio.
    """
    modes, stress = members_of(joint.strength), joint.stress
    ndim = len(joint.shape)
    levels = Tails.from_score(leading(_SCORES, ndim))
    varies = not isinstance(stress, Absent | Constant)
    if isinstance(stress, Absent):
        loads = np.asarray(joint.strength.ppf(WEAKEST_PARTS))[None]
    else:
        scores = spanning_scores(order, _SCORES) if varies else np.zeros(1)
        loads = stress.quantile(Tails.from_score(leading(scores, ndim)))
    cuts, top = [loads], loads[-1]
    for mode in modes:
        reached = np.maximum(tails_anywhere(mode, top).log_lower + levels.log_lower, -_SURE)
        cuts.append(mode.quantile(Tails(reached, np.log(-np.expm1(reached)))))
    x = np.concatenate([np.broadcast_to(own, (len(own), *joint.shape)) for own in cuts])
    x = np.sort(np.clip(x, -np.inf if proof is None else proof, top), axis=0)
    hazards = np.minimum([-tails_anywhere(mode, x).log_upper for mode in modes], _SURE)
    rises = np.maximum(np.diff(hazards, axis=1), 0)  # Of shape (mode, cell, ...).
    total = np.maximum(rises.sum(axis=0), 1e-300)
    cells = np.log(-np.expm1(-total) / total) - hazards.sum(axis=0)[:-1]
    if varies:
        cells += np.log(probability_above(order, tails_anywhere(stress, (x[1:] + x[:-1]) / 2)))
    return np.asarray(logsumexp(np.log(rises) + cells, axis=1))


@dataclass(frozen=True)
class _ModeShare(Quantity):
    """Among the parts that fail, the share whose weakest mode is that at this place."""

    place: int
    order: GOS
    proof: float | None
    name = "Share of the failures"

    def on_real_line(self, joint: Bivariate, domain: Domain) -> Value:
        logs = log_failures_by_mode(joint, self.order, self.proof)
        odds = logs[self.place] - logsumexp(np.delete(logs, self.place, axis=0), axis=0)
        return np.clip(odds, -_SURE, _SURE)

    def from_real_line(self, values: Value, domain: Domain) -> Value:
        return expit(values)

    def of(self, joint: Bivariate) -> Value:
        return expit(self.on_real_line(joint, Domain()))


class ModeShare(NamedTuple):
    """How many of the tested units failed in a mode, and its share of the failures in service."""

    failures: int
    share: float
    lower: float
    upper: float


class ModeShares(NamedTuple):
    """By each mode's name. The shares are NaN if no part can fail."""

    by_name: dict[str, ModeShare]


@quiet
@cached
def shares_of(part: WeakestLink[Any], order: GOS, proof: float | None, level: float) -> ModeShares:
    """For a posterior, each share is its mean, so that they add up to 1."""
    part.require()
    tails = Interval(level).tails
    if len(part.fits) == 1:
        numbers = np.ones((1, 3))
    elif isinstance(part, WeakestPosterior):
        numbers = _of_draws(part.sketch, order, proof, tails)
    else:
        shares = (_ModeShare("strength", place, order, proof) for place in range(len(part.fits)))
        numbers = np.array([part.bounded(share, tails, "wald").numbers for share in shares])
    rows = zip(part.fits, map(failures_of, part.fits.values()), numbers.tolist(), strict=True)
    return ModeShares({name: ModeShare(count, *own) for name, count, own in rows})


def failures_of(fit: Result) -> int:
    """How many of the tested units failed in this fit's mode."""
    sample = fit.data.observations.samples["strength"]
    return round(float(sample.weights @ (sample.present & np.isfinite(sample.most))))


def _of_draws(
    part: WeakestPosterior, order: GOS, proof: float | None, tails: list[float]
) -> np.ndarray:
    logs = np.empty((part.settings.total, len(part.fits)))
    for positions, joint in part.groups():
        logs[positions] = np.reshape(
            log_failures_by_mode(joint, order, proof).T, (-1, len(part.fits))
        )
    shares = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
    if not len(can_fail := np.flatnonzero(np.isfinite(shares).all(axis=1))):
        return np.full((len(part.fits), 3), np.nan)
    rule = part.rule.plain.take(can_fail)
    return np.array([[rule.mean(own), *rule.bounds(own, tails)] for own in shares[can_fail].T])


def mode_shares(part: WeakestLink[Any], asked: Asked) -> ModeShares:
    proof = None if part.sole_role else asked.event.proof
    return shares_of(part, asked.event.order, proof, asked.level)
