"""The joint distribution of a strength and a stress."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_ssr import xp
from bayes_ssr.arguments import generator, whole_number
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.numerics.quadrature import integrate
from bayes_ssr.numerics.special import log_normal_density, quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.observations import ROLES, Data
from bayes_ssr.probability import expectations
from bayes_ssr.probability.dependence import Dependence, classify, score_curvature
from bayes_ssr.probability.ordered import GOS, ordering
from bayes_ssr.probability.parts import Parts
from bayes_ssr.probability.reliability import outcomes
from bayes_ssr.xp import Value

_BELOW, _ABOVE = np.False_, np.True_


class Joint(Parts):
    """A strength and a stress, tied by a copula (independent if none is given).

    Parameters may be numbers, arrays, which broadcast, or PyTensor tensors. A margin may also be
    a frozen SciPy distribution. Results that come in twos are ordered (strength, stress).
    """

    @quiet
    def reliability(self, *, of: GOS | None = None) -> Value:
        """R = P(stress < strength), for one pair or for an ordered stress."""
        return outcomes(self, ordering(of)).checked().reliability

    @quiet
    def failure_probability(self, *, of: GOS | None = None) -> Value:
        """1 - R, found directly, so that it keeps its digits however small it is."""
        return outcomes(self, ordering(of)).checked().failure

    def sample(self, n: int, seed: Any = None) -> Data:
        """``n`` simulated pairs. Array parameters must have one value for each pair."""
        n = whole_number("n", n)
        if xp.is_tensor(*self._leaves()) or self._shape not in ((), (1,), (n,)):
            raise InputError(f"To draw {n} pairs, each parameter must be 1 number or {n} numbers.")
        strength, stress = self._draw(generator(seed), (n,)).T
        return Data(strength=strength, stress=stress, source="simulated")

    @quiet
    def logpdf(self, *, strength: Value, stress: Value) -> Value:
        """The log of the joint density."""
        margins = self.strength.logpdf(strength) + self.stress.logpdf(stress)
        return xp.where(margins < -1e300, -np.inf, margins + self._log_copula(strength, stress))

    @quiet
    def pdf(self, *, strength: Value, stress: Value) -> Value:
        """The joint density."""
        return xp.exp(self.logpdf(strength=strength, stress=stress))

    @quiet
    def cdf(self, *, strength: Value, stress: Value) -> Value:
        """The probability that both are at most these values."""
        return xp.exp(self.copula.log_quadrant(*self._at(strength, stress), _BELOW, _BELOW))

    @quiet
    def sf(self, *, strength: Value, stress: Value) -> Value:
        """The probability that both exceed these values."""
        return xp.exp(self._logsf(strength, stress))

    @quiet
    def conditional_pdf(self, *, strength: Value, stress: Value, given: str) -> Value:
        """The density of one, ``given="stress"`` or ``given="strength"``."""
        joint, value, known = self._given(given, strength, stress)
        return xp.exp(joint.strength.logpdf(value) + joint._log_copula(value, known))

    @quiet
    def conditional_cdf(self, *, strength: Value, stress: Value, given: str) -> Value:
        """The distribution function of one, ``given="stress"`` or ``given="strength"``."""
        joint, value, known = self._given(given, strength, stress)
        return joint.copula.conditional(*joint._at(value, known)).lower

    @quiet
    def conditional_mean(self, *, strength: Value = None, stress: Value = None) -> Value:
        """The mean of one, given a value of the other. It may be infinite."""
        if (strength is None) == (stress is None):
            raise InputError("Give either strength= or stress=, to get the mean of the other.")
        given = "stress" if strength is None else "strength"
        joint, _, known = self._given(given, strength, stress)
        return joint._each(expectations.conditional_mean, known)

    @quiet
    def mgf(self, *, strength: Value, stress: Value) -> Value:
        """E[exp(s X + t Y)] at s = ``strength``, t = ``stress``. Infinite where it diverges."""
        return self._each(expectations.generating_function, strength, stress)

    @quiet
    def hazard(self, *, strength: Value, stress: Value) -> Value:
        """Basu's hazard rate: the joint density over the joint survival function."""
        return xp.exp(self.logpdf(strength=strength, stress=stress) - self._logsf(strength, stress))

    @quiet
    def hazard_gradient(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """Johnson and Kotz's hazard: minus the gradient of the log survival function."""
        log_survival = self._logsf(strength, stress)
        logs = (
            self.strength.logpdf(strength) + self._swapped()._log_exceeds(stress, strength),
            self.stress.logpdf(stress) + self._log_exceeds(strength, stress),
        )
        return xp.exp(logs[0] - log_survival), xp.exp(logs[1] - log_survival)

    @quiet
    def cross_ratio(self, *, strength: Value, stress: Value) -> Value:
        """Clayton and Oakes's cross ratio, which is 1 under independence."""
        slopes = self._log_exceeds(strength, stress)
        slopes = slopes + self._swapped()._log_exceeds(stress, strength)
        return xp.exp(self._log_copula(strength, stress) + self._logsf(strength, stress) - slopes)

    @quiet
    def local_dependence(self, *, strength: Value, stress: Value) -> Value:
        """The mixed second derivative of the log density."""
        u, v = self._at(strength, stress)
        log_slopes = self.strength.logpdf(strength) - log_normal_density(v.score)
        log_slopes += self.stress.logpdf(stress) - log_normal_density(u.score)
        return score_curvature(self.copula, u, v) * xp.exp(log_slopes)

    @quiet
    def mean_residual_life(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """The mean excess of each over its value, given that both exceed theirs."""
        return (
            self._each(expectations.residual_life, strength, stress),
            self._swapped()._each(expectations.residual_life, stress, strength),
        )

    def vitality(self, *, strength: Value, stress: Value) -> tuple[Value, Value]:
        """The mean of each, given that both exceed these values."""
        first, second = self.mean_residual_life(strength=strength, stress=stress)
        return first + strength, second + stress

    @quiet
    def mean_time_to_failure(self) -> Value:
        """The integral of the survival function over positive values. It may be infinite."""
        return self._each(expectations.mean_time_to_failure)

    @quiet
    def dependence(self) -> Dependence:
        """Which kinds of quadrant, likelihood-ratio and tail dependence hold."""
        if xp.ndim(*self.copula._leaves()) or xp.is_tensor(*self.copula._leaves()):
            raise InputError("dependence() needs a copula whose parameter is a single number.")
        return classify(self.copula)

    @quiet
    def ordered_stress_pdf(self, stress: Value, *, of: GOS) -> Value:
        """The density of an ordered stress."""
        u = self.stress._tails_anywhere(xp.asarray(stress)).floored()
        log_density = self.stress.logpdf(stress)
        return xp.where(log_density < -1e7, 0.0, xp.exp(log_density + ordering(of)._log_weight(u)))

    @quiet
    def concomitant_pdf(self, strength: Value, *, of: GOS) -> Value:
        """The density of the strength of the unit that meets an ordered stress."""
        order = ordering(of)

        def density(joint: Parts, x: float) -> float:
            v, own = joint.strength._tails_anywhere(np.float64(x)).floored(), order._scores()

            def height(z: Value) -> list[Value]:
                u = Tails.from_score(z)
                return [np.exp(order._log_score_density(u) + joint.copula.log_density(u, v))]

            edges = np.sort(np.append(own, np.clip([v.score, -v.score], own[0], own[-1])))
            return float(joint.strength.pdf(x) * integrate(height, edges).values[0])

        return self._each(density, strength)

    def _at(self, strength: Value, stress: Value) -> tuple[Tails, Tails]:
        return self._levels(xp.asarray(strength), xp.asarray(stress))

    def _log_copula(self, strength: Value, stress: Value) -> Value:
        return self.copula.log_density(*self._at(strength, stress))

    def _logsf(self, strength: Value, stress: Value) -> Value:
        return self.copula.log_quadrant(*self._at(strength, stress), _ABOVE, _ABOVE)

    def _log_exceeds(self, strength: Value, stress: Value) -> Value:
        return self.copula.conditional(*self._at(strength, stress)).log_upper

    def _given(self, given: str, strength: Value, stress: Value) -> tuple["Joint", Value, Value]:
        """The distribution and the two values, turned so that the known one is the stress."""
        if given not in ROLES:
            raise unknown_name("choice for given", given, ROLES)
        turned = (self._swapped(), stress, strength)
        joint, value, known = (self, strength, stress) if given == "stress" else turned
        inside = joint.stress.support.contains(xp.asarray(known))
        if not xp.is_tensor(inside) and not inside.all():
            raise InputError(f"The given {given} must lie inside its margin's support.")
        return joint, value, known

    def _each(self, function: Callable[..., float], *points: Value) -> Value:
        """Apply a function of single numbers across array parameters and points."""
        if xp.is_tensor(*self._leaves(), *points):
            raise InputError("This property needs numbers or arrays, not tensors.")
        shape = np.broadcast_shapes(self._shape, *map(np.shape, points))
        result = np.empty(shape)
        for index in np.ndindex(shape):

            def pick(value: Value, index: tuple[int, ...] = index) -> Value:
                return np.broadcast_to(xp.asarray(value), shape)[index]

            result[index] = function(self._map(pick), *map(pick, points))
        return result[()]
