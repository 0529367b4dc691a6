"""Subsystem and non-CSS codes, and their decoder and judge, against brute force."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir import Field, QcirError, registry
from qcir.algebra import matrix, symplectic, syndromes
from qcir.algebra.supports import has_unseen, log_tables, sampled_unseen
from qcir.algebra.syndromes import SyndromeSolver
from qcir.backends.experiment.judge import Judge
from qcir.codes.claims import sure_distance
from qcir.plugins.codes.css import css
from qcir.plugins.codes.stabiliser import stabiliser

GF2, GF4 = Field(0b11), Field(0b111)
FIVE = [stabiliser.examples[0][part] for part in "xz"]


def on(*qudits):
    return tuple(int(i in qudits) for i in range(9))


CHECKS = [on(*range(6)), on(*range(3, 9))], [on(0, 1, 3, 4, 6, 7), on(1, 2, 4, 5, 7, 8)]
GAUGES = [on(i, i + 3) for i in range(6)], [on(i, i + 1) for i in range(8) if i % 3 < 2]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from([(GF2, 8, 1), (GF4, 5, 1), (GF2, 5, 2), (GF4, 3, 2)]), st.randoms())
def test_both_searches_find_every_lightest_support(shape, generator):
    field, n, parts = shape
    entries = [0, *range(field.order)]
    count = generator.randint(1, n * parts)
    rows = tuple(tuple(generator.choice(entries) for _ in range(n * parts)) for _ in range(count))
    erased = tuple(sorted(generator.sample(range(n), generator.randrange(3))))

    def support(error, without=erased):
        return tuple(sorted({i % n for i, e in enumerate(error) if e} - set(without)))

    cosets = {}
    for error in product(range(field.order), repeat=n * parts):
        cosets.setdefault(tuple(field.dot(row, error) for row in rows), []).append(error)
    branching, by_coset = (SyndromeSolver(field, rows, n, parts, 10**6) for _ in range(2))
    for _ in range(8):
        syndrome = tuple(generator.randrange(field.order) for _ in rows)
        coset = cosets.get(syndrome, [])
        least = min((len(support(e)) for e in coset), default=0)
        with patch.object(syndromes, "_MOST_CODEWORDS", 0):
            listed = branching.lightest(syndrome, erased)
        assert set(listed) <= set(coset) and listed == by_coset.lightest(syndrome, erased)
        expected = {support(e) for e in coset if len(support(e)) == least}
        assert sorted(map(support, listed)) == sorted(expected)
    seen_by = [[generator.choice(entries) for _ in range(n * parts)]]
    weights = [len(support(e, ())) for e in cosets[(0,) * count] if field.dot(seen_by[0], e)]
    found = (w for w in range(1, n + 1) if has_unseen(field, rows, seen_by, n, w))
    assert next(found, None) == min(weights, default=None)
    assert sampled_unseen(field, rows, seen_by, n) in (weights or [None])


@pytest.mark.parametrize("field", [GF2, GF4])
def test_the_five_qudit_code_corrects_every_single_error(field):
    code = stabiliser(field, *FIVE)
    qcir.check_code(code)
    assert sure_distance(code, "XZ") == 3
    for qudit, x, z in product(range(5), range(field.order), range(field.order)):
        error = tuple({qudit: x, qudit + 5: z}.get(i, 0) for i in range(10))
        assert code.decode("XZ", code.syndrome("XZ", error)) == error


@pytest.mark.parametrize("form", ["declared", "found", "joint"])
def test_the_judge_fails_just_the_bacon_shor_errors_that_flip_two_columns(form):
    powers, logs = log_tables(GF2)
    gauges = symplectic.embedded(*GAUGES)
    if form == "joint":
        halves = [matrix.transpose(m) for m in (symplectic.embedded(*CHECKS), gauges)]
        code = stabiliser(GF2, *(matrix.transpose(p) for h in halves for p in (h[:9], h[9:])))
    else:
        code = css(GF2, *CHECKS, *(GAUGES if form == "declared" else ()))
    qcir.check_code(code)
    judge = Judge(
        "c", code, "XZ" if form == "joint" else "Z", logs, powers, gauges * (form == "found")
    )
    assert judge.stored == 1 and bool(judge.identity()) == (form == "found")
    for bits in product((0, 1), repeat=9):
        error = np.array(bits + (0,) * 9 * (form == "joint"))
        odd = int((np.reshape(bits, (3, 3)).sum(axis=0) % 2).sum())
        left = judge.lightest_form(error, 0 * error, 0)
        assert left is None if odd > 1 else left.sum() == odd


def test_the_distance_of_a_subsystem_code_is_the_dressed_one():
    def declaring(distance):
        return qcir.SubsystemCode(GF2, *CHECKS, distance, x_gauges=GAUGES[0], z_gauges=GAUGES[1])

    qcir.check_code(declaring(3))
    assert sure_distance(declaring(3), "Z") == 2
    with pytest.raises(QcirError, match="has weight 3"):
        qcir.check_code(declaring(4))


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        (css, (*CHECKS, [on(0)]), "X gauge 0 and Z check 0"),
        (css, (*CHECKS, [], [[1]]), "row 0 of z_gauges has 1 entries"),
        (stabiliser, ([[1], [0]], [[0], [1]]), "check 0 and check 1"),
        (stabiliser, ([[1], [0]], [[0]]), "2 X parts and 1 Z parts"),
        (stabiliser, ([[1]], [[0]], [[1]], [[1]]), "check 0 and gauge 0"),
        # XX · ZZ = −YY
        (stabiliser, ([[1, 1], [0, 0], [1, 1]], [[0, 0], [1, 1], [1, 1]]), "0, 1, 2 are incons"),
    ],
)
def test_a_wrong_code_is_refused(family, arguments, message):
    with pytest.raises(QcirError, match=message):
        family(GF2, *arguments)


def test_dependent_checks_with_consistent_signs_are_taken():
    ones, zeros = [1] * 4, [0] * 4
    assert len(stabiliser(GF2, [ones, zeros, ones], [zeros, ones, ones]).logicals("XZ")) == 4


def test_a_plugin_keeps_a_name_that_qcir_took_after_it(tmp_path, own_registry):
    plugin = tmp_path / "mine.py"
    plugin.write_text("import qcir\n@qcir.hookimpl\ndef qcir_codes(): return {'stabiliser': len}")
    qcir.load_plugin(plugin)
    assert registry.get("codes", "stabiliser") is len
