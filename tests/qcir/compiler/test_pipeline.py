import pytest

FAULTY = """import qcir, qcir.ir
class Raises(qcir.Pass):
    def run(self, program, options):
        return program.gadget
class Forgets(qcir.Pass):
    def run(self, program, options):
        program.rewrite(lambda op: [op])
class Misplaced(Forgets):
    level = "qubits"
class Misspells(qcir.SynthesisPass):
    def synthesise(self, gadget, options):
        yield qcir.ir.InModule(0, "Z")
def write(program, options, stream):
    stream.write(program.rows)
@qcir.hookimpl
def qcir_passes():
    return {"raises": Raises, "forgets": Forgets, "misplaced": Misplaced, "misspells": Misspells}
@qcir.hookimpl
def qcir_backends():
    return {"rows": qcir.Backend(write, "qudit")}
"""


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--passes", "binarise, single, raises", ["'raises'", "AttributeError", "faulty.py:4"]),
        ("--passes", "binarise, single, forgets", ["'forgets'", "must return"]),
        ("--passes", "binarise, misplaced", ["'misplaced'", "did you mean 'qubit'"]),
        ("--passes", "binarise, misspells", ["'misspells'", "faulty.py"]),
        ("--emit", "rows", ["'rows'", "TypeError", "faulty.py:14"]),
    ],
)
def test_a_pass_or_backend_that_fails_is_named(flag, value, words, tmp_path, cli, own_registry):
    (tmp_path / "faulty.py").write_text(FAULTY)
    (tmp_path / "p.qcir").write_text("qcir 1\nfield GF(2)\ngrid 1 x 1\nmeasure Z[0,0]")
    plugin = ["--plugin", tmp_path / "faulty.py"]
    status, _, err = cli("compile", tmp_path / "p.qcir", *plugin, flag, value)
    assert status == 1 and all(word in err for word in words), err
