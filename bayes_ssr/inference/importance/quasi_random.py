"""Randomised quasi-Monte Carlo points, which cover a proposal more evenly than random ones.

Each point is uniform on the unit cube, so weighted means are as unbiased as ever. But the points
avoid each other, so those means, and the quantiles behind a basis value, vary less between seeds.

The points are Halton's, with each digit permuted at random (Owen, 2017). SciPy has them too, but
its statistics package takes longer to import than a fit takes to run.
"""

from functools import cache
from itertools import count as integers_from
from math import isqrt

import numpy as np
from scipy import special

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
