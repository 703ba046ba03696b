"""The one place in which draws become bounds.

An average's plain bound is right on average over its candidates, and so is too hopeful if the worst
of them is true. A *robust* bound allows any family's prior weight to be up to ``CAUTION`` times
what was given, and takes the weights that are worst for it: a density-ratio class of priors
(DeRobertis and Hartigan, Annals of Statistics 9, 1981). With w the families' posterior weights, and
F(q) each one's probability of a value worse than q, the bound at the risk a is the q at which

    sum of w * c * (F(q) - a) = 0, where c is CAUTION if F(q) > a, and otherwise 1.

The families of one role are tilted at a time, and the worst role sets the bound. A family that the
data rule out has too little weight to matter, even so.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayes_ssr.inference.frequentist.intervals import CONFIDENCE_INTERVALS
from bayes_ssr.inference.importance.sampling import CAUTION
from bayes_ssr.utils.errors import InputError, mention, unknown_name

ROBUST, EQUAL_TAILED, HDI = CREDIBLE_INTERVALS = ("robust", "equal-tailed", "hdi")
HIGHEST_DENSITY = "highest-density"
"""What an estimate's kind calls the shortest interval."""


def check_credible_interval(method: str | None) -> None:
    """Refuse a kind of interval that a posterior does not have."""
    if method in CONFIDENCE_INTERVALS:
        raise InputError(
            f"The {method} interval is for frequentist fits. A Bayesian one has credible "
            "intervals: use robust, equal-tailed or hdi."
        )
    if method not in (None, *CREDIBLE_INTERVALS):
        raise unknown_name("interval", method, CREDIBLE_INTERVALS)


def check_confidence_interval(estimator: str, method: str | None) -> None:
    """Refuse a kind of interval that is unknown, or that this frequentist method cannot give."""
    if method in CREDIBLE_INTERVALS:
        raise InputError(
            f"The {method} interval needs a posterior, so fit with {mention('method', 'bayes')}. "
            f"A frequentist fit has these: {', '.join(CONFIDENCE_INTERVALS)}."
        )
    if method not in (None, *CONFIDENCE_INTERVALS):
        raise unknown_name("interval", method, CONFIDENCE_INTERVALS)
    if estimator == "sp" and method in ("profile", "parametric"):
        lack = "full likelihood to profile" if method == "profile" else "families to simulate from"
        raise InputError(f"method='sp' has no {lack}. Use 'wald', 'bootstrap' or 'bca'.")


class Rivals(NamedTuple):
    """The families between which an average is in doubt, for one role.

    Attributes:
        role: "strength", "stress" or "copula".
        titles: Each family's name.
        of_draw: Each draw's family, as its place in ``titles``.
        free_tails: The places of the families that ``tails="usual"`` would leave out.
        variable: In a limit state, the variable whose fit they belong to.
    """

    role: str
    titles: tuple[str, ...]
    of_draw: np.ndarray
    free_tails: tuple[int, ...] = ()
    variable: str = ""

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        """The sum of an amount over each family's draws."""
        return np.bincount(self.of_draw, amounts, len(self.titles))


@dataclass(frozen=True, eq=False)
class BoundRule:
    """How the values at a set of draws give a median, a bound or a chance.

    Values have the shape (draw,) or, for a band, (draw, place).

    Attributes:
        weights: Each draw's weight, in any unit, or None if all count alike.
        rivals: For each role whose family is in doubt, its families. With none, bounds are plain.
    """

    weights: np.ndarray | None = None
    rivals: tuple[Rivals, ...] = ()

    @property
    def plain(self) -> Self:
        """The rule of the posterior itself, with no caution."""
        return replace(self, rivals=())

    def of_role(self, *roles: str) -> Self:
        """The rule for a quantity of these roles, on which the others' families have no bearing."""
        return replace(self, rivals=tuple(own for own in self.rivals if own.role in roles))

    def take(self, positions: np.ndarray) -> Self:
        """The rule for the draws at these positions."""
        weights = None if self.weights is None else self.weights[positions]
        return type(self)(
            weights, tuple(own._replace(of_draw=own.of_draw[positions]) for own in self.rivals)
        )

    def reweighted(self, factors: np.ndarray) -> Self:
        return replace(self, weights=factors if self.weights is None else factors * self.weights)

    def without(self, rivals: Rivals, families: Collection[int]) -> Self:
        """The rule once these families of one role have been ruled out."""
        return self.reweighted(1.0 * ~np.isin(rivals.of_draw, list(families)))

    def shares(self, count: int) -> np.ndarray:
        """The weights of so many draws, scaled to sum to 1."""
        weights = np.ones(count) if self.weights is None else self.weights
        return np.asarray(weights / weights.sum())

    # Bounds.

    def median(self, values: np.ndarray, between: bool = True) -> np.ndarray:
        return self.plain.bound(values, 0.5, between)

    def bounds(
        self, values: np.ndarray, tails: Sequence[float], between: bool = True
    ) -> np.ndarray:
        return np.array([self.bound(values, tail, between) for tail in tails])

    def bound(self, values: np.ndarray, tail: float, between: bool = True) -> np.ndarray:
        """The bound with this probability below it: a lower bound if that is under a half.

        A plain quantile of equal weights lies ``between`` two draws, as NumPy's and ArviZ's do,
        unless that is turned off so as to survive infinite values. Any other bound is one of the
        draws, so it is the same draw on every scale.
        """
        if self.weights is None and not self.rivals:
            method: Any = "linear" if between else "closest_observation"
            return np.asarray(np.quantile(values, tail, axis=0, method=method))
        found = self._lower(values, tail) if tail <= 0.5 else -self._lower(-values, 1 - tail)
        return np.where(np.isnan(values).any(axis=0), np.nan, found)

    def _lower(self, values: np.ndarray, risk: float) -> np.ndarray:
        order = np.argsort(values, axis=0)
        shares = self.shares(len(values))[order]
        is_reached = shares.cumsum(axis=0) >= risk
        # No bound lies above the plain one, so only the draws up to that need be looked at.
        count = is_reached.argmax(axis=0).max() + 1
        order, shares, is_reached = order[:count], shares[:count], is_reached[:count]
        for own in self.rivals:
            families, total = own.of_draw[order], np.zeros(shares.shape)
            for family, weight in enumerate(own.totals(self.shares(len(values)))):
                excess = (shares * (families == family)).cumsum(axis=0) - risk * weight
                total += np.where(excess > 0, CAUTION * excess, excess)
            is_reached |= total >= 0
        chosen = np.take_along_axis(order, is_reached.argmax(axis=0)[None], axis=0)
        return np.take_along_axis(values, chosen, axis=0)[0]

    def shortest(self, values: np.ndarray, level: float) -> np.ndarray:
        """The positions of the two draws that end the shortest interval with this probability.

        For equal weights it is ArviZ's ``hdi``.
        """
        order = np.argsort(values)
        below = self.shares(len(values))[order].cumsum()
        starts = np.flatnonzero(below + level < 1 + (1 - 1e-6) / len(values))
        ends = np.searchsorted(below, below[starts] + level + 1e-12) - 1
        widths = values[order[ends]] - values[order[starts]]
        best = np.where(np.isnan(widths), np.inf, widths).argmin()
        return np.asarray(order[[starts[best], ends[best]]])

    # Chances, and other means.

    def mean(self, values: np.ndarray) -> float:
        """The posterior mean, with no caution."""
        return float(np.mean(values) if self.weights is None else self.shares(0) @ values)

    def most(self, values: np.ndarray) -> float:
        """The greatest mean that the rule allows. That of a miss agrees with the bound."""
        return float(self.tilted(values)[0] @ values) if self.rivals else self.mean(values)

    def least(self, values: np.ndarray) -> float:
        return -self.most(-1.0 * values) + 0.0

    def tilted(self, values: np.ndarray) -> tuple[np.ndarray, Rivals | None]:
        """The weights, summing to 1, that give the greatest mean, and the role that they tilt."""
        shares = self.shares(len(values))
        amounts = shares * values
        best, tilted_role, factors = amounts.sum(), None, np.ones(len(values))
        for own in self.rivals:
            weights, sums = own.totals(shares), own.totals(amounts)
            # The families to favour are those whose own means are the highest.
            order = np.argsort(-sums / np.maximum(weights, 1e-300))
            means = (sums.sum() + (CAUTION - 1) * sums[order].cumsum()) / (
                1 + (CAUTION - 1) * weights[order].cumsum()
            )
            if means.max() > best:
                is_favoured = np.argsort(order) <= means.argmax()
                best, tilted_role = means.max(), own
                factors = np.where(is_favoured, CAUTION, 1.0)[own.of_draw]
        return shares * factors / (shares @ factors), tilted_role

    def error_of_chance(self, happens: np.ndarray) -> float:
        """The standard error of the greatest chance of something, if the draws were independent."""
        weights = self.tilted(happens)[0]
        return float(np.linalg.norm(weights * (happens - weights @ happens)))


class RuledDraws(NamedTuple):
    """A quantity at each of the draws that gave its bounds, with their rule."""

    values: np.ndarray
    rule: BoundRule
