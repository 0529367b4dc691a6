"""The whole `qcir inject` command that replays given faults, such as a failure mode's example."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

import click

from qcir import registry
from qcir.compiler.options import Options
from qcir.ir.program import Program


def defines_of(program: Program, renamed: Callable[[str], str]) -> dict[str, str]:
    """The program's `-D` values, with the path of each file that they read `renamed`."""

    def quoted(found: re.Match[str]) -> str:
        quote, text = found.groups()
        return quote + (renamed(text) if str(Path(text)) in program.data_files else text) + quote

    return {name: re.sub(r"""(["'])(.*?)\1""", quoted, v) for name, v in program.defines.items()}


class Replay:
    """The commands that run given faults on one program, compiled as these options compile it.

    `program` is as it was loaded, before any lowering. Paths are as they were given, unless the
    commands are to be `shared`: then they name no folder, and run in that of the program's file.

    Attributes:
        steps: What to do before running one, in sentences.
    """

    def __init__(
        self, program: Program, options: Options, *, shot: str = "auto", shared: bool = False
    ) -> None:
        options = options.without_p()  # It changes no instruction.
        self.steps: list[str] = []
        self._shared, self._moved = shared, list[str]()
        main = next(iter(program.sources), "")
        self._folder = os.path.dirname(os.path.abspath(main))
        # `Options` keeps a target and its rates, but not what they were called.
        context = click.get_current_context(silent=True)
        typed = context.params if context else {}
        words = ["qcir", "inject", *self._program(program, main, options.seed)]
        for plugin in filter(None, os.environ.get("QCIR_PLUGINS", "").split(os.pathsep)):
            words += ["--plugin", self._path(plugin)]
        words += ["--target", self._target(options, typed.get("target"))]
        words += ["--rates", self._rates(options, typed.get("rates")), "--seed", str(options.seed)]
        plain = Options()
        for name in ("strategy", "passes", "accounting"):
            if (value := getattr(options, name)) != getattr(plain, name):
                words += [f"--{name}", value]
        for name in ("inner_latency", "outer_latency"):
            if (cycles := getattr(options.target, name)) or typed.get(name) is not None:
                words += [f"--{name.replace('_', '-')}", str(cycles)]
        self._words = words + ["--shot", shot] * (shot != "auto")
        if shared:
            moved = f", with {' and '.join(self._moved)} copied there" * bool(self._moved)
            self.steps.append(f"Run it in the folder of `{words[2]}`{moved}.")

    def command(self, faults: Sequence[str]) -> str:
        """The command for these faults, quoted for a POSIX shell."""
        return shlex.join([*self._words, *(word for f in faults for word in ("--fault", f))])

    def _path(self, path: str) -> str:
        if self._shared:
            folder, path = os.path.split(os.path.abspath(path))
            if Path(self._folder).is_relative_to(folder):
                path = os.path.relpath(os.path.join(folder, path), self._folder)
            else:
                self._moved.append(f"`{path}`")
        return os.path.join(os.curdir, path) if path.startswith("-") else path

    def _program(self, program: Program, main: str, seed: int) -> list[str]:
        if not os.path.isfile(main) or program.seed not in (None, seed):
            self.steps.append("Save `qcir.dumps(program)` as `program.qcir`.")
            return ["program.qcir"]

        words = [self._path(main)]
        for name, value in defines_of(program, self._path).items():
            words += ["-D", f"{name}={value}"]
        return words

    def _target(self, options: Options, typed: str | None) -> str:
        name = typed or options.target.name
        if name not in registry.installed().entries("targets"):
            self.steps.append(f"Add a `--plugin` that provides the target `{name}`.")
        return name

    def _rates(self, options: Options, typed: str | None) -> str:
        name = typed or options.rates.name
        if name in registry.installed().entries("rate_profiles"):
            if typed or Options(rates=name).rates == options.rates:
                return name
        elif typed:
            return self._path(typed)
        self.steps.append('Save the rates with `options.rates.save("rates.json")`.')
        return "rates.json"
