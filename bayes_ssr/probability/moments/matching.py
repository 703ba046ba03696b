"""Finding the member of a family that has a given mean, standard deviation or both.

Among a family's coordinates, one sets the *size* and one the *spread*. In most families the size
shifts or stretches the whole distribution, so the spread can be found first, by itself, and the
size then follows in closed form. Where no such symmetry helps, Newton's method finds both.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.newton import solution
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.declaration import Domain, Parameter, Unit, bounded, is_end, unbounded
from bayes_ssr.probability.moments.formulas import Moments
from bayes_ssr.utils.errors import InputError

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
