"""Simulation studies: the work of one worker, its checkpoint, and running many."""

import json
import os
import warnings
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.api.joint import Joint
from bayes_ssr.api.model_comparison import compare_models
from bayes_ssr.api.study_design import (
    BY_POSTERIOR,
    WITHOUT_MODEL,
    BatchLayout,
    Estimator,
    Loss,
    Sampling,
    Scenario,
    Size,
    StudyDesign,
    Truths,
    design_keywords,
    is_of_pairs,
    life_test,
    make_design,
)
from bayes_ssr.api.study_results import Record, StudyResult
from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES
from bayes_ssr.data.schemes import LifeTest, Scheme, censored_by
from bayes_ssr.modelling.candidates import default_candidates
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.output.formats import checkpoint_entries, is_checkpoint_of
from bayes_ssr.probability.copulas import Independence
from bayes_ssr.probability.family import Domain
from bayes_ssr.probability.margins.specified import Constant
from bayes_ssr.results.estimate import Estimate, Interval
from bayes_ssr.results.fitting import averaged, fitted
from bayes_ssr.results.point import PointEstimate
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Bounded, Reliability
from bayes_ssr.utils.arguments import Seed, generator, whole_number
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.files import PathLike, blaming, writable_path, write_file
from bayes_ssr.utils.terminal import Progress

# The work of one worker: simulate samples, and fit each by every method.


class Chunk(NamedTuple):
    """A unit of work: the replications from ``start`` to ``stop`` of one scenario and sampling."""

    scenario: int
    sampling: tuple[int, ...]
    start: int
    stop: int


def chunks_of(design: StudyDesign) -> list[Chunk]:
    """Divide a study's work, alike for any number of workers, so that one checkpoint serves all."""
    size = 10 if design.replications <= 1000 else 100
    return [
        Chunk(scenario, sampling.key, start, min(start + size, design.replications))
        for scenario in range(len(design.scenarios))
        for sampling in design.samplings
        for start in range(0, design.replications, size)
    ]


def simulate(
    truth: Joint,
    n: Size,
    censoring: tuple[float, float],
    rng: Seed,
    schemes: Mapping[str, Scheme] | None = None,
    batched: BatchLayout | None = None,
    paired: bool = True,
) -> Data:
    """Simulate a sample, in which each value is right-censored at random with its role's chance.

    A role may be observed by one of ``schemes``, and ``batched`` makes the units in batches. In
    pairs, a scheme leaves a flag on each unit that it censors.
    """
    rng, schemes = generator(rng), schemes or {}
    sizes = n if isinstance(n, tuple) else (n, n)
    pairs = truth.sample(sizes[0], rng) if paired else None
    columns: dict[str, Any] = {}
    for role, size, share in zip(ROLES, sizes, censoring, strict=True):
        margin, scheme = getattr(truth, role), schemes.get(role)
        if isinstance(margin, Constant):
            continue
        is_batched = batched is not None and batched.role == role
        if scheme and not (paired or share or is_batched):
            columns |= {role: scheme.sample(margin, rng), f"{role}_scheme": scheme}
            continue
        values = getattr(pairs, role) if paired else margin.sample(size, rng)
        if batched and is_batched:
            lots = np.arange(size) // batched.size
            columns[f"{role}_batch"] = lots
            scores = rng.standard_normal(lots[-1] + 1)[lots]
            values = getattr(batched.over(truth), role).given(scores).from_base(values)
        if share:
            # Koziol and Green: the limit's hazard is share/(1 - share) times the value's own.
            log_hazard = np.log(rng.exponential(size=size) * (1 - share) / share)
            limits = margin.quantile(Tails.from_log_hazard(log_hazard))
            columns[f"{role}_censored"] = limits < values
            values = np.minimum(values, limits)
        if isinstance(scheme, LifeTest):
            censored = columns.get(f"{role}_censored", np.zeros(size, dtype=bool))
            values, columns[f"{role}_censored"] = censored_by(scheme, values, censored, rng)
        columns[role] = values
    return Data(**columns, paired=paired, source="simulated")


def run_chunk(design: StudyDesign, chunk: Chunk) -> tuple[Chunk, list[Record]]:
    """Simulate a chunk's samples, and fit each by every method. A fit that fails is recorded."""
    scenario, records = design.scenarios[chunk.scenario], []
    sampling = next(own for own in design.samplings if own.key == chunk.sampling)
    stops = {role: life_test(own, sampling.size_of(role)) for role, own in design.removals.items()}
    # Pairs add nothing under independence, so a scheme's values are then a sample of their own.
    is_dependent = not isinstance(scenario.truth.copula, Independence)
    paired = is_of_pairs(sampling) and (is_dependent or not sampling.schemes)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for replication in range(chunk.start, chunk.stop):
            rng = np.random.default_rng([design.seed, chunk.scenario, *sampling.key, replication])
            schemes = {**sampling.schemes, **stops}
            data = simulate(
                scenario.truth, sampling.n, design.censoring, rng, schemes, design.batches, paired
            )
            seed = int(rng.integers(2**31))
            for method in design.methods:
                record: Record = {"replication": replication, "method": method}
                try:
                    if method in design.estimators:
                        record |= _by_function(design.estimators[method], data)
                    else:
                        fit = _fitted(design, scenario, method, data, seed)
                        record |= _measured(fit, design, sampling, method)
                except (ValueError, ArithmeticError) as error:
                    record["error"] = f"{type(error).__name__}: {error}"
                records.append(record)
    return chunk, records


def _by_function(estimator: Estimator, data: Data) -> Record:
    """Record what the user's function gives: R, R and its two limits, or an ``Estimate`` of it."""
    found = estimator(data)
    if isinstance(found, Estimate):
        found = found.value, found.lower, found.upper
    r = np.ravel(found)
    if r.dtype.kind not in "fiu" or len(r) not in (1, 3):
        # This is no failure on one sample, so it stops the study.
        raise TypeError(f"A method must give R, or R and its two limits, not {found!r}.")
    if np.isnan(r[0]):
        raise ValueError("The function gave NaN.")
    failure = 1 - np.append(r[0], r[:0:-1])
    values = {"R": r.astype(float).tolist(), "failure_probability": failure.astype(float).tolist()}
    return {"converged": True, "on_bound": False, "values": values}


def _fitted(design: StudyDesign, scenario: Scenario, method: str, data: Data, seed: int) -> Result:
    """Fit one sample by one of the study's methods. A role that is constant is known to all."""
    strength, stress = (
        margin if isinstance(margin, Constant) else None
        for margin in (scenario.truth.strength, scenario.truth.stress)
    )
    if method == "average":
        found = default_candidates(data, strength, stress, tails=design.tails or "wide")
        return averaged(found, design.sampler, seed, False)
    model = scenario.model
    if method == "chosen":
        model = compare_models(data, strength=strength, stress=stress).best
    assert model is not None
    sampler = "importance" if method == "importance" else "nuts"
    method = {"chosen": "mle", "importance": "bayes"}.get(method, method)
    problem = Problem(model.specification, data)
    return fitted(
        problem, method, seed, design.sampler, sampler=sampler, resamples=design.resamples
    )


def _measured(fit: Result, design: StudyDesign, sampling: Sampling, method: str) -> Record:
    """Record each quantity's estimate, the limits of each interval, and the estimates by loss."""
    values: dict[str, list[float]] = {}
    for how in design.intervals_of(method):
        tails = [] if how == "none" else [(1 - design.level) / 2, (1 + design.level) / 2]
        found = _quantities(fit, design, sampling, method, tails, how if tails else None)
        for name, (own, _) in found.items():
            limits = own.numbers[1:] if tails else [np.nan, np.nan]
            values.setdefault(name, [fit.params.get(name, own.numbers[0])]).extend(limits)
    for loss in design.losses if method in BY_POSTERIOR else ():
        for name, (own, domain) in found.items():
            values[name].append(_under_loss(own.named(name, Interval(design.level), domain), loss))
    if isinstance(fit, PointEstimate) and fit.method == "kendall":
        values |= {f"{k}[raw]": [v] for k, v in fit.raw_params.items() if k.startswith("copula_")}
    return {
        "converged": fit.converged,
        "on_bound": isinstance(fit, PointEstimate) and bool(fit.on_bound),
        "values": {name: [float(x) for x in numbers] for name, numbers in values.items()},
    }


def _quantities(
    fit: Result,
    design: StudyDesign,
    sampling: Sampling,
    method: str,
    tails: list[float],
    how: str | None,
) -> dict[str, tuple[Bounded, Domain]]:
    """Each quantity with its lower and upper limits, and the values that it can take."""
    found: dict[str, tuple[Bounded, Domain]] = {}
    shares = Domain(0.0, 1.0)
    for suffix, of in design.orderings(sampling).items():
        r, failure = fit.chances(Reliability(of), tails, how)
        failure = failure._replace(numbers=np.append(failure.numbers[0], failure.numbers[:0:-1]))
        found |= {f"R{suffix}": (r, shares), f"failure_probability{suffix}": (failure, shares)}
    for name in fit.params if method not in WITHOUT_MODEL else ():
        found[name] = fit.bounded_parameter(name, tails, how), fit.model.domains[name]
    return found


def _under_loss(estimate: Estimate, loss: Loss) -> float:
    """The Bayes estimate, or NaN where it does not exist. The other estimates then still count."""
    try:
        return estimate.under_loss(*loss)
    except InputError:
        return np.nan


# A study's checkpoint: a header that names the design, then a JSON line for each chunk.


_KIND = "bayes_ssr study checkpoint"
_CHUNK_KEY = "batch"
"""The file format's name for a chunk of work."""


def resume(path: PathLike, design: StudyDesign) -> tuple[StudyDesign, dict[Chunk, list[Record]]]:
    """The design as it was begun, and the chunks that are done. A missing file is started."""
    file = writable_path(path)
    if file.exists() and not file.is_file():
        raise InputError(f"{path} is a pipe or a device, and a checkpoint must be read back.")
    if not file.exists() or not file.stat().st_size:
        header = {"kind": _KIND, **checkpoint_entries(design.described())}
        write_file(file, json.dumps(header) + "\n")
    content = file.read_bytes()
    # A kill can leave half a line at the end.
    *lines, unfinished = content.split(b"\n")
    with blaming(path):
        try:
            found = json.loads(lines[0])
            if found["kind"] != _KIND:
                raise KeyError
        except (IndexError, KeyError, TypeError, ValueError):
            raise InputError("It is not a study checkpoint. Choose another file name.") from None
        if design.tails is None and not is_checkpoint_of(found, design.described()):
            design = replace(design, tails="usual")  # Tails that are not stated are the file's.
        if not is_checkpoint_of(found, design.described()):
            raise InputError(
                "It is the checkpoint of another design or seed. Delete it, or choose another name."
            )
        done = dict(_entry(line, number) for number, line in enumerate(lines[1:], start=2))
    if unfinished:
        os.truncate(file, len(content) - len(unfinished))
    return design, done


def _entry(line: bytes, number: int) -> tuple[Chunk, list[Record]]:
    try:
        entry = json.loads(line)
        scenario, *sampling, start, stop = entry[_CHUNK_KEY]
        return Chunk(scenario, tuple(sampling), start, stop), list(entry["records"])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"Line {number} is damaged. Delete it, and its work is done again."
        ) from None


def append(path: PathLike, chunk: Chunk, records: list[Record]) -> None:
    """Add a finished chunk to the checkpoint."""
    with Path(path).expanduser().open("a", encoding="utf-8") as file:
        place = [chunk.scenario, *chunk.sampling, chunk.start, chunk.stop]
        file.write(json.dumps({_CHUNK_KEY: place, "records": records}) + "\n")


# Running a study on this machine's cores, or on a Dask cluster.


type Finished = Generator[tuple[Chunk, list[Record]]]


def study(
    truth: Truths | PathLike,
    *,
    workers: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    **design: Any,
) -> StudyResult:
    """Simulate from known distributions, fit each sample by each method, and score the results.

    The result depends on the design and its seed alone, however the work is shared out or
    interrupted.

    Args:
        truth: A ``Joint``, a list of them, a dict of them by name, or the path of a TOML design,
            whose entries any further keywords override.
        workers: How many processes to use. By default, one for each core.
        client: A Dask ``Client``, or a scheduler's address, to use instead.
        checkpoint: A file that keeps finished work, from which a second call carries on.
        progress: Whether to show progress.
        **design: ``sizes``, and any of ``methods``, ``replications``, ``seed``, ``model``,
            ``known``, ``strength_scheme``, ``stress_scheme``, ``censoring``, ``stop_at``,
            ``removals``, ``of``, ``proof``, ``level``, ``interval``, ``losses``, ``resamples``,
            ``draws``, ``tune``, ``chains``, ``tails``, ``batches`` and ``target_accept``. See
            docs/guide/studies.md.

    Returns:
        A ``StudyResult``, with ``table``, ``paper_table()``, ``estimates`` and ``plot()``.

    Raises:
        InputError: If the design is not valid, the checkpoint belongs to another design, or no
            Dask scheduler answers.

    Example:
        >>> import bayes_ssr as ssr
        >>> from bayes_ssr import margins
        >>> truth = ssr.Joint(strength=margins.Normal(mu=500, sigma=40), stress=420)
        >>> result = ssr.study(
        ...     truth, sizes=20, methods="mle", replications=4, workers=1, progress=False
        ... )
        >>> list(result.table["quantity"])
        ['R', 'failure_probability', 'strength_mu', 'strength_sigma']
    """
    valid = make_design.__kwdefaults__ or {}
    unknown = [name for name in design if name not in valid]
    if unknown:
        raise unknown_name("keyword of a study,", unknown[0], valid)
    stated: dict[str, Any] = (
        design_keywords(truth) if isinstance(truth, str | os.PathLike) else {"truth": truth}
    )
    plan = make_design(**stated | design)
    processes = -1 if workers is None else whole_number("workers", workers, maximum=1000)
    done: dict[Chunk, list[Record]] = {}
    if checkpoint:
        plan, done = resume(checkpoint, plan)
    wanted = chunks_of(plan)
    todo = [chunk for chunk in wanted if chunk not in done]
    if todo:
        running = (
            _on_this_machine(plan, todo, processes)
            if client is None
            else _on_dask(plan, todo, client)
        )
        with Progress(progress) as bar, closing(running):
            samples = sum(chunk.stop - chunk.start for chunk in todo)
            bar.announce(f"Simulating and fitting {samples} samples")
            for chunk, records in running:
                done[chunk] = records
                if checkpoint:
                    append(checkpoint, chunk, records)
                bar.advance(len(done) / len(wanted))
    return StudyResult(plan, [(c.scenario, c.sampling, done[c]) for c in wanted])


def _on_this_machine(design: StudyDesign, todo: list[Chunk], processes: int) -> Finished:
    """Run chunks in worker processes, and yield each as it finishes."""
    from joblib import Parallel, delayed, parallel

    # Some backends give nothing until all is done, and so could keep no checkpoint.
    streams = parallel.get_active_backend()[0].supports_return_generator
    backend = None if streams else "loky"
    pool = Parallel(processes, backend, return_as="generator_unordered", batch_size=1)
    yield from pool(delayed(run_chunk)(design, chunk) for chunk in todo)


def _on_dask(design: StudyDesign, todo: list[Chunk], client: Any) -> Finished:
    """Run chunks on a Dask cluster, and yield each as it finishes."""
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask: install this package's 'dask' extra.") from None
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(distributed.Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"No Dask scheduler answers at {client}: {error}") from None
        # The design travels with each task: a scattered copy would be lost with its worker.
        futures = client.map(lambda chunk: run_chunk(design, Chunk(*chunk)), todo, pure=False)
        stack.callback(client.cancel, futures)
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
