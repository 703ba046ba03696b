"""R and the failure probability where no integral is needed. Neither is found by subtraction."""

from math import factorial

import numpy as np

from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import FGM, Independence
from bayes_ssr.probability.margins import PRHF, Margin
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.probability.margins.lindley import LindleyForm
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability.events import Event, given_stress
from bayes_ssr.probability.reliability.ordered_stresses import (
    ONE_PAIR,
    Maximum,
    probability_above,
    probability_below,
)


def closed_form(joint: Bivariate, event: Event) -> tuple[Value, Value] | None:
    """Return R and the failure probability, or None if they need an integral.

    There are formulas for a constant stress or strength, for Lindley distributions under FGM, and
    for powers of one baseline under a copula that is a power series.
    """
    strength, stress, copula = joint.families
    of = event.order
    if isinstance(stress, Constant):
        destroyed = (
            None if event.proof is None else tails_anywhere(strength, np.float64(event.proof))
        )
        passed = 0.0 if destroyed is None else event.k * destroyed.log_upper
        return given_stress(event, tails_anywhere(strength, stress.value), destroyed, -passed)
    if isinstance(strength, Constant):  # Its parts all pass a proof, and all fail together.
        lighter = tails_anywhere(stress, strength.value)
        if of == ONE_PAIR:
            return lighter.lower, lighter.upper
        return probability_below(of, lighter), probability_above(of, lighter)
    if not event.is_one_part:
        return None
    if (
        isinstance(strength, LindleyForm)
        and isinstance(stress, LindleyForm)
        and isinstance(copula, FGM | Independence)
        and of == ONE_PAIR
    ):
        theta = getattr(copula, "theta", 0.0)
        return _lindley_exceeds(strength, stress, theta), _lindley_exceeds(stress, strength, theta)
    ratio, series = resilience_ratio(joint), copula.power_terms()
    if ratio is None or series is None or of != Maximum(of.n) or of.n > 1000:
        return None
    # Domma et al. (4.9), with each bracket put over one denominator.
    n = float(of.n)
    shares = [(n * c * a / (n + a - 1 + ratio * b), ratio * b / (n + a - 1)) for c, a, b in series]
    return sum(share * odds for share, odds in shares), sum(share for share, _ in shares)


def resilience_ratio(joint: Bivariate) -> Value | None:
    """The q for which F = G^q, if both margins are powers of one baseline."""
    (first, t), (second, s) = _as_power(joint.strength), _as_power(joint.stress)
    return t / s if first == second else None


def _as_power(margin: Margin) -> tuple[Margin, Value]:
    """Return the baseline and the exponent that give a distribution function as a power."""
    if isinstance(margin, PRHF):
        baseline, power = _as_power(margin.baseline)
        return baseline, power * margin.resilience
    return margin, 1.0


def _lindley_exceeds(high: LindleyForm, low: LindleyForm, theta: Value) -> Value:
    """P(low < high) under FGM: the integral of f_low S_high (1 + theta(1 - 2S_low)(1 - S_high))."""

    def integral(j: int, k: int) -> Value:
        # f_low S_low^j S_high^k is a polynomial in y = total*x, times exp(-y).
        total = (1 + j) * low.rate + k * high.rate
        low_share, high_share = low.rate / total, high.rate / total
        polynomial = [1 - low.weight, low.weight * low_share]
        for slope in [low.weight * low_share] * j + [high.weight * high_share] * k:
            pairs = zip([*polynomial, 0.0], [0.0, *polynomial], strict=True)
            polynomial = [same + slope * lower for same, lower in pairs]
        return low_share * sum(c * float(factorial(i)) for i, c in enumerate(polynomial))

    alone = integral(0, 1)
    return alone + theta * (alone - integral(0, 2) - 2 * (integral(1, 1) - integral(1, 2)))
