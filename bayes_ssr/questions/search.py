"""The one search for the input at which a goal is just met.

A required factor, a proof load, a condition and a dimension differ only in their ``Trial``.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.numerics.optimisation import crossing
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.events import none_pass
from bayes_ssr.probability.reliability import Use, is_rough, search_accuracy
from bayes_ssr.questions.asking import Goal
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.source import PLAIN_R, Reliability, Source
from bayes_ssr.results.weakest import WeakestPosterior
from bayes_ssr.utils.terminal import shown_if_slow

type Trial = Callable[[Any, float], tuple[Any, Reliability]]
"""From a source and an input, the source and the R to ask for. A larger input is safer."""

_SCOUTS, _CLEAR_MISS = 250, 0.15
"""How many draws go first, and about five standard errors of a share of so many."""
_NEAR, _FEWEST_NEAR = 0.03, 40
"""The share, and the least number, of draws integrated exactly on each side of the quantile."""
_ROUGHLY = 0.1
"""The tolerance of a first stage that only places the second, as a share of a step."""
_FEWEST_LOOKS_AT_A_DIP, _MOST_LOOKS_AT_A_DIP = 3, 7
_NO_DESIGN = -700.0
"""The log-odds of R for a trial so weak that no part passes its proof."""


class Bracket(NamedTuple):
    """Where a search starts, its first step, and the largest input that it may try.

    The ``tolerance`` is a share of the step. A posterior's search sets its own. If the bound
    ``may_turn``, it can worsen again beyond some input, as it does for a proof under heavy loads.
    If it ``is_monotone``, a larger input is safer at every draw, and not only on the whole.
    """

    start: float
    step: float
    most: float = np.inf
    tolerance: float = 1e-5
    may_turn: bool = False
    is_monotone: bool = False


@shown_if_slow("Searching for the value that just meets the target")
def least_input(source: Source, trial: Trial, goal: Goal, bracket: Bracket) -> float:
    """The least input at which R's lower bound meets the target, or an infinity if none does."""
    if isinstance(source, Posterior | WeakestPosterior):
        return _DrawSearch(source, trial, goal, bracket).least_input()
    tolerance = bracket.tolerance * bracket.step
    return _first_crossing(lambda x: shortfall(*trial(source, x), goal), bracket, tolerance)


def _first_crossing(f: Callable[[float], float], bracket: Bracket, tolerance: float) -> float:
    """Where a shortfall falls to 0. If it may turn, a dip between two strides is sought too."""
    tried: dict[float, float] = {}

    def noted(size: float) -> float:
        if size not in tried:
            tried[size] = f(size)
        return tried[size]

    found = crossing(noted, bracket.start, bracket.step, tolerance, bracket.most)
    if found < np.inf or not bracket.may_turn:
        return found
    for look in range(_MOST_LOOKS_AT_A_DIP):
        sizes = sorted(tried)
        lowest = int(np.argmin([tried[size] for size in sizes]))
        near = sizes[max(lowest - 1, 0) : lowest + 2]
        # A dip can hardly fall further below its lowest value than its sides rise above that.
        is_shallow = max(map(noted, near)) < 2 * tried[sizes[lowest]]
        if look >= _FEWEST_LOOKS_AT_A_DIP and is_shallow:
            break
        # The stretches on both sides of the lowest value are halved.
        for left, right in pairwise(near):
            if noted(middle := (left + right) / 2) <= 0:
                return crossing(noted, left, middle - left, tolerance)
    return found


def shortfall(source: Source, wanted: Reliability, goal: Goal) -> float:
    """The log of the failure probability's upper bound over what the goal allows."""
    if wanted.event.proof is not None and none_pass(source.joint, wanted.event):
        return 1.0  # Such a trial is no remedy, and no bad input.
    failure = source.estimates(wanted, goal.interval)[1].upper
    return float(np.log(max(failure, 1e-30) / (1 - goal.target)))


class _Elimination:
    """The log-odds of R at each draw, where each rises with the input.

    A draw that meets the target at one input meets it at all larger ones, and likewise for a miss.
    So each input needs only the draws whose side is still open. The others are extrapolated, and
    held to their side. That guides the search, but only the sides decide where it ends.
    """

    def __init__(
        self, exact: Callable[[np.ndarray, float], np.ndarray], total: int, needed: float
    ) -> None:
        self._exact, self._needed = exact, needed
        self._missed_up_to, self._met_from = np.full(total, -np.inf), np.full(total, np.inf)
        # For each draw, its latest input, its log-odds there, and the slope from the one before.
        self._sizes, self._values, self._slopes = np.full((3, total), np.nan)

    def note(self, positions: np.ndarray, size: float, values: np.ndarray) -> None:
        is_met = values >= self._needed
        self._met_from[positions[is_met]] = self._missed_up_to[positions[~is_met]] = size
        rises = values - self._values[positions]
        self._slopes[positions] = rises / (size - self._sizes[positions])
        self._sizes[positions], self._values[positions] = size, values

    def log_odds(self, positions: np.ndarray, size: float) -> np.ndarray:
        is_open = (self._missed_up_to < size) & (size < self._met_from)
        if len(wanted := positions[is_open[positions]]):
            self.note(wanted, size, self._exact(wanted, size))
        is_known = np.isfinite(self._slopes)
        usual = np.median(self._slopes[is_known]) if is_known.any() else 0.0
        guess = self._values + np.where(is_known, self._slopes, usual) * (size - self._sizes)
        met, missed = np.maximum(guess, self._needed), np.minimum(guess, self._needed - 1e-9)
        return np.asarray(np.where(size >= self._met_from, met, missed)[positions])


class _DrawSearch:
    """The same search for a posterior, at a small part of the cost.

    The bound is a quantile of R over the draws, so only the draws near that quantile decide it.
    The search has three stages:

    1. A few scouts, evenly spread over the draws' risk, locate the input roughly.
    2. One rough pass ranks all the draws at that input.
    3. The draws in a window of ranks round the quantile are integrated exactly, and solved.

    The third stage is right if no draw from outside the window has crossed the quantile on the way
    from the rough input to the exact one. That is taken to hold if the window's own draws all moved
    alike, to within the distance from the quantile to the window's ends.

    If they did not, the search watches every draw that has been among the worst. Leaving draws out
    can only flatter the bound, so the input that the watched ones need is never too large. A rough
    pass there either finds no other draw that misses the target, which proves the input, or finds
    more draws to watch. This is constraint generation, and it ends since the watched set grows.

    Where no pass is rougher than the exact one, as with batches, each is costly. A monotone search
    then makes one at most, by ``_Elimination``.
    """

    def __init__(
        self, posterior: Posterior | WeakestPosterior, trial: Trial, goal: Goal, bracket: Bracket
    ) -> None:
        self.posterior: Posterior | WeakestPosterior
        self.posterior, self.rule = posterior.ruling(posterior.method_for(goal.interval))
        self.trial, self.bracket = trial, bracket
        self.confidence, self.total = goal.confidence, self.posterior.settings.total
        self.needed = np.log(goal.target / (1 - goal.target))
        self.accuracy = search_accuracy(posterior.joint, goal.target)
        self._everywhere = self._log_odds(np.arange(self.total), Use.SKETCH)

    @quiet
    def least_input(self) -> float:
        if self.bracket.is_monotone and is_rough(self.posterior.joint, Use.DRAW):
            return self._by_elimination()
        start, step, most = self.bracket[:3]
        positions, tried = self.posterior.spread_over_risk(_SCOUTS), {}
        scouts, rule = self._log_odds(positions, Use.SKETCH), self.rule.take(positions)

        def noted(size: float) -> float:
            tried[size] = rule.least(scouts(size) >= self.needed)
            return float(rule.bound(scouts(size), 1 - self.confidence))

        rough = self._solved(noted, start, step, tolerance=1e-2)
        if np.isfinite(rough):
            return self._refined(rough, step / 8)
        if rough <= most:
            return self._refined(start, step)
        best = max(reversed(tried), key=tried.__getitem__)
        if tried[best] < self.confidence - _CLEAR_MISS:
            return np.inf
        return self._by_watching(self._everywhere(best))

    def _bound(self, log_odds: np.ndarray) -> float:
        return float(self.rule.bound(log_odds, 1 - self.confidence))

    def _ranked(self, log_odds: np.ndarray) -> list[np.ndarray]:
        """The positions of the draws below a window of ranks round the bound, in it and above."""
        order = np.argsort(log_odds)
        rank = self._bound(np.argsort(order).astype(float))
        near = max(_NEAR * self.total, _FEWEST_NEAR)
        return np.split(order, [int(max(rank - near, 0)), int(rank + near + 2)])

    def _bound_from(
        self, log_odds: Callable[[float], np.ndarray], exact: np.ndarray, worse: np.ndarray
    ) -> Callable[[float], float]:
        """The bound, from the ``exact`` draws alone. All but the ``worse`` others are better."""
        values = np.full(self.total, -_NO_DESIGN)
        values[worse] = _NO_DESIGN

        def bound(size: float) -> float:
            values[exact] = log_odds(size)
            return self._bound(values)

        return bound

    def _refined(self, start: float, step: float) -> float:
        """The third stage."""
        before = self._everywhere(start)
        below, window, above = self._ranked(before)
        exact = self._log_odds(window, Use.DRAW)
        bound = self._bound_from(exact, window, below)
        found = self._solved(bound, start, step, self.accuracy.tolerance)
        if len(window) == self.total:
            return found
        if not np.isfinite(found):
            return self._by_watching(before)
        moves = exact(found) - before[window]
        gaps = np.abs(before[window[[0, -1]]] - self._bound(before))
        if np.abs(moves - np.median(moves)).max() < gaps[[len(below) > 0, len(above) > 0]].min():
            return found
        after = self._everywhere(found)
        is_met = after >= self.needed
        if not is_met[below].any() and is_met[above].all():
            return found
        return self._by_watching(before, after)

    def _worst(self, log_odds: np.ndarray) -> np.ndarray:
        return np.hstack(self._ranked(log_odds)[:2])

    def _by_watching(self, *passes: np.ndarray) -> float:
        """The slower and surer way, which starts from the worst draws of these rough passes."""
        start, step = self.bracket[:2]
        watched = np.unique(np.hstack([self._worst(log_odds) for log_odds in passes]))
        while True:
            bound = self._bound_from(self._log_odds(watched, Use.DRAW), watched, watched[:0])
            found = self._solved(bound, start, step, self.accuracy.tolerance)
            if not np.isfinite(found):
                return found
            after = self._everywhere(found)
            missing = np.setdiff1d(np.flatnonzero(after < self.needed), watched)
            if not len(missing):
                return found
            watched = np.unique(np.hstack([watched, missing, self._worst(after)]))
            start, step = found, self.bracket.step / 8

    def _by_elimination(self) -> float:
        """The worst draws need too small an input, but there most of the others meet the target."""
        start, step = self.bracket[:2]
        draws = _Elimination(
            lambda at, size: self._log_odds(at, Use.DRAW)(size), self.total, self.needed
        )
        every, at_hand = np.arange(self.total), self.posterior.outcomes(PLAIN_R).log_odds
        if self.trial(self.posterior, start) == (self.posterior, PLAIN_R):
            draws.note(every, start, at_hand)

        def solved(positions: np.ndarray, start: float, step: float, tolerance: float) -> float:
            bound = self._bound_from(partial(draws.log_odds, positions), positions, every[:0])
            return self._solved(bound, start, step, tolerance)

        least = solved(self._worst(at_hand), start, step, _ROUGHLY)
        if least == np.inf:
            return least
        start = least - _ROUGHLY * step if np.isfinite(least) else start
        return solved(every, start, step / 2, self.accuracy.tolerance)

    def _log_odds(self, positions: np.ndarray, use: Use) -> Callable[[float], np.ndarray]:
        """The function from an input to the log-odds of R at each of these draws."""
        few = self.posterior.subset(positions)

        @cache
        def log_odds(size: float) -> np.ndarray:
            posterior, wanted = self.trial(few, size)
            found = np.full(len(positions), _NO_DESIGN)
            for at, joint in posterior.groups():
                if not none_pass(wanted.assumed(joint), wanted.event):
                    found[at] = wanted.of(joint, use, self.accuracy.negligible).log_odds
            # Chances too small to have digits all count alike.
            most = -np.log(self.accuracy.negligible)
            return np.clip(np.nan_to_num(found, nan=_NO_DESIGN), _NO_DESIGN, most)

        return log_odds

    def _solved(
        self, bound: Callable[[float], float], start: float, step: float, tolerance: float
    ) -> float:
        """The input at which this bound of the log-odds is what the target needs."""
        return _first_crossing(
            lambda size: self.needed - bound(size),
            self.bracket._replace(start=start, step=step),
            tolerance * self.bracket.step,
        )
