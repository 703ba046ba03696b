"""A posterior density on the sampler's scales, and its normal approximation."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_ssr.ground.numerics.optimisation import Box, inverse_curvature, maximise
from bayes_ssr.ground.xp import Value
from bayes_ssr.inference.importance.proposals import cholesky
from bayes_ssr.probability.parts import Parts
from bayes_ssr.problem.chart import Chart
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.coordinates import Coordinate
from bayes_ssr.problem.likelihood import Sorted, possible
from bayes_ssr.problem.prior_densities import log_density_of
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.screening import log_doubt, log_mean_doubt
from bayes_ssr.problem.walls import fences_of

_CELLS = 16_000
"""How many (point, row) cells to work on at a time, so that they stay in the processor's cache."""
_WIDEST = 30.0
"""The largest standard deviation of a normal approximation, where the density hardly bends."""


class Laplace(NamedTuple):
    mode: np.ndarray
    factor: np.ndarray
    """The Cholesky factor of the covariance."""
    log_evidence: float


class Target:
    """Prior times likelihood, for a whole model or for its margins alone."""

    def __init__(
        self,
        components: Sequence[Component],
        coordinates: Mapping[str, Coordinate],
        priors: Mapping[str, Prior],
        likelihood: Sorted,
        chart: Chart | None = None,
    ) -> None:
        self.components = components
        self.names = list(coordinates)
        self._chart = chart or Chart.of(coordinates, priors, fences_of(components, likelihood.rows))
        self._priors = {name: log_density_of(priors[name]) for name in coordinates}
        self._likelihood = likelihood
        self._doubt = partial(log_doubt, components, priors)
        self._mean_doubt = log_mean_doubt(components, priors)

    @staticmethod
    def of(
        problem: Problem, priors: Mapping[str, Prior] | None = None, chart: Chart | None = None
    ) -> "Target":
        components, likelihood = problem.model.components, Sorted(problem.rows)
        return Target(components, problem.coordinates, priors or problem.priors, likelihood, chart)

    def working(self, points: np.ndarray) -> dict[str, Value]:
        """The coordinates' values. The points' last axis runs over them."""
        return self._chart.values(self._named(points))

    def _named(self, points: np.ndarray) -> dict[str, Value]:
        return {name: points[..., i] for i, name in enumerate(self.names)}

    def points(self, working: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of ``working``, for flat arrays."""
        return np.column_stack(list(self._chart.positions(working).values()))

    def members(self, working: Mapping[str, Value]) -> list[Value]:
        return [c.build(c.restore(working)) for c in self.components]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        working, total = {}, np.zeros(len(points))
        for i, (name, scale) in enumerate(self._chart.at(self._named(points)).items()):
            working[name] = scale.value(points[:, i])
            # Far out, a value rounds onto the end of its range, where the formulas do not hold.
            inside = scale.domain.contains(working[name])
            density = self._priors[name](working[name]) + scale.log_slope(points[:, i])
            total += np.where(inside, density, -np.inf)
        total += self._doubt(working) - self._mean_doubt
        size = max(_CELLS // np.clip(self._likelihood.size, 1, 2000), 1)
        for i in range(0, len(points), size):
            members = self.members({name: v[i : i + size, None] for name, v in working.items()})
            total[i : i + size] += self._log_likelihood(members)
        return possible(total)

    def _log_likelihood(self, members: list[Value]) -> Value:
        if len(members) == 3:
            return self._likelihood.of_joint(Parts(*members))
        pairs = zip(members, self.components, strict=True)
        return sum(self._likelihood.of_margin(member, c.role) for member, c in pairs)

    def laplace(self, start: np.ndarray | None = None) -> Laplace:
        k = len(self.names)
        start = np.zeros(k) if start is None else start
        if not k:
            return Laplace(start, np.eye(0), float(self(start[None])[0]))
        best = maximise(
            self,
            start,
            Box(np.full(k, -1e9), np.full(k, 1e9)),
            max(self._likelihood.units, 1),
            enough=0.02,
        )
        covariance = inverse_curvature(np.nan_to_num(best.hessian, posinf=0, neginf=0))
        shrink = np.minimum(1, _WIDEST / np.sqrt(np.diag(covariance)))
        factor = cholesky(covariance * np.outer(shrink, shrink))
        volume = np.log(np.diag(factor)).sum() + k / 2 * np.log(2 * np.pi)
        return Laplace(best.x, factor, float(best.value + volume))
