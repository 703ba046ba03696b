"""From a problem to a result, by any method."""

import numpy as np

from bayes_ssr.ground.arguments import Seed, seed_or_fresh, whole_number
from bayes_ssr.ground.errors import InputError, unknown_name
from bayes_ssr.ground.progress import Progress
from bayes_ssr.inference.bayes.collector import collector_paused
from bayes_ssr.inference.bayes.draws import Settings
from bayes_ssr.inference.frequentist import estimators
from bayes_ssr.inference.frequentist.estimation import Estimation, check_interval
from bayes_ssr.problem.problem import Problem
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.posterior import Posterior, posterior_of

METHODS = ("bayes", *estimators.METHODS)


def method_name(method: object) -> str:
    if str(method).lower() not in METHODS:
        raise unknown_name("method", method, METHODS)
    return str(method).lower()


def fitted(
    problem: Problem,
    method: str,
    seed: Seed,
    settings: Settings,
    *,
    progress: bool = False,
    interval: str | None = None,
    resamples: int = 1000,
) -> Posterior | PointEstimate:
    if method != "bayes":
        return estimated(problem, method, seed_or_fresh(seed), interval, resamples)
    if interval is not None:
        raise InputError("interval= is for the frequentist methods, not for 'bayes'.")
    return sampled(problem, settings, seed_or_fresh(seed), progress)


def estimated(
    problem: Problem, method: str, seed: int = 0, interval: str | None = None, resamples: int = 1000
) -> PointEstimate:
    estimators.require_usable(problem, method)
    check_interval(method, interval)
    resamples = whole_number("resamples", resamples, minimum=20)
    with np.errstate(all="ignore"):
        solution = estimators.solve(problem, method, problem.rows)
        estimation = Estimation(problem, method, solution, seed, resamples)
    result = PointEstimate(
        problem=problem, method=method, seed=seed, estimation=estimation, interval=interval
    )
    if not np.isfinite(result.loglik):
        raise InputError(
            "The likelihood of these data is 0 wherever the search went. Check the fixed "
            "values and their units, or choose other margins."
        )
    return result


def sampled(problem: Problem, settings: Settings, seed: int, shown: bool) -> Posterior:
    with Progress(shown) as progress:
        with collector_paused():
            from bayes_ssr.inference.bayes.sampling import sample

        return posterior_of(problem, sample(problem, settings, seed, progress), settings, seed)
