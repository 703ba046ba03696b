"""A table that turns a mean and a standard deviation into a positive family's two parameters.

In a Weibull, a lognormal and their like, the coefficient of variation depends on the shape alone.
Newton's method could invert that at every step of a sampler, but would take longer than the
likelihood. So it is run once, on an even grid of the log of the coefficient, and a cubic through
the four nearest points gives the rest to about nine digits. The cubic serves tensors as well.
"""

from dataclasses import dataclass

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import POSITIVE, bounded, unbounded
from bayes_ssr.probability.moments.matching import Matching, MomentsAt, stretched

_FIRST, _STEP, _POINTS = -24.0, 0.025, 1440
"""The grid of logs, which runs from a coefficient of 4e-11 to one of 160,000."""
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0]))
"""Maps the values at four neighbouring points to a cubic's coefficients, highest first."""


@dataclass(frozen=True)
class MomentTable:
    """The size and the spread of the members whose mean is 1.

    Attributes:
        matching: The names and the declarations of the two.
        cubics: Of their unconstrained values, with the shape (size or spread, power, interval).
    """

    matching: Matching
    cubics: np.ndarray

    @staticmethod
    def of(matching: Matching, moments_at: MomentsAt) -> "MomentTable":
        """Tabulate a family that starts at 0, and whose size stretches it."""
        cvs = np.exp(_FIRST + _STEP * np.arange(-1, _POINTS + 2))
        with np.errstate(all="ignore"):
            found = matching.solve(moments_at, {}, {"mean": np.float64(1), "sd": cvs}, POSITIVE)
            values = [unbounded(p.domain, found[name]) for name, p in matching.declared.items()]
        table = np.array(np.broadcast_arrays(*values))
        neighbours = np.lib.stride_tricks.sliding_window_view(table, 4, axis=1)
        return MomentTable(matching, np.ascontiguousarray(_CUBIC @ neighbours.mT))

    def solve(self, mean: Value, sd: Value) -> dict[str, Value]:
        """The size and the spread that give these moments. They are NaN if none do."""
        place = (xp.log(sd / mean) - _FIRST) / _STEP
        inside = (place >= 0) & (place < _POINTS)
        interval = xp.constant(xp.where(inside, place, 0.0)).astype("int64")
        share, found = xp.where(inside, place - interval, np.nan), {}
        for (name, declared), cubic in zip(
            self.matching.declared.items(), self.cubics, strict=True
        ):
            value = xp.take(cubic[0], interval)
            for coefficients in cubic[1:]:
                value = value * share + xp.take(coefficients, interval)
            found[name] = bounded(declared.domain, value)
        size = self.matching.size
        return found | {size: stretched(self.matching.declared[size].unit, found[size], mean)}
