"""Every feature with every other, by every method, and under every question.

Each question must be answered or refused with a remedy, and each answer must pass the checks of
tests/crossings.
"""

import sys
import traceback
from typing import Any

from benchmarks.suite import ROOT, Results, Study, Table

sys.path.append(str(ROOT / "tests" / "crossings"))
from crossing_checks import Crossing
from crossing_features import design
from crossing_questions import QUESTIONS

CASES = {str(case): (place, case) for place, case in enumerate(design())}
SLOW = [name for name, question in QUESTIONS.items() if question.is_slow]


def trial(number: int, name: str) -> dict[str, Any]:
    place, case = CASES[name]
    # Two features together get one of the slow questions, in a turn that is not the methods'.
    kept = SLOW if len(case.features) == 1 else [SLOW[(place + place // 3) % len(SLOW)]]
    try:
        crossing = Crossing(case, skipped=set(SLOW) - set(kept))
        return {"faults": crossing.faults(), "questions": len(crossing.cells)}
    except Exception as error:  # A crash is one of the faults that this study counts.
        traceback.print_exc()
        return {"faults": [repr(error)], "questions": 0}


def table(results: Results) -> Table:
    faults = {name: own["faults"] for (name,), [own] in results.items() if own["faults"]}
    yield "Cases", "Questions", "Cases with a fault"
    yield len(results), f"{sum(own['questions'] for [own] in results.values()):,}", len(faults)
    for name, found in faults.items():
        yield f"- {name}: {' '.join('; '.join(found).split())}"


CELLS = [(name,) for name in CASES]
STUDIES = [
    Study(
        name="crossings",
        cells=CELLS,
        trial=trial,
        table=table,
        holds=lambda results: not any(own["faults"] for [own] in results.values()),
        tiny=[("censoring, by importance",)],
        inputs=["tests/crossings/crossing_*.py"],
    )
]
