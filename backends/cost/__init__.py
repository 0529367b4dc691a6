"""Counting the instructions, time, qubits and expected faults of one run."""

from .count import Cost, cost

__all__ = ["Cost", "cost"]
