"""The public limit states, by bayes_ssr and by three of OpenTURNS's methods."""

import time

import numpy as np

from benchmarks.accuracy.limit_state_problems import Problem, public
from benchmarks.suite import Results, Study, Table, figures, percent

TOOLS = {
    "bayes_ssr": "bayes_ssr",
    "FORM": "FORM",
    "SORM": "SORM",
    "subset": "Subset sampling, with 100,000 points a level",
}


def solve(problem: Problem, tool: str, seed: int) -> tuple[float, int]:
    if tool != "bayes_ssr":
        from benchmarks.speed.contenders import with_openturns

        return with_openturns.solve(problem, tool, seed)
    state = problem.solved(seed)
    return state.failure_probability().value, state.calls


def trial(number: int, tool: str, seeds: int) -> list[list[float]]:
    """For each problem: the root mean square relative error, and the median calls and CPU time."""
    rows = []
    for problem in public():
        solve(problem, tool, seed=99)  # The first pays for imports.
        runs = []
        for seed in range(seeds):
            start = time.process_time()
            runs.append([*solve(problem, tool, seed), time.process_time() - start])
        found, calls, took = np.transpose(runs)
        error = np.sqrt(np.mean((found / problem.pf - 1) ** 2))
        rows.append([error, np.median(calls), np.median(took)])
    return rows


def table(results: Results) -> Table:
    yield "Tool", "Within 3%", "Within 10%", "Error %", "Calls", "ms"
    for (tool, _), [rows] in results.items():
        errors, calls, took = np.transpose(rows)
        counts = (errors < 0.03).sum(), (errors < 0.1).sum()
        costs = figures(np.median(calls)), round(1000 * np.median(took))
        yield TOOLS[tool], *counts, percent(np.nanmedian(errors)), *costs


STUDIES = [
    Study(
        name="peer-limit-states",
        cells=[("bayes_ssr", 10), ("FORM", 1), ("SORM", 1), ("subset", 10)],
        trial=trial,
        table=table,
        tiny=[("bayes_ssr", 1), ("SORM", 1)],
        is_timed=True,
        peers=["FORM", "SORM", "subset"],
        inputs=[
            "benchmarks/accuracy/limit_state_problems.py",
            "benchmarks/speed/contenders/with_openturns.py",
            "tests/data/limit_states.jsonl",
        ],
    )
]
