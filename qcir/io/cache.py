"""A disk cache for results that are slow to compute. It may be deleted at any time.

It lives in `$QCIR_CACHE`, or else in the user's cache folder. Each entry carries a checksum, so
a damaged one is computed again; a folder that cannot be written is bypassed.
"""

from __future__ import annotations

import hashlib
import importlib.util
import json
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from qcir.io.digests import file_digest, joint_digest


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


@cache
def _core_digest() -> str:
    """A digest of the code that a computation may call from outside its own package."""
    core = Path(__file__).parents[1]
    # These only start computations, and take no part in one.
    idle = {core / "cli", core / "runner"}
    passes = importlib.util.find_spec("qcir.passes")
    folders = [core, *map(Path, passes.submodule_search_locations or () if passes else ())]
    files = sorted({file for folder in folders for file in folder.rglob("*.py")})
    return joint_digest(file_digest(file) for file in files if file.parent not in idle)


def cached_bytes(kind: str, key: object, compute: Callable[[], bytes]) -> bytes:
    """The stored result for this key, or else a fresh one, which is then stored.

    The key is JSON data. It must hold everything that affects the result, including a version
    of the algorithm. The code of the core and of the built-in passes is accounted for here.
    """
    name = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
    path = cache_folder().joinpath(kind, name)
    stamp = name + _core_digest()
    payload = read_entry(path, stamp)
    if payload is None:
        payload = compute()
        write_entry(path, stamp, payload)
    return payload


def cached_json(kind: str, key: object, compute: Callable[[], object]) -> Any:
    """As `cached_bytes`, for a result that is JSON data."""
    return json.loads(cached_bytes(kind, key, lambda: json.dumps(compute()).encode()))
