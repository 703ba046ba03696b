"""Profile-likelihood bounds for any function of the parameters.

The profile interval of a quantity is its range over the region in which the log-likelihood is
within z²/2 of its maximum. So a bound is a constrained optimum: the quantity is pushed as far as
that region allows. No reparameterisation is needed, whatever the quantity.

A search that stops early gives a bound that is too tight, which is the unsafe side. So the
optimiser's word is taken only for a point on the region's edge that meets Lagrange's condition.
Otherwise, as often on a plateau, the search walks on and starts again until it gains nothing.
"""

from functools import lru_cache

import numpy as np
from scipy import optimize

from bayes_ssr.inference.frequentist.surface import LikelihoodSurface
from bayes_ssr.numerics.optimisation import Batched, inverse_curvature, slopes

_SLACK = 1e-5
"""How far below the region's edge a log-likelihood may be, and still count as inside."""
_PROBES = 40
_MOST_RESTARTS = 10
_NO_GAIN = 1e-3
"""A gain, in standard errors, too small to be worth another push."""
_STILL, _STOPPED = 1e-5, 99
"""A step, in standard errors, that goes nowhere, and SciPy's status for a search so ended."""
_SHARES_OF_WALD, _HOPELESS = np.array([[1.0], [0.7], [0.4], [0.15]]), 30
"""Where a search may start, and a slack from below which its slopes show no way back."""
_STRIDES = 2.0 ** np.arange(-4, 8)
"""The multiples of a step at which a line is first searched for the region's edge."""


def profile_bound(surface: LikelihoodSurface, top: np.ndarray, target: Batched, z: float) -> float:
    """The furthest that a quantity goes while the log-likelihood falls by z²/2.

    Args:
        surface: The log-likelihood.
        top: Its maximum, of shape (axes,).
        target: The quantity, as a function of points of shape (points, axes).
        z: The normal score of the bound: positive for an upper one, and negative for a lower.

    Returns:
        The bound. It is infinite if the likelihood sets none within the range of the search.
    """
    no_bound = float(np.sign(z) * np.inf)
    search = _BoundSearch(surface, top, target, z)
    converged = search.push_from(search.start()) and search.is_optimal()
    reached = search.best_gain
    if not converged or _may_have_other_modes(surface):
        search.gain_and_slack(_probes(surface, top, search.best_point))
    if not converged or search.best_gain > reached + _NO_GAIN:
        converged = search.restart_until_still()
    if _search_limits_reached(surface, search.best_point).any() and search.rests_on_search_limit():
        return no_bound
    if not converged and not search.is_on_edge():
        return no_bound
    # An unfinished search must not make the interval shorter than Wald's.
    gain = search.best_gain if converged else max(search.best_gain, abs(z))
    return float(search.estimate + np.sign(z) * search.standard_error * gain)


def _may_have_other_modes(surface: LikelihoodSurface) -> bool:
    return any(
        all(axis.domain_ends) or axis.coordinate.declared.starts for axis in surface.axes.values()
    )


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

    def start(self) -> np.ndarray:
        """Wald's point or, if a value lies beyond the support there, one nearer to the maximum."""
        points = self.surface.box.clip(self.top + _SHARES_OF_WALD * (self.wald_point - self.top))
        is_usable = self.surface(points) > self.edge - _HOPELESS
        return self.wald_point if is_usable[0] else points[is_usable.argmax()]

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

    def is_optimal(self) -> bool:
        """Whether the best point is on the edge, and no move along the edge gains."""
        if not self.is_on_edge():
            return False
        box, point = self.surface.box, self.best_point
        free = (point > box.lower + 1e-6) & (point < box.upper - 1e-6)
        gain, slack = (slopes(self.gain_and_slack, point, box, self.steps).T * self.scale)[:, free]
        # The two gradients must be opposed.
        return bool(-gain @ slack >= 0.9999 * np.linalg.norm(gain) * np.linalg.norm(slack))

    def restart_until_still(self) -> bool:
        """Push again from the best point for as long as that gains, and say whether it stopped."""
        previous = self.top
        for _ in range(_MOST_RESTARTS):
            reached, start = self.best_gain, self.best_point
            if not self.is_on_edge():
                # The last move shows the way along a ridge. With none yet, Wald's does.
                has_moved = (start != previous).any()
                self.walk_to_edge(start - previous if has_moved else self.wald_point - self.top)
            converged = self.push_from(self.best_point)
            if self.best_gain <= reached + _NO_GAIN:
                return converged or self.is_on_edge()
            previous = start
        return False

    def walk_to_edge(self, step: np.ndarray) -> None:
        """Try points along a line from the best point, closing in on where it leaves the region."""
        start, multiples = self.best_point, np.append(0, _STRIDES)
        for _ in range(3):
            points = self.surface.box.clip(start + multiples[:, None] * step)
            outside = np.flatnonzero(self.gain_and_slack(points)[:, 1] < -_SLACK)
            if not len(outside) or outside[0] == 0:
                return
            multiples = np.linspace(multiples[outside[0] - 1], multiples[outside[0]], 9)

    def rests_on_search_limit(self) -> bool:
        """Whether the best point, which is on a limit of the search, would gain by a wider one.

        It would not if the coordinate there has all but stopped mattering, as a skewness does when
        its family nears a limiting form. So the point is moved a little back toward the maximum.
        """
        if not self.is_on_edge():
            return True
        nearer = self.best_point.copy()
        on_limit = _search_limits_reached(self.surface, nearer)
        nearer[on_limit] += 0.05 * (self.top - nearer)[on_limit]
        gains = self.sign * self.target(np.array([self.best_point, nearer])) / self.standard_error
        return bool(abs(gains[0] - gains[1]) > 1)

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

        last = np.full(len(top), np.inf)

        def stop_if_still(s: np.ndarray) -> None:
            # A kink in the likelihood blurs its slopes. SLSQP then stands on the answer, short of
            # its own test, and spends every iteration that it has left on a failed line search.
            is_still, last[:] = np.abs(s - last).max() < _STILL, s
            if is_still and abs(values_at(s.tobytes())[1]) < _SLACK:
                raise StopIteration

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
            callback=stop_if_still,
            options={"ftol": 1e-6, "maxiter": 80},
        )
        return bool(result.success or result.status == _STOPPED)


def _probes(surface: LikelihoodSurface, top: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """Random points between the maximum and a bound, with some bounded coordinates drawn afresh."""
    rng = np.random.default_rng(0)
    points = top + rng.uniform(0.3, 1, (_PROBES, 1)) * (edge - top)
    for i, axis in enumerate(surface.axes.values()):
        if all(axis.domain_ends):
            redrawn = rng.uniform(size=_PROBES) < 0.4
            points[redrawn, i] = np.clip(rng.uniform(-0.2, 1.2, redrawn.sum()), 0, 1)
    return points


def _search_limits_reached(surface: LikelihoodSurface, t: np.ndarray) -> np.ndarray:
    """For each axis, whether a point lies on an end of the box that is no end of a domain."""
    return np.array(
        [
            (x < axis.lower + 1e-6 and not axis.domain_ends[0])
            or (x > axis.upper - 1e-6 and not axis.domain_ends[1])
            for x, axis in zip(t, surface.axes.values(), strict=True)
        ]
    )
