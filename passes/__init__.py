"""The built-in passes, and the strategies made of them."""

from qcir import hooks
from qcir.hooks import Lazy, hookimpl


@hookimpl
def qcir_passes() -> hooks.Passes:
    return {
        "binarise": Lazy(f"{__name__}.binarise:Binarise", "qudit Paulis to qubit Paulis"),
        "single": Lazy(f"{__name__}.rotations.single:Single", "rotate for each measurement"),
        "batched": Lazy(f"{__name__}.rotations.batched:Batched", "rotate a batch at a time"),
        "absorb": Lazy(f"{__name__}.absorb:Absorb", "drop repeated pivot measurements"),
        "known-pivots": Lazy(f"{__name__}.known_pivots:KnownPivots", "use prepared pivots"),
        "merge-shifts": Lazy(f"{__name__}.merge_shifts:MergeShifts", "add up adjacent shifts"),
        "schedule": Lazy(f"{__name__}.schedule:Schedule", "write out every wait"),
        "shifted": Lazy(f"{__name__}.shifted.synthesis:Shifted", "measure through shifts"),
    }


@hookimpl
def qcir_strategies() -> hooks.Strategies:
    return {
        "shifted": "binarise, known-pivots, shifted, merge-shifts, schedule",
        "batched": "binarise, batched, absorb, merge-shifts, schedule",
        "single": "binarise, single, merge-shifts, schedule",
    }
