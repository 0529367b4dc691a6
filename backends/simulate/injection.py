"""Running a program with chosen faults and no others.

Locations are numbered from 0 as they run, restarts included: each preparation and readout, each
measurement, basic shift and pause of a gadget, and each module's wait before an operation or at the
end of a block. What the accounting leaves free is no location.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import xor
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.algebra.binary import ones
from qcir.compiler.options import Options
from qcir.compiler.recipe import recipe
from qcir.errors import QcirError
from qcir.hardware.rates import ALL_KINDS, ENDS, MEASUREMENTS
from qcir.io.integers import as_integer
from qcir.io.progress import log, track
from qcir.ir import program as ir

from ..experiment.caveats import code_caveats, restart_caveats
from ..experiment.marks import ShotTooLongError
from ..experiment.plan import MAX_ATTEMPTS, Plan, conditions_of, with_restarts
from .defeats import Fault, FaultSearch, Struck, Trial
from .engine.driver import NO_BLOCK, Engine, Run
from .engine.noiseless import run_noiseless
from .kernel import records
from .simulation import prepare
from .tables.gadgets import Hazards

MAX_TRIALS = 10**10
_ATTEMPTS = 100
_CHUNK = 1 << 15
_PROBES = 1 << 16
_OUTCOMES = 1 << 16
_ONE_SAMPLE = (
    "Random outcomes matter here, and all trials share one sample of them: try other seeds."
)


def _masks(pauli: str, qubits: int) -> tuple[int, int]:
    x = z = 0
    for factor in filter(None, re.split(r"[\s*]+", pauli)):
        if not (found := re.fullmatch(r"([XYZ])([0-9]{1,4})", factor)) or int(found[2]) >= qubits:
            raise QcirError(
                f"cannot read the Pauli {pauli!r}",
                f"write it as X1*Z13, on qubits 0 to {qubits - 1}",
            )
        x ^= (found[1] != "Z") << int(found[2])
        z ^= (found[1] != "X") << int(found[2])
    return x, z


def _text(x: int, z: int) -> str:
    return "*".join(f"{'IXZY'[(x >> q & 1) + 2 * (z >> q & 1)]}{q}" for q in ones(x | z))


class Visit(NamedTuple):
    """A location, named by what runs there and not by its number.

    Attributes:
        statement: The position of an operation among the program's, or the routine that ends.
        moment: "gadget", or for a wait "" before the statement, "end" or "abort". A preparation
            or a readout has no wait, and is "" itself.
        site: Which site of the gadget it is, or -1.
        earlier: How often the run has been here before.
    """

    statement: int | str
    moment: str
    module: ir.Module
    site: int
    earlier: int


class FaultInjector:
    """A program compiled for fault injection.

    A memory starts free of errors and runs two outer rounds, of which the first has the
    `locations`. Any other program, or any with `shot="run"`, runs whole.

    Attributes:
        locations: How many there are on the fault-free path.
    """

    locations: int

    def __init__(
        self, program: ir.Program, options: Options | None = None, *, shot: str = "auto"
    ) -> None:
        options = options or Options()
        self._compile(*prepare(program, options, shot), options)
        engine, plan = self._engine, self._engine.plan
        for caveat in (
            *plan.notes,
            *[_ONE_SAMPLE] * plan.random,
            *restart_caveats(engine.program, plan, conditions_of(engine.program)),
            *code_caveats(self._engine.judges),
        ):
            log.warning("%s", caveat.removeprefix("Warning: "))

    @classmethod
    def of_plan(cls, lowered: ir.Program, options: Options, plan: Plan) -> FaultInjector:
        """The injector for what `prepare` has returned.

        An estimate can take a shot that is too long to simulate. Then `locate` finds nothing.
        """
        injector = cls.__new__(cls)
        try:
            injector._compile(lowered, plan, options)
        except ShotTooLongError:
            injector.locations = 0
        return injector

    def _compile(self, lowered: ir.Program, plan: Plan, options: Options) -> None:
        self._options, self._recipe = options, recipe(options, lowered)
        hazards: Hazards = {(None, kind): 1.0 for kind in ALL_KINDS}
        plan = with_restarts(lowered, plan, conditions_of(lowered))
        self._engine = Engine(
            *(lowered, options, plan, hazards),
            counting=True,
            max_attempts=_ATTEMPTS,
            max_turns=MAX_ATTEMPTS,
        )
        self._qubits = options.target.mask_bits
        self._absent = 0 if options.target.pivot else 1 | 1 << self._qubits
        self._noiseless = run_noiseless(self._engine, options)
        self.locations = round(self._noiseless.hazard) // self._engine.rounds

    def run(self, faults: Iterable[Fault], *, strict: bool = True) -> Trial:
        """Run once with these faults.

        If a fault does not fit its instruction, or the run never reaches it, that is an error.
        Without `strict`, whatever does not fit is left out instead.
        """
        given = sorted(faults, key=lambda fault: fault.location)
        places = [fault.location for fault in given]
        if len(set(places)) < len(places) or not all(0 <= place < 2**50 for place in places):
            raise QcirError(
                f"the faults are at {places}", "give each its own location, numbered from 0"
            )
        draws = np.zeros((1, len(given)), records.Draw.dtype)
        for draw, fault in zip(draws[0], given, strict=True):
            draw["x"], draw["z"] = _masks(fault.pauli, 2 * self._qubits)
            if (int(draw["x"]) | int(draw["z"])) & self._absent:
                raise QcirError(
                    f"the Pauli {fault.pauli!r} acts on a pivot, and these modules have none",
                    f"data qubits are numbered from 1, and from {self._qubits + 1} on a second one",
                )
            for flag in ("flip", "herald", "rejected"):
                draw[flag] = getattr(fault, flag)
        run = self._run(np.array([places], np.int64), draws, _OUTCOMES)
        for draw, fault in zip(draws[0], given, strict=True) if strict else ():
            if draw["op"] < 0:
                raise QcirError(
                    f"the run ends before location {fault.location:,}",
                    f"without faults it has {self.locations:,} locations, numbered from 0",
                )
            struck = self._struck(fault.location, draw)
            if struck.fault != attrs.evolve(fault, pauli=_text(int(draw["x"]), int(draw["z"]))):
                raise QcirError(
                    f"the fault {fault} does not fit its location, which is {struck.place}",
                    f"each module has {self._qubits} qubits, only a measurement can flip, and "
                    "only a measurement within `postselect` can be rejected",
                )
        state, plan = run.state, self._engine.plan
        trial = self._trial(run, 0, places, draws[0])
        trial = attrs.evolve(trial, restarts=int(state.restarts.sum()), errors=self._errors(state))
        if not plan.random:
            return trial
        observed = state.observed[[isinstance(mark.op, ir.Observe) for mark in plan.marks]]
        outcomes = state.measured[: state.control[0]["measured"]]
        return attrs.evolve(
            trial, outcomes=tuple(outcomes.tolist()), observed=tuple(observed.tolist())
        )

    def locate(self, wanted: Sequence[tuple[Visit, int, int, int, int]]) -> list[Fault] | None:
        """Number faults, each a visit, X and Z masks, a flip and a herald, if the run meets all.

        A fault that does nothing is put on every location in turn, to see what runs there.
        """
        if not self.locations:
            return None
        layout, left = self._engine.compiler.layout, list(wanted)
        ops, passed = np.asarray(self._engine.tables.ops), [0] * len(wanted)
        sides = np.asarray(self._engine.tables.sites)["module"]
        names = {id(op): number for number, op in enumerate(self._engine.program.operations())}
        moments = {records.END: "end", records.ABORT: "abort"}
        rows: dict[tuple[int | str, str], list[int]] = {}
        for row, (source, routine) in enumerate(self._engine.compiler.sources):
            name = names.get(id(source), routine)
            rows.setdefault((name, moments.get(ops["kind"][row], "")), []).append(row)
        found: dict[int, tuple[int, ...]] = {}
        start = 0
        while left:
            places = np.array([[*found, *range(start, start + _PROBES)]])
            draws = np.zeros(places.shape, records.Draw.dtype)
            for draw, fault in zip(draws[0], found.values(), strict=False):
                draw["x"], draw["z"], draw["flip"], draw["herald"] = fault
            self._run(places, draws)
            seen, hits = draws[0, len(found) :], []
            for visit, *_ in left:
                own = rows.get((visit.statement, visit.moment.replace("gadget", "")), [])
                at = np.flatnonzero(np.isin(seen["op"], own) & (seen["site"] == visit.site))
                registers = seen["register"][at]
                if visit.site >= 0:
                    # A site on a gadget's second module is known by the gadget's first.
                    op = ops[seen["op"][at]]
                    apart = (op["second"] & ~1) - (op["first"] & ~1)
                    registers -= apart * sides[op["sites"] + visit.site]
                hits.append(at[registers == layout.register(visit.module)])
            due = [
                h[w[0].earlier - n] if w[0].earlier - n < len(h) else _PROBES
                for h, w, n in zip(hits, left, passed, strict=True)
            ]
            if (first := int(min(due))) == _PROBES and seen["op"][-1] < 0:
                return None
            # A fault can change the path, so what follows it is looked at afresh.
            for (_, *parts), place in zip(left, due, strict=True):
                if place == first < _PROBES:
                    there = found.get(start + first, (0, 0, 0, 0))
                    found[start + first] = tuple(map(xor, there, parts))
            going = [k for k, place in enumerate(due) if place != first or first == _PROBES]
            passed = [passed[k] + int((hits[k] <= first).sum()) for k in going]
            left, start = [left[k] for k in going], start + min(first + 1, _PROBES)
        return [Fault(at, _text(x, z), *map(bool, flags)) for at, (x, z, *flags) in found.items()]

    def search(self, singles: int = 4, doubles: int = 0) -> FaultSearch:
        """Try `singles` errors at every location, and `doubles` random pairs of faults.

        An instruction has far too many errors to try them all. They are taken in turn from: a
        wrong outcome alone, X errors, Z errors, anything, and one qubit's error. All but the first
        are random, from the seed of the options.
        """
        singles, doubles = as_integer(singles, "singles"), as_integer(doubles, "doubles")
        if min(singles, doubles) < 0 or singles * self.locations + doubles > MAX_TRIALS:
            raise QcirError(
                f"cannot try {singles} errors at each of {self.locations:,} locations, and "
                f"{doubles} pairs",
                f"the limit is {MAX_TRIALS:,} trials in all",
            )
        tried = (singles * self.locations, doubles * (self.locations > 1))
        found = FaultSearch(self.locations, self._options.seed, tried, self._recipe)
        chunks = track(self._chunks(tried), sum(-(-n // _CHUNK) for n in tried), "faults")
        for places, draws in chunks:
            run = self._run(places, draws)
            failed = {turn for turn, _ in run.verdicts}
            failed.update(np.flatnonzero(run.state.results[:, :2].any(axis=1)).tolist())
            for turn in sorted(failed):
                trial = self._trial(run, turn, places[turn].tolist(), draws[turn])
                found.add(trial, places.shape[1])
        return found

    def _chunks(self, tried: tuple[int, int]) -> Iterator[tuple[records.Ints, NDArray[np.void]]]:
        rng, total = np.random.default_rng(self._options.seed), self.locations
        for start in range(0, tried[0], _CHUNK):
            family, places = np.divmod(np.arange(start, min(start + _CHUNK, tried[0])), total)
            yield places[:, None], self._random_errors(family[:, None] % 5, rng)
        for start in range(0, tried[1], _CHUNK):
            first = rng.integers(total, size=min(_CHUNK, tried[1] - start))
            second = (first + rng.integers(1, total, size=len(first))) % total
            places = np.sort(np.stack([first, second], axis=1))
            yield places, self._random_errors(rng.integers(5, size=places.shape), rng)

    def _random_errors(self, family: records.Ints, rng: np.random.Generator) -> NDArray[np.void]:
        shape, size = family.shape, self._qubits
        x, z = rng.integers(1 << 2 * size, size=(2, *shape))
        qubit, letter = 1 << rng.integers(size, size=shape), rng.integers(1, 4, size=shape)
        draws = np.zeros(shape, records.Draw.dtype)
        draws["x"] = np.choose(family, [0, x, 0, x, qubit * (letter & 1)])
        draws["z"] = np.choose(family, [0, 0, z, z, qubit * (letter >> 1)])
        draws["flip"] = (family == 0) | (family > 2) & (rng.random(shape) < 0.5)
        return draws

    def _run(self, places: records.Ints, draws: NDArray[np.void], logged: int = 0) -> Run:
        """One turn for each row of rising locations and of their faults."""
        ends = np.full((len(places), 1), np.inf)
        budgets = np.diff(np.hstack([places, ends]), prepend=-1) - 0.5
        draws["budget"], draws["op"] = budgets[:, 1:], -1
        run = self._engine.start(len(places), draws.reshape(1, -1), self._options.seed, logged)
        run.state.starts[:] = budgets[:, 0]
        self._engine.advance(run, len(places), lambda: None)
        return run

    def _trial(self, run: Run, turn: int, places: list[int], draws: NDArray[np.void]) -> Trial:
        requires, observes, timesteps, _ = run.state.results[turn]
        blocks = range(NO_BLOCK, len(self._engine.plan.blocks))
        causes = [run.verdicts[turn, block] for block in blocks if (turn, block) in run.verdicts]
        causes = ["require"] * bool(requires) + causes + ["observe"] * bool(observes)
        struck = (self._struck(p, d) for p, d in zip(places, draws, strict=True) if d["op"] >= 0)
        timesteps = self._noiseless.duration if timesteps < 0 else timesteps
        cause = causes[0] if causes else None
        return Trial(tuple(struck), cause, round(timesteps), recipe=self._recipe)

    def _module(self, register: int) -> ir.Module:
        row, rest = divmod(int(register), self._engine.compiler.layout.stride)
        return ir.Module(row, rest // 2)

    def _struck(self, location: int, draw: records.Draw) -> Struck:
        """A fault as it fell, without whatever its instruction has no room for."""
        compiler, op = self._engine.compiler, self._engine.tables.ops[draw["op"]]
        source, routine = compiler.sources[draw["op"]]
        kind, modules = "idle", [self._module(draw["register"])]
        if op["kind"] in (records.PREPARE, records.READOUT):
            kind = ENDS[int(op["kind"] == records.READOUT)]
        elif draw["site"] >= 0:
            kind = compiler.gadgets.kinds[op["sites"] + draw["site"]]
            if kind == "inter":
                apart = (op["second"] & ~1) - (op["first"] & ~1)
                modules.append(self._module(draw["register"] + apart))
        measures, mask = kind in MEASUREMENTS, ~(-1 << len(modules) * self._qubits)
        pauli = _text(int(draw["x"]) & mask, int(draw["z"]) & mask)
        flip, herald = bool(draw["flip"] and measures), bool(draw["herald"])
        rejected = bool(draw["rejected"] and measures and op["postselected"])
        fault = Fault(location, pauli, flip, herald, rejected)
        origin = self._engine.program.routines[routine].origin
        where = source.where if source else None
        return Struck(fault, kind, tuple(modules), origin, where)

    def _errors(self, state: records.State) -> Mapping[ir.Module, tuple[int, int]] | None:
        if self._engine.plan.random or self._engine.plan.signs:
            return None
        pairs = (state.registers ^ self._noiseless.registers).reshape(-1, 2) & records.ELEMENT
        return {
            self._module(2 * index): (int(pairs[index, 0]), int(pairs[index, 1]))
            for index in np.flatnonzero(pairs.any(axis=1)).tolist()
        }
