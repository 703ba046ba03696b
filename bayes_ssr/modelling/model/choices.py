"""The families that a user chose for a model, and the parameters that they share."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayes_ssr.modelling.model.texts import PartlyKnown, choice_in
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.copulas.base import resolve_copula
from bayes_ssr.probability.family import Family, same_value
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.frozen import SciPyMargin, as_margin
from bayes_ssr.probability.margins.prhf import resolve_margin
from bayes_ssr.probability.margins.specified import Absent, Specified
from bayes_ssr.utils.errors import InputError, unknown_name


def chosen_families(
    choices: Mapping[str, Any], fixed: dict[str, Any], priors: dict[str, Any]
) -> dict[str, type[Family]]:
    """The class for each role. What is known of its parameters joins ``fixed`` or ``priors``."""
    families = {}
    for role, choice in choices.items():
        if isinstance(choice, str):
            choice = choice_in(role, choice)
        if isinstance(choice, PartlyKnown):
            _add_fixed(fixed, role, choice.fixed, choice)
            priors |= {f"{role}_{name}": prior for name, prior in choice.priors.items()}
            choice = choice.family
        families[role] = _family(role, Absent if choice is None else choice, fixed)
    absent = list(families.values()).count(Absent)
    if absent == 2:
        raise InputError("A model needs strength=, stress= or both.")
    if absent and families["copula"] is not Independence:
        raise InputError("A copula needs both a strength and a stress. Give both, or leave it out.")
    return families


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
    elif role == "copula":
        family, known = resolve_copula(given)
    else:
        family, known = resolve_margin(given), {}
    _add_fixed(fixed, role, known, given)
    return resolve_copula(family)[0] if role == "copula" else resolve_margin(family)


def _add_fixed(fixed: dict[str, Any], role: str, known: Mapping[str, Any], source: object) -> None:
    """Put the values that came with a role's family into ``fixed``, unless they clash."""
    for name, value in known.items():
        if not same_value(fixed.setdefault(f"{role}_{name}", value), value):
            raise InputError(
                f"{role}_{name} has one value in {source} and another in fixed. Keep one."
            )


def shared_parameters(
    given: object, strength: type[Family], stress: type[Family]
) -> tuple[str, ...]:
    """The shared parameters, in the strength's order. Each must mean the same in both families."""
    if given is not None and not isinstance(given, Iterable):
        raise InputError(f"shared must be a list of parameter names, not {given!r}.")
    names = [given] if isinstance(given, str) else list(given or ())
    valid = []
    for name, declared in strength.parameters.items():
        other = stress.parameters.get(name)
        if other and (other.domain, other.unit) == (declared.domain, declared.unit):
            valid.append(name)
    for name in names:
        if name not in valid:
            raise unknown_name("parameter that both families have, in shared,", name, valid)
    return tuple(name for name in valid if name in names)
