"""A regression's formula, and the temperatures in it."""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import Columns, temperature_scale
from bayes_ssr.numerics import expressions
from bayes_ssr.numerics.expressions import Expression, Function
from bayes_ssr.utils.errors import Finding, InputError

# The Arrhenius term, and the scale of the temperatures that it is given.


_KELVIN_PER_ELECTRONVOLT = 11605


class _Scale(NamedTuple):
    name: str
    absolute_zero: float
    degrees_per_kelvin: float

    def kelvin(self, degrees: Any) -> Any:
        return (degrees - self.absolute_zero) / self.degrees_per_kelvin


_SCALES = {
    "C": _Scale("degrees Celsius", -273.15, 1.0),
    "F": _Scale("degrees Fahrenheit (°F)", -459.67, 1.8),
    "K": _Scale("kelvin (K)", 0.0, 1.0),
    "R": _Scale("degrees Rankine (°R)", 0.0, 1.8),
}
_STATED_SCALE = re.compile(rf"\barrhenius_[{''.join(_SCALES)}]\(")


def _arrhenius(scale: _Scale, degrees: Any) -> Any:
    """1/kT in 1/eV, so that its slope is an activation energy."""
    kelvin = scale.kelvin(degrees)
    return _KELVIN_PER_ELECTRONVOLT / np.where(kelvin > 0, kelvin, np.nan)


FUNCTIONS = {
    "arrhenius": Function(partial(_arrhenius, _SCALES["C"])),
    **{f"arrhenius_{key}": Function(partial(_arrhenius, scale)) for key, scale in _SCALES.items()},
}
"""Plain ``arrhenius`` takes Celsius, until ``with_scales`` has given it its column's scale."""


def without_scales(expression: Expression) -> Expression:
    """The expression as a coefficient's name has it. The slope is in eV on every scale."""
    return replace(expression, code=_STATED_SCALE.sub("arrhenius(", expression.code))


def with_scales(expression: Expression, scales: Mapping[str, str]) -> Expression:
    """The expression with a scale stated for each ``arrhenius`` of a name in ``scales``."""
    code = expression.code
    for argument in expression.arguments_of("arrhenius"):
        if argument.is_name and argument.text in scales:
            stated = f"arrhenius_{scales[argument.text]}({argument.code})"
            code = code.replace(f"arrhenius({argument.code})", stated)
    return expression if code == expression.code else replace(expression, code=code)


def scales_in(expression: Expression, titles: Mapping[str, str]) -> dict[str, str]:
    """The scale of each name that ``arrhenius`` takes, where its column's title is not Celsius."""
    names = [each.text for each in expression.arguments_of("arrhenius") if each.is_name]
    scales = {name: temperature_scale(titles.get(name, "")) for name in names}
    return {name: scale for name, scale in scales.items() if scale not in ("", "C")}


@dataclass(frozen=True)
class ScaleFromTitle(Finding):
    """The title of a column gave the scale of its temperatures, which is not Celsius."""

    kind = "temperature_scale"
    is_note = True
    title: str
    scale: str


@dataclass(frozen=True)
class CelsiusAssumed(Finding):
    """The argument of ``arrhenius`` was taken as Celsius, which may be wrong.

    Attributes:
        title: That of a column in it which names another ``scale``, or "".
        extremes: If there is none, its least and greatest values, which look like kelvin.
    """

    kind = "temperature_scale_assumed"
    objection = True
    argument: Expression
    title: str = ""
    scale: str = ""
    extremes: tuple[float, ...] = ()


def temperature_concerns(
    expression: Expression, titles: Mapping[str, str], inputs: Columns
) -> Iterator[Finding]:
    """Say which scale was taken from a title, and warn where Celsius may be the wrong guess."""
    for argument in expression.arguments_of("arrhenius"):
        scales = {name: temperature_scale(titles[name]) for name in argument.names}
        other = [name for name, scale in scales.items() if scale not in ("", "C")]
        degrees = argument.evaluate(inputs)
        if other:
            title, scale = titles[other[0]], _SCALES[scales[other[0]]]
            if argument.is_name:
                yield ScaleFromTitle(title, scale.name)
            elif not np.allclose(
                _SCALES["C"].kelvin(degrees), scale.kelvin(inputs[other[0]]), 1e-3
            ):
                yield CelsiusAssumed(argument, title, scale.name)
        elif "C" not in scales.values() and _look_like_kelvin(degrees):
            yield CelsiusAssumed(argument, extremes=(degrees.min(), degrees.max()))


def _look_like_kelvin(degrees: np.ndarray) -> bool:
    """Whether the coolest test would, in kelvin, lie between a cold chamber and an oven."""
    return bool(200 <= degrees.min() <= 500 and degrees.max() >= 290)


# The terms of a regression formula, in the notation of Wilkinson and Rogers (1973), as in R.
#
# A formula is a sum of terms, and a term is a product of factors. ``a:b`` is the interaction of a
# and b, and ``a*b`` is short for ``a + b + a:b``. Each factor is an arithmetic expression.


_MAX_TERMS = 64
_ADVICE = (
    "Join terms with +, : or *, and put arithmetic inside I(), as in "
    '"log(length) + C(layup) + I(1/temp)". Put backticks round a name with spaces. The '
    "intercept is always there."
)


def _identity(values: Any) -> Any:
    return values


_FUNCTIONS = {
    **{name: expressions.FUNCTIONS[name] for name in ("log", "log10", "exp", "sqrt", "sin", "cos")},
    **FUNCTIONS,
    "I": Function(_identity),
}


class Factor(NamedTuple):
    """One function of the covariates. With ``as_labels``, as in C(x), its values are categories."""

    expression: Expression
    as_labels: bool = False

    @property
    def title(self) -> str:
        """The factor as the names of its coefficients have it."""
        return without_scales(self.expression).text

    @property
    def covariates(self) -> list[str]:
        """The columns that it needs. In a factor with no other name, pi is a column."""
        return self.expression.names or self.expression.mentioned


type Term = tuple[Factor, ...]


def factors_in(text: str) -> list[Factor]:
    """A formula's distinct factors, in the order of its terms."""
    return list(dict.fromkeys(factor for term in terms_of(text) for factor in term))


def covariates_in(text: str) -> list[str]:
    """The names of the columns that a formula needs."""
    return list(dict.fromkeys(name for factor in factors_in(text) for name in factor.covariates))


def checked_formula(keyword: str, text: object) -> str:
    """The formula that was given as ``keyword``, or "" if it has no terms."""
    if text is None:
        return ""
    if not isinstance(text, str):
        raise InputError(f'{keyword} must be a formula in text, such as "log(length) + temp".')
    try:
        terms = terms_of(text)
    except InputError as error:
        raise InputError(f"{keyword}={text[:80]!r} cannot be read. {error}") from None
    return text.strip() if terms else ""


@lru_cache(maxsize=256)
def terms_of(text: str, one_interacts: bool = True) -> tuple[Term, ...]:
    """A formula's terms, with main effects before interactions. The intercept is understood.

    1 is the term with no factors, so ``(1 + a):b`` is ``b + a:b``. Without ``one_interacts`` it is
    no term at all.
    """
    text = text.strip().removeprefix("~").strip()
    if not text:
        return ()
    code, vocabulary = expressions.with_placeholders(text, [*_FUNCTIONS, "C"])
    if re.search(r"\*\* ?\+", code):
        raise InputError(_ADVICE)
    # Python has no ":" operator. It is parsed as "** +", which also binds more tightly than "*".
    tree = expressions.syntax_tree(code.replace(":", "**+"), _ADVICE)
    terms = _expanded(tree, vocabulary, one=[()] if one_interacts else [])
    return tuple(sorted((term for term in terms if term), key=len))


def _expanded(node: ast.expr, vocabulary: tuple[str, ...], one: list[Term]) -> list[Term]:
    """The terms of one branch of a formula. ``one`` is what the number 1 stands for."""
    expand = partial(_expanded, vocabulary=vocabulary, one=one)
    match node:
        case ast.Constant(value=1):
            return one
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return _distinct([*expand(left), *expand(right)])
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            first, second = expand(left), expand(right)
            return _distinct([*first, *second, *_interactions(first, second)])
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.UnaryOp(op=ast.UAdd(), operand=right)):
            return _distinct(_interactions(expand(left), expand(right)))
        case ast.Call(func=ast.Name(id="C"), args=[argument], keywords=[]):
            return [(_factor(argument, vocabulary, as_labels=True),)]
        case ast.Call() | ast.Name():
            return [(_factor(node, vocabulary, as_labels=False),)]
    raise InputError(_ADVICE)


def _factor(node: ast.expr, vocabulary: tuple[str, ...], as_labels: bool) -> Factor:
    # Inside a function, "** +" is a ":" that would pass for a power.
    if any(isinstance(inner, ast.UAdd) for inner in ast.walk(node)):
        raise InputError(_ADVICE)
    expression = expressions.expression_of(node, vocabulary, _FUNCTIONS, _ADVICE)
    if not expression.mentioned:
        raise InputError(f"{expression.text} is a constant, and each term needs a covariate.")
    return Factor(expression, as_labels)


def _interactions(first: list[Term], second: list[Term]) -> list[Term]:
    return [left + right for left, right in product(first, second)]


def _distinct(terms: list[Term]) -> list[Term]:
    """The terms without repeats: a:b is b:a, and a:a is a."""
    by_factors: dict[frozenset[Factor], Term] = {}
    for term in terms:
        by_factors.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    if len(by_factors) > _MAX_TERMS:
        raise InputError(f"It has more than {_MAX_TERMS} terms.")
    return list(by_factors.values())
