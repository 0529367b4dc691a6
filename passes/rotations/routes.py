"""The fewest native rotations that make one Pauli native.

A rotation by R sends P to RP if they anticommute and otherwise keeps it. The search runs breadth
first from both ends, so it holds about the square root of the 4^n Paulis and never a table of all.
On a large module even that is too many, and a Pauli that is not near takes a long route.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcir.errors import QcirError

from .long_routes import LongRoutes
from .natives import Move, Natives

Paulis = NDArray[np.int64]

# A two-module operator must fit in a signed 64-bit integer.
_MOST_DATA_QUBITS = 30
MOST_PAIRS = 1 << 23
"""The (Pauli, rotation) pairs tried for one layer. A larger layer is thinned."""
MOST_STORED = 1 << 23
"""The Paulis beyond which one end of the search stops growing."""
QUICK_PAIRS = 1 << 18
"""A layer that needs more pairs than this is made only if there is no long route."""
_SMALL = 11
"""On this many data qubits the two ends soon meet, so a route is always a shortest one."""
_MOST_TRIED = 16
"""A search that fails is the slowest kind, so only this many Paulis are tried."""
_MEETINGS_COMPARED = 8
# The readers' layers serve every search, so they may be this much larger than the other end's.
_REUSE = 16


class Route(NamedTuple):
    """After these rotations, `reader` measures the operator."""

    rotations: tuple[Move, ...]
    reader: Move

    @property
    def price(self) -> float:
        """The price of the natives, with the rotations done and undone."""
        return 2 * sum(move.price for move in self.rotations) + self.reader.price


def among(values: Paulis, ordered: Paulis) -> NDArray[np.bool_]:
    """Which values occur in a sorted array."""
    if not len(ordered):
        return np.zeros(values.shape, dtype=bool)
    found: NDArray[np.bool_] = ordered.take(np.searchsorted(ordered, values), mode="clip") == values
    return found


class Router:
    """Routes to the natives that have one of `letters` on the pivot.

    Attributes:
        readers: For each Pauli that is native in this sense, its moves, cheapest first.
        axes: The Pauli of each rotation.
        duals: The same with X and Z exchanged: P anticommutes with R if P & dual has odd weight.
    """

    def __init__(self, natives: Natives, letters: str) -> None:
        self.natives = natives
        self.letters = letters
        self.readers: dict[int, list[Move]] = {}
        for move in natives.moves:
            if move.letter in letters:
                self.readers.setdefault(move.data, []).append(move)
        size = natives.target.data_qubits
        if size > _MOST_DATA_QUBITS:
            raise QcirError(
                f"target '{natives.target.name}' has {size} data qubits in a module",
                f"rotations are searched for on at most {_MOST_DATA_QUBITS}; use another strategy",
            )
        self.axes = np.array([move.data for move in natives.rotations], dtype=np.int64)
        self.duals = self.axes >> size | (self.axes & ~(-1 << size)) << size
        # Commutation is linear, so it is the sum of one table row for each byte of a Pauli.
        byte_bits = np.arange(256)[:, None] >> np.arange(8) & 1
        self._by_byte = {
            low: (byte_bits @ (self.duals >> low + np.arange(8)[:, None] & 1) & 1).astype(bool)
            for low in range(0, 2 * size, 8)
        }
        self._layers = [np.array(sorted(self.readers), dtype=np.int64)]

    def anticommuting(self, paulis: Paulis) -> NDArray[np.bool_]:
        """Whether each Pauli anticommutes with each rotation."""
        odd = np.zeros((len(paulis), len(self.axes)), dtype=bool)
        for low, table in self._by_byte.items():
            odd ^= table[paulis >> low & 255]
        return odd

    def _next_layer(self, layers: Sequence[Paulis]) -> Paulis:
        last = layers[-1][:: 1 + len(layers[-1]) * len(self.axes) // MOST_PAIRS]
        turned = np.sort((last[:, None] ^ self.axes)[self.anticommuting(last)])
        reached: Paulis = turned[np.diff(turned, prepend=-1) != 0]
        for layer in layers:
            reached = np.compress(~among(reached, layer), reached)
        return reached

    def layer(self, distance: int) -> Paulis:
        """The sorted Paulis that are this many rotations from a reader."""
        while len(self._layers) <= distance:
            self._layers.append(self._next_layer(self._layers))
        return self._layers[distance]

    def distances(self, paulis: Sequence[int], most: int = 3) -> list[int]:
        """How many rotations each Pauli needs, or `most` if it is no nearer than that."""
        values, found = np.array(paulis, dtype=np.int64), np.full(len(paulis), most)
        for distance in range(most):
            found[among(values, self.layer(distance))] = distance
        distances: list[int] = found.tolist()
        return distances

    def route(self, pauli: int) -> Route:
        """A route for this Pauli. It is a shortest one if that is short, or the module small."""
        ahead, behind = [np.array([pauli], dtype=np.int64)], [self.layer(0)]
        checked, hurried = 0, True
        while True:
            for distance in range(checked, len(behind)):
                if len(met := ahead[-1][among(ahead[-1], behind[distance])]):
                    tried = met[:_MEETINGS_COMPARED].tolist()
                    routes = (self._through(p, ahead[:-1], behind[:distance]) for p in tried)
                    return min(routes, key=lambda route: route.price)
            if not len(ahead[-1]) or sum(map(len, ahead)) > MOST_STORED:
                raise self._unreachable(pauli, ahead)
            room = sum(map(len, behind)) <= MOST_STORED
            if room and 0 < len(behind[-1]) < _REUSE * len(ahead[-1]):
                checked = len(behind)
                behind.append(self.layer(checked))
                continue
            if hurried and len(ahead[-1]) * len(self.axes) > QUICK_PAIRS:
                hurried, found = False, self._long_routes.find(pauli)
                if found and self.natives.target.data_qubits > _SMALL:
                    turns = tuple(self.natives.rotations[turn] for turn in found[0])
                    return Route(turns, self.readers[found[1]][0])
                if not found and self.natives.target.obstacle:
                    raise self._unreachable(pauli, ahead)
            checked = 0
            ahead.append(self._next_layer(ahead))

    @cached_property
    def _long_routes(self) -> LongRoutes:
        return LongRoutes(self.axes.tolist(), self.duals.tolist(), list(self.readers))

    def first_route(self, paulis: Iterable[tuple[int, int]]) -> tuple[int, Route]:
        """The key and the route of the first of these (key, Pauli) that has one, among a few."""
        errors = []
        for key, pauli in islice(paulis, _MOST_TRIED):
            try:
                return key, self.route(pauli)
            except QcirError as error:
                errors.append(error)
        raise errors[0]

    def _descend(self, pauli: int, layers: Sequence[Paulis]) -> tuple[list[Move], int]:
        moves = []
        for layer in reversed(layers):
            closer = self.anticommuting(np.array([pauli]))[0] & among(pauli ^ self.axes, layer)
            moves.append(self.natives.rotations[closer.argmax()])
            pauli ^= moves[-1].data
        return moves, pauli

    def _through(self, pauli: int, ahead: Sequence[Paulis], behind: Sequence[Paulis]) -> Route:
        before, _ = self._descend(pauli, ahead)
        after, native = self._descend(pauli, behind)
        return Route((*reversed(before), *after), self.readers[native][0])

    def _unreachable(self, pauli: int, ahead: Sequence[Paulis]) -> QcirError:
        target = self.natives.target
        size = target.data_qubits
        text = "".join("IXZY"[(pauli >> k & 1) + 2 * (pauli >> size + k & 1)] for k in range(size))
        complete = not len(ahead[-1]) and max(map(len, ahead)) * len(self.axes) < MOST_PAIRS
        cause = "there is no sequence" if complete else "a bounded search found no sequence"
        hint = "give the target more shifts or in-module measurements, or use another strategy"
        return QcirError(
            f"on target '{target.name}', {cause} of native rotations that makes {text} on the "
            "data qubits measurable",
            f"{obstacle.message}; {obstacle.hint}" if (obstacle := target.obstacle) else hint,
        )


@lru_cache(maxsize=8)
def router_for(natives: Natives, letters: str) -> Router:
    """The one router for these natives and letters, which keeps the layers that it has built."""
    return Router(natives, letters)
