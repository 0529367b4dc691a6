"""The frame of a pass that turns qubit measurements into bicycle instructions."""

from __future__ import annotations

import json
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import ClassVar

import attrs

from qcir import registry
from qcir.algebra.binary import echelon
from qcir.analysis.schedule.pivots import without_repeats
from qcir.compiler.interfaces import Pass
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.execution.cached import cached_bytes
from qcir.execution.fingerprint import is_outside, outside_fingerprint
from qcir.execution.pool import spread
from qcir.hardware.rates import NoRatesError
from qcir.io.progress import log, track
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, InModule, Instruction, InterModule, Shift, pack, shared, unpack
from qcir.ir.operations import Measure
from qcir.ir.program import Program

_FALLBACK = "batched"
"""The pass that lowers mixed gadgets for one that does not. It asks the least of the hardware."""


class _GadgetError(QcirError):
    """Carries the gadgets that could not be lowered out of a worker, so that a use can be named."""

    gadgets: list[Gadget]


@attrs.frozen
class SynthesisPass(Pass):
    """A pass from the qubit level to the bicycle level.

    A subclass only chooses shifts and measurements. Frames, signs and the result are derived
    from them, each distinct gadget is synthesised once, and the choice is cached on disk.
    """

    level: ClassVar[str] = "qubit"

    @abstractmethod
    def synthesise(self, gadget: Gadget, options: Options) -> Iterable[Instruction]:
        """Shifts and measurements that measure the span of the gadget's operators, and no more.

        The answer may depend only on the arguments and the pass's fields. It may rely on
        `gadget.pivots`, and need not: a first measurement that only repeats them is dropped.
        """

    def synthesise_mixed(self, gadget: Gadget, options: Options) -> Iterable[Instruction]:
        """The same for a gadget with both X and Z parts, which `synthesise` is never given.

        If a subclass does not define this, `run` leaves such gadgets to the pass `batched`.
        """
        raise QcirError(
            f"the pass {type(self).__name__} does not take measurements that mix X and Z",
            "give it a method `synthesise_mixed`",
        )

    def lower(self, gadgets: Sequence[Gadget], options: Options) -> list[Gadget]:
        """The gadgets with their bodies."""
        options = options.without_p()
        groups: dict[Gadget, list[Gadget]] = {}
        for gadget in gadgets:
            groups.setdefault(_canonical(gadget, options.target.mask_bits), []).append(gadget)

        # Those that differ only in their pivots go side by side, so that a search can share work.
        first = {key.operators: k for k, key in reversed(list(enumerate(groups)))}
        groups = dict(sorted(groups.items(), key=lambda group: first[group[0].operators]))
        settings = self._settings(options)
        if groups and is_outside(self):
            # One answer stands for whatever the fingerprint cannot see. An error comes again below.
            with suppress(QcirError):
                settings += self._made(next(iter(groups)), options).decode()
        lower_group = partial(self._lower_group, options, settings)
        found = spread(lower_group, list(groups.items()), options.workers)
        lowered: dict[Gadget, Gadget] = {}
        for bodies, group in zip(
            track(found, len(groups), "gadgets"), groups.values(), strict=True
        ):
            lowered.update(zip(group, bodies, strict=True))
        return [lowered[gadget] for gadget in gadgets]

    def _lower_group(
        self, options: Options, settings: str, group: tuple[Gadget, list[Gadget]]
    ) -> list[Gadget]:
        try:
            body = self._cached(group[0], options, settings)
            return [complete(gadget, body, options.target) for gadget in group[1]]
        except NoRatesError:
            raise  # No one measurement is to blame.
        except QcirError as error:
            failure = _GadgetError(error.message, error.hint, error.where)
            failure.gadgets = group[1]
            raise failure from error

    def _shares(self, gadgets: dict[str, Gadget]) -> list[tuple[SynthesisPass, list[str]]]:
        """The passes that lower these gadgets, each with the names of its own."""
        mixed = [name for name, gadget in gadgets.items() if gadget.mixed]
        if not mixed or type(self).synthesise_mixed is not SynthesisPass.synthesise_mixed:
            return [(self, list(gadgets))]
        log.warning(
            "the pass %s has no `synthesise_mixed`, so `%s` lowers the %d of the %d gadgets that "
            "mix X and Z",
            *(type(self).__name__, _FALLBACK, len(mixed), len(gadgets)),
        )
        plain = [name for name, gadget in gadgets.items() if not gadget.mixed]
        return [(self, plain), (registry.get("passes", _FALLBACK)(), mixed)]

    def run(self, program: Program, options: Options) -> Program:
        gadgets = dict(program.gadgets)
        try:
            for owner, names in self._shares(gadgets):
                lowered = owner.lower([gadgets[name] for name in names], options)
                gadgets.update(zip(names, lowered, strict=True))
        except _GadgetError as error:
            uses = (op for op in program.operations() if isinstance(op, Measure))
            places = (op.where for op in uses if program.gadgets[op.gadget or ""] in error.gadgets)
            error.where = error.where or next(places, None)
            raise
        return attrs.evolve(program, level="bicycle", target=options.target.name, gadgets=gadgets)

    def _settings(self, options: Options) -> str:
        """All that a body depends on, besides its gadget."""
        codes = options.rates.codes.items()
        rates = {c: [(r.rate, r.timesteps) for r in table.values()] for c, table in codes}
        own = repr(self), outside_fingerprint([self]), options.target.fingerprint
        return json.dumps([*own, options.accounting, options.seed, rates], sort_keys=True)

    def _made(self, gadget: Gadget, options: Options) -> bytes:
        synthesise = self.synthesise_mixed if gadget.mixed else self.synthesise
        return b"\n".join(filter(None, map(_to_row, synthesise(gadget, options))))

    def _cached(self, gadget: Gadget, options: Options, settings: str) -> list[Instruction]:
        key = [settings, gadget.pauli, gadget.operators, gadget.z_operators, gadget.pivots]
        made = partial(self._made, gadget, options)
        body = map(_from_row, cached_bytes("gadgets", key, made).splitlines())
        return without_repeats(body, gadget.pivots, options.target)


def _canonical(gadget: Gadget, size: int) -> Gadget:
    """The gadget with the one reduced basis of its operators, which is all that a body needs."""
    if gadget.mixed:
        width = gadget.modules * size
        rows = [unpack(row, width) for row in echelon(pack(p, width) for p in gadget.parts(size))]
        xs, zs = (tuple(unpack(row[k], size, gadget.modules) for row in rows) for k in range(2))
        return Gadget(gadget.pauli, xs, pivots=gadget.pivots, z_operators=zs)
    operators = (unpack(row, size, gadget.modules) for row in echelon(gadget.packed(size)))
    return Gadget(gadget.pauli, tuple(operators), pivots=gadget.pivots)


def _to_row(instruction: Instruction) -> bytes | None:
    if isinstance(instruction, Shift):
        return b"Shift %d %d %d" % (instruction.module, *instruction.by)
    if isinstance(instruction, InModule):
        return b"InModule %d %b" % (instruction.module, instruction.ports.encode())
    if isinstance(instruction, InterModule):
        return b"InterModule " + " ".join(instruction.ports).encode()
    return None


@cache
def _from_row(row: bytes) -> Instruction:
    kind, first, *rest = row.decode().split(" ")
    if kind == "Shift":
        return shared(Shift, int(first), (int(rest[0]), int(rest[1])))
    if kind == "InModule":
        return shared(InModule, int(first), rest[0])
    return shared(InterModule, (first, rest[0]))
