"""Bayesian stress-strength reliability: R = P(stress < strength), with an honest interval.

Names are imported on first use, so that only Bayesian work pays for importing PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayes_ssr import checks, copulas, datasets, margins, plots, xp
    from bayes_ssr.bayes.distribution import StressStrength
    from bayes_ssr.comparison.methods import compare_methods
    from bayes_ssr.comparison.models import compare_models
    from bayes_ssr.data.reading import read_data
    from bayes_ssr.errors import AccuracyWarning, FitWarning, InputError
    from bayes_ssr.estimate import Estimate
    from bayes_ssr.fits.base import Fit
    from bayes_ssr.fits.bayesian import BayesianFit
    from bayes_ssr.fits.frequentist import FrequentistFit
    from bayes_ssr.loading import load
    from bayes_ssr.model import Model
    from bayes_ssr.observations import Data
    from bayes_ssr.probability.joint import Joint
    from bayes_ssr.probability.ordered import GOS, Maximum, Record
    from bayes_ssr.studies.running import study

__version__ = "0.1.0"

_HOMES = {
    "AccuracyWarning": "errors",
    "BayesianFit": "fits.bayesian",
    "Data": "observations",
    "Estimate": "estimate",
    "Fit": "fits.base",
    "FitWarning": "errors",
    "FrequentistFit": "fits.frequentist",
    "GOS": "probability.ordered",
    "InputError": "errors",
    "Joint": "probability.joint",
    "Maximum": "probability.ordered",
    "Model": "model",
    "Record": "probability.ordered",
    "StressStrength": "bayes.distribution",
    "compare_methods": "comparison.methods",
    "compare_models": "comparison.models",
    "load": "loading",
    "read_data": "data.reading",
    "study": "studies.running",
}

__all__ = [
    "GOS", "AccuracyWarning", "BayesianFit", "Data", "Estimate", "Fit", "FitWarning",
    "FrequentistFit", "InputError", "Joint", "Maximum", "Model", "Record", "StressStrength",
    "checks", "compare_methods", "compare_models", "copulas", "datasets", "load", "margins",
    "plots", "read_data", "study", "xp",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"bayes_ssr.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"bayes_ssr.{name}")
    raise AttributeError(f"module 'bayes_ssr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
