"""The normal-gamma prior, which is given for a whole role, and held as two parts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.priors.prior import as_prior, is_normal_gamma
from bayes_ssr.probability.margins import LogNormal, Normal
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError


def unfolded(
    priors: Mapping[str, Any], fixed: Mapping[str, Any], families: Mapping[str, type]
) -> dict[str, Any]:
    """The priors, with that of a whole role put on its mu and its sigma.

    If the prior says nothing of sigma (nu = 0), something else may.
    """
    found = {name: given for name, given in priors.items() if name not in ROLES}
    for role in (role for role in ROLES if role in priors):
        given = priors[role]
        if not is_normal_gamma(given):
            raise InputError(
                f'A prior for the whole {role} must be {{"dist": "NormalGamma", ...}}. For one of '
                f"its properties, write {role}_mean, {role}_sd or {role}_cv."
            )
        if families[role] not in (Normal, LogNormal):
            raise InputError(
                f"The NormalGamma prior is for a normal or a lognormal {role}. Name one of the two."
            )
        numbers = as_prior(f"{role}_mu", given).arguments
        of_spread = ("sigma", "sd", "cv")
        others = [k for k in ("mu", "mean", *of_spread) if f"{role}_{k}" in (*fixed, *found)]
        clashes = [name for name in others if numbers["nu"] or name not in of_spread]
        if clashes:
            remedy = "Keep one, or set nu to 0." if clashes[0] in of_spread else "Keep one."
            raise InputError(
                f"The NormalGamma prior of the {role} already says what {role}_{clashes[0]} is. "
                + remedy
            )
        found[f"{role}_mu"] = given
        if not others:
            found[f"{role}_sigma"] = given
        elif f"{role}_sigma" in fixed and numbers["n"]:
            sigma = finite_number(f"{role}_sigma", fixed[f"{role}_sigma"]) / np.sqrt(numbers["n"])
            found[f"{role}_mu"] = {"dist": "Normal", "mu": numbers["mu"], "sigma": sigma}
    for name in (name for name, given in found.items() if is_normal_gamma(given)):
        role = name.rpartition("_")[0]
        if role in ROLES and families[role] not in (Normal, LogNormal):
            raise InputError(f"The NormalGamma prior is for a normal or a lognormal {role}.")
    return found


def folded(priors: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of ``unfolded``, for priors in plain types."""
    found = dict(priors)
    for role in ROLES:
        of_mu = found.get(f"{role}_mu")
        is_whole = of_mu == found.get(f"{role}_sigma")
        if of_mu is not None and is_normal_gamma(of_mu) and (is_whole or not of_mu["nu"]):
            found[role] = found.pop(f"{role}_mu")
            if is_whole:
                del found[f"{role}_sigma"]
    return found
