"""One model, fitted by every method."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from bayes_ssr.api.fit import Fit
from bayes_ssr.api.model import Model, warnings_held
from bayes_ssr.data.data import Data, require_measured
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.results.estimate import OUTCOME_COLUMNS, Interval, interval_name, outcome_columns
from bayes_ssr.results.fitting import method_name, used_settings
from bayes_ssr.results.pass_fail import with_failures_as_bounds
from bayes_ssr.results.result import Scope
from bayes_ssr.results.source import Reliability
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
        """Plot the estimates and their intervals, one above another.

        Returns:
            A Matplotlib figure.
        """
        from bayes_ssr.output.plots.estimates import forest

        return forest(self)


def compare_methods(
    model: Model,
    data: Data,
    *,
    methods: Iterable[str] = ("bayes", "mle", "ifm", "sp", "kendall"),
    level: float = 0.95,
    of: Of = None,
    seed: Seed = None,
    at: Mapping[str, Any] | None = None,
    **options: Any,
) -> MethodComparison:
    """R, its interval and the parameters, by Bayes and by each baseline.

    Args:
        model: The model to fit.
        data: The measurements.
        methods: The methods, of those that ``Model.fit`` takes.
        level: The probability or the confidence of the intervals.
        of: An ordered stress or a system. By default, R is for one part under one load.
        seed: The seed of the random numbers.
        at: The conditions, which a model with formulas needs.
        **options: Keywords of ``Model.fit``. Each goes to the methods that use it.

    Returns:
        A row for each method. One that cannot use the data has the reason in ``note``.

    Raises:
        InputError: If the model cannot hold the data.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be an ssr.Model, not {model!r}.")
    problem = Problem(model.specification, with_failures_as_bounds(require_measured(data)))
    if at is None:
        Scope.of([problem]).require_conditions()
    wanted, interval = Reliability(event_of(of)), Interval(proportion("level", level))
    seed = seed_or_fresh(seed)
    rows: dict[str, dict[str, Any]] = {}
    fits: dict[str, Fit] = {}
    methods = [method_name(method) for method in methods]
    # A keyword that some method uses is kept from the others. Any other gets its error or its note.
    used = {method: used_settings(method, "nuts") for method in methods}
    for method in methods:
        of_others = set[str]().union(*used.values()) - used[method]
        own = {name: value for name, value in options.items() if name not in of_others}
        try:
            with warnings_held():
                fit = model.fit(data, method, seed=seed, **own)
                fit = fits[method] = fit if at is None else fit.at(at)
        except InputError as error:
            if method == "bayes":
                raise
            rows[method] = {"note": str(error)}
            continue
        r, failure = fit.result.estimates(wanted, interval)
        rows[method] = outcome_columns(r, failure) | fit.params
        rows[method] |= {"interval": interval_name(r), "note": " ".join(fit.warnings)}
    columns = [*OUTCOME_COLUMNS, "interval", *problem.model.parameters, "note"]
    table = MethodComparison(list(rows.values()), pd.Index(rows, name="method"), columns)
    table.fits = fits
    return table
