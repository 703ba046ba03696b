"""Whether a "strength" is a life, such as cycles or hours to failure. It changes only words."""

import re

_UNITS = {
    *("s", "sec", "second", "min", "minute", "h", "hr", "hour", "d", "day", "week", "month"),
    *("yr", "year", "cycle", "kcycle", "kilocycle", "megacycle", "reversal", "rev", "revolution"),
}
_TITLES = {"life", "lives", "lifetime", "time", "duration", "ttf", "nf"} | {
    unit for unit in _UNITS if len(unit) > 3
}


def is_life(title: str, unit: str) -> bool:
    """Judge by the unit if there is one, and otherwise by the words of the column's title."""
    words = re.findall("[a-z]+", (unit or title).lower())
    if unit:
        return len(words) == 1 and (words[0] in _UNITS or words[0].removesuffix("s") in _UNITS)
    if {"strength", "stress", "load"} & set(words):
        return False
    return any(word in _TITLES or word.removesuffix("s") in _TITLES for word in words)
