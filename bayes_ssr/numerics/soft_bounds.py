"""Bounds that a sampler cannot cross, and yet never meets."""

from typing import NamedTuple

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import log_expm1
from bayes_ssr.numerics.xp import Value

FAR = 1e100
"""Stands for no bound, since infinity would spoil a gradient."""


class SoftBounds(NamedTuple):
    """A smooth map of the whole line onto an interval, by a softplus at each end.

    ``softness`` is the distance from an end at which the map starts to differ from the identity.
    """

    lower: Value
    upper: Value
    softness: Value

    def inside(self, y: Value) -> Value:
        """The value in the interval to which y maps."""
        lifted = self._lifted(y)
        return lifted - self.softness * xp.softplus((lifted - self.upper) / self.softness)

    def log_slope(self, y: Value) -> Value:
        """The log of the derivative of ``inside``."""
        depths = self.lower - y, self._lifted(y) - self.upper
        return -sum(xp.softplus(depth / self.softness) for depth in depths)

    def outside(self, value: Value) -> Value:
        """The inverse of ``inside``. A value beyond a bound is taken to be just short of it."""
        lifted = value + self._push(self.upper - value)
        return lifted - self._push(lifted - self.lower)

    def _lifted(self, y: Value) -> Value:
        """The map with only its lower bound."""
        return y + self.softness * xp.softplus((self.lower - y) / self.softness)

    def _push(self, gap: Value) -> Value:
        """How far the map shifts the point that it brings to this distance from a bound."""
        near = xp.minimum(gap / self.softness, 50.0)
        return self.softness * (near - log_expm1(xp.log(xp.where(near > 0, near, 1e-3))))
