"""Copying the examples out of an installed qcir."""

from __future__ import annotations

import os
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from qcir.errors import QcirError
from qcir.io.files import atomic_write
from qcir.io.outputs import cause

_SUFFIXES = (".qcir", ".csv", ".py", ".toml", ".ipynb")


def _shipped(folder: Traversable, inside: Path) -> Iterator[tuple[Path, bytes]]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.startswith(("_", ".")) or entry.name == "build":
            continue
        if entry.is_dir():
            yield from _shipped(entry, inside / entry.name)
        elif entry.name.endswith(_SUFFIXES):
            yield inside / entry.name, entry.read_bytes()


def copy_examples(folder: str | os.PathLike[str] = "examples") -> list[Path]:
    """Copy the example protocols and plugin into a folder, and give their paths.

    Raises:
        QcirError: If that would replace a file with other contents. Nothing is written then.
    """
    files = dict(_shipped(resources.files("qcir.examples"), Path(folder)))
    try:
        for path, contents in files.items():
            if path.exists() and path.read_bytes() != contents:
                raise QcirError(
                    f"{path} exists, and differs from qcir's example",
                    "name another folder, or move that file away",
                )
        for path, contents in files.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                with atomic_write(path, binary=True) as stream:
                    stream.write(contents)
    except OSError as error:
        hint = "name another folder"
        raise QcirError(f"cannot write {error.filename}: {cause(error)}", hint) from None
    return list(files)
