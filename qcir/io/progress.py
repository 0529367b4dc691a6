"""Progress and notices, which go to standard error."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

log = logging.getLogger("qcir")
"""For what a user should know about a result, such as a fallback that was taken."""

QUIET_SECONDS = 8.0
"""How long slow work stays silent. The heartbeat waits a little longer, so it speaks last."""


def track(items: Iterable[T], total: int, what: str) -> Iterable[T]:
    """The items, with a progress bar if there are many and someone is watching.

    Otherwise, as in a pipe or a notebook, slow work logs a line every few seconds.
    """
    if total < 50 or not sys.stderr.isatty():
        return _logged(items, total, what)
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    return rich.progress.track(items, what, total, console=console, transient=True)


def every_so_often() -> Callable[[str], None]:
    """A function that logs its text with the time so far, if it has been quiet for too long."""
    start = spoke = monotonic()

    def speak(text: str) -> None:
        nonlocal spoke
        if (now := monotonic()) - spoke >= QUIET_SECONDS:
            log.warning("%s after %.0f s", text, now - start)
            spoke = now

    return speak


def _logged(items: Iterable[T], total: int, what: str) -> Iterator[T]:
    speak = every_so_often()
    for done, item in enumerate(items):
        speak(f"{what}: {done} of {total}")
        yield item
