"""A margin as one of PyMC's distributions. Only ``Margin.dist`` and the graphs import this."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import dfs_rewriter, node_rewriter
from pytensor.link.numba.dispatch import basic as numba_dispatch
from pytensor.tensor.random.op import RandomVariable

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import Family, all_conditions, bounded, leaves_of, mapped


def in_double_precision[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Build a function's graph in float64, whatever PyTensor is set to, to keep the tails."""
    return cast(Callable[P, R], pytensor.config.change_flags(floatX="float64")(function))


def checked(value: Value, families: Sequence[Family], can_be_minus_infinity: bool = True) -> Value:
    """The value, with PyMC's check that the families' parameters are in range."""
    conditions = [condition for family in families for condition in all_conditions(family)]
    if not conditions:
        return value
    message = ", ".join(rule for _, rule, _ in conditions)
    holds = (holds for holds, _, _ in conditions)
    return check_parameters(
        value, *holds, msg=message, can_be_replaced_by_ninf=can_be_minus_infinity
    )


# Random variables that NumPy draws.
#
# They are drawn a whole sample at a time, so calling back into Python costs nothing. PyTensor
# warns whenever Numba must do that, unless the operation has its own way into Numba.


class DrawnByNumPy(RandomVariable):
    """A random variable whose ``rng_fn`` is all that draws it."""


class _Callback(Op):
    """What stands for such a variable in a graph for Numba."""

    __props__ = ("variable",)

    def __init__(self, variable: DrawnByNumPy) -> None:
        self.variable, self.destroy_map = variable, variable.destroy_map

    def make_node(self, *inputs: Value) -> Apply:
        return Apply(self, inputs, [x.type() for x in self.variable.make_node(*inputs).outputs])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        self.variable.perform(node, inputs, outputs)


@node_rewriter([DrawnByNumPy])
def _as_callback(_: Any, node: Apply) -> list[Value]:
    return list(Apply(_Callback(node.op), node.inputs, [x.type() for x in node.outputs]).outputs)


def _callback_in_numba(op: _Callback, node: Apply, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return numba_dispatch.generate_fallback_impl(op, node, **options)


numba_dispatch.numba_funcify.register(_Callback, _callback_in_numba)
# PyTensor prepares its own random variables for Numba at position 100.
pytensor.compile.optdb.register(
    "bayes_ssr_callbacks", dfs_rewriter(_as_callback), "numba", position=99, overwrite_existing=True
)


# One margin.


class MarginRV(DrawnByNumPy):
    """The random variable of a margin. Its inputs are the margin's ``leaves_of``.

    The family is a property of the operation, and not a class of its own, so that it pickles.
    """

    __props__ = (*RandomVariable.__props__, "family")

    def __init__(self, family: Any, **props: Any) -> None:
        self.family, title = family, type(family).__name__
        self._print_name = title, f"\\operatorname{{{title}}}"
        signature = ",".join(["()"] * len(leaves_of(family))) + "->()"
        super().__init__(**{"name": title, "signature": signature, "dtype": "float64"} | props)

    def margin(self, leaves: Sequence[Value]) -> Any:
        remaining = iter(leaves)
        return mapped(self.family, lambda _: next(remaining))

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> np.ndarray:
        *leaves, size = inputs
        shape = np.broadcast_shapes(*map(np.shape, leaves)) if size is None else tuple(size)
        return np.asarray(self.margin(leaves).sample(shape, rng))


class MarginDistribution(pm.Distribution):
    """What PyMC calls to put a margin in a model."""

    @classmethod
    @in_double_precision
    def dist(cls, margin: Any, *, size: Any = None, shape: Any = None) -> Value:
        if shape is not None:
            size = shape
        leaves = [pt.as_tensor(xp.asarray(leaf)) for leaf in leaves_of(margin)]
        operation, rng = MarginRV(mapped(margin, lambda _: 0.0)), pt.random.shared_rng(seed=None)
        size = size if size is None or np.ndim(size) or isinstance(size, tuple) else (size,)
        return operation(*leaves, size=size, rng=rng, return_next_rng=True)[1]


def _median(margin: Any) -> Value:
    return margin.quantile(Tails.from_score(np.float64(0)))


def _at(op: MarginRV, method: str, value: Value, inputs: Sequence[Value], *beyond: float) -> Value:
    """One of a margin's methods at a value, which is ``beyond`` below and above the support."""
    margin, x = op.margin(inputs[2:]), xp.asarray(value)
    lower, upper = margin.support_ends()
    is_below, is_above = (x < lower) | (x < -np.finfo(float).max), (x > upper) | pt.isinf(x)
    # A censoring limit may be infinite, and would spoil the gradient even where it is not used.
    inner = (
        xp.constant(_median(margin)) if margin.support_can_move else bounded(margin.support, 0.0)
    )
    inside = getattr(margin, method)(xp.where(is_below | is_above, inner, x))
    return checked(xp.where(is_below, beyond[0], xp.where(is_above, beyond[1], inside)), [margin])


def _log_density(op: MarginRV, values: Any, *inputs: Value, **_: Any) -> Value:
    return _at(op, "logpdf", values[0], inputs, -np.inf, -np.inf)


def _log_below(op: MarginRV, value: Value, *inputs: Value, **_: Any) -> Value:
    return _at(op, "logcdf", value, inputs, -np.inf, 0.0)


def _log_above(op: MarginRV, value: Value, *inputs: Value, **_: Any) -> Value:
    return _at(op, "logsf", value, inputs, 0.0, -np.inf)


def _quantile(op: MarginRV, p: Value, *inputs: Value, **_: Any) -> Value:
    margin = op.margin(inputs[2:])
    return checked(check_icdf_value(margin.ppf(p), p), [margin], can_be_minus_infinity=False)


def _start(op: MarginRV, rv: Value, *inputs: Value) -> Value:
    return pt.zeros_like(rv) + _median(op.margin(inputs[2:]))


def _transform(op: MarginRV, rv: Value) -> Any:
    """The map that keeps an unobserved variable inside its support."""

    def ends(*inputs: Value) -> list[Value]:
        given = op.margin(inputs[2:]).support_ends()
        # An end that may or may not be infinite, as a GEV's, is left to the density.
        typical = op.margin([np.float64(1)] * len(inputs[2:])).support_ends()
        is_open = np.isinf(typical) | all(map(xp.is_tensor, given)) & np.isinf(typical).any()
        return [None if open_ else end for end, open_ in zip(given, is_open, strict=True)]

    lower, upper = ends(*rv.owner.inputs)
    if lower is None and upper is None:
        return None
    if upper is None and not xp.is_tensor(lower) and lower == 0:
        return transforms.log
    return transforms.Interval(bounds_fn=ends)


# PyMC's public way to declare a distribution hides the operation from its density, and ours keeps
# its family there. So it is registered with PyMC's dispatchers, whose names are private.
_logprob.register(MarginRV, _log_density)
_logcdf.register(MarginRV, _log_below)
_logccdf.register(MarginRV, _log_above)
_icdf.register(MarginRV, _quantile)
_support_point.register(MarginRV, _start)
transforms._default_transform.register(MarginRV, _transform)  # noqa: SLF001
