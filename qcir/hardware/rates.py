"""Rate profiles: how often each bicycle instruction fails, and where each number comes from."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from qcir.errors import QcirError, suggest
from qcir.io.files import atomic_write, plain_punctuation, read_text
from qcir.io.progress import log
from qcir.io.source import Source

FORMAT_VERSION = 3
"""Version 2 adds `confidences` and `window`. Version 3 adds the last two `STATUSES`, and tables
that lack some kinds."""
# A measured profile takes about 60 bytes for each logical error that it lists.
MAX_PROFILE_BYTES = 1 << 30
KINDS = ("idle", "shift", "half", "whole", "inter")
"""An idle cycle, a basic shift, the two in-module measurements and the inter-module one."""
ENDS = ("prepare", "readout")
"""The start and the end of a module's state. A profile may leave these out, and then has 0."""
ALL_KINDS = (*KINDS, *ENDS)
UPPER_LIMIT, OTHER_NOISE = "upper limit", "other noise"
STATUSES = ("published", "assumed", "extrapolated", "measured", UPPER_LIMIT, OTHER_NOISE)
BORROWED = "not measured at this noise; taken from"
"""How the source starts of a rate that is for other noise than its profile."""
ERROR_BAR = "error_bar"
"""The key of a rate's provenance that marks its interval as a published bar, and not as 95%."""
ANY_CODE = "*"
MEASUREMENTS = ("half", "whole", "inter")


class NoRatesError(QcirError):
    """A profile has no table for the target's inner code."""


def _plain(value: Any) -> Any:
    """Lists and arrays as tuples, and numpy's numbers as Python's. A float stays a float."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


def _counts(value: Any) -> Any:
    """The same, with each float that is whole as an integer."""
    if isinstance(value := _plain(value), tuple):
        return tuple(map(_counts, value))
    return int(value) if type(value) is float and value.is_integer() else value


@attrs.frozen
class Rate:
    """The probability that one instruction fails in any way.

    Attributes:
        status: One of `STATUSES`. An "upper limit" is the top of an interval, when no failure was
            seen. A rate for "other noise" is for another p or noise model than its profile.
        interval: Its 95% interval, if it was sampled.
        postselection: Measured points (rejection rate, factor by which the rate falls).
        errors: Observed failures as (Pauli string over the instruction's logical qubits, 1 if the
            outcome flipped, times seen).
        provenance: Anything else worth keeping, such as seeds and decoder settings.
        confidences: For each confidence of the decoder, as (it, failures seen, successes seen).
        window: How many of these instructions in a row were decoded to give one confidence.
    """

    rate: float = attrs.field(converter=_plain)
    status: str = "assumed"
    source: str = ""
    interval: tuple[float, float] | None = attrs.field(default=None, converter=_plain)
    postselection: tuple[tuple[float, float], ...] = attrs.field(default=(), converter=_plain)
    errors: tuple[tuple[str, int, int], ...] = attrs.field(default=(), converter=_counts)
    provenance: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
    # The repr is part of the key of stored simulations, which do not depend on these.
    confidences: tuple[tuple[int, ...], ...] = attrs.field(
        default=(), converter=_counts, repr=False
    )
    window: int | None = attrs.field(default=None, converter=_counts, repr=False)


ABSENT = Rate(0.0, source="not in the profile")


def _as_it_is(rate: Rate) -> Rate:
    """The rate, with the status that its source or interval shows, whatever it was stored with."""
    if rate.source.startswith(BORROWED):
        return attrs.evolve(rate, status=OTHER_NOISE)
    if rate.status in ("published", "measured") and rate.rate and rate.interval == (0, rate.rate):
        return attrs.evolve(rate, status=UPPER_LIMIT)
    return rate


def reservations(table: Mapping[str, Rate]) -> str:
    """The kinds whose rates are neither published nor measured, as "idle, shift: extrapolated".

    It is empty too if every rate is assumed, as a user's own numbers are.
    """
    kinds: dict[str, list[str]] = {}
    for kind in KINDS:
        kinds.setdefault(table[kind].status, []).append(kind)
    plain = ("published", "measured", "assumed" if len(kinds) == 1 else "")
    return "; ".join(f"{', '.join(k)}: {s}" for s, k in kinds.items() if s not in plain)


def gaining_points(rate: Rate) -> list[tuple[float, float]]:
    """No post-selection, then each point that reduces more than all those that reject no more."""
    kept = [(0.0, 1.0)]
    for rejection, reduction in sorted(rate.postselection, key=lambda p: (p[0], -p[1])):
        if reduction > kept[-1][1]:
            kept.append((rejection, reduction))
    return kept


def unused_parts(table: Mapping[str, Rate]) -> Iterator[str]:
    """A sentence on each part of a table that has no effect, or not the one it seems to have."""
    for kind, rate in table.items():
        if kind not in ALL_KINDS:
            yield f"The rate '{kind}' is not used: the kinds are {', '.join(ALL_KINDS)}."
            continue
        kept = gaining_points(rate)
        useless = [point for point in rate.postselection if point not in kept]
        listed = ", ".join(str(list(point)) for point in useless[:3]) + ", ..." * (len(useless) > 3)
        if rate.postselection and kind not in MEASUREMENTS:
            yield f"The curve of '{kind}' is not used: only measurements are post-selected."
        elif any(reduction < 1 for _, reduction in useless):
            yield (
                f"The curve of '{kind}' has points that gain nothing and are never chosen: "
                f"{listed}. The second number is the factor by which the rate falls, so a tenth "
                "of the errors is 10, not 0.1."
            )
        elif useless:
            yield (
                f"The curve of '{kind}' has points that are never chosen, since rejecting no more "
                f"gains as much: {listed}."
            )
        if kind not in MEASUREMENTS and any(flip for _, flip, _ in rate.errors):
            yield f"The outcome flips among the errors of '{kind}' are not used: it has no outcome."
        if rate.interval and not rate.interval[0] <= rate.rate <= rate.interval[1]:
            yield f"The rate of '{kind}' lies outside its interval, {list(rate.interval)}."


def _tables(codes: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Rate]]:
    """The tables, with a bare number as an assumed rate."""
    return {
        code: {kind: r if isinstance(r, Rate) else Rate(r) for kind, r in table.items()}
        for code, table in codes.items()
    }


@attrs.frozen
class RateProfile:
    """A table of rates by instruction kind, for each inner code, at one physical noise level."""

    name: str
    codes: Mapping[str, Mapping[str, Rate]] = attrs.field(converter=_tables)
    description: str = ""
    physical_error_rate: float | None = attrs.field(default=None, converter=_plain)

    def table(self, inner_code: str) -> Mapping[str, Rate]:
        """The rates for one inner code. Those of another code are never used in their place.

        An upper limit, or a rate for other noise, has that status here even if `codes` has another.
        """
        table = self.known(inner_code)
        if not table:
            raise NoRatesError(
                f"the rate profile '{self.name}' has no rates for the code '{inner_code}'",
                f"it covers {', '.join(self.codes)}; pass another with --rates, or --rates none",
            )
        if (p := self.physical_error_rate) and (absent := [k for k in KINDS if k not in table]):
            raise QcirError(
                f"the rate profile '{self.name}' has no rate at p = {p:g} for {', '.join(absent)}",
                f"add them with `qcir characterise ... --p {p:g} --rates FILE -o FILE`, "
                "or write rates of your own into the profile",
            )
        usable = (
            k for k, r in table.items() if isinstance(r.rate, int | float) and 0 <= r.rate <= 1
        )
        if missing := sorted(set(KINDS).difference(usable)):
            raise QcirError(
                f"the rate profile '{self.name}' has no probability for '{missing[0]}'",
                f"give each of {', '.join(KINDS)} a rate from 0 to 1",
            )
        return table

    def known(self, inner_code: str) -> dict[str, Rate]:
        """As `table`, but with whichever kinds the profile has for this code, if any."""
        table = self.codes.get(inner_code, self.codes.get(ANY_CODE, {}))
        return {kind: _as_it_is(rate) for kind, rate in table.items()}

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        body = attrs.asdict(self, filter=lambda _, value: value not in (None, (), "", {}))
        return {"format": "qcir-rates", "version": FORMAT_VERSION, **body}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the profile as JSON."""
        with atomic_write(path) as stream:
            stream.write(json.dumps(self.to_json(), indent=1, default=_stored) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> RateProfile:
        """Read a stored profile, with a warning for each part of it that will not be used."""
        profile = _Reader(str(path), read_text(path, MAX_PROFILE_BYTES)).profile()
        for code, table in profile.codes.items():
            for remark in unused_parts(table):
                log.warning("warning: %s, codes.%s: %s", path, code, remark)
        return profile


def _stored(value: Any) -> Any:
    """An array or one of numpy's numbers in a rate's provenance, as JSON holds it."""
    if not hasattr(value, "tolist"):
        raise QcirError(
            f"a rate profile cannot store {repr(value)[:40]}", "give numbers, text, lists or dicts"
        )
    return value.tolist()


class _Reader:
    """Checks a stored profile, and points each error at the key that it is about."""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._text = text

    def _error(self, path: tuple[str, ...], problem: str, hint: str) -> QcirError:
        position = 0
        for key in path:
            position = max(position, self._text.find(f'"{key}"', position))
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

    def profile(self) -> RateProfile:
        data = self._object(self._parse(), (), ("format", "version"))
        if data["format"] != "qcir-rates" or data["version"] not in range(1, FORMAT_VERSION + 1):
            raise self._error(
                ("version",),
                f"{data['version']!r} of format {data['format']!r} is not known",
                f"this qcir reads 'qcir-rates' versions 1 to {FORMAT_VERSION}",
            )
        self._object(data, (), ("codes",), ("format", "version", *attrs.fields_dict(RateProfile)))
        codes = {}
        for code, table in self._object(data["codes"], ("codes",), ()).items():
            old, path = data["version"] < 3, ("codes", code)
            self._object(table, path, KINDS if old else (), KINDS if old else ALL_KINDS)
            codes[code] = {k: self._rate(table[k], (*path, k)) for k in ALL_KINDS if k in table}
        p = data.get("physical_error_rate")
        return RateProfile(
            self._string(data, (), "name", os.path.basename(self._file)),
            codes,
            self._string(data, (), "description", ""),
            None if p is None else self._probability(p, ("physical_error_rate",)),
        )

    def _rate(self, data: Any, path: tuple[str, ...]) -> Rate:
        if not isinstance(data, dict):
            return Rate(self._probability(data, path))
        self._object(data, path, ("rate",), attrs.fields_dict(Rate))
        status = self._string(data, path, "status", "assumed")
        if status not in STATUSES:
            raise self._error((*path, "status"), f"is {status!r}", suggest(status, STATUSES))
        return Rate(
            self._probability(data["rate"], (*path, "rate")),
            status,
            self._string(data, path, "source", ""),
            self._interval(data.get("interval"), (*path, "interval")),
            self._curve(data.get("postselection", []), (*path, "postselection")),
            self._errors(data.get("errors", []), (*path, "errors")),
            self._object(data.get("provenance", {}), (*path, "provenance"), ()),
            self._confidences(data.get("confidences", []), (*path, "confidences")),
            self._window(data.get("window"), (*path, "window")),
        )

    def _interval(self, value: Any, path: tuple[str, ...]) -> tuple[float, float] | None:
        if value is None:
            return None
        [ends] = self._rows([value], path, "low", "high")
        low, high = (self._probability(end, path) for end in ends)
        if low > high:
            raise self._error(path, "ends below its start", "give it as [low, high]")
        return low, high

    def _curve(self, value: Any, path: tuple[str, ...]) -> tuple[tuple[float, float], ...]:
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
        rows = _counts(self._rows(value, path, "Pauli string", "outcome flip", "count"))
        for paulis, flip, count in rows:
            letters = isinstance(paulis, str) and not paulis.strip("IXYZ")
            if not letters or flip not in (0, 1) or type(count) is not int or count < 1:
                raise self._error(
                    path, f"has the entry {[paulis, flip, count]}", 'write one as ["XIZ...", 0, 3]'
                )
        return tuple((paulis, int(flip), count) for paulis, flip, count in rows)

    def _window(self, value: Any, path: tuple[str, ...]) -> int | None:
        window = _counts(value)
        if window is None or (type(window) is int and 1 <= window <= 10**9):
            return window
        raise self._error(path, f"is {value!r}", "give a whole number of instructions, such as 12")

    def _confidences(self, value: Any, path: tuple[str, ...]) -> tuple[tuple[int, int, int], ...]:
        rows, seen = self._rows(value, path, "confidence", "failures", "successes"), set()
        for row in rows:
            counts = all(type(n) is int and 0 <= n <= 10**18 for n in _counts(row))
            if not counts or row[0] in seen:
                hint = "give whole numbers from 0 to 10^18, and each confidence once"
                raise self._error(path, f"has the entry {row}", hint)
            seen.add(row[0])
        return tuple((level, wrong, right) for level, wrong, right in rows)
