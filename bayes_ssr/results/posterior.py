"""A posterior."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_ssr.ground.arguments import proportion
from bayes_ssr.ground.errors import InputError
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.ground.xp import Value
from bayes_ssr.inference.diagnostics import (
    Convergence,
    convergence,
    limit_error,
    repeated_convergence,
    sampler_concerns,
)
from bayes_ssr.inference.draws import Draws, Settings, Weighting
from bayes_ssr.inference.importance.sampling import evidence_from
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.inference.importance.weighted import PARETO_LIMIT
from bayes_ssr.probability.events import Of, event_of
from bayes_ssr.probability.parts import Parts
from bayes_ssr.probability.reliability import Outcomes, outcomes
from bayes_ssr.problem.prior_densities import log_density_of
from bayes_ssr.problem.priors import Prior
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.screening import log_doubt
from bayes_ssr.results.concerns import near_limits
from bayes_ssr.results.decisions import required_factor
from bayes_ssr.results.questions import Answer, Question
from bayes_ssr.results.result import Result

_ROUGH_DRAWS = 1000


class Group(NamedTuple):
    """The draws that come from one model, and their positions among all the draws."""

    problem: Problem
    priors: Mapping[str, Prior]
    positions: np.ndarray
    values: dict[str, np.ndarray]

    @property
    def parts(self) -> Parts:
        parts = self.problem.model.parts(self.values)
        # A model with nothing to fit still counts once for each of its draws.
        return parts if self.values else parts.map(lambda p: np.full(len(self.positions), p))

    @property
    def log_priors(self) -> dict[str, np.ndarray]:
        """At each draw. Any doubt of screening goes with the coordinate that carries it."""
        found = {k: log_density_of(prior)(self.values[k]) for k, prior in self.priors.items()}
        for c in self.problem.model.margins:
            for name in (k for k in map(c.full, c.working) if self.priors[k].screened):
                found[name] = found[name] + log_doubt([c], self.priors, self.values)
        return found

    def chunks(self, size: int) -> Iterator["Group"]:
        for i in range(0, len(self.positions), size := max(size, 1)):
            values = {name: draws[i : i + size] for name, draws in self.values.items()}
            yield self._replace(positions=self.positions[i : i + size], values=values)

    def thinned(self, stride: int) -> "Group":
        kept = self.positions % stride == 0
        values = {name: draws[kept] for name, draws in self.values.items()}
        return self._replace(positions=self.positions[kept] // stride, values=values)


def outcomes_of(groups: list[Group], question: Question) -> Outcomes:
    """The answer at each draw, in the draws' order."""
    found = np.empty((3, sum(len(group.positions) for group in groups)))
    for group in groups:
        for row, values in zip(
            found, outcomes(question.about(group.parts), question.of), strict=True
        ):
            row[group.positions] = values
    return Outcomes(found[0], found[1], found[2] > 0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Result):
    """Draws of R, the failure probability, the parameters and their stand-ins.

    Attributes:
        weighting: Present if the draws come from importance sampling.
        notes: What the sampler has to say, such as that it stood in for another.
    """

    _by_draw: ClassVar = ("draws", "values", "heaviest")

    method: str = "bayes"
    draws: Draws
    priors: Mapping[str, Prior]
    settings: Settings
    weighting: Weighting | None = None
    notes: tuple[str, ...] = ()

    @property
    def sampler(self) -> str:
        return "nuts" if self.weighting is None else "importance"

    @property
    def libraries(self) -> tuple[str, ...]:
        return super().libraries + ("pymc", "pytensor", "nutpie", "arviz") * (not self.weighting)

    @property
    def parameter_draws(self) -> Draws:
        """The draws of the parameters of ``model``."""
        return self.draws

    @cached_property
    def all_groups(self) -> list[Group]:
        values = {name: draws.ravel() for name, draws in self.draws.values.items()}
        return [Group(self.problem, self.priors, np.arange(len(values["R"])), values)]

    def only(self, at: tuple[np.ndarray, ...]) -> Self:
        """With only these chains and draws."""
        kept = {k: _only(v, at) for k, v in vars(self).items() if k in self._by_draw}
        settings = replace(self.settings, chains=at[0].size, draws=at[1].size)
        return replace(self, **kept, settings=settings, memo={})

    def groups(self, most: int | None = None) -> list[Group]:
        stride = -(-self.draws.values["R"].size // most) if most else 1
        thinned = (group.thinned(stride) for group in self.all_groups)
        return [group for group in thinned if len(group.positions)]

    @property
    def params(self) -> dict[str, float]:
        values = self.parameter_draws.values
        return {name: float(np.median(values[name])) for name in self.model.parameters}

    @cached_property
    @quiet
    def joint(self) -> Parts:
        # Medians of the parameters themselves can lie far off a curved ridge.
        middle = {name: np.median(draws) for name, draws in self.parameter_draws.values.items()}
        return self.model.parts(self.model.restore(middle))

    @cached_property
    @quiet
    def log_evidence(self) -> float:
        if self.weighting is not None:
            return self.weighting.log_evidence
        (group,) = self.all_groups
        found = evidence_from(Target.of(self.problem, self.priors), group.values, self.seed)
        if np.isnan(found):
            raise InputError(
                "The evidence of this model cannot be found: importance sampling does not settle "
                "on its posterior. Tighten the priors, or choose a margin with fewer parameters."
            )
        return found

    @property
    def divergences(self) -> int:
        return int(np.sum(self.draws.statistics.get("diverging", 0)))

    @property
    def converged(self) -> bool:
        return not any(self._sampling_concerns())

    @cached_property
    def convergence(self) -> dict[str, Convergence]:
        own = {"R": self.outcomes(Question()).log_odds.reshape(self.draws.values["R"].shape)}
        values, statistics = self.parameter_draws
        names = self.model.parameters
        # One that left floating point has no say, since its stand-ins gave R.
        params = {k: values[k] for k in names if (np.isfinite(values[k]) & (values[k] != 0)).all()}
        if self.weighting is None:
            checks = convergence(own | params)
        else:
            checks = repeated_convergence(own, self.draws.statistics["repeats"])
            checks |= repeated_convergence(params, statistics["repeats"])
        return {name: checks.get(name, checks["R"]) for name in ("R", *names)}

    @property
    def worst(self) -> dict[str, float | None]:
        r_hat, bulk, tail = np.array(list(self.convergence.values())).T
        found = {
            "r_hat": None if self.weighting else float(np.nanmax(r_hat)),
            "ess_bulk": float(bulk.min()),
            "ess_tail": float(tail.min()),
            "divergences": self.divergences,
        }
        if self.weighting is None:
            return found
        return found | {"pareto_k": self.weighting.pareto_k, "limit_error": self.limit_error}

    @property
    def limit_error(self) -> float:
        """The Monte Carlo error of the 95% limits, as a share of the odds of failure."""
        return limit_error(self.outcomes(Question()).log_odds, self.convergence["R"].ess_tail)

    def probability_of_meeting(self, target: float, of: Of) -> float:
        failure = self.outcomes(Question(event_of(of))).failure
        return float(np.mean(failure <= 1 - proportion("target", target)))

    @quiet
    def required_factor(self, target: float, confidence: float, of: Of) -> float:
        target, confidence = proportion("target", target), proportion("confidence", confidence)
        if self.cannot_fail(event_of(of)):
            return 0.0
        draws = [group.parts for group in self.all_groups]
        return required_factor(draws, target, confidence, event_of(of))

    def outcomes(self, question: Question) -> Outcomes:
        if question == Question():
            return Outcomes(*(self.draws.values[k].ravel() for k in ("R", "failure_probability")))
        if question not in self.memo:
            result = outcomes_of(self.groups(_ROUGH_DRAWS if question.rough else None), question)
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
        draws = self.parameter_draws.values[name]
        return np.quantile(draws, tails), "credible", float(draws.mean())

    @quiet
    def derived(
        self,
        key: Hashable,
        function: Callable[[Parts], Value],
        tails: list[float],
        interval: str | None,
    ) -> tuple[np.ndarray, str]:
        _refuse_interval(interval)
        draws = np.hstack(
            [np.broadcast_to(function(g.parts), len(g.positions)) for g in self.all_groups]
        )
        return np.quantile(draws, [0.5, *tails], method="closest_observation"), "credible"

    def plausible(self, count: int) -> list[Parts]:
        return [
            group.parts.map(lambda p: p[:, None] if np.ndim(p) else p)
            for group in self.groups(count)
        ]

    def _at_hand(self) -> list[Parts]:
        return self.plausible(_ROUGH_DRAWS)

    def _sampling_concerns(self) -> Iterator[str]:
        yield from sampler_concerns(
            self.convergence, self.draws.statistics.get("diverging", np.zeros(0))
        )
        if self.weighting and not self.weighting.light_tail:
            yield (
                f"A few draws carry much of the weight: Pareto k is {self.weighting.pareto_k:.2f}, "
                f"above {PARETO_LIMIT}. The interval may be too narrow. Fit again with more draws "
                "(draws=4000), or name the families and use NUTS."
            )

    def _own_concerns(self) -> Iterator[str]:
        yield from self.notes
        yield from self._sampling_concerns()
        if any(
            near_limits(m)
            for group in self.all_groups
            for m in (group.parts.strength, group.parts.stress)
        ):
            yield (
                "Some draws have a parameter near the limits of floating point, so the posterior "
                "may be cut short. Choose another margin."
            )
        if (share := self.draws.statistics["unresolved"].mean()) > 0.01:
            yield (
                f"In {share:.0%} of the draws, the smaller of R and the failure probability is "
                "beyond what floating point resolves. Read it only as vanishingly small."
            )


@quiet
def posterior_of(
    problem: Problem,
    working: Draws,
    settings: Settings,
    seed: int,
    weighting: Weighting | None = None,
) -> Posterior:
    """A sampler's draws, with the parameters and R added to each."""
    params = problem.model.restore(working.values)
    survival, failure, unresolved = outcomes(problem.model.parts(params), Question().of)
    values = {"R": survival, "failure_probability": failure, **params}
    statistics = working.statistics | {"unresolved": np.full(survival.shape, unresolved)}
    return Posterior(
        problem=problem,
        seed=seed,
        draws=Draws(values, statistics),
        priors=problem.priors,
        settings=settings,
        weighting=weighting,
    )


def _only(arrays: Any, at: tuple[np.ndarray, ...]) -> Any:
    if isinstance(arrays, Draws):
        return Draws(*(_only(part, at) for part in arrays))
    return {name: x[at] for name, x in arrays.items()}


def _refuse_interval(interval: str | None) -> None:
    if interval is not None:
        raise InputError(
            "interval= is for frequentist fits. A Bayesian one has credible intervals."
        )
