"""How far an answer reaches beyond the data."""

import numpy as np

from bayes_ssr.data.rows import ROLES
from bayes_ssr.ground.digits import number_text
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.probability.reliability import failing_stress
from bayes_ssr.results.result import Result

_WORDS = {
    "strength": ("below the weakest strength", "1 part in {} is that weak"),
    "stress": ("above the highest stress", "1 load in {} is that high"),
}


def reach_text(result: Result, units: str = "", of: Event = PLAIN) -> str:
    """Where failures happen, beside what was measured."""
    text = _reach(result, units)
    return (
        text
        if of == PLAIN
        else f"For one part under one load, with no proof: {text[0].lower()}{text[1:]}"
    )


@quiet
def _reach(result: Result, units: str) -> str:
    if result.method == "sp":
        return "The margins are the data themselves, so the answer says nothing beyond them."
    if not np.isfinite(where := failing_stress(result.joint)):
        return "By the fit, stress and strength do not meet, which no sample can confirm."
    clauses, reaches, spread = [], [], least_spread(result)

    def shown(x: float) -> str:
        return f"{number_text(x, 4, spread)} {units or result.data.units}".strip()

    for role, component in zip(ROLES, result.model.margins, strict=True):
        rows, weak = result.problem.rows, role == "strength"
        if not component.free:
            continue
        # What was seen for certain: the least upper end of a strength, or the reverse for a stress.
        last = rows.range_of(role)[1].min() if weak else rows.range_of(role)[0].max()
        if where < last if weak else where > last:
            beyond, rarity = _WORDS[role]
            seen = f" ({shown(last)})" if np.isfinite(last) else " (none failed)"
            seen *= role not in result.data.observations.summarised
            one_in = 1 / max(_chance_beyond(result, role, where), 1e-300)
            clauses.append(f"{beyond} measured{seen}, where {rarity.format(_count(one_in))}")
            reaches.append(one_in / max(rows.having(role).units, 1))
    start = f"By the fit, a typical failure happens at a stress near {shown(where)}"
    if not clauses:
        return f"{start}, which is within the range that was measured."
    sentence = f"{start}. That is {', and '.join(clauses)}."
    if max(reaches) < 2:
        return f"{sentence} The answer reaches only just beyond the data."
    times = _count(max(reaches))
    return f"{sentence} The answer rests on a tail {times} times rarer than the sample can show."


def _chance_beyond(result: Result, role: str, where: float) -> float:
    """For an average, the median over all its models, and not the heaviest's alone."""
    joints = result.at_hand() if len(result.members) > 1 else [result.joint]
    margins = (getattr(joint, role) for joint in joints)
    chances = (np.ravel(m.cdf(where) if role == "strength" else m.sf(where)) for m in margins)
    return float(np.median(np.hstack(list(chances))))


@quiet
def least_spread(result: Result) -> float:
    """The narrower margin's distance between quartiles, which sets the digits of any value."""
    quartiles = (getattr(result.joint, role).ppf([0.25, 0.75]) for role in ROLES)
    return float(min((high - low for low, high in quartiles if high > low), default=np.inf))


def _count(x: float) -> str:
    return f"{float(f'{x:.2g}'):,.0f}" if x < 1e9 else f"{x:.0e}"
