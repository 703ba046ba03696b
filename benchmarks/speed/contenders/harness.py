"""What every contender shares: the data, the draws, and the clock. Import it first."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

STARTED = time.perf_counter()
KIDNEY = Path(__file__).parents[3] / "bayes_ssr" / "data" / "kidney.csv"
CHAINS, TUNE, DRAWS = 4, 1000, 1000


def race(fit: Callable[[Any, Any, int], Any]) -> None:
    """Print the times of a first fit and of refits. A fit gives R, of shape (chain, draw)."""
    import numpy as np

    x, y = 10 * np.sqrt(np.loadtxt(KIDNEY, delimiter=",", skiprows=1).T)
    fit(x, y, 0)
    first, times, draws = time.perf_counter() - STARTED, [], []
    for seed in range(1, int(sys.argv[2]) + 1):
        # The same pairs in a new order: new data to a program, with the same posterior.
        order, start = np.random.default_rng(seed).permutation(len(x)), time.perf_counter()
        r = np.asarray(fit(x[order], y[order], seed))
        times.append(time.perf_counter() - start)
        draws.append(r.tolist())
    print(json.dumps({"first": first, "times": times, "draws": draws}))


def lindley_reliability(a: Any, w: Any, b: Any, z: Any, theta: Any) -> Any:
    """R in closed form, for a strength (a, w) and a stress (b, z), in any array library."""

    def integral(j: int, k: int) -> Any:
        total = (1 + j) * b + k * a
        terms = [1 - z, z * b / total]
        for slope in [z * b / total] * j + [w * a / total] * k:
            terms = [p + slope * q for p, q in zip([*terms, 0], [0, *terms], strict=True)]
        return b / total * sum(c * f for c, f in zip(terms, (1, 1, 2, 6, 24), strict=False))

    alone = integral(0, 1)
    return alone + theta * (alone - integral(0, 2) - 2 * (integral(1, 1) - integral(1, 2)))


def lindley_log_likelihood(xp: Any, x: Any, y: Any, *params: Any) -> Any:
    a, w, b, z, theta = params
    margins = xp.log(a * (1 - w + w * a * x)) - a * x + xp.log(b * (1 - z + z * b * y)) - b * y
    tilt = (2 * (1 + w * a * x) * xp.exp(-a * x) - 1) * (2 * (1 + z * b * y) * xp.exp(-b * y) - 1)
    return (margins + xp.log1p(theta * tilt)).sum()
