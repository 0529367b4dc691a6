"""Vectors of 32 signed 16-bit lanes, as LLVM code for use inside a numba intrinsic.

numba's own vectoriser neither keeps one bit a lane nor saturates. These are LLVM's generic vector
operations, which it lowers to whatever the processor has: one AVX-512 register, two of AVX2, four
of NEON or SSE2. The results are the same on each.
"""

from __future__ import annotations

from typing import Any

import attrs
from llvmlite import ir

from qcir.execution.jit import declared_function

LANES = 32

I16, I32, I64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)
VECTOR = ir.VectorType(I16, LANES)
_WIDE = ir.VectorType(I32, LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)


@attrs.frozen
class Vectors:
    """Writes lane-wise operations. Every operand and result is an LLVM value."""

    builder: Any

    def at(self, pointer: Any, index: Any, kind: Any = None) -> Any:
        """The address of entry `index`, counting in entries of `kind` if it is given."""
        if kind is not None:
            pointer = self.builder.bitcast(pointer, kind.as_pointer())
        return self.builder.gep(pointer, [I64(index) if isinstance(index, int) else index])

    def load(self, pointer: Any, index: Any) -> Any:
        return self.builder.load(self.at(pointer, index, VECTOR), align=2)

    def store(self, value: Any, pointer: Any, index: Any) -> None:
        self.builder.store(value, self.at(pointer, index, VECTOR), align=2)

    def constant(self, value: int) -> Any:
        return VECTOR([value] * LANES)

    def broadcast(self, scalar: Any) -> Any:
        first = self.builder.insert_element(VECTOR(ir.Undefined), scalar, I32(0))
        return self.builder.shuffle_vector(first, first, _WIDE([0] * LANES))

    def add(self, a: Any, b: Any) -> Any:
        """a + b, saturating."""
        return self._call("sadd.sat", a, b)

    def subtract(self, a: Any, b: Any) -> Any:
        """a − b, saturating."""
        return self._call("ssub.sat", a, b)

    def high_product(self, a: Any, b: Any) -> Any:
        """⌊ab / 2^16⌋."""
        product = self.builder.mul(self.builder.sext(a, _WIDE), self.builder.sext(b, _WIDE))
        return self.builder.trunc(self.builder.lshr(product, _WIDE([16] * LANES)), VECTOR)

    def magnitude(self, a: Any) -> Any:
        """|a|, to be read as unsigned."""
        return self._call("abs", a, ir.IntType(1)(0))

    def smaller(self, a: Any, b: Any) -> Any:
        """The unsigned minimum."""
        return self._call("umin", a, b)

    def larger(self, a: Any, b: Any) -> Any:
        """The unsigned maximum."""
        return self._call("umax", a, b)

    def negate_where(self, bits: Any, a: Any) -> Any:
        return self.choose(bits, self.builder.neg(a), a)

    def choose(self, bits: Any, a: Any, b: Any) -> Any:
        """a in the lanes whose bit is set in a 32-bit word, and b in the others."""
        return self.builder.select(self.builder.bitcast(bits, _MASK), a, b)

    def below(self, a: Any, limit: int) -> Any:
        """A 32-bit word with the bit set for each lane in which a < limit."""
        return self.builder.bitcast(self.builder.icmp_signed("<", a, self.constant(limit)), I32)

    def _call(self, name: str, *operands: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [operand.type for operand in operands])
        function = declared_function(self.builder.module, signature, f"llvm.{name}.v{LANES}i16")
        return self.builder.call(function, operands)
