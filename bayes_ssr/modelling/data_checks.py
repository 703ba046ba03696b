"""Checks that a family can hold a sample, and that the sample is enough to fit it."""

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
from bayes_ssr.modelling.knowledge_checks import check_fixed_moments, check_signs
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import RegressionComponent
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.transforms.location_and_spread import locating
from bayes_ssr.modelling.transforms.support_constraints import support_constraints_of
from bayes_ssr.modelling.values_on_threshold import holds_its_threshold, moved_off_the_threshold
from bayes_ssr.probability.declaration import unbounded
from bayes_ssr.probability.margins import Normal
from bayes_ssr.probability.margins.specified import Absent, Constant
from bayes_ssr.utils.errors import InputError

type Ends = tuple[float, float]


def _without_idle_bounds(
    rows: Rows, index: int, ends: Ends
) -> tuple[np.ndarray, np.ndarray] | None:
    """Open any bound in one column that says nothing on this support, such as "above 0".

    Returns:
        The rows' lower and upper bounds, each of shape (row, role), or None if none changed.
    """
    if not rows.censored:
        return None
    least, most = rows.ranges
    low, high = least[:, index], most[:, index]
    idle_low = (low < high) & np.isfinite(low) & (low <= ends[0])
    idle_high = (low < high) & np.isfinite(high) & (high >= ends[1])
    if not (idle_low.any() or idle_high.any()):
        return None
    low[idle_low], high[idle_high] = -np.inf, np.inf
    return least, most


def within(rows: Rows, role: str, ends: Ends) -> Rows:
    """The rows, without the censoring and truncation limits that say nothing on this support."""
    index = ROLES.index(role)
    ranges = _without_idle_bounds(rows, index, ends)
    if ranges:
        # A row that is left with no bound still needs a value inside the support.
        filler = np.full(2, 0.5)
        filler[index] = max(ends[0], -1) + 0.5
        rows = rows.observed_as(rows_between(*ranges, tuple(filler)))
    if rows.windows:
        windows = _without_idle_bounds(rows.windows, index, ends)
        if ranges or windows:
            rows = rows._replace(windows=windows_between(*(windows or rows.windows.ranges), rows))
    return rows


def rows_of(data: Data, positive: Iterable[str]) -> Rows:
    """The data's rows, without any limit at or below 0 on the roles taken to be positive."""
    rows = data.observations.rows
    for role in positive:
        rows = within(rows, role, (0.0, np.inf))
    return rows


def usable_rows(margins: Iterable[Component], rows: Rows) -> Rows:
    """The rows as the likelihood needs them: within the supports, and with the formulas' terms."""
    for margin in margins:
        rows = within(rows, margin.role, margin.ends)
        rows = margin.with_terms(moved_off_the_threshold(margin, rows))
    return rows


def check_support(data: Data, role: str, ends: Ends, family: str, closed: bool = False) -> None:
    """Refuse a value outside a family's support. If that is ``closed``, it holds its lower end."""
    sample = data.observations.samples[role]
    lower, upper = ends
    on_the_end = (sample.least == lower) & (sample.most == lower)
    outside = ((sample.most <= lower) | (sample.least >= upper)) & ~(on_the_end & closed)
    if not outside.any():
        return
    first = outside.argmax()
    least, most = sample.least[first], sample.most[first]
    remedy = "Choose a distribution that can hold it, such as normal, or correct the value."
    if most <= lower and (closed or lower != 0):
        remedy = "Check the threshold, and leave out the values that do not pass it."
    if on_the_end[first]:
        remedy += (
            " If it means too small to measure, enter the limit as left-censored. If the values "
            f"are rounded, give {role}_resolution (--{role}-resolution)."
        )
    raise InputError(
        f"{sample.label.place(first)} is {most if most <= lower else least:g}, outside the "
        f"support ({lower:g}, {upper:g}) of {family}. {remedy}"
    )


def check_kind(family: type, data: Data, role: str) -> None:
    """Refuse a summary for a family that needs the values, and data for a role that takes none."""
    sample = data.observations.samples[role]
    if sample.summarised and family is not Normal:
        raise InputError(
            f"The {role} is a summary, which is enough only for a normal distribution: the "
            f"likelihood of {family.__name__} depends on more than n, the mean and the standard "
            "deviation. Use 'normal', or give the values."
        )
    if family is Absent and data.observations.rows.having(role).units:
        raise InputError(
            f"The data have {role} values, but the model has no {role}. Name its family."
        )
    if family is Constant and len(sample.least):
        raise InputError(f"The {role} is a constant, so it cannot also have data. Leave out one.")


def check_thresholds(model: Specification, rows: Rows) -> None:
    """Refuse a prior that puts a threshold above a value that was seen."""
    for name, constraint in support_constraints_of(model.margins, rows).items():
        if name.endswith("threshold") and name in model.priors:
            least = constraint.least - constraint.margin.shift
            if model.priors[name].support.lower >= least:
                raise InputError(
                    f"The prior of {name}, {model.priors[name]}, has no weight below {least:g}, "
                    "where the data say that the threshold lies. Check its unit."
                )


def check_sample(margin: Component, data: Data) -> None:
    """Refuse a sample that a family cannot hold, or cannot fit with what is known of it."""
    role = margin.role
    check_kind(margin.family, data, role)
    check_signs(margin, data)
    check_support(data, role, margin.ends, margin.family.__name__, holds_its_threshold(margin))
    if not margin.free:
        return
    name = data.names[ROLES.index(role)]
    subject = f"The {role}" if name == role else f"The {role} (column {name!r})"
    if not len(data.observations.samples[role].least):
        raise InputError(
            f"{subject} has too few values: none. Give some, or specify it as a number or as a "
            f"margin with known parameters (--{role}-value, --{role}-margin)."
        )
    rows = usable_rows([margin], data.observations.rows)
    unknown = _unknown_coordinates(margin, rows)
    _check_size(margin, rows, unknown, subject)
    _check_variation(margin, rows, unknown, subject)
    _check_censoring(margin, rows, unknown, subject)
    check_fixed_moments(margin, rows)


def _unknown_coordinates(margin: Component, rows: Rows) -> set[str]:
    """The local names of the coordinates that this role's sample alone must settle."""
    unknown = set(margin.working) - set(margin.with_prior)
    other_role = "stress" if margin.role == "strength" else "strength"
    if margin.shared and shows_spread(rows, other_role):
        unknown -= set(margin.shared)
    return unknown


def _at_most_location(margin: Component, names: set[str]) -> bool:
    """Whether these local names hold nothing but the distribution's location."""
    return {margin.full(name) for name in names} <= {locating(margin)}


def _check_size(margin: Component, rows: Rows, unknown: set[str], subject: str) -> None:
    """Refuse a sample with too few values for the unknown coordinates."""
    count = len(rows.column(margin.role)[0])
    needed, remedy = 1, ""
    if not _at_most_location(margin, unknown):
        needed = max(FEWEST, len(unknown) + 1)
        remedy = f" If you know its spread, as {margin.role}_cv or as a shape, one will do."
    if count >= needed:
        return
    effects = len(unknown - set(margin.plain.working))
    if effects:
        remedy = f" Its conditions or batches take {effects} of those, so use fewer terms."
    raise InputError(
        f"{subject} has too few values: {count}. {margin.family.__name__} needs at least "
        f"{needed}.{remedy}"
    )


def _check_variation(margin: Component, rows: Rows, unknown: set[str], subject: str) -> None:
    """Refuse exact values that leave no variation from which to fit an unknown spread."""
    role = margin.role
    values, status = rows.column(role)
    if len(values) >= FEWEST:
        # A range yields to the data, and values that are all alike would overrule any.
        unknown = unknown | (margin.middles.keys() & margin.working.keys())
    if (status != EXACT).any() or _at_most_location(margin, unknown):
        return
    if values.min() == values.max():
        raise InputError(
            f"{subject} is constant: every value is {values[0]:g}, so no spread can be fitted. If "
            f"it is a known constant, specify it as {role}={values[0]:g} (--{role}-value)."
        )
    if not isinstance(margin, RegressionComponent):
        return
    spread_is_known = _at_most_location(margin, unknown & set(margin.plain.working))
    if spread_is_known or _has_residual_variation(margin, rows.having(role)):
        return
    causes = []
    if margin.designs:
        causes.append("conditions")
    if margin.batched:
        causes.append("batches")
    raise InputError(
        f"{subject} is wholly explained by its {' and '.join(causes)}, so no spread between parts "
        "can be fitted. If a value was copied down a group, give it once, and name no groups. If "
        "the values are rounded, give them as intervals."
    )


def _has_residual_variation(margin: RegressionComponent, rows: Rows) -> bool:
    """Whether least squares on the formula's terms and the batches leaves any residual."""
    assert margin.axis is not None
    y = unbounded(margin.axis, rows.values[:, ROLES.index(margin.role)])
    table = y[:, None].copy()  # Shape (row, 1 + term).
    if margin.designs:
        terms = rows.terms_of(margin.role)[:, : len(margin.terms_in("by"))]
        table = np.column_stack([y, terms])
    # Subtracting each batch's first row takes out the batch's effect, and the intercept.
    batches = rows.batches if margin.batched else np.zeros(len(y))
    _, first_rows, batch_of_row = np.unique(batches, return_index=True, return_inverse=True)
    table -= table[first_rows[batch_of_row]]
    x = table[:, 1:] / np.maximum(np.abs(table[:, 1:]).max(axis=0), 1e-300)
    residuals = table[:, 0] - x @ np.linalg.lstsq(x, table[:, 0])[0]
    return bool(np.abs(residuals).max() > 1e-11 * np.ptp(y))


def _check_censoring(margin: Component, rows: Rows, unknown: set[str], subject: str) -> None:
    """Refuse a sample that is censored on one side throughout, unless that bound is enough."""
    status = rows.column(margin.role)[1]
    if not unknown or status[0] not in (LEFT, RIGHT) or (status != status[0]).any():
        return
    # Survivors alone do bound the chance of failure, once the shape is known.
    on_safe_side = status[0] == (RIGHT if margin.role == "strength" else LEFT)
    if on_safe_side and _at_most_location(margin, unknown):
        return
    remedy = "Check the flags, fix its shape, or" if on_safe_side else "Check the flags, or"
    raise InputError(
        f"{subject} is censored on the same side in every row, so the data give it only a "
        f"bound. {remedy} give a prior for each of its parameters."
    )


def check_effects_without_priors(model: Specification, rows: Rows) -> None:
    """Refuse, for a method that uses no priors, a coefficient that only its prior could settle."""
    for margin in model.conditioned:
        if not margin.designs:
            continue
        names = [name for design in margin.designs for name in design.working]
        columns = dict(zip(names, rows.having(margin.role).terms_of(margin.role).T, strict=True))
        for design in margin.designs:
            free = [name for name in design.working if name not in margin.known]
            for name in (name for name in free if name in margin.with_prior):
                if _follows_from(columns[name], [columns[k] for k in free if k != name]):
                    raise InputError(
                        f"The data do not show {margin.full(name)}, and this method makes no use "
                        "of its prior. Fix its value, or use method='bayes' (--method bayes)."
                    )


def _follows_from(column: np.ndarray, others: list[np.ndarray]) -> bool:
    """Whether a column is a constant, plus multiples of the others."""
    table = np.column_stack([np.ones(len(column)), *others, column])
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    return bool(np.linalg.matrix_rank(table, 1e-7) == np.linalg.matrix_rank(table[:, :-1], 1e-7))
