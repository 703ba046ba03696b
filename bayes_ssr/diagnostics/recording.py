"""Checks on how the data were recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import (
    LEFT,
    MISSING,
    RIGHT,
    ROLES,
    Rows,
    is_located,
)
from bayes_ssr.probability.events import ONE_PAIR, Event
from bayes_ssr.results.fitting import knowledge_of
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.weakest import WeakestLink, lead_of
from bayes_ssr.utils.errors import Finding

# How the data were recorded: empty rows, sorting, rounding, and loads that were left out.


_MOST_ROWS_NAMED = 8
_FEWEST_SORTED_PAIRS = 6
_FEW_EXACT = 5
_COARSE_STEP = 0.5
"""A step of rounding, in standard deviations, that adds about 2% to the variance."""
_NEAR_ZERO, _FEW_STEPS = 4, 25
"""The most steps to the least value and to the mean, for half a step to change a life's shape."""


def notes_of_the_data(result: Result) -> Iterator[Finding]:
    yield from result.data.concerns


def readings_of_formulas(result: Result) -> Iterator[Finding]:
    """What was assumed in reading the formulas, such as the scale of a temperature."""
    designs = (design for _, margin in result.scope.regressions for design in margin.designs)
    found = dict.fromkeys(concern for design in designs for concern in design.concerns)
    yield from (concern for concern in found if concern not in result.data.concerns)


@dataclass(frozen=True)
class MissingValues(Finding):
    """So many were left out. For pairs, ``rows`` has the numbers of the first few."""

    kind = "missing_values"
    count: int
    rows: tuple[int, ...]


def empty_rows(result: Result) -> Iterator[Finding]:
    data, empty = result.data, result.data.observations.empty_rows
    if not len(empty):
        return
    if not data.paired:
        yield MissingValues(len(empty), ())
        return
    first = empty[:_MOST_ROWS_NAMED]
    numbers = first + 1 if data.row_numbers is None else np.asarray(data.row_numbers)[first]
    yield MissingValues(len(empty), tuple(numbers.tolist()))


@dataclass(frozen=True)
class SortedPairs(Finding):
    """Both columns are sorted. It objects if a dependence was fitted to them."""

    kind = "sorted_pairs"
    objection: bool


def sorted_pairs(result: Result) -> Iterator[Finding]:
    problem = result.problem
    pairs = problem.rows.pairs.values
    if problem.pattern.counted or problem.pattern.intervals or len(pairs) < _FEWEST_SORTED_PAIRS:
        return  # A table of counts or of intervals is sorted by its nature.
    steps = np.diff(pairs, axis=0)
    if (((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)) & steps.any(axis=0)).all():
        yield SortedPairs(objection=bool(result.model.copula.free))


@dataclass(frozen=True)
class RoundedValues(Finding):
    """The step is coarse beside the values' spread or, if ``is_near_zero``, their size."""

    kind = "rounded_values"
    role: str
    step: float
    is_near_zero: bool
    objection: bool


@dataclass(frozen=True)
class FewExactValues(Finding):
    """So many values are exact. There may be censored ones too, and knowledge that was stated."""

    kind = "few_exact_values"
    role: str
    exact: int
    has_censored: bool
    is_informed: bool


def coarse_values(result: Result) -> Iterator[Finding]:
    """Rounded values that were given as exact, and samples with hardly any exact value."""
    informed = {s.role for s in knowledge_of(result) if s.has_draws}
    for margin in result.model.margins:
        if margin.free:
            yield from _rounding(result.data, margin.role)
            yield from _few_exact(result.problem.rows, margin.role, margin.role in informed)


def _rounding(data: Data, role: str) -> Iterator[Finding]:
    sample = data.observations.samples[role]
    is_exact = sample.present & (sample.least == sample.most)
    exact, weights = sample.least[is_exact], sample.weights[is_exact]
    distinct, units = np.unique(exact), weights.sum()
    is_settled = sample.summarised or getattr(data, f"{role}_resolution") is not None
    if is_settled or len(distinct) < 2 or units - len(distinct) < 3:
        return
    step = np.diff(distinct).min()
    multiples = (distinct - distinct[0]) / step
    if not np.allclose(multiples, multiples.round(), atol=1e-4):
        return
    mean = np.average(exact, weights=weights)
    sd = np.sqrt(np.average((exact - mean) ** 2, weights=weights))
    # Near 0, it matters which way the values were rounded, if there are enough to show it.
    is_near_zero = 0 < distinct[0] <= _NEAR_ZERO * step and mean <= _FEW_STEPS * step
    is_shifted = is_near_zero and step > sd / np.sqrt(units) and units >= 2 * len(distinct)
    if is_shifted or step > _COARSE_STEP * sd:
        yield RoundedValues(role, step, bool(is_shifted), objection=bool(is_shifted or step > sd))


def _few_exact(rows: Rows, role: str, is_informed: bool) -> Iterator[Finding]:
    status = rows.status[:, ROLES.index(role)]
    exact = round(rows.weights @ is_located(status))
    # Go/no-go tests place a distribution too, if enough go each way.
    each_way = min(rows.weights @ (status == side) for side in (LEFT, RIGHT))
    if exact + each_way < _FEW_EXACT:
        has_censored = bool(exact < rows.weights @ (status != MISSING))
        yield FewExactValues(role, exact, has_censored, is_informed)


# Which loads a count is of, where those below a limit were never recorded.
#
# The fitted stress is that of all loads, recorded or not. A user who counts loads, such as peaks in
# a year, has more likely counted the recorded ones, which are fewer and higher.


_NEARLY_ALL = 0.98


def recording_limit(source: Source) -> float | None:
    """The limit below which loads were not recorded, or the highest of several, if it hides any."""
    source = source.lead if isinstance(source, WeakestLink) else source
    if not isinstance(source, Result) or not source.is_parametric or source.needs_conditions:
        return None
    limit = float(source.problem.rows.having("stress").window_of("stress")[0].max(initial=-np.inf))
    return limit if np.isfinite(limit) and source.joint.stress.sf(limit) < _NEARLY_ALL else None


@dataclass(frozen=True)
class UnrecordedLoads(Finding):
    """A number of loads, or a return period, that counts those below the limit too.

    Attributes:
        result: The fit, which knows the unit of its values.
        share_recorded: By the fit, the share of all loads that lies above the limit.
    """

    kind = "unrecorded_loads"
    result: Result = field(compare=False, repr=False)
    limit: float
    share_recorded: float
    is_of_period: bool


def _unrecorded_loads(source: Source, is_of_period: bool) -> Iterator[Finding]:
    limit = recording_limit(source)
    if limit is not None and isinstance(source, Result | WeakestLink):
        yield UnrecordedLoads(
            lead_of(source), limit, float(source.joint.stress.sf(limit)), is_of_period
        )


def event_concerns(source: Source, event: Event) -> Iterator[Finding]:
    if event.order != ONE_PAIR:
        yield from _unrecorded_loads(source, is_of_period=False)


def period_concerns(source: Source) -> Iterator[Finding]:
    """For a return period that came with no rate."""
    return _unrecorded_loads(source, is_of_period=True)
