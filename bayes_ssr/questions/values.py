"""Values of one role: quantiles, basis values, return levels and predictions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from bayes_ssr.diagnostics.recording import recording_limit
from bayes_ssr.modelling.knowledge import exact_prediction
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.probability.margins.base import tails_anywhere
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.classical import RANKS, SinglePoint, classical_limits, free_limit
from bayes_ssr.results.bounds import BoundRule
from bayes_ssr.results.estimate import USUAL, Estimate, Interval
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Quantile, Quantity, Sampled, Source
from bayes_ssr.results.weakest import Fitted, lead_of
from bayes_ssr.utils.arguments import finite_number, proportion
from bayes_ssr.utils.errors import InputError, mention, unknown_name
from bayes_ssr.utils.words import complement, given_text

# Values of one role: quantiles, basis values and return levels.


BASES = {"B": 0.10, "A": 0.01}
"""The share of parts that may be weaker than each basis value (CMH-17 and MMPDS)."""
BASIS_CONFIDENCE = 0.95
USUAL_PERIODS = (100, 10, 1000)
"""The one that is most asked for leads."""


@dataclass(frozen=True)
class ReturnLevel(Quantity):
    """The stress that is exceeded once in a ``period``, if each unit of time has ``rate`` loads.

    With a ``limit``, the rate is that of the loads above it.
    """

    period: float
    rate: float
    limit: float | None = None

    @property
    def name(self) -> str:
        return f"Stress exceeded once in {given_text(self.period)}"

    def of(self, joint: Bivariate) -> Value:
        counted = 1.0 if self.limit is None else joint.stress.sf(self.limit)
        return joint.stress.isf(counted / (self.period * self.rate))


def quantile(source: Source, role: str, p: float, interval: Interval = USUAL) -> Estimate:
    return source.estimate(Quantile(role, proportion("p", p)), interval)


def median(source: Source, role: str) -> float:
    """The estimate alone, which spares a frequentist fit the search for bounds."""
    return float(source.bounded(Quantile(role, 0.5), [], None).numbers[0])


def limit_of(
    source: Source, role: str, p: float, confidence: float, method: str | None = None
) -> tuple[Estimate, float]:
    """A quantile, and its bound toward failure: the lower for a strength, or else the upper."""
    side = "lower" if role == "strength" else "upper"
    found = quantile(source, role, p, Interval(proportion("confidence", confidence), side, method))
    return found, getattr(found, side)


def share_of_basis(which: str) -> float:
    name = str(which).upper().removesuffix("-BASIS")
    if name not in BASES:
        raise unknown_name("basis value", which, sorted(BASES))
    return BASES[name]


def basis(source: Source, which: str, method: str | None = None) -> float:
    return limit_of(source, "strength", share_of_basis(which), BASIS_CONFIDENCE, method)[1]


def return_level(
    source: Source, period: float, rate: float | None = None, interval: Interval = USUAL
) -> Estimate:
    """A ``rate`` is that of the recorded loads. With none, the period counts all loads."""
    source.require("stress")
    limit = None if rate is None else recording_limit(source)
    period, rate = (
        finite_number("period", period),
        finite_number("rate", 1 if rate is None else rate),
    )
    if not (rate > 0 and period * rate > 1):
        raise InputError(f"A return period must hold more than one load, not {period * rate:g}.")
    return source.estimate(ReturnLevel("stress", period, rate, limit), interval)


def measured_role(source: Source) -> str:
    """The role whose values are asked about: the strength, unless only loads were measured."""
    first = next(iter(source.named_fits.values()), source)
    only_loads = isinstance(first, Result) and first.problem.is_specified("strength")
    return "stress" if only_loads else "strength"


def tolerance_limit(
    source: Source, share: float, confidence: float, role: str | None, method: str | None
) -> float:
    """The bound with this share of the role on its safe side."""
    role, share = role or measured_role(source), proportion("share", share)
    if share < 0.5:
        raise InputError(
            f"The share is that on the safe side of the limit, so {share:g} was perhaps meant "
            f"as {complement(share):g}. For any other quantile, use fit.quantile."
        )
    p = complement(share) if role == "strength" else share
    return limit_of(source, role, p, confidence, method)[1]


class Limit(NamedTuple):
    """A quantile's bound toward failure, with the classical limits that these data allow.

    Attributes:
        p: The share of the role that lies below the quantile.
        estimate: The quantile, with its one bound.
        classical: The classical limits, and the handbook's steps to them.
    """

    role: str
    p: float
    estimate: Estimate
    classical: SinglePoint

    @property
    def bound(self) -> float:
        return float(getattr(self.estimate, self.estimate.side))

    @property
    def share_beyond(self) -> float:
        return self.p if self.role == "strength" else complement(self.p)


def _limit(result: Fitted, role: str, p: float, confidence: float) -> Limit:
    limit = Limit(role, p, limit_of(result, role, p, confidence)[0], SinglePoint())
    return limit._replace(classical=classical_limits(result, role, limit.share_beyond, confidence))


def asked_quantile(result: Fitted, asked: Asked) -> Limit | None:
    if "quantile" not in asked.further:
        return None
    return _limit(result, measured_role(result), asked.further["quantile"], asked.bound_level)


class BasisValues(NamedTuple):
    """The limits called "B" and "A"."""

    by_name: dict[str, Limit]


def basis_values(result: Fitted) -> BasisValues:
    return BasisValues(
        {name: _limit(result, "strength", p, BASIS_CONFIDENCE) for name, p in BASES.items()}
    )


def usual_basis_values(result: Fitted, asked: Asked) -> BasisValues | None:
    return basis_values(result) if result.sole_role == "strength" else None


class ReturnLevels(NamedTuple):
    """The level for each period, and the most that it can be with no model, where data say."""

    by_period: dict[float, Estimate]
    distribution_free: dict[float, float]


def asked_return_levels(result: Fitted, asked: Asked) -> ReturnLevels | None:
    usual = USUAL_PERIODS if result.sole_role == "stress" else ()
    rate, levels, free = asked.further.get("rate"), {}, {}
    lead = lead_of(result)
    loads = lead.problem.rows.having("stress")
    is_one_sample = (
        lead.model.stress.plain is lead.model.stress
        and not loads.is_truncated("stress")
        and "stress" not in lead.data.observations.summarised
    )
    for period in asked.further.get("return_periods", usual):
        levels[period] = return_level(result, period, rate, asked.interval)
        share, confidence = 1 / (period * (rate or 1)), (1 + asked.level) / 2
        limits = free_limit(loads, "stress", share, confidence) if is_one_sample else {}
        if RANKS in limits:
            free[period] = limits[RANKS]
    return ReturnLevels(levels, free) if levels else None


# Predictive quantiles: the characteristic and design values of EN 1990, Annex D.
#
# A quantile's estimate ignores the doubt about the parameters, and its bound holds that doubt to a
# confidence. A prediction averages over it, so that its chance is the chance for the next part.


EN_1990 = {0.05: ("characteristic", 3), 0.001: ("design", 4)}
"""The standard's values of a strength: the name of each, and the fewest tests for which its table
(D1 or D2) has a factor when the coefficient of variation V is unknown."""
LEAST_VARIATION = 0.1
"""The standard takes a V that is estimated from the sample as no less than this."""


@dataclass(frozen=True)
class _ShareInTail(Quantity):
    """The share of a role below a value or, for the upper tail, above it."""

    value: float
    is_lower: bool
    name = "Share in the tail"

    def of(self, joint: Bivariate) -> Value:
        tails = tails_anywhere(getattr(joint, self.role), np.float64(self.value))
        return tails.lower if self.is_lower else tails.upper


def predictive_quantile(source: Source, role: str, p: float, method: str | None = None) -> float:
    """The value at which the distribution function, averaged over the draws, is ``p``.

    Like a bound, it allows for the worst family of an average, so as to lie further out.
    """
    if not isinstance(source, Sampled):
        raise InputError(
            f"A prediction averages over a posterior, so fit with {mention('method', 'bayes')}. "
            "A frequentist fit gives a bound instead, by "
            f"{mention('quantile', written='tolerance_limit')}."
        )
    quantile(source, role, p)  # It refuses a role or a chance that cannot be asked for.
    if (value := _closed_form(source, role, p)) is not None:
        return value
    pool, rule = source.ruling(method)
    return prediction_by(pool, rule.plain if p == 0.5 else rule.of_role(role), role, p)


def prediction_by(pool: Sampled, rule: BoundRule, role: str, p: float) -> float:
    """The value whose tail has the chance ``p`` by this rule for these draws.

    It lies between the least and the greatest of the draws' own quantiles. The search runs over
    their ranks, so that it needs no scale, and keeps its digits however skewed they are.
    """
    draws = pool.draws_of(Quantile(role, p))
    own = np.unique(draws[np.isfinite(draws)])

    def value_at(rank: float) -> float:
        return float(np.interp(rank, np.arange(len(own)), own))

    def excess(rank: float) -> float:
        share = rule.most(shares_in_tail(pool, role, p, value_at(rank)))
        return share - p if p <= 0.5 else complement(p) - share

    last = len(own) - 1
    if excess(0) >= 0:  # The role is known, so that all the draws agree.
        return value_at(0)
    return value_at(brentq(excess, 0, last, xtol=1e-3) if excess(last) > 0 else last)


def shares_in_tail(pool: Sampled, role: str, p: float, value: float) -> np.ndarray:
    """At each draw, the chance beyond a value, in the tail in which the quantile at ``p`` lies."""
    return pool.draws_of(_ShareInTail(role, value, is_lower=p <= 0.5))


def _closed_form(source: Source, role: str, p: float) -> float | None:
    if not isinstance(source, Result):
        return None
    exact = {exact_prediction(member.problem, role, p) for member in source.members}
    return exact.pop() if len(exact) == 1 else None


class ClassicalPrediction(NamedTuple):
    """A prediction by the textbook formula: the mean plus k·sd·√(1 + 1/n).

    Attributes:
        values: For the "normal" and the "lognormal". It is NaN where positive data would give a
            value under 0, and empty if there are too few tests for the standard.
        is_known: Whether V was stated, so that k is normal. If not, it is Student's t.
        raised_from: The sample's V, if the standard's least V took its place.
    """

    values: dict[str, float]
    is_known: bool
    raised_from: float | None = None


def classical_prediction(result: Fitted, role: str, p: float) -> ClassicalPrediction | None:
    """The prediction for a plain sample, under the rules of EN 1990 if it is one of its values."""
    if not isinstance(result, Result):
        return None
    rows = result.rows.having(role)
    if not result.scope.is_plain or not rows.is_plain(role) or not rows.units:
        return None
    values, weights, n = rows.range_of(role)[0], rows.weights, rows.units
    mean, fixed = np.average(values, weights=weights), result.model.fixed
    known_sd = float(fixed.get(f"{role}_sd", fixed.get(f"{role}_cv", 0.0) * abs(mean)))
    is_standard = role == "strength" and p in EN_1990
    if not known_sd and n < (EN_1990[p][1] if is_standard else 2):
        return ClassicalPrediction({}, is_known=False) if is_standard else None
    factor = (ndtri(p) if known_sd else stdtrit(n - 1, p)) * np.sqrt(1 + 1 / n)
    least_sd = known_sd or (LEAST_VARIATION * abs(mean) if is_standard else 0.0)

    def predicted(x: np.ndarray, least: float) -> tuple[float, float]:
        """The prediction, and the sample's own standard deviation if that is not known."""
        centre = np.average(x, weights=weights)
        own = 0.0 if known_sd else np.sqrt(weights @ (x - centre) ** 2 / (n - 1))
        return float(centre + factor * max(own, least)), float(own)

    normal, sd = predicted(values, least_sd)
    is_raised, is_positive = sd < least_sd, values.min() > 0
    found = {"normal": np.nan if is_positive and normal <= 0 else normal}
    if is_positive and role not in result.data.observations.summarised:
        least_log_sd = np.sqrt(np.log1p((least_sd / mean) ** 2))
        log_value, log_sd = predicted(np.log(values), least_log_sd)
        found["lognormal"] = float(np.exp(log_value))
        is_raised |= log_sd < least_log_sd
    raised_from = float(sd / abs(mean)) if is_raised and not known_sd else None
    return ClassicalPrediction(found, bool(known_sd), raised_from)


class Prediction(NamedTuple):
    """The value that a new unit lies below with the chance ``p``, and the textbook's figures."""

    p: float
    value: float
    classical: ClassicalPrediction | None


class Predictions(NamedTuple):
    role: str
    each: list[Prediction]


def asked_predictions(result: Fitted, asked: Asked) -> Predictions | None:
    if "predictive" not in asked.further:
        return None
    role = measured_role(result)
    each = [
        Prediction(p, predictive_quantile(result, role, p), classical_prediction(result, role, p))
        for p in asked.further["predictive"]
    ]
    return Predictions(role, each)
