"""The scales on which samplers move the coordinates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.modelling.transforms.coordinates import Coordinate, Shear
from bayes_ssr.modelling.transforms.support_constraints import FAR, SoftBounds, SupportConstraint
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import Domain, bounded, is_end, log_slope, unbounded


class Transform(NamedTuple):
    """What a sampler moves: numbers near 0 with a spread near 1, in any unit of the data."""

    domain: Domain
    centre: Value
    step: Value
    walls: SoftBounds | None = None
    bend: float | None = None

    def _unbounded(self, t: Value) -> Value:
        y = self.centre + self.step * (np.sinh(self.bend * t) / self.bend if self.bend else t)
        return self.walls.inside(y) if self.walls else y

    def value(self, t: Value) -> Value:
        return bounded(self.domain, self._unbounded(t))

    def position(self, value: Value) -> Value:
        y = unbounded(self.domain, value)
        t = ((self.walls.outside(y) if self.walls else y) - self.centre) / self.step
        return np.arcsinh(self.bend * t) / self.bend if self.bend else t

    def log_slope(self, t: Value) -> Value:
        plain = log_slope(self.domain, self._unbounded(t)) + xp.log(self.step)
        if self.bend:
            return plain + np.log(np.cosh(self.bend * t))
        return plain + self.walls.log_slope(self.centre + self.step * t) if self.walls else plain

    def between(self, room: tuple[Value, Value], softness: Value) -> "Transform":
        """The scale that keeps the value within this room, whose softness is in steps."""
        low, high = self.domain.lower, self.domain.upper
        inset = 1e-300 + 1e-12 * sum(xp.abs(end) for end in (low, high) if is_end(end))
        lower, upper = (unbounded(self.domain, xp.clip(x, low + inset, high - inset)) for x in room)
        lower = xp.where(room[0] > low, lower, -FAR)
        upper = xp.where(room[1] < xp.minimum(high, FAR), upper, FAR)
        return self._replace(walls=SoftBounds(lower, upper, softness * self.step))

    def sheared(self, shear: Shear, t: Value, ratio: Value = None) -> "Transform":
        """The scale when the coordinate that sets the spread is at t."""
        stretch = xp.exp(shear.rate * t)
        centre = shear.pivot + (self.centre - shear.pivot) * stretch
        wider = 1.0 if ratio is None else xp.sqrt(1 + shear.batch_size * ratio**2)
        return Transform(self.domain, centre, self.step * stretch * wider)


class JointTransform(NamedTuple):
    """The scales of all the coordinates."""

    scales: Mapping[str, Transform]
    shears: Mapping[str, Shear]
    support_constraints: Mapping[str, SupportConstraint]

    @staticmethod
    def of(
        coordinates: Mapping[str, Coordinate],
        priors: Mapping[str, Prior],
        support_constraints: Mapping[str, SupportConstraint],
    ) -> "JointTransform":
        scales = {name: scale_of(c, priors[name].support) for name, c in coordinates.items()}
        # A prior of the user's may pin the location down by itself.
        usual = {name for name, c in coordinates.items() if priors[name] == c.default_prior()}
        shears = {
            k: c.shear for k, c in coordinates.items() if c.shear and {k, c.shear.spread} <= usual
        }
        return JointTransform(scales, shears, support_constraints)

    def at(self, positions: Mapping[str, Value]) -> dict[str, Transform]:
        scales = {**self.scales}
        for name, shear in self.shears.items():
            ratio = scales[shear.ratio].value(positions[shear.ratio]) if shear.ratio else None
            scales[name] = scales[name].sheared(shear, positions[shear.spread], ratio)
        if self.support_constraints:
            others = {
                k: s.value(positions[k])
                for k, s in scales.items()
                if k not in self.support_constraints
            }
            for name, fence in self.support_constraints.items():
                scales[name] = scales[name].between(fence.room(name, others), fence.softness)
        return scales

    def values(self, positions: Mapping[str, Value]) -> dict[str, Value]:
        return {name: scale.value(positions[name]) for name, scale in self.at(positions).items()}

    def positions(self, values: Mapping[str, Value]) -> dict[str, Value]:
        plain = {name: scale.position(values[name]) for name, scale in self.scales.items()}
        return {name: scale.position(values[name]) for name, scale in self.at(plain).items()}


def scale_of(coordinate: Coordinate, support: Domain) -> Transform:
    """The scale for a coordinate whose prior has this support."""
    guess, step = coordinate.guess, coordinate.step
    if not support.contains(guess):
        # The prior rules the guess out, so start a little way inside its nearer end.
        end = np.clip(guess, support.lower, support.upper)
        inward = min((support.upper - support.lower) / 4, abs(end) / 10 or 1.0)
        guess = end + (inward if end == support.lower else -inward)
    if (support.lower, support.upper) != (coordinate.domain.lower, coordinate.domain.upper):
        step = 1.0
    return Transform(support, float(unbounded(support, guess)), step, bend=coordinate.bend)
