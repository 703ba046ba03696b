"""Each model is built once, and refitted with pm.set_data and pm.sample, which picks nutpie."""

import sys

from harness import CHAINS, DRAWS, TUNE, race

# isort: split
import pymc as pm
from pymc_models import build

model = build(sys.argv[1])


def fit(x: object, y: object, seed: int) -> object:
    with model:
        pm.set_data({"x": x, "y": y})
        idata = pm.sample(DRAWS, tune=TUNE, chains=CHAINS, random_seed=seed, progressbar=False)
    return idata.posterior["R"].values


race(fit)
