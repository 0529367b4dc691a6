"""Passing what each half's own checks say to the halves that can come with it.

Let q_j be the chance that half j is present, going by its checks alone, and P_j its odds before any
are seen. Half i is a fault by itself with odds o_i, and together with j with odds o_ij. So its odds
become

    o_i + Σ_j (o_ij / P_j) q_j.

This is belief propagation on the rewritten graph of GARI (arXiv:2510.14060), where a check's faults
are rare. It takes one multiplication for each pair, and stores no message.
"""

from __future__ import annotations

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from qcir.execution.jit import array_pointers, counted_loop, stack_slot

from ..lanes import UNIT
from ..vectors import I16, I32, I64, LANES, VECTOR, Vectors

CERTAIN = 0xFFFF
"""A chance of 1, in a lane."""
_WIDE, _FLOATS = ir.VectorType(I32, LANES), ir.VectorType(ir.FloatType(), LANES)
_OCTAVE = UNIT * math.log(2)
"""The weight that halves a chance."""
_ONE_BITS, _OCTAVE_BITS = 127 << 23, 1 << 23


@intrinsic  # type: ignore[untyped-decorator]
def couple(typing: Any, count: Any, going: Any, arrays: Any) -> Any:
    """Set the weights of `count` halves in the lanes `going`, and reset them in the others."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        count, going, arrays = values
        pointers = array_pointers(context, builder, signature.args[-1], arrays)
        faults, marginals, weights, chances, starts, partners, shares, odds = pointers
        v, b = Vectors(builder), builder

        def usual(half: Any) -> Any:
            return v.broadcast(b.load(v.at(faults, b.mul(half, I64(4)), I16)))

        with counted_loop(b, count) as loop:
            evidence = v.subtract(v.load(marginals, loop.index), v.load(weights, loop.index))
            v.store(_chance(v, v.add(evidence, usual(loop.index))), chances, loop.index)

        total = stack_slot(b, VECTOR)
        with counted_loop(b, count) as loop:
            half = loop.index
            b.store(v.constant(0), total)
            start, stop = (b.load(v.at(starts, b.add(half, I64(k)))) for k in range(2))
            with counted_loop(b, stop, start=start) as pair:
                chance = v.load(chances, b.zext(b.load(v.at(partners, pair.index)), I64))
                share = v.broadcast(b.load(v.at(shares, pair.index)))
                b.store(b.add(b.load(total), _share_of(v, chance, share)), total)
            alone, scale = (
                _spread(v, b.load(v.at(odds, b.add(b.mul(half, I64(2)), I64(k))))) for k in range(2)
            )
            given = b.fadd(alone, b.fmul(scale, b.uitofp(b.load(total), _FLOATS)))
            weight = v.choose(going, _weight(v, given), usual(half))
            change = b.sub(weight, v.load(weights, half))
            v.store(v.add(v.load(marginals, half), change), marginals, half)
            v.store(weight, weights, half)

    return types.void(types.int64, types.uint32, arrays), write


def _chance(v: Vectors, weight: Any) -> Any:
    """min(1, e^−weight), with straight lines between the powers of 2."""
    b = v.builder
    positive = b.select(b.icmp_signed("<", weight, v.constant(0)), v.constant(0), weight)
    # In 1/256 of an octave, and under 16 octaves.
    most = int(16 * _OCTAVE) - 1
    scaled = b.shl(v.smaller(positive, v.constant(most)), v.constant(4))
    octaves = _share_of(v, scaled, v.constant(round(16 * 65536 / _OCTAVE) - 65536))
    within = b.shl(b.and_(octaves, v.constant(255)), v.constant(7))
    return b.lshr(b.sub(v.constant(-1), within), b.lshr(octaves, v.constant(8)))


def _weight(v: Vectors, odds: Any) -> Any:
    """−ln(odds), from a float's own bits, and at least 1/`UNIT`."""
    b = v.builder
    below = b.sub(_WIDE([_ONE_BITS] * LANES), b.bitcast(odds, _WIDE))
    octaves = b.trunc(b.ashr(below, _WIDE([16] * LANES)), VECTOR)
    weight = v.high_product(octaves, v.constant(round(_OCTAVE * 65536 * 65536 / _OCTAVE_BITS)))
    return b.select(b.icmp_signed("<", weight, v.constant(1)), v.constant(1), weight)


def _share_of(v: Vectors, a: Any, share: Any) -> Any:
    """⌊a · share / 2^16⌋, both unsigned."""
    b = v.builder
    product = b.mul(b.zext(a, _WIDE), b.zext(share, _WIDE))
    return b.trunc(b.lshr(product, _WIDE([16] * LANES)), VECTOR)


def _spread(v: Vectors, scalar: Any) -> Any:
    first = v.builder.insert_element(_FLOATS(ir.Undefined), scalar, I32(0))
    return v.builder.shuffle_vector(first, first, _WIDE([0] * LANES))
