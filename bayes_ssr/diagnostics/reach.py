"""How far an answer reaches beyond the data."""

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.numerics.special import quiet
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability.events import PLAIN, Event
from bayes_ssr.probability.reliability.integration import failing_stress
from bayes_ssr.results.result import Result
from bayes_ssr.utils.digits import given_text, number_text

_WORDS = {
    "strength": ("below the weakest strength", "1 part in {} is weaker than {}"),
    "stress": ("above the highest stress", "1 load in {} is higher than {}"),
}


def reach_text(result: Result, of: Event = PLAIN) -> str:
    """Where failures happen, beside what was measured."""
    if result.needs_conditions:
        return "How far an answer reaches beyond the data depends on its conditions."
    if result.sole_role:
        units = result.rows.having(result.sole_role).units
        return f"A share rarer than 1 in {units:,} lies beyond the data, and rests on the family."
    text = _reach(result)
    return text if of == PLAIN else f"For one part and one load, {text[0].lower()}{text[1:]}"


@quiet
def _reach(result: Result) -> str:
    if result.method == "sp":
        return "The margins are the data themselves, so the answer says nothing beyond them."
    if not np.isfinite(where := failing_stress(result.joint)):
        return "By the fit, stress and strength do not meet, which no sample can confirm."
    places, rarities, reaches = [], [], []
    brought = ", once brought to these conditions" * bool(result.model.formulas)
    for role, component in zip(ROLES, result.model.margins, strict=True):
        rows, weak = result.rows, role == "strength"
        if not component.free:
            continue
        # What was seen for certain: the least upper end of a strength, or the reverse for a stress.
        last = rows.range_of(role)[1].min() if weak else rows.range_of(role)[0].max()
        if where < last if weak else where > last:
            seen = f" ({value_text(result, last)})" if np.isfinite(last) else " (none failed)"
            places.append(
                f"{_WORDS[role][0]} measured{brought}"
                + seen * (role not in result.data.observations.summarised)
            )
            one_in = 1 / max(_chance_beyond(result, role, where), 1e-300)
            rarities.append(_WORDS[role][1].format(_count(one_in), value_text(result, where)))
            reaches.append(one_in / max(rows.having(role).units, 1))
    start = f"By the fit, a typical failure happens near {value_text(result, where)}, which is"
    constant = [c.role for c in result.model.margins if c.family is Constant]
    if constant:
        start = f"The {constant[0].replace('stress', 'load')} of {given_value(result, where)} is"
    if not places:
        return f"{start} within the range that was measured{brought}."
    sentence = f"{start} {' and '.join(places)}."
    if max(reaches) < 2:
        return f"{sentence} The answer reaches only just beyond the data."
    # Beside a constant, that share is the failure probability, which is given once.
    share = "" if constant else f" About {', and '.join(rarities)}."
    rarer = f"{_count(max(reaches))} times rarer than the sample can show"
    return f"{sentence}{share} The answer rests on a tail {rarer}."


def _chance_beyond(result: Result, role: str, where: float) -> float:
    """For a new unit, so over all that the fit allows."""
    if any(component.family is Constant for component in result.model.margins):
        failure = result.failures_at_hand()
        return float(np.mean(failure))
    margins = (getattr(joint, role) for joint in result.at_hand())
    chances = (np.ravel(m.cdf(where) if role == "strength" else m.sf(where)) for m in margins)
    return float(np.mean(np.hstack(list(chances))))


def least_spread(result: Result) -> float:
    """The narrower sample's standard deviation, which sets the digits of any value."""
    spreads = (np.std(x) for role in ROLES if len(x := result.rows.column(role)[0]))
    return float(min((spread for spread in spreads if spread > 0), default=np.inf))


def value_text(result: Result, x: float, unit: bool = True) -> str:
    text = number_text(x, 4 if abs(x) >= 1000 else 3, least_spread(result) / 3)
    return f"{text} {result.data.units}".strip() if unit else text


def given_value(result: Result, x: float) -> str:
    return f"{given_text(x)} {result.data.units}".strip()


def _count(x: float) -> str:
    return f"{float(f'{x:.2g}'):,.0f}" if x < 1e9 else f"{x:.0e}"
