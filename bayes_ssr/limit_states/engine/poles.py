"""Finding where a divisor passes through 0, so that the margin leaps from failure to safety.

Only the margin's values are used, so it serves a Python function as well as a formula. Rays go out
from the origin, and the greatest rise of the margin along each is looked at ever more closely. A
smooth rise shrinks away, while a pole's grows.
"""

from typing import NamedTuple

import numpy as np

from bayes_ssr.limit_states.engine.search import Function, gradients

_FIRST_CELLS, _CELLS, _ZOOMS = 64, 16, 7
_TURNS = 3
"""How many times the ray is turned to meet the pole's surface more squarely."""
_JUST_SHORT = 1e-4
"""A distance from a pole that is small beside a standard deviation, and large beside its cell."""


class Pole(NamedTuple):
    """The nearest point found of a surface on which the margin is infinite.

    Attributes:
        distance: Its distance from the origin, in standard deviations.
        normal: The unit vector across the surface there, which points away from the origin.
    """

    distance: float
    normal: np.ndarray


def nearest_pole(margins_at: Function, design_points: np.ndarray, reach: float) -> Pole | None:
    """Look along each axis and through each design point, as far as ``reach``."""
    axes, lengths = np.eye(design_points.shape[1]), np.linalg.norm(design_points, axis=1)
    rays = [*axes, *-axes, *(design_points[lengths > 0] / lengths[lengths > 0, None])]
    poles = []
    for ray in rays:
        for _ in range(_TURNS):
            if (pole := _pole_along(margins_at, ray, reach)) is None:
                break
            poles.append(pole)
            ray = pole.normal
    return min(poles, key=lambda pole: pole.distance, default=None)


def _pole_along(margins_at: Function, ray: np.ndarray, reach: float) -> Pole | None:
    nodes, rise = np.linspace(0, reach, _FIRST_CELLS + 1), 0.0
    for _ in range(_ZOOMS + 1):
        margins = margins_at(np.outer(nodes, ray))
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num(np.diff(margins), nan=0, posinf=0)  # Where it is undefined.
        cell = int(rises.argmax())
        if not rises[cell] > rise / 2:
            return None
        rise, distance, (last, beyond) = rises[cell], nodes[cell], margins[cell : cell + 2]
        nodes = np.linspace(distance, nodes[cell + 1], _CELLS + 1)
    short = (distance - _JUST_SHORT) * ray[None]
    before = margins_at(short)
    if not last < -10 * abs(before[0]) < 0 < beyond:  # A mere step does not fall without end.
        return None
    (slope,) = gradients(margins_at, short, before)
    return Pole(float(distance), -slope / np.linalg.norm(slope) if slope.any() else ray)
