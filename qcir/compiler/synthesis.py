"""The frame of a pass that turns qubit measurements into bicycle instructions."""

from __future__ import annotations

import inspect
import secrets
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar

import attrs

from qcir.algebra.binary import echelon
from qcir.analysis.pivots import without_repeats
from qcir.compiler.interfaces import Pass
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.execution.spread import spread
from qcir.io.cache import cached_json
from qcir.io.digests import file_digest, joint_digest
from qcir.io.progress import track
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, InModule, Instruction, InterModule, Shift, unpack
from qcir.ir.program import Measure, Program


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

    def lower(self, gadgets: Sequence[Gadget], options: Options) -> list[Gadget]:
        """The gadgets with their bodies."""
        groups: dict[Gadget, list[Gadget]] = {}
        for gadget in gadgets:
            groups.setdefault(_canonical(gadget, options.target.logical_qubits), []).append(gadget)

        found = spread(partial(self._lower_group, options), list(groups.items()), options.workers)
        lowered: dict[Gadget, Gadget] = {}
        for bodies, group in zip(
            track(found, len(groups), "gadgets"), groups.values(), strict=True
        ):
            lowered.update(zip(group, bodies, strict=True))
        return [lowered[gadget] for gadget in gadgets]

    def _lower_group(self, options: Options, group: tuple[Gadget, list[Gadget]]) -> list[Gadget]:
        try:
            body = self._cached(group[0], options)
            return [complete(gadget, body, options.target) for gadget in group[1]]
        except QcirError as error:
            failure = _GadgetError(error.message, error.hint, error.where)
            failure.gadgets = group[1]
            raise failure from error

    def run(self, program: Program, options: Options) -> Program:
        try:
            lowered = self.lower(list(program.gadgets.values()), options)
        except _GadgetError as error:
            uses = (op for op in program.operations() if isinstance(op, Measure))
            places = (op.where for op in uses if program.gadgets[op.gadget or ""] in error.gadgets)
            error.where = error.where or next(places, None)
            raise
        gadgets = dict(zip(program.gadgets, lowered, strict=True))
        return attrs.evolve(program, level="bicycle", target=options.target.name, gadgets=gadgets)

    def _cached(self, gadget: Gadget, options: Options) -> list[Instruction]:
        rates = {c: [r.rate for r in table.values()] for c, table in options.rates.codes.items()}
        key = [
            [repr(self), _package_digest(type(self)), options.target.fingerprint],
            [options.accounting, options.seed, rates],
            [gadget.pauli, gadget.operators, gadget.pivots],
        ]

        def made() -> list[list[Any]]:
            return [*filter(None, map(_to_row, self.synthesise(gadget, options)))]

        body = (_from_row(*row) for row in cached_json("gadgets", key, made))
        return without_repeats(body, gadget.pivots, options.target)


def _canonical(gadget: Gadget, size: int) -> Gadget:
    """The gadget with the one reduced basis of its operators, which is all that a body needs."""
    operators = (unpack(row, size, gadget.modules) for row in echelon(gadget.packed(size)))
    return Gadget(gadget.pauli, tuple(operators), pivots=gadget.pivots)


@cache
def _package_digest(kind: type) -> str:
    """Changes whenever the pass's package does, so that no stale gadget outlives an edit."""
    with suppress(OSError, TypeError):
        top = Path(inspect.getfile(kind))
        while (top.parent / "__init__.py").exists():
            top = top.parent
        if top.exists():
            return joint_digest(map(file_digest, sorted(top.rglob("*.py")) or [top]))
    # Defined in a notebook: there is no file to watch, so nothing is reused.
    return secrets.token_hex()


def _to_row(instruction: Instruction) -> list[Any] | None:
    match instruction:
        case Shift():
            return ["Shift", instruction.module, *instruction.by]
        case InModule():
            return ["InModule", instruction.module, instruction.ports]
        case InterModule():
            return ["InterModule", *instruction.ports]
    return None


# Gadgets share their instructions, which makes them quicker to compare and to send.
@cache
def _from_row(kind: str, *fields: Any) -> Instruction:
    if kind == "Shift":
        return Shift(fields[0], fields[1:])
    return InModule(*fields) if kind == "InModule" else InterModule(fields)
