"""Gadgets for any set of commuting Paulis, proved by stim's flows with their signs."""

import random

import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, ports_of
from qcir.passes.shifted.synthesis import Shifted

DATA = 11


def commuting(seed, *groups, pivots=""):
    """For each (count, modules), so many independent Paulis on just those modules.

    Each is drawn until it commutes with all before it.
    """
    rng, paulis = random.Random(seed), []
    for count, modules in groups:
        allowed = sum(2**DATA - 1 << DATA * module for module in modules)
        for _ in range(count):
            x, z = 0, 0
            while not (x and z) or any((x & b ^ z & a).bit_count() & 1 for a, b in paulis):
                x, z = (rng.getrandbits(2 * DATA) & allowed for _ in "xz")
            paulis.append((x, z))
    xs, zs = (
        tuple((own[part] % 2**DATA << 1, own[part] >> DATA << 1) for own in paulis)
        for part in range(2)
    )
    return Gadget("XZ", xs, z_operators=zs, signs=rng.getrandbits(len(paulis)), pivots=pivots)


def steps_of(source, target="gross", **settings):
    """The measurements of its busier module, once it has been proved."""
    options = qcir.Options(target=target)
    gadget = complete(source, Shifted(**settings).synthesise_mixed(source, options), options.target)
    assert broken_flow(gadget, options.target) is None
    return max(sum(module in ports_of(each) for each in gadget.body) for module in range(2))


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 11), st.sampled_from(["", "XZ", "?X"]))
def test_any_commuting_set_is_measured_with_its_signs(seed, count, pivots):
    assert steps_of(commuting(seed, (count, (0, 1)), pivots=pivots)) <= 8 * count + 16


def test_a_smaller_set_gives_a_shorter_gadget():
    one, five, eleven = (
        sum(steps_of(commuting(seed, (count, (0, 1)))) for seed in range(4)) / 4
        for count in (1, 5, 11)
    )
    assert one < 15 < five < 40 < eleven < 60


@pytest.mark.parametrize("counts", [(3, 3, 0), (2, 0, 3), (0, 4, 2), (2, 2, 3), (0, 3, 0)])
def test_some_members_may_act_on_one_module_alone(counts):
    source = commuting(0, *zip(counts, [(0,), (1,), (0, 1)], strict=True))
    # Rotations would take some twenty steps for each.
    assert steps_of(source) <= 8 * sum(counts) + 2


@pytest.mark.parametrize("target", ["gross-pivot", "two-gross"])
@pytest.mark.parametrize("objective", ["time", "failure"])
def test_other_targets_and_objectives(target, objective):
    assert steps_of(commuting(1, (11, (0, 1))), target, objective=objective) < 90
