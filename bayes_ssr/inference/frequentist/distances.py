"""How far one role's data lie from a margin."""

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.probability.margins import Margin

_LEVELS = (np.arange(400) + 0.5) / 400


def exact_distances(margin: Margin, x: np.ndarray) -> np.ndarray:
    """Kolmogorov and Smirnov's D, and Anderson and Darling's A²."""
    n = len(x)
    p, i = margin.tails(np.sort(x)), np.arange(1, n + 1)
    ks = np.maximum(i / n - p.lower, p.lower - (i - 1) / n).max(axis=-1)
    ad = -n - ((2 * i - 1) * (p.log_lower + p.log_upper[..., ::-1])).mean(axis=-1)
    return np.array([ks, ad])


def spread_distances(margin: Margin, rows: Rows, role: str, rounding: float = 0.0) -> np.ndarray:
    """The same for any kind of data: the margin spreads each unit over its range, in its window.

    An exact value that occurs more than once is spread over ``rounding``.
    """
    rows = rows.having(role)
    ends, group = np.unique(
        [*rows.range_of(role), *rows.window_of(role)], axis=1, return_inverse=True
    )
    counts = np.bincount(group.ravel(), rows.weights)
    tied = (ends[0] == ends[1]) & (counts > 1)
    ends[:2] += np.outer([-0.5, 0.5], rounding * tied)
    least, most, lowest, highest = margin.cdf(ends)
    low, high = ((p - lowest) / np.maximum(highest - lowest, 1e-300) for p in (least, most))
    width, found = np.maximum(high - low, 1e-12), np.zeros(len(_LEVELS))
    for i in range(0, len(counts), 2000):
        part = slice(i, i + 2000)
        found += np.clip((_LEVELS[:, None] - low[part]) / width[part], 0, 1) @ counts[part]
    gaps = found / counts.sum() - _LEVELS
    return np.array(
        [np.abs(gaps).max(), counts.sum() * np.mean(gaps**2 / (_LEVELS * (1 - _LEVELS)))]
    )
