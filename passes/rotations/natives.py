"""A target's native measurements, sorted by the use that they can be put to.

Each is B⊗P for a letter B on the pivot and a Pauli P on the n data qubits. Signs play no part in
the choice of instructions, so P is the 2n-bit integer x + 2^n·z.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from qcir.hardware.target import PIVOT, UNSHIFTED, Native, Offset, Pauli
from qcir.ir.gadget import InModule, Instruction, InterModule, Shift, unpack
from qcir.ir.operations import MIXED

from .prices import Prices

LETTERS = "XZY"


def pivot_letter(pauli: Pauli) -> str:
    """What an operator does to the pivot: I, X, Y or Z."""
    return "IXZY"[(pauli.x & PIVOT) + 2 * (pauli.z & PIVOT)]


def others(letter: str) -> str:
    """The two letters that anticommute with this one."""
    return LETTERS.replace(letter, "")


class Move(NamedTuple):
    """The cheapest native that measures `letter` on the pivot times `data`."""

    letter: str
    data: int
    price: float
    native: Native


class Natives:
    """The natives of one target under one set of prices, and the instructions made of them.

    Attributes:
        pivots: The measurement of the pivot alone in each letter that has one, cheapest first.
        moves: The natives that touch data, cheapest first.
        rotations: Those that give a rotation: both other letters can be measured on the pivot.
        joints: The pairs of letters in which two pivots can be measured jointly.
    """

    def __init__(self, prices: Prices) -> None:
        self.prices = prices
        self.target = target = prices.target
        cheapest: dict[tuple[str, int], Move] = {}
        for native in sorted(target.natives, key=prices):
            key = pivot_letter(native.pauli), self.data(native.pauli)
            cheapest.setdefault(key, Move(*key, prices(native), native))
        self.pivots = {move.letter: move for move in cheapest.values() if not move.data}
        self.moves = [move for move in cheapest.values() if move.data]
        turning = [b for b in LETTERS if set(others(b)) <= set(self.pivots)]
        self.rotations = [move for move in self.moves if move.letter in turning]
        usable = [b + "I" for b in LETTERS if set(others(b)) & set(self.pivots)]
        self.joints = [(a[0], b[0]) for a, b in target.inter_module if {a, b} <= set(usable)]
        paulis = [(move.native.pauli, move) for move in self.moves]
        size = target.mask_bits
        self._of_type = {
            "X": [(p.x & ~PIVOT, move) for p, move in paulis if not p.z & ~PIVOT],
            "Z": [(p.z & ~PIVOT, move) for p, move in paulis if not p.x & ~PIVOT],
            MIXED: [(p.x & ~PIVOT | (p.z & ~PIVOT) << size, move) for p, move in paulis],
        }

    def data(self, pauli: Pauli) -> int:
        """An operator's part on the data qubits."""
        return pauli.x >> 1 | pauli.z >> 1 << self.target.data_qubits

    def typed(self, pauli: str, mask: int) -> int:
        """X or Z on a mask of logical qubits, as a Pauli on the data.

        Under `MIXED`, a mask has both parts, as in `Gadget.factors`.
        """
        if pauli == MIXED:
            return self.data(Pauli(*unpack(mask, self.target.mask_bits)))
        return self.data(Pauli(mask, 0) if pauli == "X" else Pauli(0, mask))

    def of_type(self, pauli: str, letters: str) -> list[tuple[int, Move]]:
        """The moves with one of these letters and a Pauli of this type on the data, with masks."""
        return [entry for entry in self._of_type[pauli] if entry[1].letter in letters]

    def resting(self, letter: str) -> str:
        """The cheapest letter that anticommutes with this one."""
        return next(a for a in self.pivots if a != letter)

    def at(self, module: int, offset: Offset, ports: str) -> list[Instruction]:
        """A shift, a measurement and the shift back."""
        if offset == UNSHIFTED:
            return [InModule(module, ports)]
        back = self.target.add_shifts(UNSHIFTED, offset, -1)
        return [Shift(module, offset), InModule(module, ports), Shift(module, back)]

    def run(self, module: int, moves: Iterable[Move]) -> list[Instruction]:
        """Each move's native in turn."""
        return [i for move in moves for i in self.at(module, move.native.offset, move.native.ports)]

    def rotate(self, module: int, moves: Iterable[Move]) -> list[Instruction]:
        """For each B⊗R, measure A, B⊗R and C, which applies exp(±iπR/4) to the data.

        Doing so twice applies a Pauli, so the same moves in reverse order undo a sequence.
        """
        body: list[Instruction] = []
        for move in moves:
            first, last = (self.pivots[letter] for letter in others(move.letter))
            body += self.run(module, (first, move, last))
        return body

    def measure_alone(self, module: int, move: Move) -> list[Instruction]:
        """Measure P through B⊗P, with the pivot made an eigenstate of B."""
        return self.run(module, [move] if move.letter == "I" else [self.pivots[move.letter], move])

    def measure_jointly(self, moves: Sequence[Move]) -> list[Instruction]:
        """Measure P⊗P′ through B⊗P, B′⊗P′ and B⊗B′ on the pivots, which are then measured out."""
        resets = [self.pivots[self.resting(move.letter)] for move in moves]
        body = [i for m, move in enumerate(moves) for i in self.run(m, (resets[m], move))]
        body.append(InterModule((moves[0].letter + "I", moves[1].letter + "I")))
        return body + [i for m, reset in enumerate(resets) for i in self.run(m, [reset])]


@lru_cache(maxsize=8)
def natives_under(prices: Prices) -> Natives:
    """The natives under these prices, sorted once."""
    return Natives(prices)
