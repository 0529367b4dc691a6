"""The paper's protocols, run in stim after lowering and compared with galois."""

import numpy as np
import pytest
import stim

import qcir
from qcir.backends.cost import cost
from qcir.ir.outer_codes import build_code

HEAD = "qcir 1\nimport wills\nfield GF(2^{s})\ngrid {rows} x {n}\nbasis range({n}) = random\n"


def program(body, n, rows=3, s=11):
    return qcir.loads(HEAD.format(s=s, rows=rows, n=n) + body)


@pytest.mark.parametrize(
    ("n", "m", "rounds", "logical", "strategy"),
    [(n, 4, 2, logical, "shifted") for n in (5, 6) for logical in "XZ"]
    + [(5, 3, 1, "X", "batched")],
)
def test_a_noiseless_memory_keeps_both_bases(n, m, rounds, logical, strategy, root, run_noiseless):
    # Each block gets its own logical values, so that a lost or swapped block shows.
    other = "Z" if logical == "X" else "X"
    mark = f"""
    for data in range(2, m) {{
        word = [100 * data + k for k in range(n - 4)] @ logicals(rs, {other})
        for i in range(n) {{ frame {other}[data, i]^word[i] }}
    }}
    repeat rounds"""
    text = (root / "examples/memory.qcir").read_text().replace("repeat rounds", mark)
    memory = qcir.loads(text, {"n": n, "m": m, "d": 3, "rounds": rounds, "logical": logical})
    detectors, values = run_noiseless(memory, strategy=strategy)
    assert detectors.shape[1] > 400 and not detectors.any()
    assert (values == [100 * data + k for data in range(2, m) for k in range(n - 4)]).all()


@pytest.mark.parametrize(
    ("n", "position", "x", "z"), [(5, 0, 1234, 0), (5, 4, 0, 77), (6, 3, 9, 2047)]
)
def test_an_injected_error_gives_the_syndrome_that_galois_computes(
    n, position, x, z, run_noiseless, galois_field
):
    injected = program(
        f"""code rs = quantum_reed_solomon(n = {n}, d = 3)
        encode(rs, Z, 2, 1, 0, 1, 1)
        frame X[2, {position}]^{x} * Z[2, {position}]^{z}
        observe extract_syndromes(rs, 2, 1, 0, 1, 1)
        correct_block(rs, 2, 1, 0, 1, 1)
        observe extract_syndromes(rs, 2, 1, 0, 1, 1)""",
        n,
    )
    gf = galois_field(injected.field)
    points = gf(build_code(injected.field, injected.codes["rs"]).points)
    alpha = points[position]
    u = np.multiply.reduce(alpha - np.delete(points, position)) ** -1
    syndromes = [gf(z), gf(z) * alpha, gf(x) * u, gf(x) * u * alpha]
    assert (run_noiseless(injected)[1] == [*map(int, syndromes), 0, 0, 0, 0]).all()


CHECKS = [[5], [3, 6], [1, 2, 3], [7, 1, 4, 2], [0, 3, 0, 0, 5], [2, 0, 1, 1, 0, 0], [0, 0, 4, 0]]


@pytest.mark.parametrize("pauli", "XZ")
@pytest.mark.parametrize(("check", "rounds"), [(c, i % 3) for i, c in enumerate(CHECKS)])
def test_a_cat_measures_just_its_check_on_any_state(check, rounds, pauli):
    n, other = len(check), "Z" if pauli == "X" else "X"
    measured = program(f"observe measure_check({pauli}, 0, 1, 2, {check}, {rounds})", n, s=3)
    circuit = stim.Circuit(qcir.dumps(measured, "stim", qcir.Options(rates="none")))
    field = measured.field

    def operator(letter, exponents):
        masks = (b.support(letter, e) for b, e in zip(measured.bases, exponents, strict=True))
        qubits = [12 * c + 1 + k for c, mask in enumerate(masks) for k in range(3) if mask >> k & 1]
        return "*".join(f"{letter}{qubit}" for qubit in qubits)

    readers = qcir.Basis.standard(field).dual.elements
    flows = [
        f"{operator(pauli, [field.multiply(reader, entry) for entry in check])} -> obs[{bit}]"
        for bit, reader in enumerate(readers)
    ]
    lead = next(i for i, entry in enumerate(check) if entry)
    for i in range(n):
        for scale in (1, 2, 4):
            kept = [operator(pauli, [scale * (j == i) for j in range(n)])]
            if i != lead:
                pair = {
                    i: field.multiply(scale, check[lead]),
                    lead: field.multiply(scale, check[i]),
                }
                kept.append(operator(other, [pair.get(j, 0) for j in range(n)]))
            flows += [f"{k} -> {k}" for k in kept]
    assert circuit.has_all_flows([stim.Flow(flow) for flow in flows])


def test_teleportation_moves_any_state():
    moved = program("teleport(2, 0, 1, 2)", 2)
    circuit = stim.Circuit(qcir.dumps(moved, "stim", qcir.Options(rates="none")))
    data = [q for q in range(24) if q % 12]
    assert circuit.has_all_flows([stim.Flow(f"{p}{q} -> {p}{q + 48}") for p in "XZ" for q in data])


@pytest.mark.parametrize(("n", "d", "extra", "rounds"), [(5, 3, 0, 0), (7, 4, 2, 2), (8, 3, 3, 3)])
def test_any_m_and_r_give_the_papers_number_of_measurements(n, d, extra, rounds):
    body = (
        f"code rs = quantum_reed_solomon(n = {n}, d = {d})\nmemory_round(rs, 4, {extra}, {rounds})"
    )
    counted = cost(program(body, n, rows=4, s=7))
    cats = 2 * 2 * (d - 1 + extra)
    measurements = cats * ((n - 1) * (1 + 3 * rounds) + n) + 2 * 6 * n
    assert counted.routines["wills.verified_cat"].calls == cats
    assert counted.counts["inter"] >= 7 * measurements
    calls = counted.routines.get("wills.fault_tolerant_measure")
    assert (calls.calls if calls else 0) == cats * (n - 1) * rounds


def test_a_sparse_css_code_is_corrected(run_noiseless):
    sparse = program(
        """H = [[1,0,1,0,1,0,1], [0,1,1,0,0,1,1], [0,0,0,1,1,1,1]]
        code steane = css(x_checks = H, z_checks = H)
        encode(steane, X, 2, 1, 0, 1, 1)
        frame Z[2, 5]^3 * X[2, 1]^6
        correct_block(steane, 2, 1, 0, 2, 1)
        require extract_syndromes(steane, 2, 1, 0, 1, 1) == 0
        observe read_logicals(steane, X, 2)""",
        7,
        s=3,
    )
    detectors, values = run_noiseless(sparse)
    assert detectors.any() and not values.any()
