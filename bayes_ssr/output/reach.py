"""How far an answer reaches beyond the data."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.data.rows import Rows
from bayes_ssr.numerics.special import quiet
from bayes_ssr.output.phrases import known_noun
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.probability.reliability import failing_stress
from bayes_ssr.results.pass_fail import PassFail
from bayes_ssr.results.result import Result
from bayes_ssr.utils.words import uncapitalised


class _Beyond(NamedTuple):
    """How the place of failure lies beyond one role's data.

    Attributes:
        place: Words such as "below the weakest strength measured (405)".
        rarity: Words such as "1 part in 9,500 is weaker than 270".
        times: How many times rarer that is than one unit of the sample.
    """

    place: str
    rarity: str
    times: float


def reach_text(result: Result, event: Event = PLAIN) -> str:
    """Where failures happen, beside what was measured."""
    if isinstance(result, PassFail):
        return _of_pass_fail(result)
    if result.needs_conditions:
        return "How far an answer reaches beyond the data depends on its conditions."
    if result.sole_role:
        return sample_reach(result, result.rows, result.sole_role)
    text = _reach(result)
    return text if event == PLAIN else f"For one part and one load, {uncapitalised(text)}"


def sample_reach(result: Result, rows: Rows, role: str) -> str:
    """The same for one sample with nothing to meet."""
    units = rows.having(role).units
    if units == 1:
        return "With 1 value, the whole tail is extrapolated from the fitted distribution."
    least, most = rows.having(role).range_of(role)
    unseen = ""
    if np.isinf(most[least == least.max()]).any() and np.isfinite(least.max()):
        unseen = f", or above {result.value_text(least.max())}, where the tests stopped,"
    return (
        f"With {units:,} values, anything rarer than 1 in {units:,}{unseen} is extrapolated "
        "from the fitted distribution."
    )


def _of_pass_fail(result: PassFail) -> str:
    level, noun = result.given_value(result.tally.level), known_noun(result, "stress")
    text = f"The tests say nothing of a {noun} above {level}."
    if result.load < result.tally.level:
        text = f"The {noun} is below that of the tests, so R is at least what they show. {text}"
    if result.tally.independent < result.tally.units:
        text += (
            f" Parts of a batch may be alike, so each of the {result.tally.independent:,} batches "
            "counts as one unit, which fails if any of its parts did."
        )
    return text


@quiet
def _reach(result: Result) -> str:
    if not result.is_parametric:
        return "No distribution is fitted, so the answer says nothing beyond the values measured."
    where = failing_stress(result.joint)
    if not np.isfinite(where):
        return "By the fit, stress and strength do not meet, which no sample can confirm."
    constant = [c.role for c in result.model.margins if c.family is Constant]
    start = f"By the fit, a typical failure happens near {result.value_text(where)}, which is"
    if constant:
        start = f"The {known_noun(result, constant[0])} of {result.given_value(where)} is"
    for margin in (margin for margin in result.model.margins if margin.free):
        if place := _past_the_far_end(result, margin.role, where):
            return f"{start} {place}, so the answer is extrapolated from the fitted distribution."
    each = (_beyond(result, c.role, where, bool(constant)) for c in result.model.margins if c.free)
    beyond = [found for found in each if found is not None]
    if not beyond:
        return f"{start} within the range that was {_measured(result)}."
    sentence = f"{start} {' and '.join(found.place for found in beyond)}."
    times = max(found.times for found in beyond)
    if times < 2:
        return f"{sentence} The answer reaches only just beyond the data."
    if not constant:  # Beside a constant, that share is the failure probability, which is given.
        sentence += f" About {', and '.join(found.rarity for found in beyond)}."
    return (
        f"{sentence} It would take about {_count(times)} times as many tests to see a value that "
        "far out, so the answer is extrapolated from the fitted distribution."
    )


def _measured(result: Result) -> str:
    return (
        "measured, as the formula scales it to these conditions"
        if result.model.formulas
        else "measured"
    )


def _past_the_far_end(result: Result, role: str, where: float) -> str:
    """Words for a place above all that any part withstood, or below every load, or else ""."""
    least, most = result.rows.having(role).range_of(role)
    ends = np.append(least, most)
    ends = ends[np.isfinite(ends)]
    if not len(ends) or role in result.data.observations.summarised:
        return ""
    if role == "stress":
        last, is_past, place = ends.min(), where < ends.min(), "below the lowest stress that was"
    else:
        last, is_past = ends.max(), where > ends.max()
        longest = "longest life" if result.word_for(role) == "life" else "highest strength"
        place = f"above the {longest} that was"
    words = _measured(result)
    if role == "strength" and np.isinf(most[least == last]).any():
        place, words = (
            "beyond the point at which the last tests were",
            words.replace("measured", "stopped"),
        )
    return f"{place} {words} ({result.value_text(last)})" if is_past else ""


def _beyond(result: Result, role: str, where: float, beside_constant: bool) -> _Beyond | None:
    least, most = result.rows.range_of(role)
    # What was seen for certain: the least upper end of a strength, or the reverse for a stress.
    if role == "strength":
        last, is_beyond = most.min(), where < most.min()
        place, rarity = "below the weakest strength", "1 part in {} is weaker than {}"
        if result.word_for(role) == "life":
            place, rarity = "below the shortest life", "1 part in {} fails before {}"
    else:
        last, is_beyond = least.max(), where > least.max()
        place, rarity = "above the highest stress", "1 load in {} is higher than {}"
    if not is_beyond:
        return None
    place += f" {_measured(result)}"
    if role not in result.data.observations.summarised:
        place += f" ({result.value_text(last) if np.isfinite(last) else 'none failed'})"
    chances = result.failures_at_hand() if beside_constant else _chances_beyond(result, role, where)
    one_in = 1 / max(float(np.mean(chances)), 1e-300)
    rarity = rarity.format(_count(one_in), result.value_text(where))
    return _Beyond(place, rarity, one_in / max(result.rows.having(role).units, 1))


def _chances_beyond(result: Result, role: str, where: float) -> np.ndarray:
    """Under each distribution that the fit allows, the chance of a value on the failing side."""
    margins = (getattr(joint, role) for joint in result.at_hand())
    return np.hstack(
        [np.ravel(m.cdf(where) if role == "strength" else m.sf(where)) for m in margins]
    )


def _count(x: float) -> str:
    return f"{float(f'{x:.2g}'):,.0f}" if x < 1e9 else f"{x:.0e}"
