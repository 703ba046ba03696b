"""Starting values, and the default priors that are centred on them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayes_ssr.data.rows import EXACT, LEFT, RIGHT, ROLES, Rows, is_located
from bayes_ssr.modelling.binding import location_of
from bayes_ssr.modelling.component import BETWEEN, RATIO, Component
from bayes_ssr.modelling.coordinates import (
    NUDGE,
    Coordinate,
    JointTransform,
    locating,
    margin_coordinates,
    merged,
    quartiles,
    spreading,
    support_constraints_of,
    transform_of,
    with_shear,
)
from bayes_ssr.modelling.likelihood import Likelihood, possible
from bayes_ssr.modelling.priors import PASSED, POSITIVES, Prior, joint_draws
from bayes_ssr.modelling.regression import RegressionComponent, transformed_rows
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.anova import mean_squares
from bayes_ssr.numerics.optimisation import Box, maximise
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import POSITIVE, Domain, is_end, unbounded, unchecked
from bayes_ssr.probability.margins.base import Margin, tails_anywhere
from bayes_ssr.probability.margins.shifted import ShiftedByPredictor, placing_of

# The default prior's penalty on fits in which nearly all units were screened out.
#
# A truncated likelihood is content with a distribution that lies far outside the window and fits
# the data with its tail, but R is that of the whole distribution. So the prior is multiplied by a
# power of the share inside the window, as if that many units were known to have passed the screen.
# Where an average takes a role to be positive, its families on the whole line must not hide units
# below 0 either. In simulations, a larger first power was unsafe more often. The study "harder" of
# benchmarks/coverage/bounds.py scores screened samples.


_DRAWS = 20_000
"""The size of the pool of prior draws that the penalty reweights."""


def widest_window(rows: Rows, role: str) -> Domain | None:
    """The smallest interval that holds every row's window, or None if that is the whole line."""
    if not rows.is_truncated(role):
        return None
    lowest, highest = rows.having(role).window_of(role)
    window = Domain(float(lowest.min(initial=np.inf)), float(highest.max(initial=-np.inf)))
    return window if np.isfinite([window.lower, window.upper]).any() else None


def log_share_inside(margin: Margin, window: Domain) -> Value:
    """The log of the probability that a value lies in the window."""

    def tails_at(end: Value) -> Tails:
        return tails_anywhere(margin, xp.asarray(end)).floored()

    if is_end(window.lower) and is_end(window.upper):
        return log_between(tails_at(window.lower), tails_at(window.upper))
    if is_end(window.lower):
        return tails_at(window.lower).log_upper
    if is_end(window.upper):
        return tails_at(window.upper).log_lower
    return 0.0


def log_truncation_penalty(
    components: Iterable[Component], priors: Mapping[str, Prior], working: Mapping[str, Value]
) -> Value:
    """The log of the factor, at most 1, by which the product of the priors is multiplied."""
    total: Value = 0.0
    for component in components:
        for name in component.working:
            prior = priors[component.full(name)]
            if not prior.screened:
                continue
            margin = component.plain.build(component.plain.restore(working))
            total += PASSED * log_share_inside(margin, prior.screened)
            if prior.positive:
                total += POSITIVES * log_share_inside(margin, POSITIVE)
    return total


def prior_draws(
    margins: Iterable[Component], priors: Mapping[str, Prior], count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draws of each coordinate from the priors, resampled by the penalty if there is one."""
    if not any(prior.screened for prior in priors.values()):
        return joint_draws(priors, count, rng)
    pool = joint_draws(priors, _DRAWS, rng)
    weights = np.nan_to_num(np.exp(log_truncation_penalty(margins, priors, pool))) + 1e-300
    kept = rng.choice(_DRAWS, count, p=weights / weights.sum())
    return {name: draws[kept] for name, draws in pool.items()}


def log_mean_truncation_penalty(
    components: Iterable[Component], priors: Mapping[str, Prior]
) -> float:
    """The log of the penalised prior's integral, by which it is divided to compare evidence."""
    total = 0.0
    for component in components:
        own = {name: priors[name] for name in map(component.full, component.working)}
        if any(prior.screened for prior in own.values()):
            rng = np.random.default_rng(0)
            draws = joint_draws(own, _DRAWS, rng)
            penalties = np.exp(log_truncation_penalty([component], own, draws))
            total += np.log(np.nanmean(penalties) + 1 / _DRAWS**2)
    return float(total)


# The starting values of a distribution's coordinates, on which default priors are centred.


FEWEST = 3
"""How many values it takes to show a spread, and how many pairs to show a dependence."""
HANDFUL = 20
"""Up to this many values leave a posterior with long tails."""
_FEW_FAILURES = 5
"""Up to this many failures in a censored sample understate its spread."""
_EXPECTED = 12.0
"""The failures to expect at the centre of a prior for survivors. Its log has an sd of 1.5."""
_MOST_FAILURES = 8
"""With more, that prior no longer pulls a bound toward failure."""
_USUAL_VARIATION = 0.3
"""The coefficient of variation to assume when the data show none."""


def shows_spread(rows: Rows, role: str) -> bool:
    """Whether a role's sample says anything about its spread."""
    values, status = rows.column(role)
    if (status == EXACT).all():
        return len(values) >= FEWEST and np.ptp(values) > 0
    if can_collapse(rows, role):
        return False
    if len(np.unique(values[is_located(status)])) >= FEWEST:
        return True
    # Go/no-go tests at several levels, with more failures at the higher ones.
    failed, held = values[status == LEFT], values[status == RIGHT]
    if len(np.unique(values)) < FEWEST or not len(failed) or not len(held):
        return False
    return bool(failed.mean() > held.mean())


def can_collapse(rows: Rows, role: str) -> bool:
    """Whether one value satisfies every row, so that a spike there beats any spread."""
    least, most = rows.range_of(role)
    return bool(least.max(initial=-np.inf) <= most.min(initial=np.inf))


def starting_sample(component: Component, rows: Rows) -> np.ndarray:
    """The values from which the family makes its guess.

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
    """The coordinates of one distribution, or of two that share a parameter, with no formula."""
    coordinates = merged(
        c for m in margins for c in margin_coordinates(m, starting_sample(m, rows))
    )
    for margin in margins:
        window, name = widest_window(rows, margin.role), _sliding_coordinate(margin)
        if window and name:
            kept_positive = margin.role in positive and margin.ends[0] < 0
            coordinates[name] = replace(coordinates[name], screened=window, positive=kept_positive)
    of_ranges = {k: c for m in margins for k, c in _about_ranges(m, rows, coordinates).items()}
    coordinates |= of_ranges
    # A family's guess knows nothing of censoring or of what is known, so optimise from it.
    if of_ranges or any(m.stated_values or not rows.is_plain(m.role) for m in margins):
        coordinates = optimised(margins, rows, coordinates)
    for margin in margins:
        coordinates = _for_survivors(margin, rows, coordinates)
        coordinates = with_shear(margin, coordinates, rows)
        coordinates = _for_few_failures(margin, rows, coordinates)
    return coordinates


def _about_ranges(
    margin: Component, rows: Rows, coordinates: dict[str, Coordinate]
) -> dict[str, Coordinate]:
    """If the data show no spread, its default prior is centred on the range that was given.

    Its tenth of the weight would otherwise lie about an arbitrary 30%, and would set every bound.
    """
    if not margin.middles or shows_spread(rows, margin.role):
        return {}
    middles = {margin.full(name): middle for name, middle in margin.middles.items()}
    return {
        name: replace(coordinates[name], guess=middle)
        for name, middle in middles.items()
        if name in coordinates and name != locating(margin)
    }


def _sliding_coordinate(margin: Component) -> str | None:
    """The coordinate that could slide a distribution out of its window of truncation."""
    own = [margin.full(name) for name in margin.working if name not in margin.shared]
    location = locating(margin)
    return location if location in own else next(iter(own), None)


def _for_few_failures(
    margin: Component, rows: Rows, coordinates: dict[str, Coordinate]
) -> dict[str, Coordinate]:
    """Widen the default priors of a censored sample that has only a handful of failures.

    So few understate the spread, and a prior centred on the best fit would side with them. The
    prior is therefore made nearly flat: twice as wide, and shifted along the likelihood's ridge
    to lie halfway to the widest spread that the data allow.
    """
    status = rows.status[:, ROLES.index(margin.role)]
    failures = rows.weights @ is_located(status)
    location = locating(margin)
    shear = coordinates[location].shear if location else None
    if location is None or shear is None or not shear.rate:
        return coordinates
    if not FEWEST <= failures <= _FEW_FAILURES or not np.isin(status, (LEFT, RIGHT)).any():
        return coordinates
    spread = shear.spread
    transforms = {k: transform_of(coordinates[k]) for k in (location, spread)}
    point = {location: 0.0, spread: 4.4 / failures / shear.rate}
    centres = JointTransform(transforms, {location: shear}, {}).values(point)
    if not shows_spread(rows, margin.role) or not np.isfinite(list(centres.values())).all():
        return coordinates
    new_spread = replace(
        coordinates[spread],
        guess=float(centres[spread]),
        prior_sd=3 / abs(shear.rate),
        has_own_width=True,
    )
    old, centre = coordinates[location], float(centres[location])
    reach = 3 * abs(unbounded(old.domain, centre) - shear.pivot)
    new_location = replace(old, guess=centre, prior_sd=float(max(old.prior_sd, reach)))
    return coordinates | {spread: new_spread, location: new_location}


def for_a_handful(
    margin: Component, rows: Rows, coordinates: dict[str, Coordinate], slopes: int = 0
) -> dict[str, Coordinate]:
    """Widen the default priors of a location-scale family until they are as good as flat.

    Flat priors on the location and on the log of the spread give the classical bounds and
    predictions. With few values, those rest on spreads many times the sample's, which the usual
    widths would hold back. So the widths grow as the degrees of freedom fall.
    """
    plain, role = margin.plain, margin.role
    is_unstated = not (plain.with_prior or plain.fixed or plain.shared or plain.moments)
    names = [plain.full(name) for name in plain.working]
    if not is_unstated or len(names) != 2:
        return coordinates
    has_batches = isinstance(margin, RegressionComponent) and margin.batched
    is_censored = np.isin(rows.column(role)[1], (LEFT, RIGHT)).any()
    if is_censored or rows.is_truncated(role) or has_batches or not shows_spread(rows, role):
        return coordinates
    freedom = rows.having(role).units - 1 - slopes
    if not 0 < freedom < HANDFUL or location_of(plain, Domain(*plain.ends)) is None:
        return coordinates
    widening = float(HANDFUL / max(freedom, FEWEST - 1))
    return coordinates | {name: replace(coordinates[name], widening=widening) for name in names}


def _for_survivors(
    margin: Component, rows: Rows, coordinates: dict[str, Coordinate]
) -> dict[str, Coordinate]:
    """Set the location's default prior when nothing has failed or, with the spread known, little.

    A prior that is wide in the log would put most of its weight on parts that never fail. This
    one is nearly flat in the number of failures expected, as the classical zero-failure bound is.
    That number is minus the log-likelihood of surviving, which is found on a grid of locations.
    The prior's pull fades as failures come, so that the first one does not count as none.
    For pass/fail tests it does not fade, so the bound stays at Clopper and Pearson's.
    """
    location, status = locating(margin), rows.column(margin.role)[1]
    if location is None or location in margin.shared:
        return coordinates
    sides, index = set(status.tolist()) & {LEFT, RIGHT}, ROLES.index(margin.role)
    failed = is_located(rows.status[:, index])
    spread_is_known = all(
        margin.full(name) == location or name in margin.with_prior for name in margin.working
    )
    expected = _EXPECTED
    if spread_is_known and margin.role == "strength" and is_pass_fail(rows):
        failed, sides = failed | (rows.status[:, index] == LEFT), {RIGHT}
        expected *= 1 + rows.weights @ failed
    elif len(sides) != 1 or rows.weights @ failed > (_MOST_FAILURES if spread_is_known else 0):
        return coordinates
    as_survivors = rows.status.copy()
    as_survivors[failed, index] = sides.pop()
    likelihood = Likelihood(rows._replace(status=as_survivors))
    transform, grid = transform_of(coordinates[location]), np.linspace(-40, 40, 4001)
    working = {name: np.float64(c.guess) for name, c in coordinates.items()}
    working[location] = transform.value(grid)[:, None]
    log_expected = np.log(-likelihood({margin.role: margin.build(margin.restore(working))}))
    order = np.argsort(log_expected)
    order = order[np.isfinite(log_expected[order])]
    levels = np.log(expected) + np.array([-3.0, 0])  # Two prior sds below the centre, and at it.
    low, centre = np.interp(levels, log_expected[order], grid[order])
    width = abs(centre - low) / 2 * transform.step
    if not width > 0:
        return coordinates
    centred = replace(
        coordinates[location],
        guess=float(transform.value(centre)),
        prior_sd=float(width),
        has_own_width=True,
    )
    return coordinates | {location: centred}


def is_pass_fail(rows: Rows) -> bool:
    """Whether every strength was tested at one level, at which some passed and some failed."""
    values, status = rows.column("strength")
    codes = set(status.tolist())
    return {RIGHT} < codes <= {EXACT, LEFT, RIGHT} and not np.ptp(values)


def optimised(
    margins: Sequence[Component],
    rows: Rows,
    coordinates: dict[str, Coordinate],
    held: Collection[str] = (),
) -> dict[str, Coordinate]:
    """The coordinates with their guesses at the maximum of a weakly penalised likelihood.

    Those named in ``held``, and those whose family declares their prior, keep their guesses.
    """
    adjustable: set[str | None] = set()
    for margin in margins:
        if shows_spread(rows, margin.role):
            adjustable.update(map(margin.full, margin.working))
        else:  # The likelihood could drag the spread without end.
            adjustable.add(locating(margin))
    adjustable -= set(held)
    varied = [c for name, c in coordinates.items() if name in adjustable and c.is_open_ended]
    if not varied:
        return coordinates
    likelihood = Likelihood(rows)
    transforms = {name: transform_of(c) for name, c in coordinates.items()}
    transform = JointTransform(transforms, {}, support_constraints_of(margins, rows))
    origin = dict.fromkeys(transforms, np.float64(0))
    widths = np.array([c.prior_sd / c.step for c in varied])

    def values(points: np.ndarray) -> dict[str, Value]:
        named = {c.name: points[..., i, None] for i, c in enumerate(varied)}
        return transform.values(origin | named)

    # A truncated likelihood can rise for ever as the distribution slides out of its window.
    penalty = 0.5 if any(rows.is_truncated(m.role) for m in margins) else 0.02
    priors = {name: c.default_prior() for name, c in coordinates.items()}

    def penalised(points: np.ndarray) -> np.ndarray:
        """The objective at points of shape (point, coordinate)."""
        working = values(points)
        total = likelihood({m.role: m.modelled(m.restore(working)) for m in margins})
        total = total + np.ravel(log_truncation_penalty(margins, priors, working))
        return possible(total) - penalty * ((points / widths) ** 2).sum(axis=1)

    box = Box(-100 * widths, 100 * widths)
    best = values(maximise(penalised, np.zeros(len(varied)), box, rows.units).x)
    return coordinates | {c.name: replace(c, guess=best[c.name].item()) for c in varied}


# Starting values and default priors for a distribution with a formula or batches.


_SLOPE_SD = 5.0
"""The prior sd of the effect of one sd of a term, in sds of all the values along the axis."""
_SPREAD_SD = 1.0
"""The prior sd of the effect of one sd of a term on the log of the spread."""
_USUAL_RATIO = 0.7
"""The starting value of the spread between batches, over that within them."""
_ENOUGH_FREEDOM = 4
"""With fewer degrees of freedom between batches, the prior of that ratio is widened to match."""
_BENDS = {RATIO: 0.6, BETWEEN: 0.6}
"""Batches may well be alike, so the log of their spread has a long tail."""


@quiet
def coordinates_of(
    margins: Sequence[Component], rows: Rows, positive: Collection[str] = ()
) -> dict[str, Coordinate]:
    """The coordinates of one distribution, or of two that share a parameter, by full name."""
    regressions = [m for m in margins if isinstance(m, RegressionComponent)]
    if regressions:
        coordinates = _with_effects(margins, regressions, rows, positive)
    else:
        coordinates = scaled_coordinates(margins, rows, positive)
    for margin in margins:
        slopes = sum("_by_" in f"_{name}" for name in margin.working)
        coordinates = for_a_handful(margin, rows, coordinates, slopes)
    return coordinates


def _with_effects(
    margins: Sequence[Component],
    regressions: Sequence[RegressionComponent],
    rows: Rows,
    positive: Collection[str],
) -> dict[str, Coordinate]:
    """The coordinates where there are formulas or batches.

    A formula's slopes start from least squares, refined by the likelihood if the data are censored
    or truncated. The family's own coordinates are scaled to the values at average conditions.
    """

    def at_slopes(slopes: Mapping[str, float]) -> dict[str, Coordinate]:
        adjusted = roughly_adjusted(regressions, rows, slopes)
        found = scaled_coordinates([m.plain for m in margins], adjusted, positive)
        for margin in regressions:
            found |= _effect_coordinates(margin, rows, adjusted, found, slopes)
            found |= _location_with_batches(margin, rows, found)
        return {name: found[name] for m in margins for name in map(m.full, m.working)}

    slopes: dict[str, float] = {}
    for margin in regressions:
        slopes |= _least_squares(margin, rows)
    coordinates = at_slopes(slopes)
    if slopes and not all(rows.is_plain(m.role) for m in regressions):
        refined = _optimised_without_batches(margins, rows, coordinates)
        coordinates = at_slopes({name: refined[name].guess for name in slopes})
    return coordinates


def _location_with_batches(
    margin: RegressionComponent, rows: Rows, coordinates: Mapping[str, Coordinate]
) -> dict[str, Coordinate]:
    """The location, with a scale that widens as the batches differ more."""
    name = locating(margin)
    shear = coordinates[name].shear if name else None
    if RATIO not in margin.working or name is None or shear is None:
        return {}
    own = rows.having(margin.role)
    batch_size = own.units / len(np.unique(own.batches))
    shear = shear._replace(ratio=margin.full(RATIO), batch_size=batch_size)
    return {name: replace(coordinates[name], shear=shear)}


def _optimised_without_batches(
    margins: Sequence[Component], rows: Rows, coordinates: Mapping[str, Coordinate]
) -> dict[str, Coordinate]:
    """Better guesses, from a cheap likelihood that ignores batches and changes of spread."""
    pooled = [
        replace(m, batched=False) if isinstance(m, RegressionComponent) else m for m in margins
    ]
    used = {
        name: replace(coordinates[name], shear=None)
        for m in pooled
        for name in map(m.full, m.working)
    }
    return optimised(pooled, rows, used, held=[name for name in used if "_spread_by_" in name])


def roughly_adjusted(
    margins: Sequence[Component], rows: Rows, slopes: Mapping[str, float] | None = None
) -> Rows:
    """The rows at average conditions, by these slopes or by least squares."""
    adjusted = rows._replace(circumstances=None)
    for margin in margins:
        if not isinstance(margin, RegressionComponent) or not margin.designs:
            continue
        assert margin.axis is not None
        given = _least_squares(margin, rows) if slopes is None else slopes
        predictor = sum(
            column * given.get(margin.full(name), margin.known.get(name, 0.0))
            for name, column in _columns(margin, rows, "by").items()
        )
        shifted = unchecked(
            ShiftedByPredictor, {"move": predictor, "stretch": 1.0, "axis": margin.axis}
        )
        adjusted = transformed_rows(adjusted, margin.role, shifted.to_base)
    return adjusted


def _columns(margin: RegressionComponent, rows: Rows, prefix: str) -> dict[str, np.ndarray]:
    """The columns of one formula's design matrix, by the local name of their coordinate."""
    names = [(design.prefix, name) for design in margin.designs for name in design.working]
    terms = rows.terms_of(margin.role)
    return {name: terms[:, i] for i, (own, name) in enumerate(names) if own == prefix}


def _values_on_axis(margin: RegressionComponent, rows: Rows) -> np.ndarray:
    """The values on the scale on which the formula is linear, such as their logs."""
    assert margin.axis is not None
    return np.asarray(unbounded(margin.axis, rows.middles[:, ROLES.index(margin.role)]))


def _sd(x: np.ndarray, weights: np.ndarray) -> float:
    return float(np.sqrt(np.cov(x, aweights=weights, ddof=0)))


def _scale_of(column: np.ndarray, weights: np.ndarray) -> float:
    """A term's sd. One whose coefficient is fixed or has a prior may not vary, and then gets 1."""
    return _sd(column, weights) or 1.0


def _least_squares(margin: RegressionComponent, rows: Rows) -> dict[str, float]:
    """The free slopes by weighted least squares, which takes censored values as exact."""
    rows = rows.having(margin.role)
    columns = _columns(margin, rows, "by")
    offset = sum(value * columns.get(name, 0) for name, value in margin.known.items())
    columns = {name: column for name, column in columns.items() if name not in margin.known}
    y = _values_on_axis(margin, rows) - offset
    sds = np.array([_scale_of(column, rows.weights) for column in columns.values()])
    x = np.column_stack([*columns.values(), np.ones(len(y))]) / np.append(sds, 1)
    root_weights = np.sqrt(rows.weights)
    slopes = np.linalg.lstsq(x * root_weights[:, None], y * root_weights)[0][:-1] / sds
    return dict(zip(map(margin.full, columns), slopes.tolist(), strict=True))


def _scale_of_ratio(margin: RegressionComponent, adjusted: Rows, batches: np.ndarray) -> float:
    """The scale of the prior on the spread between batches, over that within them.

    A half-Cauchy doubts ratios beyond its scale, and a few batches cannot answer that doubt, so
    their bounds would be too hopeful. The scale therefore stays above the ratio that they show,
    by a multiple at which a normal's B-basis comes close to its exact confidence.
    """
    found = mean_squares(_values_on_axis(margin, adjusted), batches, adjusted.weights)
    freedom = max(found.freedom[0], 1)
    # Rounded or censored values may show no spread at all within their batches.
    has_spread = found.within > 1e-12 * found.between
    seen = np.sqrt(found.between / found.sizes.mean() / found.within) if has_spread else 0.0
    return float(max(1, _ENOUGH_FREEDOM / freedom, max(1.2, 6 / freedom) * seen))


def _effect_coordinates(
    margin: RegressionComponent,
    rows: Rows,
    adjusted: Rows,
    of_family: Mapping[str, Coordinate],
    slopes: Mapping[str, float],
) -> dict[str, Coordinate]:
    """The coordinates of the formulas' coefficients and of the spread between batches."""
    assert margin.axis is not None
    rows = rows.having(margin.role)
    guesses = {name: np.float64(c.guess) for name, c in of_family.items()}
    at_guess = margin.plain.build(margin.plain.restore(guesses))
    within = float(placing_of(at_guess, margin.axis).width)
    slope_sd = _SLOPE_SD * max(_sd(_values_on_axis(margin, rows), rows.weights), within)
    # For each local name: the guess, the step and the prior's sd.
    scales = {RATIO: (_USUAL_RATIO, 1.0, 1.5), BETWEEN: (_USUAL_RATIO * within, 1.0, 1.5)}
    for prefix, step, prior_sd in (("by", within, slope_sd), ("spread_by", 1.0, _SPREAD_SD)):
        for name, column in _columns(margin, rows, prefix).items():
            sd = _scale_of(column, rows.weights)
            scales[name] = slopes.get(margin.full(name), 0.0), step / sd, prior_sd / sd
    working = dict(margin.working)
    if RATIO in working:
        width = _scale_of_ratio(margin, adjusted.having(margin.role), rows.batches)
        working[RATIO] = replace(working[RATIO], prior={"dist": "HalfCauchy", "beta": width})
    return {
        margin.full(name): Coordinate(
            margin.full(name), declared, *scales[name], bend=_BENDS.get(name)
        )
        for name, declared in working.items()
        if name in scales
    }


# Default priors that say the same about a distribution, whatever its family.
#
# Evidence falls as a prior widens, so weights are fair only if every candidate is as unsure as the
# others of the same two things: the median, and the log of the interquartile range.


type Coordinates = dict[str, Coordinate]

_MEDIAN_SD = 7.5
"""The prior sd of the median, in interquartile ranges. That is 10 sds of a normal."""
_LOG_SPREAD_SD = 1.5
"""The prior sd of the log of the interquartile range."""


def _median_and_log_spread(
    margin: Component, coordinates: Coordinates, nudged: str | None = None
) -> np.ndarray:
    low, median, high = quartiles(margin, coordinates, nudged)
    return np.array([median, np.log(high - low)])


@quiet
def with_matched_widths(rivals: Sequence[tuple[Component, Coordinates]]) -> list[Coordinates]:
    """The coordinates of each candidate for one role, with the widths of their priors matched."""
    spreads = np.exp([_median_and_log_spread(*rival)[1] for rival in rivals if rival[0].free])
    widest = spreads[np.isfinite(spreads)].max(initial=0)
    # A family with a free tail follows the others, and is widened if they all are.
    widening = min(
        (
            max(coordinates[margin.full(name)].widening for name in margin.working)
            for margin, coordinates in rivals
            if 0 < len(margin.plain.free) <= 2
        ),
        default=1.0,
    )
    return [_matched(*rival, _MEDIAN_SD * widest, widening) for rival in rivals]


def _matched(
    margin: Component, coordinates: Coordinates, median_sd: float, widening: float
) -> Coordinates:
    """Set the prior widths of one family's location and spread, by the delta method."""

    def slopes(name: str) -> np.ndarray:
        """The derivatives of the median and the log spread along one unconstrained coordinate."""
        after = _median_and_log_spread(margin, coordinates, name)
        before = _median_and_log_spread(margin, coordinates)
        return np.asarray((after - before) / (NUDGE * coordinates[name].step))

    location, spread = locating(margin), spreading(margin, coordinates)
    widths, along_location = {}, None
    if location is not None and coordinates[location].is_open_ended:
        along_location = slopes(location)
        widths[location] = median_sd / abs(along_location[0])
    if spread is not None:
        median, log_spread = slopes(spread)
        if along_location is not None:
            # The slope that counts is the one with the median held still.
            log_spread -= along_location[1] * median / along_location[0]
        widths[spread] = _LOG_SPREAD_SD / np.clip(abs(log_spread), 0.1, 10)
    return coordinates | {
        name: replace(coordinates[name], prior_sd=float(width), widening=widening)
        for name, width in widths.items()
        if 0 < width < np.inf and not coordinates[name].has_own_width
    }
