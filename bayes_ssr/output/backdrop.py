"""What the plot of a curve needs besides its table: the data, the axes, and the words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import without_unit
from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.modelling.residuals import moved_rows
from bayes_ssr.output.phrases import limit_words
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.values import measured_role
from bayes_ssr.results.result import Result
from bayes_ssr.results.weakest import Fitted, lead_of
from bayes_ssr.utils.words import capitalised, percent

MOST_POINTS = 3000


class Backdrop(NamedTuple):
    """Plain values, so that a table can be copied and stored without its fit.

    Attributes:
        rows: The data, brought to the value of each condition that the curve holds still.
        conditions: Those rows' values of each condition that the curve varies, in its order.
        x_scale: "linear", "log" or "arrhenius", on which the formula is a straight line.
        y_scale: "log" if the formula multiplies the values, and otherwise "linear".
        y_label: What the values are, with their unit.
        held: The conditions that are held still, and the batch, in words.
        quantile_label: What the column "quantile" holds, if there is one.
        limit_label: The same for "limit".
        medians: The median at each point, if the table has a limit but no column for that.
    """

    role: str
    rows: Rows
    conditions: Sequence[np.ndarray]
    x_scale: str
    y_scale: str
    y_label: str
    held: str
    quantile_label: str = ""
    limit_label: str = ""
    medians: Mapping[tuple[Any, ...], float] = {}


def points_to_draw(values: np.ndarray, kinds: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """The indices of up to ``most`` values of each kind, evenly spread from least to greatest.

    A random choice would lose a few failures among many survivors, and the lowest value.
    """
    kept = [np.zeros(0, dtype=int)]
    for kind in np.unique(kinds):
        own = np.flatnonzero(kinds == kind)
        ranks = np.linspace(0, len(own) - 1, min(len(own), most)).round().astype(int)
        kept.append(own[np.argsort(values[own], kind="stable")[ranks]])
    return np.sort(np.concatenate(kept))


def values_label(result: Result, role: str) -> str:
    """A role with its column and its unit, such as "Strength: UTS (MPa)"."""
    name, word = result.data.names[ROLES.index(role)], result.word_for(role)
    name = without_unit(name) if result.data.units else name
    text = capitalised(word) if name.lower() in (role, word) else f"{capitalised(word)}: {name}"
    return f"{text} ({result.data.units})" if result.data.units else text


def rows_with_others_held(
    result: Result, margin: RegressionComponent, held: Mapping[str, Any]
) -> Rows:
    """A role's rows, brought to these values of some of its covariates."""
    rows = result.problem.rows.having(margin.role)
    table = {
        title: np.full(len(rows.values), held[title])
        if title in held
        else tested_by_row(result, margin.role, title)
        for title in margin.covariates
    }
    return moved_rows(rows, margin, result.centre, margin.terms(table))


def tested_by_row(result: Result, role: str, title: str) -> np.ndarray:
    """A covariate's value in each of the likelihood's rows that has the role."""
    about = result.problem.rows.having(role).circumstances
    assert about is not None
    return np.asarray(about.tables[ROLES.index(role)][title][about.places])


def backdrop_of(source: Fitted, varied: Sequence[str], asked: Asked) -> Backdrop:
    """``source`` is the result at any one of the curve's points."""
    role, scope, there = measured_role(source), source.scope, lead_of(source)
    titles = [scope.title_of(name) for name in varied]
    held = {title: value for title, value in scope.conditions.items() if title not in titles}
    margin, rows = getattr(there.model, role), there.problem.rows.having(role)
    conditions, y_scale = [], "linear"
    if set(titles) <= set(scope.covariates_of(role)):
        if isinstance(margin, RegressionComponent) and margin.designs and margin.axis:
            rows = rows_with_others_held(there, margin, held)
            y_scale = "log" if (margin.axis.lower, margin.axis.upper) == (0, np.inf) else "linear"
        index = ROLES.index(role)
        shown = points_to_draw(rows.middles[:, index], rows.status[:, index])
        conditions = [tested_by_row(there, role, title)[shown] for title in titles]
        rows = rows.take(shown)
    if there is not source:  # One mode's rows would show the other modes' failures as run-outs.
        conditions = []
    of_quantile = of_limit = ""
    if "quantile" in asked.further:
        share = limit_words(there, role, asked.further["quantile"])
        of_quantile = f"{share} (estimate)"
        of_limit = f"{share}, with {percent(asked.bound_level, exact=True)} confidence"
    return Backdrop(
        role,
        rows._replace(circumstances=None),
        conditions,
        scope.scale_of(titles[0]),
        y_scale,
        values_label(there, role),
        scope.with_conditions(held).text,
        of_quantile,
        of_limit,
    )
