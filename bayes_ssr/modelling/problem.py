"""A model together with data that it can hold, and the ranks of their pairs."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.data import Data, require_data
from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.modelling.binding import resolved
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.coordinates import Coordinate, copula_coordinates, merged, priors_in_force
from bayes_ssr.modelling.data_checks import (
    check_flat_priors,
    check_sample,
    check_thresholds,
    rows_of,
    usable_rows,
)
from bayes_ssr.modelling.default_priors import FEWEST, coordinates_of, roughly_adjusted
from bayes_ssr.modelling.likelihood import Likelihood, log_likelihood, possible
from bayes_ssr.modelling.likelihood_terms import Pattern
from bayes_ssr.modelling.priors import Prior
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.numerics.special import quiet
from bayes_ssr.utils.errors import InputError

# Rank statistics of pairs.


_MOST_COMPARED = 1500
"""The most censored rows to compare with one another, since the work grows with their square."""
_QUICKER_BY_PAIRS = 150
"""Up to this many rows, comparing every two is quicker than SciPy's sorting."""


class Tau(NamedTuple):
    """Kendall's tau of a sample, and its standard error under independence."""

    value: float
    standard_error: float


def kendall_tau(x: np.ndarray, y: np.ndarray) -> float:
    """Kendall's tau-b, in n log n time, and 0 for a constant column."""
    if len(x) > _QUICKER_BY_PAIRS:
        from scipy.stats import kendalltau

        return float(np.nan_to_num(kendalltau(x, y).statistic))
    first, second = np.sign(x - x[:, None]), np.sign(y - y[:, None])
    untied = int(np.count_nonzero(first)) * int(np.count_nonzero(second))
    return float(np.vdot(first, second) / np.sqrt(max(untied, 1)))


def observed_tau(pairs: Rows) -> Tau:
    """Kendall's tau of pairs that may be censored.

    Under censoring, two rows count only if their order is certain in both columns (Oakes, 1982).
    """
    n = float(len(pairs.values))
    if not pairs.censored:
        tau = kendall_tau(*pairs.values.T)
    else:
        least, most = pairs.take(thinned(len(pairs.values), _MOST_COMPARED)).ranges
        # These have the shape (row, row, role). Intervals that meet at an end are in order.
        meet = (most[:, None] == least) & np.isfinite(most - least) & (most > least)
        below = ((most[:, None] < least) | meet).astype(np.int8)
        agreement = (below - below.transpose(1, 0, 2)).prod(axis=-1, dtype=np.int8)
        ordered = np.count_nonzero(agreement)
        tau = agreement.sum(dtype=int) / max(ordered, 1)
        n = max(ordered / len(least), 2)
    return Tau(float(tau), float(np.sqrt(2 * (2 * n + 5) / (9 * n * (n - 1)))))


def thinned(n: int, most: int) -> np.ndarray:
    """At most ``most`` of the indices below n, always the same ones, in order."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).permutation(n)[:most])


def pseudo_observations(x: np.ndarray, *, ties_high: bool = False) -> np.ndarray:
    """Ranks over n + 1. Ties get their average rank, or their highest."""
    _, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    highest = counts.cumsum()
    ranks = highest if ties_high else highest - (counts - 1) / 2
    return np.asarray(ranks[group] / (len(x) + 1))


# A model together with data that it can hold.


_CELLS = 100_000
"""How many (parameter set, row) cells to work on at a time."""


class Problem:
    """A model bound to data: all that a sampler or an optimiser needs.

    Attributes:
        data: The data, as the user gave them.
        positive: The roles for which a limit of 0 excludes nothing, whatever the family's support.
        requested: The model as it was asked for, with its formulas resolved on these data.
        rows: The data as the likelihood takes them.
        pattern: The kinds of value in those rows.
        has_pairs: Whether there are enough pairs to show a dependence.
        knee: For questions, a strength on the whole line is ``KeptPositive`` below this value. With
            0 it is left as it is. The likelihood is the same either way.

    Raises:
        InputError: If the model cannot hold the data, or the data are too few to fit it.
    """

    knee = 0.0

    def __init__(
        self,
        requested: Specification,
        data: Data,
        positive: Iterable[str] = (),
        checked: Collection[Component] = (),
    ) -> None:
        self.data, self.positive = require_data(data), tuple(positive)
        requested = resolved(requested, data)
        for component in requested.margins:
            if component not in checked:  # The many models of an average share a few margins.
                check_sample(component, data)
        self.rows = usable_rows(requested.margins, rows_of(data, self.positive))
        check_thresholds(requested, self.rows)
        check_flat_priors(requested, self.rows)
        self.pattern = Pattern.of_rows(self.rows)
        self.has_pairs = self.rows.pairs.units >= FEWEST
        self.requested = requested

    @cached_property
    def model(self) -> Specification:
        """The model that is fitted. Without pairs, independence replaces a free copula."""
        unknowable = self.requested.copula.free and not self.has_pairs
        return self.requested.independent() if unknowable else self.requested

    def varied(
        self, requested: Specification, coordinates: dict[str, Coordinate] | None = None
    ) -> "Problem":
        """The same data under a model with the same marginal families, not checked again."""
        other = copy(self)
        for cached in ("model", "coordinates", "priors"):
            vars(other).pop(cached, None)
        other.requested = requested
        if coordinates is not None:
            other.coordinates = coordinates
        return other

    def restated(self, requested: Specification) -> "Problem":
        """The problem for other conditions or another batch, which change no likelihood."""
        return self.varied(requested, vars(self).get("coordinates"))

    def of_residuals(self, data: Data) -> "Problem":
        """The problem without formulas or batches, for values adjusted to average conditions."""
        plain = self.requested.with_margins(c.plain for c in self.requested.margins)
        other = self.varied(plain).relabelled(data)
        other.rows = usable_rows(plain.margins, rows_of(data, self.positive))
        other.pattern = Pattern.of_rows(other.rows)
        vars(other).pop("tau", None)
        known = vars(self).get("coordinates")
        if known:
            other.coordinates = {name: known[name].without_batches() for name in other.moved}
        return other

    @property
    def moved(self) -> list[str]:
        """The full names of the coordinates."""
        return list(dict.fromkeys(c.full(k) for c in self.model.components for k in c.working))

    def relabelled(self, data: Data) -> "Problem":
        """The problem for the same values under other labels."""
        other = copy(self)
        other.data = data
        return other

    def is_specified(self, role: str) -> bool:
        """Whether a role has no data, and is known in full or absent."""
        return not getattr(self.model, role).free and self.pattern.absent[ROLES.index(role)]

    def require_parameters(self) -> None:
        """Refuse a model that has no free parameter."""
        if not self.model.parameters:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Use ssr.Joint.")

    @cached_property
    def tau(self) -> Tau:
        """Kendall's tau of the pairs, after taking out conditions, which may shift both roles."""
        if not self.has_pairs:
            return Tau(0.0, np.inf)
        return observed_tau(roughly_adjusted(self.requested.margins, self.rows).pairs.expanded())

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        """What a fit varies, by full name, each scaled to the data."""
        found: dict[str, Coordinate] = {}
        for group in self.model.margin_groups:
            found |= coordinates_of(group, self.rows, self.positive)
        return found | merged(copula_coordinates(self.model.copula, self.tau.value))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The prior of each coordinate: the one that was given, or else the default."""
        return priors_in_force(self.coordinates, self.model.priors)

    @quiet
    def log_likelihoods(self, params: Mapping[str, np.ndarray]) -> np.ndarray:
        """The log-likelihood of all the rows, for parameters of shape (set,)."""
        likelihood, count = Likelihood(self.rows), max(map(len, params.values()))
        size = max(1, _CELLS // len(self.rows.values))
        parts = (
            {k: x[i : i + size, None] for k, x in params.items()} for i in range(0, count, size)
        )
        return possible(np.hstack([likelihood(self.model.modelled(part)) for part in parts]))

    def pointwise(
        self, params: Mapping[str, np.ndarray], which: slice = slice(None)
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The log-likelihood of one unit of each row, for a few parameter sets at a time.

        Args:
            params: The parameters, each of shape (set,).
            which: The rows.

        Yields:
            A slice of the parameter sets, and their log-likelihoods, of shape (set, row).
        """
        rows = self.rows.take(which)
        parts = [slice(None)]
        if params:
            count = max(map(len, params.values()))
            size = max(1, _CELLS // len(rows.values))
            parts = [slice(start, start + size) for start in range(0, count, size)]
        for part in parts:
            with np.errstate(all="ignore"):
                families = self.model.modelled({name: v[part, None] for name, v in params.items()})
                logs = log_likelihood(families, rows, self.pattern)
            yield part, logs
