"""The hooks that a plugin implements. These docstrings are their reference.

A plugin is a module with functions named as below and marked `@qcir.hookimpl`. Each takes no
arguments and returns a dictionary from names to objects. Any object may be given as a `Lazy`, so
that it is imported only when used.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pluggy

hookimpl = pluggy.HookimplMarker("qcir")
_hookspec = pluggy.HookspecMarker("qcir")


class Lazy(NamedTuple):
    """An object named as "package.module:attribute", with a line for `qcir plugins`."""

    reference: str
    summary: str = ""


Provided = Mapping[str, Any] | None


@_hookspec
def qcir_codes() -> Provided:
    """Outer codes, for `code c = name(key = value, ...)`.

    Each is a function `(field, **arguments) -> OuterCode`. Arguments arrive as integers, text and
    nested tuples. The same arguments must always give the same code.
    """


@_hookspec
def qcir_functions() -> Provided:
    """Compile-time functions for protocol files.

    Each is `(field, *arguments) -> result`. Arguments arrive as for codes, and a code arrives as
    its `OuterCode`. Integers in the result, nested in sequences or not, are field elements.
    """


@_hookspec
def qcir_libraries() -> Provided:
    """Protocol libraries, for `import name`. Each is the `Path` of a `.qcir` file."""


@_hookspec
def qcir_targets() -> Provided:
    """Hardware, for `--target`. Each is a `Target`."""


@_hookspec
def qcir_rate_profiles() -> Provided:
    """Instruction error rates, for `--rates`. Each is a `RateProfile` or the `Path` of one."""


@_hookspec
def qcir_passes() -> Provided:
    """Passes, for `--passes`. Each is a subclass of `Pass`, whose fields are its options."""


@_hookspec
def qcir_strategies() -> Provided:
    """Pipelines, for `--strategy`. Each is a list of passes as `--passes` takes it."""


@_hookspec
def qcir_backends() -> Provided:
    """Output formats, for `qcir compile --emit`. Each is a `Backend`."""


@_hookspec
def qcir_decoders() -> Provided:
    """Inner decoders, for `--decoder`. See `qcir.decoding`."""


@_hookspec
def qcir_circuit_noise() -> Provided:
    """Noise for physical circuits. Each is `(noiseless stim.Circuit, p) -> stim.Circuit`."""


@_hookspec
def qcir_logical_noise() -> Provided:
    """What a failed instruction does, for `qcir simulate --noise`. See `qcir.noise`."""


@_hookspec
def qcir_commands() -> Provided:
    """Commands of the command line. Each is a `click.Command`."""
