"""Varying the machine: the physical error rate, or the rate of one kind of instruction."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import attrs

from qcir.compiler.options import Options, duration
from qcir.errors import QcirError, suggest
from qcir.hardware.rates import ALL_KINDS, Rate, RateProfile
from qcir.io.progress import log

from .protocol import Protocol

QUANTITIES = ("p", *ALL_KINDS)
PREFIX = "rates."
"""No `param` can have a name that starts so."""


def machine_names(protocol: Protocol, varied: Iterable[str], options: Options) -> tuple[str, ...]:
    """The varied names that are the machine's. A `param` keeps its name, with a warning."""
    found: dict[str, str] = {}
    for name in varied:
        quantity = name.removeprefix(PREFIX)
        if quantity not in QUANTITIES:
            if quantity != name:
                raise QcirError(f"cannot vary '{name}'", suggest(quantity, QUANTITIES))
        elif name in protocol.params:
            said = "'%s' is a param of %s, and that is what varies; the machine's is '%s%s'"
            log.warning(said, name, protocol.file, PREFIX, name)
        elif found.setdefault(quantity, name) != name:
            raise QcirError(f"'{quantity}' is varied twice", f"leave out '{name}'")
    if "p" in found and options.p is not None:
        raise QcirError("p is both set and varied", "leave out its --p or its --vary")
    return tuple(found.values())


def probability(name: str, given: Any) -> float:
    """A value of one of the machine's quantities, from a number or its text."""
    with suppress(TypeError, ValueError):
        if not isinstance(given, bool) and 0 <= (value := float(given)) <= 1:
            return value
    hint = f"give numbers from 0 to 1, as in {name}=2e-4,5e-4"
    raise QcirError(f"'{name}' cannot be {given!r}", hint)


def options_at(options: Options, machine: Mapping[str, float]) -> Options:
    """The options at this p, and then with these rates, which hold for the target as it is."""
    rates = {name.removeprefix(PREFIX): value for name, value in machine.items()}
    if "p" in rates:
        options = attrs.evolve(options, p=rates.pop("p"))
    if not machine:
        return options
    table = dict(options.rate_table)
    for kind, value in rates.items():
        table[kind] = attrs.evolve(
            table.get(kind, Rate(0.0)),
            provenance={},
            rate=value,
            status="assumed",
            source="set by the sweep",
            interval=None,
            curve=(),
            timesteps=duration(options.target, kind),
        )
    if not rates:
        return options
    name = options.rates.name + "".join(f", {kind} = {value:g}" for kind, value in rates.items())
    codes, p = {options.target.inner_code: table}, options.rates.physical_error_rate
    return attrs.evolve(options, rates=RateProfile(name, codes, physical_error_rate=p))
