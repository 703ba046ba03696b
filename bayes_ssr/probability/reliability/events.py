"""What must survive: one part or a system of them, under which stress, and after which proof."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import TINY
from bayes_ssr.numerics.tails import Tails, log_between
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.reliability.ordered_stresses import GOS, ONE_PAIR
from bayes_ssr.utils.arguments import MOST_COUNTED, finite_number, whole_number
from bayes_ssr.utils.errors import InputError


@dataclass(frozen=True, repr=False)
class System:
    """As ``of=``, it asks whether at least s of k parts survive one common stress.

    ``System(k, k)`` is a series and ``System(1, k)`` a parallel system. Given the stress, the
    parts are independent, and each is tied to it by the copula. A part that fails does not pass
    its load to the others.

    Attributes:
        s: How many parts must survive.
        k: How many there are.
        of: An ordered stress, such as ``Maximum(50)``, in place of a single one.

    Raises:
        InputError: Unless s and k are whole numbers with 1 <= s <= k.

    Example:
        >>> import bayes_ssr as ssr
        >>> strength = ssr.margins.Weibull(shape=8, scale=10)
        >>> joint = ssr.Joint(strength=strength, stress=ssr.margins.LogNormal(mu=1.5, sigma=0.3))
        >>> print(f"{joint.failure_probability(of=ssr.System(3, 5)):.5f}")
        0.00808
    """

    s: int
    k: int
    of: GOS | None = None

    def __post_init__(self) -> None:
        for name in ("s", "k"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, MOST_COUNTED))
        if self.s > self.k:
            raise InputError(
                f"A system cannot need {self.s} of {self.k} parts: s must be at most k."
            )
        if not isinstance(self.of, GOS | None):
            raise InputError(f"A system's of must be an ordered stress, not {self.of!r}.")

    def __repr__(self) -> str:
        if self.of is None:
            return f"System({self.s}, {self.k})"
        return f"System({self.s}, {self.k}, of={self.of})"


class Event(NamedTuple):
    """The survival of at least s of k parts under an ordered stress, after any proof load."""

    order: GOS = ONE_PAIR
    s: int = 1
    k: int = 1
    proof: float | None = None

    @property
    def is_one_part(self) -> bool:
        """Whether the event is about a single part that was not proved."""
        return self.k == 1 and self.proof is None

    def __str__(self) -> str:
        """The words that follow "R"."""
        words = []
        if self.k > 1:
            words.append(f"for {self.s} of {self.k} parts")
        if self.order != ONE_PAIR:
            words.append(f"under {self.order}" if words else f"for {self.order}")
        if self.proof is not None:
            words.append(f"after a proof load of {self.proof:.12g}")
        return "".join(f" {phrase}" for phrase in words)


PLAIN = Event()
type Of = GOS | System | Event | None


def event_of(of: object, proof: float | None = None) -> Event:
    """Return the event that a question's ``of`` and ``proof`` mean, or raise InputError."""
    if isinstance(of, System):
        of = Event(of.of or ONE_PAIR, of.s, of.k)
    elif isinstance(of, GOS | None):
        of = Event(of or ONE_PAIR)
    if not isinstance(of, Event):
        raise InputError(
            f"of must be Maximum(n), Record(n), GOS(n, m, k, r), System(s, k) or None, not {of!r}."
        )
    return of if proof is None else of._replace(proof=finite_number("proof", proof))


def given_stress(
    event: Event, fails: Tails, destroyed: Tails | None, log_weight: Value
) -> tuple[Value, Value]:
    """The chances that the system survives and that it fails at one stress, each times a weight.

    ``fails`` and ``destroyed`` are one part's chances there, of being weaker than that stress and
    than the proof load. With a proof, the weight gains the chance that every part passed.
    """
    if destroyed is not None:
        beyond = fails.logit > destroyed.logit
        log_weight = log_weight + event.k * destroyed.log_upper
        fails = Tails(
            xp.where(beyond, log_between(destroyed, fails, beyond) - destroyed.log_upper, -1e7),
            xp.where(beyond, fails.log_upper - destroyed.log_upper, 0.0),
        )
    if event.k == 1:
        return xp.exp(log_weight + fails.log_upper), xp.exp(log_weight + fails.log_lower)
    needed, fatal = np.float64(event.s), np.float64(event.k - event.s + 1)
    holds, breaks = (xp.clip(p, TINY, 1 - 2e-16) for p in (fails.upper, fails.lower))
    weight = xp.exp(log_weight)
    survival, failure = xp.betainc(needed, fatal, holds), xp.betainc(fatal, needed, breaks)
    survival = xp.where(fails.upper > 0, survival, 0.0)
    failure = xp.where(fails.lower > 0, failure, 0.0)
    return weight * survival, weight * failure
