"""Distributions for a strength or a stress, and the pieces from which to build another."""

from bayes_ssr.declaration import POSITIVE, REAL, UNIT_INTERVAL, Domain, parameter
from bayes_ssr.margins.base import Margin
from bayes_ssr.margins.folded_logistic import FoldedLogistic, RathieSwamee
from bayes_ssr.margins.gamma import Gamma, GeneralizedGamma
from bayes_ssr.margins.lindley import Exponential, Lindley, Lindley1
from bayes_ssr.margins.location_scale import Gumbel, LogLogistic, LogNormal, Normal, Weibull
from bayes_ssr.margins.prhf import (
    PRHF,
    BurrX,
    Dagum,
    GeneralizedExponential,
    GeneralizedLogistic,
    ToppLeone,
)
from bayes_ssr.numerics.tails import Tails

__all__ = [
    "POSITIVE", "PRHF", "REAL", "UNIT_INTERVAL", "BurrX", "Dagum", "Domain", "Exponential",
    "FoldedLogistic", "Gamma", "GeneralizedExponential", "GeneralizedGamma", "GeneralizedLogistic",
    "Gumbel", "Lindley", "Lindley1", "LogLogistic", "LogNormal", "Margin", "Normal", "RathieSwamee",
    "Tails", "ToppLeone", "Weibull", "parameter",
]  # fmt: skip
