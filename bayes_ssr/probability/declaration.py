"""What a family declares about its parameters. Priors, bounds and checks follow from it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value


@dataclass(frozen=True)
class Domain:
    """An interval of values.

    Attributes:
        lower: The lower end, which may be minus infinity.
        upper: The upper end, which may be infinity.
        closed: Whether the finite ends belong to the interval.
    """

    lower: float = -np.inf
    upper: float = np.inf
    closed: bool = False

    def contains(self, x: Value) -> Value:
        """Test values against the interval.

        Args:
            x: A number, an array or a tensor.

        Returns:
            Whether each value lies in the interval.
        """
        above = x >= self.lower if self.closed and np.isfinite(self.lower) else x > self.lower
        below = x <= self.upper if self.closed and np.isfinite(self.upper) else x < self.upper
        return above & below

    def __str__(self) -> str:
        left = "[" if self.closed and np.isfinite(self.lower) else "("
        right = "]" if self.closed and np.isfinite(self.upper) else ")"
        return f"{left}{self.lower:.9g}, {self.upper:.9g}{right}"


def is_end(end: Value) -> bool:
    """Whether an end of a domain is finite, which a tensor is taken to be."""
    return xp.is_tensor(end) or bool(abs(end) < np.inf)


def unbounded(domain: Domain, value: Value) -> Value:
    """Map a value of the domain onto the whole line: as itself, by a log or by a logit."""
    result = xp.log(value - domain.lower) if is_end(domain.lower) else 0.0
    if is_end(domain.upper):
        return result - xp.log(domain.upper - value)
    return result if is_end(domain.lower) else value


def bounded(domain: Domain, t: Value) -> Value:
    """The inverse of ``unbounded``."""
    if is_end(domain.lower) and is_end(domain.upper):
        return domain.lower + (domain.upper - domain.lower) * xp.sigmoid(t)
    if is_end(domain.lower):
        return domain.lower + xp.exp(t)
    return domain.upper - xp.exp(-t) if is_end(domain.upper) else t


def log_slope(domain: Domain, t: Value) -> Value:
    """The log of the derivative of ``bounded``."""
    if is_end(domain.lower) and is_end(domain.upper):
        return xp.log(domain.upper - domain.lower) - xp.softplus(t) - xp.softplus(-t)
    if is_end(domain.lower):
        return t
    return -t if is_end(domain.upper) else xp.zeros_like(t)


REAL = Domain()
POSITIVE = Domain(0.0)
NON_NEGATIVE = Domain(0.0, closed=True)
UNIT_INTERVAL = Domain(0.0, 1.0, closed=True)

type Unit = Literal["none", "scale", "rate", "location", "log"]


@dataclass(frozen=True)
class Parameter:
    """A parameter's declaration. See ``parameter``. ``prior_sd`` is its default prior's width."""

    domain: Domain
    unit: Unit = "none"
    prior: Mapping[str, Any] | None = None
    starts: tuple[float, ...] = ()
    prior_sd: float = 1.5


def parameter(
    domain: Domain = POSITIVE,
    *,
    unit: Unit = "none",
    prior: Mapping[str, Any] | None = None,
    starts: tuple[float, ...] = (),
) -> Any:
    """Declare a parameter that can be fitted.

    Args:
        domain: The values that it may take.
        unit: What happens to it when the data are multiplied by c. A "scale" or "location" is
            multiplied by c, a "rate" is divided by c, and a "log" has log c added.
        prior: Its default prior, for a parameter that data pin down poorly. Without one, the
            default is wide and centred on the family's guess.
        starts: Further values from which to seek the maximum likelihood.

    Returns:
        The declaration, to be assigned to a class attribute of the parameter's name.
    """
    return Parameter(domain, unit, prior, starts)


@dataclass(frozen=True)
class Setting:
    """The declaration of a family's constant. See ``setting``."""

    default: Any = None
    variant: bool = False


def setting(default: Any = None, *, variant: bool = False) -> Any:
    """Declare a constant of a family, which is never fitted. With no default it is required.

    A ``variant`` goes unsaid at its default, and otherwise joins the name, as in "Clayton90".
    """
    return Setting(default, variant)


@dataclass(frozen=True)
class Reparameterisation:
    """Coordinates that replace some parameters during a fit, to straighten a ridge.

    Attributes:
        replaces: The family's parameters that are replaced.
        parameters: The coordinates that replace them.
        restore: Gives the replaced parameters, from the coordinates and the family's other values.
        measure: Gives the coordinates of a member of the family.
    """

    replaces: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    restore: Callable[[Mapping[str, Value]], Mapping[str, Value]]
    measure: Callable[[Any], Mapping[str, Value]]


def usable(
    offered: Iterable[Reparameterisation], available: Iterable[str]
) -> list[Reparameterisation]:
    """The reparameterisations that replace only parameters that are available, each only once."""
    left, chosen = set(available), []
    for reparameterisation in offered:
        if left >= set(reparameterisation.replaces):
            left -= set(reparameterisation.replaces)
            chosen.append(reparameterisation)
    return chosen


def coordinates_for(
    free: Mapping[str, Parameter], reparameterisations: Iterable[Reparameterisation]
) -> dict[str, Parameter]:
    """The free parameters, with those that are reparameterised replaced by their coordinates."""
    coordinates = dict(free)
    for reparameterisation in reparameterisations:
        for name in reparameterisation.replaces:
            del coordinates[name]
        coordinates |= reparameterisation.parameters
    return coordinates


def rescaled(
    replaces: str, name: str, unit: Unit, factor: Callable[[Mapping[str, Value]], Value]
) -> Reparameterisation:
    """Reparameterise a positive parameter as itself times a factor that the other values set."""
    return Reparameterisation(
        (replaces,),
        {name: Parameter(POSITIVE, unit)},
        lambda values: {replaces: values[name] / factor(values)},
        lambda member: {name: getattr(member, replaces) * factor(member.arguments)},
    )
