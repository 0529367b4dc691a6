"""A command replaces only its own untouched output, and says so before it starts work."""

import os

import pytest

import qcir
from qcir import QcirError
from qcir.io import outputs
from qcir.io.files import atomic_write

SOURCE = "qcir 1\nfield GF(2)\ngrid 1 x 1\nprepare Z [0,0]\n"
# Their inputs are missing or wrong, so only a check that comes first can speak of the output.
WRITERS = [
    "compile missing.qcir -o",
    "report missing.qcir -o",
    "circuit unknown --p 0 -o",
    "sweep --rates unknown --csv",
    "sweep --rates unknown --plot",
    "sweep missing.qcir --csv",
    "sweep missing.qcir --plot",
    "simulate missing.qcir --shots 1 --plot",
    "estimate missing.qcir --plot",
    "gammas missing.stim --shots 1 --plot",
    "characterise unknown --p 0.001 -o",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.qcir").write_text(SOURCE)
    return tmp_path


@pytest.fixture
def compile_to(cli):
    return lambda out, file="a.qcir": cli("compile", file, "--emit", "qudit", "-o", out)


@pytest.mark.parametrize("command", WRITERS)
def test_every_output_is_checked_first(command, cli, folder):
    (folder / "mine.svg").write_text("a week's work")
    (folder / "folder.svg").mkdir()
    causes = {
        "mine.svg": "no record of writing it",
        "folder.svg": "names a folder",
        "new.svg/": "names a folder",
        "no/out.svg": "no such file",
        "mine.svg/out.svg": "cannot write",
        "x" * 300 + ".svg": "cannot write",
    }
    for path, cause in causes.items():
        status, _, message = cli(*command.split(), path)
        assert status == 1 and cause in message
    assert (folder / "mine.svg").read_text() == "a week's work"


def test_its_own_output_is_replaced_until_it_is_edited(compile_to, folder):
    out = folder / "out.ir"
    out.touch()
    assert compile_to(out)[0] == 0
    (folder / "a.qcir").write_text(SOURCE.replace("Z", "X"))
    (folder / "link.ir").symlink_to(out)
    assert compile_to("link.ir")[0] == 0 and "prepare X" in out.read_text()
    out.write_text(edited := out.read_text() + "# a note\n")
    status, _, message = compile_to(out)
    assert (status, out.read_text()) == (1, edited) and "was edited" in message


def test_a_copy_or_another_commands_file_is_not_its_own(compile_to, cli, folder, monkeypatch):
    assert compile_to("out.ir")[0] == 0
    (folder / "kept.ir").write_bytes((folder / "out.ir").read_bytes())
    assert "no record" in compile_to("kept.ir")[2]
    assert "written by `qcir compile`" in cli("report", "a.qcir", "-o", "out.ir")[2]
    monkeypatch.setenv("QCIR_STATE", str(folder / "lost"))
    assert "no record" in compile_to("out.ir")[2]


def test_an_input_is_no_output_even_if_the_command_wrote_it(compile_to):
    assert compile_to("out.ir")[0] == 0
    assert "both an input and an output" in compile_to("./out.ir", "out.ir")[2]


@pytest.mark.parametrize("command", ["sweep --csv", "estimate a.qcir --csv", "estimate a --resume"])
def test_two_outputs_need_two_names(command, cli):
    assert "two outputs" in cli(*command.split(), "./a.svg", "--plot", "a.svg")[2]


def test_a_device_is_written_and_a_dash_is_no_file(compile_to, folder):
    (folder / "-").write_text("mine")
    assert compile_to(os.devnull)[0] == 0 and "qcir-ir" in compile_to("-")[1]
    assert (folder / "-").read_text() == "mine"


def test_a_file_that_appears_during_the_work_is_kept_and_so_is_the_work(folder):
    with outputs.guarded(), pytest.raises(QcirError, match="new output is in") as refusal:
        outputs.claim("out.csv", "sweep")
        with atomic_write("out.csv") as stream:
            stream.write("hours of work")
            (folder / "out.csv").write_text("mine")
    (kept,) = folder.glob("out-*.csv")
    assert (kept.read_text(), (folder / "out.csv").read_text()) == ("hours of work", "mine")
    assert kept.name in refusal.value.hint


def test_python_writes_where_it_is_told(compile_to, folder):
    (folder / "out.ir").write_text("old")
    assert compile_to("out.ir")[0] == 1
    qcir.emit(qcir.loads(SOURCE), "qudit", "out.ir")
    assert qcir.load("out.ir") == qcir.loads(SOURCE)
