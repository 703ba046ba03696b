"""Tables of a fit with conditions or batches."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_ssr.data.covariates import is_numeric, levels_of
from bayes_ssr.diagnostics.assumptions import extrapolation
from bayes_ssr.output.backdrop import Backdrop, backdrop_of
from bayes_ssr.probability.events import PLAIN
from bayes_ssr.questions import values
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.conditions import at_conditions, batch_effects, batched_role
from bayes_ssr.results.estimate import outcome_columns
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Reliability
from bayes_ssr.results.weakest import Fitted, fits_of
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.frames import Frame

_MOST_POINTS = 10_000
_GRID, _FEW_VALUES = 15, 4
"""The points of a default grid, and the most values at which a further number is held."""


class Curve(Frame):
    """A DataFrame with a row for each set of conditions. ``extrapolated`` marks untested ones."""

    _metadata: ClassVar = ["level", "units", "backdrop"]
    level: float
    units: str
    backdrop: Backdrop

    def plot(self, *args: Any, **keywords: Any) -> Any:
        """Draw the curve: for values, with the data, the median and any limit.

        Args:
            *args: With any argument, this is pandas' own plot.
            **keywords: The same.

        Returns:
            A Matplotlib figure.
        """
        from bayes_ssr.output.plots.regression import curve_figure

        if args or keywords:
            return pd.DataFrame(self).plot(*args, **keywords)
        return curve_figure(self)


def _row(result: Fitted, asked: Asked) -> dict[str, float]:
    role, interval, row = values.measured_role(result), asked.interval, {}
    if result.has_r:
        row = outcome_columns(*result.estimates(Reliability(asked.event), interval))
    else:
        median = values.quantile(result, role, 0.5, interval)
        row = {"median": median.value, "lower": median.lower, "upper": median.upper}
    if result.sole_role == "strength":
        row |= {f"{name}_basis": values.basis(result, name) for name in values.BASES}
    if result.sole_role == "stress":
        found = values.return_level(result, 100, interval=interval)
        row |= {"level_100": found.value, "level_100_upper": found.upper}
    if "quantile" in asked.further:
        found, limit = values.limit_of(result, role, asked.further["quantile"], asked.bound_level)
        row |= {"quantile": found.value, "limit": limit}
    return row | {"extrapolated": any(any(extrapolation(fit)) for fit in fits_of(result).values())}


def _tested_conditions(result: Fitted) -> dict[str, list[Any]]:
    """A grid over the first number's tested range, and the tested values of the others."""
    scope, numbers, labels = result.scope, dict[str, list[Any]](), {}
    for title, tested in scope.tested.items():
        distinct = np.unique(tested)
        if not is_numeric(tested) or scope.is_labelled(title):
            labels[title] = tested[np.unique(levels_of(tested)[1], return_index=True)[1]].tolist()
        elif not numbers and len(distinct) > 1:
            spaced = np.geomspace if scope.is_in_logs(title) else np.linspace
            numbers[title] = spaced(distinct[0], distinct[-1], _GRID).tolist()
        elif len(distinct) <= _FEW_VALUES:
            numbers[title] = distinct.tolist()
        else:
            numbers[title] = np.quantile(tested, [0, 0.5, 1], method="lower").tolist()
    return numbers | labels


def _is_several(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def curve(result: Fitted, given: Mapping[str, Any], asked: Asked) -> Curve:
    if not result.scope.tested:
        raise InputError("This model has no conditions. Fit it with strength_by= or stress_by=.")
    if asked.confidence is not None and "quantile" not in asked.further:
        raise InputError("confidence= is for the limit of a quantile, so give quantile= too.")
    if result.sole_role and asked.event != PLAIN:
        raise InputError("of= and proof= are for R, which a fit of one sample does not have.")
    varied = {name: list(value) for name, value in given.items() if _is_several(value)}
    if not varied:
        stated = {result.scope.title_of(name) for name in given}
        varied = {k: x for k, x in _tested_conditions(result).items() if k not in stated}
        if given and (result.scope.conditions or not varied):
            varied = {name: [value] for name, value in given.items()}
    if not 0 < np.prod([len(listed) for listed in varied.values()], dtype=float) <= _MOST_POINTS:
        raise InputError(
            f"Give from 1 to {_MOST_POINTS:,} sets of conditions, as in curve(temp=[20, 60, 130])."
        )
    points, rows, medians = list(product(*varied.values())), [], {}
    for point in points:
        there = at_conditions(result, {**given, **dict(zip(varied, point, strict=True))})
        rows.append(_row(there, asked))
        if there.has_r and "quantile" in asked.further:
            medians[point] = values.median(there, values.measured_role(there))
    index = pd.MultiIndex.from_tuples(points, names=list(varied))
    table = Curve(rows, index if len(varied) > 1 else index.get_level_values(0))
    table.level, table.units = asked.level, result.data.units
    table.backdrop = backdrop_of(there, list(varied), asked)._replace(medians=medians)
    return table


def batch_table(result: Result, level: float = 0.95) -> Frame:
    first, tables = batched_role(result), {}
    for role in result.scope.batches:
        labels, sizes, effects = batch_effects(result, role, level)
        columns = {"size": sizes} | dict(zip(("effect", "lower", "upper"), effects, strict=True))
        tables[role] = pd.DataFrame(columns, pd.Index(labels, name="batch"))
    return Frame(pd.concat(tables, names=["role"]) if len(tables) > 1 else tables[first])
