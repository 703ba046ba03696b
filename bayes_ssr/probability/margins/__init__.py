"""The catalogue of margins."""

from bayes_ssr.numerics.tails import Tails
from bayes_ssr.probability.family import POSITIVE, REAL, UNIT_INTERVAL, Domain, parameter
from bayes_ssr.probability.margins.base import Margin, MovingSupport
from bayes_ssr.probability.margins.gamma import (
    Exponential,
    Gamma,
    GeneralizedGamma,
    Lindley,
    Lindley1,
    Maxwell,
    Nakagami,
    PowerLindley,
)
from bayes_ssr.probability.margins.lifetimes import (
    Beta,
    BirnbaumSaunders,
    BurrXII,
    Chen,
    FoldedLogistic,
    Gompertz,
    InverseGaussian,
    InverseLindley,
    Kumaraswamy,
    Lomax,
    Pareto,
    RathieSwamee,
    Rayleigh,
)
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
from bayes_ssr.probability.margins.specified import Uniform
from bayes_ssr.probability.margins.thresholds import GEV, GeneralizedPareto, LogNormal3, Weibull3

__all__ = [
    "GEV", "POSITIVE", "PRHF", "REAL", "UNIT_INTERVAL", "Beta", "BirnbaumSaunders", "BurrX",
    "BurrXII", "Chen", "Dagum", "Domain", "Exponential", "FoldedLogistic", "Frechet", "Gamma",
    "GeneralizedExponential", "GeneralizedGamma", "GeneralizedLogistic", "GeneralizedPareto",
    "Gompertz", "Gumbel", "InverseGaussian", "InverseLindley", "Kumaraswamy", "Lindley", "Lindley1",
    "LogLogistic", "LogNormal", "LogNormal3", "Logistic", "Lomax", "Margin", "Maxwell",
    "MovingSupport", "Nakagami", "Normal", "Pareto", "PowerLindley", "RathieSwamee", "Rayleigh",
    "SmallestExtremeValue", "Tails", "ToppLeone", "Uniform", "Weibull", "Weibull3", "parameter",
]  # fmt: skip
