"""The bootstrap: other samples that the data might have been, their estimates, and bounds."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_ssr.data.rows import MISSING, Rows
from bayes_ssr.inference.frequentist.estimators import margin_surfaces, solve, surface_of
from bayes_ssr.inference.frequentist.surface import LikelihoodSurface
from bayes_ssr.modelling.data_checks import usable_rows
from bayes_ssr.modelling.problem import Problem, thinned
from bayes_ssr.modelling.simulation import Samples, simulated
from bayes_ssr.numerics.optimisation import maximise_each
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.utils.errors import InputError

BOOTSTRAPS = ("bootstrap", "bca", "parametric")
_ROWS_AT_ONCE = 16_000
"""So many rows of several samples are fitted together, so that they stay in the cache."""
_MOST_SIMULATED_UNITS = 100_000
_MOST_LEFT_OUT = 300
"""Of more rows than this, BCa leaves out only so many. Its acceleration is then slight anyway."""


class Jackknife(NamedTuple):
    """The units that are left out, one at a time.

    Attributes:
        rows: The row from which each is taken.
        weights: How many units each stands for.
        groups: The group within which each is resampled.
    """

    rows: np.ndarray
    weights: np.ndarray
    groups: np.ndarray

    def acceleration(self, values: np.ndarray) -> float:
        """BCa's constant, from a quantity's value without each unit (Efron, 1987)."""
        influence = np.zeros(len(values))
        for group in np.unique(self.groups):
            own = self.groups == group
            size, mean = self.weights[own].sum(), np.average(values[own], weights=self.weights[own])
            influence[own] = (size - 1) / size * (mean - values[own])
        found = self.weights @ influence**3 / (6 * (self.weights @ influence**2) ** 1.5)
        return float(found) if np.isfinite(found) else 0.0


def percentiles(replicates: np.ndarray, probabilities: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.asarray(np.nanquantile(replicates, probabilities, method="closest_observation"))


def bca_probabilities(
    replicates: np.ndarray, value: float, acceleration: float, probabilities: Sequence[float]
) -> np.ndarray:
    """Where BCa's bounds lie among the replicates, once corrected for bias and for skewness."""
    below, least = (
        (np.mean(replicates < value) + np.mean(replicates <= value)) / 2,
        0.5 / len(replicates),
    )
    bias = ndtri(np.clip(below, least, 1 - least))
    scores = bias + ndtri(probabilities)
    return np.asarray(ndtr(bias + scores / np.maximum(1 - acceleration * scores, 1e-9)))


class Bootstrap:
    """One estimator, applied to other samples. Its estimates are points on the method's surface.

    Attributes:
        found: The estimates so far, by the kind of sample and their number.
    """

    def __init__(
        self, problem: Problem, method: str, working: Mapping[str, Value], seed: int
    ) -> None:
        self.problem, self.method, self.working, self.seed = problem, method, working, seed
        self.surface = surface_of(problem, method, problem.rows)
        self.found: dict[tuple[str, int], np.ndarray] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Bootstrap, (self.problem, self.method, self.working, self.seed)

    # The samples.

    @cached_property
    def _groups(self) -> np.ndarray:
        """For each row: 0 for a pair, 1 if it has no strength, and 2 if it has no stress."""
        rows, instead = self.problem.rows, "Use interval='parametric' or 'profile'."
        if rows.batches is not None:
            raise InputError(
                "Resampling units cannot respect batches, and resampling batches never gives a "
                f"worse one. {instead}"
            )
        if self.problem.data.observations.summarised:
            raise InputError(f"A summary has no values to resample. {instead}")
        if self.problem.data.observations.schemes:
            raise InputError(f"A scheme's values are not units that can be resampled. {instead}")
        return np.asarray((rows.status == MISSING) @ [1, 2])

    def resampled(self, indices: range) -> Samples:
        """The resamples with these numbers. Each has as many units in each group as the data."""
        rows = self.problem.rows
        groups = [np.flatnonzero(self._groups == group) for group in np.unique(self._groups)]
        generators = [np.random.default_rng([self.seed, index]) for index in indices]
        if rows.counts is None:
            chosen = [rng.choice(group, len(group)) for rng in generators for group in groups]
            owners = np.repeat(np.arange(len(indices)), len(rows.values))
            return Samples(rows.take(np.concatenate(chosen)), owners)
        counts = np.zeros((len(indices), len(rows.values)))
        for own, rng in zip(counts, generators, strict=True):
            for group in groups:
                units = rows.counts[group]
                own[group] = rng.multinomial(round(units.sum()), units / units.sum())
        return _counted(rows, counts)

    @cached_property
    def jackknife(self) -> Jackknife:
        weights, chosen = self.problem.rows.weights, []
        for group in np.unique(self._groups):
            own = np.flatnonzero(self._groups == group)
            some = own[thinned(len(own), _MOST_LEFT_OUT)]
            chosen.append([some, weights[some] * weights[own].sum() / weights[some].sum()])
        rows, shares = np.hstack(chosen)
        return Jackknife(rows.astype(int), shares, self._groups[rows.astype(int)])

    def with_one_left_out(self, indices: range) -> Samples:
        """The data without each of these units of the ``jackknife``."""
        rows = self.problem.rows
        counts = np.tile(rows.weights, (len(indices), 1))
        counts[np.arange(len(indices)), self.jackknife.rows[indices]] -= 1
        found = _counted(rows, counts)
        return (
            found._replace(rows=found.rows._replace(counts=None)) if rows.counts is None else found
        )

    def simulated(self, indices: range) -> Samples:
        """Samples from the fitted model, observed as the data were."""
        model, rows = self.problem.model, self.problem.rows
        if rows.units > _MOST_SIMULATED_UNITS:
            raise InputError(
                f"The parametric bootstrap simulates each unit, and takes up to "
                f"{_MOST_SIMULATED_UNITS:,}, not {rows.units:,}. Use interval='profile', which is "
                "as good for so many."
            )
        rng = np.random.default_rng([self.seed, indices.start, 1])
        families = model.modelled(model.restore(self.working))
        found = simulated(rows, self.problem.data.observations.schemes, families, len(indices), rng)
        return found._replace(rows=usable_rows(model.margins, found.rows))

    # Their estimates.

    def replicates(self, kind: str, count: int) -> np.ndarray:
        """The estimates of one of the ``BOOTSTRAPS``, in shape (count, axes)."""
        if kind == "parametric":
            return self._estimates(kind, self.simulated, count, self.problem.rows.units)
        return self._estimates("units", self.resampled, count, len(self.problem.rows.values))

    @property
    def left_out_estimates(self) -> np.ndarray:
        count, size = len(self.jackknife.rows), len(self.problem.rows.values)
        return self._estimates("jackknife", self.with_one_left_out, count, size)

    @quiet
    def _estimates(
        self, kind: str, samples_at: Callable[[range], Samples], count: int, size: int
    ) -> np.ndarray:
        if (kind, count) not in self.found:
            step = max(_ROWS_AT_ONCE // size, 1)
            parts = (range(start, min(start + step, count)) for start in range(0, count, step))
            self.found[kind, count] = np.vstack([self._refitted(samples_at(at)) for at in parts])
        return self.found[kind, count]

    def _refitted(self, samples: Samples) -> np.ndarray:
        """All the samples are fitted together if that is safe, and any that resist one by one."""
        names = list(self.surface.axes)
        points = np.full((samples.size, len(names)), np.nan)
        for surface in self._parts if samples.size > 1 else ():
            points[:, [names.index(name) for name in surface.axes]] = self._maxima(surface, samples)
        for index in np.flatnonzero(np.isnan(points).any(axis=1)).tolist():
            solution = solve(self.problem, self.method, samples.one(index), self.working)
            points[index] = self.surface.point_of(solution.working)
        return points

    @cached_property
    def _parts(self) -> list[LikelihoodSurface]:
        """The surfaces whose maxima make up the estimate, if plain steps will find them."""
        if self.method != "mle" or not self.surface.has_one_summit:
            return []
        if self.problem.model.copula.family is not Independence:
            return [self.surface]
        return [own for own in margin_surfaces(self.problem, self.problem.rows) if own.axes]

    def _maxima(self, surface: LikelihoodSurface, samples: Samples) -> np.ndarray:
        if len(surface.components) == 1:
            is_own = samples.rows.has(surface.components[0].role)
            samples = Samples(samples.rows.take(is_own), samples.owners[is_own])
        start = surface.point_of(self.working)
        return maximise_each(
            lambda points, which: surface.of_samples(points, samples.only(which)),
            start,
            samples.size,
            surface.box,
            surface.curvature(start)[1],
        )

    def bounds(
        self,
        target: Callable[[np.ndarray], np.ndarray],
        value: float,
        probabilities: Sequence[float],
        kind: str,
        count: int,
    ) -> np.ndarray:
        """The bounds of a quantity whose estimate is ``value``, from so many replicates."""
        replicates = target(self.replicates(kind, count))
        if kind != "bca":
            return percentiles(replicates, probabilities)
        acceleration = self.jackknife.acceleration(target(self.left_out_estimates))
        corrected = bca_probabilities(replicates, value, acceleration, probabilities)
        return percentiles(replicates, corrected)


def _counted(rows: Rows, counts: np.ndarray) -> Samples:
    """The samples in which the rows have these counts, of shape (sample, row)."""
    owners, kept = np.nonzero(counts)
    return Samples(rows.take(kept)._replace(counts=counts[owners, kept]), owners)
