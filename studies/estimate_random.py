"""`estimate` at its default settings, beside the exact failure rates of random small protocols.

    python studies/estimate_random.py [--count 300] [--first 0] [--results FILE] [--timeout 300]
    python studies/estimate_random.py --write SEED [--into FOLDER]

Each seed's protocol is estimated under each default noise model. With `--results`, every row is
appended to that file and is not made again, so start a new file after a change to the estimator.
The exit status is 1 unless 90% of the estimates are complete, 90% of those cover the truth, and
none of those is out by more than two times.

`--write` saves one seed's protocol and rates, and prints the commands that estimate it.
"""

from __future__ import annotations

import argparse
import json
import math
import shlex
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from oracle.cases import Case, random_case

from qcir.backends.estimate import estimate
from qcir.io.tables import Share, Table

LEAST_SHARE, WORST_RATIO = 0.9, 2.0


@dataclass
class Row:
    """One seed under one noise model. The true rate is from `truth` to `truth + slack`."""

    seed: int
    noise: str
    models: int
    features: list[str]
    faults: float
    truth: float
    slack: float
    rate: float | None = None
    interval: Sequence[float] | None = None
    complete: bool = False
    remark: str = ""
    seconds: float = 0.0

    @property
    def covered(self) -> bool:
        low, high = self.interval or (math.inf, 0.0)
        return low <= self.truth + self.slack and self.truth <= high

    @property
    def ratio(self) -> float:
        """How many times too high or too low the estimate is."""
        return max(self.rate / self.truth, self.truth / self.rate) if self.rate else math.inf


class OutOfTime(BaseException):
    """Not an `Exception`, so that nothing inside the estimator catches it."""


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    """Raise `OutOfTime` after so many CPU-seconds. 0 is no limit."""

    def stop(*_: object) -> None:
        raise OutOfTime(f"no answer in {seconds:g} CPU-seconds")

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def measure(seed: int, case: Case, noise: str, timeout: float = 0) -> Row:
    """A crash or a timeout gives a row that is not complete."""
    features = sorted(case.protocol.features)
    row = Row(seed, noise, len(case.truths), features, case.faults, *case.truths[noise])
    start = time.process_time()
    try:
        with cpu_limit(timeout):
            result = estimate(case.program, case.options, noise=noise)
    except (Exception, OutOfTime) as error:
        row.remark = f"{type(error).__name__}: {error}"
    else:
        row.rate, row.interval, row.complete = result.failure_rate, result.interval, result.complete
        row.remark = result.withheld or " ".join(map(str, result.not_covered))
    row.seconds = time.process_time() - start
    return row


def rows_of(seeds: range, results: Path | None, timeout: float) -> Iterator[Row]:
    """The rows of these seeds: from the file if it has them, and otherwise made and added to it."""
    stored: dict[int, dict[str, Row]] = {}
    for line in results.read_text().splitlines() if results and results.exists() else ():
        row = Row(**json.loads(line))
        stored.setdefault(row.seed, {})[row.noise] = row
    for seed in seeds:
        done = stored.get(seed, {})
        yield from done.values()
        if any(row.models == len(done) for row in done.values()):
            continue
        case = random_case(seed)
        for noise in [noise for noise in case.truths if noise not in done]:
            row = measure(seed, case, noise, timeout)
            if results:
                with results.open("a") as file:
                    print(json.dumps(asdict(row)), file=file)
            print(f"seed {seed}, {noise}: {row.rate or 0:.3g} for {row.truth:.3g}", file=sys.stderr)
            yield row


def scores(rows: Sequence[Row]) -> tuple[float, float, float]:
    """The share complete, the share of those that cover the truth, and their worst ratio."""
    complete = [row for row in rows if row.complete]
    covered = sum(row.covered for row in complete) / max(len(complete), 1)
    return len(complete) / len(rows), covered, max((r.ratio for r in complete), default=math.inf)


def summary(rows: Sequence[Row]) -> Table:
    parts = {"all": list(rows)}
    for row in rows:
        faults = f"faults to fail: {round(row.faults)}"
        for name in (f"noise: {row.noise}", faults, *(f"has: {f}" for f in row.features)):
            parts.setdefault(name, []).append(row)
    lines = []
    for name, part in sorted(parts.items()):
        complete, covered, worst = scores(part)
        slowest = round(max(row.seconds for row in part))
        lines.append([name, len(part), Share(complete), Share(covered), worst, slowest])
    truths = [row.truth for row in rows]
    seeds = len({row.seed for row in rows})
    title = f"{seeds} protocols, with exact rates from {min(truths):.1e} to {max(truths):.1e}"
    return Table(title, ["", "estimates", "complete", "covered", "worst ratio", "most s"], lines)


def offenders(rows: Sequence[Row]) -> Table:
    lines = []
    for row in rows:
        if not row.complete or not row.covered or row.ratio > WORST_RATIO:
            low, high = row.interval or (None, None)
            remark = "" if row.complete else f"not complete: {row.remark}"
            lines.append([str(row.seed), row.noise, row.truth, row.rate, low, high, remark])
    header = ["seed", "noise", "truth", "estimate", "from", "to", ""]
    return Table("Estimates that are not complete, or miss the truth", header, lines)


def write(seed: int, folder: Path) -> None:
    case = random_case(seed)
    source, rates = folder / f"random_{seed}.qcir", folder / f"random_{seed}.json"
    folder.mkdir(parents=True, exist_ok=True)
    source.write_text(case.protocol.source)
    case.options.rates.save(rates)
    for noise, truth in case.truths.items():
        command = ["qcir", "estimate", str(source), "--rates", str(rates), "--noise", noise]
        print(f"{shlex.join(command)} --workers 1  # the truth is {truth.rate:.4g}")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=300, help="how many protocols")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--results", type=Path, help="keep the rows in this file, and resume it")
    parser.add_argument("--timeout", type=float, default=300, help="CPU-seconds for an estimate")
    parser.add_argument("--write", type=int, metavar="SEED", help="save this protocol, and stop")
    parser.add_argument("--into", type=Path, default=Path("build"), help="the folder for --write")
    given = parser.parse_args(arguments)
    if given.write is not None:
        write(given.write, given.into)
        return 0
    if given.count < 1:
        parser.error("--count must be at least 1")
    rows = list(
        rows_of(range(given.first, given.first + given.count), given.results, given.timeout)
    )
    print(summary(rows), offenders(rows), sep="\n\n")
    complete, covered, worst = scores(rows)
    return int(min(complete, covered) < LEAST_SHARE or worst > WORST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
