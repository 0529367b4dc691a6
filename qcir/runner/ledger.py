"""The CSV file of results: sinter's columns, and one more that numbers the batch."""

from __future__ import annotations

import json
import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from qcir.errors import Location, QcirError
from qcir.io.digests import joint_digest
from qcir.io.files import atomic_write
from qcir.io.outputs import unwritable
from qcir.io.progress import log
from qcir.runner import rows
from qcir.runner.job import Tally
from qcir.runner.results_file import is_blank, open_locked
from qcir.runner.sheet import HEADER, Row, Sheet

FORMAT_VERSION = 1
JOB_LABEL = "qcir_job"
"""In the metadata: the key but for the seed, which runs that may be pooled share."""
FILE_LABEL = "qcir_file"
"""In the metadata: a mark of the file that the job was started in.

One job and seed give the same shots in any file. sinter refuses to add rows of one strong_id whose
metadata differ, so the mark stops it from counting them twice.
"""


def _job_cells(sheet: Sheet, row: Row) -> dict[str, str]:
    return {name: sheet.cell(row, name) for name in ("decoder", "strong_id", "json_metadata")}


def _jobs(sheet: Sheet) -> dict[str, tuple[str, dict[str, Any]]]:
    """The name and the metadata of each job, by its key."""
    found = {}
    for row in sheet.rows:
        key = sheet.cell(row, "strong_id").lower()
        if key not in found and re.fullmatch("[0-9a-f]{64}", key):
            with suppress(ValueError, TypeError, RecursionError):
                metadata = dict(json.loads(sheet.cell(row, "json_metadata")))
                found[key] = sheet.cell(row, "decoder"), metadata
    return found


def _own_part(sheet: Sheet, row: Row, key: str, path: object) -> rows.Part | None:
    try:
        if (found := sheet.cell(row, "strong_id").lower()) == key:
            return rows.read_part(sheet, row)
        # A note, or a column of notes, may well mention the key.
        if key in row.text and "qcir_results" in row.text and len(found) != len(key):
            raise ValueError("its cells are not under their headings")
    except ValueError as error:
        raise QcirError(
            f"this row of results is damaged: {error}",
            "correct it, or delete it and its batch is run again",
            Location(str(path), row.line, 1),
        ) from None
    return None


def _batches(
    sheet: Sheet, key: str, path: object
) -> tuple[dict[int, Tally], dict[int, list[Row]], list[Row]]:
    """One job's whole batches, their rows, and the rows that were left half written."""
    unfinished = [row for row in sheet.rows[-1:] if rows.is_torn(sheet, row)]
    found: dict[int, dict[int, rows.Part]] = defaultdict(dict)
    for row in sheet.rows[: len(sheet.rows) - len(unfinished)]:
        if part := _own_part(sheet, row, key, path):
            others = found[part.batch]
            if part.number in others or any(p.of != part.of for p in others.values()):
                raise QcirError(
                    f"batch {part.batch} is here twice, so sinter would count it twice",
                    "delete this row",
                    Location(str(path), row.line, 1),
                )
            others[part.number] = part
    tallies, places = {}, {}
    for batch, numbered in found.items():
        parts = list(numbered.values())
        if len(parts) == parts[0].of and max(numbered) == len(parts):
            tallies[batch] = sum((part.tally for part in parts[1:]), parts[0].tally)
            places[batch] = [part.row for part in parts]
        else:
            unfinished += [part.row for part in parts]
    return tallies, places, unfinished


def stored_batches(
    sheet: Sheet, path: object
) -> Iterator[tuple[str, str, dict[str, Any], dict[int, Tally]]]:
    """The key, name, metadata and whole batches of each job that has any."""
    for key, (name, metadata) in _jobs(sheet).items():
        if found := _batches(sheet, key, path)[0]:
            yield key, name, metadata, found


class Ledger:
    """One job's rows in a file, which is locked while it is open. Other rows are left alone.

    Call `choose`, then `mend`, then `record`. Until `mend` a file with its header is not changed.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._stream = open_locked(path)
        try:
            if is_blank(self._contents()):
                self._stream.truncate(0)
                self._append(HEADER.encode() + b"\n")
        except BaseException:
            self.close()
            raise

    def choose(self, key: str, name: str, metadata: Mapping[str, Any]) -> None:
        """Find this job's `batches`."""
        # A spreadsheet would take a leading sign for a formula.
        name = " ".join(name.split())
        name = f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
        place = (
            platform.node(),
            os.path.realpath(self._path),
            os.fstat(self._stream.fileno()).st_ino,
        )
        described = rows.metadata_cell({**metadata, FILE_LABEL: joint_digest([ascii(place)])[:12]})
        self._key = key
        self._job = {"decoder": name, "strong_id": key, "json_metadata": described}
        self._read()

    def others(self) -> dict[str, dict[str, Any]]:
        """The metadata of the file's other jobs, by their keys."""
        return {key: found for key, (_, found) in _jobs(self._sheet).items() if key != self._key}

    def _contents(self) -> bytes:
        self._stream.seek(0)
        return self._stream.read()

    def _read(self) -> None:
        self._sheet = Sheet(self._contents(), self._path)
        self.batches, self._rows, self._unfinished = _batches(self._sheet, self._key, self._path)
        if self._rows:
            # sinter refuses to add rows of one strong_id whose labels differ.
            self._job = _job_cells(self._sheet, next(iter(self._rows.values()))[0])

    def mend(self) -> None:
        """Move half-written batches aside, split rows too long for sinter, and end the text."""
        sheet = self._sheet
        changes = {row.line: "" for row in self._unfinished}
        if self._unfinished:
            self._set_aside()
        for row in sheet.rows:
            if len(sheet.cell(row, "custom_counts")) > rows.MAX_SINTER_CELL:
                # Another job's damaged row is reported when that job is resumed.
                with suppress(ValueError):
                    part, job = rows.read_part(sheet, row), _job_cells(sheet, row)
                    if part.of == 1 and row.line not in changes:
                        text = rows.write_batch(sheet, job, part.batch, part.tally, [row])
                        changes[row.line] = text
        self._rewrite(changes)
        if not sheet.suits_sinter:
            log.warning(
                "%s keeps the form in which it was saved; for sinter, save it with commas, "
                "as UTF-8 with no byte-order mark, and with qcir's header first",
                self._path,
            )

    def _set_aside(self) -> None:
        # What looks half written may have been typed, so it is kept.
        sheet, aside = self._sheet, f"{os.fspath(self._path)}.unfinished"
        lines = (row.text.rstrip("\r\n") for row in sorted(self._unfinished))
        try:
            with open(aside, "ab") as stream:
                stream.write(sheet.encode("".join(line + sheet.newline for line in lines)))
        except OSError as error:
            raise unwritable(self._path, error) from None
        log.warning("%s: moved a half-written batch to %s", self._path, aside)

    def record(self, index: int, tally: Tally) -> None:
        """Append a batch. If a run that ended inside it left a shorter one, it takes that place."""
        if self._was_replaced():
            self.close()
            self._stream = open_locked(self._path)
            self._read()
            self.mend()
        if index not in self.batches:
            text = rows.write_batch(self._sheet, self._job, index, tally, [])
            self._append(self._sheet.encode(text))
        elif self.batches[index].shots < tally.shots:
            self._read()
            old = self._rows[index]
            text = rows.write_batch(self._sheet, self._job, index, tally, old)
            self._rewrite({row.line: "" for row in old} | {old[0].line: text})

    def _was_replaced(self) -> bool:
        """Whether the path now names another file, as it does after most editors save."""
        try:
            return not os.path.samestat(os.stat(self._path), os.fstat(self._stream.fileno()))
        except OSError:
            return False

    def _append(self, data: bytes) -> None:
        size = self._stream.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._stream.write(data) :]
        except BaseException as error:
            with suppress(OSError):
                self._stream.truncate(size)
            if isinstance(error, OSError):
                raise unwritable(self._path, error) from None
            raise

    def _rewrite(self, changes: Mapping[int, str]) -> None:
        old, new = self._contents(), self._sheet.contents(changes)
        if new.startswith(old):
            self._append(new[len(old) :])
        elif old.startswith(new):
            self._stream.truncate(len(new))
        else:
            with atomic_write(self._path, binary=True) as stream:
                stream.write(new)
                self.close()
            self._stream = open_locked(self._path)
        if new != old:
            self._read()

    def close(self) -> None:
        """Release the file."""
        self._stream.close()
