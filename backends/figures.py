"""Writing a plot as PNG, SVG or PDF, so that the same data always gives the same bytes."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qcir.cli.flags import Command, output_flag
from qcir.errors import QcirError
from qcir.io.files import atomic_write

FORMATS = ("png", "svg", "pdf")


def image_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for."""
    if (suffix := Path(path).suffix.lower().removeprefix(".")) not in FORMATS:
        raise QcirError(f"cannot plot to {path}", "end its name with ." + ", .".join(FORMATS))
    return suffix


def plot_flag(text: str, name: str = "plot") -> Callable[[Command], Command]:
    """Add --plot OUT with this help. Its path and its format are checked before any work."""

    def check(_context: object, _flag: object, path: str | None) -> str | None:
        if path is not None:
            image_format(path)
        return path

    return output_flag("--plot", name, callback=check, help=text)


def legend(axes: Any, handles: Sequence[Any], **style: Any) -> Any:
    """A legend that shows each handle's label as it is, since users choose some of them.

    matplotlib would hide a label that starts with an underscore, and read `$` as mathematics.
    """
    made = axes.legend(handles, ["label"] * len(handles), **style)
    for text, handle in zip(made.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=False)
    return made


def save_figure(figure: Any, path: str | os.PathLike[str], dpi: int) -> None:
    """Write a matplotlib figure, with no date and with a fixed salt for an SVG's identifiers."""
    from matplotlib import rc_context

    suffix = image_format(path)
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(suffix)
    with rc_context({"svg.hashsalt": "qcir"}), atomic_write(path, binary=True) as stream:
        figure.savefig(stream, format=suffix, dpi=dpi, metadata=undated)
