"""A posterior over one model or several, each weighted by its evidence."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_ssr.diagnostics.assumptions import near_limits
from bayes_ssr.inference.convergence import (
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
from bayes_ssr.modelling.model.regression import SCORE
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.priors.prior import Prior
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.reliability.events import PLAIN, Event, Of, event_of
from bayes_ssr.probability.reliability.integration import Outcomes
from bayes_ssr.results.chances import Answer, Question
from bayes_ssr.results.members import (
    DrawGroup,
    Member,
    Values,
    by_member,
    draw_groups_of,
    with_batch_scores,
)
from bayes_ssr.results.result import Result
from bayes_ssr.utils.arguments import proportion
from bayes_ssr.utils.errors import InputError

_ROUGH_DRAWS = 1000
_ENOUGH_FOR_A_MEDIAN = 100
_OUTCOMES = ("R", "failure_probability")


def outcomes_of(batches: list[DrawGroup], question: Question) -> Outcomes:
    """The answer at each draw, in the draws' order."""
    found = np.empty((3, sum(len(batch.positions) for batch in batches)))
    for at, parts in batches:
        # Over batches, more digits for each draw cost thirty times as much, and move no bound.
        asked = question._replace(rough=True) if parts.new_batch_roles else question
        for row, values in zip(found, asked.outcomes(parts), strict=True):
            row[at] = values
    return Outcomes(found[0], found[1], found[2] > 0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Result):
    """Draws over all its members.

    Attributes:
        draws: R, the failure probability, each draw's ``model_index`` in ``members``, and its
            parameters and stand-ins, with NaN for those that its model lacks.
        heaviest: Draws of the first member's parameters alone.
        weighting: Present if the draws come from importance sampling.
        notes: What the sampler has to say, such as that it stood in for another.
        keywords: Those of ``ssr.average`` that chose the members, as code, if they are known.
    """

    method: str = "bayes"
    draws: Draws
    heaviest: Draws
    settings: Settings
    weighting: Weighting | None = None
    notes: tuple[str, ...] = ()
    keywords: tuple[str, ...] | None = None

    @property
    def priors(self) -> Mapping[str, Prior]:
        return self.members[0].priors

    @property
    def sampler(self) -> str:
        return "nuts" if self.weighting is None else "importance"

    @property
    def libraries(self) -> tuple[str, ...]:
        return super().libraries + ("pymc", "pytensor", "nutpie", "arviz") * (not self.weighting)

    def flat(self, which: np.ndarray | slice = slice(None)) -> Values:
        return {name: draws.ravel()[which] for name, draws in self.draws.values.items()}

    def by_member(self) -> Iterator[tuple[Member, np.ndarray, Values]]:
        return by_member(self.members, self.flat())

    @quiet
    def batches(self, most: int | None = None) -> list[DrawGroup]:
        """Of all the draws, or of about so many."""
        stride = -(-self.settings.total // most) if most else 1
        if (key := ("batches", stride)) not in self.memo:
            self.memo[key] = draw_groups_of(self.members, self.flat(slice(None, None, stride)))
        return list(self.memo[key])

    def only(self, at: tuple[np.ndarray, ...]) -> Self:
        """With only these chains and draws."""
        settings = replace(self.settings, chains=at[0].size, draws=at[1].size)
        draws, heaviest = self.draws.take(at), self.heaviest.take(at)
        return replace(self, draws=draws, heaviest=heaviest, settings=settings, memo={})

    @property
    def params(self) -> dict[str, float]:
        return {k: float(np.median(self.heaviest.values[k])) for k in self.model.parameters}

    def remade(self, problems: Sequence[Problem]) -> Self:
        members = tuple(
            m._replace(problem=new, priors={k: v for k, v in m.priors.items() if k in new.moved})
            for m, new in zip(self.members, problems, strict=True)
        )
        kept = {k: v for k, v in self.draws.values.items() if k not in _OUTCOMES}
        if [c.batch for c in problems[0].model.batched] != [c.batch for c in self.model.batched]:
            kept = {k: v for k, v in kept.items() if not k.endswith(SCORE)}
        draws = self.draws._replace(values=kept)
        if problems[0].model.conditioned:
            draws = with_outcomes(members, draws)
        return replace(self, members=members, draws=draws, memo={})

    @cached_property
    @quiet
    def centre(self) -> dict[str, Value]:
        # Medians of the parameters themselves can lie far off a curved ridge.
        middle = {name: np.median(draws) for name, draws in self.heaviest.values.items()}
        return self.model.restore(middle)

    @cached_property
    @quiet
    def joint(self) -> Bivariate:
        return self.model.parts(self.centre)

    @cached_property
    @quiet
    def log_evidence(self) -> float:
        if self.weighting is not None:
            return self.weighting.log_evidence
        found = evidence_from(Target.of(self.problem, self.priors), self.flat(), self.seed)
        if np.isnan(found):
            raise InputError(
                "The evidence of this model cannot be found: importance sampling does not settle "
                "on its posterior. Tighten the priors, or choose a margin with fewer parameters."
            )
        return found

    @quiet
    def outcome_of(self, index: int) -> tuple[float, float]:
        """One model's R and failure probability: the medians or, with few draws, at its centre."""
        own = self.draws.values["model_index"] == index
        if own.sum() >= _ENOUGH_FOR_A_MEDIAN:
            survival, failure = (np.median(self.draws.values[k][own]) for k in _OUTCOMES)
        else:
            survival, failure, _ = (x[index] for x in self._at_centres)
        return float(survival), float(failure)

    @cached_property
    def _at_centres(self) -> Outcomes:
        names = {name for member in self.members for name in member.centre}
        centres = {k: np.array([m.centre.get(k, np.nan) for m in self.members]) for k in names}
        centres["model_index"] = np.arange(len(self.members))
        return outcomes_of(draw_groups_of(self.members, centres), Question())

    def family_share(self, level: float = 0.95, of: Event = PLAIN) -> float:
        """The share of the interval's width, in log-odds, that would go if the models agreed."""
        odds = self._headline if of == PLAIN else self.outcomes(Question(of)).log_odds
        agreed = np.hstack([odds[at] - np.median(odds[at]) for _, at, _ in self.by_member()])
        ends = [(1 - level) / 2, (1 + level) / 2]
        within, whole = (np.diff(np.quantile(x, ends))[0] for x in (agreed, odds))
        return float(np.clip(1 - within / whole, 0, 1)) if whole > 0 else 0.0

    @property
    def divergences(self) -> int:
        return int(np.sum(self.draws.statistics.get("diverging", 0)))

    @property
    def converged(self) -> bool:
        return not any(self._sampling_concerns())

    @cached_property
    @quiet
    def _headline(self) -> np.ndarray:
        """The log-odds of R or, if there is none, of the share beyond a point far in a tail."""
        if self.has_r:
            return np.asarray(self.outcomes(Question()).log_odds)
        role = self.sole_role or next(c.role for c in self.model.margins if c.free)
        share = 0.01 if role == "strength" else 0.99
        far = np.float64(getattr(self.joint, role).ppf(share))
        found = np.empty(self.settings.total)
        for at, parts in self.batches():
            found[at] = tails_anywhere(getattr(parts, role), far).floored(-700).logit
        return found

    @cached_property
    def convergence(self) -> dict[str, Convergence]:
        own = {"R": self._headline.reshape(self.settings.shape)}
        values, statistics = self.heaviest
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
        return limit_error(self._headline, self.convergence["R"].ess_tail)

    def probability_of_meeting(self, target: float, of: Of) -> float:
        failure = self.outcomes(Question(event_of(of))).failure
        return float(np.mean(failure <= 1 - proportion("target", target)))

    @quiet
    def outcomes(self, question: Question) -> Outcomes:
        self.require_conditions()
        if question == Question() and "R" in self.draws.values:
            return Outcomes(*(self.draws.values[k].ravel() for k in _OUTCOMES))
        if question not in self.memo:
            result = outcomes_of(self.batches(_ROUGH_DRAWS if question.rough else None), question)
            if not question.rough and np.mean(result.unresolved) > 0.025:  # Fewer move no limit.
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
        draws = self.heaviest.values[name]
        return np.quantile(draws, tails), "credible", float(draws.mean())

    @quiet
    def derived(
        self,
        key: Hashable,
        function: Callable[[Bivariate], Value],
        tails: list[float],
        interval: str | None,
    ) -> tuple[np.ndarray, str]:
        _refuse_interval(interval)
        draws = np.hstack([np.broadcast_to(function(p), len(at)) for at, p in self.batches()])
        return np.quantile(draws, [0.5, *tails], method="closest_observation"), "credible"

    @quiet
    def plausible(self, count: int) -> list[Bivariate]:
        return [parts.take(np.arange(len(at))[:, None]) for at, parts in self.batches(count)]

    def plausible_params(self, count: int) -> Iterator[tuple[Specification, Values]]:
        flat = self.flat(slice(None, None, -(-self.settings.total // count)))
        for index in np.unique(flat["model_index"]):
            own = flat["model_index"] == index
            yield self.members[index].problem.model, {name: x[own] for name, x in flat.items()}

    def at_hand(self) -> list[Bivariate]:
        return self.plausible(_ROUGH_DRAWS)

    def failures_at_hand(self) -> np.ndarray:
        return np.asarray(self.outcomes(Question()).failure)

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
            near_limits(c.plain.build(values))
            for member, _, values in self.by_member()
            for c in member.problem.model.margins
        ):
            yield (
                "Some draws have a parameter near the limits of floating point, so the posterior "
                "may be cut short. Choose another margin."
            )
        if (share := np.mean(self.draws.statistics.get("unresolved", 0))) > 0.01:
            yield (
                f"In {share:.0%} of the draws, the smaller of R and the failure probability is "
                "beyond what floating point resolves. Read it only as vanishingly small."
            )


@quiet
def with_outcomes(members: tuple[Member, ...], draws: Draws, rough: bool = False) -> Draws:
    """Draws of the parameters and of ``model_index``, with R added to each if there is one."""
    model, shape = members[0].problem.model, draws.values["model_index"].shape
    flat = {name: x.ravel() for name, x in draws.values.items()}
    if any(c.batch and c.full(SCORE) not in flat for c in model.batched):
        flat = with_batch_scores(members, flat)
        draws = draws._replace(values={name: x.reshape(shape) for name, x in flat.items()})
    if not all(member.problem.model.has_r for member in members):
        return draws
    found = outcomes_of(draw_groups_of(members, flat), Question(rough=rough))
    survival, failure, unresolved = (x.reshape(shape) for x in found)
    values = {"R": survival, "failure_probability": failure, **draws.values}
    return Draws(values, draws.statistics | {"unresolved": unresolved})


def _refuse_interval(interval: str | None) -> None:
    if interval is not None:
        raise InputError(
            "interval= is for frequentist fits. A Bayesian one has credible intervals."
        )
