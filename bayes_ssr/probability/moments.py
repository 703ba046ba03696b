"""A distribution's mean and standard deviation, and the member of a family that has them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import zeta

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.optimisation import solution
from bayes_ssr.numerics.quadrature import leading
from bayes_ssr.numerics.special import log_exprel, log_normal_density
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import (
    POSITIVE,
    Domain,
    Parameter,
    Unit,
    as_parameter,
    bounded,
    broadcast_shape,
    coordinates_for,
    is_end,
    unbounded,
    unchecked,
    usable,
)
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.words import listed

# The mean and the standard deviation: closed forms that families share, and a general rule.


_GRID = np.linspace(-2.7, 2.7, 81)
_SCORES = 4 * np.sinh(_GRID)
"""Normal scores that are 0.27 apart in the middle, and reach a probability of 1e-192."""
_WEIGHTS = np.cosh(_GRID) * np.exp(log_normal_density(_SCORES))
_WEIGHTS /= _WEIGHTS.sum()
_NEGLIGIBLE_SHARE = 1e-8
_SERIES = [(-1) ** k * float(zeta(k)) / k for k in range(2, 9)]


class Moments(NamedTuple):
    """A mean and a standard deviation. One that does not exist is infinite."""

    mean: Value
    sd: Value

    def affine(self, shift: Value, factor: Value) -> "Moments":
        """The moments of shift + factor * X, for a positive factor."""
        return Moments(shift + factor * self.mean, factor * self.sd)


def by_quadrature(quantile: Callable[[Tails], Value], ndim: int) -> Moments:
    """The moments of any distribution, by the trapezoidal rule over normal scores.

    A sum whose outermost terms still count is taken to diverge. ``ndim`` is the number of axes
    that the distribution's parameters have.
    """
    x = xp.clip(quantile(Tails.from_score(leading(_SCORES, ndim))), -1e300, 1e300)
    weights = leading(_WEIGHTS, ndim)

    is_outermost = (xp.abs(x) > 1e250) | leading(np.abs(_GRID) == _GRID[-1], ndim)

    def total(terms: Value) -> Value:
        outermost, size = ((xp.abs(terms) * own).sum(axis=0) for own in (is_outermost, 1))
        return xp.where(outermost <= _NEGLIGIBLE_SHARE * size, terms.sum(axis=0), np.inf)

    mean = total(weights * x)
    deviations = xp.clip(np.sqrt(weights) * (x - mean), -1e150, 1e150)
    return Moments(mean, xp.sqrt(total(deviations**2)))


def of_powers(log_moment: Callable[[Value], Value], tail_power: Value = np.inf) -> Moments:
    """The moments of a positive X, from log E[X^t], which is finite for t below ``tail_power``."""
    first, second = (log_moment(xp.where(tail_power > t, t, 0.0)) for t in (1.0, 2.0))
    mean = xp.exp(first)
    sd = mean * xp.sqrt(xp.expm1(xp.where(tail_power > 2, second - 2 * first, 1.0)))
    return Moments(xp.where(tail_power > 1, mean, np.inf), xp.where(tail_power > 2, sd, np.inf))


def of_burr(shape: Value, upper: Value, lower: Value) -> Moments:
    """The moments of X, where X^shape is a gamma of shape ``lower`` over one of ``upper``."""

    def log_moment(t: Value) -> Value:
        above = xp.gammaln(lower + t / shape) - xp.gammaln(lower)
        return above + xp.gammaln(upper - t / shape) - xp.gammaln(upper)

    return of_powers(log_moment, shape * upper)


def _log_gamma_curvature(x: Value) -> Value:
    """Return (log Gamma(1 + x) + 0.5772 x)/x^2, which keeps its digits through 0."""
    is_small = xp.abs(x) < 0.01
    far = xp.where(is_small, 1.0, x)

    def series() -> Value:
        near, total = xp.where(is_small, x, 0.0), 0.0
        for coefficient in reversed(_SERIES):
            total = coefficient + near * total
        return total

    return xp.patch(is_small, series, (xp.gammaln(1 + far) / far + np.euler_gamma) / far)


def of_box_cox(power: Value, signs: tuple[int, ...]) -> Moments:
    """The moments of (exp(power * Y) - 1)/power, which is Y itself at a power of 0.

    Y is a sum of independent logs of standard exponentials, each with one of the ``signs``: (1,) is
    the smallest extreme value, (-1,) the Gumbel, and (1, -1) the logistic. Its cumulant generating
    function is then K(t) = the sum of log Gamma(1 + sign * t). So exp(power * Y) has the mean
    exp(K(power)), and its squared coefficient of variation is exp(K(2 power) - 2 K(power)) - 1.
    """
    reach = xp.maximum(-signs[0] * power, -signs[-1] * power)
    has_mean, has_variance = reach < 1, reach < 0.5
    single, double = xp.where(has_mean, power, 0.0), xp.where(has_variance, 2 * power, 0.0)
    once, twice = (sum(_log_gamma_curvature(sign * t) for sign in signs) for t in (single, double))
    slope = single * once - np.euler_gamma * sum(signs)  # K(power)/power
    gap = xp.where(has_variance, 4 * twice - 2 * once, 1.0)  # (K(2 power) - 2 K(power))/power^2
    mean = slope * xp.exp(log_exprel(single * slope))
    sd = xp.sqrt(gap) * xp.exp(single * slope + log_exprel(single**2 * gap) / 2)
    return Moments(xp.where(has_mean, mean, np.inf), xp.where(has_variance, sd, np.inf))


def of_exponential(power: Value, signs: tuple[int, ...]) -> Moments:
    """The moments of exp(power * Y), for a positive power and the Y of ``of_box_cox``."""
    return of_box_cox(power, signs).affine(1.0, power)


# Finding the member of a family that has a given mean, standard deviation or both.
#
# Among a family's coordinates, one sets the *size* and one the *spread*. In most families the size
# shifts or stretches the whole distribution, so the spread can be found first, by itself, and the
# size then follows in closed form. Where no such symmetry helps, Newton's method finds both.


type Values = Mapping[str, Value]
type MomentsAt = Callable[[Values], Moments]

MOMENTS = ("mean", "sd", "cv")
LARGEST_CV = 3.0
"""A larger coefficient of variation is far more likely to be a percentage."""
_LEVELS = Tails.from_score(np.array([-1.0, 0.3, 1.5]))
_STARTS = np.linspace(-2.0, 2.0, 9)
_USUAL_CV = 0.1


def check_moment(place: str, moment: str, value: Value) -> None:
    """Refuse a spread that is not positive, and a coefficient of variation in percent."""
    if moment == "mean" or xp.is_tensor(value):
        return
    if not np.all(value > 0):
        raise InputError(f"{place} must be above 0, not {np.min(value):g}.")
    largest = np.max(value)
    if moment == "cv" and largest > LARGEST_CV:
        raise InputError(
            f"{place} is {largest:g}, which means {100 * largest:g}%. For {largest:g}%, write "
            f"{largest / 100:g}. If the spread really is so wide, give the standard deviation."
        )


def size_and_spread(
    family: Any, coordinates: Mapping[str, Parameter], known: Collection[str]
) -> tuple[str, str]:
    """The names of the coordinates that set the size and the spread. Either may be empty.

    ``known`` holds the family's parameters that have fixed values.
    """
    # A skewness, whose prior the family declares, serves only if nothing else can.
    plain = [name for name, p in coordinates.items() if p.prior is None and not p.domain.closed]
    units = ("location", "log", "scale", "rate")
    sizes = [name for unit in units for name, p in coordinates.items() if p.unit == unit]
    if all(p.unit == "none" for p in family.parameters.values()):
        sizes += reversed(plain)
    if any(family.parameters[k].unit == "location" and k != "threshold" for k in known):
        sizes = []  # About a known location, a scale sets the spread.
    size = next(iter(sizes), "")
    spread = next((name for name in (*plain, *coordinates) if name != size), "")
    return size, spread


def stretched(unit: Unit, value: Value, factor: Value) -> Value:
    """A coordinate with this unit, once its distribution is multiplied by a factor."""
    if unit == "log":
        return value + xp.log(factor)
    return value / factor if unit == "rate" else value * factor


def at_magnitude(declared: Parameter, magnitude: Value) -> Value:
    """A middling value of a coordinate, for a distribution whose values are of this magnitude."""
    if declared.unit == "none":
        return bounded(declared.domain, np.float64(0.1))
    return stretched(declared.unit, 0.0 if declared.unit == "log" else 1.0, magnitude)


@dataclass(frozen=True)
class Matching:
    """How to find the coordinates that give some moments. It holds no number of the user's.

    Attributes:
        size: The name of the coordinate that sets the size, or "" if that is not sought.
        spread: The same for the spread.
        declared: The declarations of those two, by name.
        stretches: Those of the two to which the standard deviation is proportional.
        start: For a spread with no unit, the unconstrained value from which to seek it.
    """

    size: str
    spread: str
    declared: Mapping[str, Parameter]
    stretches: tuple[str, ...]
    start: float

    @staticmethod
    def of(
        size: str,
        spread: str,
        declared: Mapping[str, Parameter],
        member_at: Callable[[Values], Any],
    ) -> "Matching":
        """Find a family's symmetries, by trying it at middling values.

        Args:
            size: The size that is sought, or "".
            spread: The spread that is sought, or "".
            declared: Every value that ``member_at`` takes, whether it is sought or not.
            member_at: Gives the distribution at these values.
        """
        trial = {name: at_magnitude(p, np.float64(1)) for name, p in declared.items()}
        sought = {name: declared[name] for name in (size, spread) if name}

        def gaps(values: Values) -> np.ndarray:
            return np.diff(member_at(trial | dict(values)).quantile(_LEVELS))

        def stretches(name: str) -> bool:
            doubled = {name: stretched(declared[name].unit, trial[name], 2.0)}
            return np.allclose(gaps(doubled), 2 * gaps({}), rtol=1e-9, atol=0)

        start = 0.0
        with np.errstate(all="ignore"):
            stretching = tuple(k for k, p in sought.items() if p.unit != "none" and stretches(k))
            if spread and declared[spread].unit == "none":
                tried = {spread: bounded(declared[spread].domain, _STARTS)}
                mean, sd = member_at(trial | tried).mean_and_sd()
                misses = np.nan_to_num(np.abs(np.log(sd / np.abs(mean) / _USUAL_CV)), nan=np.inf)
                start = float(_STARTS[np.argmin(misses)])
        return Matching(size, spread, sought, stretching, start)

    def solve(
        self, moments_at: MomentsAt, others: Values, wanted: Values, support: Domain
    ) -> dict[str, Value]:
        """The size and the spread that give these moments. They are NaN if none do.

        Args:
            moments_at: Gives the moments, from ``others`` with the size and the spread.
            others: The values of the other coordinates, and of the fixed parameters.
            wanted: As many of "mean", "sd" and "cv" as there are coordinates to seek.
            support: The ends of the support that no sought coordinate moves.
        """
        if "mean" in wanted and "cv" in wanted:
            wanted = {"mean": wanted["mean"], "sd": wanted["cv"] * wanted["mean"]}
        origin = support.lower if is_end(support.lower) else 0.0
        found = self._rough(others, wanted, origin)
        shifts = self.size and self.declared[self.size].unit == "location" and "mean" in wanted
        if not shifts and not (self.size in self.stretches and "cv" not in wanted):
            return self._by_newton(list(found), moments_at, {**others, **found}, wanted, support)
        if self.spread:
            found |= self._spread(moments_at, {**others, **found}, wanted, origin)
        mean, sd = moments_at({**others, **found})
        if shifts:
            return found | {self.size: found[self.size] + (wanted["mean"] - mean)}
        if "mean" in wanted:
            factor = (wanted["mean"] - origin) / (mean - origin)
        else:
            factor = wanted["sd"] / sd
        unit = self.declared[self.size].unit
        factor = xp.where(factor > 0, factor, np.nan)
        return found | {self.size: stretched(unit, found[self.size], factor)}

    def _rough(self, others: Values, wanted: Values, origin: Value) -> dict[str, Value]:
        """Values of the right magnitude, from which to start."""
        if "mean" in wanted:
            magnitude = wanted["mean"] - origin
        elif "sd" in wanted:
            magnitude = wanted["sd"]
        else:
            # With only a ratio to go by, the known values give the magnitude.
            magnitude = wanted["cv"] * (1e-300 + sum(map(xp.abs, others.values())))
        found = {}
        if self.size:
            found[self.size] = at_magnitude(self.declared[self.size], magnitude)
        if self.spread:
            declared = self.declared[self.spread]
            if declared.unit == "none":
                found[self.spread] = bounded(declared.domain, np.float64(self.start))
            else:
                found[self.spread] = at_magnitude(declared, wanted.get("sd", magnitude))
        return found

    def _spread(
        self, moments_at: MomentsAt, values: Values, wanted: Values, origin: Value
    ) -> dict[str, Value]:
        """The spread, in a family whose size shifts or stretches it."""
        if self.size in self.stretches:
            # The ratio of the standard deviation to the mean's excess does not depend on the size.
            def of_excess(at: Values) -> Moments:
                mean, sd = moments_at(at)
                return Moments(mean - origin, sd)

            ratio = {"cv": wanted["sd"] / (wanted["mean"] - origin)}
            return self._by_newton([self.spread], of_excess, values, ratio, Domain())
        if self.spread in self.stretches:
            factor, unit = wanted["sd"] / moments_at(values).sd, self.declared[self.spread].unit
            factor = xp.where(factor > 0, factor, np.nan)
            return {self.spread: stretched(unit, values[self.spread], factor)}
        return self._by_newton([self.spread], moments_at, values, {"sd": wanted["sd"]}, Domain())

    def _by_newton(
        self,
        names: Sequence[str],
        moments_at: MomentsAt,
        values: Values,
        wanted: Values,
        support: Domain,
    ) -> dict[str, Value]:
        """Solve for these coordinates, starting from their ``values``."""
        domains = {name: self.declared[name].domain for name in names}

        def at(point: Sequence[Value]) -> dict[str, Value]:
            return {k: bounded(d, t) for (k, d), t in zip(domains.items(), point, strict=True)}

        def equations(point: Sequence[Value], arguments: Values) -> list[Value]:
            known = {name: arguments[name] for name in values if name not in domains}
            mean, sd = moments_at(known | at(point))
            residuals = []
            for moment in wanted:
                target = arguments[f"wanted {moment}"]
                if moment == "mean":
                    residuals.append(unbounded(support, mean) - unbounded(support, target))
                else:
                    residuals.append(xp.log((sd if moment == "sd" else sd / mean) / target))
            return residuals

        arguments = {name: value for name, value in values.items() if name not in domains}
        arguments |= {f"wanted {moment}": value for moment, value in wanted.items()}
        start = [unbounded(domain, values[name]) for name, domain in domains.items()]
        return at(solution(equations, start, arguments))


# The member of a family that has the moments that a user gives.


def member_with_moments(family: Any, moments: Mapping[str, Any], known: Mapping[str, Any]) -> Any:
    """The member with these ``moments``, given the ``known`` values of its other parameters."""
    wanted = checked_moments(family.__name__, moments)
    settings, fixed = _checked_known(family, known)
    free = {name: p for name, p in family.parameters.items() if name not in fixed}
    _check_count(family, list(free), wanted)
    broadcast_shape(family.__name__, [*wanted.values(), *fixed.values()])
    reparameterisations = usable(family.reparameterisations, free)
    coordinates = coordinates_for(free, reparameterisations)

    def member_at(values: Values) -> Any:
        local = dict(values)
        for reparameterisation in reparameterisations:
            local |= reparameterisation.restore(local)
        return unchecked(family, settings | {name: local[name] for name in family.parameters})

    size, spread = size_and_spread(family, coordinates, fixed)
    if "mean" in wanted and not size:
        raise InputError(
            f"{family.__name__} cannot be given both its mean and {listed(fixed)}. Leave one out."
        )
    if list(wanted) == ["cv"]:
        size, spread = "", spread or size
    declared = {name: family.parameters[name] for name in fixed} | coordinates
    matching = Matching.of(size, spread, declared, member_at)
    with np.errstate(all="ignore"):
        support = _fixed_support(member_at, fixed, coordinates)
        found = matching.solve(lambda at: member_at(at).mean_and_sd(), fixed, wanted, support)
        arguments = member_at(fixed | found).arguments
    values = [arguments[name] for name in free]
    if not xp.is_tensor(*values) and not all(np.isfinite(value).all() for value in values):
        given = listed(f"{k} = {np.round(x, 12)}" for k, x in (wanted | fixed).items())
        raise InputError(
            f"No {family.__name__} has {given}. Check the numbers, or choose another family."
        )
    return family(**arguments)


def checked_moments(title: str, moments: Mapping[str, Any]) -> dict[str, Value]:
    """The moments as numbers, with the mean among them if there are two."""
    wanted = {k: as_parameter(f"{title}'s {k}", moments[k]) for k in MOMENTS if k in moments}
    if len(wanted) == len(MOMENTS):
        raise InputError(
            f"{title} has a mean, an sd and a cv. Any two of them settle the third, so give two."
        )
    for moment, value in wanted.items():
        if not xp.is_tensor(value) and not np.isfinite(value).all():
            raise InputError(f"{title}'s {moment} must be finite.")
        check_moment(f"{title}'s {moment}", moment, value)
    if wanted.keys() == {"sd", "cv"}:
        return {"mean": wanted["sd"] / wanted["cv"], "sd": wanted["sd"]}
    mean = wanted.get("mean", 1.0)
    if "cv" in wanted and not xp.is_tensor(mean) and not np.all(mean > 0):
        raise InputError(
            f"{title} has a cv, which is for positive values, and a mean of {np.min(mean):g}. "
            "Give its sd instead."
        )
    return wanted


def _checked_known(
    family: Any, known: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Value]]:
    """The family's settings, and the values of the parameters that are known."""
    title, valid = family.__name__, [*family.parameters, *family.settings]
    for name in known:
        if name not in valid:
            raise unknown_name(f"{title} parameter", name, dict.fromkeys([*MOMENTS, *valid]))
    settings = {name: known.get(name, s.default) for name, s in family.settings.items()}
    required = settings | {name: known.get(name) for name in family.never_fitted}
    for name, value in required.items():
        if value is None:
            raise InputError(f"{title} needs a value for {name}, besides its moments.")
    fixed = {k: as_parameter(f"{title}'s {k}", known[k]) for k in family.parameters if k in known}
    for name, value in fixed.items():
        domain = family.parameters[name].domain
        if not xp.is_tensor(value) and not np.all(domain.contains(value)):
            raise InputError(f"{title}'s {name} must lie in {domain}, not {value}.")
    return family.checked_settings(settings), fixed


def _check_count(family: Any, free: list[str], wanted: Values) -> None:
    """Refuse moments that are too few or too many to settle the free parameters."""
    if len(free) == len(wanted) and wanted:
        return
    title, given = family.__name__, listed(wanted) if wanted else "no moment"
    if len(free) > 2:
        shapes = [k for k in free if family.parameters[k].prior] or free
        remedy = f"Give mean=, one of sd= and cv=, and also {listed(shapes, 'or')}."
    elif len(free) == 2:
        remedy = "Give mean=, and one of sd= and cv=."
    else:
        remedy = "Give one moment, such as mean=." if free else "Leave the moments out."
    unknowns = f"{listed(free)} to find" if free else "every parameter given"
    raise InputError(f"{title} has {unknowns}, and was given {given}. {remedy}")


def _fixed_support(member_at: Any, fixed: Values, coordinates: Mapping[str, Any]) -> Domain:
    """The ends of the support. One that the coordinates can move counts as infinite."""
    trial = {name: at_magnitude(p, np.float64(1)) for name, p in coordinates.items()}
    member = member_at({**fixed, **trial})
    if not member.support_can_move:
        return Domain(*member.support_ends())
    thresholds = [k for k in fixed if member.parameters[k].unit == "location"]
    return Domain(fixed[thresholds[0]]) if thresholds else Domain()


# A table that turns a mean and a standard deviation into a positive family's two parameters.
#
# In a Weibull, a lognormal and their like, the coefficient of variation depends on the shape alone.
# Newton's method could invert that at every step of a sampler, but would take longer than the
# likelihood. So it is run once, on an even grid of the log of the coefficient, and a cubic through
# the four nearest points gives the rest to about nine digits. The cubic serves tensors as well.


_FIRST, _STEP, _POINTS = -24.0, 0.025, 1440
"""The grid of logs, which runs from a coefficient of 4e-11 to one of 160,000."""
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0]))
"""Maps the values at four neighbouring points to a cubic's coefficients, highest first."""


@dataclass(frozen=True)
class MomentTable:
    """The size and the spread of the members whose mean is 1.

    Attributes:
        matching: The names and the declarations of the two.
        cubics: Of their unconstrained values, with the shape (size or spread, power, interval).
    """

    matching: Matching
    cubics: np.ndarray

    @staticmethod
    def of(matching: Matching, moments_at: MomentsAt) -> "MomentTable":
        """Tabulate a family that starts at 0, and whose size stretches it."""
        cvs = np.exp(_FIRST + _STEP * np.arange(-1, _POINTS + 2))
        with np.errstate(all="ignore"):
            found = matching.solve(moments_at, {}, {"mean": np.float64(1), "sd": cvs}, POSITIVE)
            values = [unbounded(p.domain, found[name]) for name, p in matching.declared.items()]
        table = np.array(np.broadcast_arrays(*values))
        neighbours = np.lib.stride_tricks.sliding_window_view(table, 4, axis=1)
        return MomentTable(matching, np.ascontiguousarray(_CUBIC @ neighbours.mT))

    def solve(self, mean: Value, sd: Value) -> dict[str, Value]:
        """The size and the spread that give these moments. They are NaN if none do."""
        place = (xp.log(sd / mean) - _FIRST) / _STEP
        inside = (place >= 0) & (place < _POINTS)
        interval = xp.constant(xp.where(inside, place, 0.0)).astype("int64")
        share, found = xp.where(inside, place - interval, np.nan), {}
        for (name, declared), cubic in zip(
            self.matching.declared.items(), self.cubics, strict=True
        ):
            value = xp.take(cubic[0], interval)
            for coefficients in cubic[1:]:
                value = value * share + xp.take(coefficients, interval)
            found[name] = bounded(declared.domain, value)
        size = self.matching.size
        return found | {size: stretched(self.matching.declared[size].unit, found[size], mean)}
