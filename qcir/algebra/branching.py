"""Searching for the supports that explain a syndrome, by branching on an unsatisfied check.

A node is the checks, with the syndrome as a last column, once the columns of its chosen qudits are
eliminated, so the values of the errors are never guessed. A row whose syndrome is not zero must
meet a further qudit of the support. Each qudit of the shortest such row makes a branch that bars
the ones before it, so no support is reached twice. Many nodes are worked at once.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qcir.algebra.field import Field
from qcir.algebra.matrix import Rows
from qcir.algebra.supports import cleared

_Array = NDArray[np.int64]
_BATCH_ENTRIES = 1 << 16
_ENTRIES_PER_SUPPORT = 256
"""A node with more entries than this counts as several supports, so that a limit bounds time."""


class Branching:
    """The search for one syndrome, which the erased qudits alone must not explain."""

    def __init__(
        self, field: Field, checks: Rows, parts: int, syndrome: Sequence[int], erased: Sequence[int]
    ) -> None:
        self._field, self._parts, self._n = field, parts, len(checks[0]) // parts
        self._root = np.column_stack([np.array(checks, np.int64), syndrome])[None]
        for qudit in erased:
            self._root = self._without(self._root, np.array([qudit]), self._n)
        self._root = self._root[:, self._root[0].any(axis=1)]
        self._tried = 0.0

    def supports(self, weight: int, limit: float) -> list[list[int]] | None:
        """The supports of this weight, if no lighter one exists; None once `limit` are tried."""
        found: list[list[int]] = []
        allowed, chosen = np.ones((1, self._n), np.bool_), np.empty((1, 0), np.int64)
        return found if self._visit(self._root, allowed, chosen, weight, limit, found) else None

    def _without(self, nodes: _Array, qudits: _Array, stride: int) -> _Array:
        each = np.arange(len(nodes))
        for part in range(self._parts):
            nodes = cleared(self._field, nodes, nodes[each, :, qudits + part * stride])
        return nodes

    def _visit(
        self,
        nodes: _Array,
        allowed: NDArray[np.bool_],
        chosen: _Array,
        left: int,
        limit: float,
        found: list[list[int]],
    ) -> bool:
        count, height, width = nodes.shape
        n, unsatisfied = self._n, nodes[:, :, -1] != 0
        meets = nodes[:, :, :n] != 0
        if self._parts == 2:
            meets |= nodes[:, :, n:-1] != 0
        meets &= unsatisfied[:, :, None] & allowed[:, None, :]
        if left == 1:
            branches = meets.sum(axis=1) == unsatisfied.sum(axis=1)[:, None]
        else:
            shortest = np.where(unsatisfied, meets.sum(axis=2), n + 1).argmin(axis=1)
            branches = meets[np.arange(count), shortest]
            # Give each row 1/r, where r is the most unsatisfied rows that any of its qudits meets.
            # No qudit covers more than 1 in all, so the sum is at most the weight still needed.
            reach = (meets * meets.sum(axis=1, dtype=np.int32)[:, None, :]).max(axis=2)
            needed = (unsatisfied / np.maximum(reach, 1 / (left + 1))).sum(axis=1)
            branches &= (needed < left + 1e-6)[:, None]
        parents, qudits = np.nonzero(branches)
        size = height * (self._parts + 1 if left == 1 else width)
        self._tried += len(parents) * max(1, size / _ENTRIES_PER_SUPPORT)
        if self._tried > limit:
            return False
        step = 1 + _BATCH_ENTRIES // size
        for start in range(0, len(parents), step):
            parent, qudit = parents[start : start + step], qudits[start : start + step]
            longer = np.column_stack([chosen[parent], qudit])
            if left == 1:
                own = [nodes[parent, :, qudit + part * n] for part in range(self._parts)]
                last = np.stack([*own, nodes[parent, :, -1]], axis=2)
                found += longer[~self._without(last, 0 * qudit, 1)[:, :, -1].any(axis=1)].tolist()
                continue
            barred = branches[parent] & (np.arange(n) <= qudit[:, None])
            children = self._without(nodes[parent], qudit, n)
            if not self._visit(children, allowed[parent] & ~barred, longer, left - 1, limit, found):
                return False
        return True
