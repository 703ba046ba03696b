"""Fitting a proposal to weighted points.

No one shape suits every region of failure, so several are fitted to half of the points: one warped
normal, a normal for each design point, and a few and many clusters. The other half says which
blend of them would give the least variance. Those that earn a share are refitted to all the points.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr

from bayes_ssr.limit_states.engine.proposal import NormalMixture, PoolProposal, Warped

type Shape = Callable[[np.ndarray, np.ndarray], PoolProposal]
"""Fits a proposal to points and their weights."""

_LLOYD_ITERATIONS = 5
_LEAST_VARIANCE = 1e-12
_NARROW_SHARE = 0.7
_LEAST_SHARE = 0.12
_KNOTS = np.array([-2.3, -1.7, -1.1, -0.4, 0.4, 1.1, 1.7, 2.3])
_FAR_KNOT = 1e3


def effective_size(weights: np.ndarray) -> float:
    """Return the number of equally weighted points that these are worth (Kish's formula)."""
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights**2).sum())


def fit_proposals(
    points: np.ndarray,
    weights: np.ndarray,
    log_target: np.ndarray,
    design_points: np.ndarray,
    rng: np.random.Generator,
) -> list[tuple[float, PoolProposal]]:
    """Return proposals with their shares. ``log_target`` is the density that they should match."""
    dimension = points.shape[1]
    weights = _tempered(weights / weights.max(), min(40 + 10 * dimension, len(points) / 2))
    most = int(np.clip(effective_size(weights) / (20 + 4 * dimension), 2, 12 + dimension))
    shapes: list[Shape] = [_warped_normal, partial(_by_design_point, design_points)]
    shapes += [partial(clustered, count=count, rng=rng) for count in sorted({most // 3 + 1, most})]
    is_held = rng.permutation(len(points)) % 2 == 0
    trials = [shape(points[~is_held], weights[~is_held]) for shape in shapes]
    log_ratios = [trial.log_density(points[is_held]) - log_target[is_held] for trial in trials]
    shares = _best_shares(np.array(log_ratios), weights[is_held])
    kept = np.flatnonzero(shares >= _LEAST_SHARE)
    return [(shares[i] / shares[kept].sum(), shapes[i](points, weights)) for i in kept]


def _best_shares(log_ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the shares that minimise the weighted mean of the target over the blend's density.

    That mean is the second moment of the weights, and is convex in the shares (He and Owen, 2014).
    ``log_ratios`` holds each proposal's density over the target's, in shape (proposals, points).
    """
    ratios = np.exp(np.clip(log_ratios - np.median(log_ratios.max(axis=0)), -30, 30))
    shares = np.full(len(ratios), 1 / len(ratios))
    for _ in range(40):
        # The constant stands for the defensive parts, and keeps one point from deciding it all.
        shares *= ratios @ (weights / (shares @ ratios + 0.02) ** 2)
        shares /= shares.sum()
    return shares


def _tempered(weights: np.ndarray, least_size: float) -> np.ndarray:
    """Flatten weights until enough points count, so that a fit does not collapse onto a few."""
    weights = np.maximum(weights, 1e-100)
    for _ in range(30):
        if effective_size(weights) >= least_size:
            break
        weights = weights**0.8
    return weights


def _warped_normal(points: np.ndarray, weights: np.ndarray) -> Warped:
    """Match each coordinate's quantiles, and fit one normal to what is left."""
    values = np.empty((points.shape[1], len(_KNOTS)))
    for axis, x in enumerate(points.T):
        order = np.argsort(x)
        levels = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
        values[axis] = np.interp(ndtr(_KNOTS), levels, x[order]) + 1e-7 * _KNOTS
    # The outer pieces go on for ever, and a little more steeply, so that the tails are covered.
    slopes = 1.2 * np.diff(values)[:, [0, -1]] / np.diff(_KNOTS)[[0, -1]]
    ends = values[:, [0, -1]] + slopes * (_FAR_KNOT - _KNOTS[-1]) * [-1, 1]
    knots = np.hstack([-_FAR_KNOT, _KNOTS, _FAR_KNOT])
    values = np.column_stack([ends[:, 0], values, ends[:, 1]])
    origin = np.zeros((1, points.shape[1]))
    warp = Warped(NormalMixture.round_about(origin, np.ones(1), 1.0), knots, values)
    labels = np.zeros(len(points), dtype=int)
    return warp._replace(base=_mixture(warp.unwarped(points)[0], weights, labels, origin))


def _by_design_point(centres: np.ndarray, points: np.ndarray, weights: np.ndarray) -> NormalMixture:
    return _mixture(points, weights, _nearest(points, centres), centres)


def clustered(
    points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> NormalMixture:
    """Give a normal to each cluster of weighted k-means, from the starts of k-means++."""
    pulls = np.sqrt(weights)  # The root lets a minor region have a cluster of its own.
    squares = np.einsum("ij,ij->i", points, points)
    starts, gaps = [], np.full(len(points), 1e6)
    for _ in range(count):
        chances = np.cumsum(pulls * gaps**2)
        starts.append(np.searchsorted(chances, rng.random() * chances[-1]))
        gaps = np.minimum(gaps, squares - 2 * points @ points[starts[-1]] + squares[starts[-1]])
    centres = points[starts]
    for _ in range(_LLOYD_ITERATIONS):
        members = (_nearest(points, centres) == np.arange(len(centres))[:, None]) * pulls
        masses = members.sum(axis=1)
        centres = (members @ points)[masses > 0] / masses[masses > 0, None]
    return _mixture(points, weights, _nearest(points, centres), centres)


def _nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.asarray((points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1))


def _mixture(
    points: np.ndarray, weights: np.ndarray, labels: np.ndarray, centres: np.ndarray
) -> NormalMixture:
    """Fit a normal to the points of each label, whose mean is expected to lie toward its centre."""
    masses = np.bincount(labels, weights)
    used = np.flatnonzero(masses > 1e-9 * masses.max())
    normals = [_normal_for(points[labels == k], weights[labels == k], centres[k]) for k in used]
    means, axes, spreads = map(np.array, zip(*normals, strict=True))
    shares = np.outer(masses[used] ** 0.8, [_NARROW_SHARE, 1 - _NARROW_SHARE])
    return NormalMixture(shares / shares.sum(), means, axes, spreads)


def _normal_for(
    points: np.ndarray, weights: np.ndarray, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a cluster's mean, its principal axes, and its narrow and wide spreads along them."""
    dimension, size = points.shape[1], effective_size(weights)
    weights = weights / weights.sum()
    mean = weights @ points
    variances, axes = np.linalg.eigh((points - mean).T * weights @ (points - mean))
    # Most directions do not matter to the event, and have a variance of 1. Sampling noise scatters
    # their estimates over the Marchenko-Pastur range, so any estimate in that range is set to 1.
    noise = np.sqrt(2 * dimension / size)
    lowest = (1 - noise) ** 2 if noise < 0.9 else -np.inf
    is_noise = (variances > lowest) & (variances < (1 + noise) ** 2)
    variances = np.where(is_noise, 1.0, np.maximum(variances, _LEAST_VARIANCE))
    variances = np.where(variances < 0.5, 1.3 * variances, variances)
    # The mean's noise is removed likewise, by James and Stein's shrinkage toward the centre's ray.
    aside = mean - centre * (mean @ centre) / max(centre @ centre, 1e-12)
    mean -= aside * min(variances.sum() / size / max(aside @ aside, 1e-12), 1.0)
    return mean, axes, np.sqrt([variances, np.maximum(variances, 1.0)])
