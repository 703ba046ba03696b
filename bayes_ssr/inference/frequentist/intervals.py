"""Confidence bounds: by the covariance and by the profile likelihood, and the choice of a kind."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize
from scipy.special import ndtr, ndtri

from bayes_ssr.data.rows import Rows
from bayes_ssr.inference.frequentist.bootstrap import BOOTSTRAPS, Bootstrap
from bayes_ssr.inference.frequentist.estimators import (
    Solution,
    is_one_stage,
    margin_surfaces,
    solve,
    spaced,
    surface_of,
)
from bayes_ssr.inference.frequentist.surface import LikelihoodSurface
from bayes_ssr.modelling.problem import Problem, thinned
from bayes_ssr.numerics.optimisation import Batched, inverse_curvature, slopes
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.utils.terminal import shown_if_slow

# Covariances on the optimiser's axes: observed information, and sandwiches.


def covariance(problem: Problem, method: str, working: dict[str, Value]) -> np.ndarray:
    """The covariance of the estimate ``working``, of shape (axes, axes).

    For a method of one stage it is the inverse of the observed information. For the others it
    is the sum of the products of each row's influence on the estimates, which is the sandwich.
    """
    whole = surface_of(problem, method, problem.rows)
    t = whole.point_of(working)
    if not len(t):
        return np.zeros((0, 0))
    hessian, steps = _curvature(whole, t)
    # A summary or a scheme has no independent units whose scores could differ from the model's.
    observations = problem.data.observations
    if is_one_stage(problem, method) or observations.summarised or observations.schemes:
        return inverse_curvature(hessian)
    if method == "sp":
        influence = inverse_curvature(hessian) @ rank_scores(whole, t, steps)
        return np.asarray(influence @ influence.T)

    # The first stage fits each margin by itself.
    names = list(whole.axes)
    influence = np.zeros((len(t), len(problem.rows.values)))  # (axes, rows)
    first: list[int] = []
    for margin in margin_surfaces(problem, problem.rows):
        if margin.axes:
            at = margin.point_of(working)
            maximised = replace(margin, rows=spaced(margin.rows)) if method == "mps" else margin
            own_hessian, own_steps = _curvature(maximised, at)
            which = [names.index(name) for name in margin.axes]
            influence[which] = inverse_curvature(own_hessian) @ margin.scores(at, own_steps)
            first += which

    # The second stage fits the rest, and by its likelihood inherits the first stage's errors.
    second = [i for i in range(len(t)) if i not in first]
    if second and method != "kendall":
        inherited = hessian[np.ix_(second, first)] @ influence[first]
        scores = whole.scores(t, steps)[second] + inherited
        influence[second] = inverse_curvature(hessian[np.ix_(second, second)]) @ scores
    elif second:
        slope = slopes(lambda p: whole.members(p)[2].kendall_tau(), t, whole.box, steps)[-1]
        influence[-1, problem.rows.paired] = _tau_influence(problem.rows.pairs) / slope
    influence -= np.average(influence, axis=1, weights=problem.rows.weights, keepdims=True)
    return np.asarray(influence * problem.rows.weights @ influence.T)


def _curvature(surface: LikelihoodSurface, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian and its difference steps, mended where a marginal parameter is on a bound.

    The likelihood need not be concave there. Such a parameter is taken apart from the rest, with
    its scores' variance as its information if that is larger.
    """
    hessian, steps = surface.curvature(t)
    if surface.rows.batches is not None:
        return hessian, steps  # Rows in batches have no scores of their own.
    for i, axis in enumerate(surface.axes.values()):
        if not axis.coordinate.is_copula and min(t[i] - axis.lower, axis.upper - t[i]) < 1e-5:
            own = min(hessian[i, i], -(surface.scores(t, steps)[i] ** 2) @ surface.rows.weights)
            hessian[i, :] = hessian[:, i] = 0
            hessian[i, i] = own
    return hessian, steps


def _tau_influence(pairs: Rows) -> np.ndarray:
    """Each pair's influence on Kendall's tau, by Hoeffding's projection of a U-statistic.

    That is twice the pair's mean concordance with the others, less the overall mean, over n.
    """
    n = len(pairs.values)
    reference = pairs.values[thinned(n, 2000)]
    agreement = np.concatenate(
        [
            np.sign(part[:, None] - reference).prod(axis=-1).sum(axis=1)
            for part in np.array_split(pairs.values, math.ceil(n / 500))
        ]
    ) / (len(reference) - 1)
    return np.asarray(2 * (agreement - agreement.mean()) / n)


def rank_scores(ranks: LikelihoodSurface, t: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The copula's scores at the ranks, of shape (1, rows), allowing for the ranks' own error.

    Each row also changes the ranks of all the rows above it, and so their scores. That effect is
    added for each role (Genest, Ghoudi and Rivest, 1995).
    """
    values, status = ranks.rows[:2]
    n = len(values)
    total = ranks.scores(t, steps)[0]
    for i in range(2):
        shift = np.zeros_like(values)
        shift[:, i] = 1e-2 * np.minimum(values[:, i], 1 - values[:, i])
        ahead, behind = (
            replace(ranks, rows=Rows(shifted, status)).scores(t, steps)[0]
            for shifted in (values + shift, values - shift)
        )
        order = np.argsort(values[:, i])
        from_top = ((ahead - behind) / (2 * shift[:, i]))[order][::-1].cumsum()[::-1]
        total = total + from_top[np.searchsorted(values[order, i], values[:, i])] / n
    return np.asarray(total - total.mean())[None]


# Profile-likelihood bounds for any function of the parameters.
#
# The profile interval of a quantity is its range over the region in which the log-likelihood is
# within z²/2 of its maximum. So a bound is a constrained optimum: the quantity is pushed as far as
# that region allows. No reparameterisation is needed, whatever the quantity.
#
# A search that stops early gives a bound that is too tight, which is the unsafe side. So the
# optimiser's word is taken only for a point on the region's edge that meets Lagrange's condition.
# Otherwise, as often on a plateau, the search walks on and starts again until it gains nothing.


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


# A point estimate, and its intervals for any function of the parameters.


type Target = Callable[[np.ndarray], np.ndarray]
"""A quantity to estimate. It maps points of shape (points, axes) to values of shape (points,)."""

CONFIDENCE_INTERVALS = ("profile", "wald", *BOOTSTRAPS)


class Estimation:
    """A solved estimator, which gives Wald, profile and bootstrap bounds on any quantity.

    Attributes:
        surface: The likelihood over all that the method estimates.
        point: The estimate on that surface's axes.
        bootstrap: The estimates from other samples, which hold at any conditions.
    """

    def __init__(
        self, problem: Problem, method: str, solution: Solution, seed: int, resamples: int
    ) -> None:
        self.problem, self.method, self.solution = problem, method, solution
        self.seed, self.resamples = seed, resamples
        self.surface = surface_of(problem, method, problem.rows)
        self.point = self.surface.point_of(solution.working)
        self.bootstrap = Bootstrap(problem, method, solution.working, seed)

    def ends_reached(self, *, walls: bool) -> list[str]:
        """The coordinates on an end of their domain or, if not ``walls``, of the search."""
        return [
            name
            for t, (name, axis) in zip(self.point, self.surface.axes.items(), strict=True)
            if (t < axis.lower + 1e-5 and axis.domain_ends[0] == walls)
            or (t > axis.upper - 1e-5 and axis.domain_ends[1] == walls)
        ]

    @cached_property
    @quiet
    def is_on_support_end(self) -> bool:
        """Whether a support ends on a value, as a Pareto's does. No normal theory holds there."""
        return bool(self.surface.at_support_end(self.point))

    @property
    def default_interval(self) -> str:
        """The profile, unless a two-stage estimate is regular enough for a normal approximation.

        That takes an estimate inside its domain, and a support that the parameters do not move.
        """
        on_end = self.ends_reached(walls=True) or self.ends_reached(walls=False)
        irregular = (on_end or self.surface.support_constraints) and self.method != "sp"
        return "profile" if is_one_stage(self.problem, self.method) or irregular else "wald"

    @cached_property
    @quiet
    def covariance(self) -> np.ndarray:
        """The estimate's covariance on the surface's axes."""
        return covariance(self.problem, self.method, self.solution.working)

    @cached_property
    def _steps(self) -> np.ndarray:
        """Difference steps for the gradient of a quantity."""
        return 5 * self.surface.curvature(self.point)[1]

    @cached_property
    def _likelihood_maximum(self) -> np.ndarray:
        """The point from which a profile starts, which a two-stage estimate is not."""
        if is_one_stage(self.problem, self.method):
            return self.point
        best = solve(self.problem, "mle", self.problem.rows, self.solution.working)
        return self.surface.point_of(best.working)

    @quiet
    def standard_error(self, target: Target, interval: str = "wald") -> float:
        """A quantity's standard error: by a bootstrap, or else by the delta method."""
        # The squares of rare probabilities would underflow.
        size = np.abs(target(self.point[None])[0]) or 1.0
        if interval in BOOTSTRAPS:
            replicates = target(self.bootstrap.replicates(interval, self.resamples))
            size = np.nanmax(np.abs(replicates)) or 1.0
            found = np.nanstd(replicates / size, ddof=1)
        else:
            gradient = self.slopes(target) / size
            found = np.sqrt(gradient @ self.covariance @ gradient)
        return float(size * found) if np.isfinite(size * found) else np.inf

    def slopes(self, target: Target) -> np.ndarray:
        """The gradient of a quantity, or of several along a last axis, at the estimate."""
        return slopes(target, self.point, self.surface.box, self._steps)

    @shown_if_slow("Finding an interval")
    @quiet
    def bounds(self, target: Target, probabilities: Sequence[float], interval: str) -> np.ndarray:
        """Confidence bounds, one for each probability, such as 0.025 and 0.975."""
        value, z = target(self.point[None])[0], ndtri(probabilities)
        if self.is_on_support_end:
            # The likelihood falls from there in a straight line, and not as a parabola.
            z = np.sign(z) * np.sqrt(-2 * np.log(ndtr(-np.abs(z))))
        if interval == "wald":
            return np.asarray(value + z * self.standard_error(target))
        if interval in BOOTSTRAPS:
            found = self.bootstrap.bounds(target, value, probabilities, interval, self.resamples)
        else:
            constrained, top = self.surface.within_support_constraints(self._likelihood_maximum)
            if self.is_on_support_end:
                top = constrained.off_the_ends(top)

            def constrained_target(points: np.ndarray) -> np.ndarray:
                return target(constrained.on_plain_axes(points))

            found = np.array([profile_bound(constrained, top, constrained_target, k) for k in z])
        return holding(value, found, probabilities)


def holding(value: float, bounds: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
    """Widen confidence bounds, if need be, so that they hold the estimate ``value``."""
    below = np.array(probabilities) < 0.5
    return np.where(below, np.minimum(bounds, value), np.maximum(bounds, value))
