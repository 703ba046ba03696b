"""Models and known distributions as plain dicts, for TOML and JSON."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.specification import (
    FORMULAS,
    Specification,
    choice_in,
    known_margin,
    member_of,
)
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.family import Family, resolve
from bayes_ssr.probability.margins.base import Affine
from bayes_ssr.probability.margins.prhf import resolve_margin, stored_family
from bayes_ssr.probability.margins.specified import Absent, SciPyMargin, as_margin
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import check_keys


def describe_model(model: Specification) -> dict[str, Any]:
    """A model as a dict that TOML or JSON can hold."""
    present = [c for c in model.components if c.family is not Absent]
    return {
        **{c.role: stored_family(c.family) for c in present},
        **model.formulas,
        "shared": list(model.shared),
        "fixed": {name: describe(value) for name, value in model.fixed.items()},
        "priors": model.given_priors,
    }


def model_keywords(table: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of ``Model``, from the result of ``describe_model`` or a model file."""
    check_keys(table, (), (*ROLES, *FORMULAS, "copula", "shared", "fixed", "priors"))
    keywords = dict(table)
    for role in ("strength", "stress", "copula"):
        if isinstance(given := keywords.get(role), Mapping):
            is_family = role != "copula" and given.keys() & {"cdf", "survival", "prhf"}
            keywords[role] = resolve_margin(given) if is_family else known_member(role, given)
    fixed = keywords.get("fixed")
    if isinstance(fixed, Mapping):
        keywords["fixed"] = {name: _rebuilt(value) for name, value in fixed.items()}
    return keywords


def describe(value: Any) -> Any:
    """A known distribution or copula as {"family": name, ...}, and a number as a plain one."""
    if isinstance(value, SciPyMargin):
        if not value.is_in_scipy:
            raise InputError(f"{value} cannot be stored. Write it as a subclass of margins.Margin.")
        frozen = value.frozen
        return {"family": "scipy", "name": frozen.dist.name, "shapes": describe(frozen.args)}
    if isinstance(value, Family):
        arguments = {name: describe(inner) for name, inner in value.arguments.items()}
        return {"family": stored_family(type(value)), **arguments}
    return np.asarray(value, dtype=float).tolist()


def with_families_renamed(
    table: Mapping[str, Any], rename: Callable[[str, str], str], kind: str = "margin"
) -> dict[str, Any]:
    """A description in which each family, baselines included, is called ``rename(kind, name)``."""
    renamed = dict(table)
    for key, value in table.items():
        own_kind = "copula" if key == "copula" else kind
        if isinstance(value, Mapping):
            renamed[key] = with_families_renamed(value, rename, own_kind)
        elif key not in (*ROLES, "copula", "family") or not isinstance(value, str):
            continue
        elif baseline := re.fullmatch(r"prhf\((.*)\)", value):
            renamed[key] = f"prhf({rename(own_kind, baseline[1])})"
        elif value not in ("affine", "scipy"):  # These two stand for no family.
            renamed[key] = rename(own_kind, value)
    return renamed


def known_member(role: str, table: Any) -> Any:
    """The known distribution or copula that a text or a table of ``describe`` stands for."""
    if isinstance(table, str) and "(" in table:
        return choice_in(role, table) if role == "copula" else known_margin(role, table)
    if not isinstance(table, Mapping) or "family" not in table:
        raise InputError(
            f'{role} must be a table such as {{ family = "weibull", shape = 2, ... }}.'
        )
    arguments = {name: _rebuilt(value) for name, value in table.items() if name != "family"}
    if role == "copula":
        return resolve(Copula, table["family"])(**arguments)
    if table["family"] == "scipy":
        return _scipy_member(role, table)
    family = Affine if table["family"] == "affine" else resolve_margin(table["family"])
    return member_of(family, arguments)


def _scipy_member(role: str, table: Mapping[str, Any]) -> Any:
    from scipy import stats

    check_keys(table, ("family", "name"), ("shapes", "loc", "scale"))
    family = getattr(stats, str(table.get("name")), None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"SciPy has no continuous distribution {table.get('name')!r}.")
    location_and_scale = {key: table[key] for key in ("loc", "scale") if key in table}
    frozen = family(*table.get("shapes", ()), **location_and_scale)
    return as_margin(role, frozen) if location_and_scale else SciPyMargin(frozen=frozen)


def _rebuilt(value: Any) -> Any:
    """A setting from its description: a nested table is a baseline distribution."""
    return known_member("a baseline", value) if isinstance(value, Mapping) else value
