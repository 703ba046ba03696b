"""bayes_ssr's NUTS beside its peers, on the same models and data, with the same draws.

Each contender is a program of its own, so that its first fit includes its imports. It is run
once untimed, to fill its caches on disk.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.suite import Results, Study, Table, figures, grouped

CONTENDERS = Path(__file__).parent / "contenders"
MODELS = {"lindley": "FGM-Lindley", "weibull": "Weibull-Frank"}
TOOLS = {
    "bayes_ssr": "bayes_ssr",
    "nutpie": "PyMC by hand, compiled once by nutpie",
    "pymc": "PyMC by hand, with `pm.sample`",
    "numpyro": "NumPyro",
    "stan": "PyStan",
}


def race(model: str, tool: str, refits: int) -> dict:
    command = [sys.executable, CONTENDERS / f"with_{tool}.py", model, str(refits)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    return json.loads(done.stdout.splitlines()[-1])


def trial(number: int, model: str, tool: str, refits: int) -> dict[str, float]:
    race(model, tool, 0)
    result = race(model, tool, refits)
    draws = np.array(result["draws"])
    size, refit = array_stats.ess(draws).mean(), np.median(result["times"])
    return {"first": result["first"], "refit": refit, "size": size, "mean": draws.mean()}


def table(results: Results) -> Table:
    times = "First fit, s", "Refit, s"
    yield "Model", "Tool", *times, "Effective draws of R", "Per second", "Ours/theirs"
    gaps = []
    for (model,), own in grouped(results).items():
        runs = {tool: run for (tool, _), [run] in own.items()}
        speeds = {tool: run["size"] / run["refit"] for tool, run in runs.items()}
        gaps.append(np.ptp([run["mean"] for run in runs.values()]))
        for tool, run in runs.items():
            is_peer = tool != "bayes_ssr" and "bayes_ssr" in runs
            yield (
                MODELS[model],
                TOOLS[tool],
                f"{run['first']:.1f}",
                figures(run["refit"], 2),
                f"{run['size']:,.0f}",
                f"{speeds[tool]:,.0f}",
                figures(speeds["bayes_ssr"] / speeds[tool], 2) if is_peer else "",
            )
    yield f"The tools' posterior means of R differ by at most {max(gaps):.4f}."


# A short refit is easily disturbed, so the quick tools make more of them.
REFITS = {"bayes_ssr": 21, "nutpie": 21, "pymc": 7, "numpyro": 7, "stan": 7}
STUDIES = [
    Study(
        name="peers",
        cells=[
            *(("lindley", tool, REFITS[tool]) for tool in TOOLS),
            *(("weibull", tool, REFITS[tool]) for tool in ("bayes_ssr", "nutpie", "pymc")),
        ],
        trial=trial,
        table=table,
        tiny=[("lindley", tool, 1) for tool in ("bayes_ssr", "nutpie", "numpyro", "stan")],
        is_timed=True,
        peers=["numpyro", "stan"],
        inputs=["benchmarks/speed/contenders/*.py"],
    )
]
