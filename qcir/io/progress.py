"""Progress and notices, which go to standard error."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

log = logging.getLogger("qcir")
"""For what a user should know about a result, such as a fallback that was taken."""

_QUIET_SECONDS = 10.0


def track(items: Iterable[T], total: int, what: str) -> Iterable[T]:
    """The items, with a progress bar if there are many and someone is watching.

    Otherwise, as in a pipe or a notebook, slow work logs a line every ten seconds or so.
    """
    if total < 50 or not sys.stderr.isatty():
        return _logged(items, total, what)
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    return rich.progress.track(items, what, total, console=console, transient=True)


def _logged(items: Iterable[T], total: int, what: str) -> Iterator[T]:
    start = spoke = monotonic()
    for done, item in enumerate(items):
        if (now := monotonic()) - spoke >= _QUIET_SECONDS:
            log.warning("%s: %d of %d after %.0f s", what, done, total, now - start)
            spoke = now
        yield item
