"""Keeping an unfinished estimate in the cache, so that running it again goes on from there."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import thread_time

import attrs

from qcir.errors import QcirError
from qcir.execution import sources
from qcir.execution.cached import json_digest
from qcir.execution.fingerprint import outside_fingerprint
from qcir.io import plugin_reads
from qcir.io.cache import cache_folder, read_entry, write_entry
from qcir.io.progress import bar, log
from qcir.runner import Sampling

from .model.model import Model
from .pilot import Pilot


@attrs.define
class Checkpoint:
    """The files of one model's estimate. `seconds` is the CPU time of its pilot."""

    stem: Path
    seconds: float = 0.0

    def pilot(self, model: Model, seed: int) -> Pilot:
        """Run the pilot, or the rest of it."""
        path, pilot = self.stem.with_suffix(".pilot"), Pilot()
        name = f"the pilot under {model.noise} noise"
        if stored := read_entry(path, self.stem.name):
            state, seconds, files = json.loads(stored)
            if not plugin_reads.changed(frozenset(files)):
                pilot, self.seconds = Pilot(**state), seconds
                log.warning("going on with the unfinished estimate under %s noise", model.noise)
        with bar(name) as show:
            while not pilot.done:
                said = (
                    f"about {pilot.rate:.1g} a shot" if pilot.rate else "looking for ways to fail"
                )
                began = thread_time()
                try:
                    show(said, 0)
                    pilot.step(model, seed)
                except KeyboardInterrupt:
                    log.warning("stopped %s, %s. Run it again to go on", name, said)
                    raise
                self.seconds += thread_time() - began
                files = sorted(plugin_reads.files_read())
                state = attrs.asdict(pilot, recurse=False), self.seconds, files
                write_entry(path, self.stem.name, json.dumps(state).encode())
        return pilot

    def sampling(self, given: Sampling) -> Sampling:
        """The sampling, with its batches kept here unless it has a file of its own."""
        kept = attrs.evolve(given, csv=self.stem.with_suffix(".csv"), resume=True, unasked=True)
        with suppress(QcirError):
            kept.check_file()
            return kept if given.csv is None else given
        return given


class Checkpoints:
    """Those of one command. They are removed once all of it is done."""

    def __init__(self) -> None:
        self._stems: list[Path] = []

    def of(self, model: Model, described: str, seed: int) -> Checkpoint:
        """That of a model whose job is so `described`."""
        code = sources.as_loaded(*sources.QCIR), outside_fingerprint(model.outside_code())
        self._stems.append(cache_folder() / "estimates" / json_digest([described, seed, code]))
        return Checkpoint(self._stems[-1])

    def remove(self) -> None:
        """Delete their files."""
        for path in (path for stem in self._stems for path in stem.parent.glob(f"{stem.name}.*")):
            with suppress(OSError):
                path.unlink()


@contextmanager
def checkpoints(outer: Checkpoints | None = None) -> Iterator[Checkpoints]:
    """Those of a command, or of the `outer` one that it is a part of."""
    yield (own := outer or Checkpoints())
    if not outer:
        own.remove()
