"""A formula as a tree: its derivative, its inverse, and its value and log on arrays or tensors.

Equal nodes are one object, so each is analysed once and evaluated once. Sums and products are kept
flat, with like terms collected, which is all the algebra that a distribution function needs.
"""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import product
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.special import HUGE, NEGLIGIBLE, log_ndtr, log_one_minus_exp
from bayes_ssr.numerics.tails import gamma_tails
from bayes_ssr.numerics.xp import Value

_MOST_TERMS = 200
"""A product of sums is not multiplied out into more."""
_POSITIVE_FUNCTIONS = ("exp", "Phi", "gammainc", "gammaincc", "gamma", "acot")
_KEEP_SIGN = ("expm1", "log1p", "atan", "erf")


@dataclass(frozen=True, eq=False)
class Node:
    """A number, a symbol, a sum, a product, a power or a call. Build it with the functions below.

    Attributes:
        kind: One of those words, or for a call the function's name.
        parts: The terms, the factors, the base and the exponent, or the arguments.
        label: A number's value, or a symbol's name and its sign.
    """

    kind: str
    parts: tuple["Node", ...]
    label: Any

    @cached_property
    def rank(self) -> int:
        """An order that is the same in every process, so that rounding is too."""
        own = zlib.crc32(f"{self.kind}{self.label}".encode())
        return hash((own, *(part.rank for part in self.parts)))

    @cached_property
    def symbols(self) -> frozenset["Node"]:
        own = [self] if self.kind == "symbol" else []
        return frozenset(own).union(*(part.symbols for part in self.parts))

    @cached_property
    def is_whole(self) -> bool:
        return self.kind == "number" and float(self.label).is_integer()

    @cached_property
    def sign(self) -> int:
        """1 or -1 if its form shows that it never has the other sign, and otherwise 0."""
        signs = [part.sign for part in self.parts]
        match self.kind:
            case "number":
                return -1 if self.label < 0 else 1
            case "symbol":
                return int(self.label[1])
            case "sum":
                return signs[0] if len(set(signs)) == 1 else 0
            case "product":
                return math.prod(signs)
            case "power":
                return signs[0] if self.parts[1].is_whole and self.parts[1].label % 2 else 1
        return signs[0] if self.kind in _KEEP_SIGN else int(self.kind in _POSITIVE_FUNCTIONS)

    def __add__(self, other: "Operand") -> "Node":
        return total(self, other)

    def __sub__(self, other: "Operand") -> "Node":
        return total(self, times(-1, other))

    def __rsub__(self, other: float) -> "Node":
        return total(other, -self)

    def __neg__(self) -> "Node":
        return times(-1, self)

    def __mul__(self, other: "Operand") -> "Node":
        return times(self, other)

    def __truediv__(self, other: "Operand") -> "Node":
        return times(self, power(other, -1))

    def __rtruediv__(self, other: float) -> "Node":
        return times(other, power(self, -1))

    def __pow__(self, other: "Operand") -> "Node":
        return power(self, other)

    def __rpow__(self, other: float) -> "Node":
        return power(other, self)

    __radd__ = __add__
    __rmul__ = __mul__


type Operand = Node | float


@cache
def _node(kind: str, parts: tuple[Node, ...] = (), label: Any = None) -> Node:
    return Node(kind, parts, label)


def as_node(operand: Operand) -> Node:
    return operand if isinstance(operand, Node) else _node("number", (), float(operand) + 0.0)


ZERO, ONE = as_node(0), as_node(1)


def symbol(name: str, sign: int = 0) -> Node:
    return _node("symbol", (), (name, sign))


def call(name: str, *arguments: Operand) -> Node:
    parts = tuple(map(as_node, arguments))
    if parts[0] is ZERO and name in _KEEP_SIGN:
        return ZERO
    if (name, parts[0]) in (("exp", ZERO), ("log", ONE)):
        return ONE - parts[0]
    if (name, parts[0].kind) in (("log", "exp"), ("expm1", "log1p")):
        return parts[0].parts[0]
    return _node(name, parts)


def terms_of(node: Node) -> tuple[Node, ...]:
    return node.parts if node.kind == "sum" else (node,)


def factors_of(node: Node) -> tuple[Node, ...]:
    return node.parts if node.kind == "product" else (node,)


def base_and_exponent(node: Node) -> tuple[Node, Node]:
    return (node.parts[0], node.parts[1]) if node.kind == "power" else (node, ONE)


def _joined(kind: str, parts: list[Node], empty: Node) -> Node:
    if len(parts) < 2:
        return parts[0] if parts else empty
    # With the variable last, small arrays are combined before large ones.
    return _node(kind, tuple(sorted(parts, key=lambda part: (varies(part), part.rank))))


def varies(node: Node) -> bool:
    """Whether it depends on the formula's variable, whose symbols' names start with @."""
    return any(own.label[0].startswith("@") for own in node.symbols)


def total(*operands: Operand) -> Node:
    weights: dict[Node, float] = {}
    for term in (term for operand in operands for term in terms_of(as_node(operand))):
        rest = _joined("product", [f for f in factors_of(term) if f.kind != "number"], ONE)
        weight = math.prod(f.label for f in factors_of(term) if f.kind == "number")
        before = weights.get(rest, 0.0)
        weights[rest] = 0.0 if math.isclose(before, -weight, rel_tol=1e-14) else before + weight
    return _joined("sum", [times(weight, rest) for rest, weight in weights.items() if weight], ZERO)


def times(*operands: Operand) -> Node:
    weight, exponents = 1.0, dict[Node, Node]()
    for factor in (factor for operand in operands for factor in factors_of(as_node(operand))):
        if factor.kind == "number":
            weight *= factor.label
            continue
        base, exponent = base_and_exponent(factor)
        exponents[base] = exponents[base] + exponent if base in exponents else exponent
    factors = [power(base, exponent) for base, exponent in exponents.items()]
    if any(factor.kind in ("number", "product") for factor in factors):
        return times(weight, *factors)
    if weight == 0:
        return ZERO
    if weight != 1 and len(factors) == 1 and factors[0].kind == "sum":
        return total(*(weight * term for term in factors[0].parts))
    return _joined("product", factors if weight == 1 else [as_node(weight), *factors], ONE)


def power(raised: Operand, to: Operand) -> Node:
    """A power. Unless the exponent is a whole number, the base is taken to be positive."""
    base, exponent = as_node(raised), as_node(to)
    if exponent is ONE:
        return base
    if exponent is ZERO or base is ONE:
        return ONE
    if varies(exponent):
        return call("exp", exponent * call("log", base))
    if base.kind == exponent.kind == "number":
        with np.errstate(all="ignore"):
            return as_node(np.power(base.label, exponent.label))
    if base.kind == "product" and (exponent.is_whole or all(f.sign > 0 for f in base.parts)):
        return times(*(power(factor, exponent) for factor in base.parts))
    inner, first = base_and_exponent(base)
    if inner is not base and (exponent.is_whole or inner.sign > 0 or not first.is_whole):
        return power(inner, first * exponent)
    return _node("power", (base, exponent))


def divided_through(operand: Operand) -> Node:
    """A product with any u/(a + u) as 1/(a/u + 1), in which the variable occurs less often."""
    node = as_node(operand)
    for factor in node.parts if node.kind == "product" else ():
        (base, exponent), others = base_and_exponent(factor), node / factor
        for term in base.parts if base.kind == "sum" else ():
            u = times(*filter(varies, factors_of(term)))
            rest = others * u**exponent
            saved = _varying_factors(others) - _varying_factors(rest)
            if u.sign > 0 and saved == len(factors_of(u)):
                return rest * total(*(own / u for own in base.parts)) ** exponent
    return node


def _varying_factors(node: Node) -> int:
    return sum(map(varies, factors_of(node)))


# Derivatives and inverses.


@cache
def slope(node: Node, x: Node) -> Node:
    """The derivative in x, as a product wherever it can be one."""
    if x not in node.symbols:
        return ZERO
    if node is x:
        return ONE
    if node.kind == "sum":
        return _factored([slope(term, x) for term in node.parts])
    if node.kind in ("product", "power"):
        # Over one denominator, terms that would cancel in floating point cancel here instead.
        pairs = [base_and_exponent(f) for f in factors_of(node) if x in f.symbols]
        sums = times(*(base for base, _ in pairs if base.kind == "sum"))
        terms = [times(to, slope(base, x), power(base, -1), sums) for base, to in pairs]
        return times(node, power(sums, -1), _factored(terms))
    shape, u = node.parts[0], node.parts[-1]
    outer: dict[str, Callable[[], Node]] = {
        "exp": lambda: node,
        "log": lambda: 1 / u,
        "sin": lambda: call("sin", np.pi / 2 - u),
        "atan": lambda: 1 / (1 + u**2),
        "Phi": lambda: call("exp", -0.5 * u**2) / np.sqrt(2 * np.pi),
        "gammainc": lambda: u ** (shape - 1) / call("exp", u) / call("gamma", shape),
    }
    return outer[node.kind]() * slope(u, x)


def _factored(terms: list[Node]) -> Node:
    """A sum with its common factors taken out, and multiplied out if that shortens it."""
    terms = [term for term in terms if term is not ZERO]
    if len(terms) < 2:
        return total(*terms)
    shared = times(*(f for f in factors_of(terms[0]) if all(f in factors_of(t) for t in terms)))
    rest = total(*(term / shared for term in terms))
    expanded = _expanded(rest)
    return shared * (expanded if len(terms_of(expanded)) <= len(terms) else rest)


def _expanded(node: Node) -> Node:
    if node.kind == "sum":
        return total(*map(_expanded, node.parts))
    choices = [terms_of(_expanded(f)) if f.kind == "sum" else (f,) for f in factors_of(node)]
    if math.prod(map(len, choices)) > _MOST_TERMS:
        return node
    return total(*(times(*chosen) for chosen in product(*choices)))


def solved(node: Node, unknown: Node, target: Node) -> Node | None:
    """The unknown at which the node equals the target, if undoing each step in turn finds it."""
    while node is not unknown:
        holding = [part for part in node.parts if unknown in part.symbols]
        if len(holding) != 1:
            return None
        others = [part for part in node.parts if part is not holding[0]]
        match node.kind:
            case "sum":
                target = target - total(*others)
            case "product":
                target = target / times(*others)
            case "power" if holding[0] is node.parts[0]:
                target = target ** (1 / others[0])
            case "power":
                target = call("log", target) / call("log", others[0])
            case "exp" | "log":
                target = call("log" if node.kind == "exp" else "exp", target)
            case _:
                return None
        node = holding[0]
    return target


# Values, on arrays and tensors alike.


class _Split(NamedTuple):
    """A product's factors: those that are multiplied as they are, and the rest, by their logs."""

    plain: tuple[Node, ...]
    logged: Node


@cache
def _split(node: Node) -> _Split:
    """Logs are used where one factor could overflow while another underflows."""
    pairs = [base_and_exponent(factor) for factor in factors_of(node)]
    can_overflow = sum(varies(base) for base, _ in pairs) > 1 or any(
        not exponent.is_whole or (base.kind in ("exp", "expm1") and base.parts[0].sign >= 0)
        for base, exponent in pairs
    )
    plain = [f for f in factors_of(node) if not (can_overflow and f.sign) or f is _MINUS_ONE]
    return _Split(tuple(plain), times(*(f for f in factors_of(node) if f not in plain)))


class Evaluation:
    """The values of nodes at one set of inputs, and the logs of their sizes, each found once.

    Args:
        values: Each symbol's value, or a function that gives it if it is needed.
        logs: Functions that give the log of a symbol's size, or of another node's, where that is
            known better than its value. One of the two is enough for a positive symbol.
    """

    def __init__(
        self, values: Mapping[Node, Value], logs: Mapping[Node, Callable[[], Value]] | None = None
    ) -> None:
        self._given_values, self._given_logs = values, logs or {}
        self._values: dict[Node, Value] = {}
        self._logs: dict[Node, Value] = {}
        self._signs: dict[Node, Value] = {}

    def value(self, node: Node) -> Value:
        if node not in self._values:
            self._values[node] = self._value(node)
        return self._values[node]

    def log(self, node: Node) -> Value:
        """The log of the absolute value, which holds far beyond the range of the value itself."""
        if node not in self._logs:
            given = self._given_logs.get(node)
            self._logs[node] = given() if given else self._log(node)
        return self._logs[node]

    def sign(self, node: Node) -> Value:
        """1 or -1, also where the value underflows."""
        if node.sign:
            return float(node.sign)
        if node.kind == "product":
            return reduce(mul, map(self.sign, node.parts))
        if node.kind in ("power", *_KEEP_SIGN):
            return self.sign(node.parts[0])
        if node.kind == "sum" and varies(node):
            self.log(node)
            return self._signs[node]
        return _sign_of(self.value(node))

    def _value(self, node: Node) -> Value:
        kind, parts = node.kind, node.parts
        if kind == "number":
            return np.float64(node.label)
        if kind == "symbol" and node in self._given_values:
            given = self._given_values[node]
            return given() if callable(given) else given
        if kind == "sum":
            return reduce(add, map(self.value, parts))
        if kind in ("product", "power"):
            return self._product(*_split(node))
        if kind == "log":
            return self.log(parts[0])
        if kind == "log1p":
            return self._log1p(*parts)
        if kind in _OF_VALUE:
            return _OF_VALUE[kind](self.value(parts[0]))
        return xp.exp(self.log(node))

    def _product(self, plain: tuple[Node, ...], logged: Node) -> Value:
        pairs = map(base_and_exponent, plain)
        factors = [self.value(b) if to is ONE else self.value(b) ** to.label for b, to in pairs]
        if logged is not ONE:
            size = xp.exp(self.log(logged))
            factors.append(size if logged.sign > 0 else -size)
        return reduce(mul, factors)

    def _log1p(self, small: Node, whole: Node) -> Value:
        """log(1 + small), where ``whole`` is that sum in a form that does not cancel near 0."""
        if small.sign > 0:
            return xp.softplus(self.log(small))
        x = self.value(small)
        return xp.where(xp.abs(x) < 0.5, xp.log1p(xp.clip(x, -0.5, 0.5)), self.log(whole))

    def _log(self, node: Node) -> Value:
        parts = node.parts
        match node.kind:
            case "product":
                return reduce(add, (self.log(f) for f in parts if f is not _MINUS_ONE))
            case "power":
                return self.value(parts[1]) * self.log(parts[0])
            case "exp":
                return self.value(parts[0])
            case "sum" if varies(node):
                return self._log_of_sum(node)
            case "expm1":
                below_zero = log_one_minus_exp(self.log(parts[0]))
                if parts[0].sign < 0:
                    return below_zero
                return below_zero + xp.maximum(self.value(parts[0]), 0.0)
            case "log1p" | "atan" | "sin":  # Each is its argument, where that is tiny.
                inner, size = self.log(parts[0]), xp.maximum(xp.abs(self.value(node)), 1e-17)
                return xp.where(inner < NEGLIGIBLE, inner, xp.log(size))
            case "Phi":
                return log_ndtr(self.value(parts[0]))
            case "gammainc" | "gammaincc":
                tails = gamma_tails(self.value(parts[0]), self.log(parts[1]))
                return tails.log_lower if node.kind == "gammainc" else tails.log_upper
            case "gamma":
                return xp.gammaln(self.value(parts[0]))
        return xp.log(self.value(node) if node.sign > 0 else xp.abs(self.value(node)))

    def _log_of_sum(self, node: Node) -> Value:
        logs = list(map(self.log, node.parts))
        top = xp.constant(xp.clip(reduce(xp.maximum, logs), -HUGE, HUGE))
        scaled = sum(
            self.sign(term) * xp.unlog(log - top)
            for term, log in zip(node.parts, logs, strict=True)
        )
        self._signs[node] = node.sign or _sign_of(scaled)
        return top + xp.log(xp.abs(scaled))


def _sign_of(x: Value) -> Value:
    return xp.where(x < 0, -1.0, 1.0)


_MINUS_ONE = -ONE
_OF_VALUE: dict[str, Callable[[Value], Value]] = {
    "exp": xp.exp,
    "expm1": lambda x: xp.expm1(xp.minimum(x, 600.0) if xp.is_tensor(x) else x),
    "sin": xp.sin,
    "atan": lambda x: xp.arctan2(x, 1.0),
    "acot": lambda x: xp.arctan2(1.0, x),
    "erf": xp.erf,
}
