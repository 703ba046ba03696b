"""What a stated range of the coefficient of variation buys, and what it costs if it is wrong.

Strengths come from a normal, a lognormal and a Weibull in turn, and get the default average.
"""

import numpy as np

import bayes_ssr as ssr
from bayes_ssr import margins
from benchmarks.cases import average
from benchmarks.suite import Results, Study, Table, grouped, listed, percent

TRUTHS = (margins.Normal, margins.LogNormal, margins.Weibull)
RANGE = 0.05, 0.10
CASES = {
    # The true CV, where it is not drawn from the range, and whether the range is stated.
    "5% to 10%, not stated": (None, False),
    "5% to 10%": (None, True),
    "14%": (0.14, True),
    "21%": (0.21, True),
}


def trial(number: int, case: str, n: int) -> list[float]:
    """The A-basis over the true first percentile, and whether a conflict was reported."""
    seed, index = divmod(number, len(TRUTHS))
    rng, (cv, is_stated) = np.random.default_rng([index, n, seed]), CASES[case]
    truth = TRUTHS[index].from_moments(mean=500, cv=cv or rng.uniform(*RANGE))
    data, priors = ssr.Data(strength=truth.sample(n, rng)), {"strength_cv": RANGE}
    fit = average(data, seed, stress=float(truth.ppf(1e-3)), priors=priors if is_stated else None)
    warned = any(concern.kind == "knowledge_conflict" for concern in fit.concerns)
    return [fit.basis("A") / truth.ppf(0.01), warned]


def table(results: Results) -> Table:
    yield "True CV", "A-basis over the truth", "Unsafe %", "Warned %", "Unsafe and silent %"
    for (case,), own in grouped(results).items():
        ratio, warned = np.transpose(list(own.values()))
        shares = np.mean([ratio > 1, warned, (ratio > 1) & (warned == 0)], axis=1)
        yield case, listed(np.median(ratio, axis=0), ".2f"), *map(percent, shares)


STUDIES = [
    Study(
        name="stated-range",
        cells=[(case, n) for case in CASES for n in (3, 5, 10, 30)],
        trial=trial,
        samples=600,
        table=table,
        tiny=[(case, 5) for case in CASES],
    )
]
