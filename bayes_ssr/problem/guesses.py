"""Where the margins' coordinates start, which is also where their default priors are centred."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayes_ssr.data.rows import EXACT, Rows
from bayes_ssr.ground.numerics.optimisation import Box, maximise
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.ground.xp import Value
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.coordinates import Coordinate, margin_coordinates, merged, scale_of
from bayes_ssr.problem.likelihood import Sorted, possible
from bayes_ssr.problem.roles import locating, with_shear

FEWEST = 3
"""How many values it takes to show a spread, and how many pairs to show a dependence."""
_USUAL_VARIATION = 0.3
"""The coefficient of variation that stands in for one that the data do not show."""


def shows_spread(component: Component, rows: Rows) -> bool:
    values, status = rows.column(component.role)
    exact = values[status == EXACT]
    return len(np.unique(exact)) >= (2 if len(exact) == len(values) >= FEWEST else FEWEST)


def starting_sample(component: Component, rows: Rows) -> np.ndarray:
    """The values for the family's guess.

    The gaps between a failure or two and the times at which other tests stopped are no measure
    of the spread, and can be as small as you like. Such values are spread out first.
    """
    values = rows.column(component.role)[0]
    lower, upper = component.ends
    if not component.free or shows_spread(component, rows) or np.isfinite(upper):
        return values
    scores = ndtri((np.arange(20) + 0.5) / 20)
    if np.isinf(lower):
        centre = values.mean() - component.shift
        spread = max(values.std(), _USUAL_VARIATION * abs(centre)) or 1.0
        return np.asarray(values.mean() + spread * scores)
    logs = np.log(values - lower)
    return np.asarray(lower + np.exp(logs.mean() + max(logs.std(), _USUAL_VARIATION) * scores))


@quiet
def scaled_coordinates(margins: Sequence[Component], rows: Rows) -> dict[str, Coordinate]:
    """For one margin, or for two that share a parameter."""
    coordinates = merged(
        c for m in margins for c in margin_coordinates(m, starting_sample(m, rows))
    )
    # A family's guess knows nothing of censoring or fixed values, so climb from it.
    if any(m.fixed or (rows.column(m.role)[1] != EXACT).any() for m in margins):
        coordinates = _climbed(margins, rows, coordinates)
    for margin in margins:
        coordinates = with_shear(margin, coordinates, rows)
    return coordinates


def _climbed(
    margins: Sequence[Component], rows: Rows, coordinates: dict[str, Coordinate]
) -> dict[str, Coordinate]:
    # Where the data show no spread, the likelihood could drag it without end.
    movable = {
        name
        for m in margins
        for name in (map(m.full, m.working) if shows_spread(m, rows) else [locating(m)])
    }
    if not (moved := [c for name, c in coordinates.items() if name in movable and c.is_open_ended]):
        return coordinates
    guesses = {name: np.float64(c.guess) for name, c in coordinates.items()}
    scales, likelihood = {c.name: scale_of(c, c.domain) for c in moved}, Sorted(rows)
    widths = np.array([c.prior_sd / c.step for c in moved])

    def values(t: np.ndarray) -> dict[str, Value]:
        return {name: s.value(t[..., i, None]) for i, (name, s) in enumerate(scales.items())}

    def penalised(t: np.ndarray) -> np.ndarray:
        working = guesses | values(t)
        total = sum(likelihood.of_margin(m.build(m.restore(working)), m.role) for m in margins)
        return possible(total) - 0.02 * ((t / widths) ** 2).sum(axis=1)

    box = Box(-100 * widths, 100 * widths)
    best = maximise(penalised, np.zeros(len(moved)), box, len(rows.values))
    return coordinates | {
        k: replace(coordinates[k], guess=v.item()) for k, v in values(best.x).items()
    }
