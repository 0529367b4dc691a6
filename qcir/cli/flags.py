"""The flags that commands share, and how a command prints its result."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from qcir.io.durations import seconds_of
from qcir.io.numerals import whole_number
from qcir.io.outputs import check_apart, claim

if TYPE_CHECKING:
    from qcir.io.tables import Result

Command = Callable[..., None]


class WholeNumber(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """The type of every integer flag. It reads 12, 12.0 and 1e3, exactly."""

    name = "N"

    def __init__(self, least: int = 0, most: int = 10**18) -> None:
        self.least, self.most = least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        """The number, or a usage error."""
        with suppress(ValueError):
            if self.least <= (number := whole_number(str(value))) <= self.most:
                return number
        span = f"from {self.least:,} to {self.most:,}".replace(f"{10**18:,}", "1e18")
        self.fail(f"{value!r} is not a whole number {span}", param, ctx)


class _Output(click.Option):
    def __init__(self, *names: Any, updated: bool, prints: bool, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.updated, self.prints = updated, prints

    def handle_parse_result(
        self, ctx: click.Context, opts: Mapping[str, Any], args: list[str]
    ) -> tuple[Any, list[str]]:
        path, rest = super().handle_parse_result(ctx, opts, args)
        if isinstance(path, str) and not ((self.prints and path == "-") or ctx.resilient_parsing):
            claim(path, str(ctx.command.name), updated=self.updated)
            # The runner appends to these, so they are not claimed.
            for results in (opts.get(name) for name in ("csv", "resume") if name != self.name):
                if isinstance(results, str):
                    check_apart(path, results)
        return path, rest


def output_flag(
    *names: str, prints: bool = False, updated: bool = False, **settings: Any
) -> Callable[[Command], Command]:
    """As `click.option`, for a file that the command writes with `atomic_write`.

    The path is claimed (see `qcir.io.outputs`) as the arguments are read, so before anything is
    loaded, wherever this stands among the decorators. The command receives the path or None, and
    has nothing more to check. For a plot use `backends.figures.plot_flag`, and for a path that no
    flag gives, call `qcir.io.outputs.claim`.

    Args:
        names: Those of the option.
        prints: Whether the command takes `-` for standard output.
        updated: Whether the command may also read the file, to write it back with more.
        settings: Those of the option.
    """
    settings = {"metavar": "OUT", **settings}
    return click.option(*names, cls=_Output, prints=prints, updated=updated, **settings)


def assignments(_context: object, _flag: object, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of a flag that is given many times as NAME=VALUE."""
    for text in given:
        if not all(text.partition("=")):
            raise click.BadParameter(f"{text!r} is not NAME=VALUE")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in given)}


defines_flag = click.option(
    "-D",
    "defines",
    metavar="NAME=VALUE",
    multiple=True,
    callback=assignments,
    help="Set a `param` of the file.",
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
link_flag = click.option(
    "--link-factor",
    type=float,
    metavar="X",
    help="Gates between two modules fail with X times p, in place of the noise model's rate.",
)

# The defaults are those of `Options`: a flag that is not given is not passed on.
_FLAGS: dict[str, dict[str, Any]] = {
    "target": {"metavar": "NAME", "help": "gross (default), gross-pivot, two-gross, ..."},
    "strategy": {"metavar": "NAME", "help": "shifted (default), batched or single."},
    "passes": {"metavar": "LIST", "help": "The passes to run, in place of a strategy."},
    "rates": {"metavar": "NAME|FILE", "help": "Rate profile: wills-1e-3 (default), none, ..."},
    "p": {
        "type": float,
        "metavar": "P",
        "help": "Physical error rate; default that of --rates, whose curves span 1e-4 to 3e-3.",
    },
    "accounting": {
        "type": click.Choice(["full", "paper"]),
        "help": "full (default) charges shifts and waiting ancillas; paper does not.",
    },
    "seed": {"type": WholeNumber(0, 2**63 - 1), "metavar": "N", "help": "Default 0."},
    "workers": {"type": WholeNumber(1, 4096), "metavar": "N", "help": "Processes to use."},
}


_TARGET_FLAGS: dict[str, dict[str, Any]] = {
    "inner_latency": {"type": WholeNumber(0, 10**9), "help": "Cycles to decode an outcome (0)."},
    "outer_latency": {"type": WholeNumber(0, 10**9), "help": "Further cycles for a `decode` (0)."},
    "cycle_time": {"type": seconds_of, "metavar": "TIME", "help": "Of a syndrome cycle (1us)."},
}


def option_flags(*names: str) -> Callable[[Command], Command]:
    """Add the flags of these `Options` fields; the command receives `options`.

    With no names it adds all, and those that change the target's times.
    """
    chosen, times = names or tuple(_FLAGS), {} if names else _TARGET_FLAGS

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            import attrs

            from qcir.compiler.options import Options

            given = {name: arguments.pop(name) for name in chosen}
            options = Options(**{name: value for name, value in given.items() if value is not None})
            if changed := {k: v for k in times if (v := arguments.pop(k)) is not None}:
                options = attrs.evolve(options, target=attrs.evolve(options.target, **changed))
            command(options=options, **arguments)

        flagged: Command = run
        for name in reversed(times):
            flagged = click.option(f"--{name.replace('_', '-')}", **times[name])(flagged)
        for name in reversed(chosen):
            flagged = click.option(f"--{name}", **_FLAGS[name])(flagged)
        return flagged

    return decorate


def program_flags(command: Command) -> Command:
    """Add FILE, -D and the shared flags; the command receives `program` and `options`."""

    @functools.wraps(command)
    def run(file: str, defines: dict[str, str], options: Any, **arguments: Any) -> None:
        from qcir.compiler.pipeline import load

        command(program=load(file, defines, seed=options.seed), options=options, **arguments)

    return click.argument("file")(defines_flag(option_flags()(run)))


def show(result: Result, as_json: bool) -> None:
    """Print a result to standard output."""
    click.echo(json.dumps(result.to_json(), indent=2) if as_json else str(result))
