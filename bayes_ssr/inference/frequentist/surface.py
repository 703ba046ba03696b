"""The likelihood as a surface to climb: its axes, its maximum, and whether it has one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.modelling.component import Component
from bayes_ssr.modelling.coordinates import (
    Coordinate,
    SupportConstraint,
    locating,
    spreading,
    support_constraints_of,
)
from bayes_ssr.modelling.default_priors import can_collapse, shows_spread
from bayes_ssr.modelling.likelihood import Families, Likelihood, log_likelihood, possible
from bayes_ssr.modelling.likelihood_terms import Pattern
from bayes_ssr.modelling.problem import thinned
from bayes_ssr.modelling.simulation import Samples
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.optimisation import STEP, Box, Optimum, expand, maximise, slopes, steps_for
from bayes_ssr.numerics.special import SoftBounds
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import Domain, bounded, unbounded

# The optimiser's transform of each coordinate.
#
# A sampler's transform sends the ends of a domain to infinity. A maximum can lie on a closed end,
# so the optimiser's transform keeps such ends within reach.


_SEARCH_LIMIT = 40.0
"""How far the search goes along an open direction, in logs."""
_SKEWNESS_LIMIT = 7.0
"""How far the search goes along a skewness, whose family is by then all but its own limit."""
_COPULA_LIMIT = 2000.0
"""The largest size of a copula's parameter that the search tries."""


@dataclass(frozen=True)
class Axis:
    """One axis of the box in which the optimiser searches.

    Attributes:
        coordinate: The parameter, or reparameterised parameter, that the axis stands for.
        value: Maps a point on the axis to the coordinate's value.
        from_value: The inverse of ``value``.
        lower: The lower end of the box.
        upper: The upper end of the box.
        domain_ends: Whether each of those is an end of the domain, and not just of the search.
    """

    coordinate: Coordinate
    value: Callable[[Value], Value]
    from_value: Callable[[Value], Value]
    lower: float
    upper: float
    domain_ends: tuple[bool, bool]


def axis_of(coordinate: Coordinate) -> Axis:
    """Choose the axis that suits a coordinate's domain."""
    domain = coordinate.domain
    has_lower, has_upper = np.isfinite(domain.lower), np.isfinite(domain.upper)
    if domain.closed and has_lower and has_upper:
        return _closed_interval(coordinate)
    if has_lower and not has_upper and (domain.closed or coordinate.is_copula):
        return _half_line(coordinate)
    if coordinate.is_copula and not has_lower and not has_upper:
        return _copula_line(coordinate)
    return _open_domain(coordinate)


def _closed_interval(coordinate: Coordinate) -> Axis:
    """A linear axis from 0 to 1."""
    low, high = coordinate.domain.lower, coordinate.domain.upper
    return Axis(
        coordinate,
        value=lambda t: low * (1 - t) + high * t,
        from_value=lambda x: (x - low) / (high - low),
        lower=0,
        upper=1,
        domain_ends=(True, True),
    )


def _half_line(coordinate: Coordinate) -> Axis:
    """An axis that is linear near the domain's lower end, and logarithmic far from it."""
    low = coordinate.domain.lower
    unit = 1.0 if coordinate.is_copula else max(coordinate.guess - low, 1e-300)
    return Axis(
        coordinate,
        value=lambda t: low + unit * np.expm1(t),
        from_value=lambda x: np.log1p((x - low) / unit),
        lower=0.0 if coordinate.domain.closed else 1e-7,
        upper=np.log(_COPULA_LIMIT) if coordinate.is_copula else _SEARCH_LIMIT,
        domain_ends=(True, False),
    )


def _copula_line(coordinate: Coordinate) -> Axis:
    """An axis that is linear near independence, and logarithmic far out on either side."""
    limit = np.arcsinh(_COPULA_LIMIT / 4)
    return Axis(
        coordinate,
        value=lambda t: 4 * np.sinh(t),
        from_value=lambda x: np.arcsinh(x / 4),
        lower=-limit,
        upper=limit,
        domain_ends=(False, False),
    )


def _open_domain(coordinate: Coordinate) -> Axis:
    """The usual identity, log or logit, centred on the guess and scaled by the step."""
    domain, step = coordinate.domain, coordinate.step
    centre = unbounded(domain, coordinate.guess)
    if coordinate.is_copula or coordinate.declared.prior is not None:
        limit = 2 * _SKEWNESS_LIMIT if coordinate.is_copula else _SKEWNESS_LIMIT
        lower, upper = (-limit - centre) / step, (limit - centre) / step
    else:
        upper = _SEARCH_LIMIT * max(1.0, coordinate.prior_sd) / step
        lower = -upper
    return Axis(
        coordinate,
        value=lambda t: bounded(domain, centre + step * t),
        from_value=lambda x: (unbounded(domain, x) - centre) / step,
        lower=lower,
        upper=upper,
        domain_ends=(False, False),
    )


def interval_scale(domain: Domain, *, reachable: bool) -> Domain:
    """The scale on which an interval is built: a log or a logit, unless an end can be reached."""
    return Domain() if domain.closed or reachable else domain


# A log-likelihood as a function of a point on the optimiser's axes, and its maximum.


_SCAN = np.array([0, 0.12, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 1])
"""Where a parameter with a closed range is tried, in the search for other local maxima."""
_NEAR_END = 0.02
"""How near its closed end, along a half-line, a maximum is suspected of being a false one."""
_SCAN_FROM_END = np.geomspace(1e-3, 2, 18)
"""Where such a coordinate is tried. The axis has its guess at log 2."""
_PILOT_ROWS = 4000
"""With more rows than this, a subsample of this size finds the start for the whole."""
_INSET = 1e-7
"""How far a support's end is kept from the nearest value, so that a pole stays finite."""


@dataclass(frozen=True)
class LikelihoodSurface:
    """The log-likelihood of a whole model, or of one or two roles by themselves.

    It is called with points of shape (points, axes), and gives values of shape (points,).

    Attributes:
        components: The roles, and perhaps the copula, whose likelihood this is.
        coordinates: Their coordinates by name. Those that are not held are the axes.
        rows: The data.
        held: The values of the coordinates that stay where they are.
        row_likelihood: The log-likelihood of one unit of each row.
        constrained: Whether the axes are warped so that every point has the data inside the
            supports. The axes that are not warped are called plain.
    """

    components: Sequence[Component]
    coordinates: Mapping[str, Coordinate]
    rows: Rows
    held: Mapping[str, Value]
    row_likelihood: Callable[[Families, Rows, Pattern], Value] = log_likelihood
    constrained: bool = False

    def __getstate__(self) -> dict[str, Value]:
        # The cached axes hold lambdas, which cannot be pickled.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def axes(self) -> dict[str, Axis]:
        used = {c.full(name) for c in self.components for name in c.working} - self.held.keys()
        return {name: axis_of(c) for name, c in self.coordinates.items() if name in used}

    @cached_property
    def box(self) -> Box:
        ends = np.array([(axis.lower, axis.upper) for axis in self.axes.values()], dtype=float)
        return Box(*ends.reshape(-1, 2).T)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.rows, apart=False)

    @cached_property
    def support_constraints(self) -> dict[str, SupportConstraint]:
        """The constraint on each axis that could move a support past the data, by name."""
        constraints = support_constraints_of(self.components, self.rows)
        return {name: constraint for name, constraint in constraints.items() if name in self.axes}

    def _support_bounds(self, t: np.ndarray) -> Iterator[tuple[int, SoftBounds]]:
        """The index of each axis with a support constraint, and its bounds at these points."""
        for name, constraint in self.support_constraints.items():
            low, high = map(self.axes[name].from_value, constraint.room(name, self._values_at(t)))
            bounds = SoftBounds(low + _INSET, high - _INSET, constraint.softness)
            yield list(self.axes).index(name), bounds

    def on_plain_axes(self, t: np.ndarray) -> np.ndarray:
        """Map points of this surface to the same points of the one that is not constrained."""
        if not self.constrained:
            return t
        for i, bounds in self._support_bounds(t):
            t = np.where(np.arange(t.shape[-1]) == i, bounds.inside(t[..., i])[..., None], t)
        return t

    def within_support_constraints(self, t: np.ndarray) -> tuple["LikelihoodSurface", np.ndarray]:
        """The constrained surface, and where a point of this one lies on it."""
        if self.constrained or not self.support_constraints:
            return self, t
        t = t.copy()
        for i, bounds in self._support_bounds(t):
            t[i] = bounds.outside(t[i])
        return replace(self, constrained=True), t

    def at_support_end(self, t: np.ndarray) -> list[str]:
        """The roles whose support, at this point, ends on one of their values."""
        pairs = zip(self.support_constraints.values(), self._support_bounds(t), strict=True)
        return [
            constraint.margin.role
            for constraint, (i, bounds) in pairs
            if min(t[i] - bounds.lower, bounds.upper - t[i]) < _INSET
        ]

    def off_the_ends(self, t: np.ndarray) -> np.ndarray:
        """A point of the constrained surface, moved in from any end to where it has a slope."""
        t = t.copy()
        for i, bounds in self._support_bounds(t):
            margin = 1e-2 * bounds.softness / np.sqrt(self.rows.units)
            inside = np.clip(bounds.inside(t[i]), bounds.lower + margin, bounds.upper - margin)
            t[i] = bounds.outside(inside)
        return t

    def poles(self, t: np.ndarray) -> list[str]:
        """Those of ``at_support_end`` whose density there is not finite, unlike a Pareto's."""
        if not (roles := self.at_support_end(t)):
            return []
        params = self.params(t)
        margins = {c.role: c.plain.build(params) for c in self.components if c.role in roles}
        return [
            role
            for role, margin in margins.items()
            if not np.isfinite(margin.logpdf(np.array(margin.support_ends()))).any()
        ]

    def point_of(self, working: Mapping[str, Value]) -> np.ndarray:
        """The point with these coordinates' values. Any that are not given are at their guess."""
        point = [
            axis.from_value(working.get(name, axis.coordinate.guess))
            for name, axis in self.axes.items()
        ]
        return self.box.clip(np.array(point))

    position = point_of

    def working(self, t: np.ndarray) -> dict[str, Value]:
        """The coordinates at a point, or at points whose axes run along the last dimension."""
        return self._values_at(self.on_plain_axes(t))

    def _values_at(self, t: np.ndarray) -> dict[str, Value]:
        free = {name: axis.value(t[..., i]) for i, (name, axis) in enumerate(self.axes.items())}
        return {**self.held, **free}

    def params(self, t: np.ndarray) -> dict[str, Value]:
        """The coordinates and the families' own parameters at these points, by name."""
        working = self.working(t)
        return {name: v for c in self.components for name, v in c.restore(working).items()}

    def members(self, t: np.ndarray) -> list[Value]:
        """Each component's distribution or copula at these points."""
        params = self.params(t)
        return [c.build(params) for c in self.components]

    def _modelled(self, points: np.ndarray) -> Families:
        params = self.params(points[:, None])
        return {c.role: c.modelled(params) for c in self.components}

    def _of_rows(self, points: np.ndarray) -> Iterator[tuple[Rows, Value]]:
        """Each chunk of rows, with its log-likelihoods of shape (points, rows)."""
        families = self._modelled(points)
        for rows, pattern in self._likelihood.chunks:
            yield rows, self.row_likelihood(families, rows, pattern)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if self.rows.batches is not None:
            return np.broadcast_to(possible(self._likelihood(self._modelled(points))), len(points))
        total = possible(sum(logs @ rows.weights for rows, logs in self._of_rows(points)))
        return total if np.ndim(total) else np.full(len(points), total)

    def of_samples(self, points: np.ndarray, samples: Samples) -> np.ndarray:
        """The log-likelihood of other samples, each at its own points.

        The points have the shape (points, samples, axes), and the result (points, samples).
        """
        rows, owners = samples
        params = {k: x[:, owners] if np.ndim(x) else x for k, x in self.params(points).items()}
        families = {c.role: c.modelled(params) for c in self.components}
        logs = self.row_likelihood(families, rows, Pattern.of_rows(rows))
        return np.asarray(xp.sums_by(logs if rows.counts is None else logs * rows.counts, owners))

    @property
    def has_one_summit(self) -> bool:
        """Whether plain steps from a nearby start will do, with no scan for other maxima."""
        has_ends = any(
            any(axis.domain_ends) and not axis.coordinate.is_copula for axis in self.axes.values()
        )
        return not (has_ends or self.support_constraints or self.rows.batches is not None)

    def curvature(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Hessian, and the difference steps that suit this point."""
        steps = np.full(len(t), STEP)
        for _ in range(2):
            hessian = np.nan_to_num(expand(self, t, self.box, steps).hessian, posinf=0, neginf=0)
            steps = steps_for(hessian, self.rows.units)
        return hessian, steps

    def scores(self, t: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The gradient of the log-likelihood of one unit of each row, of shape (axes, rows)."""
        found = slopes(lambda p: np.hstack([x for _, x in self._of_rows(p)]), t, self.box, steps)
        return np.asarray(np.nan_to_num(found))

    def local_maximum(self, start: np.ndarray) -> Optimum:
        """Climb from ``start`` by Newton's method, within any support constraints."""
        if not self.axes:
            return Optimum(start, float(self(start[None])[0]), True)
        inner, start = self.within_support_constraints(start)
        best = maximise(inner, start, self.box, self.rows.units)
        point = inner.on_plain_axes(best.x)
        return best._replace(x=point, singular=bool(self.poles(point)))

    def summit(self, start: np.ndarray, *, thorough: bool = True) -> Optimum:
        """Find the highest of the local maxima that several starts lead to.

        The starts are ``start``, any other mode along a bounded parameter and, if the search is
        ``thorough``, those that the families declare.
        """
        n = len(self.rows.values)
        if n > _PILOT_ROWS:
            pilot = replace(self, rows=self.rows.take(thinned(n, _PILOT_ROWS)))
            best = self.local_maximum(pilot.summit(start, thorough=thorough).x)
        else:
            best = self.local_maximum(start)
            if thorough:
                for i, value in self._declared_starts():
                    restart = self._restart(start, best.x, i, value)
                    best = better_of(best, self.local_maximum(restart))
        for other in self._other_modes(best.x):
            best = better_of(best, self.local_maximum(other))
        for i, axis in enumerate(self.axes.values()):
            if axis.domain_ends != (True, False) or axis.coordinate.is_copula:
                continue
            if best.x[i] < axis.lower + _NEAR_END:
                best = self._away_from_end(best, i)
            if thorough and self._has_unequal_batches():
                best = self._across_dip(best, i)
        return best

    def _has_unequal_batches(self) -> bool:
        if self.rows.batches is None:
            return False
        sizes = np.bincount(self.rows.batches + 1, self.rows.weights)[1:]  # -1 is no batch.
        sizes = sizes[sizes > 0]
        return bool(len(sizes) and sizes.max() >= 3 * sizes.min())

    def _across_dip(self, best: Optimum, i: int) -> Optimum:
        """Look for a second maximum, with axis i on its closed end if it is not, or off if it is.

        When large batches agree and a small one stands apart, the likelihood has one maximum at a
        spread of 0 and another inside. The other coordinates are fitted first, with this one held.
        """
        name, axis = list(self.axes.items())[i]
        is_on_end = best.x[i] < axis.lower + _NEAR_END
        t = _SCAN_FROM_END[-3] if is_on_end else axis.lower
        rest = replace(self, held={**self.held, name: axis.value(np.float64(t))})
        start = np.insert(rest.local_maximum(np.delete(best.x, i)).x, i, t)
        return better_of(best, self.local_maximum(start))

    def _away_from_end(self, best: Optimum, i: int) -> Optimum:
        """Look for a higher maximum than one that has axis i on, or next to, its closed end.

        The likelihood depends on the spread between batches only through its square. So its slope
        at a spread of 0 is always 0, and a step that lands there stays, even at a minimum. The
        other coordinates are then at their best, so the likelihood rises along this axis alone if
        it rises at all. A climb from a higher point cannot come back.
        """
        points = np.tile(best.x, (len(_SCAN_FROM_END), 1))
        points[:, i] = _SCAN_FROM_END
        heights = self(points)
        if heights.max() > best.value + 1e-9:
            return better_of(best, self.local_maximum(points[heights.argmax()]))
        return best

    def _declared_starts(self) -> list[tuple[int, float]]:
        """The index of an axis and a place on it, for each further start that a family declares."""
        return [
            (i, axis.from_value(value))
            for i, axis in enumerate(self.axes.values())
            for value in axis.coordinate.declared.starts
        ]

    def _restart(self, start: np.ndarray, best: np.ndarray, i: int, value: float) -> np.ndarray:
        """The best point so far, with axis i at ``value`` and its role's others at the start."""
        roles = [name.partition("_")[0] for name in self.axes]
        point = np.where([role == roles[i] for role in roles], start, best)
        point[i] = value
        return point

    def _other_modes(self, t: np.ndarray) -> list[np.ndarray]:
        """Starts near other peaks, from a scan through ``t`` along each bounded parameter.

        The slope along Lindley's weight is always 0 at 0, so a climb can stop there in error.
        """
        scanned = [
            i
            for i, axis in enumerate(self.axes.values())
            if all(axis.domain_ends) and not axis.coordinate.is_copula
        ]
        if not scanned:
            return []
        points = np.tile(t, (len(scanned), len(_SCAN), 1))  # (scanned axes, scan, axes)
        for line, i in zip(points, scanned, strict=True):
            line[:, i] = _SCAN
        heights = self(points.reshape(-1, len(t))).reshape(len(scanned), -1)
        padded = np.pad(heights, [(0, 0), (1, 1)], constant_values=-np.inf)
        is_peak = (heights >= padded[:, :-2]) & (heights >= padded[:, 2:])
        is_high = heights > heights.max(axis=1, keepdims=True) - 2
        is_elsewhere = np.abs(_SCAN - t[scanned, None]) > 0.11
        return list(points[is_peak & is_high & is_elsewhere])


def better_of(old: Optimum, new: Optimum) -> Optimum:
    """The higher of two optima. A true maximum beats a pole, and a converged ``old`` wins a tie."""
    if old.singular != new.singular:
        return old if new.singular else new
    least_gain = 1e-7 if old.converged else -1e-7
    return new if new.value > old.value + least_gain else old


# Detecting data that are too few for a distribution's likelihood to have a maximum.


_FLAT = 1e-3
"""The fall in log-likelihood, over a squared step, below which a direction counts as flat."""


def has_no_maximum(margin: Component, surface: LikelihoodSurface, point: np.ndarray) -> bool:
    """Whether one role's data leave its parameters unidentified, given where the search ended."""
    rows, role = surface.rows, margin.role
    if not margin.free or (shows_spread(rows, role) and not rows.is_truncated(role)):
        return False
    return _can_collapse(margin, surface) or _is_flat(margin, surface, point)


def _can_collapse(margin: Component, surface: LikelihoodSurface) -> bool:
    """Whether the likelihood keeps growing as the distribution shrinks onto one point."""
    spread = spreading(margin, surface.coordinates)
    if locating(margin) is None or spread is None or spread in margin.shared:
        return False
    return can_collapse(surface.rows, margin.role)


def _is_flat(margin: Component, surface: LikelihoodSurface, point: np.ndarray) -> bool:
    """Whether the likelihood fails to fall along some axis, or along the line that bends least."""
    names = set(map(margin.full, margin.working))
    own = [
        i
        for i, (name, axis) in enumerate(surface.axes.items())
        if name in names and not any(axis.domain_ends)
    ]
    if not own:
        return False
    hessian = surface.curvature(point)[0][np.ix_(own, own)]
    moves = np.zeros((len(own) + 1, len(point)))
    moves[:, own] = np.vstack([np.eye(len(own)), 0.2 * np.linalg.eigh(hessian)[1][:, -1]])
    moves = np.vstack([moves, -moves])
    heights = surface(np.vstack([point, point + moves]))
    least_fall = _FLAT * np.abs(moves).max(axis=1) ** 2
    return bool((heights[1:] > heights[0] - least_fall).any())
