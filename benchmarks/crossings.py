"""Every feature with every other, by every method, and under every question.

    python benchmarks/crossings.py [PATTERN]

Each cell must answer or be refused with a remedy, and each answer must pass the checks of
tests/crossings. Each time is a multiple of the CPU time of the default fit of 30 pairs. With a
regular expression, only the cases whose names match it are run.
"""

import re
import sys
import traceback
import warnings
from collections import defaultdict
from pathlib import Path

from cases import show
from stalls import unit_seconds

sys.path.append(str(Path(__file__).parents[1] / "tests" / "crossings"))
from crossing_checks import Crossing
from crossing_features import design
from crossing_questions import QUESTIONS

SLOW = [name for name, question in QUESTIONS.items() if question.is_slow]


def main(pattern: str = "") -> int:
    warnings.simplefilter("ignore")
    unit, times, refusals, faults = unit_seconds(), {}, defaultdict(list), 0
    for number, case in enumerate(design()):
        if not re.search(pattern, str(case)):
            continue
        # Two features together get one of the slow questions, in a turn that is not the methods'.
        kept = SLOW if len(case.features) == 1 else [SLOW[(number + number // 3) % len(SLOW)]]
        try:
            crossing = Crossing(case, skipped=set(SLOW) - set(kept))
            found, cells = crossing.faults(), crossing.cells
        except Exception:
            found, cells = [traceback.format_exc(limit=-4)], {}
        for name, cell in cells.items():
            times[case, name] = cell.seconds / unit
            if cell.refusal:
                refusals[cell.refusal].append(name)
        slowest = max(cells, key=lambda name: cells[name].seconds, default=None)
        took = f" (slowest: {slowest}, {times[case, slowest]:.1f})" if slowest else ""
        print(f"{case}{took}", *(f"\n    FAULT {fault}" for fault in found), flush=True)
        faults += len(found)
    refused = sum(map(len, refusals.values()))
    print(f"\n{len(times)} cells, {refused} refused, {faults} faults. The unit is {unit:.2f} s.\n")
    for text, names in sorted(refusals.items(), key=lambda item: -len(item[1])):
        show(len(names), ", ".join(dict.fromkeys(names)), text)
    compiled = [key for key in times if key[0].method == "nuts" and key[1] == "the fit"]
    for case, name in sorted(times.keys() - compiled, key=lambda key: -times[key])[:12]:
        show(name, case, times[case, name])
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
