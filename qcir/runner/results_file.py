"""Opening a file of results for one run alone, and checking beforehand that this will work."""

from __future__ import annotations

import os
import sys
from typing import IO

from qcir.errors import QcirError
from qcir.execution.pool import leave_if_unguarded
from qcir.io.outputs import unwritable
from qcir.runner.sheet import HEADER, Sheet


def open_locked(path: str | os.PathLike[str]) -> IO[bytes]:
    """The file, made if it is missing, to read and to append to."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise QcirError(f"{path} is not a regular file", "name a CSV file for results")
    try:
        stream = open(path, "a+b", buffering=0)  # noqa: SIM115
    except (OSError, ValueError) as error:
        raise unwritable(path, error) from None
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            stream.close()
            raise QcirError(
                f"another run is writing {path}",
                "wait for it; or give this run its own file and its own --shot-seed, and pool "
                "the files with `qcir combine`",
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.
    return stream


def is_blank(data: bytes) -> bool:
    """Whether a file holds nothing, or only the start of the header that a run was writing."""
    return HEADER.encode().startswith(data) or not data.removeprefix(b"\xef\xbb\xbf").strip()


def check_results_file(path: str | os.PathLike[str]) -> None:
    """Raise if a run could not add to this file. It is left as it is, even if that is missing."""
    leave_if_unguarded()
    missing = not os.path.exists(path)
    with open_locked(path) as stream:
        stream.seek(0)
        if not is_blank(data := stream.read()):
            Sheet(data, path)
    if missing:
        os.unlink(os.path.realpath(path))
