"""The bound on one program."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from qcir.algebra.holes import Hole
from qcir.analysis.form.program import verify
from qcir.analysis.schedule.timing import Clock
from qcir.compiler.options import Options
from qcir.compiler.pipeline import lower, passes_of
from qcir.compiler.recipe import recipe
from qcir.errors import QcirError, suggest
from qcir.hardware.rates import gaining_points
from qcir.ir.program import Program
from qcir.noise import machine_remarks

from ..cost import cost
from ..experiment.conditions import Conditions
from ..experiment.results import Bound
from .caveats import caveats
from .formula import postselection, sensitivity, terms
from .formula.collisions import Fraction, failing_fractions
from .formula.costs import SOURCES, Costs, compiled_costs, published_costs
from .formula.terms import MAX_CHECK_ROUNDS, MAX_DISTANCE, Designs, Evaluation, Model
from .memory import Design, Memory, NotTheMemory, find_memory
from .results import MemoryBound, UnionBound
from .rounds import holes_of


class OutsideValidity(QcirError):
    """The bound does not hold here, or holds and says nothing."""


def with_costs(options: Options | None, costs: str) -> Options:
    """The options to use with this source of costs. Published costs imply paper accounting."""
    if costs not in SOURCES:
        raise QcirError(f"unknown costs '{costs}'", suggest(costs, SOURCES))
    options = options or Options()
    passes_of(options)
    return attrs.evolve(options, accounting="paper") if costs == "published" else options


def model_of(costs: Costs, options: Options) -> Model:
    """The model of these costs under the options' rates and accounting."""
    full = options.accounting == "full"
    clock, corrected = Clock.timesteps(options.target, options.accounting), not costs.as_published
    return Model(costs, options.rate_table, clock, full, idling_passes_checks=corrected)


def bound(program: Program, options: Options | None = None, costs: str = "compiled") -> Bound:
    """Bound the logical error rate of a program.

    The memory of Wills et al. gets their bound, as a `MemoryBound`, with post-selection optimised
    over the rate profile's curves. Any other program gets a `UnionBound`.

    Args:
        costs: "compiled" takes gadget costs from this program, lowered under `options`.
            "published" takes the paper's means, and implies paper accounting.

    Raises:
        OutsideValidity: A `QcirError`, if rounds hardly ever succeed, if M is not from 1 to
            d − 2, if R is over 10,000, if the bound is 1 or more, or if an `if` or `while` is
            random without noise.
    """
    options = with_costs(options, costs)
    verify(program, options.target)
    try:
        return memory_bound(program, options, costs)
    except NotTheMemory as reason:
        if costs == "published":
            raise QcirError(
                f"the published costs are for the paper's memory alone, and {reason.message}",
                "use --costs compiled for a first-order union bound",
            ) from None
        return _union_bound(program, options, reason.message)


def memory_bound(program: Program, options: Options, costs: str = "compiled") -> MemoryBound:
    """As `bound`, for a well-formed program. Any but the paper's memory raises `NotTheMemory`."""
    memory = find_memory(program)
    _check_design(memory.design)
    holes = holes_of(program, memory)
    if costs == "published":
        gadgets = published_costs(program.field, options)
        return _memory_bound(program, memory, holes, gadgets, options)
    _check_floor(memory.design, program.field.degree, options)
    return bound_of_lowered(lower(program, options), options, given=program.level == "bicycle")


def bound_of_lowered(program: Program, options: Options, *, given: bool = False) -> MemoryBound:
    """As `bound`, for what `lower` has returned. Any other program raises `NotTheMemory`.

    If its gadgets were `given` in the input, the options' strategy is not credited with them.
    """
    memory = find_memory(program)
    _check_design(memory.design)
    gadgets = compiled_costs(program, memory.routine, options)
    if given:
        gadgets = attrs.evolve(gadgets, description="compiled, as the lowered program has them")
    return _memory_bound(program, memory, holes_of(program, memory), gadgets, options)


def _check_design(design: Design) -> None:
    if design.d > MAX_DISTANCE:
        raise OutsideValidity(f"no bound: d = {design.d} is too large", f"use d ≤ {MAX_DISTANCE}")
    if design.R > MAX_CHECK_ROUNDS:
        raise OutsideValidity(
            f"no bound: R = {design.R:,} is past the limit of {MAX_CHECK_ROUNDS:,}",
            "use a smaller R; the paper has 1 or 2",
        )
    if not 1 <= design.M <= design.d - 2:
        raise OutsideValidity(
            f"no bound: the paper's analysis needs 1 ≤ M ≤ d - 2, but M = {design.M} and "
            f"d = {design.d}",
            "change M or d, or measure this design with `qcir simulate` or `qcir estimate`",
        )


def _check_floor(design: Design, degree: int, options: Options) -> None:
    """Refuse, before minutes of compiling, a design that no gadgets could bring within range.

    Every gadget has at least one inter-module measurement for each qubit of a qudit.
    """
    inter = options.rate_table["inter"]
    gadgets = (design.n - 1) * (1 + 3 * design.R) + design.n
    checks = design.d - 1 + design.M
    faults = checks * gadgets * degree * inter.rate / gaining_points(inter)[-1][1]
    if faults > 1 - terms.MIN_ROUND_SUCCESS:
        raise _outside(design, _too_faulty(design, f"at least {faults:.3g}"))


def _union_bound(program: Program, options: Options, reason: str) -> UnionBound:
    counted = cost(program, options)
    # A run's first fault is on its noiseless path, so one path's sum is a bound only if it is all.
    if counted.random_decisions:
        raise OutsideValidity(
            f"no bound: {counted.random_decisions[0]} is random even without noise, so the faults "
            "of one path do not bound those of every run",
            "measure it with `qcir simulate`, which follows each run's path, or `qcir estimate`",
        )
    if counted.failure_probability >= 1:
        raise OutsideValidity(
            f"no bound: this is not the paper's memory ({reason}), and the first-order union "
            f"bound says nothing, since a run has {counted.failure_probability:.3g} faults on "
            "average",
            "measure it with `qcir simulate`, which credits the outer code",
        )
    return UnionBound(
        conditions=Conditions.of(options, recipe(options, program)),
        terms=counted.failure_by_kind,
        physical_qubits=counted.physical_qubits,
        duration_seconds=counted.duration_seconds,
        reason=reason,
        notes=counted.notes,
    )


def _memory_bound(
    program: Program, memory: Memory, holes: Sequence[Hole], costs: Costs, options: Options
) -> MemoryBound:
    design, model = memory.design, model_of(costs, options)
    fractions_of = partial(failing_fractions, program.field, memory.points, design.d)

    def designs_with(fractions: Sequence[Fraction]) -> Designs:
        mean = Designs.of([design], program.field.degree, costs, lambda *_: fractions)
        return _with_holes(mean, holes, program.field.order)

    fractions = fractions_of(as_published=costs.as_published)
    designs = designs_with(fractions)
    choice = postselection.optimise(model, designs)
    found = model.evaluate(designs, choice)
    _check_validity(design, found)

    notes = list(caveats(model, designs, designs_with(fractions_of()), choice)[0])
    if holes:
        notes.append(
            f"One fault can pass this program's redundant checks, at {len(holes)} "
            f"place{'s' * (len(holes) > 1)} in the X and Z rounds together, and the time-like "
            "terms count that. The built-in `time_like_matrix` leaves no such hole if the field "
            "has over n + 1 elements."
        )
    if memory.code.has_own_decoder:
        notes.append("The bound is for a minimum-weight decoder, not for this code's own.")
    if (program.rows, program.columns) != (design.m, design.n):
        notes.append("The grid is larger than the memory, and all of it counts as overhead.")
    return MemoryBound(
        conditions=Conditions.of(options, recipe(options, program)),
        terms={name: float(term[0]) for name, term in found.terms.items()},
        physical_qubits=options.target.physical_qubits(program.rows, program.columns),
        duration_seconds=float(found.outer_round_cycles[0]) * options.cycle_time,
        design=design,
        logical_qubits=int(designs.logical_qubits[0]),
        logical_error_rate=float(found.logical_error_rate[0]),
        rate_range=sensitivity.rate_range(model, designs, choice),
        sensitivity=sensitivity.doubled(model, designs, choice),
        outer_round_cycles=float(found.outer_round_cycles[0]),
        cat_timesteps=float(found.cat_timesteps[0]),
        cat_fault=float(found.cat_fault[0]),
        round_fault=float(found.round_fault[0]),
        qudit_error={name: float(p[0]) for name, p in found.qudit_error.items()},
        fractions=tuple(fractions),
        costs=costs,
        postselection=postselection.rejection_rates(model, choice[..., 0]),
        notes=(*notes, *machine_remarks(options)),
    )


def _with_holes(design: Designs, holes: Sequence[Hole], q: int) -> Designs:
    """The design with cases 1 and 2 raised from the mean over ν to what its own holes let by."""
    mixed = sum(hole.mixed for hole in holes)
    # A factor is for one qudit and one type of check. A mixed fault needs one value of q − 1.
    own = np.array([[len(holes) - mixed], [mixed / (q - 1)], [0]]) / (2 * design.n)
    return attrs.evolve(design, time_like=np.maximum(design.time_like, own))


def _check_validity(design: Design, found: Evaluation) -> None:
    if np.isfinite(found.valid_rate[0]):
        return
    cause = "its terms add up to 1 or more for a block and round, which says nothing"
    if found.round_fault[0] > 1 - terms.MIN_ROUND_SUCCESS:
        cause = _too_faulty(design, f"{found.round_fault[0]:.3g}")
    raise _outside(design, cause)


def _too_faulty(design: Design, faults: str) -> str:
    return (
        f"a round of {design.d - 1 + design.M} checks has {faults} faults on average, so it may "
        f"hardly ever succeed; the limit is {1 - terms.MIN_ROUND_SUCCESS}"
    )


def _outside(design: Design, cause: str) -> OutsideValidity:
    return OutsideValidity(
        f"no bound: {design} is outside the range of validity at these rates: {cause}",
        "use a smaller design or lower rates, or run `qcir simulate` or `qcir estimate`",
    )
