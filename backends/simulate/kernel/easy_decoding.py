"""Kernel: the decodes whose answer is proved to be that of qcir's own decoders.

If the checks see every error of weight below d, then one on w qudits outside f erasures, with
2w + f < d, is the only lightest one with its syndrome. The kernel knows the true errors, so it
looks for one among them.
"""

from __future__ import annotations

from typing import Any

from .compiling import part
from .propagation import times
from .records import ELEMENT, HERALD, SEEN, State, Tables

_MAX_SUPPORT = 8


@part
def decode_easily(t: Tables, s: State, base: int, op: Any, judged: bool) -> bool:
    """Put the correction in `answer`, if it is certain and leaves an error that is harmless."""
    n, distance = op.output_count, t.lists[op.target]
    registers, checks = op.target + 1, op.target + 1 + n
    support = s.answer[2]
    size = seen = unseen = 0
    for i in range(n):
        s.answer[0, i] = s.answer[1, i] = 0
        value = s.registers[base + t.lists[registers + i]]
        seen += (value & SEEN) != 0
        unseen += value & (HERALD | SEEN) == HERALD
        if value & ELEMENT:
            support[size] = i
            size += 1
    if size > _MAX_SUPPORT or not t.plain_decoding:
        return False
    for subset in range((1 << size) - 1, -1, -1):
        matches = True
        for row in range(op.input_count):
            total = s.inputs[op.inputs + row]
            for k in range(size):
                if subset >> k & 1:
                    value = s.registers[base + t.lists[registers + support[k]]]
                    total ^= times(t, value, t.lists[checks + row * n + support[k]])
            if total & ELEMENT:
                matches = False
                break
        if matches:
            found, left = seen, unseen
            for k in range(size):
                value = s.registers[base + t.lists[registers + support[k]]]
                if subset >> k & 1:
                    s.answer[0, support[k]] = value & ELEMENT
                    found += 0 if value & SEEN else 2
                else:
                    left += 0 if value & (HERALD | SEEN) == HERALD else 2
            return bool((subset == 0 or found < distance) and (left < distance or not judged))
    return False
