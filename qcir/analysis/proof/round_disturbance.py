"""The Paulis that one round of a memory applies at random, even without noise."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from qcir.algebra import matrix
from qcir.analysis.proof.path_walk import Walk
from qcir.analysis.proof.prover import Prover
from qcir.ir import program as ir
from qcir.ir.linear import Linear


def round_disturbance(
    program: ir.Program,
    before: ir.Block,
    round: ir.Block,
    modules: Sequence[ir.Module],
    origins: Mapping[ir.Module, ir.Module] | None = None,
) -> matrix.Matrix:
    """A basis of the Paulis by which `round`, run after `before`, moves these modules at random.

    A row has the X exponents and then the Z exponents. Measuring an operator applies a random
    multiple of it, so the rows span the checks that are measured as well as any gauge operators.
    A value that the round reads and `before` does not define counts as 0. If the round moves
    qudits, `origins` says from which module each comes.
    """
    field, walk, read = program.field, Walk(program, Prover(program)), ir.free_values(round)
    # An X error moves the Z reading.
    keys = [(module, pauli) for pauli in "ZX" for module in modules]
    starts = [((origins or {}).get(module, module), pauli) for module, pauli in keys]
    paths = walk.block(before, [walk.start()], 0, read.__contains__)
    for path in paths:
        path.frames = [
            dict(enumerate(map(path.read, starts))),
            {value: path.values.get(value, Linear()) for value in read},
        ]
    rows: list[list[int]] = []
    offsets = []
    for path in walk.block(round, paths, 0, lambda value: False):
        by_variable: dict[int, list[int]] = defaultdict(lambda: [0] * len(keys))
        moves = [
            Linear.combination(field, [(1, path.frames[0][index]), (1, path.read(key))])
            for index, key in enumerate(keys)
        ]
        for index, move in enumerate(moves):
            for variable, scale in move.terms:
                by_variable[variable][index] = scale
        offsets.append([move.constant for move in moves])
        rows += [
            *by_variable.values(),
            [a ^ b for a, b in zip(offsets[0], offsets[-1], strict=True)],
        ]
    return tuple(matrix.echelon(field, rows).values())
