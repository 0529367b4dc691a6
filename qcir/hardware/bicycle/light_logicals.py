"""A random search for a bicycle code's light logical operators (Lee and Brickell's method)."""

from __future__ import annotations

import heapq
import random
from collections.abc import Iterator, Sequence
from itertools import combinations, starmap
from operator import xor

from qcir.algebra.binary import Span, combine, transpose
from qcir.hardware.bicycle.torus import Torus, coordinates

_WORK = 12_000_000
"""The information sets tried are this over the square of the code's length, within limits."""
_FEWEST_SETS, _MOST_SETS = 12, 120
_KEPT_A_SET = 24
_MOST_PAIRED = 400


def light_logicals(torus: Torus, zs: Sequence[int], generator: random.Random) -> list[int]:
    """Masks of logical X operators, lightest first. `zs` is a basis of the logical Z."""
    length = len(torus.sites)
    syndromes = transpose(torus.checks["Z"], length)
    found: set[int] = set()
    for _ in range(min(max(_WORK // length**2, _FEWEST_SETS), _MOST_SETS)):
        words = _codewords(syndromes, generator.sample(range(length), length))
        # The logical action rides above the support, so that one sum gives both.
        tagged = sorted((w | coordinates(w, zs) << length for w in words), key=int.bit_count)
        sums = [*tagged, *starmap(xor, combinations(tagged[:_MOST_PAIRED], 2))]
        # One for each action, or the variants of one light operator would crowd out the rest.
        lightest = {w >> length: w for w in sorted(sums, key=int.bit_count, reverse=True)}
        supports = [word & ~(-1 << length) for action, word in lightest.items() if action]
        found.update(heapq.nsmallest(_KEPT_A_SET, supports, key=int.bit_count))
    return sorted(found, key=lambda word: (word.bit_count(), word))


def _codewords(syndromes: Sequence[int], order: Sequence[int]) -> Iterator[int]:
    """For each qubit whose syndrome those before it can cancel, the word that does so."""
    span, qubits = Span(), [1 << qubit for qubit in order]
    for qubit in order:
        if (earlier := span.express(syndromes[qubit])) is not None:
            yield combine(qubits, earlier) | 1 << qubit
        span.add(syndromes[qubit])
