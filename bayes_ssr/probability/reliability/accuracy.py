"""How exactly R is integrated. This module alone decides that, from what the number is for.

Without batches, the exact rule has a relative error near 1e-11, and the rough one has about three
digits. With batches, R is a mean over the batch's effect of such integrals. The exact rule for that
mean costs thirty times as much as the rough one, and moves no bound of a posterior.
"""

from enum import Enum
from math import prod
from typing import NamedTuple

from bayes_ssr.probability.bivariate import Bivariate

_MANY_PARAMETER_SETS = 100
"""Beyond so many at once, the mean over batches is rough whatever it is for."""


class Use(Enum):
    """What R is wanted for."""

    ANSWER = "a number that is shown, or whose slope is taken"
    DRAW = "one of a posterior's draws, of which only quantiles and the mean are shown"
    SKETCH = "a curve, a simulation, or a first ranking of the draws"


def is_rough(joint: Bivariate, use: Use) -> bool:
    """Whether the rough rule will do."""
    if use is Use.SKETCH:
        return True
    if not joint.new_batch_roles:
        return False
    return use is Use.DRAW or prod(joint.shape) > _MANY_PARAMETER_SETS


class SearchAccuracy(NamedTuple):
    """How closely a search over a posterior's draws should close in on a target for R.

    Attributes:
        tolerance: The error allowed in the input, as a share of the search's first step.
        negligible: A probability so far below the target's that it needs no digits.
    """

    tolerance: float
    negligible: float


def search_accuracy(joint: Bivariate, target: float) -> SearchAccuracy:
    """A search gains nothing from more digits than the draws of R have."""
    tolerance = 1e-3 if is_rough(joint, Use.DRAW) else 4e-6
    return SearchAccuracy(tolerance, 1e-6 * min(target, 1 - target))
