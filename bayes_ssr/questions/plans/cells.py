"""A grid of cells in which a programme's tests are counted.

The likelihood of n tests at each of 4,000 draws would take n times 4,000 densities, for every
simulated programme. But once the plane of (strength, stress) is cut into narrow cells, a programme
is only its count in each cell, and its log-likelihood is the product of those counts with one
matrix of the cells' log-probabilities, which is worked out once.

That is the exact likelihood of the tests as if they had been recorded to the nearest cell, so it
errs only by the information that such grouping loses. With cells a quarter of a standard deviation
wide, that is half a percent: Sheppard's correction to the variance, of a twelfth of a squared
width.
"""

from collections.abc import Collection

import numpy as np
from scipy.special import logsumexp, ndtr

from bayes_ssr.data.rows import ROLES
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.results.members import samples_from
from bayes_ssr.results.posterior import Posterior

_EDGE_LEVELS = ndtr(np.linspace(-3.6, 3.6, 29))
"""The levels of the predictive distribution at which one cell ends and the next begins."""
_DRAWS_AT_ONCE = 250
_LEAST_LOG = -700


class CellGrid:
    """The cells, and their probabilities at each draw of a pool.

    Attributes:
        edges: For each role, the values between its cells. One that is not tested has one cell.
        log_chances: Each cell's log-probability, of shape (cell, draw).
    """

    def __init__(
        self, pool: Posterior, roles: Collection[str], stops: np.ndarray, rng: np.random.Generator
    ) -> None:
        """``stops`` has, for each role, the load at which a test is stopped, or infinity."""
        self._stops = stops
        samples = [x.reshape(-1, 2) for *_, x in samples_from(pool.groups(2000), 20, rng)]
        edges = np.vstack([np.quantile(np.vstack(samples), _EDGE_LEVELS, axis=0), stops]).T
        self.edges = [
            np.unique(own[np.isfinite(own)]) if role in roles else np.zeros(0)
            for role, own in zip(ROLES, edges, strict=True)
        ]
        self.log_chances = self._log_chances(pool)

    def log_likelihoods(self, tests: np.ndarray) -> np.ndarray:
        """From tests of shape (programme, test, role), an array of shape (programme, draw)."""
        recorded = np.minimum(tests, np.nextafter(self._stops, np.inf))
        strength, stress = (np.searchsorted(self.edges[i], recorded[..., i]) for i in range(2))
        cells = strength * (len(self.edges[1]) + 1) + stress
        counts = [np.bincount(own, minlength=len(self.log_chances)) for own in cells]
        return np.asarray(np.array(counts, dtype=self.log_chances.dtype) @ self.log_chances, float)

    def _log_chances(self, pool: Posterior) -> np.ndarray:
        shape = (len(self.edges[0]) + 1, len(self.edges[1]) + 1, pool.settings.total)
        found = np.empty(shape, np.float32)
        for positions, joint in pool.groups():
            chunks = -(-len(positions) // _DRAWS_AT_ONCE)
            for few in np.array_split(np.arange(len(positions)), chunks):
                found[..., positions[few]] = self._log_cells(joint.take(few))
        # A stopped test says only that it passed the stop, so the first cell beyond has them all.
        for axis, stop in enumerate(self._stops):
            if stop in self.edges[axis]:
                beyond = np.moveaxis(found, axis, 0)[np.searchsorted(self.edges[axis], stop) + 1 :]
                beyond[0] = logsumexp(beyond, axis=0)
        return found.reshape(-1, pool.settings.total)

    def _log_cells(self, joint: Bivariate) -> np.ndarray:
        """The margins' exact chances, tied by the copula's density at each cell's middle.

        The shape is (strength's cell, stress's cell, draw).
        """
        logs, middles = np.zeros((1, 1, 1)), {}
        for axis, (role, edges) in enumerate(zip(ROLES, self.edges, strict=True)):
            if not len(edges):
                continue
            ends = np.expand_dims(np.r_[-np.inf, edges, np.inf], (1 - axis, 2))
            levels = tails_anywhere(getattr(joint, role), ends).floored(_LEAST_LOG)
            low, high = _without(levels, -1, axis), _without(levels, 0, axis)
            logs = logs + log_between(low, high)
            middles[role] = Tails(
                np.logaddexp(low.log_lower, high.log_lower) - np.log(2),
                np.logaddexp(low.log_upper, high.log_upper) - np.log(2),
            )
        if len(middles) == 2:
            logs = logs + joint.copula.log_density(middles["stress"], middles["strength"])
        logs = np.maximum(np.nan_to_num(logs, nan=_LEAST_LOG), _LEAST_LOG)
        return np.asarray(logs - np.log(np.exp(logs).sum(axis=(0, 1))))


def _without(levels: Tails, index: int, axis: int) -> Tails:
    return levels.map(lambda logs: np.delete(logs, index, axis))
