"""Functions that take arrays and tensors alike."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

type Value = Any
"""A number, a NumPy array or a PyTensor tensor."""

_PLAIN = frozenset({np.ndarray, np.float64, float, int, bool, np.bool_})

# Once it has freed a block this large, glibc keeps smaller ones for reuse. Until then it hands
# back every temporary array, and faulting the next one in costs as much as the arithmetic.
np.empty(2**21)


def is_tensor(*values: Value) -> bool:
    """Whether any of the values is symbolic."""
    for value in values:
        if type(value) not in _PLAIN:
            graph = sys.modules.get("pytensor.graph.basic")
            if graph is not None and isinstance(value, graph.Variable):
                return True
    return False


def _pt() -> Any:
    import pytensor.tensor

    return pytensor.tensor


_ARGUMENTS = {
    "a": "A number, an array or a tensor.",
    "b": "Another, which broadcasts with the first.",
    "condition": "Booleans that broadcast with the values.",
    "high": "The upper limit.",
    "low": "The lower limit.",
    "shape": "The positive shape parameter.",
    "x": "A number, an array or a tensor.",
}


def _either(
    numeric: Callable[..., Value], symbolic: str, gives: str = "", takes: str = "x"
) -> Callable[..., Value]:
    """Return a function that calls ``numeric`` on arrays, and PyTensor's ``symbolic`` on tensors.

    A public function says what it ``gives`` and which arguments it ``takes``, for its docstring.
    """

    def function(*values: Value, **options: Any) -> Value:
        if not is_tensor(*values):
            return numeric(*values, **options)
        # PyTensor would store a round Python float in single precision.
        doubles = (np.float64(v) if isinstance(v, float) else v for v in values)
        return getattr(_pt(), symbolic)(*doubles, **options)

    function.__name__ = symbolic
    if gives:
        arguments = "".join(f"    {name}: {_ARGUMENTS[name]}\n" for name in takes.split())
        function.__doc__ = (
            f"Compute {gives}, element by element.\n\nArgs:\n{arguments}\n"
            "Returns:\n    A tensor if any argument is one, and otherwise an array or a number.\n"
        )
    return function


def _softplus(x: Value) -> Value:
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def _log1mexp(x: Value) -> Value:
    return np.where(x < -0.693, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


abs = _either(np.abs, "abs", "the absolute value")
arcsin = _either(np.arcsin, "arcsin")
arcsinh = _either(np.arcsinh, "arcsinh")
arctan2 = _either(np.arctan2, "arctan2")
betainc = _either(special.betainc, "betainc")
betaincinv = _either(special.betaincinv, "betaincinv")
clip = _either(
    lambda x, low, high: np.asarray(x).clip(low, high),
    "clip",
    "x held between two limits",
    "x low high",
)
erf = _either(special.erf, "erf")
erfc = _either(special.erfc, "erfc", "the complementary error function")
erfcx = _either(special.erfcx, "erfcx", "exp(x^2) erfc(x), which does not underflow")
expm1 = _either(np.expm1, "expm1", "e^x - 1")
gammainc = _either(
    special.gammainc, "gammainc", "the regularised lower incomplete gamma function", "shape x"
)
gammaincc = _either(
    special.gammaincc, "gammaincc", "the regularised upper incomplete gamma function", "shape x"
)
gammainccinv = _either(special.gammainccinv, "gammainccinv")
gammaincinv = _either(special.gammaincinv, "gammaincinv")
gammaln = _either(special.gammaln, "gammaln", "the log of the gamma function")
log = _either(np.log, "log", "the natural log")
log1mexp = _either(_log1mexp, "log1mexp", "log(1 - e^x), for x below 0")
log1p = _either(np.log1p, "log1p", "log(1 + x)")
maximum = _either(np.maximum, "maximum", "the larger of two values", "a b")
minimum = _either(np.minimum, "minimum", "the smaller of two values", "a b")
ndtri_exp = _either(special.ndtri_exp, "ndtri_exp", "the standard normal quantile of e^x")
sigmoid = _either(special.expit, "sigmoid", "1/(1 + e^-x)")
sin = _either(np.sin, "sin")
sinh = _either(np.sinh, "sinh")
softplus = _either(_softplus, "softplus", "log(1 + e^x)")
sort = _either(np.sort, "sort")
sqrt = _either(np.sqrt, "sqrt", "the square root")
tanh = _either(np.tanh, "tanh", "the hyperbolic tangent")
where = _either(np.where, "switch", "a where the condition holds and b elsewhere", "condition a b")
zeros_like = _either(np.zeros_like, "zeros_like")


def exp(x: Value) -> Value:
    """Compute the exponential. A tensor's stops at e^600, since an overflow makes gradients NaN.

    Args:
        x: A number, an array or a tensor.

    Returns:
        e^x, of the same kind as ``x``.
    """
    return _pt().exp(minimum(x, 600.0)) if is_tensor(x) else np.exp(x)


unlog = _either(np.exp, "exp")
"""``exp`` for the log of a probability, which needs no guard."""


def logaddexp(a: Value, b: Value) -> Value:
    """Add two numbers that are held as logs.

    Args:
        a: A number, an array or a tensor.
        b: Another, which broadcasts with it. The two must not both be infinite.

    Returns:
        log(e^a + e^b).
    """
    larger = a > b
    return where(larger, a, b) + log1p(unlog(where(larger, b - a, a - b)))


def asarray(x: Value) -> Value:
    """The value in double precision."""
    return _pt().cast(x, "float64") if is_tensor(x) else np.asarray(x, dtype=float)


def concatenate(values: Sequence[Value]) -> Value:
    """Join along the first axis."""
    return _pt().concatenate(values) if is_tensor(*values) else np.concatenate(values)


def patch(condition: Value, rare: Callable[[], Value], usual: Value) -> Value:
    """``where(condition, rare(), usual)``, without calling ``rare`` when no element needs it."""
    if is_tensor(condition) or condition.any():
        return where(condition, rare(), usual)
    return usual


def constant(x: Value) -> Value:
    """Stop the gradient at a value.

    Args:
        x: A number, an array or a tensor.

    Returns:
        The same value, which differentiation treats as a constant.
    """
    if not is_tensor(x):
        return x
    from pytensor.gradient import disconnected_grad

    return disconnected_grad(x)


def with_slope(value: Value, of: Value, slope: Callable[[], Value]) -> Value:
    """Return ``value`` with ``slope()`` as its derivative in ``of``, however it was computed."""
    if not is_tensor(value):
        return value
    return constant(value) + (of - constant(of)) * constant(slope())


def nonzero(mask: Value) -> Value:
    """The positions at which a vector is true."""
    return mask.nonzero()[0]


def add_at(total: Value, positions: Value, values: Value) -> Value:
    """A copy of ``total`` with ``values`` added at distinct positions of its last axis."""
    if is_tensor(total, positions, values):
        return _pt().as_tensor(total)[..., positions].inc(values)
    result = np.array(total)
    result[..., positions] += values
    return result


_MANY_CASES = 300
"""From so many cases, a sum for each group pays: reduceat is then up to five times slower."""


def sums_by(x: Value, groups: Value) -> Value:
    """Sum the last axis within groups, which are numbered from 0 and are in order."""
    if not is_tensor(x, groups):
        starts = np.searchsorted(groups, np.arange(groups[-1] + 1))
        if np.size(x) < _MANY_CASES * len(groups):
            return np.add.reduceat(x, starts, axis=-1)
        return np.stack([part.sum(axis=-1) for part in np.split(x, starts[1:], axis=-1)], axis=-1)
    empty = _pt().zeros((groups[-1] + 1, *(x.shape[i] for i in range(x.ndim - 1))), dtype=x.dtype)
    return empty[groups].inc(x.T).T


def maxima_by(x: Value, groups: Value) -> Value:
    """The largest value along the last axis within each group, which are as for ``sums_by``."""
    if not is_tensor(x, groups):
        return np.maximum.reduceat(x, np.searchsorted(groups, np.arange(groups[-1] + 1)), axis=-1)
    # Of several writes to one place the last stands, and they come in rising order of the value.
    order = _pt().argsort(constant(x))
    return x[_pt().zeros(groups[-1] + 1, dtype=order.dtype)[groups[order]].set(order)]


def take(x: Value, positions: Value) -> Value:
    """Elements of the last axis. A value that is the same for all of them passes through."""
    if is_tensor(x):
        return x if x.ndim == 0 or x.type.shape[-1] == 1 else x[..., positions]
    if np.ndim(x) == 0 or (x.shape[-1] == 1 and (is_tensor(positions) or len(positions) != 0)):
        return x
    return (_pt().as_tensor(x) if is_tensor(positions) else x)[..., positions]


def ndim(*values: Value) -> int:
    """The number of axes that the values have when broadcast together."""
    return max((getattr(value, "ndim", 0) for value in values), default=0)


__all__ = [
    "Value", "abs", "clip", "constant", "erfc", "erfcx", "exp", "expm1", "gammainc", "gammaincc",
    "gammaln", "log", "log1mexp", "log1p", "logaddexp", "maximum", "minimum", "ndtri_exp",
    "sigmoid", "softplus", "sqrt", "tanh", "where",
]  # fmt: skip
