"""The `qcir` command. Its sub-commands are plugins, imported only when run."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from contextlib import nullcontext

import click

from qcir import registry
from qcir.errors import QcirError, suggest
from qcir.hooks import Lazy
from qcir.io.outputs import guarded
from qcir.io.waiting import heartbeat

_OWN_PROCESS = "the process ends with the command"
_OWN = {
    "check": Lazy("qcir.cli.commands:check", "Verify a protocol and prove that each require holds"),
    "compile": Lazy("qcir.cli.commands:compile_", "Lower a protocol and write it in some format"),
    "plugins": Lazy("qcir.cli.commands:plugins", "List what is registered, or test it"),
    "examples": Lazy("qcir.cli.commands:examples", "Copy the example protocols into a folder"),
}


def _load_plugins(_context: object, _flag: object, files: tuple[str, ...]) -> None:
    for file in files:
        registry.load_plugin(file)


def _plugin_flag() -> click.Option:
    return click.Option(
        ["--plugin"],
        metavar="FILE.py",
        multiple=True,
        is_eager=True,
        expose_value=False,
        callback=_load_plugins,
        help="Load a one-file plugin.",
    )


def _close_quietly() -> int:
    # The reader has all it wants. Python would complain again when it flushes at exit.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries())

    def _summaries(self) -> dict[str, str]:
        provided = registry.installed().entries("commands")
        own = {name: lazy.summary for name, lazy in _OWN.items()}
        return own | {name: entry.summary for name, entry in provided.items() if name not in own}

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self._summaries():
            ctx.fail(f"no command '{cmd_name}'; {suggest(cmd_name, self._summaries())}")
        if cmd_name in _OWN:
            command = pkgutil.resolve_name(_OWN[cmd_name].reference)
        else:
            command = registry.get("commands", cmd_name)
        if not isinstance(command, click.Command):
            raise QcirError(f"the command '{cmd_name}' is no click.Command", "mend its plugin")
        if not any("--plugin" in parameter.opts for parameter in command.params):
            command.params.append(_plugin_flag())
        return command

    def invoke(self, ctx: click.Context) -> object:
        beats = ctx.obj == _OWN_PROCESS and not os.environ.get("QCIR_QUIET")
        try:
            with guarded(), heartbeat() if beats else nullcontext():
                return super().invoke(ctx)
        except BrokenPipeError:
            # Caught here because click would turn it into the status of a failure.
            return _close_quietly()

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries().items()))


@click.group(
    "qcir",
    cls=_Commands,
    params=[_plugin_flag()],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="qcir")
@click.pass_context
def _qcir(context: click.Context) -> None:
    """A compiler for concatenated quantum error correction."""
    # These make hardly any cyclic garbage, so a collection would only rescan their program.
    if context.obj == _OWN_PROCESS and context.invoked_subcommand in ("check", "compile", "cost"):
        gc.disable()
    for problem in registry.installed().problems:
        click.echo(f"warning: {problem}", err=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    logging.basicConfig(format="%(message)s")
    # A large program is millions of lasting objects, which frequent collections only rescan.
    gc.set_threshold(100_000)
    if owner := _OWN_PROCESS * (arguments is None):
        # Nor need the last collection, as the interpreter exits, scan them.
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _qcir.main(arguments, "qcir", standalone_mode=False, obj=owner)
        sys.stdout.flush()
    except QcirError as error:
        click.echo(str(error), err=True)
        return 1
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("interrupted", err=True)
        return 130
    except BrokenPipeError:
        return _close_quietly()
    return status if isinstance(status, int) else 0
