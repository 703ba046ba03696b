"""What every margin offers, built on the few formulas that a family supplies."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.optimisation import rising_root
from bayes_ssr.numerics.special import HUGE, TINY, log_cosh, quiet
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    POSITIVE,
    REAL,
    Domain,
    Family,
    Parameter,
    bounded,
    leaves_of,
    log_slope,
    mapped,
    parameter,
    setting,
)
from bayes_ssr.probability.moments import Moments, by_quadrature, member_with_moments
from bayes_ssr.utils.arguments import Seed, generator
from bayes_ssr.utils.errors import InputError

_HALF_HAZARD = np.log(np.log(2.0))


class Margin(Family, listed=False):
    """The distribution of a strength or of a stress.

    A family declares its parameters and its ``support``, and defines ``log_density``, ``tails`` and
    ``guess`` with the functions of ``bayes_ssr.xp``. The first two are called only inside the
    support. A ``quantile`` of its own makes it quicker. If its parameters move the support, it
    derives from ``MovingSupport`` instead. ``ssr.family`` makes such a class from a formula.

    Parameters are keywords. They may be numbers, arrays or tensors, and broadcast with each other
    and with a method's argument.

    Raises:
        InputError: If a parameter is missing, unknown or outside its range.

    Example:
        >>> import bayes_ssr as ssr
        >>> strength = ssr.margins.Weibull(shape=8, scale=500)
        >>> print(f"{strength.ppf(0.1):.1f} {strength.cdf(300):.4f}")
        377.4 0.0167
    """

    family_kind = "margin"
    support: Any = POSITIVE
    # The keywords of from_moments, if it built this member. A search for a design keeps to them.
    stated_as: Mapping[str, Any] = MappingProxyType({})
    # The scale by which an end of the support is multiplied, if there is one.
    stretched_by: ClassVar[str] = ""
    __array_ufunc__ = None  # So that a NumPy number times a margin comes to __rmul__.

    def log_density(self, x: Value) -> Value:
        """Compute the log density inside the support. Each family defines this.

        Args:
            x: Values inside the support.

        Returns:
            The log density at each value.
        """
        raise self._undefined("log_density")

    def tails(self, x: Value) -> Tails:
        """Compute the distribution and survival functions together. Each family defines this.

        Args:
            x: Values inside the support.

        Returns:
            The tails of P(X <= x).
        """
        raise self._undefined("tails")

    def quantile(self, p: Tails) -> Value:
        """Invert ``tails``. A search does it, unless the family has a quicker way.

        Args:
            p: The tails of a probability.

        Returns:
            The value with that probability below it.
        """
        return _quantile_by_search(self, p)

    @classmethod
    def guess(cls, x: np.ndarray) -> Mapping[str, Value]:
        """Estimate the parameters roughly, to start a fit. Each family defines this.

        Args:
            x: A sample, of shape (n,).

        Returns:
            Each parameter by name. The values must follow the sample through a change of unit.
        """
        raise cls._undefined("guess")

    @classmethod
    def from_moments(
        cls, *, mean: Value = None, sd: Value = None, cv: Value = None, **known: Any
    ) -> Self:
        """Build the member that has this mean and this standard deviation.

        Give as many moments as there are parameters to find: two for most families, and one for
        an exponential. A family with more parameters needs the others too, such as a GEV's xi.

        Args:
            mean: The mean.
            sd: The standard deviation.
            cv: The coefficient of variation, sd/mean, as a fraction: 0.07 for 7%.
            **known: The values of any of the family's own parameters.

        Returns:
            The distribution, with its own parameters.

        Raises:
            InputError: If the moments are too few or too many, or no member has them.

        Example:
            >>> import bayes_ssr as ssr
            >>> ssr.margins.Gumbel.from_moments(mean=1500, cv=0.2)
            Gumbel(loc=1364.98, scale=233.909)
        """
        given = {"mean": mean, "sd": sd, "cv": cv}
        moments = {name: value for name, value in given.items() if value is not None}
        member = cls.with_moments(moments, known)
        object.__setattr__(member, "stated_as", moments | known)
        return member

    @classmethod
    def with_moments(cls, moments: Mapping[str, Value], known: Mapping[str, Any]) -> Self:
        # A family that the general search cannot serve overrides this.
        return member_with_moments(cls, moments, known)

    def mean_and_sd(self) -> Moments:
        # A family that has them in closed form overrides this.
        return by_quadrature(self.quantile, xp.ndim(*leaves_of(self)))

    @classmethod
    def _undefined(cls, method: str) -> InputError:
        return InputError(f"{cls.__name__} must define {method}(). See docs/architecture.md.")

    @classmethod
    def guess_given(cls, x: np.ndarray, settings: Mapping[str, Any]) -> Mapping[str, Value]:
        return cls.guess(x)

    @classmethod
    def prior_width(cls, declared: Parameter, guess: float) -> float:
        # The default prior's standard deviation, for a parameter that has no unit.
        return declared.prior_sd

    @quiet
    def logpdf(self, x: Value) -> Value:
        """Compute the log density.

        Args:
            x: Any values.

        Returns:
            The log density at each value, which is minus infinity outside the support.
        """
        x = xp.asarray(x)
        inside = self.log_density(clamp(self, x))
        lower, upper = self.support_ends()
        if not xp.is_tensor(inside):
            for end, inward in ((lower, 1), (upper, -1)):
                at_end = (x == end) & np.isfinite(x)
                if at_end.any():
                    inside = np.where(at_end, self._log_density_limit(end, inward), inside)
        return xp.where((x < lower) | (x > upper) | (xp.abs(x) > HUGE), -np.inf, inside)

    @quiet
    def logcdf(self, x: Value) -> Value:
        """Compute the log of the distribution function.

        Args:
            x: Any values.

        Returns:
            log P(X <= x).
        """
        return tails_anywhere(self, xp.asarray(x)).log_lower

    @quiet
    def logsf(self, x: Value) -> Value:
        """Compute the log of the survival function.

        Args:
            x: Any values.

        Returns:
            log P(X > x).
        """
        return tails_anywhere(self, xp.asarray(x)).log_upper

    @quiet
    def pdf(self, x: Value) -> Value:
        """Compute the density.

        Args:
            x: Any values.

        Returns:
            The density at each value, which is 0 outside the support.
        """
        return xp.exp(self.logpdf(x))

    @quiet
    def cdf(self, x: Value) -> Value:
        """Compute the distribution function.

        Args:
            x: Any values.

        Returns:
            P(X <= x).
        """
        return xp.exp(self.logcdf(x))

    @quiet
    def sf(self, x: Value) -> Value:
        """Compute the survival function, which keeps its digits far into the upper tail.

        Args:
            x: Any values.

        Returns:
            P(X > x).
        """
        return xp.exp(self.logsf(x))

    @quiet
    def ppf(self, p: Value) -> Value:
        """Compute a quantile.

        Args:
            p: Probabilities, from 0 to 1.

        Returns:
            The value with probability ``p`` below it.

        Raises:
            InputError: If a probability lies outside [0, 1].
        """
        return self._quantile_anywhere(probability_tails("p", p))

    @quiet
    def isf(self, p: Value) -> Value:
        """Compute a quantile from the upper tail, which keeps its digits for a tiny ``p``.

        Args:
            p: Probabilities, from 0 to 1.

        Returns:
            The value with probability ``p`` above it.

        Raises:
            InputError: If a probability lies outside [0, 1].
        """
        return self._quantile_anywhere(probability_tails("p", p).flipped())

    @quiet
    def sample(self, size: int | tuple[int, ...], seed: Seed = None) -> np.ndarray:
        """Draw random values.

        Args:
            size: The number of values, or their shape.
            seed: An integer or a NumPy generator.

        Returns:
            An array of that shape, broadcast with the parameters.
        """
        scores = generator(seed).standard_normal(size)
        return np.asarray(self.quantile(Tails.from_score(scores)))

    @quiet
    def hazard(self, x: Value) -> Value:
        """Compute the hazard rate: the density over the survival function.

        Args:
            x: Any values below the upper end of the support.

        Returns:
            The hazard rate at each value.
        """
        return xp.exp(self.logpdf(x) - self.logsf(x))

    @quiet
    def hazard_shape(self) -> str:
        """Find whether the hazard rate rises or falls, on a fine grid from 1e-9 to 1 - 1e-9.

        Returns:
            "increasing", "decreasing", "constant", "bathtub", "upside-down bathtub", or for more
            turns, each stretch in order, as in "decreasing, increasing, decreasing".

        Raises:
            InputError: If the parameters are not single numbers.

        Example:
            >>> import bayes_ssr as ssr
            >>> ssr.margins.LogNormal(mu=0, sigma=1).hazard_shape()
            'upside-down bathtub'
        """
        x = bulk_of(self)
        return shape_of(self.logpdf(x) - self.logsf(x))

    def dist(self, *, size: Any = None, shape: Any = None) -> Value:
        """Build the distribution as PyMC's ``dist`` does, outside a model.

        Args:
            size: The number of values, or their shape. By default, it is the parameters' shape.
            shape: The same.

        Returns:
            A tensor for ``pm.logp``, ``pm.logcdf``, ``pm.icdf`` and ``pm.draw``, which
            ``pm.Censored``, ``pm.Truncated`` and ``pm.Mixture`` also take.

        Example:
            >>> import bayes_ssr as ssr
            >>> import pymc as pm
            >>> with pm.Model() as model:
            ...     life = ssr.margins.Lindley(rate=pm.HalfNormal("rate"), weight=0.5).dist()
            ...     hours = pm.Censored("hours", life, lower=None, upper=3, observed=[1.2, 3, 3])
            >>> model.observed_RVs
            [hours]
        """
        from bayes_ssr.probability.random_variables import MarginDistribution

        return MarginDistribution.dist(self, size=size, shape=shape)

    def to_pymc(self, name: str, **keywords: Any) -> Value:
        """Add a variable with this distribution to the current PyMC model.

        Args:
            name: The variable's name.
            **keywords: What any PyMC distribution takes, such as ``observed`` or ``dims``.

        Returns:
            The variable.
        """
        from bayes_ssr.probability.random_variables import MarginDistribution

        return MarginDistribution(name, self, **keywords)

    def shifted(self, shift: Value) -> "Margin":
        """Add a constant, which is also written ``margin + shift``.

        Args:
            shift: The amount to add.

        Returns:
            The distribution of X + shift.
        """
        return Affine(base=self, shift=shift, factor=1.0)

    def scaled(self, factor: Value) -> "Margin":
        """Multiply by a constant, which is also written ``factor * margin``.

        Args:
            factor: A positive factor.

        Returns:
            The distribution of factor * X.

        Raises:
            InputError: If the factor is not positive.
        """
        return Affine(base=self, shift=0.0, factor=factor)

    def __add__(self, shift: Value) -> "Margin":
        return self.shifted(shift)

    def __sub__(self, shift: Value) -> "Margin":
        return self.shifted(-shift)

    def __mul__(self, factor: Value) -> "Margin":
        return self.scaled(factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def support_ends(self) -> tuple[Value, Value]:
        return self.support.lower, self.support.upper

    @property
    def support_can_move(self) -> bool:
        return False

    def _quantile_anywhere(self, p: Tails) -> Value:
        lower, upper = self.support_ends()
        inside = self.quantile(p.floored())
        return xp.where(p.log_lower < -HUGE, lower, xp.where(p.log_upper < -HUGE, upper, inside))

    def _log_density_limit(self, end: Value, inward: int) -> Value:
        """The log density at an end of the support: a pole, a zero or a finite value."""
        near, nearer = (self.log_density(end + inward * k * _nudge(end)) for k in (1e4, 4))
        return np.where(np.abs(nearer - near) < 1e-8, nearer, np.sign(nearer - near) * np.inf)


class MovingSupport(Margin, listed=False):
    """A distribution whose support depends on its parameters, such as one with a threshold.

    It defines ``support_ends``. The likelihood then allows for values outside them. Its "location"
    parameter must shift the whole distribution, and fits keep that parameter to where the data are
    inside the support.
    """

    def support_ends(self) -> tuple[Value, Value]:
        """Compute the ends of the support. Each such family defines this.

        Returns:
            The lower and the upper end, either of which may be infinite.
        """
        raise self._undefined("support_ends")

    @property
    def support(self) -> Domain:
        return Domain(*self.support_ends())

    @property
    def support_can_move(self) -> bool:
        return True


def bulk_of(margin: Margin) -> np.ndarray:
    """A fine grid over all but 1e-9 of each tail, without any value that rounds onto an end."""
    if xp.is_tensor(*leaves_of(margin)) or xp.ndim(*leaves_of(margin)):
        raise InputError("A hazard's shape needs parameters that are single numbers.")
    x = margin.quantile(Tails.from_score(np.linspace(-6, 6, 601)))
    lower, upper = margin.support_ends()
    return np.asarray(x[np.minimum(x - lower, upper - x) > 1e-7 * np.abs(x)])


def shape_of(log_hazards: np.ndarray) -> str:
    """The usual name for the course of a hazard rate. A change that rounding could make is none."""
    changes = np.diff(log_hazards)
    signs = np.sign(changes[np.abs(changes) > 1e-9])
    stretches = ["increasing" if sign > 0 else "decreasing" for sign, _ in groupby(signs)]
    if len(stretches) == 2:
        return "bathtub" if stretches[0] == "decreasing" else "upside-down bathtub"
    return ", ".join(stretches) or "constant"


def is_outside(margin: Margin, x: Value) -> Value:
    """Whether each value lies on or beyond an end of the support."""
    lower, upper = margin.support_ends()
    return (x <= lower) | (x >= upper)


def clamp(margin: Margin, x: Value) -> Value:
    """Values moved into the support, just far enough for the formulas to be finite."""
    lower, upper = margin.support_ends()
    lower, upper = xp.maximum(lower, -HUGE), xp.minimum(upper, HUGE)
    return xp.clip(x, lower + _nudge(lower), upper - _nudge(upper))


def tails_anywhere(margin: Margin, x: Value) -> Tails:
    """``margin.tails``, for values that may lie outside the support."""
    lower, upper = margin.support_ends()
    tails = margin.tails(clamp(margin, x))
    below, above = x <= lower, x >= upper
    if not xp.is_tensor(below, above) and not (below | above).any():
        return tails
    return Tails(
        xp.where(below, -np.inf, xp.where(above, 0.0, tails.log_lower)),
        xp.where(above, -np.inf, xp.where(below, 0.0, tails.log_upper)),
    )


def _quantile_by_search(margin: Margin, p: Tails) -> Value:
    """Newton's method on the log of a cumulative hazard, which is nearly straight in a far tail."""

    def on_axis(member: Margin, t: Value) -> tuple[Value, Value]:
        """The value at t, and the log of its slope."""
        support = Domain(*member.support_ends())
        # An end that moves may be infinite for some parameters, so the whole line is then searched.
        if member.support_can_move or (_infinite(support.lower) and _infinite(support.upper)):
            return xp.sinh(t), log_cosh(t)
        return bounded(support, t), log_slope(support, t)

    def misfit(t: Value, arguments: Sequence[Value]) -> tuple[Value, Value]:
        target, side, *leaves = arguments
        member = mapped(margin, lambda _: leaves.pop(0))
        x, log_stretch = on_axis(member, t)
        outward = tails_anywhere(member, x).flipped_where(side < 0)
        log_rate = member.log_density(clamp(member, x)) + log_stretch - outward.log_upper
        return side * (outward.log_hazard - target), xp.exp(log_rate - outward.log_hazard)

    is_low, leaves = p.log_lower < p.log_upper, leaves_of(margin)
    wanted = [p.floored().flipped_where(is_low).log_hazard, xp.where(is_low, -1.0, 1.0), *leaves]
    # The median is found once for each set of parameters, and every search starts there.
    start = 0.0 if xp.is_tensor(*wanted) else rising_root(misfit, 0.0, [_HALF_HAZARD, 1.0, *leaves])
    x = on_axis(margin, rising_root(misfit, start, wanted))[0]
    return x if xp.is_tensor(x) else np.where(np.isnan(sum(wanted)), np.nan, x)[()]


def _nudge(end: Value) -> Value:
    """The least step from an end of the support that rounding does not undo."""
    return xp.maximum(xp.abs(end) * 1.2e-16, TINY)


def probability_tails(name: str, p: Value) -> Tails:
    """Return the tails of the argument called ``name``, which must lie in [0, 1]."""
    p = xp.asarray(p)
    if not xp.is_tensor(p) and ((p < 0) | (p > 1)).any():
        raise InputError(f"{name} must lie between 0 and 1, not {p[(p < 0) | (p > 1)].flat[0]:g}.")
    return Tails.from_probability(p)


class Affine(MovingSupport, listed=False):
    """The distribution of shift + factor * X, where X has the ``base`` distribution."""

    shift: Value = parameter(REAL)
    factor: Value = parameter(POSITIVE)
    base: Margin = setting()

    @property
    def support_can_move(self) -> bool:
        return self.base.support_can_move or (
            xp.is_tensor(self.shift) and not all(map(_infinite, self.base.support_ends()))
        )

    def support_ends(self) -> tuple[Value, Value]:
        lower, upper = (
            end if _infinite(end) else self.shift + self.factor * end
            for end in self.base.support_ends()
        )
        return lower, upper

    def _standard(self, x: Value) -> Value:
        return clamp(self.base, (x - self.shift) / self.factor)

    def log_density(self, x: Value) -> Value:
        return self.base.log_density(self._standard(x)) - xp.log(self.factor)

    def tails(self, x: Value) -> Tails:
        return self.base.tails(self._standard(x))

    def quantile(self, p: Tails) -> Value:
        return self.shift + self.factor * self.base.quantile(p)

    def shifted(self, shift: Value) -> Margin:
        step = Affine(base=self.base, shift=shift, factor=1.0)
        return Affine(base=self.base, shift=self.shift + step.shift, factor=self.factor)

    def scaled(self, factor: Value) -> Margin:
        step = Affine(base=self.base, shift=0.0, factor=factor).factor
        return Affine(base=self.base, shift=self.shift * step, factor=self.factor * step)

    def __repr__(self) -> str:
        return f"{self.base!r}.scaled({self.factor}).shifted({self.shift})"

    def mean_and_sd(self) -> Moments:
        return self.base.mean_and_sd().affine(self.shift, self.factor)


def _infinite(end: Value) -> bool:
    return not xp.is_tensor(end) and bool(np.isinf(end).all())
