import json
import subprocess
import sys

import pytest

QCIR = [sys.executable, "-m", "qcir"]


@pytest.fixture
def pair(root):
    return root / "examples/two_qudit_measurement.qcir"


@pytest.mark.slow
def test_every_example_proves_after_lowering(root, cli, own_registry):
    own_registry(root / "examples/history_decoder.py")
    examples = sorted((root / "examples").glob("*.qcir"))
    assert len(examples) >= 4
    for example in examples:
        status, out, _ = cli("check", example, "--lowered", "--json")
        assert status == 0 and json.loads(out)["gadgets"] > 0, example


def test_help_imports_nothing_heavy():
    code = "import sys, qcir.cli; qcir.cli.main(['--help']); print(*sys.modules, file=sys.stderr)"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert {"compile", "cost"} <= set(ran.stdout.split()) and "click" in ran.stderr.split()
    assert not {"numpy", "lark", "stim", "numba", "rich", "attrs"} & set(ran.stderr.split())


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--emit", "stin"], 1, "did you mean 'stim'"),
        (["--target", "gros"], 1, "did you mean 'gross'"),
        (["--strategy", "batch"], 1, "did you mean 'batched'"),
        (["--rates", "wills"], 1, "unknown rate profile"),
        (["--rates", "missing.json"], 1, "cannot read missing.json"),
        (["--passes", "binarise"], 1, "stop at the qubit level"),
        (["--passes", "single, binarise"], 1, "takes a qubit-level program"),
        (["--passes", "binarise, batched(atempts=2)"], 1, "did you mean 'attempts'"),
        (["--passes", "binarise, batched(attempts=many)"], 1, "bad value"),
        (["--passes", "binarise, single", "--emit", "stim"], 1, "end the passes with `schedule`"),
        (["--accounting", "half"], 2, "'half' is not one of"),
        (["--sed", "1"], 2, "--seed"),
    ],
)
def test_bad_flags(arguments, status, message, pair, cli):
    found, out, err = cli("compile", pair, *arguments)
    assert (found, out) == (status, "") and message in err


@pytest.mark.parametrize("command", ["estimate --json", "sweep --vary t=5 --json", "report -o -"])
def test_an_estimate_counts_batches_and_still_takes_the_released_flag(command, cli, tmp_path):
    (file := tmp_path / "idle.qcir").write_text(
        "qcir 2\nparam t = 5\nfield GF(2^3)\ngrid 1 x 1\n"
        "prepare Z [0,0]\nidle [0,0] for t\nobserve readout Z [0,0]\n"
    )
    name, *flags = command.split()
    usage = cli(name, "--help")[1]
    assert "--batches N" in usage and "shots" not in usage and "--max-failures" not in usage
    for flag in ("--batches", "--shots"):
        status, out, err = cli(name, file, *flags, "--workers", 1, flag, 2)
        assert status == 0 and "of 2 batches" in out, err


def test_a_misspelt_command_and_a_missing_file(cli):
    status, _, err = cli("complie")
    assert status == 2 and "did you mean 'compile'" in err
    assert cli("check", "nowhere.qcir")[::2] == (
        1,
        "error: cannot read nowhere.qcir: no such file or directory\nhint: check the path\n",
    )


def test_output_depends_only_on_the_seed_and_a_failure_keeps_the_file(
    pair, tmp_path, cli, monkeypatch
):
    out = tmp_path / "c.stim"
    assert cli("compile", pair, "--emit", "stim", "-o", out, "--seed", 3) == (0, "", "")
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path / "empty"))
    assert cli("compile", pair, "--emit", "stim", "-o", out, "--passes", "binarise, single")[0] == 1
    assert cli("compile", pair, "--emit", "stim", "--seed", 3)[1] == out.read_text()
    assert cli("compile", pair, "--emit", "stim", "--seed", 4)[1] != out.read_text()


def test_a_closed_pipe_ends_quietly(root):
    command = [*QCIR, "compile", root / "examples/cat_state.qcir", "--emit", "stim"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
