"""Kinds of dependence, which belong to the copula alone."""

from dataclasses import dataclass

import numpy as np

from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.copulas import Copula

_SCORES = np.linspace(-6, 6, 241)
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Dependence:
    """Which inequalities hold, as checked on a fine grid. Under independence, all do.

    Attributes:
        positive_quadrant: C >= uv everywhere.
        negative_quadrant: C <= uv everywhere.
        tp2: The density is totally positive of order 2.
        rr2: The density is reverse regular of order 2.
        right_tail_increasing: P(one > a | other > b) rises with b, in both directions.
        right_tail_decreasing: It falls with b.
        left_tail_decreasing: P(one <= a | other <= b) falls with b, in both directions.
        left_tail_increasing: It rises with b.
    """

    positive_quadrant: bool
    negative_quadrant: bool
    tp2: bool
    rr2: bool
    right_tail_increasing: bool
    right_tail_decreasing: bool
    left_tail_decreasing: bool
    left_tail_increasing: bool


def classify(copula: Copula) -> Dependence:
    """Test each kind of dependence on a grid of normal scores."""
    u, v = Tails.from_score(_SCORES[:, None]), Tails.from_score(_SCORES)
    lower = copula.log_quadrant(u, v, np.False_, np.False_) - u.log_lower - v.log_lower
    upper = copula.log_quadrant(u, v, np.True_, np.True_) - u.log_upper - v.log_upper
    cross = np.diff(np.diff(copula.log_density(u, v), axis=0), axis=1)
    return Dependence(
        *_signs(lower),
        *_signs(cross),
        *_signs(np.diff(upper, axis=0), np.diff(upper, axis=1)),
        *_signs(-np.diff(lower, axis=0), -np.diff(lower, axis=1)),
    )


def _signs(*arrays: np.ndarray) -> tuple[bool, bool]:
    """Whether all values are at least 0, and whether all are at most 0."""
    values = np.concatenate([array.ravel() for array in arrays])
    return bool(values.min() > -_ROUNDING), bool(values.max() < _ROUNDING)


def score_curvature(copula: Copula, u: Tails, v: Tails) -> Value:
    """The mixed derivative of log c in the two normal scores, by Richardson's extrapolation."""

    def difference(step: float) -> Value:
        def corner(a: int, b: int) -> Value:
            corner_levels = (
                Tails.from_score(u.score + a * step),
                Tails.from_score(v.score + b * step),
            )
            return copula.log_density(*corner_levels)

        return (corner(1, 1) - corner(1, -1) - corner(-1, 1) + corner(-1, -1)) / (4 * step**2)

    return (4 * difference(1e-3) - difference(2e-3)) / 3
