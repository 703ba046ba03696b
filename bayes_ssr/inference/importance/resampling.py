"""The order of weighted draws before they are resampled, and of the draws afterwards."""

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.importance.weighted import Weighted
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RowwiseMargin
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import bounded, unbounded

_TAIL_SCORE = 2.0
"""How far out a distribution is judged: between a B-basis's percentile and an A-basis's."""
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
"""2 to the 64th over the golden ratio, which is Knuth's multiplier for hashing."""


@quiet
def by_severity(target: Target, sample: Weighted) -> Weighted:
    """Sort weighted draws by how far a weak strength lies above a high stress.

    Systematic resampling keeps the weight of every run of neighbours to within one draw. In this
    order, the draws beyond any quantile of a basis value or of R are nearly such a run, so
    resampling adds little noise to it. Any order at all is unbiased.
    """
    working = target.working(sample.points)
    gap = np.zeros(len(sample))
    for component in target.components:
        if component.role == "strength" and component.working:
            gap += _tail_value(component, working, -_TAIL_SCORE)
        elif component.role == "stress" and component.working:
            gap -= _tail_value(component, working, _TAIL_SCORE)
    order = np.argsort(gap)
    return Weighted(sample.points[order], sample.log_weights[order])


def _tail_value(component: Component, working: dict[str, Value], score: float) -> Value:
    """Roughly the quantile at this normal score, at average conditions and for a new batch."""
    member = component.modelled(component.restore(working))
    tail = Tails.from_score(np.float64(score))
    if not isinstance(member, RowwiseMargin):
        return member.quantile(tail)
    if member.between is None:
        return member.base.quantile(tail)
    # The distances within and between batches add in quadrature, as they would for a normal.
    middle = unbounded(member.axis, member.base.quantile(Tails.from_score(np.float64(0))))
    within = unbounded(member.axis, member.base.quantile(tail)) - middle
    return bounded(member.axis, middle + np.sign(score) * np.hypot(within, score * member.between))


def shuffled_by_data(indices: np.ndarray, rows: Rows) -> np.ndarray:
    """Shuffle resampled draws once more, in an order that the data decide.

    Two fits with one seed use the same random numbers, so their i-th draws lie at about the same
    quantile of each posterior. A difference of the two would then look far too certain. The order
    depends on the values alone: not on the order of the rows, nor on whether repeats are counted.
    """
    least, most = rows.ranges
    hashes = np.zeros(len(least), dtype=np.uint64)
    for column in np.hstack([least, most]).T:
        # Each step is a multiplicative hash, whose products wrap around on purpose.
        hashes = (hashes ^ (column + 0.0).view(np.uint64)) * _GOLDEN_RATIO
        hashes ^= hashes >> np.uint64(32)
    digest = (hashes * rows.weights.astype(np.uint64)).sum()
    return np.random.default_rng(int(digest)).permutation(indices)
