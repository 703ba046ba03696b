"""A verdict from a chosen model stands only if the models that fit as well agree with it."""

from bayes_ssr.ground.errors import InputError
from bayes_ssr.inference.draws import Settings
from bayes_ssr.probability.events import Of
from bayes_ssr.problem.problem import Problem
from bayes_ssr.results.estimate import Estimate
from bayes_ssr.results.fitting import estimated, fitted
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.result import Result


def contradiction(
    result: Result, target: float, confidence: float, of: Of
) -> tuple[str, Estimate] | None:
    """The first rival that misses the target by the same method, and its lower bound."""
    key = "contradiction", target, confidence, of
    if key not in result.memo:
        result.memo[key] = _first_to_miss(result, target, confidence, of)
    return result.memo[key]


def _first_to_miss(
    result: Result, target: float, confidence: float, of: Of
) -> tuple[str, Estimate] | None:
    for rival in result.choice.rivals if result.choice else ():
        try:
            bound = _refitted(result, Problem(rival, result.data)).reliability(
                confidence, of, "lower"
            )
        except InputError:
            continue  # It has no answer by this method, and so none that disagrees.
        if bound.lower < target:
            return rival.name, bound
    return None


def _refitted(result: Result, problem: Problem) -> Result:
    if isinstance(result, PointEstimate):
        return estimated(
            problem, result.method, result.seed, result.interval, result.estimation.resamples
        )
    return fitted(problem, "bayes", result.seed, Settings(), sampler="importance")
