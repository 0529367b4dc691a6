"""The files that plugins read while qcir calls them, on which their answers may depend."""

from __future__ import annotations

import os
import sys
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

from qcir.io.digests import file_digest

_packages: set[str] = set()
_read: dict[str, str] = {}


def watch(module: str) -> None:
    """Note from now on what this plugin reads."""
    if not _packages:
        sys.addaudithook(_opened)
    _packages.add(module.partition(".")[0])


def files_read() -> frozenset[str]:
    """Each file that a plugin has read in this process, as its digest then and its path."""
    return frozenset(f"{digest} {os.path.relpath(path)}" for path, digest in _read.items())


def changed(files: frozenset[str]) -> list[str]:
    """Those of some `files_read` that differ now, as they are now."""
    now = {f"{_digest(path)} {path}" for path in (file.partition(" ")[2] for file in files)}
    return sorted(now - files)


def _digest(path: str) -> str:
    status = os.stat(path) if os.path.isfile(path) else None
    return _of_version(os.path.abspath(path), status.st_ctime_ns) if status else "missing"


@lru_cache(maxsize=256)
def _of_version(path: str, _changed: int) -> str:
    return file_digest(Path(path))[:16]


def _opened(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open":
        return
    path, _, flags = arguments
    reads = not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR)
    if reads and _called_by_qcir(sys._getframe(1)):
        path = os.path.abspath(os.fsdecode(path))
        _read[path] = _digest(path)


def _called_by_qcir(frame: FrameType | None) -> bool:
    """Whether a plugin is on the stack above qcir. What it imports is left to its fingerprint."""
    in_plugin = False
    while frame and frame.f_code.co_name != "<module>":
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in ("qcir", "importlib", "numba"):
            return in_plugin and package == "qcir"
        in_plugin, frame = in_plugin or package in _packages, frame.f_back
    return False
