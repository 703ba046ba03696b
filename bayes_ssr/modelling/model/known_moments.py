"""Deciding which of a family's coordinates the stated moments replace."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ssr.modelling.model.component import Component
from bayes_ssr.modelling.model.moments import KnownMoments
from bayes_ssr.modelling.priors.densities import draws_from
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.probability.declaration import Domain
from bayes_ssr.probability.margins.specified import Absent
from bayes_ssr.probability.moments.matching import (
    LARGEST_CV,
    MOMENTS,
    check_moment,
    size_and_spread,
)
from bayes_ssr.probability.registry import is_built_in
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import listed


def fixed_moments(
    margin: Component, moments: list[str], fixed: Mapping[str, Any], priors: Mapping[str, Any]
) -> dict[str, float]:
    """The values of those moments that are fixed, by local name."""
    found: dict[str, float] = {}
    for name in (name for name in moments if margin.full(name) in fixed):
        full = margin.full(name)
        if full in priors:
            raise InputError(f"{full} is both fixed and given a prior. Keep one of the two.")
        if isinstance(fixed[full], tuple | list):
            raise InputError(f"{full} is fixed, so it takes one number. A range goes in priors.")
        found[name] = np.float64(finite_number(full, fixed[full]))
        check_moment(full, name, found[name])
    if found.get("mean", 1) <= 0 and margin.full("cv") in (*fixed, *priors):
        raise InputError(
            f"{margin.full('cv')} is for positive values, and {margin.full('mean')} is "
            f"{found['mean']:g}. Give {margin.full('sd')} instead."
        )
    return found


def check_cv_prior(name: str, prior: Prior) -> None:
    """Refuse a prior for a coefficient of variation that was written in percent."""
    if prior.span is not None:
        low, high = prior.span
        if high > LARGEST_CV:
            raise InputError(
                f"The range of {name} is {low:g} to {high:g}, which means up to {100 * high:g}%. "
                f"For {low:g}% to {high:g}%, write ({low / 100:g}, {high / 100:g}). If the spread "
                "really is so wide, give the standard deviation."
            )
    elif (median := np.median(draws_from(prior, 1001, np.random.default_rng(0)))) > LARGEST_CV:
        raise InputError(
            f"The prior of {name}, {prior}, has its median near {median:.2g}, which means "
            f"{100 * median:.0f}%. Write it for a fraction, in which 7% is 0.07."
        )


def with_moments[C: Component](margin: C, fixed: Mapping[str, float], batched: bool = False) -> C:
    """The component with these moments fixed, and with those that have priors as coordinates.

    Raises:
        InputError: If the moments are too many, or something else already settles one of them.
    """
    margin = _without_moments(margin)
    own = margin.family.parameters
    stated = [k for k in MOMENTS if k in (*fixed, *margin.with_prior) and k not in own]
    plain = margin.plain
    is_own_coordinate = set(stated) <= plain.working.keys() and not (margin.shift or batched)
    if not stated or (is_own_coordinate and not fixed):
        return margin
    _check_room(plain, stated)
    form, support = plain.form, Domain(*plain.ends)
    size, spread = size_and_spread(margin.family, form.coordinates, plain.fixed)
    taken = {*plain.shared, *(k for k in plain.with_prior if k not in stated)}
    size, spread = (name if name not in taken else "" for name in (size, spread))
    for_size, for_spread = _places(plain, stated, bool(size), bool(spread))
    if "mean" in own and (batched or margin.shift):
        raise InputError(
            f"{margin.title} has a parameter of its own that is called mean, so with batches or a "
            f"shift it cannot take {margin.full(stated[0])}. Choose another family."
        )
    settles_the_mean = for_size == "mean" or (for_size and for_spread)
    if batched and (not settles_the_mean or support.upper < np.inf):
        raise InputError(
            f"With batches, {margin.full(stated[-1])} needs a family that has no upper end, and "
            "whose own parameters are left free. Choose another, or leave those out."
        )
    matching = form.matching(size if for_size else "", spread if for_spread else "")
    is_tabulated = (
        is_built_in(margin.family)
        and len(matching.declared) == len(own) == 2
        and not margin.settings
        and size in matching.stretches
        and support == Domain(margin.shift)
    )
    moments = KnownMoments(for_size, for_spread, matching, support, dict(fixed), is_tabulated)
    found = replace(margin, moments=moments)
    return found if batched or found.plain.working else _settled(found)


def _without_moments[C: Component](margin: C) -> C:
    if margin.moments is None:
        return margin
    fixed = {k: value for k, value in margin.fixed.items() if k not in margin.moments.settled}
    return replace(margin, fixed=fixed, moments=None)


def _check_room(margin: Component, stated: list[str]) -> None:
    """Refuse moments of a role that has nothing to fit, and all three at once."""
    names = listed(map(margin.full, stated))
    if margin.family is Absent:
        raise InputError(
            f"{names} cannot be used, since there is no {margin.role}. Give its values, or name "
            f"its family (--{margin.role}-margin) and fix both its mean and its spread."
        )
    if not margin.free:
        raise InputError(f"The {margin.role} is known in full, so leave out {names}.")
    has_own_mean = "mean" in (*margin.fixed, *margin.with_prior)
    if len(stated) == len(MOMENTS) or (has_own_mean and stated == ["sd", "cv"]):
        raise InputError(
            f"The {margin.role} has a mean, an sd and a cv. Any two of them settle the third, so "
            "give two."
        )


def _places(
    margin: Component, stated: list[str], has_size: bool, has_spread: bool
) -> tuple[str, str]:
    """The moments that replace the size and the spread, where those are left to be replaced."""
    if stated == ["mean"] or (stated == ["sd"] and not has_spread):
        for_size, for_spread = stated[0], ""
    elif len(stated) == 2:
        for_size, for_spread = stated
    else:
        for_size, for_spread = "mean" if has_size else "", stated[0]
    for moment, is_free in ((for_size, has_size), (for_spread, has_spread)):
        if not moment or is_free:
            continue
        others = [k for k in (*margin.fixed, *margin.with_prior, *margin.shared) if k not in stated]
        if others:
            raise InputError(
                f"{margin.full(moment)} and {listed(map(margin.full, dict.fromkeys(others)))} say "
                f"the same thing about {margin.title}. Keep one of them."
            )
        raise InputError(
            f"{margin.title} has too few parameters to be given {margin.full(moment)}"
            f"{' as well' if len(stated) == 2 else ''}. Leave that out, or choose another family."
        )
    return for_size, for_spread


def _settled[C: Component](margin: C) -> C:
    """A component whose fixed moments leave nothing to fit, with the parameters that they give."""
    assert margin.moments is not None
    plain = margin.plain
    with np.errstate(all="ignore"):
        restored = plain.restore({})
    found = {name: np.float64(restored[plain.full(name)]) for name in plain.free}
    if not np.isfinite(list(found.values())).all():
        raise no_such_member(plain)
    moments = replace(margin.moments, settled=tuple(found))
    return replace(margin, fixed={**margin.fixed, **found}, moments=moments)


def no_such_member(margin: Component) -> InputError:
    """The error for fixed moments that a family cannot have."""
    given = listed(f"{margin.full(k)} = {x:g}" for k, x in margin.stated_values.items())
    which = f"{margin.title} that is like these data" if margin.working else margin.title
    return InputError(f"No {which} has {given}. Check that, or choose another family.")
