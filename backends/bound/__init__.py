"""The analytic bound on the memory of Wills et al., and the search for the best design."""

from .analysis import bound, bound_of_lowered as bound_of_lowered, memory_bound as memory_bound
from .designs.frontier import Frontier as Frontier
from .designs.plot import draw as draw
from .designs.search import sweep
from .memory import NotTheMemory as NotTheMemory
from .results import MemoryBound as MemoryBound

__all__ = ["bound", "sweep"]
