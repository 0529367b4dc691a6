"""The analytic bound on the memory of Wills et al., and the search for the best design."""

from .analysis import bound, bound_of_lowered as bound_of_lowered, memory_bound as memory_bound
from .designs.baselines import (
    SURFACE_CODE_NOISE as SURFACE_CODE_NOISE,
    surface_layouts as surface_layouts,
)
from .designs.frontier import Frontier as Frontier
from .designs.plot import draw as draw
from .designs.search import bounds_of as bounds_of, sweep
from .formula.collisions import MAX_GUESSES as MAX_GUESSES
from .formula.costs import Costs as Costs, GadgetCost as GadgetCost, sampled_costs as sampled_costs
from .memory import NotTheMemory as NotTheMemory
from .results import MemoryBound as MemoryBound

__all__ = ["bound", "sweep"]
