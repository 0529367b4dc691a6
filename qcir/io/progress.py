"""Progress and notices, which go to standard error."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

log = logging.getLogger("qcir")
"""For what a user should know about a result, such as a fallback that was taken."""

QUIET_SECONDS = 8.0
"""How long slow work stays silent. The heartbeat waits a little longer, so it speaks last."""


@contextmanager
def bar(what: str, *, wanted: bool = True) -> Iterator[Callable[[str, float], None]]:
    """Gives a function that shows how some work stands, and the share of it that is done.

    That is a progress bar if someone is watching. Otherwise, as in a pipe or a notebook, slow work
    logs a line every few seconds.
    """
    if not (wanted and sys.stderr.isatty()):
        speak = every_so_often()
        yield lambda text, _: speak(f"{what}: {text}")
        return
    from rich import console, progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        speed_estimate_period=600,
    ) as p:
        task = p.add_task(what, total=None)
        update = partial(p.update, task, total=1)
        yield lambda text, done: update(completed=done, description=f"{what}: {text}")


def track(items: Iterable[T], total: int, what: str) -> Iterator[T]:
    """The items, with their progress. A few get no bar."""
    with bar(what, wanted=total >= 50) as show:
        for done, item in enumerate(items):
            show(f"{done} of {total}", done / max(1, total))
            yield item


def every_so_often() -> Callable[[str], None]:
    """A function that logs its text with the time so far, if it has been quiet for too long."""
    start = spoke = monotonic()

    def speak(text: str) -> None:
        nonlocal spoke
        if (now := monotonic()) - spoke >= QUIET_SECONDS:
            log.warning("%s after %.0f s", text, now - start)
            spoke = now

    return speak
