"""Signs of life from a step whose length is not known in advance."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from qcir.io.progress import log

QUIET_SECONDS = 10.0


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Show a spinner and the time on a terminal. Elsewhere, log a line every ten seconds."""
    if sys.stderr.isatty():
        from rich import console, progress

        columns = progress.SpinnerColumn(), progress.TextColumn(what), progress.TimeElapsedColumn()
        with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as p:
            p.add_task(what, total=None)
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
