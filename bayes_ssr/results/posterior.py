"""A posterior."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayes_ssr.ground.arguments import proportion
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.inference.bayes.diagnostics import Convergence, convergence, sampler_concerns
from bayes_ssr.inference.bayes.draws import Draws, Settings
from bayes_ssr.probability.ordered import GOS, ordering
from bayes_ssr.probability.parts import Parts
from bayes_ssr.probability.reliability import Outcomes, outcomes
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.results.decisions import required_factor
from bayes_ssr.results.questions import Answer, Question
from bayes_ssr.results.result import Result

_ROUGH_DRAWS = 1000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Result):
    """Draws of R, the failure probability, the parameters and their stand-ins."""

    method: str = "bayes"
    draws: Draws
    priors: Mapping[str, Prior]
    settings: Settings

    libraries: ClassVar = (*Result.libraries, "pymc", "pytensor", "nutpie", "arviz")

    @property
    def params(self) -> dict[str, float]:
        return {name: float(np.median(self.draws.values[name])) for name in self.model.parameters}

    @cached_property
    @quiet
    def joint(self) -> Parts:
        # Medians of the parameters themselves can lie far off a curved ridge.
        middle = {name: np.median(draws) for name, draws in self.draws.values.items()}
        return self.model.parts(self.model.restore(middle))

    @property
    def divergences(self) -> int:
        return int(self.draws.statistics["diverging"].sum())

    @property
    def converged(self) -> bool:
        return not sampler_concerns(self.convergence, self.draws.statistics["diverging"])

    def probability_of_meeting(self, target: float, of: GOS | None) -> float:
        failure = self.outcomes(Question(ordering(of))).failure
        return float(np.mean(failure <= 1 - proportion("target", target)))

    @quiet
    def required_factor(self, target: float, confidence: float, of: GOS | None) -> float:
        target, confidence = proportion("target", target), proportion("confidence", confidence)
        draws = self.model.parts(self.flat_params())
        return required_factor(draws, target, confidence, ordering(of))

    @property
    def worst(self) -> dict[str, float]:
        r_hat, bulk, tail = np.array(list(self.convergence.values())).T
        return {
            "r_hat": float(np.nanmax(r_hat)),
            "ess_bulk": float(bulk.min()),
            "ess_tail": float(tail.min()),
            "divergences": self.divergences,
        }

    @cached_property
    def convergence(self) -> dict[str, Convergence]:
        values = self.draws.values
        odds = Outcomes(values["R"], values["failure_probability"]).log_odds
        return convergence({"R": odds} | {name: values[name] for name in self.model.parameters})

    def flat_params(self, most: int | None = None) -> dict[str, np.ndarray]:
        stride = -(-self.draws.values["R"].size // most) if most else 1
        return {name: self.draws.values[name].ravel()[::stride] for name in self.model.parameters}

    def outcomes(self, question: Question) -> Outcomes:
        if question == Question():
            return Outcomes(*(self.draws.values[k].ravel() for k in ("R", "failure_probability")))
        if question not in self.memo:
            params = self.flat_params(_ROUGH_DRAWS if question.rough else None)
            result = outcomes(question.about(self.model.parts(params)), question.of)
            if not question.rough and np.mean(result.unresolved) > 0.01:
                result.checked()
            self.memo[question] = result
        return self.memo[question]

    def answer(self, question: Question, tails: list[float], interval: str | None) -> Answer:
        _refuse_interval(interval)
        survival, failure, _ = self.outcomes(question)
        levels = np.array([0.5, *tails])
        means = float(np.mean(survival)), float(np.mean(failure))
        return Answer(
            np.quantile(survival, levels), np.quantile(failure, 1 - levels), "credible", means
        )

    def bounds(
        self, name: str, tails: list[float], interval: str | None
    ) -> tuple[np.ndarray, str, float]:
        _refuse_interval(interval)
        draws = self.draws.values[name]
        return np.quantile(draws, tails), "credible", float(draws.mean())

    def plausible(self, count: int) -> Parts:
        params = self.flat_params(count)
        return self.model.parts({name: v[:, None] for name, v in params.items()})

    def _own_concerns(self) -> Iterator[str]:
        yield from sampler_concerns(self.convergence, self.draws.statistics["diverging"])
        if (share := self.draws.statistics["unresolved"].mean()) > 0.01:
            yield (
                f"In {share:.0%} of the draws, the smaller of R and the failure probability is "
                "beyond what floating point resolves. Read it only as vanishingly small."
            )


@quiet
def posterior_of(problem: Problem, working: Draws, settings: Settings, seed: int) -> Posterior:
    """A sampler's draws, with the parameters and R added to each."""
    params = problem.model.restore(working.values)
    survival, failure, unresolved = outcomes(problem.model.parts(params), Question().of)
    values = {"R": survival, "failure_probability": failure, **params, **working.values}
    statistics = working.statistics | {"unresolved": np.full(survival.shape, unresolved)}
    draws = Draws(values, statistics)
    return Posterior(
        problem=problem, seed=seed, draws=draws, priors=problem.priors, settings=settings
    )


def _refuse_interval(interval: str | None) -> None:
    if interval is not None:
        raise InputError(
            "interval= is for frequentist fits. A Bayesian one has credible intervals."
        )
