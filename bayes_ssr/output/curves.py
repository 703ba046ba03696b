"""Tables of a fit with conditions or batches."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, ClassVar

import pandas as pd

from bayes_ssr.diagnostics.scope import extrapolation
from bayes_ssr.probability.reliability.events import Event
from bayes_ssr.questions import values
from bayes_ssr.questions.batches import batch_effects, batched_role
from bayes_ssr.questions.conditions import at_conditions
from bayes_ssr.results.estimate import Interval, outcome_columns
from bayes_ssr.results.quantities import Reliability
from bayes_ssr.results.result import Result
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.frames import Frame

_MOST_POINTS = 10_000


class Curve(Frame):
    """A DataFrame with a row for each set of conditions. ``extrapolated`` marks untested ones."""

    _metadata: ClassVar = ["level", "units"]
    level: float
    units: str

    def plot(self, *args: Any, **keywords: Any) -> Any:
        """The curve with its band. With any argument, it is pandas' own plot."""
        from bayes_ssr.output.plots.conditions import curve

        return pd.DataFrame(self).plot(*args, **keywords) if args or keywords else curve(self)


def _row(result: Result, event: Event, level: float) -> dict[str, float]:
    if not result.sole_role:
        return outcome_columns(*result.estimates(Reliability(event), Interval(level)))
    median = values.quantile(result, result.sole_role, 0.5, Interval(level))
    row = {"median": median.value, "lower": median.lower, "upper": median.upper}
    if result.sole_role == "strength":
        return row | {f"{name}_basis": values.basis(result, name) for name in values.BASES}
    found = values.return_level(result, 100, interval=Interval(level))
    return row | {"level_100": found.value, "level_100_upper": found.upper}


def curve(result: Result, given: Mapping[str, Any], event: Event, level: float) -> Curve:
    varied = {
        k: list(v) for k, v in given.items() if isinstance(v, Iterable) and not isinstance(v, str)
    }
    varied = varied or {name: [value] for name, value in given.items()}
    if not varied or not 0 < len(points := list(product(*varied.values()))) <= _MOST_POINTS:
        raise InputError(
            f"Give from 1 to {_MOST_POINTS:,} sets of conditions, as in curve(temp=[20, 60, 130])."
        )
    rows = []
    for point in points:
        there = at_conditions(result, {**given, **dict(zip(varied, point, strict=True))})
        beyond = any(extrapolation(there))
        rows.append(_row(there, event, level) | {"extrapolated": beyond})
    index = pd.MultiIndex.from_tuples(points, names=list(varied))
    table = Curve(rows, index if len(varied) > 1 else index.get_level_values(0))
    table.level, table.units = level, result.data.units
    return table


def batch_table(result: Result, level: float = 0.95) -> Frame:
    first, tables = batched_role(result), {}
    for role in result.scope.batches:
        labels, sizes, effects = batch_effects(result, role, level)
        columns = {"size": sizes} | dict(zip(("effect", "lower", "upper"), effects, strict=True))
        tables[role] = pd.DataFrame(columns, pd.Index(labels, name="batch"))
    return Frame(pd.concat(tables, names=["role"]) if len(tables) > 1 else tables[first])
