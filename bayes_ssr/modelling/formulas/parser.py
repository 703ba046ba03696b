"""A formula's terms, from its text. The text is parsed, and is never run."""

import ast
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.utils.errors import InputError, unknown_name

_LONGEST, _MOST_TERMS = 1000, 64
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "arrhenius": lambda celsius: 11605 / np.where(celsius > -273.15, celsius + 273.15, np.nan),
    "I": lambda x: x,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_WORDS = re.compile(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)(\s*\()?")
_PLACE = re.compile(r"v(\d+)_")


class Factor(NamedTuple):
    """One function of the covariates. In ``code``, v0_ stands for the formula's first name."""

    code: str
    names: tuple[str, ...]
    as_labels: bool = False

    @property
    def title(self) -> str:
        return _PLACE.sub(lambda found: self.names[int(found[1])], self.code)

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(self.names[int(i)] for i in _PLACE.findall(self.code)))

    @property
    def is_bare(self) -> bool:
        return bool(_PLACE.fullmatch(self.code))

    def values(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        def value(node: Any) -> Any:
            match node:
                case ast.Name(id=name):
                    return columns[self.names[int(name[1:-1])]]
                case ast.Call(func=ast.Name(id=name), args=[inner]):
                    return _FUNCTIONS[name](value(inner))
                case ast.UnaryOp(operand=inner):
                    return -value(inner)
                case ast.BinOp(left=left, op=op, right=right):
                    return _OPERATORS[type(op)](value(left), value(right))
            return np.float64(node.value)

        with np.errstate(all="ignore"):
            return np.asarray(value(ast.parse(self.code, mode="eval").body))


type Term = tuple[Factor, ...]


def covariates_in(text: str) -> list[str]:
    names = (name for term in terms_of(text) for factor in term for name in factor.covariates)
    return list(dict.fromkeys(names))


def checked_formula(keyword: str, text: object) -> str:
    if text is not None and not isinstance(text, str):
        raise InputError(f'{keyword} must be a formula in text, such as "log(length) + temp".')
    try:
        return (text or "").strip() if terms_of(text or "") else ""
    except InputError as error:
        raise InputError(f"{keyword}={str(text)[:80]!r} cannot be read. {error}") from None


@lru_cache(maxsize=256)
def terms_of(text: str) -> tuple[Term, ...]:
    """Main effects first, and then interactions. The intercept is understood."""
    found: list[str] = []

    def placed(word: re.Match[str]) -> str:
        if word[3]:
            if word[2] not in (*_FUNCTIONS, "C"):
                error = unknown_name("function", word[2], [*_FUNCTIONS, "C"])
                raise InputError(f"{error} Put backticks round a name such as `Temp (C)`.")
            return word[0]
        if (name := word[1] or word[2]) not in found:
            found.append(name)
        return f"v{found.index(name)}_"

    if not (text := text.strip().removeprefix("~").strip()):
        return ()
    # Python has no ":", so it is marked as a power of +x, which binds as tightly.
    code = " ".join(_WORDS.sub(placed, text).replace("^", "**").replace(":", "**+").split())
    try:
        if len(text) > _LONGEST or not re.fullmatch(r"[\w\s.+\-*/()]*", code):
            raise SyntaxError
        terms = _expanded(ast.parse(code, mode="eval").body, tuple(found))
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise InputError(
            "Join terms with +, : or *, and put arithmetic inside I(), as in "
            '"log(length) + C(layup) + I(1/temp)". Put backticks round a name with spaces. The '
            "intercept is always there."
        ) from None
    return tuple(sorted(terms, key=len))


def _expanded(node: ast.expr, names: tuple[str, ...]) -> list[Term]:
    match node:
        case ast.Constant(value=1):
            return []
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return _distinct([*_expanded(left, names), *_expanded(right, names)])
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            first, second = _expanded(left, names), _expanded(right, names)
            return _distinct([*first, *second, *(a + b for a, b in product(first, second))])
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.UnaryOp(op=ast.UAdd(), operand=right)):
            pairs = product(_expanded(left, names), _expanded(right, names))
            return _distinct([a + b for a, b in pairs])
        case ast.Call(func=ast.Name(id="C"), args=[inner], keywords=[]):
            return [(Factor(_arithmetic(inner), names, as_labels=True),)]
        case ast.Call() | ast.Name() if _PLACE.search(code := _arithmetic(node)):
            return [(Factor(code, names),)]
    raise SyntaxError


def _distinct(terms: list[Term]) -> list[Term]:
    found: dict[frozenset[Factor], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    if len(found) > _MOST_TERMS:
        raise InputError(f"It has more than {_MOST_TERMS} terms.")
    return list(found.values())


def _arithmetic(whole: ast.expr) -> str:
    """Its text, if it holds nothing but numbers, names, our functions and five operators."""

    def is_allowed(node: ast.expr) -> bool:
        match node:
            case ast.Name(id=name):
                return bool(_PLACE.fullmatch(name))
            case ast.Constant(value=int() | float() as number):
                return bool(np.isfinite(float(number)))
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]):
                return name in _FUNCTIONS and is_allowed(inner)
            case ast.UnaryOp(op=ast.USub(), operand=inner):
                return is_allowed(inner)
            case ast.BinOp(left=left, op=op, right=right):
                return type(op) in _OPERATORS and is_allowed(left) and is_allowed(right)
        return False

    if not is_allowed(whole):
        raise SyntaxError
    return ast.unparse(whole).replace(" ", "")
