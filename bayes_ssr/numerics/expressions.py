"""Arithmetic over named arrays, from text that is parsed and never run.

Each of the user's names is first replaced by a placeholder, v0_, v1_ and so on, so that any text
can be a name and none reaches Python as one. Python's parser then builds a tree. The tree is
accepted only if it holds nothing but numbers, placeholders, five operators and the functions of a
table, and it is evaluated by walking it. Nothing is compiled.
"""

import ast
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.formula_words import WORD
from bayes_ssr.utils.words import counted

MAX_LENGTH = 2000
"""The most characters in an expression."""
MAX_DEPTH = 100
"""The most operations that may lie one inside another. Each + of a long sum counts as one."""
CONSTANTS = {"pi": np.pi}

_PLACEHOLDER = re.compile(r"v(\d+)_")
_STRAY_CHARACTER = re.compile(r"[^\w\s.,+\-*/()]")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_SYNTAX = (
    "Write it with numbers, names, brackets and + - * / **, as in 32*M/(pi*d**3). A product needs "
    "its *, and a name with spaces needs backticks round it."
)


class Function(NamedTuple):
    """A function of arrays, with its number of arguments. None stands for two or more."""

    apply: Callable[..., Any]
    arguments: int | None = 1


def _smallest(*arrays: Any) -> Any:
    return reduce(np.minimum, arrays)


def _largest(*arrays: Any) -> Any:
    return reduce(np.maximum, arrays)


FUNCTIONS: Mapping[str, Function] = {
    "log": Function(np.log),
    "log10": Function(np.log10),
    "exp": Function(np.exp),
    "sqrt": Function(np.sqrt),
    "abs": Function(np.abs),
    "min": Function(_smallest, arguments=None),
    "max": Function(_largest, arguments=None),
    "sin": Function(np.sin),
    "cos": Function(np.cos),
    "tan": Function(np.tan),
    "asin": Function(np.arcsin),
    "acos": Function(np.arccos),
    "atan": Function(np.arctan),
    "atan2": Function(np.arctan2, arguments=2),
    "sinh": Function(np.sinh),
    "cosh": Function(np.cosh),
    "tanh": Function(np.tanh),
    "radians": Function(np.radians),
    "degrees": Function(np.degrees),
}
"""The usual functions. Angles are in radians, and log is the natural logarithm."""


@dataclass(frozen=True)
class Expression:
    """Checked arithmetic, which can be evaluated on arrays.

    Attributes:
        code: The text without spaces, with a placeholder for each name.
        vocabulary: The name for which each placeholder stands: v0_ is the first.
        functions: The functions that the code may call, by name.
    """

    code: str
    vocabulary: tuple[str, ...]
    functions: Mapping[str, Function] = field(compare=False, repr=False)

    @property
    def text(self) -> str:
        """The expression with the user's names, and without spaces or backticks."""
        return _PLACEHOLDER.sub(lambda found: self.vocabulary[int(found[1])], self.code)

    @property
    def source(self) -> str:
        """The expression as text that can be parsed again, with backticks where they are needed."""
        quoted = [name if name.isidentifier() else f"`{name}`" for name in self.vocabulary]
        return replace(self, vocabulary=tuple(quoted)).text

    @property
    def mentioned(self) -> list[str]:
        """Every name in the expression, in the order of first use, with any constant's."""
        indices = _PLACEHOLDER.findall(self.code)
        return list(dict.fromkeys(self.vocabulary[int(index)] for index in indices))

    @property
    def names(self) -> list[str]:
        """The names that need a value, in the order of first use."""
        return [name for name in self.mentioned if name not in CONSTANTS]

    @property
    def is_name(self) -> bool:
        """Whether the expression is one name, with no arithmetic."""
        return bool(_PLACEHOLDER.fullmatch(self.code))

    def is_positive(self, positive: Collection[str]) -> bool:
        """Whether its form shows it to be above 0, given the names that are."""

        def holds(node: Any) -> bool:
            match node:
                case ast.Name(id=placeholder):
                    return self.vocabulary[int(placeholder[1:-1])] in (*positive, *CONSTANTS)
                case ast.Call(func=ast.Name(id=name), args=arguments):
                    keeps_sign = name in ("sqrt", "min", "max", "gamma")
                    return name == "exp" or (keeps_sign and all(map(holds, arguments)))
                case ast.BinOp(left=left, op=ast.Pow()):
                    return holds(left)
                case ast.BinOp(left=left, op=operator, right=right):
                    return not isinstance(operator, ast.Sub) and holds(left) and holds(right)
                case ast.Constant(value=int() | float() as number):
                    return number > 0
            return False

        return holds(self._tree)

    def arguments_of(self, function: str) -> list["Expression"]:
        """The first argument of each call of a function."""
        calls = [node for node in ast.walk(self._tree) if isinstance(node, ast.Call)]
        arguments = [call.args[0] for call in calls if ast.unparse(call.func) == function]
        return [replace(self, code=ast.unparse(node).replace(" ", "")) for node in arguments]

    def branches(self) -> Iterator["Expression"]:
        """The expression with one argument in place of a call of min or max, in every way.

        Those with the fewest calls replaced come first.
        """
        codes = [self.code]
        for code in codes:
            for branch in _with_one_call_replaced(code):
                if branch not in codes:
                    codes.append(branch)
                    yield replace(self, code=branch)

    def evaluate(
        self, values: Mapping[str, Any], tidy: Callable[[Any], Any] = lambda result: result
    ) -> np.ndarray:
        """Work the expression out.

        Args:
            values: A float, or an array of floats, for each name. The arrays broadcast together.
                A value that is given for a constant's name, such as pi, takes its place.
            tidy: What to do with the result of each operator, before the next one takes it.

        Returns:
            The result, in the arrays' common shape. It is NaN where the expression is undefined,
            as for the root of a negative number, and no warning is raised.

        Raises:
            InputError: A name has no value.
        """
        with np.errstate(all="ignore"):
            return np.asanyarray(self._value_of(self._tree, values, tidy))

    @cached_property
    def _tree(self) -> ast.expr:
        return ast.parse(self.code, mode="eval").body

    def _value_of(self, node: Any, values: Mapping[str, Any], tidy: Callable[[Any], Any]) -> Any:
        of = partial(self._value_of, values=values, tidy=tidy)
        match node:
            case ast.Name(id=placeholder):
                name = self.vocabulary[int(placeholder[1:-1])]
                if name in values:
                    return values[name]
                if name in CONSTANTS:
                    return np.float64(CONSTANTS[name])
                raise unknown_name("variable", name, values)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self.functions[name].apply(*map(of, arguments))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return np.negative(of(operand))
            case ast.UnaryOp(operand=operand):
                return of(operand)
            case ast.BinOp(left=left, op=operator, right=right):
                return tidy(_OPERATORS[type(operator)](of(left), of(right)))
        return np.float64(node.value)


def _with_one_call_replaced(code: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(code, mode="eval")):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("min", "max"):
            before, after = code[: node.col_offset], code[node.end_col_offset :]
            for argument in node.args:
                yield f"{before}({code[argument.col_offset : argument.end_col_offset]}){after}"


def parse_expression(text: str, functions: Mapping[str, Function] = FUNCTIONS) -> Expression:
    """Read arithmetic such as "32*M/(pi*d**3)". A power may also be written with ^.

    Args:
        text: The expression. A name with spaces or signs goes in backticks.
        functions: The functions that it may call, by name.

    Returns:
        The checked expression.

    Raises:
        InputError: The text is not such arithmetic, or is too long or too deep. The message gives
            the cause and the remedy, and the caller should say which of its inputs was at fault.
    """
    code, vocabulary = with_placeholders(text, functions)
    return expression_of(syntax_tree(code), vocabulary, functions)


def with_placeholders(text: str, function_names: Collection[str]) -> tuple[str, tuple[str, ...]]:
    """The text with a placeholder for each name, and the names for which they stand."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"It has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. Shorten it."
        )
    indices: dict[str, int] = {}

    def replaced(word: re.Match[str]) -> str:
        name = word["quoted"] or word["plain"]
        if not word["call"]:
            return f"v{indices.setdefault(name, len(indices))}_"
        if name not in function_names:
            error = unknown_name("function", name, function_names)
            raise InputError(f"{error} Put backticks round a name such as `Temp (C)`.")
        return word[0]

    code = WORD.sub(replaced, text).replace("^", "**")
    return " ".join(code.split()), tuple(indices)


def syntax_tree(code: str, advice: str = _SYNTAX) -> ast.expr:
    """Python's tree of text that has its placeholders. ``advice`` ends any error's message."""
    if not code:
        raise InputError(f"It is empty. {advice}")
    stray = _STRAY_CHARACTER.search(code)
    if stray:
        raise InputError(f"It holds {stray[0]!r}, which has no meaning here. {advice}")
    if code.count("(") != code.count(")"):
        raise InputError(f"Its brackets do not pair up. {advice}")
    try:
        tree = ast.parse(code, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise _too_deep() from None
        raise InputError(f"An operator or a value is missing or misplaced. {advice}") from None
    if _depth_of(tree) > MAX_DEPTH:
        raise _too_deep()
    return tree


def expression_of(
    tree: ast.expr,
    vocabulary: tuple[str, ...],
    functions: Mapping[str, Function],
    advice: str = _SYNTAX,
) -> Expression:
    """The expression of a tree from ``syntax_tree``, or of a branch, if it is only arithmetic."""
    pending = [tree]
    while pending:
        pending += _checked_operands(pending.pop(), functions, advice)
    return Expression(ast.unparse(tree).replace(" ", ""), vocabulary, functions)


def _checked_operands(
    node: ast.expr, functions: Mapping[str, Function], advice: str
) -> list[ast.expr]:
    """The branches below a node, which must be one of the few kinds that are allowed."""
    match node:
        case ast.Name(id=name) if _PLACEHOLDER.fullmatch(name):
            return []
        case ast.Constant(value=int() | float() as number):
            if number > float(np.finfo(float).max):
                raise InputError("It holds a number beyond 1e308. Use a larger unit.")
            return []
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in functions:
            _check_arguments(name, functions[name].arguments, len(arguments))
            return arguments
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            return [operand]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return [left, right]
        case ast.Tuple():
            raise InputError(
                "A comma only separates a function's arguments. Write a decimal with a point."
            )
    raise InputError(f"It is not plain arithmetic. {advice}")


def _check_arguments(name: str, expected: int | None, given: int) -> None:
    if expected is None and given < 2:
        raise InputError(f"{name} takes 2 or more arguments, and was given {given}.")
    if expected is not None and given != expected:
        raise InputError(f"{name} takes {counted(expected, 'argument')}, and was given {given}.")


def _depth_of(tree: ast.expr) -> int:
    """The number of levels below the root, counted without recursion."""
    depth, level = -1, [tree]
    while level:
        depth += 1
        children = (child for node in level for child in ast.iter_child_nodes(node))
        level = [child for child in children if isinstance(child, ast.expr)]
    return depth


def _too_deep() -> InputError:
    return InputError(
        f"It is nested too deeply: the limit is a depth of {MAX_DEPTH} operations, one inside "
        "another. Simplify it."
    )
