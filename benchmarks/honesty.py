"""How often the true failure probability lies above the 95% interval, by each rule.

    python benchmarks/honesty.py RECORDS.jsonl average named --samples 300
    python benchmarks/honesty.py RECORDS.jsonl chosen --samples 20
    python benchmarks/honesty.py RECORDS.jsonl

Each fit is added to the records as it ends, so a run carries on where it stopped. With no rule,
it only prints the tables.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import show
from designs import CELLS, CORNERS, TIES, USUAL, Cell, sample
from joblib import Parallel, delayed

import bayes_ssr as ssr

RULES = ("average", "usual", "named", "chosen")


def fitted(rule: str, cell: Cell, data: ssr.Data, seed: int) -> Any:
    if rule in ("average", "usual"):
        tails = "usual" if rule == "usual" else "wide"
        return ssr.average(data, seed=seed, progress=False, tails=tails)
    if rule == "chosen":
        return ssr.compare_models(data).best.fit(data, "mle")
    copula = cell.tie.split()[0] if cell.tie in CORNERS else type(TIES[cell.tie])
    model = ssr.Model(strength=cell.strength, stress=cell.stress, copula=copula)
    return model.fit(data, sampler="importance", seed=seed, progress=False)


def record(rule: str, index: int, replication: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    cell = CELLS[index]
    fit = fitted(rule, cell, sample(cell, [2026, index, replication]), replication)
    # A design whose failure probability is twice its target passes if this bound meets the target.
    bound = fit.failure_probability(0.9, side="upper").upper
    interval = fit.failure_probability()
    return {
        "rule": rule,
        "cell": index,
        "replication": replication,
        "upper": interval.upper,
        "lower": interval.lower,
        "passed": bool(bound <= cell.failure / 2),
        "objected": any(concern.objection for concern in fit.concerns),
        "warnings": [sentence[:40] for sentence in fit.warnings],
    }


def run(path: Path, rules: list[str], samples: int, workers: int, cells: range) -> None:
    lines = path.read_text().splitlines() if path.exists() else []
    done = {(r["rule"], r["cell"], r["replication"]) for r in map(json.loads, lines)}
    wanted = [
        (rule, index, replication)
        for replication in range(samples)
        for index in cells
        for rule in rules
        if rule != "named" or CELLS[index][:2] in USUAL
    ]
    pool = Parallel(workers, return_as="generator_unordered")
    for result in pool(delayed(record)(*task) for task in wanted if task not in done):
        with path.open("a") as file:
            file.write(json.dumps(result) + "\n")


def tables(path: Path) -> None:
    records = pd.read_json(path, lines=True, precise_float=True)
    truths = np.array([cell.failure for cell in CELLS])[records["cell"]]
    records["unsafe"] = 100.0 * (records["upper"] < truths)
    records["passed"] *= 100.0
    records["decades"] = np.log10(records["upper"].clip(lower=1e-30) / truths)
    kinds = [(cell.tie in CORNERS, cell[:2] not in USUAL) for cell in CELLS]
    for kind in dict.fromkeys(kinds):
        indices = [i for i in range(len(CELLS)) if kinds[i] == kind]
        part = records[records["cell"].isin(indices)]
        if not (rules := [rule for rule in RULES if rule in set(part["rule"])]):
            continue
        show("Strength", "Stress", "Pairs", "n", "Pf", "Unsafe %", "Decades", "Passed %")
        for index in indices:
            cell, rows = CELLS[index], part[part["cell"] == index]
            n = f"{cell.n}{', run-outs' * cell.run_outs}"
            show(*cell[:3], n, f"{cell.failure:g}", *measures(rows, rules))
        show("All", "", "", "", "", *measures(part, rules))
        objected = 100 * part.groupby("rule")["objected"].mean()
        print(f"Checks objected, %: {objected.round(1).to_dict()}")
        print(f"Fits by each rule: {part['rule'].value_counts()[rules].to_dict()}\n")


def measures(rows: pd.DataFrame, rules: list[str]) -> list[str]:
    means = rows.groupby("rule")[["unsafe", "decades", "passed"]].mean().reindex(rules)
    forms = {"unsafe": "{:.1f}", "decades": "{:.2f}", "passed": "{:.1f}"}
    return [", ".join(map(form.format, means[name])) for name, form in forms.items()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path)
    parser.add_argument("rules", nargs="*", choices=RULES)
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--cells", type=int, default=len(CELLS), help="Only the first so many.")
    parser.add_argument("--skip", type=int, default=0, help="Leave out the first so many cells.")
    given = parser.parse_args()
    cells = range(given.skip, given.cells)
    run(given.records, given.rules, given.samples, given.workers, cells)
    tables(given.records)
