"""A problem as nutpie takes it. Each structure is compiled once."""

import dataclasses
import threading
from collections import OrderedDict
from contextlib import suppress
from typing import Any

import numpy as np
import nutpie
import pytensor
from nutpie.compile_pymc import CompiledPyMCModel

from bayes_ssr.ground.numerics.special import quiet
from bayes_ssr.ground.progress import Progress
from bayes_ssr.inference.bayes import native
from bayes_ssr.inference.bayes.collector import collector_paused
from bayes_ssr.inference.bayes.structure import Inputs, Structure, chart_of, split
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.problem.problem import Problem

_MOST_KEPT = 64
_compiled: OrderedDict[Any, Any] = OrderedDict()
_lock = threading.Lock()


def compiled(problem: Problem, progress: Progress) -> Any:
    structure, inputs = split(problem)
    # The classes and settings themselves, since a user's may print alike and differ.
    key = structure.model, repr(structure[1:])
    with _lock, collector_paused():
        if key not in _compiled:
            _compiled[key] = _found_or_built(problem, structure, inputs, progress)
            if len(_compiled) > _MOST_KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        found = _compiled[key]
    names = list(structure.chart.scales)
    if isinstance(found, native.Functions):
        found = _for_nutpie(found, names, inputs)
    else:
        used = {variable.name for variable in found.shared_var_keys}
        found = found.with_data(**{k: v for k, v in inputs._asdict().items() if k in used})
    # PyMC's jitter walks a set, whose order differs between processes. Ours needs only the seed.
    return dataclasses.replace(
        found,
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-0.5, 0.5, len(names)),
    )


def _found_or_built(
    problem: Problem, structure: Structure, inputs: Inputs, progress: Progress
) -> Any:
    path = native.file_for(structure)
    if path and (found := native.stored(path)) and _agrees(found, problem, inputs):
        return found
    from bayes_ssr.inference.bayes import graph

    progress.announce("Compiling the model (once for each structure)")
    # The mode spares Numba the helpers that run only once; the density is compiled anyway.
    # Under fast-math, fresh and cached code round differently, and so draw differently.
    with pytensor.config.change_flags(mode="FAST_COMPILE", numba__fastmath=False, floatX="float64"):
        model = graph.reusable_model(problem)
        with suppress(Exception):  # If the fault is the model's, nutpie's route will report it.
            functions = native.built(graph.numba_density(model))
            if path:
                native.store(path, functions)
            return functions
        return nutpie.compile_pymc_model(model, var_names=[], jitter_rvs=set())


@quiet
def _agrees(functions: native.Functions, problem: Problem, inputs: Inputs) -> bool:
    """Whether stored code gives NumPy's density, up to a constant. A file's name could be stale."""
    target = Target.of(problem, chart=chart_of(problem))
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (4, len(target.names)))
    expected = target(points)
    gaps = expected - [functions.at(point, inputs) for point in points]
    return bool(np.ptp(gaps) < 1e-7 * (1 + np.abs(expected).max()))


def _for_nutpie(functions: native.Functions, names: list[str], inputs: Inputs) -> Any:
    shapes = [()] * len(names)
    return CompiledPyMCModel(
        compiled_logp_func=functions.density,
        compiled_expand_func=functions.record,
        user_data=native.packed(inputs),
        n_expanded=len(names),
        shape_info=(names, None, shapes),
        _n_dim=len(names),
        _shapes=dict(zip(names, shapes, strict=True)),
        **{name: {} for name in ("dims", "_coords", "shared_data", "shared_var_keys")},
        **dict.fromkeys(["initial_point_func", "logp_func", "expand_func"]),
    )
