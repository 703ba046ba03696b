"""R and a far quantile by ``fit``, and by ``to_pymc``, ``pm.sample`` and ``from_trace``.

Each gap is between the two posteriors' medians, or their lower limits, in Monte Carlo errors.
"""

import warnings

import arviz as az
import numpy as np
import pymc as pm
from cases import show

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

DRAWS = {"chains": 2, "draws": 2000, "cores": 1}


def cases() -> dict[str, tuple[ssr.Model, ssr.Data]]:
    dagums = [margins.Dagum(resilience=r, shape=3, scale=1) for r in (1.5, 0.5)]
    constants = {"m1": 3, "m2": 2, "p1": 3, "p2": 2}
    copula = copulas.GFGM(theta=-0.5, **constants)
    domma = ssr.Joint(strength=dagums[0], stress=dagums[1], copula=copula).sample(60, seed=1)
    fixed = {f"copula_{name}": value for name, value in constants.items()}
    kidney = ssr.datasets.load("kidney")
    stopped = ssr.Data(
        strength=kidney.strength.clip(0, 130), stress=kidney.stress, strength_censored_at=130
    )
    apart = ssr.Data(strength=kidney.strength, stress=kidney.stress[:18], paired=False)
    return {
        "FGM-Lindley": (ssr.Model(strength="lindley", stress="lindley", copula="fgm"), kidney),
        "GFGM-Dagum": (
            ssr.Model(strength="dagum", stress="dagum", copula="gfgm", fixed=fixed),
            domma,
        ),
        "Censored": (ssr.Model(strength="weibull", stress="lognormal", copula="frank"), stopped),
        "Unpaired": (ssr.Model(strength="weibull", stress="gamma"), apart),
    }


def gap(first: ssr.Estimate, second: ssr.Estimate, p: float) -> float:
    chains = [own.draws.reshape(DRAWS["chains"], -1) for own in (first, second)]
    errors = [az.mcse(x, method="quantile", prob=p) for x in chains]
    return float((np.quantile(chains[1], p) - np.quantile(chains[0], p)) / np.hypot(*errors))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssr.FitWarning)
    show("Case", "Quantity", "By fit", "By the trace", "Gap of medians", "Gap of 2.5% limits")
    for name, (model, data) in cases().items():
        with model.to_pymc(data):
            idata = pm.sample(**DRAWS, target_accept=0.9, random_seed=2, quiet=True)
        fits = model.fit(data, **DRAWS, seed=1, progress=False), model.from_trace(idata, data)
        assert np.allclose(idata.posterior["R"].values.ravel(), fits[1].reliability().draws, 1e-4)
        for both in ([f.reliability() for f in fits], [f.quantile("strength", 1e-3) for f in fits]):
            values = (f"{own.value:.4g}" for own in both)
            show(name, both[0].name, *values, *(f"{gap(*both, p):.1f}" for p in (0.5, 0.025)))
