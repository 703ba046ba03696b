"""The simulation studies of James et al. and Domma et al., beside their published figures.

A trial is an ``ssr.study`` of one of a paper's distributions at one size.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bayes_ssr as ssr
from bayes_ssr.api.study_design import design_keywords
from benchmarks.suite import ROOT, Results, Study, Table, grouped, stream

# James et al., tables 1 and 2, averaged over their three parameter sets and six thetas: the MSE
# of R, and the MSE, interval length and coverage of theta.
JAMES = {
    (50, "mle"): (0.0273, 0.0215, 1.23, 0.956),
    (50, "ifm"): (0.115, 0.176, 1.24, 0.919),
    (50, "sp"): ("", 0.0907, 1.07, 0.924),
    (100, "mle"): (0.00961, 0.0116, 1.03, 0.965),
    (100, "ifm"): (0.0359, 0.0738, 0.967, 0.927),
    (100, "sp"): ("", 0.0584, 0.988, 0.935),
    (200, "mle"): (0.00142, 0.0011, 0.758, 0.971),
    (200, "ifm"): (0.00166, 0.0128, 0.762, 0.941),
    (200, "sp"): ("", 0.0107, 0.762, 0.945),
}
# Domma et al., table 1: the MSE of theta and of R for the maximum, at n = 5 and at n = 10.
DOMMA = [
    ((2.50868, 0.91220), (0.02284, 0.00268)),
    ((2.73333, 1.01576), (0.02318, 0.00316)),
    ((0.78532, 0.29640), (0.03132, 0.00403)),
    ((0.76323, 0.27938), (0.03429, 0.00504)),
    ((3.17357, 1.09205), (0.02130, 0.00204)),
    ((3.27339, 1.20997), (0.02251, 0.00231)),
]


def design_of(paper: str) -> dict[str, Any]:
    return design_keywords(ROOT / "models" / f"study_{paper}.toml")


def run(paper: str, index: int, n: int, **changes: Any) -> pd.DataFrame:
    design = design_of(paper)
    name, truth = list(design["truth"].items())[index]
    seed = int(stream(paper, index, n).integers(2**31))
    own = {"truth": {name: truth}, "sizes": [n], "seed": seed}
    return ssr.study(**design | own | changes, workers=1, progress=False).table


def james(number: int, n: int, index: int, replications: int, sampler: str) -> dict[str, Any]:
    """By method: the figures of a row, and the counts of failed and of unconverged fits."""
    more = {"chains": 2} if sampler == "nuts" else {"methods": ["mle", "ifm", "importance"]}
    table, found = run("james_2022", index, n, replications=replications, **more), {}
    for method, rows in table.groupby("method", sort=False):
        r, theta = (rows.set_index("quantity").loc[name] for name in ("R", "copula_theta"))
        found[method] = [r["mse"], *theta[["mse", "length", "coverage"]], r["coverage"]]
        found[method] += [r["on_bound"] / replications, r["failed"], r["unconverged"]]
    return found


def james_table(published: dict[tuple[int, str], tuple], results: Results) -> Table:
    of_theta = "MSE of theta", "Length for theta", "Coverage of theta"
    yield "n", "Method", "MSE of R", *of_theta, "Coverage of R", "On a bound"
    counts = np.zeros(2)
    for (n,), own in grouped(results).items():
        trials = [trial for [trial] in own.values()]
        for method in trials[0]:
            each = np.array([trial[method] for trial in trials], dtype=float)
            *ours, on_bound = each[:, :6].mean(axis=0)
            theirs = *published.get((n, method), ("",) * 4), ""
            cells = (f"{a:.3g}" + f" ({b})" * bool(b) for a, b in zip(ours, theirs, strict=True))
            counts += np.nansum(each[:, 6:], axis=0)
            yield n, method, *cells, f"{on_bound:.0%}"
    failed, unconverged = counts.astype(int)
    yield f"Of all these fits, {failed} failed, and {unconverged} missed a convergence check."


def domma(number: int, index: int, n: int, replications: int) -> dict[str, float]:
    """Theta has ten times the replications of R, which costs more."""
    mse = run("domma_2019", index, n, replications=replications).set_index("quantity")["mse"]
    more = run("domma_2019", index, n, replications=10 * replications, of=[])
    raw = more.set_index("quantity").loc["copula_theta[raw]"]
    return {
        "theta": raw["mse"],
        "error": raw["mse_se"],
        "clipped": raw["on_bound"] / raw["replications"],
        "maximum": mse["R[maximum]"],
        "record": mse["R[record]"],
    }


def domma_table(results: Results) -> Table:
    names = list(design_of("domma_2019")["truth"])
    of_r = "MSE of R, maximum", "Published", "MSE of R, record"
    yield "(m1, m2, p1, p2), theta", "n", "MSE of raw theta", "Published", "Out of range", *of_r
    for (index, n, _), [own] in results.items():
        theta, maximum = (published[n == 10] for published in DOMMA[index])
        yield (
            names[index].replace("copula_theta=", ""),
            n,
            f"{own['theta']:.3f} ± {own['error']:.3f}",
            f"{theta:.3f}",
            f"{own['clipped']:.0%}",
            *(f"{x:.3g}" for x in (own["maximum"], maximum, own["record"])),
        )


paper = partial(Study, page="docs/how/papers.md", inputs=["models/study_*.toml"])
STUDIES = [
    paper(
        name="james",
        cells=list(product((50, 100, 200), range(18), [50], ["nuts"])),
        trial=james,
        table=partial(james_table, JAMES),
        tiny=[(50, 0, 2, "nuts")],
    ),
    paper(
        name="james-in-full",
        cells=list(product([50], range(6), [1000], ["importance"])),
        trial=james,
        table=partial(james_table, {}),
        tiny=[(50, 0, 2, "importance")],
    ),
    paper(
        name="domma",
        cells=list(product(range(len(DOMMA)), (5, 10), [1000])),
        trial=domma,
        table=domma_table,
        tiny=[(0, 5, 2)],
    ),
]
