"""A log-likelihood as a function of a point on the optimiser's axes, and its maximum."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.inference.frequentist.axes import Axis, axis_of
from bayes_ssr.modelling.likelihood.batches import Families
from bayes_ssr.modelling.likelihood.pattern import Pattern
from bayes_ssr.modelling.likelihood.total import Likelihood, log_likelihood, possible
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.ranks import thinned
from bayes_ssr.modelling.transforms.coordinates import Coordinate
from bayes_ssr.modelling.transforms.support_constraints import (
    SupportConstraint,
    support_constraints_of,
)
from bayes_ssr.numerics.optimisation import STEP, Box, Optimum, expand, maximise, slopes, steps_for
from bayes_ssr.numerics.soft_bounds import SoftBounds
from bayes_ssr.numerics.xp import Value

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
        return best._replace(x=point, singular=bool(self.at_support_end(point)))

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
