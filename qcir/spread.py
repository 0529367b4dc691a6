"""Spreading a list of independent computations over processes."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

A = TypeVar("A")
B = TypeVar("B")

_ITEMS_A_WORKER = 64
_installed: list[Callable[[Any], Any]] = []


def _install(function: Callable[[Any], Any]) -> None:
    # Ctrl-C is the parent's to report.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _installed[:] = [function]


def _call(item: Any) -> Any:
    return _installed[0](item)


def _can_fork() -> bool:
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone


def spread(function: Callable[[A], B], items: Sequence[A], workers: int | None) -> Iterator[B]:
    """`map`, on up to `workers` processes if there are enough items to pay for starting them.

    With None it takes every core, but only where it can fork: a spawned process would run an
    unguarded script again.
    """
    fork = _can_fork()
    cores = len(os.sched_getaffinity(0)) if fork else 1
    count = min(workers or cores, len(items) // _ITEMS_A_WORKER)
    if count < 2:
        return map(function, items)
    context = multiprocessing.get_context("fork" if fork else "spawn")
    # The function goes to each worker once, so that the tables it builds there are kept.
    pool = ProcessPoolExecutor(count, context, _install, (function,))
    # Submitted at once, before a progress bar can start a thread.
    results = pool.map(_call, items, chunksize=8)

    def collected() -> Iterator[B]:
        try:
            yield from results
        finally:
            pool.shutdown(cancel_futures=True)

    return collected()
