"""The verifier's rules for gadgets: each is valid on the target, and fits wherever it is used."""

from __future__ import annotations

from qcir.analysis.schedule.footprint import Footprints
from qcir.analysis.schedule.pivots import UNKNOWN, prepared_pivots
from qcir.errors import Location, QcirError
from qcir.hardware.target import PIVOT, UNSHIFTED, Target
from qcir.ir import gadget as bicycle, program as ir

_MALFORMED = "the IR is malformed: compile it again from its source, or mend the pass that made it"


def ensure(holds: object, problem: str, where: Location | None = None) -> None:
    """Raise for a rule that only IR text or a faulty pass can break."""
    if not holds:
        raise QcirError(problem, _MALFORMED, where)


def verify_gadgets(program: ir.Program, target: Target, earlier: ir.Program | None) -> None:
    """Check the gadgets of a program whose routines are verified."""
    checked = earlier.gadgets if earlier and earlier.level == program.level else {}
    for name, gadget in program.gadgets.items():
        if checked.get(name) is not gadget:
            _verify_gadget(name, gadget, program.level, target)
    if earlier and "qudit" not in (earlier.level, program.level):
        same_uses = earlier.routines is program.routines and earlier.bases is program.bases
        if same_uses and _interfaces(earlier) == _interfaces(program):
            return
    for op in program.operations():
        if isinstance(op, ir.Measure):
            _verify_use(op, program)
    if any(gadget.pivots for gadget in program.gadgets.values()):
        footprints = Footprints(program)
        for routine in program.routines.values():
            for op, known in prepared_pivots(routine.body, footprints):
                needed = program.gadgets[op.gadget or ""].pivots
                fresh = all(n in (UNKNOWN, k) for n, k in zip(needed, known, strict=False))
                ensure(fresh, "this gadget needs freshly prepared pivots", op.where)


def _interfaces(program: ir.Program) -> dict[str, object]:
    """All that the uses of each gadget depend on."""
    return {name: (_meaning(g), g.pivots) for name, g in program.gadgets.items()}


def _meaning(gadget: bicycle.Gadget) -> object:
    return gadget.pauli, gadget.operators, gadget.z_operators, gadget.signs


def _verify_use(op: ir.Measure, program: ir.Program) -> None:
    if program.level == "qudit":
        ensure(op.gadget is None, "a qudit-level measurement has no gadget", op.where)
        return
    gadget = program.gadgets.get(op.gadget or "")
    bases = [program.bases[module.column] for module in op.modules]
    wanted = bicycle.Gadget.measuring_paulis(bases, op.paulis)
    matches = gadget and _meaning(gadget) == _meaning(wanted)
    ensure(matches, "this measurement has no gadget for its operator", op.where)


def _verify_gadget(name: str, gadget: bicycle.Gadget, level: str, target: Target) -> None:
    shapes = {len(operator) for operator in gadget.operators}
    ensure(shapes in ({1}, {2}), f"gadget {name} must act on one module or on two")
    z_shapes = [len(operator) for operator in gadget.z_operators]
    fitting = [gadget.modules] * len(gadget.operators) if gadget.mixed else []
    ensure(z_shapes == fitting, f"gadget {name} has the wrong Z parts")
    ensure(not gadget.signs >> len(fitting), f"gadget {name} has the wrong signs")
    ensure(len(gadget.pivots) in (0, gadget.modules), f"gadget {name} has the wrong pivots")
    ensure(target.pivot or not gadget.pivots, f"gadget {name} needs pivots, and there are none")
    if level != "bicycle":
        ensure(not gadget.body and not gadget.result, f"gadget {name} has a body too early")
        return
    outcomes, modules, in_module = 0, gadget.modules, target.half_lpu + target.whole_lpu
    offsets = [UNSHIFTED, UNSHIFTED]
    for index, instruction in enumerate(gadget.body):
        if isinstance(instruction, bicycle.InterModule):
            allowed = modules == 2 and instruction.ports in target.inter_module
            outcomes += 1
        elif not 0 <= instruction.module < modules:
            allowed = False
        elif isinstance(instruction, bicycle.Shift):
            if allowed := instruction.by in target.shift_actions:
                module = instruction.module
                offsets[module] = target.add_shifts(offsets[module], instruction.by)
        elif isinstance(instruction, bicycle.InModule):
            allowed = instruction.ports in in_module
            outcomes += 1
        elif isinstance(instruction, bicycle.Correction):
            qubits = instruction.x | instruction.z
            inside = not qubits >> target.mask_bits and (target.pivot or not qubits & PIVOT)
            allowed = inside and not instruction.when.outcomes >> outcomes
        else:
            allowed = instruction.timesteps >= 0
        if not allowed:
            ensure(False, f"instruction {index} of gadget {name} is not valid on '{target.name}'")
    ensure(offsets == [UNSHIFTED, UNSHIFTED], f"gadget {name} leaves a module shifted")
    known = all(not bit.outcomes >> outcomes for bit in gadget.result)
    ensure(known and len(gadget.result) == len(gadget.operators), f"gadget {name}: bad result")
