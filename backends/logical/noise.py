"""Logical noise in a form that stim can sample and analyse.

A failed instruction should apply a uniformly random Pauli to all its modules' logical qubits, but
stim has no such channel. So each instruction gets a few Paulis, drawn uniformly by seed, as
independent correlated errors whose chance of firing at all is its rate. They act just before the
instruction, so that they flip a measurement's outcome half the time.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

SAMPLED_PAULIS = 4


def fault_lines(rate: float, times: float, qubits: Sequence[int], key: str) -> list[str]:
    """The errors for something that fails at `rate`, done `times` over. `key` seeds the Paulis."""
    if not rate or not times:
        return []
    share = -math.expm1(math.log1p(-rate) * times / SAMPLED_PAULIS) if rate < 1 else 1.0
    generator = random.Random(key)
    lines = []
    for _ in range(SAMPLED_PAULIS):
        letters = generator.randrange(1, 4 ** len(qubits))
        factors = (("", "X", "Y", "Z")[letters >> 2 * i & 3] for i in range(len(qubits)))
        paulis = " ".join(f"{p}{q}" for p, q in zip(factors, qubits, strict=True) if p)
        lines.append(f"E({share:.9g}) {paulis}")
    return lines
