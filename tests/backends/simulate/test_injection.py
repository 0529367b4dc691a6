import json
import random

import pytest

import qcir
from qcir.backends.simulate.defeats import Fault
from qcir.backends.simulate.injection import FaultInjector
from qcir.cli import main
from qcir.ir.actions import Module

# In a small field, faults often hide one another, so the claim is really put to the test.
CAT = """qcir 1
import wills
param R = 1
field GF(2^1) modulus t + 1
grid 2 x 8
verified_cat(X, 0, 1, gf([1, 1, 1, 1, 1, 1, 1, 1]), R)
"""

COPIES = """qcir 1
field GF(2^1) modulus t + 1
grid 1 x 3
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
prepare Z [0, range(3)]
repeat 1 {
    idle [0, range(3)] for 10
    a = measure Z[0, 0] * Z[0, 1]
    b = measure Z[0, 1] * Z[0, 2]
    error = decode(copies, Z, [a, b], [0, range(3)])
    for i in range(3) { frame X[0, i]^error[i] }
}
"""


def heaviest_error(rounds, faults, trials):
    """The most X errors, up to the cat's stabiliser, that so many random faults leave on it."""
    injector = FaultInjector(qcir.loads(CAT, {"R": rounds}), qcir.Options(accounting="paper"))
    rng, heaviest = random.Random(1), 0
    for _ in range(trials):
        chosen = []
        for place in rng.sample(range(injector.locations), faults):
            qubits = rng.sample(range(24), rng.choice([0, 6, 6]))
            chosen.append(Fault(place, "*".join(f"X{q}" for q in qubits), rng.random() < 0.5))
        trial = injector.run(chosen, strict=False)
        weight = sum(trial.errors.get(Module(0, c), (0, 0))[0] for c in range(8))
        heaviest = max(heaviest, min(weight, 8 - weight))
    return heaviest


@pytest.mark.parametrize(("rounds", "faults"), [(1, 1), (2, 1), (2, 2)])
def test_up_to_r_faults_leave_as_many_errors_on_an_accepted_cat(rounds, faults):
    assert heaviest_error(rounds, faults, 500 * faults**2) == faults


@pytest.mark.parametrize("rounds", [0, 1])
def test_one_more_fault_can_leave_more(rounds):
    assert heaviest_error(rounds, rounds + 1, 100 + 1500 * rounds) > rounds + 1


def test_each_defeat_that_a_search_reports_can_be_run_again():
    injector = FaultInjector(qcir.loads(COPIES), qcir.Options(accounting="paper"))
    found = injector.search(singles=40, doubles=500)
    assert found.tried == (40 * injector.locations, 500) and all(found.defeats)
    # One fault can flip two copies only if it is in a measurement of both.
    singles = {key[1:] for key in found.by_statement if len(key) == 2}
    assert singles == {("main, line 8",), ("main, line 9",)}
    for example in found.examples:
        faults = [Fault.parse(str(struck.fault)) for struck in example.faults]
        assert injector.run(faults).failure == example.failure


def test_the_command(tmp_path, capsys):
    (file := tmp_path / "copies.qcir").write_text(COPIES)

    def failure(*faults):
        flags = [word for fault in faults for word in ("--fault", fault)]
        if main(["inject", str(file), "--accounting", "paper", "--json", *flags]):
            return capsys.readouterr().err
        return json.loads(capsys.readouterr().out)["failure"]

    assert failure("0:X1") is None
    assert failure("0:X1", "1:Y1") == "space-like"
    assert failure("0:X1:herald", "1:Y1:herald") is None
    assert failure("0:X1", "3:flip") is None
    assert failure("2:X1", "3:flip") == "time-like"
    assert "does not fit its location, which is 'idle' on [0,0]" in failure("0:flip")
    assert "does not fit" in failure("3:rejected")
    assert "ends before location 999" in failure("999:X1")
    assert "its own location" in failure("1:X1", "1:Z1")
    assert "cannot read the Pauli" in failure("1:X99")
    assert "cannot read the fault" in failure("X1")
