"""New samples from a model, observed in the way that the data were.

The parametric bootstrap, the tests of fit and the predictive checks all draw from here.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.observations import Observations
from bayes_ssr.data.rows import (
    EXACT,
    INTERVAL,
    LEFT,
    MISSING,
    RIGHT,
    ROLES,
    Rows,
    end_to_end,
    is_located,
    rows_between,
    windows_between,
)
from bayes_ssr.data.schemes import Scheme, Terms
from bayes_ssr.modelling.likelihood import Families, for_rows, spreads_between
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.family import mapped
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import clamp

_REDRAWS = 200


class Samples(NamedTuple):
    """Several samples, with their rows laid end to end.

    Attributes:
        rows: The rows of them all.
        owners: The sample to which each row belongs. They are numbered from 0, and are in order.
    """

    rows: Rows
    owners: np.ndarray

    @property
    def size(self) -> int:
        """How many samples there are."""
        return int(self.owners[-1]) + 1

    def one(self, index: int) -> Rows:
        return self.rows.take(slice(*np.searchsorted(self.owners, [index, index + 1])))

    def each(self) -> Iterator[Rows]:
        return map(self.one, range(self.size))

    def only(self, indices: np.ndarray) -> "Samples":
        """These samples, which must be in rising order, numbered afresh."""
        if len(indices) == self.size:
            return self
        kept = np.isin(self.owners, indices)
        return Samples(self.rows.take(kept), np.searchsorted(indices, self.owners[kept]))


@quiet
def simulated(
    rows: Rows,
    schemes: Mapping[str, Scheme],
    families: Families,
    count: int,
    rng: np.random.Generator,
) -> Samples:
    """So many samples like these rows, with the same conditions, batches and kinds of test.

    Outside a scheme, each has a row for each unit. A role that is not among the ``families`` is
    left out.

    Args:
        rows: The data.
        schemes: The scheme of each role that has one.
        families: The distributions as the likelihood takes them. Their parameters are single
            numbers, or have the shape (count, 1).
        count: The number of samples.
        rng: The random numbers.
    """
    if not schemes:
        return _like_units(rows, families, count, rng)
    parts = [
        _by_scheme(rows.having(role), role, scheme.terms(scheme.draws(families[role], count, rng)))
        for role, scheme in schemes.items()
        if role in families
    ]
    if (is_other := rows.without(schemes)).any():
        parts.append(_like_units(rows.take(is_other), families, count, rng))
    owners = np.concatenate([part.owners for part in parts])
    order = np.argsort(owners, kind="stable")
    return Samples(end_to_end([part.rows for part in parts]).take(order), owners[order])


def _by_scheme(like: Rows, role: str, terms: Terms) -> Samples:
    """The rows of a scheme's terms, for one role."""
    owners, _ = kept = np.nonzero(terms.counts)
    x, flags, counts, *window = (column[kept] for column in terms)
    ends = np.tile([[[-np.inf]], [[np.inf]]], (2, len(x), 2))  # The range, and then the window.
    own = np.where(flags == LEFT, -np.inf, x), np.where(flags == RIGHT, np.inf, x), *window
    ends[..., ROLES.index(role)] = own
    found = rows_between(ends[0], ends[1], tuple(like.values[0]))
    windows = windows_between(ends[2], ends[3], found)
    copies = like.take(np.zeros(len(x), dtype=int)).observed_as(found)
    return Samples(copies._replace(counts=counts, windows=windows), owners)


def _like_units(rows: Rows, families: Families, count: int, rng: np.random.Generator) -> Samples:
    units = one_row_each(rows)
    true = true_values(units, families, count, rng).reshape(-1, 2)
    copies = units.take(np.tile(np.arange(len(units.values)), count))
    least, most = np.full(true.shape, -np.inf), np.full(true.shape, np.inf)
    for i, role in enumerate(ROLES):
        present = copies.status[:, i] != MISSING
        if role in families and present.any():
            own = copies.having(role)
            least[present, i], most[present, i] = _recorded(own, role, true[present, i], rng)
    observed = copies.observed_as(rows_between(least, most, tuple(rows.values[0])))
    return Samples(observed, np.repeat(np.arange(count), len(units.values)))


@quiet
def predicted(
    rows: Rows, observations: Observations, families: Families, count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """New values in place of each role's ``as_written``, in shape (count, value).

    As there, a censored value shows as its limit, and an interval as its middle.
    """
    found = {}
    for role, scheme in observations.schemes.items():
        size = observations.size_of(role)
        values = scheme.values_at(families[role], 1 - rng.random((count, size)), size)
        found[role] = np.minimum(values, scheme.end)
    if (is_other := rows.without(observations.schemes)).any():
        new = _like_units(rows.take(is_other), families, count, rng).rows
        for i, role in enumerate(ROLES):
            if (present := new.has(role)).any():
                found[role] = new.middles[present, i].reshape(count, -1)
    return found


def as_written(rows: Rows, observations: Observations) -> dict[str, np.ndarray]:
    """One number for each observation of each role that has any."""
    units, found = one_row_each(rows.take(rows.without(observations.schemes))), {}
    for i, (role, sample) in enumerate(observations.samples.items()):
        if sample.scheme:
            found[role] = sample.observed if len(sample.observed) else sample.least
        elif (present := units.has(role)).any():
            found[role] = units.middles[present, i]
    return found


def one_row_each(rows: Rows) -> Rows:
    """The rows with their counts written out."""
    return rows.expanded(rows.units)


# The true values of the units.


def true_values(
    units: Rows, families: Families, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Each unit's two values, within its windows of truncation, of shape (count, unit, role)."""
    members, shape = for_rows(families, units), (count, len(units.values))
    for role, between in spreads_between(families).items():
        scores = rng.standard_normal((count, units.batches.max() + 1))[:, units.batches]
        members[role] = members[role].further(between * scores)
    is_dependent = not isinstance(members.get("copula", Independence()), Independence)
    if is_dependent and units.paired.any():
        return _dependent(units, Bivariate(**members), shape, rng)
    found = np.zeros((*shape, 2))
    for i, role in enumerate(ROLES):
        present = units.status[:, i] != MISSING
        if role in members and present.any():
            margin = mapped(members[role], lambda x, at=present: _of_units(x, at))  # type: ignore[misc]
            lowest, highest = (end[present] for end in units.window_of(role))
            found[:, present, i] = _drawn_within(
                margin, lowest, highest, (count, present.sum()), rng
            )
    return found


def _of_units(parameter: np.ndarray, which: np.ndarray) -> np.ndarray:
    """A parameter for some of the units, unless it is the same for all."""
    return parameter[..., which] if np.shape(parameter)[-1:] == which.shape else parameter


def _dependent(
    units: Rows, joint: Bivariate, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Pairs under a copula. One that falls outside its windows is drawn again."""
    x = joint.draw(rng, shape)
    if not units.windows:
        return x
    lowest, highest = np.stack([units.window_of(role) for role in ROLES], axis=-1)
    each = joint.map(lambda p: np.broadcast_to(p, shape) if np.ndim(p) else p)
    for attempt in range(_REDRAWS + 1):
        draw, unit = at = np.nonzero(((x < lowest) | (x > highest)).any(axis=-1))
        if not len(draw):
            break
        own = each.map(lambda p, at=at: p[at] if np.ndim(p) else p)  # type: ignore[misc]
        if attempt < _REDRAWS:
            x[at] = own.draw(rng, draw.shape)
            continue
        for i, margin in enumerate((own.strength, own.stress)):  # Too narrow a window to hit.
            ends = lowest[unit, i], highest[unit, i]
            x[draw, unit, i] = _drawn_within(margin, *ends, draw.shape, rng)
    return x


def _drawn_within(
    margin: Margin,
    lowest: np.ndarray,
    highest: np.ndarray,
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> np.ndarray:
    shares = rng.random(shape)
    if np.isfinite([lowest, highest]).any():
        top = margin.sf(highest)
        shares = top + (margin.sf(lowest) - top) * shares
    return np.asarray(clamp(margin, margin.quantile(Tails.from_probability(shares).flipped())))


# What the tests would have written down.


def _recorded(
    rows: Rows, role: str, x: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that these rows' tests would show such true values to be."""
    index, (lowest, highest) = ROLES.index(role), rows.window_of(role)
    values, status = rows.middles[:, index], rows.status[:, index]
    if (status == EXACT).all():
        return x, x
    bottom, top = limits_of_tests(values, status, rng)
    least, most = _binned(x, rows, role, rng) if is_located(status).any() else (x, x)
    outside = [x > top, x <= bottom]
    least, most = (
        np.select(outside, [top, -np.inf], least),
        np.select(outside, [np.inf, bottom], most),
    )
    return np.maximum(least, lowest), np.minimum(most, highest)


def limits_of_tests(
    values: np.ndarray, status: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For each unit, the least and the greatest value that its test could have measured."""
    if not is_located(status).any():  # Each unit was tried at one level.
        return values, values
    top = _limits(values, status == RIGHT, rng)
    return -_limits(-values, status == LEFT, rng), top


def _limits(values: np.ndarray, stopped: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where each test stopped, or would have, by Davison and Hinkley's conditional bootstrap."""
    limits, ties = np.unique(values[stopped], return_counts=True)
    at_risk = len(values) - np.searchsorted(np.sort(values), limits, side="right") + ties
    going_on = np.append(1, np.cumprod(1 - ties / at_risk))
    reached = going_on[np.searchsorted(limits, values)] * rng.random(len(values))
    drawn = np.append(limits, np.inf)[np.searchsorted(-going_on[1:], -reached)]
    return np.where(stopped, values, drawn)


def _binned(
    x: np.ndarray, rows: Rows, role: str, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Values cut to the common steps of inspection or, if there are none, to their row's own."""
    status, (least, most) = rows.status[:, ROLES.index(role)], rows.range_of(role)
    located = np.flatnonzero(is_located(status))
    like = np.where(is_located(status), np.arange(len(x)), rng.choice(located, len(x)))
    exact, start, width = status[like] == EXACT, least[like], (most - least)[like]
    low = start + width * np.floor((x - start) / np.where(exact, 1, width))
    high = low + width
    ends = least[status == INTERVAL], most[status == INTERVAL]
    steps = np.unique(ends)
    if (
        len(steps)
        and (np.searchsorted(steps, ends[1]) - np.searchsorted(steps, ends[0]) == 1).all()
    ):
        after = np.searchsorted(steps, x).clip(1, len(steps) - 1)
        inside = (
            (steps[0] < x)
            & (x <= steps[-1])
            & ((steps[after] - steps[after - 1]) <= (ends[1] - ends[0]).max())
        )
        low, high = np.where(inside, steps[after - 1], low), np.where(inside, steps[after], high)
    return np.where(exact, x, low), np.where(exact, x, high)
