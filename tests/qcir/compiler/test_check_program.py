import pytest

import qcir
from qcir import QcirError


def test_check_lowered_catches_an_outside_pass_that_drops_frames(tmp_path, cli, own_registry, root):
    (tmp_path / "drop.py").write_text("""import attrs, qcir, qcir.ir
class Drop(qcir.Pass):
    def run(self, program, options):
        def dropped(g):
            kept = [i for i in g.body if not isinstance(i, qcir.ir.Correction)]
            return attrs.evolve(g, body=tuple(kept))
        return attrs.evolve(program, gadgets={n: dropped(g) for n, g in program.gadgets.items()})
@qcir.hookimpl
def qcir_passes():
    return {"drop": Drop}
""")
    example = root / "examples/two_qudit_measurement.qcir"
    flags = ["--plugin", tmp_path / "drop.py", "--passes", "binarise, shifted, drop"]
    status, _, err = cli("check", example, "--lowered", *flags)
    assert status == 1 and "lacks the flow" in err and "m = measure" in err


def test_check_lowered_proves_the_requires_of_what_the_passes_made(tmp_path, own_registry):
    (tmp_path / "turn.py").write_text("""import attrs, qcir, qcir.ir
class Turn(qcir.Pass):
    level = "qudit"
    def run(self, program, options):
        def turned(op):
            return [attrs.evolve(op, pauli="X") if isinstance(op, qcir.ir.Prepare) else op]
        return program.rewrite(turned)
@qcir.hookimpl
def qcir_passes():
    return {"turn": Turn}
""")
    own_registry(tmp_path / "turn.py")
    body = "retry { prepare Z [0,0]; m = measure Z[0,0]; require m == 0 }"
    program = qcir.loads(f"qcir 1\nfield GF(2)\ngrid 1 x 1\n{body}")
    options = qcir.Options(passes="turn, binarise, single")
    qcir.lower(program, options)
    with pytest.raises(QcirError, match="require"):
        qcir.check(program, options, lowered=True)
