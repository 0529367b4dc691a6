"""The ways of sampling fewer faults, or more, must each keep the expected weight."""

import statistics
from collections import Counter

import attrs
import numpy as np
import pytest

import qcir
from qcir.backends.estimate import batches
from qcir.backends.estimate.ensemble import Budget
from qcir.backends.estimate.estimation import _doubts
from qcir.backends.estimate.job import Summary
from qcir.backends.estimate.problem import Problem
from qcir.backends.estimate.visit import Batch, Visit
from qcir.backends.estimate.walk import alone, start, walk
from qcir.backends.simulate import simulate
from qcir.backends.simulate.simulation import prepare, setting_of
from qcir.noise import Faults, FaultSpace, LogicalNoise

OPTIONS = qcir.Options(workers=1)
BELL = """qcir 2
field GF(2^11)
grid 1 x 2
{opening}
    prepare X [0,0], [0,1]
    first = measure Z[0,0] * Z[0,1]
    for i in range({checks}) {{ again = measure Z[0,0] * Z[0,1]; {test} }}
{closing}
a, b = readout X [0,0], [0,1]
observe a + b
"""


class Phase(LogicalNoise):
    """Z on the first data qubit, which no ZZ measurement sees."""

    def draw(self, kind, count, rng):
        none = np.zeros(count, np.int64)
        return Faults(none, none + 2, none, none)

    def spaces(self, kind):
        return [FaultSpace(1.0, basis=(), offset=2 << kind.qubits)]


def problem_of(program, **settings):
    job = setting_of(*prepare(program, OPTIONS, "auto"), OPTIONS, **settings).job
    return Problem(*attrs.astuple(job, recurse=False))


@pytest.mark.slow
def test_several_faults_before_one_of_many_tests_are_counted_once():
    """A batch passes over most of these tests, and the faults here pass them all."""
    text = BELL.format(opening="", checks=40, test="observe again + first", closing="")
    problem = problem_of(qcir.loads(text), noise=Phase(), scale=1200)
    totals = []
    for seed in range(500):
        batch = Batch(problem, Budget(1, 1e-3), seed, alone)
        visit = Visit(batch, problem.of_slice(problem.shapes[0][0]), batch.budget, judged=True)
        ended = walk(visit, start(visit)) + [failure.particle for failure in visit.failures]
        totals.append(sum(particle.weight for particle in ended))
    assert statistics.mean(totals) == pytest.approx(1, abs=0.12)


def test_the_faults_that_pass_a_factory_are_counted_once():
    text = BELL.format(opening="retry {", checks=30, test="require again == first", closing="}")
    program, settings = qcir.loads(text), {"noise": "one-type", "scale": 1000}
    problem = problem_of(program, **settings)
    tuning = batches.pilot(problem, 0)._replace(effort=0.5)
    assert problem.passing
    rates = [batches.sample(problem, tuning, seed).rate for seed in range(40)]
    simulated = simulate(program, OPTIONS, 20_000, **settings)
    assert statistics.mean(rates) == pytest.approx(simulated.failure_rate, rel=0.08)


def small_hop_memory(root, **settings):
    program = qcir.load(root / "examples/hop_memory.qcir", {"n": 5, "m": 5, "d": 3, "degree": 3})
    return problem_of(program, noise="one-type", **settings)


def test_the_pilot_tries_every_factory_wherever_it_is_first_met(root):
    """A block meets one of the two kinds of blank first while it waits for another block."""
    problem = small_hop_memory(root)
    batches.pilot(problem, 0)
    families = Counter(name[-1] for name in problem.passing)
    assert families[0] == pytest.approx(families[1], rel=0.2)


def delays(parts):
    return sorted(part.mean - part.usual(1000).min() for part in parts)


def test_the_time_of_another_blocks_turn_is_known_well_in_every_batch(root):
    """Its error would raise the rate, which grows as a power of the time."""
    problem = small_hop_memory(root, scale=400)
    for seed in range(4):
        batch = Batch(problem, Budget(1, 1e-4), seed, alone)
        visit = Visit(batch, problem.of_slice(problem.shapes[0][0]), batch.budget, judged=True)
        walk(visit, start(visit))
        blanks = [batch.durations(part) for part in visit.prepared.uses]
        turns = [output.durations for part, output in batch.outputs.items() if not part.factory]
        assert min(blank.restart for blank in blanks) > 0.1
        # A turn is a blank and two hops, and only the blank's time varies.
        assert delays(turns) == pytest.approx(delays(blanks), rel=0.15)


@pytest.mark.slow
def test_pairs_of_heavy_errors_are_allowed_for_by_the_number_of_checks(root):
    def allowance(checks):
        sizes = {"n": 14, "m": 3, "d": 5, "V": checks, "degree": 5}
        problem = problem_of(qcir.load(root / "examples/hop_memory.qcir", sizes), noise="one-type")
        found = (batches.sample(problem, batches.Tuning(1e-4), seed) for seed in range(2))
        return problem, batches.Tuning(1e-4, pairs=statistics.mean(f.pairs for f in found))

    (_, fewer), (problem, more) = allowance(2), allowance(3)
    assert fewer.pairs / more.pairs == pytest.approx(2**5, rel=0.6)
    for rate, named in (more.pairs, True), (100 * more.pairs, False):
        doubts = _doubts(problem, more, Summary(10, rate, 0.1, 10, 0.1), ())
        assert any(f"{more.pairs:.1e} a shot" in doubt for doubt in doubts) == named
