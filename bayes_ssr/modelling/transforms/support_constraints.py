"""Keeping the data inside a support that depends on the parameters.

Given a distribution's other coordinates, its location has a bound on one side, beyond which some
value is impossible. Samplers and optimisers vary a number that becomes the location by a smooth
map: the identity far from the bound, and the log of the gap near it. Priors are not affected.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.modelling.likelihood.batches import support_needed
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.soft_bounds import FAR
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import is_end
from bayes_ssr.probability.margins import Margin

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
            start, end = self.margin.build(params).support_ends()
            high = xp.where(start > 1 / FAR, self.least / xp.maximum(start, 1 / FAR), FAR)
            return xp.maximum(self.most / xp.minimum(end, FAR), 0.0), xp.minimum(high, FAR)
        is_scale = location.endswith("scale")
        params = self.margin.restore({**working, location: np.float64(1.0 if is_scale else 0.0)})
        if self.rows is None:
            return _room(self.margin.build(params), self.least, self.most, is_scale)
        columns = {name: xp.asarray(value)[..., None] for name, value in params.items()}
        rowwise = self.margin.modelled(columns)
        by_row = rowwise.given(self.rows.terms_of(self.margin.role))
        least, most = support_needed(self.rows, self.margin.role)
        if rowwise.between is None:
            low, high = _room(by_row, least, most, is_scale)
        else:
            reach = _FURTHEST_SCORE * rowwise.between
            low = _room(by_row.further(reach), least, most, is_scale)[0]
            high = _room(by_row.further(-reach), least, most, is_scale)[1]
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
            stretches = stretches or (name == "mean" and _stretches_about_zero(component))
            if name not in component.shared and (declared.unit == "location" or stretches):
                constraints[component.full(name)] = SupportConstraint.of(component, rows)
    return constraints
