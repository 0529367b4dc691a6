"""The failure rate of any program, however small, and the ways in which it fails.

The runs of a program are followed as weighted `particles`, each a set of runs that had faults in
the same places. `walk` takes them through the graph of `qcir.analysis.faults`, `stretches` gives
them faults and tests them, and `decodes` runs the decoder. `ensemble` keeps the unlikely kinds
alive. A batch is one such walk. The `job` repeats it, and their spread gives the interval.
"""

from .estimation import (
    MOST_BATCHES as MOST_BATCHES,
    as_sampling as as_sampling,
    estimate,
    estimate_lowered as estimate_lowered,
    scan_estimates,
)
from .modes import KINDS as KINDS, Line as Line, Mode
from .results import Estimate

__all__ = ["Estimate", "Mode", "estimate", "scan_estimates"]
