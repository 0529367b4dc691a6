"""Measurements that mix X and Z, against matrices built from the definition of W(x, z)."""

from functools import reduce

import attrs
import numpy as np
import pytest
import stim
from hypothesis import given, settings, strategies as st

import qcir
from qcir import Basis, Field, QcirError, registry
from qcir.analysis.proof.gadget_flows import broken_flow, gadget_text
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, InterModule, ports_of, with_offsets
from qcir.passes.absorb import Absorb
from qcir.passes.merge_shifts import merge_shifts
from qcir.passes.shifted.mirror import as_z_type

STRATEGIES = ("shifted", "batched", "single")
SHAPES = ("XZ", "X:Z", "Z:X", "XZ:X", "Z:XZ", "XZ:XZ")
GROSS = qcir.Options()


def teichmuller_trace(field, u):
    """In Z/4, by the matrix of multiplication by u in the Galois ring."""
    s = field.degree
    t = np.eye(s, k=-1, dtype=int)
    t[:, -1] = [-(field.modulus >> k & 1) for k in range(s)]
    lift = sum((u >> k & 1) * np.linalg.matrix_power(t, k) for k in range(s))
    for _ in range(s):
        lift = lift @ lift % 4
    return int(np.trace(lift)) % 4


def weyl(basis, x, z):
    """W(x, z) on a module's logical qubits, from its action on the qudit's states."""
    field, matrix = basis.field, np.zeros((basis.field.order,) * 2, complex)
    held = [0]
    for element in basis.elements:
        held += [eta ^ element for eta in held]
    for column, eta in enumerate(held):
        matrix[held.index(eta ^ x), column] = (-1) ** field.trace(field.multiply(z, eta))
    matrix *= 1j ** teichmuller_trace(field, field.multiply(x, z))
    on_data = stim.PauliString.from_unitary_matrix(matrix, endian="little")
    return stim.PauliString(1) + on_data + stim.PauliString(11 - field.degree)


def drawn(shape, degree, seed):
    field, rng, sides = Field.of_degree(degree), np.random.default_rng(seed), shape.split(":")
    paulis = [tuple(int(rng.integers(1, field.order)) * (p in s) for p in "XZ") for s in sides]
    return [Basis.random(field, seed, k) for k in range(len(sides))], paulis


def lowered(gadget, strategy, options=GROSS):
    body = registry.get("passes", strategy)().synthesise_mixed(gadget, options)
    gadget = complete(gadget, body, options.target)
    joint = {i.ports for i in gadget.body if isinstance(i, InterModule)}
    assert joint <= set(options.target.inter_module)
    return gadget


def measurements(gadget):
    return max(sum(module in ports_of(i) for i in gadget.body) for module in range(2))


@given(st.sampled_from(STRATEGIES), st.sampled_from(SHAPES), st.integers(1, 3), st.integers(0, 999))
@settings(max_examples=40, deadline=None)
def test_the_outcome_gives_the_eigenvalue_of_every_multiple(strategy, shape, degree, seed):
    bases, paulis = drawn(shape, degree, seed)
    field, gadget = bases[0].field, lowered(Gadget.measuring_paulis(bases, paulis), strategy)
    circuit = stim.Circuit(gadget_text(gadget, GROSS.target))
    for k in range(1, field.order):
        sides = zip(bases, paulis, strict=True)
        factors = (weyl(b, field.multiply(k, x), field.multiply(k, z)) for b, (x, z) in sides)
        operator, outcomes = reduce(stim.PauliString.__add__, factors), 0
        for index, bit in enumerate(gadget.result):
            if field.trace(field.multiply(k, 1 << index)):
                operator, outcomes = operator * (-1) ** bit.constant, outcomes ^ bit.outcomes
        records = [r for r in range(outcomes.bit_length()) if outcomes >> r & 1]
        assert circuit.has_flow(stim.Flow(input=operator, measurements=records))
        assert circuit.has_flow(stim.Flow(input=operator, output=operator))
    assert broken_flow(gadget, GROSS.target) is None


@pytest.mark.parametrize("target", ["gross", "gross-pivot", "two-gross", "bb72"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_target_lowers_and_proves_them(target, strategy):
    text = """qcir 2
    field GF(2^4)
    grid 1 x 2
    basis 1 = random
    prepare X [0,0]
    prepare Z [0,1]
    measure X[0,0]^3 * Z[0,1]^5
    prepare Z [0,0]
    measure X[0,0]^3 * Z[0,0]^6
    measure Y[0,0]^7 * X[0,1]^2 * Z[0,1]^9
    """
    options = qcir.Options(target=target, strategy=strategy, rates="none", workers=1)
    assert qcir.check(qcir.loads(text), options, lowered=True).gadgets == 3


@pytest.mark.parametrize(("shape", "most"), [("XZ", 34), ("X:Z", 21), ("Z:X", 21), ("XZ:XZ", 58)])
def test_full_sized_gadgets_are_short_and_survive_the_later_passes(shape, most):
    gadget = lowered(Gadget.measuring_paulis(*drawn(shape, 11, 0)), "shifted")
    assert measurements(gadget) <= most
    merged = attrs.evolve(gadget, body=tuple(merge_shifts(gadget.body, GROSS.target)))
    for version in (gadget, merged, Absorb().absorbed(gadget, GROSS)):
        assert broken_flow(version, GROSS.target) is None


def test_the_proof_sees_a_wrong_sign_or_a_missing_correction():
    gadget = lowered(Gadget.measuring_paulis(*drawn("XZ:X", 3, 1)), "shifted")
    assert broken_flow(attrs.evolve(gadget, signs=gadget.signs ^ 2), GROSS.target)
    assert broken_flow(attrs.evolve(gadget, body=gadget.body[:-1]), GROSS.target)


@pytest.mark.parametrize("strategy", ["batched", "single"])
def test_rotations_keep_modules_unshifted_at_joint_measurements(strategy):
    gadget = lowered(Gadget.measuring_paulis(*drawn("XZ:XZ", 11, 2)), strategy)
    placed = with_offsets(gadget.body, GROSS.target)
    assert {at for i, at in placed if isinstance(i, InterModule)} == {((0, 0), (0, 0))}
    assert broken_flow(gadget, GROSS.target) is None


def test_a_target_with_no_mirror_still_measures_x_with_z():
    source = Gadget.measuring_paulis(*drawn("X:Z", 2, 0))
    assert as_z_type(source, GROSS.target)
    # The second port's shifts then overlap the first's, which breaks the symmetry.
    skewed = attrs.evolve(GROSS.target, ports=(0, 1), code=None)
    for target in (skewed, qcir.Options(target="gross-pivot").target):
        assert as_z_type(source, target) is None
        assert broken_flow(lowered(source, "shifted", qcir.Options(target=target)), target) is None


def test_rotations_finish_what_a_trail_leaves(monkeypatch):
    monkeypatch.setattr("qcir.passes.shifted.trail._Search.extend", once())
    gadget = lowered(Gadget.measuring_paulis(*drawn("XZ:X", 11, 0)), "shifted")
    assert measurements(gadget) > 70 and broken_flow(gadget, GROSS.target) is None


def once():
    from qcir.passes.shifted.trail import _Search

    extend = _Search.extend
    return lambda search: not search.known and extend(search)


def test_gadgets_with_the_same_x_parts_are_kept_apart():
    lines = (f"measure X[0,0] * Z[0,0]^{z}" for z in range(1, 8))
    program = qcir.loads("qcir 2\nfield GF(2^3)\ngrid 1 x 1\n" + "\n".join(lines))
    for _ in ("made", "cached"):
        assert qcir.check(program, qcir.Options(workers=1), lowered=True).gadgets == 7


@pytest.mark.parametrize("change", [{"signs": 1}, {"z_operators": ((4,),)}, {"z_operators": ()}])
def test_the_verifier_ties_z_parts_and_signs_to_the_measurement(change):
    program = qcir.lower(
        qcir.loads("qcir 2\nfield GF(2)\ngrid 1 x 1\nmeasure Y[0,0]"), level="qubit"
    )
    gadgets = {name: attrs.evolve(gadget, **change) for name, gadget in program.gadgets.items()}
    with pytest.raises(QcirError, match=r"no gadget for its operator|wrong Z parts"):
        qcir.check(attrs.evolve(program, gadgets=gadgets))


class OfOneType(qcir.SynthesisPass):
    def synthesise(self, gadget, options):
        assert gadget.pauli in ("X", "Z")
        return registry.get("passes", "single")().synthesise(gadget, options)


def test_a_pass_is_given_mixed_gadgets_only_if_it_takes_them(caplog):
    class Watching(OfOneType):
        def lower(self, gadgets, options):
            given.extend(gadget.pauli for gadget in gadgets)
            return super().lower(gadgets, options)

    class Willing(Watching):
        def synthesise_mixed(self, gadget, options):
            return registry.get("passes", "single")().synthesise_mixed(gadget, options)

    text = "qcir 2\nfield GF(2^2)\ngrid 1 x 1\nmeasure Y[0,0]\nmeasure Z[0,0]"
    program, options = qcir.lower(qcir.loads(text), level="qubit"), qcir.Options(workers=1)
    for kind, expected in ((Watching, ["Z"]), (Willing, ["XZ", "Z"])):
        given = []
        assert qcir.check(kind().run(program, options), lowered=True).gadgets == 2
        assert given == expected
    assert caplog.text.count("has no `synthesise_mixed`") == 1
    with pytest.raises(QcirError, match="does not take measurements that mix"):
        OfOneType().lower(list(program.gadgets.values()), options)
