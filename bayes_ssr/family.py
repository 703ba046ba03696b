"""The base of margins and copulas: an immutable set of declared, checked values."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from bayes_ssr import xp
from bayes_ssr.declaration import Domain, Parameter, Setting, StandIn
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.xp import Value


def plain_name(name: str) -> str:
    """A name without its case, underscores, hyphens and spaces."""
    return re.sub(r"[-_\s]", "", name).lower()


class Family:
    """A distribution whose parameters are numbers, arrays or tensors."""

    parameters: ClassVar[dict[str, Parameter]] = {}
    settings: ClassVar[dict[str, Setting]] = {}
    stand_ins: ClassVar[tuple[StandIn, ...]] = ()
    _kind: ClassVar[str]
    _registry: ClassVar[dict[str, Any]]
    _label: ClassVar[str]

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
            ]
        )
        cls._label = cls.__name__
        if listed:
            taken = cls._registry.get(plain_name(cls._label))
            if taken is not None and taken._is_built_in():
                cls._label = f"{cls.__module__}.{cls.__name__}"
            cls._registry[plain_name(cls._label)] = cls

    def __init__(self, *positional: Any, **given: Any) -> None:
        title, names = type(self).__name__, [*self.parameters, *self.settings]
        if positional:
            raise InputError(f"{title} takes keywords only: {', '.join(names) or 'none'}.")
        for name in given.keys() - set(names):
            raise unknown_name(f"{title} parameter", name, names)
        given = {name: s.default for name, s in self.settings.items()} | given
        if missing := [name for name in names if given.get(name) is None]:
            raise InputError(f"{title} needs a value for {', '.join(missing)}.")
        vars(self).update(self._checked_settings({name: given[name] for name in self.settings}))
        vars(self).update({n: _numeric(f"{title}'s {n}", given[n]) for n in self.parameters})
        self._check()

    @classmethod
    def _unchecked(cls, values: Mapping[str, Any]) -> Self:
        member = object.__new__(cls)
        vars(member).update(values)
        return member

    @classmethod
    def _is_built_in(cls) -> bool:
        return cls.__module__.startswith("bayes_ssr.")

    @classmethod
    def _resolve(cls, family: Any) -> type[Self]:
        """The class for a name or a class."""
        if isinstance(family, type) and issubclass(family, cls):
            return family
        if isinstance(family, str) and plain_name(family) in cls._registry:
            return cls._registry[plain_name(family)]
        raise unknown_name(cls._kind, family, (f._label.lower() for f in cls._registry.values()))

    @classmethod
    def _checked_settings(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings in their stored form, or an InputError."""
        return settings

    @classmethod
    def _domain(cls, name: str, settings: Mapping[str, Any]) -> Domain:
        return cls.parameters[name].domain

    def _conditions(self) -> Iterator[tuple[Value, str, Value]]:
        """What must hold, what to say if it does not, and the value at fault."""
        for name in self.parameters:
            domain, value = self._domain(name, vars(self)), getattr(self, name)
            yield domain.contains(value), f"{name} must lie in {domain}", value

    def _all_conditions(self) -> Iterator[tuple[Value, str, Value]]:
        yield from self._conditions()
        for value in self.arguments.values():
            if isinstance(value, Family):
                yield from value._all_conditions()

    def _check(self) -> None:
        title = type(self).__name__
        broadcast_shape(title, self._leaves())
        for holds, rule, value in self._conditions():
            if not xp.is_tensor(holds) and not np.all(holds):
                culprit = np.broadcast_to(value, np.shape(holds))[~np.asarray(holds)].flat[0]
                raise InputError(f"{title}'s {rule}, not {culprit:g}.")

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that build this member again."""
        return {name: vars(self)[name] for name in (*self.parameters, *self.settings)}

    def _leaves(self) -> list[Value]:
        """Every parameter, those of nested families included, in the order of ``_map``."""
        leaves = [vars(self)[name] for name in self.parameters]
        for name in self.settings:
            if isinstance(nested := vars(self)[name], Family):
                leaves += nested._leaves()
        return leaves

    def _map(self, function: Callable[[Value], Value]) -> Self:
        values = {name: function(vars(self)[name]) for name in self.parameters}
        for name in self.settings:
            value = vars(self)[name]
            values[name] = value._map(function) if isinstance(value, Family) else value
        return self._unchecked(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable. Build a new one.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Family) or type(self) is not type(other):
            return False
        return all(map(same_value, self.arguments.values(), other.arguments.values()))

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self.arguments.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def same_value(a: Any, b: Any) -> bool:
    """Equality that is safe for arrays. Tensors are equal only to themselves."""
    if a is b or xp.is_tensor(a, b):
        return a is b
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b)


def broadcast_shape(owner: str, values: list[Value]) -> tuple[int, ...]:
    shapes = [np.shape(value) for value in values if not xp.is_tensor(value)]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            f"The parameters of {owner} have shapes {shapes}, which do not broadcast together."
        ) from None


def _numeric(place: str, value: Any) -> Value:
    if xp.is_tensor(value):
        return xp.asarray(value)
    try:
        array = np.array(value)
        if array.dtype.kind not in "fiuO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{place} must be a number, an array or a tensor: {value!r}.") from None
    array.flags.writeable = False
    return array[()]
