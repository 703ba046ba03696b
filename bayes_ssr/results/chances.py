"""What can be asked about R, and the form of the answer."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.reliability.accuracy import Use
from bayes_ssr.probability.reliability.events import PLAIN, Event
from bayes_ssr.probability.reliability.integration import Outcomes, outcomes
from bayes_ssr.results.estimate import OUTCOME_COLUMNS, Estimate, opposite, with_open_end


class Question(NamedTuple):
    """Which R is wanted. A ``rough`` answer, for a curve, may cut corners to be quick."""

    of: Event = PLAIN
    copula: Copula | None = None
    rough: bool = False

    def outcomes(self, joint: Bivariate, exact: bool = False) -> Outcomes:
        assumed = Bivariate(joint.strength, joint.stress, self.copula or joint.copula)
        return outcomes(assumed, self.of, Use.SKETCH if self.rough and not exact else Use.ANSWER)


class Answer(NamedTuple):
    """The estimate followed by the bounds asked for. Failure holds the complement of each."""

    reliability: np.ndarray
    failure: np.ndarray
    kind: str
    means: tuple[float | None, float | None] = (None, None)


def as_estimates(answer: Answer, suffix: str, level: float, side: str) -> tuple[Estimate, Estimate]:
    r, f, kind, means = answer
    ends, gaps = with_open_end(r[1:], side, 0.0, 1.0), with_open_end(f[1:], side, 1.0, 0.0)
    gap = float(f[0])
    name = f"Failure probability{suffix}"
    return (
        Estimate(f"R{suffix}", float(r[0]), *ends, level, side, kind, means[0], (gap, *gaps)),
        Estimate(name, gap, gaps[1], gaps[0], level, opposite(side), kind, means[1]),
    )


def outcome_columns(r: Estimate, failure: Estimate) -> dict[str, float]:
    numbers = (x for e in (r, failure) for x in (e.value, e.lower, e.upper))
    return dict(zip(OUTCOME_COLUMNS, numbers, strict=True))
