"""Running a job batch by batch.

Batch i has a size that depends on the job and i alone, and a seed that depends on the run's seed
and i alone. Batches are counted in order. So the totals do not depend on the workers, or on where
a run was interrupted.
"""

from __future__ import annotations

import hashlib
import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import cache, partial
from itertools import count

import attrs

from qcir import registry
from qcir.errors import QcirError
from qcir.execution.cached import json_digest
from qcir.execution.fingerprint import outside_fingerprint
from qcir.execution.pool import in_processes, leave_if_unguarded, usable_cores, why_unshared
from qcir.io import plugin_reads
from qcir.io.integers import as_integer
from qcir.io.progress import bar, log
from qcir.io.waiting import waiting
from qcir.runner.cluster import on_dask
from qcir.runner.job import Batch, Job, Results, Sampler, Sampling, Tally, sampler_of
from qcir.runner.ledger import FORMAT_VERSION, JOB_LABEL, Ledger
from qcir.runner.rows import plain

_WORTH_WORKERS_SECONDS = 10
_keys_run: set[str] = set()


def _seed(sampling: Sampling, number: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{sampling.seed} {number}".encode()).digest()[:8]) >> 1


def _batches(job: Job, sampling: Sampling) -> Iterator[Batch]:
    shots = sampling.shots
    for number in count():
        if not shots:
            return
        size = min(shots, max(1, as_integer(job.batch_shots(number), "a batch's size")))
        yield Batch(number, size, _seed(sampling, number))
        shots -= size


def _results(
    job: Job, batches: Iterator[Batch], sampling: Sampling, start: Callable[[], Sampler]
) -> Results:
    if (sampling.workers != 1 or sampling.scheduler is not None) and (cause := why_unshared(job)):
        if sampling.scheduler is not None:
            raise QcirError(
                cause, "define its classes at the top of a file, and give that to load_plugin"
            )
        if sampling.workers is not None:
            log.warning("note: %s, so this runs in one process", cause)
        sampling = attrs.evolve(sampling, workers=1)
    if sampling.scheduler is not None:
        yield from on_dask(job, batches, sampling.scheduler)
        return
    if sampling.workers in (1, None):
        sampler, cores = start(), sampling.workers or usable_cores()
        began = None
        for batch in batches:
            yield sampler(batch.shots, batch.seed)
            # The first batch may have paid for compilation, so the clock starts after it.
            began = began or time.monotonic()
            if cores > 1 and time.monotonic() - began > _WORTH_WORKERS_SECONDS / cores:
                break
        else:
            return
    calls = ((batch.shots, batch.seed) for batch in batches)
    workers = sampling.workers or usable_cores()
    yield from in_processes(partial(sampler_of, job), calls, workers, job.outside_code)


def _digest(*parts: object) -> str:
    return json_digest(parts, plain)


def _other_answers(stored: dict[int, Tally], sampling: Sampling, sampler: Sampler) -> list[object]:
    """What a stored batch gives now, if that is not what it gave.

    The batch with the most failures shows a change for the better, and the largest one for the
    worse.
    """
    worst = max(sorted(stored), key=lambda n: (stored[n].failures, stored[n].shots))
    largest = max(sorted(stored), key=lambda n: (stored[n].shots, n != worst))
    for number in dict.fromkeys((worst, largest)):
        if (now := sampler(stored[number].shots, _seed(sampling, number))) != stored[number]:
            return [number, now.failures, now.discards, now.counts]
    return []


def _find_rows(ledger: Ledger, job: Job, sampling: Sampling, start: Callable[[], Sampler]) -> None:
    """Have the ledger choose the rows that this job would give, and say if there are none."""
    own = {**job.metadata(), "qcir_results": FORMAT_VERSION}
    seeded = {**own, "seed": sampling.seed}
    identity: list[object] = [job.identity()]
    if outside := [*job.outside_code(), *registry.installed().replacements()]:
        identity.append(outside_fingerprint(outside))
    while True:
        key = _digest(job.name, seeded, *identity)
        pool = {JOB_LABEL: _digest(job.name, own, *identity)}
        ledger.choose(key, job.name, {**job.labels(), **seeded, **pool})
        if not (outside and ledger.batches):
            break
        files = frozenset[str]().union(*(tally.files for tally in ledger.batches.values()))
        with waiting(f"{job}: running stored batches again, to check their plugins"):
            answers = plugin_reads.changed(files) or _other_answers(
                ledger.batches, sampling, start()
            )
        if not answers:
            break
        identity.append(answers)
    if not ledger.batches and sampling.resume and not sampling.unasked:
        # The jobs that one command ran before this one are no news.
        same = json.loads(json.dumps(seeded, default=plain)).items()
        if any(k not in _keys_run or same <= m.items() for k, m in ledger.others().items()):
            log.warning(
                "%s: no stored result matches %s, so it starts afresh. The other rows are kept; "
                "their program, settings, seed or plugins differ",
                *(sampling.csv, job),
            )
    _keys_run.add(key)


def run(job: Job, sampling: Sampling) -> Tally:
    """Sample a job, and return the totals, with those of a resumed run.

    Raises:
        QcirError: If the CSV file holds results of this job and seed, but `resume` is not set.
    """
    if sampling.workers not in (1, None) or (sampling.csv is not None and not sampling.unasked):
        leave_if_unguarded()
    start = cache(lambda: sampler_of(job))
    with ExitStack() as stack:
        ledger = None
        if sampling.csv is not None:
            # A file that nobody asked for may be in use by the same command, now or later.
            with suppress(*[QcirError] * sampling.unasked):
                ledger = stack.enter_context(closing(Ledger(sampling.csv)))
        if ledger:
            _find_rows(ledger, job, sampling, start)
        stored = dict(ledger.batches) if ledger else {}
        if stored and not sampling.resume:
            raise QcirError(
                f"{sampling.csv} already holds {job.counted} of this job and seed, which would "
                "count twice",
                f"continue them with --resume, or draw independent {job.counted} with another "
                "--shot-seed",
            )
        if ledger:
            ledger.mend()

        def is_new(batch: Batch) -> bool:
            return batch.number not in stored or stored[batch.number].shots != batch.shots

        new = filter(is_new, _batches(job, sampling))
        results = stack.enter_context(closing(_results(job, new, sampling, start)))
        show = stack.enter_context(bar(str(job)))
        total, reused = Tally(), 0
        try:
            for batch in _batches(job, sampling):
                tally = next(results) if is_new(batch) else stored[batch.number]
                try:
                    if ledger:
                        ledger.record(batch.number, tally)
                except QcirError:
                    if not sampling.unasked:
                        raise
                    ledger = None
                total += tally
                reused += 0 if is_new(batch) else tally.shots
                done = max(total.failures / (sampling.max_failures or math.inf), job.done(total))
                show(job.progress(total), max(done, total.shots / sampling.shots))
                if done >= 1:
                    break
        except KeyboardInterrupt:
            kept = f"; --resume continues from {sampling.csv}" if ledger else ""
            kept = ". Run it again to go on" if ledger and sampling.unasked else kept
            log.warning("stopped at %s%s", job.progress(total), kept)
            raise
    if reused and not sampling.unasked:
        log.warning(
            "%s: reused %s stored %s of %s, and sampled %s more",
            *(sampling.csv, f"{reused:,}", job.counted, job, f"{total.shots - reused:,}"),
        )
    return total
