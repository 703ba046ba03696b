"""Models of the dependence between stress and strength."""

from bayes_ssr.copulas.base import Copula, Independence
from bayes_ssr.copulas.fgm import FGM
from bayes_ssr.copulas.frank import Frank
from bayes_ssr.copulas.gaussian import Gaussian
from bayes_ssr.copulas.gfgm import GFGM
from bayes_ssr.copulas.power_series import PowerSeries
from bayes_ssr.copulas.tail_dependent import Clayton, Gumbel

__all__ = [
    "FGM", "GFGM", "Clayton", "Copula", "Frank", "Gaussian", "Gumbel", "Independence",
    "PowerSeries",
]  # fmt: skip
