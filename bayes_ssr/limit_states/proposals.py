"""Proposals for a limit state's importance sampling, and how they are fitted to points."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_ssr.inference.importance.sampling import effective_size

# Proposals for importance sampling: distributions that can be sampled and have a density.
#
# Points have shape (points, dimension). Every log density omits the normal's constant, log(2 pi)/2
# for each coordinate, which cancels in a weight.


_ELEMENTS_AT_ONCE = 60_000


class PoolProposal(Protocol):
    def points_at(self, choices: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Turn standard normal points into its own. A uniform for each chooses the component."""

    def log_density(self, points: np.ndarray) -> np.ndarray: ...


class NormalMixture(NamedTuple):
    """A mixture of normal distributions, each of which has a narrow and a wide form.

    The narrow form hugs its cluster, which makes sampling efficient. The wide form has at least the
    standard normal's variance in every direction, which keeps the weights bounded in the tails.

    Attributes:
        shares: The probability of each form of each component, in shape (components, 2).
        means: Their means, (components, dimension).
        axes: Their principal axes as columns, (components, dimension, dimension).
        spreads: Their standard deviations along those axes, (components, 2, dimension).
    """

    shares: np.ndarray
    means: np.ndarray
    axes: np.ndarray
    spreads: np.ndarray

    @classmethod
    def round_about(cls, means: np.ndarray, shares: np.ndarray, wide: float) -> Self:
        """Return spherical normals, whose standard deviation is 1 or, as often, ``wide``."""
        count, dimension = means.shape
        spreads = np.tile([[1.0], [wide]], (count, 1, dimension))
        axes = np.tile(np.eye(dimension), (count, 1, 1))
        return cls(np.outer(shares / shares.sum(), [0.5, 0.5]), means, axes, spreads)

    def points_at(self, choices: np.ndarray, normals: np.ndarray) -> np.ndarray:
        ends = self.shares.ravel().cumsum()
        components, forms = np.divmod(np.searchsorted(ends[:-1], choices), 2)
        points = normals * self.spreads[components, forms]
        for index, (mean, axes) in enumerate(zip(self.means, self.axes, strict=True)):
            own = np.flatnonzero(components == index)
            points[own] = mean + points[own] @ axes.T
        return np.asarray(points)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        heights = (np.log(self.shares) - np.log(self.spreads).sum(axis=2))[:, :, None]
        rotations = self.axes.transpose(0, 2, 1)
        centres, precisions = rotations @ self.means[:, :, None], 0.5 / self.spreads**2
        found, step = np.empty(len(points)), _ELEMENTS_AT_ONCE // self.means.size + 1
        for start in range(0, len(points), step):
            offsets = rotations @ points[start : start + step].T
            offsets -= centres
            logs = heights - precisions @ np.square(offsets, out=offsets)
            found[start : start + step] = log_sum(logs.reshape(self.shares.size, -1))
        return found


class Warped(NamedTuple):
    """A proposal whose every coordinate is then passed through a rising, piecewise linear map.

    That gives each coordinate a skewed or cut-off distribution of its own, as a sum of many skewed
    variables or a parallel system needs.

    Attributes:
        knots: The base's coordinates at the maps' corners, in shape (knots,).
        values: Where each coordinate's map takes them, (dimension, knots).
    """

    base: PoolProposal
    knots: np.ndarray
    values: np.ndarray

    def points_at(self, choices: np.ndarray, normals: np.ndarray) -> np.ndarray:
        points = self.base.points_at(choices, normals)
        pairs = zip(points.T, self.values, strict=True)
        warped = np.array([np.interp(x, self.knots, values) for x, values in pairs]).T
        # The outer pieces go on, as in ``unwarped``. Points piled at their ends would bias the sum.
        first, last = (np.diff(self.values) / np.diff(self.knots))[:, [0, -1]].T
        beyond = points - np.clip(points, self.knots[0], self.knots[-1])
        return np.asarray(warped + beyond * np.where(beyond < 0, first, last))

    def unwarped(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the base's points, and the log of the map's Jacobian at each."""
        unwarped, log_jacobian = np.empty(points.T.shape), np.zeros(len(points))
        for axis, (x, values) in enumerate(zip(points.T.copy(), self.values, strict=True)):
            slopes = np.diff(values) / np.diff(self.knots)
            pieces = np.searchsorted(values[1:-1], x)
            unwarped[axis] = self.knots[pieces] + (x - values[pieces]) / slopes[pieces]
            log_jacobian += np.log(slopes)[pieces]
        return unwarped.T, log_jacobian

    def log_density(self, points: np.ndarray) -> np.ndarray:
        unwarped, log_jacobian = self.unwarped(points)
        return np.asarray(self.base.log_density(unwarped) - log_jacobian)


class Blend:
    """A mixture of proposals, each with its share."""

    def __init__(self, parts: Sequence[tuple[float, PoolProposal]]) -> None:
        shares, self._parts = zip(*parts, strict=True)
        self._shares = np.array(shares) / sum(shares)

    @property
    def parts(self) -> list[tuple[float, PoolProposal]]:
        return list(zip(self._shares, self._parts, strict=True))

    def sample(self, uniforms: np.ndarray) -> np.ndarray:
        """Turn uniforms of shape (points, dimension + 1) into points. The first picks the part."""
        starts = self._shares.cumsum() - self._shares
        owners = np.searchsorted(starts[1:], uniforms[:, 0])
        points = ndtri(uniforms[:, 1:])
        for index, part in enumerate(self._parts):
            own = np.flatnonzero(owners == index)
            choices = (uniforms[own, 0] - starts[index]) / self._shares[index]
            points[own] = part.points_at(choices, points[own])
        return np.asarray(points)

    def log_weights(self, points: np.ndarray) -> np.ndarray:
        """Return the log of the standard normal's density over the blend's, at each point."""
        logs = np.array([part.log_density(points) for part in self._parts])
        log_density = log_sum(logs + np.log(self._shares)[:, None])
        return np.asarray(-0.5 * np.einsum("ij,ij->i", points, points) - log_density)


def log_sum(logs: np.ndarray) -> np.ndarray:
    """SciPy's logsumexp over the first axis, at a fraction of its cost."""
    top = logs.max(axis=0)
    terms = np.maximum(logs - top, -50.0).astype(np.float32)
    return np.asarray(top + np.log(np.exp(terms, out=terms).sum(axis=0)))


class ShiftedSobol:
    """Copies of a scrambled Sobol sequence, each with its own random digital shift."""

    _BITS = 30

    def __init__(self, dimension: int, copies: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._sequence = qmc.Sobol(dimension, bits=self._BITS, rng=rng)
        self._shifts = rng.integers(2**self._BITS, size=(copies, dimension), dtype=np.int32)

    def next(self, size: int) -> np.ndarray:
        """Return the next points of every copy, in shape (size * copies, dimension).

        The copies alternate, so that row i belongs to copy i modulo their number.
        """
        digits = (self._sequence.random(size) * 2**self._BITS).astype(np.int32)
        shifted = digits[:, None, :] ^ self._shifts
        return np.asarray((shifted.reshape(-1, digits.shape[1]) + 0.5) / 2**self._BITS)


# Fitting a proposal to weighted points.
#
# No one shape suits every region of failure, so several are fitted to half of the points: one
# warped normal, a normal for each design point, and a few and many clusters. The other half says
# which blend of them would give the least variance. Those that earn a share are refitted to all the
# points.


type Shape = Callable[[np.ndarray, np.ndarray], PoolProposal]
"""Fits a proposal to points and their weights."""

_LLOYD_ITERATIONS = 5
_LEAST_VARIANCE = 1e-12
_NARROW_SHARE = 0.7
_LEAST_SHARE = 0.12
_KNOTS = np.array([-2.3, -1.7, -1.1, -0.4, 0.4, 1.1, 1.7, 2.3])
_FAR_KNOT = 1e3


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
