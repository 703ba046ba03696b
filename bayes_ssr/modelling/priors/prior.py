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
"""How many units the prior of a truncated sample takes to have passed, and to have been above 0."""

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

    Attributes:
        dist: PyMC's name for the distribution.
        arguments: Its arguments, by PyMC's names.
        lower: The limit below which it is truncated.
        upper: The limit above which it is truncated.
        screened: A window of truncation. The prior then penalises parameters that put much of
            the population outside it: see ``defaults.truncation``.
        positive: Whether it also penalises parameters that put any of the population below 0.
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
        """The interval in which the truncated prior has its weight."""
        low, high = self._own_support
        return Domain(max(low, self.lower), min(high, self.upper))

    @property
    def truncation(self) -> dict[str, float]:
        """The limits that cut into the distribution."""
        low, high = self._own_support
        limits = {}
        if self.lower > low:
            limits["lower"] = self.lower
        if self.upper < high:
            limits["upper"] = self.upper
        return limits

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
        """The prior as a dict that ``as_prior`` reads back."""
        table = {"dist": self.dist, **self.arguments, **self.truncation}
        if self.screened and np.isfinite(self.screened.lower):
            table["screened_below"] = self.screened.lower
        if self.screened and np.isfinite(self.screened.upper):
            table["screened_above"] = self.screened.upper
        if self.positive:
            table["screened_positive"] = True
        return table

    def __str__(self) -> str:
        # A centre needs the digits that its width can show.
        width = self.arguments.get("sigma") or self.support.upper - self.support.lower
        shown = ", ".join(
            f"{name}={float(number_text(value, 4, width)):.15g}"
            for name, value in self.arguments.items()
        )
        text = f"{self.dist}({shown})"
        if self.truncation:
            text += f" truncated to {self.support}"
        if self.screened:
            text += f" times P(inside {self.screened})^{PASSED:g}"
        if self.positive:
            text += f" times P(above 0)^{POSITIVES:g}"
        return text


def uniform(domain: Domain) -> Prior:
    """The uniform prior over a domain with two finite ends."""
    return Prior("Uniform", {"lower": domain.lower, "upper": domain.upper})


def as_prior(name: str, given: Any) -> Prior:
    """A prior from a dict, a pymc-extras ``Prior`` or a PreliZ distribution."""
    arguments = _as_dict(name, given)
    stated = arguments.pop("dist")
    dist = _NAMES.get(plain_name(str(stated)))
    if dist is None:
        raise unknown_name(f"distribution for the prior of {name},", stated, _DISTRIBUTIONS)
    limits = _popped_limits(name, dist, arguments)
    return Prior(dist, _checked_arguments(name, dist, arguments), **limits)


def _popped_limits(name: str, dist: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Take the truncation and the window out of the arguments, as keywords for ``Prior``."""
    limits: dict[str, Any] = {}
    window = {}
    for side, key in (("lower", "screened_below"), ("upper", "screened_above")):
        if key in arguments:
            window[side] = finite_number(key, arguments.pop(key))
    if window:
        limits["screened"] = Domain(window.get("lower", -np.inf), window.get("upper", np.inf))
        limits["positive"] = bool(arguments.pop("screened_positive", False))
    own_ends = _DISTRIBUTIONS[dist][0]
    for side, unlimited in (("lower", -np.inf), ("upper", np.inf)):
        if side in own_ends:
            continue
        limit = arguments.pop(side, None)
        if limit not in (None, unlimited):
            limits[side] = finite_number(f"{side} in the prior of {name}", limit)
    return limits


def _checked_arguments(name: str, dist: str, arguments: Mapping[str, Any]) -> dict[str, float]:
    """A distribution's arguments as numbers, if they are a set that it takes."""
    ends, signatures = _DISTRIBUTIONS[dist]
    if set(arguments) not in [set(signature.split()) for signature in signatures]:
        forms = " or ".join(f"({', '.join(s.split())})" for s in signatures if s)
        raise InputError(f"The {dist} prior of {name} takes {forms}, not ({', '.join(arguments)}).")
    numbers = {k: finite_number(f"{k} in the prior of {name}", v) for k, v in arguments.items()}
    of_any_sign = {"lower", "c", "upper"}
    if ends == _REAL or dist == "LogNormal":
        of_any_sign |= {"mu", "alpha"}
    for key, value in numbers.items():
        if value <= 0 and key not in of_any_sign:
            raise InputError(f"{key} in the prior of {name} must be positive, not {value:g}.")
    return numbers


def _as_dict(name: str, given: Any) -> dict[str, Any]:
    """A prior's name, under "dist", and its arguments. Other libraries' priors are duck-typed."""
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
