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

from collections.abc import Mapping

import numpy as np
from scipy.special import logsumexp, ndtr

from bayes_ssr.data.rows import ROLES
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.results.members import samples_from
from bayes_ssr.results.posterior import Posterior

CUTS, _LAST_SCORE = 29, 3.6
"""The usual number of cuts in a role, and the normal score of the outermost."""
_DRAWS_AT_ONCE = 250
_LEAST_LOG = -700


class CellGrid:
    """The cells into which tests fall.

    Attributes:
        edges: For each role, the values between its cells. One that is not tested has one cell.
        size: The number of cells.
    """

    def __init__(
        self, pool: Posterior, cuts: Mapping[str, int], stops: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Place so many ``cuts`` in each tested role, evenly in the predictive normal score.

        ``stops`` has, for each role, the load at which a test is stopped, or infinity.
        """
        self._stops, self.edges = stops, []
        samples = [x.reshape(-1, 2) for *_, x in samples_from(pool.groups(2000), 20, rng)]
        for role, values, stop in zip(ROLES, np.vstack(samples).T, stops, strict=True):
            edges = np.zeros(0)
            if role in cuts:
                levels = ndtr(np.linspace(-_LAST_SCORE, _LAST_SCORE, cuts[role]))
                edges = np.append(np.quantile(values, levels), stop)
            self.edges.append(np.unique(edges[np.isfinite(edges)]))
        self.size = (len(self.edges[0]) + 1) * (len(self.edges[1]) + 1)

    def cells_of(self, tests: np.ndarray) -> np.ndarray:
        """The number of each test's cell, from an array whose last axis is the role."""
        recorded = np.minimum(tests, np.nextafter(self._stops, np.inf))
        strength, stress = (np.searchsorted(self.edges[i], recorded[..., i]) for i in range(2))
        return np.asarray(strength * (len(self.edges[1]) + 1) + stress)

    def counts_of(self, tests: np.ndarray) -> np.ndarray:
        """From tests of shape (programme, test, role), counts of shape (programme, cell)."""
        counts = [np.bincount(own, minlength=self.size) for own in self.cells_of(tests)]
        return np.array(counts, dtype=np.float32)

    def log_chances_in(self, pool: Posterior) -> np.ndarray:
        """Each cell's log-probability at each draw, of shape (cell, draw)."""
        found = np.empty((self.size, pool.settings.total), np.float32)
        for positions, joint in pool.groups():
            chunks = -(-len(positions) // _DRAWS_AT_ONCE)
            for few in np.array_split(np.arange(len(positions)), chunks):
                found[:, positions[few]] = self.log_chances(joint.take(few))
        return found

    def log_chances(self, joint: Bivariate) -> np.ndarray:
        """The same for the parameter sets of a flat distribution."""
        found = self._log_cells(joint)
        # A stopped test says only that it passed the stop, so the first cell beyond has them all.
        for axis, stop in enumerate(self._stops):
            if stop in self.edges[axis]:
                beyond = np.moveaxis(found, axis, 0)[np.searchsorted(self.edges[axis], stop) + 1 :]
                beyond[0] = logsumexp(beyond, axis=0)
        return found.reshape(self.size, -1)

    def _log_cells(self, joint: Bivariate) -> np.ndarray:
        """The margins' exact chances, tied by the copula's density at each cell's middle.

        The shape is (strength's cell, stress's cell, draw).
        """
        logs, middles = np.zeros((1, 1, 1), np.float32), {}
        for axis, (role, edges) in enumerate(zip(ROLES, self.edges, strict=True)):
            if not len(edges):
                continue
            ends = np.expand_dims(np.r_[-np.inf, edges, np.inf], (1 - axis, 2))
            levels = tails_anywhere(getattr(joint, role), ends).floored(_LEAST_LOG)
            low, high = _without(levels, -1, axis), _without(levels, 0, axis)
            logs = logs + log_between(low, high).astype(np.float32)
            middles[role] = Tails(
                np.logaddexp(low.log_lower, high.log_lower) - np.log(2),
                np.logaddexp(low.log_upper, high.log_upper) - np.log(2),
            )
        if len(middles) == 2:
            tie = joint.copula.log_density(middles["stress"], middles["strength"])
            logs = logs + np.asarray(tie, np.float32)
        logs = np.fmin(np.fmax(logs, _LEAST_LOG), -_LEAST_LOG)
        logs -= logs.max(axis=(0, 1))
        return np.asarray(logs - np.log(np.exp(np.maximum(logs, -60)).sum(axis=(0, 1))))


def _without(levels: Tails, index: int, axis: int) -> Tails:
    return levels.map(lambda logs: np.delete(logs, index, axis))
