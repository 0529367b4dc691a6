"""Physical stim circuits for modules of a bivariate bicycle code."""

from .experiments import instruction_circuit, instruction_observables

__all__ = ["instruction_circuit", "instruction_observables"]
