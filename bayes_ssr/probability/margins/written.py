"""A distribution function that was written as text: read, checked, and made ready to evaluate."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import roots_laguerre

from bayes_ssr.numerics import xp
from bayes_ssr.numerics.algebra import (
    ONE,
    ZERO,
    Evaluation,
    Node,
    Operand,
    as_node,
    call,
    divided_through,
    slope,
    solved,
    symbol,
    varies,
)
from bayes_ssr.numerics.cancellation import ENDS, Argument, End, Rewriter
from bayes_ssr.numerics.expressions import Expression, Function, parse_expression
from bayes_ssr.numerics.quadrature import leading
from bayes_ssr.numerics.tails import HazardTails, Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import Domain, bounded
from bayes_ssr.utils.errors import InputError

type Values = Mapping[str, Value]

X = "x"
_PROBABILITY = Argument(ZERO, ONE)
_MEDIAN = as_node(0.5)
_GRID = np.linspace(-14, 14, 225)
"""The points of the endless axis at which a formula is checked."""
_SMALL = np.log(1e-6)
"""A tail above this has enough digits, however it was worked out."""


def _cos(u: Operand) -> Node:
    return call("sin", np.pi / 2 - as_node(u))


def _tanh(u: Operand) -> Node:
    fall = call("exp", -2 * as_node(u))
    return (1 - fall) / (1 + fall)


def _of_parameters(name: str, argument: Operand) -> Node:
    if varies(as_node(argument)):
        raise InputError(f"The first argument of {name} cannot depend on x.")
    return as_node(argument)


FUNCTIONS = {
    "exp": Function(lambda u: call("exp", u)),
    "log": Function(lambda u: call("log", u)),
    "log10": Function(lambda u: call("log", u) / np.log(10)),
    "expm1": Function(lambda u: call("exp", u) - 1),
    "log1p": Function(lambda u: call("log", 1 + as_node(u))),
    "sqrt": Function(lambda u: as_node(u) ** 0.5),
    "sin": Function(lambda u: call("sin", u)),
    "cos": Function(_cos),
    "tan": Function(lambda u: call("sin", u) / _cos(u)),
    "asin": Function(lambda u: call("atan", u / (1 - as_node(u) ** 2) ** 0.5)),
    "atan": Function(lambda u: call("atan", u)),
    "sinh": Function(lambda u: (call("exp", u) - call("exp", -u)) / 2),
    "cosh": Function(lambda u: (call("exp", u) + call("exp", -u)) / 2),
    "tanh": Function(_tanh),
    "Phi": Function(lambda u: call("Phi", u)),
    "erf": Function(lambda u: 2 * call("Phi", np.sqrt(2) * u) - 1),
    "erfc": Function(lambda u: 2 * call("Phi", -np.sqrt(2) * u)),
    "gamma": Function(lambda a: call("gamma", _of_parameters("gamma", a))),
    "gammainc": Function(lambda a, u: call("gammainc", _of_parameters("gammainc", a), u), 2),
}
"""What a formula may call. Phi is the normal's distribution function, and gammainc the gamma's."""


def parsed(text: str) -> Expression:
    return parse_expression(text, FUNCTIONS)


def trial_values(domains: Mapping[str, Domain], count: int, reach: float) -> dict[str, np.ndarray]:
    """Scattered values of each parameter, in shape (count, 1), and always the same ones."""
    rng, found = np.random.default_rng(0), {}
    for name, domain in domains.items():
        is_bounded = np.isfinite([domain.lower, domain.upper]).all()
        steps = rng.permutation(count) + rng.uniform(0.2, 0.8, count)
        t = (2 * steps / count - 1) * reach * (2 if is_bounded else 1)
        found[name] = bounded(domain, t)[:, None]
    return found


class WrittenDistribution:
    """The density, the tails and any closed form of the quantile that follow from a formula.

    Args:
        expression: The formula, in x and the parameters.
        is_survival: Whether it gives 1 - F, and not F.
        support: Its two ends, each a number or a parameter's name.
        domains: The values that each parameter may take.
    """

    def __init__(
        self,
        expression: Expression,
        is_survival: bool,
        support: Sequence[float | str],
        domains: Mapping[str, Domain],
    ) -> None:
        self.is_survival, self.domains = is_survival, domains
        self.symbols = {
            name: symbol(f" {name}", int(domain.lower >= 0) - int(domain.upper <= 0))
            for name, domain in domains.items()
        }
        ends = (self.symbols[end] if isinstance(end, str) else as_node(end) for end in support)
        self.variable = Argument(*ends)
        names = {**self.symbols, X: self.variable.x}
        self._as_written = as_node(expression.evaluate(names, divided_through).item())
        self.cdf = 1 - self._as_written if is_survival else self._as_written
        self.trials = trial_values(domains, 6, 0.55)
        self._rewriter = Rewriter(self.variable, self._by_symbol(self.trials))

    def _by_symbol(self, values: Values) -> dict[Node, Value]:
        return {node: values[name] for name, node in self.symbols.items() if name in values}

    def _at(self, x: Value, values: Values) -> Evaluation:
        return self.variable.at(x, self._by_symbol(values))

    # The formulas.

    @cached_property
    @np.errstate(all="ignore")
    def _density(self) -> Node:
        return self._rewriter.steady(slope(self.cdf, self.variable.x))

    @cached_property
    @np.errstate(all="ignore")
    def _hazard(self) -> Node:
        """The cumulative hazard. With all its digits, it holds both tails."""
        return -self._rewriter.log_of(1 - self.cdf)

    def log_density(self, x: Value, values: Values) -> Value:
        return self._log_density(self._at(x, values), x)

    def _log_density(self, found: Evaluation, x: Value) -> Value:
        log = found.log(self._density)
        if not self._density.sign:  # Parameters that the checks did not try may bend it down.
            log = xp.where(found.sign(self._density) < 0, -np.inf, log)
        if xp.is_tensor(log):
            return log if varies(self._density) else log + xp.zeros_like(x)
        # Two infinities meet only far beyond the bulk.
        return xp.patch(np.isnan(log), lambda: np.where(np.isnan(x), np.nan, -np.inf), log + 0 * x)

    def tails(self, x: Value, values: Values) -> Tails:
        tails = self._plain_tails(self._at(x, values))
        for end in self._ends_that_cancel:
            tails = self._with_integrated_tail(tails, end, x, values)
        return tails

    def _plain_tails(self, found: Evaluation) -> Tails:
        hazard = found.value(self._hazard)
        hazard = hazard if self._hazard.sign else xp.maximum(hazard, 0.0)
        return HazardTails(hazard, lambda: found.log(self._hazard))

    @cached_property
    @np.errstate(all="ignore")
    def _inverse(self) -> Node | None:
        """The quantile in closed form, if x occurs only once."""
        inverse = solved(self.cdf, self.variable.x, _PROBABILITY.x)
        if inverse is None:
            return None
        inverse = Rewriter(_PROBABILITY, self._by_symbol(self.trials)).steady(inverse)
        # A step that was undone may have had two roots.
        p = Tails.from_score(np.array([-2.0, 0.3, 2.0]))
        reached = self.tails(self._at_probability(p, self.trials).value(inverse), self.trials)
        return inverse if np.allclose(reached.lower, p.lower, rtol=1e-6) else None

    def _at_probability(self, p: Tails, values: Values) -> Evaluation:
        lower, upper = _PROBABILITY.above, _PROBABILITY.below
        logs = {
            lower: lambda: p.log_lower,
            upper: lambda: p.log_upper,
            call("log", lower): lambda: p.flipped().log_hazard,
            call("log", upper): lambda: p.log_hazard,
        }
        return Evaluation(self._by_symbol(values), logs)

    def quantile(self, p: Tails, values: Values) -> Value | None:
        """The quantile, or None if it takes a search."""
        return self._inverse and self._at_probability(p, values).value(self._inverse)

    @np.errstate(all="ignore")
    def solution_for(self, name: str) -> Node | None:
        """The value of a parameter that makes x the median, if it occurs only once."""
        found = solved(self.cdf, self.symbols[name], _MEDIAN)
        return found and self._rewriter.steady(found)

    def value_of(self, node: Node, x: Value, values: Values) -> Value:
        return self._at(x, values).value(node)

    # A tail as the integral of the density.
    #
    # Terms can cancel to a higher order than the rewriting follows, as in 1 - (1 + x)*exp(-x).

    def _log_density_on_axis(self, t: Value, values: Values) -> Value:
        found, log_slope = self.variable.along_axis(t, self._by_symbol(values))
        return self._log_density(found, xp.zeros_like(t)) + log_slope

    def _log_integral(self, end: End, t: Value, values: Values, nodes: int = 12) -> Value:
        """The log of the tail beyond t, by Gauss and Laguerre's rule on the tail's own scale."""
        outward, ndim = 2 * end - 1, xp.ndim(t, *values.values())
        here = self._log_density_on_axis(t, values)
        fall = (here - self._log_density_on_axis(t + 1e-5 * outward, values)) / 1e-5
        length = xp.constant(1 / xp.clip(fall, 1e-3, 1e12))
        points, weights = (leading(x, ndim) for x in roots_laguerre(nodes))
        logs = self._log_density_on_axis(t + outward * length * points, values)
        return here + xp.log(length * (weights * xp.exp(logs - here + points)).sum(axis=0))

    @cached_property
    @np.errstate(all="ignore")
    def _ends_that_cancel(self) -> list[End]:
        """The ends at which the formula's tail, near 1e-25, is not the integral of its density."""
        found = []
        for end in ENDS:
            axis = (2 * end - 1) * np.geomspace(0.5, 300, 120)
            is_far = self._log_density_on_axis(axis, self.trials) < np.log(1e-25)
            t = axis[is_far.argmax(axis=1)][:, None]
            rough, fine = (self._log_integral(end, t, self.trials, k) for k in (12, 20))
            at = self.variable.along_axis(t, self._by_symbol(self.trials))[0]
            own = self._plain_tails(at).flipped_where(bool(end)).log_lower
            is_known = is_far.any(axis=1, keepdims=True) & (np.abs(rough - fine) < 1e-10)
            if (is_known & ~(np.abs(own - fine) < 1e-9)).any():
                found.append(end)
        return found

    def _with_integrated_tail(self, tails: Tails, end: End, x: Value, values: Values) -> Tails:
        t = self.variable.position(x, self._by_symbol(values))
        near = tails.flipped() if end else tails
        is_small = near.log_lower < _SMALL
        if xp.is_tensor(is_small):
            log = xp.minimum(self._log_integral(end, t, values), _SMALL / 2)
        else:  # Most values need none of this work.
            own = {k: np.broadcast_to(v, is_small.shape)[is_small] for k, v in values.items()}
            log = np.full(is_small.shape, _SMALL)
            log[is_small] = self._log_integral(end, np.broadcast_to(t, log.shape)[is_small], own)
            is_small &= log < _SMALL / 2
        mended = Tails(
            xp.where(is_small, log, near.log_lower),
            xp.where(is_small, xp.log1mexp(log), near.log_upper),
        )
        return mended.flipped() if end else mended

    # Whether it is a distribution function.

    @np.errstate(all="ignore")
    def check(self) -> None:
        """Refuse a formula that does not rise from 0 to 1, for any of many sets of parameters."""
        trials = trial_values(self.domains, 60, 2.3)
        trials = {name: np.vstack([self.trials[name], x]) for name, x in trials.items()}
        found, log_slope = self.variable.along_axis(_GRID, self._by_symbol(trials))
        shape = (len(next(iter(trials.values()))), len(_GRID))
        x = np.broadcast_to(found.value(self.variable.x), shape)

        def refuse(wrong: np.ndarray, fault: str, remedy: str, *shown: np.ndarray) -> None:
            wrong = np.broadcast_to(wrong, shape)
            if not wrong.any():
                return
            row = wrong.any(axis=1).argmax()
            at = row, np.where(wrong[row], np.abs(_GRID), np.inf).argmin()
            if not wrong.any(axis=1).all():
                remedy = "If that is outside a parameter's range, give the range in parameters=."
            values = ", ".join(f"{name} = {own[row, 0]:.3g}" for name, own in trials.items())
            numbers = (np.broadcast_to(own, shape)[at] for own in shown)
            raise InputError(f"With {values}, {fault.format(*numbers)}. {remedy}")

        check_both = "Check the formula and support=."
        for node in _needing_to_be_positive(self.cdf):
            steady = self._rewriter.steady(node)
            negative = (found.sign(steady) < 0) & ~(np.abs(found.value(steady)) < 1e-12)
            fault = "it takes a root or a log of a negative number at x = {:.3g}"
            refuse(negative, fault, check_both, x)
        reached = [self._value_at(end, trials) for end in ENDS]
        wanted = (1, 0) if self.is_survival else (0, 1)
        if all(np.allclose(own, 1 - value) for own, value in zip(reached, wanted, strict=True)):
            check_both = f"Give it as {'cdf' if self.is_survival else 'survival'}= instead."
        wrong = ~((np.abs(reached[0] - wanted[0]) < 1e-6) & (np.abs(reached[1] - wanted[1]) < 1e-6))
        fault = f"it goes from {{:.3g}} to {{:.3g}} over its support, and not from {wanted[0]} to "
        refuse(wrong, f"{fault}{wanted[1]}", check_both, *reached)
        falls = (found.sign(self._density) < 0) & (found.log(self._density) + log_slope > -20)
        fault = f"it is not {'falling' if self.is_survival else 'rising'} at x = {{:.3g}}"
        refuse(falls, fault, "Check the formula.", x)

    def _value_at(self, end: End, values: Values) -> np.ndarray:
        """What the formula, as it was written, tends to at an end."""
        limit = self._rewriter.limit(self._as_written, end)
        if limit is not None:
            return np.asarray(self._at(np.nan, values).value(limit))
        found = self.variable.along_axis(np.float64(600 * end - 300), self._by_symbol(values))[0]
        return np.asarray(found.value(self._rewriter.steady(self._as_written)))


def _needing_to_be_positive(node: Node) -> Iterator[Node]:
    """Each part of which a log or a root is taken, the innermost first."""
    for part in node.parts:
        yield from _needing_to_be_positive(part)
    if node.kind in ("log", "gamma", "gammainc"):
        yield from node.parts
    elif node.kind == "power" and not node.parts[1].is_whole:
        yield node.parts[0]
