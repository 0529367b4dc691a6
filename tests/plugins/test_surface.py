"""Targets with no pivot, of which the surface code is one."""

import attrs
import numpy as np
import pytest
import stim

import qcir
from qcir import Options, QcirError, Target
from qcir.backends.cost import cost
from qcir.backends.estimate import estimate
from qcir.backends.report import report
from qcir.backends.simulate import Fault, FaultInjector, simulate
from qcir.ir.text import printer
from qcir.noise import InstructionKind
from qcir.plugins.targets.surface import surface_code

SIZES = {"module_qubits": 288, "link_qubits": 22, "measure_timesteps": 66, "cycle_timesteps": 6}
PAIR = Target(name="pair", inner_code="pair", ports=(0, 1), pivot=False, **SIZES)
SWAPPING = attrs.evolve(
    PAIR,
    **{"ports": (1,), "shift_x": (2, 1), "basic_shifts": [(1, 0)], "shift_timesteps": 3},
    **{"half_lpu": "XZ", "whole_lpu": (), "inter_module": ["XX", "ZZ"]},
)


def bell(degree=1, other="[0,1]"):
    return qcir.loads(f"""qcir 1
        field GF(2^{degree})
        grid 3 x 3
        prepare X [0,0], {other}
        m = measure Z[0,0] * Z{other}
        frame X{other}^m
        observe measure X[0,0] * X{other}
        a = measure Z[0,0]
        b = readout Z {other}
        observe a + b
        """)


def only(kind, rate):
    table = dict.fromkeys(("idle", "shift", "half", "whole", "inter"), 0.0) | {kind: rate}
    return qcir.RateProfile("one", {"*": table})


@pytest.mark.parametrize("strategy", ["shifted", "batched", "single"])
@pytest.mark.parametrize(("target", "degree"), [("surface", 1), (PAIR, 2), (SWAPPING, 2)])
def test_gadgets_without_a_pivot_are_proved_and_read_back(target, degree, strategy):
    options = Options(target=target, strategy=strategy, rates="none")
    assert qcir.check(bell(degree), options, lowered=True).gadgets == 3
    qcir.check_target(options.target, strategy)
    lowered = qcir.lower(bell(degree), options)
    assert qcir.loads(qcir.dumps(lowered)) == lowered
    assert cost(lowered, options).measurement_depth == 3 * degree
    circuit = stim.Circuit(qcir.dumps(lowered, "stim", options))
    assert circuit.num_qubits == 9 * degree
    assert not circuit.compile_detector_sampler().sample(16, append_observables=True).any()


def test_a_target_with_one_port_needs_few_fields():
    target = Target(name="sc", inner_code="sc", ports=(0,), **SIZES)
    assert (target.logical_qubits, target.data_qubits, target.pivot) == (1, 1, False)
    assert target.inter_module == (("X", "X"), ("Z", "Z"))
    lowered = qcir.lower(bell(), Options(target=target, rates="none"))
    assert printer.key(lowered).startswith("qcir-ir 2")


def test_what_the_hardware_cannot_measure_is_refused_at_its_line():
    source = "qcir 2\nfield GF(2)\ngrid 1 x 2\nmeasure X[0,0] * Z[0,1]"
    with pytest.raises(QcirError, match="has no pivot") as caught:
        qcir.lower(qcir.loads(source), Options(target="surface"))
    assert caught.value.where.line == 4
    twisted = attrs.evolve(surface_code(), inter_module=[("X", "Z")])
    assert qcir.check(qcir.loads(source), Options(target=twisted), lowered=True).gadgets == 1
    with pytest.raises(QcirError, match="needs 2 qubits, but a module of 'surface' has 1\n"):
        qcir.lower(bell(2), Options(target="surface"))
    with pytest.raises(QcirError, match="needs a pivot"):
        qcir.dumps(bell(), "bicycle-json", Options(target="surface"))


@pytest.mark.parametrize(("noise", "share"), [("uniform", 2 / 3), ("one-type", 1 / 2)])
def test_no_fault_is_spent_on_a_pivot_that_is_not_there(noise, share):
    source = """qcir 1
        field GF(2)
        grid 1 x 1
        prepare Z [0,0]
        idle [0,0] for 1
        observe readout Z [0,0]"""
    program, options = qcir.loads(source), Options(target="surface", rates=only("idle", 0.01))
    low, high = simulate(program, options, 400_000, noise=noise).interval
    assert low < 0.01 * share < high < 1.1 * low
    found = estimate(program, options, noise=noise, examples=False)
    assert found.failure_rate == pytest.approx(0.01 * share, rel=0.02)


def test_a_joint_fault_falls_on_both_patches():
    # Of the 31 faults of a ZZ, those with X on one patch, or else a wrong outcome, spoil a + b.
    source = """qcir 1
        field GF(2)
        grid 1 x 2
        prepare X [0,0], [0,1]
        m = measure Z[0,0] * Z[0,1]
        a, b = readout Z [0,0], [0,1]
        observe a + b + m"""
    program, options = qcir.loads(source), Options(target="surface", rates=only("inter", 0.01))
    low, high = simulate(program, options, 400_000, noise="uniform").interval
    assert low < 0.01 * 16 / 31 < high
    assert estimate(program, options, noise="uniform").failure_rate == pytest.approx(
        0.01 * 16 / 31, rel=0.02
    )


def test_masks_get_a_bit_for_each_absent_pivot():
    kind = InstructionKind("inter", qcir.Rate(0.1), 2, 1.0, pivot=False)
    assert kind.placed(0b10_11, 2) == 0b100_110
    assert kind.placed(np.array([0b01_10]), 2).tolist() == [0b010_100]
    assert attrs.evolve(kind, pivot=True).placed(0b10_11, 2) == 0b10_11


def test_links_may_join_all_to_all():
    target = attrs.evolve(surface_code(), links="all", link_qubits=7)
    options, far = Options(target=target), bell(other="[2,2]")
    assert qcir.check(far, options, lowered=True).gadgets == 3
    assert cost(far, options).physical_qubits == 9 * 288 + 36 * 7
    assert "<html" in report(far, options)
    assert not target.linked((1, 1), (1, 1))
    with pytest.raises(QcirError, match="not linked"):
        qcir.check(far, Options(target="surface"))
    with pytest.raises(QcirError, match="cannot have the links 'every'"):
        attrs.evolve(target, links="every")


def test_the_rates_are_the_published_fit_and_say_so():
    table = Options(target=surface_code(25)).rate_table
    # Gidney gives 1352 qubits for a logical qubit that fails below 1e-15.
    assert surface_code(25).module_qubits == 1352
    assert table["idle"].rate < 1e-15 < Options(target=surface_code(23)).rate_table["idle"].rate
    assert (table["idle"].status, table["inter"].status) == ("published", "assumed")
    with pytest.raises(QcirError, match="distance 10"):
        surface_code(10)


def test_no_single_fault_defeats_the_yoked_memory(root):
    program = qcir.load(root / "examples/yoked_memory.qcir", {"w": 4})
    found = FaultInjector(program, Options(target="surface")).search(singles=60, doubles=2000)
    singles, doubles = found.to_json()["singles"], found.to_json()["doubles"]
    assert singles["defeats"] == 0 < doubles["defeats"]


@pytest.mark.parametrize("pauli", ["X0", "Z2", "X1*Y2"])
def test_a_fault_on_a_pivot_that_is_not_there_is_refused(pauli):
    text = "qcir 1\nfield GF(2)\ngrid 1 x 2\nprepare Z [0,0]\nidle [0,0] for 1"
    options = qcir.Options(target="surface")
    injector = FaultInjector(qcir.loads(text), options)
    with pytest.raises(qcir.QcirError, match="have none"):
        injector.run([Fault(0, pauli)])
