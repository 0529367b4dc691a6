"""A randomised search for few faults that flip an observable and no detector."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import stim

from qcir.decoding import DecodingProblem
from qcir.detectors.check_types import check_types
from qcir.detectors.error_models import analyse
from qcir.detectors.problem import X_TYPE, Z_TYPE
from qcir.errors import QcirError
from qcir.io.integers import as_integer

_STEPS = 60


class LightFault(NamedTuple):
    """The lightest undetected logical fault that a search found.

    Its `weight` is an upper bound on the circuit distance: a lighter one may exist.

    Attributes:
        faults: Its faults, as `stim.Circuit.explain_detector_error_model_errors` takes them.
        found: For each weight, how many walks ended with it.
        chain: The exact least weight among faults that flip at most two detectors each, if any.
    """

    weight: int
    faults: stim.DetectorErrorModel
    found: dict[int, int]
    chain: int | None
    walks: int
    seed: int


def find_light_fault(circuit: stim.Circuit, *, walks: int = 100, seed: int = 0) -> LightFault:
    """Search a noisy circuit for a light undetected logical fault.

    Each walk asks an information-set decoder for faults that flip a random product of observables
    and no detector, and then again and again for such faults near its last answer. If the last
    coordinate of every detector says X (0) or Z (1), the walks take the two types in turn, which
    loses nothing in a CSS circuit under depolarising noise. Walks seldom find a chain of
    measurement errors through time, so stim's exact search for such chains runs as well.

    Raises:
        QcirError: If no fault flips an observable, or no walk finds an undetected one.
    """
    from .light_faults import walk

    walks, seed = as_integer(walks, "walks"), as_integer(seed, "the seed")
    if walks < 1 or seed < 0:
        raise QcirError(
            f"cannot search with {walks} walks and seed {seed}", "give positive numbers"
        )
    model = analyse(circuit).model
    parts = _parts(DecodingProblem.from_error_model(model))
    if not parts:
        raise QcirError("no fault flips an observable", "give the circuit noise and observables")
    by_row = [checks.tocsr() for checks, _ in parts]
    try:
        candidates = [model.shortest_graphlike_error(ignore_ungraphlike_errors=True)]
    except ValueError:
        candidates = [stim.DetectorErrorModel()]
    chain = len(candidates[0]) or None
    found: Counter[int] = Counter()
    for k in range(walks):
        rng = np.random.default_rng([seed, k])
        (checks, observables), rows = parts[k % len(parts)], by_row[k % len(parts)]
        flips = np.zeros(checks.shape[1], np.bool_)
        while not flips.any():
            flips = observables.T @ rng.integers(2, size=observables.shape[0]) % 2 == 1
        if not rows.nnz:
            continue
        columns, start = (checks.indptr, checks.indices), _unusual_fault(rows, rng)
        faults = walk(columns, (rows.indptr, rows.indices), flips, start, _STEPS, rng).tolist()
        if faults:
            found[len(faults)] += 1
            if found[len(faults)] == 1:
                errors = (_error(checks, observables, fault) for fault in sorted(faults))
                candidates.append(stim.DetectorErrorModel("\n".join(errors)))
    if not found and not chain:
        raise QcirError(f"{walks} walks found no undetected logical fault", "try more walks")
    lightest = min(filter(len, candidates), key=len)
    return LightFault(len(lightest), lightest, dict(sorted(found.items())), chain, walks, seed)


def _parts(problem: DecodingProblem) -> list[tuple[Any, Any]]:
    """(checks, observables) for each set of faults that is searched alone."""
    kinds, source = check_types(problem)
    parts = [(problem.checks, problem.observables)]
    if source == "coordinates" and set(kinds) == {X_TYPE, Z_TYPE}:
        pure = [problem.checks[kinds != kind].getnnz(axis=0) == 0 for kind in (X_TYPE, Z_TYPE)]
        parts = [(problem.checks[:, keep], problem.observables[:, keep]) for keep in pure]
    return [part for part in parts if part[1].nnz]


def _unusual_fault(rows: Any, rng: np.random.Generator) -> int:
    """A fault of a random detector, where each number of faults on a detector is equally likely.

    The code's many like detectors then do not crowd out the few of an LPU or of a boundary.
    """
    sizes = np.diff(rows.indptr)
    detector = rng.choice(np.flatnonzero(sizes == rng.choice(np.unique(sizes[sizes > 0]))))
    return int(rng.choice(rows[detector].indices))


def _error(checks: Any, observables: Any, fault: int) -> str:
    targets = [f"D{row}" for row in sorted(checks[:, fault].indices)]
    targets += [f"L{row}" for row in sorted(observables[:, fault].indices)]
    return f"error(1) {' '.join(targets)}"
