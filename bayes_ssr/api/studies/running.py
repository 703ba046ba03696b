"""Running a study on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import Any

from bayes_ssr.api.studies import checkpoint as checkpoints
from bayes_ssr.api.studies.design import StudyDesign, Truths, design_keywords, make_design
from bayes_ssr.api.studies.replication import Chunk, Record, batches, run_batch
from bayes_ssr.api.studies.results import StudyResult
from bayes_ssr.utils.arguments import whole_number
from bayes_ssr.utils.errors import InputError, unknown_name
from bayes_ssr.utils.files import PathLike
from bayes_ssr.utils.progress import Progress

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

    The result has ``table``, ``estimates``, ``failures`` and ``plot()``. It depends on the
    design and its seed alone, however the work is shared out or interrupted.

    Args:
        truth: A ``Joint``, a list of them, a dict of them by name, or the path of a TOML design,
            whose entries any further keywords override.
        workers: How many processes to use. By default, one for each core.
        client: A Dask ``Client``, or a scheduler's address, to use instead.
        checkpoint: A file that keeps finished work, from which a second call carries on.
        progress: Whether to show progress.
        **design: ``sizes``, and any of ``methods``, ``replications``, ``seed``, ``model``,
            ``known``, ``censoring``, ``stop_at``, ``removals``, ``of``, ``proof``, ``level``,
            ``interval``, ``resamples``, ``draws``, ``tune``, ``chains``, ``tails``, ``batches``
            and ``target_accept``. See docs/studies.md.
    """
    for name in design.keys() - (valid := make_design.__kwdefaults__ or {}).keys():
        raise unknown_name("keyword of a study,", name, valid)
    stated: dict[str, Any] = (
        design_keywords(truth) if isinstance(truth, str | os.PathLike) else {"truth": truth}
    )
    plan = make_design(**stated | design)
    processes = -1 if workers is None else whole_number("workers", workers, maximum=1000)
    plan = checkpoints.as_begun(checkpoint, plan) if checkpoint else plan
    done = checkpoints.resume(checkpoint, plan) if checkpoint else {}
    wanted = batches(plan)
    if todo := [batch for batch in wanted if batch not in done]:
        running = _here(plan, todo, processes) if client is None else _on_dask(plan, todo, client)
        with Progress(progress) as bar, closing(running):
            bar.announce(f"Simulating and fitting {sum(b.stop - b.start for b in todo)} samples")
            for batch, records in running:
                done[batch] = records
                if checkpoint:
                    checkpoints.append(checkpoint, batch, records)
                bar.advance(len(done) / len(wanted))
    return StudyResult(plan, {batch: done[batch] for batch in wanted})


def _here(design: StudyDesign, todo: list[Chunk], processes: int) -> Finished:
    from joblib import Parallel, delayed, parallel

    # Some backends give nothing until all is done, and so could keep no checkpoint.
    streams = parallel.get_active_backend()[0].supports_return_generator
    pool = Parallel(processes, None if streams else "loky", "generator_unordered", batch_size=1)
    yield from pool(delayed(run_batch)(design, batch) for batch in todo)


def _on_dask(design: StudyDesign, todo: list[Chunk], client: Any) -> Finished:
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
        futures = client.map(lambda batch: run_batch(design, Chunk(*batch)), todo, pure=False)
        stack.callback(client.cancel, futures)
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
