"""Each example protocol that is not the paper's has the physical property that it is for."""

import itertools
import json

import pytest
import stim

import qcir
from qcir import QcirError


@pytest.mark.slow
@pytest.mark.parametrize("logical", "XZ")
def test_the_steane_code_corrects_every_one_qubit_error_and_not_two(logical, root, run_noiseless):
    path = root / "examples/steane_code.qcir"
    for position, (x, z) in itertools.product(range(7), [(1, 0), (0, 1), (1, 1)]):
        text = path.read_text().replace("observe logicals", "require [0] == logicals")
        defines = {"logical": logical, "position": position, "x": x, "z": z}
        assert qcir.check(qcir.loads(text, defines, file=str(path))).requires
    assert not run_noiseless(qcir.load(path, defines))[1].any()
    twice = path.read_text().replace("correct_block", "frame X[2, 0] * Z[2, 0]\ncorrect_block")
    assert run_noiseless(qcir.loads(twice, defines, file=str(path)))[1].all()


def test_shor_extraction_never_accepts_a_syndrome_that_changed_midway(root):
    text = (root / "examples/shor_extraction.qcir").read_text()
    qcir.check(qcir.loads(text.replace("    retry {", "    frame X[2, 1]^9\n    retry {")))
    midway = text.replace("        for copy", "        frame X[2, 1]^9\n        for copy")
    with pytest.raises(QcirError, match="fails without noise"):
        qcir.check(qcir.loads(midway))


def test_shor_extraction_needs_its_second_copy_to_survive_a_fault(root, cli):
    def failures(copies):
        flags = ["-D", f"copies={copies}", "--shots", 60000, "--workers", 1, "--json"]
        return json.loads(cli("simulate", root / "examples/shor_extraction.qcir", *flags)[1])[
            "failures"
        ]

    assert failures(1) > 30 > 3 * failures(2)


def test_a_herald_turns_a_lost_module_into_an_erasure(root, cli):
    def failure_rate(herald):
        # A block of 4 then loses a module in about 4% of rounds, and two in 0.06%.
        noise = f"loss(rate=1e-8, herald={herald})"
        flags = ["-D", "cycles=10^6", "--rates", "none", "--noise", noise, "--shots", 5000]
        out = cli("simulate", root / "examples/module_loss.qcir", *flags, "--workers", 1, "--json")[
            1
        ]
        return json.loads(out)["failure_rate"]

    assert failure_rate("true") < 0.003 < 0.025 < failure_rate("false") < 0.05


@pytest.mark.slow
def test_the_example_plugin_works_with_every_job(root, cli, own_registry):
    folder = root / "examples/plugin"
    plugin = ["--plugin", folder / "qcir_example.py"]
    flags = [folder / "shor_memory.qcir", *plugin, "--target", "bb108"]
    assert cli("plugins", "--check", "shor", "bb108", *plugin)[0] == 0
    assert cli("check", *flags, "--lowered")[0] == 0
    plain, settled = (
        json.loads(cli("cost", *flags, "--strategy", s, "--json")[1])
        for s in ("shifted", "settled")
    )
    assert (
        settled["idle_cycles"] > plain["idle_cycles"] and plain["rate_profile"] == "bb108-assumed"
    )
    assert (
        '"wills.measure_check" -> "wills.verified_cat"'
        in cli("compile", *flags, "--emit", "calls")[1]
    )

    circuit = stim.Circuit(cli("compile", *flags, "--emit", "stim", "--rates", "none")[1])
    records = circuit.compile_sampler(seed=0).sample(4)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    assert circuit.num_qubits == 3 * 9 * 8 and circuit.num_observables == 7
    assert not converter.convert(measurements=records, append_observables=True).any()

    simulated = json.loads(cli("simulate", *flags, "--shots", 300_000, "--workers", 1, "--json")[1])
    assert 0 < simulated["failure_rate"] < plain["failure_probability"] / 3
