"""The best designs of any protocol, found by estimating it over its parameters.

It stands on `estimate`, and draws with the plot of `bound`. Neither of those imports it.
"""

from .protocol import Protocol as Protocol
from .results import Design, ProtocolSweep
from .search import Designs as Designs, choices_of as choices_of, sweep_protocol

__all__ = ["Design", "ProtocolSweep", "sweep_protocol"]
