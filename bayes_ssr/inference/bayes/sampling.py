"""NUTS through nutpie, compiled once for each model structure."""

import dataclasses
import threading
from collections import OrderedDict
from typing import Any

import numpy as np
import nutpie
import pytensor

from bayes_ssr.ground.errors import InputError, is_failure
from bayes_ssr.ground.progress import Progress
from bayes_ssr.inference.bayes import graph
from bayes_ssr.inference.bayes.collector import collector_paused
from bayes_ssr.inference.bayes.variable import in_double_precision
from bayes_ssr.inference.draws import Draws, Settings
from bayes_ssr.problem.problem import Problem

_MOST_KEPT = 64
_compiled: OrderedDict[Any, Any] = OrderedDict()
_lock = threading.Lock()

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


def _compile(problem: Problem, progress: Progress) -> Any:
    structure = (problem.model, problem.pattern, tuple(graph.chart_of(problem).shears))
    with _lock:
        if structure not in _compiled:
            progress.announce("Compiling the model (once for each structure)")
            # The mode spares Numba the helpers that run only once; the density is compiled anyway.
            # Under fast-math, fresh and cached code round differently, and so draw differently.
            flags = pytensor.config.change_flags(mode="FAST_COMPILE", numba__fastmath=False)
            with flags, collector_paused():
                model = graph.reusable_model(problem)
                _compiled[structure] = nutpie.compile_pymc_model(
                    model, var_names=[], jitter_rvs=set()
                )
            if len(_compiled) > _MOST_KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(structure)
        return _compiled[structure]


@in_double_precision
def sample(problem: Problem, settings: Settings, seed: int, progress: Progress) -> Draws:
    size = len(problem.coordinates)
    # PyMC's jitter walks a set, whose order differs between processes. Ours needs only the seed.
    compiled = dataclasses.replace(
        _compile(problem, progress).with_data(inputs=graph.inputs(problem)),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-0.5, 0.5, size),
    )
    progress.announce(f"Sampling {settings.chains} chains")

    def report(chains: list[Any]) -> None:
        progress.advance(sum(c.finished_draws for c in chains) / sum(c.total_draws for c in chains))

    sampler = None
    try:
        sampler = nutpie.sample(
            compiled,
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
    positions, statistics = trace.get_arrow_trace()

    def column(batches: list[Any], name: str) -> np.ndarray:
        return np.array([b[name].to_numpy()[settings.tune :] for b in batches])

    chart = graph.chart_of(problem)
    working = chart.values({name: column(positions, name) for name in chart.scales})
    return Draws(working, {ours: column(statistics, its) for its, ours in _STATISTICS.items()})
