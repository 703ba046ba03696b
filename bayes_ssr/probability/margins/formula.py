"""Families from a formula: their classes, their parameters' units, and where a fit starts."""

import copyreg
import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, cached_property
from itertools import product
from typing import Any, ClassVar

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.optimisation import Box, maximise, rising_root
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    POSITIVE,
    REAL,
    Domain,
    Parameter,
    Reparameterisation,
    Unit,
    bounded,
    register,
    unbounded,
    unchecked,
)
from bayes_ssr.probability.margins.base import Affine, Margin, MovingSupport
from bayes_ssr.probability.margins.written import (
    Values,
    WrittenDistribution,
    X,
    parsed,
    trial_values,
)
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import check_keys
from bayes_ssr.utils.words import listed

MOST_PARAMETERS = 8
_QUANTILES = Tails.from_score(np.linspace(-2, 2, 21))
_HALF = Tails.from_probability(np.float64(0.5))
_MOST_VALUES = 60
"""A guess is made from so many order statistics."""
_SKEWNESS = Parameter(
    POSITIVE,
    prior={"dist": "LogNormal", "mu": 0.0, "sigma": 1.0},
    starts=(0.02, 0.2, 6.0),
    reach=25.0,
)
"""A further shape, as the built-in families declare one. Its likelihood may have several maxima."""


class _OfClass:
    """A class attribute that is worked out when first read, so that importing costs nothing."""

    def __init__(self, make: Callable[[Any], Any]) -> None:
        self.make = cache(make)

    def __get__(self, _: object, owner: type) -> Any:
        return self.make(owner)


class FromFormula(Margin, listed=False):
    """A family whose ``formula`` is its distribution function, or its survival function."""

    formula: ClassVar[str]
    is_survival: ClassVar[bool] = False
    ends: ClassVar[tuple[float | str, float | str]] = (0.0, np.inf)
    """The ends of the support, each a number or a parameter's name."""

    @_OfClass
    def written(cls: Any) -> WrittenDistribution:
        domains = {name: declared.domain for name, declared in cls.parameters.items()}
        return WrittenDistribution(parsed(cls.formula), cls.is_survival, cls.ends, domains)

    @_OfClass
    def anatomy(cls: Any) -> "Anatomy":
        return Anatomy(cls)

    reparameterisations = _OfClass(lambda cls: cls.anatomy.reparameterisations)

    def log_density(self, x: Value) -> Value:
        return self.written.log_density(x, self._values)

    def tails(self, x: Value) -> Tails:
        return self.written.tails(x, self._values)

    def quantile(self, p: Tails) -> Value:
        found = self.written.quantile(p, self._values)
        return super().quantile(p) if found is None else found

    @property
    def _values(self) -> Values:
        return {name: getattr(self, name) for name in self.parameters}

    def support_ends(self) -> tuple[Value, Value]:
        lower, upper = (getattr(self, end) if isinstance(end, str) else end for end in self.ends)
        return lower, upper

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        found = cls.anatomy.guess(x)
        return {name: found[name] for name in cls.parameters}

    @classmethod
    def guess_given(cls, x: np.ndarray, settings: Mapping[str, Any]) -> Mapping[str, Value]:
        return cls.anatomy.guess(x)

    @classmethod
    def in_own_unit(cls, values: Values) -> Margin | None:
        return cls.anatomy.without_steep_size(values)

    @classmethod
    def prior_width(cls, declared: Parameter, guess: float) -> float:
        # Narrow data can need a shape of many digits, whose log is then known only roughly.
        if declared.domain != POSITIVE or not 0 < guess < np.inf:
            return declared.prior_sd
        return max(declared.prior_sd, abs(float(np.log(guess))) - 3)


class Anatomy:
    """What each parameter of a formula does, found by trying it, and what follows for a fit."""

    def __init__(self, family: type[FromFormula]) -> None:
        self.family, self.written = family, family.written
        self.domains: Mapping[str, Domain] = self.written.domains
        self.end = next((end for end in family.ends if isinstance(end, str)), None)
        self._median = next(k for k in ("median", "centre", "middle") if k not in self.domains)
        # A support whose end moves has no axis of its own.
        self.axis = REAL if self.end else Domain(float(family.ends[0]), float(family.ends[1]))

    def _member(self, values: Values) -> Any:
        return unchecked(self.family, values)

    # Units.

    @quiet
    def _rates(self, values: Values, shifts: bool = False) -> np.ndarray:
        """How fast each parameter's log or logit must move to stretch or to shift the distribution.

        The values have the shape (sets, 1), and the result (sets, parameters). A set's rates are
        NaN if no change of the parameters does that.
        """
        x, slopes = self._member(values).quantile(_QUANTILES), []
        for name, domain in self.domains.items():
            moved = (bounded(domain, unbounded(domain, values[name]) + h) for h in (1e-4, -1e-4))
            ahead, behind = (self._member({**values, name: v}).quantile(_QUANTILES) for v in moved)
            slopes.append((ahead - behind) / 2e-4)
        weights = 1 / (np.abs(x) + np.abs(x - x[:, 10:11]).mean(axis=1, keepdims=True))
        design = np.nan_to_num(np.stack(slopes, axis=-1) * weights[..., None])
        wanted = np.nan_to_num((1 if shifts else x) * weights)[..., None]
        rates = np.linalg.pinv(design, rcond=1e-9) @ wanted
        is_met = np.abs(design @ rates - wanted).max(axis=1) < 1e-6 * np.abs(wanted).max(axis=1)
        return np.where(is_met, rates[..., 0], np.nan)

    @cached_property
    def _stretches(self) -> dict[str, np.ndarray]:
        """Each parameter's rates in the trials, or nothing if the family's form needs one unit."""
        rates = dict(zip(self.domains, self._rates(self.written.trials).T, strict=True))
        for name, domain in self.domains.items():
            can_follow = (domain.lower, domain.upper) in ((0, np.inf), (-np.inf, np.inf))
            if not np.isfinite(rates[name]).all() or not (can_follow or _is(rates[name], 0)):
                return {}
        return rates

    @cached_property
    def location(self) -> str | None:
        """The parameter that shifts the distribution, if one does."""
        rates = self._rates(self.written.trials, shifts=True)
        for i, (name, domain) in enumerate(self.domains.items()):
            values = self.written.trials[name]
            per_unit = unbounded(domain, values + 1e-6) - unbounded(domain, values - 1e-6)
            if _is(rates * 2e-6 / per_unit, np.eye(len(self.domains))[i]):
                return name
        return None

    @cached_property
    def units(self) -> dict[str, Unit]:
        """Each parameter's unit. One that depends on another parameter counts as none."""
        found: dict[str, Unit] = dict.fromkeys(self.domains, "none")
        for name, rates in self._stretches.items():
            is_real = self.domains[name].lower < 0
            if _is(rates, 1):
                found[name] = "log" if is_real else "scale"
            elif _is(rates, -1) and not is_real:
                found[name] = "rate"
        if self.location and self.domains[self.location] == REAL:
            found[self.location] = "location"
        return found

    @cached_property
    def shapes(self) -> list[str]:
        """The parameters that do not follow the data through a change of unit."""
        return [name for name in self.domains if _is(self._stretches.get(name, 0), 0)]

    def _in_unit(self, values: Values, factor: Value) -> dict[str, Value]:
        """The parameters of a distribution once it is multiplied by a factor."""
        rates = {name: own[0] for name, own in self._stretches.items()}
        first = {name: own[:1] for name, own in self.written.trials.items()}
        if any(self.units[name] == "none" for name in self.domains.keys() - self.shapes):
            # The rate of lam in lam*x**k is -k. Middling values of the rest show it best.
            own = self._rates(first | {k: np.full((1, 1), values[k]) for k in self.shapes})[0]
            rates = dict(zip(self.domains, own, strict=True)) if np.isfinite(own).all() else rates
        found = dict(values)
        for name in self.domains.keys() - self.shapes:
            powers = self._stretches[name] / self.written.trials[name][:, 0]
            if self.domains[name].lower == 0:
                power = rates[name]
                found[name] = values[name] * factor ** (round(power) if _is_whole(power) else power)
            elif _is(powers, round(powers[0])):
                found[name] = values[name] * factor ** round(powers[0])
            else:
                found[name] = values[name] + rates[name] * np.log(factor)
        return found

    # The median in place of a parameter, which straightens the ridge between a size and a shape.

    @cached_property
    def _closed_forms(self) -> dict[str, Any]:
        return {name: self.written.solution_for(name) for name in self.domains}

    def _solved(self, name: str, median: Value, values: Values) -> Value:
        """The value of one parameter that gives this median, with the others at these values."""
        if closed := self._closed_forms[name]:
            return self.written.value_of(closed, median, values)
        domain, others = self.domains[name], [k for k in self.domains if k != name]
        sign = self._direction(name)

        def from_axis(t: Value) -> Value:
            return xp.sinh(t) if domain == REAL else bounded(domain, t)

        def misfit(t: Value, arguments: Sequence[Value]) -> tuple[Value, Value]:
            x, *rest = arguments
            given = dict(zip(others, rest, strict=True))
            here, ahead = (
                self.written.tails(x, given | {name: from_axis(at)}).log_hazard
                for at in (t, t + 1e-7)
            )
            return sign * (here - _HALF.log_hazard), sign * (ahead - here) / 1e-7

        return from_axis(rising_root(misfit, 0.0, [median, *(values[k] for k in others)]))

    @cache  # noqa: B019 (An anatomy lives as long as its class.)
    def _direction(self, name: str) -> float:
        """1 if the distribution function rises with a parameter, and otherwise -1."""
        values, domain = self.written.trials, self.domains[name]
        larger = {**values, name: bounded(domain, unbounded(domain, values[name]) + 0.1)}
        before, after = (self._member(own).ppf(0.5).mean() for own in (values, larger))
        return 1.0 if after < before else -1.0

    @cached_property
    @quiet
    def sizing(self) -> str | None:
        """The parameter that can give the distribution any median, whatever the others are."""
        if self.end:
            return None
        values = trial_values(self.domains, 12, 1.5)
        medians = bounded(self.axis, np.array([-1.6, 0.1, 1.7]))

        def rank(name: str) -> tuple[bool, ...]:
            unit = self.units[name]
            return unit not in ("location", "log"), name in self.shapes, unit != "none"

        def serves(name: str) -> bool:
            found = self._solved(name, medians, values)
            reached = self.written.tails(medians, {**values, name: found}).lower
            return bool(self.domains[name].contains(found).all() and _is(reached, 0.5))

        names = sorted(self.domains, key=lambda name: (*rank(name), not self._closed_forms[name]))
        return next((name for name in names if serves(name)), None)

    @cached_property
    def reparameterisations(self) -> tuple[Reparameterisation, ...]:
        if len(self.domains) == 1 or not (name := self.sizing):
            return ()
        unit = self.units[name]
        # A search at every step costs more than a scale's mild ridge does.
        if unit in ("location", "log") or (unit != "none" and not self._closed_forms[name]):
            return ()
        own = self._median
        kind: Unit = "location" if self.axis.lower < 0 else "scale"
        declared = Parameter(self.axis, kind if self.axis.upper == np.inf else "none")
        return (
            Reparameterisation(
                (name,),
                {own: declared},
                lambda values: {name: self._solved(name, values[own], values)},
                lambda member: {own: member.ppf(0.5)},
            ),
        )

    @cached_property
    def _has_steep_size(self) -> bool:
        """Whether the one parameter with a unit is like lam in lam*x**k."""
        sizes = self.domains.keys() - self.shapes
        return bool(self.reparameterisations) and [self.units[name] for name in sizes] == ["none"]

    def without_steep_size(self, values: Values) -> Margin | None:
        """The same member with such a parameter at 1, since steep data take it beyond 1e±300."""
        if not self._has_steep_size or self._median not in values or self.axis != POSITIVE:
            return None
        assert self.sizing is not None
        size = values[self.sizing]
        if not xp.is_tensor(size) and np.all((size > 1e-100) & (size < 1e100)):
            return None
        base = self._member({k: values[k] for k in self.shapes} | {self.sizing: np.float64(1)})
        factor = values[self._median] / base.quantile(_HALF)
        return unchecked(Affine, {"base": base, "shift": 0.0, "factor": factor})

    @cached_property
    @quiet
    def skewnesses(self) -> list[str]:
        """The positive shapes, but for the one that does most to the spread.

        A few dozen values hardly show them, so a prior that followed the data would count twice.
        """
        shapes = [k for k in self.shapes if k != self.sizing and self.domains[k] == POSITIVE]

        def effect(name: str) -> float:
            values = {k: bounded(domain, np.float64(0.03)) for k, domain in self.domains.items()}
            values[name] = np.exp([[-1.0], [3.0]])
            if self.sizing:
                values[self.sizing] = self._solved(self.sizing, bounded(self.axis, 0.1), values)
            quartiles = unbounded(self.axis, self._member(values).ppf(np.array([0.25, 0.75])))
            return float(np.nan_to_num(np.ptp(np.log(np.ptp(quartiles, axis=1)))))

        return sorted(shapes, key=effect)[:-1] if shapes[1:] else []

    # Where a fit starts.

    @quiet
    def guess(self, sample: np.ndarray) -> dict[str, Value]:
        """The maximum of a weakly penalised likelihood, from the best point of a grid.

        A family that keeps its form in any unit is fitted in one that suits the sample.
        """
        x = np.sort(sample)
        x = x[np.linspace(0, len(x) - 1, min(len(x), _MOST_VALUES)).round().astype(int)]
        unit = np.float64(1)
        if self._stretches:
            is_shifted = self.location or self.family.ends[0] == -np.inf
            unit = np.float64((x.std() if is_shifted else 0) or abs(np.median(x)) or 1)
        x, names = x / unit, [name for name in self.domains if name != self.end]
        held, on_axis = self._end_beside(x), unbounded(self.axis, x)
        centre, spread = np.median(on_axis), min(on_axis.std() or 1, np.ptp(x) + 1)

        def values_at(t: np.ndarray) -> dict[str, Value]:
            values = dict(held)
            for name, column in zip(names, t.T[..., None], strict=True):
                if name == self.sizing:
                    median = bounded(self.axis, centre + spread * column)
                else:
                    start = np.median(x) if self.units[name] == "location" else 0.03
                    values[name] = bounded(self.domains[name], start + column)
            if self.sizing:
                values[self.sizing] = self._solved(self.sizing, median, values)
            return values

        is_penalised = np.array([name != self.sizing for name in names])
        is_skewness = np.isin(names, self.skewnesses)

        def objective(t: np.ndarray) -> np.ndarray:
            # On a plateau, where the family nears a simpler one, the penalty ends the climb.
            total = self.written.log_density(x, values_at(t)).sum(axis=-1)
            penalties = np.where(is_skewness, t**2, np.log1p(t**2))
            total = total - 0.5 * penalties[:, is_penalised].sum(axis=1)
            return np.where(total < np.inf, total, -np.inf)

        if not names:
            return self._in_unit(held, unit) if self._stretches else held
        grid = _grid(tuple(is_penalised.tolist()))
        box = Box(np.full(len(names), -200.0), np.full(len(names), 200.0))
        best = maximise(objective, grid[objective(grid).argmax()], box, len(x), enough=1e-2).x
        found = {name: np.float64(np.ravel(v)[0]) for name, v in values_at(best[None]).items()}
        more = {}
        if self.reparameterisations:
            more[self._median] = unit * self._member(found).ppf(0.5)
        return (self._in_unit(found, unit) if self._stretches else found) | more

    def _end_beside(self, x: np.ndarray) -> dict[str, Value]:
        """A moving end of the support, a little beyond the sorted values."""
        if not self.end:
            return {}
        nearest, outward = (x[0], -1) if self.end == self.family.ends[0] else (x[-1], 1)
        if self.end == self.location:
            return {self.end: nearest + outward * (x.std() or 1) / np.sqrt(len(x))}
        return {self.end: nearest * np.exp(outward * (np.log(x).std() or 1) / len(x))}


def _is(values: Value, wanted: Value) -> bool:
    return bool(np.allclose(values, wanted, rtol=0, atol=1e-4))


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < 1e-7


@cache
def _grid(is_varied: tuple[bool, ...]) -> np.ndarray:
    """Points from which to start, with 0 on any axis that is not varied."""
    count = sum(is_varied)
    if count > 3:
        return np.random.default_rng(0).normal(0, 2.5, (1000, len(is_varied))) * is_varied
    steps = np.sinh(np.linspace(-3, 3, (25, 25, 13, 9)[count]))
    return np.array(list(product(*(steps if varied else [0.0] for varied in is_varied))))


# A user's family, which is known by its definition.


type Declared = Domain | Parameter | Sequence[float] | Mapping[str, Any]

_NAME = re.compile(r"[^\W\d][\w\- ]{0,39}")
_RESERVED = ("family", "shift", "by", "batch_sd", "batch_ratio", "batch_score")
"""A model gives these names a meaning of its own."""


def family(
    *,
    cdf: str | None = None,
    survival: str | None = None,
    name: str | None = None,
    support: Domain | Sequence[float | str] = (0, np.inf),
    parameters: Mapping[str, Declared] | None = None,
) -> type[Margin]:
    """Make a family from the formula of its distribution function, or of its survival function.

    The text is parsed and never run. It is differentiated for the density, and rewritten so that
    both tails keep their digits. The family then goes wherever a built-in does, and a saved fit or
    a model file holds its formula.

    Args:
        cdf: P(X <= x), in x and up to 8 parameters. It may use ``+ - * / **``, pi, exp, log, log10,
            expm1, log1p, sqrt, sin, cos, tan, asin, atan, sinh, cosh, tanh, erf, erfc, gamma, the
            normal's distribution function Phi, and the gamma's, gammainc(shape, x).
        survival: P(X > x), in place of ``cdf``.
        name: What to call it. The name then means this family, even if a built-in has it.
        support: The two ends of the values. One may be the name of a parameter, which must shift
            the distribution or stretch it.
        parameters: The range of any parameter that is not just positive: ``margins.REAL``, two
            ends such as (-1, 1), a ``margins.Domain``, or a ``margins.parameter``.

    Returns:
        A subclass of ``margins.Margin``. Call it with the parameters for one distribution.

    Raises:
        InputError: If the formula cannot be read, does not rise from 0 to 1 over the support for
            some values of its parameters, or lacks x or a name that was declared.

    Example:
        >>> import bayes_ssr as ssr
        >>> Life = ssr.family(cdf="(1 - exp(-rate*x))**power", name="Life")
        >>> print(f"{Life(rate=2, power=3).cdf(1e-10):.6g}")
        8e-30
    """
    given = {"cdf": cdf, "survival": survival, "name": name, "parameters": parameters}
    made = family_in({key: x for key, x in given.items() if x is not None} | {"support": support})
    if name:
        register(made, "margin")
    return made


def family_in(given: Mapping[str, Any]) -> type[Margin]:
    """The family for the keywords of ``family``, or a stored ``definition``. It takes no name."""
    check_keys(given, (), ("cdf", "survival", "name", "support", "parameters"))
    kinds = [kind for kind in ("cdf", "survival") if kind in given]
    if len(kinds) != 1:
        raise InputError("Give the formula either as cdf= or as survival=.")
    text, name, parameters = given[kinds[0]], given.get("name"), given.get("parameters", {})
    if not isinstance(text, str):
        raise InputError(f'{kinds[0]} must be a text such as "exp(-rate*x)", not {text!r}.')
    if name is not None and not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(f"name must be up to 40 letters, digits, spaces or hyphens, not {name!r}.")
    if not isinstance(parameters, Mapping):
        raise InputError(
            f'parameters must be a dict such as {{"mu": (-1, 1)}}, not {parameters!r}.'
        )
    table: dict[str, Any] = {kinds[0]: text} | ({"name": name} if name else {})
    if (ends := _ends(given.get("support", FromFormula.ends))) != FromFormula.ends:
        table["support"] = ends
    if parameters:
        table["parameters"] = {str(k): _as_table(k, own) for k, own in parameters.items()}
    return _defined(json.dumps(table, sort_keys=True))


def _ends(support: Any) -> tuple[float | str, float | str]:
    given = (support.lower, support.upper) if isinstance(support, Domain) else support
    try:
        lower, upper = (end if isinstance(end, str) else float(end) for end in given)
    except (TypeError, ValueError):
        raise InputError(f"support must be two ends, such as (0, 1), not {support!r}.") from None
    if isinstance(lower, str) or isinstance(upper, str):
        if upper != np.inf and lower not in (0, -np.inf):
            raise InputError("Beside an end that is a parameter, the other must be 0 or infinite.")
    elif not lower < upper:
        raise InputError(f"support must have its lower end first, not {support!r}.")
    return lower, upper


def _as_table(name: str, given: Any) -> dict[str, Any]:
    """One parameter's declaration in plain types, without what is usual."""
    if isinstance(given, Parameter):
        more = {"unit": given.unit, "prior": given.prior, "starts": list(given.starts)}
        given = asdict(given.domain) | more
    elif isinstance(given, Domain):
        given = asdict(given)
    elif isinstance(given, list | tuple) and len(given) == 2:
        given = {"lower": given[0], "upper": given[1]}
    try:
        check_keys(given, ("lower", "upper"), ("closed", "unit", "prior", "starts"))
        ends = {end: float(given[end]) for end in ("lower", "upper")}
        if not ends["lower"] < ends["upper"]:
            raise ValueError
        table = {key: value for key, value in given.items() if value and value != "none"} | ends
        return dict(json.loads(json.dumps(table)))
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"The parameter {name} must be given a range, such as margins.REAL or (-1, 1), not "
            f"{given!r}."
        ) from None


class _Defined(type):
    """The type of the classes that ``family`` makes, which pickle as their definitions."""


def _as_call(made: Any) -> tuple[Any, ...]:
    return family_in, (made.definition,)


copyreg.pickle(_Defined, _as_call)


@cache
def _defined(definition: str) -> type[Margin]:
    """The one class for a definition in JSON."""
    table = json.loads(definition)
    text = table.get("cdf", table.get("survival"))
    try:
        return _made(table, text, hashlib.sha256(definition.encode()).hexdigest())
    except InputError as error:
        shown = text if len(text) < 100 else f"{text[:90]}..."
        raise InputError(f"The formula {shown!r} gives no family. {error}") from None


def _made(table: Mapping[str, Any], text: str, digest: str) -> type[Margin]:
    given, ends = table.get("parameters", {}), tuple(table.get("support", FromFormula.ends))
    end = next((own for own in ends if isinstance(own, str)), None)
    declared = {
        name: Parameter(POSITIVE) for name in _names_in(text, [*given, *filter(None, [end])])
    }
    for name, own in given.items():
        domain = Domain(own["lower"], own["upper"], bool(own.get("closed")))
        starts = tuple(own.get("starts", ()))
        declared[name] = Parameter(domain, own.get("unit", "none"), own.get("prior"), starts)

    def with_parameters(parameters: Mapping[str, Parameter]) -> Any:
        body = {"formula": text, "is_survival": "survival" in table, "ends": ends}
        body |= {} if end else {"support": Domain(*ends)}
        body |= {"definition": table, "__module__": __name__, "__qualname__": f"_{digest}"}
        body |= {"__doc__": f"The family for which {'S' if 'survival' in table else 'F'} = {text}."}
        bases = (FromFormula, MovingSupport) if end else (FromFormula,)
        name = table.get("name", f"Formula_{digest[:4]}")
        return _Defined(name, bases, body | dict(parameters), listed=False)

    made = with_parameters(declared)
    made.written.check()
    if end and end not in given and made.anatomy.location == end:
        made = with_parameters(declared | {end: Parameter(REAL)})  # A threshold may be below 0.
    _complete(made, end)
    # Unless it finds the class by name, cloudpickle copies it, and ignores its definition.
    globals()[made.__qualname__] = made
    return made


def _names_in(text: str, declared: list[str]) -> list[str]:
    """The parameters of a formula, which must use x and every name that is declared."""
    names = [name for name in parsed(text).names if name != X]
    if X not in parsed(text).names:
        raise InputError("It does not use x, which must be the name of its variable.")
    if unused := [name for name in declared if name not in names]:
        own = f"Its parameters are {listed(names)}." if names else "It has none."
        raise InputError(f"{unused[0]} is declared, but is not one of its parameters. {own}")
    if "e" in names and "e" not in declared:
        raise InputError("Write exp(z) for e**z. If e is a parameter, declare it in parameters=.")
    if not 0 < len(names) <= MOST_PARAMETERS:
        raise InputError(f"It has {len(names)} parameters, and may have 1 to {MOST_PARAMETERS}.")
    own_names = {*dir(FromFormula), *FromFormula.__annotations__, "family_kind"}
    for name in names:
        is_taken = name in _RESERVED or name in own_names or name.startswith(("_", "by_"))
        if is_taken or not name.isidentifier():
            raise InputError(f"{name!r} cannot be a parameter's name here. Choose another.")
    return names


def _complete(made: Any, end: str | None) -> None:
    """Give the parameters the units and the priors that were not declared."""
    anatomy = made.anatomy
    if end and anatomy.units[end] not in ("location", "scale"):
        raise InputError(
            f"Its support ends at {end}, which must then shift the whole distribution, as in "
            f"x - {end}, or stretch it, as in x/{end}."
        )
    made.stretched_by = end if end and anatomy.units[end] == "scale" else ""
    completed = {}
    for name, own in made.parameters.items():
        is_further_shape = name in anatomy.skewnesses and own == Parameter(POSITIVE)
        unit = anatomy.units[name] if own.unit == "none" else own.unit
        completed[name] = _SKEWNESS if is_further_shape else replace(own, unit=unit)
    made.parameters = completed
