"""The optimiser's scale for each coordinate. Unlike the sampler's, it includes closed ends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ssr.modelling.transforms.coordinates import Coordinate
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import Domain, bounded, unbounded

_REACH = 40.0
"""How far the search goes along an open direction, in logs."""
_SKEWNESS_REACH = 7.0
"""The same for a skewness, whose family is by then all but its own limit."""
_COPULA_REACH = 2000.0


@dataclass(frozen=True)
class Axis:
    coordinate: Coordinate
    value: Callable[[Value], Value]
    position: Callable[[Value], Value]
    lower: float
    upper: float
    walls: tuple[bool, bool]
    """Whether each end is an end of the domain, and not just of the search."""


def axis_of(c: Coordinate) -> Axis:
    low, high, closed = c.domain.lower, c.domain.upper, c.domain.closed
    if closed and np.isfinite(low) and np.isfinite(high):
        width = high - low
        return Axis(
            c, lambda t: low * (1 - t) + high * t, lambda x: (x - low) / width, 0, 1, (True,) * 2
        )
    if np.isfinite(low) and np.isinf(high) and (closed or c.is_copula):
        unit = 1.0 if c.is_copula else max(c.guess - low, 1e-300)
        return Axis(
            c,
            lambda t: low + unit * np.expm1(t),
            lambda x: np.log1p((x - low) / unit),
            0.0 if closed else 1e-7,
            np.log(_COPULA_REACH) if c.is_copula else _REACH,
            (True, False),
        )
    if c.is_copula and np.isinf(low) and np.isinf(high):
        reach = np.arcsinh(_COPULA_REACH / 4)
        return Axis(
            c, lambda t: 4 * np.sinh(t), lambda x: np.arcsinh(x / 4), -reach, reach, (False,) * 2
        )
    centre = unbounded(c.domain, c.guess)
    if c.is_copula or c.declared.prior is not None:
        reach = 2 * _SKEWNESS_REACH if c.is_copula else _SKEWNESS_REACH
        lower, upper = (-reach - centre) / c.step, (reach - centre) / c.step
    else:
        upper = _REACH * max(1.0, c.prior_sd) / c.step
        lower = -upper
    return Axis(
        c,
        lambda t: bounded(c.domain, centre + c.step * t),
        lambda x: (unbounded(c.domain, x) - centre) / c.step,
        lower,
        upper,
        (False, False),
    )


def interval_scale(domain: Domain, *, reachable: bool) -> Domain:
    """The scale on which an interval is built: a log or a logit, unless an end can be reached."""
    return Domain() if domain.closed or reachable else domain
