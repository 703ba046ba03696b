"""The catalogue of copulas."""

from bayes_ssr.probability.copulas.base import Copula, Independence
from bayes_ssr.probability.copulas.fgm import FGM
from bayes_ssr.probability.copulas.frank import Frank
from bayes_ssr.probability.copulas.gaussian import Gaussian
from bayes_ssr.probability.copulas.gfgm import GFGM
from bayes_ssr.probability.copulas.power_series import PowerSeries
from bayes_ssr.probability.copulas.student import StudentT
from bayes_ssr.probability.copulas.tail_dependent import Clayton, Gumbel

__all__ = [
    "FGM", "GFGM", "Clayton", "Copula", "Frank", "Gaussian", "Gumbel", "Independence",
    "PowerSeries", "StudentT",
]  # fmt: skip
