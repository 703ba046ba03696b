"""The coordinates in which a model is fitted, and their maps to unconstrained scales."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import Rows, is_located
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.likelihood import support_needed
from bayes_ssr.modelling.priors import NORMAL_GAMMA, Prior, as_prior, uniform
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import FAR, SoftBounds
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas.base import parameter_for_tau, tau_range
from bayes_ssr.probability.family import (
    Domain,
    Parameter,
    bounded,
    is_end,
    log_slope,
    unbounded,
    unchecked,
)
from bayes_ssr.probability.margins import Margin, MovingSupport
from bayes_ssr.utils.errors import InputError

# The numbers that a fit varies, each centred and scaled by the data.
#
# Everything here follows the data through a change of unit, so that R does not depend on it.


_SCALE_SD = 2.5
"""The prior standard deviation of the log of a scale, for data that span a decade or less."""
_LOCATION_SD = 10.0
"""The prior standard deviation of a location, in standard deviations of the data."""
_SPREAD_SD = 1.5
"""That of the log of a standard deviation or of a coefficient of variation."""
_ONE_SD = Tails.from_score(np.array([-1.0, 1.0]))


class Shear(NamedTuple):
    """A non-centred transform: the location is measured from a pivot, in units of the spread.

    Data fix how many spreads they lie from the location far better than they fix either. With few
    failures the posterior is otherwise a funnel, bent along a ridge.

    Attributes:
        spread: The name of the coordinate that sets the spread.
        rate: How fast the log of the spread grows with that coordinate's unconstrained value.
        pivot: The middle of the data, on the location's unconstrained scale.
        ratio: With batches, the name of the coordinate that says how much they differ. The more
            they do, the less well the data fix the location.
        batch_size: The mean number of units in a batch.
    """

    spread: str
    rate: Value
    pivot: Value
    ratio: str = ""
    batch_size: Value = None


@dataclass(frozen=True)
class Coordinate:
    """A free parameter, or a number that replaces one in a reparameterisation.

    Distances are on the unconstrained scale: that of the value, its log or its logit.

    Attributes:
        name: The full name.
        declared: Its domain, its unit and any prior that the family declares.
        guess: The starting value, and the centre of the default prior.
        step: The distance over which the likelihood of a single row changes.
        prior_sd: The standard deviation of the default prior.
        widening: How many times wider than that it is made, for a handful of values.
        is_copula: Whether it belongs to the copula.
        has_own_width: Whether ``prior_sd`` has a reason that matching it to rivals must not undo.
        shear: For a location, how its transform follows the spread.
        screened: For the location of a truncated sample, the window that its prior favours.
        positive: Whether its default prior also favours a population with nothing below 0.
        bend: The strength of a sinh transform that draws in long tails, so that a proposal covers
            them. It cannot go with a support constraint.
    """

    name: str
    declared: Parameter
    guess: float
    step: float
    prior_sd: float
    is_copula: bool = False
    has_own_width: bool = False
    shear: Shear | None = None
    screened: Domain | None = None
    positive: bool = False
    bend: float | None = None
    widening: float = 1.0

    @property
    def domain(self) -> Domain:
        return self.declared.domain

    @property
    def is_open_ended(self) -> bool:
        """Whether the data, and not the family, set its default prior."""
        return self.declared.prior is None and bool(np.isinf(self.domain.upper))

    def without_batches(self) -> "Coordinate":
        """The coordinate for a model that has no spread between batches."""
        return replace(self, shear=self.shear._replace(ratio="")) if self.shear else self

    def default_prior(self) -> Prior:
        """The prior that is used if the user gives none."""
        prior = self._plain_prior()
        if self.screened:
            return replace(prior, screened=self.screened, positive=self.positive)
        return prior

    def _plain_prior(self) -> Prior:
        domain, width = self.domain, self.prior_sd * self.widening
        if self.declared.prior is not None:
            return as_prior(self.name, self.declared.prior).within(domain, self.name)
        if np.isfinite(domain.lower) and np.isfinite(domain.upper):
            return uniform(domain)
        if domain.lower == 0:
            return Prior("LogNormal", {"mu": float(np.log(self.guess)), "sigma": width})
        room = min(self.guess - domain.lower, domain.upper - self.guess)
        sigma = width * (room if np.isfinite(room) else 1.0)
        return Prior("Normal", {"mu": self.guess, "sigma": sigma}).within(domain, self.name)


def _spreads(x: np.ndarray, member: Margin) -> tuple[float, float]:
    """The standard deviations of x and of log x, or the member's if it is far wider.

    A fixed shape, or a family that cannot be narrow, then sets how well the data place it.
    """
    ends = member.quantile(_ONE_SD)

    def spread(axis: Callable[[np.ndarray], np.ndarray]) -> float:
        seen, own = float(axis(x).std()), float(np.ptp(axis(ends)) / 2)
        return own if 2 * seen < own < np.inf else seen

    positive = member.support.lower >= 0 and not member.support_can_move
    return spread(np.asarray), spread(np.log) if positive else 1.0


def margin_coordinates(component: Component, sample: np.ndarray) -> list[Coordinate]:
    """The coordinates of a strength or a stress, centred on the family's guess for a sample."""
    if not component.free:
        return []
    x = sample - component.shift
    rough = component.family.guess_given(x, {**component.settings, **component.fixed})
    missing = component.family.parameters.keys() - rough.keys()
    if missing:
        raise InputError(f"{component.family.__name__}.guess() gives no {', '.join(missing)}.")
    # Reparameterisations describe the data, so they are measured before any value is fixed.
    member = unchecked(component.family, {**component.settings, **rough})
    guesses = dict(rough)
    for reparameterisation in component.reparameterisations:
        if component.moments or not reparameterisation.parameters.keys() <= rough.keys():
            guesses |= reparameterisation.measure(member)
    sd, log_sd = _spreads(x, unchecked(component.family, member.arguments | {**component.fixed}))
    wide = _SCALE_SD * max(1.0, log_sd)
    # For each kind of unit, the step and the prior's sd.
    distances = {
        "scale": (min(1.0, log_sd) if len(rough) > 1 else 1.0, wide),
        "log": (log_sd, wide),
        "location": (sd, _LOCATION_SD * sd),
    }
    distances["rate"] = distances["scale"]
    of_moments = _moment_scales(component, sample, guesses, wide)
    coordinates = []
    for name, declared in component.working.items():
        if component.fixed and declared.starts:
            # With the others known, the data pin down even a skewness. Alone, it has no ridge.
            starts = declared.starts if len(component.free) > 1 else ()
            declared = replace(declared, prior=None, starts=starts)
        width = component.family.prior_width(declared, float(guesses.get(name, np.nan)))
        step, prior_sd = distances.get(declared.unit, (1.0, width))
        guess, step, prior_sd = of_moments.get(name, (float(guesses[name]), step, prior_sd))
        if not declared.domain.contains(guess):
            raise InputError(
                f"{component.family.__name__} cannot be started on the {component.role}: its "
                f"guess of {name} is {guess:g}. Rescale the data, or choose another family."
            )
        coordinates.append(Coordinate(component.full(name), declared, guess, step, prior_sd))
    return coordinates


def _moment_scales(
    component: Component, sample: np.ndarray, guesses: Mapping[str, Value], wide: float
) -> dict[str, tuple[float, float, float]]:
    """For each moment that is a coordinate: its guess, its step, and its default prior's sd."""
    moments = component.moments
    if moments is None:
        return {}
    mean, sd = float(guesses.get("mean", np.nan)), float(guesses.get("sd", np.nan))
    if not np.isfinite(mean + sd):  # The family's guess has too heavy a tail.
        mean, sd = float(sample.mean()), float(sample.std())
    # A fixed spread, and not the sample's, sets how well the data place the mean.
    known = moments.fixed.get("sd", moments.fixed.get("cv", 0.0) * abs(mean)) or sd
    lower = moments.declared("mean").domain.lower
    of_mean = (mean, known, _LOCATION_SD * max(sd, known))
    if np.isfinite(lower):
        of_mean = (mean, min(1.0, known / (mean - lower)), wide)
    of_sd = (
        (sd, 1.0, _SPREAD_SD) if moments.size != "sd" else (sd, min(1.0, known / abs(mean)), wide)
    )
    scales = {"mean": of_mean, "sd": of_sd, "cv": (sd / mean if mean else np.nan, 1.0, _SPREAD_SD)}
    return {name: scales[name] for name in moments.names}


def copula_coordinates(component: Component, tau: float) -> list[Coordinate]:
    """The copula's coordinate, if it has one, started near the value that gives this tau."""
    if not component.free:
        return []
    ((name, declared),) = component.free.items()
    low, high = tau_range(component.family, component.settings)
    inside = np.clip(tau, low + 0.04 * (high - low), high - 0.04 * (high - low))
    guess = parameter_for_tau(component.family, float(inside), component.settings)
    return [
        Coordinate(component.full(name), declared, guess, 1.0, declared.prior_sd, is_copula=True)
    ]


def merged(coordinates: Iterable[Coordinate]) -> dict[str, Coordinate]:
    """One coordinate for each name. A shared one lies between its two guesses."""
    result: dict[str, Coordinate] = {}
    for new in coordinates:
        old = result.get(new.name)
        if old is not None:
            a, b = (unbounded(new.domain, c.guess) for c in (old, new))
            new = replace(
                new,
                guess=float(bounded(new.domain, (a + b) / 2)),
                prior_sd=float(max(old.prior_sd, new.prior_sd, abs(a - b))),
            )
        result[new.name] = new
    return result


def priors_in_force(
    coordinates: Mapping[str, Coordinate], given: Mapping[str, Prior]
) -> dict[str, Prior]:
    """The prior of each coordinate: the given one, the default, or a range mixed with that."""
    return {name: _in_force(c, given.get(name)) for name, c in coordinates.items()}


def _in_force(coordinate: Coordinate, given: Prior | None) -> Prior:
    if given is not None and given.span is None:
        return given
    default = coordinate.default_prior()
    if given is None:
        return default
    return replace(default, stated=given.within(default.support, coordinate.name))


# Keeping the data inside a support that depends on the parameters.
#
# Given a distribution's other coordinates, its location has a bound on one side, beyond which some
# value is impossible. Samplers and optimisers vary a number that becomes the location by a smooth
# map: the identity far from the bound, and the log of the gap near it. Priors are not affected.


_MOST_ROWS = 2000
"""With a formula, each row has a bound of its own. More than this many would cost too much."""
_FURTHEST_SCORE = 7.0
"""A batch's effect can bring a value inside the support, but none is larger than so many standard
deviations: the chance of that is 1e-12."""


class SupportConstraint(NamedTuple):
    """The condition that a distribution's support holds the data, which bounds its location.

    Attributes:
        margin: The strength or the stress.
        least: The support must start below this value.
        most: The support must end above this value.
        softness: That of the ``SoftBounds``, in steps of the location. It is about the width of
            the location's posterior.
        rows: With a formula, the rows, since each then has a support of its own.
    """

    margin: Component
    least: Value
    most: Value
    softness: Value
    rows: Rows | None = None

    @staticmethod
    def of(margin: Component, rows: Rows) -> "SupportConstraint":
        """The constraint that these rows put on a distribution."""
        lowest, highest = rows.range_of(margin.role)
        softness = 1.5 / np.sqrt(max(rows.having(margin.role).units, 1))
        if margin.plain is not margin:
            return SupportConstraint(margin, FAR, -FAR, softness, rows)
        return SupportConstraint(
            margin, highest.min(initial=FAR), lowest.max(initial=-FAR), softness
        )

    def room(self, location: str, working: Mapping[str, Value]) -> tuple[Value, Value]:
        """The least and the most that the location can be, at these values of the others."""
        if _stretches_about_zero(self.margin):
            params = self.margin.restore({**working, location: np.float64(1)})
            return _room(self.margin.build(params), self.least, self.most, True, 0.0)
        is_scale = (
            self.margin.working[location.removeprefix(f"{self.margin.role}_")].unit == "scale"
        )
        params = self.margin.restore({**working, location: np.float64(1.0 if is_scale else 0.0)})
        origin = self.margin.shift if self.margin.family.stretched_by else None
        room_in = partial(_room, is_scale=is_scale, origin=origin)
        if self.rows is None:
            return room_in(self.margin.build(params), self.least, self.most)
        columns = {name: xp.asarray(value)[..., None] for name, value in params.items()}
        rowwise = self.margin.modelled(columns)
        by_row = rowwise.given(self.rows.terms_of(self.margin.role))
        least, most = support_needed(self.rows, self.margin.role)
        if rowwise.between is None:
            low, high = room_in(by_row, least, most)
        else:
            reach = _FURTHEST_SCORE * rowwise.between
            low = room_in(by_row.further(reach), least, most)[0]
            high = room_in(by_row.further(-reach), least, most)[1]
        return low.max(axis=-1), high.min(axis=-1) if xp.ndim(high) else high


def _stretches_about_zero(margin: Component) -> bool:
    """Whether a component's mean multiplies the whole distribution, since its CV is held."""
    moments = margin.moments
    if moments is None or moments.names != ("mean", "cv") or margin.plain is not margin:
        return False
    return not is_end(moments.support.lower)


def _room(
    margin: Margin, least: Value, most: Value, is_scale: bool, origin: Value = None
) -> tuple[Value, Value]:
    """The bounds on a location or a scale, from the distribution in which it is 0 or 1.

    A scale stretches the support about the ``origin`` or, if there is none, about its start.
    """
    start, end = margin.support_ends()
    if is_scale and origin is not None:
        start, end, least, most = (x - origin for x in (start, end, least, most))
        high = xp.where(start > 1 / FAR, least / xp.maximum(start, 1 / FAR), FAR)
        return xp.maximum(most / xp.minimum(end, FAR), 0.0), xp.minimum(high, FAR)
    if is_scale:
        return xp.maximum((most - start) / xp.minimum(end - start, FAR), 0.0), FAR
    return xp.maximum(most - end, -FAR), xp.minimum(least - start, FAR)


def _needs_constraint(component: Component, rows: Rows, with_batches: bool) -> bool:
    """Whether a component has a moving support that is worth constraining."""
    if isinstance(component, RegressionComponent) and (
        (component.batched and not with_batches) or len(rows.values) > _MOST_ROWS
    ):
        return False
    return component.role != "copula" and component.support_moves


def support_constraints_of(
    components: Iterable[Component], rows: Rows, with_batches: bool = False
) -> dict[str, SupportConstraint]:
    """The constraint on each distribution with a moving support, by the name of its location.

    If the support starts at a known threshold, the scale serves instead, by stretching it. Where
    batches' effects are integrated out, the likelihood has no edge, so a distribution with batches
    gets a constraint only on request.
    """
    constraints = {}
    for component in components:
        if not _needs_constraint(component, rows, with_batches):
            continue
        for name, declared in component.working.items():
            stretches = name == "scale" and component.family.never_fitted
            stretches = stretches or name == component.family.stretched_by
            stretches = stretches or (name == "mean" and _stretches_about_zero(component))
            if name not in component.shared and (declared.unit == "location" or stretches):
                constraints[component.full(name)] = SupportConstraint.of(component, rows)
    return constraints


# The transforms between a sampler's unconstrained point and the coordinates.
#
# They depend on the data and carry their own Jacobians, so they change no probability.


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


# Which of a distribution's coordinates sets its location, and which its spread.


NUDGE = 1e-3
"""The size, in steps, of a finite difference along a coordinate."""


def locating(component: Component) -> str | None:
    """The full name of the coordinate that shifts a distribution along its axis, if it is free."""
    component = component.plain
    moments = component.moments
    if moments is not None and moments.size:
        return component.full(moments.size) if moments.size in component.working else None
    declared = {p.unit for p in component.family.parameters.values()}
    if issubclass(component.family, MovingSupport) and np.isfinite(component.ends[0]):
        declared.discard("location")  # A known threshold leaves a positive family.
    if "location" in declared:
        units = {"location"}
    elif "log" in declared:
        units = {"log"}
    else:
        units = {"scale", "rate"}
    found = [name for name, p in component.working.items() if p.unit in units]
    if moments is not None:
        found = [name for name in found if name != moments.spread]
    if len(component.family.parameters) == 1:
        found = list(component.working)
    return component.full(found[0]) if found else None


def spreading(margin: Component, coordinates: Mapping[str, Coordinate]) -> str | None:
    """The full name of the one coordinate that sets a distribution's spread, if there is one.

    A skewness or a weight, whose prior the family declares, does not count.
    """
    others = [name for name in map(margin.full, margin.plain.working) if name != locating(margin)]
    found = [name for name in others if coordinates[name].is_open_ended]
    return found[0] if len(found) == 1 else None


def quartiles(
    margin: Component, coordinates: Mapping[str, Coordinate], nudged: str | None = None
) -> np.ndarray:
    """The three quartiles at the guesses, without any shift. One coordinate may be nudged first."""
    working = {name: np.float64(c.guess) for name, c in coordinates.items()}
    if nudged is not None:
        working[nudged] = transform_of(coordinates[nudged]).value(NUDGE)
    member = replace(margin.plain, shift=0.0).build(margin.plain.restore(working))
    return np.asarray(member.quantile(Tails.from_probability(np.array([0.25, 0.5, 0.75]))))


def with_shear(
    margin: Component, coordinates: dict[str, Coordinate], rows: Rows
) -> dict[str, Coordinate]:
    """The coordinates with a ``Shear`` on the location, if both it and the spread are free."""
    location, spread = locating(margin), spreading(margin, coordinates)
    if location is None or spread is None:
        return coordinates
    if margin.shared or not coordinates[location].is_open_ended:
        return coordinates
    unit = coordinates[location].declared.unit
    axis = np.asarray if unit == "location" else np.log
    before = np.ptp(axis(quartiles(margin, coordinates)))
    after = np.ptp(axis(quartiles(margin, coordinates, nudged=spread)))
    values, status = rows.column(margin.role)
    located = is_located(status)
    if located.any():
        # A censored value on the near side of the others says next to nothing.
        values = values[located | (status * (values - values[located].mean()) >= 0)]
    distinct, ties = np.unique(values, return_counts=True)
    if len(margin.plain.working) > 2 and ties.max() >= max(2, len(values) / 4) and located.all():
        # With a free tail, the distribution narrows about a heavy tie, and not about the mean.
        values = distinct[[ties.argmax()]]
    pivot = axis(values - margin.shift).mean()
    if margin.moments is not None and margin.moments.size:
        if margin.moments.size != "mean":
            return coordinates
        pivot = unbounded(coordinates[location].domain, values).mean()
    elif unit == "rate":
        pivot = -pivot
    shear = Shear(spread, float(np.log(after / before) / NUDGE), float(pivot))
    if not np.isfinite([shear.rate, shear.pivot]).all():
        return coordinates
    return coordinates | {location: replace(coordinates[location], shear=shear)}
