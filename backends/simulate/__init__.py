"""Monte Carlo simulation of adaptive protocols with Pauli frames, and fault injection.

The modules here are the user's side. Below them are `engine`, `tables` and `kernel`, in that order,
and each imports only from those below it.
"""

from .defeats import Fault
from .injection import FaultInjector
from .simulation import scan_noise, simulate

__all__ = ["Fault", "FaultInjector", "scan_noise", "simulate"]
