"""Monte Carlo simulation of adaptive protocols with Pauli frames, and fault injection.

The modules here are the user's side. Below them are `engine`, `tables` and `kernel`, in that order,
and each imports only from those below it. What a shot is comes from the room `experiment`.
"""

from .defeats import Fault
from .injection import FaultInjector, Visit as Visit
from .replay import Replay as Replay, defines_of as defines_of
from .results import Simulation as Simulation
from .simulation import (
    Setting as Setting,
    prepare as prepare,
    scan_noise,
    setting_of as setting_of,
    simulate,
)

__all__ = ["Fault", "FaultInjector", "scan_noise", "simulate"]
