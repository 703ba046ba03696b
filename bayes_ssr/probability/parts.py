"""Two margins and a copula."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from bayes_ssr.copulas import Copula, Independence
from bayes_ssr.errors import InputError
from bayes_ssr.family import broadcast_shape
from bayes_ssr.margins import Margin
from bayes_ssr.margins.frozen import as_margin
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.xp import Value


class Parts:
    """The immutable core of a ``Joint``, on which the formulas work."""

    strength: Margin
    stress: Margin
    copula: Copula

    def __init__(self, *, strength: Any, stress: Any, copula: Copula | None = None) -> None:
        copula = Independence() if copula is None else copula
        if not isinstance(copula, Copula):
            raise InputError(
                "copula must be a copula with known parameters, such as copulas.FGM(theta=0.5), "
                f"not {copula!r}."
            )
        strength, stress = as_margin("strength", strength), as_margin("stress", stress)
        vars(self).update(strength=strength, stress=stress, copula=copula)
        broadcast_shape("the joint distribution", self._leaves())

    @classmethod
    def _of(cls, strength: Margin, stress: Margin, copula: Copula) -> Self:
        parts = object.__new__(cls)
        vars(parts).update(strength=strength, stress=stress, copula=copula)
        return parts

    @property
    def _families(self) -> tuple[Margin, Margin, Copula]:
        return self.strength, self.stress, self.copula

    @property
    def _shape(self) -> tuple[int, ...]:
        return broadcast_shape("the joint distribution", self._leaves())

    def _leaves(self) -> list[Value]:
        return [leaf for family in self._families for leaf in family._leaves()]

    def _map(self, function: Callable[[Value], Value]) -> Self:
        return self._of(
            self.strength._map(function), self.stress._map(function), self.copula._map(function)
        )

    def _swapped(self) -> Self:
        return self._of(self.stress, self.strength, self.copula.transposed())

    def _levels(self, strength: Value, stress: Value) -> tuple[Tails, Tails]:
        """The u and v of a point, which may lie outside the support."""
        u, v = self.stress._tails_anywhere(stress), self.strength._tails_anywhere(strength)
        return _finite(u), _finite(v)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Random pairs, with the strength and the stress along a last axis."""
        with np.errstate(all="ignore"):
            u, v = self.copula._draw(rng, shape)
            strength = self.strength._clamp(self.strength.quantile(v))
            return np.stack([strength, self.stress._clamp(self.stress.quantile(u))], axis=-1)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Joint is immutable. Build a new one.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parts) and self._families == other._families

    def __hash__(self) -> int:
        return hash(self._families)

    def __repr__(self) -> str:
        return f"Joint(strength={self.strength}, stress={self.stress}, copula={self.copula})"


def _finite(p: Tails) -> Tails:
    return p.floored(-1e200)
