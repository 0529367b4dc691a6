"""Counting the instructions, time, qubits and failure probability of one run."""

from .count import Cost, cost

__all__ = ["Cost", "cost"]
