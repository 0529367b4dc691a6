"""From a file to a lowered program, and from there to an output format."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from typing import IO

import attrs

from qcir import registry
from qcir.analysis.form.program import verify
from qcir.analysis.proof.noiseless_proof import prove
from qcir.analysis.schedule.timing import Clock, Timing
from qcir.compiler.interfaces import Backend, Pass
from qcir.compiler.options import Options
from qcir.compiler.refit import refitted
from qcir.errors import QcirError, suggest
from qcir.io.files import atomic_write, read_text
from qcir.io.integers import as_integer
from qcir.io.limits import MAX_IR_BYTES
from qcir.io.numerals import whole_number
from qcir.io.waiting import doing
from qcir.ir.program import LEVELS, Program
from qcir.ir.text import parser, printer
from qcir.settings import configured
from qcir.syntax.elaborate import elaborate

Defines = Mapping[str, object] | None


def load(path: str | os.PathLike[str], defines: Defines = None, *, seed: int = 0) -> Program:
    """The program in a protocol file, or in a file of IR text.

    `defines` sets `param`s, each to a Python value or to the text of an expression. `seed` is
    what the file's random bases and its name `seed` get.
    """
    with doing(f"reading {path}"):
        return loads(read_text(path, MAX_IR_BYTES), defines, seed=seed, file=str(path))


def loads(text: str, defines: Defines = None, *, seed: int = 0, file: str = "<text>") -> Program:
    """As `load`, from text. Errors name `file`, and relative imports start beside it."""
    if not parser.is_ir(text):
        return elaborate(text, file, defines or {}, as_integer(seed, "the seed"))
    if defines:
        raise QcirError(f"{file} is IR text, which has no parameters", "set -D on its source")
    return attrs.evolve(parser.parse(text, file), sources={file: text})


def passes_of(options: Options) -> list[tuple[str, Pass]]:
    """The passes that these options ask for, each with its name."""
    text = options.passes or registry.get("strategies", options.strategy)
    items = re.split(r",(?![^(]*\))", text)
    passes = [configured("passes", Pass, item, _as_default) for item in items]
    for name, step in passes:
        if step.level not in LEVELS:
            hint = suggest(str(step.level), LEVELS)
            raise QcirError(f"the pass '{name}' has the unknown level {step.level!r}", hint)
    return passes


def _as_default(text: str, default: object) -> object:
    """A pass's setting has the type of its default."""
    if isinstance(default, bool):
        return bool(("false", "true").index(text.lower()))
    if isinstance(default, int | float):
        return whole_number(text) if isinstance(default, int) else float(text)
    if default is None:
        with suppress(ValueError):
            return whole_number(text)
    return text


def is_finished(program: Program, options: Options) -> bool:
    """Whether `lower` runs no pass on this program."""
    return program.level == "bicycle" and bool(program.scheduled) and not options.passes


def lower(program: Program, options: Options | None = None, level: str = "bicycle") -> Program:
    """Prove a program's requires, and run the passes as far as `level`, verifying after each.

    A program that is lowered already skips the passes of the levels above its own. One that is
    scheduled too is finished: no strategy changes its instructions, and only its waits are redone.
    """
    options = (options or Options()).without_p()
    if level not in LEVELS:
        raise QcirError(f"unknown level '{level}'", suggest(level, LEVELS))
    passes = passes_of(options)
    verify(program, options.target)
    prove(program)
    program = refitted(program, options.target)
    start, goal = LEVELS.index(program.level), LEVELS.index(level)
    if start > goal:
        raise QcirError(f"the program is already below the {level} level", "start from its source")
    if is_finished(program, options):
        clock = Clock.timesteps(options.target, options.accounting)
        waiting = Timing(program, options.target, clock).with_waits()
        return attrs.evolve(waiting, scheduled=options.accounting)
    for name, step in passes:
        if LEVELS.index(step.level) < start:
            continue
        if LEVELS.index(step.level) >= goal and level != "bicycle" and program.level == level:
            break
        if step.level != program.level:
            raise QcirError(
                f"the pass '{name}' takes a {step.level}-level program, but is given one at the "
                f"{program.level} level",
                "order the passes as: binarise, one synthesis pass, then the rest",
            )
        # Whatever the pass changes, waits from an earlier schedule may no longer fit.
        with registry.blamed("passes", name), doing(f"running the pass {name}"):
            earlier, program = program, step.run(attrs.evolve(program, scheduled=None), options)
            try:
                if not isinstance(program, Program):
                    raise QcirError("there is no program", "`run` must return the new program")
                verify(program, options.target, earlier)
            except QcirError as error:
                error.message = f"after the pass '{name}': {error.message}"
                raise
    if program.level != level:
        raise QcirError(
            f"the passes stop at the {program.level} level, short of the {level} level",
            "a pipeline needs binarise and then a synthesis pass, such as shifted",
        )
    return program


def emit(
    program: Program,
    format: str,
    out: str | os.PathLike[str] | IO[str],
    options: Options | None = None,
) -> None:
    """Lower a program and write it to a file, atomically, or to a stream.

    `format` is a level, for IR text, or the name of a backend.
    """
    options = options or Options()
    backend = _backend(format)
    lowered = lower(program, options, backend.level)
    opened = atomic_write(out) if isinstance(out, str | os.PathLike) else nullcontext(out)
    with opened as stream, registry.blamed("backends", format), doing(f"writing {format}"):
        backend.write(lowered, options, stream)


def dumps(program: Program, format: str | None = None, options: Options | None = None) -> str:
    """As `emit`, to a string. With no format, it is the program's IR text as it stands."""
    if format is None:
        program.check_known()
        return printer.text(program)
    stream = io.StringIO()
    emit(program, format, stream, options)
    return stream.getvalue()


def _backend(name: str) -> Backend:
    if name in LEVELS:
        return Backend(_write_ir, name)
    if name not in (known := registry.installed().entries("backends")):
        raise QcirError(f"unknown output format '{name}'", suggest(name, [*LEVELS, *known]))
    backend = registry.get("backends", name)
    if not isinstance(backend, Backend):
        raise QcirError(f"the backend '{name}' is no qcir.Backend", "mend its plugin")
    return backend


def _write_ir(program: Program, options: Options, stream: IO[str]) -> None:
    stream.write(printer.text(program))
