"""The CSV file of results: sinter's columns, and one more that numbers the batch."""

from __future__ import annotations

import csv
import io
import json
import os
import sys
from collections.abc import Iterable, Mapping
from typing import IO, Any

from qcir.errors import Location, QcirError
from qcir.files import atomic_write
from qcir.progress import log
from qcir.runner.job import Tally

FORMAT_VERSION = 1
_HEADER = b"shots,errors,discards,seconds,decoder,strong_id,json_metadata,custom_counts,batch"


def _compact(data: object) -> str:
    return json.dumps(data, sort_keys=True, separators=(",", ":"))


def _fields(line: bytes) -> list[str]:
    return next(csv.reader([line.decode()]))


class Ledger:
    """One job's rows in a file, which is locked while it is open. Other rows are left alone."""

    def __init__(
        self, path: str | os.PathLike[str], key: str, name: str, metadata: Mapping[str, Any]
    ) -> None:
        self._path = path
        # A spreadsheet would take a leading sign for a formula.
        name = " ".join(name.split())
        name = f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
        self._labels = [name, key, _compact(metadata)]
        self._stream = self._open()
        self._lines: dict[int, bytes] = {}
        self.batches: dict[int, Tally] = {}
        try:
            self._read(key)
        except BaseException:
            self.close()
            raise

    def _failed(self, error: OSError) -> QcirError:
        return QcirError(
            f"cannot write {self._path}: {str(error.strerror or error).lower()}",
            "check that its folder exists, is writable and has room",
        )

    def _open(self) -> IO[bytes]:
        if os.path.exists(self._path) and not os.path.isfile(self._path):
            raise QcirError(f"{self._path} is not a regular file", "name a CSV file for results")
        try:
            stream = open(self._path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise self._failed(error) from None
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                stream.close()
                raise QcirError(
                    f"another run is writing {self._path}",
                    "give each run its own file; sinter reads several at once",
                ) from None
            except OSError:
                pass  # Some network file systems have no locks.
        return stream

    def _contents(self) -> bytes:
        self._stream.seek(0)
        return self._stream.read()

    def _read(self, key: str) -> None:
        data = self._contents()
        if _HEADER.startswith(data):
            self._write(_HEADER[len(data) :] + b"\n")
            return
        header, *lines = data.split(b"\n")
        if not lines or header.removeprefix(b"\xef\xbb\xbf").strip() != _HEADER:
            raise QcirError(
                f"{self._path} is not a file of qcir's results, and is left as it is",
                f"name a new file, or one whose first line is {_HEADER.decode()}",
            )
        if torn := lines.pop():
            log.warning("%s: dropped a half-written last line", self._path)
            self._stream.truncate(len(data) - len(torn))
        for number, line in enumerate(lines, start=2):
            if key.encode() not in line:
                continue
            where = Location(str(self._path), number, 1)
            try:
                shots, errors, discards, seconds, _, _, _, counts, batch = _fields(line.strip())
                tally = Tally(shots, errors, seconds, json.loads(counts or "{}"), discards)
                index = int(batch)
                if not 0 <= tally.failures <= tally.shots - tally.discards <= tally.shots:
                    raise ValueError
            except (ValueError, TypeError, AttributeError, csv.Error):
                raise QcirError("this row of results is damaged", "delete it", where) from None
            if index in self.batches:
                raise QcirError(
                    f"batch {index} is here twice, so sinter would count it twice",
                    "delete this row",
                    where,
                )
            self.batches[index], self._lines[index] = tally, line

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._stream.write(data) :]
        except OSError as error:
            raise self._failed(error) from None

    def record(self, index: int, tally: Tally) -> None:
        """Append a batch. If a run that ended inside it left a shorter row, that row goes."""
        if index in self.batches:
            if self.batches[index].shots >= tally.shots:
                return
            self._replace(old for old in self._contents().split(b"\n") if old != self._lines[index])
        line = io.StringIO()
        numbers = [tally.shots, tally.failures, tally.discards, f"{tally.seconds:.6f}"]
        counts = _compact(tally.counts) if tally.counts else ""
        csv.writer(line, lineterminator="\n").writerow([*numbers, *self._labels, counts, index])
        self._write(line.getvalue().encode())

    def _replace(self, lines: Iterable[bytes]) -> None:
        with atomic_write(self._path, binary=True) as stream:
            stream.write(b"\n".join(lines))
            self.close()
        self._stream = self._open()

    def close(self) -> None:
        """Release the file."""
        self._stream.close()
