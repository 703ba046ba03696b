"""Convergence checks, which nutpie leaves to its caller."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

R_HAT_LIMIT = 1.01
FEWEST_EFFECTIVE = 400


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
        # R-hat needs two chains, so a lone one is cut in two.
        halves = stack
        if stack.shape[1] == 1:
            halves = stack[..., : stack.shape[2] // 2 * 2].reshape(len(stack), 2, -1)
        columns = (
            array_stats.rhat(halves),
            array_stats.ess(stack, method="bulk"),
            array_stats.ess(stack, method="tail", prob=(0.025, 0.975)),
        )
    return {n: Convergence(*map(float, row)) for n, *row in zip(draws, *columns, strict=True)}


def sampler_concerns(checks: Mapping[str, Convergence], diverging: np.ndarray) -> list[str]:
    concerns = []
    if count := int(diverging.sum()):
        concerns.append(
            f"{count} of {diverging.size} draws diverged, so the posterior may be biased. Fit "
            "again with target_accept=0.95. If divergences remain, tighten the priors or choose a "
            "margin with fewer parameters."
        )
    name = max(checks, key=lambda name: np.nan_to_num(checks[name].r_hat))
    if checks[name].r_hat > R_HAT_LIMIT:
        concerns.append(
            f"The chains disagree: R-hat is {checks[name].r_hat:.3f} for {name}, above "
            f"{R_HAT_LIMIT}. Fit again with more draws and tuning (draws=4000, tune=2000)."
        )
    name = min(checks, key=lambda name: min(checks[name][1:]))
    if not (size := min(checks[name][1:])) >= FEWEST_EFFECTIVE:
        concerns.append(
            f"The effective sample size is only {size:.0f} for {name}, below {FEWEST_EFFECTIVE}, "
            "so its interval is noisy. Fit again with more draws (draws=4000)."
        )
    return concerns
