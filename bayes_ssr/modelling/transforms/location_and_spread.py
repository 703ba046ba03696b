"""Which of a margin's coordinates sets its location, and which its spread."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_ssr.data.rows import Rows, is_located
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.transforms.coordinates import Coordinate, Shear
from bayes_ssr.modelling.transforms.unconstraining import scale_of
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.probability.margins import MovingSupport

NUDGE = 1e-3


def locating(component: Component) -> str | None:
    """The full name of the coordinate that moves a margin along its axis, if that is free."""
    component = component.plain
    declared = {p.unit for p in component.family.parameters.values()}
    if issubclass(component.family, MovingSupport) and np.isfinite(component.ends[0]):
        declared.discard("location")  # A known threshold leaves a positive family.
    units = next((u for u in (("location",), ("log",)) if u[0] in declared), ("scale", "rate"))
    found = [name for name, p in component.working.items() if p.unit in units]
    if len(component.family.parameters) == 1:
        found = list(component.working)
    return component.full(found[0]) if found else None


def spreading(margin: Component, coordinates: Mapping[str, Coordinate]) -> str | None:
    """The same for the spread. A skewness or a weight, with a prior of its own, is neither."""
    others = [name for name in map(margin.full, margin.plain.working) if name != locating(margin)]
    found = [name for name in others if coordinates[name].is_open_ended]
    return found[0] if len(found) == 1 else None


def quartiles(
    margin: Component, coordinates: Mapping[str, Coordinate], nudged: str | None = None
) -> np.ndarray:
    """The three at the guess, without any shift, or with one coordinate nudged along its scale."""
    working = {name: np.float64(c.guess) for name, c in coordinates.items()}
    if nudged is not None:
        working[nudged] = scale_of(coordinates[nudged], coordinates[nudged].domain).value(NUDGE)
    member = replace(margin.plain, shift=0.0).build(margin.plain.restore(working))
    return np.asarray(member.quantile(Tails.from_probability(np.array([0.25, 0.5, 0.75]))))


def with_shear(
    margin: Component, coordinates: dict[str, Coordinate], rows: Rows
) -> dict[str, Coordinate]:
    location, spread = locating(margin), spreading(margin, coordinates)
    if (
        location is None
        or spread is None
        or margin.shared
        or not coordinates[location].is_open_ended
    ):
        return coordinates
    unit = coordinates[location].declared.unit
    axis = np.asarray if unit == "location" else np.log
    before, after = (np.ptp(axis(quartiles(margin, coordinates, k))) for k in (None, spread))
    values, status = rows.column(margin.role)
    if (located := is_located(status)).any():
        # A censored value on the near side of the others says next to nothing.
        values = values[located | (status * (values - values[located].mean()) >= 0)]
    pivot = axis(values - margin.shift).mean() * (-1 if unit == "rate" else 1)
    shear = Shear(spread, float(np.log(after / before) / NUDGE), float(pivot))
    if not np.isfinite([shear.rate, shear.pivot]).all():
        return coordinates
    return coordinates | {location: replace(coordinates[location], shear=shear)}
