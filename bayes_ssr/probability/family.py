"""What margins and copulas share: declared parameters, a name, and checked values."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from keyword import iskeyword
from typing import Any, ClassVar, Literal

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.utils.caching import Immutable
from bayes_ssr.utils.errors import InputError, unknown_name

# What a family declares about its parameters. Priors, bounds and checks follow from it.


@dataclass(frozen=True)
class Domain:
    """An interval of values.

    Attributes:
        lower: The lower end, which may be minus infinity.
        upper: The upper end, which may be infinity.
        closed: Whether the finite ends belong to the interval.
    """

    lower: float = -np.inf
    upper: float = np.inf
    closed: bool = False

    def contains(self, x: Value) -> Value:
        """Test values against the interval.

        Args:
            x: A number, an array or a tensor.

        Returns:
            Whether each value lies in the interval.
        """
        above = x >= self.lower if self.closed and np.isfinite(self.lower) else x > self.lower
        below = x <= self.upper if self.closed and np.isfinite(self.upper) else x < self.upper
        return above & below

    def __str__(self) -> str:
        left = "[" if self.closed and np.isfinite(self.lower) else "("
        right = "]" if self.closed and np.isfinite(self.upper) else ")"
        return f"{left}{self.lower:.9g}, {self.upper:.9g}{right}"


def is_end(end: Value) -> bool:
    """Whether an end of a domain is finite, which a tensor is taken to be."""
    return xp.is_tensor(end) or bool(abs(end) < np.inf)


def unbounded(domain: Domain, value: Value) -> Value:
    """Map a value of the domain onto the whole line: as itself, by a log or by a logit."""
    result = xp.log(value - domain.lower) if is_end(domain.lower) else 0.0
    if is_end(domain.upper):
        return result - xp.log(domain.upper - value)
    return result if is_end(domain.lower) else value


def bounded(domain: Domain, t: Value) -> Value:
    """The inverse of ``unbounded``."""
    if is_end(domain.lower) and is_end(domain.upper):
        return domain.lower + (domain.upper - domain.lower) * xp.sigmoid(t)
    if is_end(domain.lower):
        return domain.lower + xp.exp(t)
    return domain.upper - xp.exp(-t) if is_end(domain.upper) else t


def log_slope(domain: Domain, t: Value) -> Value:
    """The log of the derivative of ``bounded``."""
    if is_end(domain.lower) and is_end(domain.upper):
        return xp.log(domain.upper - domain.lower) - xp.softplus(t) - xp.softplus(-t)
    if is_end(domain.lower):
        return t
    return -t if is_end(domain.upper) else xp.zeros_like(t)


REAL = Domain()
POSITIVE = Domain(0.0)
NON_NEGATIVE = Domain(0.0, closed=True)
UNIT_INTERVAL = Domain(0.0, 1.0, closed=True)

type Unit = Literal["none", "scale", "rate", "location", "log"]


@dataclass(frozen=True)
class Parameter:
    """A parameter's declaration. See ``parameter``. ``prior_sd`` is its default prior's width."""

    domain: Domain
    unit: Unit = "none"
    prior: Mapping[str, Any] | None = None
    starts: tuple[float, ...] = ()
    prior_sd: float = 1.5


def parameter(
    domain: Domain = POSITIVE,
    *,
    unit: Unit = "none",
    prior: Mapping[str, Any] | None = None,
    starts: tuple[float, ...] = (),
) -> Any:
    """Declare a parameter that can be fitted.

    Args:
        domain: The values that it may take.
        unit: What happens to it when the data are multiplied by c. A "scale" or "location" is
            multiplied by c, a "rate" is divided by c, and a "log" has log c added.
        prior: Its default prior, for a parameter that data pin down poorly. Without one, the
            default is wide and centred on the family's guess.
        starts: Further values from which to seek the maximum likelihood.

    Returns:
        The declaration, to be assigned to a class attribute of the parameter's name.
    """
    return Parameter(domain, unit, prior, starts)


@dataclass(frozen=True)
class Setting:
    """The declaration of a family's constant. See ``setting``."""

    default: Any = None
    variant: bool = False


def setting(default: Any = None, *, variant: bool = False) -> Any:
    """Declare a constant of a family, which is never fitted. With no default it is required.

    A ``variant`` goes unsaid at its default, and otherwise joins the name, as in "Clayton90".
    """
    return Setting(default, variant)


@dataclass(frozen=True)
class Reparameterisation:
    """Coordinates that replace some parameters during a fit, to straighten a ridge.

    Attributes:
        replaces: The family's parameters that are replaced.
        parameters: The coordinates that replace them.
        restore: Gives the replaced parameters, from the coordinates and the family's other values.
        measure: Gives the coordinates of a member of the family.
    """

    replaces: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    restore: Callable[[Mapping[str, Value]], Mapping[str, Value]]
    measure: Callable[[Any], Mapping[str, Value]]


def usable(
    offered: Iterable[Reparameterisation], available: Iterable[str]
) -> list[Reparameterisation]:
    """The reparameterisations that replace only parameters that are available, each only once."""
    left, chosen = set(available), []
    for reparameterisation in offered:
        if left >= set(reparameterisation.replaces):
            left -= set(reparameterisation.replaces)
            chosen.append(reparameterisation)
    return chosen


def coordinates_for(
    free: Mapping[str, Parameter], reparameterisations: Iterable[Reparameterisation]
) -> dict[str, Parameter]:
    """The free parameters, with those that are reparameterised replaced by their coordinates."""
    coordinates = dict(free)
    for reparameterisation in reparameterisations:
        for name in reparameterisation.replaces:
            del coordinates[name]
        coordinates |= reparameterisation.parameters
    return coordinates


def rescaled(
    replaces: str, name: str, unit: Unit, factor: Callable[[Mapping[str, Value]], Value]
) -> Reparameterisation:
    """Reparameterise a positive parameter as itself times a factor that the other values set."""
    return Reparameterisation(
        (replaces,),
        {name: Parameter(POSITIVE, unit)},
        lambda values: {replaces: values[name] / factor(values)},
        lambda member: {name: getattr(member, replaces) * factor(member.arguments)},
    )


# Which class a family's name means.
#
# A class of the user's own wins its name. In full, a built-in is "bayes_ssr.<name>", and the user's
# class is "own.<name>". Those mean the same whatever else has been defined.


BUILT_IN, OWN = "bayes_ssr.", "own."
_CLASSES: dict[str, dict[str, type]] = {"margin": {}, "copula": {}}
"""Each kind's families, by their names in full."""
_INTERNAL = ("Absent", "Constant", "Specified", "ShiftedLogLogistic", "SinhLogistic")
"""Built-ins that only saved files name: stand-ins for what was given, and an average's own."""
_ALSO_CALLED: dict[str, dict[str, tuple[str, ...]]] = {
    "margin": {
        "frechet": ("inverseweibull", "invertedweibull", "invweibull", "type2extremevalue"),
        "normal": ("gaussian", "gauss"),
        "gumbel": ("largestextremevalue", "gumbelmax", "gumbelr"),
        "smallestextremevalue": ("gumbelmin", "gumbell", "logweibull", "sev"),
        "gev": ("generalizedextremevalue", "genextreme"),
        "generalizedpareto": ("gpd", "genpareto"),
        "weibull": ("weibullmin",),
        "loglogistic": ("fisk",),
        "birnbaumsaunders": ("fatiguelife",),
        "inversegaussian": ("wald", "invgauss", "inversenormal"),
        "foldedlogistic": ("halflogistic",),
        "generalizedexponential": ("exponentiatedexponential",),
        "prhf(weibull)": ("exponentiatedweibull", "exponweib"),
        "dagum": ("burriii", "burr3", "inverseburr"),
        "burrxii": ("burr12", "burrtypexii", "singhmaddala"),
        "uniform": ("rectangular",),
        "lomax": ("paretoii", "pareto2"),
        "pareto": ("paretoi", "pareto1"),
        "burrx": ("generalizedrayleigh", "exponentiatedrayleigh", "burr10"),
        "generalizedgamma": ("gengamma", "stacy"),
        "exponential": ("expon",),
        "lognormal": ("lognorm",),
        "maxwell": ("maxwellboltzmann",),
        "inverselindley": ("invertedlindley",),
    },
    "copula": {"gaussian": ("normal",), "independence": ("product",), "studentt": ("t",)},
}
"""The names that families have in the literature and in SciPy."""


def plain_name(name: str) -> str:
    """A name without its case, underscores, hyphens and spaces."""
    return re.sub(r"[-_\s]", "", name).lower()


def register(family: type, kind: str) -> None:
    """Make a family known by its name. ``kind`` is "margin" or "copula"."""
    key = plain_name(full_name(family))
    if not _is_shell_of(family, _CLASSES[kind].get(key)):
        _CLASSES[kind][key] = family


def _is_shell_of(new: type, old: type | None) -> bool:
    """Whether a class is the empty copy of another, which cloudpickle defines while unpickling."""
    if old is None or (new.__module__, new.__bases__) != (old.__module__, old.__bases__):
        return False
    return all(name.startswith("__") or name in ("parameters", "settings") for name in vars(new))


def named(kind: str, name: str) -> type | None:
    """Return the family that a name means, or None."""
    keys = [plain_name(prefix + name) for prefix in ("", OWN, BUILT_IN)]
    keys.append(plain_name(BUILT_IN + usual_name(kind, name)))
    return next((_CLASSES[kind][key] for key in keys if key in _CLASSES[kind]), None)


def usual_name(kind: str, name: str) -> str:
    """Our name for a family that the literature or SciPy calls otherwise, or else the same name."""
    key = plain_name(name).replace("generalised", "generalized")
    return next((own for own, others in _ALSO_CALLED[kind].items() if key in others), key)


def names(kind: str) -> list[str]:
    """Return the name of every family of a kind that a user may ask for."""
    families = _CLASSES[kind].values()
    public = (f for f in families if not (is_built_in(f) and f.__name__ in _INTERNAL))
    return [name_of(family, kind).lower() for family in public]


def likely_meant(kind: str, name: str) -> str | None:
    """Return the family of which an unknown name is a slip of the pen.

    A name that adds a word to a family's, as "inversegamma" does, is another distribution.
    """
    key = plain_name(name)
    others = {other: own for own, each in _ALSO_CALLED[kind].items() for other in each}
    if close := get_close_matches(key, others, n=1, cutoff=0.92):
        return others[close[0]]
    alike = [own for own in names(kind) if own[0] == key[:1] and len(key) <= len(own) + 2]
    return next(iter(get_close_matches(key, alike, n=1, cutoff=0.8)), None)


def name_of(family: type, kind: str) -> str:
    """The class's own name, or its name in full if that alone would mean another class."""
    found = named(kind, family.__name__)
    is_taken = found is not None and is_built_in(found) != is_built_in(family)
    return full_name(family) if is_taken else family.__name__


def full_name(family: type) -> str:
    return (BUILT_IN if is_built_in(family) else OWN) + family.__name__


def is_built_in(family: type) -> bool:
    return runs_only_our_code(family) and not getattr(family, "definition", None)


def runs_only_our_code(family: type) -> bool:
    """Whether a family is built in or made from a formula, so that we know how it behaves."""
    return family.__module__.startswith(BUILT_IN)


# The base of margins and copulas: an immutable set of declared, checked values.


type Condition = tuple[Value, str, Value]
"""What must hold, what to say if it does not, and the value at fault."""


class Family(Immutable):
    """A distribution whose parameters are numbers, arrays or tensors.

    Methods with no docstring are hooks for the built-in families, and are not public.
    """

    parameters: ClassVar[dict[str, Parameter]] = {}
    settings: ClassVar[dict[str, Setting]] = {}
    reparameterisations: ClassVar[tuple[Reparameterisation, ...]] = ()
    never_fitted: ClassVar[tuple[str, ...]] = ()
    family_kind: ClassVar[str]
    definition: ClassVar[Mapping[str, Any] | None] = None
    """The keywords of ``ssr.family`` that made the class, if that did."""

    def __init_subclass__(cls, *, listed: bool = True) -> None:
        declared = vars(cls).items()
        cls.parameters = cls.parameters | {k: v for k, v in declared if isinstance(v, Parameter)}
        inherited = {k: v for k, v in cls.settings.items() if k not in vars(cls)}
        cls.settings = inherited | {k: v for k, v in declared if isinstance(v, Setting)}
        defaults = dict.fromkeys(cls.parameters) | {k: v.default for k, v in cls.settings.items()}
        empty, keyword = inspect.Parameter.empty, inspect.Parameter.KEYWORD_ONLY
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                inspect.Parameter(name, keyword, default=empty if value is None else value)
                for name, value in defaults.items()
                if not iskeyword(name)  # A formula's parameter may be called lambda.
            ]
        )
        if listed:
            register(cls, cls.family_kind)

    def __init__(self, /, *positional: Any, **given: Any) -> None:
        title, valid = type(self).__name__, [*self.parameters, *self.settings]
        if positional:
            raise InputError(f"{title} takes keywords only: {', '.join(valid) or 'none'}.")
        unknown = [name for name in given if name not in valid]
        if unknown:
            raise unknown_name(f"{title} parameter", unknown[0], valid)
        given = {name: s.default for name, s in self.settings.items()} | given
        if missing := [name for name in valid if given.get(name) is None]:
            raise InputError(f"{title} needs a value for {', '.join(missing)}.")
        _assign(self, self.checked_settings({name: given[name] for name in self.settings}))
        _assign(self, {n: as_parameter(f"{title}'s {n}", given[n]) for n in self.parameters})
        broadcast_shape(title, leaves_of(self))
        for holds, rule, value in self.own_conditions():
            if not xp.is_tensor(holds) and not np.all(holds):
                culprit = np.broadcast_to(value, np.shape(holds))[~np.asarray(holds)].flat[0]
                raise InputError(f"{title}'s {rule}, not {culprit:g}.")

    @classmethod
    def checked_settings(cls, settings: dict[str, Any]) -> dict[str, Any]:
        # The settings in their stored form, or an InputError.
        return settings

    @classmethod
    def domain_of(cls, name: str, settings: Mapping[str, Any]) -> Domain:
        return cls.parameters[name].domain

    @classmethod
    def in_own_unit(cls, values: Mapping[str, Value]) -> "Family | None":
        # What to use in place of the plain member, such as one whose parameters stay in range.
        return None

    def own_conditions(self) -> Iterator[Condition]:
        for name in self.parameters:
            domain, value = self.domain_of(name, self.arguments), getattr(self, name)
            yield domain.contains(value), f"{name} must lie in {domain}", value

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that build this member again."""
        values = {name: getattr(self, name) for name in (*self.parameters, *self.settings)}
        return stated(type(self), values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Family) or type(self) is not type(other):
            return False
        names = (*self.parameters, *self.settings)
        return all(same_value(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self.arguments.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def resolve[F: Family](base: type[F], family: object) -> type[F]:
    """The subclass of ``base`` for a name or a class."""
    found = named(base.family_kind, family) if isinstance(family, str) else family
    if isinstance(found, type) and issubclass(found, base):
        return found
    kind = base.family_kind
    meant = likely_meant(kind, str(family))
    hint = f" Did you mean {meant!r}?" if meant else ""
    raise InputError(f"Unknown {kind} {family!r}.{hint} Valid names: {', '.join(names(kind))}.")


def stated(family: type[Family], values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, without any variant that is at its default."""
    unsaid = [k for k, s in family.settings.items() if s.variant and values.get(k) == s.default]
    return {name: value for name, value in values.items() if name not in unsaid}


def title_of(family: type[Family], settings: Mapping[str, Any]) -> str:
    """Return a family's name with any variant, such as "Weibull" or "Clayton90"."""
    variants = (v for k, v in stated(family, settings).items() if family.settings[k].variant)
    return family.__name__ + "".join(map(str, variants))


def _assign(member: Family, values: Mapping[str, object]) -> None:
    for name, value in values.items():
        object.__setattr__(member, name, value)


def unchecked[F: Family](family: type[F], values: Mapping[str, object]) -> F:
    """Build a member of a family without the cost of checking its values."""
    member = object.__new__(family)
    _assign(member, {name: s.default for name, s in family.settings.items() if s.variant})
    _assign(member, values)
    return member


def leaves_of(member: Family) -> list[Value]:
    """Every parameter, those of nested families included, in the order of ``mapped``."""
    leaves = [getattr(member, name) for name in member.parameters]
    for name in member.settings:
        value = getattr(member, name)
        if isinstance(value, Family):
            leaves += leaves_of(value)
    return leaves


def mapped[F: Family](member: F, function: Callable[[Value], Value]) -> F:
    """The member with a function applied to each of its leaves."""
    values = {name: function(getattr(member, name)) for name in member.parameters}
    for name in member.settings:
        value = getattr(member, name)
        values[name] = mapped(value, function) if isinstance(value, Family) else value
    return unchecked(type(member), values)


def all_conditions(member: Family) -> Iterator[Condition]:
    """Yield what must hold of a member's parameters, and of those of any nested family."""
    yield from member.own_conditions()
    for value in member.arguments.values():
        if isinstance(value, Family):
            yield from all_conditions(value)


def same_value(a: Any, b: Any) -> bool:
    """Equality that is safe for arrays. Tensors are equal only to themselves."""
    if a is b or xp.is_tensor(a, b):
        return a is b
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b)


def broadcast_shape(owner: str, values: list[Value]) -> tuple[int, ...]:
    """Return the shape to which the values broadcast, or raise InputError naming their owner."""
    shapes = [np.shape(value) for value in values if not xp.is_tensor(value)]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            f"The parameters of {owner} have shapes {shapes}, which do not broadcast together."
        ) from None


def as_parameter(place: str, value: Any) -> Value:
    """Return a parameter as a tensor or a read-only array of doubles, or raise InputError."""
    if xp.is_tensor(value):
        return xp.asarray(value)
    try:
        array = np.array(value)
        if array.dtype.kind not in "fiuO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place} must be a number, an array or a tensor: {value!r}.") from None
    array.flags.writeable = False
    return array[()]
