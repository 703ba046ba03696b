"""The proof load that meets a target."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize

from bayes_ssr.ground.errors import InputError
from bayes_ssr.probability.parts import Parts


def least_proof(joint: Parts, failure_at: Callable[[float | None], float], target: float) -> float:
    """The least load at which ``failure_at`` meets the target, or 0 if it does with no proof."""

    @cache
    def excess(proof: float | None) -> float:
        return float(np.log(max(failure_at(proof), 1e-30) / (1 - target)))

    if excess(None) <= 0:
        return 0.0
    # A part that passed can fail only under a stress above the proof load.
    high = float(joint.stress.isf(min(1 - target, 0.5)))
    step = float(joint.strength.ppf(0.75) - joint.strength.ppf(0.25)) or abs(high)
    low = high - step
    for _ in range(40):
        if excess(high) > 0:
            low, high = high, high + step
        elif excess(low) <= 0:
            low, high = low - step, low
        else:
            return float(optimize.brentq(excess, low, high, xtol=1e-5 * (high - low)))
        step *= 1.5
    raise InputError(f"No proof load reaches R >= {target:.15g}.")
