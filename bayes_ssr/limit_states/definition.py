"""A limit state as the user stated it, checked and ready to be integrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from bayes_ssr.limit_states.engine.space import NormalSpace
from bayes_ssr.limit_states.sides import Arrays, Evaluator, Side, side_of
from bayes_ssr.limit_states.variables import Variable, variable_of
from bayes_ssr.results.estimate import independent_order
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.words import listed

type Correlations = Mapping[tuple[str, str], float]

_LEAST_EIGENVALUE = 1e-9


@dataclass
class Counter:
    """How many points a limit state has been evaluated at."""

    points: int = 0


@dataclass(frozen=True, eq=False)
class Definition:
    """A part fails when the stress is at least the strength.

    Attributes:
        variables: Those that either side uses.
        correlations: Those of the Gaussian copula, between variables that are used.
        unused: The names of any other variables that were given.
    """

    strength: Side
    stress: Side
    variables: Mapping[str, Variable]
    correlations: Correlations
    unused: Sequence[str] = ()
    counter: Counter = field(default_factory=Counter)

    @property
    def has_function(self) -> bool:
        return self.strength.is_function or self.stress.is_function

    @cached_property
    def space(self) -> NormalSpace:
        tables = {k: x.table for k, x in self.variables.items() if x.table is not None}
        offsets = {k: x.shift if k in tables else x.median for k, x in self.variables.items()}
        strength, stress = self.strength, self.stress
        pairs = [
            (strength.evaluate, stress.evaluate),
            *((branch, stress.evaluate) for branch in strength.branches),
            *((strength.evaluate, branch) for branch in stress.branches),
        ]
        whole, *branches = (partial(_safety_margin, *pair, offsets, self.counter) for pair in pairs)
        return NormalSpace(tables, _matrix(list(tables), self.correlations), whole, branches)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """Which of each posterior's draws goes into each of the limit state's."""
        fits = {k: x.fit for k, x in self.variables.items() if isinstance(x.fit, Posterior)}
        wanted = max((fit.settings.total for fit in fits.values()), default=1)
        return {k: independent_order(f.fit_id, f.settings.total, wanted) for k, f in fits.items()}

    def with_median(self, name: str, median: float) -> Self:
        """The limit state with another value of a number, or another median of a distribution."""
        moved = {name: self.variables[name].with_median(median)}
        return replace(self, variables={**self.variables, **moved})


def _safety_margin(
    strength: Evaluator,
    stress: Evaluator,
    offsets: Mapping[str, float],
    counter: Counter,
    random: Arrays,
) -> np.ndarray:
    """``offsets`` holds each number's value, and what is added to each random variable's."""
    size = len(next(iter(random.values())))
    if not size:
        return np.empty(0)
    counter.points += size
    values = {name: np.full(size, x) for name, x in offsets.items() if name not in random}
    values |= {name: x + offsets[name] for name, x in random.items()}
    with np.errstate(all="ignore"):
        return np.broadcast_to(strength(values) - stress(values), size)


def definition_of(strength: object, stress: object, variables: Any, correlation: Any) -> Definition:
    """Check a user's arguments. Each fit among the variables comes as its result."""
    if not isinstance(variables, Mapping) or not all(isinstance(k, str) for k in variables):
        raise InputError('Give the variables by name, as in variables={"M": moments, "d": 28}.')
    sides = side_of("strength", strength, variables), side_of("stress", stress, variables)
    checked = {name: variable_of(name, given) for name, given in variables.items()}
    correlations = _correlations({} if correlation is None else correlation, checked)
    used = {name: x for name, x in checked.items() if any(name in side.names for side in sides)}
    if all(variable.table is None for variable in used.values()):
        raise InputError(
            "Neither side has a random variable, so there is no probability to find. Give at least "
            "one as a distribution or a fit."
        )
    among_used = {pair: rho for pair, rho in correlations.items() if used.keys() >= set(pair)}
    return Definition(*sides, used, among_used, [name for name in checked if name not in used])


def _correlations(given: Any, variables: Mapping[str, Variable]) -> Correlations:
    if not isinstance(given, Mapping) or not all(
        isinstance(pair, tuple) and len(pair) == 2 for pair in given
    ):
        raise InputError('Give correlations by pairs of names, as in {("a", "b"): -0.2}.')
    found: dict[tuple[str, str], float] = {}
    for (first, second), value in given.items():
        place = f"The correlation of {first} and {second}"
        for name in (first, second):
            if name not in variables:
                raise InputError(f"{place}: {unknown_name('variable', name, variables)}")
            if variables[name].table is None:
                raise InputError(f"{place} has no meaning, since {name} is a number. Leave it out.")
        rho = finite_number(place, value)
        if first == second:
            raise InputError(f"{place} is always 1. Name two different variables.")
        if not -1 < rho < 1:
            raise InputError(
                f"{place} must lie strictly between -1 and 1, not {rho:g}. If one settles the "
                "other, write it as a formula of the other."
            )
        if (second, first) not in found:
            found[first, second] = rho
        elif found[second, first] != rho:
            raise InputError(f"{place} is given twice, with different values. Give it once.")
    _require_positive_definite(found)
    return found


def _matrix(names: list[str], correlations: Correlations) -> np.ndarray:
    matrix = np.eye(len(names))
    for (first, second), rho in correlations.items():
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = rho
    return matrix


def _require_positive_definite(correlations: Correlations) -> None:
    names = list(dict.fromkeys(name for pair in correlations for name in pair))
    sizes, directions = np.linalg.eigh(_matrix(names, correlations))
    if names and sizes[0] < _LEAST_EIGENVALUE:
        involved = [name for name, x in zip(names, directions[:, 0], strict=True) if abs(x) > 0.05]
        raise InputError(
            f"The correlation matrix is not positive definite: {listed(involved)} cannot have "
            "these correlations all at once. A pair that is not given counts as 0, so give the "
            "missing pairs, or weaken the others."
        )
