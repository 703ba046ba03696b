"""Columns that say which values are censored, as test sheets, Weibull++ and Minitab write them."""

import re
from collections.abc import Sequence

from bayes_ssr.data.cells import plain_text
from bayes_ssr.data.rows import EXACT, LEFT, RIGHT


def _words(text: str) -> set[str]:
    return set(text.split())


_YES = _words("1 true t yes y ja wahr oui vrai x *")
_NO = _words("0 false f no n nein falsch non faux")
# These say which way by themselves, so they mean the same in a censoring and in an event column.
_FAILED = _words(
    "fail fails failed failure broke broken break fracture fractured rupture ruptured burst "
    "exact event observed uncensored complete dead died death bruch ausfall"
)
_SURVIVED = _words(
    "suspended suspension susp censored censor cens right rightcensored runout runouts survived "
    "survivor survival pass passed intact unbroken unfailed nofailure notfailed didnotfail dnf "
    "alive withdrawn removed durchläufer s c p r rc ro held holds withstood"
)
_BELOW = _words("left leftcensored l lc")
_MEANINGS = (
    dict.fromkeys(_FAILED, EXACT) | dict.fromkeys(_SURVIVED, RIGHT) | dict.fromkeys(_BELOW, LEFT)
)


def word_of(cell: object) -> str:
    """A flag in its plainest spelling: "Run-out" is "runout", and 1.0 is "1"."""
    text = "" if cell is None else re.sub(r"(?<=\d)[.,]0*$", "", plain_text(cell))
    return re.sub(r"(?<=[^\W\d])[-_ .]+", "", text)


def says_censored(word: str) -> bool:
    return _MEANINGS.get(word, EXACT) != EXACT


def says_survived(label: str) -> bool:
    """Whether a label among others can only mean a survivor. An S may well stand for "surface"."""
    word = word_of(label)
    return len(word) > 2 and word != "right" and _MEANINGS.get(word) == RIGHT


def codes_of(cells: Sequence[object], *, is_event: bool) -> list[int | None]:
    """Each cell's status code, or None where it is no flag.

    The column is read as a whole: beside S or C, an F is a failure and not FALSE.
    """
    words = list(map(word_of, cells))
    found = set(words) - {""}
    meanings = dict.fromkeys(_YES, EXACT if is_event else RIGHT)
    meanings |= dict.fromkeys(_NO, RIGHT if is_event else EXACT) | _MEANINGS
    if not is_event:
        meanings["-1"] = LEFT
    if found & _MEANINGS.keys():
        if "t" in found:
            del meanings["f"]  # It could be FALSE or failed.
        else:
            meanings["f"] = EXACT
    # Where only the run-outs are marked, the rest are left empty.
    ticks = set() if is_event else {"x", "*"}
    if found and all(says_censored(word) or word in ticks for word in found):
        meanings[""] = EXACT
    return [meanings.get(word) for word in words]
