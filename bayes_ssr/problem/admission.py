"""Which data a margin can hold, and be fitted to."""

from collections.abc import Iterable

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import EXACT, LEFT, MISSING, RIGHT, ROLES, Rows
from bayes_ssr.ground.errors import InputError
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.guesses import FEWEST, shows_spread
from bayes_ssr.problem.roles import locating

type Ends = tuple[float, float]


def _says_nothing(values: np.ndarray, status: np.ndarray, ends: Ends) -> np.ndarray:
    """Such as "more than 0" of a positive margin."""
    return np.asarray(
        (status == RIGHT) & (values <= ends[0]) | (status == LEFT) & (values >= ends[1])
    )


def within(rows: Rows, role: str, ends: Ends) -> Rows:
    """The rows, with any value that says nothing on this support made missing."""
    i = ROLES.index(role)
    if not (void := _says_nothing(rows.values[:, i], rows.status[:, i], ends)).any():
        return rows
    values, status = rows.values.copy(), rows.status.copy()
    status[void, i] = MISSING
    kept = status[:, i] != MISSING
    values[~kept, i] = values[kept.argmax(), i] if kept.any() else ends[0] + 0.5
    return Rows(values, status)


def usable_rows(margins: Iterable[Component], rows: Rows) -> Rows:
    for margin in margins:
        rows = within(rows, margin.role, margin.ends)
    return rows


def check_support(data: Data, role: str, ends: Ends, family: str) -> None:
    x, status, (lower, upper) = getattr(data, role), data.observations.codes[role], ends
    if (outside := ((x <= lower) | (x >= upper)) & ~_says_nothing(x, status, ends)).any():
        at = outside.argmax()
        remedy = "Choose a margin that can hold it, such as normal, or correct the value."
        if x[at] == lower and status[at] == EXACT:
            remedy += " If it means too small to measure, enter the limit as left-censored."
        raise InputError(
            f"{data.observations.labels.place(role, at)} is {x[at]:g}, outside the support "
            f"({lower:g}, {upper:g}) of {family}. {remedy}"
        )


def check_sample(margin: Component, data: Data) -> None:
    """Refuse a column that the margin cannot hold, or not fit with the values and priors given."""
    role, family = margin.role, margin.family.__name__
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
    if len(values) < (needed := 1 if only_location else max(FEWEST, len(unknown) + 1)):
        remedy = "" if only_location else " With its shape fixed, or given a prior, one will do."
        raise InputError(
            f"{label} has too few values: {len(values)}. {family} needs at least {needed}.{remedy}"
        )
    if not only_location and values.min() == values.max() and (status == EXACT).all():
        raise InputError(
            f"{label} is constant: every value is {values[0]:g}, so no spread can be fitted. If "
            "it is a known constant c, use the other margin's cdf(c) or sf(c)."
        )
    # Survivors alone do bound the chance of failure, once the shape is known.
    safe_side = status[0] == (RIGHT if role == "strength" else LEFT)
    if (
        unknown
        and status[0] != EXACT
        and (status == status[0]).all()
        and not (only_location and safe_side)
    ):
        remedy = "fix its shape, " * bool(safe_side)
        raise InputError(
            f"{label} is censored on the same side in every row, so the data give it only a "
            f"bound. Check the flags, {remedy}or give a prior for each of its parameters."
        )
