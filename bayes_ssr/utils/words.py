"""Small pieces of English from which sentences are built."""

import re
from collections.abc import Iterable

_FAMILY_WORDS = {
    "BirnbaumSaunders": "Birnbaum-Saunders",
    "BurrX": "Burr X",
    "BurrXII": "Burr XII",
    "Clayton90": "Clayton turned 90°",
    "Clayton180": "Clayton turned 180°",
    "Clayton270": "Clayton turned 270°",
    "FoldedLogistic": "folded logistic",
    "GeneralizedExponential": "generalised exponential",
    "GeneralizedGamma": "generalised gamma",
    "GeneralizedPareto": "generalised Pareto",
    "ShiftedLogLogistic": "shifted log-logistic",
    "SinhLogistic": "sinh-logistic",
    "GeneralizedLogistic": "generalised logistic",
    "Gumbel90": "Gumbel turned 90°",
    "Gumbel180": "Gumbel turned 180°",
    "Gumbel270": "Gumbel turned 270°",
    "InverseGaussian": "inverse Gaussian",
    "Lindley1": "one-parameter Lindley",
    "LogLogistic": "log-logistic",
    "LogNormal": "lognormal",
    "LogNormal3": "three-parameter lognormal",
    "PowerLindley": "power Lindley",
    "PowerSeries": "power series",
    "RathieSwamee": "Rathie-Swamee",
    "SmallestExtremeValue": "smallest extreme value",
    "StudentT": "Student t",
    "ToppLeone": "Topp-Leone",
    "Weibull3": "three-parameter Weibull",
    **{
        name: name.lower()
        for name in ("Exponential", "Gamma", "Independence", "Logistic", "Normal")
    },
}


def family_words(title: str) -> str:
    """A family's or a model's title as prose has it: "LogNormal" becomes "lognormal".

    Give it only a title that the package made, and never a sentence or a user's label.
    """
    return re.sub(r"\b[A-Z]\w+", lambda name: _FAMILY_WORDS.get(name[0], name[0]), title)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    return text[:1].lower() + text[1:]


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    """The words as in "a, b and c"."""
    *rest, last = words
    return f"{', '.join(rest)} {conjunction} {last}" if rest else last


def listed_clauses(clauses: Iterable[str]) -> str:
    """Clauses, which may have commas of their own, as in "a; b; and c"."""
    *rest, last = clauses
    return f"{'; '.join(rest)}; and {last}" if rest else last


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun, as in "1 model" and "1,200 models"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def percent(share: float, exact: bool = False) -> str:
    """A share to two digits, or to three near 100%. An ``exact`` one is shown as it was given."""
    digits = 2 if share < 0.9 else 3
    if exact:
        digits = 10
    return f"{float(f'{100 * share:.{digits}g}'):.10g}%"
