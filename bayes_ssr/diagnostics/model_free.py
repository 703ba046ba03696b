"""What the data show without a model, and the failures that no model may argue away."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from bayes_ssr.data.data import Data, require_data
from bayes_ssr.data.rows import EXACT, MISSING, ROLES, Rows, rows_between
from bayes_ssr.inference.frequentist.estimators import binomial_bound
from bayes_ssr.modelling.default_priors import FEWEST
from bayes_ssr.modelling.residuals import at_stated_conditions
from bayes_ssr.probability.events import Event, Maximum
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.margins.specified import Constant, not_given
from bayes_ssr.results.estimate import Estimate, Interval
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.posterior import Stack
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.weakest import Fitted, WeakestLink, fits_of
from bayes_ssr.utils.errors import Finding, InputError

if TYPE_CHECKING:
    import pandas as pd


# Checks that need no model.


_MOST_COUNTED = 2_000_000


def exact_pairs(data: Data, check: str) -> Rows:
    """The pairs, or an InputError if this check cannot use them."""
    pairs = require_data(data).observations.rows.pairs
    if any(map(pairs.is_truncated, ROLES)):
        raise InputError(f"{check} cannot use truncated values, so it is not available here.")
    if pairs.counts is not None and pairs.units > _MOST_COUNTED:
        raise InputError(f"{check} cannot use counts of more than {_MOST_COUNTED:,} units.")
    pairs = pairs.expanded(_MOST_COUNTED)
    if len(pairs.values) < FEWEST:
        raise InputError(f"{check} needs paired data, with at least {FEWEST} pairs.")
    if pairs.censored:
        raise InputError(f"{check} cannot use censored values, so it is not available here.")
    return pairs


def surviving_share(result: Result, level: float = 0.95, side: str = "two-sided") -> Estimate:
    """The share of units that survive, with Clopper and Pearson's exact interval.

    Two recorded values that tie may lie in either order. They count a half in the share, as
    failures in its lower bound, and as survivors in its upper bound.
    """
    data = result.data
    if isinstance(result, PassFail):
        return result.reliability(interval=Interval(level, side))
    if result.sole_role:
        raise not_given(_other(result.sole_role))
    if not result.scope.is_plain:
        raise InputError(
            "A count of survivors cannot allow for conditions or batches. Fit the rows of one "
            "condition by themselves, with where=."
        )
    if specified := [role for role in ROLES if result.problem.is_specified(role)]:
        return _beside_specified(result, specified[0], level, side)
    if not data.observations.rows.paired.any():
        return _by_ranks(data, level, side)
    strength, stress = exact_pairs(data, "The share of surviving pairs").values.T
    n, survivors, ties = len(strength), (stress < strength).sum(), (stress == strength).sum()
    name = f"Share of surviving pairs ({survivors} of {n}{f', and {ties} tied' if ties else ''})"
    return _binomial(name, survivors / n, n, level, side, "exact binomial", ties / n)


def _other(role: str) -> str:
    return "stress" if role == "strength" else "strength"


def _binomial(
    name: str, share: float, n: float, level: float, side: str, kind: str, tied: float = 0.0
) -> Estimate:
    """``share`` is that of the units that surely survive, and ``tied`` that of those that may."""
    interval, bounds = Interval(level, side), []
    for p in interval.tails:
        successes = n * min(share + tied * (p > 0.5), 1)
        bounds.append(
            binomial_bound(round(successes) if kind == "exact binomial" else successes, n, p)
        )
    value = float(share + tied / 2)
    return Estimate(name, value, *interval.ends(bounds, 0.0, 1.0), level, side, kind)


def _beside_specified(result: Result, known: str, level: float, side: str) -> Estimate:
    """Each unit's chance of surviving lies in [0, 1], so varies no more than a pass or a fail."""
    role, margin = _other(known), getattr(result.model, known).build({})
    rows = result.data.observations.rows.having(role)
    if rows.is_truncated(role) or result.data.observations.summarised or not rows.units:
        raise InputError("The share that survives cannot use truncated or summarised values.")
    least, most = rows.range_of(role)
    # A tie is a failure, and a range does not hold its lower end.
    ends = np.array([np.where(least < most, np.nextafter(least, np.inf), least), most])
    with np.errstate(over="ignore"):  # The range of a left-censored value starts at minus infinity.
        just_below = np.nextafter(ends, -np.inf)
    low, high = margin.cdf(just_below) if known == "stress" else margin.sf(ends)
    if undecided := round(rows.weights @ (np.abs(high - low) > 1e-6)):
        raise InputError(
            f"The share that survives cannot use these censored values: {undecided} of them may "
            f"lie on either side of the {known}."
        )
    n, share = rows.units, float(np.average(np.minimum(low, high), weights=rows.weights))
    if isinstance(margin, Constant):
        name = f"Share that survives ({round(share * n)} of {n})"
        return _binomial(name, share, n, level, side, "exact binomial")
    return _binomial(
        f"Share that survives the specified {known}", share, n, level, side, "binomial"
    )


def _by_ranks(data: Data, level: float, side: str) -> Estimate:
    """Mann and Whitney's share, with a binomial interval for an effective number of pairs.

    That number is the smaller sample's size at worst (van Dantzig, 1951), and so it is taken to be
    where the samples hardly overlap. Elsewhere it moves towards what DeLong's variance implies.
    """
    rows = data.observations.rows
    if data.observations.summarised or not all(
        rows.is_plain(r) and rows.having(r).units > 1 for r in ROLES
    ):
        raise InputError(
            "The share by ranks needs two samples of exact values. It cannot use censored, "
            "truncated or summarised ones."
        )
    (x, a), (y, b) = (
        (part.values[:, i], part.weights) for i, part in enumerate(map(rows.having, ROLES))
    )

    def share_below(values: np.ndarray, counts: np.ndarray, at: np.ndarray) -> np.ndarray:
        order = np.argsort(values)
        return (
            np.append(0, counts[order].cumsum())[np.searchsorted(values[order], at)] / counts.sum()
        )

    placements = (share_below(y, b, x), a), (share_below(-x, a, -y), b)
    share, fewest = float(np.average(placements[0][0], weights=a)), min(a.sum(), b.sum())
    variance = sum(np.average((p - share) ** 2, weights=w) / (w.sum() - 1) for p, w in placements)
    tied = 1 - share - float(np.average(share_below(-y, b, -x), weights=a))
    spread = share * (1 - share)
    size = fewest * (1 + 4 * spread * (np.clip(spread / max(variance * fewest, 1e-300), 1, 3) - 1))
    name = "Share of strength-stress combinations that survive"
    return _binomial(
        name, share, size, level, side, "rank-based", tied if np.isin(x, y).any() else 0.0
    )


def correlation(data: Data) -> "pd.DataFrame":
    """Test whether strength and stress are independent, with no model.

    Args:
        data: Exact pairs.

    Returns:
        A row each for Pearson's and Kendall's test, with its statistic and its p-value.

    Raises:
        InputError: If the data are unpaired or censored, or a column is constant.
    """
    import pandas as pd
    from scipy import stats

    values = exact_pairs(data, "A test of correlation").values
    if (np.ptp(values, axis=0) == 0).any():
        raise InputError("A test of correlation cannot use a constant column.")
    results = {"pearson": stats.pearsonr(*values.T), "kendall": stats.kendalltau(*values.T)}
    rows = {name: (result.statistic, result.pvalue) for name, result in results.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p_value"])


# Counts of failures, each with a bound on the chance of seeing as many.
#
# The bound assumes no family. Only what is certain counts, so censoring makes it cautious.


_MOST_MATCHED = 5000


class Tested(NamedTuple):
    """The values of one role, or one side of the pairs. Each array has the shape (row,).

    Attributes:
        safest: The highest that a strength can be, or the lowest that a stress can be.
        weights: How many units the row stands for.
        batches: Each row's batch, where parts of one batch are not independent of each other.
        fairness: The chance that a unit passes the row's truncation, and so can be seen at all.
    """

    safest: np.ndarray
    weights: np.ndarray
    batches: np.ndarray | None
    fairness: np.ndarray

    @property
    def units(self) -> int:
        return round(self.weights.sum())


class Seen(NamedTuple):
    """The failures among so many units, and where they were counted.

    Attributes:
        how: "pairs" that failed, a "strength" or a "stress" beyond a constant, "risks" that were
            added up under a known distribution, or strengths in "overlap" with the measured loads.
        batches: The tested batches that were asked about.
        conditions: Whether the tests were "made" at the stated conditions, or "moved" there.
    """

    how: str
    failed: float
    units: int
    batches: tuple[str, ...] = ()
    conditions: str = ""


class Count(NamedTuple):
    """What was seen, and a bound on the chance of as much, at any failure probability."""

    seen: Seen
    share: float
    chance: Callable[[np.ndarray], np.ndarray]


def of_pairs(strengths: Tested, stresses: Tested) -> Count | None:
    failed = (strengths.safest <= stresses.safest).astype(float)
    pairs = strengths._replace(
        batches=stresses.batches if strengths.batches is None else strengths.batches,
        fairness=strengths.fairness * stresses.fairness,
    )
    return _of_risks(pairs, failed, "pairs")


def beside_known(tested: Tested, role: str, other: Margin) -> Count | None:
    """The count for one measured role, where the other role's distribution is known."""
    if role == "strength":
        risks = other.sf(np.nextafter(tested.safest, -np.inf))
    else:
        risks = other.cdf(tested.safest)
    return _of_risks(tested, risks, role if isinstance(other, Constant) else "risks")


def _of_risks(tested: Tested, risks: np.ndarray, how: str) -> Count | None:
    """The count for rows that each have a known chance of failing, which may be 0 or 1.

    The risks of independent units, or the mean risks of whole batches, average to the failure
    probability p. By Markov's inequality each reaches r with a chance of at most p/r, so the number
    that do is at most binomial. The least of these chances over r is no smaller than the p-value of
    Gaffke (2005, Mathematical Methods of Statistics 14, 451). For risks of 0 or 1 it is the
    binomial test itself.
    """
    seen, weights = Seen(how, float(tested.weights @ risks), tested.units), tested.weights
    risks = risks * tested.fairness
    if tested.batches is not None:
        _, batch_of_row = np.unique(tested.batches, return_inverse=True)
        risks = np.bincount(batch_of_row, weights * risks) / np.bincount(batch_of_row, weights)
        weights = np.ones(len(risks))
    order = np.argsort(-risks)[: np.count_nonzero(risks > 1e-300)]
    if not len(order):
        return None
    # The levels r that are tried are those of the 1st, 2nd, 4th ... and last of the rows at risk.
    tried = np.append(2 ** np.arange(int(np.log2(len(order))) + 1), len(order)) - 1
    counts, levels, total = weights[order].cumsum()[tried], risks[order[tried]], weights.sum()

    def chance(p: np.ndarray) -> np.ndarray:
        each = betainc(counts, total - counts + 1, np.minimum(p[..., None] / levels, 1))
        return np.asarray(each.min(axis=-1))

    return Count(seen, seen.failed / seen.units, chance)


def of_two_samples(strengths: Tested, stresses: Tested) -> Count | None:
    """The count for unpaired samples, whose weakest parts are matched to their highest loads.

    Failures that use no value twice, and no batch twice, are independent. So the chance of m of
    them is at most p to the power m, times the number of ways to choose them.
    """
    weak, high = _worst_first(strengths, 1), -_worst_first(stresses, -1)
    # The i weakest can use only the loads that reach the i-th, and the rest one load each.
    reaching = np.searchsorted(-high, -weak, side="right")
    matched = int((np.arange(len(weak)) + reaching).min(initial=len(weak)))
    if not matched:
        return None
    sizes = np.array([strengths.units, stresses.units], dtype=float)
    log_ways = np.log(sizes[:, None] - np.arange(matched)).sum() - gammaln(matched + 1)
    fairness = max(strengths.fairness.min() * stresses.fairness.min(), 1e-300)

    def chance(p: np.ndarray) -> np.ndarray:
        logs = log_ways + matched * np.log(np.maximum(p / fairness, 1e-300))
        return np.asarray(np.exp(np.minimum(logs, 0)))

    reached = round(strengths.weights @ (strengths.safest <= high[0]))
    return Count(Seen("overlap", reached, strengths.units), matched / sizes.min(), chance)


def _worst_first(tested: Tested, sign: int) -> np.ndarray:
    """The values times the sign, in rising order: one for each unit, or the least of each batch."""
    values = sign * tested.safest
    order = np.argsort(values)
    if tested.batches is not None:
        firsts = np.unique(tested.batches[order], return_index=True)[1]
        return np.sort(values[order[firsts]])[:_MOST_MATCHED]
    order = order[:_MOST_MATCHED]
    units = np.minimum(tested.weights[order].cumsum(), _MOST_MATCHED)
    return np.repeat(values[order], np.diff(units, prepend=0).astype(int))


# Which failures bear on a result.
#
# They are counted for the question that is asked: in the batch that is named, among the parts that
# would pass the proof, and at the stated conditions. With conditions there are two counts. One
# takes only the tests that were made there. The other takes all, moved there by the fitted formula.


_TOO_MANY_FAILURES = 0.005
"""The fit's chance of as many as were seen, below which it stands contradicted."""


@dataclass(frozen=True)
class TooManyFailures(Finding):
    """More failures were seen than the fit, or the target, allows."""

    kind = "too_many_failures"
    objection = True
    seen: Seen


def contradicted_fit(result: Result) -> Iterator[Finding]:
    for count in failures_seen(result, ties_fail=False) if result.is_parametric else ():
        # More than half are no tail, and the tests of the bulk speak for them.
        if count.share > 0.5:
            continue
        if count.chance(result.failures_at_hand()).mean() < _TOO_MANY_FAILURES:
            yield TooManyFailures(count.seen)
            return


def against_target(
    source: Source, target: float, confidence: float, event: Event
) -> Iterator[Finding]:
    """The failures seen, if they are too many for R to meet the target."""
    # These events fail at least as often as one part under one load, for which the count is.
    in_series = event.s == event.k
    largest_load = event.order.n >= 1 and event.order == Maximum(event.order.n)
    result = next(iter(source.named_fits.values())) if isinstance(source, Stack) else source
    if not (isinstance(result, Result | WeakestLink) and in_series and largest_load):
        return
    counts = [
        count for fit in fits_of(result).values() for count in failures_seen(fit, event.proof)
    ]
    if isinstance(result, WeakestLink):
        counts = [*_failures_of_any_mode(result, event.proof), *counts]
    for count in counts:
        if count.chance(np.array(1 - target)) < min(1 - confidence, 0.05):
            yield TooManyFailures(count.seen)
            return


def failures_seen(
    result: Result, proof: float | None = None, ties_fail: bool = True
) -> list[Count]:
    """Each count that holds any failure, with the most direct one first.

    A tie between two recorded values may be a failure. That stands against a target, but it cannot
    contradict a fit.
    """
    if not result.has_r or result.data.observations.summarised:  # A summary's units are made up.
        return []
    if isinstance(result, PassFail):  # Its bound is the count itself.
        return []
    batches = tuple(dict.fromkeys(result.scope.tested_batches.values()))
    return [
        count._replace(seen=count.seen._replace(batches=batches, conditions=conditions))
        for conditions, rows in _rows_that_speak(result)
        if (count := _count(result, _surviving(rows, proof), ties_fail))
    ]


def _failures_of_any_mode(part: WeakestLink[Any], proof: float | None) -> Iterator[Count]:
    """The count of all the modes' failures together, among the tests made in the part's scope."""
    if part.whole is None or not part.has_r or part.whole.observations.summarised:
        return
    rows, scope = part.whole.observations.rows, part.scope
    in_batch, here = _in_scope(part, rows)
    if count := _count(part.lead, _surviving(rows.take(in_batch & here), proof), ties_fail=True):
        batches, made = tuple(scope.tested_batches.values()), "made" if scope.conditions else ""
        yield count._replace(seen=count.seen._replace(batches=batches, conditions=made))


def _in_scope(result: Fitted, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are of any batch that is named, and which are of any stated conditions."""
    scope = result.scope
    in_batch, here = np.ones((2, len(rows.values)), dtype=bool)
    for index, role in enumerate(ROLES):
        here &= scope.was_tested_here(rows, role)
        if role in scope.tested_batches:
            number = result.data.observations.batches[role][scope.tested_batches[role]]
            in_batch &= (rows.status[:, index] == MISSING) | (rows.batches == number)
    return in_batch, here


def _rows_that_speak(result: Result) -> Iterator[tuple[str, Rows]]:
    """The sets of rows that bear on the result's scope, each after its ``Seen.conditions``."""
    rows = result.problem.rows
    in_batch, here = _in_scope(result, rows)
    yield "made" if result.scope.conditions else "", rows.take(in_batch & here)
    if not here.all():
        moved = at_stated_conditions(result.problem, result.centre).take(in_batch)
        yield "moved", moved


def _surviving(rows: Rows, proof: float | None) -> Rows:
    """Without the parts that the proof would destroy. One that it might cannot count as failed."""
    if proof is None:
        return rows
    least, most = rows.ranges
    is_doubtful = (least[:, 0] <= proof) & np.isfinite(most[:, 0])
    kept = most[:, 0] > proof
    least[is_doubtful, 0], most[is_doubtful, 0] = proof, np.inf
    return rows.observed_as(rows_between(least, most)).take(kept)


def _count(result: Result, rows: Rows, ties_fail: bool) -> Count | None:
    problem = result.problem
    if problem.has_pairs:
        rows = rows.pairs
    measured = [role for role in ROLES if not problem.is_specified(role)]
    if not measured or not all(rows.having(role).units for role in measured):
        return None
    tested = [_tested(result, rows.having(role), role) for role in measured]
    if len(measured) == 1:
        (known,) = set(ROLES) - set(measured)
        return beside_known(tested[0], measured[0], getattr(result.joint, known))
    if not ties_fail:
        exact = rows.having("strength").status[:, 0] == EXACT
        above = np.where(exact, np.nextafter(tested[0].safest, np.inf), tested[0].safest)
        tested[0] = tested[0]._replace(safest=above)
    count = of_pairs if problem.has_pairs else of_two_samples
    return count(*tested)


def _tested(result: Result, rows: Rows, role: str) -> Tested:
    least, most = rows.range_of(role)
    fairness = np.ones(len(least))
    if rows.is_truncated(role) and result.is_parametric:
        ends, end_of_row = np.unique(rows.window_of(role), return_inverse=True)
        below = tails_anywhere(getattr(result.joint, role), ends).lower[end_of_row]
        fairness = below[1] - below[0]
    batches = rows.batches if result.scope.is_for_new_batch(role) else None
    return Tested(most if role == "strength" else least, rows.weights, batches, fairness)
