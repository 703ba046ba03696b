"""A costly, smooth log density at many points, from its values at as few of them as will do."""

from collections.abc import Callable
from math import comb

import numpy as np

_DEGREE, _MOST_KNOTS = 4, 1000
_OUTERMOST = 0.04
"""The share of the points, furthest from the rest, at which nothing is taken on trust."""
_TOLERANCE = 0.01
"""The error allowed in the log at the peak. It doubles where the density is a tenth of that."""


def interpolated(log_density: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    """Return the log density at a cloud of points about its peak, of shape (points, dimensions).

    A spline through the values so far predicts the hardest of the rest. Once it does so well, it
    stands in for the others. If it never does, every point has been evaluated, each of them once.
    """
    count, dimensions = points.shape
    fewest = 2 * comb(dimensions + _DEGREE, _DEGREE)  # Twice its polynomial's terms.
    if count < 4 * fewest or not np.isfinite(points).all() or _is_flat(points):
        return log_density(points)
    from scipy.interpolate import RBFInterpolator

    low, middle, high = np.quantile(points, [0.1, 0.5, 0.9], axis=0)
    standard = (points - middle) / (high - low)
    outward = np.argsort((standard**2).sum(axis=1))
    inner, outer = np.split(outward, [round((1 - _OUTERMOST) * count)])
    standard = standard @ np.linalg.inv(np.linalg.qr(standard[inner], mode="r")) * np.sqrt(count)
    used = inner[np.linspace(0, len(inner) - 1, fewest).astype(int)]
    values, rest = np.empty(count), np.setdiff1d(inner, used)
    values[np.append(outer, used)] = log_density(points[np.append(outer, used)])

    def predicted(known: np.ndarray) -> np.ndarray:
        spline = RBFInterpolator(standard[known], values[known], kernel="quintic", degree=_DEGREE)
        return np.asarray(spline(standard[rest]))

    before = None
    # A point that is impossible shows an edge, which no spline can follow.
    while len(used) < min(len(rest), _MOST_KNOTS) and np.isfinite(np.delete(values, rest)).all():
        guesses, top = predicted(used), values[used].max()
        before = predicted(used[np.arange(len(used)) % 4 > 0]) if before is None else before
        allowed = _TOLERANCE * (1 + np.maximum(top - guesses, 0) / np.log(10))
        # The spline is tried where it has changed the most, which is where it is the least sure.
        order = np.argsort(-np.abs(guesses - before) / allowed)
        tried, untried = np.split(order, [len(used) // 3])
        values[rest] = guesses
        values[rest[tried]] = log_density(points[rest[tried]])
        if (np.abs(values[rest] - guesses) < allowed).all():
            return values
        used, rest, before = np.append(used, rest[tried]), rest[untried], guesses[untried]
    values[rest] = log_density(points[rest])
    return values


def _is_flat(points: np.ndarray) -> bool:
    """Whether some points share a coordinate, as when it has rounded onto the end of its range."""
    return any(len(np.unique(column)) < len(column) for column in points.T)
