"""Priors as plain descriptions, which can be checked, printed and stored without PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_ssr.probability.declaration import Domain
from bayes_ssr.probability.registry import plain_name
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.digits import number_text
from bayes_ssr.utils.errors import InputError, unknown_name

PASSED, POSITIVES = 2.0, 150.0
"""How many units a screened margin's prior takes to have passed, and to have been above 0."""
_SCREENS = {"screened_below": -np.inf, "screened_above": np.inf}

type End = float | str
_REAL, _POSITIVE = (-np.inf, np.inf), (0.0, np.inf)

# PyMC's name: its support, whose ends may be arguments, and the sets of arguments that it takes.
_DISTRIBUTIONS: dict[str, tuple[tuple[End, End], tuple[str, ...]]] = {
    "Beta": ((0.0, 1.0), ("alpha beta", "mu sigma", "mu nu")),
    "Cauchy": (_REAL, ("alpha beta",)),
    "ChiSquared": (_POSITIVE, ("nu",)),
    "Exponential": (_POSITIVE, ("lam", "scale")),
    "Gamma": (_POSITIVE, ("alpha beta", "mu sigma")),
    "Gumbel": (_REAL, ("mu beta",)),
    "HalfCauchy": (_POSITIVE, ("beta",)),
    "HalfNormal": (_POSITIVE, ("sigma", "tau", "")),
    "HalfStudentT": (_POSITIVE, ("nu sigma", "nu lam")),
    "InverseGamma": (_POSITIVE, ("alpha beta", "mu sigma")),
    "Kumaraswamy": ((0.0, 1.0), ("a b",)),
    "Laplace": (_REAL, ("mu b",)),
    "Logistic": (_REAL, ("mu s",)),
    "LogNormal": (_POSITIVE, ("mu sigma", "mu tau", "sigma", "")),
    "Normal": (_REAL, ("mu sigma", "mu tau", "sigma", "")),
    "Pareto": (("m", np.inf), ("alpha m",)),
    "StudentT": (_REAL, ("nu mu sigma", "nu mu lam", "nu sigma")),
    "Triangular": (("lower", "upper"), ("lower c upper",)),
    "Uniform": (("lower", "upper"), ("lower upper",)),
    "Weibull": (_POSITIVE, ("alpha beta",)),
}
_NAMES = {plain_name(name): name for name in _DISTRIBUTIONS} | {"truncatednormal": "Normal"}


@dataclass(frozen=True)
class Prior:
    """One of PyMC's distributions, kept between ``lower`` and ``upper``.

    With ``screened``, it doubts that much of its margin lies outside that window and, if it is
    ``positive``, that any lies below 0. See ``screening``.
    """

    dist: str
    arguments: Mapping[str, Any]
    lower: float = -np.inf
    upper: float = np.inf
    screened: Domain | None = None
    positive: bool = False

    @property
    def _own_support(self) -> tuple[float, float]:
        ends = _DISTRIBUTIONS[self.dist][0]
        low, high = (self.arguments[end] if isinstance(end, str) else end for end in ends)
        return low, high

    @property
    def support(self) -> Domain:
        low, high = self._own_support
        return Domain(max(low, self.lower), min(high, self.upper))

    @property
    def truncation(self) -> dict[str, float]:
        """The limits that cut into the distribution."""
        low, high = self._own_support
        limits = {"lower": self.lower} if self.lower > low else {}
        return limits | ({"upper": self.upper} if self.upper < high else {})

    def within(self, domain: Domain, name: str) -> "Prior":
        """The prior truncated to a parameter's domain."""
        cut = replace(
            self, lower=max(self.lower, domain.lower), upper=min(self.upper, domain.upper)
        )
        if cut.support.lower >= cut.support.upper:
            raise InputError(f"The prior {self} has no weight in {domain}, where {name} must lie.")
        if self.dist == "Uniform":
            return replace(
                cut, arguments=uniform(cut.support).arguments, lower=-np.inf, upper=np.inf
            )
        return cut

    def to_dict(self) -> dict[str, Any]:
        ends = (self.screened.lower, self.screened.upper) if self.screened else ()
        screens = {key: end for key, end in zip(_SCREENS, ends, strict=False) if np.isfinite(end)}
        screens |= {"screened_positive": True} if self.positive else {}
        return {"dist": self.dist, **self.arguments, **self.truncation, **screens}

    def __str__(self) -> str:
        # A centre needs the digits that its width can show.
        width = self.arguments.get("sigma") or self.support.upper - self.support.lower
        shown = ", ".join(
            f"{name}={float(number_text(value, 4, width)):.15g}"
            for name, value in self.arguments.items()
        )
        cut = f" truncated to {self.support}" * bool(self.truncation)
        doubt = f" times P(inside {self.screened})^{PASSED:g}" * bool(self.screened)
        doubt += f" times P(above 0)^{POSITIVES:g}" * self.positive
        return f"{self.dist}({shown}){cut}{doubt}"


def uniform(domain: Domain) -> Prior:
    return Prior("Uniform", {"lower": domain.lower, "upper": domain.upper})


def as_prior(name: str, given: Any) -> Prior:
    """A prior from a dict, a pymc-extras ``Prior`` or a PreliZ distribution."""
    arguments = _as_dict(name, given)
    dist = _NAMES.get(plain_name(str(stated := arguments.pop("dist"))))
    if dist is None:
        raise unknown_name(f"distribution for the prior of {name},", stated, _DISTRIBUTIONS)
    ends, signatures = _DISTRIBUTIONS[dist]
    limits: dict[str, Any] = {}
    if screens := {k: finite_number(k, arguments.pop(k)) for k in _SCREENS if k in arguments}:
        below, above = (_SCREENS | screens).values()
        limits["screened"] = Domain(below, above)
        limits["positive"] = bool(arguments.pop("screened_positive", False))
    for side, unlimited in (("lower", -np.inf), ("upper", np.inf)):
        if side not in ends and (limit := arguments.pop(side, None)) not in (None, unlimited):
            limits[side] = finite_number(f"{side} in the prior of {name}", limit)
    if set(arguments) not in [set(signature.split()) for signature in signatures]:
        forms = " or ".join(f"({', '.join(s.split())})" for s in signatures if s)
        raise InputError(f"The {dist} prior of {name} takes {forms}, not ({', '.join(arguments)}).")
    numbers = {k: finite_number(f"{k} in the prior of {name}", v) for k, v in arguments.items()}
    anywhere = ends == _REAL or dist == "LogNormal"
    for key, value in numbers.items():
        located = key in ("lower", "c", "upper") or (anywhere and key in ("mu", "alpha"))
        if value <= 0 and not located:
            raise InputError(f"{key} in the prior of {name} must be positive, not {value:g}.")
    return Prior(dist, numbers, **limits)


def _as_dict(name: str, given: Any) -> dict[str, Any]:
    if isinstance(given, Prior):
        return given.to_dict()
    if isinstance(given, Mapping) and "dist" in given:
        return {k: v for k, v in given.items() if k != "kwargs"} | dict(given.get("kwargs", {}))
    if hasattr(given, "distribution") and hasattr(given, "parameters"):
        if getattr(given, "transform", None):
            raise InputError(f"The prior of {name} has a transform, which cannot be used here.")
        return {"dist": given.distribution, **given.parameters}
    if hasattr(given, "param_names") and hasattr(given, "params"):
        values = (np.asarray(value).item() for value in given.params)
        return {"dist": type(given).__name__, **dict(zip(given.param_names, values, strict=True))}
    raise InputError(
        f'The prior of {name} must be a dict such as {{"dist": "LogNormal", "mu": 0, "sigma": 1}}, '
        f"or a pymc-extras or PreliZ prior, not {given!r}."
    )
