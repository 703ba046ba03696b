"""Priors as plain descriptions, which can be checked, printed and stored without PyMC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_ssr.probability.declaration import POSITIVE, Domain
from bayes_ssr.probability.registry import plain_name
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.digits import number_text
from bayes_ssr.utils.errors import InputError, unknown_name

PASSED, POSITIVES = 2.0, 150.0
"""How many units the prior of a truncated sample takes to have passed, and to have been above 0."""

TRUST = 0.9
"""The weight of a range in its prior. The rest stays on the default, so that data can overrule it.

The idea is that of ``robustify`` in the R package RBesT.
"""
_RANGE_SCORE = float(ndtri(0.95))
_WIDEST_NORMAL = 3.0
"""The ratio of a range's ends at which a normal has 0.05% of its weight below 0."""
NORMAL_GAMMA = "NormalGamma"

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
        span: If it was given as a 90% range, the two numbers.
        stated: For a default prior, the range with which it is mixed.
        trust: The weight of that range.
        sigma_name: For the part of a normal-gamma prior that is on mu, the full name of sigma.
    """

    dist: str
    arguments: Mapping[str, Any]
    lower: float = -np.inf
    upper: float = np.inf
    screened: Domain | None = None
    positive: bool = False
    span: tuple[float, float] | None = None
    stated: "Prior | None" = None
    trust: float = TRUST
    sigma_name: str = ""

    @property
    def is_proper(self) -> bool:
        """Whether its integral is finite. That of a flat part of a normal-gamma prior is not."""
        return self.dist != NORMAL_GAMMA or self.arguments["n" if self.sigma_name else "nu"] > 0

    @property
    def middle(self) -> float:
        """The middle of a range, which is geometric if its prior is lognormal."""
        centre = self.arguments["mu"]
        return float(np.exp(centre) if self.dist == "LogNormal" else centre)

    @property
    def _own_support(self) -> tuple[float, float]:
        if self.dist == NORMAL_GAMMA:
            return _REAL if self.sigma_name else _POSITIVE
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
        if self.stated is not None:
            return replace(replace(self, stated=None).within(domain, name), stated=self.stated)
        if self.span is not None:
            return _range_within(self.span, domain, name)
        return self._truncated(domain, name)

    def _truncated(self, domain: Domain, name: str) -> "Prior":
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
        if self.stated is not None:
            table["range"] = self.stated.as_given()
        return table

    def as_given(self) -> Any:
        """The prior as a user writes it: the two numbers of a range, and otherwise a dict."""
        return self.to_dict() if self.span is None else list(self.span)

    def __str__(self) -> str:
        if self.span is not None:
            return f"{self.span[0]:.9g} to {self.span[1]:.9g} (a 90% range)"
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
        if self.stated is not None:
            return f"{self.trust:.0%} on {self.stated}, and the rest on {text}"
        return text


def _range_within(span: tuple[float, float], domain: Domain, name: str) -> Prior:
    """The prior that has 5% of its weight below a range, and 5% above it.

    It is normal, since one who says 5% to 10% has 7.5% in mind, and a lognormal would favour the
    lower half. Only a wide range of a positive quantity is lognormal, as a normal would reach below
    0. A mean then counts as positive whatever the family, so that all candidates share its prior.
    """
    low, high = span
    if not (domain.contains(low) and domain.contains(high)):
        raise InputError(
            f"The range of {name}, {low:g} to {high:g}, must lie in {domain}. For a bound on one "
            'side, write the prior out, as in {"dist": "Uniform", "lower": 0, "upper": 1}.'
        )
    is_positive = low > 0 and (domain.lower == POSITIVE.lower or name.endswith("_mean"))
    is_lognormal = is_positive and high > _WIDEST_NORMAL * low
    ends = np.log(span) if is_lognormal else np.array(span)
    arguments = {"mu": float(ends.mean()), "sigma": float(np.ptp(ends) / 2 / _RANGE_SCORE)}
    whole = Prior("LogNormal" if is_lognormal else "Normal", arguments, span=span)
    return whole._truncated(domain, name)  # noqa: SLF001


def _as_range(name: str, given: Sequence[Any] | np.ndarray) -> Prior:
    """A range, whose distribution is chosen once the parameter's domain is known."""
    if len(given) != 2:
        raise InputError(
            f"A range for {name} is two numbers, such as (0.05, 0.10), and not {given!r}."
        )
    low, high = (finite_number(f"each end of the range of {name}", end) for end in given)
    if low == high:
        raise InputError(f"The range of {name} has no width. If it is exactly {low:g}, fix it.")
    if low > high:
        raise InputError(
            f"The range of {name} is the wrong way round: {low:g} is above {high:g}. Give the "
            "lower end first."
        )
    return _range_within((low, high), Domain(), name)


def _as_normal_gamma(name: str, arguments: Mapping[str, Any]) -> Prior:
    """One part of a normal-gamma prior: that of mu given sigma, or that of sigma."""
    role, _, part = name.rpartition("_")
    if part not in ("mu", "sigma") or not role:
        raise InputError(
            f'The NormalGamma prior is for a whole role. Give it under "strength" or "stress", '
            f"and not under {name!r}."
        )
    numbers = {k: finite_number(f"{k} in the prior of {role}", v) for k, v in arguments.items()}
    # A centre may be left out where its weight is 0.
    needed = {"n", "nu"} | {k for k, w in (("mu", "n"), ("sigma", "nu")) if numbers.get(w) != 0}
    if not needed <= numbers.keys() <= {"mu", "n", "sigma", "nu"}:
        raise InputError(
            f"The NormalGamma prior of {role} takes (mu, n, sigma, nu), not "
            f"({', '.join(arguments)})."
        )
    for key in ("n", "nu", "sigma"):
        if numbers.get(key, 0) < 0 or (key == "sigma" and key in needed and not numbers[key]):
            least = "above 0" if key == "sigma" else "0 or more"
            raise InputError(f"{key} in the prior of {role} must be {least}, not {numbers[key]:g}.")
    return Prior(NORMAL_GAMMA, numbers, sigma_name=f"{role}_sigma" if part == "mu" else "")


def is_normal_gamma(given: Any) -> bool:
    """Whether this is a normal-gamma prior, as a user writes it."""
    dist = given.get("dist") if isinstance(given, Mapping) else None
    return plain_name(str(dist)) == plain_name(NORMAL_GAMMA)


def uniform(domain: Domain) -> Prior:
    """The uniform prior over a domain with two finite ends."""
    return Prior("Uniform", {"lower": domain.lower, "upper": domain.upper})


def as_prior(name: str, given: Any) -> Prior:
    """A prior from a range, a dict, a pymc-extras ``Prior`` or a PreliZ distribution."""
    if isinstance(given, Prior):
        given = given.as_given()
    if isinstance(given, tuple | list) or (isinstance(given, np.ndarray) and given.ndim == 1):
        return _as_range(name, given)
    arguments = _as_dict(name, given)
    if "range" in arguments:
        span = _as_range(name, arguments.pop("range"))
        default = as_prior(name, arguments)
        return replace(default, stated=span.within(default.support, name))
    stated = arguments.pop("dist")
    if is_normal_gamma(given):
        return _as_normal_gamma(name, arguments)
    dist = _NAMES.get(plain_name(str(stated)))
    if dist is None:
        raise unknown_name(
            f"distribution for the prior of {name},", stated, [*_DISTRIBUTIONS, NORMAL_GAMMA]
        )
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
        f"a range such as (0.05, 0.10), or a pymc-extras or PreliZ prior, not {given!r}."
    )
