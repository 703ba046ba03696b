"""Profile-likelihood bounds for any function of the parameters.

The profile interval of a quantity is its range over the region in which the log-likelihood is
within z²/2 of its maximum. So a bound is a constrained optimum: the quantity is pushed as far as
that region allows. No reparameterisation is needed, whatever the quantity.
"""

from functools import lru_cache

import numpy as np
from scipy import optimize

from bayes_ssr.inference.frequentist.surface import LikelihoodSurface
from bayes_ssr.numerics.optimisation import Batched, inverse_curvature, slopes

_SLACK = 1e-5
"""How far below the region's edge a log-likelihood may be, and still count as inside."""
_PROBES = 40


def profile_bound(surface: LikelihoodSurface, top: np.ndarray, target: Batched, z: float) -> float:
    """The furthest that a quantity goes while the log-likelihood falls by z²/2.

    Args:
        surface: The log-likelihood.
        top: Its maximum, of shape (axes,).
        target: The quantity, as a function of points of shape (points, axes).
        z: The normal score of the bound: positive for an upper one, and negative for a lower.

    Returns:
        The bound. It is infinite if the likelihood does not fall that far before the search ends.
    """
    search = _BoundSearch(surface, top, target, z)
    settled = search.push_from(search.wald_point)
    may_have_other_modes = any(
        all(axis.domain_ends) or axis.coordinate.declared.starts for axis in surface.axes.values()
    )
    if not settled or may_have_other_modes:
        reached = search.best_gain
        search.gain_and_slack(_probes(surface, top, search.best_point))
        for _ in range(3):
            if settled and search.best_gain <= reached + 1e-3:
                break
            reached = search.best_gain
            settled = search.push_from(search.best_point)
            settled |= search.best_gain <= reached + 1e-3 and search.is_on_edge()
    if not search.is_on_edge() and _at_search_limit(surface, search.best_point):
        return float(np.sign(z) * np.inf)
    # An unfinished search must not make the interval shorter than Wald's.
    gain = search.best_gain if settled else max(search.best_gain, abs(z))
    return float(search.estimate + np.sign(z) * search.standard_error * gain)


class _BoundSearch:
    """The search for one bound, which remembers the best point that it has met in the region.

    A point's *gain* is how far it takes the quantity toward the bound, in standard errors. Its
    *slack* is how far its log-likelihood lies above the region's edge.
    """

    def __init__(
        self, surface: LikelihoodSurface, top: np.ndarray, target: Batched, z: float
    ) -> None:
        self.surface, self.top, self.target, self.sign = surface, top, target, np.sign(z)
        hessian, steps = surface.curvature(top)
        self.steps = 5 * steps
        covariance = inverse_curvature(hessian)
        sd = np.sqrt(np.diag(covariance))
        self.scale = np.minimum(sd, 1.0)
        covariance = covariance * np.outer(self.scale / sd, self.scale / sd)
        self.edge = surface(top[None])[0] - z * z / 2
        self.estimate = target(top[None])[0]
        gradient = np.nan_to_num(slopes(target, top, surface.box, self.steps))
        self.standard_error = np.sqrt(gradient @ covariance @ gradient) or abs(self.estimate) or 1.0
        self.wald_point = top + z * covariance @ gradient / self.standard_error
        self.best_gain, self.best_point = 0.0, top

    def gain_and_slack(self, points: np.ndarray) -> np.ndarray:
        """Evaluate points of shape (points, axes), giving an array of shape (points, 2)."""
        gain = self.sign * (self.target(points) - self.estimate) / self.standard_error
        slack = self.surface(points) - self.edge
        allowed = np.where((slack > -_SLACK) & ~np.isnan(gain), gain, -np.inf)
        if allowed.max() > self.best_gain:
            self.best_gain, self.best_point = allowed.max(), points[allowed.argmax()]
        return np.clip(np.nan_to_num(np.column_stack([gain, slack]), nan=-1e6), -1e6, 1e6)

    def is_on_edge(self) -> bool:
        """Whether the best point has used up the whole fall in likelihood."""
        return bool(self.surface(self.best_point[None])[0] < self.edge + 0.01)

    def push_from(self, start: np.ndarray) -> bool:
        """Maximise the gain within the region, by SLSQP, and say whether that converged."""
        box, top, scale = self.surface.box, self.top, self.scale

        # SLSQP asks for the objective and the constraint separately, but at the same point.
        @lru_cache(maxsize=1)
        def values_at(key: bytes) -> np.ndarray:
            point = box.clip(top + scale * np.frombuffer(key))
            return np.asarray(self.gain_and_slack(point[None])[0])

        @lru_cache(maxsize=1)
        def slopes_at(key: bytes) -> np.ndarray:
            point = box.clip(top + scale * np.frombuffer(key))
            return np.asarray(slopes(self.gain_and_slack, point, box, self.steps).T * scale)

        # A start on an end of the box can be a stationary point, as it is for Lindley's weight.
        inside = np.clip(start, box.lower + 0.05 * scale, box.upper - 0.05 * scale)
        result = optimize.minimize(
            lambda s: -values_at(s.tobytes())[0],
            (inside - top) / scale,
            jac=lambda s: -slopes_at(s.tobytes())[0],
            bounds=optimize.Bounds((box.lower - top) / scale, (box.upper - top) / scale),
            constraints={
                "type": "ineq",
                "fun": lambda s: values_at(s.tobytes())[1],
                "jac": lambda s: slopes_at(s.tobytes())[1].copy(),
            },
            method="SLSQP",
            options={"ftol": 1e-6, "maxiter": 80},
        )
        return bool(result.success)


def _probes(surface: LikelihoodSurface, top: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """Random points between the maximum and a bound, with some bounded coordinates drawn afresh."""
    rng = np.random.default_rng(0)
    points = top + rng.uniform(0.3, 1, (_PROBES, 1)) * (edge - top)
    for i, axis in enumerate(surface.axes.values()):
        if all(axis.domain_ends):
            redrawn = rng.uniform(size=_PROBES) < 0.4
            points[redrawn, i] = np.clip(rng.uniform(-0.2, 1.2, redrawn.sum()), 0, 1)
    return points


def _at_search_limit(surface: LikelihoodSurface, t: np.ndarray) -> bool:
    """Whether a point lies on an end of the box that is no end of a domain."""
    return any(
        (x < axis.lower + 1e-6 and not axis.domain_ends[0])
        or (x > axis.upper - 1e-6 and not axis.domain_ends[1])
        for x, axis in zip(t, surface.axes.values(), strict=True)
    )
