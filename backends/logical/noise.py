"""Logical noise in a form that stim can sample and analyse.

A failed instruction should apply a uniformly random Pauli to all its modules' logical qubits, and
flip its outcome half the time, but stim has no such channel. So each instruction gets a few such
faults as independent correlated errors, whose chance of firing at all is its rate. They are drawn
by seed, unless there are so few that all can be listed.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

SAMPLED_PAULIS = 4
_MOST_LISTED = 31
_LIKELIEST, _MOST_SAMPLED = 1e-4, 256
"""A likely fault would bias the rate by what it happens to be, so it is shared among more."""


def fault_lines(
    rate: float,
    times: float,
    qubits: Sequence[int],
    key: str,
    flag: int | None = None,
    only: str = "",
) -> list[str]:
    """The errors for something that fails at `rate`, done `times` over. `key` seeds the Paulis.

    An X on the qubit `flag` stands for a flipped outcome. With `only`, a fault is all of that type.
    """
    if not rate or not times:
        return []
    names, bits = (("", only), 1) if only else (("", "X", "Y", "Z"), 2)
    kinds, generator = len(names) ** len(qubits) * (1 + (flag is not None)), random.Random(key)
    faults: Sequence[int] = range(1, kinds)
    if kinds - 1 > _MOST_LISTED:
        count = min(max(SAMPLED_PAULIS, int(rate * times / _LIKELIEST)), _MOST_SAMPLED)
        faults = [generator.randrange(1, kinds) for _ in range(count)]
    share = -math.expm1(math.log1p(-rate) * times / len(faults)) if rate < 1 else 1.0
    lines = []
    for letters in faults:
        factors = (names[(letters >> bits * i) % len(names)] for i in range(len(qubits) + 1))
        paulis = " ".join(f"{p}{q}" for p, q in zip(factors, [*qubits, flag], strict=True) if p)
        lines.append(f"E({share:.9g}) {paulis}")
    return lines
