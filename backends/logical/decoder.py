"""A protocol's own outer decoding, applied to shots of its logical circuit."""

from __future__ import annotations

import zlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qcir.algebra.binary import ones
from qcir.analysis.unroll import BRANCH, FATAL, RESTART
from qcir.codes.decoder import OuterDecoder
from qcir.codes.outer import SyndromeTooHeavyError
from qcir.errors import QcirError
from qcir.ir.outer_codes import build_code

from . import tags

Packed = NDArray[np.uint8]
"""A row of bits for each shot, eight to a byte and the lowest first."""


class Verdicts(NamedTuple):
    """For each shot, the predicted flips of the observables, and what else becomes of it.

    Attributes:
        restarted: Whether the protocol would run some `retry` again, which a circuit cannot.
        aborted: Whether it fails a `require` outside any `retry`, or its decoder gives up.
    """

    flips: Packed
    restarted: NDArray[np.bool_]
    aborted: NDArray[np.bool_]


class _Decode(NamedTuple):
    """`effects` has what each bit of the answer flips: detectors, and above them observables."""

    decoder: OuterDecoder
    first: int
    expected: tuple[int, ...]
    effects: dict[int, int]


def _damaged(why: str) -> QcirError:
    return QcirError(f"the circuit's tags do not fit its detectors: {why}", "compile it again")


class ProtocolDecoder:
    """The decodes and requires of the protocol whose logical circuit has this error model."""

    def __init__(self, model: stim.DetectorErrorModel) -> None:
        self._count, self._observables = model.num_detectors, model.num_observables
        self._tagged, self._answered = defaultdict[str, int](int), 0
        effects, tag = defaultdict[str, dict[int, int]](dict), ""
        for line in model:
            if not isinstance(line, stim.DemInstruction) or not line.tag.strip():
                continue
            kind, *words = line.tag.split(maxsplit=2)
            if kind == tags.DECODES:
                tag = line.tag
            elif line.type == "detector":
                self._tagged[line.tag] |= self._mask(line)
            elif kind == tags.ANSWER and len(words) == 2 and words[1].isdecimal():
                effects[words[0]][int(words[1])] = flipped = self._mask(line)
                self._answered |= flipped
        if not tag:
            raise QcirError(
                "the circuit does not say how its protocol decodes",
                "write it with `qcir compile --emit stim` and rates that are not 0, and do not "
                "flatten it",
            )
        if self._tagged[BRANCH]:
            raise QcirError(
                "this protocol branches on its errors, and a circuit holds only one path",
                "use `qcir simulate` or `qcir estimate`, which follow every path",
            )
        program, listed = tags.read(tag)
        self._degree, self._decodes = program.field.degree, []
        codes = {name: build_code(program.field, code) for name, code in program.codes.items()}
        self.codes = list(codes.values())
        decoders = {
            each[:2]: OuterDecoder(each.code, codes[each.code], each.pauli) for each in listed
        }
        syndromes = list(ones(self._tagged[tags.SYNDROME]))
        if len(syndromes) != self._degree * sum(len(each.expected) for each in listed):
            raise _damaged("it has another number of syndrome bits")
        at = 0
        for number, (name, pauli, expected) in enumerate(listed):
            if len(expected) != len(codes[name].checks(pauli)):
                raise _damaged(f"the code '{name}' has another number of checks")
            if expected:
                own = decoders[name, pauli], syndromes[at], tuple(expected), effects[str(number)]
                self._decodes.append(_Decode(*own))
                at += self._degree * len(expected)

    def _mask(self, line: stim.DemInstruction) -> int:
        found = 0
        targets: Any = line.targets_copy()
        for target in (each for each in targets if not each.is_separator()):
            found ^= 1 << target.val + self._count * target.is_logical_observable_id()
        return found

    @property
    def mask(self) -> Packed:
        """The detectors that mean a restart, whatever the corrections are."""
        sure = self._tagged[RESTART] & ~self._answered
        return np.frombuffer(sure.to_bytes(-(-self._count // 8), "little"), np.uint8).copy()

    def _corrected(self, events: int, seed: int) -> tuple[int, bool]:
        """One shot's detectors once the corrections are made, with what those do to observables.

        Also says whether a decoder gave up.
        """
        degree, gave_up, element = self._degree, False, (1 << self._degree) - 1
        for number, (decoder, first, expected, effects) in enumerate(self._decodes):
            if not (bits := events >> first & (1 << degree * len(expected)) - 1):
                continue
            syndrome = [usual ^ bits >> degree * i & element for i, usual in enumerate(expected)]
            try:
                answer = decoder.decode(syndrome, (), seed + number)
            except SyndromeTooHeavyError:
                gave_up = True
                continue
            for i, usual in enumerate(decoder.without_faults(expected)):
                for bit in ones(answer[i] ^ usual):
                    events ^= effects.get(degree * i + bit, 0)
        return events, gave_up

    def decode(self, events: Packed) -> Verdicts:
        """Make each correction in the protocol's order. A shot's own bits break any ties."""
        width = -(-self._observables // 8)
        found = Verdicts(
            np.zeros((len(events), width), np.uint8), *np.zeros((2, len(events)), bool)
        )
        found.restarted[:] = (events & self.mask).any(axis=1)
        for shot in np.flatnonzero(events.any(axis=1) & ~found.restarted).tolist():
            raw = events[shot].tobytes()
            after, gave_up = self._corrected(int.from_bytes(raw, "little"), zlib.crc32(raw))
            found.flips[shot] = list((after >> self._count).to_bytes(width, "little"))
            found.restarted[shot] = bool(after & self._tagged[RESTART])
            found.aborted[shot] = gave_up or bool(after & self._tagged[FATAL])
        return found
