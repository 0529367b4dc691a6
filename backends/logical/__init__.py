"""The logical stim circuit, in which a module is its ideal logical qubits."""

from .records import (
    ONE as ONE,
    Bit as Bit,
    Bits as Bits,
    evaluate as evaluate,
    frame_bits as frame_bits,
    parity_bit as parity_bit,
    readout_bits as readout_bits,
    total as total,
)
