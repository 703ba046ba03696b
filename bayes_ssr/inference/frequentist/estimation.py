"""A point estimate, and its intervals for any function of the parameters."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from bayes_ssr.data.rows import MISSING, Rows
from bayes_ssr.inference.frequentist.covariance import covariance
from bayes_ssr.inference.frequentist.estimators import Solution, solve, surface_of
from bayes_ssr.inference.frequentist.profile import profile_bound
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.optimisation import slopes
from bayes_ssr.numerics.special import quiet
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.progress import shown_if_slow

type Target = Callable[[np.ndarray], np.ndarray]
"""A quantity to estimate. It maps points of shape (points, axes) to values of shape (points,)."""

INTERVALS = ("profile", "wald", "bootstrap")


def check_interval(method: str, interval: str | None) -> None:
    """Refuse a kind of interval that is unknown, or that the method cannot give."""
    if interval is not None and interval not in INTERVALS:
        raise unknown_name("interval", interval, INTERVALS)
    if method == "sp" and interval == "profile":
        raise InputError(
            "method='sp' has no full likelihood to profile. Use 'wald' or 'bootstrap'."
        )


class Estimation:
    """A solved estimator, which gives Wald, profile and bootstrap bounds on any quantity.

    Attributes:
        surface: The likelihood over all that the method estimates.
        point: The estimate on that surface's axes.
        shared: Costly results, such as bootstrap replicates, that hold at any conditions.
    """

    def __init__(
        self, problem: Problem, method: str, solution: Solution, seed: int, resamples: int
    ) -> None:
        self.problem, self.method, self.solution = problem, method, solution
        self.seed, self.resamples = seed, resamples
        self.surface = surface_of(problem, method, problem.rows)
        self.point = self.surface.point_of(solution.working)
        self.shared: dict[str, np.ndarray] = {}

    def ends_reached(self, *, walls: bool) -> list[str]:
        """The coordinates on an end of their domain or, if not ``walls``, of the search."""
        return [
            name
            for t, (name, axis) in zip(self.point, self.surface.axes.items(), strict=True)
            if (t < axis.lower + 1e-5 and axis.domain_ends[0] == walls)
            or (t > axis.upper - 1e-5 and axis.domain_ends[1] == walls)
        ]

    @property
    def default_interval(self) -> str:
        """The profile, unless a two-stage estimate is regular enough for a normal approximation.

        That takes an estimate inside its domain, and a support that the parameters do not move.
        """
        on_end = self.ends_reached(walls=True) or self.ends_reached(walls=False)
        irregular = (on_end or self.surface.support_constraints) and self.method != "sp"
        return "profile" if self.method == "mle" or irregular else "wald"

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
        if self.method == "mle":
            return self.point
        best = solve(self.problem, "mle", self.problem.rows, self.solution.working)
        return self.surface.point_of(best.working)

    def resampled(self, index: int) -> Rows:
        """One bootstrap resample, with as many pairs and unpaired values as the data have."""
        rows, rng = self.problem.rows, np.random.default_rng([self.seed, index])
        if rows.batches is not None:
            raise InputError(
                "The bootstrap cannot respect batches: resampling them never gives a worse one. "
                "Use interval='profile', or method='bayes'."
            )
        # 0 for a pair, 1 for a row with no strength, and 2 for a row with no stress.
        kinds = (rows.status == MISSING) @ [1, 2]
        groups = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        if rows.counts is not None:
            counts = np.zeros(len(kinds))
            for group in groups:
                units = rows.counts[group]
                counts[group] = rng.multinomial(round(units.sum()), units / units.sum())
            return rows._replace(counts=counts).take(counts > 0)
        return rows.take(np.concatenate([rng.choice(group, len(group)) for group in groups]))

    @quiet
    def refitted(self, count: int) -> np.ndarray:
        """The estimate from each of the first ``count`` resamples, of shape (count, axes)."""
        start = self.solution.working
        solutions = (
            solve(self.problem, self.method, self.resampled(i), start) for i in range(count)
        )
        return np.array([self.surface.point_of(solution.working) for solution in solutions])

    @property
    def replicates(self) -> np.ndarray:
        """The bootstrap's estimates, of shape (resamples, axes)."""
        if "replicates" not in self.shared:
            self.shared["replicates"] = self.refitted(self.resamples)
        return self.shared["replicates"]

    @quiet
    def standard_error(self, target: Target) -> float:
        """A quantity's standard error, by the delta method."""
        gradient = slopes(target, self.point, self.surface.box, self._steps)
        return float(np.nan_to_num(np.sqrt(gradient @ self.covariance @ gradient), nan=np.inf))

    @shown_if_slow("Finding an interval")
    @quiet
    def bounds(self, target: Target, probabilities: Sequence[float], interval: str) -> np.ndarray:
        """Confidence bounds, one for each probability, such as 0.025 and 0.975."""
        value, z = target(self.point[None])[0], ndtri(probabilities)
        if interval == "wald":
            return np.asarray(value + z * self.standard_error(target))
        if interval == "bootstrap":
            if self.problem.data.observations.summarised:
                raise InputError("A summary has no values to resample. Use interval='profile'.")
            found = np.nanquantile(
                target(self.replicates), probabilities, method="closest_observation"
            )
        else:
            constrained, top = self.surface.within_support_constraints(self._likelihood_maximum)

            def constrained_target(points: np.ndarray) -> np.ndarray:
                return target(constrained.on_plain_axes(points))

            found = np.array([profile_bound(constrained, top, constrained_target, k) for k in z])
        return holding(value, found, probabilities)


def holding(value: float, bounds: np.ndarray, probabilities: Sequence[float]) -> np.ndarray:
    """Widen confidence bounds, if need be, so that they hold the estimate ``value``."""
    below = np.array(probabilities) < 0.5
    return np.where(below, np.minimum(bounds, value), np.maximum(bounds, value))
