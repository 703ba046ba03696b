"""Families whose support moves with their parameters."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import TINY
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import (
    POSITIVE,
    REAL,
    Parameter,
    Reparameterisation,
    parameter,
)
from bayes_ssr.probability.family import unchecked
from bayes_ssr.probability.margins.base import Margin, MovingSupport
from bayes_ssr.probability.margins.location_scale import LogNormal, Weibull
from bayes_ssr.probability.moments.formulas import Moments

# Data fix the centre and the spread. The threshold then follows from the skewness.
_CENTRE_AND_SPREAD = {"centre": Parameter(REAL, "location"), "spread": Parameter(POSITIVE, "scale")}


class _AboveThreshold(MovingSupport, listed=False):
    """A positive family, shifted to start at a threshold."""

    _family: ClassVar[type[Margin]]
    threshold: Value

    @property
    def _excess(self) -> Margin:
        return unchecked(self._family, self.arguments)

    def support_ends(self) -> tuple[Value, Value]:
        return self.threshold, np.inf

    def log_density(self, x: Value) -> Value:
        return self._excess.log_density(xp.maximum(x - self.threshold, TINY))

    def tails(self, x: Value) -> Tails:
        return self._excess.tails(xp.maximum(x - self.threshold, TINY))

    def quantile(self, p: Tails) -> Value:
        return self.threshold + self._excess.quantile(p)

    def mean_and_sd(self) -> Moments:
        return self._excess.mean_and_sd().affine(self.threshold, 1.0)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        # Well clear of the least value, near which the likelihood grows without bound.
        threshold = x.min() - (np.median(x) - x.min() or x.std()) / 2
        return {**cls._family.guess(x - threshold), "threshold": threshold}


def _weibull_parameters(values: Mapping[str, Value]) -> Mapping[str, Value]:
    scale = values["spread"] * values["shape"]
    return {"scale": scale, "threshold": values["centre"] - scale}


def _lognormal_parameters(values: Mapping[str, Value]) -> Mapping[str, Value]:
    median_excess = values["spread"] / values["sigma"]
    return {"mu": xp.log(median_excess), "threshold": values["centre"] - median_excess}


class Weibull3(_AboveThreshold, yields=True):
    """The three-parameter Weibull distribution: F = 1 - exp(-((x - threshold)/scale)^shape).

    Args:
        shape: The shape, above 0.
        scale: The scale, above 0.
        threshold: The least possible value.
    """

    _family = Weibull
    shape: Value = parameter(
        POSITIVE, prior={"dist": "LogNormal", "mu": 1.0, "sigma": 0.8}, starts=(8.0,)
    )
    scale: Value = parameter(POSITIVE, unit="scale")
    threshold: Value = parameter(REAL, unit="location")
    reparameterisations = (
        Reparameterisation(
            ("scale", "threshold"),
            _CENTRE_AND_SPREAD,
            _weibull_parameters,
            lambda m: {"centre": m.threshold + m.scale, "spread": m.scale / m.shape},
        ),
    )


class LogNormal3(_AboveThreshold, yields=True):
    """The three-parameter lognormal distribution, for which log(x - threshold) is normal.

    Args:
        mu: The mean of that log.
        sigma: The standard deviation of that log, above 0.
        threshold: The least possible value.
    """

    _family = LogNormal
    mu: Value = parameter(REAL, unit="log")
    sigma: Value = parameter(
        POSITIVE, prior={"dist": "LogNormal", "mu": -1.0, "sigma": 0.8}, starts=(0.1,)
    )
    threshold: Value = parameter(REAL, unit="location")
    reparameterisations = (
        Reparameterisation(
            ("mu", "threshold"),
            _CENTRE_AND_SPREAD,
            _lognormal_parameters,
            lambda m: {"centre": m.threshold + np.exp(m.mu), "spread": np.exp(m.mu) * m.sigma},
        ),
    )
