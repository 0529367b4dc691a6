"""Monte Carlo simulation of adaptive protocols with Pauli frames, and fault injection."""

from .defeats import Fault
from .injection import FaultInjector
from .simulation import scan_noise, simulate

__all__ = ["Fault", "FaultInjector", "scan_noise", "simulate"]
