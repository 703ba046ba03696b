"""Checks of plain arguments."""

from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayes_ssr.utils.errors import InputError

type Seed = int | np.integer | np.random.Generator | None


MOST_COUNTED = 10**15
"""A double holds every whole number up to here."""
MOST_REPEATED = 10**7
"""The most draws, resamples or simulations, each of which takes memory."""


def whole_number(name: str, value: Any, minimum: int = 1, maximum: float = np.inf) -> int:
    """Return the argument called ``name`` as an int within the limits, or raise InputError."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    most = min(maximum, 1e300)
    if value > most:
        raise InputError(f"{name} is too large: the limit is {most:.15g}.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    """Return the argument called ``name`` as a finite float, or raise InputError."""
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if np.isfinite(float(value)):
                return float(value)
    raise InputError(f"{name} must be a finite number, not {value!r}.")


def proportion(name: str, value: Any) -> float:
    """Return the argument called ``name`` as a float inside (0, 1), or raise InputError."""
    if not 0 < finite_number(name, value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, as 0.95 does, not {value!r}.")
    return float(value)


def seed_or_fresh(seed: Seed) -> int:
    """A definite seed, so that an unseeded result can still be repeated."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return whole_number("seed", seed, minimum=0)


def generator(seed: Seed | np.random.SeedSequence) -> np.random.Generator:
    """Return a random generator for a seed of any accepted kind."""
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(seed_or_fresh(seed))
