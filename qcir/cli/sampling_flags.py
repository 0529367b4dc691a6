"""The flags of every command that samples."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from qcir.cli.flags import Command, WholeNumber
from qcir.runner.job import Sampling
from qcir.runner.results_file import check_results_file


def _results_file(_context: object, _flag: object, path: str | None) -> str | None:
    # As the flag is read, and so before even the protocol is.
    if path:
        check_results_file(path)
    return path


class _Batches(click.Option):
    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        record = super().get_help_record(ctx)
        return record and (record[0].replace(", --shots", ""), record[1])


def batches_flag(**settings: Any) -> Callable[[Command], Command]:
    """Add an estimate's --batches. Its released name, --shots, works too, but help omits it."""
    return click.option("--batches", "--shots", cls=_Batches, type=WholeNumber(1), **settings)


def sampling_flags(
    shots: int | None = None,
    own_file: Callable[[dict[str, Any]], str] | None = None,
    *,
    batches: bool = False,
) -> Callable[[Command], Command]:
    """Add --shots (with this default), and the runner's other flags.

    The command receives `sampling`. Put this below `program_flags` or
    `option_flags("seed", "workers")`, whose `options` give it the seed and the workers. If no file
    is named for the results, `own_file` gives one from the command's other arguments. An estimate
    counts `batches` in place of shots, and no failures.
    """
    default: dict[str, Any] = {"required": True} if shots is None else {"default": shots}
    counted = "batches" if batches else "shots"
    limit = (
        batches_flag if batches else functools.partial(click.option, "--shots", type=WholeNumber(1))
    )

    def decorate(command: Command) -> Command:
        @limit(show_default=True, help="At most.", **default)
        @click.option(
            "--max-failures",
            type=WholeNumber(1),
            hidden=batches,
            help="Stop once this many are seen.",
        )
        @click.option(
            "--shot-seed",
            type=WholeNumber(0, 2**63 - 1),
            metavar="N",
            help=f"Other {counted} of the same program. Default: --seed.",
        )
        @click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
        @click.option(
            "--csv",
            metavar="FILE",
            callback=_results_file,
            help="Append results here, in sinter's format.",
        )
        @click.option(
            "--resume",
            metavar="[FILE]",
            is_flag=False,
            flag_value="",
            callback=_results_file,
            help="Continue the results in FILE, or in that of --csv.",
        )
        @functools.wraps(command)
        def run(options: Any, resume: str | None, csv: str | None, **arguments: Any) -> None:
            csv = own_file(arguments) if own_file and not (resume or csv) else csv
            if resume is not None and len({resume, csv} - {"", None}) != 1:
                raise click.UsageError("--resume needs one file: its own, or that of --csv")
            seed = arguments.pop("shot_seed")
            sampling = Sampling(
                arguments.pop(counted),
                max_failures=arguments.pop("max_failures"),
                seed=options.seed if seed is None else seed,
                workers=options.workers,
                scheduler=arguments.pop("scheduler"),
                csv=resume or csv,
                resume=resume is not None,
            )
            command(options=options, sampling=sampling, **arguments)

        return run

    return decorate
