"""NUTS through nutpie."""

from typing import Any

import numpy as np
import nutpie

from bayes_ssr.inference.draws import Draws, Settings
from bayes_ssr.inference.nuts.compiling import compiled
from bayes_ssr.inference.nuts.structure import transform_of
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.utils.errors import InputError, is_failure
from bayes_ssr.utils.progress import Progress

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
"""nutpie's names, and ArviZ's."""


def sample(problem: Problem, settings: Settings, seed: int, progress: Progress) -> Draws:
    """Draw from a problem's posterior by NUTS, and return the parameters without the warm-up."""
    model = compiled(problem, progress)
    progress.announce(f"Sampling {settings.chains} chains")

    def report(chains: list[Any]) -> None:
        progress.advance(sum(c.finished_draws for c in chains) / sum(c.total_draws for c in chains))

    sampler = None
    try:
        sampler = nutpie.sample(
            model,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=settings.cores,
            target_accept=settings.target_accept,
            seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
            progress_bar=False,
            progress_callback=report if progress.shown else None,
            return_raw_trace=True,
            blocking=False,
        )
        trace = sampler.wait()
    except BaseException as error:
        if not is_failure(error):
            if sampler is not None:
                sampler.cancel()  # Its threads would run on after Ctrl-C.
            raise
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"NUTS could not run ({cause}). The priors or the fixed values "
            "may make these data impossible: check their units."
        ) from error
    points, statistics = trace.get_arrow_trace()

    def column(chains: list[Any], name: str) -> np.ndarray:
        return np.array([chain[name].to_numpy()[settings.tune :] for chain in chains])

    transform = transform_of(problem)
    working = transform.values({name: column(points, name) for name in transform.scales})
    with np.errstate(all="ignore"):
        params = problem.model.restore(working)
    return Draws(params, {ours: column(statistics, its) for its, ours in _STATISTICS.items()})
