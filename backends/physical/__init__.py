"""Physical stim circuits for modules of a bivariate bicycle code."""

from .experiments import instruction_circuit, instruction_observables
from .program import program_circuit
from .validation.distance import find_light_fault

__all__ = ["find_light_fault", "instruction_circuit", "instruction_observables", "program_circuit"]
