"""The deformed code that measures a logical Pauli, in one module or between two.

This is the gauging measurement of Yoder et al. (arXiv:2506.03094). Edge qubits start in |0⟩. A
vertex check is its port's Pauli times X on its edges, a cycle check is Z on its edges, and a code
check that anticommutes with two ports gains Z on the edge between them. The vertex checks multiply
to the logical operator. Reading the edges in Z then undoes the deformation, up to the ports on
those vertices whose path from a root has odd parity.

A module that measures only Z exchanges X and Z on its edges, so that its circuit stays CSS.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from qcir.algebra.binary import Span, ones
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.lpu import (
    Half,
    fundamental_cycles,
    invalid_lpu,
    lpu_graph,
    lpu_of,
    tree_paths,
)

from .checks import Check, Gate, syndrome_cycle
from .names import measurement_name
from .timing import schedule

_Closure = tuple[tuple[int, ...], tuple[int, ...]]


class Surgery(NamedTuple):
    """A scheduled measurement.

    The second module's qubits follow the first's, and the adapter's follow those.

    Attributes:
        edges: The basis in which each edge qubit is prepared and read.
        edge_steps: The first and the last step of a round in which each edge has a gate.
        vertices: The checks whose product is the outcome.
        cycles: The cycle checks.
        extensions: For each extended code check, its edges.
        closures: Cycles of edges, each with the checks that multiply to it.
        byproducts: A port as (qubit, Pauli), with the edges whose parity leaves it applied.
    """

    checks: tuple[Check, ...]
    period: int
    edges: dict[int, str]
    edge_steps: dict[int, tuple[int, int]]
    vertices: tuple[int, ...]
    cycles: tuple[int, ...]
    extensions: dict[int, tuple[int, ...]]
    closures: tuple[_Closure, ...]
    byproducts: tuple[tuple[int, str, tuple[int, ...]], ...]


def adapter_qubits(code: BicycleCode) -> int:
    """One Bell pair for each edge of the bridge."""
    return 2 * len(lpu_graph(code).bridge)


@cache
def surgery(code: BicycleCode, ports: tuple[str, ...], seed: int | None = None) -> Surgery:
    """The measurement of one module's `ports`, such as ("XZ",), or of two modules' jointly."""
    graph = _Graph(code)
    if len(ports) == 1:
        graph.add_module(ports[0])
    else:
        graph.add_modules(*ports)
    if seed is None:
        seed = dict(lpu_of(code).schedule_seeds).get(measurement_name(ports), 0)
    return graph.scheduled(len(ports), seed)


def _letters(ports: str) -> tuple[str, str]:
    """What each half measures: X1 and Z7 are on the left, X7 and Z1 on the right."""
    first, second = ports[0], ports[1]
    return (
        "X" * (first in "XY") + "Z" * (second in "ZY"),
        "X" * (second in "XY") + "Z" * (first in "ZY"),
    )


def _edge_basis(ports: str) -> str:
    return "X" if set(ports) <= {"I", "Z"} else "Z"


class _Graph:
    """The gauging graph as it is put together. A vertex is named by its first ancilla."""

    def __init__(self, code: BicycleCode) -> None:
        self.code = code
        self.lpu = lpu_graph(code)
        self.edges: dict[int, str] = {}
        self.ends: dict[int, tuple[int, int]] = {}
        self.ports: dict[int, dict[int, str]] = {}
        self.partner: dict[int, int] = {}
        self.extensions: dict[int, list[int]] = defaultdict(list)
        self.cycles: list[list[tuple[int, int]]] = []

    def add_module(self, ports: str) -> None:
        basis = _edge_basis(ports)
        for half, letters in zip(self.lpu.halves, _letters(ports), strict=True):
            if letters:
                self._add_half(half, letters, basis, 0)
        if not all(_letters(ports)):
            return
        left, right = self.lpu.halves
        self.partner[right.shared] = left.shared
        # Where X meets Z on the shared vertex, the ancilla that holds the X measures Y instead.
        first, second = self.ports[left.shared], self.ports[right.shared]
        for qubit in sorted(first.keys() & second.keys()):
            keeps, drops = (first, second) if first[qubit] == "X" else (second, first)
            keeps[qubit] = "Y"
            del drops[qubit]
        bridge = self.lpu.bridge
        for qubit, u, v in zip(bridge, left.path, right.path, strict=True):
            self._add_edge(qubit, u, v, basis)
        for k, ancilla in enumerate(self.lpu.squares):
            square = bridge[k], left.path_edges[k], bridge[k + 1], right.path_edges[k]
            self.cycles.append([(ancilla, edge) for edge in square])
        self.cycles.append([(self.lpu.triangle.ancilla, e) for e in self.lpu.triangle.edges])

    def add_modules(self, *sides: str) -> None:
        bridge, adapter = self.lpu.bridge, 2 * self.lpu.end
        hexagons: list[list[tuple[int, int]]] = [[] for _ in self.lpu.squares]
        for module, ports in enumerate(sides):
            used = [pair for pair in zip(self.lpu.halves, _letters(ports), strict=True) if pair[1]]
            if len(used) != 1:
                raise invalid_lpu(
                    self.code,
                    f"{measurement_name((ports,))} needs the whole LPU, so it cannot be one side "
                    "of an inter-module measurement",
                )
            ((half, letters),) = used
            base, basis = module * self.lpu.end, _edge_basis(ports)
            self._add_half(half, letters, basis, base)
            for k, (qubit, vertex) in enumerate(zip(bridge, half.path, strict=True)):
                ancilla = adapter + module * len(bridge) + k
                self.ports[ancilla] = {}
                self.partner[ancilla] = adapter + k
                self._add_edge(base + qubit, base + vertex, ancilla, basis)
            for k, ancilla in enumerate(self.lpu.squares):
                arm = bridge[k], half.path_edges[k], bridge[k + 1]
                hexagons[k] += [(base + ancilla, base + edge) for edge in arm]
        self.cycles += hexagons

    def _add_half(self, half: Half, letters: str, basis: str, base: int) -> None:
        for vertex in half.vertices:
            self.ports[base + vertex.ancilla] = {base + vertex.ports[p]: p for p in letters}
        for qubit, (u, v), extends in half.edges:
            self._add_edge(base + qubit, base + u, base + v, basis)
            for letter in letters:
                self.extensions[base + extends[letter]].append(base + qubit)
        for ancilla, edges in half.cycles:
            self.cycles.append([(base + ancilla, base + edge) for edge in edges])

    def _add_edge(self, qubit: int, u: int, v: int, basis: str) -> None:
        self.edges[qubit] = basis
        self.ends[qubit] = u, v

    def _vertex(self, ancilla: int) -> int:
        return self.partner.get(ancilla, ancilla)

    def _on_edges(self, pairs: Iterable[tuple[int, int]]) -> tuple[Gate, ...]:
        return tuple(Gate(ancilla, edge, self.edges[edge]) for ancilla, edge in pairs)

    def scheduled(self, modules: int, seed: int) -> Surgery:
        plain = [
            check.moved((module * self.lpu.end).__add__)
            for module in range(modules)
            for check in syndrome_cycle(self.code)
        ]
        extensions = {name: tuple(edges) for name, edges in self.extensions.items()}
        checks = [
            Check(c.gates + self._on_edges((c.name, e) for e in extensions.get(c.name, ())))
            for c in plain
        ]
        checks += [Check(self._on_edges(cycle)) for cycle in self.cycles]
        ends = {edge: (self._vertex(u), self._vertex(v)) for edge, (u, v) in self.ends.items()}
        root = min(self.ports)
        closures = self._closures(checks, fundamental_cycles(ends, root))

        vertices: dict[int, list[Gate]] = defaultdict(list)
        for ancilla, ports in self.ports.items():
            gates = vertices[self._vertex(ancilla)]
            gates += [Gate(ancilla, qubit, pauli) for qubit, pauli in ports.items()]
            for edge, pair in self.ends.items():
                if ancilla in pair:
                    gates.append(Gate(ancilla, edge, "X" if self.edges[edge] == "Z" else "Z"))
        paths = tree_paths(ends, root)
        if len(paths) < len(vertices):
            raise invalid_lpu(self.code, "the graph of a half of the LPU is not connected")
        checks += [Check(tuple(gates)) for gates in vertices.values()]

        fixed = {gate for check in plain for gate in check.gates}
        timed, period = schedule(checks, fixed, vertices, seed)
        byproducts = tuple(
            (qubit, pauli, tuple(ones(paths[self._vertex(ancilla)])))
            for ancilla, ports in self.ports.items()
            for qubit, pauli in ports.items()
        )
        steps = defaultdict(list)
        for check in timed:
            for gate in check.gates:
                steps[gate.qubit].append(gate.step)
        return Surgery(
            checks=timed,
            period=period,
            edges=self.edges,
            edge_steps={edge: (min(steps[edge]), max(steps[edge])) for edge in self.edges},
            vertices=tuple(vertices),
            cycles=tuple(cycle[0][0] for cycle in self.cycles),
            extensions=extensions,
            closures=closures,
            byproducts=byproducts,
        )

    def _closures(self, checks: list[Check], cycles: list[int]) -> tuple[_Closure, ...]:
        """Each cycle check, and then the cycles that only products of code checks measure."""
        closures: list[_Closure] = [
            (tuple(edge for _, edge in cycle), (cycle[0][0],)) for cycle in self.cycles
        ]
        known = Span()
        if not all(known.add(sum(1 << edge for edge in edges)) for edges, _ in closures):
            raise invalid_lpu(self.code, "the LPU's cycles are not independent")
        # Only one Pauli acts on each edge here; X on data goes in a range of its own.
        far = 2 * self.lpu.end
        products = Span(
            sum(
                1 << g.qubit + far * (g.pauli == "X" and g.qubit not in self.edges) for g in c.gates
            )
            for c in checks
        )
        for cycle in sorted(cycles, key=int.bit_count):
            if known.add(cycle):
                if (factors := products.express(cycle)) is None:
                    raise invalid_lpu(self.code, "the LPU's checks leave a cycle unmeasured")
                closures.append((tuple(ones(cycle)), tuple(checks[k].name for k in ones(factors))))
        return tuple(closures)
