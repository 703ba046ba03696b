"""Whether any part survives a proof load."""

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.reliability.events import Event


def none_pass(joint: Bivariate, of: Event) -> bool:
    """Whether the event's proof load destroys every part, in every parameter set."""
    if of.proof is None or xp.is_tensor(*joint.leaves):
        return False
    return bool(np.all(joint.strength.logsf(of.proof) < -700))
