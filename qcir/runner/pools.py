"""Where batches run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import secrets
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from qcir.errors import QcirError
from qcir.progress import log
from qcir.runner.job import Job, Tally

MAX_RESTARTS = 3
"""How often in a row the local workers may die, with no batch finished, before the run stops."""
CONNECT_SECONDS = 10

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


def _start_process(job: bytes, lifeline: Any) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    # Ctrl-C is the parent's to handle. It closes the lifeline, as does its death.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    _worker.job = job


def _sample(batch: Batch, run: str, job: bytes | None = None) -> Tally:
    if getattr(_worker, "run", None) != run:
        _worker.sampler = pickle.loads(job or _worker.job).start()
        _worker.run = run
    tally: Tally = _worker.sampler(batch.shots, batch.seed)
    return tally


def in_processes(job: Job, batches: Iterator[Batch], workers: int) -> Results:
    """Each batch's tally, in order. When a worker dies, the batches in flight are run again."""
    context, payload = multiprocessing.get_context("spawn"), pickle.dumps(job)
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
                    futures.append(pool.submit(_sample, batch, "local"))
                if not flying:
                    return
                yield futures.pop(0).result()
                del flying[0]
                deaths = 0
        except (BrokenProcessPool, BrokenPipeError):
            log.warning("a worker died; running its batches again")
            batches = chain(flying, batches)
            deaths += 1
        finally:
            held.close()
            pool.shutdown(cancel_futures=True)
            lifeline.close()
    raise QcirError(
        f"the workers died {MAX_RESTARTS} times in a row",
        "if memory ran out, use fewer; a script that uses workers needs "
        "`if __name__ == '__main__':` around its work",
    )


def on_dask(job: Job, batches: Iterator[Batch], address: str) -> Results:
    """Each batch's tally, in order, from the workers of a Dask scheduler."""
    try:
        import distributed
    except ImportError:
        raise QcirError("--scheduler needs Dask", "install qcir with its `dask` extra") from None
    try:
        client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise QcirError(
            f"cannot reach a Dask scheduler at {address}: {error}",
            "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786",
        ) from None
    with client:
        run = secrets.token_hex(8)
        # A task, unlike scattered data, is made again if the worker that holds it dies.
        payload = client.submit(bytes, pickle.dumps(job), key=f"qcir-job-{run}")
        futures: list[Any] = []
        if not client.nthreads():
            log.warning("waiting for workers to join %s", address)
        try:
            while True:
                room = 2 * max(1, sum(client.nthreads().values())) - len(futures)
                for batch in islice(batches, max(0, room)):
                    key = f"qcir-batch-{run}-{batch.number}"
                    futures.append(client.submit(_sample, batch, run, payload, key=key))
                if not futures:
                    return
                yield futures.pop(0).result()
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise QcirError(
                f"the Dask cluster at {address} failed: {error}",
                "see that it is up and that each worker has this qcir; then use --resume",
            ) from None
