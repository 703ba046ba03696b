"""Distributions that are made by moving another along its axis."""

from collections.abc import Callable

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import Cases, Peak, log_mean, mean_chance, roots
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
    bounded,
    is_end,
    leaves_of,
    log_slope,
    mapped,
    parameter,
    setting,
    unbounded,
    unchecked,
)
from bayes_ssr.probability.margins.base import (
    Affine,
    Margin,
    MovingSupport,
    clamp,
    is_outside,
    tails_anywhere,
)
from bayes_ssr.probability.moments import Moments

# A distribution that is shifted by a linear predictor, or by the random effect of a batch.
#
# The shift is along the distribution's *axis*: the log for a positive family, the values themselves
# for one on the whole line, and the logit for one with two ends.


_ONE_SD = Tails.from_score(np.float64(1))


class ShiftedByPredictor(MovingSupport, listed=False):
    """The distribution that, on its axis, is move + stretch * X, for X from the ``base``."""

    move: Value = parameter(REAL)
    stretch: Value = parameter(POSITIVE)
    base: Margin = setting()
    axis: Domain = setting()

    @property
    def support_can_move(self) -> bool:
        return self.base.support_can_move

    def support_ends(self) -> tuple[Value, Value]:
        ends = self.base.support_ends()
        if not self.support_can_move:
            return ends
        with np.errstate(all="ignore"):
            lower, upper = (self.from_base(xp.asarray(end)) for end in ends)
        return lower, upper

    def from_base(self, x: Value) -> Value:
        """Map a value of the base to the value with the same probability level here."""
        return bounded(self.axis, self.move + self.stretch * unbounded(self.axis, x))

    def _on_axis(self, x: Value) -> tuple[Value, Value]:
        """Return a value on the axis, and its image in the base, kept within floating point."""
        here = unbounded(self.axis, x)
        there = here - self.move
        if xp.is_tensor(self.stretch) or np.any(self.stretch != 1):
            there = there / self.stretch
        if is_end(self.axis.lower):
            there = xp.clip(there, -600.0, 30.0 if is_end(self.axis.upper) else 600.0)
        return here, there

    def to_base(self, x: Value) -> Value:
        """Map a value to the value of the base with the same probability level."""
        return bounded(self.axis, self._on_axis(x)[1])

    def log_density(self, x: Value) -> Value:
        here, there = self._on_axis(x)
        rest = log_slope(self.axis, here) + xp.log(self.stretch)
        value = bounded(self.axis, there)
        own = self.base.log_density(value) - rest
        if self.support_can_move:  # Rounding may have put it on an end, where there is a pole.
            own = xp.where(is_outside(self.base, value), -np.inf, own)
        return own + log_slope(self.axis, there) if is_end(self.axis.lower) else own

    def tails(self, x: Value) -> Tails:
        return self.base.tails(self.to_base(x))

    def quantile(self, p: Tails) -> Value:
        return self.from_base(self.base.quantile(p))

    def mean_and_sd(self) -> Moments:
        if not is_end(self.axis.lower):
            return self.base.mean_and_sd().affine(self.move, self.stretch)
        if is_end(self.axis.upper) or xp.is_tensor(self.stretch) or np.any(self.stretch != 1):
            return super().mean_and_sd()
        above_end = self.base.mean_and_sd().affine(-self.axis.lower, 1.0)
        return above_end.affine(self.axis.lower, xp.exp(self.move))

    def further(self, move: Value) -> "ShiftedByPredictor":
        """Return the distribution with a further shift along the axis."""
        return unchecked(ShiftedByPredictor, self.arguments | {"move": self.move + move})

    def effect_here(self, effect: Value) -> Value:
        """Return the shift along the axis that a batch with this effect gives the distribution."""
        return effect

    def placing(self) -> Peak:
        """Return the centre and the spread on the axis, which for a normal are mu and sigma."""
        middle, spread = placing_of(self.base, self.axis)
        return Peak(self.move + self.stretch * middle, self.stretch * spread)


class ScaledByPredictor(ShiftedByPredictor, listed=False):
    """The same, where the stretch applies to a batch's effect too, so that the CV holds."""

    def further(self, move: Value) -> ShiftedByPredictor:
        return super().further(self.effect_here(move))

    def effect_here(self, effect: Value) -> Value:
        return self.stretch * effect


def placing_of(margin: Margin, axis: Domain) -> Peak:
    """Return the midpoint and half the distance, on the axis, of the 16% and 84% quantiles."""
    low, high = (unbounded(axis, margin.quantile(p)) for p in (_ONE_SD.flipped(), _ONE_SD))
    return Peak((low + high) / 2, (high - low) / 2)


class MarginalOverBatches(Margin, listed=False):
    """The distribution of a part from a new batch, marginal over the batch's normal effect.

    ``between`` is the standard deviation of that effect on the axis. Parts of one batch are alike,
    so R must be found within a batch: see ``probability.reliability.batches``.
    """

    between: Value = parameter(NON_NEGATIVE)
    within: ShiftedByPredictor = setting()

    @property
    def support(self) -> Domain:
        return self.within.axis

    def given(self, score: Value) -> ShiftedByPredictor:
        """Return the distribution within the batch whose effect has this normal score."""
        return self.within.further(self.between * score)

    def mean_and_sd(self) -> Moments:
        (mean, sd), axis = self.within.mean_and_sd(), self.support
        if not is_end(axis.lower):
            return Moments(mean, xp.sqrt(sd**2 + self.between**2))
        if is_end(axis.upper):
            return super().mean_and_sd()
        # On a log axis, a batch multiplies each value by a lognormal factor.
        growth, size = xp.exp(self.between**2), mean - axis.lower
        variance = growth * (growth * sd**2 + xp.expm1(self.between**2) * size**2)
        return Moments(axis.lower + size * xp.sqrt(growth), xp.sqrt(variance))

    def _flat(
        self, x: Value
    ) -> tuple[Callable[[Cases], "MarginalOverBatches"], np.ndarray, tuple[int, ...]]:
        """Lay the cases along one axis. Return a way to select some, the flat x, and the shape."""
        shape = np.broadcast_shapes(np.shape(x), *map(np.shape, leaves_of(self)))
        flat = mapped(self, lambda p: np.broadcast_to(p, shape).ravel() if np.ndim(p) else p)

        def of(which: Cases) -> MarginalOverBatches:
            return mapped(flat, lambda p: p[which] if np.ndim(p) else p)

        return of, np.broadcast_to(x, shape).ravel(), shape

    def tails(self, x: Value) -> Tails:
        of, x, shape = self._flat(x)
        found = mean_chance(lambda z, at: tails_anywhere(of(at).given(z), x[at]), len(x))
        return found.map(lambda logs: logs.reshape(shape))

    def log_density(self, x: Value) -> Value:
        of, x, shape = self._flat(x)
        flat = of(slice(None))
        middle, spread = flat.within.placing()
        start = likely_scores(
            flat.between, (unbounded(self.support, x) - middle) / spread**2, spread**-2
        )
        return log_mean(lambda z, at: of(at).given(z).logpdf(x[at]), start).reshape(shape)

    def quantile(self, p: Tails) -> Value:
        of, scores, shape = self._flat(p.score)
        flat, axis = of(slice(None)), self.support
        middle, spread = flat.within.placing()
        own = unbounded(axis, flat.within.quantile(Tails.from_score(scores))) - middle
        start = middle + np.sign(scores) * np.hypot(own, flat.between * scores)

        def excess(position: np.ndarray, at: np.ndarray) -> np.ndarray:
            found = of(at).tails(clamp(self, bounded(axis, position)))
            return np.asarray(found.floored().score - scores[at])

        step = np.hypot(spread, flat.between)
        return bounded(axis, roots(excess, start, step)).reshape(shape)


def likely_scores(between: Value, pull: Value, precision: Value) -> Peak:
    """Return the posterior of a batch's score, as if its values were normal.

    ``pull`` is the sum over its values of residual/variance, and ``precision`` that of 1/variance.
    """
    variance = 1 / (1 + between**2 * precision)
    return Peak(between * pull * variance, xp.sqrt(variance))


def is_over_batches(margin: Margin) -> bool:
    """Whether a distribution is marginal over the effect of a new batch."""
    return isinstance(margin.base if isinstance(margin, Affine) else margin, MarginalOverBatches)


def in_batch(margin: Value, score: Value) -> Margin:
    """Return a distribution that ``is_over_batches``, given the normal score of the batch."""
    if isinstance(margin, Affine):
        return unchecked(Affine, margin.arguments | {"base": in_batch(margin.base, score)})
    return margin.given(score)


# A distribution on the whole line, for a quantity that is known to be positive.


class KeptPositive(Margin, listed=False):
    """The ``base`` distribution, with all that lies below a ``knee`` drawn in between 0 and that.

    A value x below the knee becomes knee²/(2·knee - x), which joins the rest smoothly. Cutting the
    distribution off at 0 would lose those weak parts, and so raise every limit.
    """

    support = POSITIVE
    base: Margin = setting()
    knee: float = setting()

    def _in_base(self, x: Value) -> Value:
        low = self.knee * (2 - self.knee / np.maximum(x, 1e-100 * self.knee))
        return np.where(x < self.knee, low, x)

    def log_density(self, x: Value) -> Value:
        return self.base.log_density(self._in_base(x)) + 2 * np.log(np.maximum(self.knee / x, 1))

    def tails(self, x: Value) -> Tails:
        return self.base.tails(self._in_base(x))

    def quantile(self, p: Tails) -> Value:
        x = self.base.quantile(p)
        return np.where(x < self.knee, self.knee / (2 - np.minimum(x / self.knee, 1)), x)


def kept_positive(margin: Margin, knee: float) -> Margin:
    """The distribution with nothing below 0, if it is one on the whole line and has a knee.

    That of a new batch is left as it is, since R must be found within each batch.
    """
    if not knee or margin.support_can_move or is_over_batches(margin):
        return margin
    is_on_whole_line = margin.support.lower == -np.inf
    return unchecked(KeptPositive, {"base": margin, "knee": knee}) if is_on_whole_line else margin
