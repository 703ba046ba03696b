"""A model together with data that it can hold."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_ssr.data.data import Data, require_data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.data_checks import check_sample, check_thresholds, rows_of, usable_rows
from bayes_ssr.modelling.defaults.regression import coordinates_of, roughly_adjusted
from bayes_ssr.modelling.defaults.starting_values import FEWEST
from bayes_ssr.modelling.likelihood.pattern import Pattern
from bayes_ssr.modelling.likelihood.total import log_likelihood
from bayes_ssr.modelling.model.binding import resolved
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.modelling.ranks import Tau, observed_tau
from bayes_ssr.modelling.transforms.coordinates import (
    Coordinate,
    copula_coordinates,
    merged,
    priors_in_force,
)
from bayes_ssr.utils.errors import InputError

_CELLS = 100_000
"""How many (parameter set, row) cells to work on at a time."""


class Problem:
    """Without pairs to tell of it, a free copula is replaced by independence.

    For the ``positive`` roles, a limit of 0 excludes nothing, whatever the family's support.
    """

    def __init__(self, requested: Specification, data: Data, positive: Iterable[str] = ()) -> None:
        self.data, self.positive = require_data(data), tuple(positive)
        requested = resolved(requested, data)
        for component in requested.margins:
            check_sample(component, data)
        self.rows = usable_rows(requested.margins, rows_of(data, self.positive))
        check_thresholds(requested, self.rows)
        self.pattern = Pattern.of_rows(self.rows)
        self.has_pairs = self.rows.pairs.units >= FEWEST
        self.requested = requested

    @cached_property
    def model(self) -> Specification:
        unknowable = self.requested.copula.free and not self.has_pairs
        return self.requested.independent() if unknowable else self.requested

    def varied(
        self, requested: Specification, coordinates: dict[str, Coordinate] | None = None
    ) -> "Problem":
        """The same data under a model with the same margins, which need no second check."""
        other = copy(self)
        for cached in ("model", "coordinates", "priors"):
            vars(other).pop(cached, None)
        other.requested = requested
        if coordinates is not None:
            other.coordinates = coordinates
        return other

    def restated(self, requested: Specification) -> "Problem":
        """For other conditions or another batch, which leave the likelihood as it was."""
        return self.varied(requested, vars(self).get("coordinates"))

    def of_residuals(self, data: Data) -> "Problem":
        """Its plain model, for values that have been brought to average conditions."""
        plain = self.requested.with_margins(c.plain for c in self.requested.margins)
        other = self.varied(plain).relabelled(data)
        other.rows = usable_rows(plain.margins, rows_of(data, self.positive))
        other.pattern = Pattern.of_rows(other.rows)
        vars(other).pop("tau", None)
        if known := vars(self).get("coordinates"):
            shears = {k: c.shear and c.shear._replace(ratio="") for k, c in known.items()}
            other.coordinates = {k: replace(known[k], shear=shears[k]) for k in other.moved}
        return other

    @property
    def moved(self) -> list[str]:
        """The names of the coordinates."""
        return list({c.full(name): None for c in self.model.components for name in c.working})

    def relabelled(self, data: Data) -> "Problem":
        """For the same values under other labels."""
        other = copy(self)
        other.data = data
        return other

    def is_specified(self, role: str) -> bool:
        """Whether a role has no data, and is known in full or absent."""
        return not getattr(self.model, role).free and self.pattern.absent[ROLES.index(role)]

    def require_parameters(self) -> None:
        if not self.model.parameters:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Use ssr.Joint.")

    @cached_property
    def tau(self) -> Tau:
        """Conditions that move both roles are taken out first."""
        if not self.has_pairs:
            return Tau(0.0, np.inf)
        return observed_tau(roughly_adjusted(self.requested.margins, self.rows).pairs.expanded())

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        found = (coordinates_of(g, self.rows, self.positive) for g in self.model.margin_groups)
        margins = {name: c for coordinates in found for name, c in coordinates.items()}
        return margins | merged(copula_coordinates(self.model.copula, self.tau.value))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The priors in force."""
        return priors_in_force(self.coordinates, self.model.priors)

    def pointwise(
        self, params: Mapping[str, np.ndarray], which: slice = slice(None)
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The log-likelihood of one unit of each row, for a few parameter sets at a time."""
        rows, count = self.rows.take(which), max(map(len, params.values()), default=1)
        size = max(1, _CELLS // len(rows.values))
        for part in (slice(i, i + size) if params else slice(None) for i in range(0, count, size)):
            with np.errstate(all="ignore"):
                families = self.model.modelled({name: v[part, None] for name, v in params.items()})
                logs = log_likelihood(families, rows, self.pattern)
            yield part, logs
