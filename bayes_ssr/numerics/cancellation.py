"""A formula rewritten so that it keeps its digits at both ends of its variable's range.

In 1 - exp(-z), the terms tend to 1 and -1 as z nears 0, and their sum is lost to rounding. So each
part's *limit* at an end is found first. A sum whose limits cancel is then replaced by the sum of
its terms' *gaps* from their limits, for which there are exact rules: that of exp(-z) is expm1(-z).
A product goes by its *excess*, the log of its ratio to its leading term.

Every rule is an identity. Trial values of the parameters only decide which rule applies.
"""

from collections.abc import Mapping
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.algebra import (
    ONE,
    ZERO,
    Evaluation,
    Node,
    as_node,
    base_and_exponent,
    call,
    factors_of,
    power,
    symbol,
    terms_of,
    times,
    total,
    varies,
)
from bayes_ssr.numerics.special import log_cosh, log_softplus
from bayes_ssr.numerics.xp import Value

type End = Literal[0, 1]
ENDS: tuple[End, End] = (0, 1)
INFINITY = as_node(np.inf)
_MINUS_INFINITY = as_node(-np.inf)
_AT_INFINITY = {
    "exp": (ZERO, INFINITY),
    "log": (None, INFINITY),
    "atan": (as_node(-np.pi / 2), as_node(np.pi / 2)),
    "Phi": (ZERO, ONE),
    "gammainc": (None, ONE),
}
"""Each function's limits as its argument falls and rises without end."""


class Argument(NamedTuple):
    """A formula's variable, between two ends that are numbers, infinities or symbols."""

    lower: Node
    upper: Node

    @property
    def x(self) -> Node:
        return symbol("@x", int(self.lower.sign > 0))

    @property
    def above(self) -> Node:
        """Its distance from the lower end."""
        return self.x if self.lower is ZERO else symbol("@above", 1)

    @property
    def below(self) -> Node:
        """Its distance from the upper end."""
        return symbol("@below", 1)

    def at(self, x: Value, parameters: Mapping[Node, Value]) -> Evaluation:
        lower, upper = (parameters.get(end, end.label) for end in self)
        distances = {self.above: lambda: x - lower, self.below: lambda: upper - x}
        return Evaluation({**parameters, **distances, self.x: x})

    def along_axis(self, t: Value, parameters: Mapping[Node, Value]) -> tuple[Evaluation, Value]:
        """The evaluation at a point of an endless axis, and the log of the slope of x along it.

        The axis is a logit, a log or an arcsinh. It tells apart values that round to an end.
        """
        lower, upper = (parameters.get(end, end.label) for end in self)
        if is_finite(self.lower) and is_finite(self.upper):
            width = xp.log(upper - lower)
            above, below = width - xp.softplus(-t), width - xp.softplus(t)
            x, log_slope = lower + xp.unlog(above), above + below - width
        elif is_finite(self.lower):
            x, above, below, log_slope = lower + xp.exp(t), t, np.inf, t
        elif is_finite(self.upper):
            x, above, below, log_slope = upper - xp.exp(-t), np.inf, -t, -t
        else:
            x, above, below, log_slope = xp.sinh(t), np.inf, np.inf, log_cosh(t)
        logs = {self.above: lambda: above, self.below: lambda: below}
        if self.lower is ZERO and self.upper is ONE:
            logs[call("log", self.x)] = lambda: log_softplus(-t)
        if self.lower is ONE:
            logs[self.x] = lambda: xp.softplus(above)
        return Evaluation({**parameters, self.x: x}, logs), log_slope

    def position(self, x: Value, parameters: Mapping[Node, Value]) -> Value:
        """Where a value lies on that axis."""
        if not any(map(is_finite, self)):
            return xp.arcsinh(x)
        found = self.at(x, parameters)
        above = found.log(self.above) if is_finite(self.lower) else 0.0
        return above - (found.log(self.below) if is_finite(self.upper) else 0.0)


def is_finite(limit: Node | None) -> bool:
    return limit not in (None, INFINITY, _MINUS_INFINITY)


def _is_level(limit: Node | None) -> bool:
    """Whether a limit is finite and not 0, so that a ratio to it can be taken."""
    return is_finite(limit) and limit is not ZERO


def _log1p(small: Node, whole: Node) -> Node:
    return call("log1p", small, whole)


class Rewriter:
    """Rewrites the formulas of one variable.

    Args:
        variable: The variable and its ends.
        trials: Unremarkable values of each parameter, in shape (trials, 1).
    """

    def __init__(self, variable: Argument, trials: Mapping[Node, np.ndarray]) -> None:
        self.variable = variable
        steps = [np.array([20.0, 40.0] if is_finite(end) else [4.0, 6.0]) for end in variable]
        self._far = [variable.along_axis(t, trials)[0] for t in (-steps[0], steps[1])]
        self._middle = variable.along_axis(np.array([-0.9, 0.2, 1.1]), trials)[0]
        for name in ("steady", "log_of", "limit", "gap", "excess", "lead"):
            setattr(self, name, cache(getattr(self, name)))

    def steady(self, node: Node) -> Node:
        """The same function, with no sum that cancels at either end."""
        match node.kind:
            case "number" | "symbol":
                return node
            case "sum":
                return self._steady_sum(node)
            case "product":
                return times(*map(self.steady, node.parts))
            case "power":
                base, exponent = node.parts
                if exponent.kind == "number" or base.kind in ("number", "symbol"):
                    return power(self.steady(base), self.steady(exponent))
                # A large exponent would magnify the rounding of a base near 1.
                return call("exp", self.steady(exponent) * self.log_of(base))
            case "log":
                return self.log_of(node.parts[0])
        return call(node.kind, *map(self.steady, node.parts))

    def _steady_sum(self, node: Node) -> Node:
        first, *others = node.parts
        if not varies(node):
            # A parameter may be tiny too, as in 1 - exp(-a).
            for one, other in (node.parts, node.parts[::-1]) if len(others) == 1 else ():
                ratio = -other / one
                if one.kind == "number" and ratio.kind in ("exp", "power") and ratio.sign > 0:
                    return -one * call("expm1", self.log_of(ratio))
            return total(*map(self.steady, node.parts))
        for end in ENDS:
            limits = [self.limit(term, end) for term in node.parts]
            if self.limit(node, end) is not ZERO or not any(map(_is_level, limits)):
                continue
            rest = total(*others)
            if varies(first) and _is_level(limits[0]) and first.sign and rest.sign:
                # Both sides may vanish at the other end, where their gaps would cancel in turn.
                ratio = self.excess(rest, end) - self.excess(first, end)
                return -self.steady(first) * call("expm1", ratio)
            return total(*(self.gap(term, end) for term in node.parts))
        return total(*map(self.steady, node.parts))

    def log_of(self, node: Node) -> Node:
        """The log of the node's size, with all its digits also where it is near 0."""
        steady = self.steady(node)
        if steady.kind == "number" and steady is not ZERO:
            return as_node(np.log(abs(steady.label)))
        if steady.kind in ("symbol", "exp"):
            return call("log", steady)
        for end in ENDS if varies(node) else ():
            if self.limit(node, end) is ONE:
                return self.excess(node, end)
        if node.kind in ("product", "power"):
            pairs = map(base_and_exponent, factors_of(node))
            return total(*(self.steady(to) * self.log_of(base) for base, to in pairs))
        if ONE in terms_of(node):
            return _log1p(self.steady(node - 1), steady)
        return call("log", steady)

    # Limits.

    def limit(self, node: Node, end: End) -> Node | None:
        """What a node tends to at an end. None if that is not found, or is not always so."""
        if not varies(node):
            return node
        if node.kind == "symbol":
            return self.variable[end]
        limits = [self.limit(part, end) for part in node.parts]
        known = [limit for limit in limits if limit is not None]
        if len(known) < len(limits):
            return None
        if node.kind == "sum":
            return self._limit_of_sum(node, known, end)
        if node.kind == "product":
            return self._limit_of_product(node, known, end)
        if node.kind == "power":
            if _is_level(known[0]):
                return self._tidy(power(*known))
            rises = _unanimous(self._middle.sign(known[1]))
            if not rises:
                return None
            return ZERO if (known[0] is ZERO) == (rises > 0) else self._infinity(node, end)
        if not is_finite(known[-1]):
            return _AT_INFINITY.get(node.kind, (None, None))[known[-1] is INFINITY]
        if known[-1] is ZERO and node.kind in ("log", "gammainc"):
            return _MINUS_INFINITY if node.kind == "log" else ZERO
        return self._tidy(call(node.kind, *known))

    def _limit_of_sum(self, node: Node, limits: list[Node], end: End) -> Node | None:
        endless = {limit for limit in limits if not is_finite(limit)}
        if len(endless) < 2:
            return endless.pop() if endless else self._tidy(total(*limits))
        leading = {self.limit(term, end) for term in self._leading_terms(node, end)}
        return leading.pop() if len(leading) == 1 else None

    def _limit_of_product(self, node: Node, limits: list[Node], end: End) -> Node | None:
        if all(map(is_finite, limits)):
            return self._tidy(times(*limits))
        if ZERO not in limits:
            return self._infinity(node, end)
        lead = times(*(self.lead(factor, end) for factor in node.parts))
        if varies(lead) and np.allclose(self._middle.value(lead), 1, rtol=0, atol=1e-12):
            lead = ONE
        if not varies(lead):
            return self._tidy(lead) if all(map(self._keeps_sign, node.parts)) else None
        growth = self._growth(lead, end)
        if (growth < -0.01).all():
            return ZERO
        return self._infinity(node, end) if (growth > 0.01).all() else None

    def _tidy(self, limit: Node) -> Node:
        """0 or 1, if the limit is that whatever the parameters, and otherwise the limit."""
        values = self._middle.value(limit)
        return next((k for k in (ZERO, ONE) if (np.abs(values - k.label) < 1e-13).all()), limit)

    def _infinity(self, node: Node, end: End) -> Node | None:
        sign = _unanimous(self._far[end].sign(self.steady(node)))
        return as_node(sign * np.inf) if sign else None

    def _growth(self, steady: Node, end: End) -> np.ndarray:
        """For each trial, how much the log of the size grows between two points near the end."""
        logs = np.atleast_2d(self._far[end].log(steady) + np.zeros(2))
        return np.where(np.isinf(logs[:, 1]), logs[:, 1], logs[:, 1] - logs[:, 0])

    def _leading_terms(self, node: Node, end: End) -> list[Node]:
        """The terms of a sum that grow fastest, if they are the same in every trial."""
        each = [self._growth(self.lead(term, end), end) for term in node.parts]
        growths = np.array(np.broadcast_arrays(*each))
        leads = np.isclose(growths, growths.max(axis=0), rtol=1e-9, atol=1e-9)
        if (leads.any(axis=1) != leads.all(axis=1)).any():
            return []
        return [term for term, own in zip(node.parts, leads, strict=True) if own.all()]

    def _keeps_sign(self, factor: Node) -> bool:
        """A divisor cannot pass through 0, since the formula would then have a pole."""
        base, exponent = base_and_exponent(factor)
        is_divisor_or_root = not exponent.is_whole or exponent.label < 0
        return not varies(base) or is_divisor_or_root or bool(self.steady(base).sign)

    # How far a node is from its limit.

    def gap(self, node: Node, end: End) -> Node:
        """The node less its limit, which must be finite."""
        limit = self.limit(node, end)
        assert limit is not None
        if not varies(node):
            return ZERO
        if node.kind == "symbol":
            return -self.variable.below if end else self.variable.above
        if limit is ZERO:
            return self.steady(node)
        if node.kind == "sum":
            return total(*(self.gap(term, end) for term in node.parts))
        if pair := self._as_two_factors(node, end):
            first, rest = pair
            return self.gap(first, end) * self.steady(rest) + self._level(first, end) * self.gap(
                rest, end
            )
        if node.kind in ("product", "power", "exp"):
            return self.steady(limit) * call("expm1", self.excess(node, end))
        if node.kind == "log":
            return self.excess(node.parts[0], end)
        return self._gap_of_call(node, end)

    def _level(self, node: Node, end: End) -> Node:
        limit = self.limit(node, end)
        assert limit is not None
        return self.steady(limit)

    def _as_two_factors(self, node: Node, end: End) -> tuple[Node, Node] | None:
        """The two factors for the product rule, which holds even if one changes its sign."""
        base, exponent = base_and_exponent(node)
        if node.kind == "power" and not self._keeps_sign(node) and exponent.label < 30:
            return base, power(base, exponent - 1)
        if node.kind != "product" or not all(is_finite(self.limit(f, end)) for f in node.parts):
            return None
        if varies(node.parts[0]) and all(map(self._keeps_sign, node.parts)):
            return None
        return node.parts[0], times(*node.parts[1:])

    def _gap_of_call(self, node: Node, end: End) -> Node:
        inner, u = self.limit(node.parts[-1], end), self.steady(node.parts[-1])
        if not is_finite(inner):
            side = 1 if inner is INFINITY else -1
            if node.kind == "gammainc":
                return -call("gammaincc", self.steady(node.parts[0]), u)
            return -side * (call("acot", side * u) if node.kind == "atan" else call("Phi", -u))
        if node.kind == "Phi" and inner is ZERO:
            return call("erf", u / np.sqrt(2)) / 2
        if node.kind == "sin":
            half = self.gap(node.parts[0], end) / 2
            to_peak = self._tidy(np.pi / 2 - self._level(node.parts[0], end))
            return 2 * call("sin", half) * call("sin", to_peak - half)
        return self.steady(node) - self._level(node, end)

    def lead(self, node: Node, end: End) -> Node:
        """A simpler function whose ratio to the node tends to 1, or else the node itself."""
        if _is_level(self.limit(node, end)):
            return self._level(node, end)
        if node.kind == "product":
            return times(*(self.lead(factor, end) for factor in node.parts))
        if node.kind == "power":
            return power(self.lead(node.parts[0], end), self.steady(node.parts[1]))
        leading = self._terms_that_lead(node, end)
        return total(*(self.lead(term, end) for term in leading)) if leading else self.steady(node)

    def _terms_that_lead(self, node: Node, end: End) -> list[Node]:
        """The terms that give a sum its lead. There are none if they could cancel."""
        leading = self._leading_terms(node, end) if node.kind == "sum" else []
        signs = {self.steady(term).sign for term in leading}
        return leading if signs in ({1}, {-1}) else []

    def excess(self, node: Node, end: End) -> Node:
        """The log of the size of the node's ratio to its lead."""
        lead, steady = self.lead(node, end), self.steady(node)
        if lead is steady:
            return ZERO
        if node.kind == "product":
            return total(*(self.excess(factor, end) for factor in node.parts))
        if node.kind == "power":
            return self.steady(node.parts[1]) * self.excess(node.parts[0], end)
        if node.kind == "exp":
            return self.gap(node.parts[0], end)
        if lead is ONE and steady.kind == "symbol":
            return call("log", steady)
        if not varies(lead):
            return _log1p(self.gap(node, end) / lead, steady / lead)
        leading = self._terms_that_lead(node, end)
        rest = [
            self.lead(term, end) * call("expm1", self.excess(term, end))
            if term in leading
            else self.steady(term)
            for term in node.parts
        ]
        return _log1p(total(*rest) / lead, steady / lead)


def _unanimous(signs: Value) -> int:
    """The sign that they all have, or 0."""
    return int(np.all(signs > 0)) - int(np.all(signs < 0))
