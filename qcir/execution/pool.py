"""The pool of local processes, on which batches are sampled and gadgets are synthesised."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, islice, starmap
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

from qcir import registry
from qcir.errors import QcirError
from qcir.execution.fingerprint import outside_fingerprint
from qcir.io.progress import log

A = TypeVar("A")
B = TypeVar("B")

_MOST_DEATHS = 3
_ITEMS_A_WORKER = 64
_CHUNK = 8
_WORKER = "qcir-worker"
_UNGUARDED = 86
_MOST_ON_WINDOWS = 61
_worker = threading.local()


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def why_unshared(value: object) -> str:
    """Why a new process could not be given this value. It is empty if one could."""
    if unshared := registry.installed().unshared:
        return f"workers cannot load the plugin '{min(unshared)}', which is no importable module"
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        return f"workers cannot be sent the job ({error})"
    return ""


def leave_if_unguarded() -> None:
    """End a new worker that is running its parent's script again. The parent says why."""
    # A spawned process has its name while it imports the script, but not yet its parent.
    if multiprocessing.current_process().name == _WORKER and not multiprocessing.parent_process():
        os._exit(_UNGUARDED)


def _can_fork() -> bool:
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone


class _Spawner(SpawnContext):
    """Starts workers afresh, and keeps them so that their exit codes can be read."""

    def __init__(self) -> None:
        self.started: list[SpawnProcess] = []

    def Process(self, **arguments: Any) -> SpawnProcess:  # type: ignore[override]
        self.started.append(SpawnProcess(name=_WORKER, **arguments))
        return self.started[-1]


class _OtherCodeError(Exception):
    """Why a worker would not give the answers that its parent would."""


def _sent(start: object, outside: Callable[[], Iterable[object]]) -> Callable[[], Any]:
    """`start`, as a spawned worker is given it."""
    leave_if_unguarded()
    if getattr(sys.modules["__main__"], "__file__", None) == "<stdin>":
        raise QcirError(
            "workers cannot start from a script on standard input, since each imports it",
            "save the script as a file, or use workers=1",
        )
    pickled = pickle.dumps((start, outside, outside_fingerprint(outside(), libraries=False)))
    # A large argument would block the parent for ever if a worker ended before reading it.
    shared: Any = multiprocessing.RawArray("c", len(pickled))
    shared.raw = pickled
    return partial(_start_received, shared)


def _start_received(shared: Any) -> Any:
    try:
        # This loads the plugins, whose classes the pickle may need.
        registry.installed()
        start, outside, theirs = pickle.loads(shared.raw)
        ours = outside_fingerprint(outside(), libraries=False)
    except Exception as error:
        raise _OtherCodeError(f"workers cannot load the job ({registry.cause(error)})") from None
    if ours != theirs:
        raise _OtherCodeError("a plugin or its data has changed since it was loaded")
    return start()


def _begin(start: Callable[[], Any], lifeline: Any, parents_end: Any) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        # A result that is half sent would leave the parent waiting for the rest.
        working.wait(1)
        os._exit(0)

    # Ctrl-C is the parent's to handle. It closes the lifeline, as does its death.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parents_end.close()
    working = threading.Event()
    threading.Thread(target=watch, daemon=True).start()
    _worker.start, _worker.function, _worker.working = start, None, working


def _call(*arguments: Any) -> Any:
    _worker.working.set()
    try:
        _worker.function = _worker.function or _worker.start()
        return _worker.function(*arguments)
    finally:
        _worker.working.clear()


def in_processes(
    start: Callable[[], Callable[..., B]],
    calls: Iterator[tuple[Any, ...]],
    workers: int,
    outside: Callable[[], Iterable[object]] = tuple,
    *,
    ahead: int = 2,
    fork: bool = False,
) -> Generator[B, None, None]:
    """`starmap(start(), calls)` on workers. When one dies, the calls in flight are made again.

    Args:
        start: Each worker calls it once, so the tables that it builds there are kept.
        calls: The arguments of each call, which are taken only as they are needed.
        workers: How many, if the system allows as many.
        outside: Gives the plugins' code that decides the answers. If a worker finds it changed, or
            cannot load `start`, the calls are made in this process.
        ahead: How many calls may be in flight for each worker.
        fork: Whether workers are copies of this process, which must have no other thread.
    """
    spawner = _Spawner()
    context = multiprocessing.get_context("fork") if fork else spawner
    sent = start if fork else _sent(start, outside)
    workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    flying: list[tuple[Any, ...]] = []
    deaths = 0
    while True:
        lifeline, held = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(workers, context, _begin, (sent, lifeline, held))
        try:
            futures = [pool.submit(_call, *call) for call in flying]
            while True:
                for call in islice(calls, ahead * workers - len(flying)):
                    flying.append(call)
                    futures.append(pool.submit(_call, *call))
                if not flying:
                    return
                yield futures.pop(0).result()
                del flying[0]
                deaths = 0
        except (BrokenProcessPool, BrokenPipeError):
            deaths += 1
        except _OtherCodeError as error:
            log.warning("note: %s, so this runs in one process", error)
            break
        finally:
            held.close()
            pool.shutdown(cancel_futures=True)
            lifeline.close()
        if any(process.exitcode == _UNGUARDED for process in spawner.started):
            raise QcirError(
                "each worker imports this script, and so would start its work again",
                "put the work under `if __name__ == '__main__':`, or use workers=1",
            )
        if deaths == _MOST_DEATHS or (fork and not _can_fork()):
            raise QcirError(
                f"the workers died {deaths} times in a row" if deaths > 1 else "a worker died",
                "if memory ran out, use fewer workers; a script that uses workers needs "
                "`if __name__ == '__main__':` around its work",
            )
        log.warning("a worker died; running its batches again")
    yield from starmap(start(), chain(flying, calls))


def _on_chunks(function: Callable[[A], B]) -> Callable[..., list[B]]:
    return lambda *chunk: list(map(function, chunk))


def spread(function: Callable[[A], B], items: Sequence[A], workers: int | None) -> Iterator[B]:
    """`map`, on up to `workers` processes if there are enough items to pay for starting them.

    With None it takes every core, but only where it can fork: a spawned process would run an
    unguarded script again.
    """
    fork = _can_fork()
    count = min(workers or (usable_cores() if fork else 1), len(items) // _ITEMS_A_WORKER)
    if count < 2 or (not fork and why_unshared(function)):
        return map(function, items)
    leave_if_unguarded()
    chunks = (tuple(items[k : k + _CHUNK]) for k in range(0, len(items), _CHUNK))
    found = in_processes(partial(_on_chunks, function), chunks, count, ahead=len(items), fork=fork)
    # The workers start now, before a progress bar can start a thread.
    return chain(next(found), chain.from_iterable(found))
