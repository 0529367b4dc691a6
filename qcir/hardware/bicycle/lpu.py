"""The graphs of a logical processing unit, derived from a code's logical operators.

The construction is that of Yoder et al., "Tour de gross" (arXiv:2506.03094). Each half has a
vertex for each qubit of X1 (left) or X7 (right), and an edge for each Z check that meets two of
them. The code's ZX duality lets the same halves serve Z7 and Z1.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import count, pairwise
from typing import NamedTuple

from qcir.algebra.binary import Span, null_space, ones, transpose
from qcir.errors import QcirError
from qcir.hardware.bicycle.code import BicycleCode, Lpu
from qcir.hardware.bicycle.torus import Site

DERIVED = "The LPU of this code is derived by qcir, and is not a published one."

_PATH_SEARCH_STEPS = 20_000


class Vertex(NamedTuple):
    """Its ancilla, and the data qubit that it reaches to measure X and to measure Z."""

    ancilla: int
    ports: dict[str, int]


class Edge(NamedTuple):
    """Its qubit, its vertices' ancillas, and the code check that an X or Z port extends onto it."""

    qubit: int
    ends: tuple[int, int]
    extends: dict[str, int]


class Cycle(NamedTuple):
    """The ancilla of a cycle check, and the edge qubits round it."""

    ancilla: int
    edges: tuple[int, ...]


class Half(NamedTuple):
    """One half of the LPU. `shared` is its side of the vertex that both halves have.

    `path` lists the vertices that the bridge joins, and `path_edges` the edges between them.
    """

    vertices: tuple[Vertex, ...]
    edges: tuple[Edge, ...]
    cycles: tuple[Cycle, ...]
    shared: int
    path: tuple[int, ...]
    path_edges: tuple[int, ...]


class LpuGraph(NamedTuple):
    """Both halves, and the bridge. Qubits are numbered within the module, which ends at `end`.

    `squares` are the ancillas of the cycles between neighbouring bridge edges; the `triangle` runs
    through the first bridge edge and the shared vertex.
    """

    halves: tuple[Half, Half]
    bridge: tuple[int, ...]
    squares: tuple[int, ...]
    triangle: Cycle
    end: int


def check_ancilla(code: BicycleCode, pauli: str, at: tuple[int, int]) -> int:
    """A module's qubits are its L data, R data, X ancillas, Z ancillas, and then its LPU."""
    return 2 * code.width * code.height + code.index(("L" if pauli == "X" else "R", *at))


def lpu_of(code: BicycleCode) -> Lpu:
    """The code's declared LPU."""
    if code.lpu is None and code.lightest:
        raise QcirError(
            f"no ports were found for code '{code.name}' that fit a logical processing unit, so it "
            "has no physical circuit for a measurement",
            "try another seed, or assume the rates of its measurements",
        )
    if code.lpu is None:
        raise QcirError(
            f"code '{code.name}' declares no logical processing unit, so it has no physical "
            "circuit for a measurement",
            "use --target gross, or give the code an `Lpu` (see docs/methods/physical.md)",
        )
    return code.lpu


def is_derived(code: BicycleCode) -> bool:
    """Whether the code leaves part of its LPU for qcir to choose."""
    return code.lpu is not None and None in (code.lpu.bridge, code.lpu.cycles)


def invalid_lpu(code: BicycleCode, cause: str) -> QcirError:
    """The error for a declaration that makes no working LPU."""
    return QcirError(f"code '{code.name}': {cause}", "correct its logical operators or its `Lpu`")


@cache
def lpu_graph(code: BicycleCode) -> LpuGraph:
    """Derive the graphs, and number their qubits after the code's."""
    lpu = lpu_of(code)
    if lpu.bridge and (len(lpu.bridge[0]) != len(lpu.bridge[1]) or not lpu.bridge[0]):
        raise invalid_lpu(code, "the bridge needs two paths of one length")
    if code.mask(code.x1) & code.mask(code.z7) or len(set(code.x1) & set(code.z1)) != 1:
        raise invalid_lpu(code, "X1 must meet Z1 on one qubit, and Z7 on none")
    qubits = count(4 * code.width * code.height)
    left, right = _half(code, 0, qubits), _half(code, 1, qubits)
    length = min(len(left.path), len(right.path))
    left, right = (
        half._replace(path=half.path[:length], path_edges=half.path_edges[: length - 1])
        for half in (left, right)
    )
    bridge = tuple(next(qubits) for _ in left.path)
    squares = tuple(next(qubits) for _ in left.path_edges)
    sides = [_walk_edges(code, half.edges, (half.shared, half.path[0])) for half in (left, right)]
    triangle = Cycle(next(qubits), (*sides[0], bridge[0], *sides[1]))
    return LpuGraph((left, right), bridge, squares, triangle, next(qubits))


def _duality_centre(code: BicycleCode) -> tuple[int, int]:
    for centre in code.monomials:
        images = [code.mask(code.reflected(x, centre)) for x in (code.x1, code.x7)]
        if images == [code.mask(code.z7), code.mask(code.z1)]:
            return centre
    raise invalid_lpu(code, "no ZX duality takes X1 to Z7 and X7 to Z1")


def _half(code: BicycleCode, side: int, qubits: Iterator[int]) -> Half:
    lpu, centre = lpu_of(code), _duality_centre(code)
    support, partner = ((code.x1, code.z1), (code.x7, code.z7))[side]
    vertices = {
        site: Vertex(
            next(qubits), {"X": code.index(site), "Z": code.index(*code.reflected([site], centre))}
        )
        for site in sorted(support, key=code.index)
    }
    edges = []
    for at in code.monomials:
        met = [vertices[site].ancilla for site in code.check("Z", at) if site in vertices]
        if len(met) > 2:
            raise invalid_lpu(code, f"Z check {at} meets X{1 + 6 * side} on more than two qubits")
        if met:
            dual = centre[0] - at[0], centre[1] - at[1]
            extends = {"X": check_ancilla(code, "Z", at), "Z": check_ancilla(code, "X", dual)}
            edges.append(Edge(next(qubits), (met[0], met[1]), extends))

    def ancillas(walk: Iterable[Site]) -> tuple[int, ...]:
        if strangers := [site for site in walk if site not in vertices]:
            raise invalid_lpu(code, f"{strangers[0]} is no vertex of its half of the LPU")
        return tuple(vertices[site].ancilla for site in walk)

    if lpu.cycles is None:
        on_check = {edge.extends["X"]: edge.qubit for edge in edges}
        loops = [
            tuple(on_check[check] for check in c) for s, c in _shortest_cycles(code) if s == side
        ]
    else:
        loops = [_walk_edges(code, edges, ancillas((*w, *w[:1]))) for w in lpu.cycles[side]]
    (shared,) = ancillas(set(support) & set(partner))
    path = ancillas(lpu.bridge[side]) if lpu.bridge else _long_path(edges, shared)
    if len(set(path)) < len(path):
        raise invalid_lpu(code, "a path of the bridge visits a vertex twice")
    return Half(
        tuple(vertices.values()),
        tuple(edges),
        tuple(Cycle(next(qubits), loop) for loop in loops),
        shared,
        path,
        _walk_edges(code, edges, path),
    )


def _walk_edges(code: BicycleCode, edges: Sequence[Edge], walk: Sequence[int]) -> tuple[int, ...]:
    between = {frozenset(edge.ends): edge.qubit for edge in edges}
    if any(frozenset(step) not in between for step in pairwise(walk)):
        raise invalid_lpu(
            code, "a cycle or a path of the bridge steps between vertices that no Z check joins"
        )
    return tuple(between[frozenset(step)] for step in pairwise(walk))


def _long_path(edges: Sequence[Edge], shared: int) -> tuple[int, ...]:
    """The longest path from beside the shared vertex that a bounded depth-first search finds."""
    best: tuple[int, ...] = ()
    stack: list[tuple[int, ...]] = [(shared,)]
    vertices = len({end for edge in edges for end in edge.ends})
    for _ in range(_PATH_SEARCH_STEPS):
        if not stack or len(best) == vertices:
            break
        path = stack.pop()
        best = max(best, path, key=len)
        onward = (sum(edge.ends) - path[-1] for edge in edges if path[-1] in edge.ends)
        stack += [(*path, vertex) for vertex in onward if vertex not in path]
    return best[1:]


def _shortest_cycles(code: BicycleCode) -> list[tuple[int, tuple[int, ...]]]:
    """The shortest cycles that the code does not imply, each as (half, Z checks on its edges).

    Z checks that multiply to 1 multiply, once extended, to a cycle in each half. When both halves
    are in use only the sum of those two is known, so the halves are completed together.
    """
    supports = [code.check("Z", at) for at in code.monomials]
    size, first = len(supports), check_ancilla(code, "Z", (0, 0))
    edges, candidates = 0, set()
    for side, operator in enumerate((code.x1, code.x7)):
        met = ([code.index(site) for site in support if site in operator] for support in supports)
        ends = {side * size + k: (pair[0], pair[1]) for k, pair in enumerate(met) if pair}
        edges |= sum(1 << edge for edge in ends)
        # Horton: some shortest basis consists of fundamental cycles of shortest-path trees.
        for site in operator:
            candidates.update(fundamental_cycles(ends, code.index(site)))
    relations = null_space(transpose([code.mask(s) for s in supports], len(code.sites)), size)
    known = Span((relation | relation << size) & edges for relation in relations.values())
    ordered = sorted(candidates, key=lambda cycle: (cycle.bit_count(), cycle))
    return [
        (int(cycle >> size > 0), tuple(first + edge % size for edge in ones(cycle)))
        for cycle in ordered
        if known.add(cycle)
    ]


def tree_paths(ends: dict[int, tuple[int, int]], root: int) -> dict[int, int]:
    """For each vertex that the root reaches, a shortest path to it as a mask of edges."""
    paths = {root: 0}
    queue = [root]
    for vertex in queue:
        for edge, (first, second) in ends.items():
            other = first + second - vertex
            if vertex in (first, second) and other not in paths:
                paths[other] = paths[vertex] | 1 << edge
                queue.append(other)
    return paths


def fundamental_cycles(ends: dict[int, tuple[int, int]], root: int) -> list[int]:
    """A basis of the cycles of the root's component, as masks of edges."""
    paths = tree_paths(ends, root)
    closed = (paths[u] ^ paths[v] ^ 1 << edge for edge, (u, v) in ends.items() if u in paths)
    return [cycle for cycle in closed if cycle]
