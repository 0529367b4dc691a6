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

_ENCODINGS = "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1252"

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
        raise QcirError(f"cannot read {path}: {outputs.cause(error)}", "check the path") from None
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
    text, _ = decode(data, path)
    if "\0" in text:
        raise _not_text(path)
    return re.sub(r"\r(?:\r*\n)?", "\n", text)


def decode(data: bytes, path: object, *, rewritten: bool = False) -> tuple[str, str]:
    """The text in a file's bytes, and its encoding.

    Every code page is read as Windows-1252: they agree on ASCII, which is all that carries meaning
    outside names. If the file is to be `rewritten`, a byte with no character is kept as a
    surrogate, and half a character at the end is left out.
    """
    # charset-normalizer starts faster, but takes some short UTF-8 for another encoding.
    import chardet

    # DOS ends a file with Ctrl-Z, and a crash may end it with zeros. Neither makes it binary.
    size = len(data.rstrip(b"\0\x1a")) or 1
    found = chardet.detect(
        data, max_bytes=size, include_encodings=_ENCODINGS.split(), prefer_superset=False
    )["encoding"]
    if found is None:
        raise _not_text(path)
    decoder = codecs.getincrementaldecoder(found)("surrogateescape" if rewritten else "replace")
    try:
        return decoder.decode(data, final=not rewritten), codecs.lookup(found).name
    except UnicodeError:
        raise _not_text(path) from None


def _not_text(path: object) -> QcirError:
    return QcirError(f"{path} is not a text file, or is damaged", "save it as UTF-8 text")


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
