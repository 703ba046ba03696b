"""The catalogue of margins."""

from bayes_ssr.ground.numerics.tails import Tails
from bayes_ssr.probability.declaration import POSITIVE, REAL, UNIT_INTERVAL, Domain, parameter
from bayes_ssr.probability.margins.base import Margin
from bayes_ssr.probability.margins.folded_logistic import FoldedLogistic, RathieSwamee
from bayes_ssr.probability.margins.gamma import Gamma, GeneralizedGamma
from bayes_ssr.probability.margins.lindley import Exponential, Lindley, Lindley1
from bayes_ssr.probability.margins.location_scale import (
    Frechet,
    Gumbel,
    Logistic,
    LogLogistic,
    LogNormal,
    Normal,
    SmallestExtremeValue,
    Weibull,
)
from bayes_ssr.probability.margins.prhf import (
    PRHF,
    BurrX,
    Dagum,
    GeneralizedExponential,
    GeneralizedLogistic,
    ToppLeone,
)

__all__ = [
    "POSITIVE", "PRHF", "REAL", "UNIT_INTERVAL", "BurrX", "Dagum", "Domain", "Exponential",
    "FoldedLogistic", "Frechet", "Gamma", "GeneralizedExponential", "GeneralizedGamma",
    "GeneralizedLogistic", "Gumbel", "Lindley", "Lindley1", "LogLogistic", "LogNormal", "Logistic",
    "Margin", "Normal", "RathieSwamee", "SmallestExtremeValue", "Tails", "ToppLeone", "Weibull",
    "parameter",
]  # fmt: skip
