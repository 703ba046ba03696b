"""The joint likelihood as a PyMC distribution."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from bayes_ssr import xp
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.observations import ROLES, Data, Rows
from bayes_ssr.probability.parts import Parts
from bayes_ssr.problem.likelihood import Pattern, log_likelihood
from bayes_ssr.problem.problem import check_support
from bayes_ssr.xp import Value

_COMPLETE = Pattern(censored=False, missing=False)

# Predictive draws are made by NumPy, a whole sample at a time, so object mode costs nothing.
warnings.filterwarnings("ignore", "Numba will use object mode to run StressStrengthRV")


class StressStrengthRV(RandomVariable):
    """Its inputs are the status codes and then the joint's parameters, in ``_leaves`` order.

    The families are properties of the operation, not a class of their own, so that it pickles.
    """

    __props__ = (*RandomVariable.__props__, "families", "pattern")
    _print_name = ("StressStrength", "\\operatorname{StressStrength}")

    def __init__(self, families: Parts, pattern: Pattern, **props: Any) -> None:
        self.families, self.pattern = families, pattern
        signature = "(2)" + ",()" * len(families._leaves()) + "->(2)"
        defaults = {"name": "stress_strength", "signature": signature, "dtype": "float64"}
        super().__init__(**defaults | props)

    def joint(self, leaves: Sequence[Value]) -> Parts:
        remaining = iter(leaves)
        return self.families._map(lambda _: next(remaining))

    def rng_fn(self, rng: np.random.Generator, status: np.ndarray, *rest: Any) -> np.ndarray:
        *leaves, size = rest
        joint = self.joint(leaves)
        shape = np.broadcast_shapes(status.shape[:-1], joint._shape) if size is None else size
        return joint._draw(rng, tuple(shape))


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

    def __new__(cls, name: str, joint: Parts, *, observed: Any = None, **kwargs: Any) -> Any:
        if isinstance(observed, Data):
            _check_observed(joint, observed)
            rows = observed._all_rows
            kwargs |= {"_status": rows.status, "_pattern": Pattern.of(rows.status)}
            observed = rows.values
        elif isinstance(observed, np.ndarray) and np.isnan(observed).any():
            raise InputError("To leave values out, pass observed=ssr.Data(...), which takes NaN.")
        return super().__new__(cls, name, joint, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls,
        joint: Parts,
        *,
        size: Any = None,
        shape: Any = None,
        _status: Any = None,
        _pattern: Pattern = _COMPLETE,
    ) -> Any:
        """The distribution by itself, outside a model."""
        if not isinstance(joint, Parts):
            raise InputError(f"joint must be an ssr.Joint, not {joint!r}.")
        status = np.zeros(2, dtype=np.int8) if _pattern == _COMPLETE else _status
        if shape is not None:
            size = tuple(shape)[:-1]
        operation = StressStrengthRV(Parts._of(*joint._families)._map(lambda _: 0.0), _pattern)
        leaves = [pt.as_tensor(xp.asarray(leaf)) for leaf in joint._leaves()]
        rng = pt.random.shared_rng(seed=None)
        return operation(status, *leaves, size=size, rng=rng, return_next_rng=True)[1]


def _check_observed(joint: Parts, data: Data) -> None:
    for role in ROLES if isinstance(joint, Parts) else ():
        ends = getattr(joint, role)._ends()
        if not xp.is_tensor(*ends) and not xp.ndim(*ends):
            check_support(data, role, ends, "its margin")


@_logprob.register(StressStrengthRV)
def _log_density(op: StressStrengthRV, values: Any, *inputs: Any, **_: Any) -> Any:
    (value,), (_rng, _size, status, *leaves) = values, inputs
    joint = op.joint(leaves)
    value = xp.asarray(value)
    logp = log_likelihood(joint, Rows(value, status), op.pattern)
    for i, margin in enumerate((joint.strength, joint.stress)):
        lower, upper = margin._ends()
        logp = pt.switch((value[..., i] <= lower) | (value[..., i] >= upper), -np.inf, logp)
    conditions = [c for family in joint._families for c in family._all_conditions()]
    if not conditions:
        return logp
    message = ", ".join(rule for _, rule, _ in conditions)
    return check_parameters(logp, *(holds for holds, _, _ in conditions), msg=message)


@_support_point.register(StressStrengthRV)
def _medians(op: StressStrengthRV, rv: Any, *inputs: Any) -> Any:
    joint, half = op.joint(inputs[3:]), Tails.from_score(np.float64(0))
    medians = pt.broadcast_arrays(joint.strength.quantile(half), joint.stress.quantile(half))
    return pt.zeros_like(rv) + pt.stack(medians, axis=-1)


@_default_transform.register(StressStrengthRV)
def _no_transform(op: StressStrengthRV, rv: Any) -> None:
    return None
