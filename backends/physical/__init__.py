"""Physical stim circuits for modules of a bivariate bicycle code."""

from .experiments import (
    MEMORY_ROUNDS as MEMORY_ROUNDS,
    instruction_circuit,
    instruction_observables,
    physical_code as physical_code,
)
from .gates.names import parse_instruction as parse_instruction
from .program import program_circuit
from .validation.distance import find_light_fault

__all__ = ["find_light_fault", "instruction_circuit", "instruction_observables", "program_circuit"]
