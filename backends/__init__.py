"""The built-in backends, and the commands that run them."""

from qcir.hooks import Lazy, Provided, hookimpl


@hookimpl
def qcir_backends() -> Provided:
    return {
        "stim": Lazy(f"{__name__}.logical.circuit:BACKEND", "the logical stim circuit"),
        "bicycle-json": Lazy(f"{__name__}.bicycle_json:BACKEND", "for IBM's bicycle tools"),
    }


@hookimpl
def qcir_commands() -> Provided:
    return {
        "cost": Lazy(f"{__name__}.cost.command:command", "Count one fault-free run"),
    }
