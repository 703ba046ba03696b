"""Bayesian stress-strength reliability: R = P(stress < strength), with an honest interval.

Names are imported on first use, so that only NUTS pays for importing PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bayes_ssr.ground.version import __version__ as __version__

if TYPE_CHECKING:
    from bayes_ssr import checks, copulas, datasets, margins, plots, xp
    from bayes_ssr.data.data import Data
    from bayes_ssr.data.reading import read_data
    from bayes_ssr.data.summary import Summary
    from bayes_ssr.front.averaging import AveragedFit, average
    from bayes_ssr.front.comparison.methods import compare_methods
    from bayes_ssr.front.comparison.models import compare_models
    from bayes_ssr.front.distribution import StressStrength
    from bayes_ssr.front.joint import Joint
    from bayes_ssr.front.loading import load
    from bayes_ssr.front.model import BayesianFit, Fit, FrequentistFit, Model
    from bayes_ssr.front.studies.running import study
    from bayes_ssr.ground.errors import AccuracyWarning, FitWarning, InputError
    from bayes_ssr.probability.events import System
    from bayes_ssr.probability.ordered import GOS, Maximum, Record
    from bayes_ssr.results.estimate import Estimate

_HOMES = {
    "data.data": ("Data",),
    "data.reading": ("read_data",),
    "data.summary": ("Summary",),
    "front.averaging": ("AveragedFit", "average"),
    "front.comparison.methods": ("compare_methods",),
    "front.comparison.models": ("compare_models",),
    "front.distribution": ("StressStrength",),
    "front.joint": ("Joint",),
    "front.loading": ("load",),
    "front.model": ("BayesianFit", "Fit", "FrequentistFit", "Model"),
    "front.studies.running": ("study",),
    "ground.errors": ("AccuracyWarning", "FitWarning", "InputError"),
    "probability.events": ("System",),
    "probability.ordered": ("GOS", "Maximum", "Record"),
    "results.estimate": ("Estimate",),
}

__all__ = [
    "GOS", "AccuracyWarning", "AveragedFit", "BayesianFit", "Data", "Estimate", "Fit", "FitWarning",
    "FrequentistFit", "InputError", "Joint", "Maximum", "Model", "Record", "StressStrength",
    "Summary", "System", "average", "checks", "compare_methods", "compare_models", "copulas",
    "datasets", "load", "margins", "plots", "read_data", "study", "xp",
]  # fmt: skip


if not TYPE_CHECKING:  # A type checker would take any misspelt name for a real one.

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"bayes_ssr.{home}"), name)
        if name in __all__:
            return import_module(f"bayes_ssr.{name}")
        raise AttributeError(f"module 'bayes_ssr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
