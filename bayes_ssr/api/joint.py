"""The joint distribution of a strength and a stress."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import integrate
from bayes_ssr.numerics.special import log_normal_density, quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability import expectations
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Copula, Independence
from bayes_ssr.probability.dependence import Dependence, classify, score_curvature
from bayes_ssr.probability.family import broadcast_shape, leaves_of
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.margins.frozen import MarginLike, as_margin
from bayes_ssr.probability.reliability.events import Of, event_of
from bayes_ssr.probability.reliability.integration import outcomes
from bayes_ssr.probability.reliability.ordered_stresses import (
    GOS,
    log_score_density,
    log_weight,
    ordering,
    spanning_scores,
)
from bayes_ssr.probability.reliability.proofs import least_proof
from bayes_ssr.utils.arguments import Seed, generator, proportion, whole_number
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.immutable import Immutable


@dataclass(init=False, repr=False, unsafe_hash=True)
class Joint(Immutable):
    """A strength and a stress, tied by a copula (independent if none is given).

    Parameters may be numbers, arrays, which broadcast, or PyTensor tensors. A margin may also be
    a frozen SciPy distribution. Results that come in twos are ordered (strength, stress).
    """

    parts: Bivariate

    def __init__(
        self, *, strength: MarginLike, stress: MarginLike, copula: Copula | None = None
    ) -> None:
        copula = Independence() if copula is None else copula
        if not isinstance(copula, Copula):
            raise InputError(
                "copula must be a copula with known parameters, such as copulas.FGM(theta=0.5), "
                f"not {copula!r}."
            )
        parts = Bivariate(as_margin("strength", strength), as_margin("stress", stress), copula)
        broadcast_shape("the joint distribution", parts.leaves)
        object.__setattr__(self, "parts", parts)

    @property
    def strength(self) -> Margin:
        """The strength's margin."""
        return self.parts.strength

    @property
    def stress(self) -> Margin:
        """The stress's margin."""
        return self.parts.stress

    @property
    def copula(self) -> Copula:
        """The copula."""
        return self.parts.copula

    @quiet
    def reliability(self, *, of: Of = None, proof: float | None = None) -> Value:
        """R = P(stress < strength), for one pair, an ordered stress or a system.

        With ``proof``, it is for parts that have survived that load.
        """
        return outcomes(self.parts, event_of(of, proof)).checked().reliability

    @quiet
    def failure_probability(self, *, of: Of = None, proof: float | None = None) -> Value:
        """1 - R, found directly, so that it keeps its digits however small it is."""
        return outcomes(self.parts, event_of(of, proof)).checked().failure

    def proof_loss(self, proof: Value) -> Value:
        """The share of parts that a proof load destroys."""
        return self.strength.cdf(proof)

    def required_proof(self, target: float, *, of: Of = None) -> float:
        """The least proof load after which R is at least the target. It is 0 if none is needed."""
        if xp.is_tensor(*self.parts.leaves) or self.parts.shape:
            raise InputError("required_proof needs parameters that are single numbers.")
        return least_proof(
            self.parts,
            lambda proof: self.failure_probability(of=of, proof=proof),
            proportion("target", target),
        )

    def sample(self, n: int, seed: Seed = None) -> Data:
        """``n`` simulated pairs. Array parameters must have one value for each pair."""
        n = whole_number("n", n)
        if xp.is_tensor(*self.parts.leaves) or self.parts.shape not in ((), (1,), (n,)):
            raise InputError(f"To draw {n} pairs, each parameter must be 1 number or {n} numbers.")
        strength, stress = self.parts.draw(generator(seed), (n,)).T
        return Data(strength=strength, stress=stress, source="simulated")

    @quiet
    def logpdf(self, *, strength: Value, stress: Value) -> Value:
        """The log of the joint density."""
        return self.parts.log_density(strength, stress)

    @quiet
    def pdf(self, *, strength: Value, stress: Value) -> Value:
        """The joint density."""
        return xp.exp(self.logpdf(strength=strength, stress=stress))

    @quiet
    def cdf(self, *, strength: Value, stress: Value) -> Value:
        """The probability that both are at most these values."""
        return xp.exp(
            self.copula.log_quadrant(*self.parts.levels(strength, stress), np.False_, np.False_)
        )

    @quiet
    def sf(self, *, strength: Value, stress: Value) -> Value:
        """The probability that both exceed these values."""
        return xp.exp(self.parts.log_survival(strength, stress))

    @quiet
    def conditional_pdf(self, *, strength: Value, stress: Value, given: str) -> Value:
        """The density of one, ``given="stress"`` or ``given="strength"``."""
        joint, value, known = self._given(given, strength, stress)
        return xp.exp(joint.strength.logpdf(value) + joint.log_copula(value, known))

    @quiet
    def conditional_cdf(self, *, strength: Value, stress: Value, given: str) -> Value:
        """The distribution function of one, ``given="stress"`` or ``given="strength"``."""
        joint, value, known = self._given(given, strength, stress)
        return joint.copula.conditional(*joint.levels(value, known)).lower

    @quiet
    def conditional_mean(self, *, strength: Value = None, stress: Value = None) -> Value:
        """The mean of one, given a value of the other. It may be infinite."""
        if (strength is None) == (stress is None):
            raise InputError("Give either strength= or stress=, to get the mean of the other.")
        given = "stress" if strength is None else "strength"
        joint, _, known = self._given(given, strength, stress)
        return _each(joint, expectations.conditional_mean, known)

    @quiet
    def mgf(self, *, strength: Value, stress: Value) -> Value:
        """E[exp(s X + t Y)] at s = ``strength``, t = ``stress``. Infinite where it diverges."""
        return _each(self.parts, expectations.generating_function, strength, stress)

    @quiet
    def hazard(self, *, strength: Value, stress: Value) -> Value:
        """Basu's hazard rate: the joint density over the joint survival function."""
        return xp.exp(
            self.logpdf(strength=strength, stress=stress)
            - self.parts.log_survival(strength, stress)
        )

    @quiet
    def hazard_gradient(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """Johnson and Kotz's hazard: minus the gradient of the log survival function."""
        log_survival = self.parts.log_survival(strength, stress)
        logs = (
            self.strength.logpdf(strength) + self.parts.swapped().log_exceeds(stress, strength),
            self.stress.logpdf(stress) + self.parts.log_exceeds(strength, stress),
        )
        return xp.exp(logs[0] - log_survival), xp.exp(logs[1] - log_survival)

    @quiet
    def cross_ratio(self, *, strength: Value, stress: Value) -> Value:
        """Clayton and Oakes's cross ratio, which is 1 under independence."""
        slopes = self.parts.log_exceeds(strength, stress)
        slopes = slopes + self.parts.swapped().log_exceeds(stress, strength)
        return xp.exp(
            self.parts.log_copula(strength, stress)
            + self.parts.log_survival(strength, stress)
            - slopes
        )

    @quiet
    def local_dependence(self, *, strength: Value, stress: Value) -> Value:
        """The mixed second derivative of the log density."""
        u, v = self.parts.levels(strength, stress)
        log_slopes = self.strength.logpdf(strength) - log_normal_density(v.score)
        log_slopes += self.stress.logpdf(stress) - log_normal_density(u.score)
        return score_curvature(self.copula, u, v) * xp.exp(log_slopes)

    @quiet
    def mean_residual_life(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """The mean excess of each over its value, given that both exceed theirs."""
        return (
            _each(self.parts, expectations.residual_life, strength, stress),
            _each(self.parts.swapped(), expectations.residual_life, stress, strength),
        )

    def vitality(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """The mean of each, given that both exceed these values."""
        first, second = self.mean_residual_life(strength=strength, stress=stress)
        return first + strength, second + stress

    @quiet
    def mean_time_to_failure(self) -> Value:
        """The integral of the survival function over positive values. It may be infinite."""
        return _each(self.parts, expectations.mean_time_to_failure)

    @quiet
    def dependence(self) -> Dependence:
        """Which kinds of quadrant, likelihood-ratio and tail dependence hold."""
        if xp.ndim(*leaves_of(self.copula)) or xp.is_tensor(*leaves_of(self.copula)):
            raise InputError("dependence() needs a copula whose parameter is a single number.")
        return classify(self.copula)

    @quiet
    def ordered_stress_pdf(self, stress: Value, *, of: GOS) -> Value:
        """The density of an ordered stress."""
        u = tails_anywhere(self.stress, xp.asarray(stress)).floored()
        log_density = self.stress.logpdf(stress)
        return xp.where(log_density < -1e7, 0.0, xp.exp(log_density + log_weight(ordering(of), u)))

    @quiet
    def concomitant_pdf(self, strength: Value, *, of: GOS) -> Value:
        """The density of the strength of the unit that meets an ordered stress."""
        order = ordering(of)

        def density(joint: Bivariate, x: float) -> float:
            v, own = tails_anywhere(joint.strength, np.float64(x)).floored(), spanning_scores(order)

            def height(z: Value) -> list[Value]:
                u = Tails.from_score(z)
                return [np.exp(log_score_density(order, u) + joint.copula.log_density(u, v))]

            edges = np.sort(np.append(own, np.clip([v.score, -v.score], own[0], own[-1])))
            return float(joint.strength.pdf(x) * integrate(height, edges).values[0])

        return _each(self.parts, density, strength)

    def _given(self, given: str, strength: Value, stress: Value) -> tuple[Bivariate, Value, Value]:
        """The distribution and the two values, turned so that the known one is the stress."""
        if given not in ROLES:
            raise unknown_name("choice for given", given, ROLES)
        turned = (self.parts.swapped(), stress, strength)
        joint, value, known = (self.parts, strength, stress) if given == "stress" else turned
        inside = joint.stress.support.contains(xp.asarray(known))
        if not xp.is_tensor(inside) and not inside.all():
            raise InputError(f"The given {given} must lie inside its margin's support.")
        return joint, value, known

    def __repr__(self) -> str:
        return f"Joint(strength={self.strength}, stress={self.stress}, copula={self.copula})"


def as_joint(parts: Bivariate) -> Joint:
    return Joint(strength=parts.strength, stress=parts.stress, copula=parts.copula)


def _each(joint: Bivariate, function: Callable[..., float], *points: Value) -> Value:
    """Apply a function of single numbers across array parameters and points."""
    if xp.is_tensor(*joint.leaves, *points):
        raise InputError("This property needs numbers or arrays, not tensors.")
    shape = np.broadcast_shapes(joint.shape, *map(np.shape, points))
    result = np.empty(shape)
    for index in np.ndindex(shape):

        def pick(value: Value, index: tuple[int, ...] = index) -> Value:
            return np.broadcast_to(xp.asarray(value), shape)[index]

        result[index] = function(joint.map(pick), *map(pick, points))
    return result[()]
