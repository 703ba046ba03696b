"""The optimiser's transform of each coordinate.

A sampler's transform sends the ends of a domain to infinity. A maximum can lie on a closed end,
so the optimiser's transform keeps such ends within reach.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ssr.modelling.transforms.coordinates import Coordinate
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import Domain, bounded, unbounded

_SEARCH_LIMIT = 40.0
"""How far the search goes along an open direction, in logs."""
_SKEWNESS_LIMIT = 7.0
"""How far the search goes along a skewness, whose family is by then all but its own limit."""
_COPULA_LIMIT = 2000.0
"""The largest size of a copula's parameter that the search tries."""


@dataclass(frozen=True)
class Axis:
    """One axis of the box in which the optimiser searches.

    Attributes:
        coordinate: The parameter, or reparameterised parameter, that the axis stands for.
        value: Maps a point on the axis to the coordinate's value.
        from_value: The inverse of ``value``.
        lower: The lower end of the box.
        upper: The upper end of the box.
        domain_ends: Whether each of those is an end of the domain, and not just of the search.
    """

    coordinate: Coordinate
    value: Callable[[Value], Value]
    from_value: Callable[[Value], Value]
    lower: float
    upper: float
    domain_ends: tuple[bool, bool]


def axis_of(coordinate: Coordinate) -> Axis:
    """Choose the axis that suits a coordinate's domain."""
    domain = coordinate.domain
    has_lower, has_upper = np.isfinite(domain.lower), np.isfinite(domain.upper)
    if domain.closed and has_lower and has_upper:
        return _closed_interval(coordinate)
    if has_lower and not has_upper and (domain.closed or coordinate.is_copula):
        return _half_line(coordinate)
    if coordinate.is_copula and not has_lower and not has_upper:
        return _copula_line(coordinate)
    return _open_domain(coordinate)


def _closed_interval(coordinate: Coordinate) -> Axis:
    """A linear axis from 0 to 1."""
    low, high = coordinate.domain.lower, coordinate.domain.upper
    return Axis(
        coordinate,
        value=lambda t: low * (1 - t) + high * t,
        from_value=lambda x: (x - low) / (high - low),
        lower=0,
        upper=1,
        domain_ends=(True, True),
    )


def _half_line(coordinate: Coordinate) -> Axis:
    """An axis that is linear near the domain's lower end, and logarithmic far from it."""
    low = coordinate.domain.lower
    unit = 1.0 if coordinate.is_copula else max(coordinate.guess - low, 1e-300)
    return Axis(
        coordinate,
        value=lambda t: low + unit * np.expm1(t),
        from_value=lambda x: np.log1p((x - low) / unit),
        lower=0.0 if coordinate.domain.closed else 1e-7,
        upper=np.log(_COPULA_LIMIT) if coordinate.is_copula else _SEARCH_LIMIT,
        domain_ends=(True, False),
    )


def _copula_line(coordinate: Coordinate) -> Axis:
    """An axis that is linear near independence, and logarithmic far out on either side."""
    limit = np.arcsinh(_COPULA_LIMIT / 4)
    return Axis(
        coordinate,
        value=lambda t: 4 * np.sinh(t),
        from_value=lambda x: np.arcsinh(x / 4),
        lower=-limit,
        upper=limit,
        domain_ends=(False, False),
    )


def _open_domain(coordinate: Coordinate) -> Axis:
    """The usual identity, log or logit, centred on the guess and scaled by the step."""
    domain, step = coordinate.domain, coordinate.step
    centre = unbounded(domain, coordinate.guess)
    if coordinate.is_copula or coordinate.declared.prior is not None:
        limit = 2 * _SKEWNESS_LIMIT if coordinate.is_copula else _SKEWNESS_LIMIT
        lower, upper = (-limit - centre) / step, (limit - centre) / step
    else:
        upper = _SEARCH_LIMIT * max(1.0, coordinate.prior_sd) / step
        lower = -upper
    return Axis(
        coordinate,
        value=lambda t: bounded(domain, centre + step * t),
        from_value=lambda x: (unbounded(domain, x) - centre) / step,
        lower=lower,
        upper=upper,
        domain_ends=(False, False),
    )


def interval_scale(domain: Domain, *, reachable: bool) -> Domain:
    """The scale on which an interval is built: a log or a logit, unless an end can be reached."""
    return Domain() if domain.closed or reachable else domain
