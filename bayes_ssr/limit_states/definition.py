"""A limit state as the user states it: its two sides, its variables and their correlations."""

import inspect
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.limit_states.regions import MarginOf, Poles, poles_of
from bayes_ssr.limit_states.space import Ends, NormalSpace, Span
from bayes_ssr.limit_states.tables import (
    DrawnMargin,
    PosteriorTable,
    ScoreTable,
    known_table,
    posterior_table,
)
from bayes_ssr.modelling.specification import known_margin
from bayes_ssr.numerics.expressions import parse_expression
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.family import leaves_of
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.results.estimate import independent_order
from bayes_ssr.results.fitting import knowledge_of
from bayes_ssr.results.members import draw_groups_of
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Source
from bayes_ssr.results.weakest import WeakestLink
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.caching import cached
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.words import given_text, listed

# The strength or the stress of a limit state: a number, a formula or a Python function.


type SideLike = float | str | Callable[..., Any]
type Arrays = Mapping[str, np.ndarray]
"""Each variable's values, all in shape (points,)."""
type Evaluator = Callable[[Arrays], Any]

_MOST_BRANCHES = 64


class Side(NamedTuple):
    """One side of the inequality.

    Attributes:
        text: The number or the formula, or the function's name with its arguments.
        names: The variables that it uses.
        evaluate: Gives its value at each point, and NaN where it is undefined.
        branches: The same for a formula with one argument in place of a min or a max.
        left_at_default: The arguments of a function for which there is no variable.
    """

    text: str
    names: tuple[str, ...]
    evaluate: Evaluator
    is_function: bool = False
    branches: Sequence[Evaluator] = ()
    left_at_default: Sequence[str] = ()


def side_of(role: str, given: object, variables: Collection[str]) -> Side:
    """Check what the user gave for a role, which may use only these variables."""
    try:
        if isinstance(given, str):
            return _formula(given, variables)
        if isinstance(given, Real):
            number = finite_number("It", given)
            return Side(given_text(number), (), partial(_constant, number))
        if callable(given):
            return _function(role, given, variables)
    except InputError as error:
        raise InputError(f"The {role} cannot be used. {error}") from None
    raise InputError(
        f"The {role} must be a number, a formula or a function, not {type(given).__name__}. Put a "
        f'fit or a distribution in variables, and name it, as in {role}="X".'
    )


def _constant(number: float, values: Arrays) -> float:
    return number


def _formula(text: str, variables: Collection[str]) -> Side:
    expression = parse_expression(text)
    for name in expression.names:
        if name not in variables:
            raise unknown_name("variable", name, variables)
    names = tuple(name for name in expression.mentioned if name in variables)
    branches = [branch.evaluate for branch in islice(expression.branches(), _MOST_BRANCHES)]
    return Side(" ".join(text.split()), names, expression.evaluate, branches=branches)


def _function(role: str, function: Callable[..., Any], variables: Collection[str]) -> Side:
    """Match the function's arguments with the variables, by name."""
    how = "Name each of the function's arguments after a variable, as in lambda M, d: M/d**3."
    named = function.pyfunc if isinstance(function, np.vectorize) else function
    try:
        parameters = list(inspect.signature(named).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"Its arguments have no names. {how}") from None
    bound = function.keywords if isinstance(function, partial) else {}
    by_position, by_keyword, defaults = list[str](), list[str](), list[str]()
    for parameter in parameters:
        name = parameter.name
        if parameter.kind is parameter.VAR_KEYWORD:
            by_keyword = [other for other in variables if other not in (*by_position, *bound)]
        elif parameter.kind is parameter.VAR_POSITIONAL or name in bound:
            continue
        elif name in variables:
            (by_position if parameter.kind is parameter.POSITIONAL_ONLY else by_keyword).append(
                name
            )
        elif parameter.default is parameter.empty:
            raise InputError(f"{unknown_name('variable', name, variables)} {how}")
        else:
            defaults.append(name)
    names = (*by_position, *by_keyword)
    if not names:
        raise InputError(f"It takes none of the variables. {how}")
    title = getattr(function, "__name__", "function").strip("<>")
    evaluate = partial(_called, role, function, by_position, by_keyword)
    text = f"{title}({', '.join(names)})"
    return Side(text, names, evaluate, is_function=True, left_at_default=defaults)


def _called(
    role: str,
    function: Callable[..., Any],
    by_position: list[str],
    by_keyword: list[str],
    values: Arrays,
) -> np.ndarray:
    # It gets copies, since it might work on its arguments in place.
    arguments = [values[name].copy() for name in by_position]
    keywords = {name: values[name].copy() for name in by_keyword}
    size = len(next(iter(values.values())))
    try:
        with np.errstate(all="ignore"):
            returned = function(*arguments, **keywords)
            result = np.ma.array(np.asarray(returned), mask=np.ma.getmask(returned))
    except Exception as error:
        raise InputError(
            f"The {role}'s function raised {type(error).__name__}: {error}. It must take an array "
            "for each variable, with values far into the tails, and return NaN where it has no "
            "answer. Wrap a function of single numbers in numpy.vectorize."
        ) from error
    if result.dtype.kind not in "iufc" or result.size != size or size not in result.shape:
        raise InputError(
            f"The {role}'s function must return a number for each point, but for {size:,} points "
            f"it returned {result.dtype} in shape {result.shape}. Work on whole arrays, as "
            "numpy.maximum does, and do not reduce them, as numpy.max does."
        )
    is_undefined = np.ma.getmaskarray(result) | (result.data.imag != 0)
    return np.where(is_undefined, np.nan, result.data.real.astype(float)).ravel()


# A limit state's variables: numbers, known distributions and fits of one sample.


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable.

    Attributes:
        margin: Its distribution or, for a fit, the one at the fit's centre.
        table: The same as a table, with every draw of a posterior. A number has none.
        fit: The fit that it comes from, if any.
        role: Which of that fit's roles was measured.
        factor: What a search for a design has multiplied all its values by.
        shift: What such a search has added to them.
        whole: Whether an average of positive strengths keeps any values below 0.
    """

    margin: Margin
    table: ScoreTable | None = None
    fit: Result | None = None
    role: str = ""
    factor: float = 1.0
    shift: float = 0.0
    whole: bool = False

    @property
    def median(self) -> float:
        if isinstance(self.table, PosteriorTable):
            middle = self.table.values_at(self.table.from_median_scores(np.zeros(1)))[0]
        else:
            middle = self.margin.ppf(0.5)
        return float(self.moved(middle))

    @property
    def size(self) -> float:
        """What a search for a design changes: the mean if that was stated, or else the median."""
        if "mean" in self._stated:
            return float(self.moved(self._stated["mean"]))
        return self.median

    @property
    def kept(self) -> str:
        """What of its spread stays as it is when its size changes: "cv" or "sd".

        That is the one which was stated. A family on the positive numbers that was given by its own
        parameters keeps its shape, and so its CV. A fit of which neither is known keeps its sd.
        """
        stated = set(self._stated)
        if self.fit is not None:
            stated = {x.local for x in knowledge_of(self.fit) if x.role == self.role}
        if "cv" in stated:
            return "cv"
        if "sd" in stated or self.fit is not None:
            return "sd"
        return "cv" if self.margin.support_ends() == (0, np.inf) else "sd"

    @property
    def _stated(self) -> Mapping[str, Any]:
        return self.margin.stated_as if self.fit is None else {}

    def moved(self, tabled: Any) -> Any:
        """Its values, from those of its table."""
        return tabled if (self.factor, self.shift) == (1, 0) else self.factor * tabled + self.shift

    def with_size(self, size: float) -> Self:
        if self.table is None:
            return replace(self, margin=Constant(value=size))
        if "mean" in self._stated:
            # Far from any design, the family may have no such member. A moved one then serves.
            with suppress(InputError):
                margin = self.margin.from_moments(**{**self._stated, "mean": size})
                return replace(self, margin=margin, table=known_table(margin))
        if self.kept == "cv":
            return replace(self, factor=self.factor * size / self.size)
        return replace(self, shift=self.shift + size - self.size)


def variable_of(name: str, given: object, whole: bool) -> Variable:
    """Check what the user gave for a variable. A fit comes as its result."""
    try:
        return _fitted(given, whole) if isinstance(given, Source) else _known(given)
    except InputError as error:
        raise InputError(f"The variable {name} cannot be used. {error}") from None


def _known(given: object) -> Variable:
    if isinstance(given, Data) or (np.iterable(given) and not isinstance(given, str)):
        raise InputError(
            "It holds several values. Fit measurements first, as in "
            "ssr.average(ssr.Data(strength=values)), with stress= if high values are the danger."
        )
    margin = known_margin("It", given)
    if any(np.ndim(leaf) for leaf in leaves_of(margin)):
        raise InputError("Each parameter of its distribution must be a single number.")
    if isinstance(margin, Constant):
        return Variable(margin)
    table = known_table(margin)
    if np.isnan(table.values).any():
        raise InputError("Its distribution has no median. Check its parameters.")
    return Variable(margin, table)


@quiet
def _fitted(fit: Source, whole: bool) -> Variable:
    if isinstance(fit, WeakestLink):
        raise InputError(
            "It has several modes. Give each mode's fit as a variable of its own, and take the "
            "least in the formula, as in min(edge, pore)."
        )
    if not isinstance(fit, Result):
        raise InputError("It is not a fit of one sample. Use Model.fit or ssr.average.")
    measured = [role for role in ROLES if not fit.problem.is_specified(role)]
    if len(measured) != 1:
        kind = "pairs" if fit.problem.has_pairs else "two samples"
        raise InputError(
            f"It is a fit of {kind}, and a variable needs a fit of one sample. Fit each column by "
            "itself, and give any dependence between them as a correlation."
        )
    (role,) = measured
    fit.require(role)
    margin = getattr(fit.joint, role)
    if not isinstance(fit, Posterior):
        return Variable(margin, known_table(margin), fit, role)
    return Variable(margin, _table_of(fit, role, whole), fit, role, whole=whole)


@cached
def _table_of(fit: Posterior, role: str, whole: bool) -> PosteriorTable:
    """Each design of a part uses the same table."""
    drawn = draw_groups_of(fit.members, fit.flat(), whole)
    return posterior_table([DrawnMargin(at, getattr(joint, role)) for at, joint in drawn])


# A limit state as the user stated it, checked and ready to be integrated.


type Correlations = Mapping[tuple[str, str], float]

_LEAST_EIGENVALUE = 1e-9


@dataclass
class Counter:
    """How many points a limit state has been evaluated at, and its best time for each."""

    points: int = 0
    seconds_a_point: float = np.inf


@dataclass(frozen=True, eq=False)
class Definition:
    """A part fails when the stress is at least the strength.

    Attributes:
        variables: Those that either side uses.
        correlations: Those of the Gaussian copula, between variables that are used.
        unused: The names of any other variables that were given.
        first_medians: In a search for a design, the variables' medians as they were given.
    """

    strength: Side
    stress: Side
    variables: Mapping[str, Variable]
    correlations: Correlations
    unused: Sequence[str] = ()
    counter: Counter = field(default_factory=Counter)
    first_medians: Mapping[str, float] | None = None

    @property
    def has_function(self) -> bool:
        return self.strength.is_function or self.stress.is_function

    @cached_property
    def medians(self) -> dict[str, float]:
        return {name: variable.median for name, variable in self.variables.items()}

    @property
    def _usual(self) -> Mapping[str, float]:
        """Values at which each divisor has the sign that the formula was written for."""
        return self.first_medians or self.medians

    @property
    def _tables(self) -> dict[str, ScoreTable]:
        return {name: x.table for name, x in self.variables.items() if x.table is not None}

    @cached_property
    @quiet
    def poles(self) -> Poles:
        whole = self._margin_of(self.strength.evaluate, self.stress.evaluate)
        return poles_of(whole, self._usual, self._values_of, self._tables)

    @cached_property
    def space(self) -> NormalSpace:
        strength, stress = self.strength, self.stress
        margins: list[MarginOf] = [
            partial(self.poles.margins, self._margin_of(strength.evaluate, stress.evaluate)),
            *(self._margin_of(branch, stress.evaluate) for branch in strength.branches),
            *(self._margin_of(strength.evaluate, branch) for branch in stress.branches),
        ]
        whole, *branches = (partial(self._safety_margin, margin_of) for margin_of in margins)
        correlation = _matrix(list(self._tables), self.correlations)
        margin_range = None if self.has_function else self._margin_range
        return NormalSpace(self._tables, correlation, whole, branches, margin_range)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """Which of each posterior's draws goes into each of the limit state's."""
        fits = {k: x.fit for k, x in self.variables.items() if isinstance(x.fit, Posterior)}
        wanted = max((fit.settings.total for fit in fits.values()), default=1)
        return {k: independent_order(f.fit_id, f.settings.total, wanted) for k, f in fits.items()}

    def with_size(self, name: str, size: float) -> Self:
        """The limit state with another value of a number, or another size of a distribution."""
        moved = {name: self.variables[name].with_size(size)}
        return replace(self, variables={**self.variables, **moved}, first_medians=self._usual)

    def _margin_of(self, strength: Evaluator, stress: Evaluator) -> MarginOf:
        return partial(_difference, strength, stress, self.counter)

    def _values_of(self, tabled: Arrays) -> Arrays:
        """The values of all the variables, from what the random ones' tables give."""
        size = len(next(iter(tabled.values())))
        return {
            name: x.moved(tabled[name]) if name in tabled else np.full(size, self.medians[name])
            for name, x in self.variables.items()
        }

    def _safety_margin(self, margin_of: MarginOf, tabled: Arrays) -> np.ndarray:
        is_empty = not len(next(iter(tabled.values())))
        return np.empty(0) if is_empty else margin_of(self._values_of(tabled))

    def _margin_range(self, tabled: Mapping[str, Span]) -> Ends:
        low = self._values_of({name: span.low for name, span in tabled.items()})
        high = self._values_of({name: span.high for name, span in tabled.items()})
        spans: Any = {
            name: Span(np.append(usual, low[name]), np.append(usual, high[name]))
            for name, usual in self._usual.items()
        }
        strength, stress = (Span.of(side.evaluate(spans)) for side in (self.strength, self.stress))
        return (strength.low - stress.high)[1:], (strength.high - stress.low)[1:]


def _difference(
    strength: Evaluator, stress: Evaluator, counter: Counter, values: Arrays
) -> np.ndarray:
    size, start = len(next(iter(values.values()))), time.perf_counter()
    with np.errstate(all="ignore"):
        margins = np.broadcast_to(strength(values) - stress(values), size)
    counter.points += size
    counter.seconds_a_point = min(counter.seconds_a_point, (time.perf_counter() - start) / size)
    return margins


def definition_of(strength: object, stress: object, variables: Any, correlation: Any) -> Definition:
    """Check a user's arguments. Each fit among the variables comes as its result."""
    if not isinstance(variables, Mapping) or not all(isinstance(k, str) for k in variables):
        raise InputError('Give the variables by name, as in variables={"M": moments, "d": 28}.')
    sides = side_of("strength", strength, variables), side_of("stress", stress, variables)
    # Against 0, a formula may ask whether a positive value, such as a gap, could fall below it.
    whole = any(isinstance(side, Real) and float(side) <= 0 for side in (strength, stress))
    checked = {name: variable_of(name, given, whole) for name, given in variables.items()}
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
