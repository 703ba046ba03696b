"""A model's description, checked once and then immutable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.ground import xp
from bayes_ssr.ground.arguments import finite_number
from bayes_ssr.ground.errors import InputError, unknown_name
from bayes_ssr.ground.xp import Value
from bayes_ssr.probability.copulas import Copula, Independence
from bayes_ssr.probability.copulas.base import resolve_copula
from bayes_ssr.probability.declaration import Domain
from bayes_ssr.probability.family import Family, leaves_of, same_value, stated
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.frozen import MarginLike, SciPyMargin, as_margin
from bayes_ssr.probability.margins.prhf import resolve_margin
from bayes_ssr.probability.margins.specified import Absent, Specified
from bayes_ssr.probability.parts import Parts
from bayes_ssr.problem.component import Component
from bayes_ssr.problem.priors import Prior, as_prior


@dataclass(frozen=True, eq=False)
class Partly:
    """A family with some values fixed or given priors, by its own names for them."""

    family: str | type[Margin]
    fixed: Mapping[str, Any] = field(default_factory=dict)
    priors: Mapping[str, Any] = field(default_factory=dict)


type MarginChoice = str | type[Margin] | MarginLike | Partly
type CopulaChoice = str | type[Copula] | Copula


@dataclass(frozen=True)
class Specification:
    """What a ``Model`` holds: three components, and the priors that were given."""

    strength: Component
    stress: Component
    copula: Component
    priors: Mapping[str, Prior]

    @property
    def margins(self) -> tuple[Component, Component]:
        return self.strength, self.stress

    @property
    def components(self) -> tuple[Component, Component, Component]:
        return self.strength, self.stress, self.copula

    @property
    def margin_groups(self) -> list[tuple[Component, ...]]:
        """Each margin by itself, or both together if they share a parameter."""
        return [self.margins] if self.shared else [(self.strength,), (self.stress,)]

    @property
    def domains(self) -> dict[str, Domain]:
        return {c.full(name): p.domain for c in self.components for name, p in c.free.items()}

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.domains)

    @property
    def shared(self) -> tuple[str, ...]:
        return self.strength.shared

    @property
    def fixed(self) -> dict[str, Any]:
        known: dict[str, Any] = {}
        for c in self.components:
            local = {**c.fixed, **stated(c.family, c.settings)}
            local |= {"shift": c.shift} if c.shift else {}
            known |= {c.full(name): value for name, value in local.items()}
        return known

    @property
    def lone(self) -> str | None:
        """The one role, if the other is absent."""
        present = [c.role for c in self.margins if c.family is not Absent]
        return present[0] if len(present) == 1 else None

    @property
    def name(self) -> str:
        if self.lone:
            return f"{getattr(self, self.lone).title} {self.lone}"
        strength, stress, copula = (c.title for c in self.components)
        return f"{strength} strength, {stress} stress, {copula} copula"

    def restore(self, working: Mapping[str, Value]) -> dict[str, Value]:
        """The coordinates that a fit moves, with the parameters added."""
        return {name: v for c in self.components for name, v in c.restore(working).items()}

    def parts(self, params: Mapping[str, Value]) -> Parts:
        return Parts(*(c.build(params) for c in self.components))

    def independent(self) -> "Specification":
        priors = {n: p for n, p in self.priors.items() if not n.startswith("copula_")}
        return replace(self, copula=Component("copula", Independence, {}, {}), priors=priors)

    def __hash__(self) -> int:
        return hash(tuple(c.family for c in self.components))


def specify(
    *,
    strength: MarginChoice | None = None,
    stress: MarginChoice | None = None,
    copula: CopulaChoice | None = "independence",
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    shared: Iterable[str] | None = None,
) -> Specification:
    """Check the arguments of ``Model``."""
    priors, fixed = _mapping("priors", priors), _mapping("fixed", fixed)
    given = {"strength": strength, "stress": stress, "copula": copula or "independence"}
    given = {role: Absent if choice is None else choice for role, choice in given.items()}
    for role, choice in given.items():
        if isinstance(choice, Partly):
            fixed |= {f"{role}_{name}": value for name, value in choice.fixed.items()}
            priors |= {f"{role}_{name}": prior for name, prior in choice.priors.items()}
            given[role] = choice.family
    families = {role: _family(role, family, fixed) for role, family in given.items()}
    if (absent := list(families.values()).count(Absent)) == 2:
        raise InputError("A model needs strength=, stress= or both.")
    if absent and families["copula"] is not Independence:
        raise InputError("A copula needs both a strength and a stress. Give both, or leave it out.")
    common = _shared(shared, families["strength"], families["stress"])
    blank = [Component(r, f, {}, {}, common * (r != "copula")) for r, f in families.items()]
    valid = {c.full(name): None for c in blank for name in _fixable(c)}
    for name in fixed.keys() - valid.keys():
        raise unknown_name("parameter in fixed,", name, valid)
    first, second, tie = (_filled(c, fixed, priors) for c in blank)
    model = Specification(first, second, tie, {})
    domains = model.domains | {
        c.full(name): p.domain for c in model.components for name, p in c.working.items()
    }
    for name in priors.keys() - domains.keys():
        if name in fixed:
            raise InputError(f"{name} is both fixed and given a prior. Keep one of the two.")
        raise unknown_name("parameter in priors,", name, domains)
    return replace(
        model, priors={n: as_prior(n, p).within(domains[n], n) for n, p in priors.items()}
    )


def _mapping(keyword: str, given: object) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{keyword} must be a dict whose keys are parameter names, not {given!r}.")
    return dict(given or {})


def _family(role: str, given: object, fixed: dict[str, Any]) -> type[Family]:
    """The class for a name, a class or a known member, whose values go into ``fixed``."""
    if role != "copula" and not isinstance(given, str | type):
        given = as_margin(role, given)
    if isinstance(given, Affine | SciPyMargin):
        given = Specified(margin=given)
    family: type[Family]
    if isinstance(given, Family):
        family = type(given)
        known = {name: getattr(given, name) for name in (*given.parameters, *given.settings)}
    else:
        family, known = resolve_copula(given) if role == "copula" else (resolve_margin(given), {})
    for name, value in known.items():
        if not same_value(fixed.setdefault(f"{role}_{name}", value), value):
            raise InputError(
                f"{role}_{name} has one value in {given} and another in fixed. Keep one."
            )
    return resolve_copula(family)[0] if role == "copula" else resolve_margin(family)


def _shared(given: object, strength: type[Family], stress: type[Family]) -> tuple[str, ...]:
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
    for name, value in (
        settings | {n: fixed.get(c.full(n)) for n in c.family.never_fitted}
    ).items():
        if value is None:
            raise InputError(
                f'{c.family.__name__} needs its {name}: pass fixed={{"{c.full(name)}": ...}}.'
            )
    settings = c.family.checked_settings(settings)
    for name, value in settings.items():
        leaves = leaves_of(value) if isinstance(value, Family) else []
        if xp.ndim(*leaves) or xp.is_tensor(*leaves):
            raise InputError(f"The parameters of {c.full(name)} must be single numbers.")
    known = {}
    for name in c.family.parameters:
        if c.full(name) in fixed:
            value, domain = fixed[c.full(name)], c.family.domain_of(name, settings)
            known[name] = np.float64(finite_number(c.full(name), value))
            if not domain.contains(known[name]):
                raise InputError(f"{c.full(name)} must lie in {domain}, not {value:g}.")
    if len(known) == len(c.family.parameters):
        c.family(**known, **settings)
    stand_ins = [name for stand_in in c.family.stand_ins for name in stand_in.parameters]
    return replace(
        c,
        settings=settings,
        fixed=known,
        with_prior=tuple(
            name for name in (*c.family.parameters, *stand_ins) if c.full(name) in priors
        ),
        shift=finite_number(c.full("shift"), fixed.get(c.full("shift"), 0.0)),
    )
