"""Rank statistics of pairs."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import Rows

_MOST_COMPARED = 1500
"""The most censored rows to compare with one another, since the work grows with their square."""
_QUICKER_BY_PAIRS = 150
"""Up to this many rows, comparing every two is quicker than SciPy's sorting."""


class Tau(NamedTuple):
    """Kendall's tau of a sample, and its standard error under independence."""

    value: float
    standard_error: float


def kendall_tau(x: np.ndarray, y: np.ndarray) -> float:
    """Kendall's tau-b, in n log n time, and 0 for a constant column."""
    if len(x) > _QUICKER_BY_PAIRS:
        from scipy.stats import kendalltau

        return float(np.nan_to_num(kendalltau(x, y).statistic))
    first, second = np.sign(x - x[:, None]), np.sign(y - y[:, None])
    untied = int(np.count_nonzero(first)) * int(np.count_nonzero(second))
    return float(np.vdot(first, second) / np.sqrt(max(untied, 1)))


def observed_tau(pairs: Rows) -> Tau:
    """Kendall's tau of pairs that may be censored.

    Under censoring, two rows count only if their order is certain in both columns (Oakes, 1982).
    """
    n = float(len(pairs.values))
    if not pairs.censored:
        tau = kendall_tau(*pairs.values.T)
    else:
        least, most = pairs.take(thinned(len(pairs.values), _MOST_COMPARED)).ranges
        # These have the shape (row, row, role). Intervals that meet at an end are in order.
        meet = (most[:, None] == least) & np.isfinite(most - least) & (most > least)
        below = ((most[:, None] < least) | meet).astype(np.int8)
        agreement = (below - below.transpose(1, 0, 2)).prod(axis=-1, dtype=np.int8)
        ordered = np.count_nonzero(agreement)
        tau = agreement.sum(dtype=int) / max(ordered, 1)
        n = max(ordered / len(least), 2)
    return Tau(float(tau), float(np.sqrt(2 * (2 * n + 5) / (9 * n * (n - 1)))))


def thinned(n: int, most: int) -> np.ndarray:
    """At most ``most`` of the indices below n, always the same ones, in order."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).permutation(n)[:most])


def pseudo_observations(x: np.ndarray, *, ties_high: bool = False) -> np.ndarray:
    """Ranks over n + 1. Ties get their average rank, or their highest."""
    _, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    highest = counts.cumsum()
    ranks = highest if ties_high else highest - (counts - 1) / 2
    return np.asarray(ranks[group] / (len(x) + 1))
