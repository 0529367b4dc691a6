"""The proof of `require`s, against stim on the lowered program."""

import pytest
from hypothesis import given, settings, strategies as st

import qcir
from qcir import QcirError

HEAD = "qcir 1\nfield GF(2^2)\ngrid 2 x 2\nbasis 1 = [3, 2]\n"
paulis, exponents, columns = st.sampled_from("XZ"), st.integers(1, 3), st.integers(0, 1)
simple = st.one_of(
    st.builds("prepare {} [r,{}]".format, paulis, columns),
    st.builds("frame {}[r,{}]^{}".format, paulis, columns, exponents),
    st.builds("u = measure {0}[r,0]^{1} * {0}[r,1]^{2}".format, paulis, exponents, exponents),
    st.builds(
        "u = measure {}[r,{}]; frame {}[r,{}]^({} * u + {} * v)".format,
        *(paulis, columns, paulis, columns, st.integers(0, 3), st.integers(0, 1)),
    ),
)
blocks = st.lists(simple, min_size=1, max_size=3).map("; ".join)
statements = st.one_of(
    simple,
    st.builds("repeat {} {{ {} }}".format, st.sampled_from([2, 7, 12]), blocks),
    st.just("f(r, v)"),
)


@settings(max_examples=50)
@given(blocks, st.lists(statements, max_size=4), paulis, paulis, exponents, st.integers(0, 1))
def test_a_require_is_proved_just_when_stim_always_meets_it(
    run_noiseless, routine, body, start, end, exponent, use_v
):
    lines = [f"def f(row r, v) {{ {routine} }}", "r = 1", "prepare X [0,0]", "v = readout Z [0,0]"]
    lines += [f"prepare {start} [r, [0, 1]]", *body, f"w = measure {end}[r,0]^{exponent}"]
    text = HEAD + "\n".join(lines) + f"\nw = w + {use_v} * v\n"
    seen = set(run_noiseless(qcir.loads(text + "observe w"), shots=40)[1].ravel().tolist())
    for value in (min(seen), min(seen) ^ 2):
        required = qcir.loads(text + f"require w == {value}")
        if seen == {value}:
            assert qcir.check(required).requires == 1
        else:
            with pytest.raises(QcirError, match="random" if len(seen) > 1 else "differ"):
                qcir.check(required)


@pytest.mark.parametrize("count", [10**12, 10**12 - 1, 10**12 - 2])
def test_a_long_repeat_is_followed_exactly(count):
    # Each turn multiplies the qudit by t, which has order 3.
    loop = f"repeat {count} {{ u = measure Z[0,0]; frame X[0,0]^(u * (t + 1)) }}"
    text = f"{HEAD}prepare Z [0,0]\nframe X[0,0]\n{loop}\nw = measure Z[0,0]\nrequire w == t^"
    assert qcir.check(qcir.loads(text + str(count))).requires == 1
    with pytest.raises(QcirError, match="differ"):
        qcir.check(qcir.loads(text + str(count + 1)))


def test_an_unprepared_module_holds_any_state():
    text = HEAD + "a = measure Z[0,0]\nb = measure Z[0,0]^2\n"
    assert qcir.check(qcir.loads(text + "require b == 2 * a")).requires == 1
    with pytest.raises(QcirError, match="random"):
        qcir.check(qcir.loads(text + "require a == 0"))


def test_a_failure_inside_a_def_names_the_call():
    text = HEAD + "def f(row r) { require readout_of(r) == 0 }\n"
    text += "def readout_of(row r) { return readout Z [r,0] }\nprepare Z [0,0]\nf(0)\nf(1)"
    with pytest.raises(QcirError) as raised:
        qcir.check(qcir.loads(text))
    assert (raised.value.where.line, [c.line for c in raised.value.callers]) == (5, [9])


def test_decoding_a_random_syndrome_clears_it_but_cannot_be_a_circuit():
    text = (
        HEAD
        + """code c = css(x_checks = [], z_checks = [[1, 2]])
    y = measure Z[0,0] * Z[0,1]^2
    e = decode(c, Z, [y], [0, [0, 1]])
    frame X[0,0]^e[0] * X[0,1]^e[1]
    again = measure Z[0,0] * Z[0,1]^2
    require again == 0"""
    )
    assert qcir.check(qcir.loads(text)).requires == 1
    with pytest.raises(QcirError, match=r"7:9: error: this syndrome is random"):
        qcir.dumps(qcir.loads(text), "stim")
