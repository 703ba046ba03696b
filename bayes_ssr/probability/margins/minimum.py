"""The least of independent values: the strength of a part that can fail in several modes."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from bayes_ssr.numerics.quadrature import roots
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import leaves_of, mapped, setting, unchecked
from bayes_ssr.probability.margins.base import Margin, MovingSupport, tails_anywhere


class Minimum(MovingSupport, listed=False):
    """The lesser of two independent values, whose cumulative hazard is the sum of theirs."""

    first: Margin = setting()
    rest: Margin = setting()

    @property
    def support_can_move(self) -> bool:
        return self.first.support_can_move or self.rest.support_can_move

    def support_ends(self) -> tuple[Value, Value]:
        lower, upper = map(np.minimum, self.first.support_ends(), self.rest.support_ends())
        return lower, upper

    def log_density(self, x: Value) -> Value:
        first, rest = self.first, self.rest
        return np.logaddexp(first.logpdf(x) + rest.logsf(x), rest.logpdf(x) + first.logsf(x))

    def tails(self, x: Value) -> Tails:
        return reduce(_of_the_lesser, (tails_anywhere(own, x) for own in members_of(self)))

    def quantile(self, p: Tails) -> Value:
        # At the quantile, none has more than the whole hazard, and one has at least an even share.
        members = members_of(self)
        log_count = np.log(len(members))
        low, high = (
            reduce(np.fmin, (own.quantile(level) for own in members))
            for level in (Tails.from_log_hazard(p.log_hazard - log_count), p)
        )
        shape = np.broadcast_shapes(np.shape(high), *map(np.shape, leaves_of(self)))

        def flat(x: Value) -> np.ndarray:
            return np.broadcast_to(x, shape).ravel()

        cases = mapped(self, lambda x: flat(x) if np.ndim(x) else x)
        low, high, wanted = flat(low), flat(high), flat(p.log_hazard)

        def value_at(share: np.ndarray, at: Value) -> np.ndarray:
            """So far from the low end to the high one: in logs, where both are positive."""
            start, end = low[at], high[at]
            between = start * (end / start) ** share
            return np.where(start > 0, between, start + (end - start) * share)

        def excess(share: np.ndarray, at: np.ndarray) -> np.ndarray:
            own = mapped(cases, lambda x: x[at] if np.ndim(x) else x)
            return np.asarray(own.tails(value_at(share, at)).log_hazard - wanted[at]) / log_count

        is_open = np.flatnonzero((low < high) & np.isfinite(high - low))
        found = high.copy()
        if len(is_open):
            shares = roots(lambda t, at: excess(t, is_open[at]), np.full(len(is_open), 0.75), 1.0)
            found[is_open] = value_at(np.clip(shares, 0, 1), is_open)
        return found.reshape(shape)[()]

    def shifted(self, shift: Value) -> Margin:
        return minimum_of([self.first.shifted(shift), self.rest.shifted(shift)])

    def scaled(self, factor: Value) -> Margin:
        return minimum_of([self.first.scaled(factor), self.rest.scaled(factor)])


def _of_the_lesser(first: Tails, second: Tails) -> Tails:
    either = np.logaddexp(first.log_lower, first.log_upper + second.log_lower)
    return Tails(np.minimum(either, 0.0), first.log_upper + second.log_upper)


def minimum_of(margins: Sequence[Margin]) -> Margin:
    """The distribution of the least of these independent values."""
    return reduce(
        lambda rest, first: unchecked(Minimum, {"first": first, "rest": rest}), reversed(margins)
    )


def members_of(margin: Margin) -> list[Margin]:
    """The inverse of ``minimum_of``."""
    return [margin.first, *members_of(margin.rest)] if isinstance(margin, Minimum) else [margin]
