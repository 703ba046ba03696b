"""The later pages of a report: the checks, the data as the model took them, and the call."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.data.covariates import texts_of
from bayes_ssr.data.data import Data
from bayes_ssr.data.keywords import KEYWORDS, Form, keywords_of
from bayes_ssr.data.observations import Sample, Summary
from bayes_ssr.data.rows import MOST_UNITS, ROLES
from bayes_ssr.data.schemes import Scheme
from bayes_ssr.diagnostics import goodness_tests, model_free
from bayes_ssr.modelling.specification import PartlyKnown, Specification
from bayes_ssr.output.layout import TextTable
from bayes_ssr.probability.family import Family, is_built_in
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.prhf import baselines_of, family_name
from bayes_ssr.probability.margins.specified import Constant, SciPyMargin, as_margin
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.weakest import Fitted, WeakestLink
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import capitalised, family_words, number_text, number_texts

if TYPE_CHECKING:
    import pandas as pd

# The checks of a fit, as a report's tables.


_RESAMPLES, _FEWEST_RESAMPLES = 199, 39
_MOST_RESAMPLED_VALUES = 400_000
_HEADINGS = {
    "margin": "Family",
    "aic": "AIC",
    "ks": "KS",
    "ks_p": "p-value",
    "ad": "AD",
    "ad_p": "p-value",
    "p_value": "p-value",
    "failure_lower": "Lower",
    "failure_upper": "Upper",
}


def checks_of(result: Result) -> Iterator[dict[str, Any]]:
    """Each check's title, meaning and table. One with no rows could not be made on these data."""
    fit, result = result, result.residual
    size = min(result.problem.rows.units, max(len(result.problem.rows.values), MOST_UNITS))
    resamples = int(np.clip(_MOST_RESAMPLED_VALUES // size, _FEWEST_RESAMPLES, _RESAMPLES))
    whose, predictive = result.heaviest_words, "Posterior predictive checks"
    if fit is not result:
        whose, predictive = f"{whose}, by the residuals", f"{predictive} of the residuals"
    if result.problem.has_pairs:
        yield _checked(
            "Correlation",
            "A small p-value shows that stress and strength are dependent.",
            partial(model_free.correlation, result.data),
        )
    if result.is_parametric:
        yield _checked(
            f"Distributions{whose}",
            f"Kolmogorov-Smirnov (KS) and Anderson-Darling (AD) tests, from up to {resamples} "
            "refitted resamples. A small p-value speaks against the family.",
            partial(goodness_tests.margin_fit, result, resamples, enough=20),
        )
    if result.problem.has_pairs:
        yield _checked(
            f"Copula{whose}",
            "By multiplier bootstrap. A small p-value speaks against the copula.",
            partial(goodness_tests.copula_fit, result),
        )
    if isinstance(result, Posterior):
        yield _checked(
            predictive,
            "The data beside the 95% range of simulated data. A p-value near 0 or 1 is a misfit.",
            partial(goodness_tests.posterior_predictive, result, min(1000, 5 * resamples)),
        )
    if isinstance(fit, Posterior) and fit.has_r:
        yield _checked(
            "Prior sensitivity",
            "The failure probability for one load, with the priors half and twice as strong. A "
            "shift beyond about 0.3 posterior standard deviations means that the priors matter.",
            partial(goodness_tests.prior_sensitivity, fit),
        )


def _checked(title: str, meaning: str, run: Callable[[], "pd.DataFrame"]) -> dict[str, Any]:
    try:
        table = run()
    except InputError:
        return {"title": title, "rows": []}
    table = table[table.select_dtypes("number").notna().any(axis=1)]
    if "failure_lower" in table:
        # R itself would round to 1.000 when failure is rare.
        table = table.drop(columns=["reliability", "lower", "upper"])
        table["shift"] = table["shift"].round(3) + 0.0
    for column in {"margin", "copula"} & set(table):
        table[column] = table[column].map(family_words)
    table = table.replace("", float("nan")).dropna(axis=1, how="all")
    header = [
        _HEADINGS.get(name, capitalised(name.replace("_", " ")))
        for name in map(str, [table.index.name or "", *table.columns])
    ]
    rows = [[capitalised(str(name)), *map(_cell, values)] for name, *values in table.itertuples()]
    if "observed" in table:
        for row, values in zip(rows, table[["observed", "lower", "upper"]].to_numpy(), strict=True):
            row[1:4] = number_texts(*values)
    if "aic" in table:
        for row, aic in zip(rows, table["aic"], strict=True):
            row[header.index("AIC")] = f"{aic:.1f}"
    return {"title": title, "text": meaning, "header": header, "rows": rows}


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "" if np.isnan(value) else number_text(value)


# The data as the model took them, in tables short enough to print.


_FIRST, _LAST = 90, 30
_SHORTEST_BLOCK = 5
_CHARACTERS = 82
"""How many fit across a printed page."""


def listings(data: Data) -> Iterator[tuple[str, list[TextTable]]]:
    """A caption, and blocks to set side by side, for the pairs or for each sample."""
    samples = data.observations.samples
    for role in data.observations.summarised:
        given = getattr(data, role)
        yield (
            f"The {role}: {given.n} values, with mean {given.mean:.12g} and standard deviation "
            f"{given.sd:.12g}.",
            [],
        )
    measured = [s for s in samples.values() if len(s.least) and not s.summarised]
    for group in [measured] if data.paired and measured else [[sample] for sample in measured]:
        count = len(group[0].least)
        sentences = ["Each row is one pair."] if len(group) > 1 else []
        sentences += [
            f"The {sample.label.role} is column “{sample.label.name}”."
            for sample in group
            if sample.label.name not in ROLES
        ]
        sentences += [
            f"The {sample.label.role} was observed by {sample.scheme.words}, which implies any "
            "censored rows, counts and windows."
            for sample in group
            if sample.scheme
        ]
        shown = np.arange(count)
        if count > _FIRST + _LAST:
            shown = np.append(shown[:_FIRST], shown[-_LAST:])
            sentences.append(
                f"Only the first {_FIRST} and the last {_LAST} of {count:,} rows are shown."
            )
        yield " ".join(sentences), _side_by_side(_columns(group, shown))


def _columns(group: list[Sample], shown: np.ndarray) -> dict[str, list[str]]:
    """The cells of these rows, under their headings."""
    first = group[0]
    columns = {"Row": [first.label.row_name(i).removeprefix("row ") for i in shown.tolist()]}
    for sample in group:
        role, digits = sample.label.role.capitalize(), _digits(sample)
        columns[role] = [_range_text(sample.least[i], sample.most[i], digits) for i in shown]
        if np.isfinite([sample.lowest, sample.highest]).any():
            columns[f"{role} window"] = [
                _range_text(sample.lowest[i], sample.highest[i], digits) for i in shown
            ]
        if sample.batches is not None:
            columns["Batch"] = sample.batches[shown].tolist()
    for title, column in first.covariates.items():
        # The space keeps a covariate called "Batch" apart from the heading above.
        columns[f"{title} "] = [text[:24] for text in texts_of(column[shown])]
    if first.counts is not None:
        columns["Units"] = [f"{first.counts[i]:,.0f}" for i in shown]
    return columns


def _side_by_side(columns: dict[str, list[str]]) -> list[TextTable]:
    """One long table, cut into as many blocks as fit across a page."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    width = 3 + sum(max(map(len, [name, *cells])) + 2 for name, cells in columns.items())
    size = max(math.ceil(len(rows) / max(_CHARACTERS // width, 1)), _SHORTEST_BLOCK)
    return [TextTable(list(columns), rows[i : i + size]) for i in range(0, len(rows), size)]


def _range_text(least: float, most: float, digits: int) -> str:
    low, high = (f"{x:.{digits}g}" for x in (least, most))
    if least == most:
        return low
    if np.isinf(least):
        return "" if np.isinf(most) else f"≤ {high}"
    return f"> {low}" if np.isinf(most) else f"{low} to {high}"


def _digits(sample: Sample) -> int:
    x = np.append(sample.least, sample.most)
    x = x[np.isfinite(x)]
    narrowness = np.log10(np.abs(x).max() / np.ptp(x)) if len(x) and np.ptp(x) else 0
    return int(np.clip(narrowness + 5, 8, 15))


# The Python that repeats a result.


_MOST_WRITTEN_OUT = 200
_MERE_LABELS = {
    key.name for key in keywords_of(Form.DESCRIPTION, Form.ROW_NUMBERS, Form.ROW_LABELS)
}


def call_of(result: Fitted) -> str:
    if isinstance(result, WeakestLink):
        return joined_calls(result.fits, "modes", "fit = ssr.weakest(modes)")
    fit, scope = _fit(result), result.scope
    lines = ["import scipy.stats"] if "scipy.stats." in fit else []
    lines += ["import bayes_ssr as ssr", f"data = {_data(result.data)}", f"fit = {fit}"]
    if scope.conditions:
        lines.append(f"fit = fit.at({_code(scope.conditions)})")
    for role, label in scope.tested_batches.items():
        lines.append(f"fit = fit.in_batch({label!r}, role={role!r})")
    return "\n".join(lines)


def joined_calls(results: Mapping[Any, Fitted], name: str, last: str) -> str:
    """The Python that gathers these results in a dict of this name, and then the ``last`` line."""
    imports, lines = ["import bayes_ssr as ssr"], [f"{name} = {{}}"]
    for label, result in results.items():
        for line in call_of(result).splitlines():
            (imports if line.startswith("import ") else lines).append(line)
        lines.append(f"{name}[{label!r}] = fit")
    return "\n".join([*dict.fromkeys(imports), *lines, last])


def _fit(result: Result) -> str:
    if isinstance(result, PassFail):
        return f"ssr.average(data, stress={_code(result.load)})"
    options = list(keywords_as_code(result.options()))
    if isinstance(result, Posterior) and not result.knows_priors:
        arguments = ", ".join(["idata", "data", *options])
        return f"{_code(result.problem.requested)}.from_trace({arguments})  # Your own trace."
    if not (isinstance(result, Posterior) and result.averaged):
        return f"{_code(result.problem.requested)}.fit({', '.join(['data', *options])})"
    chosen = ["models=..."] if result.keywords is None else list(result.keywords)
    return f"ssr.average({', '.join(['data', *chosen, *options])})"


def _data(data: Data) -> str:
    if data.origin:
        return data.origin.call
    if max(np.size(getattr(data, role)) for role in ROLES) > _MOST_WRITTEN_OUT:
        return "ssr.Data(...)  # Too many values to repeat here."
    given = {}
    for keyword in KEYWORDS:
        value = getattr(data, keyword.name)
        is_idle = value is keyword.default or not np.size(value)
        if keyword.form is Form.VALUES and keyword.role in data.observations.schemes:
            is_idle = False  # A test may have ended with no failure.
        if keyword.form is Form.FLAGS:
            is_idle = not value.any()
        if not is_idle and keyword.name not in _MERE_LABELS:
            given[keyword.name] = value
    return _called("ssr.Data", given)


def keywords_as_code(keywords: Mapping[str, Any]) -> Iterator[str]:
    return (f"{name}={_code(value)}" for name, value in keywords.items())


def _called(name: str, keywords: Mapping[str, Any]) -> str:
    return f"{name}({', '.join(keywords_as_code(keywords))})"


def _code(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(getattr(value, "dist", None), "pdf"):  # One of SciPy's frozen distributions.
        value = as_margin("a margin", value)
    match value:
        case Specification():
            named = {
                c.role: c.family for c in value.components if value.sole_role in (None, c.role)
            }
            more = {
                "fixed": value.fixed,
                "priors": value.given_priors,
                "shared": list(value.shared),
            } | value.formulas
            return _called("ssr.Model", named | {k: v for k, v in more.items() if v})
        case type():
            return _made_by(value) or repr(family_name(value))
        case PartlyKnown():
            return repr(str(value))
        case Family():
            return _member(value)
        case Scheme():
            return f"ssr.schemes.{value!r}"
        case Summary():
            return _called("ssr.Summary", {"n": value.n, "mean": value.mean, "sd": value.sd})
        case Mapping():
            return "{" + ", ".join(f"{k!r}: {_code(v)}" for k, v in value.items()) + "}"
        case list() | tuple():
            return f"[{', '.join(map(_code, value))}]"
        case float() if not np.isfinite(value):
            return f"float('{value}')"
    return repr(value)


def _made_by(family: Any) -> str:
    """The call that makes a family from its formula, or "" if it has none."""
    if getattr(family, "definition", None):
        return _called("ssr.family", family.definition)
    over = [call for call in map(_made_by, baselines_of(family)) if call]
    return f"ssr.margins.PRHF.over({over[0]})" if over else ""


def _member(member: Family) -> str:
    if isinstance(member, Constant):
        return _code(member.value)
    if isinstance(member, Affine):
        shift, factor = _code(member.shift), _code(member.factor)
        if not isinstance(member.base, SciPyMargin):
            return f"({factor} * {_member(member.base)} + {shift})"
        given = [*map(_code, member.base.frozen.args), f"loc={shift}", f"scale={factor}"]
        return f"scipy.stats.{member.base.frozen.dist.name}({', '.join(given)})"
    family, name = type(member), type(member).__name__
    if call := _made_by(family):
        return f"{call}(**{_code(member.arguments)})"
    if baselines := baselines_of(family):
        name = f"PRHF.over({_code(baselines[0])})"
    if is_built_in(family):
        name = f"ssr.{member.family_kind}s.{name}"
    return _called(name, member.arguments)
