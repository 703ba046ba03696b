"""How much stronger a part must be."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from bayes_ssr.ground.errors import InputError
from bayes_ssr.probability.events import Event
from bayes_ssr.probability.parts import Parts
from bayes_ssr.probability.reliability import outcomes

_FURTHEST = 64.0
"""The log of the largest factor tried."""


def _log_odds(parts: Parts, of: Event) -> np.ndarray:
    """A trial strength may be so low that no part passes the proof, which is no design."""
    if of.proof is not None and np.all(parts.strength.logsf(of.proof) < -700):
        return np.full(parts.shape, -700.0)
    return np.asarray(outcomes(parts, of).log_odds)


def required_factor(draws: list[Parts], target: float, confidence: float, of: Event) -> float:
    """The least c for which a share ``confidence`` of the draws has R(c * strength) >= target."""
    known: dict[float, float] = {}

    def shortfall(log_factor: float) -> float:
        if log_factor not in known:
            stronger = (replace(d, strength=d.strength.scaled(np.exp(log_factor))) for d in draws)
            each = np.hstack([_log_odds(parts, of) for parts in stronger])
            odds = np.quantile(each, 1 - confidence)
            known[log_factor] = np.log(target / (1 - target)) - odds
        return known[log_factor]

    direction = 1 if shortfall(0.0) > 0 else -1
    near, far = 0.0, direction / 4
    while shortfall(far) * direction > 0:
        if abs(far) >= _FURTHEST:
            if direction < 0:
                return 0.0
            raise InputError(
                f"No multiple of the strength reaches R >= {target:g} with probability "
                f"{confidence:g}: the fitted strength is too often near or below zero, where "
                "scaling does not help. Use a positive margin such as weibull, or a lower target."
            )
        near, far = far, 4 * far
    return float(np.exp(optimize.brentq(shortfall, near, far, xtol=1e-6)))
