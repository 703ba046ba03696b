"""The time of one table for all groups, beside that of the command for one of them.

    python benchmarks/groups.py [FILE]

FILE has the columns batch, strength and condition. By default, simulated coupons take its place,
in the design of CMH-17's example 8.3.11.1.1: five conditions of three batches, with 102 values.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

REPEATS = 3


def simulated(path: Path) -> Path:
    rng = np.random.default_rng(1)
    sizes = {"CTD": 19, "RTD": 21, "ETD": 20, "ETW": 22, "ETW2": 20}
    rows = [
        (i % 3 + 1, rng.normal(120 - 6 * place + effects[i % 3], 6), condition)
        for place, (condition, size) in enumerate(sizes.items())
        for effects in [rng.normal(0, 3, 3)]
        for i in range(size)
    ]
    pd.DataFrame(rows, columns=["batch", "strength", "condition"]).to_csv(path, index=False)
    return path


def cpu_seconds(file: Path, *flags: str) -> float:
    """The least CPU time of the whole command, over a few runs."""
    words = [sys.executable, "-m", "bayes_ssr", "fit", str(file), "--strength", "strength"]
    words += ["--strength-batch", "batch", "--seed", "1", *flags]
    times = []
    for _ in range(REPEATS):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(words, check=True, capture_output=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(sys.argv[1]) if sys.argv[1:] else simulated(Path(folder) / "coupons.csv")
        labels = pd.read_csv(file)["condition"].unique()
        alone = np.median([cpu_seconds(file, "--where", f"condition={x}") for x in labels])
        print(f"One group, the median of {len(labels)}: {alone:.2f} s")
        for name, more in (("The table", []), ("With --csv", ["--csv", f"{folder}/table.csv"])):
            seconds = cpu_seconds(file, "--each", "condition", *more)
            print(f"{name}: {seconds:.2f} s, or {seconds / alone:.2f} times one group")


if __name__ == "__main__":
    main()
