"""The failure rate of any program, however small, and the ways in which it fails.

The `model` cuts a program into linear segments. Its runs are followed as weighted `particles`,
which `propagate` takes through it and `proposals` give faults and rival answers. `resampling` keeps
them few, by a `policy` that the `pilot` has chosen from its `lessons`. One such pass is a batch
(`sampling`). The `job` repeats it, and the batches' `statistics` give the interval.
"""

from .estimation import (
    MOST_BATCHES as MOST_BATCHES,
    as_sampling as as_sampling,
    estimate,
    estimate_lowered as estimate_lowered,
    scan_estimates,
)
from .modes import KINDS as KINDS, FailingSet, Line as Line, Mode
from .results import Estimate

__all__ = ["Estimate", "FailingSet", "Mode", "estimate", "scan_estimates"]
