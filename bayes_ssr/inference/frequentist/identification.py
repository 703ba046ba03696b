"""Data so few that a margin's likelihood has no highest point."""

import numpy as np

from bayes_ssr.inference.frequentist.landscape import Landscape
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.guesses import can_collapse, shows_spread
from bayes_ssr.problem.roles import locating, spreading

_FLAT = 1e-3


def has_no_maximum(margin: Component, landscape: Landscape, point: np.ndarray) -> bool:
    rows, role = landscape.rows, margin.role
    if not margin.free or (shows_spread(rows, role) and not rows.is_truncated(role)):
        return False
    return _can_collapse(margin, landscape) or _is_level(margin, landscape, point)


def _can_collapse(margin: Component, landscape: Landscape) -> bool:
    spread = spreading(margin, landscape.coordinates)
    if locating(margin) is None or spread is None or spread in margin.shared:
        return False
    return can_collapse(landscape.rows, margin.role)


def _is_level(margin: Component, landscape: Landscape, point: np.ndarray) -> bool:
    """Whether the likelihood fails to fall along some axis, or along the line that bends least."""
    names = set(map(margin.full, margin.working))
    own = [
        i
        for i, (name, axis) in enumerate(landscape.axes.items())
        if name in names and not any(axis.walls)
    ]
    if not own:
        return False
    hessian = landscape.curvature(point)[0][np.ix_(own, own)]
    moves = np.zeros((len(own) + 1, len(point)))
    moves[:, own] = np.vstack([np.eye(len(own)), 0.2 * np.linalg.eigh(hessian)[1][:, -1]])
    heights = landscape(np.vstack([point, point + moves, point - moves]))
    return bool(
        (
            heights[1:] > heights[0] - _FLAT * np.abs(np.vstack([moves, moves])).max(axis=1) ** 2
        ).any()
    )
