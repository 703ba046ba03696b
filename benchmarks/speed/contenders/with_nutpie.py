"""The hand-written PyMC model is compiled once by nutpie, so a refit only samples."""

import sys

from harness import CHAINS, DRAWS, TUNE, race

# isort: split
import nutpie
from pymc_models import build

compiled = nutpie.compile_pymc_model(build(sys.argv[1]))


def fit(x: object, y: object, seed: int) -> object:
    trace = nutpie.sample(
        compiled.with_data(x=x, y=y),
        draws=DRAWS,
        tune=TUNE,
        chains=CHAINS,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
    )
    return trace.posterior["R"].values


race(fit)
