"""Spreading a list of independent computations over processes."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import BaseContext, SpawnContext, SpawnProcess
from typing import Any, TypeVar

from qcir import registry
from qcir.errors import QcirError

A = TypeVar("A")
B = TypeVar("B")

_ITEMS_A_WORKER = 64
_WORKER = "qcir-worker"
_UNGUARDED = 86
_MOST_ON_WINDOWS = 61
_installed: list[Any] = []


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_pool(
    workers: int, context: BaseContext, start: Callable[..., None], *arguments: Any
) -> ProcessPoolExecutor:
    """A pool of this many workers, or of as many as the system allows. Each calls `start`."""
    most = _MOST_ON_WINDOWS if sys.platform == "win32" else workers
    return ProcessPoolExecutor(min(workers, most), context, start, arguments)


def why_unshared(value: object) -> str:
    """Why a new process could not be given this value. It is empty if one could."""
    if unshared := registry.installed().unshared:
        return f"workers cannot load the plugin '{min(unshared)}', which is no importable module"
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        return f"workers cannot be sent the job ({error})"
    return ""


def received(shared: Any) -> Any:
    """In a worker: the value that `Spawner.share` was given."""
    # This loads the plugins, whose classes the value may need.
    registry.installed()
    return pickle.loads(shared.raw)


def leave_if_unguarded() -> None:
    """End a new worker that is running its parent's script again. The parent says why."""
    # A spawned process has its name while it imports the script, but not yet its parent.
    if multiprocessing.current_process().name == _WORKER and not multiprocessing.parent_process():
        os._exit(_UNGUARDED)


class Spawner(SpawnContext):
    """Starts workers afresh, and tells whether they ended for want of a `__main__` guard."""

    def __init__(self) -> None:
        leave_if_unguarded()
        if getattr(sys.modules["__main__"], "__file__", None) == "<stdin>":
            raise QcirError(
                "workers cannot start from a script on standard input, since each imports it",
                "save the script as a file, or use workers=1",
            )
        self._started: list[SpawnProcess] = []

    def Process(self, **arguments: Any) -> SpawnProcess:  # type: ignore[override]
        """A worker, not yet started."""
        self._started.append(SpawnProcess(name=_WORKER, **arguments))
        return self._started[-1]

    def share(self, value: object) -> Any:
        """The value in shared memory, for `received`.

        A large argument would block the parent for ever if a worker ended before reading it.
        """
        pickled = pickle.dumps(value)
        shared: Any = self.RawArray("c", len(pickled))
        shared.raw = pickled
        return shared

    def check_guard(self) -> None:
        """After the workers have ended, raise if one of them met the script's own work."""
        if any(process.exitcode == _UNGUARDED for process in self._started):
            raise QcirError(
                "each worker imports this script, and so would start its work again",
                "put the work under `if __name__ == '__main__':`, or use workers=1",
            ) from None


def _install(function: Any) -> None:
    # Ctrl-C is the parent's to report.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _installed[:] = [function]


def _call(item: Any) -> Any:
    if not callable(_installed[0]):
        _installed[0] = received(_installed[0])
    return _installed[0](item)


def spread(function: Callable[[A], B], items: Sequence[A], workers: int | None) -> Iterator[B]:
    """`map`, on up to `workers` processes if there are enough items to pay for starting them.

    With None it takes every core, but only where it can fork: a spawned process would run an
    unguarded script again.
    """
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    fork = sys.platform == "linux" and alone
    cores = usable_cores() if fork else 1
    count = min(workers or cores, len(items) // _ITEMS_A_WORKER)
    if count < 2 or (not fork and why_unshared(function)):
        return map(function, items)
    leave_if_unguarded()
    spawner = None if fork else Spawner()
    context = spawner or multiprocessing.get_context("fork")
    # The function goes to each worker once, so that the tables it builds there are kept.
    pool = process_pool(count, context, _install, spawner.share(function) if spawner else function)

    def died() -> QcirError:
        pool.shutdown(cancel_futures=True)
        if spawner:
            spawner.check_guard()
        return QcirError("a worker died", "if memory ran out, use fewer workers")

    try:
        # Submitted at once, before a progress bar can start a thread.
        results = pool.map(_call, items, chunksize=8)
    except BrokenProcessPool:
        raise died() from None

    def collected() -> Iterator[B]:
        try:
            yield from results
        except BrokenProcessPool:
            raise died() from None
        finally:
            pool.shutdown(cancel_futures=True)

    return collected()
