"""Models of the dependence between stress and strength."""

from bayes_ssr.probability.copulas import *  # noqa: F403
from bayes_ssr.probability.copulas import __all__ as __all__
