"""The error of a limit state's failure probability, on problems whose answers are known."""

from itertools import product

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks.accuracy import limit_state_problems as problems
from benchmarks.suite import Results, Study, Table, grouped, percent

KNOWN = {"Public": list(problems.public()), "Awkward": list(problems.made())}
HIDDEN = ("Hidden, as a formula", "Hidden, as a function")
REGIONS = len(list(problems.hidden_regions(1e-5, np.random.default_rng(0))))


def hidden(number: int, index: int, as_function: bool) -> tuple[ssr.LimitState, float, bool]:
    """A narrow or many-part region that is 1.2 to 20 times as likely as the target allows.

    It lies beside a decoy, toward which the margin slopes, and which alone would meet the target.
    In half of the runs the decoy is out of reach, so that a search sees no failure at all.
    """
    rng = np.random.default_rng([13, number])
    allowed = (1e-6, 1e-6, 1e-5, 1e-6, 1e-4)[number % 5]
    decoy = stats.norm.isf(allowed / 10) if number % 2 else 50.0
    chance = allowed * np.exp(rng.uniform(np.log(1.2), np.log(20)))
    region = list(problems.hidden_regions(chance, rng))[index]
    state = ssr.limit_state(**problems.behind_a_decoy(region, decoy, as_function), seed=number)
    return state, region.chance + stats.norm.sf(decoy), state.verdict(1 - allowed).met


def trial(number: int, kind: str, index: int) -> list[float]:
    """The error, whether the stated error covers it, and whether a target was wrongly met."""
    if kind in HIDDEN:
        state, exact, met = hidden(number, index, kind == HIDDEN[1])
    else:
        state, exact, met = KNOWN[kind][index].solved(number), KNOWN[kind][index].pf, False
    error = abs(state.failure_probability().value / exact - 1)
    return [error, error <= (state.error or 0), met]


def table(results: Results) -> Table:
    yield "Problems", "Runs", "Worst error %", "Stated error covers the true one", 'Wrong "met"'
    for (kind,), own in grouped(results).items():
        errors, covered, met = np.vstack(list(own.values())).T
        wrong = int(met.sum()) if kind in HIDDEN else ""
        yield kind, len(errors), percent(errors.max()), int(covered.sum()), wrong


STUDIES = [
    Study(
        name="limit-states",
        cells=[
            *((kind, index) for kind, each in KNOWN.items() for index in range(len(each))),
            *product(HIDDEN, range(REGIONS)),
        ],
        trial=trial,
        samples=lambda kind, _: 5 if kind in HIDDEN else 10,
        table=table,
        tiny=[(kind, 0) for kind in (*KNOWN, *HIDDEN)],
        inputs=["benchmarks/accuracy/limit_state_problems.py", "tests/data/limit_states.jsonl"],
    )
]
