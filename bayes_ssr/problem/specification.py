"""A model's description, checked once and then immutable."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from bayes_ssr import xp
from bayes_ssr.arguments import finite_number
from bayes_ssr.copulas import Copula, Independence
from bayes_ssr.declaration import Domain
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.family import Family
from bayes_ssr.margins.base import Affine
from bayes_ssr.margins.prhf import resolve_margin
from bayes_ssr.observations import ROLES
from bayes_ssr.probability.joint import Joint
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.priors import Prior, as_prior
from bayes_ssr.xp import Value


class Specification:
    """The part of a ``Model`` that inference needs."""

    _components: tuple[Component, ...]
    _priors: dict[str, Prior]

    def __init__(
        self,
        *,
        strength: Any,
        stress: Any,
        copula: Any = "independence",
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        shared: Iterable[str] | None = None,
    ) -> None:
        priors, fixed = _mapping("priors", priors), _mapping("fixed", fixed)
        given = {"strength": strength, "stress": stress, "copula": copula or "independence"}
        families = {role: _family(role, family, fixed) for role, family in given.items()}
        common = _shared(shared, families["strength"], families["stress"])
        blank = [Component(r, f, {}, {}, common * (r != "copula")) for r, f in families.items()]
        valid = {c.full(name): None for c in blank for name in _fixable(c)}
        for name in fixed.keys() - valid.keys():
            raise unknown_name("parameter in fixed,", name, valid)
        vars(self)["_components"] = tuple(_filled(c, fixed, priors) for c in blank)
        domains = self._domains | {
            c.full(name): p.domain for c in self._components for name, p in c.working.items()
        }
        for name in priors.keys() - domains.keys():
            if name in fixed:
                raise InputError(f"{name} is both fixed and given a prior. Keep one of the two.")
            raise unknown_name("parameter in priors,", name, domains)
        vars(self)["_priors"] = {n: as_prior(n, p).within(domains[n], n) for n, p in priors.items()}

    @property
    def strength(self) -> type:
        """The strength's family."""
        return self._components[0].family

    @property
    def stress(self) -> type:
        """The stress's family."""
        return self._components[1].family

    @property
    def copula(self) -> type:
        """The copula's family."""
        return self._components[2].family

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters to be fitted."""
        return tuple(self._domains)

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that the two margins have in common."""
        return self._components[0].shared

    @property
    def fixed(self) -> Mapping[str, Any]:
        """The known values, the families' constants included."""
        known: dict[str, Any] = {}
        for c in self._components:
            local = {**c.fixed, **c.settings, **({"shift": c.shift} if c.shift else {})}
            known |= {c.full(name): value for name, value in local.items()}
        return MappingProxyType(known)

    @property
    def priors(self) -> Mapping[str, Mapping[str, Any]]:
        """The priors that were given. The others are set from the data, and shown by the fit."""
        return MappingProxyType({name: prior.to_dict() for name, prior in self._priors.items()})

    @property
    def name(self) -> str:
        """The three families, in a few words."""
        strength, stress, copula = (c.family.__name__ for c in self._components)
        return f"{strength} strength, {stress} stress, {copula} copula"

    def joint(self, params: Mapping[str, Value]) -> Joint:
        """The joint distribution at these values of ``parameters``."""
        for name in params.keys() - set(self.parameters):
            raise unknown_name("parameter", name, self.parameters)
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"A value is needed for {', '.join(missing)}.")
        members = [c.family(**c.unshifted(params).arguments) for c in self._components]
        strength, stress, copula = (
            member.shifted(c.shift) if c.shift else member
            for c, member in zip(self._components, members, strict=True)
        )
        return Joint(strength=strength, stress=stress, copula=copula)

    @property
    def _domains(self) -> dict[str, Domain]:
        return {c.full(name): p.domain for c in self._components for name, p in c.free.items()}

    def _restore(self, working: Mapping[str, Value]) -> dict[str, Value]:
        return {name: v for c in self._components for name, v in c.restore(working).items()}

    def _joint(self, params: Mapping[str, Value]) -> Joint:
        return Joint._of(*(c.build(params) for c in self._components))

    def _independent(self) -> Self:
        other = copy(self)
        vars(other).update(
            _components=(*self._components[:2], Component("copula", Independence, {}, {})),
            _priors={n: p for n, p in self._priors.items() if not n.startswith("copula_")},
        )
        return other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Specification):
            return False
        return (self._components, self._priors) == (other._components, other._priors)

    def __hash__(self) -> int:
        return hash(tuple(c.family for c in self._components))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Model is immutable. Build a new one.")

    def __repr__(self) -> str:
        lines = [f"Model: {self.name}"]
        for name in dict.fromkeys([*self.parameters, *self._priors]):
            lines.append(f"  {name} ~ {self._priors.get(name, 'default prior')}")
        lines += [f"  {name} = {value}" for name, value in self.fixed.items()]
        return "\n".join(lines)


def _mapping(keyword: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{keyword} must be a dict whose keys are parameter names, not {given!r}.")
    return dict(given or {})


def _family(role: str, given: Any, fixed: dict[str, Any]) -> Any:
    """The class for a name, a class or a known member, whose values go into ``fixed``."""
    if isinstance(given, Affine):
        raise InputError(f'To shift the {role} in a Model, use fixed={{"{role}_shift": value}}.')
    if isinstance(given, Family):
        for name, value in given.arguments.items():
            fixed.setdefault(f"{role}_{name}", value)
        given = type(given)
    return Copula._resolve(given) if role == "copula" else resolve_margin(given)


def _shared(given: Any, strength: Any, stress: Any) -> tuple[str, ...]:
    if given is not None and not isinstance(given, Iterable):
        raise InputError(f"shared must be a list of parameter names, not {given!r}.")
    names = [given] if isinstance(given, str) else list(given or ())
    valid = [
        name
        for name, declared in strength.parameters.items()
        if (other := stress.parameters.get(name))
        and (other.domain, other.unit) == (declared.domain, declared.unit)
    ]
    for name in names:
        if name not in valid:
            raise unknown_name("parameter that both margins have, in shared,", name, valid)
    return tuple(name for name in valid if name in names)


def _fixable(c: Component) -> list[str]:
    return [*c.family.parameters, *c.family.settings, *["shift"] * (c.role in ROLES)]


def _filled(c: Component, fixed: Mapping[str, Any], priors: Mapping[str, Any]) -> Component:
    settings = {n: fixed.get(c.full(n), s.default) for n, s in c.family.settings.items()}
    for name, value in settings.items():
        if value is None:
            raise InputError(
                f'{c.family.__name__} needs its {name}: pass fixed={{"{c.full(name)}": ...}}.'
            )
    settings = c.family._checked_settings(settings)
    for name, value in settings.items():
        leaves = value._leaves() if isinstance(value, Family) else []
        if xp.ndim(*leaves) or xp.is_tensor(*leaves):
            raise InputError(f"The parameters of {c.full(name)} must be single numbers.")
    known = {}
    for name in c.family.parameters:
        if c.full(name) in fixed:
            value, domain = fixed[c.full(name)], c.family._domain(name, settings)
            known[name] = np.float64(finite_number(c.full(name), value))
            if not domain.contains(known[name]):
                raise InputError(f"{c.full(name)} must lie in {domain}, not {value:g}.")
    if len(known) == len(c.family.parameters):
        c.family(**known, **settings)
    return replace(
        c,
        settings=settings,
        fixed=known,
        with_prior=tuple(name for name in c.family.parameters if c.full(name) in priors),
        shift=finite_number(c.full("shift"), fixed.get(c.full("shift"), 0.0)),
    )
