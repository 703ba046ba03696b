"""A model together with data that it can hold."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bayes_ssr.data.data import Data, require_data
from bayes_ssr.data.rows import EXACT, MISSING, ROLES
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.coordinates import (
    Coordinate,
    Scale,
    copula_coordinates,
    merged,
    priors_in_force,
    scale_of,
)
from bayes_ssr.problem.guesses import FEWEST, scaled_coordinates
from bayes_ssr.problem.likelihood import Pattern, log_likelihood
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.ranks import Tau, observed_tau
from bayes_ssr.problem.specification import Specification

_CELLS = 100_000
"""How many (parameter set, row) cells to work on at a time."""


class Problem:
    """Without pairs to tell of it, a free copula is replaced by independence."""

    def __init__(
        self, requested: Specification, data: Data, coordinates: dict[str, Coordinate] | None = None
    ) -> None:
        self.requested, self.data = requested, require_data(data)
        self._given_coordinates = coordinates
        for component in requested.margins:
            check_sample(component, data)
        self.rows = data.observations.rows
        self.pattern = Pattern.of(self.rows.status)
        self.has_pairs = int(self.rows.paired.sum()) >= FEWEST
        unknowable = requested.copula.free and not self.has_pairs
        self.model = requested.independent() if unknowable else requested

    def require_parameters(self) -> None:
        if not self.model.parameters:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Use ssr.Joint.")

    @cached_property
    def tau(self) -> Tau:
        return observed_tau(self.rows.pairs) if self.has_pairs else Tau(0.0, np.inf)

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        if self._given_coordinates is not None:
            return self._given_coordinates
        found = (scaled_coordinates(group, self.rows) for group in self.model.margin_groups)
        margins = {name: c for coordinates in found for name, c in coordinates.items()}
        return margins | merged(copula_coordinates(self.model.copula, self.tau.value))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The priors in force."""
        return priors_in_force(self.coordinates, self.model.priors)

    @property
    def scales(self) -> dict[str, Scale]:
        return {
            name: scale_of(c, self.priors[name].support) for name, c in self.coordinates.items()
        }

    @quiet
    def pointwise(self, params: Mapping[str, np.ndarray]) -> np.ndarray:
        """The log-likelihood of each row, at each of many parameter sets."""
        count, n = max(map(len, params.values()), default=1), self.data.n
        result, size = np.empty((count, n)), max(1, _CELLS // n)
        for i in range(0, count, size):
            joint = self.model.parts({name: v[i : i + size, None] for name, v in params.items()})
            result[i : i + size] = log_likelihood(joint, self.rows, self.pattern)
        return result


def check_support(data: Data, role: str, ends: tuple[float, float], family: str) -> None:
    x, (lower, upper) = getattr(data, role), ends
    if (outside := (x <= lower) | (x >= upper)).any():
        value = x[outside.argmax()]
        remedy = "Choose a margin that can hold it, such as normal, or correct the value."
        if value == lower:
            remedy += " If it means too small to measure, enter the limit as left-censored."
        place = data.observations.labels.place(role, outside.argmax())
        raise InputError(
            f"{place} is {value:g}, outside the support "
            f"({lower:g}, {upper:g}) of {family}. {remedy}"
        )


def check_sample(component: Component, data: Data) -> None:
    """Refuse a column that the margin cannot hold, or cannot be fitted to."""
    role, family = component.role, component.family.__name__
    check_support(data, role, component.ends, family)
    if not component.free:
        return
    values, status = data.observations.rows.column(role)
    name = data.names[ROLES.index(role)]
    label = f"The {role}" + (f" (column {name!r})" if name != role else "")
    if len(values) < (needed := max(FEWEST, len(component.free) + 1)):
        raise InputError(
            f"{label} has too few values: {len(values)}. {family} needs at least {needed} rows."
        )
    if values.min() == values.max():
        raise InputError(
            f"{label} is constant: every value is {values[0]:g}, so no spread can be fitted. If "
            "it is a known constant c, use the other margin's cdf(c) or sf(c)."
        )
    uninformed = set(component.free) - set(component.with_prior)
    if uninformed and status[0] not in (EXACT, MISSING) and (status == status[0]).all():
        raise InputError(
            f"{label} is censored on the same side in every row, so the data give it only a "
            "bound. Check the flags, or give a prior for each of its parameters."
        )
