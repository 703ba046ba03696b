"""Checks that a sample's covariates can serve a formula's factors.

Every column here has one entry for each row of the sample that holds a value.
"""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from bayes_ssr.data import cells
from bayes_ssr.data.covariates import Columns, is_missing, is_numeric, levels_of, text_of
from bayes_ssr.data.observations import Sample
from bayes_ssr.modelling.formulas.parser import Factor
from bayes_ssr.utils.errors import InputError

_LARGEST = 1e140
"""The squares of a column, and of its coefficient, must lie well within a float's range."""
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\1\d{4}")


def check_complete(table: Columns, sample: Sample) -> None:
    """Refuse a covariate that is missing where the sample has a value."""
    if not sample.present.any():
        raise sample.label.no_values()
    for title, column in table.items():
        missing = is_missing(column)
        if missing.any():
            place = _row_name(sample, missing.argmax())
            if missing.sum() > 1:
                place += f" and {missing.sum() - 1:,} more"
            raise InputError(
                f"The covariate {title!r} is missing in {place}. Fill it in, or have "
                "ssr.read_data leave such rows out, with drop_incomplete=True (--drop-incomplete)."
            )


def checked_values(factor: Factor, inputs: Columns, sample: Sample) -> np.ndarray:
    """A factor's value in each row, which is a label or a finite number."""
    takes_any_text = factor.expression.is_name and factor.as_labels
    for name, column in inputs.items():
        if not is_numeric(column) and not takes_any_text:
            _check_text(factor, name, column, sample)
    values = factor.expression.evaluate(inputs)
    if is_numeric(values) and not np.isfinite(values).all():
        row = np.isfinite(values).argmin()
        in_row = {name: column[row] for name, column in inputs.items()}
        raise undefined(factor.title, in_row, f" in {_row_name(sample, row)},")
    return values


def undefined(title: str, values: Mapping[str, object], place: str = "") -> InputError:
    """The error for a factor that has no finite value at these values of its covariates."""
    conditions = " and ".join(f"{name} is {text_of(value)}" for name, value in values.items())
    return InputError(
        f"{title} has no finite value{place} where {conditions}. A log needs a positive number, "
        "and arrhenius one above absolute zero. Correct the value, or the formula."
    )


def check_levels(
    factor: Factor, levels: tuple[str, ...], codes: np.ndarray, sample: Sample, prefix: str
) -> None:
    """Refuse a level whose values are bounded on one side only, since its effect has no limit.

    ``codes`` has each row's index in ``levels``. A spread needs two values where a location needs
    one.
    """
    present = sample.present
    weights = sample.weights[present]
    bounded_above = np.bincount(codes, weights * np.isfinite(sample.most[present]))
    bounded_below = np.bincount(codes, weights * np.isfinite(sample.least[present]))
    needed = 2 if prefix == "spread_by" else 1
    for level, above, below in zip(levels, bounded_above, bounded_below, strict=True):
        if min(above, below) >= needed:
            continue
        if above == 0:
            lack = "no failure"
        elif below == 0:
            lack = "no survivor"
        else:
            lack = "only one value"
        raise InputError(
            f"The level {level!r} of {factor.title} has {lack}, so the data do not show its "
            f"effect in {sample.label.role}_{prefix}. Leave its rows out with where=, merge it "
            "with another, use a number in place of labels, or give the coefficients priors."
        )


def check_columns(titles: list[str], raw: np.ndarray, free: list[int], keyword: str) -> None:
    """Refuse raw columns, of shape (rows, coefficients), whose coefficients cannot be found.

    Only the ``free`` ones, which are neither fixed nor given a prior, need to vary.
    """
    repeated = [title for title, count in Counter(titles).items() if count > 1]
    if repeated:
        raise InputError(
            f"In {keyword}, two terms would both be called {repeated[0]}. Leave one out, or rename "
            "its column."
        )
    for i, title in enumerate(titles):
        size = np.abs(raw[:, i]).max()
        if not size < _LARGEST or 0 < size < 1 / _LARGEST:
            raise InputError(
                f"In {keyword}, the values of {title} reach {size:.3g}, which is too extreme to "
                "work with. Give them in another unit."
            )
        if i in free and np.ptp(raw[:, i]) == 0:
            raise constant(title, keyword)


def constant(title: str, keyword: str) -> InputError:
    """The error for a term that does not vary."""
    remedy = "Leave it out, or test at other conditions."
    if "[" not in title:
        name = f"{keyword}_{title}"
        remedy += f" If its slope is known, give {name!r} a fixed value or a prior."
    return InputError(
        f"In {keyword}, {title} is the same in every row, so its effect cannot be found. {remedy}"
    )


def _check_text(factor: Factor, name: str, column: np.ndarray, sample: Sample) -> None:
    """Refuse text that arithmetic is asked of, or that was most likely meant as numbers."""
    labels, codes = levels_of(column)
    if all(_DATE.match(label) for label in labels):
        raise InputError(
            f"The covariate {name!r} holds dates. For a trend, give them as numbers, such as "
            f"years. To take each date as a label, write C({name})."
        )
    is_number = np.array([cells.is_number(label) for label in labels])[codes]
    if not factor.expression.is_name or is_number.mean() > 0.5:
        row = is_number.argmin()
        raise InputError(
            f"The covariate {name!r} holds text, such as {str(column[row])!r} in "
            f"{_row_name(sample, row)}. Make it numbers, or write C({name}) to take it as labels."
        )


def _row_name(sample: Sample, index: int | np.integer) -> str:
    return sample.label.row_name(np.flatnonzero(sample.present)[index])
