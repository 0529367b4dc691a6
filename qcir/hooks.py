"""The hooks that a plugin implements. These docstrings are their reference.

A plugin is a module with functions named as below and marked `@qcir.hookimpl`. Each takes no
arguments and returns a dictionary from names to objects, or None. Load the module with
`--plugin FILE.py` or `qcir.load_plugin`, or install it under the entry-point group `qcir`. Then
`qcir plugins` lists its names, and `qcir plugins --check NAME` tests one of them.

Every hook is called whenever qcir starts, so give a `Lazy` in place of any object that is slow to
import or build. A plugin that gives a built-in's name replaces it, and qcir says so. If two other
plugins give the same name, the earlier keeps it. Raise `qcir.QcirError` for a user's mistake. The
examples assume `import qcir`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

import pluggy

if TYPE_CHECKING:
    from pathlib import Path

    import click
    import stim

    from qcir import Backend, MachineKind, OuterCode, Pass, RateProfile, Target
    from qcir.decoding import InnerDecoder
    from qcir.noise import LogicalNoise

hookimpl = pluggy.HookimplMarker("qcir")
_hookspec = pluggy.HookspecMarker("qcir")


class Lazy(NamedTuple):
    """An object named as "package.module:attribute", with a line for `qcir plugins`."""

    reference: str
    summary: str = ""


_T = TypeVar("_T")
_Named: TypeAlias = Mapping[str, _T | Lazy] | None

Codes: TypeAlias = _Named["Callable[..., OuterCode]"]
Functions: TypeAlias = _Named[Callable[..., object]]
Libraries: TypeAlias = _Named["Path"]
Targets: TypeAlias = _Named["Target"]
RateProfiles: TypeAlias = _Named["RateProfile | Path"]
Passes: TypeAlias = _Named["type[Pass]"]
Strategies: TypeAlias = _Named[str]
Backends: TypeAlias = _Named["Backend"]
Decoders: TypeAlias = _Named["InnerDecoder"]
CircuitNoiseModels: TypeAlias = _Named["Callable[[stim.Circuit, float], stim.Circuit]"]
LogicalNoiseModels: TypeAlias = _Named["type[LogicalNoise]"]
Machines: TypeAlias = _Named["MachineKind"]
Commands: TypeAlias = _Named["click.Command"]


@_hookspec
def qcir_codes() -> Codes:
    """Add families of outer codes, for `code c = name(key = value, ...)` in a protocol.

    Returns:
        For each name, a function `(field, **arguments) -> qcir.OuterCode`. Arguments arrive as
        integers, text and nested tuples. The same arguments must always give the same code,
        because IR text stores only the name and the arguments. A subclass of `OuterCode` may
        override `lightest_errors` with a faster decoder.

    Example:
        ```python
        def parity(field, n=4):
            return qcir.OuterCode(field, [[1] * n], [[1] * n], distance=2)

        @qcir.hookimpl
        def qcir_codes():
            return {"parity": parity}
        ```
    """


@_hookspec
def qcir_functions() -> Functions:
    """Add functions that a protocol calls: while it is compiled, or on outcomes at run time.

    Returns:
        For each name, a function `(field, *arguments) -> result`. Arguments arrive as for codes,
        and a code arrives as its `OuterCode`. Integers in the result, nested in sequences or not,
        are field elements. The result should depend on the arguments alone, so take a seed as an
        argument if it is random. Outcomes arrive as integers. A function that is given any is
        first called with zeros for them, and must always give a result of that shape. Its answers
        are remembered, so a decoder with memory takes its state and returns the next.

    Example:
        ```python
        @qcir.hookimpl
        def qcir_functions():
            return {"all_ones": lambda field, n: [1] * n}
        ```
    """


@_hookspec
def qcir_libraries() -> Libraries:
    """Add libraries of definitions, for `import name` in a protocol.

    Returns:
        For each name, the `Path` of a `.qcir` file. An installed plugin must ship the file as
        package data.

    Example:
        ```python
        from pathlib import Path

        @qcir.hookimpl
        def qcir_libraries():
            return {"cats": Path(__file__).with_name("cats.qcir")}
        ```
    """


@_hookspec
def qcir_targets() -> Targets:
    """Add hardware, for `--target`.

    Returns:
        For each name, a `qcir.Target` of that name. It is all that a pass knows of the hardware:
        the shifts, the native measurements, the links and the timings. `Target.from_code` derives
        one from a `qcir.BicycleCode`. Its `default_rates` must name a rate profile that has a
        table for its inner code. `qcir.check_target` tests it.

    Example:
        ```python
        import attrs

        @qcir.hookimpl
        def qcir_targets():
            return {"slow": qcir.Lazy(f"{__name__}:SLOW", "gross, with slower measurements")}

        def __getattr__(name):
            # Built on first use, since `Options` needs every plugin to be loaded.
            if name != "SLOW":
                raise AttributeError(name)
            return attrs.evolve(qcir.Options().target, name="slow", measure_timesteps=240)
        ```
    """


@_hookspec
def qcir_rate_profiles() -> RateProfiles:
    """Add the failure rates of instructions, for `--rates`.

    Returns:
        For each name, a `qcir.RateProfile` or the `Path` of one saved as JSON. A profile has a
        table for each inner code, and a table has a rate for each of the five kinds of
        instruction below. Each `qcir.Rate` says where its number comes from.

    Example:
        ```python
        @qcir.hookimpl
        def qcir_rate_profiles():
            kinds = ("idle", "shift", "half", "whole", "inter")
            table = {kind: qcir.Rate(1e-7, "assumed") for kind in kinds}
            return {"flat": qcir.RateProfile("flat", {"gross": table})}
        ```
    """


@_hookspec
def qcir_passes() -> Passes:
    """Add steps of the compiler, for `--passes` and for strategies.

    Returns:
        For each name, a frozen attrs subclass of `qcir.Pass`. Its `level` is that of the programs
        it takes, and its `run` returns a new program that means the same, which is then verified.
        Its fields are set by `name(key=value)`, and a value is read as the type of the field's
        default. To choose each gadget's instructions, derive from `qcir.SynthesisPass`.

    Example:
        ```python
        import attrs
        from qcir import ir

        @attrs.frozen
        class Settle(qcir.Pass):
            level = "qudit"
            cycles: int = 10

            def run(self, program, options):
                def settle(op):
                    yield op
                    if isinstance(op, ir.Prepare):
                        yield ir.Idle(op.module, self.cycles)

                return program.rewrite(settle)

        @qcir.hookimpl
        def qcir_passes():
            return {"settle": Settle}
        ```
    """


@_hookspec
def qcir_strategies() -> Strategies:
    """Add whole pipelines, for `--strategy`.

    Returns:
        For each name, a list of passes as the text that `--passes` takes. It must reach the
        bicycle level: any qudit-level passes come first, then `binarise`, then one synthesis
        pass, and then the rest. `schedule` comes last, to write out the waits.

    Example:
        ```python
        @qcir.hookimpl
        def qcir_strategies():
            return {"hasty": "binarise, batched(attempts=5), absorb, merge-shifts, schedule"}
        ```
    """


@_hookspec
def qcir_backends() -> Backends:
    """Add output formats, for `qcir compile --emit` and `qcir.emit`.

    Returns:
        For each name, a `qcir.Backend`. Its `write(program, options, stream)` is given a verified
        program, lowered to the backend's `level`, and writes text to the stream. qcir opens and
        closes any file, and replaces it only if `write` returns.

    Example:
        ```python
        def write_gadgets(program, options, stream):
            for name, gadget in program.gadgets.items():
                print(name, len(gadget.body), file=stream)

        @qcir.hookimpl
        def qcir_backends():
            return {"gadgets": qcir.Backend(write_gadgets, "bicycle", "each gadget's length")}
        ```
    """


@_hookspec
def qcir_decoders() -> Decoders:
    """Add decoders of physical circuits, for `--decoder`.

    Returns:
        For each name, an object that follows `qcir.decoding.InnerDecoder`. It is immutable and
        can be pickled. `settings` holds all that affects its answers, and `with_settings` applies
        `--set`. `compile(problem)` gives a function from syndromes, with a row for each shot, to
        a `Decoded`. A shot's answer must not depend on the other shots.

    Example:
        ```python
        import numpy as np
        from qcir.decoding import Decoded

        class NeverFlips:
            settings = {}

            def with_settings(self, settings):
                return self

            def compile(self, problem):
                def decode(syndromes):
                    flips = np.zeros((len(syndromes), len(problem.observed)), bool)
                    weights = np.where(syndromes.any(axis=1), np.inf, 0.0)
                    return Decoded(flips, weights, np.zeros(len(syndromes), np.int64))

                return decode

        @qcir.hookimpl
        def qcir_decoders():
            return {"never-flips": NeverFlips()}
        ```
    """


@_hookspec
def qcir_circuit_noise() -> CircuitNoiseModels:
    """Add noise models for physical circuits, for `--noise` where such a circuit is written.

    Returns:
        For each name, a function `(circuit, p) -> stim.Circuit` that adds noise of strength p to
        a noiseless circuit. It must keep the gates, detectors and observables, and add no
        measurement. The circuit may hold `REPEAT` blocks.

    Example:
        ```python
        import stim

        def bad_resets(circuit, p):
            noisy = stim.Circuit()
            for step in circuit.flattened():
                noisy.append(step)
                if step.name in ("R", "RX"):
                    noisy.append("DEPOLARIZE1", step.targets_copy(), p)
            return noisy

        @qcir.hookimpl
        def qcir_circuit_noise():
            return {"bad-resets": bad_resets}
        ```
    """


@_hookspec
def qcir_logical_noise() -> LogicalNoiseModels:
    """Add models of what a failed instruction does, for `qcir simulate --noise`.

    Returns:
        For each name, a frozen attrs subclass of `qcir.noise.LogicalNoise`, whose fields are set
        by `name(key=value)`. Its `draw` gives independent `Faults`, given that the instruction
        failed, and uses no randomness but `rng`. The rate profile says how often an instruction
        fails, unless the model overrides `probability`.

    Example:
        ```python
        import numpy as np
        from qcir.noise import Faults, LogicalNoise

        class Dephasing(LogicalNoise):
            def draw(self, kind, count, rng):
                none = np.zeros(count, np.int64)
                return Faults(none, rng.integers(1, 1 << kind.qubits, count), none, none)

        @qcir.hookimpl
        def qcir_logical_noise():
            return {"dephasing": Dephasing}
        ```
    """


@_hookspec
def qcir_machines() -> Machines:
    """Add kinds of machine, which `qcir size` sets beside the built-in ones.

    Returns:
        For each name, a `qcir.MachineKind`. `ProtocolMachine` makes one from a memory protocol and
        ranges for its parameters, and `BareModules` from a target. For a model of your own,
        subclass `MachineKind`, and give a `qcir.Machine` from its `smallest`.

    Example:
        ```python
        from qcir.backends.size import BareModules

        @qcir.hookimpl
        def qcir_machines():
            return {"pivots": BareModules("gross-pivot")}
        ```
    """


@_hookspec
def qcir_commands() -> Commands:
    """Add commands to the command line, as `qcir NAME`.

    Returns:
        For each name, a `click.Command`. A `QcirError` that it raises is shown with no traceback.
        Give a `Lazy` with a summary, and `qcir --help` lists the command without importing it.

    Example:
        ```python
        import click

        @click.command()
        @click.argument("file")
        def columns(file):
            click.echo(qcir.load(file).columns)

        @qcir.hookimpl
        def qcir_commands():
            return {"columns": columns}
        ```
    """
