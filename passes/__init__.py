"""The built-in passes, and the strategies made of them."""

from qcir.hooks import Lazy, Provided, hookimpl


@hookimpl
def qcir_passes() -> Provided:
    return {
        "binarise": Lazy(f"{__name__}.binarise:Binarise", "qudit Paulis to qubit Paulis"),
        "schedule": Lazy(f"{__name__}.schedule:Schedule", "write out every wait"),
    }


@hookimpl
def qcir_strategies() -> Provided:
    return {
        "shifted": "binarise, shifted, merge-shifts, schedule",
        "batched": "binarise, batched, absorb, merge-shifts, schedule",
        "single": "binarise, single, merge-shifts, schedule",
    }
