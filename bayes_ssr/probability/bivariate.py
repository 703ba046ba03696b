"""Two margins and a copula."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas import Copula
from bayes_ssr.probability.copulas.base import draw_levels
from bayes_ssr.probability.family import broadcast_shape, leaves_of, mapped
from bayes_ssr.probability.margins import Margin
from bayes_ssr.probability.margins.base import clamp, tails_anywhere
from bayes_ssr.probability.margins.regression import in_batch, is_over_batches


@dataclass(frozen=True)
class Bivariate:
    """The distributions of a strength and a stress, and their copula: what a ``Joint`` holds.

    Parameters may be arrays, such as a posterior's draws. Each element of their broadcast ``shape``
    is one parameter set.
    """

    strength: Margin
    stress: Margin
    copula: Copula

    @property
    def families(self) -> tuple[Margin, Margin, Copula]:
        return self.strength, self.stress, self.copula

    @property
    def leaves(self) -> list[Value]:
        """Every parameter's value, those of nested families included."""
        return [leaf for family in self.families for leaf in leaves_of(family)]

    @property
    def shape(self) -> tuple[int, ...]:
        return broadcast_shape("the joint distribution", self.leaves)

    @property
    def new_batch_roles(self) -> list[str]:
        """The roles whose distribution is marginal over the effect of a new batch."""
        return [role for role in ("strength", "stress") if is_over_batches(getattr(self, role))]

    def in_batch(self, role: str, score: Value) -> "Bivariate":
        """Return the distribution given the normal score of a role's new batch."""
        return Bivariate(**vars(self) | {role: in_batch(getattr(self, role), score)})

    def map(self, function: Callable[[Value], Value]) -> "Bivariate":
        """Return the distribution with a function applied to every parameter."""
        strength, stress = mapped(self.strength, function), mapped(self.stress, function)
        return Bivariate(strength, stress, mapped(self.copula, function))

    def flat(self) -> "Bivariate":
        """Return the distribution with its parameter sets laid along one axis."""
        shape = self.shape
        return self.map(lambda p: np.broadcast_to(p, shape).ravel() if np.ndim(p) else p)

    def take(self, positions: np.ndarray) -> "Bivariate":
        """Return some of the parameter sets of a flat distribution."""
        return self.map(lambda p: p[positions] if np.size(p) > 1 else np.reshape(p, ()))

    def swapped(self) -> "Bivariate":
        """Return the distribution with the strength and the stress exchanged."""
        return Bivariate(self.stress, self.strength, self.copula.transposed())

    def levels(self, strength: Value, stress: Value) -> tuple[Tails, Tails]:
        """The u and v of a point, which may lie outside the support."""
        u = tails_anywhere(self.stress, xp.asarray(stress))
        v = tails_anywhere(self.strength, xp.asarray(strength))
        return u.floored(-1e200), v.floored(-1e200)

    def log_copula(self, strength: Value, stress: Value) -> Value:
        return self.copula.log_density(*self.levels(strength, stress))

    def log_density(self, strength: Value, stress: Value) -> Value:
        margins = self.strength.logpdf(strength) + self.stress.logpdf(stress)
        return xp.where(margins < -1e300, -np.inf, margins + self.log_copula(strength, stress))

    def log_survival(self, strength: Value, stress: Value) -> Value:
        return self.copula.log_quadrant(*self.levels(strength, stress), np.True_, np.True_)

    def log_exceeds(self, strength: Value, stress: Value) -> Value:
        """The log probability of a greater strength than this, at this stress."""
        return self.copula.conditional(*self.levels(strength, stress)).log_upper

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Random pairs, with the strength and the stress along a last axis."""
        with np.errstate(all="ignore"):
            if self.new_batch_roles:
                role = self.new_batch_roles[0]
                return self.in_batch(role, rng.standard_normal(shape)).draw(rng, shape)
            u, v = draw_levels(self.copula, rng, shape)
            strength = clamp(self.strength, self.strength.quantile(v))
            return np.stack([strength, clamp(self.stress, self.stress.quantile(u))], axis=-1)
