"""What a sampling job is, how much of it to run, and what comes back."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from qcir.errors import QcirError
from qcir.io.integers import as_integer
from qcir.io.plugin_reads import files_read
from qcir.runner.results_file import check_results_file


def binomial_interval(failures: int, shots: int, confidence: float = 0.95) -> tuple[float, float]:
    """The two-sided Clopper–Pearson interval, which covers at least as often as it says.

    >>> [round(limit, 4) for limit in binomial_interval(0, 100)]
    [0.0, 0.0362]
    """
    from scipy.special import betaincinv

    tail, passes = (1 - confidence) / 2, shots - failures
    low = betaincinv(failures, passes + 1, tail) if failures else 0.0
    high = betaincinv(failures + 1, passes, 1 - tail) if passes else 1.0
    return float(low), float(high)


def _whole_counts(counts: Mapping[str, Any]) -> Counter[str]:
    return Counter({key: int(count) for key, count in counts.items() if count})


@attrs.frozen
class Tally:
    """The results of some shots. Tallies add.

    Attributes:
        seconds: Whatever time the job chooses to report, summed over the workers.
        counts: Any other integers that add, such as the bins of a histogram. A missing one is 0.
        discards: Shots that were post-selected away. They are among `shots`.
        files: What plugins had read, as `plugin_reads.files_read` gives it.
    """

    shots: int = attrs.field(default=0, converter=int)
    failures: int = attrs.field(default=0, converter=int)
    seconds: float = attrs.field(default=0.0, converter=float, eq=False)
    counts: Counter[str] = attrs.field(factory=Counter, converter=_whole_counts, hash=False)
    discards: int = attrs.field(default=0, converter=int)
    files: frozenset[str] = attrs.field(default=frozenset(), eq=False, repr=False)

    def __add__(self, other: Tally) -> Tally:
        counts = self.counts.copy()
        counts.update(other.counts)
        return Tally(
            self.shots + other.shots,
            self.failures + other.failures,
            self.seconds + other.seconds,
            counts,
            self.discards + other.discards,
            self.files | other.files,
        )

    @property
    def rate(self) -> float:
        """Failures per kept shot."""
        return self.failures / max(1, self.shots - self.discards)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `rate`."""
        return binomial_interval(self.failures, self.shots - self.discards)


Sampler = Callable[[int, int], Tally]
"""From (shots, a seed below 2^63) to their tally, which must depend on nothing else."""
Results = Generator[Tally, None, None]


class Batch(NamedTuple):
    """Some shots, with their place in the job and their seed."""

    number: int
    shots: int
    seed: int


class Job(ABC):
    """Something to sample. It is pickled once for each worker, so keep it to plain data."""

    counted = "shots"
    """What its user calls the things that a tally's `shots` counts."""

    @property
    @abstractmethod
    def name(self) -> str:
        """A short label, for the progress bar and the `decoder` column of the results."""

    def __str__(self) -> str:
        return self.name

    @abstractmethod
    def metadata(self) -> Mapping[str, Any]:
        """JSON data that describes the job in each row of results. It is part of the key."""

    def labels(self) -> Mapping[str, Any]:
        """JSON data that names the job for people and `sinter plot`, such as its file.

        It is written beside `metadata`, which wins where both have a name, and is not part of the
        key. A job that a file holds already keeps the labels that it has there.
        """
        return {}

    @abstractmethod
    def identity(self) -> str:
        """Everything else that affects the results, such as a circuit's text. It is hashed.

        Include the batch sizes if they can vary, and a version of the sampling algorithm.
        """

    def outside_code(self) -> Sequence[object]:
        """The functions and objects of plugins whose answers decide the results.

        Their code and data are hashed too, and stored batches are checked before they are reused.
        """
        return ()

    @abstractmethod
    def batch_shots(self, index: int) -> int:
        """The size of batch `index`. Aim at a second or so, but never measure time to choose it."""

    def done(self, total: Tally) -> float:
        """How near these totals are to enough. At 1 the run stops, whatever shots are left."""
        return 0.0

    def progress(self, total: Tally) -> str:
        """What these totals come to, for a user who is waiting or has just interrupted."""
        return f"{total.failures:,} failures in {total.shots:,} {self.counted}"

    @abstractmethod
    def start(self) -> Sampler:
        """Do the slow set-up. Each worker calls this once."""


def sampler_of(job: Job) -> Sampler:
    """Start a job. If plugins decide its results, each tally names the files that they read."""
    sampler = job.start()
    if not job.outside_code():
        return sampler
    return lambda shots, seed: attrs.evolve(sampler(shots, seed), files=files_read())


def _count(value: Any, what: str) -> int:
    if (number := as_integer(value, what)) < 1:
        raise QcirError(f"{what} is {number}", "give a whole number, 1 or more")
    return number


def _shots(value: Any) -> int:
    return _count(value, "shots")


def _max_failures(value: Any) -> int | None:
    return None if value is None else _count(value, "max_failures")


def _workers(value: Any) -> int | None:
    return None if value is None else _count(value, "workers")


def _seed(value: Any) -> int:
    return as_integer(value, "seed")


@attrs.frozen
class Sampling:
    """How much to sample, where, and where the results go.

    Attributes:
        max_failures: Stop after the first batch that brings the failures to this many.
        seed: Of the shots alone. Runs that differ only in it are independent, and can be pooled.
        workers: 1 samples in this process. None does so for a short job, and uses every core
            for a long one.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        csv: A file to which each batch is appended.
        resume: Whether to continue from the batches of this job that the file holds.
        unasked: The file is qcir's own, so say nothing of it, and do without it if it is in use.
    """

    shots: int = attrs.field(converter=_shots)
    max_failures: int | None = attrs.field(default=None, converter=_max_failures, kw_only=True)
    seed: int = attrs.field(default=0, converter=_seed, kw_only=True)
    workers: int | None = attrs.field(default=1, converter=_workers, kw_only=True)
    scheduler: str | None = attrs.field(default=None, kw_only=True)
    csv: str | os.PathLike[str] | None = attrs.field(default=None, kw_only=True)
    resume: bool = attrs.field(default=False, kw_only=True)
    unasked: bool = attrs.field(default=False, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.resume and self.csv is None:
            raise QcirError("there is no file to resume from", "name the CSV file of results")

    def check_file(self) -> None:
        """Raise now, before any slow work, if `csv` cannot take results. Nothing is written."""
        if self.csv is not None:
            check_results_file(self.csv)
