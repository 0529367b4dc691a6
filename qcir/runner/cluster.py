"""Running batches on a Dask cluster, on workers that have the same code as this process."""

from __future__ import annotations

import importlib.metadata
import io
import pickle
import secrets
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from qcir import registry
from qcir.errors import QcirError
from qcir.execution import sources
from qcir.execution.fingerprint import outside_fingerprint
from qcir.execution.sources import is_users
from qcir.io.digests import file_digest
from qcir.io.progress import every_so_often, log
from qcir.runner.job import Batch, Job, Results, Tally, sampler_of

CONNECT_SECONDS = 10

# A task travels as source. A function would travel as bytecode, which crashes another version of
# Python, or by its name, which the scheduler would have to import.
_TASK = """(
    __import__("pkgutil").resolve_name("qcir.runner.cluster:sample_if_same")(*arguments)
    if (theirs := "%d.%d" % __import__("sys").version_info[:2]) == ours
    else "it has Python " + theirs + ", and this is " + ours
)"""

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_QCIR = sources.as_loaded(*sources.QCIR)
_LIBRARIES = ("stim", "relay-bp")

_worker = threading.local()
_loading = threading.Lock()


def _parcel(job: Job) -> bytes:
    """The pickled job, and digests of the code that it may run."""
    modules = set()

    class Recorder(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            modules.add(str(getattr(value, "__module__", "")))
            return NotImplemented

    stream = io.BytesIO()
    Recorder(stream).dump(job)
    names = sorted({type(job).__module__, *filter(is_users, modules)})
    return pickle.dumps((_QCIR, _of_plugins() | _of_job(job, names), names, stream.getvalue()))


def _of_plugins() -> dict[str, object]:
    """Digests of all that outside plugins provide, and the versions of the sampling libraries."""
    found: dict[str, object] = {}
    for kind, noun in registry.KINDS.items():
        for name, entry in registry.installed().entries(kind).items():
            module = registry.installed().modules[entry.plugin]
            if module.startswith("qcir."):
                continue
            # Whether a lazy object is loaded yet varies, so its imports are not followed.
            lazy = str(getattr(entry.value, "reference", "")).partition(":")[0]
            packages = [sources.of_module(each.partition(".")[0]) for each in (module, lazy)]
            data = file_digest(entry.value) if isinstance(entry.value, Path) else ""
            digests = sources.with_imports(module).union(*packages, [data])
            found[f"the plugin that gives the {noun} '{name}'"] = digests
    for library in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[f"the version of {library}"] = importlib.metadata.version(library)
    return found


def _of_job(job: Job, modules: list[str]) -> dict[str, object]:
    found = {f"the module {name}": sources.with_imports(name) for name in modules}
    used = outside_fingerprint(job.outside_code(), libraries=False)
    return {**found, "the code or data of the job's plugins": used}


def sample_if_same(shots: int, seed: int, run: str, parcel: bytes) -> Tally | str:
    """On a worker: a batch's tally, or else how the worker's code differs from the sender's.

    Every batch passes through here, so a worker that joins late is checked too. Another version
    of qcir may be the caller, so the arguments and the parcel's first entry must not change.
    """
    if getattr(_worker, "run", None) != run:
        own, *rest = pickle.loads(parcel)
        # The files as they are matter too, since modules are imported only when they are needed.
        for ours in (_QCIR, sources.on_disk(*sources.QCIR)):
            if names := sorted({name for name, _ in ours.items() ^ own.items()}):
                more = f", and {len(names) - 1} more of qcir's files" if names[1:] else ""
                return f"{names[0]} differs{more}"
        others, modules, pickled = rest
        # This loads the plugins, whose classes the job may need, and notes them as they are.
        with _loading:
            plugins = _of_plugins()
        try:
            job = pickle.loads(pickled)
        except Exception as error:
            return f"it cannot load the job ({registry.cause(error)})"
        # A plugin that only one side has is either unused, or missed by name when it is needed.
        for what, digest in (plugins | _of_job(job, modules)).items():
            if others.get(what, digest) != digest:
                return f"{what} differs"
        _worker.sampler, _worker.run = sampler_of(job), run
    tally: Tally = _worker.sampler(shots, seed)
    return tally


def _awaited(client: Any, future: Any) -> Any:
    """A task's result. Workers may come and go, so the wait has no end, but it is not silent."""
    speak = every_so_often()
    while True:
        try:
            return future.result(timeout=CONNECT_SECONDS)
        except TimeoutError:
            if future.done() and future.exception():
                raise
            if not client.nthreads():
                speak("the Dask scheduler has no workers; still waiting")


def on_dask(job: Job, batches: Iterator[Batch], address: str) -> Results:
    """Each batch's tally, in order, from the workers of a Dask scheduler."""
    try:
        import distributed
    except ImportError:
        raise QcirError("--scheduler needs Dask", "install qcir with its `dask` extra") from None
    try:
        client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise QcirError(
            f"cannot reach a Dask scheduler at {address}: {error}",
            "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786",
        ) from None

    with client:
        run = secrets.token_hex(8)
        # A task, unlike scattered data, is made again if the worker that holds it dies.
        payload = client.submit(bytes, _parcel(job), key=f"qcir-job-{run}")
        futures: list[Any] = []
        if not client.nthreads():
            log.warning("waiting for workers to join %s", address)
        try:
            while True:
                room = 2 * max(1, sum(client.nthreads().values())) - len(futures)
                for batch in islice(batches, max(0, room)):
                    key = f"qcir-batch-{run}-{batch.number}"
                    names = {"ours": _PYTHON, "arguments": [batch.shots, batch.seed, run, payload]}
                    futures.append(client.submit(eval, _TASK, names, key=key))
                if not futures:
                    return
                future = futures.pop(0)
                if isinstance(result := _awaited(client, future), str):
                    workers = ", ".join(client.who_has([future]).get(future.key, ()))
                    raise QcirError(
                        f"the Dask worker {workers} runs other code than this process: {result}",
                        "give every worker this Python, this qcir and these plugins, and restart "
                        "them and this process after an edit; none of that worker's shots counted",
                    )
                yield result
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise QcirError(
                f"the Dask cluster at {address} failed: {error}",
                "see that it is up and that each worker has this qcir; then use --resume",
            ) from None
