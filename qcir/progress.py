"""Progress and notices, which go to standard error."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

log = logging.getLogger("qcir")
"""For what a user should know about a result, such as a fallback that was taken."""


def track(items: Iterable[T], total: int, what: str) -> Iterable[T]:
    """The items, with a progress bar if there are many and someone is watching."""
    if total < 50 or not sys.stderr.isatty():
        return items
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    return rich.progress.track(items, what, total, console=console, transient=True)
