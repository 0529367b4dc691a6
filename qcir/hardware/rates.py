"""Rate profiles: how often each bicycle instruction fails, and where each number comes from."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from qcir.errors import QcirError
from qcir.hardware.rate_curves import (
    OTHER_NOISE as OTHER_NOISE,
    STATUSES as STATUSES,
    UPPER_LIMIT as UPPER_LIMIT,
)
from qcir.hardware.rate_entry import (
    ALL_KINDS as ALL_KINDS,
    ANY_CODE as ANY_CODE,
    BORROWED as BORROWED,
    ENDS as ENDS,
    ERROR_BAR as ERROR_BAR,
    KINDS as KINDS,
    MEASUREMENTS as MEASUREMENTS,
    SLOWER as SLOWER,
    Rate as Rate,
    plain,
)
from qcir.hardware.rate_reader import FORMAT_VERSION, Reader
from qcir.io.files import atomic_write, read_text
from qcir.io.progress import log

# A measured profile takes about 60 bytes for each logical error that it lists.
MAX_PROFILE_BYTES = 1 << 30
ABSENT = Rate(0.0, source="not in the profile")


class NoRatesError(QcirError):
    """A profile has no table for the target's inner code."""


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
    for kind in ALL_KINDS:
        if (rate := table.get(kind, ABSENT)).source != ABSENT.source:
            slower = " for slower hardware" * (SLOWER in rate.provenance)
            kinds.setdefault(rate.status + slower, []).append(kind)
    firm = ("published", "measured", "assumed" if len(kinds) == 1 else "")
    return "; ".join(f"{', '.join(k)}: {s}" for s, k in kinds.items() if s not in firm)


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
    physical_error_rate: float | None = attrs.field(default=None, converter=plain)
    _origin: RateProfile | None = attrs.field(default=None, init=False, eq=False, repr=False)

    @property
    def origin(self) -> RateProfile:
        """The profile that `at` made this one from, or else this one."""
        return self._origin or self

    def at(self, p: float, inner_code: str) -> RateProfile:
        """The profile at the physical error rate p, read off its curves.

        Raises:
            QcirError: If a rate of `inner_code` has no value there. Other such codes are left out.
        """
        if p == self.physical_error_rate and self.known(inner_code):
            return self
        origin = self.origin
        table, own = origin.table(inner_code), origin.physical_error_rate
        if p == own:
            return origin
        hint = "docs/reference/rates.md lists the profiles that have curves, and the form of one"
        refusal = f"the rate profile '{origin.name}' has no rates at p = {p:g}"
        if not own:
            why = "it is noiseless" if own == 0 else "it states no physical error rate"
            raise QcirError(f"{refusal}: {why}", hint)
        for kind, rate in table.items():
            if obstacle := rate.obstacle(own, p):
                raise QcirError(f"{refusal}: '{kind}' {obstacle}", hint)
        codes = {
            code: {kind: rate.moved(own, p) for kind, rate in rates.items()}
            for code, rates in origin.codes.items()
            if not any(rate.obstacle(own, p) for rate in rates.values())
        }
        if len(codes) < len(origin.codes) and inner_code in codes:
            # The table for any code must not stand in for one that was left out.
            codes.pop(ANY_CODE, None)
        moved = RateProfile(f"{origin.name} at p = {p:g}", codes, origin.description, p)
        object.__setattr__(moved, "_origin", origin)
        return moved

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
        if missing := sorted({*KINDS, *table.keys() & ENDS}.difference(usable)):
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
        body = attrs.asdict(
            self, filter=lambda f, value: f.init and value not in (None, (), "", {})
        )
        return {"format": "qcir-rates", "version": FORMAT_VERSION, **body}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the profile as JSON."""
        with atomic_write(path) as stream:
            stream.write(json.dumps(self.to_json(), indent=1, default=_stored) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> RateProfile:
        """Read a stored profile, with a warning for each part of it that will not be used."""
        profile = cls(*Reader(str(path), read_text(path, MAX_PROFILE_BYTES)).fields())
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
