"""The self-contained report."""

import base64
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bayes_ssr.data.rows import MOST_UNITS, ROLES
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.files import PathLike, replacing, writable_path
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.results.average import Average
from bayes_ssr.results.estimate import number_text
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.views.checks import copula_tests, margin_tests, model_free, posterior
from bayes_ssr.views.plots import fitted, margins, outcomes
from bayes_ssr.views.plots.canvas import png
from bayes_ssr.views.report.content import overview
from bayes_ssr.views.report.templating import render
from bayes_ssr.views.report.verdict import decision

_RESAMPLES = 199
_MOST_RESAMPLED_VALUES = 400_000


def write_report(
    result: Result, path: PathLike, target: float | None, confidence: float, of: Of
) -> Path:
    writable_path(path)
    try:
        share = str(model_free.surviving_share(result.data))
    except InputError as error:
        share = str(error) * result.problem.has_pairs
    page = render(
        "report.html",
        view=overview(result, of=event_of(of)),
        decision=None if target is None else decision(result, target, confidence, of),
        index=result.reliability_index(of=of),
        bound=result.reliability(of=of, side="lower"),
        share=share,
        figures=list(_figures(result, target, of)),
        checks=list(_checks(result)),
        result=result,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(path)


def _figures(result: Result, target: float | None, of: Of) -> Iterator[dict[str, str]]:
    parametric = result.method != "sp"
    if isinstance(result, Posterior):
        figure = outcomes.reliability(result, of, target)
        yield _shown(figure, "What the data and the priors leave possible.")
    if parametric:
        caption = "Failures come from the overlap, though its area is not their probability."
        yield _shown(fitted.densities(result), caption)
    constant = [role for role in ROLES if getattr(result.model, role).family is Constant]
    if (parametric or result.problem.has_pairs) and not constant:
        caption = "A unit below the line fails. A triangle points to where a censored value lies."
        yield _shown(fitted.pairs(result), caption)
    if parametric:
        caption = "Points far from the diagonal show where a margin misses the data."
        yield _shown(margins.margins(result), caption)
    if not constant:
        caption = "How much the answer owes to the dependence, with the margins as fitted."
        yield _shown(outcomes.dependence(result), caption)
    if "stress" not in constant:
        caption = "The unit that meets the largest of n loads, with its own strength."
        yield _shown(outcomes.loads(result), caption)


def _shown(figure: Figure, caption: str) -> dict[str, str]:
    return {"png": base64.b64encode(png(figure, dpi=120)).decode(), "caption": caption}


def _checks(result: Result) -> Iterator[dict[str, Any]]:
    resamples = max(
        39,
        min(
            _RESAMPLES,
            _MOST_RESAMPLED_VALUES
            // min(result.data.n, max(len(result.problem.rows.values), MOST_UNITS)),
        ),
    )
    if result.problem.has_pairs:
        yield _checked(
            "Correlation",
            "A small p-value shows that stress and strength are dependent.",
            partial(model_free.correlation, result.data),
        )
    whose = " of the heaviest model" * isinstance(result, Average)
    if result.method != "sp":
        yield _checked(
            f"Margins{whose}",
            f"Kolmogorov-Smirnov (ks) and Anderson-Darling (ad) tests, from {resamples} refitted "
            "resamples. A small p-value speaks against the margin.",
            partial(margin_tests.margin_fit, result, resamples),
        )
    if result.problem.has_pairs:
        yield _checked(
            f"Copula{whose}",
            "By multiplier bootstrap. A small p-value speaks against the copula.",
            partial(copula_tests.copula_fit, result),
        )
    if isinstance(result, Posterior):
        yield _checked(
            "Posterior predictive checks",
            "The data beside the 95% range of simulated data. A p-value near 0 or 1 is a misfit.",
            partial(posterior.posterior_predictive, result, min(1000, 5 * resamples)),
        )
        yield _checked(
            "Prior sensitivity",
            "R with the priors half and twice as strong. A shift beyond about 0.3 posterior "
            "standard deviations means that the priors matter.",
            partial(posterior.prior_sensitivity, result),
        )


def _checked(title: str, meaning: str, run: Callable[[], pd.DataFrame]) -> dict[str, Any]:
    try:
        table = run()
    except InputError as error:
        return {"title": title, "text": str(error), "header": [], "rows": []}
    if "failure_lower" in table:
        # R itself would round to 1.000 when failure is rare.
        table = table.drop(columns=["reliability", "lower", "upper"])
        meaning = meaning.replace("R with", "The failure probability with")
    table = table.replace("", float("nan")).dropna(axis=1, how="all")
    header = [table.index.name or "", *(str(name).replace("_", " ") for name in table.columns)]
    rows = [[str(name), *map(_cell, values)] for name, *values in table.itertuples()]
    return {"title": title, "text": meaning, "header": header, "rows": rows}


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "" if value != value else number_text(value)
