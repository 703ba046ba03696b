"""One model, fitted by every method."""

from collections.abc import Iterable
from typing import Any, ClassVar

import pandas as pd

from bayes_ssr.arguments import proportion, seed_or_fresh
from bayes_ssr.errors import InputError
from bayes_ssr.estimate import OUTCOME_COLUMNS
from bayes_ssr.fits.base import Fit
from bayes_ssr.model import METHODS, Model, method_name, quiet_fit
from bayes_ssr.observations import Data
from bayes_ssr.probability.ordered import GOS, ordering
from bayes_ssr.problem.problem import Problem
from bayes_ssr.questions import Question, outcome_columns


class MethodComparison(pd.DataFrame):
    """A DataFrame with a row for each method. ``fits`` holds the fits, by method."""

    _metadata: ClassVar = ["fits"]
    fits: dict[str, Fit]

    def forest(self) -> Any:
        """The estimates and their intervals, one above another."""
        from bayes_ssr.plots.tables import forest

        return forest(self)


def compare_methods(
    model: Model,
    data: Data,
    *,
    methods: Iterable[str] = METHODS,
    level: float = 0.95,
    of: GOS | None = None,
    seed: Any = None,
    **options: Any,
) -> MethodComparison:
    """R, its interval and the parameters, by Bayes and by each baseline.

    A method that cannot use the data keeps its row, with the reason in ``note``. Any further
    keywords go to ``Model.fit``.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be an ssr.Model, not {model!r}.")
    names = Problem(model, data).model.parameters
    level, question, seed = proportion("level", level), Question(ordering(of)), seed_or_fresh(seed)
    rows: dict[str, dict[str, Any]] = {}
    fits = {}
    for method in map(method_name, methods):
        try:
            fit = fits[method] = quiet_fit(model, data, method, seed=seed, **options)
        except InputError as error:
            if method == "bayes":
                raise
            rows[method] = {"note": str(error)}
            continue
        r, failure = fit._estimates(question, level, "two-sided", None)
        rows[method] = outcome_columns(r, failure) | fit.params
        rows[method] |= {"interval": r._interval_name(), "note": " ".join(fit.warnings)}
    columns = [*OUTCOME_COLUMNS, "interval", *names, "note"]
    table = MethodComparison(list(rows.values()), pd.Index(rows, name="method"), columns)
    table.fits = fits
    return table
