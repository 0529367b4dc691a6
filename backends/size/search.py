"""Asking each kind for its smallest machine, and having the leader confirmed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from qcir import registry
from qcir.compiler.options import Options
from qcir.compiler.pipeline import passes_of
from qcir.compiler.sizing import Machine, MachineKind, Storage
from qcir.errors import QcirError
from qcir.io.progress import bar

from .results import Sizing, meeting

MOST_CONFIRMED = 350_000
"""The qubits of one copy. Near that, confirming takes ten CPU-minutes or more, and 2 GB."""
_CLOSE = 1.3

Kinds = Iterable[str] | Mapping[str, MachineKind] | None


def _kinds(given: Kinds) -> dict[str, MachineKind]:
    if not isinstance(given, Mapping):
        names = [given] if isinstance(given, str) else given
        names = registry.installed().entries("machines") if names is None else names
        given = {name: registry.get("machines", name) for name in names}
    for name, kind in given.items():
        if not isinstance(kind, MachineKind):
            raise QcirError(f"the machine '{name}' is no qcir.MachineKind", "mend its plugin")
    if not given:
        raise QcirError("there is no kind of machine to size", "name one or more, such as hop")
    return dict(given)


def _answer(name: str, ask: Callable[[], Machine]) -> Machine | str:
    """The machine, or why there is none."""
    try:
        with registry.blamed("machines", name):
            found = ask()
    except QcirError as error:
        return error.message
    if isinstance(found, Machine) and found.physical_qubits > 0 and found.expected_failures >= 0:
        return found
    return "its plugin gave no qcir.Machine with qubits and a number of failures"


def _contenders(found: Mapping[str, Machine | str], job: Storage) -> Iterator[str]:
    """The smallest provisional machine, and each that is close to it as `found` then stands."""
    asked: list[str] = []
    while True:
        ranked = meeting(found, job)
        sizes = (ranked[name].physical_qubits for name in asked if name in ranked)
        limit = _CLOSE * min(sizes, default=math.inf)
        left = [name for name, each in ranked.items() if each.provisional and name not in asked]
        if not left or ranked[left[0]].physical_qubits > limit:
            return
        asked.append(left[0])
        yield left[0]


def size(
    qubits: int,
    duration: float | str,
    failure: float | str,
    options: Options | None = None,
    *,
    machines: Kinds = None,
    quick: bool = False,
    thorough: bool = False,
) -> Sizing:
    """The smallest machine of each kind that stores so many logical qubits for so long.

    Each kind is screened by its quick model. The smallest that has a compiled program, and any
    within 30% of it, are then confirmed by `estimate`. A winner gets every default noise model.

    Args:
        duration: Seconds, or text such as "1d".
        failure: The chance that the job may fail.
        machines: Names of registered kinds, or kinds by name. By default all that are registered.
        quick: Confirm nothing.
        thorough: Also confirm a design of over 350,000 qubits, which can take hours.
    """
    job, options, kinds = Storage(qubits, duration, failure), options or Options(), _kinds(machines)
    if quick and thorough:
        raise QcirError("a sizing cannot be both quick and thorough", "give one of them")
    # Bad settings are an error, and not a reason beside every machine.
    passes_of(options), options.rate_table
    found: dict[str, Machine | str] = {}
    # An estimate shows its own progress.
    with bar("sizing", wanted=all(kind.quick for kind in kinds.values())) as show:
        for done, (name, kind) in enumerate(kinds.items()):
            show(name, done / len(kinds))
            found[name] = _answer(name, partial(kind.smallest, job, options))
    if all(isinstance(each, str) for each in found.values()):
        reasons = "; ".join(f"{name}: {reason}" for name, reason in found.items())
        raise QcirError(f"no machine can be sized. {reasons}")
    notes = ["--quick skipped the confirming estimate."] * quick
    for name in () if quick else _contenders(found, job):
        ranked = meeting(found, job)
        if not thorough and ranked[name].physical_qubits > MOST_CONFIRMED * ranked[name].copies:
            notes.append(
                f"The design of {name} is not confirmed by `estimate`, which at over "
                f"{MOST_CONFIRMED:,} qubits can take hours and several GB. --thorough does that."
            )
            continue
        sure = (each.physical_qubits for each in ranked.values() if not each.provisional)
        confirm = partial(kinds[name].confirmed, job, options, min(sure, default=math.inf))
        found[name] = _answer(name, confirm)
    return Sizing(job, options, kinds, found, quick, tuple(notes))
