"""Keeping the data inside a support that depends on the parameters.

Given a distribution's other coordinates, its location has a bound on one side, beyond which some
value is impossible. Samplers and optimisers vary a number that becomes the location by a smooth
map: the identity far from the bound, and the log of the gap near it. Priors are not affected.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import LEFT, MISSING, RIGHT, ROLES, Rows
from bayes_ssr.modelling.likelihood.terms import has_status
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import log_expm1
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import is_end
from bayes_ssr.probability.margins import Margin

FAR = 1e100
"""Stands for no bound, since infinity would spoil a gradient."""
_MOST_ROWS = 2000
"""With a formula, each row has a bound of its own. More than this many would cost too much."""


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
            start, end = self.margin.build(params).support_ends()
            high = xp.where(start > 1 / FAR, self.least / xp.maximum(start, 1 / FAR), FAR)
            return xp.maximum(self.most / xp.minimum(end, FAR), 0.0), xp.minimum(high, FAR)
        is_scale = location.endswith("scale")
        params = self.margin.restore({**working, location: np.float64(1.0 if is_scale else 0.0)})
        if self.rows is None:
            return _room(self.margin.build(params), self.least, self.most, is_scale)
        columns = {name: xp.asarray(value)[..., None] for name, value in params.items()}
        by_row = self.margin.modelled(columns).given(self.rows.terms_of(self.margin.role))
        index = ROLES.index(self.margin.role)
        status, values = self.rows.status[..., index], self.rows.values[..., index]
        uppers = values if self.rows.uppers is None else self.rows.uppers[..., index]
        absent = has_status(status, MISSING)
        least = xp.where(absent | has_status(status, RIGHT), FAR, uppers)
        most = xp.where(absent | has_status(status, LEFT), -FAR, values)
        low, high = _room(by_row, least, most, is_scale)
        return low.max(axis=-1), high if is_scale else high.min(axis=-1)


def _stretches_about_zero(margin: Component) -> bool:
    """Whether a component's mean multiplies the whole distribution, since its CV is held."""
    moments = margin.moments
    if moments is None or moments.names != ("mean", "cv") or margin.plain is not margin:
        return False
    return not is_end(moments.support.lower)


def _room(margin: Margin, least: Value, most: Value, is_scale: bool) -> tuple[Value, Value]:
    """The bounds on a location or a scale, from the distribution in which it is 0 or 1."""
    start, end = margin.support_ends()
    if is_scale:
        return xp.maximum((most - start) / xp.minimum(end - start, FAR), 0.0), FAR
    return xp.maximum(most - end, -FAR), xp.minimum(least - start, FAR)


def _needs_constraint(component: Component, rows: Rows) -> bool:
    """Whether a component has a moving support that is worth constraining."""
    # A batch's effect can bring any value inside.
    if isinstance(component, RegressionComponent) and (
        component.batched or len(rows.values) > _MOST_ROWS
    ):
        return False
    return component.role != "copula" and component.support_moves


def support_constraints_of(
    components: Iterable[Component], rows: Rows
) -> dict[str, SupportConstraint]:
    """The constraint on each distribution with a moving support, by the name of its location.

    If the support starts at a known threshold, the scale serves instead, by stretching it.
    """
    constraints = {}
    for component in components:
        if not _needs_constraint(component, rows):
            continue
        for name, declared in component.working.items():
            stretches = name == "scale" and component.family.never_fitted
            stretches = stretches or (name == "mean" and _stretches_about_zero(component))
            if name not in component.shared and (declared.unit == "location" or stretches):
                constraints[component.full(name)] = SupportConstraint.of(component, rows)
    return constraints
