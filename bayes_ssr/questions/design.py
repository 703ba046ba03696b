"""What would just meet a target: a load, a strength, a factor on the strength, or a proof load."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import betaincinv, expit

from bayes_ssr.numerics.optimisation import crossing
from bayes_ssr.numerics.quadrature import roots
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.events import ONE_PAIR, Event, event_of, probability_above
from bayes_ssr.probability.family import Domain, bounded, mapped, unbounded, unchecked
from bayes_ssr.probability.margins.base import Margin, tails_anywhere
from bayes_ssr.probability.margins.shifted import MarginalOverBatches
from bayes_ssr.probability.margins.specified import Absent, Constant
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.questions.asking import Asked, Goal
from bayes_ssr.questions.search import Bracket, least_input, shortfall
from bayes_ssr.results.estimate import USUAL, Estimate, Interval
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Quantity, Reliability, Source
from bayes_ssr.results.weakest import Fitted, WeakestLink, lead_of
from bayes_ssr.utils.arguments import finite_number
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.words import complement, given_text

# The load, the strength or the factor on the strength at which a design just meets a target.


_LARGEST_LOG_FACTOR = 64


@dataclass(frozen=True)
class _DesignValue(Quantity):
    """The constant in the other role at which the event's failure probability is ``allowed``.

    The search of ``least_input`` would find it too. But against a constant, R has an inverse in
    closed form, and the bound of that value is the value at which R's bound meets the target.
    """

    event: Event
    allowed: float

    @abstractmethod
    def if_independent(self, margin: Margin) -> Value:
        """The value if the event's parts, or its loads, are independent of each other."""

    @property
    @abstractmethod
    def has_several(self) -> bool:
        """Whether the event has several units of this role."""

    def of(self, joint: Bivariate) -> Value:
        margin = getattr(joint, self.role)
        value = self.if_independent(margin)
        if self.has_several and isinstance(margin, MarginalOverBatches):
            return self._in_one_batch(margin, value)
        return value

    def _in_one_batch(self, margin: MarginalOverBatches, guess: Value) -> Value:
        """Units of one new batch are alike, so each parameter set's value is found as a root."""
        axis, shape = margin.support, np.shape(guess)
        flat = mapped(margin, lambda value: np.broadcast_to(value, shape).ravel())

        def rising_excess(point: np.ndarray, which: np.ndarray) -> np.ndarray:
            own = mapped(flat, lambda value: value[which])
            other = unchecked(Constant, {"value": bounded(axis, point)})
            strength, stress = (own, other) if self.role == "strength" else (other, own)
            failure = outcomes(Bivariate(strength, stress, Independence()), self.event).failure
            excess = np.log(np.maximum(failure, 1e-300) / self.allowed)
            return np.asarray(excess if self.role == "strength" else -excess)

        step = np.hypot(flat.within.placing().width, flat.between) / 4
        found = roots(rising_excess, unbounded(axis, np.ravel(guess)), step)
        return bounded(axis, found).reshape(shape)


@dataclass(frozen=True)
class _AllowedLoad(_DesignValue):
    name = "Load that the parts may carry"

    @property
    def has_several(self) -> bool:
        return self.event.k > 1

    def if_independent(self, margin: Margin) -> Value:
        event = self.event
        for_one_part = betaincinv(event.k - event.s + 1, event.s, self.allowed)
        destroyed = 0.0 if event.proof is None else margin.cdf(event.proof)
        return margin.ppf(destroyed + for_one_part * (1 - destroyed))


@dataclass(frozen=True)
class _NeededStrength(_DesignValue):
    """Parts of one constant strength all pass a proof, and all fail together."""

    name = "Strength that the loads call for"

    @property
    def has_several(self) -> bool:
        return self.event.order != ONE_PAIR

    @cached_property
    def _level(self) -> Tails:
        """The level of one load that the event's load exceeds with the chance that is allowed."""

        def excess(score: float) -> float:
            above = probability_above(self.event.order, Tails.from_score(np.float64(score)))
            return float(np.log(max(above, 1e-300) / self.allowed))

        return Tails.from_score(np.float64(crossing(excess, 0.0, 1.0, 1e-12)))

    def if_independent(self, margin: Margin) -> Value:
        return margin.quantile(self._level)


def designed_role(result: Fitted) -> str | None:
    """The role that is constant or absent, if the other is not."""
    found = [c.role for c in lead_of(result).model.margins if c.family in (Constant, Absent)]
    return found[0] if len(found) == 1 else None


def design_estimate(result: Fitted, goal: Goal, method: str | None = None) -> Estimate:
    """The estimate whose one bound is the design value."""
    role, allowed = designed_role(result), complement(goal.target)
    if role is None:
        raise InputError(
            "A design value is for a role that is constant or absent, and here both vary. Use "
            "required_factor, or fit one sample by itself."
        )
    if role == "strength":
        strength = _NeededStrength("stress", goal.event, allowed)
        return result.estimate(strength, Interval(goal.confidence, "upper", method))
    load = _AllowedLoad("strength", goal.event, allowed)
    return result.estimate(load, Interval(goal.confidence, "lower", method))


def design_value(result: Fitted, goal: Goal, method: str | None = None) -> float:
    found = design_estimate(result, goal, method)
    return float(getattr(found, found.side))


def required_factor(source: Source, goal: Goal) -> float:
    """The least multiple of the strength at which the goal is met.

    Under a proof, the few survivors of a far weaker design can meet any target. If the goal is
    still met where the proof destroys half of the parts, the proof gets no credit for a weaker one.
    """
    event = goal.event
    if event.proof is not None:
        middle = float(source.joint.strength.ppf(0.5))
        least = min(event.proof / middle, 1.0) if min(event.proof, middle) > 0 else 0.0
        at_least = Reliability(event, strength_factor=least)
        if source.cannot_fail(event) or (least and shortfall(source, at_least, goal) <= 0):
            unproved = goal._replace(event=event._replace(proof=None))
            if shortfall(source, Reliability(unproved.event), goal) > 0:
                return 1.0
            return required_factor(source, unproved)

    def stronger(source: Source, log_factor: float) -> tuple[Source, Reliability]:
        factor = np.exp(min(log_factor, _LARGEST_LOG_FACTOR))
        return source, Reliability(goal.event, strength_factor=factor)

    # A multiple of a negative strength is weaker, which can only matter under a negative load.
    is_monotone = event.proof is None and bool(source.joint.stress.ppf(0.001) >= 0)
    log_factor = least_input(source, stronger, goal, Bracket(0.0, 0.25, is_monotone=is_monotone))
    if log_factor == np.inf:
        raise InputError(
            f"No multiple of the strength reaches R >= {goal.target:g} with probability "
            f"{goal.confidence:g}: the fitted strength is too often near or below zero, where "
            "scaling does not help. Use a positive family such as weibull, or a lower target."
        )
    return float(np.exp(log_factor))


class DesignValue(NamedTuple):
    """The answer to a target for one sample. The design value is the estimate's one bound."""

    estimate: Estimate


def asked_design_value(result: Fitted, asked: Asked) -> DesignValue | None:
    if asked.goal is None or not result.sole_role:
        return None
    return DesignValue(design_estimate(result, asked.goal))


# Proof tests: the share of parts that one destroys, and the load that meets a target.


_FEWEST_PASSING, _FEWEST_PASSING_IN_BATCHES = 1e-6, 1e-3
"""A fit's search ends where so few parts pass: beyond that, R is slow and of no use."""


@dataclass(frozen=True)
class ProofLoss(Quantity):
    """The share of the strengths that lies below a proof load."""

    load: float
    digits: ClassVar[int] = 3

    @property
    def name(self) -> str:
        return f"Share destroyed by a proof load of {given_text(self.load)}"

    def of(self, joint: Bivariate) -> Value:
        return tails_anywhere(joint.strength, np.float64(self.load)).lower

    def domain(self, support: Domain) -> Domain:
        return Domain(0.0, 1.0)

    def on_real_line(self, joint: Bivariate, domain: Domain) -> Value:
        # Taken from both tails, the logit keeps its digits where the share rounds to 0 or 1.
        return tails_anywhere(joint.strength, np.float64(self.load)).logit

    def from_real_line(self, values: Value, domain: Domain) -> Value:
        return expit(values)


def proof_loss(source: Source, load: float, interval: Interval = USUAL) -> Estimate:
    return source.estimate(ProofLoss("strength", finite_number("proof", load)), interval)


def required_proof(source: Source, goal: Goal) -> float:
    """The least proof load after which the goal is met, or 0 if it is met with none."""
    unproved = goal.event._replace(proof=None)
    if shortfall(source, Reliability(unproved), goal) <= 0:
        return 0.0
    joint = source.joint
    # A part that passed can fail only under a stress above the proof load.
    start = float(joint.stress.isf(min(1 - goal.target, 0.5)))
    step = float(joint.strength.ppf(0.75) - joint.strength.ppf(0.25)) or abs(start)
    bracket, which = Bracket(start, step), "No proof load"
    if isinstance(source, Result | WeakestLink) and not isinstance(joint.strength, Constant):
        fewest = _FEWEST_PASSING_IN_BATCHES if joint.new_batch_roles else _FEWEST_PASSING
        most = float(joint.strength.isf(fewest))
        bracket = Bracket(min(start, most - 2 * step), step, most, may_turn=True)
    if joint.new_batch_roles:
        which += f" that {_FEWEST_PASSING_IN_BATCHES:.1%} of parts survive"

    def proved(source: Source, load: float) -> tuple[Source, Reliability]:
        return source, Reliability(event_of(unproved, load))

    load = least_input(source, proved, goal, bracket)
    if not np.isfinite(load):
        raise InputError(
            f"{which} reaches R >= {goal.target:.15g}, since loads above it stay too likely. Make "
            "the part stronger, measure more loads, or lower the target."
        )
    return load


class Destroyed(NamedTuple):
    """The share of parts that the event's proof load destroys."""

    share: Estimate


def asked_proof_loss(result: Fitted, asked: Asked) -> Destroyed | None:
    has_verdict = asked.goal is not None and result.has_r  # That holds it already.
    if asked.event.proof is None or has_verdict:
        return None
    return Destroyed(proof_loss(result, asked.event.proof, asked.interval))


class RequiredProof(NamedTuple):
    """The least proof load that meets the target, and the share that it destroys, if it has one."""

    load: float
    loss: Estimate | None


def asked_required_proof(result: Fitted, asked: Asked) -> RequiredProof | None:
    if "required_proof" not in asked.further or asked.goal is None:
        return None
    load = required_proof(result, asked.goal)
    return RequiredProof(load, proof_loss(result, load, asked.interval) if load else None)
