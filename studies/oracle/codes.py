"""Random outer codes that are small enough to enumerate, as source text."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from qcir import Field
from qcir.algebra.matrix import null_space


class Code(NamedTuple):
    """A code over GF(2^degree) that protects words read in the basis `pauli`."""

    family: str
    degree: int
    length: int
    pauli: str
    text: str


def _rows(length: int, supports: Sequence[Sequence[int]]) -> list[list[int]]:
    return [[int(j in support) for j in range(length)] for support in supports]


def _classical(family: str, degree: int, pauli: str, checks: list[list[int]]) -> Code:
    x, z = (checks, []) if pauli == "X" else ([], checks)
    return Code(family, degree, len(checks[0]), pauli, f"css(x_checks = {x}, z_checks = {z})")


def repetition(degree: int, length: int, pauli: str) -> Code:
    checks = _rows(length, [(i, i + 1) for i in range(length - 1)])
    return _classical("repetition", degree, pauli, checks)


def reed_solomon(rng: Random, pauli: str) -> Code:
    """At d = 4, two errors fail only if their values give a rival."""
    degree, n, d = rng.choice(
        [(2, 4, 2), (3, 5, 3), (3, 6, 3), (3, 7, 3), (3, 7, 4), (3, 8, 4), (4, 6, 3), (4, 7, 4)]
    )
    return Code("Reed-Solomon", degree, n, pauli, f"quantum_reed_solomon(n = {n}, d = {d})")


def random_sparse(rng: Random, pauli: str) -> Code:
    """Each qudit is in two or three checks, so only some of the sets of a few errors fail."""
    degree = rng.choice([1, 1, 2])
    n = rng.randint(8, 14) if degree == 1 else rng.randint(6, 8)
    count = min(n - rng.randint(2, 3), 9)
    while True:
        checks = [[0] * n for _ in range(count)]
        for j in range(n):
            for i in rng.sample(range(count), rng.choice([2, 3])):
                checks[i][j] = rng.randrange(1, 2**degree)
        if all(map(any, checks)) and null_space(Field.of_degree(degree), checks, n):
            return _classical("sparse", degree, pauli, checks)


def surface(rng: Random, pauli: str) -> Code:
    """The rotated surface code."""
    d = rng.choice([3, 3, 4, 5])
    faces: dict[str, list[list[int]]] = {"X": [], "Z": []}
    for i in range(-1, d):
        for j in range(-1, d):
            corners = [(i + a, j + b) for a in (0, 1) for b in (0, 1)]
            kind = "XZ"[(i + j) % 2]
            if 0 <= (j if kind == "X" else i) < d - 1:
                faces[kind].append([a * d + b for a, b in corners if 0 <= a < d and 0 <= b < d])
    x, z = (_rows(d * d, faces[kind]) for kind in "XZ")
    degree = rng.choice([1, 2]) if d == 3 else 1
    return Code("sparse", degree, d * d, pauli, f"css(x_checks = {x}, z_checks = {z})")


def random_code(rng: Random) -> Code:
    pauli = rng.choice("XZ")
    if rng.random() < 0.25:
        degree = rng.choice([1, 1, 2])
        return repetition(degree, rng.randint(4, 11 if degree == 1 else 6), pauli)
    return rng.choices([reed_solomon, random_sparse, surface], [4, 2, 1.5])[0](rng, pauli)
