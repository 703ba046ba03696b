"""Questions about one margin: quantiles, basis values, return levels and design values."""

from collections.abc import Callable, Hashable

import numpy as np
from scipy.special import betaincinv, expit

from bayes_ssr.data.rows import ROLES
from bayes_ssr.numerics.normal_means import roots
from bayes_ssr.numerics.optimisation import crossing
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.declaration import Domain, bounded, unbounded
from bayes_ssr.probability.family import mapped, unchecked
from bayes_ssr.probability.margins.base import Margin, tails_anywhere
from bayes_ssr.probability.margins.regression import MarginalOverBatches
from bayes_ssr.probability.margins.specified import Absent, Constant, not_given
from bayes_ssr.probability.reliability.events import Event
from bayes_ssr.probability.reliability.integration import outcomes
from bayes_ssr.probability.reliability.ordered_stresses import ONE_PAIR, probability_above
from bayes_ssr.results.estimate import Estimate, tail_probabilities, with_open_end
from bayes_ssr.results.posterior import Posterior
from bayes_ssr.results.result import Result
from bayes_ssr.utils.arguments import finite_number, proportion
from bayes_ssr.utils.digits import complement, given_text
from bayes_ssr.utils.errors import InputError, unknown_name

BASES = {"B": 0.10, "A": 0.01}
"""The share of parts that may be weaker, with 95% confidence (CMH-17 and MMPDS)."""


def _value(
    result: Result,
    role: str,
    key: Hashable,
    function: Callable[[Margin], Value],
    name: str,
    how: tuple[float, str, str | None],
) -> Estimate:
    """A value of the role, with the level, side and kind of interval that ``how`` gives."""
    if role not in ROLES:
        raise unknown_name("role", role, ROLES)
    if (component := getattr(result.model, role)).family is Absent:
        raise not_given(role)
    result.require_conditions(role)
    level, side, interval = how
    # Draws need no scale, and an average's models may not share a support.
    support = Domain() if isinstance(result, Posterior) else Domain(*component.ends)
    found, kind = result.derived(
        (role, key),
        lambda joint: unbounded(support, function(getattr(joint, role))),
        tail_probabilities(level, side),
        interval,
    )
    with np.errstate(over="ignore"):
        value, *bounds = bounded(support, found)
    ends = with_open_end(bounds, side, support.lower, support.upper)
    return Estimate(result.scoped(name), float(value), *ends, level, side, kind, digits=4)


def quantile(
    result: Result, role: str, p: float, level: float, side: str, interval: str | None = None
) -> Estimate:
    name = f"{100 * proportion('p', p):.10g}% quantile of the {role}"
    return _value(result, role, p, lambda margin: margin.ppf(p), name, (level, side, interval))


def basis(result: Result, which: str, interval: str | None = None) -> float:
    if (p := BASES.get(str(which).upper().removesuffix("-BASIS"))) is None:
        raise unknown_name("basis value", which, sorted(BASES))
    return quantile(result, "strength", p, 0.95, "lower", interval).lower


def return_level(
    result: Result,
    period: float,
    rate: float = 1.0,
    how: tuple[float, str, str | None] = (0.95, "two-sided", None),
) -> Estimate:
    loads = finite_number("period", period) * finite_number("rate", rate)
    if not (rate > 0 and loads > 1):
        raise InputError(f"A return period must hold more than one load, not {loads:g}.")
    name = f"Stress exceeded once in {given_text(period)}"
    return _value(result, "stress", ("once in", loads), lambda m: m.isf(1 / loads), name, how)


def designed_role(result: Result) -> str | None:
    """The role that is constant or absent, if the other is not."""
    found = [c.role for c in result.model.margins if c.family in (Constant, Absent)]
    return found[0] if len(found) == 1 else None


def design_value(
    result: Result, target: float, confidence: float, event: Event, interval: str | None = None
) -> float:
    allowed = complement(proportion("target", target))
    confidence, key = proportion("confidence", confidence), ("design", target, event)
    if (role := designed_role(result)) is None:
        raise InputError(
            "A design value is for a role that is constant or absent, and here both vary. Use "
            "required_factor, or fit one sample by itself."
        )
    if role == "strength":  # Its parts all pass a proof, and all fail together.

        def excess(score: float) -> float:
            above = probability_above(event.order, Tails.from_score(np.float64(score)))
            return float(np.log(max(above, 1e-300) / allowed))

        level = Tails.from_score(np.float64(crossing(excess, 0.0, 1.0, 1e-12)))
        how = confidence, "upper", interval
        strength = _over_batches(lambda m: m.quantile(level), "stress", event, allowed)
        return _value(result, "stress", key, strength, "", how).upper
    each = betaincinv(event.k - event.s + 1, event.s, allowed)

    def load(strength: Margin) -> Value:
        destroyed = 0.0 if event.proof is None else strength.cdf(event.proof)
        return strength.ppf(destroyed + each * (1 - destroyed))

    how = confidence, "lower", interval
    return _value(
        result, "strength", key, _over_batches(load, "strength", event, allowed), "", how
    ).lower


def _over_batches(
    alone: Callable[[Margin], Value], role: str, event: Event, allowed: float
) -> Callable[[Margin], Value]:
    """``alone`` takes an event's parts or loads as independent, which in one batch they are not."""
    several = event.k > 1 if role == "strength" else event.order != ONE_PAIR

    def value(margin: Margin) -> Value:
        if not several or not isinstance(margin, MarginalOverBatches):
            return alone(margin)
        first, axis, sign = alone(margin), margin.support, 1 if role == "strength" else -1
        flat = mapped(margin, lambda p: np.broadcast_to(p, np.shape(first)).ravel())

        def excess(position: np.ndarray, at: np.ndarray) -> np.ndarray:
            own, other = (
                mapped(flat, lambda p: p[at]),
                unchecked(Constant, {"value": bounded(axis, position)}),
            )
            failure = outcomes(
                Bivariate(own, other, Independence())
                if sign > 0
                else Bivariate(other, own, Independence()),
                event,
            ).failure
            return np.asarray(sign * np.log(np.maximum(failure, 1e-300) / allowed))

        step = np.hypot(flat.within.placing().width, flat.between) / 4
        return bounded(axis, roots(excess, unbounded(axis, np.ravel(first)), step)).reshape(
            np.shape(first)
        )

    return value


def proof_loss(
    result: Result, proof: float, level: float, side: str, interval: str | None
) -> Estimate:
    if result.model.strength.family is Absent:
        raise not_given("strength")
    result.require_conditions("strength")
    load, tails = np.float64(finite_number("proof", proof)), tail_probabilities(level, side)
    found, kind = result.derived(
        ("loss", proof), lambda joint: tails_anywhere(joint.strength, load).logit, tails, interval
    )
    value, *bounds = expit(found)
    name = result.scoped(f"Share destroyed by a proof load of {given_text(proof)}")
    return Estimate(name, float(value), *with_open_end(bounds, side, 0.0, 1.0), level, side, kind)
