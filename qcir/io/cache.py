"""The disk cache's folders and entries. It may be deleted at any time.

It lives in `$QCIR_CACHE`, or else in the user's cache folder. Each entry carries a checksum, so
a damaged one is computed again; a folder that cannot be written is bypassed.
"""

from __future__ import annotations

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cache_folder() -> Path:
    """Where entries are kept."""
    if chosen := os.environ.get("QCIR_CACHE"):
        return Path(chosen)
    import platformdirs

    return Path(platformdirs.user_cache_dir("qcir"))


def install_folders(source: str | Path, kind: str) -> Iterator[Path]:
    """Where to keep what is made from one of the install's files, the best place first.

    It belongs to the install, so a new cache folder need not mean making it again.
    """
    if os.path.isfile(source):
        yield Path(source).parent / "__pycache__"
    yield cache_folder() / kind


def read_entry(path: Path, stamp: str) -> bytes | None:
    """What `write_entry` put there, if it is whole and was written with this stamp."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _checksum(stamp, stored[32:]):
            return stored[32:]
    return None


def write_entry(path: Path, stamp: str, payload: bytes) -> bool:
    """Store an entry, and say whether that was possible."""
    # `atomic_write` also follows links and keeps modes, which for a gadget takes most of the time.
    partial = f"{path}.{secrets.token_hex(4)}.partial"
    try:
        if not os.path.isdir(folder := os.path.dirname(partial)):
            os.makedirs(folder, exist_ok=True)
        with open(partial, "wb", buffering=0) as stream:
            stream.write(_checksum(stamp, payload) + payload)
        os.replace(partial, path)
    except OSError:
        with suppress(OSError):
            os.unlink(partial)
        return False
    return True


def _checksum(stamp: str, payload: bytes) -> bytes:
    return hashlib.sha256(stamp.encode() + payload).digest()
