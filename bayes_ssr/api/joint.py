"""The joint distribution of a strength and a stress."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.modelling.specification import known_margin
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.quadrature import integrate
from bayes_ssr.numerics.special import log_normal_density, quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability import bivariate
from bayes_ssr.probability.bivariate import Bivariate, Dependence, classify, score_curvature
from bayes_ssr.probability.copulas import Copula, Independence
from bayes_ssr.probability.events import (
    GOS,
    Of,
    event_of,
    log_score_density,
    log_weight,
    ordering,
    spanning_scores,
)
from bayes_ssr.probability.family import broadcast_shape, leaves_of
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import bulk_of, shape_of, tails_anywhere
from bayes_ssr.probability.margins.specified import MarginLike
from bayes_ssr.questions.asking import goal_of
from bayes_ssr.questions.design import required_proof
from bayes_ssr.results.source import Known, Reliability
from bayes_ssr.utils.arguments import Seed, finite_number, generator, whole_number
from bayes_ssr.utils.caching import Immutable
from bayes_ssr.utils.errors import InputError, unknown_name


@dataclass(init=False, repr=False, unsafe_hash=True)
class Joint(Immutable):
    """A strength and a stress with known distributions, tied by a copula.

    Parameters may be numbers, arrays, which broadcast, or PyTensor tensors. Results that come in
    twos are ordered (strength, stress).

    Args:
        strength: A distribution from ``ssr.margins``, a frozen SciPy distribution or a number.
        stress: The stress's distribution, in any of those forms.
        copula: A copula from ``ssr.copulas``. By default the two are independent.

    Raises:
        InputError: If an argument is of another kind, or the parameters do not broadcast.

    Example:
        >>> import bayes_ssr as ssr
        >>> strength = ssr.margins.Normal(mu=500, sigma=40)
        >>> joint = ssr.Joint(strength=strength, stress=ssr.margins.Normal(mu=350, sigma=30))
        >>> print(f"{joint.reliability():.5f}")
        0.99865
    """

    parts: Bivariate

    def __init__(
        self, *, strength: MarginLike | str, stress: MarginLike | str, copula: Copula | None = None
    ) -> None:
        copula = Independence() if copula is None else copula
        if not isinstance(copula, Copula):
            raise InputError(
                "copula must be a copula with known parameters, such as copulas.FGM(theta=0.5), "
                f"not {copula!r}."
            )
        parts = Bivariate(
            known_margin("strength", strength), known_margin("stress", stress), copula
        )
        broadcast_shape("the joint distribution", parts.leaves)
        object.__setattr__(self, "parts", parts)

    @property
    def strength(self) -> Margin:
        """The strength's distribution."""
        return self.parts.strength

    @property
    def stress(self) -> Margin:
        """The stress's distribution."""
        return self.parts.stress

    @property
    def copula(self) -> Copula:
        """The copula that ties the strength to the stress."""
        return self.parts.copula

    @quiet
    def reliability(self, *, of: Of = None, proof: float | None = None) -> Value:
        """Compute R = P(stress < strength).

        Args:
            of: An ordered stress, such as ``Maximum(50)``, or a ``System``. By default, one pair.
            proof: A load that the parts have already survived.

        Returns:
            R, in the shape of the parameters.

        Raises:
            InputError: If ``of`` is none of those, or no part survives the proof load.
        """
        return Reliability(event_of(of, proof)).of(self.parts).checked().reliability

    @quiet
    def failure_probability(self, *, of: Of = None, proof: float | None = None) -> Value:
        """Compute 1 - R directly, so that it keeps its digits however small it is.

        Args:
            of: An ordered stress, such as ``Maximum(50)``, or a ``System``. By default, one pair.
            proof: A load that the parts have already survived.

        Returns:
            The failure probability, in the shape of the parameters.

        Raises:
            InputError: If ``of`` is none of those, or no part survives the proof load.

        Example:
            >>> import bayes_ssr as ssr
            >>> strength = ssr.margins.Normal(mu=500, sigma=40)
            >>> joint = ssr.Joint(strength=strength, stress=ssr.margins.Normal(mu=350, sigma=30))
            >>> print(f"{joint.failure_probability():.3g}")
            0.00135
        """
        return Reliability(event_of(of, proof)).of(self.parts).checked().failure

    def proof_loss(self, proof: Value) -> Value:
        """Compute the share of parts that a proof load destroys.

        Args:
            proof: The proof load.

        Returns:
            The probability that the strength is at most that load.
        """
        return self.strength.cdf(proof)

    def required_proof(self, target: float, *, of: Of = None) -> float:
        """Find the least proof load after which R meets a target.

        Args:
            target: The least R that will do.
            of: An ordered stress, such as ``Maximum(50)``, or a ``System``. By default, one pair.

        Returns:
            The load, or 0 if none is needed.

        Raises:
            InputError: If no load meets the target, or a parameter is not a single number.
        """
        if xp.is_tensor(*self.parts.leaves) or self.parts.shape:
            raise InputError("required_proof needs parameters that are single numbers.")
        return required_proof(Known(self.parts), goal_of(target, of=of))

    def sample(self, n: int, seed: Seed = None) -> Data:
        """Simulate pairs.

        Args:
            n: The number of pairs.
            seed: An integer or a NumPy generator.

        Returns:
            The pairs, as a ``Data``.

        Raises:
            InputError: Unless each parameter is one number, or has one for each pair.

        Example:
            >>> import bayes_ssr as ssr
            >>> strength = ssr.margins.Normal(mu=500, sigma=40)
            >>> joint = ssr.Joint(strength=strength, stress=ssr.margins.Normal(mu=350, sigma=30))
            >>> joint.sample(30, seed=1).n
            30
        """
        n = whole_number("n", n)
        if xp.is_tensor(*self.parts.leaves) or self.parts.shape not in ((), (1,), (n,)):
            raise InputError(f"To draw {n} pairs, each parameter must be 1 number or {n} numbers.")
        strength, stress = self.parts.draw(generator(seed), (n,)).T
        return Data(strength=strength, stress=stress, source="simulated")

    @quiet
    def logpdf(self, *, strength: Value, stress: Value) -> Value:
        """Compute the log of the joint density.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The log density, which is minus infinity outside the support.
        """
        return self.parts.log_density(strength, stress)

    @quiet
    def pdf(self, *, strength: Value, stress: Value) -> Value:
        """Compute the joint density.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The density at each pair of values.
        """
        return xp.exp(self.logpdf(strength=strength, stress=stress))

    @quiet
    def cdf(self, *, strength: Value, stress: Value) -> Value:
        """Compute the joint distribution function.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The probability that both are at most these values.
        """
        return xp.exp(
            self.copula.log_quadrant(*self.parts.levels(strength, stress), np.False_, np.False_)
        )

    @quiet
    def sf(self, *, strength: Value, stress: Value) -> Value:
        """Compute the joint survival function.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The probability that both exceed these values.
        """
        return xp.exp(self.parts.log_survival(strength, stress))

    @quiet
    def conditional_pdf(self, *, strength: Value, stress: Value, given: str) -> Value:
        """Compute the density of one of the pair, given the other.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.
            given: The one that is known: "stress" or "strength".

        Returns:
            The conditional density of the one that is not given.

        Raises:
            InputError: If ``given`` is neither, or its value lies outside its support.
        """
        joint, value, known = self._given(given, strength, stress)
        return xp.exp(joint.strength.logpdf(value) + joint.log_copula(value, known))

    @quiet
    def conditional_cdf(self, *, strength: Value, stress: Value, given: str) -> Value:
        """Compute the distribution function of one of the pair, given the other.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.
            given: The one that is known: "stress" or "strength".

        Returns:
            The conditional probability that the one that is not given is at most its value.

        Raises:
            InputError: If ``given`` is neither, or its value lies outside its support.
        """
        joint, value, known = self._given(given, strength, stress)
        return joint.copula.conditional(*joint.levels(value, known)).lower

    @quiet
    def conditional_mean(self, *, strength: Value = None, stress: Value = None) -> Value:
        """Compute the mean of one of the pair, given the other.

        Args:
            strength: The known strength, to get the mean stress.
            stress: The known stress, to get the mean strength.

        Returns:
            The conditional mean, which may be infinite.

        Raises:
            InputError: Unless just one is given, inside its support, and the mean exists.
        """
        if (strength is None) == (stress is None):
            raise InputError("Give either strength= or stress=, to get the mean of the other.")
        given = "stress" if strength is None else "strength"
        joint, _, known = self._given(given, strength, stress)
        return _each(joint, bivariate.conditional_mean, known)

    @quiet
    def mgf(self, *, strength: Value, stress: Value) -> Value:
        """Compute the joint moment generating function.

        Args:
            strength: The multiplier s of the strength.
            stress: The multiplier t of the stress.

        Returns:
            E[exp(s strength + t stress)], which is infinite where it diverges.

        Raises:
            InputError: If it cannot be told whether the expectation exists.
        """
        return _each(self.parts, bivariate.generating_function, strength, stress)

    @quiet
    def hazard(self, *, strength: Value, stress: Value) -> Value:
        """Compute Basu's bivariate hazard rate.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The joint density over the joint survival function.
        """
        return xp.exp(
            self.logpdf(strength=strength, stress=stress)
            - self.parts.log_survival(strength, stress)
        )

    @quiet
    def hazard_gradient(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """Compute Johnson and Kotz's hazard gradient.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            Minus the derivatives of the log survival function, in the strength and in the stress.
        """
        log_survival = self.parts.log_survival(strength, stress)
        logs = (
            self.strength.logpdf(strength) + self.parts.swapped().log_exceeds(stress, strength),
            self.stress.logpdf(stress) + self.parts.log_exceeds(strength, stress),
        )
        return xp.exp(logs[0] - log_survival), xp.exp(logs[1] - log_survival)

    @quiet
    def hazard_shape(self, role: str, given: float | None = None) -> str:
        """Find whether one part of the hazard gradient rises or falls along its own role.

        Args:
            role: "strength" or "stress".
            given: A value that the other role exceeds. By default, it is the margin's own hazard.

        Returns:
            One of the names that ``Margin.hazard_shape`` gives.

        Raises:
            InputError: If the parameters are not single numbers, or no unit exceeds that value.
        """
        if role not in ROLES:
            raise unknown_name("role", role, ROLES)
        parts = self.parts if role == "strength" else self.parts.swapped()
        if given is None:
            return parts.strength.hazard_shape()
        x, other = bulk_of(parts.strength), np.float64(finite_number("given", given))
        if parts.stress.logsf(other) == -np.inf:
            raise InputError(f"No unit has a value of the other role above {other:g}.")
        log_density = parts.strength.logpdf(x) + parts.swapped().log_exceeds(other, x)
        return shape_of(log_density - parts.log_survival(x, other))

    @quiet
    def cross_ratio(self, *, strength: Value, stress: Value) -> Value:
        """Compute Clayton and Oakes's cross ratio.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The ratio, which is 1 under independence, and above 1 for positive dependence.
        """
        slopes = self.parts.log_exceeds(strength, stress)
        slopes = slopes + self.parts.swapped().log_exceeds(stress, strength)
        return xp.exp(
            self.parts.log_copula(strength, stress)
            + self.parts.log_survival(strength, stress)
            - slopes
        )

    @quiet
    def local_dependence(self, *, strength: Value, stress: Value) -> Value:
        """Compute the local dependence function.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The mixed second derivative of the log density.
        """
        u, v = self.parts.levels(strength, stress)
        log_slopes = self.strength.logpdf(strength) - log_normal_density(v.score)
        log_slopes += self.stress.logpdf(stress) - log_normal_density(u.score)
        return score_curvature(self.copula, u, v) * xp.exp(log_slopes)

    @quiet
    def mean_residual_life(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """Compute the bivariate mean residual life.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The mean excess of each over its value, given that both exceed theirs.

        Raises:
            InputError: If no unit exceeds both values, or a parameter is a tensor.
        """
        return (
            _each(self.parts, bivariate.residual_life, strength, stress),
            _each(self.parts.swapped(), bivariate.residual_life, stress, strength),
        )

    def vitality(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """Compute the bivariate vitality function.

        Args:
            strength: Values of the strength.
            stress: Values of the stress, which broadcast with them.

        Returns:
            The mean of each, given that both exceed these values.

        Raises:
            InputError: If no unit exceeds both values, or a parameter is a tensor.
        """
        first, second = self.mean_residual_life(strength=strength, stress=stress)
        return first + strength, second + stress

    @quiet
    def mean_time_to_failure(self) -> Value:
        """Compute the bivariate mean time to failure.

        Returns:
            The integral of the survival function over positive values, which may be infinite.

        Raises:
            InputError: If a parameter is a tensor.
        """
        return _each(self.parts, bivariate.mean_time_to_failure)

    @quiet
    def dependence(self) -> Dependence:
        """Classify the copula's dependence.

        Returns:
            Which kinds of quadrant, likelihood-ratio and tail dependence hold.

        Raises:
            InputError: If the copula's parameter is not a single number.
        """
        if xp.ndim(*leaves_of(self.copula)) or xp.is_tensor(*leaves_of(self.copula)):
            raise InputError("dependence() needs a copula whose parameter is a single number.")
        return classify(self.copula)

    @quiet
    def ordered_stress_pdf(self, stress: Value, *, of: GOS) -> Value:
        """Compute the density of an ordered stress.

        Args:
            stress: Values of the stress.
            of: A ``Maximum``, a ``Record`` or a ``GOS``.

        Returns:
            The density at each value.

        Raises:
            InputError: If ``of`` is not an ordered stress.
        """
        u = tails_anywhere(self.stress, xp.asarray(stress)).floored()
        log_density = self.stress.logpdf(stress)
        return xp.where(log_density < -1e7, 0.0, xp.exp(log_density + log_weight(ordering(of), u)))

    @quiet
    def concomitant_pdf(self, strength: Value, *, of: GOS) -> Value:
        """Compute the density of the strength of the unit that meets an ordered stress.

        Args:
            strength: Values of the strength.
            of: A ``Maximum``, a ``Record`` or a ``GOS``.

        Returns:
            The density at each value.

        Raises:
            InputError: If ``of`` is not an ordered stress, or a parameter is a tensor.
        """
        order = ordering(of)

        def density(joint: Bivariate, x: float) -> float:
            v = tails_anywhere(joint.strength, np.float64(x)).floored()
            own = spanning_scores(order)

            def height(z: Value) -> list[Value]:
                u = Tails.from_score(z)
                return [np.exp(log_score_density(order, u) + joint.copula.log_density(u, v))]

            edges = np.sort(np.append(own, np.clip([v.score, -v.score], own[0], own[-1])))
            return float(joint.strength.pdf(x) * integrate(height, edges).values[0])

        return _each(self.parts, density, strength)

    def _given(self, given: str, strength: Value, stress: Value) -> tuple[Bivariate, Value, Value]:
        """The distribution and the two values, swapped so that the known one is the stress."""
        if given not in ROLES:
            raise unknown_name("choice for given", given, ROLES)
        if given == "stress":
            joint, value, known = self.parts, strength, stress
        else:
            joint, value, known = self.parts.swapped(), stress, strength
        inside = joint.stress.support.contains(xp.asarray(known))
        if not xp.is_tensor(inside) and not inside.all():
            raise InputError(f"The given {given} must lie inside its distribution's support.")
        return joint, value, known

    def __repr__(self) -> str:
        return f"Joint(strength={self.strength}, stress={self.stress}, copula={self.copula})"


def as_joint(parts: Bivariate) -> Joint:
    """Wrap a Bivariate in the public class."""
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
