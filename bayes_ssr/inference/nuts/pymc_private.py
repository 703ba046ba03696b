"""The one module that uses PyMC's private names.

PyMC's public way to declare a distribution hides the operation from its density, and ours keeps its
families there. So the density is registered with PyMC's dispatchers, whose names are private.

If a later PyMC moves them, fits still work, since NUTS then adds the likelihood as a potential.
Only the PyMC variables that users ask for are refused.
"""

from collections.abc import Callable
from typing import Any

import pymc as pm

from bayes_ssr.utils.errors import InputError

try:
    from pymc.distributions.distribution import _support_point
    from pymc.logprob.abstract import _logprob
except ImportError:
    AVAILABLE = False
else:
    AVAILABLE = True


def register(
    operation: type, *, log_density: Callable[..., Any], support_point: Callable[..., Any]
) -> None:
    """Tell PyMC a random variable's log density and starting point, if it can be told."""
    if AVAILABLE:
        _logprob.register(operation, log_density)
        _support_point.register(operation, support_point)


def require() -> None:
    """Refuse to make a PyMC variable that would have no density."""
    if not AVAILABLE:
        raise InputError(
            f"This release of bayes_ssr cannot make a variable for PyMC {pm.__version__}. Upgrade "
            "bayes_ssr, or install an earlier PyMC. Model.fit works as usual."
        )
