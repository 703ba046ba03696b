"""Simulation-based calibration (Talts et al., 2018).

Parameters are drawn from the prior with SciPy, and 30 pairs from them. If the posterior is right,
the truth's rank among 99 thinned draws is uniform. The last two cases use importance sampling.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks.suite import Results, Study, Table, listed


def lognormal(mu: float, sigma: float) -> tuple:
    return {"dist": "LogNormal", "mu": mu, "sigma": sigma}, stats.lognorm(sigma, scale=np.exp(mu))


def uniform(lower: float, upper: float) -> tuple:
    return {"dist": "Uniform", "lower": lower, "upper": upper}, stats.uniform(lower, upper - lower)


def for_both(**priors: tuple) -> dict:
    return {f"{role}_{k}": prior for role in ("strength", "stress") for k, prior in priors.items()}


CASES = {
    "FGM-Lindley": (
        {"strength": "lindley", "stress": "lindley", "copula": "fgm"},
        for_both(rate=lognormal(0, 1), weight=uniform(0, 1)) | {"copula_theta": uniform(-1, 1)},
    ),
    "GFGM-Dagum": (
        {"strength": "dagum", "stress": "dagum", "copula": "gfgm", "shared": ["shape", "scale"]}
        | {"fixed": {"copula_m1": 3, "copula_m2": 2, "copula_p1": 3, "copula_p2": 2}},
        for_both(resilience=lognormal(0, 0.7))
        | {"shape": lognormal(1, 0.4), "scale": lognormal(0, 1), "copula_theta": uniform(-1, 0.92)},
    ),
    "Censored Weibull-Frank": (
        {"strength": "weibull", "stress": "weibull", "copula": "frank"},
        for_both(shape=lognormal(0.7, 0.4), scale=lognormal(0, 0.4))
        | {"copula_theta": ({"dist": "Normal", "mu": 0, "sigma": 5}, stats.norm(0, 5))},
    ),
}
BY_IMPORTANCE = ("Step tests, Weibull-Frank", "Truncated and censored Weibull-Frank")
CASES |= dict.fromkeys(BY_IMPORTANCE, CASES["Censored Weibull-Frank"])


def stepped(data: ssr.Data) -> ssr.Data:
    """Both values in steps of 0.3, with the test stopped at 1.8."""
    columns = {}
    for role in ("strength", "stress"):
        step = np.minimum(getattr(data, role) // 0.3, 6)
        columns |= {role: 0.3 * step, f"{role}_upper": np.where(step < 6, 0.3 * (step + 1), np.inf)}
    return ssr.Data(**columns)


def truncated(joint: ssr.Joint, rng: np.random.Generator) -> ssr.Data:
    """Thirty pairs whose strength passed a screen at 0.4, and which were then tested up to 1.4."""
    kept = np.empty((0, 2))
    while len(kept) < 30:
        more = joint.sample(2000, rng)
        kept = np.vstack([kept, np.column_stack([more.strength, more.stress])[more.strength > 0.4]])
    x, y = kept[:30].T
    return ssr.Data(
        strength=np.minimum(x, 1.4),
        strength_censored=x > 1.4,
        stress=y,
        strength_truncated_below=0.4,
    )


def censored(data: ssr.Data, rng: np.random.Generator) -> ssr.Data:
    """About 40% of the values, by limits that owe nothing to the parameters."""
    for role in ("strength", "stress"):
        values, limits = getattr(data, role), rng.exponential(1.8, data.n)
        changes = {role: np.minimum(values, limits), f"{role}_censored": limits < values}
        data = replace(data, **changes)
    return data


def ranks(i: int, name: str) -> list[int]:
    """The truth's ranks for R and theta, and the number of divergences."""
    (families, priors), rng = CASES[name], np.random.default_rng(i)
    model = ssr.Model(**families, priors={k: prior for k, (prior, _) in priors.items()})
    true = {k: frozen.rvs(random_state=rng) for k, (_, frozen) in priors.items()}
    joint = model.joint(true)
    data = censored(joint.sample(30, rng), rng) if "Censored" in name else joint.sample(30, rng)
    if name in BY_IMPORTANCE:
        data = stepped(data) if "Step" in name else truncated(joint, rng)
    sampler = "importance" if name in BY_IMPORTANCE else "nuts"
    fit = model.fit(data, sampler=sampler, seed=i, chains=1, draws=990, progress=False)
    draws, true["R"] = fit.idata.posterior.isel(draw=slice(None, None, 10)), joint.reliability()
    return [int((draws[k] < true[k]).sum()) for k in ("R", "copula_theta")] + [fit.divergences]


def table(results: Results) -> Table:
    yield "Model", "p for R", "For theta", "Fits that diverged"
    for (name,), trials in results.items():
        *columns, divergences = np.transpose(trials)
        tests = (stats.chisquare(np.bincount(x // 10, minlength=10)) for x in columns)
        yield name, *(listed(test.pvalue, ".2f") for test in tests), np.count_nonzero(divergences)


STUDIES = [
    Study(
        name="calibration",
        cells=[(name,) for name in CASES],
        trial=ranks,
        samples=1000,
        table=table,
        tiny=[(name,) for name in ("FGM-Lindley", *BY_IMPORTANCE)],
    )
]
