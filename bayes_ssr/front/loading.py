"""Opening a saved fit."""

from bayes_ssr.front.averaging import AveragedFit
from bayes_ssr.front.model import BayesianFit, FrequentistFit
from bayes_ssr.ground.files import PathLike
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.views.storage import read_result


def load(path: PathLike) -> BayesianFit | FrequentistFit:
    """Open a file written by ``fit.save``. It answers as the original did, without sampling.

    If the fit used a family of your own, define that class first.
    """
    result, tree = read_result(path)
    if result.averaged:
        return AveragedFit(result, tree)
    return BayesianFit(result, tree) if isinstance(result, Posterior) else FrequentistFit(result)
