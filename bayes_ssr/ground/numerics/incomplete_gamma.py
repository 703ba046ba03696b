"""The regularised incomplete gamma function and its inverse, in logs."""

from bayes_ssr.ground import xp
from bayes_ssr.ground.numerics.special import TINY
from bayes_ssr.ground.numerics.tails import Tails
from bayes_ssr.ground.xp import Value

# Below this the library's value nears underflow, and four levels of a continued fraction suffice.
_FAR = 1e-200
_LEVELS = (4, 3, 2, 1)


def log_gamma_kernel(shape: Value, log_x: Value) -> Value:
    """The log density of log X, for X standard gamma."""
    return shape * log_x - xp.exp(log_x) - xp.gammaln(shape)


def gamma_tails(shape: Value, log_x: Value) -> Tails:
    """P(shape, x) and its complement."""
    x = xp.exp(xp.clip(log_x, -100.0, 100.0))
    # The smaller tail is taken directly. The pivot is close to the median.
    low = log_x < xp.log(shape) - 1 / (3 * shape)
    smaller = xp.where(low, xp.gammainc(shape, x), xp.gammaincc(shape, x))
    far_below = (log_x < -40) | (low & (smaller < _FAR))
    far_above = ~low & (smaller < _FAR)

    def below() -> Value:
        t = xp.where(far_below, x, 0.0)
        rest: Value = 0.0
        for k in _LEVELS:
            rest = k * t / (shape + k - t + rest)
        return log_gamma_kernel(shape, log_x) - xp.log(shape - t + rest)

    def above() -> Value:
        t = xp.where(far_above, x, 2 * shape + 100)
        rest: Value = 0.0
        for k in _LEVELS:
            rest = k * (shape - k) / (t + 2 * k + 1 - shape + rest)
        return log_gamma_kernel(shape, log_x) - xp.log(t + 1 - shape + rest)

    log_p = xp.log(xp.maximum(smaller, _FAR))
    log_p = xp.patch(far_below, below, xp.patch(far_above, above, log_p))
    return Tails(log_p, xp.log1mexp(log_p)).flipped_where(~(low | far_below))


def gamma_log_quantile(shape: Value, p: Tails) -> Value:
    """log x such that P(shape, x) = p."""
    low = p.log_lower < p.log_upper
    log_p = xp.where(low, p.log_lower, p.log_upper)
    tail = xp.maximum(xp.exp(log_p), TINY)
    log_x = xp.log(_library_quantile(shape, tail, low))
    leading_term = (p.log_lower + xp.gammaln(shape + 1)) / shape
    log_x = xp.where(leading_term < -40, leading_term, log_x)

    def newton(log_x: Value) -> Value:
        at = gamma_tails(shape, log_x).flipped_where(~low).log_lower
        step = (log_p - at) * xp.constant(xp.exp(at - log_gamma_kernel(shape, log_x)))
        return log_x + xp.where(low, step, xp.log1p(-xp.where(low, 0.0, step)))

    if xp.is_tensor(log_x):
        # The library's inverse has no gradient in the shape. One step from its root supplies it.
        return newton(xp.constant(log_x))
    beyond = (tail <= TINY) & (log_p > -1e100)
    for _ in range(6):
        log_x = xp.patch(beyond, lambda start=log_x: newton(start), log_x)  # type: ignore[misc]
    return xp.where(p.log_upper < -1e100, float("inf"), log_x)


def _library_quantile(shape: Value, tail: Value, low: Value) -> Value:
    # The inverses are slow, except at 0, so each is given only its own elements.
    from_below = xp.gammaincinv(shape, xp.where(low, tail, 0.0))
    return xp.where(low, from_below, xp.gammainccinv(shape, xp.where(low, 0.0, tail)))
