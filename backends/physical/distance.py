"""A randomised search for few faults that flip an observable and no detector."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qcir.decoding import DecodingProblem
from qcir.errors import QcirError

from .checks import X_TYPE, Z_TYPE

if TYPE_CHECKING:
    import stim

_STEPS = 60


class LightFault(NamedTuple):
    """The lightest undetected logical fault that a search found.

    Its `weight` is an upper bound on the circuit distance: a lighter one may exist.

    Attributes:
        faults: Its faults as an error model, for `stim.Circuit.explain_detector_error_model_errors`.
        found: For each weight, how many walks ended with it.
    """

    weight: int
    faults: stim.DetectorErrorModel
    found: dict[int, int]
    walks: int
    seed: int


def find_light_fault(circuit: stim.Circuit, *, walks: int = 100, seed: int = 0) -> LightFault:
    """Search a noisy circuit for a light undetected logical fault.

    Each walk asks an information-set decoder for faults that flip a random product of observables
    and no detector, and then again and again for such faults near its last answer. If the last
    coordinate of every detector says X (0) or Z (1), the walks take the two types in turn, which
    loses nothing in a CSS circuit under depolarising noise.

    Raises:
        QcirError: If no fault flips an observable, or no walk finds an undetected one.
    """
    import stim

    from .light_faults import walk

    if walks < 1 or seed < 0:
        raise QcirError(
            f"cannot search with {walks} walks and seed {seed}", "give positive numbers"
        )
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    parts = _parts(DecodingProblem.from_error_model(model), model)
    if not parts:
        raise QcirError("no fault flips an observable", "give the circuit noise and observables")
    by_row = [checks.tocsr() for checks, _ in parts]
    found: Counter[int] = Counter()
    lightest = ""
    for k in range(walks):
        rng = np.random.default_rng([seed, k])
        (checks, observables), rows = parts[k % len(parts)], by_row[k % len(parts)]
        flips = np.zeros(checks.shape[1], np.bool_)
        while not flips.any():
            flips = observables.T @ rng.integers(2, size=observables.shape[0]) % 2 == 1
        if (alone := np.flatnonzero(flips & (np.diff(checks.indptr) == 0))).size:
            faults = alone[:1].tolist()
        else:
            columns = checks.indptr, checks.indices
            faults = walk(columns, (rows.indptr, rows.indices), flips, _STEPS, rng).tolist()
        if faults:
            if len(faults) < min(found, default=len(faults) + 1):
                lightest = "\n".join(_error(checks, observables, f) for f in sorted(faults))
            found[len(faults)] += 1
    if not found:
        raise QcirError(f"{walks} walks found no undetected logical fault", "try more walks")
    faults = stim.DetectorErrorModel(lightest)
    return LightFault(min(found), faults, dict(sorted(found.items())), walks, seed)


def _parts(problem: DecodingProblem, model: stim.DetectorErrorModel) -> list[tuple[Any, Any]]:
    """(checks, observables) for each set of faults that is searched alone."""
    coordinates = model.get_detector_coordinates()
    kinds = np.array([(coordinates[k] or [-1])[-1] for k in range(model.num_detectors)])
    parts = [(problem.checks, problem.observables)]
    if all(len(c) == 4 for c in coordinates.values()) and set(kinds) == {X_TYPE, Z_TYPE}:
        pure = [problem.checks[kinds != kind].getnnz(axis=0) == 0 for kind in (X_TYPE, Z_TYPE)]
        parts = [(problem.checks[:, keep], problem.observables[:, keep]) for keep in pure]
    return [part for part in parts if part[1].nnz]


def _error(checks: Any, observables: Any, fault: int) -> str:
    targets = [f"D{row}" for row in sorted(checks[:, fault].indices)]
    targets += [f"L{row}" for row in sorted(observables[:, fault].indices)]
    return f"error(1) {' '.join(targets)}"
