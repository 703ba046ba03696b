"""The one search for the input at which a goal is just met.

A required factor, a proof load, a condition and a dimension differ only in their ``Trial``.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.numerics.optimisation import crossing
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.reliability.accuracy import Use, search_accuracy
from bayes_ssr.probability.reliability.proofs import none_pass
from bayes_ssr.questions.core.goal import Goal
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.quantities import Reliability
from bayes_ssr.results.source import Source

type Trial = Callable[[Any, float], tuple[Any, Reliability]]
"""From a source and an input, the source and the R to ask for. A larger input is safer."""

_SCOUTS, _CLEAR_MISS = 250, 0.15
"""How many draws go first, and about five standard errors of a share of so many."""
_NEAR, _FEWEST_NEAR = 0.03, 40
"""The share, and the least number, of draws integrated exactly on each side of the quantile."""
_NO_DESIGN = -700.0
"""The log-odds of R for a trial so weak that no part passes its proof."""


class Bracket(NamedTuple):
    """Where a search starts, its first step, and the largest input that it may try.

    The ``tolerance`` is a share of the step. A posterior's search sets its own.
    """

    start: float
    step: float
    most: float = np.inf
    tolerance: float = 1e-5


def least_input(source: Source, trial: Trial, goal: Goal, bracket: Bracket) -> float:
    """The least input at which R's lower bound meets the target, or an infinity if none does."""
    if isinstance(source, Posterior):
        return _DrawSearch(source, trial, goal, bracket).least_input()
    start, step, most, share = bracket
    return crossing(lambda x: shortfall(*trial(source, x), goal), start, step, share * step, most)


def shortfall(source: Source, wanted: Reliability, goal: Goal) -> float:
    """The log of the failure probability's upper bound over what the goal allows."""
    if wanted.event.proof is not None and none_pass(source.joint, wanted.event):
        return 1.0  # Such a trial is no remedy, and no bad input.
    failure = source.estimates(wanted, goal.interval)[1].upper
    return float(np.log(max(failure, 1e-30) / (1 - goal.target)))


class _DrawSearch:
    """The same search for a posterior, at a small part of the cost.

    The bound is one quantile of R over the draws, so only the draws near that quantile decide it.
    The search has three stages:

    1. A few scouts, evenly spread over the draws' risk, locate the input roughly.
    2. One rough pass ranks all the draws at that input.
    3. The draws in a window of ranks round the quantile are integrated exactly, and solved.

    The third stage is right if no draw from outside the window has crossed the quantile on the way
    from the rough input to the exact one. That is taken to hold if the window's own draws all moved
    alike, to within the distance from the quantile to the window's ends. If they did not, the
    window is doubled, until at the worst it holds every draw.
    """

    def __init__(self, posterior: Posterior, trial: Trial, goal: Goal, bracket: Bracket) -> None:
        self.posterior, self.trial, self.bracket = posterior, trial, bracket
        self.confidence, self.total = goal.confidence, posterior.settings.total
        self.needed = np.log(goal.target / (1 - goal.target))
        self.accuracy = search_accuracy(posterior.joint, goal.target)

    @quiet
    def least_input(self) -> float:
        start, step, most, _ = self.bracket
        by_risk = np.argsort(self.posterior.failures_at_hand())
        places = ((np.arange(_SCOUTS) + 0.5) / _SCOUTS * self.total).astype(int)
        scouts = self._log_odds(by_risk[places], Use.SKETCH)
        rough = self._solved(scouts, 1 - self.confidence, start, step, tolerance=1e-2)
        if np.isfinite(rough):
            return self._refined(rough, step / 8)
        if rough <= most:
            return self._refined(start, step)
        if np.mean(scouts(most) >= self.needed) < self.confidence - _CLEAR_MISS:
            return np.inf
        return self._refined(most, step)

    def _refined(self, start: float, step: float) -> float:
        total, risk = self.total, 1 - self.confidence
        rank, near = risk * (total - 1), max(_NEAR * total, _FEWEST_NEAR)
        everywhere = self._log_odds(np.arange(total), Use.SKETCH)
        while True:
            before = everywhere(start)
            quantile = np.quantile(before, risk)
            if start == self.bracket.most and quantile < self.needed:
                return np.inf
            low, high = int(max(rank - near, 0)), int(min(rank + near + 2, total))
            window = np.argsort(before)[low:high]
            exact, level = self._log_odds(window, Use.DRAW), (rank - low) / (high - low - 1)
            found = self._solved(exact, level, start, step, self.accuracy.tolerance)
            # If the very worst draws never meet the target, a wider window cannot mend that.
            if high - low == total or (found == np.inf and low == 0):
                return found
            if np.isfinite(found):
                moves = exact(found) - before[window]
                has_draws_beyond = [low > 0, high < total]
                gaps = np.abs(before[window[[0, -1]]] - quantile)[has_draws_beyond]
                if np.abs(moves - np.median(moves)).max() < gaps.min():
                    return found
                start = found
            near *= 2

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
            return np.nan_to_num(found, nan=_NO_DESIGN)

        return log_odds

    def _solved(
        self,
        log_odds: Callable[[float], np.ndarray],
        level: float,
        start: float,
        step: float,
        tolerance: float,
    ) -> float:
        """The input at which this quantile of the log-odds is what the target needs."""
        return crossing(
            lambda size: self.needed - np.quantile(log_odds(size), level),
            start,
            step,
            tolerance * self.bracket.step,
            self.bracket.most,
        )
