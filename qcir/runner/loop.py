"""Running a job batch by batch.

Batch i has a size that depends on the job and i alone, and a seed that depends on the run's seed
and i alone. Batches are counted in order. So the totals do not depend on the workers, or on where
a run was interrupted.
"""

from __future__ import annotations

import hashlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import count

import attrs

from qcir import registry
from qcir.errors import QcirError
from qcir.execution.spread import leave_if_unguarded
from qcir.io.integers import as_integer
from qcir.io.progress import every_so_often, log
from qcir.runner.cluster import on_dask
from qcir.runner.job import Job, Sampling, Tally
from qcir.runner.ledger import FORMAT_VERSION, Ledger
from qcir.runner.pools import Batch, Results, in_processes, usable_cores
from qcir.runner.rows import plain

_WORTH_WORKERS_SECONDS = 10


def _batches(job: Job, sampling: Sampling) -> Iterator[Batch]:
    shots = sampling.shots
    for number in count():
        if not shots:
            return
        size = min(shots, max(1, as_integer(job.batch_shots(number), "a batch's size")))
        digest = hashlib.sha256(f"{sampling.seed} {number}".encode()).digest()
        yield Batch(number, size, int.from_bytes(digest[:8]) >> 1)
        shots -= size


def _results(job: Job, batches: Iterator[Batch], sampling: Sampling) -> Results:
    if unshared := registry.installed().unshared:
        cause = f"workers cannot load the plugin '{min(unshared)}', which is no importable module"
        if sampling.scheduler is not None:
            raise QcirError(cause, "save it as a file, and give its path to load_plugin")
        if sampling.workers not in (1, None):
            log.warning("note: %s, so this runs in one process", cause)
        sampling = attrs.evolve(sampling, workers=1)
    if sampling.scheduler is not None:
        yield from on_dask(job, batches, sampling.scheduler)
        return
    if sampling.workers in (1, None):
        sampler, cores = job.start(), sampling.workers or usable_cores()
        began = None
        for batch in batches:
            yield sampler(batch.shots, batch.seed)
            # The first batch may have paid for compilation, so the clock starts after it.
            began = began or time.monotonic()
            if cores > 1 and time.monotonic() - began > _WORTH_WORKERS_SECONDS / cores:
                break
        else:
            return
    yield from in_processes(job, batches, sampling.workers or usable_cores())


@contextmanager
def _progress(name: str, sampling: Sampling) -> Iterator[Callable[[Tally, float], None]]:
    if not sys.stderr.isatty():
        speak = every_so_often()
        yield lambda total, _: speak(f"{name}: {total.shots:,} shots")
        return
    from rich import console, markup, progress

    with progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        speed_estimate_period=600,
    ) as bar:
        task = bar.add_task(markup.escape(name), total=1)

        def show(total: Tally, done: float) -> None:
            done = max(done, total.shots / sampling.shots)
            if sampling.max_failures:
                done = max(done, total.failures / sampling.max_failures)
            counted = f"{total.failures:,} failures in " * bool(total.failures)
            text = f"{markup.escape(name)}: {counted}{total.shots:,} shots"
            bar.update(task, completed=done, description=text)

        yield show


def run(job: Job, sampling: Sampling) -> Tally:
    """Sample a job, and return the totals, with those of a resumed run.

    Raises:
        QcirError: If the CSV file holds results of this job and seed, but `resume` is not set.
    """
    if sampling.workers not in (1, None) or sampling.csv is not None:
        leave_if_unguarded()
    metadata = {**job.metadata(), "seed": sampling.seed, "qcir_results": FORMAT_VERSION}
    described = json.dumps([job.name, metadata, job.identity()], sort_keys=True, default=plain)
    key = hashlib.sha256(described.encode()).hexdigest()
    with ExitStack() as stack:
        ledger = None
        if sampling.csv is not None:
            # A subclass may have a field of this name, for a purpose of its own.
            labels = job.labels() if callable(job.labels) else {}
            ledger = Ledger(sampling.csv, key, job.name, {**labels, **metadata})
            stack.enter_context(closing(ledger))
        stored = dict(ledger.batches) if ledger else {}
        if stored and not sampling.resume:
            raise QcirError(
                f"{sampling.csv} already holds shots of this job and seed, which would count twice",
                "continue them with --resume, or use another --seed or file",
            )
        if ledger:
            ledger.mend()

        def is_new(batch: Batch) -> bool:
            return batch.number not in stored or stored[batch.number].shots != batch.shots

        new = filter(is_new, _batches(job, sampling))
        results = stack.enter_context(closing(_results(job, new, sampling)))
        show = stack.enter_context(_progress(job.name, sampling))
        total = Tally()
        try:
            for batch in _batches(job, sampling):
                tally = next(results) if is_new(batch) else stored[batch.number]
                if ledger:
                    ledger.record(batch.number, tally)
                total += tally
                show(total, done := job.done(total))
                if done >= 1 or (sampling.max_failures and total.failures >= sampling.max_failures):
                    break
        except KeyboardInterrupt:
            kept = f"; --resume continues from {sampling.csv}" if ledger else ""
            log.warning("stopped at %d failures in %d shots%s", total.failures, total.shots, kept)
            raise
    return total
