"""A matrix reads the same from every format, and a doubtful file names its doubt."""

import contextlib
import io
import itertools
import pickle
import pprint
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings, strategies as st

import qcir
from qcir import QcirError
from qcir.io.matrices.read import read_matrix
from qcir.ir import Observe

H = [[1, 2, 3], [4, 5, 6]]


@pytest.fixture
def read(tmp_path):
    """What the language's `read_matrix` gives for a file with these contents."""

    def run(contents, arguments="", name="h", degree=11):
        (tmp_path / name).write_bytes(
            contents if isinstance(contents, bytes) else contents.encode()
        )
        text = f'qcir 1\nfield GF(2^{degree})\ngrid 1 x 1\nH = read_matrix("{name}", {arguments})\n'
        program = qcir.loads(text + "observe [len(H) % 2, H]", file=str(tmp_path / "p.qcir"))
        entries = [op.value.constant for op in program.operations() if isinstance(op, Observe)]
        rows = qcir.loads(text + "idle [0,0] for len(H)", file=str(tmp_path / "p.qcir"))
        return np.reshape(entries[1:], (rows.main.body[0].cycles, -1)).tolist()

    return run


def saved(write):
    def contents(array):
        stream = io.BytesIO()
        write(stream, array)
        return stream.getvalue()

    return contents


def table(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def with_index(array, corner, names, labels, mark=","):
    rows = [[label, *row] for label, row in zip(labels, array, strict=False)]
    return table([[*corner, *names[: array.shape[1]]], *rows], mark)


NUMBERS, NAMES = list(range(40)), [f"q{i}" for i in range(40)]
WRITERS = {
    "savetxt": saved(np.savetxt),
    "npy": saved(np.save),
    "npy-float": saved(lambda out, a: np.save(out, np.asfortranarray(a, dtype=float))),
    "npz": saved(np.savez),
    "npz-named": saved(lambda out, a: np.savez_compressed(out, hx=a.astype(">u2"))),
    "csr": saved(lambda out, a: scipy.sparse.save_npz(out, scipy.sparse.csr_matrix(a))),
    "coo": saved(lambda out, a: scipy.sparse.save_npz(out, scipy.sparse.coo_array(a * 1.0))),
    "market": saved(lambda out, a: scipy.io.mmwrite(out, scipy.sparse.coo_matrix(a))),
    "market-dense": saved(lambda out, a: scipy.io.mmwrite(out, a)),
    "str": str,
    "str-float": lambda a: np.array2string(a * 1.0, suppress_small=True, formatter={"all": str}),
    "repr": lambda a: repr(a.astype(np.uint16)),
    "matrix": lambda a: f"matrix({a.tolist()})",
    "list": lambda a: f"hx = {a.tolist()}",
    "scalars": lambda a: str([list(row) for row in a]),
    "tuples": lambda a: pprint.pformat(tuple(map(tuple, a.tolist())), width=30),
    "sage": lambda a: "".join(f"[{' '.join(map(str, row))}]\n" for row in a),
    "matlab": lambda a: "H = [" + ";\n".join(" ".join(map(str, row)) for row in a) + "];",
    "mathematica": lambda a: str(a.tolist()).replace("[", "{").replace("]", "}"),
    "titled-print": lambda a: f"The checks (X type):\n{a}",
    "pandas": lambda a: with_index(a, [""], NUMBERS, NUMBERS),
    "pandas-unnamed": lambda a: with_index(a, ["Unnamed: 0"], NUMBERS, NUMBERS),
    "pandas-unnamed-named": lambda a: with_index(a, ["Unnamed: 0"], NAMES, NUMBERS),
    "pandas-named": lambda a: with_index(a, [""], NAMES, NUMBERS),
    "pandas-labelled": lambda a: with_index(a, ["check"], NAMES, NAMES),
    "pandas-index-name": lambda a: with_index(a, ["check"], NUMBERS, NUMBERS),
    "pandas-printed": lambda a: with_index(a, [], NUMBERS, NUMBERS, "  "),
    "r": lambda a: with_index(a, ['""'], NAMES, [f'"{i + 1}"' for i in NUMBERS]),
    "text-header": lambda a: table([NAMES[: a.shape[1]], *a], ";"),
    "title": lambda a: f"X checks of the code, second version; by hand\n\n{table(a, ' ')}",
    "title-with-parameters": lambda a: f"Code: [[7,1,3]]\n{table(a)}",
    "title-and-header": lambda a: "Checks,,\n" + table([NAMES[: a.shape[1]], *a]),
    "sizes": lambda a: table([a.shape, *a], " "),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_back_the_matrix(writer, read):
    generator = np.random.default_rng(0)
    for shape, order in (((2, 3), 2048), ((3, 7), 2), ((5, 30), 2048)):
        array = generator.integers(order, size=shape)
        assert read(WRITERS[writer](array)) == array.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1 2  3\n4\t5\t6",
        "sep=;\n1;2;3\n;;\n4;5;6\n",
        '"1","2","3",,\n"4", "5", "6",,\n',
        "1.0,2.0,3.0\n4.000000000000000000e+00,5,+6 # from numpy",
        "GF([[1, 2, 3],\n    [4, 5, 6]], order=2^11)",
        "```csv\n1,2,3\n4,5,6\n```",
        ",a,b,c\nrow,u,u,u\n0,1,2,3\n1,4,5,6",
        "[[1. 2. 3.]\n [4. 5. 6.]]",
        ",0.0,1.0,2.0\n0.0,1.0,2.0,3.0\n1e0,4.0,5.0,6.0",
        "1.000 2.000 3.000\n4.000 5.000 6.000",
        "\t1\t2\t3\n\t4\t5\t6",
        "%%MatrixMarket matrix array real general\n2.0 3.0\n1.0\n4\n2e0 % two\n5\n3\n6",
        "Matrix([\n[1, 2, 3],  # first\n[4, 5, 6]])",
    ],
)
def test_spellings(text, read):
    assert read(text) == H


def alist(array, pad):
    lists = [[(np.flatnonzero(line) + 1).tolist() for line in side] for side in (array.T, array)]
    most = [max(map(len, side)) for side in lists]
    lines = [[len(side) for side in lists], most, *([len(x) for x in side] for side in lists)]
    for side, weight in zip(lists, most, strict=True):
        lines += [places + [0] * (weight - len(places)) * pad for places in side]
    return table(lines, " ")


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["h.alist", "h.txt"]))
def test_an_alist_is_read_in_the_order_that_is_certain(read, seed, pad, name):
    array = np.random.default_rng(seed).integers(2, size=(3, 6))
    array[0, 0] = 1
    assert read(alist(array, pad), name=name) == array.tolist()
    with pytest.raises(QcirError, match="alist is ambiguous"):
        read(alist(array.T, pad), name=name)
    assert read(alist(array.T, pad), "rows_first = true", name) == array.tolist()
    assert read(alist(array.T, pad), "rows_first = false", name) == array.T.tolist()


@pytest.mark.parametrize(
    ("text", "argument", "without"),
    [
        ("0,1,2,3\n1,1,0,0\n0,1,1,0", "header", [[1, 1, 0, 0], [0, 1, 1, 0]]),
        ("1,2,3\n1,1,0\n0,1,1", "header", [[1, 1, 0], [0, 1, 1]]),
        ("0,1,1\n1,1,0\n2,0,1", "index", [[1, 1], [1, 0], [0, 1]]),
        ("0,1,2\n7,1,0\n0,9,1", "header", [[7, 1, 0], [0, 9, 1]]),
        ("0,1\n1,1", "header", [[1, 1]]),
        ("0\n5\n6", "header", [[5], [6]]),
        ("0,3,7\n1,1,0", "header", [[1, 1, 0]]),
        ("2,2\n1,1\n0,5", "header", [[1, 1], [0, 5]]),
        ("1,1,1\n2,1,0", "index", [[1, 1], [1, 0]]),
        ("0,1,1\n4,1,0\n5,0,1", "index", [[1, 1], [1, 0], [0, 1]]),
    ],
)
def test_counting_may_be_labels_or_entries(text, argument, without, read):
    whole = [list(map(int, line.split(","))) for line in text.split()]
    assert read(text, f"{argument} = true") == without
    assert read(text, f"{argument} = false") == whole
    with pytest.raises(QcirError, match=f"(?s)h:1:1: .* is ambiguous.*{argument} = true"):
        read(text)


@pytest.mark.parametrize("mark", ",;\t ")
@pytest.mark.parametrize("names", [NUMBERS, NAMES, [f"site{c}" for c in "abcdefg"]])
def test_no_way_that_pandas_saves_a_frame_gives_another_matrix(names, mark, tmp_path):
    def read(text, **choices):
        (tmp_path / "h").write_text(text)
        return list(map(list, read_matrix(tmp_path / "h", int, **choices)))

    generator = np.random.default_rng(1)
    for height, width, order in itertools.product((3, 4), (1, 2, 3, 7), (2, 16)):
        a = generator.integers(order, size=(height, width))
        for text, header, index in (
            (with_index(a, [""], names, NUMBERS, mark), True, True),
            (with_index(a, [], names, NUMBERS, mark), True, True),
            (table([names[:width], *a], mark), True, False),
            (table([[i, *row] for i, row in enumerate(a)], mark), False, True),
        ):
            assert read(text, header=header, index=index) == a.tolist(), text
            with contextlib.suppress(QcirError):
                assert read(text) == a.tolist(), text


def test_a_header_that_the_field_cannot_hold_is_certain(read, caplog):
    assert read("0,1,2\n1,1,0\n0,1,1", degree=1) == [[1, 1, 0], [0, 1, 1]] and not caplog.text


def test_an_archive_of_several_arrays_needs_a_name(read):
    contents = saved(lambda out, a: np.savez(out, hx=a, hz=a.T))(np.array(H))
    assert read(contents, 'name = "hx"') == H
    for arguments, message in (("", "several arrays: hx, hz"), ('name = "HX"', "mean 'hx'")):
        with pytest.raises(QcirError, match=message):
            read(contents, arguments)


def sparse(**changed):
    parts = {"format": "csr", "shape": (1, 2), "data": [1], "indices": [0], "indptr": [0, 1]}
    return saved(lambda out, _: np.savez(out, **parts | changed))(None)


MARKET = "%%MatrixMarket matrix coordinate integer general\n"
UNCLEAR = [
    *((f"{cell},2\n3,4", "1:1: error: '#") for cell in ("#N/A", "#DIV/0!", "#NAME?", "####")),
    ("1,#WERT!\n3,#WERT!", "'#WERT!' is not an integer"),
    ("l,0,1\n0,1,1", "1:1: error: 'l' is not an integer"),
    ("t,t^2\n1,1", "1:1: error: 't' is not an integer"),
    ("1,1\na,b\n1,1", "2:1: error: 'a' is not an integer"),
    ("Hx\n1 1 0\nHz\n1 0 1", "3:1: error: 'Hz' is not an integer"),
    ("only words", "'only' is not an integer"),
    ("id,a,b\n0,1,1\n1,0,1", "first column is ambiguous"),
    ("a,,b\n1,0,1\n1,1,0", "1:3: error: this column has no name"),
    ("1,,3", "1:3: error: this entry is empty"),
    ("1 2\n3", "2:1: error: this row has 1 entries"),
    ('7,"1,035"', "1:3: error: '1,035' is ambiguous"),
    ("7;1.035", "ambiguous"),
    ("1111\n0110", "may be a row of bits"),
    ("1,035 576", "ambiguous"),
    ("1 2.5", "'2.5' is not an integer"),
    ("1 \u22121", "leave out the sign"),
    ("1 2048", "not an element"),
    ("\n", "holds no matrix"),
    ("\0\0abcdefghijkl", "not a text file"),
    (str(np.eye(40, dtype=int)), "leaves out part of the matrix"),
    ("hx = [[1, 1]]\nhz = [[1, 1]]", "more follows the end"),
    ("1 1\n[[1, 1]]", "numbers stand above"),
    ("  (0, 1)\t1\n  (1, 2)\t1", "is not in a row|more follows"),
    ("[[1, 1], [0, 1]", "never closed"),
    ("[[[1, 1]]]", "not in a row"),
    ("[[1, 1],\n [1]]", "2:1: error: this row has 1"),
    (MARKET + "2 2 2\n1 1 1\n1 1 1\n", "gives one entry twice"),
    (MARKET + "2 2 2\n1 1 1\n", "not a valid MatrixMarket"),
    (MARKET + "2 2 1\n3 1 1\n", "3 is not from 1 to 2"),
    (MARKET + "2 2 1\n1 1 1.5\n", "'1.5' is not an integer"),
    (MARKET + "99999 99999 1\n1 1 1\n", "past the limit"),
    ("3 2\n1 2\n1 1 0\n1 1\n1\n2\n0\n1\n1", "rows and columns of this alist disagree"),
    *((MARKET + f"1 2 1\n1 1 {cell}", f"3:5: error: '{cell}' is not") for cell in ("1,5", "0x3")),
    (MARKET + "1 2 1\n1 1 1 7", "just the row and column and value"),
    (MARKET + "1 2 1\n1 1", "just the row and column and value"),
    (MARKET + "1 2 1\n1 1 1\n1 2 1", "4:1: .*more than the 1 entries"),
    (MARKET + "1 2 1\n0 1 1", "0 is not from 1 to 1"),
    (MARKET.replace("integer", "complex") + "1 1 1\n1 1 1 0", "not the banner"),
    (MARKET.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 3", "one entry twice"),
    (MARKET.replace("general", "symmetric") + "1 2 1\n1 2 1", "must be square"),
    ("%%MatrixMarket matrix array integer symmetric\n2 2\n1\n2", "ends after 2 of its 3"),
    ("%%MatrixMarket matrix array integer general\n2 2\n1 2\n3 4", "just the value"),
    ("2 3 4\n1 1 1\n1 2 1\n2 2 1\n2 3 1", "place of one entry"),
    ("row,col\n0,0\n0,1\n1,1\n1,2", "place of one entry"),
    ("3 1\n2 4\n2 1 1\n4\n1 1\n1\n1\n1 1 2 3", "5:3: error: this list gives one entry twice"),
    ("q1,q10,q2\n1,1,0", "1:8: error: this column is out of order"),
    ("q0,q1,q2\n1,1,\n0,1,", "names 3 columns, but the rows have 2"),
    (",0,2,5\n0,1,1,0", "beside an empty corner"),
    ("0.0,1.0,2.0\n1.0,1.0,0.0", "first row is ambiguous"),
    ("1100\n1010", "may be a row of bits"),
    ("97,1,035", "thousands separator"),
    ("1\t\t1\n\t1\t1", "1:3: error: this entry is empty"),
    ("Hx: 1 1 0\n0 1 1", "'Hx:' is not an integer"),
    ("The X checks\n1 1 1 1", "first column is ambiguous"),
    ("Parity check matrix\n0 1 2\n1 1 0", "second header"),
    (",Unnamed: 0,a,b\n0,0,1,1\n1,1,0,1", "1:2: error: this column has a name unlike"),
    ("q0,q1,q2,weight\n1,1,0,2\n1,1,1,3", "1:10: error: this column has a name unlike"),
    ("id,q0,q1\n20,5,0\n10,0,1", "1:1: error: this column has a name unlike"),
    ("H = [1 1 0\n     0 1 1]", "its lines may be rows"),
    ("np.transpose([[1, 1, 0], [0, 1, 1]])", "'np.transpose' may change"),
    ("[[1,,1], [,,1,1]]", "1:4: error: this entry is empty"),
    ("GF([[1, 2]], order=2^8)", r"of GF\(2\^8\), but the field is GF\(2\^11\)"),
    (saved(np.save)(np.array(H)) * 2, "more follows the first array"),
    (pickle.dumps(H), "is a pickle"),
    (saved(np.save)(np.array([{}], dtype=object)), "pickled Python objects"),
    (saved(np.savez)(np.array([{}], dtype=object)), "pickled Python objects"),
    (saved(np.save)(np.array(H))[:-9], "cannot read"),
    (saved(np.savez)(np.array(H))[:-30], "cannot read"),
    (saved(np.save)(np.zeros((2, 2, 2))), "two dimensions"),
    (saved(np.save)(np.array([[1, np.nan]])), "row 0, column 1: nan is not"),
    (saved(np.save)(np.array([[1, 4096]])), "row 0, column 1: 4096 is not an element"),
    (sparse(indices=[10**6]), "cannot read"),
    (sparse(shape=(1, 10**10)), "past the limit"),
]


@pytest.mark.parametrize(("contents", "message"), UNCLEAR, ids=range(len(UNCLEAR)))
def test_an_unclear_matrix_names_the_cause(contents, message, read):
    with pytest.raises(QcirError, match=message):
        read(contents)


def test_an_argument_that_the_format_has_no_use_for_is_refused(read):
    with pytest.raises(QcirError, match="takes no 'header'"):
        read(saved(np.save)(np.array(H)), "header = true")


@given(st.lists(st.sampled_from([*"01,; \n[]()a=#", "2", "10", "title", "\n\n"]), max_size=25))
@settings(max_examples=300)
def test_no_text_crashes_the_reader(tmp_path, pieces):
    (tmp_path / "h").write_text("".join(pieces))
    try:
        rows = read_matrix(tmp_path / "h", int)
    except QcirError as error:
        assert str(tmp_path) in str(error)
    else:
        assert rows and rows[0] and {len(row) for row in rows} == {len(rows[0])}


@pytest.mark.parametrize("field", ["GF(8) Format: PowerInt", "GF(2^3)", "GF(3)", "GF(256)"])
def test_matrix_market_may_declare_only_the_binary_field(field, read):
    text = MARKET + "% Field: {}\n1 2 1\n1 2 1\n"
    assert read(text.format("GF(2)")) == [[0, 1]]
    with pytest.raises(QcirError, match="declares the field GF"):
        read(text.format(field))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_a_symmetric_matrix_is_mirrored(form, read):
    array = np.array([[1, 2, 0], [2, 3, 4], [0, 4, 5]])
    contents = saved(scipy.io.mmwrite)(form(array))
    assert b"symmetric" in contents and read(contents) == array.tolist()


@pytest.mark.parametrize("name", ["h.alist", "h.txt"])
def test_an_alist_with_two_numbers_on_every_line_is_no_table(name, read):
    text = alist(np.array([[1, 1], [0, 1]]), True)
    assert read(text, name=name) == [[1, 1], [0, 1]]
    assert read(re.sub(r"(\d)", r"\1.0", text), name=name) == [[1, 1], [0, 1]]


def test_a_damaged_alist_is_no_table(read):
    with pytest.raises(QcirError, match="lists end before"):
        read("2 2\n2 2\n1 2\n2 1\n1 0\n1 2", name="h.alist")


def test_a_wrapped_vector_is_one_row(read):
    assert read(str(np.arange(50))) == [list(range(50))]


def test_galois_prints_no_modulus_so_its_default_must_be_the_fields(read):
    with pytest.raises(QcirError, match=r"modulus is t\^8 \+ t\^4 \+ t\^3 \+ t\^2 \+ 1, not"):
        read("GF([[1, 2]], order=2^8)", degree=8)
    assert read("GF([[1, 2]])", degree=8) == [[1, 2]]
    assert read("GF([[1, 0]], order=2)", degree=8) == [[1, 0]]


@pytest.mark.parametrize(
    "row", ["1," * 1399 + "1\n", "[" + "1 " * 1400 + "]\n"], ids=["csv", "sage"]
)
def test_a_matrix_past_the_limit_is_refused_before_an_entry_is_read(row, tmp_path):
    (tmp_path / "h").write_text(row * 1400)
    with pytest.raises(QcirError, match="1,960,000 entries, past the limit"):
        read_matrix(tmp_path / "h", pytest.fail)
