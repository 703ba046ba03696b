"""A point estimate with confidence intervals."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit, ndtri

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.diagnostics.assumptions import near_limits
from bayes_ssr.inference.frequentist.axes import interval_scale
from bayes_ssr.inference.frequentist.empirical import binomial_bound, empirical_failure
from bayes_ssr.inference.frequentist.estimation import Estimation, Target, check_interval, holding
from bayes_ssr.inference.frequentist.identification import has_no_maximum
from bayes_ssr.modelling.model.regression import SCORE
from bayes_ssr.modelling.model.specification import Specification
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.declaration import bounded, unbounded
from bayes_ssr.results.chances import Answer, Question
from bayes_ssr.results.members import Member, Values
from bayes_ssr.results.result import Result
from bayes_ssr.utils.errors import InputError

_ROUGH_RESAMPLES = 200
_BOOTSTRAP_BAND_ROWS = 300


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PointEstimate(Result):
    """The result of a frequentist method. ``interval`` is the default, if one was asked for."""

    estimation: Estimation
    interval: str | None

    @cached_property
    @quiet
    def centre(self) -> dict[str, Value]:
        working, components = self.estimation.solution.working, self.estimation.surface.components
        return {name: np.float64(v) for c in components for name, v in c.restore(working).items()}

    @cached_property
    def params(self) -> dict[str, float]:
        names = self.model.parameters
        return {name: float(v) for name, v in self.centre.items() if name in names}

    @property
    def raw_params(self) -> dict[str, float]:
        copula = self.problem.model.copula
        if self.method != "kendall" or not copula.free:
            return self.params
        raw = copula.family.invert_tau(self.problem.tau.value, copula.settings)
        return self.params | dict.fromkeys(map(copula.full, copula.free), raw)

    @cached_property
    def joint(self) -> Bivariate:
        if self.method == "sp":
            raise InputError("method='sp' fits no margins, so it has no joint distribution.")
        return self.problem.model.parts(self.centre)

    def remade(self, problems: Sequence[Problem]) -> Self:
        (problem,), old = problems, self.estimation
        estimation = Estimation(problem, self.method, old.solution, self.seed, old.resamples)
        if problem.rows is self.problem.rows:
            estimation.shared = old.shared
        return replace(self, members=(Member(problem),), estimation=estimation, memo={})

    @property
    def converged(self) -> bool:
        return self.estimation.solution.converged and not (self.unidentified or self.singular)

    @cached_property
    @quiet
    def singular(self) -> list[str]:
        """The roles whose likelihood only grows as an end of their support nears a value."""
        return self.estimation.surface.at_support_end(self.estimation.point)

    @cached_property
    @quiet
    def unidentified(self) -> list[str]:
        """The roles whose data are too few for their likelihood to have a maximum."""
        surface, point = self.estimation.surface, self.estimation.point
        margins = () if self.method == "sp" else self.model.margins
        return [margin.role for margin in margins if has_no_maximum(margin, surface, point)]

    @property
    def sound(self) -> bool:
        """Whether the likelihood has a maximum, and it was found."""
        stopped = near_limits(self.joint.strength) or near_limits(self.joint.stress)
        return self.converged and not stopped and not self.estimation.ends_reached(walls=False)

    @property
    def on_bound(self) -> list[str]:
        reached = self.estimation.ends_reached(walls=True)
        # A stand-in on its end puts one of the parameters that it replaces on 0.
        replaced = [
            n for n, v in self.params.items() if reached and v == self.model.domains[n].lower
        ]
        return [name for name in self.params if name in reached or name in replaced]

    @cached_property
    @quiet
    def loglik(self) -> float:
        return float(self.estimation.surface(self.estimation.point[None])[0])

    @property
    def aic(self) -> float:
        return 2 * len(self.params) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.data.n) * len(self.params) - 2 * self.loglik)

    def _chosen(self, interval: str | None) -> str:
        check_interval(self.method, interval)
        return interval or self.interval or self.estimation.default_interval

    def _kind(self, interval: str) -> str:
        wald = "observed-information" if self.method == "mle" else "sandwich"
        return {"profile": "profile-likelihood", "wald": wald, "bootstrap": "bootstrap"}[interval]

    def _cached_bounds(
        self, key: Hashable, target: Target, tails: list[float], how: str
    ) -> np.ndarray:
        full_key = (key, tuple(tails), how)
        if self.unidentified or self.singular:
            # Any interval around a point that is no maximum would be an accident of the search.
            return np.where(np.array(tails) < 0.5, -np.inf, np.inf)
        if full_key not in self.memo:
            self.memo[full_key] = self.estimation.bounds(target, tails, how) if tails else []
        return np.array(self.memo[full_key])

    def _params_at(self, points: np.ndarray, nudged: str = "", by: float = 0.0) -> dict[str, Value]:
        """With any tested batch's likely score there, or that of one role moved by so many sds."""
        params = self.estimation.surface.params(points)
        for c in (c for c in self.model.batched if c.batch):
            assert c.batch is not None
            number = self.data.observations.batches[c.role][c.batch[0]]
            centre, width = (x[:, number] for x in batch_scores(self.problem, params))
            params[c.full(SCORE)] = (centre + width * by * (c.role == nudged)).reshape(
                points.shape[:-1]
            )
        return params

    def _bounds_of(
        self, key: Hashable, function: Callable[[Bivariate], Value], tails: list[float], how: str
    ) -> np.ndarray:
        def target(points: np.ndarray, *nudge: Any) -> np.ndarray:
            joint = self.model.parts(self._params_at(points, *nudge))
            return np.broadcast_to(function(joint), len(points))

        bounds, point = self._cached_bounds(key, target, tails, how), self.estimation.point[None]
        # A tested batch's own effect is in doubt too, apart from the parameters.
        for role in (c.role for c in self.model.batched if c.batch and tails):
            value, z = target(point)[0], ndtri(tails)
            moves = [
                max(np.sign(k) * (target(point, role, s * k)[0] - value) for s in (-1, 1))
                for k in z
            ]
            bounds = value + np.sign(z) * np.hypot(bounds - value, moves)
        return bounds

    @quiet
    def answer(self, question: Question, tails: list[float], interval: str | None) -> Answer:
        how = "wald" if question.rough else self._chosen(interval)
        if self.method == "sp":
            return self._empirical_answer(question, tails)
        result = question.outcomes(self.joint, exact=True)
        survival, failure, _ = result if question.rough else result.checked()
        if self.cannot_fail(question.of):
            odds = np.full(len(tails), np.inf)
        elif min(survival, failure) == 0:
            # An estimate that underflows has no slope to go by.
            odds = np.where(np.array(tails) < 0.5, -np.inf, np.inf)
        else:
            odds = self._bounds_of(
                question, lambda joint: question.outcomes(joint, exact=True).log_odds, tails, how
            )
            odds = np.where(np.abs(odds) > 690, odds * np.inf, odds)  # Where ``log_odds`` stops.
        return Answer(
            np.append(survival, holding(survival, expit(odds), tails)),
            np.append(failure, holding(failure, expit(-odds), [1 - p for p in tails])),
            self._kind(how),
        )

    def _empirical_answer(self, question: Question, tails: list[float]) -> Answer:
        estimation, rows = self.estimation, self.problem.rows
        if not question.of.is_one_part:
            raise InputError("method='sp' has no R for a system or a proof load. Use another.")

        def failure(point: np.ndarray, rows: Rows) -> float:
            copula = question.copula or estimation.surface.members(point)[0]
            return empirical_failure(rows, copula, question.of.order)

        value = failure(estimation.point, rows)
        if not tails:
            return Answer(np.array([1 - value]), np.array([value]), "bootstrap")
        if value in (0.0, 1.0) and question.of == Question().of:
            # Every resample would agree. No crossing in n units bounds the chance of one.
            n = min(len(rows.column(role)[0]) for role in ROLES)
            bounds = np.array([binomial_bound(int(n * value), n, 1 - p) for p in tails])
            return Answer(1 - np.append(value, bounds), np.append(value, bounds), "exact binomial")
        if question not in self.memo:
            count = _ROUGH_RESAMPLES if question.rough else estimation.resamples
            points = [estimation.point] * count if question.copula else estimation.replicates
            resamples = map(estimation.resampled, range(count))
            self.memo[question] = list(map(failure, points, resamples))
        opposite = [1 - p for p in tails]
        failures = np.append(
            value, holding(value, np.quantile(self.memo[question], opposite), opposite)
        )
        return Answer(1 - failures, failures, "bootstrap")

    @quiet
    def bounds(
        self, name: str, tails: list[float], interval: str | None
    ) -> tuple[np.ndarray, str, None]:
        how, domain = self._chosen(interval), self.model.domains[name]
        if how == "wald" and name.endswith("threshold"):
            how = "profile"  # A normal approximation would pass the smallest value.
        # Clayton's theta is open at 0, but an estimate can all but reach it.
        scale = interval_scale(
            domain, reachable=name.startswith("copula_") and np.isinf(domain.upper)
        )

        def target(points: np.ndarray) -> np.ndarray:
            return np.asarray(unbounded(scale, self.estimation.surface.params(points)[name]))

        bounds = bounded(scale, self._cached_bounds(name, target, tails, how))
        bounds = holding(self.params[name], np.clip(bounds, domain.lower, domain.upper), tails)
        return bounds, self._kind(how), None

    @quiet
    def derived(
        self,
        key: Hashable,
        function: Callable[[Bivariate], Value],
        tails: list[float],
        interval: str | None,
    ) -> tuple[np.ndarray, str]:
        value, how = float(function(self.joint)), self._chosen(interval)
        bounds = (
            self._bounds_of(key, function, tails, how)
            if np.isfinite(value)
            else [value] * len(tails)
        )
        return np.append(value, holding(value, np.array(bounds), tails)), self._kind(how)

    @quiet
    def plausible(self, count: int) -> list[Bivariate]:
        return [self.model.parts(self._params_at(self._plausible_points(count)[:, None]))]

    def plausible_params(self, count: int) -> Iterator[tuple[Specification, Values]]:
        yield self.model, self._params_at(self._plausible_points(count))

    @quiet
    def _plausible_points(self, count: int) -> np.ndarray:
        estimation, plain = self.estimation, not self.model.conditioned
        if plain and self.data.n <= _BOOTSTRAP_BAND_ROWS and not self.data.observations.summarised:
            points = estimation.refitted(min(count, _ROUGH_RESAMPLES))
        else:
            rng = np.random.default_rng(self.seed)
            points = rng.multivariate_normal(estimation.point, estimation.covariance, count)
        return estimation.surface.box.clip(points)

    def failures_at_hand(self) -> np.ndarray:
        return np.atleast_1d(Question(rough=True).outcomes(self.joint).failure)

    def _own_concerns(self) -> Iterator[str]:
        for role in self.unidentified:
            yield (
                f"The likelihood has no maximum: the {role} values say too little to pin the "
                "margin down. The estimate means nothing, and has no interval. Use method='bayes'."
            )
        for role in self.singular:
            yield (
                f"The likelihood has no maximum: it keeps growing as an end of the {role}'s "
                "support nears one of the values. The estimate has no interval. Use "
                "method='bayes', or fix the threshold."
            )
        if not self.converged and not (self.unidentified or self.singular):
            yield (
                "The optimiser failed to converge, so these estimates may not be the maximum. "
                "Choose a margin with fewer parameters, fix one, or use method='bayes'."
            )
        if (
            self.estimation.surface.support_constraints
            and self.has_r
            and self.failures_at_hand()[0] == 0
        ):
            yield (
                "The fitted supports do not overlap, so the estimated failure probability is "
                "exactly 0, and has no interval. That rests on a threshold. Use method='bayes'."
            )
        raw, params = self.raw_params, self.params
        for name in self.on_bound:
            if abs(raw[name] - params[name]) > 1e-9:
                yield (
                    f"Inverting Kendall's tau gives {name} = {raw[name]:.4g}, outside its range, "
                    f"so it was clipped to the bound {params[name]:.4g}. fit.raw_params has the "
                    "raw value. Consider a copula with a wider range."
                )
            else:
                yield (
                    f"{name} = {params[name]:.4g} is on a bound of its range, where standard "
                    "errors mislead. Use the default intervals, or method='bayes'."
                )
        for name in self.estimation.ends_reached(walls=False):
            yield (
                f"The likelihood was still rising at the bound of the search for {name}, so it has "
                "no maximum in this family. Choose a simpler one, or use method='bayes'."
            )
        if self.method == "sp" and self.answer(Question(), [], None).failure[0] in (0.0, 1.0):
            yield (
                "The two samples do not overlap, and empirical margins cannot see beyond them. "
                "Use a parametric method for a probability this small."
            )
