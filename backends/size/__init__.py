"""The smallest machine of each kind for a job.

The `kinds` are plugins, and know their own designs. `search` asks each, and confirms the leader.
"""

from .kinds.bare import BareModules
from .kinds.own import ProtocolMachine
from .results import Sizing
from .search import size

__all__ = ["BareModules", "ProtocolMachine", "Sizing", "size"]
