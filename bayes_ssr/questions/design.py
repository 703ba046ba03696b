"""The change to a design that just meets a target: a stronger part, or a proof load."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from bayes_ssr.numerics.optimisation import crossing
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.reliability.accuracy import Use
from bayes_ssr.probability.reliability.events import Event, Of, event_of
from bayes_ssr.probability.reliability.integration import outcomes
from bayes_ssr.probability.reliability.proofs import least_proof, none_pass
from bayes_ssr.results.members import draw_groups_of
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.arguments import proportion
from bayes_ssr.utils.errors import InputError

type Change = Callable[[Bivariate, float], tuple[Bivariate, Event]]
"""The design and the question after a change of this size. A larger one must be safer."""

_SCOUTS, _CLEAR_MISS = 250, 0.15
"""How many draws go first, and about five standard errors of a share of them."""
_NEAR = 0.03
"""The share of the draws, on each side of the quantile, that is integrated exactly."""


@quiet
def least_change(
    posterior: Posterior,
    change: Change,
    target: float,
    confidence: float,
    start: float,
    step: float,
    most: float = np.inf,
) -> float:
    """The size at which a share ``confidence`` of the draws meets the target, or an infinity.

    A few draws find it roughly, and one rough pass ranks all the draws there. Only those near the
    quantile then decide it, unless they move so unevenly that others may have overtaken them.
    """
    goal, total = np.log(target / (1 - target)), posterior.settings.total
    # Over batches, the posterior's own draws of R are rough, so more digits would be idle.
    batched = bool(posterior.joint.new_batch_roles)
    negligible, tolerance = (1e-6 * min(target, 1 - target), 1e-3) if batched else (0.0, 4e-6)

    def odds_of(which: np.ndarray, rough: bool) -> Callable[[float], np.ndarray]:
        batches = draw_groups_of(posterior.members, posterior.flat(which))

        @cache
        def odds(size: float) -> np.ndarray:
            found = np.full(len(which), np.nan)
            for at, parts in batches:
                joint, of = change(parts, size)
                # A trial so weak that no part passes its proof is no design.
                if not none_pass(joint, of):
                    found[at] = outcomes(
                        joint, of, Use.SKETCH if rough else Use.ANSWER, negligible
                    ).log_odds
            return np.nan_to_num(found, nan=-700)

        return odds

    def solved(odds: Callable[[float], np.ndarray], level: float, tolerance: float) -> float:
        return crossing(
            lambda x: goal - np.quantile(odds(x), level), start, step, tolerance * unit, most
        )

    unit, rank, near = step, (1 - confidence) * (total - 1), max(_NEAR * total, 40)
    by_risk = np.argsort(posterior.failures_at_hand())
    scouts = by_risk[((np.arange(_SCOUTS) + 0.5) / _SCOUTS * total).astype(int)]
    scouted = odds_of(scouts, True)
    if np.isfinite(found := solved(scouted, 1 - confidence, 1e-2)):
        start, step = found, step / 8
    elif found > most:
        if np.mean(scouted(most) >= goal) < confidence - _CLEAR_MISS:
            return np.inf
        start = most
    while True:
        before = odds_of(np.arange(total), True)(start)
        if start == most and np.quantile(before, 1 - confidence) < goal:
            return np.inf
        low, high = int(max(rank - near, 0)), int(min(rank + near + 2, total))
        window = np.argsort(before)[low:high]
        exact = odds_of(window, batched)
        found = solved(exact, (rank - low) / (high - low - 1), tolerance)
        # If the worst of these never meet the target, more draws cannot mend that.
        if high - low == total or (found == np.inf and low == 0):
            return found
        if np.isfinite(found):
            middle, moves = np.quantile(before, 1 - confidence), exact(found) - before[window]
            gaps = np.abs(before[window[[0, -1]]] - middle)[[low > 0, high < total]]
            if np.abs(moves - np.median(moves)).max() < gaps.min():
                return found
            start = found
        near *= 2


def required_factor(posterior: Posterior, target: float, confidence: float, of: Of) -> float:
    """The least c for which a share ``confidence`` of the draws has R(c * strength) >= target."""
    target, confidence = proportion("target", target), proportion("confidence", confidence)
    if posterior.cannot_fail(event := event_of(of)):
        return 0.0

    def stronger(parts: Bivariate, log_factor: float) -> tuple[Bivariate, Event]:
        return replace(parts, strength=parts.strength.scaled(np.exp(min(log_factor, 64)))), event

    if (found := least_change(posterior, stronger, target, confidence, 0.0, 0.25)) == np.inf:
        raise InputError(
            f"No multiple of the strength reaches R >= {target:g} with probability "
            f"{confidence:g}: the fitted strength is too often near or below zero, where "
            "scaling does not help. Use a positive margin such as weibull, or a lower target."
        )
    return float(np.exp(found))


def required_proof(result: Result, target: float, confidence: float, of: Of) -> float:
    target, confidence = proportion("target", target), proportion("confidence", confidence)

    def bound(proof: float | None) -> float:
        return result.failure_probability(confidence, event_of(of, proof), "upper").upper

    def over_draws(*search: float) -> float:
        assert isinstance(result, Posterior)
        return least_change(result, lambda p, x: (p, event_of(of, x)), target, confidence, *search)

    return least_proof(
        result.joint, bound, target, over_draws if isinstance(result, Posterior) else None
    )
