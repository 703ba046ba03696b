"""Default priors that say the same about a margin, whatever its family.

Evidence falls as a prior widens, so weights are fair only if every candidate is as unsure as the
others of the same two things: the median, and the log of the distance between the quartiles.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.transforms.coordinates import Coordinate
from bayes_ssr.modelling.transforms.location_and_spread import NUDGE, locating, quartiles, spreading
from bayes_ssr.numerics.special import quiet

type Coordinates = dict[str, Coordinate]

_MEDIAN_SD = 7.5
"""In distances between the quartiles, which makes it 10 standard deviations of a normal."""
_LOG_SPREAD_SD = 1.5


def _summaries(
    margin: Component, coordinates: Coordinates, nudged: str | None = None
) -> np.ndarray:
    low, median, high = quartiles(margin, coordinates, nudged)
    return np.array([median, np.log(high - low)])


@quiet
def comparable(rivals: Sequence[tuple[Component, Coordinates]]) -> list[Coordinates]:
    """The coordinates of each candidate for one role, with the widths of their priors matched."""
    spreads = np.exp([_summaries(*rival)[1] for rival in rivals if rival[0].free])
    widest = spreads[np.isfinite(spreads)].max(initial=0)
    return [_matched(margin, coordinates, _MEDIAN_SD * widest) for margin, coordinates in rivals]


def _matched(margin: Component, coordinates: Coordinates, median_sd: float) -> Coordinates:
    def slopes(name: str) -> np.ndarray:
        change = _summaries(margin, coordinates, name) - _summaries(margin, coordinates)
        return np.asarray(change / (NUDGE * coordinates[name].step))

    location, spread = locating(margin), spreading(margin, coordinates)
    widths, along = {}, None
    if location is not None and coordinates[location].is_open_ended:
        along = slopes(location)
        widths[location] = median_sd / abs(along[0])
    if spread is not None:
        median, log_spread = slopes(spread)
        if along is not None:
            log_spread -= along[1] * median / along[0]  # With the median held still.
        widths[spread] = _LOG_SPREAD_SD / np.clip(abs(log_spread), 0.1, 10)
    return coordinates | {
        name: replace(coordinates[name], prior_sd=float(width))
        for name, width in widths.items()
        if 0 < width < np.inf and not coordinates[name].has_own_width
    }
