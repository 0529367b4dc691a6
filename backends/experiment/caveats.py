"""What a simulation of this program cannot see, said beside its numbers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache

from qcir.algebra.matrix import echelon
from qcir.analysis.proof.restart_traces import unclean_restarts
from qcir.analysis.proof.resting_places import stored_modules
from qcir.codes.claims import logical_pairs
from qcir.ir import program as ir

from .judge import Judge
from .plan import Plan


def restart_caveats(program: ir.Program, plan: Plan, conditions: Collection[str]) -> list[str]:
    """A memory's rounds are judged against a run without restarts. Whole runs are exact."""
    if not plan.loop:
        return []
    notes = (
        f"Warning: failures may be missed. The `{type(op).__name__.lower()}`"
        f"{f' at {op.where}' if op.where else ''} can start again after changing a module that it "
        "does not prepare, and that change is not simulated. Finish each correction before a "
        "`require`, and put other changes after the last, or use --shot run."
        for op in unclean_restarts(program, conditions)
    )
    return list(dict.fromkeys(notes))


def code_caveats(judges: Mapping[tuple[str, str], Judge]) -> list[str]:
    """What a code declares that its checks do not bear out."""
    notes = []
    for (name, _), judge in judges.items():
        code = judge.code
        if judge.lighter:
            notes.append(
                f"Warning: the code '{name}' declares distance {code.distance}, but has a logical "
                f"operator of weight {judge.lighter}. The declared distance was not used."
            )
        if judge.decoder.own and judge.decoder.misses_syndromes():
            notes.append(
                f"Warning: the decoder of the code '{name}' gives answers that miss the syndrome, "
                "and so leave the error in place. Test it with `qcir.check_code`."
            )
        if code.overrides("logicals"):
            checks = code.checks(ir.MIXED)
            ranks = (len(echelon(code.field, r)) for r in (checks, checks + code.gauges(ir.MIXED)))
            k = code.length - sum(ranks) // 2
            if (listed := len(logical_pairs(code)[0])) < k:
                notes.append(
                    f"Warning: the code '{name}' lists {listed} of its {k} logical qudits. Errors "
                    "on the others are not counted."
                )
    return list(dict.fromkeys(notes))


def undecoded_caveats(count: int) -> list[str]:
    """A decoder with a higher limit might have corrected some of these."""
    note = (
        f"Undecoded shots count as failures: {count:,} met a syndrome too heavy for the outer "
        "decoder. A stronger decoder might correct some."
    )
    return [note] * bool(count)


def memory_caveats(program: ir.Program, plan: Plan) -> list[str]:
    """A memory's blocks are known, and judged, only by their decodes."""
    if not plan.loop:
        return []
    notes = []
    held = len(stored_modules(program, plan.loop))
    if (counted := sum(len(modules) for _, modules in plan.blocks)) != held:
        notes.append(
            f"Warning: the blocks may be miscounted, and so the rates. They have {counted} "
            f"modules, but {held} hold a state between rounds. Decode each block with one code, "
            "in one place of its own, or use --shot run."
        )
    judged = {(m.block, m.op.pauli) for m in plan.marks.written() if isinstance(m.op, ir.Decode)}
    judged |= {(block, pauli) for block, kind in judged if kind == ir.MIXED for pauli in "XZ"}
    if plan.loop.carried:
        notes.append(
            "The round hands values to the next, but a block is judged by its error alone. An "
            "error that only those values would correct counts as a failure: compare with "
            "--shot run."
        )
    for pauli in "XZ":
        if missed := sum((block, pauli) not in judged for block in range(len(plan.blocks))):
            notes.append(
                f"{ir.dual(pauli)} errors are not counted in {missed} of {len(plan.blocks)} "
                f"blocks, where no {pauli} checks are decoded."
            )
    return notes


def _asserts(program: ir.Program) -> bool:
    """Whether some `require` is outside every `retry`."""

    @cache
    def in_routine(name: str) -> bool:
        return any(map(asserts, program.routines[name].body))

    def asserts(op: ir.Operation) -> bool:
        if isinstance(op, ir.Call):
            return in_routine(op.routine)
        inside = () if isinstance(op, ir.Retry) else op.blocks
        return isinstance(op, ir.Require) or any(asserts(o) for block in inside for o in block)

    return in_routine(ir.MAIN)


def observe_caveats(program: ir.Program, plan: Plan) -> list[str]:
    """Only a value that is certain without noise can be wrong."""
    observes = [(m, times) for m, times in plan.marks.counted() if isinstance(m.op, ir.Observe)]
    notes = []
    if random := sum(times for mark, times in observes if mark.values is None):
        notes.append(f"Observed values that are random without noise cannot fail: {random:,} here.")
    if not plan.loop and all(mark.values is None for mark, _ in observes) and not _asserts(program):
        notes.append(
            "Nothing can fail: no observed value is certain, and every require is retried."
        )
    return notes
