import importlib.util
import itertools
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import stim
from hypothesis import given, settings, strategies as st

from qcir import registry
from qcir.decoding import DecodingProblem
from qcir.errors import QcirError
from qcir.plugins.decoders import lanes
from qcir.plugins.decoders.for_sinter import sinter_decoders
from qcir.plugins.decoders.settings import PRESETS
from qcir.plugins.decoders.strengths import ONE, strength_table

needs_package = pytest.mark.skipif(
    not importlib.util.find_spec("relay_bp"), reason="relay-bp is not installed"
)
NAMES = ["relay-lanes", "ensemble", pytest.param("relay-bp", marks=needs_package)]
LANES = registry.get("decoders", "relay-lanes")


def problem_of(text):
    return DecodingProblem.from_error_model(stim.DetectorErrorModel(text))


def decode(name, text, syndromes):
    return registry.get("decoders", name).compile(problem_of(text))(np.array(syndromes, bool))


def surface_code(shots, p=0.01):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=3,
        rounds=3,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
    )
    model = circuit.detector_error_model()
    syndromes, actual, _ = model.compile_sampler(seed=1).sample(shots)
    return DecodingProblem.from_error_model(model), syndromes, actual


def plain_relay(problem, decoder, syndrome):
    """Relay-BP with every message written out, in the kernel's fixed point."""
    h = problem.checks.toarray() == 1
    for light, heavy in itertools.combinations(np.argsort(problem.weights), 2):
        h[:, heavy] &= (h[:, light] != h[:, heavy]).any()
    prior = np.maximum(1, np.rint(problem.weights * lanes.UNIT)).astype(int)
    marginal, best, found, iterations = prior, None, 0, 0
    for leg, gamma in enumerate(np.rint(strength_table(decoder, len(prior)) * ONE).astype(int)):
        to_check = h * prior
        for _ in range(decoder.set_max_iter if leg else decoder.pre_iter):
            iterations += 1
            to_fault = np.zeros_like(to_check)
            for c, j in zip(*np.nonzero(h), strict=True):
                others = to_check[c, h[c] & (np.arange(len(prior)) != j)]
                sign = (-1) ** int(syndrome[c] + (others < 0).sum())
                to_fault[c, j] = sign * np.abs(others).min(initial=lanes.LIMIT)
            marginal = prior + (np.clip(4 * (marginal - prior), -32768, 32767) * gamma >> 16)
            for row in to_fault:
                marginal = np.clip(marginal + row, -32768, 32767)
            to_check = h * (marginal - to_fault)
            guess = (marginal <= 0).astype(int)
            if solved := ((h @ guess) % 2 == syndrome).all():
                break
        weight = problem.weights @ guess if solved else np.inf
        if best is None or weight < best[1] - 1e-6:
            best = problem.observables @ guess % 2, weight
        found += solved
        if found == decoder.stop_nconv:
            break
    return *best, iterations


@pytest.mark.parametrize(("density", "rarity"), [(0.15, 1), (0.3, 1), (0.7, 1), (0.8, 1e-50)])
@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_the_kernel_equals_plain_message_passing(density, rarity, seed):
    # Dense faults meet more checks than have unrolled code. Rare ones saturate the 16-bit sums,
    # which must never wrap round to the other sign.
    random = np.random.default_rng(seed)
    lines = [
        f"error({random.uniform(0.005, 0.2) * rarity}) L{j % 3} "
        + " ".join(f"D{c}" for c in range(15) if c == j % 15 or random.random() < density)
        for j in range(20)
    ]
    problem = problem_of("\n".join(lines))
    decoder = LANES.with_settings(
        {"pre_iter": 4, "num_sets": 4, "set_max_iter": 3, "stop_nconv": 2, "seed": seed}
    )
    syndromes = (problem.checks @ (random.random((len(problem.priors), 70)) < 0.08) % 2).T == 1
    decoded = decoder.compile(problem)(syndromes)
    for shot in (0, 31, 40, 69):
        flips, weight, iterations = plain_relay(problem, decoder, syndromes[shot])
        assert decoded.iterations[shot] == iterations
        assert decoded.weights[shot] == pytest.approx(weight)
        assert (decoded.flips[shot] == flips).all()


@needs_package
def test_it_follows_the_package_shot_by_shot():
    problem, syndromes, actual = surface_code(600)
    ours, theirs = (
        registry.get("decoders", name).with_settings({"num_sets": 20}).compile(problem)(syndromes)
        for name in ("relay-lanes", "relay-bp")
    )
    assert np.isclose(ours.weights, theirs.weights).mean() > 0.95
    assert 0.75 < ours.iterations.sum() / theirs.iterations.sum() < 1.33
    failures = [(answer.flips != actual).sum() for answer in (ours, theirs)]
    assert abs(failures[0] - failures[1]) <= 4
    assert failures[0] < actual.sum() / 3


@pytest.mark.parametrize("name", NAMES)
def test_answers_do_not_depend_on_the_other_shots(name):
    problem, syndromes, _ = surface_code(150, p=0.02)
    run = registry.get("decoders", name).with_settings({"num_sets": 8}).compile(problem)
    order = np.random.default_rng(0).permutation(150)[:90]
    whole, part = run(syndromes), run(syndromes[order])
    for field in ("flips", "weights", "iterations"):
        assert (getattr(whole, field)[order] == getattr(part, field)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["relay-lanes", "ensemble"])
def test_a_processor_without_wide_vectors_gives_the_same_answers(tmp_path, name):
    decoder = registry.get("decoders", name)
    problem, syndromes, _ = surface_code(100, p=0.02)
    (tmp_path / "task").write_bytes(pickle.dumps((decoder, problem, syndromes)))
    script = (
        "import pickle; d, p, s = pickle.load(open('task', 'rb')); a = d.compile(p)(s);"
        "print(a.iterations.tolist(), a.flips.tolist(), a.weights.tolist())"
    )
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic"}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True
    )
    here = decoder.compile(problem)(syndromes)
    expected = (here.iterations, here.flips, here.weights)
    assert run.stdout.decode().strip() == " ".join(str(part.tolist()) for part in expected)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("detectors", [7, 8, 11])
def test_sinter_packing_with_many_observables(name, detectors):
    # A repetition code whose faults each flip observables in the first, second and third word.
    lines = [
        f"error(0.01) {f'D{j - 1}' * (j > 0)} {f'D{j}' * (j < detectors)} L{j} L{64 + j} L{130 - j}"
        for j in range(detectors + 1)
    ]
    model = stim.DetectorErrorModel("\n".join(lines))
    events, actual, _ = model.compile_sampler(seed=2).sample(300, bit_packed=True)
    if detectors % 8:
        events[:, -1] |= 0x80
    compiled = pickle.loads(pickle.dumps(sinter_decoders()[name])).compile_decoder_for_dem(
        dem=model
    )
    assert actual.any()
    assert (
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events) == actual
    ).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("likelier", [0, 1])
def test_equal_detectors_with_different_observables_stay_apart(name, likelier):
    text = f"error(0.1) D0 D1 D2 L{likelier}\nerror(0.01) D0 D1 D2 L{1 - likelier}"
    decoded = decode(name, text, [[1, 1, 1]])
    assert decoded.flips.tolist() == [[likelier == 0, likelier == 1]]
    assert decoded.weights[0] == pytest.approx(np.log(9), abs=1e-5)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("extra", ["", "error(0.1) L0"])
def test_a_model_with_no_detectable_errors(name, extra):
    decoded = decode(name, f"detector D1\nlogical_observable L0\n{extra}", [[0, 0], [0, 1]])
    assert decoded.converged.tolist() == [True, False]
    assert not decoded.flips.any()
    assert decode(name, extra, np.zeros((3, 0))).converged.all()
    assert decode(name, "error(0.1) D0 L0", np.zeros((0, 1))).flips.shape == (0, 1)


@pytest.mark.parametrize("name", NAMES)
def test_the_answer_on_a_tree_is_the_likeliest_even_for_likely_faults(name):
    problem = problem_of(
        "error(0.9) D0 L0\nerror(0.2) D0 D1 L1\nerror(0.7) D1 D2 L2\nerror(0.05) D2 L3\nerror(1) L4"
    )
    syndromes = np.array(list(itertools.product([False, True], repeat=3)))
    decoded = registry.get("decoders", name).compile(problem)(syndromes)
    sets = np.array(list(itertools.product([0, 1], repeat=5)))
    for syndrome, flips, weight in zip(syndromes, decoded.flips, decoded.weights, strict=True):
        fitting = sets[(syndrome == (problem.checks @ sets.T).T % 2).all(axis=1)]
        best = fitting[np.argmin(fitting @ problem.weights)]
        assert (flips == problem.observables @ best % 2).all()
        assert weight == pytest.approx(best @ problem.weights, abs=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_a_short_syndrome_is_refused(name):
    with pytest.raises(QcirError, match="shape"):
        decode(name, "error(0.1) D0 D1", [[1]])


def test_strengths_are_uniform_and_unrelated():
    table = strength_table(LANES.with_settings({"preset": "wills-inter", "num_sets": 40}), 5000)
    assert np.allclose(table[0], 0.1, atol=1e-4)
    quantiles = np.quantile(table[1:], np.linspace(0, 1, 11))
    assert np.allclose(quantiles, np.linspace(-0.19, 0.9, 11), atol=0.01)
    assert np.abs(np.corrcoef(table[1:]) - np.eye(40)).max() < 0.07


def test_settings_come_from_text_and_presets():
    decoder = LANES.with_settings({"stop_nconv": "20", "preset": "wills-half"})
    assert (decoder.stop_nconv, decoder.num_sets) == (20, 1201)
    assert LANES.with_settings(decoder.settings) == decoder
    assert LANES.with_settings({"gamma_dist_interval": "-0.1, 1"}).gamma_dist_interval == (-0.1, 1)
    assert all(LANES.with_settings({"preset": name}) for name in PRESETS)


@pytest.mark.parametrize(
    "bad",
    [
        {"preset": "wils-half"},
        {"stop_conv": 1},
        {"stop_nconv": 0},
        {"num_sets": "1.5"},
        {"num_sets": np.float64(1.5)},
        {"seed": True},
        {"gamma0": "nan"},
        {"gamma_dist_interval": "-0.19,-0.90"},
        {"gamma_dist_interval": 3},
    ],
)
def test_bad_settings_are_explained(bad):
    with pytest.raises(QcirError):
        LANES.with_settings(bad)


@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.float32, float, np.array])
@pytest.mark.parametrize("name", NAMES)
def test_settings_may_be_numpy_numbers(name, kind):
    whole = {"seed": 3, "pre_iter": 9, "num_sets": 255, "set_max_iter": 7, "stop_nconv": 2}
    decoder = registry.get("decoders", name)
    plain = decoder.with_settings({**whole, "gamma0": 0.5, "gamma_dist_interval": (0, 0.5)})
    given = {key: kind(value) for key, value in whole.items()}
    given |= {"gamma0": np.float32(0.5), "gamma_dist_interval": np.array([0, 0.5])}
    assert json.dumps(decoder.with_settings(given).settings) == json.dumps(plain.settings)
