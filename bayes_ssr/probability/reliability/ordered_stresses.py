"""Ordered stresses: the m-generalised order statistics of Domma et al. (2019)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_ssr.numerics.quadrature import SCORES
from bayes_ssr.numerics.special import log_normal_density
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.utils.arguments import finite_number, whole_number
from bayes_ssr.utils.errors import InputError

_FEWEST_EXPECTED = 0.05
"""With fewer, the weight below the lowest score that doubles hold is no longer negligible."""


@dataclass(frozen=True, init=False, eq=False)
class GOS:
    """The r-th of n m-generalised order statistics of the stresses.

    As ``of=``, it asks whether the unit that meets this stress survives it.

    Args:
        n: The number of stresses. It is part of the question, and is not the fitted sample's size.
        m: 0 for ordinary order statistics, and -1 for records.
        k: 1 for both of those. Every k + (n - i)(m + 1), for i from 1 to n, must be positive.
        r: Which of the n is meant, counted from the smallest. By default it is the last.

    Raises:
        InputError: If the numbers do not define an order statistic.

    Example:
        >>> import bayes_ssr as ssr
        >>> ssr.GOS(10, m=0, k=1) == ssr.Maximum(10)
        True
    """

    n: float
    m: float
    k: float
    r: float

    def __init__(self, n: int, m: float, k: float, r: int | None = None) -> None:
        n = whole_number("n", n, maximum=1e30)
        r = n if r is None else whole_number("r", r)
        checked = {"n": n, "m": finite_number("m", m), "k": finite_number("k", k), "r": r}
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if r > n:
            raise InputError(f"r must lie between 1 and n = {n}, not {r}.")
        if min(_gamma(self, 1), _gamma(self, n)) <= 0:
            raise InputError(
                f"With n = {n}, m = {m} and k = {k}, k + (n - i)(m + 1) is not positive for every "
                "i from 1 to n. Raise k or m."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GOS) and numbers_of(self) == numbers_of(other)

    def __hash__(self) -> int:
        return hash(numbers_of(self))


class Maximum(GOS):
    """The largest of n stresses. As ``of=``, it asks whether a part survives them all.

    Args:
        n: The number of stresses. An expected number, such as of peaks, need not be whole.

    Raises:
        InputError: If n is below 0.05.

    Example:
        >>> import bayes_ssr as ssr
        >>> same = ssr.margins.Exponential(rate=1)
        >>> print(f"{ssr.Joint(strength=same, stress=same).reliability(of=ssr.Maximum(9)):.3f}")
        0.100
    """

    def __init__(self, n: float) -> None:
        if not finite_number("n", n) >= _FEWEST_EXPECTED:
            raise InputError(f"n must be at least {_FEWEST_EXPECTED}, not {n!r}.")
        if n % 1 == 0:
            super().__init__(int(n), m=0, k=1)
        else:  # GOS takes only whole numbers, but a maximum's formulas hold for any n.
            super().__init__(1, m=0, k=1)
            object.__setattr__(self, "n", float(n))
            object.__setattr__(self, "r", float(n))

    def __repr__(self) -> str:
        return f"Maximum({self.n})"


class Record(GOS):
    """The n-th upper record among the stresses, for ``of=``.

    Args:
        n: Which record is meant. The first stress is the first record.

    Raises:
        InputError: If n is not a whole number of at least 1.

    Example:
        >>> import bayes_ssr as ssr
        >>> same = ssr.margins.Exponential(rate=1)
        >>> print(f"{ssr.Joint(strength=same, stress=same).reliability(of=ssr.Record(3)):.3f}")
        0.125
    """

    def __init__(self, n: int) -> None:
        super().__init__(n, m=-1, k=1)

    def __repr__(self) -> str:
        return f"Record({self.n})"


def numbers_of(of: GOS) -> tuple[float, float, float, float]:
    return of.n, of.m, of.k, of.r


def _gamma(of: GOS, i: float) -> float:
    return of.k + (of.n - i) * (of.m + 1)


ONE_PAIR = Maximum(1)


def ordering(of: object) -> GOS:
    """Return the ordered stress that ``of`` means, or raise InputError."""
    if of is not None and not isinstance(of, GOS):
        raise InputError(f"of must be Maximum(n), Record(n), GOS(n, m, k, r) or None, not {of!r}.")
    return ONE_PAIR if of is None else of


def _rates(of: GOS) -> tuple[float, float]:
    """The slowest of r exponential rates, and the step by which they rise.

    The cumulative hazard at this stress is the sum of those exponentials. Their order does not
    matter, which covers m < -1 too.
    """
    slowest = _gamma(of, of.r if of.m >= -1 else 1)
    step = abs(of.m + 1)
    return slowest, step if step > 1e-12 else 0.0


def log_weight(of: GOS, u: Tails) -> Value:
    """The log density of G(this stress)."""
    rate, step = _rates(of)
    r = of.r
    decay = (rate - 1) * u.log_upper
    if r == 1:
        return np.log(rate) + decay
    if step == 0:
        return r * np.log(rate) - special.gammaln(r) + decay + (r - 1) * u.log_hazard
    rise = (r - 1) * u.flipped().power(step).log_upper
    return np.log(step) - special.betaln(rate / step, r) + decay + rise


def probability_below(of: GOS, u: Tails) -> Value:
    """The probability that the ordered stress lies below the level u of a single stress."""
    rate, step = _rates(of)
    r = of.r
    if step == 0:
        return special.gammainc(r, -rate * u.log_upper)
    return special.betainc(r, rate / step, -np.expm1(step * u.log_upper))


def probability_above(of: GOS, u: Tails) -> Value:
    """The probability that the ordered stress lies above the level u of a single stress."""
    rate, step = _rates(of)
    r = of.r
    if step == 0:
        return special.gammaincc(r, -rate * u.log_upper)
    return special.betainc(rate / step, r, np.exp(step * u.log_upper))


def spanning_scores(of: GOS, scores: np.ndarray = SCORES) -> np.ndarray:
    """Normal scores of u that span the weight, however narrow or far out it is."""
    if of == ONE_PAIR:
        return scores
    rate, step = _rates(of)
    r = of.r
    if step * r < 1e-4 * rate:
        mean, sd = r / rate, np.sqrt(r) / rate
    else:
        ends = np.array([rate / step, rate / step + r])
        mean = np.diff(special.digamma(ends))[0] / step
        sd = np.sqrt(-np.diff(special.polygamma(1, ends))[0]) / step
    above = np.log(mean + sd * np.abs(scores) + scores**2 / (2 * rate))
    log_hazard = np.where(scores < 0, np.log(mean) + scores * sd / mean, above)
    return np.sort(np.concatenate([scores, Tails.from_log_hazard(log_hazard).score]))


def log_score_density(of: GOS, u: Tails) -> Value:
    """The log density of the normal score of G(this stress)."""
    log_density = log_normal_density(u.score)
    return log_density if of == ONE_PAIR else log_density + log_weight(of, u)
