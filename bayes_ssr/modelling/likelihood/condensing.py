"""A few weighted rows that stand for very many, in any smooth likelihood.

Rows are put in small cells. In each, a handful get weights that keep the cell's moments up to the
third, which Carathéodory's theorem allows. The sparse cells of the tails keep every row.
"""

from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from bayes_ssr.data.rows import Rows

_MANY = 6000
_WIDTHS = {1: 0.05, 2: 0.4}
"""A cell's width in normal scores, by the number of columns that vary."""


def condensed(rows: Rows) -> Rows:
    if len(rows.values) <= _MANY or rows.circumstances:
        return rows
    layers = [rows, rows.windows] if rows.windows else [rows]
    numbers = np.hstack(
        [x for r in layers for x in (r.values, r.middles * (r.middles != r.values))]
    )
    kinds = np.hstack([r.status for r in layers]) @ 5 ** np.arange(2 * len(layers))
    weights = rows.weights.copy()
    for alike in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
        x = numbers[alike][:, np.ptp(numbers[alike], axis=0) > 0]
        if x.shape[1] not in _WIDTHS:
            continue
        x = np.log(x) if (x > 0).all() else x
        ranks = np.column_stack([np.searchsorted(np.sort(c), c) for c in x.T])
        cells = ndtri((ranks + 0.5) / len(x)) // _WIDTHS[x.shape[1]] @ 1000 ** np.arange(x.shape[1])
        order = np.argsort(cells)
        for cell in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
            weights[alike[cell]] = _fewest(x[cell], weights[alike[cell]])
    return rows._replace(counts=weights).take(weights > 0)


def _fewest(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    powers = np.array([p for p in product(range(4), repeat=x.shape[1]) if sum(p) <= 3])
    if len(x) <= len(powers):
        return weights
    z = (x - x.mean(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)
    moments = (z ** powers[:, None]).prod(axis=-1)
    return np.asarray(nnls(moments, moments @ weights, maxiter=50 * len(x))[0])
