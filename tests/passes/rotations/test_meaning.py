"""Source text to stim text, checked against operators that galois computes."""

import functools
import re

import galois
import numpy as np
import pytest
import stim
from hypothesis import given, settings, strategies as st

from qcir.cli import main

MODULI = {3: 0b1011, 11: 0b100000000101}


@functools.cache
def field(degree):
    return galois.GF(
        2**degree, irreducible_poly=MODULI[degree], primitive_element=2, verify=False,
        compile="python-calculate",
    )  # fmt: skip


def random_basis(degree, generator):
    basis, span = [], {0}
    while len(basis) < degree:
        if (element := int(generator.integers(2**degree))) not in span:
            basis.append(element)
            span |= {member ^ element for member in span}
    return basis


@functools.cache
def traces(degree):
    """Tr(v) for every v, by linearity from the powers of t."""
    powers = field(degree)([1 << i for i in range(degree)])
    mask = sum(int(trace) << i for i, trace in enumerate(powers.field_trace()))
    return np.array([(value & mask).bit_count() & 1 for value in range(2**degree)])


def qudit_pauli(pauli, exponents, bases):
    """The product of pauli^exponent over modules, straight from the conventions."""
    degree = len(bases[0])
    operator = stim.PauliString(12 * len(bases))
    for module, (exponent, basis) in enumerate(zip(exponents, bases, strict=True)):
        if pauli == "Z":
            bits = traces(degree)[np.array(field(degree)(basis) * exponent)]
        else:
            sums = [0]
            for element in basis:
                sums += [total ^ element for total in sums]
            bits = [sums.index(int(exponent)) >> k & 1 for k in range(degree)]
        for k in np.flatnonzero(bits):
            operator[12 * module + 1 + int(k)] = pauli
    return operator


def required_flows(pauli, exponents, bases):
    degree, width = len(bases[0]), 12 * len(bases)
    gf = field(degree)
    exponents, units = gf(exponents), gf([1 << i for i in range(degree)])
    # The outcome is v if pauli^(c·exponents) has the eigenvalue (-1)^Tr(c·v) for every c.
    flows = [
        stim.Flow(
            input=qudit_pauli(pauli, c * exponents, bases),
            included_observables=np.flatnonzero(traces(degree)[np.array(c * units)]).tolist(),
        )
        for c in units
    ]
    other = "X" if pauli == "Z" else "Z"
    kept = []
    for qubit in range(width):
        letters = "" if qubit % 12 == 0 else pauli if qubit % 12 <= degree else "XZ"
        kept += [stim.PauliString(f"{letter}{qubit}") for letter in letters]
    if len(bases) == 2:
        kept += [qudit_pauli(other, c * exponents[::-1], bases) for c in units]
    return flows + [stim.Flow(input=operator, output=operator) for operator in kept]


def compiled(folder, strategy, target, pauli, degree, modules, seed):
    generator = np.random.default_rng(seed)
    bases = [random_basis(degree, generator) for _ in range(modules)]
    exponents = generator.integers(1, 2**degree, modules).tolist()
    modulus = " + ".join(f"t^{i}" for i in range(degree, 0, -1) if MODULI[degree] >> i & 1)
    lines = ["qcir 1", f"field GF(2^{degree}) modulus {modulus} + 1", f"grid 1 x {modules}"]
    lines += [f"basis {column} = {basis}" for column, basis in enumerate(bases)]
    product = " * ".join(f"{pauli}[0,{c}]^{e}" for c, e in enumerate(exponents))
    source = folder / "measure.qcir"
    source.write_text("\n".join([*lines, f"m = measure {product}", "observe m", ""]))
    flags = ["--strategy", strategy, "--target", target, "--rates", "none"]
    out = folder / "measure.stim"
    assert main(["compile", str(source), "--emit", "stim", "-o", str(out), *flags]) == 0
    return out.read_text(), required_flows(pauli, exponents, bases)


@pytest.mark.parametrize("strategy", ["single", "batched"])
@pytest.mark.parametrize("pauli", "XZ")
@pytest.mark.parametrize(
    ("target", "degree", "modules"),
    [("gross", 11, 2), ("gross-pivot", 11, 2), ("two-gross", 11, 2), ("gross", 11, 1)],
)
def test_measures_the_source_operator(tmp_path, strategy, pauli, target, degree, modules):
    seed = list(f"{strategy} {pauli} {target}".encode())
    text, flows = compiled(tmp_path, strategy, target, pauli, degree, modules, seed)
    assert stim.Circuit(text).has_all_flows(flows)


@settings(max_examples=8)
@given(
    strategy=st.sampled_from(["single", "batched"]),
    pauli=st.sampled_from("XZ"),
    modules=st.integers(1, 2),
    seed=st.integers(0, 10**6),
)
def test_a_small_qudit_leaves_the_spare_qubits_alone(tmp_path, strategy, pauli, modules, seed):
    text, flows = compiled(tmp_path, strategy, "gross", pauli, 3, modules, seed)
    assert stim.Circuit(text).has_all_flows(flows)


@pytest.mark.parametrize(("strategy", "pauli"), [("single", "X"), ("batched", "Z")])
def test_every_frame_update_is_needed(tmp_path, strategy, pauli):
    text, flows = compiled(tmp_path, strategy, "gross", pauli, 3, 2, seed=5)
    assert stim.Circuit(text).has_all_flows(flows)
    lines = text.splitlines()
    updates = [k for k, line in enumerate(lines) if re.match(r"\s*([XZ] |C[XZ] rec)", line)]
    assert len(updates) >= 3
    for k in updates:
        assert not stim.Circuit("\n".join(lines[:k] + lines[k + 1 :])).has_all_flows(flows)
