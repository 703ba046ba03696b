"""Refusing knowledge that cannot go with the data, or with the other candidates of an average."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES, Rows, is_located
from bayes_ssr.modelling.defaults.starting_values import can_collapse, starting_sample
from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.known_moments import no_such_member
from bayes_ssr.modelling.model.moments import BETWEEN, RATIO
from bayes_ssr.modelling.model.regression import PREFIXES
from bayes_ssr.modelling.model.specification import Specification, specify
from bayes_ssr.modelling.transforms.coordinates import margin_coordinates
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.moments.matching import MOMENTS
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import listed


def check_signs(margin: Component, data: Data) -> None:
    """Refuse a coefficient of variation for values that are not all positive."""
    if margin.moments is None or "cv" not in margin.moments.names:
        return
    sample = data.observations.samples[margin.role]
    if (sample.most < 0).any():
        first = int((sample.most < 0).argmax())
        raise InputError(
            f"{margin.full('cv')} is for positive values, and {sample.label.place(first)} is "
            f"{sample.most[first]:g}. Give {margin.full('sd')} instead."
        )


@quiet
def check_fixed_moments(margin: Component, rows: Rows) -> None:
    """Refuse fixed moments that no member of the family has."""
    plain = margin.plain
    if plain.moments is None or not plain.moments.fixed.keys() & {*MOMENTS}:
        return
    coordinates = margin_coordinates(plain, starting_sample(plain, rows))
    restored = plain.restore({c.name: np.float64(c.guess) for c in coordinates})
    if not np.isfinite(list(restored.values())).all():
        raise no_such_member(plain)


def check_flat_priors(model: Specification, rows: Rows) -> None:
    """Refuse data that are too few for a flat prior, under which the posterior is improper."""
    for margin in model.margins:
        flat = _flat_names(model, margin.role)
        values, status = rows.column(margin.role)
        needed = len(flat) + sum(name.startswith("by_") for name in margin.working)
        is_enough = len(values[is_located(status)]) >= needed
        if flat and not (is_enough and (len(flat) == 1 or not can_collapse(rows, margin.role))):
            raise InputError(
                f"The flat prior of the {margin.role} needs at least {needed} measured "
                f"{'values that differ' if needed > 1 else 'value'}. Give the NormalGamma prior "
                "an n and a nu above 0, or leave it out."
            )


def _flat_names(model: Specification, role: str) -> list[str]:
    """The full names of a role's parameters whose priors are flat."""
    return [k for k, prior in model.priors.items() if k.startswith(role) and not prior.is_proper]


def check_comparable(models: Sequence[Specification]) -> None:
    """Refuse to weigh models whose flat priors differ, since those make an evidence arbitrary."""
    for role in ROLES:
        flat = [[(getattr(m, role).family, k) for k in _flat_names(m, role)] for m in models]
        if any(own != flat[0] for own in flat):
            raise InputError(
                f"A flat prior gives no evidence by which to weigh the {role}'s families. Name one "
                "family, or leave the flat prior out."
            )


def check_shared_knowledge(
    choices: Sequence[Sequence[Any]], unnamed: Sequence[str], priors: object, fixed: object
) -> None:
    """Refuse what is known of a family's own parameter, unless every candidate can take it.

    Args:
        choices: The candidates for the strength, the stress and the copula.
        unnamed: The roles whose candidates are the default ones.
        priors: As the user gave them. If they are no dict, building a model says so.
        fixed: The same for the fixed values.
    """
    names = [str(k) for given in (priors, fixed) if isinstance(given, Mapping) for k in given]
    of_copula = [name for name in names if name.startswith("copula_")]
    if of_copula and "copula" in unnamed:
        raise InputError(f'{of_copula[0]} is one copula\'s own. Name it, as in copula="gaussian".')
    for role, rivals in zip(ROLES, choices, strict=False):
        if role in names and (role in unnamed or len(rivals) > 1):
            raise InputError(
                f"A NormalGamma prior is on one family's parameters. Name it, as in {role}="
                f'"lognormal", or say what you know as {role}_mean and {role}_cv.'
            )
        own = [name for name in names if _is_of_a_family(name, role)]
        if own and role in unnamed:
            raise InputError(
                f"{own[0]} is not among what every family has, which is {_general(role)}. For a "
                f'family\'s own parameter, name the families, as in {role}="weibull".'
            )
        if own and len(rivals) > 1:  # One family's own error names the parameters that it has.
            _check_each_has(own, role, rivals)


def able_to_take(
    role: str, rivals: Sequence[Any], priors: object, fixed: object
) -> tuple[list[Any], dict[str, str]]:
    """The candidates that can have the moments that are known, and why each other one cannot.

    A Weibull, for instance, can have no negative mean. If none can, all are kept, so that building
    the first model says what is wrong.
    """
    names = [f"{role}_{moment}" for moment in MOMENTS]
    own_priors, own_fixed = (
        {k: given[k] for k in names if k in given} if isinstance(given, Mapping) else {}
        for given in (priors, fixed)
    )
    if len(rivals) == 1 or not (own_priors or own_fixed):
        return list(rivals), {}
    able, refusals = [], {}
    for rival in rivals:
        choice: dict[str, Any] = {role: rival}
        try:
            specify(**choice, priors=own_priors, fixed=own_fixed)
            able.append(rival)
        except InputError as error:
            family = getattr(specify(**choice), role).family
            refusals[f"{family.__name__} for the {role}"] = str(error)
    return (able, refusals) if able else (list(rivals), {})


def _general(role: str) -> str:
    return listed((f"{role}_{moment}" for moment in MOMENTS), "or")


def _is_of_a_family(name: str, role: str) -> bool:
    local = name.removeprefix(f"{role}_")
    is_general = local in (*MOMENTS, BETWEEN, RATIO, "shift") or local.startswith(PREFIXES)
    return local != name and not is_general


def _check_each_has(names: list[str], role: str, rivals: Sequence[Any]) -> None:
    families = [getattr(specify(**{role: rival}), role).family for rival in rivals]
    for name in names:
        local = name.removeprefix(f"{role}_")
        lacking = [f.__name__ for f in families if local not in (*f.parameters, *f.settings)]
        if lacking:
            raise InputError(
                f"Every candidate must get the same knowledge, and there is no {name} in "
                f"{listed(lacking, 'or')}. Leave those out, or give {_general(role)}."
            )
