"""A batch as rows of results: one, or several that add up if its counts are too long for a cell."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import zip_longest
from typing import Any, NamedTuple

from qcir.runner.job import Tally
from qcir.runner.sheet import NUMBERS, Row, Sheet

MAX_CELL = 32_000
"""Excel cuts a cell at 32,767 characters."""
_READ = "qcir read "
MAX_SINTER_CELL = 131_072
"""The limit of Python's csv module, with which sinter reads."""

# A spreadsheet takes this for no date or number, and no beginning of it is a batch's name.
_PART = re.compile(r"batch (\d+) \(part (\d+) of (\d+)\)")

_BEGINNINGS = {
    **dict.fromkeys(NUMBERS, r"[\d.,]*"),
    **dict.fromkeys(("json_metadata", "custom_counts"), r"(\{.*)?"),
    **{"decoder": ".*", "strong_id": "[0-9a-f]*", "batch": r"\d*|b.*"},
}


class Part(NamedTuple):
    """What one row holds: part `number`, from 1, of the `of` parts of a batch."""

    batch: int
    number: int
    of: int
    tally: Tally
    row: Row


def plain(value: Any) -> Any:
    """For `json.dumps`: numpy's numbers and arrays as Python's."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"{type(value).__name__} is not JSON data")
    return value.tolist()


def _compact(data: object) -> str:
    return json.dumps(data, sort_keys=True, separators=(",", ":"), default=plain)


def metadata_cell(metadata: Mapping[str, Any]) -> str:
    """The JSON, with its longest values given by their hashes until it fits."""
    shown = dict(metadata)
    for name in sorted(shown, key=lambda name: -len(_compact(shown[name]))):
        if len(_compact(shown)) <= MAX_CELL:
            break
        shown[name] = "sha256:" + hashlib.sha256(_compact(shown[name]).encode()).hexdigest()
    return _compact(shown)


def _count_cells(counts: Mapping[str, int]) -> list[str]:
    groups: list[dict[str, int]] = [{}]
    size = 1
    for name, count in sorted(counts.items()):
        length = len(json.dumps(str(name))) + len(str(count)) + 2
        if size + length > MAX_CELL and groups[-1]:
            groups.append({})
            size = 1
        groups[-1][name] = count
        size += length
    return [_compact(group) if group else "" for group in groups]


def write_batch(
    sheet: Sheet, job: Mapping[str, str], batch: int, tally: Tally, old: list[Row]
) -> str:
    """The rows of a batch, with what a user added to the `old` rows that they replace.

    The shots are in the last row, so they count only once every part is written.
    """
    cells = _count_cells({**tally.counts, **{_READ + file: 1 for file in tally.files}})
    notes: dict[int, list[str]] = {}
    for row in old:
        for place, note in sheet.added(row).items():
            notes.setdefault(place, []).append(note)
    added = {place: "; ".join(dict.fromkeys(texts)) for place, texts in notes.items()}
    text = []
    for number, counts in enumerate(cells, start=1):
        last = number == len(cells)
        own = tally if last else Tally()
        numbers = map(str, (own.shots, own.failures, own.discards, f"{own.seconds:.6f}"))
        name = f"batch {batch} (part {number} of {len(cells)})" if cells[1:] else str(batch)
        values = dict(zip(NUMBERS, numbers, strict=True), **job, custom_counts=counts, batch=name)
        text.append(sheet.format(values, added if last else {}))
    return "".join(text)


def read_part(sheet: Sheet, row: Row) -> Part:
    """What a row holds. Raises ValueError, with the cause, if it is damaged."""
    shots, errors, discards = (sheet.integer(row, column) for column in NUMBERS[:3])
    if errors + discards > shots:
        raise ValueError("it has more errors and discards than shots")
    try:
        json.loads(sheet.cell(row, "json_metadata"))
        counts = json.loads(sheet.cell(row, "custom_counts") or "{}")
    except (ValueError, RecursionError):
        raise ValueError("json_metadata or custom_counts is not JSON") from None
    if not isinstance(counts, dict) or any(type(n) is not int for n in counts.values()):
        raise ValueError("custom_counts holds something other than counts")
    files = frozenset(name.removeprefix(_READ) for name in counts if name.startswith(_READ))
    counts = {name: count for name, count in counts.items() if not name.startswith(_READ)}
    tally = Tally(shots, errors, sheet.number(row, "seconds"), counts, discards, files)
    if named := _PART.fullmatch(sheet.cell(row, "batch").lower()):
        batch, number, of = map(int, named.groups())
        return Part(batch, number, of, tally, row)
    return Part(sheet.integer(row, "batch"), 1, 1, tally, row)


def is_torn(sheet: Sheet, row: Row) -> bool:
    """Whether the last row is half of one of ours, and not whole or a note."""
    if row.text.endswith(("\n", "\r")):
        return False
    *passed, last = sheet.columns[: len(row.cells)]
    # Counts may be empty, so a row that is cut just before them would read as whole.
    if row.text.count('"') % 2 == 0 and (
        "custom_counts" in passed or sheet.cell(row, "custom_counts")
    ):
        with suppress(ValueError):
            part, key = read_part(sheet, row), sheet.cell(row, "strong_id")
            # A cut inside the number of batch 12 leaves a second batch 1.
            name = re.compile(rf"{part.batch}|batch {part.batch} .*")
            others = (other for other in sheet.rows[:-1] if sheet.cell(other, "strong_id") == key)
            bare = last == "batch" and part.of == 1
            return bare and any(name.fullmatch(sheet.cell(other, "batch")) for other in others)
    pairs = zip_longest(sheet.columns, row.cells, fillvalue="")
    return all(re.fullmatch(_BEGINNINGS.get(name, ""), cell.strip("\0")) for name, cell in pairs)
