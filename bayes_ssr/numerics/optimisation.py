"""Maxima and roots, by Newton's method."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value

# Newton's method in a box, for a function that takes many points in one call.
#
# On a few dozen pairs a likelihood costs the same at twenty points as at one. So a whole finite-
# difference stencil is a single call, which SciPy's optimisers cannot exploit.


type Batched = Callable[[np.ndarray], np.ndarray]
"""Maps points of shape (P, k) to values of shape (P,)."""

STEP = 2e-4
_SURE = 1e-6
"""A last step that promises less leaves about the square of that, and needs no checking."""
_LONGEST_MOVE = 3.0
_FRACTIONS = np.array([1, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 1e-6])[:, None]
_MOST_ITERATIONS, _MOST_STRIDES, _MOST_ROUNDS_TOGETHER = 150, 24, 20


class Box(NamedTuple):
    """The lower and the upper bound of each coordinate, both of shape (k,)."""

    lower: np.ndarray
    upper: np.ndarray

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def take(self, which: list[int]) -> "Box":
        return Box(self.lower[which], self.upper[which])


class Optimum(NamedTuple):
    """Where a search for a maximum ended, with the value and the Hessian there."""

    x: np.ndarray
    value: float
    converged: bool
    hessian: np.ndarray = np.zeros((0, 0))
    singular: bool = False
    """Whether the function grows without bound there, so that any true maximum is better."""


class Expansion(NamedTuple):
    """A function's value, its gradient of shape (k,) and its Hessian of shape (k, k)."""

    value: float
    gradient: np.ndarray
    hessian: np.ndarray


@cache
def _stencil(k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets for finite differences in k coordinates, and the pairs that they mix."""
    eye, (i, j) = np.eye(k), np.triu_indices(k, 1)
    return np.vstack([np.zeros((2, k)), eye, -eye, eye[i] + eye[j]]), i, j


def expand(f: Batched, x: np.ndarray, box: Box, steps: np.ndarray) -> Expansion:
    """The value and two derivatives at x, from points inside the box."""
    k = len(x)
    offsets, i, j = _stencil(k)
    centre = np.minimum(np.maximum(x, box.lower + steps), box.upper - steps)
    points = box.clip(centre + offsets * steps)
    points[0] = x
    values = f(points)
    rises = values[2:] - values[1]
    ahead, behind = rises[:k], rises[k : 2 * k]
    hessian = np.diag((ahead + behind) / steps**2)
    hessian[i, j] = hessian[j, i] = (rises[2 * k :] - ahead[i] - ahead[j]) / (steps[i] * steps[j])
    return Expansion(values[0], (ahead - behind) / (2 * steps) + hessian @ (x - centre), hessian)


def slopes(f: Batched, x: np.ndarray, box: Box, steps: np.ndarray) -> np.ndarray:
    """Return central differences of shape (k, ...), for values of shape (P, ...)."""
    ahead, behind = box.clip(x + np.diag(steps)), box.clip(x - np.diag(steps))
    values = f(np.vstack([ahead, behind]))
    return np.asarray(((values[: len(x)] - values[len(x) :]).T / np.diag(ahead - behind)).T)


def steps_for(hessian: np.ndarray, n: int) -> np.ndarray:
    """Difference steps that shrink where a log-likelihood of n rows bends sharply."""
    return np.asarray(STEP * np.sqrt(n / np.clip(np.abs(np.diag(hessian)), n, n * 1e12)))


def inverse_curvature(hessian: np.ndarray) -> np.ndarray:
    """The inverse of minus the Hessian, with every eigenvalue made positive."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-3))
    sizes, vectors = np.linalg.eigh(hessian * scale * scale[:, None])
    vectors = vectors * scale[:, None]
    return np.asarray(vectors / np.maximum(np.abs(sizes), 1e-8) @ vectors.T)


def maximise(f: Batched, start: np.ndarray, box: Box, n: int, enough: float = 1e-10) -> Optimum:
    """Climb from ``start`` to a local maximum of a sum over n rows, to within ``enough``.

    Each step is Newton's, with the Hessian's eigenvalues made negative so that the step leads
    uphill. If it gains less than a tenth of what its slope promises (Armijo's rule), shorter steps
    along it and along the gradient are all tried in one call, and the best is taken.
    """
    x, steps = box.clip(start), np.full(len(start), STEP)
    here = expand(f, x, box, steps)
    for _ in range(_MOST_ITERATIONS):
        if not np.isfinite(here.hessian).all():
            if steps.max() < 1e-9 or not np.isfinite(here.value):
                break
            steps = steps / 100
            here = expand(f, x, box, steps)
            continue
        move, steps = _newton_move(here, x, box), steps_for(here.hessian, n)
        promised = abs(here.gradient @ move)
        if promised < enough + 1e-14 * abs(here.value):
            return Optimum(x, here.value, True, here.hessian)
        if promised < _SURE and np.abs(move).max() < 1e-3:
            return Optimum(box.clip(x + move), here.value + promised / 2, True, here.hessian)
        trial = box.clip(x + move / max(1, np.abs(move).max() / _LONGEST_MOVE))
        there = expand(f, trial, box, steps)
        if not there.value > here.value + 0.1 * here.gradient @ (trial - x):
            uphill = here.gradient / np.maximum(np.abs(np.diag(here.hessian)), 1e-3)
            trials = box.clip(x + np.vstack([_FRACTIONS * (trial - x), _FRACTIONS * uphill]))
            values = f(trials)
            if not values.max() > here.value + 1e-11:
                return Optimum(x, here.value, bool(promised < 1e-3), here.hessian)
            trial = trials[values.argmax()]
            there = expand(f, trial, box, steps)
        x, here = trial, there
    return Optimum(x, here.value, False, here.hessian)


def maximise_each(
    f: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
    count: int,
    box: Box,
    steps: np.ndarray,
) -> np.ndarray:
    """Climb many functions at once, from one start near all their maxima.

    Args:
        f: Maps points of shape (P, function, k), and those functions' numbers, to values of shape
            (P, function).
        start: The start, of shape (k,).
        count: The number of functions.
        box: Where they may be evaluated.
        steps: The difference steps.

    Returns:
        Each maximum, in shape (count, k). It is NaN where plain steps did not reach one inside the
        box, which is then a job for ``maximise``.
    """
    k = len(start)
    offsets, i, j = _stencil(k)
    found, active = np.full((count, k), np.nan), np.arange(count)
    best, heights, moves = np.tile(start, (count, 1)), np.full(count, -np.inf), np.zeros((count, k))
    for _ in range(_MOST_ROUNDS_TOGETHER):
        trial = best + moves
        is_inside = ((trial > box.lower + steps) & (trial < box.upper - steps)).all(axis=1)
        active, trial = active[is_inside[active]], trial[active[is_inside[active]]]
        if not len(active):
            break
        values = f(trial + offsets[1:, None] * steps, active)
        is_higher = np.isfinite(values).all(axis=0) & (values[0] > heights[active])
        moves[active[~is_higher]] /= 4
        risen, rises = active[is_higher], (values[1:, is_higher] - values[0, is_higher]).T
        best[risen], heights[risen] = trial[is_higher], values[0, is_higher]
        ahead, behind = rises[:, :k], rises[:, k : 2 * k]
        # These are in units of the steps, in which the Hessians are well scaled.
        gradients, hessians = (ahead - behind) / 2, (ahead + behind)[:, None] * np.eye(k)
        hessians[:, i, j] = hessians[:, j, i] = rises[:, 2 * k :] - ahead[:, i] - ahead[:, j]
        sizes, vectors = np.linalg.eigh(hessians)
        along = np.einsum("nij,ni->nj", vectors, gradients) / np.maximum(np.abs(sizes), 1e-16)
        newton = np.einsum("nij,nj->ni", vectors, along)
        longest = np.abs(newton * steps).max(axis=1, initial=0)
        moves[risen] = newton * steps / np.maximum(longest, 1)[:, None]
        is_done = ((gradients * newton).sum(axis=1) < _SURE) & (longest < 1e-3) & (sizes < 0).all(1)
        done = risen[is_done]
        found[done], active = best[done] + moves[done], np.setdiff1d(active, done)
    return found


def crossing(
    f: Callable[[float], float], start: float, step: float, tolerance: float, most: float = np.inf
) -> float:
    """Return where a falling function crosses 0, or an infinity on the side where it would.

    Steps that double from ``start``, up to ``most``, bracket the root, and Brent's method finds it.
    """
    f = cache(f)
    direction = 1 if f(start) > 0 else -1
    for _ in range(_MOST_STRIDES):
        far = min(start + direction * step, most)
        if (f(far) > 0) != (direction > 0):
            return float(optimize.brentq(f, start, far, xtol=tolerance))
        start, step = far, 2 * step
    return direction * np.inf


def _newton_move(here: Expansion, x: np.ndarray, box: Box) -> np.ndarray:
    """Return the Newton step, with any coordinate that would leave the box held at its bound.

    This is an active-set method: the first coordinate to reach a bound is fixed there, and the step
    is solved again for the others.
    """
    gradient, hessian = here.gradient, here.hessian
    free = ~((x <= box.lower) & (gradient < 0) | (x >= box.upper) & (gradient > 0))
    if free.all():  # The usual case needs none of the bookkeeping below.
        move = inverse_curvature(hessian) @ gradient
        if np.abs(move).max() < 10 * _LONGEST_MOVE and (box.clip(x + move) == x + move).all():
            return move
    move = np.zeros(len(x))
    while free.any():
        pull = gradient[free] + hessian[free][:, ~free] @ move[~free]
        move[free] = inverse_curvature(hessian[free][:, free]) @ pull
        move /= max(1, np.abs(move).max() / (10 * _LONGEST_MOVE))
        room = np.where(move > 0, box.upper, box.lower) - x
        share = np.where(free & (np.abs(move) > np.abs(room)), room / move, np.inf)
        first = share.argmin()
        if np.isinf(share[first]):
            break
        if share[first] > 0.2 and np.abs(move).max() > 0.5:
            # So far from the bound, the quadratic model is not to be trusted beyond it.
            move *= share[first]
            move[first] = room[first]
            break
        move[first], free[first] = room[first], False
    # Overshooting by a rounding error lands exactly on the bound, once clipped.
    return move * (1 + 1e-15)


# Newton's method for one or two equations, on arrays or in a graph that can be differentiated.
#
# Each round tries a step from the best point so far. If the residuals shrink, the point is kept and
# the next step is Newton's, from finite differences. If not, the step is cut to a quarter. So the
# search backs away from a region in which the residuals are infinite or undefined.
#
# In a graph the search is a loop through which no gradient passes. One more Newton step follows it,
# with the slopes held constant, and its derivative is that of the implicit function theorem.


type Equations = Callable[[Sequence[Value], Mapping[str, Value]], Sequence[Value]]
"""Gives one residual for each unknown, from the unknowns and from named arguments."""
type _Residuals = Callable[[Sequence[Value]], Sequence[Value]]

_DIFFERENCE = 1e-6
_LONGEST_STEP = 3.0
_SHORTEST_STEP = 1e-6
"""Once a step is this short, taking it leaves an error near its square."""
_MOST_ROUNDS = 60
_LARGEST_MISFIT = 1e-8
"""The sum of squared residuals, before the last step, above which there is no solution."""


def solution(
    equations: Equations, start: Sequence[Value], arguments: Mapping[str, Value]
) -> list[Value]:
    """Solve one or two equations, separately for each element of the arguments.

    Args:
        equations: The residuals, which should change by about 1 for a unit of an unknown.
        start: A value of each unknown at which the residuals are finite.
        arguments: Every array or tensor on which the equations depend. They broadcast together.

    Returns:
        Each unknown, in the arguments' common shape. It is NaN where no solution was found.
    """
    if xp.is_tensor(*start, *arguments.values()):
        return _in_graph(equations, start, arguments)
    with np.errstate(all="ignore"):
        return _on_arrays(equations, start, arguments)


def _newton_step(residuals: _Residuals, point: Sequence[Value]) -> tuple[Value, list[Value]]:
    """The sum of the squared residuals at a point, and Newton's step from there."""
    here, slopes = residuals(point), []
    for i in range(len(point)):
        nudged = residuals([x + _DIFFERENCE if j == i else x for j, x in enumerate(point)])
        slopes += [xp.constant((b - a) / _DIFFERENCE) for a, b in zip(here, nudged, strict=True)]
    misfit = sum(residual**2 for residual in here)
    if len(point) == 1:
        return misfit, [-here[0] / slopes[0]]
    a, c, b, d = slopes  # The Jacobian is [[a, b], [c, d]].
    determinant = a * d - b * c
    steps = b * here[1] - d * here[0], c * here[0] - a * here[1]
    return misfit, [step / determinant for step in steps]


def _longest(steps: Sequence[Value]) -> Value:
    return xp.maximum(xp.abs(steps[0]), xp.abs(steps[-1]))


def _parts(state: Sequence[Value]) -> tuple[Value, Sequence[Value], Sequence[Value]]:
    """A search's state holds the least misfit so far, the point that has it, and the next step."""
    count = len(state) // 2
    return state[0], state[1 : 1 + count], state[1 + count :]


def _next_state(residuals: _Residuals, state: Sequence[Value]) -> list[Value]:
    least, best, steps = _parts(state)
    trial = [x + step for x, step in zip(best, steps, strict=True)]
    misfit, newton = _newton_step(residuals, trial)
    length = _longest(newton)
    is_better = (misfit < least) & (length < np.inf)
    shrink = _LONGEST_STEP / xp.maximum(length, _LONGEST_STEP)
    kept = [misfit, *trial, *(shrink * step for step in newton)]
    refused = [least, *best, *(step / 4 for step in steps)]
    return [xp.where(is_better, a, b) for a, b in zip(kept, refused, strict=True)]


def _first_state(start: Sequence[Value], zeros: Value) -> list[Value]:
    return [zeros + np.inf, *(zeros + x for x in start), *(zeros for _ in start)]


def _end_point(state: Sequence[Value]) -> list[Value]:
    least, best, steps = _parts(state)
    is_solved = least < _LARGEST_MISFIT
    return [xp.where(is_solved, x + step, np.nan) for x, step in zip(best, steps, strict=True)]


def _on_arrays(
    equations: Equations, start: Sequence[Value], arguments: Mapping[str, Value]
) -> list[Value]:
    """The search, in which each element drops out once it has converged."""
    shape = np.broadcast_shapes(*map(np.shape, (*start, *arguments.values())))

    def flat(x: Value) -> Value:
        return np.broadcast_to(x, shape).ravel() if np.ndim(x) else x

    given = {name: flat(x) for name, x in arguments.items()}
    active = np.arange(int(np.prod(shape)))
    state = np.array(_first_state([flat(x) for x in start], np.zeros(len(active))))
    for _ in range(_MOST_ROUNDS):
        own = {name: x[active] if np.ndim(x) else x for name, x in given.items()}
        new = _next_state(partial(_residuals, equations, own), list(state[:, active]))
        state[:, active] = new
        active = active[_longest(_parts(new)[2]) > _SHORTEST_STEP]
        if not len(active):
            break
    return [x.reshape(shape)[()] for x in _end_point(list(state))]


def _residuals(
    equations: Equations, arguments: Mapping[str, Value], point: Sequence[Value]
) -> Sequence[Value]:
    return equations(point, arguments)


def _in_graph(
    equations: Equations, start: Sequence[Value], arguments: Mapping[str, Value]
) -> list[Value]:
    import pytensor
    import pytensor.tensor as pt
    from pytensor.scan.utils import until

    # They go in explicitly, or the loop would take in the random variables that they come from.
    tensors = {name: x for name, x in arguments.items() if xp.is_tensor(x)}
    zeros = pt.zeros_like(xp.asarray(sum((*start, *arguments.values()))))
    first = _first_state(start, zeros)

    def advance(*inputs: Value) -> Value:
        own = {**arguments, **dict(zip(tensors, inputs[len(first) :], strict=True))}
        new = _next_state(partial(_residuals, equations, own), inputs[: len(first)])
        return new, until(pt.all(_longest(_parts(new)[2]) <= _SHORTEST_STEP))

    states = pytensor.scan(
        advance,
        outputs_info=first,
        non_sequences=list(tensors.values()),
        n_steps=_MOST_ROUNDS,
        return_updates=False,
    )
    point = [xp.constant(x) for x in _end_point([history[-1] for history in states])]
    steps = _newton_step(partial(_residuals, equations, arguments), point)[1]
    return [x + step for x, step in zip(point, steps, strict=True)]


# The root of one rising function, anywhere in the range of doubles.
#
# Newton's steps are taken within a bracket, which is halved instead if a step would leave it or is
# slow to shrink. As above, no gradient passes through the search, and one more step supplies it.


type Rising = Callable[[Value, Sequence[Value]], tuple[Value, Value]]
"""Gives a residual and its slope, from the unknown and a list of arguments."""

WIDEST = 700.0
"""The unknown is a log or the like, and the search for it stops at plus or minus this."""
_SETTLED = 1e-7
"""From a residual this small, one more step leaves about its square."""
_MOST_HALVINGS = 120


def rising_root(f: Rising, start: Value, arguments: Sequence[Value]) -> Value:
    """Find where a function rises through 0, separately for each element of the arguments.

    Args:
        f: The function. Its residual should be about 1 where it is plainly not 0.
        start: Where to begin.
        arguments: Every array or tensor on which it depends. They broadcast with the start.

    Returns:
        The root, or the end of the search toward which it lies.
    """
    if xp.is_tensor(start, *arguments):
        return _root_in_graph(f, start, arguments)
    shape = np.broadcast_shapes(*map(np.shape, (start, *arguments)))
    given = [np.broadcast_to(x, shape).ravel() if np.ndim(x) else x for x in arguments]
    state = _first_bracket(np.broadcast_to(start, shape).ravel().astype(float))
    found, active = np.empty(len(state[0])), np.arange(len(state[0]))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_HALVINGS):
            state, goes_on = _narrowed(f, state, given)
            found[active] = state[0]
            if not goes_on.any():
                break
            if not goes_on.all():
                active, state = active[goes_on], [x[goes_on] for x in state]
                given = [x[goes_on] if np.ndim(x) else x for x in given]
    return found.reshape(shape)[()]


def _first_bracket(start: Value) -> list[Value]:
    """The state of a search: its point, the ends of its bracket, and the last residual's size."""
    zeros = xp.zeros_like(start)
    return [start, zeros - WIDEST, zeros + WIDEST, zeros + np.inf]


def _narrowed(
    f: Rising, state: Sequence[Value], arguments: Sequence[Value]
) -> tuple[list[Value], Value]:
    """The next state, and whether each search goes on."""
    t, low, high, before = state
    residual, slope = f(t, arguments)
    # A residual is NaN only where a formula overflows, which is far out on one side.
    is_above = xp.where(xp.abs(residual) >= 0, residual > 0, t > 0)
    low, high = xp.where(is_above, low, t), xp.where(is_above, t, high)
    size, newton = xp.abs(residual), t - residual / slope
    is_good = (newton >= low) & (newton <= high) & (size < 0.9 * before)
    reach = 1 + 2 * xp.abs(t)  # So that a wide bracket is first tried near the start.
    halved = xp.clip((low + high) / 2, t - reach, t + reach)
    is_settled = size < _SETTLED
    following = xp.where(is_good, newton, xp.where(is_settled, t, halved))
    goes_on = ~is_settled & (high - low > 4e-16 * (xp.abs(t) + 1e-3))
    return [following, low, high, xp.where(is_good, size, np.inf)], goes_on


def _root_in_graph(f: Rising, start: Value, arguments: Sequence[Value]) -> Value:
    import pytensor
    import pytensor.tensor as pt
    from pytensor.scan.utils import until

    tensors = [pt.as_tensor(xp.asarray(x)) for x in arguments]
    first = _first_bracket(start + pt.zeros_like(sum(tensors)))

    def advance(*inputs: Value) -> Value:
        state, goes_on = _narrowed(f, inputs[: len(first)], inputs[len(first) :])
        return state, until(~pt.any(goes_on))

    states = pytensor.scan(
        advance,
        outputs_info=first,
        non_sequences=tensors,
        n_steps=_MOST_HALVINGS,
        return_updates=False,
    )
    t = xp.constant(states[0][-1])
    residual, slope = f(t, arguments)
    is_root = (xp.abs(residual) < 1e-3) & (slope > 0)
    return t - xp.where(is_root, residual, 0.0) / xp.constant(xp.where(is_root, slope, 1.0))
