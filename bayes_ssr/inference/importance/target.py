"""The posterior on unconstrained scales, and the proposals that approximate it."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import count as integers_from
from itertools import product
from math import isqrt
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special
from scipy.linalg import block_diag
from scipy.special import gammaln, ndtri

from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.coordinates import Coordinate, JointTransform, support_constraints_of
from bayes_ssr.modelling.default_priors import log_mean_truncation_penalty, log_truncation_penalty
from bayes_ssr.modelling.likelihood import Families, Likelihood, possible
from bayes_ssr.modelling.priors import Prior, log_densities_of
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.interpolation import interpolated
from bayes_ssr.numerics.optimisation import Box, inverse_curvature, maximise
from bayes_ssr.numerics.xp import Value

# Randomised quasi-Monte Carlo points, which cover a proposal more evenly than random ones.
#
# Each point is uniform on the unit cube, so weighted means are as unbiased as ever. But the points
# avoid each other, so those means, and the quantiles behind a basis value, vary less between seeds.
#
# The points are Halton's, with each digit permuted at random (Owen, 2017). SciPy has them too, but
# its statistics package takes longer to import than a fit takes to run.


_SCORES = np.linspace(-8.5, 8.5, 4001)


def uniform_points(count: int, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    """Scrambled Halton points inside the unit cube, of shape (count, dimensions)."""
    points = np.empty((count, dimensions))
    for axis in range(dimensions):
        base = _prime(axis)
        # Point i lies in the cell whose digits, in this base, are those of i in reverse.
        cells = np.zeros(1)
        while len(cells) < count:
            cells = (base * cells + rng.permutation(base)[:, None]).ravel()
        points[:, axis] = (cells[:count] + rng.random(count)) / len(cells)
    return np.clip(points, 1e-16, 1 - 1e-16)


def chi_squared_quantile(p: np.ndarray, degrees_of_freedom: int) -> np.ndarray:
    """Chi-squared quantiles to six digits, from a table, since the exact inverse is slow."""
    return np.exp(np.interp(special.ndtri(p), _SCORES, _log_quantiles(degrees_of_freedom)))


@cache
def _log_quantiles(degrees_of_freedom: int) -> np.ndarray:
    """The log of the chi-squared quantile at each of the normal scores of the table."""
    shape, tail = degrees_of_freedom / 2, special.ndtr(-np.abs(_SCORES))
    lower, upper = special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    return np.log(2 * np.where(_SCORES < 0, lower, upper))


@cache
def _prime(index: int) -> int:
    """The prime with this index, where 2 has the index 0."""
    candidates = integers_from(_prime(index - 1) + 1 if index else 2)
    return next(n for n in candidates if all(n % k for k in range(2, isqrt(n) + 1)))


# The importance sampler's proposals: mixtures of multivariate t distributions.


_DEFENSIVE_SHARE, _DEFENSIVE_WIDTH = 0.04, 2.5
"""The share and the width of one more component, which covers what the others may have missed."""
_EM_STEPS = 20
_MANY_DIMENSIONS = 8
"""From here on, a covariance has too many entries for a few hundred draws to estimate freely."""


class Proposal(Protocol):
    """A distribution that can be drawn from, and whose density is known."""

    @property
    def inputs(self) -> int:
        """How many uniform numbers make one point."""

    @property
    def factor(self) -> np.ndarray:
        """The Cholesky factor of a matrix that has about the shape of the covariance."""

    def from_uniform(self, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map uniform numbers of shape (count, inputs) to points, and the log density at each."""


@dataclass(frozen=True)
class Mixture:
    """A mixture of multivariate t distributions.

    Attributes:
        shares: The components' weights, of shape (components,).
        centres: Their centres, of shape (components, dimensions).
        factors: The Cholesky factors of their scale matrices, of shape
            (components, dimensions, dimensions).
        freedom: Their degrees of freedom.
    """

    shares: np.ndarray
    centres: np.ndarray
    factors: np.ndarray
    freedom: int

    @staticmethod
    def around(centre: np.ndarray, factor: np.ndarray, freedom: int) -> "Mixture":
        """One t distribution with this centre and Cholesky factor, and its defensive component."""
        return Mixture(np.ones(1), centre[None], factor[None], freedom).with_defensive_component(
            centre, factor
        )

    def with_defensive_component(self, centre: np.ndarray, factor: np.ndarray) -> "Mixture":
        """Add a light, wide component, which limits the weights where the rest are thin.

        The idea is Hesterberg's (1995).
        """
        wide = Mixture(np.ones(1), centre[None], _DEFENSIVE_WIDTH * factor[None], self.freedom)
        return self.joined(wide, _DEFENSIVE_SHARE)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """Add another mixture's components, with this share of the weight in all."""
        return Mixture(
            np.append((1 - share) * self.shares, share * other.shares),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.factors, other.factors]),
            self.freedom,
        )

    @property
    def inputs(self) -> int:
        dimensions = self.centres.shape[1]
        return 2 if dimensions == 2 else dimensions + 2

    @property
    def factor(self) -> np.ndarray:
        return cholesky(np.tensordot(self.shares, self.factors @ self.factors.mT, 1))

    def from_uniform(self, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The last number chooses a point's component.

        Quasi-random points are the more even the fewer numbers make one. In the plane, as for a
        location and a spread, two will do: one for the radius, and what the choice of a component
        leaves of the other for the angle. Otherwise one more sets a chi-squared divisor.
        """
        ends = self.shares.cumsum()
        which = np.searchsorted(ends[:-1], uniform[:, -1])
        if self.centres.shape[1] == 2:
            angle = 2 * np.pi * (ends[which] - uniform[:, -1]) / self.shares[which]
            squares = self.freedom * (uniform[:, :1] ** (-2 / self.freedom) - 1)
            z = np.sqrt(squares) * np.column_stack([np.cos(angle), np.sin(angle)])
        else:
            chi_squared = chi_squared_quantile(uniform[:, -2:-1], self.freedom)
            z = ndtri(uniform[:, :-2]) * np.sqrt(self.freedom / chi_squared)
        points = self.centres[which]
        for i, factor in enumerate(self.factors):
            points[which == i] += z[which == i] @ factor.T
        return points, np.logaddexp.reduce(self.log_terms(points))

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """The log of each component's share times its density, of shape (components, points)."""
        k = self.centres.shape[1]
        z = np.linalg.inv(self.factors) @ (points.T - self.centres[..., None])
        power = (self.freedom + k) / 2
        constant = gammaln(power) - gammaln(self.freedom / 2) - k / 2 * np.log(self.freedom * np.pi)
        volumes = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        heights = (np.log(self.shares) - volumes + constant)[:, None]
        return np.asarray(heights - power * np.log1p((z * z).sum(axis=1) / self.freedom))


@dataclass(frozen=True)
class AffineProduct:
    """Independent proposals side by side, under one affine map. Each keeps the shape it learnt.

    A point x of the product becomes ``destination + matrix @ (x - origin)``.
    """

    blocks: Sequence[Proposal]
    origin: np.ndarray
    destination: np.ndarray
    matrix: np.ndarray
    """Lower triangular, so that its determinant is the product of its diagonal."""

    @property
    def inputs(self) -> int:
        return sum(block.inputs for block in self.blocks)

    @property
    def factor(self) -> np.ndarray:
        return np.asarray(self.matrix @ block_diag(*(block.factor for block in self.blocks)))

    def from_uniform(self, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = np.split(uniform, np.cumsum([block.inputs for block in self.blocks[:-1]]), axis=1)
        drawn = [block.from_uniform(part) for block, part in zip(self.blocks, parts, strict=True)]
        points, logs = zip(*drawn, strict=True)
        mapped = self.destination + (np.hstack(points) - self.origin) @ self.matrix.T
        return mapped, sum(logs) - np.log(np.diag(self.matrix)).sum()


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """Factor a covariance, or a stack, that rounding may have left not quite positive definite."""
    eye = np.eye(covariance.shape[-1])
    return np.asarray(np.linalg.cholesky(covariance + eye * (1e-10 * covariance + 1e-30)))


def fitted_mixture(
    points: np.ndarray,
    weights: np.ndarray,
    size: int,
    freedom: int,
    rng: np.random.Generator,
    source: Proposal | None = None,
) -> Mixture:
    """Fit a mixture of up to ``size`` components to weighted points, by EM (Cappé et al., 2008).

    ``points`` has the shape (points, dimensions). Each component needs a dozen effective points
    for each dimension, or two for each entry of its covariance, so a poor sample gets fewer. In
    many dimensions, the fit keeps as much of the shape of the points' ``source`` as they allow.
    """
    kept = weights > 1e-9 * weights.max()
    points, weights = points[kept], weights[kept] / weights[kept].sum()
    centre, k = weights @ points, points.shape[1]
    covariance = (points - centre).T * weights @ (points - centre)
    if source is not None and k >= _MANY_DIMENSIONS:
        covariance = _shrunk(points - centre, weights, source.factor)
    factor = cholesky(covariance)
    effective = 1 / (weights @ weights)
    size = min(size, int(effective / (max(12, k) * max(k, 1))))
    if size < 2 or not k:
        return Mixture.around(centre, factor, freedom)
    whitened = (points - centre) @ np.linalg.inv(factor).T
    seeds = whitened[rng.choice(len(whitened), size, replace=False, p=weights)]
    mixture = Mixture(
        np.full(size, 1 / size), seeds, np.tile(0.7 * np.eye(k), (size, 1, 1)), freedom
    )
    for _ in range(_EM_STEPS):
        mixture = _em_step(mixture, whitened, weights * effective)
    unwhitened = Mixture(
        mixture.shares, centre + mixture.centres @ factor.T, factor @ mixture.factors, freedom
    )
    return unwhitened.with_defensive_component(centre, factor)


def _shrunk(gaps: np.ndarray, weights: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """A covariance, shrunk toward a multiple of this factor's by its noise (Ledoit and Wolf, 2004).

    Unshrunk, the noise of k² entries costs a proposal more than it learns from them.
    """
    whitened, k = gaps @ np.linalg.inv(factor).T, len(factor)
    own = whitened.T * weights @ whitened
    plain = np.trace(own) / k * np.eye(k)
    # Each point's squared distance from that covariance, as the matrix y y'.
    misses = (whitened**2).sum(axis=1) ** 2 - 2 * (whitened @ own * whitened).sum(axis=1)
    noise = weights**2 @ (misses + (own**2).sum())
    share = min(noise / max(((own - plain) ** 2).sum(), 1e-300), 1.0)
    return np.asarray(factor @ (own + share * (plain - own)) @ factor.T)


def _em_step(mixture: Mixture, points: np.ndarray, counts: np.ndarray) -> Mixture:
    """One step of EM, in which each point stands for ``counts`` effective points."""
    terms = mixture.log_terms(points)
    responsibilities = np.exp(terms - terms.max(axis=0))
    responsibilities *= counts / responsibilities.sum(axis=0)
    # Each component also counts its old self as a few points, so that none collapses.
    prior, sizes = points.shape[1] + 2.0, responsibilities.sum(axis=1)
    centres = (responsibilities @ points + prior * mixture.centres) / (sizes + prior)[:, None]
    gaps = points - centres[:, None]
    scatter = (
        gaps * responsibilities[..., None]
    ).mT @ gaps + prior * mixture.factors @ mixture.factors.mT
    factors = cholesky(0.9 * scatter / (sizes + prior)[:, None, None])
    return Mixture((sizes + prior) / (sizes + prior).sum(), centres, factors, mixture.freedom)


# The posterior density on unconstrained scales, and Laplace's approximation to it.


_CELLS = 16_000
"""How many (point, row) cells to work on at a time, so that they stay in the processor's cache."""
_FEWEST_AT_ONCE = 128
"""With batches, an optimiser's points must go together, so that all get the same rule."""
_COSTLY, _NODES_OF_A_BATCH = 8000, 13
"""From so many terms a point, most draws' likelihoods are interpolated between the others'."""
_NEGLIGIBLE_ERROR = 0.1
"""An error in the log density that moves no bound by more than its Monte Carlo error."""
_MOST_RANGES = 3
"""With more, only two humps are sought: that in which all hold, and that in which none does."""
_WIDEST = 30.0
"""The largest standard deviation of a normal approximation, where the density hardly bends."""


class Laplace(NamedTuple):
    """A normal approximation to a posterior, at its mode.

    Attributes:
        mode: The unconstrained point of highest density, of shape (dimensions,).
        factor: The Cholesky factor of the covariance.
        log_evidence: The log of the marginal likelihood that the approximation implies.
    """

    mode: np.ndarray
    factor: np.ndarray
    log_evidence: float


class Target:
    """The log of prior times likelihood, for a whole model or for one role alone.

    It is a density over unconstrained points, of shape (points, dimensions), so it includes the
    transform's Jacobian. Its integral is the model's evidence.
    """

    def __init__(
        self,
        components: Sequence[Component],
        coordinates: Mapping[str, Coordinate],
        priors: Mapping[str, Prior],
        likelihood: Likelihood,
        transform: JointTransform | None = None,
    ) -> None:
        self.components, self.rows = components, likelihood.rows
        self.names = list(coordinates)
        self._transform = transform or JointTransform.of(
            coordinates, priors, support_constraints_of(components, likelihood.rows)
        )
        self._priors = {name: priors[name] for name in coordinates}
        self._log_priors = log_densities_of(self._priors)
        self._exact, self._likelihood, self._offset = likelihood, likelihood.brief, 0.0
        self._truncation_penalty = partial(log_truncation_penalty, components, priors)
        self._mean_truncation_penalty = log_mean_truncation_penalty(components, priors)

    @staticmethod
    def of(
        problem: Problem,
        priors: Mapping[str, Prior] | None = None,
        transform: JointTransform | None = None,
        exact: bool = False,
    ) -> "Target":
        """The target of a whole problem. An ``exact`` one never condenses the rows."""
        components, likelihood = problem.model.components, Likelihood(problem.rows)
        if exact:
            likelihood.brief = likelihood
        return Target(
            components, problem.coordinates, priors or problem.priors, likelihood, transform
        )

    @cached_property
    def freedom(self) -> int:
        """The degrees of freedom of a proposal. The tails of so few values decide a prediction."""
        units = sum(self.rows.having(c.role).units for c in self.components if c.role != "copula")
        return 2 if units <= 8 and len(self.names) <= 3 else 7

    def working(self, points: np.ndarray) -> dict[str, Value]:
        """The coordinates' values at unconstrained points, whose last axis runs over them."""
        return self._transform.values(self._named(points))

    def params(self, points: np.ndarray) -> dict[str, Value]:
        """The coordinates and the families' own parameters at unconstrained points, by name."""
        return self._restored(self.working(points))

    def _restored(self, working: Mapping[str, Value]) -> dict[str, Value]:
        return {name: v for c in self.components for name, v in c.restore(working).items()}

    def _named(self, points: np.ndarray) -> dict[str, Value]:
        return {name: points[..., i] for i, name in enumerate(self.names)}

    def points(self, working: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of ``working``, for flat arrays."""
        return np.column_stack(list(self._transform.positions(working).values()))

    def members(self, working: Mapping[str, Value]) -> Families:
        """Each component's distribution or copula, as the likelihood takes it."""
        return {c.role: c.modelled(c.restore(working)) for c in self.components}

    def anchor(self, centre: np.ndarray, factor: np.ndarray) -> float:
        """Make a condensed likelihood equal the whole one at ``centre``, and return its rise.

        The two are also compared at two points drawn from the normal with this Cholesky ``factor``.
        If their difference is not nearly constant, the whole likelihood takes over.
        """
        if self._likelihood is self._exact:
            return 0.0
        steps = np.random.default_rng(0).standard_normal((2, len(centre))) @ factor.T
        members = self.members(self.working(np.vstack([centre, centre + steps])[:, None]))
        gaps = np.ravel(self._exact(members) - self._likelihood(members))
        before, self._offset = self._offset, float(np.nan_to_num(gaps[0], posinf=0, neginf=0))
        rise = self._offset - before
        if not np.ptp(gaps) < _NEGLIGIBLE_ERROR:
            self._likelihood, self._offset = self._exact, 0.0
        return rise

    def __call__(self, points: np.ndarray, rough: bool = False) -> np.ndarray:
        """The log density at each point. A ``rough`` one does for the weights of many draws."""
        working, total = {}, np.zeros(len(points))
        for i, (name, scale) in enumerate(self._transform.at(self._named(points)).items()):
            working[name] = scale.value(points[:, i])
            # Far out, a value rounds onto the end of its range, where the formulas do not hold.
            inside = scale.domain.contains(working[name])
            total += np.where(inside, scale.log_slope(points[:, i]), -np.inf)
        params = self._restored(working)
        total += sum(self._log_priors(params).values())
        total += self._truncation_penalty(working) - self._mean_truncation_penalty + self._offset
        nodes = 1 if self.rows.batches is None else _NODES_OF_A_BATCH
        if rough and self.names and nodes * self._likelihood.size >= _COSTLY:
            # A likelihood is the smoother in a spread itself than in its log, where that nears 0.
            values = np.column_stack([working[name] for name in self.names])
            return possible(total + interpolated(self._rough_log_likelihoods, values))
        return possible(total + self._log_likelihoods(params, len(points), rough))

    def _rough_log_likelihoods(self, values: np.ndarray) -> np.ndarray:
        return self._log_likelihoods(self._restored(self._named(values)), len(values), rough=True)

    def _log_likelihoods(self, params: Mapping[str, Value], count: int, rough: bool) -> np.ndarray:
        size = max(_CELLS // np.clip(self._likelihood.size, 1, 2000), 1)
        if self.rows.batches is not None:
            size = max(size, _FEWEST_AT_ONCE)
        total = np.zeros(count)
        for i in range(0, count, size):
            few = {k: v[i : i + size, None] if np.ndim(v) else v for k, v in params.items()}
            members = {c.role: c.modelled(few) for c in self.components}
            total[i : i + size] += self._likelihood(members, rough)
        return total

    @cached_property
    def humps(self) -> list[Laplace]:
        """With ranges among the priors, an approximation for each choice of those that hold.

        A range's prior is a narrow part and a wide one, so the posterior is a sum of such humps.
        They come heaviest first, each with its share of the evidence.
        """
        mixed = {name: prior for name, prior in self._priors.items() if prior.stated is not None}
        if not mixed:
            return []
        found = []
        choices = product((True, False), repeat=len(mixed))
        for holds in (c for c in choices if len(mixed) <= _MOST_RANGES or len(set(c)) == 1):
            hump, priors, log_share = copy(self), dict(self._priors), 0.0
            for (name, prior), held in zip(mixed.items(), holds, strict=True):
                priors[name] = replace(prior, trust=1.0) if held else replace(prior, stated=None)
                log_share += np.log(prior.trust if held else 1 - prior.trust)
            hump._log_priors = log_densities_of(priors)  # noqa: SLF001
            own = hump.laplace(np.zeros(len(self.names)))
            found.append(own._replace(log_evidence=own.log_evidence + log_share))
        found = [hump for hump in found if np.isfinite(hump.log_evidence)]
        return sorted(found, key=lambda hump: -hump.log_evidence)

    def laplace(self, start: np.ndarray | None = None) -> Laplace:
        """Find the mode from ``start``, and approximate the posterior by a normal there."""
        k = len(self.names)
        if start is None and self.humps:
            self.anchor(*self.humps[0][:2])
            return self.humps[0]
        start = np.zeros(k) if start is None else start
        if not k:
            self.anchor(start, np.eye(0))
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
        return Laplace(best.x, factor, float(best.value + volume + self.anchor(best.x, factor)))
