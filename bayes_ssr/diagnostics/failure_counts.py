"""The failures that a sample itself holds, with a bound on the chance of seeing as many.

The bound assumes no family. Only what is certain counts, so censoring makes it cautious.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.specified import Constant

_MOST_MATCHED = 5000


class Tested(NamedTuple):
    """The values of one role, or one side of the pairs. Each array has the shape (row,).

    Attributes:
        safest: The highest that a strength can be, or the lowest that a stress can be.
        weights: How many units the row stands for.
        batches: Each row's batch, where parts of one batch are not independent of each other.
        fairness: The chance that a unit passes the row's truncation, and so can be seen at all.
    """

    safest: np.ndarray
    weights: np.ndarray
    batches: np.ndarray | None
    fairness: np.ndarray

    @property
    def units(self) -> int:
        return round(self.weights.sum())


class Count(NamedTuple):
    """What was seen, and a bound on the chance of as much, at any failure probability."""

    words: str
    share: float
    chance: Callable[[np.ndarray], np.ndarray]


def of_pairs(strengths: Tested, stresses: Tested) -> Count | None:
    failed = (strengths.safest <= stresses.safest).astype(float)
    pairs = strengths._replace(
        batches=stresses.batches if strengths.batches is None else strengths.batches,
        fairness=strengths.fairness * stresses.fairness,
    )
    return _of_risks(pairs, failed, f"{_so_many(pairs, failed)} pairs failed")


def beside_known(tested: Tested, role: str, other: Margin) -> Count | None:
    """The count for one measured role, where the other role's distribution is known."""
    if role == "strength":
        risks = other.sf(np.nextafter(tested.safest, -np.inf))
        what = "strengths lie at or below the load"
    else:
        risks, what = other.cdf(tested.safest), "loads reach the strength"
    if isinstance(other, Constant):
        return _of_risks(tested, risks, f"{_so_many(tested, risks)} {what}")
    share = tested.weights @ risks / tested.units
    words = f"a share of {share:.2g} of the {tested.units:,} units measured would fail"
    return _of_risks(tested, risks, words)


def _so_many(tested: Tested, failed: np.ndarray) -> str:
    return f"{round(tested.weights @ failed):,} of the {tested.units:,}"


def _of_risks(tested: Tested, risks: np.ndarray, words: str) -> Count | None:
    """The count for rows that each have a known chance of failing, which may be 0 or 1.

    The risks of independent units, or the mean risks of whole batches, average to the failure
    probability p. By Markov's inequality each reaches r with a chance of at most p/r, so the number
    that do is at most binomial. The least of these chances over r is no smaller than the p-value of
    Gaffke (2005, Mathematical Methods of Statistics 14, 451). For risks of 0 or 1 it is the
    binomial test itself.
    """
    share, weights = float(tested.weights @ risks) / tested.units, tested.weights
    risks = risks * tested.fairness
    if tested.batches is not None:
        _, batch_of_row = np.unique(tested.batches, return_inverse=True)
        risks = np.bincount(batch_of_row, weights * risks) / np.bincount(batch_of_row, weights)
        weights = np.ones(len(risks))
    order = np.argsort(-risks)[: np.count_nonzero(risks > 1e-300)]
    if not len(order):
        return None
    # The levels r that are tried are those of the 1st, 2nd, 4th ... and last of the rows at risk.
    tried = np.append(2 ** np.arange(int(np.log2(len(order))) + 1), len(order)) - 1
    counts, levels, total = weights[order].cumsum()[tried], risks[order[tried]], weights.sum()

    def chance(p: np.ndarray) -> np.ndarray:
        each = betainc(counts, total - counts + 1, np.minimum(p[..., None] / levels, 1))
        return np.asarray(each.min(axis=-1))

    return Count(words, share, chance)


def of_two_samples(strengths: Tested, stresses: Tested) -> Count | None:
    """The count for unpaired samples, whose weakest parts are matched to their highest loads.

    Failures that use no value twice, and no batch twice, are independent. So the chance of m of
    them is at most p to the power m, times the number of ways to choose them.
    """
    weak, high = _worst_first(strengths, 1), -_worst_first(stresses, -1)
    # The i weakest can use only the loads that reach the i-th, and the rest one load each.
    reaching = np.searchsorted(-high, -weak, side="right")
    matched = int((np.arange(len(weak)) + reaching).min(initial=len(weak)))
    if not matched:
        return None
    sizes = np.array([strengths.units, stresses.units], dtype=float)
    log_ways = np.log(sizes[:, None] - np.arange(matched)).sum() - gammaln(matched + 1)
    fairness = max(strengths.fairness.min() * stresses.fairness.min(), 1e-300)

    def chance(p: np.ndarray) -> np.ndarray:
        logs = log_ways + matched * np.log(np.maximum(p / fairness, 1e-300))
        return np.asarray(np.exp(np.minimum(logs, 0)))

    reached = round(strengths.weights @ (strengths.safest <= high[0]))
    lie = "lies" if reached == 1 else "lie"
    words = f"{reached:,} of the {strengths.units:,} strengths {lie} at or below a measured load"
    return Count(words, matched / sizes.min(), chance)


def _worst_first(tested: Tested, sign: int) -> np.ndarray:
    """The values times the sign, in rising order: one for each unit, or the least of each batch."""
    values = sign * tested.safest
    order = np.argsort(values)
    if tested.batches is not None:
        firsts = np.unique(tested.batches[order], return_index=True)[1]
        return np.sort(values[order[firsts]])[:_MOST_MATCHED]
    order = order[:_MOST_MATCHED]
    units = np.minimum(tested.weights[order].cumsum(), _MOST_MATCHED)
    return np.repeat(values[order], np.diff(units, prepend=0).astype(int))
