"""Encodings, nesting and hints, which every text file shares."""

import json
import tomllib
import warnings

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pulsefab.errors import InputError, PulsefabWarning, unknown
from pulsefab.io.files import read_encoded
from pulsefab.io.schema import read_document


def read(folder, content, language="TOML"):
    (folder / "file").write_bytes(content)
    parse = tomllib.loads if language == "TOML" else json.loads
    return read_document(folder / "file", language, parse)


@pytest.mark.parametrize(
    ("encoding", "comment"),
    [("cp1252", "5 µs"), ("cp1250", "Ťažký"), ("cp932", "、表"), ("utf-16-be", "é")],
)
def test_a_comment_may_be_in_any_code_page(tmp_path, encoding, comment):
    with warnings.catch_warnings(action="error"):
        assert read(tmp_path, f"# {comment}\r\nsize = 1".encode(encoding)) == {"size": 1}


def test_a_guess_that_reaches_a_name_is_told(tmp_path):
    with pytest.warns(PulsefabWarning, match="Windows-1252"):
        assert read(tmp_path, '["José €"]'.encode("cp1252"), "JSON") == ["José €"]


@pytest.mark.parametrize(
    ("language", "nested"),
    [
        ("JSON", lambda n: "[" * n + "]" * n),
        ("TOML", lambda n: "a = " + "[" * (n - 1) + "]" * (n - 1)),
        ("TOML", lambda n: "a." * (n - 1) + "a = 1"),
        ("TOML", lambda n: "[" + "'a'." * (n - 2) + "a]"),
        ("TOML", lambda n: "a = " + "{a = " * (n - 1) + "1" + "}" * (n - 1)),
    ],
)
def test_nesting_has_one_limit(tmp_path, language, nested):
    assert read(tmp_path, nested(32).encode(), language)
    for depth in 33, 900, 100_000:
        with pytest.raises(InputError, match=r"file: is nested deeper than the limit of 32"):
            read(tmp_path, nested(depth).encode(), language)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("CHORUS", "chorus"),
        ("Chrous", "chorus"),
        ("v1", "V1"),
        ("weight", "weight_fraction"),
        ("fsat", "fast"),
        ("banana", None),
        ("x", None),
        ("listing", None),
    ],
)
def test_a_hint_is_near_or_absent(name, hint):
    message = str(unknown("name", name, ["listener", "chorus", "V1", "weight_fraction", "fast"]))
    assert f"the nearest is {hint!r}" in message if hint else "nearest" not in message
    assert "known: listener" in message


def test_a_stray_byte_that_garbles_a_name_is_told(tmp_path):
    with pytest.warns(PulsefabWarning, match="not UTF-8"):
        read(tmp_path, 'name = "Zoë José"'.encode() + b" # 5 \xb5s")


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\x1a\ufeff")))
@example("BMI,age")
@example("# coding: cp1252\né")
@example("1,2\n" * 100_000 + "é")
def test_utf8_is_never_taken_for_anything_else(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "utf8").write_bytes(text.encode())
    assert read_encoded(path) == (text, False)


@pytest.mark.parametrize(
    ("content", "cause"), [('a = "表"'.encode("cp932"), "not UTF-8"), (b"a =\xc2\xa01", "no-break")]
)
def test_an_invisible_cause_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
