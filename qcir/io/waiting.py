"""Signs of life from work whose length is not known in advance."""

from __future__ import annotations

import _thread
import os
import select
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from qcir.io.progress import QUIET_SECONDS, bar, log

HEARTBEAT_SECONDS = QUIET_SECONDS + 1

_steps: list[str] = []


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Show a pulsing bar and the time on a terminal. Elsewhere, log a line every few seconds."""
    if sys.stderr.isatty():
        with bar(what):
            yield
        return
    began, finished = monotonic(), threading.Event()

    def speak() -> None:
        while not finished.wait(QUIET_SECONDS):
            log.warning("%s: %.0f s so far", what, monotonic() - began)

    speaker = threading.Thread(target=speak, daemon=True)
    speaker.start()
    try:
        yield
    finally:
        finished.set()
        speaker.join()


@contextmanager
def doing(what: str) -> Iterator[None]:
    """Name a step, for the heartbeat to mention. It shows nothing itself."""
    _steps.append(what)
    try:
        yield
    finally:
        _steps.pop()


@contextmanager
def heartbeat() -> Iterator[None]:
    """Write a line to standard error whenever a command has been silent for too long."""
    began = spoke = monotonic()
    finished, stream = threading.Event(), sys.stderr

    def heard(_record: object) -> bool:
        nonlocal spoke
        spoke = monotonic()
        return True

    def beat() -> None:
        while not finished.wait(spoke + HEARTBEAT_SECONDS - monotonic()):
            if monotonic() - spoke < HEARTBEAT_SECONDS:
                continue
            heard(None)
            # A progress bar takes over `sys.stderr` for as long as it shows.
            if sys.stderr is stream and not _held_up_by_reader():
                line = ": ".join([f"still working after {spoke - began:.0f} s", *_steps[-1:]])
                with suppress(OSError):
                    os.write(2, f"{line}\n".encode(errors="backslashreplace"))

    log.addFilter(heard)
    # Workers are forked only while `threading` knows of no other thread. This one need not count:
    # it uses neither logging nor a stream, so it holds no lock that a worker could want.
    _thread.start_new_thread(beat, ())
    try:
        yield
    finally:
        finished.set()
        log.removeFilter(heard)


def _held_up_by_reader() -> bool:
    """Whether standard output is full, as when a pager waits for a key. Windows cannot tell."""
    with suppress(OSError):
        return not select.select([], [1], [], 0)[1]
    return False
