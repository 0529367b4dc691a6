"""A module waits just while it holds a state, wherever the decisions that prepare it stand."""

import random

import attrs
import pytest

import qcir
from qcir.backends.cost import cost
from qcir.backends.simulate import FaultInjector
from qcir.ir import Wait

INSTANT = attrs.evolve(qcir.Options().target, prepare_timesteps=0, readout_timesteps=0)
OPTIONS = qcir.Options(target=INSTANT, workers=1)
HEAD = "qcir 2\nfield GF(2)\ngrid 1 x 2\n"
START = "prepare Z [0,0], [0,1]\nc = readout Z [0,1]\n"
DECISIONS = [
    "while c != 0 { prepare Z [0,1]; c = measure Z[0,1] }",
    "if c != 0 { prepare Z [0,1]; measure Z[0,1] }",
    "if c == 0 { measure Z[0,0] } else { prepare Z [0,1] }",
]
PLACES = [
    "START BODY",
    "def f(c) { BODY }\nSTART f(c)",
    "def f(c) { BODY }\ndef g(c) { f(c) }\nSTART g(c)",
    "START repeat 1 { BODY }",
    "START retry { BODY }",
]


def waiting_of_second(text):
    """The idle cycles and fault locations that a long idle of the first module adds to others."""
    counts = []
    for cycles in (0, 1000):
        idle = f"idle [0,0] for {cycles}" if cycles else "frame X[0,0]^0"
        program = qcir.loads(HEAD + text.replace("START", START).replace("IDLE", idle))
        qcir.check(program, OPTIONS, lowered=True)
        idled = cost(program, OPTIONS).to_json()["idle_cycles"] - cycles
        counts.append((idled, FaultInjector(program, OPTIONS).locations - bool(cycles)))
    return tuple(after - before for before, after in zip(*counts, strict=True))


@pytest.mark.parametrize("decision", DECISIONS)
@pytest.mark.parametrize("place", PLACES)
def test_a_module_that_was_read_out_does_not_wait(place, decision):
    assert waiting_of_second(place.replace("BODY", f"IDLE; {decision}")) == (0, 0)


@pytest.mark.parametrize("decision", DECISIONS)
@pytest.mark.parametrize("place", PLACES)
def test_a_module_that_is_prepared_after_a_decision_waits_again(place, decision):
    text = place.replace("BODY", f"{decision}; prepare Z [0,1]")
    assert waiting_of_second(text + "\nIDLE\nmeasure Z[0,0] * Z[0,1]") == (1000, 1)


@pytest.mark.parametrize("decision", DECISIONS[:2])
def test_a_state_that_one_caller_keeps_waits(decision):
    text = f"def f(c) {{ IDLE; {decision} }}\nSTART f(c)\nprepare Z [0,1]\nf(c)\nmeasure Z[0,1]"
    program = qcir.loads(HEAD + text.replace("START", START).replace("IDLE", "idle [0,0] for 9"))
    waits = [op for op in qcir.lower(program, OPTIONS).operations() if isinstance(op, Wait)]
    assert [op.module.column for op in waits if op.timesteps == 72] == [1]


def random_block(rng, depth, calls):
    def statement():
        module = f"[0,{rng.randrange(2)}]"
        plain = [f"prepare Z {module}"] * 3 + [f"readout Z {module}", f"measure Z{module}", *calls]
        if not depth or rng.random() < 0.5:
            return rng.choice(plain)
        body = random_block(rng, depth - 1, calls)
        opening = rng.choice(["if c != 0", "if c == 0", "repeat 2", "while c != 0"])
        return f"{opening} {{ {body}{'; c = 0' * opening.startswith('while')} }}"

    return "; ".join(statement() for _ in range(rng.randint(1, 3)))


def test_every_valid_program_can_be_scheduled():
    rng, valid = random.Random(0), 0
    for _ in range(150):
        text = f"def f(c) {{ {random_block(rng, 2, [])} }}\n{START}"
        try:
            program = qcir.loads(HEAD + text + random_block(rng, 2, ["f(c)"] * 3))
            qcir.check(program, OPTIONS)
        except qcir.QcirError:
            continue
        valid += 1
        lowered = qcir.lower(program, OPTIONS)
        assert qcir.loads(qcir.dumps(program, "bicycle", OPTIONS)) == lowered
    assert valid > 30
