"""The logical stim circuit, in which a module is its ideal logical qubits."""

from . import records as records
from .records import ONE as ONE, Bit as Bit, Bits as Bits, total as total
