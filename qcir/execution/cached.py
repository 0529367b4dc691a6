"""Results that are slow to compute, kept on disk until the code that made them changes."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from qcir import registry
from qcir.execution import sources
from qcir.execution.fingerprint import outside_fingerprint
from qcir.io.cache import cache_folder, read_entry, write_entry


def json_digest(data: object, default: Callable[[Any], Any] | None = None) -> str:
    """A digest of JSON data. `default` is that of `json.dumps`."""
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=default).encode()).hexdigest()


@lru_cache(maxsize=1)
def _shared_code(_revision: object) -> str:
    """A digest of the code that a computation may call from outside its own package."""
    replacements = outside_fingerprint(registry.installed().replacements())
    return json_digest([sources.as_loaded("qcir", "qcir.passes"), replacements])


def cached_bytes(kind: str, key: object, compute: Callable[[], bytes]) -> bytes:
    """The stored result for this key, or else a fresh one, which is then stored.

    The key is JSON data. It must hold everything that affects the result, including a version
    of the algorithm. The code of the core and of the built-in passes is accounted for here.
    """
    path = cache_folder().joinpath(kind, name := json_digest(key))
    stamp = name + _shared_code(registry.installed().revision)
    payload = read_entry(path, stamp)
    if payload is None:
        payload = compute()
        write_entry(path, stamp, payload)
    return payload


def cached_json(kind: str, key: object, compute: Callable[[], object]) -> Any:
    """As `cached_bytes`, for a result that is JSON data."""
    return json.loads(cached_bytes(kind, key, lambda: json.dumps(compute()).encode()))
