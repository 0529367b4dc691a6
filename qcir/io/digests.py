"""Digests of files and of text, by which qcir notices a change."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path


def file_digest(path: Path) -> str:
    """A digest that is the same whatever the line endings, or "" if the file cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    except OSError:
        return ""


def text_digest(text: str) -> str:
    """The same for text."""
    return hashlib.sha256(text.replace("\r\n", "\n").encode(errors="replace")).hexdigest()


def joint_digest(digests: Iterable[str]) -> str:
    """One digest of several, in this order."""
    return text_digest(" ".join(digests))
