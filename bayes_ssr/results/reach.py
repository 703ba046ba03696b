"""How far an answer reaches beyond the data."""

import numpy as np

from bayes_ssr.data.rows import EXACT, ROLES
from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.probability.reliability import failing_stress
from bayes_ssr.results.estimate import number_text
from bayes_ssr.results.result import Result

_WORDS = {
    "strength": ("below the weakest strength", "1 part in {} is that weak"),
    "stress": ("above the highest stress", "1 load in {} is that high"),
}


@quiet
def reach_text(result: Result) -> str:
    """Where failures happen, beside what was measured."""
    if result.method == "sp":
        return "The margins are the data themselves, so the answer says nothing beyond them."
    if not np.isfinite(where := failing_stress(result.joint)):
        return "By the fit, stress and strength do not meet, which no sample can confirm."
    clauses, reaches = [], []
    for role, component in zip(ROLES, result.model.margins, strict=True):
        (values, status), margin = result.problem.rows.column(role), getattr(result.joint, role)
        if not component.free or not len(seen := values[status == EXACT]):
            continue
        weak = role == "strength"
        last, chance = (seen.min(), margin.cdf(where)) if weak else (seen.max(), margin.sf(where))
        if where < last if weak else where > last:
            beyond, rarity = _WORDS[role]
            one_in = 1 / max(chance, 1e-300)
            clauses.append(
                f"{beyond} measured ({_value(last)}), where {rarity.format(_count(one_in))}"
            )
            reaches.append(one_in / len(values))
    start = f"By the fit, a typical failure happens at a stress near {_value(where)}"
    if not clauses:
        return f"{start}, which is within the range that was measured."
    sentence = f"{start}. That is {', and '.join(clauses)}."
    if max(reaches) < 2:
        return f"{sentence} The answer reaches only just beyond the data."
    times = _count(max(reaches))
    return f"{sentence} The answer rests on a tail {times} times rarer than the sample can show."


def _value(x: float) -> str:
    return number_text(x, 4)


def _count(x: float) -> str:
    return f"{float(f'{x:.2g}'):,.0f}" if x < 1e9 else f"{x:.0e}"
