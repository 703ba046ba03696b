"""The proof load that meets a target."""

from collections.abc import Callable

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.optimisation import crossing
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.reliability.events import Event, event_of
from bayes_ssr.utils.errors import InputError

_FEWEST_PASSING = 1e-3
"""With batches, the search ends where so few parts pass: beyond, R is slow and of no use."""


def none_pass(joint: Bivariate, of: Event) -> bool:
    """Whether the event's proof load destroys every part, in every parameter set."""
    if of.proof is None or xp.is_tensor(*joint.leaves):
        return False
    return bool(np.all(joint.strength.logsf(of.proof) < -700))


def least_proof(
    joint: Bivariate,
    failure_at: Callable[[float | None], float],
    target: float,
    search: Callable[[float, float, float], float] | None = None,
) -> float:
    """The least load at which ``failure_at`` meets the target, or 0 if it does with no proof.

    ``search`` is a quicker way to that load, from a start, a step and the most to try.
    """

    def excess(proof: float | None) -> float:
        if none_pass(joint, event_of(None, proof)):  # Such a trial is no remedy, and no bad input.
            return 1.0
        return float(np.log(max(failure_at(proof), 1e-30) / (1 - target)))

    if excess(None) <= 0:
        return 0.0
    # A part that passed can fail only under a stress above the proof load.
    start = float(joint.stress.isf(min(1 - target, 0.5)))
    step = float(joint.strength.ppf(0.75) - joint.strength.ppf(0.25)) or abs(start)
    most, useful = np.inf, ""
    if joint.new_batch_roles:
        most = float(joint.strength.isf(_FEWEST_PASSING))
        start, useful = min(start, most - 2 * step), f" that {_FEWEST_PASSING:.1%} of parts survive"
    found = (
        search(start, step, most) if search else crossing(excess, start, step, 1e-5 * step, most)
    )
    if not np.isfinite(found):
        raise InputError(f"No proof load{useful} reaches R >= {target:.15g}.")
    return found
