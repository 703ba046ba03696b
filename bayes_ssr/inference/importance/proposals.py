"""What the sampler draws from: mixtures of multivariate t distributions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import gammaln

_FREEDOM = 7
_DEFENCE, _DEFENCE_WIDTH = 0.04, 2.5
"""The share and the width of one more component, which covers what the others may have missed."""
_EM_STEPS = 20


class Proposal(Protocol):
    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points, and the log density at each."""


@dataclass(frozen=True)
class Mixture:
    """Each component has a share, a centre, and the Cholesky factor of its scale matrix."""

    shares: np.ndarray
    centres: np.ndarray
    factors: np.ndarray

    @staticmethod
    def around(centre: np.ndarray, factor: np.ndarray) -> "Mixture":
        return Mixture(np.ones(1), centre[None], factor[None]).defended(centre, factor)

    def defended(self, centre: np.ndarray, factor: np.ndarray) -> "Mixture":
        return Mixture(
            np.append((1 - _DEFENCE) * self.shares, _DEFENCE),
            np.concatenate([self.centres, centre[None]]),
            np.concatenate([self.factors, _DEFENCE_WIDTH * factor[None]]),
        )

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        which = np.searchsorted(self.shares.cumsum()[:-1], rng.random(count))
        spread = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        z = rng.standard_normal((count, self.centres.shape[1])) * spread
        points = self.centres[which] + np.einsum("nij,nj->ni", self.factors[which], z)
        return points, np.logaddexp.reduce(self.log_terms(points))

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """The log of each component's share times its density, of shape (components, points)."""
        k = self.centres.shape[1]
        z = np.linalg.inv(self.factors) @ (points.T - self.centres[..., None])
        power = (_FREEDOM + k) / 2
        constant = gammaln(power) - gammaln(_FREEDOM / 2) - k / 2 * np.log(_FREEDOM * np.pi)
        volumes = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        heights = (np.log(self.shares) - volumes + constant)[:, None]
        return np.asarray(heights - power * np.log1p((z * z).sum(axis=1) / _FREEDOM))


@dataclass(frozen=True)
class Carried:
    """Independent blocks, moved and sheared together. Each block keeps the shape that it learnt."""

    blocks: Sequence[Proposal]
    origin: np.ndarray
    destination: np.ndarray
    matrix: np.ndarray
    """Lower triangular."""

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        points, logs = zip(*(block.draw(rng, count) for block in self.blocks), strict=True)
        moved = self.destination + (np.hstack(points) - self.origin) @ self.matrix.T
        return moved, sum(logs) - np.log(np.diag(self.matrix)).sum()


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """Of one matrix or a stack, which rounding may have left just short of positive definite."""
    eye = np.eye(covariance.shape[-1])
    return np.asarray(np.linalg.cholesky(covariance + eye * (1e-10 * covariance + 1e-30)))


def fitted(points: np.ndarray, weights: np.ndarray, size: int, rng: np.random.Generator) -> Mixture:
    """A mixture of up to ``size`` components for weighted points, by EM (Cappé et al., 2008)."""
    kept = weights > 1e-9 * weights.max()
    points, weights = points[kept], weights[kept] / weights[kept].sum()
    centre, k = weights @ points, points.shape[1]
    covariance = (points - centre).T * weights @ (points - centre)
    factor = cholesky(covariance)
    effective = 1 / (weights @ weights)
    size = min(size, int(effective / (12 * max(k, 1))))
    if size < 2 or not k:
        return Mixture.around(centre, factor)
    white = (points - centre) @ np.linalg.inv(factor).T
    seeds = white[rng.choice(len(white), size, replace=False, p=weights)]
    mixture = Mixture(np.full(size, 1 / size), seeds, np.tile(0.7 * np.eye(k), (size, 1, 1)))
    for _ in range(_EM_STEPS):
        mixture = _improved(mixture, white, weights * effective)
    coloured = Mixture(
        mixture.shares, centre + mixture.centres @ factor.T, factor @ mixture.factors
    )
    return coloured.defended(centre, factor)


def _improved(mixture: Mixture, points: np.ndarray, counts: np.ndarray) -> Mixture:
    terms = mixture.log_terms(points)
    belonging = np.exp(terms - terms.max(axis=0))
    belonging *= counts / belonging.sum(axis=0)
    # Each component also counts its old self as a few points, so that none collapses.
    prior, sizes = points.shape[1] + 2.0, belonging.sum(axis=1)
    centres = (belonging @ points + prior * mixture.centres) / (sizes + prior)[:, None]
    gaps = points - centres[:, None]
    scatter = (gaps * belonging[..., None]).mT @ gaps + prior * mixture.factors @ mixture.factors.mT
    factors = cholesky(0.9 * scatter / (sizes + prior)[:, None, None])
    return Mixture((sizes + prior) / (sizes + prior).sum(), centres, factors)
