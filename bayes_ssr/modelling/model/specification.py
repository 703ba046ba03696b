"""A model's description, checked once and then immutable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.formulas.design_matrix import storable
from bayes_ssr.modelling.formulas.parser import checked_formula
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.regression import BETWEEN, PREFIXES, RATIO, RegressionComponent
from bayes_ssr.modelling.priors.prior import Prior, as_prior
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Copula, Independence
from bayes_ssr.probability.copulas.base import resolve_copula
from bayes_ssr.probability.declaration import NON_NEGATIVE, REAL, Domain
from bayes_ssr.probability.family import Family, leaves_of, same_value, stated
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.frozen import MarginLike, SciPyMargin, as_margin
from bayes_ssr.probability.margins.prhf import resolve_margin
from bayes_ssr.probability.margins.specified import Absent, Specified
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError, unknown_name


@dataclass(frozen=True, eq=False)
class PartlyKnown:
    """A family with some values fixed or given priors, by its own names for them."""

    family: str | type[Margin]
    fixed: Mapping[str, Any] = field(default_factory=dict)
    priors: Mapping[str, Any] = field(default_factory=dict)


FORMULAS = tuple(f"{role}_{prefix}" for prefix in PREFIXES for role in ROLES)

type MarginChoice = str | type[Margin] | MarginLike | PartlyKnown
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
            local |= c.known if isinstance(c, RegressionComponent) else {}
            known |= {c.full(name): value for name, value in local.items()}
        return known

    @property
    def sole_role(self) -> str | None:
        """The one role, if the other is absent."""
        present = [c.role for c in self.margins if c.family is not Absent]
        return present[0] if len(present) == 1 else None

    @property
    def conditioned(self) -> list[RegressionComponent]:
        return [c for c in self.margins if isinstance(c, RegressionComponent)]

    @property
    def formulas(self) -> dict[str, str]:
        """By their keywords."""
        return {c.full(k): text for c in self.conditioned for k, text in c.formulas.items()}

    @property
    def batched(self) -> list[RegressionComponent]:
        return [c for c in self.conditioned if c.batched]

    @property
    def needs_conditions(self) -> bool:
        """Whether it has formulas, and no conditions have been stated."""
        return any(c.formulas and not c.conditions for c in self.conditioned)

    @property
    def has_r(self) -> bool:
        return not self.sole_role and not self.needs_conditions

    def without_data(self) -> "Specification":
        """As it was given, before any data or conditions."""
        margins = []
        for c in self.conditioned:
            given = {"with_prior": c.with_prior, "formulas": c.formulas, "known": c.known}
            plain = c.with_prior == c.plain.with_prior and not c.formulas and not c.known
            margins.append(c.plain if plain else RegressionComponent.of(c.plain, **given))
        return self.with_margins(margins)

    def with_margins(self, margins: Iterable[Component]) -> "Specification":
        """With these in place of its own, in their roles."""
        new: dict[str, Any] = {c.role: c for c in margins if c is not getattr(self, c.role)}
        return replace(self, **new) if new else self

    @property
    def name(self) -> str:
        if self.sole_role:
            return f"{getattr(self, self.sole_role).title} {self.sole_role}"
        strength, stress, copula = (c.title for c in self.components)
        return f"{strength} strength, {stress} stress, {copula} copula"

    def restore(self, working: Mapping[str, Value]) -> dict[str, Value]:
        """The coordinates that a fit moves, with the parameters added."""
        return {name: v for c in self.components for name, v in c.restore(working).items()}

    def parts(self, params: Mapping[str, Value]) -> Bivariate:
        return Bivariate(*(c.build(params) for c in self.components))

    def modelled(self, params: Mapping[str, Value]) -> dict[str, Any]:
        return {c.role: c.modelled(params) for c in self.components}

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
    **formulas: str | None,
) -> Specification:
    """Check the arguments of ``Model``."""
    priors, fixed = _mapping("priors", priors), _mapping("fixed", fixed)
    given = {"strength": strength, "stress": stress, "copula": copula or "independence"}
    given = {role: Absent if choice is None else choice for role, choice in given.items()}
    for role, choice in given.items():
        if isinstance(choice, PartlyKnown):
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
    texts = {key: text for key, given in formulas.items() if (text := checked_formula(key, given))}
    effects = _effects_named([*fixed, *priors], texts)
    for name in fixed.keys() - valid.keys() - effects.keys():
        raise unknown_name("parameter in fixed,", name, valid)
    first, second, tie = (_filled(c, fixed, priors) for c in blank)
    first, second = (_with_effects(c, texts, effects, fixed) for c in (first, second))
    model = Specification(first, second, tie, {})
    domains = (
        model.domains
        | {k: v for k, v in effects.items() if k not in fixed}
        | {c.full(name): p.domain for c in model.components for name, p in c.working.items()}
    )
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
    return {storable(str(name)): value for name, value in (given or {}).items()}


def _effects_named(names: Iterable[str], formulas: Mapping[str, str]) -> dict[str, Domain]:
    """Only the data can show whether a coefficient of such a name exists."""
    of_batches = [f"{role}_{name}" for role in ROLES for name in (BETWEEN, RATIO)]
    return {
        name: NON_NEGATIVE if name in of_batches else REAL
        for name in names
        if name in of_batches or any(name.startswith(f"{keyword}_") for keyword in formulas)
    }


def _with_effects(
    c: Component, formulas: Mapping[str, str], named: Mapping[str, Domain], fixed: Mapping[str, Any]
) -> Component:
    own = {k: formulas[c.full(k)] for k in PREFIXES if c.full(k) in formulas}
    names = {name.partition("_")[2]: name for name in named if name.startswith(f"{c.role}_")}
    if not own and not names:
        return c
    known = {
        k: np.float64(finite_number(name, fixed[name]))
        for k, name in names.items()
        if name in fixed
    }
    if RATIO in known or known.get(BETWEEN, 0) < 0:
        raise InputError(f"To fix the spread between batches, give {c.full(BETWEEN)}, 0 or more.")
    with_prior = (*c.with_prior, *(name for name in names if name not in known))
    return RegressionComponent.of(c, formulas=own, known=known, with_prior=with_prior)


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
    reparameterisations = [
        name
        for reparameterisation in c.family.reparameterisations
        for name in reparameterisation.parameters
    ]
    return replace(
        c,
        settings=settings,
        fixed=known,
        with_prior=tuple(
            name for name in (*c.family.parameters, *reparameterisations) if c.full(name) in priors
        ),
        shift=finite_number(c.full("shift"), fixed.get(c.full("shift"), 0.0)),
    )
