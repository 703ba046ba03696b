"""A probability held from both ends, so that neither tail is lost to rounding."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayes_ssr.numerics import special, xp
from bayes_ssr.numerics.special import NEGLIGIBLE
from bayes_ssr.numerics.xp import Value


class Tails:
    """A probability p, held as log p and log(1 - p), so that neither end is lost to rounding.

    It also offers ``lower`` = p, ``upper`` = 1 - p, ``log_hazard`` = log(-log(1 - p)) and
    ``score``, the standard normal quantile. Each is worked out when first used.

    Args:
        log_lower: The log of p, as a number, an array or a tensor.
        log_upper: The log of 1 - p, in the same shape.

    Example:
        >>> import bayes_ssr as ssr
        >>> print(f"{ssr.margins.Tails.from_score(10.0).upper:.3g}")
        7.62e-24
    """

    def __init__(self, log_lower: Value, log_upper: Value) -> None:
        self.log_lower = log_lower
        self.log_upper = log_upper

    @staticmethod
    def from_probability(p: Value) -> "Tails":
        """Build the tails from a probability.

        Args:
            p: The probability, from 0 to 1.

        Returns:
            The tails of p.
        """
        return Tails(xp.log(p), xp.log1p(-p))

    @staticmethod
    def from_score(z: Value) -> "Tails":
        """Build the tails from a normal score.

        Args:
            z: The standard normal quantile of p.

        Returns:
            The tails of p.
        """
        tails = Tails(*special.log_normal_tails(z))
        tails.score = z
        return tails

    @staticmethod
    def from_logit(logit: Value) -> "Tails":
        """Build the tails from log-odds.

        Args:
            logit: The log of p/(1 - p).

        Returns:
            The tails of p.
        """
        return Tails(-xp.softplus(-logit), -xp.softplus(logit))

    @staticmethod
    def from_log_hazard(log_hazard: Value) -> "Tails":
        """Build the tails from a cumulative hazard H, where 1 - p = exp(-H).

        Args:
            log_hazard: The log of H.

        Returns:
            The tails of p.
        """
        return HazardTails(xp.exp(log_hazard), lambda: log_hazard)

    @cached_property
    def lower(self) -> Value:
        return xp.unlog(self.log_lower)

    @cached_property
    def upper(self) -> Value:
        return xp.unlog(self.log_upper)

    @cached_property
    def log_hazard(self) -> Value:
        direct = xp.log(xp.maximum(-self.log_upper, 1e-17))
        return xp.where(self.log_lower < NEGLIGIBLE, self.log_lower, direct)

    @cached_property
    def score(self) -> Value:
        low = self.log_lower < self.log_upper
        z = special.normal_score(xp.where(low, self.log_lower, self.log_upper))
        return xp.where(low, z, -z)

    @property
    def logit(self) -> Value:
        return self.log_lower - self.log_upper

    def flipped(self) -> "Tails":
        """Exchange the two ends.

        Returns:
            The tails of 1 - p.
        """
        return Tails(self.log_upper, self.log_lower)

    def flipped_where(self, flip: Value) -> "Tails":
        """Exchange the two ends of some elements.

        Args:
            flip: Booleans that broadcast with p.

        Returns:
            The tails of 1 - p where ``flip`` holds, and of p elsewhere.
        """
        return Tails(
            xp.where(flip, self.log_upper, self.log_lower),
            xp.where(flip, self.log_lower, self.log_upper),
        )

    def power(self, exponent: Value) -> "Tails":
        """Raise the probability to a power.

        Args:
            exponent: A positive power.

        Returns:
            The tails of p^exponent.
        """
        log_hazard = self.flipped().log_hazard + xp.log(exponent)
        return Tails(exponent * self.log_lower, special.log_one_minus_exp(log_hazard))

    def floored(self, floor: float = -1e7) -> "Tails":
        """Make both logs finite, so that a copula can take a probability of 0 or 1.

        Args:
            floor: The least value that either log may have.

        Returns:
            The tails, with each log raised to the floor if it was below it.
        """
        return self.map(lambda log_p: xp.maximum(log_p, floor))

    def take(self, positions: Value) -> "Tails":
        return self.map(lambda log_p: xp.take(log_p, positions))

    def map(self, function: Callable[[Value], Value]) -> "Tails":
        return Tails(function(self.log_lower), function(self.log_upper))


class HazardTails(Tails):
    """Tails from a cumulative hazard, which yields most forms with a single call."""

    def __init__(self, hazard: Value, log_hazard: Callable[[], Value]) -> None:
        self.log_upper = -hazard
        self._log_hazard = log_hazard

    @cached_property
    def log_hazard(self) -> Value:
        return self._log_hazard()

    @cached_property
    def log_lower(self) -> Value:
        usual = xp.log1mexp(xp.minimum(self.log_upper, -1e-17))
        return xp.patch(self.log_upper > -1e-17, lambda: self.log_hazard, usual)

    @cached_property
    def lower(self) -> Value:
        return -xp.expm1(self.log_upper)


def log_minus(near: Value, far: Value, applies: Value = np.True_) -> Value:
    """log(e^near - e^far) where that applies, and ``near`` elsewhere."""
    gap = xp.where(applies & (far < near), far - near, -1e-300)
    return near + xp.where(applies, xp.log1mexp(xp.where(applies, gap, -1.0)), 0.0)


def log_between(low: Tails, high: Tails, applies: Value = np.True_) -> Value:
    """log(high - low), from whichever tail is smaller."""
    below = high.log_lower < low.log_upper
    near = xp.where(below, high.log_lower, low.log_upper)
    return log_minus(near, xp.where(below, low.log_lower, high.log_upper), applies)
