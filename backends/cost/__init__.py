"""Counting the instructions, time, qubits and expected faults of one run."""

from .arms import arms_table as arms_table
from .blocks import COUNTED as COUNTED, Counts as Counts, weighted as weighted
from .count import (
    KIND_NAMES as KIND_NAMES,
    TIMESTEPS_NOTE as TIMESTEPS_NOTE,
    Cost,
    Costing as Costing,
    charged_rates as charged_rates,
    cost,
)

__all__ = ["Cost", "cost"]
