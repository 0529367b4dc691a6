"""Codes from their polynomials, and the LPUs that are derived for them."""

import attrs
import pytest
from hypothesis import given, settings, strategies as st

from qcir import BicycleCode, QcirError, Target, registry
from qcir.backends.physical import instruction_circuit
from qcir.backends.physical.gates.names import measurements
from qcir.backends.physical.gates.surgery import adapter_qubits
from qcir.hardware.bicycle.code import Lpu
from qcir.hardware.bicycle.lpu import lpu_graph
from tests.backends.physical.validation.proof import bare_instruction, broken_flow

GROSS, SMALL = (registry.get("targets", name) for name in ("gross", "bb72"))


def with_lpu(target, **changes):
    lpu = attrs.evolve(target.code.lpu, **changes)
    return attrs.evolve(target, code=attrs.evolve(target.code, lpu=lpu))


def test_the_gross_lpu_has_the_published_shape():
    graph = lpu_graph(GROSS.code)
    assert [(len(h.vertices), len(h.edges), len(h.cycles)) for h in graph.halves] == [
        (12, 18, 5),
        (12, 18, 3),
    ]
    assert len(graph.bridge) == 11 and len(graph.squares) == 10


@pytest.mark.parametrize("target", [GROSS, SMALL], ids=lambda target: target.name)
def test_targets_state_their_circuits_qubits(target):
    assert lpu_graph(target.code).end == target.module_qubits
    assert adapter_qubits(target.code) == target.link_qubits


def test_deriving_every_choice_gives_the_published_size():
    derived = with_lpu(GROSS, bridge=None, cycles=None)
    assert lpu_graph(derived.code).end == 378
    # With one type on both halves, the code's redundant checks imply the fewest cycles.
    assert broken_flow(*bare_instruction("X1X7", derived, rounds=1)) is None


@settings(max_examples=2)
@given(st.sampled_from(sorted(measurements(SMALL))), st.integers(1, 1000))
def test_any_schedule_measures_the_same(raw_parities, name, seed):
    target = with_lpu(SMALL, schedule_seeds=((name, seed),))
    assert broken_flow(*bare_instruction(name, target, rounds=2)) is None
    circuit = instruction_circuit(name, 0, target=target, rounds=2)
    assert circuit == instruction_circuit(name, 0, target=SMALL, rounds=2, schedule_seed=seed)
    assert not any(bits.any() for bits in raw_parities(circuit))


@pytest.mark.parametrize(
    ("shape", "a", "b", "k"),
    [
        # Table 3 of Bravyi et al.
        ((15, 3), [(9, 0), (0, 1), (0, 2)], [(0, 0), (2, 0), (7, 0)], 8),
        ((9, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)], 8),
    ],
)
def test_a_code_from_its_polynomials_idles(shape, a, b, k):
    code = BicycleCode.from_polynomials("mine", *shape, a, b, search=False)
    assert code.logical_qubits == k
    sizes = {"module_qubits": 2 * len(code.sites), "link_qubits": 0}
    times = {"measure_timesteps": 1, "shift_timesteps": 14, "cycle_timesteps": 8}
    step = a[1][0] - a[2][0], a[1][1] - a[2][1]
    target = Target.from_code(code, basic_shifts=(step, (1, 0)), **sizes, **times)
    for name in ("idle", "shift"):
        assert broken_flow(*bare_instruction(name, target, rounds=2)) is None
    with pytest.raises(QcirError, match="declares no logical processing unit"):
        instruction_circuit("X1", 0, target=target)
    with pytest.raises(QcirError, match="no physical code"):
        instruction_circuit("idle", 0, target=attrs.evolve(target, code=None))
    with pytest.raises(QcirError, match="other shift matrices or ports"):
        instruction_circuit("idle", 0, target=attrs.evolve(target, ports=(0, 1)))


LEFT, RIGHT = GROSS.code.lpu.bridge
CYCLES = GROSS.code.lpu.cycles


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bridge": (LEFT, RIGHT[:-1])}, "two paths of one length"),
        ({"bridge": (RIGHT, LEFT)}, "no vertex of its half"),
        ({"bridge": (LEFT[:5:2], RIGHT[:3])}, "no Z check joins"),
        ({"bridge": (LEFT[:2] * 2, RIGHT[:4])}, "visits a vertex twice"),
        ({"cycles": (CYCLES[0][1:], CYCLES[1])}, "leave a cycle unmeasured"),
        ({"cycles": (CYCLES[0] * 2, CYCLES[1])}, "not independent"),
    ],
)
def test_a_wrong_lpu_is_refused(changes, words):
    with pytest.raises(QcirError, match=words):
        instruction_circuit("X1X7", 0, target=with_lpu(GROSS, **changes))


def test_wrong_codes_are_refused():
    code = SMALL.code
    ports = {"X1": code.x1, "Z1": code.z1, "X7": code.x7, "Z7": code.z7}
    for wrong in (ports | {"Z1": code.z7}, ports | {"X1": code.x1[1:]}, {"X1": code.x1}):
        with pytest.raises(QcirError):
            BicycleCode.from_polynomials("mine", 6, 6, code.a, code.b, ports=wrong)
    with pytest.raises(QcirError, match="no logical qubits"):
        BicycleCode.from_polynomials("mine", 5, 5, code.a, code.b)
    with pytest.raises(QcirError, match="its `Lpu`"):
        lpu_graph(
            BicycleCode.from_polynomials("mine", 6, 6, code.a, code.b, lpu=Lpu(6), search=False)
        )
