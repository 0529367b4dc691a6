"""A beam search for one rotation sequence that makes a whole batch of operators native.

A state is a frame: the image of every candidate under the rotations so far, and the basis that
the pivot is left in. Prices are those after absorption: a rotation costs its native and one pivot
measurement, and one more if the pivot stands in the native's own letter. So the search chooses
the members of a batch, their order and the rotations together.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .lookahead import Lookahead
from .natives import LETTERS, Move, others
from .plan import Candidate, Frame
from .routes import Paulis, Router

Floats = NDArray[np.float64]

# These steer the search and enter no reported cost. Each is in units of a typical rotation.
_ROTATIONS_PER_READING = 2.0
_STRANDED = 2.5
_STRANDED_DECAY = 0.3
_MOST_ROTATIONS_PER_READING = 4


class Tariff:
    """What each rotation and each reading costs. Tables have a row for each basis of the pivot."""

    def __init__(self, router: Router, joint: bool) -> None:
        natives = router.natives
        self.router = router
        self.lookahead = Lookahead(router)
        pivot = {letter: move.price for letter, move in natives.pivots.items()}

        def rotation(move: Move, basis: str) -> tuple[float, int]:
            turns = others(move.letter)
            opening = natives.resting(move.letter) if basis == move.letter else basis
            price = 2 * move.price + sum(pivot[letter] for letter in turns)
            if opening != basis:
                price += pivot[opening] + pivot.get(basis, 0.0) / 2
            return price, LETTERS.index(turns.replace(opening, ""))

        def reading(move: Move, basis: str) -> float:
            if joint and basis != move.letter:
                return move.price + pivot.get(basis, 0.0)
            if joint:
                return move.price + 2 * pivot[natives.resting(basis)] + pivot.get(basis, 0.0) / 2
            return move.price + (0.0 if move.letter in ("I", basis) else pivot[move.letter])

        turned = [[rotation(move, basis) for move in natives.rotations] for basis in LETTERS]
        self.rotation = np.array([[price for price, _ in row] for row in turned])
        self.basis_after = np.array([[basis for _, basis in row] for row in turned])
        choices = [router.readers[pauli] for pauli in router.layer(0).tolist()]
        self.readers = [
            [min(moves, key=lambda move: reading(move, basis)) for moves in choices]
            for basis in LETTERS
        ]
        self.reading = np.array(
            [[reading(m, b) for m in row] for b, row in zip(LETTERS, self.readers, strict=True)]
        )
        self.typical_rotation = float(np.median(self.rotation))
        self.typical_reading = float(np.median(self.reading))
        self.first_basis = int(self.reading.mean(axis=1).argmin())


_tariff = lru_cache(maxsize=8)(Tariff)


class _Beam(NamedTuple):
    """States, one to a row.

    Attributes:
        start: The frame of the tree that the sequence leaves from.
        path: Its rotations.
        read_after: For each candidate, after how many of them it is read, or -1.
        read_with: For each candidate that is read, its index in `Tariff.reading`, flattened.
    """

    images: Paulis
    residues: Paulis
    basis: NDArray[np.int64]
    price: Floats
    start: NDArray[np.int64]
    path: NDArray[np.int64]
    read_after: NDArray[np.int64]
    read_with: NDArray[np.int64]

    def rows(self, which: NDArray[np.int64]) -> _Beam:
        return _Beam._make(column[which] for column in self)

    @property
    def read(self) -> NDArray[np.int64]:
        count: NDArray[np.int64] = (self.read_after >= 0).sum(axis=1)
        return count


class BatchSearch:
    """Grows a tree of frames, one batch at a time, until its readings span the candidates.

    With `carry`, a sequence may leave from any frame of the tree, and an operator is read as soon
    as it is native. Without, each leaves from the root and its batch is read at its end.
    """

    def __init__(
        self, router: Router, candidates: Sequence[Candidate], joint: bool, width: int, carry: bool
    ) -> None:
        self._router, self._width, self._carry = router, width, carry
        self._tariff = _tariff(router, joint)
        self._own_prices = np.array([candidate.price for candidate in candidates])
        self._residues = np.array([[candidate.residue for candidate in candidates]])
        self.root = Frame()
        self._frames = [self.root]
        self._images = np.array([[candidate.data for candidate in candidates]])
        self._bases = [self._tariff.first_basis]

    def add_batch(self, size: int) -> int:
        """Read about `size` more operators, and say how many were read."""
        found = self._search(size) or (self._search(1) if size > 1 else None)
        if found is None:
            return self._add_routed()
        start = int(found.start[0])
        frames, images, basis = [self._frames[start]], self._images[[start]], self._bases[start]
        for turn in found.path[0].tolist():
            frames.append(frames[-1].branch([self._router.natives.rotations[turn]]))
            if self._carry:
                images = self._turned(images, np.array([turn]))
                basis = int(self._tariff.basis_after[basis, turn])
                self._frames.append(frames[-1])
                self._images = np.concatenate([self._images, images])
                self._bases.append(basis)
        for index in np.flatnonzero(found.read_after[0] >= 0).tolist():
            basis, reader = divmod(int(found.read_with[0, index]), self._tariff.reading.shape[1])
            reading = index, self._tariff.readers[basis][reader]
            frames[found.read_after[0, index]].readings.append(reading)
        self._residues = found.residues
        return int(found.read[0])

    def _add_routed(self) -> int:
        """Read one operator by its own route. On a large module the beam may find no way."""
        live = np.flatnonzero(self._residues[0]).tolist()
        index, route = self._router.first_route((k, int(self._images[0, k])) for k in live)
        self.root.branch(route.rotations).readings.append((index, route.reader))
        self._residues = np.minimum(self._residues, self._residues ^ self._residues[0, index])
        return 1

    def _turned(self, images: Paulis, turns: NDArray[np.int64]) -> Paulis:
        odd = images & self._router.duals[turns, None]
        for width in (32, 16, 8, 4, 2, 1):
            odd ^= odd >> width
        turned: Paulis = images ^ (odd & 1) * self._router.axes[turns, None]
        return turned

    def _with_readings(self, beam: _Beam) -> _Beam:
        """The states once each has read, cheapest first, the independent natives in its frame."""
        beam = _Beam._make(column.copy() for column in beam)
        reading = self._tariff.reading
        indices = self._tariff.lookahead.reader_indices(beam.images)
        places = indices + beam.basis[:, None] * reading.shape[1]
        prices = reading.take(places) + self._own_prices
        while len(rows := np.flatnonzero((live := (indices >= 0) & (beam.residues != 0)).any(1))):
            columns = np.where(live[rows], prices[rows], np.inf).argmin(axis=1)
            beam.price[rows] += prices[rows, columns]
            beam.read_after[rows, columns] = beam.path.shape[1]
            beam.read_with[rows, columns] = places[rows, columns]
            residues = beam.residues[rows]
            taken = beam.residues[rows, columns][:, None]
            beam.residues[rows] = np.minimum(residues, residues ^ taken)
        return beam

    def _search(self, size: int) -> _Beam | None:
        tariff, count = self._tariff, len(self._frames)
        unread = np.full(self._images.shape, -1)
        beam = _Beam(
            self._images,
            self._residues.repeat(count, axis=0),
            np.array(self._bases),
            np.zeros(count),
            np.arange(count),
            np.zeros((count, 0), dtype=np.int64),
            unread,
            unread,
        )
        reading = tariff.typical_reading + float(self._own_prices.mean())
        worth = reading + _ROTATIONS_PER_READING * tariff.typical_rotation * (2 - self._carry)
        stranded = np.zeros(count)
        best, best_score = None, np.inf
        for _ in range(_MOST_ROTATIONS_PER_READING * (size + 1)):
            read = self._with_readings(beam)
            missing = size - read.read
            score = read.price + worth * missing
            if len(done := np.flatnonzero(missing <= 0)) and score[done].min() < best_score:
                best, best_score = read.rows(done[[score[done].argmin()]]), score[done].min()
            score += stranded
            hopeful = np.flatnonzero((missing > 0) & (score - worth / 4 < best_score))
            if not len(hopeful):
                break
            # Commuting rotations reach one frame in either order.
            hopeful = hopeful[score[hopeful].argsort(kind="stable")]
            keys = (read.images + read.residues)[hopeful] @ _mixers(len(self._own_prices))
            firsts = np.sort(np.unique(keys + beam.basis[hopeful], return_index=True)[1])
            beam = (read if self._carry else beam).rows(hopeful[firsts[: self._width]])
            beam, stranded = self._extended(beam, worth, reading)
        return best

    def _extended(self, beam: _Beam, worth: float, reading: float) -> tuple[_Beam, Floats]:
        """The most promising states one rotation on, and a charge for having little in reach."""
        tariff = self._tariff
        native, near = tariff.lookahead.counts(beam.images, beam.residues != 0)
        charges = _STRANDED * tariff.typical_rotation * _STRANDED_DECAY ** np.arange(near.max() + 1)
        stranded = charges.take(near.ravel())
        price = (beam.price[:, None] + tariff.rotation[beam.basis]).ravel()
        score = price + stranded - (worth * beam.read[:, None] + (worth - reading) * native).ravel()
        kept = min(2 * self._width, len(score))
        # Sorting what lies under a threshold, unlike argpartition, breaks ties alike everywhere.
        chosen = np.flatnonzero(score <= np.partition(score, kept - 1)[kept - 1])
        chosen = chosen[score[chosen].argsort(kind="stable")[:kept]]
        parents, turns = np.divmod(chosen, native.shape[1])
        beam = beam.rows(parents)
        return beam._replace(
            images=self._turned(beam.images, turns),
            basis=tariff.basis_after[beam.basis, turns],
            price=price[chosen],
            path=np.column_stack([beam.path, turns]),
        ), stranded[chosen]


@lru_cache
def _mixers(count: int) -> Paulis:
    """Weights that hash a row of integers."""
    return np.cumprod(np.full(count, 0x5851F42D4C957F2D, dtype=np.int64))
