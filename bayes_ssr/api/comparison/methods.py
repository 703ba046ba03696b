"""One model, fitted by every method."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from bayes_ssr.api.model import Fit, Model, warnings_held
from bayes_ssr.data.data import Data
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.probability.reliability.events import Of, event_of
from bayes_ssr.results.chances import Question, outcome_columns
from bayes_ssr.results.estimate import OUTCOME_COLUMNS, interval_name
from bayes_ssr.results.fitting import METHODS, method_name
from bayes_ssr.results.scope import require_conditions
from bayes_ssr.utils.arguments import Seed, proportion, seed_or_fresh
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.frames import Frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MethodComparison(Frame):
    """A DataFrame with a row for each method. ``fits`` holds the fits, by method."""

    _metadata: ClassVar = ["fits"]
    fits: dict[str, Fit]

    def forest(self) -> "Figure":
        """The estimates and their intervals, one above another."""
        from bayes_ssr.output.plots.tables import forest

        return forest(self)


def compare_methods(
    model: Model,
    data: Data,
    *,
    methods: Iterable[str] = METHODS,
    level: float = 0.95,
    of: Of = None,
    seed: Seed = None,
    at: Mapping[str, Any] | None = None,
    **options: Any,
) -> MethodComparison:
    """R, its interval and the parameters, by Bayes and by each baseline.

    A method that cannot use the data keeps its row, with the reason in ``note``. A model with
    formulas needs its conditions in ``at``. Any further keywords go to ``Model.fit``.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be an ssr.Model, not {model!r}.")
    names = (problem := Problem(model.specification, data)).model.parameters
    if at is None:
        require_conditions(problem)
    level, question, seed = proportion("level", level), Question(event_of(of)), seed_or_fresh(seed)
    rows: dict[str, dict[str, Any]] = {}
    fits: dict[str, Fit] = {}
    for method in map(method_name, methods):
        try:
            with warnings_held():
                fit = model.fit(data, method, seed=seed, **options)
                fit = fits[method] = fit if at is None else fit.at(at)
        except InputError as error:
            if method == "bayes":
                raise
            rows[method] = {"note": str(error)}
            continue
        r, failure = fit.result.estimates(question, level)
        rows[method] = outcome_columns(r, failure) | fit.params
        rows[method] |= {"interval": interval_name(r), "note": " ".join(fit.warnings)}
    columns = [*OUTCOME_COLUMNS, "interval", *names, "note"]
    table = MethodComparison(list(rows.values()), pd.Index(rows, name="method"), columns)
    table.fits = fits
    return table
