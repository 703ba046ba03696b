"""Exact values on the lower end of a support, as rounded peaks may equal their threshold."""

from dataclasses import replace

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import EXACT, ROLES, Rows, rows_between
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.probability.declaration import bounded
from bayes_ssr.probability.margins import Exponential, GeneralizedPareto, Lomax

_FAMILIES_OF_EXCESSES = (GeneralizedPareto, Exponential, Lomax)
_STEP = 1e-7
"""How far a value is moved, in median excesses. Its log density changes by about as much."""


def holds_its_threshold(margin: Component) -> bool:
    """Whether a value may equal the lower end, since the density there is finite and not 0.

    That must hold whatever the free parameters are. A plain 0 is allowed only as an excess over a
    threshold, since elsewhere it more often stands for "too small to measure".
    """
    lower, plain = margin.ends[0], margin.plain
    if not np.isfinite(lower) or (lower == 0 and margin.family not in _FAMILIES_OF_EXCESSES):
        return False
    # At the origin, rounding cannot blur the density's limit.
    declared = margin.family.parameters
    locations = [k for k in plain.fixed if k in declared and declared[k].unit == "location"]
    at_origin = replace(plain, shift=0.0, fixed={**plain.fixed, **dict.fromkeys(locations, 0.0)})
    for trial in (-0.7, 0.9):
        params = {plain.full(k): bounded(p.domain, trial) for k, p in plain.free.items()}
        if not np.isfinite(at_origin.build(params).logpdf(at_origin.ends[0])):
            return False
    return True


def moved_off_the_threshold(margin: Component, rows: Rows) -> Rows:
    """The rows with any such value just inside the support, where the formulas are defined."""
    index, lower = ROLES.index(margin.role), margin.ends[0]
    excesses = rows.values[:, index] - lower
    if not ((excesses == 0) & (rows.status[:, index] == EXACT)).any():
        return rows
    typical = np.median(excesses[excesses > 0]) if (excesses > 0).any() else 1.0
    inside = max(lower + _STEP * typical, lower + 8 * abs(np.spacing(lower)))

    def moved(values: np.ndarray) -> np.ndarray:
        values = values.copy()
        values[excesses == 0, index] = inside  # With any missing value that holds a copy of one.
        return values

    uppers = None if rows.uppers is None else moved(rows.uppers)
    return rows._replace(values=moved(rows.values), uppers=uppers)


def censored_on_the_threshold(margin: Component, rows: Rows, data: Data) -> Rows:
    """The rows with any such value as a bound, halfway from the threshold to the next value.

    Residuals lie on the log of the excess, where it would otherwise pass for a far outlier.
    """
    index, lower, given = ROLES.index(margin.role), margin.ends[0], data.observations.rows
    excesses = given.values[:, index] - lower
    on_it = (excesses == 0) & (given.status[:, index] == EXACT)
    if not on_it.any() or not (excesses > 0).any():
        return rows
    least, most = rows.ranges
    least[on_it, index], most[on_it, index] = -np.inf, lower + excesses[excesses > 0].min() / 2
    return rows.observed_as(rows_between(least, most))
