"""Numbers with as many digits as a reader needs."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

_MOST_DIGITS = 15


def number_text(x: float, digits: int = 3, spread: float = np.inf) -> str:
    """Write a number, with more digits if need be to show a difference of ``spread`` to two."""
    if x == 0 or not np.isfinite(x):
        return f"{x:g}"
    if 0 < spread < np.inf:
        needed = 2 + int(np.floor(np.log10(abs(x))) - np.floor(np.log10(spread)))
        digits = min(max(digits, needed), _MOST_DIGITS)
    if not 1e-3 <= abs(x) < max(1e6, 10**digits):
        return f"{x:.{digits - 1}e}"
    return f"{x:.0f}" if abs(x) > 10**digits - 1 else f"{x:#.{digits}g}".rstrip(".")


def number_texts(*numbers: float, digits: int = 3) -> list[str]:
    """Numbers that are read together, with enough digits to tell the closest two apart."""
    gaps = np.diff(np.unique([x for x in numbers if np.isfinite(x)]))
    # A gap that is slight beside the others, such as of an estimate from its bound, is no matter.
    spread = max(gaps.min(), gaps.max() / 3) if len(gaps) else np.inf
    return [number_text(x, digits, spread) for x in numbers]


def without_noise(text: str, error: float, side: str) -> str:
    """A written bound, less any last digits whose unit is under half its standard error.

    A "lower" bound is then rounded down, and an "upper" one up, so that it stays a bound.
    """
    number = Decimal(text)
    if not (number.is_finite() and number and 0 < error < np.inf):
        return text
    place = min(int(np.ceil(np.log10(error / 2))), number.adjusted() - 1)  # Two digits are kept.
    if place <= int(number.as_tuple().exponent):
        return text
    rounding = ROUND_FLOOR if side == "lower" else ROUND_CEILING
    rounded = float(number.quantize(Decimal(1).scaleb(place), rounding))
    if "e" in text:
        return f"{rounded:.{number.adjusted() - place}e}"
    return f"{rounded:.{max(-place, 0)}f}"


def given_text(x: float) -> str:
    """A number that the user gave, as it was given."""
    return f"{x:.12g}"


def complement(p: float) -> float:
    """1 - p for a p that was written in decimals, whose rounding would swamp a small difference."""
    return float(1 - Decimal(repr(float(p))))
