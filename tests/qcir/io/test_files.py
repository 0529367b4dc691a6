"""Files as people save them give the same result, and writing loses nothing."""

import gzip
import json
import os
import re

import pytest
from hypothesis import example, given, strategies as st

import qcir
from qcir import QcirError, RateProfile
from qcir.execution.cached import cached_json
from qcir.io.files import atomic_write, decode_text

PROTOCOL = """qcir 1
# Protocole écrit à Genève
field GF(2^3)
grid 1 x 2
H = read_matrix("h.csv")
prepare Z [0, 0], [0, 1]
m = measure Z[0, 0]^H[0, 1] * Z[0, 2 - 1]^3
observe m
"""
MATRIX = "# contrôles\n1, 2, 3\n4, 5, 6\n"
PROFILE = """{
 "format": "qcir-rates", "version": 1, "name": "mesuré",
 "codes": {"gross": {"idle": 1e-9, "shift": 0, "half": 2e-7, "whole": {"rate": 1e-6}, "inter": 0.5}}
}
"""
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf16-unmarked": lambda text: text.encode("utf-16-le"),
    "utf32": lambda text: text.encode("utf-32"),
    "code-page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break-spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "trailing-spaces": lambda text: text.replace("\n", "  \n").encode(),
    "no-final-newline": lambda text: text.rstrip().encode(),
    "empty-rows": lambda text: ("\n" + text.replace("\n", "\n \n\n")).encode(),
    "minus-signs": lambda text: re.sub(r"(?<=[ e])-", "\u2212", text).encode(),
    "curly-quotes": lambda text: re.sub(r'"([^"]*)"', "“\\1”", text).encode(),
    "greek-names": lambda text: re.sub(r"\bm\b", "η", text).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_reads_the_same(form, tmp_path):
    def read(encode):
        for name, text in (("p.qcir", PROTOCOL), ("h.csv", MATRIX), ("r.json", PROFILE)):
            (tmp_path / name).write_bytes(encode(text))
        program = qcir.load(tmp_path / "p.qcir")
        (tmp_path / "p.ir").write_bytes(encode(qcir.dumps(program)))
        return program, qcir.load(tmp_path / "p.ir"), RateProfile.load(tmp_path / "r.json")

    assert read(FORMS[form]) == read(str.encode)


@given(st.text(st.characters(exclude_categories=["C"]), max_size=12))
@example("coding: cp1252 η")
@example("→")
def test_unicode_is_never_misread_however_short(comment):
    text = f"1 1 # {comment}\n"
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        assert decode_text(text.encode(encoding), "h") == text


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"1 # caf\xe9", "1 # café"),
        (b"\x96 1\r\n\x1a", "\u2013 1\n\x1a"),
        (b"1 # \x9d\r\r\n\r\r", "1 # \ufffd\n\n\n"),
        (b"1\n" * 150_000 + "η".encode(), "1\n" * 150_000 + "η"),
        (b"", ""),
    ],
    ids=range(5),
)
def test_one_odd_byte_changes_nothing_else(data, text):
    assert decode_text(data, "h") == text


@pytest.mark.parametrize("data", [gzip.compress(b"qcir 1", mtime=0), bytes(9), b"qcir 1\n\0\0"])
def test_a_binary_file_is_refused(data):
    with pytest.raises(QcirError, match="h is not a text file"):
        decode_text(data, "h")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "2:26: error: version 4 .* is not known"),
        ('"idle"', '"idel"', "did you mean 'idle'"),
        ('"shift": 0,', "", "lacks 'shift'"),
        ('"shift": 0', '"shift": 0, "shift": 1', "given twice"),
        ("2e-7", "-2e-7", "codes.gross.half is -2e-07"),
        ("2e-7", "NaN", "is nan"),
        ("2e-7", '"2e-7"', "give a number"),
        ("0.5", "0,5", "3:9\\d: error"),
        ('"rate": 1e-6', '"rate": 0, "status": "guessed"', "status is 'guessed'"),
        ('"rate": 1e-6', '"rate": 0, "postselection": [[1, 9]]', "rejection rate is below 1"),
        ('"rate": 1e-6', '"rate": 0, "interval": [0.2, 0.1]', "ends below"),
        ('"rate": 1e-6', '"rate": 0, "errors": [["XAZ", 0, 1]]', "has the entry"),
        ('"gross"', '"other"', "no rates for the code 'gross'"),
    ],
)
def test_a_bad_profile_names_the_key(old, new, message, tmp_path):
    (tmp_path / "r.json").write_text(PROFILE.replace(old, new))
    with pytest.raises(QcirError, match=message):
        len(qcir.Options(rates=str(tmp_path / "r.json")).rate_table)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")

    class Interrupt(BaseException):
        """Like Ctrl-C, this is no `Exception`, but pytest would not take it for the user's."""

    with pytest.raises(Interrupt), atomic_write(path) as stream:
        stream.write("half")
        raise Interrupt
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["out"]
    with pytest.raises(QcirError, match="cannot write"), atomic_write(tmp_path / "no" / "out"):
        pass


def test_a_damaged_cache_is_rebuilt_and_an_unwritable_one_bypassed(tmp_path, monkeypatch):
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path))
    assert cached_json("k", 1, lambda: [10]) == cached_json("k", 1, lambda: "not run") == [10]
    (entry,) = (tmp_path / "k").iterdir()
    for damage in (entry.read_bytes().replace(b"[10]", b"[11]"), b""):
        entry.write_bytes(damage)
        assert cached_json("k", 1, lambda: [10]) == json.loads(entry.read_bytes()[32:]) == [10]
    # A folder under a file cannot be made, even by root.
    monkeypatch.setenv("QCIR_CACHE", str(entry / "cache"))
    assert cached_json("k", 1, lambda: [12]) == [12]
