"""A disk cache for results that are slow to compute. It may be deleted at any time.

It lives in `$QCIR_CACHE`, or else in the user's cache folder. Each entry carries a checksum, so
a damaged one is computed again; a folder that cannot be written is bypassed.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from qcir.errors import QcirError
from qcir.files import atomic_write


def cache_folder() -> Path:
    """Where entries are kept."""
    import platformdirs

    return Path(os.environ.get("QCIR_CACHE") or platformdirs.user_cache_dir("qcir"))


def cached_bytes(kind: str, key: object, compute: Callable[[], bytes]) -> bytes:
    """The stored result for this key, or else a fresh one, which is then stored.

    The key is JSON data. It must hold everything that affects the result, including a version
    of the algorithm.
    """
    name = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
    path = cache_folder() / kind / name

    def checksum(payload: bytes) -> bytes:
        return hashlib.sha256(name.encode() + payload).digest()

    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == checksum(stored[32:]):
            return stored[32:]
    payload = compute()
    with suppress(OSError, QcirError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path, binary=True) as stream:
            stream.write(checksum(payload) + payload)
    return payload


def cached_json(kind: str, key: object, compute: Callable[[], object]) -> Any:
    """As `cached_bytes`, for a result that is JSON data."""
    return json.loads(cached_bytes(kind, key, lambda: json.dumps(compute()).encode()))
