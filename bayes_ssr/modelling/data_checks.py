"""Which data a margin can hold, and be fitted to."""

from collections.abc import Iterable

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import (
    EXACT,
    LEFT,
    RIGHT,
    ROLES,
    Rows,
    rows_between,
    windows_between,
)
from bayes_ssr.modelling.defaults.starting_values import FEWEST, shows_spread
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.transforms.location_and_spread import locating
from bayes_ssr.modelling.transforms.support_constraints import support_constraints_of
from bayes_ssr.probability.declaration import unbounded
from bayes_ssr.probability.margins import Normal
from bayes_ssr.probability.margins.specified import Absent, Constant
from bayes_ssr.utils.errors import InputError

type Ends = tuple[float, float]


def _opened(rows: Rows, index: int, ends: Ends) -> tuple[np.ndarray, np.ndarray] | None:
    """The ranges, if any has a bound that says nothing on this support, such as "above 0"."""
    if not rows.censored:
        return None
    least, most = rows.ranges
    low, high = least[:, index], most[:, index]
    idle = (
        (low < high) & np.isfinite(low) & (low <= ends[0]),
        (low < high) & np.isfinite(high) & (high >= ends[1]),
    )
    low[idle[0]], high[idle[1]] = -np.inf, np.inf
    return (least, most) if np.any(idle) else None


def within(rows: Rows, role: str, ends: Ends) -> Rows:
    """The rows, without the bounds that say nothing on this support."""
    index = ROLES.index(role)
    if opened := _opened(rows, index, ends):
        filler = np.full(2, 0.5)
        filler[index] = max(ends[0], -1) + 0.5
        rows = rows.observed_as(rows_between(*opened, tuple(filler)))
    elif not rows.windows or not _opened(rows.windows, index, ends):
        return rows
    if rows.windows:
        opened = _opened(rows.windows, index, ends) or rows.windows.ranges
        rows = rows._replace(windows=windows_between(*opened, rows))
    return rows


def rows_of(data: Data, positive: Iterable[str]) -> Rows:
    """Without any limit at or below 0 on the roles that are taken to be positive."""
    rows = data.observations.rows
    for role in positive:
        rows = within(rows, role, (0.0, np.inf))
    return rows


def usable_rows(margins: Iterable[Component], rows: Rows) -> Rows:
    for margin in margins:
        rows = margin.with_terms(within(rows, margin.role, margin.ends))
    return rows


def check_support(data: Data, role: str, ends: Ends, family: str) -> None:
    sample, (lower, upper) = data.observations.samples[role], ends
    if (outside := (sample.most <= lower) | (sample.least >= upper)).any():
        least, most = sample.least[at := outside.argmax()], sample.most[at]
        remedy = "Choose a margin that can hold it, such as normal, or correct the value."
        if least == most == lower:
            remedy += " If it means too small to measure, enter the limit as left-censored."
        raise InputError(
            f"{sample.label.place(at)} is {most if most <= lower else least:g}, outside the "
            f"support ({lower:g}, {upper:g}) of {family}. {remedy}"
        )


def check_kind(family: type, data: Data, role: str) -> None:
    sample = data.observations.samples[role]
    if sample.summarised and family is not Normal:
        raise InputError(
            f"The {role} is a summary, which is enough only for a normal margin: the likelihood "
            f"of {family.__name__} depends on more than n, the mean and the standard deviation. "
            "Use 'normal', or give the values."
        )
    if family is Absent and data.observations.rows.having(role).units:
        raise InputError(
            f"The data have {role} values, but the model has no {role}. Name its family."
        )
    if family is Constant and len(sample.least):
        raise InputError(f"The {role} is a constant, so it cannot also have data. Leave out one.")


def check_thresholds(model: Specification, rows: Rows) -> None:
    """Refuse a prior that puts a threshold above a value that was seen."""
    for name, fence in support_constraints_of(model.margins, rows).items():
        if name.endswith("threshold") and name in model.priors:
            least = fence.least - fence.margin.shift
            if model.priors[name].support.lower >= least:
                raise InputError(
                    f"The prior of {name}, {model.priors[name]}, has no weight below {least:g}, "
                    "where the data say that the threshold lies. Check its unit."
                )


def _spread_is_left(margin: RegressionComponent, rows: Rows) -> bool:
    assert margin.axis is not None
    y = unbounded(margin.axis, rows.values[:, ROLES.index(margin.role)])
    terms = rows.terms_of(margin.role)[:, : len(margin.terms_in("by"))] if margin.designs else ()
    table = np.column_stack([y, *np.transpose(terms)])
    groups = rows.batches if margin.batched else np.zeros(len(y))
    _, firsts, own = np.unique(groups, return_index=True, return_inverse=True)
    table -= table[firsts[own]]
    x = table[:, 1:] / np.maximum(np.abs(table[:, 1:]).max(axis=0), 1e-300)
    left = table[:, 0] - x @ np.linalg.lstsq(x, table[:, 0])[0]
    return bool(np.abs(left).max() > 1e-11 * np.ptp(y))


def check_sample(margin: Component, data: Data) -> None:
    """Refuse a column that the margin cannot hold, or not fit with the values and priors given."""
    role, family = margin.role, margin.family.__name__
    check_kind(margin.family, data, role)
    check_support(data, role, margin.ends, family)
    if not margin.free:
        return
    rows = usable_rows([margin], data.observations.rows)
    values, status = rows.column(role)
    unknown = set(margin.working) - set(margin.with_prior)
    if margin.shared and shows_spread(rows, ROLES[role == ROLES[0]]):
        unknown -= set(margin.shared)
    only_location = {margin.full(name) for name in unknown} <= {locating(margin)}
    name = data.names[ROLES.index(role)]
    label = f"The {role}" + (f" (column {name!r})" if name != role else "")
    if not len(data.observations.samples[role].least):
        raise InputError(
            f"{label} has too few values: none. Give some, or specify it as a number or as a "
            f"margin with known parameters (--{role}-value, --{role}-margin)."
        )
    if len(values) < (needed := 1 if only_location else max(FEWEST, len(unknown) + 1)):
        remedy = "" if only_location else " With its shape fixed, or given a prior, one will do."
        if effects := len(unknown - {*margin.plain.working}):
            remedy = f" Its conditions or batches take {effects} of those, so use fewer terms."
        raise InputError(
            f"{label} has too few values: {len(values)}. {family} needs at least {needed}.{remedy}"
        )
    if not only_location and values.min() == values.max() and (status == EXACT).all():
        raise InputError(
            f"{label} is constant: every value is {values[0]:g}, so no spread can be fitted. If "
            f"it is a known constant, specify it as {role}={values[0]:g} (--{role}-value)."
        )
    if isinstance(margin, RegressionComponent) and (status == EXACT).all():
        spread = {margin.full(name) for name in unknown & {*margin.plain.working}} - {
            locating(margin)
        }
        if spread and not _spread_is_left(margin, rows.having(role)):
            among = " and ".join(
                ["conditions"] * bool(margin.designs) + ["batches"] * margin.batched
            )
            raise InputError(
                f"{label} is wholly explained by its {among}, so no spread between parts can be "
                "fitted. If a value was copied down a group, give it once, and name no groups. If "
                "the values are rounded, give them as intervals."
            )
    # Survivors alone do bound the chance of failure, once the shape is known.
    safe_side = status[0] == (RIGHT if role == "strength" else LEFT)
    if (
        unknown
        and status[0] in (LEFT, RIGHT)
        and (status == status[0]).all()
        and not (only_location and safe_side)
    ):
        remedy = "fix its shape, " * bool(safe_side)
        raise InputError(
            f"{label} is censored on the same side in every row, so the data give it only a "
            f"bound. Check the flags, {remedy}or give a prior for each of its parameters."
        )
