"""The numbers and the coordinates of physical qubits."""

from __future__ import annotations

from collections.abc import Sequence

from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.lpu import lpu_graph

from ..gates.surgery import adapter_qubits

# L data, R data, X ancillas and Z ancillas, within one cell of the torus.
_CELL = ((1, 0), (0, 1), (1, 1), (0, 0))
_MARGIN = 3


class Layout:
    """Every module's qubits in turn, then every link's adapter, then any reference qubits.

    In the plane a module is its torus, with its LPU in the rows below, and below that the adapters
    of the links that start at it.
    """

    def __init__(
        self,
        code: BicycleCode,
        places: Sequence[tuple[int, int]],
        links: Sequence[tuple[int, int]] = (),
    ) -> None:
        """`places` has each module's (row, column), and `links` pairs of module numbers."""
        self.code = code
        self.places = list(places)
        self.links = list(links)
        self._code_qubits = 2 * len(code.sites)
        self.module_qubits = lpu_graph(code).end if code.lpu else self._code_qubits
        self._adapter = adapter_qubits(code) if links else 0
        self._adapters = len(places) * self.module_qubits
        self.end = self._adapters + len(links) * self._adapter
        self._width = 2 * code.width
        self._lpu_rows = -((self._code_qubits - self.module_qubits) // self._width)
        self._adapter_rows = -(-self._adapter // self._width)
        starts = [first for first, _ in links]
        self._ranks = [starts[:k].count(first) for k, first in enumerate(starts)]
        rows = self._lpu_rows + (max(self._ranks, default=-1) + 1) * self._adapter_rows
        self._height = 2 * code.height + rows + _MARGIN

    def qubit(self, modules: Sequence[int], local: int) -> int:
        """A qubit of an instruction on these modules, numbered as `Surgery` numbers them."""
        module, offset = divmod(local, self.module_qubits)
        if module < len(modules):
            return modules[module] * self.module_qubits + offset
        if modules[0] > modules[1]:
            offset = (offset + self._adapter // 2) % self._adapter
        link = self.links.index((min(modules), max(modules)))
        return self._adapters + link * self._adapter + offset

    def module_of(self, qubit: int) -> int:
        """The module in which a qubit sits. Each end of a link has half of its adapter."""
        if qubit < self._adapters:
            return qubit // self.module_qubits
        link, local = divmod(qubit - self._adapters, self._adapter)
        return self.links[link][local >= self._adapter // 2]

    def coordinates(self, qubit: int) -> tuple[int, int]:
        """(x, y). Reference qubits stand in rows above the grid."""
        code = self.code
        if qubit >= self.end:
            y, x = divmod(qubit - self.end, self._width)
            return x, -2 - y
        module, local = divmod(qubit, self.module_qubits)
        if qubit >= self._adapters:
            link, local = divmod(qubit - self._adapters, self._adapter)
            module = self.links[link][0]
            y, x = divmod(local, self._width)
            y += 2 * code.height + 1 + self._lpu_rows + self._ranks[link] * self._adapter_rows
        elif local >= self._code_qubits:
            y, x = divmod(local - self._code_qubits, self._width)
            y += 2 * code.height + 1
        else:
            block, cell = divmod(local, code.width * code.height)
            i, j = divmod(cell, code.height)
            x, y = 2 * i + _CELL[block][0], 2 * j + _CELL[block][1]
        row, column = self.places[module]
        return x + column * (self._width + _MARGIN), y + row * self._height
