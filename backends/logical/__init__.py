"""The logical stim circuit, in which a module is its ideal logical qubits."""

from .records import (
    ONE as ONE,
    Bit as Bit,
    Bits as Bits,
    evaluate as evaluate,
    frame_bits as frame_bits,
    is_constant as is_constant,
    parity_bit as parity_bit,
    readout_bits as readout_bits,
    total as total,
)
from .shots import (
    OuterJob as OuterJob,
    OuterResult as OuterResult,
    says_how_it_decodes as says_how_it_decodes,
)
