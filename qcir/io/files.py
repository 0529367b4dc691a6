"""Reading text as people save it, and writing files so that a crash loses nothing."""

from __future__ import annotations

import codecs
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from qcir.errors import QcirError
from qcir.io import outputs
from qcir.io.limits import MAX_FILE_BYTES

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_PLAIN = {
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-"),
    **dict.fromkeys(map(ord, "\u2018\u2019"), "'"),
    **dict.fromkeys(map(ord, "\u201c\u201d\u201e\u00ab\u00bb"), '"'),
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2009\u200b\u202f\u3000\ufeff\x1a"), " "),
}


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """A user's file, unless it is larger than this."""
    try:
        outputs.check_input(path)
        with open(path, "rb") as stream:
            data = stream.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise QcirError(f"cannot read {path}: {_cause(error)}", "check the path") from None
    _check_size(data, path, max_bytes)
    return data


def _check_size(data: bytes, path: object, max_bytes: int) -> None:
    if len(data) > max_bytes:
        raise QcirError(
            f"{path} is larger than the limit of {max_bytes >> 20} MiB",
            "check that this is the right file",
        )


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> str:
    """A user's text file, with its encoding detected and every line ending made `\\n`."""
    return decode_text(read_bytes(path, max_bytes), path, max_bytes)


def decode_text(data: bytes, path: object, max_bytes: int = MAX_FILE_BYTES) -> str:
    """As `read_text`, from the bytes of the file at `path`."""
    _check_size(data, path, max_bytes)
    return re.sub(r"\r+\n|\r", "\n", _decode(data, path))


def _decode(data: bytes, path: object) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:
        # UTF-16 without a mark: mostly-ASCII text has its zero bytes on one side.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
        if data.count(0) < len(data) // 4:
            encoding = "utf-8"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Code pages agree on ASCII, which is all that carries meaning outside names.
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise QcirError(f"{path} is not a text file, or is damaged", "save it as UTF-8 text")
    return text


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, binary: bool = False) -> Iterator[IO[Any]]:
    """A stream whose contents replace the file only once all of them are written.

    If the running command has claimed the file, the rule of `qcir.io.outputs` applies.
    """
    options: dict[str, Any] = {"mode": "wb"}
    if not binary:
        options = {"mode": "w", "encoding": "utf-8", "newline": ""}
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe cannot be replaced.
            with open(path, **options) as stream:
                yield stream
            return
        final = Path(os.path.realpath(path))
        partial = final.with_name(f".{final.name[:100]}.{secrets.token_hex(4)}.partial")
        try:
            with open(partial, **options) as stream:
                yield stream
            outputs.move_into_place(partial, final)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise outputs.unwritable(path, error) from None


def plain_punctuation(text: str) -> str:
    """The text with typographic dashes, quotes and spaces made plain. Positions do not move."""
    return text.translate(_PLAIN)
