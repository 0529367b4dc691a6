"""Every result says how to repeat it."""

import csv
import json

import pytest

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.compiler.recipe import recipe
from qcir.runner import Sampling

TEXT = """qcir 2
param cycles = 1
field GF(2^3)
grid 1 x 1
basis 0 = random
prepare Z [0,0]
idle [0,0] for cycles
observe readout Z [0,0]
"""
FLAGS = "-D", "cycles=7", "--seed", 3, "--p", 5e-4, "--target", "gross-pivot", "--workers", 1
SAMPLED = "--noise", "uniform", "--shot-seed", 4, "--scale", 2


@pytest.fixture
def path(tmp_path):
    (tmp_path / "wait.qcir").write_text(TEXT)
    return tmp_path / "wait.qcir"


def assert_whole(found, path):
    assert (found["qcir_version"], found["file"]) == (qcir.__version__, str(path))
    assert found["source_digest"] == recipe(program=qcir.loads(TEXT))["source_digest"]
    assert (found["target"], found["p"]) == ("gross-pivot", 5e-4)
    assert found["rate_profile"] == "wills-1e-3"
    assert found["rates"]["idle"] == qcir.Options(p=5e-4).rate_table["idle"].rate
    assert (found["seeds"]["bases"], found["seeds"]["compiler"]) == (3, 3)


@pytest.mark.parametrize(
    "command",
    [
        ("check",),
        ("cost",),
        ("bound",),
        ("inject",),
        ("inject", "--fault", 0),
        ("simulate", "--shots", 10, *SAMPLED),
        ("estimate", *SAMPLED),
    ],
    ids=lambda command: command[0],
)
def test_the_json_of_a_program(cli, path, command):
    found = json.loads(cli(command[0], path, *command[1:], *FLAGS, "--json")[1])["recipe"]
    assert_whole(found, path)
    assert found["defines"] == {"cycles": "7"}
    assert found["seeds"].get("shots") == (4 if "--shot-seed" in command else None)


@pytest.mark.parametrize("command", ["simulate", "estimate"])
def test_a_file_of_results(cli, path, command):
    cli(command, path, *FLAGS, *SAMPLED, "--shots", 2, "--csv", out := path.with_suffix(".csv"))
    row = next(csv.DictReader(out.read_text().splitlines(), skipinitialspace=True))
    metadata = json.loads(row["json_metadata"])
    assert_whole(metadata["recipe"] | {"file": metadata["file"]}, path)
    assert (metadata["defines"], metadata["seed"]) == ({"cycles": 7}, 4)


def test_the_csv_of_a_sweep(cli, path):
    out = cli("sweep", path, "--vary", "cycles=7", *FLAGS[2:], "--noise", "uniform", "--csv")[1]
    [row] = csv.DictReader(out.splitlines())
    assert_whole(json.loads(row["recipe"]), path)


def test_a_circuit_is_known_by_its_text(cli, path):
    cli("compile", path, "--emit", "stim", "-o", circuit := path.with_suffix(".stim"))
    flags = "--shots", 5, "--seed", 2, "--workers", 1, "--json"
    outer, inner = (
        json.loads(cli("decode", circuit, *flags, *more)[1])["recipe"]
        for more in ((), ("--decoder", "relay-lanes"))
    )
    assert outer == inner and outer["seeds"] == {"shots": 2} and outer["source_digest"]


@pytest.mark.parametrize("engine", [simulate, estimate])
def test_the_seed_of_the_bases_is_the_programs_own(engine):
    program, options = qcir.loads(TEXT, seed=5), qcir.Options(workers=1, seed=1)
    found = engine(program, options, Sampling(2, seed=2), noise="uniform")
    assert found.to_json()["recipe"]["seeds"] == {"bases": 5, "compiler": 1, "shots": 2}
    assert "Seed 1, and 5 for the bases, and 2 for the shots." in str(found)


def test_the_digest_follows_imports_and_data_but_not_line_ends(tmp_path):
    text = 'qcir 2\nimport "more.qcir"\nfield GF(2)\ngrid 1 x 1\nH = read_matrix("h.csv")\n'

    def digest(more="qcir 2\n", data="1,1\n", main=text):
        for name, contents in ("more.qcir", more), ("h.csv", data), ("main.qcir", main):
            (tmp_path / name).write_bytes(contents.encode())
        return recipe(program=qcir.load(tmp_path / "main.qcir"))["source_digest"]

    assert digest() == digest(main=text.replace("\n", "\r\n"), data="1,1\r\n")
    assert len({digest(), digest(more="qcir 2\n# note\n"), digest(data="1,0\n")}) == 3
