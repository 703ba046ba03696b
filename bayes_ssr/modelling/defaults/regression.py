"""Where the coordinates start when conditions or batches move a margin."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.modelling.defaults.starting_values import climbed, scaled_coordinates
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import BETWEEN, RATIO, RegressionComponent, moved_rows
from bayes_ssr.modelling.transforms.coordinates import Coordinate
from bayes_ssr.modelling.transforms.location_and_spread import locating
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.declaration import unbounded
from bayes_ssr.probability.family import unchecked
from bayes_ssr.probability.margins.regression import ShiftedByPredictor, placing_of

_SLOPE_SD = 5.0
"""The prior's, for the effect of one sd of a term, in sds of all the values along the axis."""
_SPREAD_SD = 1.0
"""The same for the log of the spread."""
_USUAL_RATIO = 0.7
_BENDS = {RATIO: 0.6, BETWEEN: 0.6}
"""Batches may well be alike, so the log of their spread has a long tail."""


@quiet
def coordinates_of(
    margins: Sequence[Component], rows: Rows, positive: Collection[str] = ()
) -> dict[str, Coordinate]:
    """A family's own are those of the values once they are brought to average conditions."""
    moved = [m for m in margins if isinstance(m, RegressionComponent)]
    if not moved:
        return scaled_coordinates(margins, rows, positive)

    def given(slopes: Mapping[str, float]) -> dict[str, Coordinate]:
        adjusted = roughly_adjusted(moved, rows, slopes)
        found = scaled_coordinates([m.plain for m in margins], adjusted, positive)
        for m in moved:
            found |= _of_effects(m, rows, found, slopes)
            if RATIO in m.working and (name := locating(m)) and (shear := found[name].shear):
                own = rows.having(m.role)
                size = own.units / len(np.unique(own.batches))
                shear = shear._replace(ratio=m.full(RATIO), batch_size=size)
                found[name] = replace(found[name], shear=shear)
        return {name: found[name] for m in margins for name in map(m.full, m.working)}

    slopes = {name: value for m in moved for name, value in _least_squares(m, rows).items()}
    found = given(slopes)
    if slopes and not all(rows.is_plain(m.role) for m in moved):
        within = [
            replace(m, batched=False) if isinstance(m, RegressionComponent) else m for m in margins
        ]
        used = {
            name: replace(found[name], shear=None)
            for m in within
            for name in map(m.full, m.working)
        }
        better = climbed(within, rows, used, held=[k for k in used if "_spread_by_" in k])
        found = given({name: better[name].guess for name in slopes})
    return found


def roughly_adjusted(
    margins: Sequence[Component], rows: Rows, slopes: Mapping[str, float] | None = None
) -> Rows:
    """The rows at average conditions, by these slopes or by least squares."""
    adjusted = rows._replace(circumstances=None)
    for m in (m for m in margins if isinstance(m, RegressionComponent) and m.designs):
        assert m.axis is not None
        given = _least_squares(m, rows) if slopes is None else slopes
        columns = _columns(m, rows, "by").items()
        move = sum(x * given.get(m.full(name), m.known.get(name, 0.0)) for name, x in columns)
        each = unchecked(ShiftedByPredictor, {"move": move, "stretch": 1.0, "axis": m.axis})
        adjusted = moved_rows(adjusted, m.role, each.to_base)
    return adjusted


def _columns(margin: RegressionComponent, rows: Rows, prefix: str) -> dict[str, np.ndarray]:
    names = [(d.prefix, name) for d in margin.designs for name in d.working]
    terms = rows.terms_of(margin.role)
    return {name: terms[:, i] for i, (own, name) in enumerate(names) if own == prefix}


def _positions(margin: RegressionComponent, rows: Rows) -> np.ndarray:
    assert margin.axis is not None
    return np.asarray(unbounded(margin.axis, rows.middles[:, ROLES.index(margin.role)]))


def _sd(x: np.ndarray, weights: np.ndarray) -> float:
    return float(np.sqrt(np.cov(x, aweights=weights, ddof=0)))


def _least_squares(margin: RegressionComponent, rows: Rows) -> dict[str, float]:
    rows = rows.having(margin.role)
    columns, root = _columns(margin, rows, "by"), np.sqrt(rows.weights)
    y = _positions(margin, rows) - sum(v * columns.pop(k, 0) for k, v in margin.known.items())
    sds = np.array([_sd(x, rows.weights) for x in columns.values()])
    x = np.column_stack([*columns.values(), np.ones(len(y))]) / np.append(sds, 1)
    slopes = np.linalg.lstsq(x * root[:, None], y * root)[0][:-1] / sds
    return dict(zip(map(margin.full, columns), slopes.tolist(), strict=True))


def _of_effects(
    margin: RegressionComponent,
    rows: Rows,
    own: Mapping[str, Coordinate],
    slopes: Mapping[str, float],
) -> dict[str, Coordinate]:
    assert margin.axis is not None
    rows, guesses = rows.having(margin.role), {k: np.float64(c.guess) for k, c in own.items()}
    within = float(placing_of(margin.plain.build(margin.plain.restore(guesses)), margin.axis).width)
    wide = _SLOPE_SD * max(_sd(_positions(margin, rows), rows.weights), within)
    placed = {RATIO: (_USUAL_RATIO, 1.0, 1.5), BETWEEN: (_USUAL_RATIO * within, 1.0, 1.5)}
    for prefix, step, prior_sd in (("by", within, wide), ("spread_by", 1.0, _SPREAD_SD)):
        for name, x in _columns(margin, rows, prefix).items():
            sd = _sd(x, rows.weights)
            placed[name] = slopes.get(margin.full(name), 0.0), step / sd, prior_sd / sd
    return {
        margin.full(name): Coordinate(
            margin.full(name), declared, *placed[name], bend=_BENDS.get(name)
        )
        for name, declared in margin.working.items()
        if name in placed
    }
