"""One flooding iteration of min-sum with memory, for 32 shots at once.

With weight λ, last marginal M and memory strength γ, a fault's update is (Müller et al.,
"Improved belief propagation is sufficient for real-time decoding of quantum memory"):

    M ← λ + γ(M − λ) + Σ_c μ_c        the message to check c is ν_c = M − μ_c,

where μ_c has the least magnitude of check c's other incoming messages, and the product of their
signs and the syndrome's. No message is stored. A check keeps its two least magnitudes and a tag
for the fault that sent the least, and an edge keeps one sign bit a lane. So one pass over the
faults reads the checks' old summaries and builds their new ones, and all else stays in registers.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from qcir.execution.jit import array_pointers, counted_loop, stack_slot

from .vectors import I16, I32, I64, VECTOR, Vectors

# The vectors of a check's summary.
LEAST, SECOND, SENDER = range(3)
SUMMARY = 3
# The vectors that give each lane's memory strengths; see `strengths.py`.
LEG_KEY, CENTRE, WIDTH = range(3)
# Faults on up to this many checks have their own unrolled code.
_UNROLLED = 10


@intrinsic  # type: ignore[untyped-decorator]
def update_faults(
    typing: Any, start: Any, stop: Any, edge: Any, degree: Any, continuing: Any, arrays: Any
) -> Any:
    """Update the faults from `start` to `stop`, which each meet `degree` checks.

    Their edges begin at `edge`. `continuing` has a bit for each lane that is not starting a leg.
    `arrays` is as unpacked in `_write_loop`, and may end with each fault's weight in each lane.
    """

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start, stop, edge, degree, continuing, arrays = values
        pointers = array_pointers(context, builder, signature.args[-1], arrays)
        general, end = builder.append_basic_block(), builder.append_basic_block()
        switch = builder.switch(degree, general)
        for known in [*range(1, _UNROLLED + 1), None]:
            block = builder.append_basic_block() if known else general
            if known:
                switch.add_case(I64(known), block)
            builder.position_at_end(block)
            _write_loop(Vectors(builder), start, stop, edge, known or degree, continuing, pointers)
            builder.branch(end)
        builder.position_at_end(end)

    return types.void(*[types.int64] * 4, types.uint32, arrays), write


def _write_loop(
    v: Vectors, start: Any, stop: Any, first_edge: Any, degree: Any, continuing: Any, pointers: Any
) -> None:
    faults, checks, signs, marginals, decisions, old, new, parities, *rest = pointers
    strengths, incoming, *own_weights = rest
    b = v.builder
    unrolled = isinstance(degree, int)
    if unrolled:
        # Stack slots at constant offsets become registers.
        incoming = stack_slot(b, VECTOR, size=degree)
    key, centre, width = (v.load(strengths, row) for row in (LEG_KEY, CENTRE, WIDTH))

    def each_edge(body: Callable[[Any], None]) -> None:
        if unrolled:
            for k in range(degree):
                body(I64(k))
        else:
            with counted_loop(b, degree) as loop:
                body(loop.index)

    # Read again after a store, an edge's check would have to wait for that store's address.
    known: dict[int, Any] = {}

    def check_of(edge: Any, k: Any) -> Any:
        if unrolled and k.constant in known:
            return known[k.constant]
        check = b.zext(b.load(v.at(checks, edge)), I64)
        if unrolled:
            known[k.constant] = check
        return check

    def summary(summaries: Any, check: Any) -> Any:
        return v.at(summaries, b.mul(check, I64(SUMMARY)), VECTOR)

    total = stack_slot(b, VECTOR)
    with counted_loop(b, stop, start=start) as loop:
        fault = loop.index
        edges = b.add(first_edge, b.mul(b.sub(fault, start), I64(degree) if unrolled else degree))
        record = v.at(faults, b.mul(fault, I64(4)), I16)
        weight, tag, factor, offset = (v.broadcast(b.load(v.at(record, k))) for k in range(4))
        if own_weights:
            weight = v.load(own_weights[0], fault)

        gamma = b.add(centre, v.high_product(b.add(b.mul(factor, key), offset), width))
        memory = v.subtract(v.load(marginals, fault), weight)
        # γ has 14 fractional bits, and the product drops 16.
        memory = v.add(memory, memory)
        b.store(b.add(weight, v.high_product(v.add(memory, memory), gamma)), total)

        def receive(k: Any) -> None:
            edge = b.add(edges, k)
            check = summary(old, check_of(edge, k))
            sent_least = b.icmp_signed("==", v.load(check, SENDER), tag)
            message = b.select(sent_least, v.load(check, SECOND), v.load(check, LEAST))
            # The old summary carries the product of all signs; take this edge's out again.
            message = v.negate_where(b.and_(b.load(v.at(signs, edge)), continuing), message)
            v.store(message, incoming, k)
            b.store(v.add(b.load(total), message), total)

        each_edge(receive)
        marginal = b.load(total)
        v.store(marginal, marginals, fault)
        decision = v.below(marginal, 1)
        b.store(decision, v.at(decisions, fault))
        high_half = b.shl(b.zext(decision, I64), I64(32))

        def send(k: Any) -> None:
            edge = b.add(edges, k)
            index = check_of(edge, k)
            check = summary(new, index)
            message = v.subtract(marginal, v.load(incoming, k))
            sign = v.below(message, 0)
            b.store(sign, v.at(signs, edge, I32))
            # One word holds two parities: of the signs, and of the faults believed present.
            parity = v.at(parities, index)
            b.store(b.xor(b.load(parity), b.or_(high_half, b.zext(sign, I64))), parity)
            size, least = v.magnitude(message), v.load(check, LEAST)
            is_least = b.icmp_unsigned("<", size, least)
            v.store(b.select(is_least, tag, v.load(check, SENDER)), check, SENDER)
            v.store(v.smaller(v.load(check, SECOND), v.larger(size, least)), check, SECOND)
            v.store(v.smaller(size, least), check, LEAST)

        each_edge(send)


@intrinsic  # type: ignore[untyped-decorator]
def turn_check(
    typing: Any, check: Any, negative: Any, continuing: Any, limit: Any, summaries: Any
) -> Any:
    """Make a check's new summary its old one, negated in the lanes `negative`, and clear the new.

    `summaries` is (old, new, first). Lanes that start a leg take the check's row of `first`.
    """

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        check, negative, continuing, limit, arrays = values
        v = Vectors(builder)
        old, new, first = array_pointers(context, builder, signature.args[-1], arrays)
        for row in (LEAST, SECOND, SENDER):
            index = builder.add(builder.mul(check, I64(SUMMARY)), I64(row))
            fresh = v.broadcast(builder.load(v.at(first, index)))
            value = v.choose(continuing, v.load(new, index), fresh)
            if row != SENDER:
                value = v.negate_where(negative, value)
                v.store(v.broadcast(limit), new, index)
            v.store(value, old, index)

    return types.void(types.int64, types.uint32, types.uint32, types.int16, summaries), write
