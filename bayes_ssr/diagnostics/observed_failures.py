"""The failures that the sample itself holds, which no model may argue away.

Each count comes with a bound on the chance of seeing as much, at any failure probability. The bound
assumes no family. Only what is certain counts, so censoring makes it cautious.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability.events import Event
from bayes_ssr.probability.reliability.ordered_stresses import Maximum
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.stacked import Stack
from bayes_ssr.utils.concerns import Concern

_MOST_MATCHED = 5000
_TOO_MANY_FAILURES = 0.005
"""The fit's chance of as many as were seen, below which it stands contradicted."""


def contradicted_fit(result: Result) -> Iterator[Concern]:
    count = _count(result) if result.is_parametric else None
    # More than half are no tail, and the tests of the bulk speak for them.
    if count is None or count.share > 0.5:
        return
    if count.chance(result.failures_at_hand()).mean() < _TOO_MANY_FAILURES:
        yield Concern(
            "too_many_failures",
            f"The data contradict the fit: {count.words}, which is far more than it expects. Do "
            "not rely on it.",
            "See fit.empirical_reliability(), and look for a second kind of part or of load.",
            "Look for a second kind of part or of load.",
            objection=count.words,
        )


def against_target(source: Source, target: float, confidence: float, event: Event) -> Iterator[str]:
    """The failures seen, if they are too many for R to meet the target."""
    # These events fail at least as often as one part under one load, for which the count is.
    in_series = event.s == event.k and event.proof is None
    largest_load = event.order.n >= 1 and event.order == Maximum(event.order.n)
    result = next(iter(source.named_fits.values())) if isinstance(source, Stack) else source
    count = _count(result) if isinstance(result, Result) and in_series and largest_load else None
    if count and count.chance(np.array(1 - target)) < min(1 - confidence, 0.05):
        yield count.words


def _count(result: Result) -> "Count | None":
    return failures_seen(result.problem) if result.has_r and result.scope.is_plain else None


class Count(NamedTuple):
    """What was seen, and a bound on the chance of as much, at any failure probability."""

    words: str
    share: float
    chance: Callable[[np.ndarray], np.ndarray]


def failures_seen(problem: Problem) -> Count | None:
    """Only what is certain counts, so censoring makes the test cautious."""
    rows = problem.data.observations.rows
    if rows.windows or problem.data.observations.summarised:
        return None  # The units are no fair sample, or are made up.
    for known, role in (ROLES, ROLES[::-1]):
        if problem.is_specified(known):
            return _beside_specified(problem, rows.having(role), role, known)
    if not problem.has_pairs:
        return _of_two_samples(*map(rows.having, ROLES))
    pairs = rows.pairs
    failed = pairs.weights @ (pairs.range_of("strength")[1] <= pairs.range_of("stress")[0])
    return _binomial(int(failed), pairs.units, "pairs failed")


def _at_least(count: np.ndarray | int, units: int, share: np.ndarray) -> np.ndarray:
    return np.asarray(betainc(count, units - count + 1, np.minimum(share, 1)))


def _binomial(failed: int, units: int, what: str) -> Count | None:
    words = f"{failed:,} of the {units:,} {what}"
    return Count(words, failed / units, partial(_at_least, failed, units)) if failed else None


def _beside_specified(problem: Problem, rows: Rows, role: str, known: str) -> Count | None:
    margin, (least, most) = getattr(problem.model, known).build({}), rows.range_of(role)
    risks = margin.sf(np.nextafter(most, -np.inf)) if role == "strength" else margin.cdf(least)
    if isinstance(margin, Constant):
        what = (
            "strengths lie at or below the load"
            if role == "strength"
            else "loads reach the strength"
        )
        return _binomial(round(rows.weights @ risks), rows.units, what)
    order = np.argsort(-risks)[: np.count_nonzero(risks > 1e-300)]
    if not len(order):
        return None
    # By Markov's inequality, a unit's own risk reaches r with a chance of at most p/r.
    at = order[picked := 2 ** np.arange(int(np.log2(len(order))) + 1) - 1]
    counts, share = rows.weights[order].cumsum()[picked], rows.weights @ risks / rows.units

    def chance(p: np.ndarray) -> np.ndarray:
        each = _at_least(counts, rows.units, p[..., None] / risks[at])
        return np.asarray(np.minimum(each.min(axis=-1) * (len(at) + 1), 2 * p / share))

    return Count(
        f"a share of {share:.2g} of the {rows.units:,} units measured would fail", share, chance
    )


def _of_two_samples(strengths: Rows, stresses: Rows) -> Count | None:
    """Failures that use no value twice are independent. The weakest are matched to the highest."""
    if not strengths.units or not stresses.units:
        return None

    def first(values: np.ndarray, rows: Rows) -> np.ndarray:
        order = np.argsort(values)[:_MOST_MATCHED]
        units = np.minimum(rows.weights[order].cumsum(), _MOST_MATCHED)
        return np.repeat(values[order], np.diff(units, prepend=0).astype(int))

    weak, high = (
        first(strengths.range_of("strength")[1], strengths),
        -first(-stresses.range_of("stress")[0], stresses),
    )
    # The i weakest can use only the loads that reach the i-th, and the rest one load each.
    reaching = np.searchsorted(-high, -weak, side="right")
    if not (m := int((np.arange(len(weak)) + reaching).min(initial=len(weak)))):
        return None
    sizes = np.array([strengths.units, stresses.units], dtype=float)
    log_ways = np.log(sizes[:, None] - np.arange(m)).sum() - gammaln(m + 1)
    loads = "a load that was" if m == 1 else "different loads that were"
    words = f"{m:,} of the {strengths.units:,} strengths would fail under {loads} measured"
    return Count(
        words,
        m / sizes.min(),
        lambda p: np.exp(np.minimum(log_ways + m * np.log(np.maximum(p, 1e-300)), 0)),
    )
