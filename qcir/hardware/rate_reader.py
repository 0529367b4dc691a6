"""Reading a stored rate profile."""

from __future__ import annotations

import json
import os
from typing import Any

import attrs

from qcir.errors import QcirError, suggest
from qcir.hardware.rate_curves import STATUSES, CurvePoint, flaw
from qcir.hardware.rate_entry import ALL_KINDS, KINDS, Rate, counts
from qcir.io.files import plain_punctuation
from qcir.io.source import Source

FORMAT_VERSION = 3
"""Version 2 adds `confidences` and `window`. Version 3 adds three `STATUSES`, `curve`, `timesteps`,
the kinds of `ENDS`, and tables that lack some kinds."""
_KEYS = ("format", "version", "name", "codes", "description", "physical_error_rate")


class Reader:
    """Checks a stored profile, and points each error at the key that it is about."""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._text = text

    def _error(self, path: tuple[str, ...], problem: str, hint: str) -> QcirError:
        position = 0
        for key in path:
            # A number counts the objects in a list, which hold no others.
            marks = ["{"] * (int(key) + 1) if path[3:5] == ("curve", key) else [f'"{key}"']
            for mark in marks:
                position = max(position, self._text.find(mark, position + (mark == "{")))
        where = Source(self._file, self._text).at(position)
        return QcirError(f"{'.'.join(path) or 'the profile'} {problem}", hint, where)

    def _parse(self) -> Any:
        def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            seen: dict[str, Any] = {}
            for key, value in pairs:
                if key in seen:
                    raise self._error((key,), "is given twice in one object", "keep one of them")
                seen[key] = value
            return seen

        hint = "a rate profile is JSON; see docs/reference/rates.md"
        try:
            try:
                return json.loads(self._text, object_pairs_hook=unique)
            except json.JSONDecodeError:
                # Only now, so that quotation marks inside valid strings stay as they are.
                self._text = plain_punctuation(self._text)
                return json.loads(self._text, object_pairs_hook=unique)
        except json.JSONDecodeError as error:
            where = Source(self._file, self._text).at(error.pos)
            raise QcirError(error.msg.lower(), hint, where) from None
        except (RecursionError, ValueError):
            raise self._error((), "is nested too deeply, or has too long a number", hint) from None

    def _object(
        self, value: Any, path: tuple[str, ...], needed: tuple[str, ...], known: Any = None
    ) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self._error(path, "must be an object", 'write it as {"key": value, ...}')
        for key in value:
            if known is not None and key not in known:
                raise self._error((*path, key), "is not a known key", suggest(key, known))
        for key in needed:
            if key not in value:
                raise self._error(path, f"lacks '{key}'", f"it needs {', '.join(needed)}")
        return value

    def _probability(self, value: Any, path: tuple[str, ...]) -> float:
        if type(value) not in (int, float) or not 0 <= value <= 1:
            raise self._error(path, f"is {value!r}", "give a number from 0 to 1, such as 1.7e-7")
        return float(value)

    def _string(self, data: dict[str, Any], path: tuple[str, ...], key: str, default: str) -> str:
        if not isinstance(value := data.get(key, default), str):
            raise self._error((*path, key), f"is {value!r}", "give text in double quotes")
        return value

    def _rows(self, value: Any, path: tuple[str, ...], *columns: str) -> list[list[Any]]:
        if not isinstance(value, list) or any(
            not isinstance(row, list) or len(row) != len(columns) for row in value
        ):
            raise self._error(path, "has the wrong shape", f"an entry is [{', '.join(columns)}]")
        return value

    def fields(self) -> tuple[str, dict[str, dict[str, Rate]], str, float | None]:
        """Those of the `RateProfile`."""
        data = self._object(self._parse(), (), ("format", "version"))
        if data["format"] != "qcir-rates" or data["version"] not in range(1, FORMAT_VERSION + 1):
            raise self._error(
                ("version",),
                f"{data['version']!r} of format {data['format']!r} is not known",
                f"this qcir reads 'qcir-rates' versions 1 to {FORMAT_VERSION}",
            )
        self._object(data, (), ("codes",), _KEYS)
        codes = {}
        for code, table in self._object(data["codes"], ("codes",), ()).items():
            old, path = data["version"] < 3, ("codes", code)
            self._object(table, path, KINDS if old else (), KINDS if old else ALL_KINDS)
            codes[code] = {k: self._rate(table[k], (*path, k)) for k in ALL_KINDS if k in table}
        p = data.get("physical_error_rate")
        return (
            self._string(data, (), "name", os.path.basename(self._file)),
            codes,
            self._string(data, (), "description", ""),
            None if p is None else self._probability(p, ("physical_error_rate",)),
        )

    def _rate(self, data: Any, path: tuple[str, ...]) -> Rate:
        if not isinstance(data, dict):
            return Rate(self._probability(data, path))
        self._object(data, path, ("rate",), attrs.fields_dict(Rate))
        return Rate(
            self._probability(data["rate"], (*path, "rate")),
            self._status(data, path),
            self._string(data, path, "source", ""),
            self._interval(data.get("interval"), (*path, "interval")),
            self._postselection(data.get("postselection", []), (*path, "postselection")),
            self._errors(data.get("errors", []), (*path, "errors")),
            self._object(data.get("provenance", {}), (*path, "provenance"), ()),
            self._confidences(data.get("confidences", []), (*path, "confidences")),
            self._whole(data.get("window"), (*path, "window"), "instructions, such as 12"),
            self._curve(data.get("curve", []), (*path, "curve")),
            self._whole(data.get("timesteps"), (*path, "timesteps"), "timesteps, such as 120"),
        )

    def _status(self, data: dict[str, Any], path: tuple[str, ...]) -> str:
        if (status := self._string(data, path, "status", "assumed")) not in STATUSES:
            raise self._error((*path, "status"), f"is {status!r}", suggest(status, STATUSES))
        return status

    def _curve(self, value: Any, path: tuple[str, ...]) -> list[CurvePoint]:
        if not isinstance(value, list) or not all(isinstance(data, dict) for data in value):
            hint = 'write it as [{"p": 1e-4, "rate": 2e-12}, {"p": 1e-3, "rate": 2e-7}]'
            raise self._error(path, "has the wrong shape", hint)
        points = [self._point(data, (*path, str(k))) for k, data in enumerate(value)]
        points.sort(key=lambda point: point.p)
        if problem := flaw(points):
            hint = "give each p once and above 0, with rates above 0 that rise with p"
            raise self._error(path, problem, hint)
        return points

    def _point(self, data: Any, path: tuple[str, ...]) -> CurvePoint:
        self._object(data, path, ("p", "rate"), attrs.fields_dict(CurvePoint))
        p, rate = (self._probability(data[key], (*path, key)) for key in ("p", "rate"))
        interval = self._interval(data.get("interval"), (*path, "interval"))
        return CurvePoint(p, rate, self._status(data, path), interval)

    def _interval(self, value: Any, path: tuple[str, ...]) -> tuple[float, float] | None:
        if value is None:
            return None
        [ends] = self._rows([value], path, "low", "high")
        low, high = (self._probability(end, path) for end in ends)
        if low > high:
            raise self._error(path, "ends below its start", "give it as [low, high]")
        return low, high

    def _postselection(self, value: Any, path: tuple[str, ...]) -> tuple[tuple[float, float], ...]:
        points = self._rows(value, path, "rejection rate", "error reduction")
        for rejected, factor in points:
            if self._probability(rejected, path) == 1 or not (
                type(factor) in (int, float) and 0 < factor < 1e300
            ):
                raise self._error(
                    path,
                    f"has the point {[rejected, factor]}",
                    "a rejection rate is below 1, and a reduction is a positive factor",
                )
        return tuple(sorted((float(rejected), float(factor)) for rejected, factor in points))

    def _errors(self, value: Any, path: tuple[str, ...]) -> tuple[tuple[str, int, int], ...]:
        rows = counts(self._rows(value, path, "Pauli string", "outcome flip", "count"))
        for paulis, flip, count in rows:
            letters = isinstance(paulis, str) and not paulis.strip("IXYZ")
            if not letters or flip not in (0, 1) or type(count) is not int or count < 1:
                raise self._error(
                    path, f"has the entry {[paulis, flip, count]}", 'write one as ["XIZ...", 0, 3]'
                )
        return tuple((paulis, int(flip), count) for paulis, flip, count in rows)

    def _whole(self, value: Any, path: tuple[str, ...], of: str) -> int | None:
        number = counts(value)
        if number is None or (type(number) is int and 1 <= number <= 10**9):
            return number
        raise self._error(path, f"is {value!r}", f"give a whole number of {of}")

    def _confidences(self, value: Any, path: tuple[str, ...]) -> tuple[tuple[int, int, int], ...]:
        rows, seen = self._rows(value, path, "confidence", "failures", "successes"), set()
        for row in rows:
            whole = all(type(n) is int and 0 <= n <= 10**18 for n in counts(row))
            if not whole or row[0] in seen:
                hint = "give whole numbers from 0 to 10^18, and each confidence once"
                raise self._error(path, f"has the entry {row}", hint)
            seen.add(row[0])
        return tuple((level, wrong, right) for level, wrong, right in rows)
