"""A log-likelihood as a function of a point on the optimiser's axes, and its highest point."""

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
    SoftBounds,
    SupportConstraint,
    support_constraints_of,
)
from bayes_ssr.numerics.optimisation import STEP, Box, Optimum, expand, maximise, slopes, steps_for
from bayes_ssr.numerics.xp import Value

_SCAN = np.array([0, 0.12, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 1])
_SCOUTED_ROWS = 4000
_INSET = 1e-7


@dataclass(frozen=True)
class LikelihoodSurface:
    """The likelihood of three components together, or of one or two margins by themselves.

    Coordinates in ``held`` stay where they are. The others are the axes.
    """

    components: Sequence[Component]
    coordinates: Mapping[str, Coordinate]
    rows: Rows
    held: Mapping[str, Value]
    row_likelihood: Callable[[Families, Rows, Pattern], Value] = log_likelihood
    fenced: bool = False
    """Whether every point has the data inside the supports, by the map in ``problem.walls``."""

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
        return {
            k: f
            for k, f in support_constraints_of(self.components, self.rows).items()
            if k in self.axes
        }

    def _walls(self, t: np.ndarray) -> Iterator[tuple[int, SoftBounds]]:
        """Each fenced axis and its walls, set in a little so that a pole stays finite."""
        for name, fence in self.support_constraints.items():
            low, high = map(self.axes[name].position, fence.room(name, self._at(t)))
            yield (
                list(self.axes).index(name),
                SoftBounds(low + _INSET, high - _INSET, fence.softness),
            )

    def plain(self, t: np.ndarray) -> np.ndarray:
        """The same points on the landscape that is not fenced."""
        for i, walls in self._walls(t) if self.fenced else ():
            t = np.where(np.arange(t.shape[-1]) == i, walls.inside(t[..., i])[..., None], t)
        return t

    def within_support_constraints(self, t: np.ndarray) -> tuple["LikelihoodSurface", np.ndarray]:
        """The fenced landscape, and where a point of this one lies on it."""
        if self.fenced or not self.support_constraints:
            return self, t
        t = t.copy()
        for i, walls in self._walls(t):
            t[i] = walls.outside(t[i])
        return replace(self, fenced=True), t

    def at_support_end(self, t: np.ndarray) -> list[str]:
        """The roles whose support ends on one of their values."""
        pairs = zip(self.support_constraints.values(), self._walls(t), strict=True)
        return [
            f.margin.role for f, (i, w) in pairs if min(t[i] - w.lower, w.upper - t[i]) < _INSET
        ]

    def position(self, working: Mapping[str, Value]) -> np.ndarray:
        """Where these values lie. Coordinates that are not among them are at their guess."""
        values = (working.get(name, self.coordinates[name].guess) for name in self.axes)
        return self.box.clip(
            np.array([a.position(v) for a, v in zip(self.axes.values(), values, strict=True)])
        )

    def working(self, t: np.ndarray) -> dict[str, Value]:
        """The coordinates at a point, or at points whose axes run along the last dimension."""
        return self._at(self.plain(t))

    def _at(self, t: np.ndarray) -> dict[str, Value]:
        return {
            **self.held,
            **{n: a.value(t[..., i]) for i, (n, a) in enumerate(self.axes.items())},
        }

    def params(self, t: np.ndarray) -> dict[str, Value]:
        working = self.working(t)
        return {name: v for c in self.components for name, v in c.restore(working).items()}

    def members(self, t: np.ndarray) -> list[Value]:
        params = self.params(t)
        return [c.build(params) for c in self.components]

    def _modelled(self, points: np.ndarray) -> Families:
        params = self.params(points[:, None])
        return {c.role: c.modelled(params) for c in self.components}

    def _of_rows(self, points: np.ndarray) -> Iterator[tuple[Rows, Value]]:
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

    def climb(self, start: np.ndarray) -> Optimum:
        if not self.axes:
            return Optimum(start, float(self(start[None])[0]), True)
        inner, start = self.within_support_constraints(start)
        best = maximise(inner, start, self.box, self.rows.units)
        point = inner.plain(best.x)
        return best._replace(x=point, singular=bool(self.at_support_end(point)))

    def summit(self, start: np.ndarray, *, thorough: bool = True) -> Optimum:
        """The highest of the maxima above the start, the declared starts and any other hill."""
        if (n := len(self.rows.values)) > _SCOUTED_ROWS:
            sample = replace(self, rows=self.rows.take(thinned(n, _SCOUTED_ROWS)))
            start = sample.summit(start, thorough=thorough).x
            best = self.climb(start)
        else:
            best = self.climb(start)
            for i, value in self._declared_starts() if thorough else ():
                best = higher(best, self.climb(self._restart(start, best.x, i, value)))
        for other in self._other_hills(best.x):
            best = higher(best, self.climb(other))
        return best

    def _declared_starts(self) -> list[tuple[int, float]]:
        return [
            (i, axis.position(value))
            for i, axis in enumerate(self.axes.values())
            for value in axis.coordinate.declared.starts
        ]

    def _restart(self, start: np.ndarray, best: np.ndarray, i: int, value: float) -> np.ndarray:
        """The best point so far, with axis i moved and the rest of its margin back at the start."""
        roles = [name.partition("_")[0] for name in self.axes]
        point = np.where([role == roles[i] for role in roles], start, best)
        point[i] = value
        return point

    def _other_hills(self, t: np.ndarray) -> list[np.ndarray]:
        """Peaks along each bounded margin parameter. Lindley's weight is always level at 0."""
        axes = list(self.axes.values())
        scanned = [i for i, a in enumerate(axes) if all(a.walls) and not a.coordinate.is_copula]
        if not scanned:
            return []
        points = np.tile(t, (len(scanned), len(_SCAN), 1))
        for line, i in zip(points, scanned, strict=True):
            line[:, i] = _SCAN
        padded = np.full((len(scanned), len(_SCAN) + 2), -np.inf)
        heights = padded[:, 1:-1] = self(points.reshape(-1, len(t))).reshape(len(scanned), -1)
        peak = (heights >= padded[:, :-2]) & (heights >= padded[:, 2:])
        near = heights > heights.max(axis=1, keepdims=True) - 2
        return list(points[peak & near & (np.abs(_SCAN - t[scanned, None]) > 0.11)])


def higher(old: Optimum, new: Optimum) -> Optimum:
    if old.singular != new.singular:
        return old if new.singular else new
    margin = 1e-7 if old.converged else -1e-7
    return new if new.value > old.value + margin else old
