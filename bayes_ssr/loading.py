"""Opening a saved fit."""

from typing import Any

import numpy as np

from bayes_ssr.bayes.draws import Draws, Settings
from bayes_ssr.errors import InputError
from bayes_ssr.files import PathLike, blaming
from bayes_ssr.fits.bayesian import BayesianFit
from bayes_ssr.fits.frequentist import FrequentistFit
from bayes_ssr.frequentist.estimation import Estimation
from bayes_ssr.frequentist.estimators import Solution
from bayes_ssr.model import Model
from bayes_ssr.problem.priors import as_prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.storage import read_fit


def load(path: PathLike) -> Any:
    """Open a file written by ``fit.save``. It answers as the original did, without sampling.

    If the fit used a family of your own, define that class first.
    """
    with blaming(path):
        header, data, groups, added = read_fit(path)
        try:
            model = Model.from_dict(header["model"])
        except InputError as error:
            raise InputError(f"{error} If the family is your own, define it first.") from None
    problem, method, seed = Problem(model, data), header["method"], header["seed"]
    fit: BayesianFit | FrequentistFit
    if method == "bayes":
        draws = Draws(dict(groups["posterior"]), dict(groups["sample_stats"]))
        priors = {name: as_prior(name, prior) for name, prior in header["priors"].items()}
        fit = BayesianFit(problem, draws, priors, Settings(**header["settings"]), seed)
        for name, group in added.items():
            fit.idata[name] = group
    else:
        working = {name: np.float64(value) for name, value in header["working"].items()}
        solution = Solution(working, header["converged"])
        estimation = Estimation(problem, method, solution, seed, header["resamples"])
        fit = FrequentistFit(estimation, header["interval"])
    vars(fit).update(versions=header["versions"], warnings=header["warnings"])
    return fit
