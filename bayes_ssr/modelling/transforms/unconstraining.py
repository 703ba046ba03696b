"""The transforms between a sampler's unconstrained point and the coordinates.

They depend on the data and carry their own Jacobians, so they change no probability.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ssr.modelling.priors.prior import NORMAL_GAMMA, Prior
from bayes_ssr.modelling.transforms.coordinates import Coordinate, Shear
from bayes_ssr.modelling.transforms.support_constraints import SupportConstraint
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.soft_bounds import FAR, SoftBounds
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import Domain, bounded, is_end, log_slope, unbounded


class Transform(NamedTuple):
    """The map to one coordinate from a number t that is near 0, with a spread near 1, in any unit.

    Attributes:
        domain: The values that the coordinate can take. A log or a logit makes them unbounded.
        centre: The unbounded value at t = 0.
        step: The change in the unbounded value for a unit of t.
        walls: Any soft bounds that keep the data inside the support.
        bend: The strength of any sinh that is applied to t first.
    """

    domain: Domain
    centre: Value
    step: Value
    walls: SoftBounds | None = None
    bend: float | None = None

    def _unbounded(self, t: Value) -> Value:
        if self.bend:
            t = np.sinh(self.bend * t) / self.bend
        y = self.centre + self.step * t
        return self.walls.inside(y) if self.walls else y

    def value(self, t: Value) -> Value:
        """The coordinate's value at t."""
        return bounded(self.domain, self._unbounded(t))

    def position(self, value: Value) -> Value:
        """The t at which the coordinate has this value."""
        y = unbounded(self.domain, value)
        if self.walls:
            y = self.walls.outside(y)
        t = (y - self.centre) / self.step
        return np.arcsinh(self.bend * t) / self.bend if self.bend else t

    def log_slope(self, t: Value) -> Value:
        """The log Jacobian: the log of the derivative of ``value``."""
        total = log_slope(self.domain, self._unbounded(t)) + xp.log(self.step)
        if self.bend:
            return total + np.log(np.cosh(self.bend * t))
        if self.walls:
            return total + self.walls.log_slope(self.centre + self.step * t)
        return total

    def between(self, room: tuple[Value, Value], softness: Value) -> "Transform":
        """The transform that keeps the value between two bounds. ``softness`` is in steps."""
        low, high = self.domain.lower, self.domain.upper
        inset = 1e-300 + 1e-12 * sum(xp.abs(end) for end in (low, high) if is_end(end))
        lower, upper = (unbounded(self.domain, xp.clip(x, low + inset, high - inset)) for x in room)
        lower = xp.where(room[0] > low, lower, -FAR)
        upper = xp.where(room[1] < xp.minimum(high, FAR), upper, FAR)
        return self._replace(walls=SoftBounds(lower, upper, softness * self.step))

    def sheared(self, shear: Shear, t: Value, ratio: Value = None) -> "Transform":
        """A location's transform when the coordinate that sets the spread is at t.

        With batches whose spreads have this ``ratio``, the step grows by the design effect.
        """
        stretch = xp.exp(shear.rate * t)
        centre = shear.pivot + (self.centre - shear.pivot) * stretch
        design_effect = 1.0 if ratio is None else xp.sqrt(1 + shear.batch_size * ratio**2)
        return Transform(self.domain, centre, self.step * stretch * design_effect)


class JointTransform(NamedTuple):
    """The map from an unconstrained point to all the coordinates, each by its full name.

    A location's transform depends on other coordinates, but theirs depend on no location. The
    Jacobian is therefore triangular, and its determinant is the product of the slopes.
    """

    scales: Mapping[str, Transform]
    shears: Mapping[str, Shear]
    support_constraints: Mapping[str, SupportConstraint]

    @staticmethod
    def of(
        coordinates: Mapping[str, Coordinate],
        priors: Mapping[str, Prior],
        support_constraints: Mapping[str, SupportConstraint],
    ) -> "JointTransform":
        """The transform for these coordinates, which keeps each where its prior has weight."""
        scales = {name: transform_of(c, priors[name].support) for name, c in coordinates.items()}
        # A prior of the user's may pin the location down by itself.
        usual = {
            name
            for name, c in coordinates.items()
            if priors[name].dist == NORMAL_GAMMA
            or replace(priors[name], stated=None) == c.default_prior()
        }
        shears = {
            name: c.shear
            for name, c in coordinates.items()
            if c.shear and {name, c.shear.spread} <= usual and priors[name].stated is None
        }
        return JointTransform(scales, shears, support_constraints)

    def at(self, point: Mapping[str, Value]) -> dict[str, Transform]:
        """Each coordinate's own transform, with the others at this point."""
        transforms = {**self.scales}
        for name, shear in self.shears.items():
            ratio = transforms[shear.ratio].value(point[shear.ratio]) if shear.ratio else None
            transforms[name] = transforms[name].sheared(shear, point[shear.spread], ratio)
        if self.support_constraints:
            others = {
                name: transform.value(point[name])
                for name, transform in transforms.items()
                if name not in self.support_constraints
            }
            for name, constraint in self.support_constraints.items():
                room = constraint.room(name, others)
                transforms[name] = transforms[name].between(room, constraint.softness)
        return transforms

    def values(self, point: Mapping[str, Value]) -> dict[str, Value]:
        """The coordinates' values at an unconstrained point."""
        return {name: transform.value(point[name]) for name, transform in self.at(point).items()}

    def positions(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """The unconstrained point at which the coordinates have these values."""
        # This is already right for all but the locations, whose transforms it then gives.
        first = {name: transform.position(values[name]) for name, transform in self.scales.items()}
        return {
            name: transform.position(values[name]) for name, transform in self.at(first).items()
        }


def transform_of(coordinate: Coordinate, support: Domain | None = None) -> Transform:
    """The transform for a coordinate whose prior has this support, by default its whole domain."""
    support = support or coordinate.domain
    guess, step = coordinate.guess, coordinate.step
    if not support.contains(guess):
        # The prior rules the guess out, so start a little way inside its nearer end.
        end = np.clip(guess, support.lower, support.upper)
        inward = min((support.upper - support.lower) / 4, abs(end) / 10 or 1.0)
        guess = end + (inward if end == support.lower else -inward)
    if (support.lower, support.upper) != (coordinate.domain.lower, coordinate.domain.upper):
        step = 1.0
    return Transform(support, float(unbounded(support, guess)), step, bend=coordinate.bend)
