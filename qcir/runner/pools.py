"""Running batches in local processes."""

from __future__ import annotations

import os
import pickle
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from qcir.errors import QcirError
from qcir.execution.spread import Spawner
from qcir.io.progress import log
from qcir.runner.job import Job, Tally

MAX_RESTARTS = 3
"""How often in a row the local workers may die, with no batch finished, before the run stops."""

Results = Generator[Tally, None, None]
_worker = threading.local()


class Batch(NamedTuple):
    """Some shots, with their place in the job and their seed."""

    number: int
    shots: int
    seed: int


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_process(job: Any, lifeline: Any) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    # Ctrl-C is the parent's to handle. It closes the lifeline, as does its death.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    _worker.job = job.raw


def _sample(batch: Batch) -> Tally:
    if not hasattr(_worker, "sampler"):
        _worker.sampler = pickle.loads(_worker.job).start()
    tally: Tally = _worker.sampler(batch.shots, batch.seed)
    return tally


def in_processes(job: Job, batches: Iterator[Batch], workers: int) -> Results:
    """Each batch's tally, in order. When a worker dies, the batches in flight are run again."""
    context = Spawner()
    payload = context.share(job)
    deaths = 0
    while deaths < MAX_RESTARTS:
        flying: list[Batch] = []
        futures = []
        lifeline, held = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(workers, context, _start_process, (payload, lifeline))
        try:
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
            batches = chain(flying, batches)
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
