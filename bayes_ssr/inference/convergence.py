"""How far to trust a set of draws."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

R_HAT_LIMIT = 1.01
TRUSTED_SIZE = 400
"""The effective sample size below which an interval is called noisy (Vehtari et al., 2021)."""
_ENDS = (0.025, 0.975)


class Convergence(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float


def convergence(draws: Mapping[str, np.ndarray]) -> dict[str, Convergence]:
    from arviz_stats.base import array_stats

    stack = np.array(list(draws.values()))
    # Without a unit, so that very small values are not taken for a constant.
    with np.errstate(all="ignore"):
        stack = np.nan_to_num(stack / np.abs(np.median(stack, axis=(1, 2), keepdims=True)))
        # ArviZ would rank each variable three times. R-hat needs two chains, so one is cut in two.
        half = stack.shape[2] // 2
        even = np.concatenate([stack[..., :half], stack[..., -half:]], axis=2)
        bulk, folded = map(_scores, (even, np.abs(even - np.median(even, (1, 2), keepdims=True))))
        both = np.array([bulk, folded]).reshape(2, len(stack), max(stack.shape[1], 2), -1)
        columns = (
            array_stats.rhat(both, method="split").max(axis=0),
            array_stats.ess(bulk, method="mean"),
            array_stats.ess(stack, method="tail", prob=_ENDS),
        )
    return {n: Convergence(*map(float, row)) for n, *row in zip(draws, *columns, strict=True)}


def _scores(stack: np.ndarray) -> np.ndarray:
    """Each variable's draws as the normal scores of their ranks (Vehtari et al., 2021)."""
    from scipy.stats import rankdata

    ranks = rankdata(stack.reshape(len(stack), -1), axis=1)
    return np.asarray(ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4))).reshape(stack.shape)


def repeated_convergence(
    draws: Mapping[str, np.ndarray], repeats: np.ndarray
) -> dict[str, Convergence]:
    """The same for resampled draws, which are independent apart from their repeats."""
    n = repeats.size

    def tail_size(x: np.ndarray, p: float) -> float:
        below = x <= np.quantile(x, p)
        return float(
            n
            * n
            * p
            * (1 - p)
            / max((repeats * (below - below.mean()) ** 2).sum(), n * p * (1 - p))
        )

    return {
        name: Convergence(np.nan, float(n / repeats.mean()), min(tail_size(x, p) for p in _ENDS))
        for name, x in draws.items()
    }


def limit_error(x: np.ndarray, tail_size: float) -> float:
    """The larger Monte Carlo standard error of the two ends of a 95% interval."""
    error = np.sqrt(_ENDS[0] * _ENDS[1] / tail_size)
    levels = np.clip(np.add.outer(_ENDS, [-error, error]), 0, 1)
    return float(np.diff(np.quantile(x, levels)).max() / 2)


def sampler_concerns(checks: Mapping[str, Convergence], diverging: np.ndarray) -> list[str]:
    concerns = []
    if count := int(diverging.sum()):
        concerns.append(
            f"{count} of {diverging.size} draws diverged, so the posterior may be biased. Fit "
            "again with target_accept=0.95. If divergences remain, use sampler='importance', "
            "tighten the priors or choose a margin with fewer parameters."
        )
    name = max(checks, key=lambda name: np.nan_to_num(checks[name].r_hat))
    if checks[name].r_hat > R_HAT_LIMIT:
        concerns.append(
            f"The chains disagree: R-hat is {checks[name].r_hat:.3f} for {name}, above "
            f"{R_HAT_LIMIT}. Fit again with more draws and tuning (draws=4000, tune=2000)."
        )
    name = min(checks, key=lambda name: min(checks[name][1:]))
    if not (size := min(checks[name][1:])) >= TRUSTED_SIZE:
        concerns.append(
            f"The effective sample size is only {size:.0f} for {name}, below {TRUSTED_SIZE}, "
            "so its interval is noisy. Fit again with more draws (draws=4000)."
        )
    return concerns
