"""The folded logistic distribution and Rathie and Swamee's generalisation of it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import LOG_2, log_expm1, log_mix, log_softplus
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import (
    NON_NEGATIVE,
    POSITIVE,
    UNIT_INTERVAL,
    Domain,
    Parameter,
    Reparameterisation,
    parameter,
)
from bayes_ssr.probability.family import Condition, unchecked
from bayes_ssr.probability.margins.base import Affine, Margin
from bayes_ssr.probability.margins.location_scale import log_logistic_density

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
