"""A point estimate with confidence intervals."""

import hashlib
import math
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, ndtr, ndtri

from bayes_ssr.data.covariates import Columns
from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.inference.frequentist.bootstrap import bca_probabilities
from bayes_ssr.inference.frequentist.estimators import (
    METHODS,
    binomial_bound,
    empirical_failure,
    is_one_stage,
    surface_of,
)
from bayes_ssr.inference.frequentist.intervals import Estimation, holding
from bayes_ssr.inference.frequentist.surface import has_no_maximum, interval_scale
from bayes_ssr.inference.ties import Spike, spike_at
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.regression import SCORE
from bayes_ssr.modelling.residuals import batch_scores
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.events import PLAIN
from bayes_ssr.probability.family import Domain, bounded, unbounded
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.reliability import Use
from bayes_ssr.results import method_concerns
from bayes_ssr.results.bounds import check_confidence_interval
from bayes_ssr.results.derived import Derived
from bayes_ssr.results.estimate import Provenance
from bayes_ssr.results.members import Member
from bayes_ssr.results.result import Plausible, Result, near_float_limits
from bayes_ssr.results.source import PLAIN_R, Bounded, Chances, Quantity, Reliability
from bayes_ssr.utils.caching import Cache, cached
from bayes_ssr.utils.errors import Finding, InputError

type OfPoints = Callable[[np.ndarray], np.ndarray]
"""A function of the optimiser's points, of shape (point, coordinate), with a value for each."""

KINDS = {
    "profile": "profile-likelihood",
    "bootstrap": "bootstrap",
    "bca": "BCa bootstrap",
    "parametric": "parametric bootstrap",
}
_QUICK_RESAMPLES = 200
_MOST_ROWS_FOR_A_BOOTSTRAP_BAND = 300
_LEAST_RESOLVED = 1e-280
_LARGEST_LOG_ODDS = 690
"""Where ``Outcomes.log_odds`` stops, so that a bound beyond it means no bound."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PointEstimate(Result):
    """The result of a frequentist method. ``interval`` is the default, if one was asked for."""

    estimation: Estimation
    interval: str | None

    # The estimate.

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
        """``params``, with the inversion of Kendall's tau not clipped to the parameter's range."""
        copula = self.problem.model.copula
        if self.method != "kendall" or not copula.free:
            return self.params
        raw = copula.family.invert_tau(self.problem.tau.value, copula.settings)
        return self.params | dict.fromkeys(map(copula.full, copula.free), raw)

    @cached_property
    def joint(self) -> Bivariate:
        return self.problem.model.parts(self.centre)

    def with_problems(self, problems: Sequence[Problem]) -> Self:
        (problem,), old = problems, self.estimation
        estimation = Estimation(problem, self.method, old.solution, self.seed, old.resamples)
        if problem.rows is self.problem.rows:
            estimation.bootstrap = old.bootstrap
        return replace(self, members=(Member(problem),), estimation=estimation, cache=Cache())

    @cached_property
    @quiet
    def loglik(self) -> float:
        surface = self.estimation.surface
        if self.method == "mps":  # Its own surface may be that of the spacings.
            surface = surface_of(self.problem, "mle", self.problem.rows)
        return float(surface(self.estimation.point[None])[0])

    @property
    def _fitted_count(self) -> int:
        """A parameter that a fixed moment settles is not fitted."""
        return len(self.estimation.point)

    @property
    def aic(self) -> float:
        return 2 * self._fitted_count - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.data.n) * self._fitted_count - 2 * self.loglik)

    # Whether it is a maximum.

    @property
    def converged(self) -> bool:
        return self.estimation.solution.converged and self._has_maximum

    @property
    def _has_maximum(self) -> bool:
        return not (self.unidentified or self.singular or self.spike)

    @cached_property
    @quiet
    def spike(self) -> Spike | None:
        """The tied value, if any, onto which the estimate has collapsed."""
        if not self.is_parametric:
            return None
        return spike_at(self.model.margins, self.model.modelled(self.centre), self.problem.rows)

    @cached_property
    @quiet
    def singular(self) -> list[str]:
        """The roles whose likelihood only grows as an end of their support nears a value."""
        return self.estimation.surface.poles(self.estimation.point)

    @cached_property
    @quiet
    def unidentified(self) -> list[str]:
        """The roles whose data are too few for their likelihood to have a maximum."""
        surface, point = self.estimation.surface, self.estimation.point
        margins = self.model.margins if self.is_parametric else ()
        return [margin.role for margin in margins if has_no_maximum(margin, surface, point)]

    @property
    def sound(self) -> bool:
        """Whether the likelihood has a maximum, and it was found."""
        stopped = near_float_limits(self.joint.strength) or near_float_limits(self.joint.stress)
        return self.converged and not stopped and not self.estimation.ends_reached(walls=False)

    @property
    def on_bound(self) -> list[str]:
        """The parameters whose estimate is on an end of their range."""
        reached = self.estimation.ends_reached(walls=True)
        if not reached:
            return []
        # A reparameterisation on its end puts one of the parameters that it replaces on 0.
        domains = self.model.domains
        return [k for k, value in self.params.items() if k in reached or value == domains[k].lower]

    def own_concerns(self) -> Iterator[Finding]:
        yield from self.notes
        yield from map(method_concerns.TooFewForAMaximum, self.unidentified)
        if self.spike:
            yield method_concerns.Collapsed(self.spike)
        else:
            yield from map(method_concerns.UnboundedAtSupportEnd, self.singular)
        if self._has_maximum and not self.converged:
            yield method_concerns.NotConverged()
        has_threshold = self.estimation.surface.support_constraints
        if has_threshold and self.has_r and self.failures_at_hand()[0] == 0:
            yield method_concerns.SupportsApart()
        for name in self.on_bound:
            yield method_concerns.OnBound(name, self.params[name], self.raw_params[name])
        yield from map(method_concerns.StillRising, self.estimation.ends_reached(walls=False))

    # Confidence bounds.

    def _method(self, method: str | None) -> str:
        check_confidence_interval(self.method, method)
        if self.estimation.is_on_support_end and self._has_maximum:
            return "profile"  # No resample could pass that value, and no curvature shows its doubt.
        return method or self.interval or self.estimation.default_interval

    def _kind(self, method: str) -> str:
        has_one_stage = is_one_stage(self.problem, self.method)
        if method == "profile" and self.method == "mps" and has_one_stage:
            return "profile-spacings"
        return (KINDS | {"wald": "observed-information" if has_one_stage else "sandwich"})[method]

    def _bounds(
        self, key: Hashable, function: OfPoints, tails: list[float], method: str
    ) -> np.ndarray:
        """The bounds of a function of the parameters, which are kept under the key."""
        if not self._has_maximum:
            # Any interval around a point that is no maximum would be an accident of the search.
            return _unlimited(tails)
        find = partial(self.estimation.bounds, function, tails, method)
        return np.array(self.cache.get((key, tuple(tails), method), find) if tails else [])

    def _params_at(self, points: np.ndarray, **sds: float) -> dict[str, Value]:
        """The parameters at these points, with the likely effect of any tested batch.

        For each role in ``sds``, that effect is moved by so many of its standard deviations.
        """
        params = self.estimation.surface.params(points)
        for own, label in self.scope.tested_batches.items():
            number = self.data.observations.batches[own][label]
            centre, width = (x[:, number] for x in batch_scores(self.problem, params))
            score = centre + width * sds[own] if own in sds else centre
            params[getattr(self.model, own).full(SCORE)] = score.reshape(points.shape[:-1])
        return params

    def _at_points(
        self, function: Callable[[Bivariate], Value], points: np.ndarray, **sds: float
    ) -> np.ndarray:
        joint = self.model.parts(self._params_at(points, **sds))
        return np.broadcast_to(function(joint), len(points))

    def _bounds_of_joint(
        self, key: Hashable, function: Callable[[Bivariate], Value], tails: list[float], method: str
    ) -> np.ndarray:
        """The bounds of a function of the joint distribution that has no ends of its own."""
        return self._bounds_in_scope(key, partial(self._at_points, function), tails, method)

    def _bounds_in_scope(
        self, key: Hashable, at_points: Callable[..., np.ndarray], tails: list[float], method: str
    ) -> np.ndarray:
        """The same for a function that also takes the keywords of ``_params_at``.

        A tested batch's effect is in doubt apart from the parameters. A bound's normal score is
        shared between them, as the sides of a right triangle, in proportion to how far each moves
        the function. That hardly depends on the scale, so a bound on a load agrees with the bound
        on its chance. Wald's method takes the function as straight, which adds the distances in
        quadrature.
        """
        bounds = self._bounds(key, at_points, tails, method)
        if not self.scope.tested_batches:
            return bounds
        point, roles = self.estimation.point[None], list(self.scope.tested_batches)
        value = at_points(point)[0]
        for i, z in enumerate(ndtri(tails)):
            ways = np.array([[at_points(point, **{r: x})[0] for x in (-z, z)] for r in roles])
            moves = np.sign(z) * (ways - value)
            distances = np.append(abs(bounds[i] - value), moves.max(axis=1))
            whole = math.hypot(*distances)
            if method == "wald" or not 0 < whole < np.inf:
                bounds[i] = value + np.sign(z) * whole if np.isfinite(value) else bounds[i]
                continue
            own, *others = z * distances / whole
            sds = dict(zip(roles, np.where(moves.argmax(axis=1), 1, -1) * others, strict=True))
            moved = partial(at_points, **sds)
            bounds[i] = self._bounds((key, tails[i]), moved, [float(ndtr(own))], method)[0]
        return bounds

    @quiet
    def bounds_of(
        self, function: OfPoints, tails: list[float], method: str | None
    ) -> tuple[np.ndarray, str]:
        """The bounds of any function of the parameters, and their kind."""
        method = self._method(method)
        if not self._has_maximum:
            return _unlimited(tails), self._kind(method)
        return self.estimation.bounds(function, tails, method), self._kind(method)

    @cached_property
    def _fit_id(self) -> int:
        digest = hashlib.blake2b(self.estimation.point.tobytes(), digest_size=8)
        digest.update(np.float64(self.loglik).tobytes())
        return int.from_bytes(digest.digest())

    def _provenance(self, function: OfPoints, method: str) -> Provenance:
        error_of = partial(self._standard_error, method=method)
        if self.scope.tested_batches:  # Their effects are no function of the parameters alone.
            return Provenance(self._fit_id, error=partial(error_of, function))
        return Provenance(
            self._fit_id,
            function=function,
            bounds_of=partial(self._bounds_by_default, method),
            error_of=error_of,
            error=partial(error_of, function),
        )

    def _bounds_by_default(
        self, default: str, function: OfPoints, tails: list[float], method: str | None
    ) -> tuple[np.ndarray, str]:
        return self.bounds_of(function, tails, method or default)

    def _standard_error(self, function: OfPoints, method: str) -> float:
        return self.estimation.standard_error(function, method) if self._has_maximum else np.inf

    def _provenance_in_scope(self, at_points: Callable[..., np.ndarray], method: str) -> Provenance:
        """For a function that also takes the keywords of ``_params_at``."""
        own = self._provenance(at_points, method)
        if not self.scope.tested_batches:
            return own

        @quiet
        def error() -> float:
            point, roles = self.estimation.point[None], self.scope.tested_batches
            moves = [
                (at_points(point, **{role: 1}) - at_points(point, **{role: -1}))[0] / 2
                for role in roles
            ]
            return math.hypot(self._standard_error(at_points, method), *moves)

        return own._replace(error=error)

    @cached_property
    @quiet
    def covariance(self) -> np.ndarray:
        """That of ``params``, by the delta method from the optimiser's axes."""
        if not self._has_maximum:
            raise InputError(
                "The likelihood has no maximum, so the estimate has no covariance. See the fit's "
                "warnings, or fit with method='bayes'."
            )
        jacobian = self.estimation.slopes(
            lambda points: np.column_stack([self._parameter_at(k, points) for k in self.params])
        )
        return np.asarray(jacobian.T @ self.estimation.covariance @ jacobian)

    def support_of(self, role: str) -> Domain:
        return Domain(*getattr(self.model, role).ends)

    @quiet
    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        method = "wald" if wanted.quick else self._method(method)
        found = wanted.of(self.joint)
        survival, failure, _ = found if wanted.quick else found.checked()
        if self.cannot_fail(wanted.event):
            odds = np.full(len(tails), np.inf)
        elif min(survival, failure) < _LEAST_RESOLVED:
            odds = self._bounds_beyond_underflow(wanted, tails, method)
        else:
            log_odds = partial(_outcome, wanted, "log_odds")
            odds = self._bounds_of_joint(wanted, log_odds, tails, method)
            odds = np.where(np.abs(odds) > _LARGEST_LOG_ODDS, odds * np.inf, odds)

        sources = {
            name: self._provenance_in_scope(
                partial(self._at_points, partial(_outcome, wanted, name)), method
            )
            for name in ("reliability", "failure")
        }
        # The two have one standard error, whose digits are in the smaller.
        error = sources["failure" if failure < survival else "reliability"].error

        def end(name: str, value: float, bounds: np.ndarray, tails: list[float]) -> Bounded:
            numbers = np.append(value, holding(value, bounds, tails))
            return Bounded(numbers, self._kind(method), None, sources[name]._replace(error=error))

        return Chances(
            end("reliability", survival, expit(odds), tails),
            end("failure", failure, expit(-odds), [1 - p for p in tails]),
        )

    def _bounds_beyond_underflow(
        self, wanted: Reliability, tails: list[float], method: str
    ) -> np.ndarray:
        """The bounds of R's log-odds, where R or the failure probability is too small to hold."""
        log_odds = partial(_unsaturated_log_odds, wanted)
        value = log_odds(self.joint)
        if not np.isfinite(value):  # The supports do not meet, so there is no slope to go by.
            return _unlimited(tails)
        odds = self._bounds_of_joint(wanted, log_odds, tails, method)
        # A bound that underflows too is known only to lie beyond the least that is resolved.
        is_outward = (np.array(tails) > 0.5) == (value > 0)
        inward = np.sign(value) * np.minimum(np.sign(value) * odds, -np.log(_LEAST_RESOLVED))
        return np.where(is_outward | np.isnan(odds), _unlimited(tails), inward)

    @quiet
    def bounded(self, quantity: Quantity, tails: list[float], method: str | None) -> Bounded:
        domain = quantity.domain(self.support_of(quantity.role))
        on_real_line = partial(quantity.on_real_line, domain=domain)
        value, method = float(on_real_line(self.joint)), self._method(method)
        bounds = np.full(len(tails), value)
        if np.isfinite(value):
            bounds = self._bounds_of_joint(quantity, on_real_line, tails, method)
        numbers = quantity.from_real_line(np.append(value, holding(value, bounds, tails)), domain)
        provenance = self._provenance_in_scope(partial(self._at_points, quantity.of), method)
        return Bounded(numbers, self._kind(method), None, provenance)

    def _parameter_at(self, name: str, points: np.ndarray) -> np.ndarray:
        return np.asarray(self.estimation.surface.params(points)[name])

    @quiet
    def bounded_parameter(self, name: str, tails: list[float], method: str | None) -> Bounded:
        method, domain, value = self._method(method), self.askable[name], float(self.centre[name])
        if method == "wald" and name.endswith("threshold"):
            method = "profile"  # A normal approximation would pass the smallest value.
        # Clayton's theta is open at 0, but an estimate can all but reach it.
        reachable = name.startswith("copula_") and np.isinf(domain.upper)
        scale, function = (
            interval_scale(domain, reachable=reachable),
            partial(self._parameter_at, name),
        )
        bounds = self._bounds(name, lambda x: unbounded(scale, function(x)), tails, method)
        bounds = holding(value, np.clip(bounded(scale, bounds), domain.lower, domain.upper), tails)
        provenance = self._provenance(function, method)
        return Bounded(np.append(value, bounds), self._kind(method), None, provenance)

    @quiet
    def bounded_formula(self, formula: Derived, tails: list[float], method: str | None) -> Bounded:
        def at_points(points: np.ndarray, **sds: float) -> np.ndarray:
            found = formula.of(self.model, self._params_at(points, **sds))
            return np.broadcast_to(found, len(points))

        method, domain = self._method(method), formula.domain
        value = float(at_points(self.estimation.point[None])[0])
        if np.isnan(value):
            raise formula.undefined("at the estimate")
        onto, back = _scale_for(value, domain)
        bounds = self._bounds_in_scope(
            formula, lambda points, **sds: onto(at_points(points, **sds)), tails, method
        )
        bounds = np.where(np.isnan(bounds), _unlimited(tails), bounds)
        bounds = holding(value, np.clip(back(bounds), domain.lower, domain.upper), tails)
        provenance = self._provenance_in_scope(at_points, method)
        return Bounded(np.append(value, bounds), self._kind(method), None, provenance)

    # Parameter sets for a band on a plot.

    @quiet
    def plausible(self, count: int) -> Plausible:
        return self.plausible_at({}, count)

    @quiet
    def plausible_at(self, table: Columns, count: int) -> Plausible:
        params = self._params_at(self._plausible_points(count)[:, None])
        return Plausible([self.model.parts(params, table)])

    @quiet
    def _plausible_points(self, count: int) -> np.ndarray:
        """From the bootstrap if that is cheap, and otherwise from the normal approximation."""
        estimation, small = self.estimation, self.data.n <= _MOST_ROWS_FOR_A_BOOTSTRAP_BAND
        observations = self.data.observations
        if small and self.scope.is_plain and not (observations.summarised or observations.schemes):
            points = estimation.bootstrap.replicates("bootstrap", min(count, _QUICK_RESAMPLES))
        else:
            rng = np.random.default_rng(self.seed)
            points = rng.multivariate_normal(estimation.point, estimation.covariance, count)
        return estimation.surface.box.clip(points)

    def failures_at_hand(self) -> np.ndarray:
        return np.atleast_1d(PLAIN_R.of(self.joint, Use.SKETCH).failure)

    # How it describes itself.

    @property
    def description(self) -> str:
        return f"fit by {self.method} ({METHODS[self.method]})"

    def statistics(self) -> dict[str, Any]:
        return {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}

    def status(self) -> str:
        return f"Log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}."

    def options(self) -> dict[str, Any]:
        interval = {"interval": self.interval} if self.interval else {}
        resamples = self.estimation.resamples
        return {"seed": self.seed, "method": self.method, **interval, "resamples": resamples}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SemiParametric(PointEstimate):
    """A copula fitted to the ranks. R comes from the data's own distributions under that copula."""

    is_parametric: ClassVar[bool] = False

    @cached_property
    def joint(self) -> Bivariate:
        raise InputError("method='sp' fits no families, so it has no joint distribution.")

    @quiet
    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        if not wanted.quick:
            check_confidence_interval(self.method, method)
        if not wanted.event.is_one_part:
            raise InputError("method='sp' has no R for a system or a proof load. Use another.")
        tie = 1.0 if self._ties_fail else 0.5
        value = self._failure(wanted, tie, self.estimation.point, self.problem.rows)
        mirrored, bounds, kind = [1 - p for p in tails], [], "bootstrap"
        for p in mirrored:
            bound, kind = self._failure_bound(wanted, p, method or self.interval)
            bounds.append(bound)
        failures = np.append(value, holding(value, np.array(bounds), mirrored))
        source = Provenance(self._fit_id, error=partial(self._failure_error, wanted))
        return Chances(
            Bounded(1 - failures, kind, None, source), Bounded(failures, kind, None, source)
        )

    @property
    def _ties_fail(self) -> bool:
        """Whether it was saved before 0.5, when a tie was a failure. It keeps those answers."""
        saved_by = (self.stated_versions or {}).get("bayes_ssr", "")
        return bool(re.match(r"0\.[0-4]\b", saved_by))

    def _failure_bound(
        self, wanted: Reliability, p: float, method: str | None
    ) -> tuple[float, str]:
        """A bound and its kind. Ties go whichever way is worse for it."""
        rows = self.problem.rows
        are_tied = np.isin(rows.column("strength")[0], rows.column("stress")[0]).any()
        tie = float(p > 0.5 or self._ties_fail or not are_tied)
        value = self._failure(wanted, tie, self.estimation.point, rows)
        if value in (0.0, 1.0) and wanted.event == PLAIN:
            # Every resample would agree. No crossing in n units bounds the chance of one.
            n = min(len(rows.column(role)[0]) for role in ROLES)
            return binomial_bound(int(n * value), n, p), "exact binomial"
        replicates = np.array(self._resampled_failures(wanted, tie))
        if method != "bca":
            return float(np.quantile(replicates, p)), "bootstrap"
        bootstrap = self.estimation.bootstrap
        samples = bootstrap.with_one_left_out(range(len(bootstrap.jackknife.rows))).each()
        left_out = map(partial(self._failure, wanted, tie), bootstrap.left_out_estimates, samples)
        acceleration = bootstrap.jackknife.acceleration(np.fromiter(left_out, float))
        (corrected,) = bca_probabilities(replicates, value, acceleration, [p])
        return float(np.quantile(replicates, corrected)), KINDS["bca"]

    @quiet
    def _failure_error(self, wanted: Reliability) -> float:
        return float(np.std(self._resampled_failures(wanted, 0.5), ddof=1))

    def _failure(self, wanted: Reliability, tie: float, point: np.ndarray, rows: Rows) -> float:
        copula = wanted.copula or self.estimation.surface.members(point)[0]
        return empirical_failure(rows, copula, wanted.event.order, tie)

    @cached
    def _resampled_failures(self, wanted: Reliability, tie: float) -> list[float]:
        estimation = self.estimation
        count = _QUICK_RESAMPLES if wanted.quick else estimation.resamples
        points = np.tile(estimation.point, (count, 1))
        if not wanted.copula:
            points = estimation.bootstrap.replicates("bootstrap", estimation.resamples)
        resamples = (estimation.bootstrap.resampled(range(i, i + 1)).rows for i in range(count))
        return list(map(partial(self._failure, wanted, tie), points, resamples))

    def own_concerns(self) -> Iterator[Finding]:
        yield from super().own_concerns()
        if self.chances(PLAIN_R, [], None).failure.numbers[0] in (0.0, 1.0):
            yield method_concerns.SamplesApart()

    def status(self) -> str:
        return f"Log-likelihood of the copula at the ranks {self.loglik:.3f}."


def point_estimate(estimation: Estimation, **fields: Any) -> PointEstimate:
    """The result of whichever class suits the estimation's method."""
    kind = SemiParametric if estimation.method == "sp" else PointEstimate
    return kind(estimation=estimation, **fields)


def _outcome(wanted: Reliability, name: str, joint: Bivariate) -> Value:
    return getattr(wanted.of(joint), name)


def _unsaturated_log_odds(wanted: Reliability, joint: Bivariate) -> Value:
    """R's log-odds, continued to where they cannot be integrated, so that a search has a slope.

    Far apart, the log of the chance that two values cross is nearly that of the likeliest way in
    which they can: the most, over x, of the two tails at x. The logs of tails do not underflow.
    """
    odds, limit = wanted.of(joint).log_odds, -np.log(_LEAST_RESOLVED)
    assumed, is_safe = wanted.assumed(joint), odds > 0
    strength, stress = assumed.strength, assumed.stress
    medians = np.sort(np.broadcast_arrays(strength.ppf(0.5), stress.ppf(0.5), odds)[:2], axis=0)
    x = np.linspace(np.nextafter(medians[0], -np.inf), np.nextafter(medians[1], np.inf), 200)
    own, load = tails_anywhere(strength, x), tails_anywhere(stress, x)
    logs = np.where(is_safe, own.log_lower + load.log_upper, own.log_upper + load.log_lower)
    rarity = -logs.max(axis=0)
    beyond = np.maximum(rarity, limit + rarity / limit)
    return np.where(np.abs(odds) < limit, odds, np.sign(odds) * beyond)


def _scale_for(value: float, domain: Domain) -> tuple[OfPoints, OfPoints]:
    """The map onto the scale on which a formula's bounds are found, and the map back."""
    if np.isfinite(value):
        scale = interval_scale(domain, reachable=not domain.contains(value))
        return partial(unbounded, scale), partial(bounded, scale)
    # An estimate can be infinite, as Lindley's alpha is at a weight of 1. Its inverse is not.
    return (lambda x: -1 / x), (lambda t: np.where(t * value < 0, -1 / t, value))


def _unlimited(tails: list[float]) -> np.ndarray:
    return np.where(np.array(tails) < 0.5, -np.inf, np.inf)
