import pytest
import stim

import qcir
from qcir.backends.cost import cost

HEAD = "qcir 1\nfield GF(2^11)\ngrid 1 x 2\nbasis [0, 1] = random\n"
PAIR = "measure Z[0,0]^5 * Z[0,1]^9"
PLAIN_HUBS = "shifted(rooting=false, links=false, borrowing=false)"


def lowered(body, passes=f"binarise, known-pivots, {PLAIN_HUBS}, merge-shifts"):
    return qcir.lower(qcir.loads(HEAD + body), qcir.Options(passes=passes))


@pytest.mark.parametrize(
    ("body", "pivots"),
    [
        (f"prepare X [0, [0, 1]]; frame Z[0,0]; idle [0,1] for 2; {PAIR}", ["XX"]),
        (f"parallel {{ prepare X [0,0]; prepare Z [0,1] }}; {PAIR}", ["XZ"]),
        (f"retry {{ prepare X [0, [0, 1]]; {PAIR} }}; {PAIR}", ["XX", ""]),
        (f"prepare X [0, [0, 1]]; {PAIR}; {PAIR}", ["XX", ""]),
        (f"prepare X [0, [0, 1]]; repeat 2 {{ {PAIR} }}", [""]),
        (f"prepare X [0, [0, 1]]; postselect C {{ {PAIR} }}", [""]),
        (f"def f() {{ measure X[0,0] }}; prepare X [0, [0, 1]]; f(); {PAIR}", ["", "?X"]),
    ],
)
def test_only_a_pivot_that_is_surely_fresh_is_relied_on(body, pivots):
    program = lowered(body)
    used = [op.gadget for op in program.operations() if isinstance(op, qcir.ir.Measure)]
    assert [program.gadgets[name].pivots for name in used] == pivots
    assert qcir.loads(qcir.dumps(program)) == program
    assert qcir.check(program, qcir.Options(passes="schedule"), lowered=True).gadgets == len(
        set(used)
    )


def test_it_saves_a_step_and_leaves_the_same_state():
    body = f"prepare X [0, [0, 1]]; m = {PAIR}; frame X[0,0]^(m / 5)"
    general, special = (lowered(body, f"binarise, {k}{PLAIN_HUBS}") for k in ("", "known-pivots, "))
    options = qcir.Options(passes="schedule", rates="none")
    depths = [cost(program, options).measurement_depth for program in (general, special)]
    assert depths[1] == depths[0] - 1
    states = []
    for seed, program in enumerate((general, special, special, special)):
        simulator = stim.TableauSimulator(seed=seed)
        simulator.do(stim.Circuit(qcir.dumps(program, "stim", options)))
        simulator.reset(0, 12)
        states.append(simulator.canonical_stabilizers())
    assert states[1:] == states[:1] * 3


@pytest.mark.parametrize("synthesis", ["shifted", "shifted, absorb", "batched, absorb", "single"])
@pytest.mark.parametrize("letters", ["XX", "ZZ", "XZ"])
def test_every_synthesis_is_correct_after_any_preparation(synthesis, letters):
    body = f"prepare {letters[0]} [0,0]; prepare {letters[1]} [0,1]; {PAIR}"
    program = lowered(body, f"binarise, known-pivots, {synthesis}")
    assert [gadget.pivots for gadget in program.gadgets.values()] == [letters]
    assert qcir.check(program, qcir.Options(passes="schedule"), lowered=True).gadgets == 1


def test_the_verifier_refuses_a_gadget_whose_preparation_is_gone():
    text = qcir.dumps(lowered(f"prepare X [0, [0, 1]]; {PAIR}"))
    with pytest.raises(qcir.QcirError, match="needs freshly prepared pivots"):
        qcir.check(qcir.loads(text.replace("prepare X [0,1]", "prepare Z [0,1]")))
