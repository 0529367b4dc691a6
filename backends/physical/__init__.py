"""Physical stim circuits for modules of a bivariate bicycle code."""

from .experiments import Observable, instruction_circuit, instruction_observables

__all__ = ["Observable", "instruction_circuit", "instruction_observables"]
