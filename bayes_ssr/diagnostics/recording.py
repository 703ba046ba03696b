"""Concerns about how the data were recorded, which need no fit."""

from collections.abc import Iterator

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import EXACT, LEFT, MISSING, RIGHT, ROLES, Rows, is_located
from bayes_ssr.results.result import Result
from bayes_ssr.results.without_knowledge import knowledge_of
from bayes_ssr.utils.concerns import Concern

_MOST_ROWS_NAMED = 8
_FEWEST_SORTED_PAIRS = 6
_FEW_EXACT = 5
_COARSE_STEP = 0.5
"""A step of rounding, in standard deviations, that adds about 2% to the variance."""


def notes_of_the_data(result: Result) -> Iterator[Concern]:
    yield from result.data.concerns


def readings_of_formulas(result: Result) -> Iterator[Concern]:
    """What was assumed in reading the formulas, such as the scale of a temperature."""
    designs = (design for _, margin in result.scope.regressions for design in margin.designs)
    found = dict.fromkeys(concern for design in designs for concern in design.concerns)
    yield from (concern for concern in found if concern not in result.data.concerns)


def empty_rows(result: Result) -> Iterator[Concern]:
    data, empty = result.data, result.data.observations.empty_rows
    if not len(empty):
        return
    finding = f"Missing values were left out: {len(empty)}."
    if data.paired:
        first = empty[:_MOST_ROWS_NAMED]
        numbers = first + 1 if data.row_numbers is None else np.asarray(data.row_numbers)[first]
        named = ", ".join(map(str, numbers)) + (", ..." if len(empty) > len(first) else "")
        finding = f"Rows with both values missing were left out: {len(empty)} (row {named})."
    yield Concern("missing_values", finding, "Check that they are meant to be empty.")


def sorted_pairs(result: Result) -> Iterator[Concern]:
    problem = result.problem
    pairs = problem.rows.pairs.values
    if problem.pattern.counted or problem.pattern.intervals or len(pairs) < _FEWEST_SORTED_PAIRS:
        return  # A table of counts or of intervals is sorted by its nature.
    steps = np.diff(pairs, axis=0)
    if ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).all():
        yield Concern(
            "sorted_pairs",
            "Both columns are sorted, so the rows are hardly real pairs, and their dependence is "
            "an artefact that distorts R.",
            "If these are two separate samples, pass paired=False.",
            "If these are two separate samples, pass --unpaired.",
        )


def coarse_values(result: Result) -> Iterator[Concern]:
    """Rounded values that were given as exact, and samples with hardly any exact value."""
    informed = {s.role for s in knowledge_of(result) if s.has_draws}
    for margin in result.model.margins:
        if margin.free:
            yield from _rounding(result.data, margin.role)
            yield from _few_exact(result.problem.rows, margin.role, margin.role in informed)


def _rounding(data: Data, role: str) -> Iterator[Concern]:
    values, status = data.observations.rows.column(role)
    exact = values[status == EXACT]
    distinct = np.unique(exact)
    ties = len(exact) - len(distinct)
    if getattr(data, f"{role}_resolution") is not None or len(distinct) < 2 or ties < 3:
        return
    step = np.diff(distinct).min()
    multiples = (distinct - distinct[0]) / step
    if step > _COARSE_STEP * exact.std() and np.allclose(multiples, multiples.round(), atol=1e-4):
        yield Concern(
            "rounded_values",
            f"The {role} values seem rounded to the nearest {step:g}, which is coarse beside their "
            "spread, and moves the tail.",
            f"If so, pass {role}_resolution={step:g}. If they are exact, pass 0.",
            f"If so, pass --{role}-resolution {step:g}. If they are exact, pass 0.",
        )


def _few_exact(rows: Rows, role: str, is_informed: bool) -> Iterator[Concern]:
    status = rows.status[:, ROLES.index(role)]
    exact = round(rows.weights @ is_located(status))
    # Go/no-go tests place a distribution too, if enough go each way.
    each_way = min(rows.weights @ (status == side) for side in (LEFT, RIGHT))
    if exact + each_way >= _FEW_EXACT:
        return
    few = f"Only {exact} {role} values are"
    if exact <= 1:
        few = f"Only 1 {role} value is" if exact else f"No {role} value is"
    few += " exact" if exact < rows.weights @ (status != MISSING) else " at hand"
    if is_informed:
        yield Concern(
            "few_exact_values",
            f"{few}, so the result rests on what was stated, which so few can hardly check.",
            "Make sure that it holds for these parts, or measure more.",
        )
        return
    yield Concern(
        "few_exact_values",
        f"{few}, so the result rests on the choice of family and priors.",
        f'Measure more units, or say what you know, as in priors={{"{role}_cv": (0.05, 0.10)}}.',
        f"Measure more units, or say what you know, as in --{role}-cv 5%-10%.",
    )
