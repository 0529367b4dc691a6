"""The engine against stim, on programs that make no decisions."""

import random
from collections import Counter
from pathlib import Path

import pytest

import qcir
from qcir.backends.simulate.defeats import Fault
from qcir.backends.simulate.injection import FaultInjector
from qcir.ir import program as ir
from qcir.ir.outer_codes import build_code
from tests.backends.simulate.engine.stepper import SLOW, Stepper

EXAMPLES = Path(__file__).parents[4] / "examples"

# Labelled restarts, a post-selected gadget on live data, uneven waits and a constant syndrome.
TANGLE = """qcir 1
field GF(2^3) modulus t^3 + t + 1
grid 2 x 3
basis range(3) = random
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
def copy(row r, i, shift) {
    postselect C1 {
        prepare X [r + 1, i]
        idle [r + 1, i] for 2
        joint = measure Z[r, i] * Z[r + 1, i]^3
    }
    frame X[r + 1, i]^((joint + shift) / 3)
    word = readout Z [r + 1, i]
    return 3 * word + shift
}
prepare Z [0, range(3)]
frame X[0, 1]^5
idle [0, 2] for 40
retry outer {
    prepare Z [1, 0], [1, 1]
    a = measure Z[1, 0] * Z[1, 1]^2
    observe a
    retry {
        prepare Z [1, 2]
        postselect C2 else retry outer { b = measure Z[1, 2]^6 }
        repeat 2 {
            again = measure Z[1, 2]^6
            require again == b
        }
        require a == 0 else retry outer
    }
    readout Z [1, range(3)]
}
word = [copy(0, i, a + b) for i in range(3)]
error = decode(copies, Z, checks(copies, Z) @ word, [0, range(3)])
for i in range(3) { frame X[0, i]^error[i] }
require a == 0
last = readout Z [0, 0]
observe last
readout Z [0, 1], [0, 2]
"""


def small_memory(logical):
    text = (EXAMPLES / "memory.qcir").read_text()
    text = text.replace("GF(2^11) modulus t^11 + t^2 + 1", "GF(2^2) modulus t^2 + t + 1")
    program = qcir.loads(text, {"n": 3, "m": 4, "d": 2, "M": 1, "logical": logical})
    code = build_code(program.field, *program.codes.values())
    rows = code.checks(logical) + code.logicals(logical)
    return (
        program,
        logical,
        [{ir.Module(r, c): e for c, e in enumerate(row)} for row in rows for r in (2, 3)],
    )


def tangle():
    return qcir.loads(TANGLE), "Z", [{ir.Module(0, c): 1} for c in range(3)]


def cat():
    text = (
        (EXAMPLES / "cat_state.qcir")
        .read_text()
        .replace("require gamma @ word == 0", "observe gamma @ word")
    )
    return qcir.loads(text, {"n": 3}), "X", [{ir.Module(0, c): 1 << c for c in range(3)}]


CASES = {
    "tangle": (tangle, 60),
    "cat": (cat, 12),
    "memory Z": (lambda: small_memory("Z"), 8),
    "memory X": (lambda: small_memory("X"), 8),
}


@pytest.mark.parametrize(
    ("case", "strategy", "accounting"),
    [
        ("tangle", "shifted", "full"),
        ("tangle", "batched", "paper"),
        ("cat", "shifted", "paper"),
        ("cat", "batched", "full"),
        ("memory Z", "shifted", "full"),
        ("memory X", "batched", "paper"),
    ],
)
def test_the_engine_agrees_with_stim_shot_by_shot(case, strategy, accounting):
    build, shots = CASES[case]
    program, basis, certain = build()
    options = qcir.Options(target=SLOW, strategy=strategy, accounting=accounting)
    program = qcir.lower(program, options)
    injector, stepper = FaultInjector(program, options, shot="run"), Stepper(program, options)
    rng, seen = random.Random(case), Counter()
    stepper.run((), rng)
    assert stepper.location == injector.locations
    noiseless = stepper.observed

    for _ in range(shots):
        stepper.run(rng.sample(range(injector.locations), rng.choice([1, 2, 4, 8])), rng)
        trial = injector.run(stepper.faults)
        seen[trial.failure] += 1
        if stepper.timesteps is None:
            assert trial.failure == "require"
            continue
        assert trial.failure == (None if stepper.observed == noiseless else "observe")
        assert (trial.restarts, trial.timesteps) == (stepper.restarts, stepper.timesteps)
        seen["restarts"] += trial.restarts
        for form in certain if trial.errors is not None else ():
            errors = [trial.errors.get(module, (0, 0))[basis == "X"] for module in form]
            read = program.field.dot(form.values(), [stepper.words[module] for module in form])
            assert program.field.dot(form.values(), errors) == read
    assert seen[None] and seen["observe"] and seen["restarts"], seen


def test_a_gadget_that_relies_on_a_prepared_pivot_feels_its_idling():
    program = qcir.lower(
        qcir.loads(
            """qcir 1
            field GF(2^11) modulus t^11 + t^2 + 1
            grid 1 x 2
            basis range(2) = random
            prepare X [0,0], [0,1]
            idle [0,0], [0,1] for 1
            m = measure Z[0,0]^108 * Z[0,1]^549
            again = measure Z[0,0]^108 * Z[0,1]^549
            observe m + again
            a = readout X [0,0]
            b = readout X [0,1]
            observe 549 * a + 108 * b"""
        )
    )
    injector, stepper = FaultInjector(program), Stepper(program, qcir.Options())
    rng, by_pivot = random.Random(0), 0
    for _ in range(40):
        stepper.run([rng.randrange(2)], rng)
        assert bool(injector.run(stepper.faults).failure) == (stepper.observed != [0, 0])
    for location in (0, 1):
        by_pivot += bool(injector.run([Fault(location, "Z0")]).failure)
    assert by_pivot
