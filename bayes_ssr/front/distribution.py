"""The joint likelihood, for a PyMC model of your own."""

from typing import Any

import numpy as np
import pymc as pm

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.front.joint import Joint
from bayes_ssr.ground import xp
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.xp import Value
from bayes_ssr.inference.bayes.variable import Pairs
from bayes_ssr.probability.parts import Parts
from bayes_ssr.problem.likelihood import Pattern
from bayes_ssr.problem.problem import check_support


class StressStrength(pm.Distribution):
    """Pairs of (strength, stress), along a last axis of length 2, in a PyMC model.

    Example:
        ``ssr.StressStrength("pairs", joint=joint_of_tensors, observed=data)``

    A parameter may be a scalar or hold a value for each row of the data. The rows of unpaired
    data are the strengths and then the stresses. ``observed`` is a ``Data``, whose censored and
    missing values are honoured, or an array of complete pairs. Predictive draws are always
    complete and uncensored. In PyMC's ``observed_data``, a missing value shows as a copy of
    another value in its column, which the likelihood ignores.
    """

    def __new__(cls, name: str, joint: Joint, *, observed: Any = None, **kwargs: Any) -> Value:
        parts = _parts(joint)
        if isinstance(observed, Data):
            _check_observed(parts, observed)
            observed, status = observed.observations.all_rows
            kwargs |= {"status": status, "pattern": Pattern.of(status)}
        elif isinstance(observed, np.ndarray) and np.isnan(observed).any():
            raise InputError("To leave values out, pass observed=ssr.Data(...), which takes NaN.")
        return Pairs(name, parts, observed=observed, **kwargs)

    @classmethod
    def dist(cls, joint: Joint, *, size: Any = None, shape: Any = None) -> Value:
        """The distribution by itself, outside a model."""
        return Pairs.dist(_parts(joint), size=size, shape=shape)


def _parts(joint: object) -> Parts:
    if not isinstance(joint, Joint):
        raise InputError(f"joint must be an ssr.Joint, not {joint!r}.")
    return joint.parts


def _check_observed(joint: Parts, data: Data) -> None:
    for role in ROLES:
        ends = getattr(joint, role).support_ends()
        if not xp.is_tensor(*ends) and not xp.ndim(*ends):
            check_support(data, role, ends, "its margin")
