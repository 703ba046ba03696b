import sys

from harness import CHAINS, DRAWS, TUNE, race

import bayes_ssr as ssr


def lognormal(**moments: tuple[float, float]) -> dict:
    return {
        f"{role}_{name}": {"dist": "LogNormal", "mu": mu, "sigma": sigma}
        for role in ("strength", "stress")
        for name, (mu, sigma) in moments.items()
    }


if sys.argv[1] == "lindley":
    copula, priors = "fgm", lognormal(rate=(-4, 1.5))
else:
    copula, priors = "frank", lognormal(shape=(0.5, 1), scale=(4.5, 1.5))
    priors["copula_theta"] = {"dist": "Normal", "mu": 0, "sigma": 5}
model = ssr.Model(strength=sys.argv[1], stress=sys.argv[1], copula=copula, priors=priors)


def fit(x: object, y: object, seed: int) -> object:
    data = ssr.Data(strength=x, stress=y)
    result = model.fit(data, seed=seed, chains=CHAINS, tune=TUNE, draws=DRAWS, progress=False)
    return result.idata.posterior["R"].values


race(fit)
