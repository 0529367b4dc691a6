"""Times for the gates of a round of surgery, as a constraint problem.

The code's own gates keep their steps, and so the hook errors of its syndrome cycle. Rounds overlap
like a pipeline with a period T, and the search takes the least T for which it finds steps with:

- no two gates at once on a qubit, and all those of one round within T steps;
- room for each ancilla to be measured and prepared again;
- a vertex check first on each qubit where it anticommutes with another check. Two checks then meet
  in one order everywhere, so each measures its own operator.

Such steps also hold at any longer period.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache
from itertools import count, permutations

from .checks import CYCLE_STEPS, Check, Gate

_EARLIEST = -2
_RESTARTS = 40
_DEAD_ENDS = 150

_Gaps = list[dict[int, tuple[int, int]]]
"""gaps[i][j] = (low, high): step j − step i lies in that range."""


def schedule(
    checks: Sequence[Check], fixed: Collection[Gate], vertices: Collection[int], seed: int
) -> tuple[tuple[Check, ...], int]:
    """The checks with steps on all their gates, and the period. `vertices` holds check names."""
    gates = [gate for check in checks for gate in check.gates]
    # Only random() is promised to give the same numbers in every version of Python.
    rng = random.Random(seed)
    for period in count(CYCLE_STEPS + 1):
        width = period - _EARLIEST
        domains = [1 << g.step - _EARLIEST if g in fixed else (1 << width) - 1 for g in gates]
        search = _Search(*_constraints(checks, vertices, period), width, rng)
        if not search.narrow(domains, list(range(len(gates)))):
            continue
        for _ in range(_RESTARTS):
            if solution := search.solve(domains):
                steps = (domain.bit_length() - 1 + _EARLIEST for domain in solution)
                timed = (tuple(g._replace(step=next(steps)) for g in c.gates) for c in checks)
                return tuple(map(Check, timed)), period
    raise AssertionError("unreachable: a long enough period always has a schedule")


def _constraints(
    checks: Sequence[Check], vertices: Collection[int], period: int
) -> tuple[_Gaps, set[tuple[int, int]]]:
    """The allowed gaps, and the pairs of gates that may share a step."""
    gaps: _Gaps = []
    together = set()
    on_qubit = defaultdict(list)
    for check in checks:
        numbered = list(enumerate(check.gates, len(gaps)))
        gaps += [{} for _ in numbered]
        # A preparation and a measurement take a step each, and making a Bell pair one more.
        span = period - 2 - len(check.ancillas)
        for (i, first), (j, second) in permutations(numbered, 2):
            gaps[i][j] = -span, span
            if first.ancilla != second.ancilla and first.qubit != second.qubit:
                together.add((i, j))
        for i, gate in numbered:
            on_qubit[gate.qubit].append((i, gate.pauli, check.name in vertices))
    for users in on_qubit.values():
        for (i, pauli, leads), (j, other, follows) in permutations(users, 2):
            low, high = gaps[i].get(j, (1 - period, period - 1))
            if pauli != other and leads != follows:
                low, high = (1, high) if leads else (low, -1)
            gaps[i][j] = low, high
    return gaps, together


def _support(domain: int, gap: tuple[int, int, bool]) -> int:
    """The steps that lie within this gap of some step of the domain."""
    low, high, together = gap
    found = 0
    for offset in range(low, high + 1):
        if offset or together:
            found |= domain << offset if offset > 0 else domain >> -offset
    return found


class _Search:
    """Randomised backtracking with arc consistency. A domain is a mask of steps."""

    def __init__(
        self, gaps: _Gaps, together: set[tuple[int, int]], width: int, rng: random.Random
    ) -> None:
        self._arcs = [
            [(j, (low, high, (i, j) in together)) for j, (low, high) in row.items()]
            for i, row in enumerate(gaps)
        ]
        self._width = width
        self._rng = rng
        self._support = cache(_support)
        self._conflicts = [1.0] * len(gaps)

    def narrow(self, domains: list[int], changed: list[int]) -> bool:
        """Remove the steps that no longer fit, and say whether every gate has one left."""
        while changed:
            i = changed.pop()
            for j, gap in self._arcs[i]:
                narrowed = domains[j] & self._support(domains[i], gap)
                if not narrowed:
                    self._conflicts[i] += 1
                    self._conflicts[j] += 1
                    return False
                if narrowed != domains[j]:
                    domains[j] = narrowed
                    changed.append(j)
        return True

    def solve(self, start: list[int]) -> list[int] | None:
        """One step for each gate, or None after too many dead ends."""
        stack = [(start, list(range(len(start))))]
        dead_ends = 0
        while stack and dead_ends < _DEAD_ENDS:
            domains, open_gates = stack.pop()
            open_gates = [i for i in open_gates if domains[i] & domains[i] - 1]
            if not open_gates:
                return domains
            gate = min(open_gates, key=lambda i: domains[i].bit_count() / self._conflicts[i])
            steps = [1 << step for step in range(self._width) if domains[gate] >> step & 1]
            choice = steps[int(self._rng.random() * len(steps))]
            for domain in (domains[gate] ^ choice, choice):
                branch = domains.copy()
                branch[gate] = domain
                if self.narrow(branch, [gate]):
                    stack.append((branch, open_gates))
                else:
                    dead_ends += 1
        return None
