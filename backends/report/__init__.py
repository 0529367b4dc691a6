"""One self-contained HTML page about a program."""

from .page import report

__all__ = ["report"]
