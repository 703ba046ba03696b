"""Distributions for a strength or a stress, and the pieces from which to build another."""

from bayes_ssr.probability.margins import *  # noqa: F403
from bayes_ssr.probability.margins import __all__ as __all__
