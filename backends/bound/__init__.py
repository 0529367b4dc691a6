"""The analytic bound on the memory of Wills et al., and the search for the best design."""

from .analysis import bound
from .designs.search import sweep

__all__ = ["bound", "sweep"]
