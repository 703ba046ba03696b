"""Where the margins' coordinates start, which is also where their default priors are centred."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayes_ssr.data.rows import EXACT, LEFT, RIGHT, ROLES, Rows, is_located
from bayes_ssr.modelling.defaults.truncation import log_truncation_penalty, widest_window
from bayes_ssr.modelling.likelihood.total import Likelihood, possible
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.transforms.coordinates import Coordinate, margin_coordinates, merged
from bayes_ssr.modelling.transforms.location_and_spread import locating, with_shear
from bayes_ssr.modelling.transforms.support_constraints import support_constraints_of
from bayes_ssr.modelling.transforms.unconstraining import JointTransform, scale_of
from bayes_ssr.numerics.optimisation import Box, maximise
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import unbounded

FEWEST = 3
"""How many values it takes to show a spread, and how many pairs to show a dependence."""
_HANDFUL = 5
_EXPECTED = 12.0
"""The failures to expect at the centre of a prior for survivors. Its log has an sd of 1.5."""
_USUAL_VARIATION = 0.3
"""The coefficient of variation that stands in for one that the data do not show."""


def shows_spread(rows: Rows, role: str) -> bool:
    values, status = rows.column(role)
    if (status == EXACT).all():
        return len(values) >= FEWEST and np.ptp(values) > 0
    if can_collapse(rows, role):
        return False
    if len(np.unique(values[is_located(status)])) >= FEWEST:
        return True
    # Go/no-go tests at several levels, with more failures at the higher ones.
    failed, held = values[status == LEFT], values[status == RIGHT]
    return bool(
        len(np.unique(values)) >= FEWEST
        and len(failed)
        and len(held)
        and failed.mean() > held.mean()
    )


def can_collapse(rows: Rows, role: str) -> bool:
    """Whether one value satisfies every row, so that a spike there beats any spread."""
    least, most = rows.range_of(role)
    return bool(least.max(initial=-np.inf) <= most.min(initial=np.inf))


def starting_sample(component: Component, rows: Rows) -> np.ndarray:
    """The values for the family's guess.

    The gaps between a failure or two and the times at which other tests stopped are no measure
    of the spread, and can be as small as you like. Such values are spread out first.
    """
    values = rows.column(component.role)[0]
    lower, upper = component.ends
    if not len(values) or shows_spread(rows, component.role) or np.isfinite(upper):
        return values
    scores = ndtri((np.arange(20) + 0.5) / 20)
    if np.isinf(lower):
        centre = values.mean() - component.shift
        spread = max(values.std(), _USUAL_VARIATION * abs(centre)) or 1.0
        return np.asarray(values.mean() + spread * scores)
    logs = np.log(values - lower)
    return np.asarray(lower + np.exp(logs.mean() + max(logs.std(), _USUAL_VARIATION) * scores))


@quiet
def scaled_coordinates(
    margins: Sequence[Component], rows: Rows, positive: Collection[str] = ()
) -> dict[str, Coordinate]:
    """For one margin, or for two that share a parameter."""
    coordinates = merged(
        c for m in margins for c in margin_coordinates(m, starting_sample(m, rows))
    )
    for margin in margins:
        if (window := widest_window(rows, margin.role)) and (name := _placing(margin)):
            floored = margin.role in positive and margin.ends[0] < 0
            coordinates[name] = replace(coordinates[name], screened=window, positive=floored)
    # A family's guess knows nothing of censoring or fixed values, so climb from it.
    if any(m.fixed or not rows.is_plain(m.role) for m in margins):
        coordinates = climbed(margins, rows, coordinates)
    for margin in margins:
        coordinates = _for_survivors(margin, rows, coordinates)
        coordinates = _for_few_failures(margin, rows, with_shear(margin, coordinates, rows))
    return coordinates


def _placing(margin: Component) -> str | None:
    """The coordinate that could slide a margin out of its window."""
    own = [margin.full(name) for name in margin.working if name not in margin.shared]
    return name if (name := locating(margin)) in own else next(iter(own), None)


def _for_few_failures(
    margin: Component, rows: Rows, coordinates: dict[str, Coordinate]
) -> dict[str, Coordinate]:
    """A handful of failures understates the spread, and a prior centred there would side with it.

    So the prior is made nearly flat: twice as wide, and moved along the ridge to lie halfway to
    the widest spread that the data allow.
    """
    status = rows.status[:, ROLES.index(margin.role)]
    failures, name = rows.weights @ is_located(status), locating(margin)
    if name is None or (shear := coordinates[name].shear) is None or not shear.rate:
        return coordinates
    if not FEWEST <= failures <= _HANDFUL or not np.isin(status, (LEFT, RIGHT)).any():
        return coordinates
    scales = {k: scale_of(coordinates[k], coordinates[k].domain) for k in (name, shear.spread)}
    positions = {name: 0.0, shear.spread: 4.4 / failures / shear.rate}
    moved = JointTransform(scales, {name: shear}, {}).values(positions)
    if not shows_spread(rows, margin.role) or not np.isfinite(list(moved.values())).all():
        return coordinates
    found = {k: replace(coordinates[k], guess=float(v)) for k, v in moved.items()}
    wide = replace(found[shear.spread], prior_sd=3 / abs(shear.rate), has_own_width=True)
    reach = 3 * abs(unbounded(found[name].domain, found[name].guess) - shear.pivot)
    far = replace(found[name], prior_sd=float(max(found[name].prior_sd, reach)))
    return coordinates | {shear.spread: wide, name: far}


def _for_survivors(
    margin: Component, rows: Rows, coordinates: dict[str, Coordinate]
) -> dict[str, Coordinate]:
    """The location's default prior when nothing has failed.

    A prior that is wide in the log would put most of its weight on parts that never fail. This
    one is nearly flat in the number of failures expected, as the classical zero-failure bound is.
    """
    name, status = locating(margin), rows.column(margin.role)[1]
    if (
        name is None
        or status[0] not in (LEFT, RIGHT)
        or (status != status[0]).any()
        or name in margin.shared
    ):
        return coordinates
    scale, likelihood = scale_of(coordinates[name], coordinates[name].domain), Likelihood(rows)
    t = np.linspace(-40, 40, 4001)
    working = {k: np.float64(c.guess) for k, c in coordinates.items()} | {
        name: scale.value(t)[:, None]
    }
    log_expected = np.log(-likelihood({margin.role: margin.build(margin.restore(working))}))
    order = np.argsort(log_expected)
    order = order[np.isfinite(log_expected[order])]
    low, centre = np.interp(np.log(_EXPECTED) + np.array([-3.0, 0]), log_expected[order], t[order])
    if not (width := abs(centre - low) / 2 * scale.step) > 0:
        return coordinates
    moved = replace(
        coordinates[name],
        guess=float(scale.value(centre)),
        prior_sd=float(width),
        has_own_width=True,
    )
    return coordinates | {name: moved}


def climbed(
    margins: Sequence[Component],
    rows: Rows,
    coordinates: dict[str, Coordinate],
    held: Collection[str] = (),
) -> dict[str, Coordinate]:
    # Where the data show no spread, the likelihood could drag it without end.
    movable = {
        name
        for m in margins
        for name in (map(m.full, m.working) if shows_spread(rows, m.role) else [locating(m)])
    } - set(held)
    if not (moved := [c for name, c in coordinates.items() if name in movable and c.is_open_ended]):
        return coordinates
    scales, likelihood = (
        {k: scale_of(c, c.domain) for k, c in coordinates.items()},
        Likelihood(rows),
    )
    chart, still = (
        JointTransform(scales, {}, support_constraints_of(margins, rows)),
        dict.fromkeys(scales, np.float64(0)),
    )
    widths = np.array([c.prior_sd / c.step for c in moved])

    def values(t: np.ndarray) -> dict[str, Value]:
        return chart.values(still | {c.name: t[..., i, None] for i, c in enumerate(moved)})

    # A truncated likelihood can rise for ever as the margin slides out of its window.
    penalty = 0.5 if any(rows.is_truncated(m.role) for m in margins) else 0.02
    priors = {name: c.default_prior() for name, c in coordinates.items()}

    def penalised(t: np.ndarray) -> np.ndarray:
        working = values(t)
        total = likelihood({m.role: m.modelled(m.restore(working)) for m in margins})
        total = total + np.ravel(log_truncation_penalty(margins, priors, working))
        return possible(total) - penalty * ((t / widths) ** 2).sum(axis=1)

    box = Box(-100 * widths, 100 * widths)
    best = maximise(penalised, np.zeros(len(moved)), box, rows.units)
    found = values(best.x)
    return coordinates | {c.name: replace(c, guess=found[c.name].item()) for c in moved}
