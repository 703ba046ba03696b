"""Runs a study's trials on every core, and keeps each result so that a run can carry on."""

import hashlib
import inspect
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from joblib.externals.loky import get_reusable_executor

from benchmarks.suite import ROOT, Cell, Results, Study
from benchmarks.worker import as_json

RECORDS = ROOT / "build" / "validation"
COMMON_INPUTS = (
    "bayes_ssr/**/*.py",
    "bayes_ssr/**/*.csv",
    "constraints.txt",
    "benchmarks/suite.py",
    "benchmarks/cases.py",
)

type Record = dict[str, Any]


def records_path(study: Study) -> Path:
    """The name holds a digest of the source, so that no figure outlives the code that made it."""
    paths = [path for each in (*COMMON_INPUTS, *study.inputs) for path in sorted(ROOT.glob(each))]
    digest = hashlib.sha256()
    for path in (Path(inspect.getfile(study.trial)), *paths):
        digest.update(path.read_bytes())
    return RECORDS / f"{study.name}-{digest.hexdigest()[:12]}.jsonl"


def _read(path: Path | None) -> list[Record]:
    if not (path and path.exists()):
        return []
    # A run that was stopped may have left half a line.
    whole = path.read_text().split("\n")[:-1]
    path.write_text("".join(f"{line}\n" for line in whole))
    return [json.loads(line) for line in whole]


def _in_new_process(python: str, trial: Callable[..., Any], arguments: list[Any]) -> str:
    command = [python, "-m", "benchmarks.worker", trial.__module__, trial.__name__]
    done = subprocess.run(
        [*command, json.dumps(arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return done.stdout.splitlines()[-1]


def _record(trial: Callable[..., Any], cell: Cell, number: int, python: str | None) -> Record:
    start, arguments = time.perf_counter(), [number, *cell]
    try:
        text = _in_new_process(python, trial, arguments) if python else as_json(trial, arguments)
    except Exception as error:
        error.add_note(f"In sample {number} of the cell {cell}.")
        raise
    seconds = time.perf_counter() - start
    return {"cell": cell, "number": number, "result": json.loads(text), "seconds": seconds}


def run(
    study: Study,
    samples: dict[Cell, int],
    *,
    workers: int,
    path: Path | None = None,
    peers: Path | None = None,
) -> tuple[Results, float]:
    """So many trials of each cell, and the seconds that they took between them.

    Trials that are already in the file at ``path`` are not run again.
    """
    done = {(tuple(record["cell"]), record["number"]): record for record in _read(path)}
    wanted = [(cell, number) for cell, count in samples.items() for number in range(count)]
    todo = [key for key in wanted if key not in done]
    print(f"{study.name}: {len(todo):,} of {len(wanted):,} trials to run", file=sys.stderr)
    # Our side of a race runs in the peers' environment too, so that both have the same libraries.
    python = str(peers) if study.peers and peers else sys.executable
    tasks = (delayed(_record)(study.trial, *k, python if study.is_timed else None) for k in todo)
    for record in Parallel(workers, return_as="generator_unordered")(tasks):
        done[tuple(record["cell"]), record["number"]] = record
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a") as file:
                file.write(json.dumps(record) + "\n")
    # Each study gets new workers, so that it inherits no caches or memory from the last.
    get_reusable_executor().shutdown()
    results = {
        cell: [done[cell, number]["result"] for number in range(count)]
        for cell, count in samples.items()
    }
    return results, sum(done[key]["seconds"] for key in wanted)
