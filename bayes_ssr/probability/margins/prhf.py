"""The proportional reversed hazard family of Domma et al. (2019), and its named members."""

import copyreg
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import LOG_2, rough_digamma, rough_trigamma
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    BUILT_IN,
    POSITIVE,
    REAL,
    Domain,
    Family,
    Parameter,
    Reparameterisation,
    name_of,
    named,
    parameter,
    rescaled,
    resolve,
    setting,
    unchecked,
    usual_name,
)
from bayes_ssr.probability.margins.base import Margin, MovingSupport
from bayes_ssr.probability.margins.formula import family_in
from bayes_ssr.probability.margins.location_scale import Logistic, LogLogistic, Weibull
from bayes_ssr.probability.margins.specified import as_margin
from bayes_ssr.probability.moments import Moments, of_burr
from bayes_ssr.utils.errors import InputError

# Beside a free location and spread, the resilience sets only the skewness, which small samples
# hardly show. Its prior keeps the fit off the endless ridges on either side.
SKEWNESS: Any = parameter(
    POSITIVE, prior={"dist": "LogNormal", "mu": 0.0, "sigma": 1.0}, starts=(0.2, 6.0)
)
_MADE: dict[type[Margin], Any] = {}


class PRHF(MovingSupport):
    """The proportional reversed hazard family: F = baseline.cdf(x)^resilience.

    In a ``Model``, give a known baseline as ``fixed={"strength_baseline": margin}``. To fit the
    baseline too, use ``PRHF.over("weibull")`` or the name ``"prhf(weibull)"``.

    Args:
        resilience: The power, above 0.
        baseline: Any distribution with known parameters, SciPy's included.
    """

    resilience: Value = parameter(POSITIVE)
    baseline: Margin = setting()

    @property
    def support_can_move(self) -> bool:
        return self.baseline.support_can_move

    def support_ends(self) -> tuple[Value, Value]:
        return self.baseline.support_ends()

    def log_density(self, x: Value) -> Value:
        baseline = self.baseline
        log_factor = xp.log(self.resilience) + (self.resilience - 1) * self._floored_log_cdf(x)
        return log_factor + baseline.log_density(x)

    def _floored_log_cdf(self, x: Value) -> Value:
        return xp.maximum(self.baseline.tails(x).log_lower, -1e300)

    def tails(self, x: Value) -> Tails:
        return self.baseline.tails(x).power(self.resilience)

    def quantile(self, p: Tails) -> Value:
        return self.baseline.quantile(p.power(1 / self.resilience))

    @classmethod
    def checked_settings(cls, settings: dict[str, Any]) -> dict[str, Any]:
        return {name: as_margin("PRHF's baseline", value) for name, value in settings.items()}

    @classmethod
    def guess_given(cls, x: np.ndarray, settings: Mapping[str, Any]) -> Mapping[str, Value]:
        if "baseline" in settings:
            return {"resilience": _best_resilience(settings["baseline"], x)}
        return cls.guess(x)

    @staticmethod
    def over(baseline: str | type[Margin]) -> type["PRHF"]:
        """Build the family in which the baseline's parameters are fitted too.

        Args:
            baseline: A family, by name or class.

        Returns:
            The family whose parameters are the resilience and those of the baseline.

        Raises:
            InputError: If the baseline is unknown, or already has a resilience.
        """
        family = resolve(Margin, baseline)
        if family.settings or "resilience" in family.parameters:
            raise InputError(f"{family.__name__} already has a resilience. Use it as it is.")
        if family not in _MADE:
            body = {"resilience": SKEWNESS, **family.parameters, "_family": family}
            name = f"PRHF({family.__name__})"
            # Unless it finds the class by name, cloudpickle copies it, and ignores ``_as_call``.
            key = f"PRHF({family.__qualname__})" if family.definition else name
            body |= {
                "__module__": __name__,
                "__qualname__": key,
                "stretched_by": family.stretched_by,
            }
            _MADE[family] = globals()[key] = _Made(name, (_Member,), body, listed=False)
        return _MADE[family]


def resolve_margin(family: object) -> type[Margin]:
    """The class for a class, a name such as "prhf(weibull)", or a table from ``stored_family``."""
    if isinstance(family, Mapping):
        return PRHF.over(resolve_margin(family["prhf"])) if "prhf" in family else family_in(family)
    name = ""
    if isinstance(family, str) and not named("margin", family):
        name = usual_name("margin", family)
    if name.startswith("prhf(") and name.endswith(")"):
        # Another name for one of ours means ours, whatever the user has called a Weibull.
        return PRHF.over(name[5:-1] if "(" in str(family) else BUILT_IN + name[5:-1])
    return resolve(Margin, family)


def stored_family(family: type[Family]) -> str | dict[str, Any]:
    """A family as a file holds it: by its name or, if it has one, by its formula."""
    if family.definition:
        return deepcopy(dict(family.definition))
    if any(baseline.definition for baseline in baselines_of(family)):
        return {"prhf": stored_family(*baselines_of(family))}
    return family_name(family)


def baselines_of(family: type) -> tuple[type[Margin], ...]:
    """The family over which ``PRHF.over`` made this one, if it did."""
    return tuple(baseline for baseline, made in _MADE.items() if made is family)


def family_name(family: type[Family]) -> str:
    """The inverse of ``resolve_margin``, and the same for a copula."""
    baselines = baselines_of(family)
    if baselines:
        return f"prhf({family_name(baselines[0])})"
    return name_of(family, family.family_kind).lower()


class _Made(type):
    """The type of the classes that ``PRHF.over`` makes, which pickle as that call."""


def _as_call(made: type) -> tuple[Any, ...]:
    return PRHF.over, baselines_of(made)


copyreg.pickle(_Made, _as_call)


def _best_resilience(baseline: Margin, x: np.ndarray) -> Value:
    """The maximum-likelihood resilience over a known baseline."""
    return 1 / max(-np.mean(baseline.logcdf(x)), 1e-250)


class _Member(PRHF, listed=False):
    """A PRHF whose baseline is built from its own parameters."""

    _family: ClassVar[type[Margin]]
    _held: ClassVar[dict[str, float]] = {}

    @property
    def baseline(self) -> Margin:  # type: ignore[override]
        own = {name: value for name, value in self.arguments.items() if name != "resilience"}
        return unchecked(self._family, own | self._held)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"resilience": 1.0, **cls._family.guess(x)}


def logistic_mean(resilience: Value) -> Value:
    """Roughly the mean of a standard generalised logistic."""
    return rough_digamma(resilience) + np.euler_gamma


def logistic_sd(resilience: Value) -> Value:
    """Roughly the standard deviation of a standard generalised logistic."""
    return xp.sqrt(rough_trigamma(resilience) + np.pi**2 / 6)


class Dagum(_Member):
    """Dagum's distribution: F = (1 + (x/scale)^-shape)^-resilience.

    Args:
        resilience: Above 0. At 1 the distribution is a log-logistic.
        shape: The upper tail's power, above 0.
        scale: The scale, above 0.
    """

    _family = LogLogistic
    resilience: Value = SKEWNESS
    shape: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (
        rescaled("shape", "sharpness", "none", lambda v: 1 / logistic_sd(v["resilience"])),
        rescaled(
            "scale",
            "centre",
            "scale",
            lambda v: xp.exp(logistic_mean(v["resilience"]) / v["shape"]),
        ),
    )

    def mean_and_sd(self) -> Moments:
        return of_burr(self.shape, 1.0, self.resilience).affine(0.0, self.scale)


class GeneralizedLogistic(_Member):
    """The type I generalised logistic: F = (1 + exp(-(x - loc)/scale))^-resilience.

    Args:
        resilience: Above 0. The skew is to the left below 1, and to the right above 1.
        loc: The location.
        scale: The scale, above 0.
    """

    _family = Logistic
    resilience: Value = SKEWNESS
    loc: Value = parameter(REAL, unit="location")
    scale: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (
        rescaled("scale", "spread", "scale", lambda v: logistic_sd(v["resilience"])),
        Reparameterisation(
            ("loc",),
            {"centre": Parameter(REAL, "location")},
            lambda v: {"loc": v["centre"] - v["scale"] * logistic_mean(v["resilience"])},
            lambda m: {"centre": m.loc + m.scale * logistic_mean(m.resilience)},
        ),
    )


class _OverWeibull(_Member, listed=False):
    """A member over a Weibull of known shape. Narrow data need a resilience of many digits."""

    _family = Weibull
    scale: Value = parameter(POSITIVE, unit="scale")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        power = 1 / cls._held["shape"]
        cls.reparameterisations = (
            Reparameterisation(
                ("resilience",),
                {"sharpness": Parameter(POSITIVE)},
                lambda v: {"resilience": xp.expm1(xp.minimum(v["sharpness"], 600.0))},
                lambda member: {"sharpness": xp.log1p(member.resilience)},
            ),
            rescaled("scale", "centre", "scale", lambda v: xp.log1p(v["resilience"]) ** power),
        )

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        shape = cls._held["shape"]
        powers = (x / x.mean()) ** shape
        spread = max(powers.std(), powers.mean() / 300)
        baseline = Weibull(shape=shape, scale=x.mean() * (spread / 1.1) ** (1 / shape))
        return {"resilience": _best_resilience(baseline, x), "scale": baseline.scale}


class GeneralizedExponential(_OverWeibull):
    """The generalised exponential distribution: F = (1 - exp(-x/scale))^resilience.

    Args:
        resilience: Above 0. At 1 the distribution is an exponential.
        scale: The scale, above 0.
    """

    _held: ClassVar = {"shape": 1.0}


class BurrX(_OverWeibull):
    """Burr's type X distribution: F = (1 - exp(-(x/scale)^2))^resilience.

    Args:
        resilience: Above 0. At 1 the distribution is a Rayleigh.
        scale: The scale, above 0.
    """

    _held: ClassVar = {"shape": 2.0}


class _Triangular(Margin, listed=False):
    """F = x(2 - x) on (0, 1)."""

    support = Domain(0.0, 1.0)

    def log_density(self, x: Value) -> Value:
        return LOG_2 + xp.log1p(-x)

    def tails(self, x: Value) -> Tails:
        return Tails.from_probability(x).flipped().power(2.0).flipped()

    def quantile(self, p: Tails) -> Value:
        return -xp.expm1(p.log_upper / 2)


class ToppLeone(_Member):
    """The Topp-Leone distribution on (0, 1): F = (x(2 - x))^resilience.

    Args:
        resilience: The power, above 0.
    """

    _family = _Triangular

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"resilience": _best_resilience(_Triangular(), x)}
