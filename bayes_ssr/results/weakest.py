"""A part that is as strong as its weakest mode of failure, from a fit of each mode.

The modes are independent, so the likelihood of the tests is the product of theirs, and so is the
posterior. They meet one load, which is taken from the first mode's fit.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, ndtri

from bayes_ssr.data.covariates import same_unit
from bayes_ssr.data.data import Data, judged
from bayes_ssr.data.modes import undivided
from bayes_ssr.inference.draws import Settings
from bayes_ssr.inference.frequentist.bootstrap import (
    BOOTSTRAPS,
    Jackknife,
    bca_probabilities,
    percentiles,
)
from bayes_ssr.inference.frequentist.intervals import holding, profile_bound
from bayes_ssr.inference.frequentist.surface import Axis, LikelihoodSurface
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.numerics.optimisation import Box
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.events import Event
from bayes_ssr.probability.family import Domain
from bayes_ssr.probability.margins.minimum import minimum_of
from bayes_ssr.probability.reliability import Outcomes, Use
from bayes_ssr.results.bounds import BoundRule, check_confidence_interval
from bayes_ssr.results.estimate import Estimate, Provenance, independent_order
from bayes_ssr.results.members import DrawGroup, outcomes_of
from bayes_ssr.results.point import KINDS, OfPoints, PointEstimate
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Plausible, Result, Scope
from bayes_ssr.results.source import (
    PLAIN_R,
    Bounded,
    Chances,
    Quantity,
    Reliability,
    Sampled,
    Source,
)
from bayes_ssr.utils.caching import Cache, cached
from bayes_ssr.utils.errors import Finding, InputError, mention
from bayes_ssr.utils.words import listed

_QUICK_DRAWS, _QUICK_DRAWS_IN_BATCHES = 1000, 160
_LEAST_RESOLVED = 1e-280
_KINDS = KINDS | {"wald": "observed-information"}


@dataclass(frozen=True)
class ModesLeftOut(Finding):
    """The tests showed these modes too, and no fit of them was given."""

    kind = "modes_left_out"
    objection = True
    names: tuple[str, ...]


class WeakestLink[R: Result](Source):
    """The fits of a part's modes, by name. It takes its load, its unit and its words from them.

    Attributes:
        fits: Each mode's fit.
        lead: The first of them, whose load they all meet.
        shared_cache: Answers that hold at all conditions.
    """

    is_parametric = True

    def __init__(self, fits: Mapping[str, R]) -> None:
        self.fits, self.lead = dict(fits), next(iter(fits.values()))
        self.cache, self.shared_cache = Cache(), Cache()

    @abstractmethod
    def plausible(self, count: int) -> Plausible:
        """About ``count`` distributions that show the uncertainty, with parameters as columns."""

    @property
    def named_fits(self) -> Mapping[str, R]:
        return self.fits

    def with_fits(self, fits: Mapping[str, Any]) -> Self:
        return type(self)(self.fits | dict(fits))

    def in_scope(self, restate: Callable[[R], R]) -> Self:
        """The part with each mode at other conditions, or for another batch."""
        other = self.with_fits({name: restate(fit) for name, fit in self.fits.items()})
        other.shared_cache = self.shared_cache
        return other

    def labelled(self, units: object) -> Self:
        return self.with_fits({name: fit.labelled(units) for name, fit in self.fits.items()})

    def joined(self, joints: Sequence[Bivariate]) -> Bivariate:
        """The part's distribution, from one for each mode."""
        strength = minimum_of([joint.strength for joint in joints])
        return Bivariate(strength, joints[0].stress, Independence())

    @cached_property
    def joint(self) -> Bivariate:
        return self.joined([fit.joint for fit in self.fits.values()])

    @cached_property
    def whole(self) -> Data | None:
        """The tests with all their failures, or None if the modes were tested apart."""
        each = [fit.data for fit in self.fits.values()]
        changed = undivided(each, [data.observations.samples["strength"] for data in each])
        if changed is None:
            return None
        first = self.lead.data
        return judged(replace(first, **changed, notes=first.concerns, strength_censored_at=None))

    def own_concerns(self) -> Iterator[Finding]:
        modes = [mode for fit in self.fits.values() if (mode := fit.data.mode)]
        seen = dict.fromkeys(name for mode in modes for name in mode.among)
        given = {mode.name for mode in modes}
        # A fit that was saved no longer knows its mode, and may be any that seems to be missing.
        if len(seen) - len(given) > len(self.fits) - len(modes):
            yield ModesLeftOut(tuple(name for name in seen if name not in {*given, *self.fits}))

    # What it can be asked.

    @cached_property
    def scope(self) -> Scope:
        each = [fit.scope for fit in self.fits.values()]
        return Scope(
            [regression for own in each for regression in own.regressions],
            {title: x for own in each for title, x in own.tested.items()},
            {title: x for own in each for title, x in own.conditions.items()},
            {role: label for own in each for role, label in own.batches.items()},
        )

    @property
    def scope_text(self) -> str:
        return self.scope.text

    @property
    def needs_conditions(self) -> bool:
        return self.scope.needs_conditions

    @property
    def sole_role(self) -> str | None:
        return self.lead.sole_role

    @property
    def has_r(self) -> bool:
        return not self.sole_role and not self.needs_conditions

    def require(self, role: str | None = None) -> None:
        self.scope.require_conditions(role)
        self.lead.require(role)

    def require_apart(self, event: Event) -> None:
        """Refuse several parts of one new batch, whose effects on the modes they would share."""
        if event.k > 1 and self.scope.is_for_new_batch("strength"):
            raise InputError(
                "With modes and batches, the answers for a new batch are for one part. Ask about "
                f"a system within a tested batch, with {mention('in_batch', written='in_batch')}."
            )

    def cannot_fail(self, event: Event) -> bool:
        return self.lead.cannot_fail(event)

    # Its values in words, as its first mode writes them.

    @property
    def data(self) -> Data:
        return self.lead.data if self.whole is None else self.whole

    @property
    def least_spread(self) -> float:
        return self.lead.least_spread

    def word_for(self, role: str) -> str:
        return self.lead.word_for(role)

    def value_text(self, value: float, unit: bool = True) -> str:
        return self.lead.value_text(value, unit)

    def given_value(self, value: float) -> str:
        return self.lead.given_value(value)

    def bound_text(self, estimate: Estimate, unit: bool = True) -> str:
        return self.lead.bound_text(estimate, unit)


type Fitted = Result | WeakestLink[Any]
"""What has data, a scope and a distribution of its values: one fit, or those of a part's modes."""


def lead_of(source: Fitted) -> Result:
    """The fit that holds the load."""
    return source.lead if isinstance(source, WeakestLink) else source


def fits_of(source: Fitted) -> dict[str, Result]:
    """Each mode's fit by its name. A fit is its own one mode, with no name."""
    return source.fits if isinstance(source, WeakestLink) else {"": source}


def with_each(source: Fitted, fits: Mapping[str, Result]) -> Fitted:
    """The source with these in place of the same names in ``fits_of``. All must be of one kind."""
    every = fits_of(source) | dict(fits)
    return _of_kind(every) if isinstance(source, WeakestLink) else every[""]


# From posteriors.


class WeakestPosterior(WeakestLink[Posterior], Sampled):
    """Each draw joins one of every mode's draws, and has the product of their weights."""

    def __init__(self, fits: Mapping[str, Posterior], is_paired: bool = False) -> None:
        """``is_paired`` says that the fits' draws are already in the order in which they join."""
        super().__init__(fits)
        self._is_paired = is_paired
        intervals = {fit.interval for fit in fits.values() if fit.rule.rivals or fit.interval}
        self.interval = intervals.pop() if len(intervals) == 1 else None

    def with_fits(self, fits: Mapping[str, Any]) -> Self:
        return type(self)(self.fits | dict(fits), self._is_paired)

    def _in_pairs(self, pooled: bool) -> dict[str, Posterior]:
        each = {name: fit.pooled if pooled else fit for name, fit in self.fits.items()}
        size = max(fit.settings.total for fit in each.values())
        # Each shuffle starts from the sorted draws and has a seed by name, so that neither the
        # unit nor the order of the rows changes which draws meet.
        seeds = {self.fits[name].fit_id: seed for seed, name in enumerate(sorted(each))}
        paired = {}
        for name, fit in each.items():
            shuffle = independent_order(seeds[self.fits[name].fit_id], fit.settings.total, size)
            paired[name] = fit.subset(fit.sorted_positions()[shuffle])
        return paired

    @cached_property
    def _paired(self) -> dict[str, Posterior]:
        return self.fits if self._is_paired else self._in_pairs(pooled=False)

    @cached_property
    def _with_further(self) -> Self:
        return type(self)(self._in_pairs(pooled=True), is_paired=True)

    @property
    def pooled(self) -> Self:
        has_further = any(fit.further is not None for fit in self.fits.values())
        return self._with_further if has_further else self

    @property
    def settings(self) -> Settings:
        return next(iter(self._paired.values())).settings

    @cached_property
    def rule(self) -> BoundRule:
        rule, rivals = BoundRule(), []
        for place, (name, fit) in enumerate(self._paired.items()):
            if fit.rule.weights is not None:
                rule = rule.reweighted(fit.rule.weights / fit.rule.weights.mean())
            for own in fit.rule.rivals:
                if own.role == "strength":
                    rivals.append(own._replace(variable=name))
                elif not place:
                    rivals.append(own)
        return replace(rule, rivals=tuple(rivals))

    @cached_property
    def fit_id(self) -> int:
        return sum(fit.fit_id for fit in self.fits.values()) + 2

    @property
    def effective_draws(self) -> float:
        return min(fit.effective_draws for fit in self.fits.values())

    def subset(self, positions: np.ndarray) -> Self:
        """The posterior with only the draws at these positions."""
        return type(self)({name: fit.subset(positions) for name, fit in self._paired.items()}, True)

    def sample_of(self, count: int) -> Self:
        """About so many of the draws that give its bounds. They are in no order, so any will do."""
        pool = self.ruling()[0]
        return pool if pool.settings.total <= count else pool.subset(np.arange(count))

    def spread_over_risk(self, count: int) -> np.ndarray:
        """The positions of so many draws, at evenly spaced ranks of their R."""
        ranks = (np.arange(count) + 0.5) / count * self.settings.total
        return np.argsort(self.outcomes(PLAIN_R).failure)[ranks.astype(int)]

    @quiet
    @cached
    def groups(self) -> list[DrawGroup]:
        """All the draws as a few joint distributions: one for each mix of the modes' own groups."""
        groups = []
        for mix in product(*(fit.groups() for fit in self._paired.values())):
            common = mix[0].positions
            for own in mix[1:]:
                common = np.intersect1d(common, own.positions, assume_unique=True)
            if len(common):
                joints = [joint.take(np.searchsorted(at, common)) for at, joint in mix]
                groups.append(DrawGroup(common, self.joined(joints)))
        return groups

    @quiet
    def plausible(self, count: int) -> Plausible:
        few = self.sample_of(count)
        positions, joints = zip(*few.groups(), strict=True)
        columns = [
            x.take(np.arange(len(at))[:, None]) for at, x in zip(positions, joints, strict=True)
        ]
        return Plausible(columns, few.ruling()[1].take(np.hstack(positions)))

    @cached_property
    def sketch(self) -> Self:
        return self.sample_of(_QUICK_DRAWS_IN_BATCHES if self.scope.batches else _QUICK_DRAWS)

    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        if wanted.quick and self.sketch is not self:
            return self.sketch.chances(wanted, tails, method)
        return super().chances(wanted, tails, method)

    @quiet
    @cached
    def outcomes(self, wanted: Reliability) -> Outcomes:
        self.require()
        self.require_apart(wanted.event)
        found = outcomes_of(self.groups(), wanted, Use.SKETCH if wanted.quick else Use.DRAW)
        is_material = np.sum(self.rule.shares(self.settings.total) * found.unresolved) > 0.025
        return found.checked() if is_material and not wanted.quick else found

    @quiet
    @cached
    def draws_of(self, quantity: Quantity) -> np.ndarray:
        self.require_apart(getattr(quantity, "event", Event()))
        found = np.empty(self.settings.total)
        for positions, joint in self.groups():
            found[positions] = quantity.of(joint)
        return np.maximum(found, self.support_of(quantity.role).lower)

    def support_of(self, role: str) -> Domain:
        return Domain(min(fit.support_of(role).lower for fit in self.fits.values()))


# From estimates by maximum likelihood.


class _JointSurface:
    """The sum of several log-likelihoods, with their axes laid end to end."""

    def __init__(self, surfaces: Sequence[LikelihoodSurface]) -> None:
        self.surfaces = surfaces
        self.axes: dict[str, Axis] = {
            f"{i} {name}": axis for i, own in enumerate(surfaces) for name, axis in own.axes.items()
        }
        self.box = Box(
            np.hstack([own.box.lower for own in surfaces]),
            np.hstack([own.box.upper for own in surfaces]),
        )

    def apart(self, points: np.ndarray) -> Iterator[tuple[LikelihoodSurface, np.ndarray]]:
        """Each surface, with its own axes of these points."""
        cuts = np.cumsum([len(own.axes) for own in self.surfaces])[:-1]
        return zip(self.surfaces, np.split(points, cuts, axis=-1), strict=True)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.sum([own(t) for own, t in self.apart(points)], axis=0)

    def curvature(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hessians, steps = zip(*(own.curvature(t) for own, t in self.apart(point)), strict=True)
        return block_diag(*hessians), np.hstack(steps)

    def on_plain_axes(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([own.on_plain_axes(t) for own, t in self.apart(points)], axis=-1)


class WeakestEstimate(WeakestLink[PointEstimate]):
    """The maximum of all the modes' likelihoods at once, with the intervals of that likelihood."""

    def __init__(self, fits: Mapping[str, PointEstimate]) -> None:
        super().__init__(fits)
        # One fit that is given twice, as for two like joints, has one set of parameters.
        keys = [(fit.estimation.point.tobytes(), fit.loglik) for fit in fits.values()]
        distinct = dict(zip(keys, fits.values(), strict=True))
        self._estimations = [fit.estimation for fit in distinct.values()]
        self._places = [list(distinct).index(key) for key in keys]
        self._surface = _JointSurface([own.surface for own in self._estimations])
        self._point = np.hstack([own.point for own in self._estimations])
        self._fit_id = int.from_bytes(self._point.tobytes()) % 2**61

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return WeakestEstimate, (self.fits,)  # The surface's axes cannot be pickled.

    def _joint_at(self, points: np.ndarray) -> Bivariate:
        params = [own.params(t) for own, t in self._surface.apart(points)]
        models = (fit.model for fit in self.fits.values())
        return self.joined([m.parts(params[i]) for m, i in zip(models, self._places, strict=True)])

    def _at_points(self, function: Callable[[Bivariate], Value], points: np.ndarray) -> np.ndarray:
        return np.broadcast_to(function(self._joint_at(points)), len(points))

    def _method(self, method: str | None) -> str:
        check_confidence_interval("mle", method)
        return method or self.lead.interval or "profile"

    @quiet
    def _bounds_of(
        self, function: OfPoints, tails: list[float], method: str
    ) -> tuple[np.ndarray, str]:
        """The bounds of any function of all the parameters, and their kind."""
        value, scores = function(self._point[None])[0], ndtri(tails)
        if method == "wald":
            found = value + scores * self._standard_error(function, method)
        elif method in BOOTSTRAPS:
            replicates, levels = function(self._replicates(method)), np.array(tails)
            if method == "bca":
                levels = bca_probabilities(replicates, value, self._acceleration(function), tails)
            found = percentiles(replicates, levels)
        else:
            each = [own.surface.within_support_constraints(own.point) for own in self._estimations]
            surface: Any = _JointSurface([own for own, _ in each])
            top = np.hstack([point for _, point in each])

            def target(points: np.ndarray) -> np.ndarray:
                return function(surface.on_plain_axes(points))

            found = np.array([profile_bound(surface, top, target, z) for z in scores])
        return holding(value, found, tails), _KINDS[method]

    def _with_others_held(self, function: OfPoints, place: int, points: np.ndarray) -> np.ndarray:
        """The function at these points of one fit, with the other fits at their estimates."""
        columns = [np.tile(own.point, (len(points), 1)) for own in self._estimations]
        columns[place] = points
        return function(np.hstack(columns))

    def _replicates(self, kind: str) -> np.ndarray:
        """Each mode's are independent of the others', as its likelihood is, whatever the seeds."""
        count = min(own.resamples for own in self._estimations)
        each = (own.bootstrap.replicates(kind, count) for own in self._estimations)
        return np.hstack([np.roll(own, place, axis=0) for place, own in enumerate(each)])

    def _acceleration(self, function: OfPoints) -> float:
        """BCa's constant. Each mode's units are resampled apart, and so are groups of their own."""
        knives, values = [], []
        for place, own in enumerate(self._estimations):
            rows, weights, groups = own.bootstrap.jackknife
            knives.append((rows, weights, groups * len(self._estimations) + place))
            values.append(self._with_others_held(function, place, own.bootstrap.left_out_estimates))
        return Jackknife(*map(np.hstack, zip(*knives, strict=True))).acceleration(np.hstack(values))

    def _standard_error(self, function: OfPoints, method: str) -> float:
        each = (
            own.standard_error(partial(self._with_others_held, function, place), method)
            for place, own in enumerate(self._estimations)
        )
        return math.hypot(*each)

    def _provenance(self, of_joint: Callable[[Bivariate], Value], method: str) -> Provenance:
        function = partial(self._at_points, of_joint)
        error_of = partial(self._standard_error, method=method)

        def bounds_of(of: OfPoints, tails: list[float], other: str | None) -> Any:
            return self._bounds_of(of, tails, self._method(other or method))

        return Provenance(
            self._fit_id,
            function=function,
            bounds_of=bounds_of,
            error_of=error_of,
            error=partial(error_of, function),
        )

    def _no_better_than_a_mode(
        self, numbers: np.ndarray, tails: list[float], of_mode: Callable[[Result], Bounded]
    ) -> np.ndarray:
        """The estimate and its bounds, of which none may flatter what one mode allows by itself.

        A mode that is slight at the estimate may decide a bound, and a local search would miss it.
        """
        value, bounds, is_lower = numbers[0], numbers[1:], np.array(tails) < 0.5
        for own in (of_mode(fit).numbers for fit in self.fits.values()):
            bounds = np.where(is_lower & (own[0] >= value), np.minimum(bounds, own[1:]), bounds)
            bounds = np.where(~is_lower & (own[0] <= value), np.maximum(bounds, own[1:]), bounds)
        return np.append(value, bounds)

    @quiet
    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        method = "wald" if wanted.quick else self._method(method)
        return self.cache.get(
            (wanted, *tails, method), lambda: self._chances(wanted, tails, method)
        )

    def _chances(self, wanted: Reliability, tails: list[float], method: str) -> Chances:
        self.require_apart(wanted.event)
        found = wanted.of(self.joint)
        survival, failure, _ = found if wanted.quick else found.checked()
        odds = np.where(np.array(tails) < 0.5, -np.inf, np.inf)
        if self.cannot_fail(wanted.event):
            odds = np.abs(odds)
        elif tails and min(survival, failure) > _LEAST_RESOLVED:
            log_odds = partial(self._at_points, lambda joint: wanted.of(joint).log_odds)
            odds = self._bounds_of(log_odds, tails, method)[0]

        def source(name: str) -> Provenance:
            return self._provenance(lambda joint: getattr(wanted.of(joint), name), method)

        # The two have one standard error, whose digits are in the smaller.
        error = source("failure" if failure < survival else "reliability").error

        def end(name: str, value: float, bounds: np.ndarray, own: list[float]) -> Bounded:
            numbers = np.append(value, holding(value, bounds, own))
            if method == "profile":
                numbers = self._no_better_than_a_mode(
                    numbers, own, lambda fit: getattr(fit.chances(wanted, tails, method), name)
                )
            return Bounded(numbers, _KINDS[method], None, source(name)._replace(error=error))

        return Chances(
            end("reliability", survival, expit(odds), tails),
            end("failure", failure, expit(-odds), [1 - p for p in tails]),
        )

    @quiet
    def bounded(self, quantity: Quantity, tails: list[float], method: str | None) -> Bounded:
        if quantity.role == "stress":
            return self.lead.bounded(quantity, tails, method)
        method = self._method(method)
        return self.cache.get(
            (quantity, *tails, method), lambda: self._bounded(quantity, tails, method)
        )

    def _bounded(self, quantity: Quantity, tails: list[float], method: str) -> Bounded:
        self.require_apart(getattr(quantity, "event", Event()))
        domain = quantity.domain(self.support_of(quantity.role))
        on_real_line = partial(quantity.on_real_line, domain=domain)
        value = float(on_real_line(self.joint))
        bounds = np.full(len(tails), value)
        if tails and np.isfinite(value):
            bounds = self._bounds_of(partial(self._at_points, on_real_line), tails, method)[0]
        numbers = quantity.from_real_line(np.append(value, bounds), domain)
        if method == "profile":
            numbers = self._no_better_than_a_mode(
                numbers, tails, lambda fit: fit.bounded(quantity, tails, method)
            )
        return Bounded(numbers, _KINDS[method], None, self._provenance(quantity.of, method))

    def support_of(self, role: str) -> Domain:
        each = [fit.support_of(role) for fit in self.fits.values()]
        return Domain(min(own.lower for own in each), min(own.upper for own in each))

    @quiet
    def plausible(self, count: int) -> Plausible:
        covariance = block_diag(*(own.covariance for own in self._estimations))
        points = np.random.default_rng(0).multivariate_normal(self._point, covariance, count)
        return Plausible([self._joint_at(self._surface.box.clip(points)[:, None])])


# Which fits can be joined.


def weakest_of(fits: Mapping[str, Result]) -> WeakestLink[Any]:
    """The part whose modes have these fits, or an InputError if they are not of one part."""
    for name, fit in fits.items():
        _check_mode(name, fit)
    (first, lead), *rest = fits.items()
    for name, fit in rest:
        _check_alike(f"The modes {first!r} and {name!r}", lead, fit)
    _check_scopes(fits)
    return _of_kind(fits)


def _of_kind(fits: Mapping[str, Any]) -> WeakestLink[Any]:
    is_sampled = isinstance(next(iter(fits.values())), Posterior)
    return WeakestPosterior(fits) if is_sampled else WeakestEstimate(fits)


def check_independent(model: Specification, subject: str) -> None:
    """Refuse a model that ties a mode's strength to the load."""
    if model.copula.family is not Independence or model.shared:
        raise InputError(
            f"{subject} ties the strength to the load, by a copula or a shared parameter, and "
            "modes must be independent of it. If they are, fit with "
            f"{mention('copula', 'independence')} and share nothing. If not, fit the strengths "
            "without their modes."
        )


def _check_mode(name: str, fit: Result) -> None:
    subject, bayes = f"The fit of {name!r}", mention("method", "bayes")
    if not fit.is_parametric or fit.problem.is_specified("strength"):
        raise InputError(
            f"{subject} has no fitted distribution of the strength, which a mode needs. Fit "
            "strengths that were measured, or state the shape. Pass/fail tests at one load can "
            "also be answered without their modes."
        )
    for model in fit.models:
        check_independent(model, subject)
    if not isinstance(fit, PointEstimate):
        return
    if fit.method != "mle":
        raise InputError(
            f"{subject} is by {fit.method}. Use {bayes} or {mention('method', 'mle')}."
        )
    if fit.unidentified or fit.singular or fit.spike:
        raise InputError(
            f"The likelihood of the mode {name!r} has no maximum, as when it has too few failures, "
            f"and the answer must not go without that mode. Use {bayes}, or fix the mode's shape."
        )
    if fit.scope.tested_batches:
        raise InputError(f"{subject} is for a tested batch. With modes, use {bayes} for that.")


def _check_alike(subject: str, lead: Result, fit: Result) -> None:
    if isinstance(lead, Posterior) != isinstance(fit, Posterior):
        raise InputError(f"{subject} were fitted by different methods. Fit all by the same one.")
    units = lead.data.units, fit.data.units
    if all(units) and not same_unit(*units):
        raise InputError(f"{subject} are in {listed(units)}. Give all the modes in one unit.")
    if not _has_same_load(lead, fit):
        raise InputError(
            f"{subject} were fitted against different loads, and a part's modes meet one. Give "
            "each fit the same stress: the same number or distribution, or the same values and "
            "families."
        )


def _has_same_load(lead: Result, fit: Result) -> bool:
    def loads_of(result: Result) -> list[Any]:
        return [
            (m.problem.model.stress, {k: p for k, p in m.given_priors.items() if "stress" in k})
            for m in result.members
        ]

    first, second = loads_of(lead), loads_of(fit)
    if not all(load in second for load in first) or not all(load in first for load in second):
        return False
    a, b = (own.data.observations.samples["stress"] for own in (lead, fit))
    names = ("least", "most", "lowest", "highest", "weights")
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in names)


def _check_scopes(fits: Mapping[str, Result]) -> None:
    conditioned = [fit for fit in fits.values() if fit.scope.regressions]
    stated: dict[str, set[object]] = {}
    for fit in fits.values():
        for title, value in (*fit.scope.conditions.items(), *fit.scope.batches.items()):
            stated.setdefault(title, set()).add(value)
    if len({fit.needs_conditions for fit in conditioned}) > 1 or any(
        len(values) > 1 for values in stated.values()
    ):
        each = (f"{name!r} {fit.scope_text or 'has none stated'}" for name, fit in fits.items())
        raise InputError(
            f"The modes are for different conditions or batches: {listed(each)}. State the same "
            "for all, or for none."
        )
