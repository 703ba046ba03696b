"""The coverage of R when both roles are observed by a sampling scheme."""

import bayes_ssr as ssr
from bayes_ssr import margins, schemes
from benchmarks.suite import Results, Study, Table, percent

TRUTH = ssr.Joint(
    strength=margins.Weibull(shape=3, scale=2), stress=margins.Weibull(shape=2, scale=1.3)
)
SCHEMES = [
    schemes.TypeI(30, 1.9),
    schemes.TypeII(30, 15),
    schemes.Hybrid(30, 20, 1.9),
    schemes.Progressive([0, 3, 0, 1] * 4),
    schemes.Progressive([0, 3, 0, 1] * 4, limit=1.9),
    schemes.Progressive([0, 3, 0, 1] * 4, group=3),
    schemes.Records(10),
    schemes.Records(10, lower=True),
    schemes.Records(12, k=3),
    schemes.RankedSet(4, 5),
]


def trial(number: int, index: int, replications: int) -> dict[str, object]:
    """A whole ``ssr.study`` of one scheme, with all four parameters free."""
    rows = ssr.study(
        TRUTH,
        strength_scheme=SCHEMES[index],
        stress_scheme=SCHEMES[index],
        methods=["importance", "mle"],
        interval=["equal-tailed", "hdi", "profile"],
        replications=replications,
        seed=index,
        workers=1,
        progress=False,
    ).table.query("quantity == 'R'")
    return {"coverage": rows["coverage"].tolist(), "failed": rows["failed"].max()}


def table(results: Results) -> Table:
    yield "Scheme", "Equal-tailed %", "HDI %", "Profile %", "Failed"
    for (index, _), [own] in results.items():
        yield f"`{SCHEMES[index]}`", *map(percent, own["coverage"]), own["failed"]


STUDIES = [
    Study(
        name="schemes",
        cells=[(index, 400) for index in range(len(SCHEMES))],
        trial=trial,
        table=table,
        tiny=[(3, 2), (6, 2)],
    )
]
