import math
import random
from collections import Counter, defaultdict
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, strategies as st

from qcir.algebra.field import Field
from qcir.codes.outer import OuterCode
from qcir.errors import QcirError
from qcir.plugins.codes.reed_solomon import ReedSolomonCode, quantum_reed_solomon

GF8, GF16, GF2048 = Field(0b1011), Field(0b10011), Field(2053)


def weight_of(error, erasures=()):
    return sum(1 for i, value in enumerate(error) if value and i not in erasures)


def random_error(generator, code, weight):
    support = generator.sample(range(code.length), weight)
    values = {i: generator.randrange(1, code.field.order) for i in support}
    return tuple(values.get(i, 0) for i in range(code.length))


def errors_by_syndrome(code, pauli, weight, erasures=(), known=()):
    """Every error of this weight outside the erasures whose syndrome is not `known`."""
    q, n = code.field.order, code.length
    columns = np.array(
        [
            [code.syndrome(pauli, [v * (i == j) for j in range(n)]) for v in range(q)]
            for i in range(n)
        ]
    )
    found, wanted = defaultdict(list), np.ones((q,) * columns.shape[-1], bool)
    for syndrome in known:
        wanted[syndrome] = False
    values = np.array(list(product(*[range(q)] * len(erasures), *[range(1, q)] * weight)), int)
    for chosen in combinations([i for i in range(n) if i not in erasures], weight):
        errors = np.zeros((len(values), n), int)
        errors[:, [*erasures, *chosen]] = values
        syndromes = np.bitwise_xor.reduce(columns[np.arange(n), errors], axis=1)
        new = wanted[tuple(syndromes.T)]
        for syndrome, error in zip(syndromes[new].tolist(), errors[new].tolist(), strict=True):
            found[tuple(syndrome)].append(tuple(error))
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "n", "d", "pauli", "erasures"),
    [
        (GF8, 3, 2, "X", ()),
        (GF8, 8, 3, "X", ()),
        (GF8, 8, 4, "Z", ()),
        (GF8, 7, 4, "X", (2,)),
        (GF8, 8, 4, "Z", (7, 0)),
        (GF8, 8, 4, "X", (1, 4, 7)),
        (GF16, 16, 3, "Z", ()),
        (GF16, 7, 4, "Z", ()),
    ],
)
def test_every_syndrome_agrees_with_enumeration(field, n, d, pauli, erasures):
    generator = random.Random(n * d)
    points = (*generator.sample(range(1, field.order), n - 1), 0)
    multipliers = tuple(generator.randrange(1, field.order) for _ in range(n))
    code = quantum_reed_solomon(field, n, d, points, multipliers)
    lightest = {}
    for weight in range(d - len(erasures)):
        lightest |= errors_by_syndrome(code, pauli, weight, erasures, known=lightest)
    assert len(lightest) == field.order ** (d - 1)
    for syndrome, errors in lightest.items():
        assert code.lightest_errors(pauli, syndrome, erasures) == sorted(errors)
    for syndrome, errors in list(lightest.items())[::20]:
        assert code.decode(pauli, syndrome, erasures, seed=1) in errors


@given(st.data())
def test_longer_syndromes_agree_with_the_general_decoder(data):
    d = data.draw(st.integers(5, 6))
    points = tuple(data.draw(st.permutations(range(16)))[: 2 * d - 1])
    code = quantum_reed_solomon(GF16, len(points), d, points)
    syndrome = data.draw(st.lists(st.integers(0, 15), min_size=d - 1, max_size=d - 1))
    erasures = data.draw(st.lists(st.integers(0, len(points) - 1), max_size=d))
    expected = OuterCode.lightest_errors(code, "Z", syndrome, erasures)
    assert code.lightest_errors("Z", syndrome, erasures) == expected


def test_agrees_with_galois_within_half_the_distance():
    import galois

    field = galois.GF(16, irreducible_poly=GF16.modulus, compile="python-calculate")
    oracle = galois.ReedSolomon(15, 9, field=field)
    # galois puts the highest power first, and its checks are the values at α, α², ...
    points = tuple(int(oracle.alpha**i) for i in reversed(range(15)))
    code = quantum_reed_solomon(GF16, 15, 7, points, points)
    generator = random.Random(0)
    for weight in [0, 1, 2, 3] * 3:
        word = oracle.encode(field([generator.randrange(16) for _ in range(9)]))
        received = word + field(random_error(generator, code, weight))
        expected = received - oracle.decode(received, output="codeword")
        syndrome = code.syndrome("X", received.tolist())
        assert code.lightest_errors("X", syndrome) == [tuple(expected.tolist())]


def test_weight_five_is_listed_at_the_headline_size():
    code, generator = quantum_reed_solomon(GF2048, 40, 8), random.Random(5)
    sizes = []
    for _ in range(100):
        error = random_error(generator, code, 5)
        syndrome = code.syndrome("Z", error)
        listed = code.lightest_errors("Z", syndrome)
        assert error in listed
        assert all(code.syndrome("Z", e) == syndrome and weight_of(e) == 5 for e in listed)
        sizes.append(len(listed))
    assert max(sizes) > 1


@pytest.mark.parametrize(("d", "weight"), [(7, 4), (8, 4), (9, 5), (10, 6), (11, 4)])
def test_errors_on_the_point_zero_are_listed(d, weight):
    code, generator = quantum_reed_solomon(Field.of_degree(5), 32, d), random.Random(d)
    for _ in range(10):
        error = (*random_error(generator, code, weight - 1)[:-1], 9)
        listed = code.lightest_errors("Z", code.syndrome("Z", error))
        assert error in listed or weight_of(listed[0]) < weight_of(error)


def test_erasures_cost_one_check_each():
    code, generator = quantum_reed_solomon(GF2048, 40, 8), random.Random(6)
    error = random_error(generator, code, 6)
    erasures = [i for i, value in enumerate(error) if value][:5]
    assert code.lightest_errors("X", code.syndrome("X", error), erasures) == [error]


@pytest.mark.parametrize("syndrome", [(1, 2, 7), (0, 0, 1)])
def test_ties_are_broken_evenly_and_by_seed(syndrome):
    code = quantum_reed_solomon(GF8, 7, 4)
    listed = code.lightest_errors("X", syndrome)
    chosen = [code.decode("X", syndrome, seed=seed) for seed in range(60 * len(listed))]
    assert len(listed) > 1
    assert chosen[:20] == [code.decode("X", syndrome, seed=seed) for seed in range(20)]
    assert sorted(Counter(chosen)) == listed
    assert all(30 < count < 95 for count in Counter(chosen).values())


def test_a_deep_hole_is_decoded_though_it_cannot_be_listed():
    code, syndrome = quantum_reed_solomon(GF2048, 80, 9), (0,) * 7 + (5,)
    error = code.decode("X", syndrome)
    assert (code.syndrome("X", error), weight_of(error)) == (syndrome, 8)
    with pytest.raises(QcirError, match="equally light"):
        code.lightest_errors("X", syndrome)


def test_a_long_list_is_complete():
    code = quantum_reed_solomon(Field.of_degree(8), 200, 5)
    # This syndrome belongs to every three points that add up to 77, and to no two.
    points = set(code.points)
    triples = sum(
        b < a ^ b ^ 77 and a ^ b ^ 77 in points for a, b in combinations(sorted(points), 2)
    )
    listed = code.lightest_errors("X", (0, 0, 1, 77))
    assert len(set(listed)) == len(listed) == triples > 4096


def test_a_hopeless_search_is_refused():
    code = quantum_reed_solomon(GF2048, 200, 12)
    with pytest.raises(QcirError, match="guesses"):
        code.decode("X", (0,) * 8 + (1, 2, 3))


@pytest.mark.parametrize(("n", "d", "weight"), [(8, 4, 2), (8, 5, 3), (7, 6, 3)])
def test_sampled_rivals_match_enumeration(n, d, weight):
    # One side of a code is enough here, which allows more checks than a quantum code could have.
    points, samples = tuple(range(n)), 20_000
    checks = tuple(tuple(GF8.power(point, a) for point in points) for a in range(d - 1))
    code = ReedSolomonCode(GF8, checks, (), d, points)
    exact = Counter()
    for errors in errors_by_syndrome(code, "X", weight).values():
        exact[len(errors) - 1] += len(errors)
    counts = code.rival_counts(weight, samples, seed=3)
    assert sum(counts) == samples
    for k, count in enumerate(counts):
        expected = samples * exact[k] / exact.total()
        assert abs(count - expected) <= 4.5 * math.sqrt(expected)


@pytest.mark.parametrize("d", range(2, 8))
def test_an_error_is_called_unrivalled_only_if_no_other_is_as_light(d):
    code, rng = quantum_reed_solomon(GF16, n=14, d=d), np.random.default_rng(d)
    weights = rng.integers(1, d // 2 + 2, 150)
    errors = np.array([rng.integers(1, 16, 14) * (rng.permutation(14) < w) for w in weights])
    alone = [
        code.lightest_errors("X", code.syndrome("X", e)) == [tuple(e)] for e in errors.tolist()
    ]
    tested = (2 * weights == d) & (d > 2)
    assert code.unrivalled("X", errors).tolist() == (tested & alone).tolist()
