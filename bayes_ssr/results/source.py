"""What every question is put to, and the quantities to which it attaches an uncertainty.

A fit, a stacked posterior and a known distribution are all a ``Source``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from bayes_ssr.data.rows import ROLES
from bayes_ssr.numerics.special import quiet
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.probability.family import Domain, bounded, unbounded
from bayes_ssr.probability.reliability import Outcomes, Use, outcomes
from bayes_ssr.results.bounds import (
    EQUAL_TAILED,
    HDI,
    HIGHEST_DENSITY,
    ROBUST,
    BoundRule,
    RuledDraws,
    check_credible_interval,
)
from bayes_ssr.results.estimate import USUAL, Estimate, Interval, Provenance, traced
from bayes_ssr.utils.caching import Cache
from bayes_ssr.utils.errors import Finding, InputError, unknown_name

# Quantities: functions of one joint distribution, which know nothing of any uncertainty.


class Reliability(NamedTuple):
    """Which R is wanted. It is apart from the other quantities since it has two precise ends.

    Attributes:
        event: What must survive, under which load, and after which proof.
        copula: A copula to assume in place of the fitted one.
        strength_factor: A multiple of the fitted strength.
        quick: Whether a sketch will do, as for a curve: fewer draws, or Wald's interval.
    """

    event: Event = PLAIN
    copula: Copula | None = None
    strength_factor: float = 1.0
    quick: bool = False

    def assumed(self, joint: Bivariate) -> Bivariate:
        """The fitted distribution, with this factor and any assumed copula."""
        strength = joint.strength
        if self.strength_factor != 1:
            strength = strength.scaled(np.float64(self.strength_factor))
        return Bivariate(strength, joint.stress, self.copula or joint.copula)

    def of(self, joint: Bivariate, use: Use = Use.ANSWER, negligible: float = 0.0) -> Outcomes:
        return outcomes(self.assumed(joint), self.event, use, negligible)


PLAIN_R = Reliability()
"""R for one part under one load."""


@dataclass(frozen=True)
class Quantity(ABC):
    """A number that the distribution of one role has, such as a quantile.

    A subclass is a frozen dataclass, so that equal quantities share their cached answers.
    """

    role: str
    digits: ClassVar[int] = 4

    @property
    @abstractmethod
    def name(self) -> str:
        """What an estimate of it is called, with "{role}" in place of the word for its role."""

    @abstractmethod
    def of(self, joint: Bivariate) -> Value:
        """Its value, with the shape of the distribution's parameters."""

    def domain(self, support: Domain) -> Domain:
        """The range in which it lies, given the range of the role's values."""
        return support

    def on_real_line(self, joint: Bivariate, domain: Domain) -> Value:
        """Its value on a scale without ends, where a frequentist interval is found."""
        return unbounded(domain, self.of(joint))

    def from_real_line(self, values: Value, domain: Domain) -> Value:
        """The inverse of the change of scale in ``on_real_line``."""
        with np.errstate(over="ignore"):
            return bounded(domain, values)


@dataclass(frozen=True)
class Quantile(Quantity):
    """The value with the share ``p`` of the role below it."""

    p: float

    @property
    def name(self) -> str:
        return f"{100 * self.p:.10g}% quantile of the {{role}}"

    def of(self, joint: Bivariate) -> Value:
        return getattr(joint, self.role).ppf(self.p)


# What every question is put to: anything that can attach an uncertainty to a quantity.
#
# A fit, a stacked posterior and a known distribution are all a ``Source``. Each says only how it
# finds the bounds of R, and of any other quantity. The questions are built on those two.


class Bounded(NamedTuple):
    """One quantity with its uncertainty, before it has a name.

    Attributes:
        numbers: The estimate, followed by a bound for each tail probability that was asked for.
        kind: How the bounds were found, such as "credible".
    """

    numbers: np.ndarray
    kind: str
    mean: float | None = None
    provenance: Provenance | None = None

    def with_rebound(self, again: Callable[[list[float]], "Bounded"]) -> "Bounded":
        """A point estimate has no draws, so it keeps the way to its bounds at other levels."""
        if self.provenance is None or self.provenance.draws is not None:
            return self
        provenance = self.provenance._replace(rebound=lambda tails: again(tails).numbers[1:])
        return self._replace(provenance=provenance)

    def named(self, name: str, interval: Interval, domain: Domain, digits: int = 3) -> Estimate:
        ends = interval.ends(self.numbers[1:], domain.lower, domain.upper)
        value, level, side = float(self.numbers[0]), interval.level, interval.side
        estimate = Estimate(name, value, *ends, level, side, self.kind, self.mean, digits=digits)
        return traced(estimate, self.provenance and self.provenance._replace(domain=domain))


class Chances(NamedTuple):
    """R with its bounds, and the complement of each of those numbers to full relative accuracy."""

    reliability: Bounded
    failure: Bounded


class Source(ABC):
    """Anything that can be asked for R.

    Attributes:
        cache: Answers that were costly, so that each is worked out once.
    """

    cache: Cache

    @abstractmethod
    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        """R, with the bound that has each of these probabilities below it."""

    def bounded(self, quantity: Quantity, tails: list[float], method: str | None) -> Bounded:
        """Any other quantity, with the bound that has each of these probabilities below it."""
        raise InputError("This result has no distribution of the strength or the stress.")

    @property
    def joint(self) -> Bivariate:
        """The joint distribution at the centre of the fit."""
        raise InputError("This result has no distribution of the strength or the stress.")

    def support_of(self, role: str) -> Domain:
        """The range of a role's values. Draws need no change of scale, and so need no range."""
        return Domain()

    def require(self, role: str | None = None) -> None:  # noqa: B027
        """Refuse if a question about this role, or with None about R, cannot be answered yet."""

    def cannot_fail(self, event: Event) -> bool:
        """Whether no load reaches the event's proof load, whatever the parameters are."""
        return False

    @property
    def scope_text(self) -> str:
        """The conditions and the batch that its answers are for, or "" if there are none."""
        return ""

    @property
    def named_fits(self) -> Mapping[str, "Source"]:
        """The fits from which it is made, whose concerns come along under these names."""
        return {}

    def with_fits(self, fits: Mapping[str, "Source"]) -> "Source":
        """The source made from these fits, in place of the ``named_fits`` of the same names."""
        return self

    def own_concerns(self) -> Iterator[Finding]:
        """What its method has to say of itself, such as that a sampler did not converge."""
        return iter(())

    def left_open(self, target: float) -> Finding | None:
        """What its method could not rule out, if that is enough to overturn this target."""
        return None

    def word_for(self, role: str) -> str:
        """What a role's values are called: a strength in cycles or in hours is a "life"."""
        return role

    def scoped(self, name: str) -> str:
        """A quantity's name, with the conditions and the batch that it is for."""
        return f"{name} ({self.scope_text})" if self.scope_text else name

    def method_for(self, interval: Interval) -> str | None:
        """How the bounds of an interval are to be found. None leaves that to the source."""
        return interval.method

    def estimate(self, quantity: Quantity, interval: Interval = USUAL) -> Estimate:
        if quantity.role not in ROLES:
            raise unknown_name("role", quantity.role, ROLES)
        self.require(quantity.role)
        found = self.bounded(quantity, interval.tails, self.method_for(interval))
        domain = quantity.domain(self.support_of(quantity.role))
        name = quantity.name.format(role=self.word_for(quantity.role))
        found = found.with_rebound(lambda tails: self.bounded(quantity, tails, interval.method))
        return found.named(self.scoped(name), interval, domain, quantity.digits)

    def estimates(
        self, wanted: Reliability, interval: Interval = USUAL
    ) -> tuple[Estimate, Estimate]:
        """R and the failure probability. The interval's side is that of R."""
        self.require()
        survival, failure = self.chances(wanted, interval.tails, self.method_for(interval))
        again = partial(self.chances, wanted, method=interval.method)
        survival = survival.with_rebound(lambda tails: again(tails).reliability)
        failure = failure.with_rebound(lambda tails: again([1 - p for p in tails]).failure)
        suffix, (level, side, _) = self.scoped(str(wanted.event)), interval
        ends = interval.ends(survival.numbers[1:], 0.0, 1.0)
        gaps = float(failure.numbers[0]), *interval.ends(failure.numbers[1:], 1.0, 0.0)
        value, kind = float(survival.numbers[0]), survival.kind
        first = Estimate(f"R{suffix}", value, *ends, level, side, kind, survival.mean, gaps)
        name, side = f"Failure probability{suffix}", interval.mirrored().side
        second = Estimate(name, gaps[0], gaps[2], gaps[1], level, side, kind, failure.mean)
        return _as_probability(first, survival, failure), _as_probability(second, failure, survival)

    def reliability(self, event: Event = PLAIN, interval: Interval = USUAL) -> Estimate:
        return self.estimates(Reliability(event), interval)[0]

    def failure_probability(self, event: Event = PLAIN, interval: Interval = USUAL) -> Estimate:
        return self.estimates(Reliability(event), interval.mirrored())[1]

    def reliability_index(self, event: Event = PLAIN, interval: Interval = USUAL) -> Estimate:
        r, failure = self.estimates(Reliability(event), interval)
        numbers = index_of(
            np.array([r.value, r.lower, r.upper]),
            np.array([failure.value, failure.upper, failure.lower]),
        )
        provenance = _index_provenance(r.provenance, failure.provenance)
        mean = None
        if provenance is not None and provenance.draws is not None:
            mean = float(np.mean(provenance.draws))
            if r.kind.startswith(HIGHEST_DENSITY):  # It is shortest on one scale only.
                numbers[1:] = provenance.draws[BoundRule().shortest(provenance.draws, r.level)]
        name, (value, lower, upper) = self.scoped("Reliability index"), numbers.tolist()
        return traced(
            Estimate(name, value, lower, upper, r.level, r.side, r.kind, mean), provenance
        )


def _as_probability(estimate: Estimate, own: Bounded, other: Bounded) -> Estimate:
    """The estimate of a probability, which knows of its complement's draws."""
    if own.provenance is None or other.provenance is None:
        return estimate
    known = own.provenance._replace(complements=other.provenance.draws, domain=Domain(0.0, 1.0))
    return traced(estimate, known)


def index_of(reliability: np.ndarray, failure: np.ndarray) -> np.ndarray:
    """The standard normal quantile of R, taken from whichever end holds its digits."""
    return np.where(reliability < failure, ndtri(reliability), -ndtri(failure))


def _index_at(reliability: Any, failure: Any, points: np.ndarray) -> np.ndarray:
    return index_of(reliability(points), failure(points))


def _index_provenance(r: Provenance | None, failure: Provenance | None) -> Provenance | None:
    if r is None or failure is None:
        return None
    r = r._replace(complements=None, domain=Domain(), rebound=None)
    if r.draws is None or failure.draws is None:
        function = partial(_index_at, r.function, failure.function)
        return r._replace(function=function, error=r.error_of and partial(r.error_of, function))
    # A probability that underflowed would make the mean infinite.
    smallest = np.finfo(float).tiny
    draws = index_of(r.draws.clip(smallest), failure.draws.clip(smallest))
    assert r.ruled is not None and failure.ruled is not None
    values = index_of(r.ruled.values.clip(smallest), failure.ruled.values.clip(smallest))
    return r._replace(draws=draws, ruled=r.ruled._replace(values=values))


class Sampled(Source):
    """A source whose uncertainty is a set of draws. It needs only each quantity at each draw.

    Attributes:
        interval: The kind of interval to give where none is asked for.
    """

    interval_kind = "credible"
    interval: str | None = None

    @abstractmethod
    def outcomes(self, wanted: Reliability) -> Outcomes:
        """R and the failure probability at each draw."""

    @property
    @abstractmethod
    def fit_id(self) -> int | None:
        """See ``Provenance``."""

    @property
    def effective_draws(self) -> float:
        """How many independent draws would fix a bound on R as well. Infinity, if it is unknown."""
        return np.inf

    def draws_of(self, quantity: Quantity) -> np.ndarray:
        """Any other quantity at each draw."""
        raise InputError("This result has no distribution of the strength or the stress.")

    @cached_property
    def rule(self) -> BoundRule:
        """How its own draws give bounds."""
        return BoundRule()

    @property
    def pooled(self) -> Self:
        """The source with any further draws that steady its bounds, after its own."""
        return self

    def with_rule(self, rule: BoundRule) -> Self:
        """The ``pooled`` source under another rule, such as one that leaves a family out."""
        other = copy(self.pooled)
        # What was worked out at each draw still holds.
        vars(other).update(rule=rule, cache=other.cache.copy())
        return other

    def method_for(self, interval: Interval) -> str | None:
        check_credible_interval(interval.method)
        if interval.side == "two-sided":
            return interval.method or self.interval
        # A bound that is as likely to be wrong as right is an estimate, and calls for no caution.
        if interval.level <= 0.5:
            return EQUAL_TAILED
        return None if interval.method == HDI else interval.method

    def is_plain(self, method: str | None = None) -> bool:
        """Whether this kind of bound is a plain quantile of the source's own draws.

        Only an interval with two ends can be the shortest, so "hdi" leaves a bound as it is.
        """
        check_credible_interval(method)
        return (self.interval if method in (None, HDI) else method) == EQUAL_TAILED

    def ruling(self, method: str | None = None) -> tuple[Self, BoundRule]:
        """The source whose draws give this kind of bound, and the rule by which they do."""
        return (self, self.rule.plain) if self.is_plain(method) else (self.pooled, self.pooled.rule)

    def provenance(self, draws: np.ndarray, ruled: RuledDraws) -> Provenance:
        roles = {own.role for own in ruled.rule.rivals}
        rivals = tuple(own for own in self.rule.rivals if own.role in roles)
        return Provenance(self.fit_id, draws, rule=BoundRule(None, rivals), ruled=ruled)

    def summarised(
        self, draws: np.ndarray, ruled: RuledDraws, tails: list[float], between: bool
    ) -> Bounded:
        """A quantity's median and mean over its own draws, with the bounds that ``ruled`` gives."""
        bounds = ruled.rule.bounds(ruled.values, tails, between)
        numbers = np.append(self.rule.median(draws, between), bounds)
        kind = f"{ROBUST} {self.interval_kind}" if ruled.rule.rivals else self.interval_kind
        return Bounded(numbers, kind, self.rule.mean(draws), self.provenance(draws, ruled))

    def shortest(self, draws: np.ndarray, ends: np.ndarray, between: bool) -> Bounded:
        """The same with the highest-density interval, whose ``ends`` are positions in the draws."""
        plain = self.summarised(draws, RuledDraws(draws, self.rule.plain), [], between)
        kind = f"{HIGHEST_DENSITY} {self.interval_kind}"
        return plain._replace(numbers=np.append(plain.numbers, draws[ends]), kind=kind)

    def of_draws(
        self,
        draws_in: Callable[[Self], np.ndarray],
        roles: Collection[str],
        tails: list[float],
        method: str | None,
        between: bool = False,
    ) -> Bounded:
        """Any quantity of these roles, given how to find it at each of a source's draws."""
        draws = draws_in(self)
        if method == HDI and len(tails) == 2:
            return self.shortest(draws, self.rule.shortest(draws, tails[1] - tails[0]), between)
        pool, rule = self.ruling(method)
        ruled = RuledDraws(draws_in(pool), rule.of_role(*roles))
        return self.summarised(draws, ruled, tails, between)

    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        if method == HDI and len(tails) == 2:
            survival, failure, _ = self.outcomes(wanted)
            with_digits = -failure if failure.mean() < 0.5 else survival
            ends = self.rule.shortest(with_digits, tails[1] - tails[0])
            return Chances(self.shortest(survival, ends, True), self.shortest(failure, ends, True))
        pool, rule = self.ruling(method)
        own, ruled = self.outcomes(wanted), pool.outcomes(wanted)
        mirrored = [1 - tail for tail in tails]
        return Chances(
            self.summarised(own.reliability, RuledDraws(ruled.reliability, rule), tails, True),
            self.summarised(own.failure, RuledDraws(ruled.failure, rule), mirrored, True),
        )

    @quiet
    def bounded(self, quantity: Quantity, tails: list[float], method: str | None) -> Bounded:
        return self.of_draws(lambda own: own.draws_of(quantity), [quantity.role], tails, method)

    def misses(self, target: float, event: Event, method: str | None = None) -> RuledDraws:
        """Whether R misses the target, at each of the draws that give its bound."""
        self.require()
        pool, rule = self.ruling(method)
        return RuledDraws(pool.outcomes(Reliability(event)).failure > 1 - target, rule)

    def probability_of_meeting(
        self, target: float, event: Event, method: str | None = None
    ) -> float:
        """The greatest confidence with which R's lower bound reaches the target."""
        misses, rule = self.misses(target, event, method)
        return float(np.clip(rule.least(~misses), 0, 1))

    def error_of_chance(self, happens: RuledDraws) -> float:
        """The Monte Carlo error of a chance in the tail, such as that of missing a target."""
        error, count = happens.rule.error_of_chance(happens.values), len(happens.values)
        if happens.rule.weights is not None:  # Weighted draws are not repeats, nor from a chain.
            return error
        return float(error * np.sqrt(count / self.effective_draws))


class Known(Source):
    """A distribution whose parameters are single known numbers, so its bounds are its values."""

    def __init__(self, joint: Bivariate) -> None:
        self._joint, self.cache = joint, Cache()

    @property
    def joint(self) -> Bivariate:
        return self._joint

    def chances(self, wanted: Reliability, tails: list[float], method: str | None) -> Chances:
        survival, failure, _ = wanted.of(self.joint).checked()
        return Chances(_certain(survival, tails), _certain(failure, tails))

    def bounded(self, quantity: Quantity, tails: list[float], method: str | None) -> Bounded:
        return _certain(quantity.of(self.joint), tails)


def _certain(value: float, tails: list[float]) -> Bounded:
    return Bounded(np.full(1 + len(tails), value), "exact")
