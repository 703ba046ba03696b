"""Sampling schemes. Each says what its values imply for the likelihood, and draws new ones."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_ssr.data.rows import EXACT, LEFT, RIGHT
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import HazardTails, Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.margins.base import Margin, clamp
from bayes_ssr.probability.margins.specified import MarginLike, as_margin
from bayes_ssr.utils.arguments import (
    MOST_COUNTED,
    MOST_REPEATED,
    Seed,
    finite_number,
    generator,
    whole_number,
)
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.files import check_keys
from bayes_ssr.utils.words import counted


class Terms(NamedTuple):
    """What a scheme's values say, as units that are exact, censored or truncated.

    Each array has the shape (sample, term). The values' own terms come first, and a term whose
    count is 0 says nothing.
    """

    values: np.ndarray
    flags: np.ndarray
    counts: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @staticmethod
    def of(*parts: tuple[Value, ...]) -> "Terms":
        """Join parts that each have values, a flag and counts, and perhaps limits of truncation."""
        filled = [np.broadcast_arrays(*part, *(-np.inf, np.inf)[len(part) - 3 :]) for part in parts]
        terms = Terms(*(np.concatenate(column, axis=-1) for column in zip(*filled, strict=True)))
        return terms._replace(counts=np.where(np.isnan(terms.values), 0.0, terms.counts))


class Scheme(ABC):
    """How a sample was observed. One object gives its likelihood, and simulates it."""

    def sample(self, margin: MarginLike, seed: Seed = None) -> np.ndarray:
        """Simulate the scheme once.

        Args:
            margin: The true distribution, with single numbers as its parameters.
            seed: An integer or a NumPy generator.

        Returns:
            The values that were observed, as ``Data`` takes them beside this scheme.

        Example:
            >>> import bayes_ssr as ssr
            >>> scheme = ssr.schemes.Progressive([0, 3, 0, 8])
            >>> x = scheme.sample(ssr.margins.Weibull(shape=2, scale=1), seed=1)
            >>> ssr.Data(strength=x, strength_scheme=scheme)
            Data(4 strength values (progressive censoring of 15 units))
        """
        (x,) = self.draws(as_margin("margin", margin), 1, generator(seed))
        return np.asarray(x[~np.isnan(x)])

    @quiet
    def draws(self, margin: Margin, count: int, rng: np.random.Generator) -> np.ndarray:
        # Samples in shape (count, most_values), with NaN for a value that a time limit hides.
        if self.most_values > MOST_REPEATED:
            raise InputError(f"A scheme of more than {MOST_REPEATED:,} values cannot be simulated.")
        x = self.values_at(margin, 1 - rng.random((count, self.most_values)), self.most_values)
        return np.where(x > self.end, np.nan, x)

    @property
    def end(self) -> float:
        # The value at which the test stops, however few have failed.
        return np.inf

    @property
    @abstractmethod
    def most_values(self) -> int:
        """How many values it gives, if no time limit cuts it short."""

    @property
    @abstractmethod
    def units(self) -> int:
        """How many units it puts on test or, if they are not counted, how many values it gives."""

    @property
    @abstractmethod
    def words(self) -> str:
        """The scheme in a phrase."""

    @abstractmethod
    def values_at(self, margin: Margin, uniforms: Value, size: int) -> Value:
        # The first ``size`` values, from as many independent uniform numbers along the last axis.
        ...

    @abstractmethod
    def terms(self, x: np.ndarray) -> Terms:
        # For samples of shape (sample, value), in which NaN follows the last value.
        ...

    @abstractmethod
    def log_densities(self, margin: Margin, x: Value, size: int) -> Value:
        # The log-likelihood of each of ``size`` values, given those before it.
        ...

    def checked(self, keyword: str, x: np.ndarray) -> np.ndarray:
        # The values in the scheme's order, or an InputError if it cannot have given them.
        if np.isnan(x).any():
            at = np.isnan(x).argmax()
            raise InputError(f"{keyword}[{at}] is missing. A scheme takes only what was observed.")
        if len(x) > self.most_values or (len(x) < self.most_values and self.end == np.inf):
            most = "at most " if self.end < np.inf else ""
            raise InputError(
                f"{keyword} has {counted(len(x), 'value')}, but {self} gives {most}"
                f"{self.most_values}. {self._what_to_give}"
            )
        if (x > self.end).any():
            at = (x > self.end).argmax()
            raise InputError(
                f"{keyword}[{at}] is {x[at]:g}, beyond the limit of {self}. {self._what_to_give}"
            )
        return x

    _what_to_give: ClassVar[str]

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


# Schemes whose values come in order.
#
# At each step some units are at risk, and the next value is the first of them to fail. So the
# cumulative hazard rises by an exponential over their number, as in Kamps's generalised order
# statistics.


class _InOrder(Scheme):
    @property
    def _falls(self) -> bool:
        return False

    @abstractmethod
    def _at_risk(self, size: int) -> np.ndarray:
        """How many units are at risk before each of the first values, and after the last."""

    def values_at(self, margin: Margin, uniforms: Value, size: int) -> Value:
        hazard = (-xp.log(uniforms) / self._at_risk(size)[:-1]).cumsum(axis=-1)
        p: Tails = HazardTails(hazard, lambda: xp.log(hazard))
        return clamp(margin, margin.quantile(p.flipped() if self._falls else p))

    def log_densities(self, margin: Margin, x: Value, size: int) -> Value:
        at_risk, log_beyond = self._at_risk(size), margin.logcdf if self._falls else margin.logsf
        if not size:
            return at_risk[0] * log_beyond(np.array([self.end]))
        logs, order = log_beyond(x), np.arange(size)
        before = xp.where(order > 0, xp.take(logs, np.maximum(order - 1, 0)), 0.0)
        found = margin.logpdf(x) - logs + at_risk[:-1] * (logs - before)
        if size == self.most_values:
            return found
        # The units that outlast the limit go with the last failure.
        outlasting = at_risk[-1] * (log_beyond(np.array([self.end])) - logs)
        return found + xp.where(order == size - 1, outlasting, 0.0)

    def _require_order(self, keyword: str, x: np.ndarray, strictly: bool, remedy: str) -> None:
        steps = np.diff(-x if self._falls else x)
        wrong = steps <= 0 if strictly else steps < 0
        if wrong.any():
            at, way = wrong.argmax() + 1, "fall" if self._falls else "rise"
            raise InputError(
                f"{keyword}[{at}] is {x[at]:g}, after {x[at - 1]:g}, but the values of {self} "
                f"{way}. {remedy}"
            )


class LifeTest(_InOrder):
    """Units are put on test together, and any that are left when it stops are right-censored."""

    _what_to_give = "Give the failures that were observed, and nothing else."

    def terms(self, x: np.ndarray) -> Terms:
        at_risk, seen = self._at_risk(x.shape[-1]), (~np.isnan(x)).sum(axis=-1, keepdims=True)
        parts = [(x, EXACT, 1.0), (x, RIGHT, -np.diff(at_risk) - 1)]
        if self.end < np.inf:
            parts.append((np.full(seen.shape, self.end), RIGHT, at_risk[seen]))
        return Terms.of(*parts)

    def checked(self, keyword: str, x: np.ndarray) -> np.ndarray:
        return np.sort(super().checked(keyword, x))


@dataclass(frozen=True)
class Hybrid(LifeTest):
    """n units are tested until r have failed, or until the limit if that comes first.

    Args:
        n: The number of units on test.
        r: The most failures to wait for.
        limit: The time or the load at which the test stops in any case.

    Raises:
        InputError: If r is not from 1 to n.
    """

    n: int
    r: int
    limit: float

    def __post_init__(self) -> None:
        n = whole_number("A scheme's n", self.n, 1, MOST_COUNTED)
        r = whole_number("A scheme's r", self.r, 1, n)
        self._set(n=n, r=r, limit=finite_number("A scheme's limit", self.limit))

    end = property(lambda self: self.limit)
    most_values = property(lambda self: self.r)
    units = property(lambda self: self.n)
    words = property(lambda self: f"hybrid censoring of {self.n} units")

    def _at_risk(self, size: int) -> np.ndarray:
        return _one_fewer_each_time(self.n, self.r, size)


@dataclass(frozen=True)
class TypeI(LifeTest):
    """n units are tested until a limit.

    Args:
        n: The number of units on test.
        limit: The time or the load at which the test stops.

    Raises:
        InputError: If n is not a whole number, or the limit is not finite.
    """

    n: int
    limit: float

    def __post_init__(self) -> None:
        n = whole_number("A scheme's n", self.n, 1, MOST_COUNTED)
        self._set(n=n, limit=finite_number("A scheme's limit", self.limit))

    end = property(lambda self: self.limit)
    most_values = units = property(lambda self: self.n)
    words = property(lambda self: f"type I censoring of {self.n} units")

    def _at_risk(self, size: int) -> np.ndarray:
        return _one_fewer_each_time(self.n, self.n, size)


@dataclass(frozen=True)
class TypeII(LifeTest):
    """n units are tested until r have failed.

    Args:
        n: The number of units on test.
        r: The number of failures.

    Raises:
        InputError: If r is not from 1 to n.
    """

    n: int
    r: int

    def __post_init__(self) -> None:
        n = whole_number("A scheme's n", self.n, 1, MOST_COUNTED)
        self._set(n=n, r=whole_number("A scheme's r", self.r, 1, n))

    most_values = property(lambda self: self.r)
    units = property(lambda self: self.n)
    words = property(lambda self: f"type II censoring of {self.n} units")

    def _at_risk(self, size: int) -> np.ndarray:
        return _one_fewer_each_time(self.n, self.r, size)


def _one_fewer_each_time(n: int, r: int, size: int) -> np.ndarray:
    failed = np.arange(size + 1.0)
    return np.where(failed < r, n - failed, 0.0)


@dataclass(frozen=True)
class Progressive(LifeTest):
    """At each failure, some of the survivors are withdrawn at random.

    Args:
        removals: How many are withdrawn at each failure, in order. After the last, none is left.
        limit: A time at which the test stops, with the survivors censored, if it is not yet over.
        group: For first-failure censoring, how many units are in a group. A group leaves the test
            at its first failure, and ``removals`` then counts groups.

    Raises:
        InputError: If there are no removals, or one is not a whole number from 0.
    """

    removals: Sequence[int]
    limit: float | None = None
    group: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.removals, str) or np.ndim(self.removals) != 1 or not len(self.removals):
            raise InputError(
                "removals must be a list with a number for each failure, such as [0, 3, 0, 8], "
                f"not {self.removals!r}."
            )
        removals = tuple(whole_number("Each removal", k, 0, MOST_COUNTED) for k in self.removals)
        limit = None if self.limit is None else finite_number("A scheme's limit", self.limit)
        self._set(removals=removals, limit=limit, group=whole_number("group", self.group))
        whole_number("The number of units on test", self.units, 1, MOST_COUNTED)

    end = property(lambda self: np.inf if self.limit is None else self.limit)
    most_values = property(lambda self: len(self.removals))
    units = property(lambda self: self.group * (len(self.removals) + sum(self.removals)))
    _what_to_give = "Give the failures that were observed, and one removal for each."

    @property
    def words(self) -> str:
        if self.group == 1:
            return f"progressive censoring of {self.units} units"
        return f"first-failure censoring of {self.units // self.group} groups of {self.group}"

    def _at_risk(self, size: int) -> np.ndarray:
        leaving = self.group * (1.0 + np.array(self.removals[:size]))
        return np.asarray(self.units - np.append(0, leaving.cumsum()))

    def checked(self, keyword: str, x: np.ndarray) -> np.ndarray:
        self._require_order(keyword, x, False, "Give them in order, as their removals are.")
        return super().checked(keyword, x)


@dataclass(frozen=True)
class Records(_InOrder):
    """Each value is the largest so far in a long series, or the k-th largest.

    Args:
        count: The number of records. The first is the series' first value, or the least of its
            first k.
        k: 1 for ordinary records.
        lower: Whether they are the smallest so far instead.

    Raises:
        InputError: If count or k is not a whole number from 1.
    """

    count: int
    k: int = 1
    lower: bool = False

    def __post_init__(self) -> None:
        if self.lower not in (True, False):
            raise InputError(f"lower must be True or False, not {self.lower!r}.")
        count = whole_number("The count of records", self.count, 1, MOST_REPEATED)
        self._set(count=count, k=whole_number("k", self.k, 1, MOST_COUNTED), lower=bool(self.lower))

    most_values = units = property(lambda self: self.count)
    _falls = property(lambda self: self.lower)
    _what_to_give = "Give the records, and nothing else."

    @property
    def words(self) -> str:
        return f"{'lower' if self.lower else 'upper'} {f'{self.k}-' if self.k > 1 else ''}records"

    def _at_risk(self, size: int) -> np.ndarray:
        return np.full(size + 1, float(self.k))

    def terms(self, x: np.ndarray) -> Terms:
        # Each record is the first of k values that are known to have passed the one before.
        before = np.roll(x, 1, axis=-1)
        before[..., 0] = np.inf if self.lower else -np.inf
        window = (-np.inf, before) if self.lower else (before, np.inf)
        others = LEFT if self.lower else RIGHT
        return Terms.of((x, EXACT, 1.0, *window), (x, others, self.k - 1.0, *window))

    def checked(self, keyword: str, x: np.ndarray) -> np.ndarray:
        other = f"lower={not self.lower}"
        self._require_order(keyword, x, self.k == 1, f"Give them as they came, or use {other}.")
        return super().checked(keyword, x)


@dataclass(frozen=True)
class RankedSet(Scheme):
    """Sets of units are ranked, and one unit of each is measured: the first, the second and so on.

    The ranking is taken to be perfect. The values go cycle by cycle, from rank 1, the smallest.

    Args:
        size: The number of units in a set, which is also the number of sets in a cycle.
        cycles: The number of cycles.

    Raises:
        InputError: If either is not a whole number from 1.
    """

    size: int
    cycles: int

    def __post_init__(self) -> None:
        size = whole_number("A ranked set's size", self.size, 1, 1000)
        self._set(size=size, cycles=whole_number("cycles", self.cycles, 1, MOST_REPEATED))

    most_values = units = property(lambda self: self.size * self.cycles)
    words = property(lambda self: f"ranked sets of {self.size}")
    _what_to_give = "Give one value for each set, cycle by cycle, from rank 1."

    @property
    def _below_and_above(self) -> tuple[np.ndarray, np.ndarray]:
        """How many units of its set lie on each side of each value."""
        below = np.tile(np.arange(float(self.size)), self.cycles)
        return below, self.size - 1 - below

    def values_at(self, margin: Margin, uniforms: Value, size: int) -> Value:
        below, above = self._below_and_above
        p = Tails.from_probability(xp.betaincinv(below + 1, above + 1, uniforms))
        return clamp(margin, margin.quantile(p.floored()))

    def terms(self, x: np.ndarray) -> Terms:
        below, above = self._below_and_above
        return Terms.of((x, EXACT, 1.0), (x, LEFT, below), (x, RIGHT, above))

    def log_densities(self, margin: Margin, x: Value, size: int) -> Value:
        below, above = self._below_and_above
        return margin.logpdf(x) + below * margin.logcdf(x) + above * margin.logsf(x)


# A scheme in a file.


_BY_NAME: dict[str, Any] = {
    kind.__name__: kind for kind in (TypeI, TypeII, Hybrid, Progressive, Records, RankedSet)
}


def as_table(scheme: Any) -> dict[str, Any]:
    given = {name: value for name, value in asdict(scheme).items() if value is not None}
    return {"scheme": type(scheme).__name__, **given}


def scheme_in(keyword: str, given: object) -> Scheme:
    """The scheme that was given, or that a table from ``as_table`` describes."""
    if isinstance(given, Scheme):
        return given
    if not isinstance(given, Mapping) or "scheme" not in given:
        raise InputError(
            f"{keyword} must be one of ssr.schemes, such as ssr.schemes.TypeII(20, 12), not "
            f"{given!r}."
        )
    if (kind := _BY_NAME.get(str(given["scheme"]))) is None:
        raise unknown_name("scheme", given["scheme"], _BY_NAME)
    required = [own.name for own in fields(kind) if not hasattr(kind, own.name)]
    check_keys(given, ("scheme", *required), [own.name for own in fields(kind)])
    return kind(**{name: value for name, value in given.items() if name != "scheme"})


# A life test of units that have a second value each, or censoring of their own.


def censored_by(
    scheme: LifeTest, values: np.ndarray, censored: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """What a life test with no groups would record of these units, and which it would censor."""
    values, censored, running = values.copy(), censored.copy(), np.argsort(values)
    removals = getattr(scheme, "removals", [0] * scheme.most_values)
    for i, count in enumerate(removals):
        if censored[running].all():
            break
        at = censored[running].argmin()
        failure, running = values[running[at]], running[at + 1 :]
        leaving = running if i == len(removals) - 1 else rng.permutation(running)[:count]
        values[leaving], censored[leaving] = failure, True
        running = running[~np.isin(running, leaving)]
    return np.minimum(values, scheme.end), censored | (values > scheme.end)
