"""The tests by which CMH-17 decides which classical limit a sample may have.

They take counts as weights. SciPy's versions do not, and importing them would slow every command.
"""

import numpy as np
from scipy.special import log_ndtr

_LONGEST_SUM = 1_000_000
"""Beyond so many values, the statistic's variance no longer changes."""


def batches_may_be_pooled(values: np.ndarray, batches: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the k-sample Anderson-Darling test, at 0.025, leaves the batches alike.

    The three arrays have the shape (rows,). The critical value is Scholz and Stephens's (1987).
    """
    degrees = len(np.unique(batches)) - 1
    if counts.sum() < 4 or np.ptp(values) == 0:
        return False
    critical = 1.96 + 1.149 / np.sqrt(degrees) - 0.391 / degrees
    return bool(k_sample_statistic(values, batches, counts) < critical)


def k_sample_statistic(values: np.ndarray, batches: np.ndarray, counts: np.ndarray) -> float:
    """Scholz and Stephens's (1987) statistic with midranks, less its mean, over its sd.

    With N values, of which B lie below a distinct value, and M of the n in a batch (ties count
    half), it sums (N M - n B)^2 / n over the batches. That is N^2 S - N B^2, where S sums M^2 / n.
    S changes only where a batch has a value, so it is one running sum for any number of batches.
    """
    batch_of_row = np.unique(batches, return_inverse=True)[1]
    distinct, value_of_row = np.unique(values, return_inverse=True)
    sizes, ties = np.bincount(batch_of_row, counts), np.bincount(value_of_row, counts)
    total = counts.sum()
    # A cell is one distinct value in one batch. The cells are in order of batch, then of value.
    cells, cell_of_row = np.unique(batch_of_row * len(distinct) + value_of_row, return_inverse=True)
    (batch, value), in_cell = np.divmod(cells, len(distinct)), np.bincount(cell_of_row, counts)
    before = in_cell.cumsum() - in_cell - (sizes.cumsum() - sizes)[batch]
    whole_step, half_step = (
        np.bincount(value, ((before + share * in_cell) ** 2 - before**2) / sizes[batch])
        for share in (1.0, 0.5)
    )
    squares, below = whole_step.cumsum() - whole_step + half_step, ties.cumsum() - ties / 2
    terms = (total * squares - below**2) / (below * (total - below) - total * ties / 4)
    statistic = (total - 1) / total * (ties @ terms)
    return float((statistic - (len(sizes) - 1)) / np.sqrt(_variance(sizes)))


def _variance(sizes: np.ndarray) -> float:
    """The statistic's variance if the batches are alike: equation 4 of Scholz and Stephens."""
    n, k, inverse_sizes = min(sizes.sum(), _LONGEST_SUM), len(sizes), (1 / sizes).sum()
    partial_sums = (1 / np.arange(n - 1, 1, -1)).cumsum()
    h, g = partial_sums[-1] + 1, (partial_sums / np.arange(2, n)).sum()
    a = (4 * g - 6) * (k - 1) + (10 - 6 * g) * inverse_sizes
    b = (2 * g - 4) * k**2 + 8 * h * k + (2 * g - 14 * h - 4) * inverse_sizes - 8 * h + 4 * g - 6
    c = (6 * h + 2 * g - 2) * k**2 + (4 * h - 4 * g + 6) * k + (2 * h - 6) * inverse_sizes + 4 * h
    d = (2 * h + 6) * k**2 - 4 * h * k
    return float(np.polyval([a, b, c, d], n) / ((n - 1) * (n - 2) * (n - 3)))


def looks_normal(values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the Anderson-Darling test, at 0.05, leaves the values normal.

    The critical value of the adjusted statistic, 0.752, is D'Agostino and Stephens's (1986).
    """
    order, n = np.argsort(values), counts.sum()
    values, counts = values[order], counts[order]
    gaps = values - counts @ values / n
    scores = gaps / np.sqrt(counts @ gaps**2 / (n - 1))
    ranks = 2 * counts.cumsum() - counts  # The mean of 2i - 1 over a row's units.
    statistic = -n - counts @ (ranks * log_ndtr(scores) + (2 * n - ranks) * log_ndtr(-scores)) / n
    return bool(statistic * (1 + 0.75 / n + 2.25 / n**2) < 0.752)
