"""Quantities: functions of one joint distribution, which know nothing of any uncertainty."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.declaration import Domain, bounded, unbounded
from bayes_ssr.probability.reliability.accuracy import Use
from bayes_ssr.probability.reliability.events import PLAIN, Event
from bayes_ssr.probability.reliability.integration import Outcomes, outcomes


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
