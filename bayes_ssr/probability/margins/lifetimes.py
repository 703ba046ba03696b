"""Further families for lives and strengths, on the positive numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import (
    LOG_2,
    TINY,
    log_cosh,
    log_expm1,
    log_mix,
    log_normal_density,
    log_softplus,
    mills_ratio,
    normal_score,
)
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    NON_NEGATIVE,
    POSITIVE,
    UNIT_INTERVAL,
    Condition,
    Domain,
    Parameter,
    Reparameterisation,
    parameter,
    rescaled,
    unchecked,
)
from bayes_ssr.probability.margins.base import Affine, Margin, MovingSupport
from bayes_ssr.probability.margins.formula import FromFormula
from bayes_ssr.probability.margins.location_scale import LogLogistic, Weibull, log_logistic_density
from bayes_ssr.probability.margins.prhf import SKEWNESS, logistic_mean, logistic_sd
from bayes_ssr.probability.moments import Moments, of_burr

# The time that damage takes to reach a limit, as it builds up at random.
#
# Both families are written in half the log of x over its scale.


def _half_log(x: Value, scale: Value) -> Value:
    """Return log(x/scale)/2, clipped where the density is 0 and a square would overflow."""
    return xp.clip((xp.log(x) - xp.log(scale)) / 2, -300.0, 300.0)


class BirnbaumSaunders(Margin):
    """A fatigue life, for which (sqrt(x/scale) - sqrt(scale/x))/shape is a standard normal.

    Args:
        shape: The relative scatter, above 0.
        scale: The median, above 0.
    """

    shape: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")

    def log_density(self, x: Value) -> Value:
        half = _half_log(x, self.scale)
        log_slope = log_cosh(half) - xp.log(self.shape) - xp.log(x)
        return log_normal_density(2 * xp.sinh(half) / self.shape) + log_slope

    def tails(self, x: Value) -> Tails:
        return Tails.from_score(2 * xp.sinh(_half_log(x, self.scale)) / self.shape)

    def quantile(self, p: Tails) -> Value:
        return self.scale * xp.exp(2 * xp.arcsinh(self.shape * p.score / 2))

    def mean_and_sd(self) -> Moments:
        sd = self.shape * xp.sqrt(1 + 1.25 * self.shape**2)
        return Moments(1 + self.shape**2 / 2, sd).affine(0.0, self.scale)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        scale = np.sqrt(x.mean()) / np.sqrt(np.mean(1 / x))
        return {"shape": 2 * np.sqrt(np.mean(np.sinh(_half_log(x, scale)) ** 2)), "scale": scale}


class InverseGaussian(Margin):
    """Wald's distribution: the time at which Brownian motion with a drift first reaches a level.

    Args:
        mean: The mean, above 0.
        shape: Above 0, and in the data's unit. The variance is mean^3/shape.
    """

    mean: Value = parameter(POSITIVE, unit="scale")
    shape: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (rescaled("shape", "sharpness", "none", lambda v: 1 / v["mean"]),)

    @property
    def _steepness(self) -> Value:
        return 2 * xp.sqrt(self.shape / self.mean)

    def _log_density_of_half(self, half: Value) -> Value:
        return log_normal_density(self._steepness * xp.sinh(half)) + xp.log(self._steepness) - half

    def log_density(self, x: Value) -> Value:
        return self._log_density_of_half(_half_log(x, self.mean)) - LOG_2 - xp.log(x)

    def tails(self, x: Value) -> Tails:
        return self._tails_of_half(_half_log(x, self.mean))

    def _tails_of_half(self, half: Value) -> Tails:
        # F = Phi(a) + exp(2 shape/mean) Phi(-b). Over the density at a, both are Mills' ratios.
        below = half < 0
        size = xp.where(below, -half, half)
        a, b = self._steepness * xp.sinh(size), self._steepness * xp.exp(log_cosh(size))
        near = xp.log(mills_ratio(a))
        ratio = xp.where(a > 1e4, -2 * xp.unlog(-2 * size), xp.log(mills_ratio(b)) - near)
        rest = xp.where(below, xp.softplus(ratio), xp.log1mexp(xp.minimum(ratio, -TINY)))
        log_p = xp.minimum(log_normal_density(a) + near + rest, -TINY)
        return Tails(log_p, xp.log1mexp(log_p)).flipped_where(~below)

    def quantile(self, p: Tails) -> Value:
        # Newton's method, from the lesser of two bounds: F >= Phi(a), and F >= the Levy's.
        score = p.floored().score
        levy = xp.maximum(-normal_score(p.floored().log_lower - LOG_2), 1e-100)
        half = xp.minimum(xp.arcsinh(score / self._steepness), xp.log(self._steepness / levy / 2))
        for _ in range(5):
            half = xp.constant(half)
            reached = self._tails_of_half(half).score
            run = xp.exp(log_normal_density(reached) - self._log_density_of_half(half))
            half = half + (score - reached) * xp.constant(run)
        return self.mean * xp.exp(2 * half)

    def mean_and_sd(self) -> Moments:
        return Moments(self.mean, self.mean * xp.sqrt(self.mean / self.shape))

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        mean = x.mean()
        return {"mean": mean, "shape": mean / np.mean((x / mean - 1) ** 2 * (mean / x))}


# The folded logistic distribution and Rathie and Swamee's generalisation of it.


_STANDARD_MEDIAN = np.log(3.0)


def _standard_log_density(log_z: Value) -> Value:
    return LOG_2 + log_logistic_density(xp.exp(log_z))


def _standard_tails(log_z: Value) -> Tails:
    # The odds of tanh(z/2) are (e^z - 1)/2.
    return Tails.from_logit(log_expm1(log_z) - LOG_2)


def _standard_log_quantile(p: Tails) -> Value:
    return log_softplus(p.logit + LOG_2)


class FoldedLogistic(Margin):
    """The absolute value of a logistic variable about 0: F = tanh(x/(2 scale)).

    Args:
        scale: The logistic's scale, above 0.
    """

    scale: Value = parameter(POSITIVE, unit="scale")

    def log_density(self, x: Value) -> Value:
        return _standard_log_density(xp.log(x) - xp.log(self.scale)) - xp.log(self.scale)

    def tails(self, x: Value) -> Tails:
        return _standard_tails(xp.log(x) - xp.log(self.scale))

    def quantile(self, p: Tails) -> Value:
        return self.scale * xp.exp(_standard_log_quantile(p))

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"scale": x.mean() / (2 * LOG_2)}


def _from_median(values: Mapping[str, Value]) -> Mapping[str, Value]:
    median, share = values["median"], values["share"]
    return {
        "a": _STANDARD_MEDIAN * share / median,
        "b": _STANDARD_MEDIAN * (1 - share) * median ** -(values["p"] + 1),
    }


def _to_median(member: "RathieSwamee") -> Mapping[str, Value]:
    median = member.ppf(0.5)
    return {"median": median, "share": np.clip(member.a * median / _STANDARD_MEDIAN, 0, 1)}


class RathieSwamee(Margin):
    """Rathie and Swamee's generalised folded logistic: F = tanh(x(a + b x^p)/2).

    The unit of b depends on p, and a and b cannot be told apart at p = 0. So it is fitted through
    its ``median``, the ``share`` that the term in a has there, and ``power`` = p + 1.

    Args:
        a: The linear term's coefficient, at least 0.
        b: The power term's coefficient, at least 0. One of a and b must be above 0.
        p: The power, above -1.
    """

    a: Value = parameter(NON_NEGATIVE, unit="rate")
    b: Value = parameter(NON_NEGATIVE)
    p: Value = parameter(Domain(-1.0))
    reparameterisations = (
        Reparameterisation(
            ("p",),
            {"power": Parameter(POSITIVE, starts=(0.5, 2.0, 5.0), prior_sd=0.5)},
            lambda values: {"p": values["power"] - 1},
            lambda member: {"power": member.p + 1},
        ),
        Reparameterisation(
            ("a", "b"),
            {
                "median": Parameter(POSITIVE, "scale"),
                "share": Parameter(UNIT_INTERVAL, starts=(0.7,)),
            },
            _from_median,
            _to_median,
        ),
        Reparameterisation(
            ("b",),
            {"reach": Parameter(POSITIVE, "scale")},
            lambda values: {"b": values["reach"] ** -(values["p"] + 1)},
            lambda member: {"reach": member.b ** (-1 / (member.p + 1))},
        ),
    )

    def own_conditions(self) -> Iterator[Condition]:
        yield from super().own_conditions()
        yield self.a + self.b > 0, "a + b must be above 0", self.a + self.b

    def _log_z(self, log_x: Value) -> Value:
        return log_x + log_mix((self.a, 0.0), (self.b, self.p * log_x))

    def _log_slope(self, log_x: Value) -> Value:
        return log_mix((self.a, 0.0), (self.b * (self.p + 1), self.p * log_x))

    def log_density(self, x: Value) -> Value:
        return _standard_log_density(self._log_z(xp.log(x))) + self._log_slope(xp.log(x))

    def tails(self, x: Value) -> Tails:
        return _standard_tails(self._log_z(xp.log(x)))

    def quantile(self, p: Tails) -> Value:
        # Either term alone gives a start above the root, and log z is convex in log x.
        target = _standard_log_quantile(p)
        log_a, log_b, power = xp.log(self.a), xp.log(self.b), self.p + 1
        log_x = xp.minimum(target - log_a, (target - log_b) / power)
        for _ in range(8):
            linear, curved = log_a + log_x, log_b + power * log_x
            slope = power - self.p * xp.sigmoid(linear - curved)
            log_x = log_x - (xp.logaddexp(linear, curved) - target) / slope
        log_x = xp.constant(log_x)
        return xp.exp(log_x - (self._log_z(log_x) - target) / xp.constant(slope))

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        # The limit keeps b within floating point.
        start = cls._starting_values(x, most_power=20.0)
        return {name: start[name] for name in cls.parameters}

    @classmethod
    def guess_given(cls, x: np.ndarray, settings: Mapping[str, Any]) -> Mapping[str, Value]:
        return cls._starting_values(x, most_power=np.inf)

    @staticmethod
    def _starting_values(x: np.ndarray, most_power: float) -> dict[str, Value]:
        # 1.2 is the standard deviation of log z.
        power, median, share = np.clip(1.2 / np.log(x).std(), 0.1, most_power), np.median(x), 0.1
        reach = median * (_STANDARD_MEDIAN * (1 - share)) ** (-1 / power)
        values = {"p": power - 1, "median": median, "share": share, "reach": reach}
        return values | {**_from_median(values)}

    @classmethod
    def in_own_unit(cls, values: Mapping[str, Value]) -> Margin | None:
        # b is a length to the power -(p + 1), which a steep curve in pascals takes out of range.
        unit = values.get("median", values.get("reach"))
        if unit is None:
            return None
        size = xp.abs((values["p"] + 1) * xp.log(unit))
        if not xp.is_tensor(size) and (size < 300).all():
            return None
        if "median" in values:
            scaled = {**_from_median({**values, "median": 1.0})}
        else:
            scaled = {"a": values["a"] * unit, "b": np.float64(1)}
        base = unchecked(cls, scaled | {"p": values["p"]})
        return unchecked(Affine, {"base": base, "shift": np.float64(0), "factor": unit})


# Families whose survival function is a power of a simpler one.


class _SurvivalPower(Margin, listed=False):
    def _form(self) -> tuple[Margin, Value]:
        """The simpler margin, and the power."""
        raise NotImplementedError

    def log_density(self, x: Value) -> Value:
        simpler, power = self._form()
        return simpler.log_density(x) + xp.log(power) + (power - 1) * simpler.tails(x).log_upper

    def tails(self, x: Value) -> Tails:
        simpler, power = self._form()
        return Tails.from_log_hazard(simpler.tails(x).log_hazard + xp.log(power))

    def quantile(self, p: Tails) -> Value:
        simpler, power = self._form()
        return simpler.quantile(Tails.from_log_hazard(p.log_hazard - xp.log(power)))


class BurrXII(_SurvivalPower):
    """Burr's type XII distribution: F = 1 - (1 + (x/scale)^shape)^-power.

    Args:
        shape: Above 0. The upper tail falls as the power shape * power.
        power: Above 0. At 1 the distribution is a log-logistic.
        scale: The scale, above 0.
    """

    shape: Value = parameter(POSITIVE)
    power: Value = SKEWNESS
    scale: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (
        rescaled("shape", "sharpness", "none", lambda v: 1 / logistic_sd(v["power"])),
        rescaled(
            "scale", "centre", "scale", lambda v: xp.exp(-logistic_mean(v["power"]) / v["shape"])
        ),
    )

    def _form(self) -> tuple[Margin, Value]:
        return unchecked(LogLogistic, self.arguments), self.power

    def mean_and_sd(self) -> Moments:
        return of_burr(self.shape, self.power, 1.0).affine(0.0, self.scale)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"power": 1.0, **LogLogistic.guess(x)}


class Lomax(_SurvivalPower):
    """The Lomax distribution, more spread than any exponential: F = 1 - (1 + x/scale)^-shape.

    Args:
        shape: The tail's power, above 0.
        scale: The scale, above 0.
    """

    shape: Value = parameter(POSITIVE, prior={"dist": "LogNormal", "mu": 1.0, "sigma": 1.0})
    scale: Value = parameter(POSITIVE, unit="scale")
    reparameterisations = (
        rescaled("scale", "median", "scale", lambda v: xp.expm1(np.log(2) / v["shape"])),
    )

    def _form(self) -> tuple[Margin, Value]:
        return unchecked(LogLogistic, {"shape": 1.0, "scale": self.scale}), self.shape

    def mean_and_sd(self) -> Moments:
        return of_burr(1.0, self.shape, 1.0).affine(0.0, self.scale)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        return {"shape": 3.0, "scale": np.median(x) / (2 ** (1 / 3) - 1)}


class _PowerFunction(Margin, listed=False):
    """F = x^a on (0, 1)."""

    a: Value = parameter(POSITIVE)

    def log_density(self, x: Value) -> Value:
        return xp.log(self.a) + (self.a - 1) * xp.log(x)

    def tails(self, x: Value) -> Tails:
        log_p = self.a * xp.log(x)
        return Tails(log_p, xp.log1mexp(xp.minimum(log_p, -TINY)))

    def quantile(self, p: Tails) -> Value:
        return xp.unlog(p.log_lower / self.a)


class Kumaraswamy(_SurvivalPower):
    """Kumaraswamy's distribution on (0, 1): F = 1 - (1 - x^a)^b.

    Args:
        a: The lower tail's power, above 0.
        b: The upper tail's power, above 0.
    """

    support = Domain(0.0, 1.0)
    a: Value = parameter(POSITIVE)
    b: Value = parameter(POSITIVE)
    # Narrow data need a b of many digits. The depth is about -log x.
    reparameterisations = (
        Reparameterisation(
            ("b",),
            {"depth": Parameter(POSITIVE)},
            lambda v: {"b": xp.expm1(xp.minimum(v["depth"] * v["a"], 600.0))},
            lambda member: {"depth": xp.log1p(member.b) / member.a},
        ),
    )

    def _form(self) -> tuple[Margin, Value]:
        return unchecked(_PowerFunction, self.arguments), self.b

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        a = min(Weibull.guess(x)["shape"], -400 / np.log(x.max()))
        return {"a": a, "b": -1 / np.log1p(-(x**a)).mean()}


# Families for which a formula is enough.


class Rayleigh(FromFormula):
    """Rayleigh's distribution, a Weibull of shape 2: F = 1 - exp(-x^2/(2 scale^2)).

    Args:
        scale: The mode, above 0.
    """

    formula = "1 - exp(-(x/scale)**2/2)"
    scale: Value = parameter(POSITIVE, unit="scale")


class Gompertz(FromFormula):
    """A life whose hazard grows exponentially: F = 1 - exp(-shape (exp(x/scale) - 1)).

    Args:
        shape: Above 0. The hazard at 0 is shape/scale.
        scale: The time in which the hazard grows e times, above 0.
    """

    formula = "1 - exp(-shape*(exp(x/scale) - 1))"
    shape: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")


class Chen(FromFormula):
    """The distribution of Chen (2000): F = 1 - exp(rate (1 - exp(x^shape))).

    Its form depends on the data's unit.

    Args:
        shape: Chen's beta, above 0. Below 1, the hazard is a bathtub.
        rate: Chen's lambda, above 0.
    """

    formula = "1 - exp(rate*(1 - exp(x**shape)))"
    shape: Value = parameter(POSITIVE)
    rate: Value = parameter(POSITIVE)


class InverseLindley(FromFormula):
    """The distribution of 1 over a ``Lindley1``: F = (1 + rate/((1 + rate) x)) exp(-rate/x).

    Its form depends on the data's unit.

    Args:
        rate: The rate of 1/x, above 0.
    """

    formula = "(1 + rate/((1 + rate)*x))*exp(-rate/x)"
    rate: Value = parameter(POSITIVE)


class Pareto(FromFormula, MovingSupport):
    """Pareto's distribution, of the first kind: F = 1 - (scale/x)^shape, for x above the scale.

    Args:
        shape: The tail's power, above 0.
        scale: The least value, above 0.
    """

    formula = "1 - (scale/x)**shape"
    ends = ("scale", np.inf)
    stretched_by = "scale"
    shape: Value = parameter(POSITIVE)
    scale: Value = parameter(POSITIVE, unit="scale")


class Beta(Margin):
    """The beta distribution on (0, 1), whose density is in proportion to x^(a - 1) (1 - x)^(b - 1).

    Args:
        a: The lower tail's power, above 0.
        b: The upper tail's power, above 0.
    """

    support = Domain(0.0, 1.0)
    a: Value = parameter(POSITIVE)
    b: Value = parameter(POSITIVE)
    reparameterisations = (
        Reparameterisation(
            ("a", "b"),
            {
                "odds": Parameter(POSITIVE, prior_sd=2.5),
                "sharpness": Parameter(POSITIVE, prior_sd=3),
            },
            lambda v: {
                "a": v["sharpness"] * (1 + v["odds"]),
                "b": v["sharpness"] * (1 + 1 / v["odds"]),
            },
            lambda m: {"odds": m.a / m.b, "sharpness": m.a * m.b / (m.a + m.b)},
        ),
    )

    def log_density(self, x: Value) -> Value:
        log_beta = xp.gammaln(self.a) + xp.gammaln(self.b) - xp.gammaln(self.a + self.b)
        return (self.a - 1) * xp.log(x) + (self.b - 1) * xp.log1p(-x) - log_beta

    def tails(self, x: Value) -> Tails:
        # The tail on the near side of the mean is taken directly.
        low = x < self.a / (self.a + self.b)
        near, far = xp.where(low, self.a, self.b), xp.where(low, self.b, self.a)
        y = xp.where(low, x, 1 - x)
        direct = xp.betainc(near, far, y)
        # Where that underflows, the first level of its continued fraction serves.
        rest = xp.log(near) + xp.log1p(-(near + far) * y / (near + 1))
        leading = self.log_density(x) + xp.log(x) + xp.log1p(-x) - rest
        log_p = xp.where(direct > 1e-290, xp.log(xp.maximum(direct, 1e-290)), leading)
        return Tails(log_p, xp.log1mexp(log_p)).flipped_where(~low)

    def mean_and_sd(self) -> Moments:
        total = self.a + self.b
        return Moments(self.a / total, xp.sqrt(self.a * self.b / (total + 1)) / total)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        mean = x.mean()
        total = max(mean * (1 - mean) / max(x.var(), 1e-300) - 1, 0.05)
        return {"a": mean * total, "b": (1 - mean) * total}
