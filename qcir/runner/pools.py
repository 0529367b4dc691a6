"""Running batches in local processes."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from qcir import registry
from qcir.errors import QcirError
from qcir.execution.spread import Spawner, process_pool, received
from qcir.io.progress import log
from qcir.runner import same_code
from qcir.runner.job import Job, Tally, sampler_of

MAX_RESTARTS = 3
"""How often in a row the local workers may die, with no batch finished, before the run stops."""

Results = Generator[Tally, None, None]
_worker = threading.local()


class Batch(NamedTuple):
    """Some shots, with their place in the job and their seed."""

    number: int
    shots: int
    seed: int


class _OtherJobError(Exception):
    """Why a worker would not give the answers that this process would."""


def _start_process(job: Any, lifeline: Any) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    # Ctrl-C is the parent's to handle. It closes the lifeline, as does its death.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    _worker.job = job


def _same_job() -> Job:
    try:
        sent: tuple[Job, str] = received(_worker.job)
        job, theirs = sent
        ours = same_code.of_plugins(job)
    except Exception as error:
        raise _OtherJobError(f"workers cannot load the job ({registry.cause(error)})") from None
    if ours != theirs:
        raise _OtherJobError("a plugin or its data has changed since it was loaded")
    return job


def _sample(batch: Batch) -> Tally:
    if not hasattr(_worker, "sampler"):
        _worker.sampler = sampler_of(_same_job())
    tally: Tally = _worker.sampler(batch.shots, batch.seed)
    return tally


def in_processes(job: Job, batches: Iterator[Batch], workers: int) -> Results:
    """Each batch's tally, in order. When a worker dies, the batches in flight are run again.

    If the workers would run other code than this process, the batches are run here.
    """
    flying: list[Batch] = []
    try:
        yield from _on_workers(job, batches, workers, flying)
    except _OtherJobError as error:
        log.warning("note: %s, so this runs in one process", error)
        sampler = sampler_of(job)
        yield from (sampler(batch.shots, batch.seed) for batch in chain(flying, batches))


def _on_workers(job: Job, batches: Iterator[Batch], workers: int, flying: list[Batch]) -> Results:
    context = Spawner()
    payload = context.share((job, same_code.of_plugins(job)))
    deaths = 0
    while deaths < MAX_RESTARTS:
        lifeline, held = context.Pipe(duplex=False)
        pool = process_pool(workers, context, _start_process, payload, lifeline)
        try:
            futures = [pool.submit(_sample, batch) for batch in flying]
            while True:
                for batch in islice(batches, 2 * workers - len(flying)):
                    flying.append(batch)
                    futures.append(pool.submit(_sample, batch))
                if not flying:
                    return
                yield futures.pop(0).result()
                del flying[0]
                deaths = 0
        except (BrokenProcessPool, BrokenPipeError):
            deaths += 1
        finally:
            held.close()
            pool.shutdown(cancel_futures=True)
            lifeline.close()
        context.check_guard()
        log.warning("a worker died; running its batches again")
    raise QcirError(
        f"the workers died {MAX_RESTARTS} times in a row",
        "if memory ran out, use fewer; a script that uses workers needs "
        "`if __name__ == '__main__':` around its work",
    )
