"""The difference and the ratio of two estimates, with an interval.

Posteriors are compared draw by draw. Two frequentist estimates from one fit are one function of its
parameters, which gets that fit's own kind of interval. Those from separate fits are combined by
MOVER, the method of variance estimates recovery (Zou and Donner, Statistics in Medicine 27, 2008):
each end of the interval adds, in quadrature, the distances to the two bounds that push that way.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import Domain
from bayes_ssr.results.bounds import (
    EQUAL_TAILED,
    HDI,
    HIGHEST_DENSITY,
    ROBUST,
    BoundRule,
    RuledDraws,
    check_credible_interval,
)
from bayes_ssr.results.estimate import Estimate, Interval, Provenance, independent_order
from bayes_ssr.results.source import Bounded
from bayes_ssr.utils.errors import InputError


class _Operation(NamedTuple):
    """A comparison, which is a difference on the scale ``onto``, and is brought ``back`` after."""

    joining_word: str
    apply: Callable[[Value, Value], Value]
    onto: Callable[[Value], Value]
    back: Callable[[Value], Value]


_DIFFERENCE = _Operation("minus", np.subtract, np.asarray, np.asarray)
_RATIO = _Operation("over", np.divide, np.log, np.exp)


def difference(
    a: Estimate,
    b: Estimate,
    level: float = 0.95,
    *,
    side: str = "two-sided",
    interval: str | None = None,
) -> Estimate:
    """The first estimate less the second.

    Draws of one fit stay paired, and those of separate fits are independent, whatever their seeds.
    The interval is robust if that of either estimate is.
    Frequentist estimates from one fit get its own kind of interval, such as the profile
    likelihood's. Those from separate fits get Zou and Donner's MOVER interval.

    Args:
        a: An estimate, such as ``fit.quantile("strength", 0.1)``.
        b: Another, from the same fit or from a fit of other data.
        level: The probability or the confidence of the interval.
        side: "two-sided", or "lower" or "upper" for a bound.
        interval: The kind of interval, if not that of the estimates themselves.

    Returns:
        The difference. For posteriors, ``probability_above(0)`` is the probability that the first
        is the larger.

    Raises:
        InputError: If one is Bayesian and the other is not.

    Example:
        >>> import bayes_ssr as ssr
        >>> samples = [512, 478, 530, 495, 521, 503], [470, 455, 491, 462, 484, 449]
        >>> a, b = (ssr.average(ssr.Data(strength=x), seed=1, progress=False) for x in samples)
        >>> gain = ssr.difference(a.quantile("strength", 0.5), b.quantile("strength", 0.5))
        >>> gain.probability_above(0) > 0.95
        True
    """
    return _compared(a, b, _DIFFERENCE, Interval(level, side, interval))


def ratio(
    a: Estimate,
    b: Estimate,
    level: float = 0.95,
    *,
    side: str = "two-sided",
    interval: str | None = None,
) -> Estimate:
    """The first estimate over the second, found as ``difference`` is, but on their logs.

    Args:
        a: An estimate of a positive quantity, such as ``fit.failure_probability()``.
        b: Another, from the same fit or from a fit of other data.
        level: The probability or the confidence of the interval.
        side: "two-sided", or "lower" or "upper" for a bound.
        interval: The kind of interval, if not that of the estimates themselves.

    Returns:
        The ratio. For posteriors, ``probability_above(1)`` is the probability that the first is
        the larger.

    Raises:
        InputError: If one is Bayesian and the other is not, or either may well be negative.
    """
    return _compared(a, b, _RATIO, Interval(level, side, interval))


@quiet
def _compared(a: Estimate, b: Estimate, operation: _Operation, interval: Interval) -> Estimate:
    if not isinstance(a, Estimate) or not isinstance(b, Estimate):
        raise InputError(
            "Give two estimates, such as fit.quantile('strength', 0.1) or fit.reliability(). A "
            "bound such as fit.basis() is a bare number: compare the quantiles that it bounds."
        )
    if (a.draws is None) != (b.draws is None):
        raise InputError("Only one of the two has draws. Fit both by the same method.")
    if a.draws is not None:
        found = _of_draws(a, b, operation, interval)
    else:
        found = _of_point_estimates(a, b, operation, interval)
    if np.isnan(found.numbers).any():
        raise _needs_positive()
    name = f"{a.name} {operation.joining_word} {b.name}"
    if a.name == b.name:
        name = f"{a.name}, the first {operation.joining_word} the second"
    return found.named(name, interval, Domain(0.0) if operation is _RATIO else Domain())


def _needs_positive() -> InputError:
    return InputError(
        "A ratio needs two quantities that are surely above 0, and finite. Use ssr.difference "
        "or, for lives, fit only positive families, such as weibull and lognormal."
    )


def _of_draws(a: Estimate, b: Estimate, operation: _Operation, interval: Interval) -> Bounded:
    check_credible_interval(method := interval.method)
    tails = interval.tails
    assert a.provenance is not None and b.provenance is not None
    (first_id, first, *_), (second_id, second, *_) = a.provenance, b.provenance
    assert first is not None and second is not None
    rules = a.provenance.rule, b.provenance.rule
    positions = [np.arange(len(first))] * 2
    if first_id != second_id or len(first) != len(second):
        size = max(len(first), len(second))
        positions[0] = independent_order(first_id, len(first), size)
        positions[1] = independent_order(second_id, len(second), size)
        first, second, first_id = first[positions[0]], second[positions[1]], None
    # Only the plain draws can be paired.
    rule = BoundRule(None, rules[0].take(positions[0]).rivals + rules[1].take(positions[1]).rivals)
    if operation is _RATIO:
        if np.mean((first < 0) | (second < 0)) > min(*tails, *(1 - p for p in tails)):
            raise _needs_positive()
        # Two probabilities that have both underflowed are taken to be alike.
        first, second = (np.where(x == 0, np.finfo(float).tiny, x) for x in (first, second))
    draws = operation.apply(first, second)
    if method is None and all(own.kind.startswith(HIGHEST_DENSITY) for own in (a, b)):
        method = HDI
    if method == EQUAL_TAILED:
        rule = rule.plain
    if method == HDI and interval.side == "two-sided":
        ends, kind = draws[rule.shortest(draws, interval.level)], f"{HIGHEST_DENSITY} credible"
    else:
        ends = rule.bounds(draws, tails, False)
        kind = f"{ROBUST} credible" if rule.rivals else "credible"
    numbers = np.append(rule.median(draws, False), ends)
    provenance = Provenance(first_id, draws, rule=rule, ruled=RuledDraws(draws, rule))
    return Bounded(numbers, kind, float(np.mean(draws)), provenance)


def _of_point_estimates(
    a: Estimate, b: Estimate, operation: _Operation, interval: Interval
) -> Bounded:
    first, second, tails = a.provenance, b.provenance, interval.tails
    if any(source is not None and source.fit_id is None for source in (first, second)):
        raise InputError("A comparison of separate fits cannot be compared again. Use posteriors.")
    if operation is _RATIO and min(a.value, b.value) <= 0:
        raise _needs_positive()
    value = float(operation.apply(a.value, b.value))
    if first is None or second is None or first.fit_id != second.fit_id:
        if interval.method is not None:
            raise InputError(
                "Separate frequentist fits are combined from their own bounds. Give "
                f"interval={interval.method!r} to each of the two estimates instead."
            )
        ends = [_recovered_bound(a, b, operation, tail) for tail in tails]
        kind = f"MOVER, from {a.kind} bounds," if a.kind == b.kind else "MOVER"
        source = Provenance(None, error=partial(_independent_error, a, b, operation))
        return Bounded(np.array([value, *ends]), kind, None, source)
    of_first, of_second, bounds_of = first.function, second.function, first.bounds_of
    if of_first is None or of_second is None or bounds_of is None:
        raise InputError(
            "These two come from one fit, and its method cannot say how they move together. Fit "
            "with method='bayes'."
        )

    def on_scale(points: np.ndarray) -> np.ndarray:
        return np.asarray(operation.onto(of_first(points)) - operation.onto(of_second(points)))

    def function(points: np.ndarray) -> np.ndarray:
        return np.asarray(operation.back(on_scale(points)))

    bounds, kind = bounds_of(on_scale, tails, interval.method)
    error = first.error_of and partial(first.error_of, function)
    provenance = first._replace(function=function, error=error)
    return Bounded(np.append(value, operation.back(bounds)), kind, None, provenance)


def _independent_error(a: Estimate, b: Estimate, operation: _Operation) -> float:
    """The standard error of a comparison of independent estimates, by the delta method."""
    errors = np.array([a.sd, b.sd], dtype=float)
    if operation is _RATIO:
        errors *= a.value / b.value / np.array([a.value, b.value])
    return float(np.hypot(*errors))


def _recovered_bound(a: Estimate, b: Estimate, operation: _Operation, tail: float) -> float:
    """MOVER's bound. The first's bound on one side meets the second's on the other."""
    onto = operation.onto
    distances = [onto(_bound(x, p)) - onto(x.value) for x, p in ((a, tail), (b, 1 - tail))]
    centre = onto(a.value) - onto(b.value)
    return float(operation.back(centre + np.sign(tail - 0.5) * np.hypot(*distances)))


def _bound(estimate: Estimate, tail: float) -> float:
    """The bound with this probability below it: the estimate's own if it has that, or a new one."""
    own = Interval(estimate.level, estimate.side)
    ends = {"lower": [estimate.lower], "upper": [estimate.upper]}
    for p, end in zip(own.tails, ends.get(own.side, [estimate.lower, estimate.upper]), strict=True):
        if abs(p - tail) < 1e-12:
            return end
    source = estimate.provenance
    if source is None or source.rebound is None:
        raise InputError(
            f"Ask for both estimates with level={abs(2 * tail - 1):.6g} and two-sided intervals, "
            "from which this interval is made."
        )
    return float(source.rebound([tail])[0])
