"""Keeping the data inside a support that moves with the parameters.

Given a margin's other coordinates, its location has a wall on one side, beyond which some value is
impossible. Samplers and optimisers move a number that becomes the location by a smooth map: the
identity far from the wall, and the log of the gap near it. Priors are not affected.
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
from bayes_ssr.probability.margins import Margin

FAR = 1e100
"""Stands for no wall, since infinity would spoil a gradient."""
_MOST_ROWS = 2000


class SoftBounds(NamedTuple):
    """``softness`` is the distance from a wall at which the map starts to bend."""

    lower: Value
    upper: Value
    softness: Value

    def inside(self, y: Value) -> Value:
        lifted = self._lifted(y)
        return lifted - self.softness * xp.softplus((lifted - self.upper) / self.softness)

    def log_slope(self, y: Value) -> Value:
        depths = self.lower - y, self._lifted(y) - self.upper
        return -sum(xp.softplus(depth / self.softness) for depth in depths)

    def outside(self, value: Value) -> Value:
        """The inverse of ``inside``. A value beyond a wall is taken to be just short of it."""
        lifted = value + self._push(self.upper - value)
        return lifted - self._push(lifted - self.lower)

    def _lifted(self, y: Value) -> Value:
        return y + self.softness * xp.softplus((self.lower - y) / self.softness)

    def _push(self, gap: Value) -> Value:
        near = xp.minimum(gap / self.softness, 50.0)
        return self.softness * (near - log_expm1(xp.log(xp.where(near > 0, near, 1e-3))))


class SupportConstraint(NamedTuple):
    """What sets the walls of one margin's location.

    The support must start below ``least`` and end above ``most``. ``softness`` is in steps of the
    location, and is about its posterior's width.
    """

    margin: Component
    least: Value
    most: Value
    softness: Value
    rows: Rows | None = None
    """Where conditions move the margin, each row has ends of its own."""

    @staticmethod
    def of(margin: Component, rows: Rows) -> "SupportConstraint":
        lowest, highest = rows.range_of(margin.role)
        softness = 1.5 / np.sqrt(max(rows.having(margin.role).units, 1))
        if margin.plain is not margin:
            return SupportConstraint(margin, FAR, -FAR, softness, rows)
        return SupportConstraint(
            margin, highest.min(initial=FAR), lowest.max(initial=-FAR), softness
        )

    def room(self, location: str, working: Mapping[str, Value]) -> tuple[Value, Value]:
        """The least and the most that the location can be, at these values of the others."""
        stretches = location.endswith("scale")
        at = self.margin.restore({**working, location: np.float64(stretches)})
        if self.rows is None:
            return _room(self.margin.build(at), self.least, self.most, stretches)
        columns = {name: xp.asarray(value)[..., None] for name, value in at.items()}
        each = self.margin.modelled(columns).given(self.rows.terms_of(self.margin.role))
        index, tops = ROLES.index(self.margin.role), self.rows.uppers
        status, values = self.rows.status[..., index], self.rows.values[..., index]
        absent, tops = has_status(status, MISSING), values if tops is None else tops[..., index]
        least = xp.where(absent | has_status(status, RIGHT), FAR, tops)
        most = xp.where(absent | has_status(status, LEFT), -FAR, values)
        low, high = _room(each, least, most, stretches)
        return low.max(axis=-1), high if stretches else high.min(axis=-1)


def _room(margin: Margin, least: Value, most: Value, stretches: bool) -> tuple[Value, Value]:
    start, end = margin.support_ends()
    if stretches:
        return xp.maximum((most - start) / xp.minimum(end - start, FAR), 0.0), FAR
    return xp.maximum(most - end, -FAR), xp.minimum(least - start, FAR)


def _can_be_fenced(margin: Component, rows: Rows) -> bool:
    """A batch's effect can bring any value inside, and many rows would cost too much."""
    if isinstance(margin, RegressionComponent) and (
        margin.batched or len(rows.values) > _MOST_ROWS
    ):
        return False
    return margin.role != "copula" and margin.support_moves


def support_constraints_of(
    components: Iterable[Component], rows: Rows
) -> dict[str, SupportConstraint]:
    """For each margin with a moving support, by the name of its free location.

    If the support starts at a known threshold, the scale serves instead, by stretching it.
    """
    return {
        c.full(name): SupportConstraint.of(c, rows)
        for c in components
        if _can_be_fenced(c, rows)
        for name, declared in c.working.items()
        if name not in c.shared
        and (declared.unit == "location" or (name == "scale" and c.family.never_fitted))
    }
