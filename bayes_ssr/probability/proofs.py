"""The proof load that meets a target."""

from collections.abc import Callable

import numpy as np

from bayes_ssr.ground import xp
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.optimisation import crossing
from bayes_ssr.probability.events import Event
from bayes_ssr.probability.parts import Parts


def none_pass(joint: Parts, of: Event) -> bool:
    if of.proof is None or xp.is_tensor(*joint.leaves):
        return False
    return bool(np.all(joint.strength.logsf(of.proof) < -700))


def least_proof(
    joint: Parts,
    failure_at: Callable[[float | None], float],
    target: float,
    search: Callable[[float, float], float] | None = None,
) -> float:
    """The least load at which ``failure_at`` meets the target, or 0 if it does with no proof.

    ``search`` is a quicker way to that load, from a start and a step.
    """

    def excess(proof: float | None) -> float:
        return float(np.log(max(failure_at(proof), 1e-30) / (1 - target)))

    if excess(None) <= 0:
        return 0.0
    # A part that passed can fail only under a stress above the proof load.
    start = float(joint.stress.isf(min(1 - target, 0.5)))
    step = float(joint.strength.ppf(0.75) - joint.strength.ppf(0.25)) or abs(start)
    found = search(start, step) if search else crossing(excess, start, step, 1e-5 * step)
    if not np.isfinite(found):
        raise InputError(f"No proof load reaches R >= {target:.15g}.")
    return found
