"""`qcir combine`: pooling the independent runs of each job, with no shot counted twice."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import click

from qcir.cli.flags import json_flag, show
from qcir.compiler.recipe import recipe
from qcir.errors import QcirError
from qcir.io.files import read_bytes
from qcir.io.progress import log
from qcir.io.tables import Result, Table
from qcir.runner import Tally
from qcir.runner.ledger import FILE_LABEL, JOB_LABEL, stored_batches
from qcir.runner.sheet import Sheet

from .experiment.results import between

_MAX_BYTES = 1 << 31
_NOT_SHOWN = ("seed", "qcir_results", JOB_LABEL, FILE_LABEL)


@attrs.frozen
class PooledJob:
    """The shots of one job, from the runs with these seeds in these files."""

    key: str
    name: str
    metadata: Mapping[str, Any]
    seeds: tuple[Any, ...]
    tally: Tally
    files: tuple[str, ...] = ()


@attrs.frozen
class Pooled(Result):
    """Each job of some files. `repeated` counts the shots that were left out as copies."""

    jobs: tuple[PooledJob, ...]
    repeated: int

    def to_json(self) -> dict[str, Any]:
        def entry(job: PooledJob) -> dict[str, Any]:
            tally = job.tally
            counts = {"shots": tally.shots, "failures": tally.failures, "discards": tally.discards}
            rate = {"failure_rate": tally.rate, "interval": list(tally.interval)}
            about = {"name": job.name, "metadata": dict(job.metadata), "seeds": list(job.seeds)}
            return {**about, **counts, **rate, "counts": dict(tally.counts)}

        return {
            "jobs": list(map(entry, self.jobs)),
            "repeated": self.repeated,
            "recipe": recipe(),
        }

    def tables(self) -> Sequence[Table]:
        first, rows = self.jobs[0].metadata, []
        names = {name for job in self.jobs for name in job.metadata} - {"recipe"}
        varied = {n for n in names if any(j.metadata.get(n) != first.get(n) for j in self.jobs)}
        for job in self.jobs:
            apart = (f"{name}={value}" for name, value in job.metadata.items() if name in varied)
            tally, seeds = job.tally, ",".join(map(str, job.seeds))
            interval = between(tally.interval)
            label = " ".join([job.name, *apart])
            files = ", ".join(job.files)
            rows.append([label, files, seeds, tally.shots, tally.failures, tally.rate, interval])
        notes = []
        if len({row[0] for row in rows}) < len(rows):
            notes.append(
                "Jobs that look alike differ in their program, machine or plugins. Another "
                "--seed compiles another program; --shot-seed gives more shots of the same one."
            )
        header = ("job", "from", "seeds", "shots", "failures", "rate", "95% interval")
        return [Table("Pooled runs", header, rows, notes)]

    def to_csv(self) -> str:
        """A row for each job, for `sinter plot`."""
        import sinter

        lines = [sinter.CSV_HEADER]
        for job in self.jobs:
            tally = job.tally
            stats = sinter.TaskStats(
                strong_id=job.key,
                decoder=job.name,
                json_metadata={**job.metadata, "seeds": list(job.seeds)},
                shots=tally.shots,
                errors=tally.failures,
                discards=tally.discards,
                seconds=tally.seconds,
            )
            lines.append(stats.to_csv_line())
        return "\n".join(lines) + "\n"


def combine(paths: Iterable[str | os.PathLike[str]]) -> Pooled:
    """Add up the runs in these results files that differ only in the seed of their shots.

    A batch that several files hold is counted once. The batches of estimates are left out.
    """
    batches: dict[str, dict[int, Tally]] = defaultdict(dict)
    described: dict[str, tuple[str, dict[str, Any]]] = {}
    files: dict[str, list[str]] = defaultdict(list)
    estimates: dict[str, None] = {}
    repeated = 0
    for path in paths:
        sheet = Sheet(read_bytes(path, _MAX_BYTES), path)
        for key, name, metadata, stored in stored_batches(sheet, path):
            if name == "qcir-estimate":
                # Their rows count no failures, so pooling them as shots would give a false limit.
                estimates[str(path)] = None
                continue
            described[key] = name, metadata | described.get(key, ("", {}))[1]
            files[key].append(str(path))
            for number, tally in stored.items():
                other = batches[key].get(number, Tally())
                if other.shots == tally.shots and other != tally:
                    raise QcirError(
                        f"{path} and an earlier file disagree on batch {number} of one job",
                        "one was edited, or sampled with another plugin; leave it out",
                    )
                # A run that ended inside a batch may share its shots with the whole one.
                repeated += min(other.shots, tally.shots)
                batches[key][number] = max(other, tally, key=lambda each: each.shots)
    if estimates and not batches:
        raise QcirError(
            f"there are only estimates in {', '.join(estimates)}, and they cannot be pooled",
            "to narrow an estimate, --resume it with a lower --precision",
        )
    for file in estimates:
        log.warning("%s: left out the batches of estimates, which cannot be pooled", file)
    if not batches:
        raise QcirError("there are no shots to pool", "name files that --csv or --resume wrote")
    if repeated:
        log.warning(
            "%s shots repeat others, and are counted once; give each run its own --shot-seed",
            f"{repeated:,}",
        )
    runs: dict[str, list[str]] = defaultdict(list)
    for key, (_, metadata) in described.items():
        runs[str(metadata.get(JOB_LABEL, key))].append(key)
    jobs = []
    for job, keys in runs.items():
        name, metadata = described[keys[0]]
        shown = {label: value for label, value in metadata.items() if label not in _NOT_SHOWN}
        seeds = tuple(described[key][1].get("seed") for key in keys)
        total = sum((tally for key in keys for tally in batches[key].values()), Tally())
        held = tuple(dict.fromkeys(file for key in keys for file in files[key]))
        jobs.append(PooledJob(job, name, shown, seeds, total, held))
    return Pooled(tuple(jobs), repeated)


@click.command("combine")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--csv", "as_csv", is_flag=True, help="Print a row for each job, for `sinter plot`.")
@json_flag
def combine_command(files: tuple[str, ...], as_csv: bool, as_json: bool) -> None:
    """Pool the runs in these results files, and count no shot twice."""
    if as_csv and as_json:
        raise click.UsageError("give --csv or --json, not both")
    pooled = combine(files)
    if as_csv:
        click.echo(pooled.to_csv(), nl=False)
    else:
        show(pooled, as_json)
