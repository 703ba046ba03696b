"""The joint likelihood as a PyMC distribution."""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor.random.op import RandomVariable

from bayes_ssr.data.rows import MISSING, Rows
from bayes_ssr.inference.nuts import pymc_private
from bayes_ssr.modelling.likelihood.pattern import COMPLETE, Pattern, details_of, with_details
from bayes_ssr.modelling.likelihood.total import log_likelihood
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.family import all_conditions
from bayes_ssr.probability.margins.base import is_outside
from bayes_ssr.utils.errors import InputError

# Predictive draws are made by NumPy, a whole sample at a time, so object mode costs nothing.
warnings.filterwarnings("ignore", "Numba will use object mode to run StressStrengthRV")


def in_double_precision[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Build a function's graph in float64, whatever PyTensor is set to, to keep the tails."""
    return cast(Callable[P, R], pytensor.config.change_flags(floatX="float64")(function))


def require_pairs(length: object) -> None:
    """Refuse a last axis whose length is known and is not 2."""
    if isinstance(length, Integral) and length != 2:
        raise InputError(
            f"Pairs need a last axis of length 2, for (strength, stress), not {length}. Use "
            "np.column_stack([strength, stress]), or an ssr.Data."
        )


def _digest(values: Value) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, dtype=float).tobytes()).hexdigest()


class StressStrengthRV(RandomVariable):
    """The random variable of (strength, stress) pairs.

    Its inputs are the rows' details and then the joint's parameters, in the order of its leaves.
    The families are properties of the operation, not a class of their own, so that it pickles.
    ``flagged`` is a digest of the values to which the details belong, if they are fixed.
    """

    __props__ = (*RandomVariable.__props__, "families", "pattern", "flagged")
    _print_name = ("StressStrength", "\\operatorname{StressStrength}")

    def __init__(self, families: Bivariate, pattern: Pattern, flagged: str, **props: Any) -> None:
        self.families, self.pattern, self.flagged = families, pattern, flagged
        signature = "(k)" + ",()" * len(families.leaves) + "->(2)"
        defaults = {"name": "stress_strength", "signature": signature, "dtype": "float64"}
        super().__init__(**defaults | props)

    def joint(self, leaves: Sequence[Value]) -> Bivariate:
        """The joint distribution with these values of its parameters."""
        remaining = iter(leaves)
        return self.families.map(lambda _: next(remaining))

    def rng_fn(self, rng: np.random.Generator, details: np.ndarray, *rest: Any) -> np.ndarray:
        *leaves, size = rest
        joint = self.joint(leaves)
        shape = np.broadcast_shapes(details.shape[:-1], joint.shape) if size is None else size
        return joint.draw(rng, tuple(shape))


class Pairs(pm.Distribution):
    """Rows under a joint distribution. ``details`` matter unless the pattern is complete."""

    @classmethod
    @in_double_precision
    def observing(cls, name: str, joint: Bivariate, rows: Rows, **kwargs: Any) -> Value:
        """Add these rows to the current model, as observed, with their censoring and counts."""
        pattern = Pattern.of_rows(rows)
        flagged = "" if pattern == COMPLETE else _digest(rows.values)
        kwargs |= {"details": details_of(rows, pattern), "pattern": pattern, "flagged": flagged}
        return cls(name, joint, observed=rows.values, **kwargs)

    @classmethod
    def dist(
        cls,
        joint: Bivariate,
        *,
        size: Any = None,
        shape: Any = None,
        details: Value = None,
        pattern: Pattern = COMPLETE,
        flagged: str = "",
    ) -> Value:
        pymc_private.require()
        details = np.zeros(2, dtype=np.int8) if pattern == COMPLETE else details
        if shape is not None:
            *size, last = shape if isinstance(shape, Iterable) else (shape,)
            require_pairs(last)
        operation = StressStrengthRV(joint.map(lambda _: 0.0), pattern, flagged)
        leaves = [pt.as_tensor(xp.asarray(leaf)) for leaf in joint.leaves]
        rng = pt.random.shared_rng(seed=None)
        return operation(details, *leaves, size=size, rng=rng, return_next_rng=True)[1]


def _log_density(op: StressStrengthRV, values: Any, *inputs: Any, **_: Any) -> Any:
    """The log-likelihood of each row, which is -inf outside the supports or the domains."""
    (value,), (_rng, _size, details, *leaves) = values, inputs
    joint = op.joint(leaves)
    if op.flagged and _digest(getattr(value, "data", np.nan)) != op.flagged:
        raise InputError(
            "These pairs were built with flags, intervals or counts. The flags do not carry over "
            "to other values. Build the model again from the new ssr.Data."
        )
    require_pairs(value.type.shape[-1] if value.ndim else 1)
    value = pt.specify_shape(xp.asarray(value), (*[None] * (value.ndim - 1), 2))
    rows = with_details(value, details, op.pattern)
    counts = rows.counts if op.pattern.counted else 1
    logp = log_likelihood(vars(joint), rows, op.pattern) * counts
    for i, margin in enumerate((joint.strength, joint.stress)):
        if not margin.support_can_move:
            outside = is_outside(margin, value[..., i]) & pt.neq(rows.status[..., i], MISSING)
            logp = pt.switch(outside, -np.inf, logp)
    conditions = [c for family in joint.families for c in all_conditions(family)]
    if not conditions:
        return logp
    message = ", ".join(rule for _, rule, _ in conditions)
    return check_parameters(logp, *(holds for holds, _, _ in conditions), msg=message)


def _medians(op: StressStrengthRV, rv: Any, *inputs: Any) -> Any:
    """The pair of medians, from which PyMC's routines start an unobserved variable."""
    joint, half = op.joint(inputs[3:]), Tails.from_score(np.float64(0))
    medians = pt.broadcast_arrays(joint.strength.quantile(half), joint.stress.quantile(half))
    return pt.zeros_like(rv) + pt.stack(medians, axis=-1)


pymc_private.register(StressStrengthRV, log_density=_log_density, support_point=_medians)
