"""Detecting data that are too few for a distribution's likelihood to have a maximum."""

import numpy as np

from bayes_ssr.inference.frequentist.surface import LikelihoodSurface
from bayes_ssr.modelling.defaults.starting_values import can_collapse, shows_spread
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.transforms.location_and_spread import locating, spreading

_FLAT = 1e-3
"""The fall in log-likelihood, over a squared step, below which a direction counts as flat."""


def has_no_maximum(margin: Component, surface: LikelihoodSurface, point: np.ndarray) -> bool:
    """Whether one role's data leave its parameters unidentified, given where the search ended."""
    rows, role = surface.rows, margin.role
    if not margin.free or (shows_spread(rows, role) and not rows.is_truncated(role)):
        return False
    return _can_collapse(margin, surface) or _is_flat(margin, surface, point)


def _can_collapse(margin: Component, surface: LikelihoodSurface) -> bool:
    """Whether the likelihood keeps growing as the distribution shrinks onto one point."""
    spread = spreading(margin, surface.coordinates)
    if locating(margin) is None or spread is None or spread in margin.shared:
        return False
    return can_collapse(surface.rows, margin.role)


def _is_flat(margin: Component, surface: LikelihoodSurface, point: np.ndarray) -> bool:
    """Whether the likelihood fails to fall along some axis, or along the line that bends least."""
    names = set(map(margin.full, margin.working))
    own = [
        i
        for i, (name, axis) in enumerate(surface.axes.items())
        if name in names and not any(axis.domain_ends)
    ]
    if not own:
        return False
    hessian = surface.curvature(point)[0][np.ix_(own, own)]
    moves = np.zeros((len(own) + 1, len(point)))
    moves[:, own] = np.vstack([np.eye(len(own)), 0.2 * np.linalg.eigh(hessian)[1][:, -1]])
    moves = np.vstack([moves, -moves])
    heights = surface(np.vstack([point, point + moves]))
    least_fall = _FLAT * np.abs(moves).max(axis=1) ** 2
    return bool((heights[1:] > heights[0] - least_fall).any())
