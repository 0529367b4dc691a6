"""What the engine does without faults, which with real values must be found by running it."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from qcir.analysis.proof.noiseless_path import noiseless_path
from qcir.analysis.schedule.footprint import Footprints
from qcir.analysis.schedule.timing import Clock, Timing
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.hardware.rates import KINDS
from qcir.ir import program as ir

from ...experiment.plan import Plan, plan_shots, round_arguments, whole_runs_instead
from ..kernel import records
from ..tables.gadgets import Hazards
from .driver import Engine, Run

ROUNDS = 64
"""How many rounds of a memory are tried."""
# No run spends it, and whole locations can be taken from it exactly.
_BUDGET = 2.0**40
_NO_NOISE: Hazards = {(None, kind): 0.0 for kind in KINDS}
_MAX_TURNS = 10**7


class Noiseless(NamedTuple):
    """A turn without faults. Where a memory's rounds differ, it is the first.

    Attributes:
        path: Its `Control.path`, if it makes decisions and they are always the same.
        registers: As it leaves them.
    """

    duration: float
    hazard: float
    path: float | None = None
    registers: records.Ints | int = 0


def _start(engine: Engine, turns: int, seed: int) -> Run:
    run = engine.start(turns, np.zeros((1, turns), records.Draw.dtype), seed)
    run.state.starts[:] = run.state.control[0]["budget"] = _BUDGET
    return run


def run_noiseless(engine: Engine, options: Options) -> Noiseless:
    """The time and hazard of the noiseless path. If that is random, the hazard is of one sample."""
    plan, program = engine.plan, engine.program
    if not plan.real:
        return Noiseless(engine.root.duration, engine.root.hazard)
    turns = ROUNDS if engine.tables.carry else 1
    run = _start(engine, turns, options.seed)
    engine.advance(run, 1, lambda: None)
    hazard = _BUDGET - float(run.state.control[0]["budget"])
    registers = run.state.registers.copy()
    engine.advance(run, turns, lambda: None)
    _, _, durations, paths = run.state.results.T
    duration = float(durations[0]) if durations[0] >= 0 else engine.root.duration
    certain = program.decides and len(set(paths)) == 1
    if plan.random and program.decides:
        certain = False
        with suppress(QcirError):
            path = noiseless_path(program)
            clock = Clock.timesteps(options.target, options.accounting)
            duration = Timing(path.program, options.target, clock).of_routine()
            certain = not any(isinstance(op, ir.If | ir.While) for op in path.random)
    return Noiseless(duration, hazard, float(paths[0]) if certain else None, registers)


def with_start(program: ir.Program, options: Options, plan: Plan, shot: str) -> Plan:
    """A memory with real values, given what precedes its loop; or whole runs, if need be.

    Its blocks are judged by their registers, so without faults those must be zero between rounds.
    """
    if not (plan.loop and plan.real):
        return plan
    arguments, routines = round_arguments(plan), dict(program.routines)
    routines[ir.MAIN] = attrs.evolve(program.main, body=plan.before)
    opening = plan_shots(attrs.evolve(program, routines=routines), "run")
    opening = attrs.evolve(opening, real=True, random=False, signs=plan.signs)
    gives = list(arguments.values())
    engine = Engine(program, options, opening, _NO_NOISE, max_turns=_MAX_TURNS, gives=gives)
    run = _start(engine, 1, options.seed)
    engine.advance(run, 1, lambda: None)
    end = engine.tables.ops[engine.tables.blocks[engine.root.number]["end"]]
    values = run.state.inputs[end["inputs"] :][: len(arguments)].tolist()
    signs = plan.signs and engine.answers.signs[run.state.control[0]["signs"]]
    footprint = Footprints(program).of(plan.loop)
    held = (footprint.modules | footprint.decoded) - footprint.fresh
    places = [engine.compiler.layout.register(module, p) for module in held for p in "XZ"]
    plan = attrs.evolve(plan, start=dict(zip(arguments, values, strict=True)), signs=signs)

    clean = not run.state.registers[places].any()
    engine = Engine(program, options, plan, _NO_NOISE, max_turns=_MAX_TURNS)
    # Judging would take away what is looked for.
    engine.tables.judged[:] = False
    run = _start(engine, ROUNDS, options.seed)
    for turn in range(ROUNDS if clean else 0):
        engine.advance(run, turn + 1, lambda: None)
        clean &= not run.state.registers[places].any()
    if clean:
        return plan
    return whole_runs_instead(program, shot, "its blocks get frame updates even without noise")
