"""The rule that a command replaces only a file that it wrote, and that was not edited since.

A command claims each output before it starts work. `atomic_write` then looks again just before it
replaces a claimed file, and records what it wrote. A path that nobody claimed is simply written,
which is what a Python caller of `emit`, `save` or `plot` expects.

The records are in `$QCIR_STATE`, or else in the user's state folder. If one is lost, its file
counts as someone else's, so nothing else is lost with it.
"""

from __future__ import annotations

import errno
import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from qcir.errors import QcirError
from qcir.io.cache import read_entry, write_entry
from qcir.io.digests import file_digest


class _Claim(NamedTuple):
    command: str
    updated: bool


_claims: ContextVar[dict[Path, _Claim] | None] = ContextVar("claims", default=None)


@contextmanager
def guarded() -> Iterator[None]:
    """The time for which claims hold. Every command runs inside one; an inner one adds nothing."""
    outer = _claims.get()
    token = _claims.set({} if outer is None else outer)
    try:
        yield
    finally:
        _claims.reset(token)


def claim(path: str | os.PathLike[str], command: str, *, updated: bool = False) -> None:
    """Refuse an output that `command`, such as "derive", cannot or may not write; else guard it.

    Call it once for each output, before the work and inside `guarded()`. The command is then
    refused the file as an input, unless it is `updated`: read, and written back with more.
    """
    claims = _claims.get()
    if claims is None:
        raise RuntimeError("an output can only be claimed inside `guarded()`")
    try:
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            return  # A device or a pipe holds nothing to lose.
        _check_writable(path)
    except (OSError, ValueError) as error:
        raise unwritable(path, error) from None
    check_apart(path, *claims)
    final = Path(os.path.realpath(path))
    if objection := _objection(final, command):
        raise QcirError(f"{path} {objection}", "delete it, or choose another name")
    claims[final] = _Claim(command, updated)


def check_apart(path: str | os.PathLike[str], *others: str | os.PathLike[str]) -> None:
    """Refuse an output that is the same file as another."""
    if os.path.realpath(path) in map(os.path.realpath, others):
        raise QcirError(f"{path} is named for two outputs", "give each its own name")


def _check_writable(path: str | os.PathLike[str]) -> None:
    if os.path.isdir(path) or not os.path.basename(path):
        raise OSError(errno.EISDIR, "it names a folder")
    with suppress(FileNotFoundError):
        os.close(os.open(path, os.O_WRONLY))
    tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path))).close()


def cause(error: Exception) -> str:
    """Why the system refused a file, in words that can follow a colon."""
    return str(getattr(error, "strerror", None) or error).lower()


def unwritable(path: object, error: Exception) -> QcirError:
    """The error for a file that the system will not let us write."""
    hint = "name a file in a folder that exists and is writable"
    return QcirError(f"cannot write {path}: {cause(error)}", hint)


def check_input(path: str | os.PathLike[str]) -> None:
    """Refuse to read a file that the running command would go on to replace."""
    claims = _claims.get()
    if claims and (held := claims.get(Path(os.path.realpath(path)))) and not held.updated:
        raise QcirError(f"{path} is both an input and an output", "give the output another name")


def move_into_place(partial: Path, final: Path) -> None:
    """Give a finished file its name, which is a real path, or a free one if that is now taken."""
    held = (_claims.get() or {}).get(final)
    if held and (objection := _objection(final, held.command)):
        kept = final.with_stem(f"{final.stem[:100]}-{secrets.token_hex(4)}")
        os.replace(partial, kept)
        raise QcirError(f"{final} {objection}", f"it is untouched, and the new output is in {kept}")
    if final.exists():
        shutil.copymode(final, partial)
    digest = file_digest(partial) if held else ""
    os.replace(partial, final)
    if held:
        write_entry(_record(final), "output", f"{digest} {held.command}".encode())


def _objection(final: Path, command: str) -> str | None:
    if not final.exists() or not final.stat().st_size:
        return None
    digest, _, writer = (read_entry(_record(final), "output") or b"").decode().partition(" ")
    if not writer:
        return f"exists, and `qcir {command}` has no record of writing it"
    if writer != command:
        return f"was written by `qcir {writer}`, so `qcir {command}` will not replace it"
    return None if digest == file_digest(final) else f"was edited after `qcir {command}` wrote it"


def _record(final: Path) -> Path:
    import platformdirs

    folder = os.environ.get("QCIR_STATE") or platformdirs.user_state_dir("qcir")
    return Path(folder, "outputs", hashlib.sha256(os.fsencode(final)).hexdigest())
