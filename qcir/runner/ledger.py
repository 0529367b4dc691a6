"""The CSV file of results: sinter's columns, and one more that numbers the batch."""

from __future__ import annotations

import os
import sys
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

from qcir.errors import Location, QcirError
from qcir.io.files import atomic_write
from qcir.io.progress import log
from qcir.runner import rows
from qcir.runner.job import Tally
from qcir.runner.sheet import HEADER, Row, Sheet

FORMAT_VERSION = 1


def _job_cells(sheet: Sheet, row: Row) -> dict[str, str]:
    return {name: sheet.cell(row, name) for name in ("decoder", "strong_id", "json_metadata")}


class Ledger:
    """One job's rows in a file, which is locked while it is open. Other rows are left alone.

    Call `mend` before `record`. Until then a file that has its header is not changed.
    """

    def __init__(
        self, path: str | os.PathLike[str], key: str, name: str, metadata: Mapping[str, Any]
    ) -> None:
        self._path, self._key = path, key
        # A spreadsheet would take a leading sign for a formula.
        name = " ".join(name.split())
        name = f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
        described = rows.metadata_cell(metadata)
        self._job = {"decoder": name, "strong_id": key, "json_metadata": described}
        self._stream = self._open()
        try:
            data = self._contents()
            if HEADER.encode().startswith(data):
                self._append(HEADER.encode()[len(data) :] + b"\n")
            elif not data.removeprefix(b"\xef\xbb\xbf").strip():
                self._replace(HEADER.encode() + b"\n")
            self._read()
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

    def _read(self) -> None:
        sheet = self._sheet = Sheet(self._contents(), self._path)
        unended = sheet.rows and not sheet.text.endswith(("\n", "\r"))
        torn = unended and rows.is_torn(sheet, sheet.rows[-1])
        self._unfinished = [sheet.rows[-1]] if torn else []
        found: dict[int, dict[int, rows.Part]] = defaultdict(dict)
        for row in sheet.rows[: len(sheet.rows) - len(self._unfinished)]:
            if part := self._own_part(row):
                others = found[part.batch]
                if part.number in others or any(p.of != part.of for p in others.values()):
                    raise QcirError(
                        f"batch {part.batch} is here twice, so sinter would count it twice",
                        "delete this row",
                        Location(str(self._path), row.line, 1),
                    )
                others[part.number] = part
        self.batches: dict[int, Tally] = {}
        self._rows: dict[int, list[Row]] = {}
        for batch, numbered in found.items():
            parts = list(numbered.values())
            if len(parts) == parts[0].of and max(numbered) == len(parts):
                self.batches[batch] = sum((part.tally for part in parts[1:]), parts[0].tally)
                self._rows[batch] = [part.row for part in parts]
            else:
                self._unfinished += [part.row for part in parts]
        if self._rows:
            # sinter refuses to add rows of one strong_id whose labels differ.
            self._job = _job_cells(sheet, next(iter(self._rows.values()))[0])

    def _own_part(self, row: Row) -> rows.Part | None:
        sheet = self._sheet
        try:
            if sheet.cell(row, "strong_id").lower() == self._key:
                return rows.read_part(sheet, row)
            text = sheet.text[row.start : row.end]
            # A note, or a column of notes, may well mention the key.
            if (
                self._key in text
                and "qcir_results" in text
                and len(sheet.cell(row, "strong_id")) != len(self._key)
            ):
                raise ValueError("its cells are not under their headings")
        except ValueError as error:
            raise QcirError(
                f"this row of results is damaged: {error}",
                "correct it, or delete it and its batch is run again",
                Location(str(self._path), row.line, 1),
            ) from None
        return None

    def mend(self) -> None:
        """Move half-written batches aside, split rows too long for sinter, and end the text."""
        sheet = self._sheet
        changes = {row.start: (row, "") for row in self._unfinished}
        if self._unfinished:
            self._set_aside()
        for row in sheet.rows:
            if len(sheet.cell(row, "custom_counts")) > rows.MAX_SINTER_CELL:
                # Another job's damaged row is reported when that job is resumed.
                with suppress(ValueError):
                    part, job = rows.read_part(sheet, row), _job_cells(sheet, row)
                    if part.of == 1 and row.start not in changes:
                        text = rows.write_batch(sheet, job, part.batch, part.tally, [row])
                        changes[row.start] = row, text
        if changes or len(sheet.encode(sheet.text)) != os.fstat(self._stream.fileno()).st_size:
            self._rewrite(list(changes.values()))
        elif not sheet.text.endswith(("\n", "\r")):
            self._append(sheet.encode(sheet.newline))
        if not sheet.suits_sinter:
            log.warning(
                "%s keeps the form in which it was saved; for sinter, save it with commas, "
                "as UTF-8 with no byte-order mark, and with qcir's header first",
                self._path,
            )

    def _set_aside(self) -> None:
        # What looks half written may have been typed, so it is kept.
        sheet, aside = self._sheet, f"{os.fspath(self._path)}.unfinished"
        lines = (sheet.text[row.start : row.end].rstrip("\r\n") for row in sorted(self._unfinished))
        try:
            with open(aside, "ab") as stream:
                stream.write(sheet.encode("".join(line + sheet.newline for line in lines)))
        except OSError as error:
            raise self._failed(error) from None
        log.warning("%s: moved a half-written batch to %s", self._path, aside)

    def record(self, index: int, tally: Tally) -> None:
        """Append a batch. If a run that ended inside it left a shorter one, it takes that place."""
        if index not in self.batches:
            text = rows.write_batch(self._sheet, self._job, index, tally, [])
            self._append(self._sheet.encode(text))
        elif self.batches[index].shots < tally.shots:
            self._read()
            old = self._rows[index]
            text = rows.write_batch(self._sheet, self._job, index, tally, old)
            self._rewrite([(old[0], text), *((row, "") for row in old[1:])])

    def _append(self, data: bytes) -> None:
        size = self._stream.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._stream.write(data) :]
        except BaseException as error:
            with suppress(OSError):
                self._stream.truncate(size)
            if isinstance(error, OSError):
                raise self._failed(error) from None
            raise

    def _rewrite(self, changes: list[tuple[Row, str]]) -> None:
        sheet, pieces, done = self._sheet, [], 0
        for row, new in sorted(changes):
            pieces += [sheet.text[done : row.start], new]
            done = row.end
        text = "".join(pieces) + sheet.text[done:]
        self._replace(sheet.encode(text if text.endswith(("\n", "\r")) else text + sheet.newline))
        self._read()

    def _replace(self, data: bytes) -> None:
        with atomic_write(self._path, binary=True) as stream:
            stream.write(data)
            self.close()
        self._stream = self._open()

    def close(self) -> None:
        """Release the file."""
        self._stream.close()
