"""The self-contained report."""

import base64
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from bayes_ssr import checks, plots
from bayes_ssr.errors import InputError
from bayes_ssr.estimate import number_text
from bayes_ssr.files import PathLike, replacing, writable_path
from bayes_ssr.probability.ordered import GOS
from bayes_ssr.report.content import decision, overview
from bayes_ssr.report.templating import render

_RESAMPLES = 199
_MOST_RESAMPLED_VALUES = 400_000


def write_report(
    fit: Any, path: PathLike, target: float | None, confidence: float, of: GOS | None
) -> Path:
    writable_path(path)
    try:
        share = str(fit.empirical_reliability())
    except InputError as error:
        share = str(error)
    page = render(
        "report.html",
        view=overview(fit),
        decision=None if target is None else decision(fit, target, confidence, of),
        index=fit.reliability_index(),
        bound=fit.reliability(side="lower"),
        share=share,
        figures=list(_figures(fit, target, of)),
        checks=list(_checks(fit)),
        fit=fit,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(path)


def _figures(fit: Any, target: float | None, of: GOS | None) -> Iterator[dict[str, str]]:
    parametric = fit.method != "sp"
    wanted: list[tuple[bool, Callable[..., Any], str]] = [
        (
            fit.method == "bayes",
            partial(plots.reliability, target=target, of=of),
            "What the data and the priors leave possible.",
        ),
        (
            parametric,
            plots.densities,
            "Failures come from the overlap, though its area is not their probability.",
        ),
        (
            parametric or fit._problem.has_pairs,
            plots.pairs,
            "A unit below the line fails. A triangle points to where a censored value lies.",
        ),
        (
            parametric,
            plots.margins,
            "Points far from the diagonal show where a margin misses the data.",
        ),
        (
            True,
            plots.dependence,
            "How much the answer owes to the dependence, with the margins as fitted.",
        ),
        (True, plots.loads, "The unit that meets the largest of n loads, with its own strength."),
    ]
    for applies, draw, caption in wanted:
        if applies:
            yield {
                "png": base64.b64encode(draw(fit)._repr_png_(dpi=120)).decode(),
                "caption": caption,
            }


def _checks(fit: Any) -> Iterator[dict[str, Any]]:
    resamples = max(39, min(_RESAMPLES, _MOST_RESAMPLED_VALUES // fit.data.n))
    wanted: list[tuple[bool, str, str, Callable[[], Any]]] = [
        (
            True,
            "Correlation",
            "A small p-value shows that stress and strength are dependent.",
            lambda: checks.correlation(fit.data),
        ),
        (
            fit.method != "sp",
            "Margins",
            f"Kolmogorov-Smirnov (ks) and Anderson-Darling (ad) tests, from {resamples} refitted "
            "resamples. A small p-value speaks against the margin.",
            lambda: checks.margin_fit(fit, resamples=resamples),
        ),
        (
            True,
            "Copula",
            "By multiplier bootstrap. A small p-value speaks against the copula.",
            lambda: checks.copula_fit(fit),
        ),
        (
            fit.method == "bayes",
            "Posterior predictive checks",
            "The data beside the 95% range of simulated data. A p-value near 0 or 1 is a misfit.",
            lambda: checks.posterior_predictive(fit, replicates=min(1000, 5 * resamples)),
        ),
        (
            fit.method == "bayes",
            "Prior sensitivity",
            "R with the priors half and twice as strong. A shift beyond about 0.3 posterior "
            "standard deviations means that the priors matter.",
            lambda: checks.prior_sensitivity(fit),
        ),
    ]
    for applies, title, meaning, run in wanted:
        if not applies:
            continue
        try:
            table = run()
        except InputError as error:
            yield {"title": title, "text": str(error), "header": [], "rows": []}
            continue
        if "failure_lower" in table:
            # R itself would round to 1.000 when failure is rare.
            table = table.drop(columns=["reliability", "lower", "upper"])
            meaning = meaning.replace("R with", "The failure probability with")
        table = table.replace("", float("nan")).dropna(axis=1, how="all")
        header = [table.index.name or "", *(str(name).replace("_", " ") for name in table.columns)]
        rows = [[str(name), *map(_cell, values)] for name, *values in table.itertuples()]
        yield {"title": title, "text": meaning, "header": header, "rows": rows}


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else "" if value != value else number_text(value)
