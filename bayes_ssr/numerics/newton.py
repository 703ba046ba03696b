"""Newton's method for one or two equations, on arrays or in a graph that can be differentiated.

Each round tries a step from the best point so far. If the residuals shrink, the point is kept and
the next step is Newton's, from finite differences. If not, the step is cut to a quarter. So the
search backs away from a region in which the residuals are infinite or undefined.

In a graph the search is a loop through which no gradient passes. One more Newton step follows it,
with the slopes held constant, and its derivative is that of the implicit function theorem.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value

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
