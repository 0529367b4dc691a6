"""The built-in backends, and the commands that run them."""

from qcir import hooks
from qcir.hooks import Lazy, hookimpl


@hookimpl
def qcir_backends() -> hooks.Backends:
    return {
        "stim": Lazy(f"{__name__}.logical.circuit:BACKEND", "the logical stim circuit"),
        "physical": Lazy(f"{__name__}.physical.program:BACKEND", "the physical stim circuit"),
        "bicycle-json": Lazy(f"{__name__}.bicycle_json:BACKEND", "for IBM's bicycle tools"),
        "bicycle-numerics": Lazy(
            f"{__name__}.bicycle_numerics:BACKEND", "for IBM's bicycle_numerics"
        ),
    }


@hookimpl
def qcir_machines() -> hooks.Machines:
    here = f"{__name__}.size.kinds"
    return {
        "gross": Lazy(f"{here}.bare:GROSS", "gross modules with no outer code"),
        "two-gross": Lazy(f"{here}.bare:TWO_GROSS", "two-gross modules with no outer code"),
        "surface": Lazy(f"{here}.surface:SURFACE", "surface codes, with or without yokes"),
        "wills": Lazy(f"{here}.wills:WILLS", "the memory of Wills et al."),
        "hop": Lazy(f"{here}.hop:HOP", "the hop memory"),
    }


@hookimpl
def qcir_commands() -> hooks.Commands:
    return {
        "size": Lazy(
            f"{__name__}.size.command:size_command", "Find the smallest machine for a job"
        ),
        "simulate": Lazy(f"{__name__}.simulate.command:simulate_command", "Sample real runs"),
        "estimate": Lazy(
            f"{__name__}.estimate.command:estimate_command", "Estimate a rate, however small"
        ),
        "combine": Lazy(f"{__name__}.combine:combine_command", "Pool the runs in results files"),
        "inject": Lazy(f"{__name__}.simulate.command:inject_command", "Run with chosen faults"),
        "cost": Lazy(f"{__name__}.cost.command:command", "Count one fault-free run"),
        "report": Lazy(f"{__name__}.report.command:command", "Write an HTML page about a program"),
        "circuit": Lazy(f"{__name__}.physical.command:command", "Write one physical circuit"),
        "decode": Lazy(f"{__name__}.characterise.commands:decode", "Decode a stim circuit"),
        "gammas": Lazy(f"{__name__}.characterise.commands:gammas", "Tune Relay-BP's memory"),
        "characterise": Lazy(
            f"{__name__}.characterise.commands:characterise", "Measure instruction error rates"
        ),
        "derive": Lazy(
            f"{__name__}.characterise.commands:derive", "Make a plugin for a new bicycle code"
        ),
        "bound": Lazy(f"{__name__}.bound.command:bound_command", "Bound the logical error rate"),
        "sweep": Lazy(f"{__name__}.sweep.command:sweep_command", "Search for the best designs"),
    }
