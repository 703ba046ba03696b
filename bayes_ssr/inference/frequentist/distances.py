"""Goodness-of-fit distances between one role's data and a distribution."""

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.probability.margins import Margin

_LEVELS = (np.arange(400) + 0.5) / 400


def exact_distances(margin: Margin, x: np.ndarray) -> np.ndarray:
    """Kolmogorov and Smirnov's D, and Anderson and Darling's A², for exact values ``x``."""
    n = len(x)
    p, i = margin.tails(np.sort(x)), np.arange(1, n + 1)
    ks = np.maximum(i / n - p.lower, p.lower - (i - 1) / n).max(axis=-1)
    ad = -n - ((2 * i - 1) * (p.log_lower + p.log_upper[..., ::-1])).mean(axis=-1)
    return np.array([ks, ad])


def spread_distances(margin: Margin, rows: Rows, role: str, rounding: float = 0.0) -> np.ndarray:
    """Kolmogorov and Smirnov's D, and Anderson and Darling's A², for any kind of data.

    Each unit is spread evenly over the probabilities that its range covers, within its truncation
    window. Under the right distribution the total is uniform, and the distances are from that.
    An exact value that occurs more than once is spread over a range of width ``rounding``.
    """
    rows = rows.having(role)
    # Each column of ``ends`` is a distinct range and window, of which there are ``counts`` units.
    ends, group = np.unique(
        [*rows.range_of(role), *rows.window_of(role)], axis=1, return_inverse=True
    )
    counts = np.bincount(group.ravel(), rows.weights)
    tied = (ends[0] == ends[1]) & (counts > 1)
    ends[:2] += np.outer([-0.5, 0.5], np.where(tied, rounding, 0.0))
    least, most, lowest, highest = margin.cdf(ends)
    window = np.maximum(highest - lowest, 1e-300)
    low, high = (least - lowest) / window, (most - lowest) / window
    width = np.maximum(high - low, 1e-12)
    units_below = np.zeros(len(_LEVELS))
    for i in range(0, len(counts), 2000):
        part = slice(i, i + 2000)
        units_below += np.clip((_LEVELS[:, None] - low[part]) / width[part], 0, 1) @ counts[part]
    gaps = units_below / counts.sum() - _LEVELS
    ks = np.abs(gaps).max()
    ad = counts.sum() * np.mean(gaps**2 / (_LEVELS * (1 - _LEVELS)))
    return np.array([ks, ad])
