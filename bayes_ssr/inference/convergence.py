"""Convergence diagnostics: R-hat, effective sample sizes and Monte Carlo errors.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

R_HAT_LIMIT = 1.01
TRUSTED_SIZE = 400
"""The effective sample size below which an interval is called noisy (Vehtari et al., 2021)."""
_ENDS = (0.025, 0.975)


class Convergence(NamedTuple):
    """The diagnostics of one variable's draws.

    Attributes:
        r_hat: The rank-normalised split R-hat, or NaN for draws that come from no chain.
        ess_bulk: The effective sample size for the centre of the distribution.
        ess_tail: The smaller of the effective sample sizes for the ends of a 95% interval.
    """

    r_hat: float
    ess_bulk: float
    ess_tail: float


def convergence(draws: Mapping[str, np.ndarray]) -> dict[str, Convergence]:
    """Diagnose each variable's Markov chains, given as an array of shape (chain, draw).

    The figures are ArviZ's. The draws are ranked here, since ArviZ would rank each three times.
    """
    from arviz_stats.base import array_stats

    stack = np.array(list(draws.values()))  # (variable, chain, draw)
    variables, chains, length = stack.shape
    with np.errstate(all="ignore"):
        # The unit is divided out, so that very small values are not taken for a constant.
        stack = np.nan_to_num(stack / np.abs(np.median(stack, axis=(1, 2), keepdims=True)))
        half = length // 2
        even = np.concatenate([stack[..., :half], stack[..., -half:]], axis=2)
        bulk = _normal_scores(even)
        folded = _normal_scores(np.abs(even - np.median(even, (1, 2), keepdims=True)))
        # R-hat needs two chains, so a single one is cut in two.
        both = np.array([bulk, folded]).reshape(2, variables, max(chains, 2), -1)
        r_hat = array_stats.rhat(both, method="split").max(axis=0)
        ess_bulk = array_stats.ess(bulk, method="mean")
        ess_tail = array_stats.ess(stack, method="tail", prob=_ENDS)
    return {
        name: Convergence(float(r_hat[i]), float(ess_bulk[i]), float(ess_tail[i]))
        for i, name in enumerate(draws)
    }


def _normal_scores(stack: np.ndarray) -> np.ndarray:
    """Replace each variable's draws, along the first axis, by the normal scores of their ranks."""
    from scipy.stats import rankdata

    ranks = rankdata(stack.reshape(len(stack), -1), axis=1)
    return np.asarray(ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4))).reshape(stack.shape)


def repeated_convergence(
    draws: Mapping[str, np.ndarray], repeats: np.ndarray
) -> dict[str, Convergence]:
    """Diagnose resampled draws, which are independent apart from their repeats.

    A draw that occurs r times adds r times its share to the variance of a mean. The effective
    size is that of an independent sample whose mean would have the same variance.

    Args:
        draws: Each variable's draws, of shape (chain, draw).
        repeats: How often each draw occurs among them, in the same shape.
    """
    n = repeats.size

    def tail_size(x: np.ndarray, p: float) -> float:
        below = x <= np.quantile(x, p)
        variance_of_count = (repeats * (below - below.mean()) ** 2).sum()
        if_independent = n * p * (1 - p)
        return float(n * n * p * (1 - p) / max(variance_of_count, if_independent))

    return {
        name: Convergence(np.nan, float(n / repeats.mean()), min(tail_size(x, p) for p in _ENDS))
        for name, x in draws.items()
    }


def limit_error(x: np.ndarray, tail_size: float) -> float:
    """The larger Monte Carlo standard error of the two ends of a 95% interval."""
    error = np.sqrt(_ENDS[0] * _ENDS[1] / tail_size)
    levels = np.clip(np.add.outer(_ENDS, [-error, error]), 0, 1)
    return float(np.diff(np.quantile(x, levels)).max() / 2)
