"""The analytic bound on the memory of Wills et al., and the search for the best design."""

from .analysis import bound
from .search import sweep

__all__ = ["bound", "sweep"]
